"""Reads a circuit into a program, unrolling what the routers do not take whole."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    CircuitInstruction,
    Clbit,
    ControlledGate,
    Gate,
    Operation,
    PowerModifier,
)
from qiskit.circuit.library import PauliEvolutionGate, UGate, UnitaryGate, XGate, ZGate
from qiskit.quantum_info import Operator, random_unitary
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter
from qiskit.transpiler import TranspilerError
from qiskit.transpiler.passes import HLSConfig
from scipy.linalg import polar

from ..gates import SiteInstruction, as_site_instruction
from ..gates.operators import is_unbound
from .high_level import (
    NEVER_BORROWING,
    TOFFOLIS,
    WIDE_GATES,
    ancillas_for_ands,
    names_with_plugins,
    synthesised,
    through_ands,
)
from .program import JUMPS, Program, Step, is_wide_gate, single_step_circuit
from .tolerance import TOLERANCE

MAX_STEPS = 20_000_000
MAX_NESTING = 200
_LARGE_ANGLE = 1e3


class Ancillas(NamedTuple):
    """What gates may borrow, beside the circuit's other qubits in whatever state they are.

    Attributes:
        spare: how many further qubits there is room for. They are numbered after the circuit's.
        idle: qubits of the circuit that are 0 throughout, for the plugins that a user has named.
    """

    spare: int = 0
    idle: tuple[int, ...] = ()


def read_circuit(
    circuit: QuantumCircuit,
    keep_wide_gates: bool,
    qubits: Sequence[int] | None = None,
    own: Mapping[str, Operation] | None = None,
    hls_config: HLSConfig | None = None,
    ancillas: Ancillas | None = None,
) -> Program:
    """The circuit as steps on qubit numbers, which count only ``qubits`` if those are given.

    With ``keep_wide_gates``, Toffolis and multi-controlled one-qubit gates stay whole. So do the
    device's ``own`` instructions. Every other gate becomes standard gates or unitaries on one or
    two qubits, in the way that ``hls_config`` names for it, if any.
    """
    everyone = range(circuit.num_qubits)
    number = {qubit: at for at, qubit in enumerate(everyone if qubits is None else qubits)}
    program = Program(num_qubits=len(number))
    reader = _Reader(lambda _: keep_wide_gates, own, hls_config, ancillas, len(number))
    unrolled_size(circuit)
    reader.read(circuit, [number.get(qubit, -1) for qubit in everyone], None, program)
    program.num_ancillas, program.could_borrow = reader.ancillas_used, reader.could_borrow
    return program


def idle_qubits(circuit: QuantumCircuit, qubits: Sequence[int]) -> tuple[int, ...]:
    """The places in ``qubits`` of those that nothing can take out of ``|0>``."""
    harmless = ("barrier", "delay", "measure", "reset")
    busy = {qubit for item in circuit.data if item.name not in harmless for qubit in item.qubits}
    return tuple(at for at, qubit in enumerate(qubits) if circuit.qubits[qubit] not in busy)


def narrowed(steps: list[Step], stays_whole: Callable[[Step], bool]) -> Program:
    """A basic block with each gate on three or more qubits unrolled, unless it may stay whole."""
    result, reader = Program(), _Reader(stays_whole)
    for step in steps:
        if is_wide_gate(step):
            reader.add(step, result)
        else:
            result.steps.append(step)
    return result


def definition_of(step: Step) -> Program:
    """One level of a gate's definition, on the step's own qubits."""
    definition = step.item.operation.definition
    numbers = dict(zip(definition.qubits, step.qubits, strict=True))
    steps = [Step(item, tuple(numbers[q] for q in item.qubits)) for item in definition.data]
    return Program(steps, [definition.global_phase])


def is_toffoli(item: CircuitInstruction) -> bool:
    """Is this a gate on three qubits that takes one CCZ, its controls open or closed?"""
    if item.is_standard_gate():
        return item.name in TOFFOLIS
    gate = item.operation
    return (
        gate.num_qubits == 3
        and is_multi_controlled(gate)
        and isinstance(gate.base_gate, XGate | ZGate)
    )


def is_multi_controlled(operation: Operation) -> bool:
    """Is this a one-qubit gate under two or more controls, with no further qubits?"""
    return (
        isinstance(operation, ControlledGate)
        and operation.num_ctrl_qubits == operation.num_qubits - 1 >= 2
        # A controlled CU gate has a fourth angle, a phase, which its base gate ignores.
        and not (isinstance(operation.base_gate, UGate) and len(operation.params) > 3)
    )


class _Reader:
    def __init__(
        self,
        keeps: Callable[[Step], bool],
        own: Mapping[str, Operation] | None = None,
        hls_config: HLSConfig | None = None,
        ancillas: Ancillas | None = None,
        num_qubits: int = 0,
    ) -> None:
        self.ancillas_used, self.could_borrow = 0, False
        self._ancillas, self._num_qubits = ancillas, num_qubits
        self._in_use: frozenset[int] = frozenset()
        self._keeps, self._own, self._hls_config = keeps, own or {}, hls_config
        self._configured = hls_config.methods.keys() if hls_config else frozenset()
        self._copies: dict[int, object] = {}

    def read(
        self,
        circuit: QuantumCircuit,
        qubits: Sequence[int],
        clbits: Mapping[Clbit, Clbit] | None,
        program: Program,
    ) -> None:
        number = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
        program.phases.append(circuit.global_phase)
        for item in circuit.data:
            on = tuple(map(number, item.qubits))
            if item.is_standard_gate() and (angles := item.params):
                is_plain = all(type(a) is float and abs(a) < _LARGE_ANGLE for a in angles)
                item = item if is_plain else _with_plain_angles(item)
            if item.is_standard_gate() and 0 < len(on) < 3:
                program.steps.append(Step(item, on))
            else:
                bits = tuple(clbits[bit] for bit in item.clbits) if clbits else item.clbits
                self.add(Step(item, on, bits), program)

    def add(self, step: Step, program: Program) -> None:
        operation = step.item.operation
        if step.item.is_control_flow():
            bodies = tuple(Program() for _ in operation.blocks)
            ancillas = self._ancillas
            if isinstance(operation, BoxOp):  # It keeps its width.
                self._ancillas = None
            for block, body in zip(operation.blocks, bodies, strict=True):
                self.read(block, step.qubits, None, body)
            self._ancillas = ancillas
            program.steps.append(step._replace(bodies=bodies))
        elif step.item.is_standard_gate() and not step.qubits:
            program.phases.append(operation.params[0])
        elif self._could_borrow(step) and self._add_with_ancillas(step, program):
            pass
        elif self._stays_whole(step):
            program.steps.append(step)
        elif self._is_irreplaceable(operation):
            program.steps.append(step._replace(needs_no_edge=len(step.qubits) > 2))
        elif (inner := self._unrolled(operation)) is not None:
            self._add_parts(step, inner, step.qubits, program)
        elif len(step.qubits) > 2 or (len(step.qubits) == 2 and step.item.matrix is None):
            raise TranspilerError(
                f"'{operation.name}' acts on {len(step.qubits)} qubits and has no definition, so "
                "it cannot be routed: define it, or replace it with gates that have one"
            )
        else:
            program.steps.append(step)

    def _add_parts(
        self, step: Step, inner: QuantumCircuit, wires: Sequence[int], program: Program
    ) -> None:
        others = (item.operation for item in inner.data if not item.is_standard_gate())
        if any(map(as_site_instruction, others)):
            raise TranspilerError(
                f"the definition of '{step.item.name}' holds a site instruction: append that "
                "definition as a circuit, so that its wires are taken for qudits"
            )
        self.read(inner, wires, dict(zip(inner.clbits, step.clbits, strict=True)), program)

    def _could_borrow(self, step: Step) -> bool:
        operation, name = step.item.operation, step.item.name
        if len(step.qubits) < 3 or name in self._own or _is_custom(operation):
            return False
        has_plugin = name in names_with_plugins() and name not in NEVER_BORROWING
        is_wide = is_multi_controlled(operation) and not is_toffoli(step.item)
        self.could_borrow |= has_plugin or is_wide
        return has_plugin or is_wide

    def _add_with_ancillas(self, step: Step, program: Program) -> bool:
        """False, with nothing added, if the gate has no use for those that there are."""
        if self._ancillas is None:
            return False
        operation, is_configured = step.item.operation, step.item.name in self._configured
        spare = range(self._num_qubits, self._num_qubits + self._ancillas.spare)
        taken = self._in_use.union(step.qubits)
        clean = [q for q in (*(self._ancillas.idle * is_configured), *spare) if q not in taken]
        fits = is_multi_controlled(operation) and ancillas_for_ands(operation) <= len(clean)
        if fits and not is_configured:
            inner = through_ands(operation)
            wires = [*step.qubits, *clean][: inner.num_qubits]
        else:
            others = sorted(set(range(self._num_qubits)).difference(step.qubits, clean))
            dirty = sorted(others, key=lambda q: abs(q - step.qubits[-1]))[: len(step.qubits)]
            inner = self._synthesise(with_powers_resolved(operation), len(dirty), len(clean))
            wires = [*step.qubits, *dirty, *clean]
        borrowed = {wires[inner.find_bit(q).index] for item in inner.data for q in item.qubits}
        if not (borrowed := borrowed.difference(step.qubits)):
            return False
        self.ancillas_used = max(self.ancillas_used, max(borrowed) + 1 - self._num_qubits)
        earlier, self._in_use = self._in_use, taken | borrowed
        self._add_parts(step, inner, wires, program)
        self._in_use = earlier
        return True

    def _stays_whole(self, step: Step) -> bool:
        item = step.item
        if item.is_directive() or item.name in JUMPS or isinstance(item.operation, SiteInstruction):
            return True
        if isinstance(item.operation, UnitaryGate):
            return len(step.qubits) <= 2
        if item.name in self._configured:
            return False
        if getattr(self._own.get(item.name), "num_qubits", None) == len(step.qubits) < 3:
            return True
        return (is_toffoli(item) or is_multi_controlled(item.operation)) and self._keeps(step)

    def _is_irreplaceable(self, operation: Operation) -> bool:
        """Is this the device's own at any width, such as a channel, and not made of gates?"""
        if operation.name not in self._own or operation.name in self._configured:
            return False
        if isinstance(operation, UnitaryGate | ControlledGate):  # No need to build a definition.
            return False
        inner = getattr(operation, "definition", None)
        return inner is None or "kraus" in inner.count_ops()

    def _unrolled(self, operation: Operation) -> QuantumCircuit | None:
        if isinstance(operation, AnnotatedOperation):
            operation = with_powers_resolved(operation)
            if not isinstance(operation, AnnotatedOperation):
                return single_step_circuit(operation)
        if isinstance(operation, UnitaryGate):
            return exact_definition(operation)
        has_plugin = operation.name in names_with_plugins() and not _is_custom(operation)
        if has_plugin or operation.name in self._configured or not hasattr(operation, "definition"):
            result = self._synthesise(operation)
            if operation.name not in result.count_ops():
                return result
        return getattr(operation, "definition", None)

    def _synthesise(self, operation: Operation, dirty: int = 0, clean: int = 0) -> QuantumCircuit:
        # Wide gates come back whole, to be kept or unrolled like any other.
        is_wide = operation.name in WIDE_GATES or (is_multi_controlled(operation) and dirty + clean)
        kept = set(TOFFOLIS if is_wide else WIDE_GATES) - self._configured
        own = with_own_generator(operation, self._copies)
        return synthesised(own, sorted(kept), self._hls_config, dirty, clean)


def unrolled_size(
    circuit: QuantumCircuit, known: dict[tuple[str, int], int] | None = None, depth: int = 0
) -> int:
    """Found without unrolling, so that definitions that expand exponentially can be refused."""
    if depth > MAX_NESTING:
        raise TranspilerError(f"definitions nest over {MAX_NESTING} deep: flatten the circuit")
    size, known = len(circuit.data), {} if known is None else known
    for item in circuit.data:
        if item.is_control_flow():
            size += sum(unrolled_size(block, known, depth + 1) for block in item.operation.blocks)
        elif not item.is_standard_gate():
            if (key := (item.name, len(item.qubits))) not in known:
                library_made = _module_of(item.operation).startswith("qiskit.circuit.library")
                inner = None if library_made else getattr(item.operation, "definition", None)
                known[key] = 0 if inner is None else unrolled_size(inner, known, depth + 1)
            size += known[key]
        if size > MAX_STEPS:
            raise TranspilerError(
                f"the circuit unrolls to more than {MAX_STEPS:,} instructions: split it, or "
                "look for gate definitions that repeat each other"
            )
    return size


def is_drawn_at_random(operation: Operation) -> bool:
    """QDrift is, and so may be any synthesis that is not known to be fixed."""
    fixed = (LieTrotter, SuzukiTrotter, MatrixExponential)
    return isinstance(operation, PauliEvolutionGate) and type(operation.synthesis) not in fixed


def with_own_generator(operation: Operation, copies: dict[int, object]) -> Operation:
    """A random synthesis advances its generator, and the caller's must stay as it is."""
    if isinstance(operation, AnnotatedOperation):
        base = with_own_generator(operation.base_op, copies)
        return AnnotatedOperation(base, operation.modifiers)
    if is_drawn_at_random(operation):
        operation = copy.copy(operation)
        operation.synthesis = copy.deepcopy(operation.synthesis, copies)
    return operation


def _with_plain_angles(item: CircuitInstruction) -> CircuitInstruction:
    """An expression such as ``t - t`` becomes a number, and a huge angle its remainder.

    Dividing by π in floating point would turn a huge angle into another than its sine stands for.
    """
    params = []
    for param in item.params:
        with contextlib.suppress(TypeError):
            param = float(param)
            if _LARGE_ANGLE <= abs(param) < math.inf:
                param = 2 * math.atan2(math.sin(param / 2), math.cos(param / 2))
        params.append(param)
    if all(new is old for new, old in zip(params, item.params, strict=True)):
        return item
    return item.replace(params=params)


def _module_of(operation: Operation) -> str:
    return getattr(operation, "base_class", type(operation)).__module__


def _is_custom(operation: Operation) -> bool:
    """A user's gate may share its name with one of Qiskit's, and mean something else."""
    return type(operation) is Gate or _module_of(operation).startswith("qiskit.qasm")


# Works out fractional powers of gates before Qiskit unrolls them.
#
# Qiskit adds up an operation's powers and inverses in any order, but for a fractional power the
# order matters: the inverse of the root of X is not the root of the inverse of X.


_MOST_QUBITS = 10


def with_powers_resolved(operation: Operation) -> Operation:
    """The same operation, with a unitary for each fractional power in it; itself if it has none."""
    if not isinstance(operation, AnnotatedOperation):
        return _in_definition(operation)
    fractional = [
        at
        for at, modifier in enumerate(operation.modifiers, start=1)
        if isinstance(modifier, PowerModifier) and modifier.power % 1
    ]
    base, done = with_powers_resolved(operation.base_op), max(fractional, default=0)
    if done:
        base = _as_unitary(AnnotatedOperation(base, operation.modifiers[:done]))
    if base is operation.base_op:
        return operation
    return AnnotatedOperation(base, rest) if (rest := operation.modifiers[done:]) else base


def _as_unitary(operation: AnnotatedOperation) -> UnitaryGate:
    if is_unbound(operation) or operation.num_qubits > _MOST_QUBITS:
        raise TranspilerError(
            f"a fractional power needs its gate's matrix, so the gate may have at most "
            f"{_MOST_QUBITS} qubits and no unbound angle: bind it, or write the power out"
        )
    return UnitaryGate(Operator(operation))


def _in_definition(operation: Operation) -> Operation:
    if type(operation) is not Gate or operation.definition is None:
        return operation
    definition: QuantumCircuit = operation.definition
    changed = {}
    for at, item in enumerate(definition.data):
        if not item.is_standard_gate():
            inner = item.operation
            if (resolved := with_powers_resolved(inner)) is not inner:
                changed[at] = item.replace(operation=resolved)
    if not changed:
        return operation
    rewritten = operation.copy()
    rewritten.definition = definition.copy_empty_like()
    for at, item in enumerate(definition.data):
        rewritten.definition.append(changed.get(at, item))
    return rewritten


# Unrolls a unitary on three or more qubits without rounding it.


_WIDEST_CHECKED, _SPLITS_TRIED = 7, 3
_EXACT = 1e-9


def exact_definition(gate: UnitaryGate) -> QuantumCircuit:
    """Qiskit rounds the parts of a wide unitary that are near special ones.

    If it has, the gate is split into a random unitary and the rest, neither of which is special.
    """
    if gate.num_qubits > _WIDEST_CHECKED:
        return gate.definition
    given = gate.to_matrix()
    matrix = polar(given)[0] if np.isfinite(given).all() else given
    if not np.abs(matrix - given).max() < TOLERANCE:
        raise TranspilerError(f"the matrix of '{gate.name}' is not unitary: correct that gate")
    circuit = gate.definition
    for seed in range(_SPLITS_TRIED):
        if np.abs(Operator(circuit).data - matrix).max() < _EXACT:
            break
        first = random_unitary(len(matrix), seed=seed).data
        rest = UnitaryGate(matrix @ first.conj().T)
        circuit = UnitaryGate(first).definition.compose(rest.definition)
    return circuit
