"""Lets a routed circuit be bound as its input is."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit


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
