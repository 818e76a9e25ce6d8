"""Circuits as flat lists over qubit and site numbers: what the routers read and write."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Gate, Operation, ParameterExpression
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from ..gates.operators import is_unbound

Phase: TypeAlias = float | ParameterExpression

JUMPS = ("break_loop", "continue_loop")
LOOPS = ("for_loop", "while_loop")

_STANDARD_GATES = {
    name: gate.base_class
    for name, gate in get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate)
}


class Step(NamedTuple):
    """One instruction of the input. Only ``item``'s operation counts, not its bits.

    ``bodies`` holds the blocks of a control-flow instruction, on the same qubit numbers.
    ``needs_no_edge`` marks a wide instruction that the device runs whole on any sites.
    """

    item: CircuitInstruction
    qubits: tuple[int, ...]
    clbits: tuple[Clbit, ...] = ()
    bodies: tuple[Program, ...] = ()
    needs_no_edge: bool = False


@dataclass
class Program:
    """Steps and a global phase. The other fields are set for a whole circuit, not for its parts.

    Attributes:
        readout: the final measurements, which come after the steps.
        dims: for qudit data, the levels of each wire; empty for qubits.
        num_ancillas: the further qubits that its gates borrow, which start and end in ``|0>``.
        ancillas_offered: how many they could have taken; None if they were to borrow nothing.
        could_borrow: whether it has a gate that ancillas may make cheaper.
        packing: if its wires are pairs of qubits, the qubits of each, low bit first.
        notes: for the metadata of its routing.
    """

    steps: list[Step] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    readout: list[Step] = field(default_factory=list)
    num_qubits: int = 0
    num_ancillas: int = 0
    ancillas_offered: int | None = None
    could_borrow: bool = False
    dims: tuple[int, ...] = ()
    packing: tuple[tuple[int, ...], ...] = ()
    notes: dict[str, object] = field(default_factory=dict)

    def all_steps(self) -> Iterator[Step]:
        """Every step, with the bodies of control flow in place of the instruction."""
        for step in self.steps:
            if step.bodies:
                for body in step.bodies:
                    yield from body.all_steps()
            else:
                yield step


class Placed(NamedTuple):
    """One instruction of the output, on sites."""

    operation: Operation
    sites: tuple[int, ...]
    clbits: tuple[Clbit, ...] = ()
    bodies: tuple[Routed, ...] = ()


class Borrowing(NamedTuple):
    """How a program was unrolled with ancillas, which ``verify`` must know to do the same.

    Attributes:
        offered: how many spare sites its gates could take.
        ancillas: the numbers of the qubits that they took.
    """

    offered: int
    ancillas: range


@dataclass
class Routed:
    """A routed program, with the site of each qubit before and after it.

    ``engine`` names what routed it. For qudit data, ``dims`` holds the levels of each wire,
    and ``packing`` is the program's. In a gate set's gates, ``str(certificate)`` is the hint by
    which ``verify`` reads them. ``notes`` go into the circuit's metadata as they are.
    """

    start: Sequence[int]
    end: Sequence[int]
    placed: list[Placed] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    engine: str = "search"
    dims: tuple[int, ...] = ()
    certificate: object = None
    borrowing: Borrowing | None = None
    notes: dict[str, object] = field(default_factory=dict)
    packing: tuple[tuple[int, ...], ...] = ()

    def extend(self, later: Routed) -> None:
        self.placed += later.placed
        self.phases += later.phases
        self.end = later.end


def is_standard(operation: Operation) -> bool:
    """Is this one of Qiskit's standard gates, and not just named like one?"""
    return _STANDARD_GATES.get(operation.name) is operation.base_class


def has_matrix(operation: Operation) -> bool:
    """Is this a standard gate with bound angles, or a unitary?"""
    if is_standard(operation):
        return not operation.params or not is_unbound(operation)
    return isinstance(operation, UnitaryGate)


def is_interaction(step: Step) -> bool:
    """Is this a gate whose qubits must be brought together?"""
    if len(step.qubits) < 2 or step.bodies or step.needs_no_edge:
        return False
    return not (step.item.is_directive() or step.item.name in JUMPS)


def is_wide_gate(step: Step) -> bool:
    """Is this a gate on three or more qubits?"""
    return len(step.qubits) > 2 and is_interaction(step)


def total_phase(phases: Sequence[Phase]) -> Phase:
    """The sum, term by term: Qiskit takes exponential time to add or compare long unbound sums."""
    keyed = [
        (phase_key(phase), phase) for phase in phases if isinstance(phase, ParameterExpression)
    ]
    unbound, repeats = dict(keyed), Counter(key for key, _ in keyed)
    constant = sum(phase for phase in phases if not isinstance(phase, ParameterExpression))
    return sum((unbound[key] * count for key, count in repeats.items()), float(constant))


def phase_key(phase: Phase) -> Hashable:
    """For sets and dictionaries: Qiskit cannot hash an expression such as ``t - t - 1``."""
    if isinstance(phase, ParameterExpression):
        return str(phase), frozenset(phase.parameters)
    return phase


def single_step_circuit(operation: Operation) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits, copy=False)
    return circuit
