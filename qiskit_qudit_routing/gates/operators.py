"""The matrix of a circuit of sites, on the sites' own levels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, ForLoopOp, Gate, Instruction, Operation, ParameterExpression
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.synthesis import TwoQubitWeylDecomposition

from . import as_site_instruction
from .encoding import padded_matrix, site_dimensions
from .unitary import check_matrix_size


def to_operator(circuit: QuantumCircuit, levels: int | Sequence[int] | None = None) -> Operator:
    """The circuit's unitary, as an ``Operator`` whose subsystems are the sites.

    A gate that is defined on fewer levels than its sites have leaves the other states alone.
    Wires are taken as they stand: a routed circuit's layout is not applied.

    Args:
        circuit: a circuit with one wire per site, and no measurement, reset or condition.
        levels: the sites' dimensions, where they exceed what the instructions show.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import gates, to_operator
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.append(gates.QuditSum(3), [0, 1])
        >>> to_operator(circuit).input_dims()
        (3, 3)
    """
    flat = straight_line(circuit)
    dims = site_dimensions(flat, levels)
    check_matrix_size(dims, f"the operator on {len(dims)} sites")
    size = math.prod(dims)
    columns = np.eye(size, dtype=complex).reshape(*dims[::-1], size)
    for item in flat.data:
        sites = [flat.find_bit(qubit).index for qubit in item.qubits]
        matrix = matrix_on_levels(item.operation, [dims[site] for site in sites])
        axes = [len(dims) - 1 - site for site in reversed(sites)]
        front = np.moveaxis(columns, axes, range(len(axes)))
        changed = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        columns = np.moveaxis(changed, range(len(axes)), axes)
    matrix = np.exp(1j * float(flat.global_phase)) * columns.reshape(size, size)
    return Operator(matrix, input_dims=tuple(dims) or None, output_dims=tuple(dims) or None)


def matrix_on_levels(operation: Operation, dims: Sequence[int]) -> np.ndarray:
    """The unitary of one operation on sites of ``dims`` levels, in Qiskit's order."""
    check_matrix_size(dims, f"'{operation.name}'")
    if instruction := as_site_instruction(operation):
        return padded_matrix(instruction.level_matrix(), instruction.dims, dims)
    try:
        matrix = Operator(operation).data
    except QiskitError as error:
        is_opaque = isinstance(operation, Gate)
        fix = "give it a definition" if is_opaque else "remove it, or simulate encode(circuit)"
        raise ValueError(f"'{operation.name}' has no unitary matrix: {fix}") from error
    return padded_matrix(matrix, (2,) * len(dims), dims) if dims else matrix


def straight_line(circuit: QuantumCircuit, kept: Sequence[str] = ()) -> QuantumCircuit:
    """The circuit with boxes, ``for`` loops and subcircuits opened, and no barrier or delay.

    Other control flow is refused. Whatever is named in ``kept`` stays as it is.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise ValueError(f"one QuantumCircuit is needed, not {type(circuit).__name__}")
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:3])
        raise ValueError(f"the circuit has unbound parameters ({names}): call assign_parameters")
    flat = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow() and item.name not in kept:
            bodies = _bodies_in_order(item.operation)
        elif (inner := subcircuit_of(item.operation)) is not None:
            bodies = iter([inner])
        else:
            if item.name in kept or item.name not in ("barrier", "delay"):
                flat._append(item)
            continue
        for body in bodies:
            opened = straight_line(body, kept)
            flat.compose(opened, item.qubits, item.clbits, inplace=True, inline_captures=True)
    return flat


def is_unbound(operation: Operation) -> bool:
    """Has it a free parameter? A controlled gate's ``is_parameterized`` overlooks its own."""
    params = getattr(operation, "params", ())
    return any(isinstance(param, ParameterExpression) and param.parameters for param in params)


def subcircuit_of(operation: Operation) -> QuantumCircuit | None:
    """The circuit that was appended as this instruction; only such a one can hide site gates."""
    return operation.definition if type(operation) is Instruction else None


def _bodies_in_order(operation: Operation) -> Iterator[QuantumCircuit]:
    if isinstance(operation, BoxOp):
        yield operation.body
    elif isinstance(operation, ForLoopOp) and isinstance(operation.params[0], range | tuple | list):
        indices, counter, body = operation.params
        for index in indices:
            yield body.assign_parameters({counter: index}) if counter in body.parameters else body
    else:
        raise ValueError(
            f"'{operation.name}' depends on classical data, so the circuit is not one fixed "
            "sequence of gates: simulate encode(circuit) instead"
        )


def exact_weyl(matrix: np.ndarray) -> TwoQubitWeylDecomposition:
    """The KAK decomposition of a gate on two qubits. By default Qiskit would round its angles."""
    return TwoQubitWeylDecomposition(matrix, fidelity=None)
