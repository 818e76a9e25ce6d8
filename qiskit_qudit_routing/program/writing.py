"""Writes a routed program into Qiskit's circuit types."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, ControlFlowOp, Operation, Qubit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit

from ..gates.encoding import copy_classical_parts
from .steps import JUMPS, LOOPS, Placed, Routed, total_phase


def write_dag(routed: Routed, dag: DAGCircuit, wide_blocks: bool = False) -> DAGCircuit:
    """Fill an empty DAG that has one qubit per site. A wide block spans every site."""
    dag.global_phase = total_phase(routed.phases)
    everywhere = range(dag.num_qubits())
    for operation, qubits, clbits in _instructions(routed, dag.qubits, everywhere, wide_blocks):
        dag.apply_operation_back(operation, qubits, clbits, check=False)
    return dag


def as_circuit(routed: Routed, source: QuantumCircuit, num_sites: int) -> QuantumCircuit:
    """With the classical bits and variables of ``source``, and no layout."""
    empty = QuantumCircuit(num_sites)
    copy_classical_parts(source, empty)
    return dag_to_circuit(write_dag(routed, circuit_to_dag(empty)), copy_operations=False)


def _instructions(
    routed: Routed, qubit_of: Sequence[Qubit], span: Sequence[int], is_wide: bool
) -> Iterator[tuple[Operation, tuple[Qubit, ...], tuple[Clbit, ...]]]:
    known: dict[tuple[int, ...], tuple[Qubit, ...]] = {}
    for placed in routed.placed:
        operation, sites, clbits, bodies = placed
        if bodies:
            # A jump must span its whole loop, and so must every block between the two.
            # Qiskit never narrows a box again, and its width says who waits for it.
            spans_all = (is_wide and operation.name != "box") or jumps_out(placed)
            sites = tuple(span if spans_all else sorted(sites_used(placed)))
            pairs = zip(operation.blocks, bodies, strict=True)
            blocks = [_block(*pair, qubit_of, sites, is_wide) for pair in pairs]
            operation = operation.replace_blocks(blocks)
        elif not sites and operation.name in JUMPS:
            sites = tuple(span)
            operation = type(operation)(len(sites), len(clbits))
        if sites not in known:
            known[sites] = tuple(qubit_of[site] for site in sites)
        yield operation, known[sites], clbits


def _block(
    original: QuantumCircuit,
    body: Routed,
    qubit_of: Sequence[Qubit],
    span: Sequence[int],
    is_wide: bool,
) -> QuantumCircuit:
    block = QuantumCircuit([qubit_of[site] for site in span])
    copy_classical_parts(original, block)
    block.global_phase = total_phase(body.phases)
    for operation, qubits, clbits in _instructions(body, qubit_of, span, is_wide):
        # Qiskit binds an operation inside a block in place, so one with angles is copied.
        block.append(operation, qubits, clbits, copy=not isinstance(operation, ControlFlowOp))
    return block


def sites_used(placed: Placed) -> set[int]:
    inner = (sites_used(each) for body in placed.bodies for each in body.placed)
    return set(placed.sites).union(*inner)


def jumps_out(placed: Placed) -> bool:
    if placed.operation.name in LOOPS:
        return False
    inner = (jumps_out(each) for body in placed.bodies for each in body.placed)
    return placed.operation.name in JUMPS or any(inner)
