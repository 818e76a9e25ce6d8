"""Runs a circuit on the sites' levels, and follows every outcome of every measurement."""

from __future__ import annotations

import cmath
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    CASE_DEFAULT,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ControlledGate,
    Parameter,
    Store,
)
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Operator

from ...gates import MeasureLevel, as_site_instruction
from ...gates.encoding import site_dimensions
from ...ir.program import JUMPS
from ...simulation.sparse_states import Field, LevelStates, fewest, fields_for, keys_of
from ..angles import bound
from ..result import Undecided
from ..unrolling import is_measurement, is_multi_controlled, is_reset
from .distance import Inputs, Outputs, level_fault

STEP_WORK = 5_000
"""What a step costs beside its amplitudes, counted in amplitudes."""

_MOST_AMPLITUDES, _MOST_TURNS = 1 << 24, 2_000
_FADED = 1e-10
"""A branch this faint that is still in a ``while`` loop is given up, and counts as error."""


class RunBranch(NamedTuple):
    """``jump`` is the name of the jump that it is taking, if any."""

    memory: Memory
    states: LevelStates
    jump: str = ""


def run_branches(
    circuit: QuantumCircuit, start: Sequence[int], end: Sequence[int], inputs: Inputs, work: float
) -> Outputs:
    """The unrolled circuit's data go from the sites ``start`` to ``end``."""
    most = site_dimensions(circuit)
    for site, dim in (*zip(start, inputs.dims, strict=True), *zip(end, inputs.dims, strict=True)):
        most[site] = max(most[site], dim)
    used = {circuit.find_bit(qubit).index for item in circuit.data for qubit in item.qubits}
    fields = fields_for({site: most[site] for site in sorted({*start, *end, *used})})
    kind = np.int64 if sum(field.mask.bit_length() for field in fields.values()) < 63 else object
    first, last = (keys_of([fields[s] for s in on], inputs.dims, kind) for on in (start, end))
    runner = _BranchRunner(fields, inputs, work)
    places = {clbit: at for at, clbit in enumerate(circuit.clbits)}
    begun = [RunBranch(Memory(), LevelStates(first, inputs.columns))]
    branches = runner.run(circuit, range(circuit.num_qubits), places, begun)
    for site in fields:
        branches = runner.confined(
            branches, site, dict(zip(end, inputs.dims, strict=True)).get(site, 1), ""
        )
    order, results = np.argsort(last), []
    for memory, states, _ in branches:
        results.append(
            (memory.bits, order[np.searchsorted(last[order], states.keys)], states.amplitudes)
        )
    return Outputs(results, runner.lost, runner.is_coherent)


class _BranchRunner:
    def __init__(self, fields: Mapping[int, Field], inputs: Inputs, work: float) -> None:
        self._fields, self._inputs, self._work_left = fields, inputs, work
        self.lost, self.is_coherent, self._turns_left = 0.0, True, _MOST_TURNS

    def run(
        self,
        circuit: QuantumCircuit,
        sites: Sequence[int],
        places: Places,
        branches: list[RunBranch],
    ) -> list[RunBranch]:
        site_of, factor = (
            dict(zip(circuit.qubits, sites, strict=True)),
            cmath.rect(1, circuit.global_phase),
        )
        branches = [
            b._replace(states=LevelStates(b.states.keys, factor * b.states.amplitudes))
            for b in branches
        ]
        left: list[RunBranch] = []
        self._spend(branches)
        for item in circuit.data:
            if not branches:
                break
            self._spend(branches)
            branches = self._step(item, [site_of[qubit] for qubit in item.qubits], places, branches)
            left += [branch for branch in branches if branch.jump]
            branches = [b for b in branches if len(b.states.keys) and not b.jump]
        return branches + left

    def confined(
        self, branches: list[RunBranch], site: int, dim: int, name: str
    ) -> list[RunBranch]:
        """The site has to be within ``dim`` levels: for the instruction ``name``, or at the end."""
        if dim > self._fields[site].mask:
            return branches
        outside = [branch.states.levels(self._fields[site]) >= dim for branch in branches]
        if not any(each.any() for each in outside):
            return branches
        pairs = list(zip(branches, outside, strict=True))
        leaked = np.concatenate([branch.states.amplitudes[rows] for branch, rows in pairs])
        self.lost += self._inputs.size_of_leak(leaked, level_fault(site, dim, name))
        return [b._replace(states=b.states.rows(~rows)) for b, rows in pairs if not rows.all()]

    def _spend(self, branches: list[RunBranch]) -> None:
        size = sum(branch.states.amplitudes.size for branch in branches)
        self._work_left -= size + STEP_WORK * len(branches)
        if min(self._work_left, self._turns_left) < 0 or size > _MOST_AMPLITUDES:
            raise Undecided("the circuit has too many branches, turns or gates to simulate")

    def _step(
        self, item: CircuitInstruction, on: list[int], places: Places, branches: list[RunBranch]
    ) -> list[RunBranch]:
        if item.is_control_flow():
            return _merged(self._control_flow(item, on, places, branches))
        if item.name in JUMPS:
            return [branch._replace(jump=item.name) for branch in branches]
        instruction = None if item.is_standard_gate() else as_site_instruction(item.operation)
        dims = instruction.dims if instruction else (2,) * len(on)
        for site, dim in zip(on, dims, strict=True):
            branches = self.confined(branches, site, dim, item.name)
        fields = [self._fields[site] for site in on]
        if isinstance(instruction, MeasureLevel):
            self.is_coherent = False
            return _merged([new for b in branches for new in _split(item, fields[0], places, b)])
        if (matrix := instruction.level_matrix() if instruction else item.matrix) is not None:
            return [b._replace(states=b.states.after(matrix, fields, dims)) for b in branches]
        if is_measurement(item) or is_reset(item):
            self.is_coherent = False
            return _merged([new for b in branches for new in _split(item, fields[0], places, b)])
        if isinstance(operation := item.operation, Store):
            values = (b.memory.value(operation.rvalue, places) for b in branches)
            return [
                b._replace(memory=b.memory.storing(operation.lvalue, value, places))
                for b, value in zip(branches, values, strict=True)
            ]
        if is_multi_controlled(operation):
            return [b._replace(states=_controlled(operation, fields, b.states)) for b in branches]
        raise Undecided(f"'{item.name}' has no definition to simulate")

    def _control_flow(
        self, item: CircuitInstruction, on: list[int], places: Places, branches: list[RunBranch]
    ) -> list[RunBranch]:
        operation, numbers = item.operation, [places[clbit] for clbit in item.clbits]

        def through(block: QuantumCircuit, taken: list[RunBranch]) -> list[RunBranch]:
            inner = {**places, **dict(zip(block.clbits, numbers, strict=True))}
            return self.run(block, on, inner, taken)

        if item.name not in ("for_loop", "while_loop"):
            chosen = defaultdict(list)
            for branch in branches:
                chosen[_block_taken(item, branch.memory, places)].append(branch)
            skipping = chosen.pop(None, [])
            return skipping + [
                b for at in chosen for b in through(operation.blocks[at], chosen[at])
            ]
        done: list[RunBranch] = []
        for body, counter, value in _turns(item):
            if item.name == "while_loop":
                done += [b for b in branches if not b.memory.value(operation.condition, places)]
                branches = self._not_faded(
                    [b for b in branches if b.memory.value(operation.condition, places)]
                )
            elif counter is not None:
                branches = [
                    b._replace(memory=b.memory.storing(counter, value, places)) for b in branches
                ]
            if not branches:
                break
            self._turns_left -= 1
            branches = through(body, branches)
            done += [b._replace(jump="") for b in branches if b.jump == "break_loop"]
            branches = [b._replace(jump="") for b in branches if b.jump != "break_loop"]
        return done + branches

    def _not_faded(self, branches: list[RunBranch]) -> list[RunBranch]:
        sizes = [float(np.linalg.norm(branch.states.amplitudes)) for branch in branches]
        self.lost += sum(size for size in sizes if size < _FADED)
        return [branch for branch, size in zip(branches, sizes, strict=True) if size >= _FADED]


def _turns(loop: CircuitInstruction) -> Iterator[tuple[QuantumCircuit, object, int]]:
    """Each turn's body; and the variable that counts, if one does, with its value."""
    while loop.name == "while_loop":
        yield loop.operation.blocks[0], None, 0
    values, counter, body = loop.operation.params
    if not isinstance(values, range | tuple | list):
        raise Undecided("a loop's range is known only when it runs")
    for value in values:
        is_angle = isinstance(counter, Parameter)
        yield (bound(body, {counter.name: value}), None, 0) if is_angle else (body, counter, value)


def _block_taken(item: CircuitInstruction, memory: Memory, places: Places) -> int | None:
    operation = item.operation
    if item.name == "if_else":
        otherwise = 1 if len(operation.blocks) > 1 else None
        return 0 if memory.value(operation.condition, places) else otherwise
    if item.name == "switch_case":
        value, cases = memory.value(operation.target, places), operation.cases_specifier()
        return next(
            (at for at, (on, _) in enumerate(cases) if value in on or CASE_DEFAULT in on), None
        )
    if item.name != "box":
        raise Undecided(f"'{item.name}' cannot be simulated")
    return 0


def _split(
    item: CircuitInstruction, field: Field, places: Places, branch: RunBranch
) -> Iterator[RunBranch]:
    levels = branch.states.levels(field)
    for level in range(field.mask + 1):
        if not len((states := branch.states.rows(levels == level)).keys):
            continue
        if item.clbits:
            memory = branch.memory
            bits = getattr(as_site_instruction(item.operation), "bits", [0])
            for bit, clbit in zip(bits, item.clbits, strict=True):
                memory = memory.storing(clbit, level >> bit & 1, places)
            yield RunBranch(memory, states)
        else:
            yield RunBranch(branch.memory, states._replace(keys=states.keys ^ level << field.shift))


def _controlled(gate: ControlledGate, fields: list[Field], states: LevelStates) -> LevelStates:
    wanted = [gate.ctrl_state >> at & 1 for at in range(gate.num_ctrl_qubits)]
    fires = np.all(
        [states.levels(f) == level for f, level in zip(fields, wanted, strict=False)], axis=0
    )
    if not fires.any():
        return states
    turned = states.rows(fires).after(Operator(gate.base_gate).data, fields[-1:], (2,))
    return states.rows(~fires).joined(turned)


def _merged(branches: list[RunBranch]) -> list[RunBranch]:
    """Branches that nothing classical tells apart are a mixture, which often needs fewer."""
    groups = defaultdict(list)
    for memory, states, jump in branches:
        groups[memory, jump].append(states)
    return [
        RunBranch(m, each, jump) for (m, jump), mixed in groups.items() for each in fewest(mixed)
    ]


# The values of classical bits and variables, and of expressions over them.


_OPERATIONS: dict[str, Any] = {
    "BIT_NOT": operator.invert, "LOGIC_NOT": operator.not_, "NEGATE": operator.neg,
    "BIT_AND": operator.and_, "BIT_OR": operator.or_, "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_, "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq, "NOT_EQUAL": operator.ne, "LESS": operator.lt, "LESS_EQUAL": operator.le,
    "GREATER": operator.gt, "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": lambda value, places: value << min(places, 1 << 16),
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul,
    "DIV": lambda a, b: a / b if isinstance(a, float) else a // b,
}  # fmt: skip

Places = Mapping[Clbit, int]
"""The number of each of a block's bits in the outermost circuit."""


class Memory(NamedTuple):
    """Bit k of ``bits`` is the outermost circuit's classical bit k."""

    bits: int = 0
    variables: frozenset[tuple[expr.Var, Any]] = frozenset()

    def value(self, node: Any, places: Places) -> Any:
        """Of a bit, a register, a condition or an expression."""
        if isinstance(node, Clbit):
            return self.bits >> places[node] & 1
        if isinstance(node, ClassicalRegister):
            return sum(self.value(bit, places) << at for at, bit in enumerate(node))
        if isinstance(node, tuple):
            return self.value(node[0], places) == node[1]
        try:
            return _as_type(self._computed(node, places), node.type)
        except (KeyError, ZeroDivisionError, TypeError, OverflowError) as error:
            raise Undecided(f"the expression {node} has no value to simulate with") from error

    def _computed(self, node: expr.Expr, places: Places) -> Any:
        if isinstance(node, expr.Value):
            return node.value
        if isinstance(node, expr.Var):
            return dict(self.variables)[node] if node.standalone else self.value(node.var, places)
        if isinstance(node, expr.Cast):
            return self.value(node.operand, places)
        if isinstance(node, expr.Index):
            return self.value(node.target, places) >> self.value(node.index, places) & 1
        if not isinstance(node, expr.Unary | expr.Binary):
            raise TypeError(node)
        operands = (node.operand,) if isinstance(node, expr.Unary) else (node.left, node.right)
        name = "LOGIC_NOT" if len(operands) == 1 and node.type == types.Bool() else node.op.name
        return _OPERATIONS[name](*(self.value(each, places) for each in operands))

    def storing(self, target: Any, value: Any, places: Places) -> Memory:
        if isinstance(target, expr.Index):
            at, old = self.value(target.index, places), self.value(target.target, places)
            return self.storing(target.target, old & ~(1 << at) | value << at, places)
        if isinstance(target, expr.Var) and target.standalone:
            variables = dict(self.variables) | {target: value}
            return self._replace(variables=frozenset(variables.items()))
        home, bits = getattr(target, "var", target), self.bits
        for at, bit in enumerate([home] if isinstance(home, Clbit) else home):
            bits = bits & ~(1 << places[bit]) | (value >> at & 1) << places[bit]
        return self._replace(bits=bits)


def _as_type(value: Any, kind: types.Type) -> Any:
    if isinstance(kind, types.Bool):
        return int(bool(value))
    return int(value) % (1 << kind.width) if isinstance(kind, types.Uint) else float(value)
