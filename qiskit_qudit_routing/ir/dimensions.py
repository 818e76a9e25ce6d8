"""Tells what the wires of a circuit hold, and writes its gates out on all their levels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Operation
from qiskit.circuit.library import PhaseGate, UGate, get_standard_gate_name_mapping

from ..gates import (
    Evolution,
    LevelPhase,
    MeasureLevel,
    SiteUnitary,
    TwoSiteUnitary,
    as_site_instruction,
)
from ..gates.encoding import padded_matrix, site_dimensions
from ..gates.evolution import GeneratedGate
from ..gates.one_site import Angle
from ..gates.operators import is_unbound, matrix_on_levels, subcircuit_of

_QUBIT_NAMES = frozenset(get_standard_gate_name_mapping()) | {"barrier", "unitary"}
_ON_ANY_LEVELS = ("barrier", "delay", "break_loop", "continue_loop")
_Z_TO_Y = np.array([[1, 1], [1j, -1j]]) / np.sqrt(2)


def has_qudit_data(circuit: QuantumCircuit) -> bool:
    """Does the circuit use a site instruction, also within a block or an appended circuit?"""
    return _holds_site_instruction(circuit, {})


def data_dimensions(circuit: QuantumCircuit) -> list[int]:
    """The dimension of each wire: the most levels that a gate on it is defined on.

    A wire that nothing acts on is taken to have the circuit's largest dimension.
    """
    return _dimensions(_opened(circuit))


def on_data_levels(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same circuit with each gate defined on all the levels of its wires, ready to encode.

    A gate on fewer levels, such as ``h`` on a qutrit, leaves the other states alone, as in
    ``to_operator``. Appended circuits are opened.
    """
    opened = _opened(circuit)
    return _widened(opened, _dimensions(opened))


def _holds_site_instruction(circuit: QuantumCircuit, seen: dict[int, QuantumCircuit]) -> bool:
    if id(circuit) in seen:
        return False
    seen[id(circuit)] = circuit
    if _QUBIT_NAMES.issuperset(circuit.count_ops()):
        return False
    for item in circuit.data:
        if item.is_standard_gate():
            continue
        operation = item.operation
        if as_site_instruction(operation):
            return True
        inner = operation.blocks if item.is_control_flow() else [subcircuit_of(operation)]
        if any(block is not None and _holds_site_instruction(block, seen) for block in inner):
            return True
    return False


def _opened(circuit: QuantumCircuit) -> QuantumCircuit:
    opened = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = map(_opened, item.operation.blocks)
            opened._append(item.replace(operation=item.operation.replace_blocks(list(blocks))))
        elif (inner := subcircuit_of(item.operation)) is not None:
            opened.compose(_opened(inner), item.qubits, item.clbits, inplace=True)
        else:
            opened._append(item)
    return opened


def _dimensions(opened: QuantumCircuit) -> list[int]:
    dims, busy = site_dimensions(opened), _busy_wires(opened)
    largest = max(dims, default=2)
    return [dim if wire in busy else largest for wire, dim in enumerate(dims)]


def _busy_wires(circuit: QuantumCircuit) -> set[int]:
    busy: set[int] = set()
    for item in circuit.data:
        wires = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.is_control_flow():
            busy.update(wires[w] for block in item.operation.blocks for w in _busy_wires(block))
        elif item.name not in _ON_ANY_LEVELS:
            busy.update(wires)
    return busy


def _widened(circuit: QuantumCircuit, dims: Sequence[int]) -> QuantumCircuit:
    widened = circuit.copy_empty_like()
    for item in circuit.data:
        levels = tuple(dims[circuit.find_bit(qubit).index] for qubit in item.qubits)
        if item.is_control_flow():
            blocks = [_widened(block, levels) for block in item.operation.blocks]
            operations = [item.operation.replace_blocks(blocks)]
        else:
            operations = _on_levels(as_site_instruction(item.operation) or item.operation, levels)
        for operation in operations:
            widened._append(CircuitInstruction(operation, item.qubits, item.clbits))
    return widened


def _on_levels(operation: Operation, dims: tuple[int, ...]) -> list[Operation]:
    name, instruction = operation.name, as_site_instruction(operation)
    if name in _ON_ANY_LEVELS or dims == (instruction.dims if instruction else (2,) * len(dims)):
        return [operation]
    if isinstance(operation, MeasureLevel):
        raise ValueError(
            f"'{name}' reads {operation.dims[0]} levels of a wire that has {dims[0]}: use "
            f"gates.MeasureLevel({dims[0]})"
        )
    if name in ("measure", "reset", "initialize"):
        raise ValueError(
            f"'{name}' is defined on levels 0 and 1, but its wire holds a qudit of {max(dims)} "
            f"levels: read a qudit out with gates.MeasureLevel({max(dims)}), and prepare one "
            "from level 0 with gates.SiteUnitary"
        )
    if len(dims) > 2:
        raise ValueError(
            f"'{name}' is a qubit gate on wires of {dims} levels: write it with gates on one "
            "qudit or two"
        )
    if isinstance(operation, LevelPhase):
        return [LevelPhase(operation.params[0], operation.params[1], dims[0])]
    if isinstance(operation, GeneratedGate) and is_unbound(operation):
        term = padded_matrix(operation.generator(), operation.dims, dims)
        term -= padded_matrix(0 * operation.generator(), operation.dims, dims)
        return [Evolution(term, operation.params[-1], dims)]
    if not is_unbound(operation):
        matrix = matrix_on_levels(operation, dims)
        return [SiteUnitary(matrix) if len(dims) == 1 else TwoSiteUnitary(matrix, dims)]
    if len(dims) == 1 and isinstance(operation, Gate):
        return list(_unbound_rotation(operation, dims[0]))
    raise ValueError(
        f"'{name}' has unbound parameters and is defined on fewer levels than its wires, which "
        f"have {dims}: call assign_parameters first"
    )


def _unbound_rotation(gate: Gate, dim: int) -> Iterator[Operation]:
    """A one-qubit gate on levels 0 and 1, with its parameters in level phases."""
    if isinstance(gate, PhaseGate):
        yield LevelPhase(1, gate.params[0], dim)
    elif isinstance(gate, UGate):
        theta, phi, lam = gate.params
        frame = SiteUnitary(padded_matrix(_Z_TO_Y, (2,), (dim,)))
        yield from (LevelPhase(1, lam, dim), frame.inverse())
        yield from (*_phases(-theta / 2, theta / 2, dim), frame, LevelPhase(1, phi, dim))
    elif gate.definition is None:
        raise ValueError(f"'{gate.name}' has no definition: give it one, or bind its parameters")
    else:
        yield from _phases(gate.definition.global_phase, gate.definition.global_phase, dim)
        for item in gate.definition.data:
            if item.qubits:
                yield from _on_levels(item.operation, (dim,))
            else:
                yield from _phases(item.params[0], item.params[0], dim)


def _phases(on_zero: Angle, on_one: Angle, dim: int) -> list[LevelPhase]:
    angles = enumerate((on_zero, on_one))
    return [LevelPhase(level, angle, dim) for level, angle in angles if angle != 0]
