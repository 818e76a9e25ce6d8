"""Encodes a scheduled circuit for Aer, on only the wires that its sites can reach."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import (
    CircuitInstruction,
    ForLoopOp,
    Instruction,
    Measure,
    Qubit,
    Reset,
    Store,
    SwitchCaseOp,
)
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import (
    CXGate,
    PauliGate,
    UnitaryGate,
    XGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Kraus, Operator
from qiskit_aer.library import SaveProbabilities
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, kraus_error, pauli_error

from ..gates.encoding import copy_classical_parts, encode, wire_count
from ..gates.operators import is_unbound
from ..ir.program import JUMPS
from . import channels
from .schedule import MAX_UNROLLED, Schedule
from .sparse_states import key_bits
from .steps import Apply, Classical, Clear, NoisyStep, Read, SimulationTooLarge, all_steps

# The gates that every one of Aer's general methods runs. Others become matrices.
_AER_NAMES = "id x y z h s sdg t tdg sx sxdg p rx ry rz u cx cy cz cp ecr swap ccx"
_AER_GATES = {name: get_standard_gate_name_mapping()[name] for name in _AER_NAMES.split()}


@dataclass(frozen=True)
class AerCircuit:
    """What Aer runs, with the wires of each site that a gate acts on, low bit first."""

    circuit: QuantumCircuit
    noise_model: NoiseModel
    wires: dict[int, list[Qubit]]


def wires_needed(plan: Schedule) -> int:
    """The width of :func:`aer_circuit`'s result."""
    return max(key_bits(plan.sizes.values()) + probe_wires(plan), 1)


def probe_wires(plan: Schedule) -> int:
    """How many spare wires there are, through which sites are read."""
    reads = [step for step in all_steps(plan.steps) if isinstance(step, Read)]
    widths = (
        1 if read.confusion is None else key_bits([plan.sizes[read.site]])
        for read in reads
        if _needs_probe(read, plan)
    )
    return max(widths, default=0)


def aer_circuit(plan: Schedule, inline_kraus: bool = False, watched: bool = False) -> AerCircuit:
    """If ``watched``, it saves the odds of each wire that the plan takes to be at 0."""
    encoder = _Encoder(plan, NoiseMarks(inline_kraus), watched)
    circuit = without_variables(encoder.encode(plan.circuit, plan.steps))
    return AerCircuit(circuit, encoder.marks.model, encoder.wires)


def _needs_probe(read: Read, plan: Schedule) -> bool:
    """Is the site read through the spare wire? No wire of its own says "above level 0".

    Aer also holds only one readout error per wire.
    """
    size = plan.sizes.get(read.site)
    if read.confusion is not None:
        return not read.final and bool(read.error or size != len(read.confusion))
    if size is None or read.error != plan.figures.readout_error(read.site):
        return True
    if read.error and read.site in plan.sites_read_by_level:
        return True
    return size > 2 and not read.final and not plan.keeps_to_levels


class _Encoder:
    def __init__(self, plan: Schedule, marks: NoiseMarks, watched: bool) -> None:
        self._plan = plan
        self._watches = itertools.count() if watched else None
        self._qubits = [Qubit() for _ in range(wires_needed(plan))]
        free = iter(self._qubits)
        self.wires = {
            site: list(itertools.islice(free, key_bits([size])))
            for site, size in plan.sizes.items()
        }
        self.marks = marks
        self._known: dict[tuple, tuple[Instruction, list[tuple[int, int]]]] = {}

    def encode(self, source: QuantumCircuit, steps: Sequence[NoisyStep]) -> QuantumCircuit:
        circuit = QuantumCircuit(self._qubits)
        copy_classical_parts(source, circuit)
        circuit.global_phase = 0
        for step in steps:
            for item in self._items(step):
                circuit._append(item)
        return circuit

    def _items(self, step: NoisyStep) -> list[CircuitInstruction]:
        if isinstance(step, Apply):
            return self._watch(step.sites, step.dims) + self._gate(step) + self._gate_error(step)
        if isinstance(step, Read) and step.confusion is not None:
            return self._level_measurement(step)
        if isinstance(step, Read):
            return self._watch([step.site], [2]) + self._measurement(step)
        if isinstance(step, Clear):
            return [CircuitInstruction(Reset(), [wire]) for wire in self.wires[step.site]]
        if isinstance(step, Classical):
            return [self._classical(step)]
        return [self._channel(self._plan.kraus(step), step.site)]

    def _wires_above(self, sites: Sequence[int], dims: Sequence[int]) -> list[Qubit]:
        return [
            wire
            for site, dim in zip(sites, dims, strict=True)
            for wire in self.wires.get(site, [])[key_bits([dim]) :]
        ]

    def _watch(self, sites: Sequence[int], dims: Sequence[int]) -> list[CircuitInstruction]:
        if self._watches is None:
            return []
        return [
            CircuitInstruction(SaveProbabilities(1, f"watch {next(self._watches)}"), [wire])
            for wire in self._wires_above(sites, dims)
        ]

    def _channel(self, kraus: np.ndarray, site: int) -> CircuitInstruction:
        return CircuitInstruction(self.marks.channel(kraus), self.wires[site])

    def _gate(self, step: Apply) -> list[CircuitInstruction]:
        sites = [self.wires[site] for site in step.sites]
        # A site may be above the gate's levels, and the gate must then do nothing.
        above = [] if self._plan.keeps_to_levels else self._wires_above(step.sites, step.dims)
        if above and not is_unbound(step.operation):
            matrix = step.matrix([2 ** len(own) for own in sites])
            wires = list(itertools.chain(*sites))
            return [CircuitInstruction(UnitaryGate(matrix, check_input=False), wires)]
        gate, places = self._encoded(step)
        wires = [sites[site][bit] for site, bit in places]
        is_known = gate.name in _AER_GATES and gate.base_class is _AER_GATES[gate.name].base_class
        if not above and (is_known or isinstance(gate, UnitaryGate)):
            return [CircuitInstruction(gate, wires)]
        if is_unbound(gate):
            return _symbolic(gate, wires, above)
        return [CircuitInstruction(UnitaryGate(Operator(gate), check_input=False), wires)]

    def _encoded(self, step: Apply) -> tuple[Instruction, list[tuple[int, int]]]:
        """The gate as ``encode`` writes it, and the site and bit of each of its wires."""
        operation = step.operation
        if not hasattr(operation, "dims"):
            return operation, [(site, 0) for site in range(len(step.sites))]
        repeats = all(isinstance(param, int) for param in operation.params)
        key = (operation.name, *operation.params) if repeats else ()
        if not repeats or key not in self._known:
            alone = QuantumCircuit(len(step.sites))
            alone.append(operation, alone.qubits, copy=False)
            encoded = encode(alone)
            places = [(s, bit) for s, dim in enumerate(step.dims) for bit in range(wire_count(dim))]
            item = encoded.data[0]
            used = [places[encoded.find_bit(wire).index] for wire in item.qubits]
            self._known[key] = item.operation, used
        return self._known[key]

    def _gate_error(self, step: Apply) -> list[CircuitInstruction]:
        if not step.error:
            return []
        sizes = tuple(self._plan.sizes[site] for site in step.sites)
        mark = self.marks.depolarising(step.error, step.dims, sizes)
        return [CircuitInstruction(mark, [wire for s in step.sites for wire in self.wires[s]])]

    def _measurement(self, step: Read) -> list[CircuitInstruction]:
        """Every level above 0 reads as 1, as with a discriminator made for qubits."""
        if _needs_probe(step, self._plan):
            return self._measurement_by_probe(step)
        low, size, items = self.wires[step.site][0], self._plan.sizes[step.site], []
        if size > 2 and not self._plan.keeps_to_levels:
            items.append(self._channel(channels.lowering_to_one(size), step.site))
        self.marks.add_readout_error(step.error, self._qubits.index(low))
        return [*items, CircuitInstruction(Measure(), [low], step.clbits)]

    def _level_measurement(self, step: Read) -> list[CircuitInstruction]:
        """A wrong record must leave the true level behind, so in mid-circuit a copy is read."""
        wires, items = self.wires[step.site], list[CircuitInstruction]()
        if _needs_probe(step, self._plan):
            originals, wires = wires, self._qubits[-len(wires) :]
            items += (CircuitInstruction(Reset(), [wire]) for wire in wires)
            items += (CircuitInstruction(CXGate(), on) for on in zip(originals, wires, strict=True))
        chances = step.chances(self._plan.sizes[step.site])
        if chances.trace() < len(chances) or len(step.bits) < len(wires) * (not step.final):
            items.append(
                CircuitInstruction(self.marks.channel(channels.misreading(chances)), wires)
            )
        pairs = zip(step.bits, step.clbits, strict=True)
        return items + [CircuitInstruction(Measure(), [wires[k]], [clbit]) for k, clbit in pairs]

    def _measurement_by_probe(self, step: Read) -> list[CircuitInstruction]:
        probe, wires = self._qubits[-1], self.wires.get(step.site, [])
        measure = CircuitInstruction(Measure(), [probe], step.clbits)
        if self._plan.keeps_to_levels:  # Only idle sites come here, so the probe stays at 0.
            return [measure]
        items = [CircuitInstruction(Reset(), [probe])]
        if wires:
            # The probe is flipped, and flipped back if the site is at level 0.
            at_zero = XGate().control(len(wires), ctrl_state=0, annotated=False)
            items.append(CircuitInstruction(XGate(), [probe]))
            items.append(CircuitInstruction(UnitaryGate(Operator(at_zero)), [*wires, probe]))
        if step.error:
            # Collapse the site first, so that a wrong record leaves the true level behind.
            items += [measure, CircuitInstruction(self.marks.flip(step.error), [probe])]
        return [*items, measure]

    def _classical(self, step: Classical) -> CircuitInstruction:
        operation, clbits = step.item.operation, step.item.clbits
        if operation.name == "store":
            return step.item
        if operation.name in JUMPS:
            operation = type(operation)(len(self._qubits), len(clbits))
        else:
            blocks = [self.encode(block, steps) for block, steps in step.blocks]
            operation = operation.replace_blocks(blocks)
        if isinstance(operation, ForLoopOp):
            operation = _runnable_loop(operation)
        return CircuitInstruction(operation, self._qubits, clbits)


def _runnable_loop(loop: ForLoopOp) -> ForLoopOp:
    indices, variable, body = loop.params
    if len(indices) * (len(body.data) + 1) > 5 * MAX_UNROLLED:
        raise SimulationTooLarge(
            f"a loop of {len(indices):,} iterations is too long for Aer, which writes each one out"
        )
    if isinstance(variable, expr.Var):
        raise ValueError(
            f"Aer cannot run a for loop that has both a variable ('{variable.name}') and a break "
            "or continue: write it as a while loop"
        )
    return loop if variable in body.parameters else ForLoopOp(indices, None, body)


def _symbolic(gate: Instruction, wires: list[Qubit], guards: list[Qubit]) -> list:
    """A gate whose angle a loop will bind, in Aer's gates, acting while ``guards`` are all 0."""
    part = QuantumCircuit([*guards, *wires])
    if guards:
        gate = gate.control(len(guards), ctrl_state=0, annotated=False)
    part.append(gate, part.qubits)
    unrolled = transpile(part, basis_gates=["u", "p", "cx"], optimization_level=0)
    return list(part.copy_empty_like().compose(unrolled).data)


# Collects a circuit's channels into an Aer noise model.


MAX_GATE_STATES = 64


class NoiseMarks:
    """Hands out labelled identity gates, to which :attr:`model` attaches the errors.

    Args:
        inline_kraus: hand out Kraus channels as instructions instead. Once a model holds one,
            Aer's trajectories treat every error as one, and try hundreds of matrices per gate.
    """

    def __init__(self, inline_kraus: bool) -> None:
        self.model = NoiseModel()
        self._inline_kraus = inline_kraus
        self._marks: dict[Hashable, Instruction] = {}

    def depolarising(
        self, error: float, dims: tuple[int, ...], sizes: tuple[int, ...]
    ) -> Instruction:
        return self._mark((error, dims, sizes), lambda: _depolarising(error, dims, sizes))

    def channel(self, kraus: np.ndarray) -> Instruction:
        key = kraus.shape, kraus.tobytes()
        if self._inline_kraus and key not in self._marks:
            self._marks[key] = Kraus(_on_wires(kraus)).to_instruction()
        return self._mark(key, lambda: kraus_error(_on_wires(kraus), canonical_kraus=False))

    def flip(self, probability: float) -> Instruction:
        terms = [("X", probability), ("I", 1 - probability)]
        return self._mark(probability, lambda: pauli_error(terms))

    def add_readout_error(self, probability: float, wire: int) -> None:
        if probability and ("readout", wire) not in self._marks:
            chances = [[1 - probability, probability], [probability, 1 - probability]]
            self._marks["readout", wire] = error = ReadoutError(chances)
            self.model.add_readout_error(error, [wire])

    def _mark(self, key: Hashable, make: Callable[[], QuantumError]) -> Instruction:
        if key not in self._marks:
            error = make()
            label = f"level_noise_{len(self._marks)}"
            # Aer ignores the label of a PauliGate or DiagonalGate, and so would drop the error.
            self._marks[key] = UnitaryGate(np.eye(2**error.num_qubits), label, check_input=False)
            self.model.add_all_qubit_quantum_error(error, label)
        return self._marks[key]


@lru_cache(maxsize=256)
def _depolarising(error: float, dims: tuple[int, ...], sizes: tuple[int, ...]) -> QuantumError:
    if math.prod(dims) > MAX_GATE_STATES:
        raise SimulationTooLarge(
            f"a gate on {' × '.join(map(str, dims))} levels has {math.prod(dims) ** 2:,} kinds of "
            f"error, too many for Aer: noisy gates may act on at most {MAX_GATE_STATES} states"
        )
    per_site, start = [], 0
    for dim, size in zip(dims, sizes, strict=True):
        wires = list(range(start, start + key_bits([size])))
        per_site.append([(gate, wires) for gate in _errors_of_site(dim, len(wires))])
        start += len(wires)
    clean, *wrong = map(list, itertools.product(*per_site))
    return QuantumError([(clean, 1 - error), *((term, error / len(wrong)) for term in wrong)])


def _errors_of_site(dim: int, width: int) -> Sequence[Instruction]:
    if dim == 2**width:
        # On whole wires the Paulis give the same channel as shift and clock, and run faster.
        return [PauliGate("".join(label)) for label in itertools.product("IXYZ", repeat=width)]
    shifts = channels.weyl_operators(dim, 2**width)[1:]
    return [PauliGate("I" * width), *(UnitaryGate(shift, check_input=False) for shift in shifts)]


def _on_wires(kraus: np.ndarray) -> list[np.ndarray]:
    """The channel, extended to the patterns of its wires that are no level."""
    count, size, _ = kraus.shape
    span = 2 ** key_bits([size])
    padded = np.zeros((count, span, span), complex)
    padded[0] = np.eye(span)
    padded[:, :size, :size] = kraus
    return list(padded)


# Keeps classical variables in extra registers, since Aer runs neither Bool nor local ones.


_LACKING = ("SHIFT_LEFT", "SHIFT_RIGHT", "ADD", "SUB", "MUL", "DIV", "NEGATE")


def without_variables(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with a register per variable. They come last, and are all 0 at the end."""
    if not (circuit.num_vars or circuit.has_control_flow_op() or "store" in circuit.count_ops()):
        return circuit
    homes = {var: ClassicalRegister(_width(var)) for var in _declared(circuit)}
    rewritten = _Rewriter(homes).rewrite(circuit)
    for home in homes.values():
        rewritten.store(home, 0)
    return rewritten


def _declared(circuit: QuantumCircuit) -> Iterator[expr.Var]:
    yield from circuit.iter_declared_vars()
    for item in circuit.data:
        for block in item.operation.blocks if item.is_control_flow() else ():
            yield from _declared(block)


def _width(var: expr.Var) -> int:
    if not isinstance(var.type, types.Bool | types.Uint):
        raise _unsupported(f"the {var.type} variable '{var.name}'")
    return getattr(var.type, "width", 1)


def _unsupported(what: str) -> ValueError:
    return ValueError(f"Aer cannot evaluate {what}: keep to bit operations, logic and comparisons")


class _Rewriter:
    def __init__(self, homes: dict[expr.Var, ClassicalRegister]) -> None:
        self._homes = homes
        self._bits = [bit for home in homes.values() for bit in home]

    def rewrite(self, circuit: QuantumCircuit) -> QuantumCircuit:
        rewritten = circuit.copy_empty_like(vars_mode="drop")
        rewritten.add_register(*self._homes.values())
        for item in circuit.data:
            rewritten._append(self._item(item))
        return rewritten

    def _item(self, item: CircuitInstruction) -> CircuitInstruction:
        operation, clbits = item.operation, [*item.clbits, *self._bits]
        if isinstance(operation, Store):
            return item.replace(Store(self._of(operation.lvalue), self._of(operation.rvalue)))
        if item.name in JUMPS:
            return item.replace(type(operation)(len(item.qubits), len(clbits)), clbits=clbits)
        if not item.is_control_flow():
            return item
        operation = operation.replace_blocks([self.rewrite(block) for block in operation.blocks])
        if isinstance(operation, SwitchCaseOp) and isinstance(operation.target, expr.Expr):
            operation = SwitchCaseOp(self._of(operation.target), operation.cases_specifier())
        elif isinstance(getattr(operation, "condition", None), expr.Expr):
            operation.condition = self._of(operation.condition)
        return item.replace(operation, clbits=clbits)

    def _of(self, node: expr.Expr) -> expr.Expr:
        if not isinstance(node.type, types.Bool | types.Uint):
            raise _unsupported(f"a value of type {node.type}")
        if isinstance(node, expr.Unary | expr.Binary) and node.op.name in _LACKING:
            raise _unsupported(f"the operation {node.op.name}")
        if isinstance(node, expr.Var) and node.standalone:
            home = self._homes[node]
            return expr.lift(home[0] if isinstance(node.type, types.Bool) else home)
        if isinstance(node, expr.Unary):
            return expr.Unary(node.op, self._of(node.operand), node.type)
        if isinstance(node, expr.Binary):
            return expr.Binary(node.op, self._of(node.left), self._of(node.right), node.type)
        if isinstance(node, expr.Cast):
            return expr.Cast(self._of(node.operand), node.type, node.implicit)
        if isinstance(node, expr.Index):
            target = self._of(node.target)
            if not isinstance(target, expr.Var) or not isinstance(node.index, expr.Value):
                raise _unsupported("an index other than a fixed one into a register or variable")
            return expr.lift(target.var[node.index.value])
        return node
