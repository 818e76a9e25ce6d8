"""Reads the two circuits and the layout into the claim that is to be checked."""

from __future__ import annotations

import operator
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import TranspilerError

from ..hardware.work import record_of
from ..program import qudit_data
from ..program.control_flow import unrouted
from ..program.reading import Ancillas, read_circuit
from ..program.writing import write_dag
from .angles import has_finite_angles
from .result import Different, Undecided


@dataclass(frozen=True)
class Claim:
    """``routed`` acts as ``circuit`` on data of ``dims`` levels, from ``start`` to ``end``."""

    circuit: QuantumCircuit
    routed: QuantumCircuit
    start: list[int]
    end: list[int]
    dims: list[int]
    tolerance: float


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
    if routed.layout is None and routed.num_qubits != circuit.num_qubits:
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
    note, layout = record_of(claim.routed).get("ancillas", {}), claim.routed.layout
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
    if routed.layout is not None:
        start = routed.layout.initial_index_layout(filter_ancillas=True)
        end = routed.layout.final_index_layout()
    if len(start) != circuit.num_qubits:
        raise Different(
            f"the routed circuit was made from {len(start)} qubits; "
            f"the input has {circuit.num_qubits}"
        )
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
    if qudit_data.has_qudit_data(circuit):
        dims, circuit = qudit_data.data_dimensions(circuit), qudit_data.on_data_levels(circuit)
    return Claim(circuit, routed, start, end, dims, tolerance)
