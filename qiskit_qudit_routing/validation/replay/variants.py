"""The ways in which a router may have unrolled the input."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.circuit import SessionEquivalenceLibrary
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.transpiler.passes import HighLevelSynthesis

from ...program.synthesis import NARROW_GATES, TOFFOLIS
from ..result import Undecided
from ..unrolling import (
    Unrolling,
    holds,
    is_drawn_at_random,
    is_fractional_power,
    is_multi_controlled,
    undecided_if_qiskit_fails,
)

Way = Callable[[QuantumCircuit], QuantumCircuit]

_MOST_WIDTHS = 4


def unrollings(circuit: QuantumCircuit, has_scratch: bool) -> Iterator[QuantumCircuit]:
    """The input's unrollings, without repeats. ``has_scratch`` only says which to try first."""
    whole = Unrolling(circuit.num_qubits, toffolis=True, deep=False)
    if set(circuit.count_ops()) <= {*NARROW_GATES, *TOFFOLIS, "barrier", "measure", "reset"}:
        yield whole(circuit)
        return
    likely = [Unrolling(toffolis=True, deep=False), whole][:: -1 if has_scratch else 1]
    ways: list[Way] = [*likely, _borrowing_qubits]
    if holds(circuit, lambda operation: isinstance(operation, PauliEvolutionGate)):
        ways += (replace(each, pauli_networks=True) for each in likely)
    seen: list[QuantumCircuit] = []
    for way in _then_narrower(ways, whole, circuit):
        try:
            unrolled = way(circuit)
        except Undecided:
            if way is whole:
                raise
            continue
        if not any(_is_same(unrolled, other) for other in seen):
            seen.append(unrolled)
            yield unrolled


def _then_narrower(ways: list[Way], whole: Way, circuit: QuantumCircuit) -> Iterator[Way]:
    """On a full device, the widest multi-controlled gates are unrolled and the others kept."""
    yield from ways
    wide = (item for item in whole(circuit).data if len(item.qubits) > 2)
    widths = sorted({len(item.qubits) for item in wide if is_multi_controlled(item.operation)})
    for width in widths[: -_MOST_WIDTHS - 1 : -1]:
        yield Unrolling(width - 1, toffolis=True, deep=False)


def _borrowing_qubits(circuit: QuantumCircuit) -> QuantumCircuit:
    if holds(circuit, is_fractional_power) or holds(circuit, is_drawn_at_random):
        raise Undecided("Qiskit's synthesis of the whole circuit would change it")
    synthesis = HighLevelSynthesis(
        basis_gates=[*NARROW_GATES, "unitary"],
        equivalence_library=SessionEquivalenceLibrary,
        qubits_initially_zero=False,
    )
    with undecided_if_qiskit_fails():
        return Unrolling(deep=False)(synthesis(circuit))


def _is_same(a: QuantumCircuit, b: QuantumCircuit) -> bool:
    pairs = zip(a.data, b.data, strict=True)
    return len(a.data) == len(b.data) and all(
        x.name == y.name and x.qubits == y.qubits for x, y in pairs
    )
