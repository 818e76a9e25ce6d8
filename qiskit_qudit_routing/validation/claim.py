"""Reads the two circuits and the layout into the claim that is to be checked."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, ParameterExpression, Qubit
from qiskit.circuit.exceptions import CircuitError
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import TranspileLayout, TranspilerError

from ..cost.counts import record_of
from ..ir import dimensions
from ..ir.control_flow import unrouted
from ..ir.packing import packing_of
from ..ir.post_selection import without_level_readout
from ..ir.unrolling import Ancillas, read_circuit
from ..ir.writing import write_dag
from .angles import all_angles, bound, has_finite_angles
from .result import Different, Undecided
from .unrolling import accesses, is_measurement


@dataclass(frozen=True)
class Claim:
    """``routed`` acts as ``circuit`` on data of ``dims`` levels, from ``start`` to ``end``."""

    circuit: QuantumCircuit
    routed: QuantumCircuit
    start: list[int]
    end: list[int]
    dims: list[int]
    tolerance: float
    layout: TranspileLayout | None = None
    from_zero: bool = False


def check_arguments(circuit: QuantumCircuit, routed: QuantumCircuit) -> None:
    for name, given in (("circuit", circuit), ("routed", routed)):
        if not isinstance(given, QuantumCircuit):
            raise ValueError(
                f"{name} must be one QuantumCircuit, not {type(given).__name__}: "
                "call verify once for each pair"
            )
    if "qudit_routing" in circuit.metadata or (
        circuit.layout is not None and routed.layout is None
    ):
        raise ValueError("the first circuit is a routed one: give the input first, then the routed")
    has_places = routed.layout is not None or packing_of(routed) is not None
    if not has_places and routed.num_qubits != circuit.num_qubits:
        raise ValueError(
            f"the routed circuit has {routed.num_qubits} wires for {circuit.num_qubits} qubits, "
            "and no layout to say where they are: give what route or transpile returned, "
            "not its encoding"
        )


def with_ancillas(claim: Claim) -> Claim | None:
    """If the router has noted that it took ancillas: the input unrolled with them, as further data.

    That claim is the stronger, since it holds for any state of the ancillas. So the note can help a
    proof, and cannot make a false one.
    """
    note, layout = record_of(claim.routed).get("ancillas", {}), claim.layout
    if layout is None:
        return None
    try:
        offered, qubits = int(note["offered"]), [*map(operator.index, note["qubits"])]
        start, end = (
            [*own, *(sites(filter_ancillas=False)[qubit] for qubit in qubits)]
            for own, sites in (
                (claim.start, layout.initial_index_layout),
                (claim.end, layout.final_index_layout),
            )
        )
        spare = Ancillas(min(offered, claim.routed.num_qubits))
        program = read_circuit(claim.circuit, keep_wide_gates=True, ancillas=spare)
    except (TypeError, LookupError, ValueError, AttributeError, TranspilerError):
        return None
    if program.num_ancillas != len(qubits) or len(set(start)) < len(start):
        return None
    empty = claim.circuit.copy_empty_like()
    empty.add_bits([Qubit() for _ in qubits])
    written = write_dag(unrouted(program, range(len(start))), circuit_to_dag(empty))
    return Claim(
        dag_to_circuit(written), claim.routed, start, end, [2] * len(start), claim.tolerance
    )


def read_claim(circuit: QuantumCircuit, routed: QuantumCircuit, tolerance: float) -> Claim:
    start = end = list(range(routed.num_qubits))
    if (layout := routed.layout) is not None:
        start = routed.layout.initial_index_layout(filter_ancillas=True)
        end = routed.layout.final_index_layout()
    if len(start) != circuit.num_qubits:
        raise Different(
            f"the routed circuit was made from {len(start)} qubits; "
            f"the input has {circuit.num_qubits}"
        )
    if routed.num_clbits > circuit.num_clbits:
        narrower = without_level_readout(routed, circuit.num_clbits)
        routed = routed if narrower is None else narrower
    if routed.num_clbits != circuit.num_clbits:
        raise Different(
            f"the routed circuit has {routed.num_clbits} classical bits; "
            f"the input has {circuit.num_clbits}"
        )
    if any(not 0 <= site < routed.num_qubits for site in (*start, *end)):
        raise Different("the layout names a site that the routed circuit lacks")
    if not has_finite_angles(circuit):
        raise Undecided("an angle of the input is NaN or infinite")
    if not has_finite_angles(routed):
        raise Different("an angle of the routed circuit is NaN or infinite")
    dims = [2] * circuit.num_qubits
    if dimensions.has_qudit_data(circuit):
        dims, circuit = dimensions.data_dimensions(circuit), dimensions.on_data_levels(circuit)
    return Claim(circuit, routed, start, end, dims, tolerance, layout)


# The final measurements that both circuits make, which need no check beyond their places.


def drop_shared_readout(
    circuit: QuantumCircuit, routed: QuantumCircuit, end: Sequence[int]
) -> list[tuple[int, int]]:
    """Remove the final measurements that both make, and return their qubits and bits."""
    own, theirs = _readout(circuit), _readout(routed)
    shared = [(qubit, clbit) for qubit, clbit in own if (end[qubit], clbit) in theirs]
    for at in sorted((own[key] for key in shared), reverse=True):
        del circuit.data[at]
    for at in sorted((theirs[end[qubit], clbit] for qubit, clbit in shared), reverse=True):
        del routed.data[at]
    return shared


def _readout(circuit: QuantumCircuit) -> dict[tuple[int, int], int]:
    """The position of each measurement that nothing follows, by its wire and classical bit."""
    found, busy = {}, set[Any]()
    for at in reversed(range(len(circuit.data))):
        item = circuit.data[at]
        if is_measurement(item) and busy.isdisjoint((*item.qubits, *item.clbits)):
            found[
                circuit.find_bit(item.qubits[0]).index, circuit.find_bit(item.clbits[0]).index
            ] = at
        busy.update(item.qubits)
        if not item.is_standard_gate():
            busy.update(bit for bit in accesses(item) if isinstance(bit, Clbit))
    return found


# The range from 0.1 to 0.9 is for roots, logarithms and arcsines, which are real there.
_RANGES = ((-3.0, 3.0), (0.1, 0.9), (-0.02, 0.02), (-500.0, 500.0))
_LARGEST_ANGLE = 1e7
"""Beyond this, floating point alone makes two decompositions of an angle differ."""


def samples(claim: Claim, rng: np.random.Generator) -> Iterator[tuple[Claim, str]]:
    """The claim at random values of several magnitudes and of both signs, with some of those."""
    names = sorted(
        {p.name for circuit in (claim.circuit, claim.routed) for p in circuit.parameters}
    )
    draws = [rng.uniform(low, high, len(names)) for low, high in _RANGES]
    for draw in (draws[0], -draws[0], *draws[1:], -draws[-1]):
        values = dict(zip(names, draw.tolist(), strict=True))
        try:
            circuit, routed = bound(claim.circuit, values), bound(claim.routed, values)
            if not all(map(_is_moderate, (*all_angles(circuit), *all_angles(routed)))):
                continue
        except (CircuitError, TypeError, ValueError, ArithmeticError):
            continue
        listed = ", ".join(f"{name} = {values[name]:.4g}" for name in names[:3])
        yield (
            dataclasses.replace(claim, circuit=circuit, routed=routed),
            listed + ", ..." * (len(names) > 3),
        )


def _is_moderate(angle: float | ParameterExpression) -> bool:
    return bool(getattr(angle, "parameters", ())) or abs(float(angle)) < _LARGEST_ANGLE
