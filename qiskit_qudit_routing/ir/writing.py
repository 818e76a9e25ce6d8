"""Writes a routed program into Qiskit's circuit types, so that it binds as its input does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, ControlFlowOp, Operation, Qubit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit

from ..gates.encoding import copy_classical_parts
from .program import JUMPS, LOOPS, Placed, Routed, total_phase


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


# Lets a routed circuit be bound as its input is.


def with_parameters_of(source: DAGCircuit, result: DAGCircuit) -> DAGCircuit:
    """The same result, with each parameter that it had lost as a zero term of its global phase.

    A term of zero weight leaves no gate, but a list of values for the input must still fit.
    """
    if given := dag_to_circuit(source, copy_operations=False).parameters:
        kept = set(dag_to_circuit(result, copy_operations=False).parameters)
        if lost := [0 * parameter for parameter in given if parameter not in kept]:
            result.global_phase += sum(lost)
    return result


class SeparatelyBinding(QuantumCircuit):
    """A circuit that takes its own copy of each block before it binds.

    Qiskit's ``assign_parameters`` binds the instructions inside control flow in every copy of a
    circuit at once. That harms no standard gate, but does harm a site instruction.
    """

    def assign_parameters(
        self, parameters: Any, inplace: bool = False, **options: Any
    ) -> QuantumCircuit | None:
        circuit = self if inplace else self.copy()
        _copy_blocks(circuit)
        QuantumCircuit.assign_parameters(circuit, parameters, inplace=True, **options)
        return None if inplace else circuit


def binding_separately(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same object, made safe to bind more than once if it was not."""
    if circuit.num_parameters and any(map(_has_unbound_object, _blocks(circuit))):
        circuit.__class__ = SeparatelyBinding
    return circuit


def _blocks(circuit: QuantumCircuit) -> list[QuantumCircuit]:
    return [b for item in circuit.data if item.is_control_flow() for b in item.operation.blocks]


def _has_unbound_object(block: QuantumCircuit) -> bool:
    others = (item for item in block.data if not item.is_standard_gate())
    is_here = any(not item.is_control_flow() and item.is_parameterized() for item in others)
    return is_here or any(map(_has_unbound_object, _blocks(block)))


def _copy_blocks(circuit: QuantumCircuit) -> QuantumCircuit:
    items = list(circuit.data)
    for at, item in enumerate(items):
        if item.is_control_flow():
            blocks = [_copy_blocks(block.copy()) for block in item.operation.blocks]
            items[at] = item.replace(operation=item.operation.replace_blocks(blocks))
    circuit.data = items  # Setting one item at a time makes Qiskit panic.
    return circuit
