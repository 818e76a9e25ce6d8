"""Lowers a routed circuit to one-site gates and elementary gates."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Operation
from qiskit.transpiler import TranspilerError
from qiskit.transpiler.passes import HighLevelSynthesis

from ..gates import SiteInstruction, as_site_instruction
from ..gates.operators import is_unbound, matrix_on_levels, subcircuit_of
from ..gates.qudit import LevelControlled
from ..gates.unitary import nearest_unitary, reflection_projectors, two_dimensions
from .steps import Step, as_circuit
from .two_qudit import controlled_steps, reflection_steps, two_qudit_circuit, two_qudit_steps

_NOT_GATES = ("barrier", "break_loop", "continue_loop")


def to_elementary(routed: QuantumCircuit) -> QuantumCircuit:
    """The same circuit, layout and metadata, with C^a(M_b) as its only two-site gate.

    C^a(M_b) is a ``ControlledSign`` on one level of each site, or ``cz`` between plain qubits. A
    gate ``I - 2 P⊗Q`` takes rank(P) × rank(Q) of them, as ``count_gates(routed).elementary`` says;
    any other is rebuilt by :func:`two_qudit_circuit`. One-site instructions are kept as they are.
    """
    if not isinstance(routed, QuantumCircuit):
        raise ValueError(f"to_elementary takes one QuantumCircuit, not {type(routed).__name__}")
    return _lowered(routed, {})


def instruction_steps(instruction: SiteInstruction) -> list[Step]:
    """A two-site instruction as one-site unitaries and elementary gates."""
    dims = two_dimensions(instruction.dims)
    if not isinstance(instruction, LevelControlled):
        matrix = nearest_unitary(instruction.level_matrix())
        projectors = reflection_projectors(matrix, dims)
        return reflection_steps(*projectors) if projectors else two_qudit_steps(matrix, dims)
    actions = np.array([nearest_unitary(instruction.action(level)) for level in range(dims[0])])
    if instruction.ranks() is None:
        return controlled_steps(actions)
    projectors_on_target = (np.eye(dims[1]) - actions) / 2
    ranks = np.einsum("kaa->k", projectors_on_target).real
    return reflection_steps(np.diag(ranks > 0.5) * 1.0, projectors_on_target[ranks.argmax()])


def definition_of(operation: Operation) -> QuantumCircuit:
    """A circuit of simpler qubit operations that equals ``operation``, on any input."""
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    alone = QuantumCircuit(operation.num_qubits)
    alone.append(operation, alone.qubits)
    try:
        return HighLevelSynthesis(basis_gates=["u", "cx"], qubits_initially_zero=False)(alone)
    except TranspilerError as error:
        raise ValueError(f"'{operation.name}' has no definition: give it one") from error


def _lowered(circuit: QuantumCircuit, known: dict[tuple, QuantumCircuit]) -> QuantumCircuit:
    lowered = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = [_lowered(block, known) for block in item.operation.blocks]
            lowered._append(item.replace(operation=item.operation.replace_blocks(blocks)))
        elif len(item.qubits) < 2 or item.name in _NOT_GATES or _is_cz(item):
            lowered._append(item)
        else:
            lowered.compose(_replacement(item, known), item.qubits, item.clbits, inplace=True)
    return lowered


def _is_cz(item: CircuitInstruction) -> bool:
    return item.name == "cz" and item.is_standard_gate()


def _replacement(item: CircuitInstruction, known: dict[tuple, QuantumCircuit]) -> QuantumCircuit:
    operation = as_site_instruction(item.operation) or item.operation
    is_named = item.is_standard_gate() or isinstance(operation, SiteInstruction)
    if not is_named or not all(isinstance(param, int | float) for param in operation.params):
        return _rebuilt(operation, known)
    key = (item.name, *operation.params)
    if key not in known:
        known[key] = _rebuilt(operation, known)
    return known[key]


def _rebuilt(operation: Operation, known: dict[tuple, QuantumCircuit]) -> QuantumCircuit:
    if isinstance(operation, SiteInstruction):
        return as_circuit(instruction_steps(operation), operation.dims, operation.name)
    if operation.num_qubits > 2 and subcircuit_of(operation) is None:
        raise ValueError(f"'{operation.name}' acts on {operation.num_qubits} sites: route it first")
    if isinstance(operation, Gate) and not is_unbound(operation):
        return two_qudit_circuit(matrix_on_levels(operation, (2, 2)), (2, 2))
    return _lowered(definition_of(operation), known)
