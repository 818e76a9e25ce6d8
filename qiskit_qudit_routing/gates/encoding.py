"""Writes each site as the bits of its level, so that qubit simulators run a routed circuit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence, Set

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier, CircuitInstruction, Clbit, Measure, Operation, Qubit
from qiskit.circuit.library import CCXGate, CCZGate, CXGate, CZGate, SwapGate, UnitaryGate

from . import SiteInstruction, as_site_instruction
from .base import Wire, check_dimension
from .measurement import measures_level

MAX_GATE_WIRES = 12

_NAMED_GATES = (CXGate(), CZGate(), SwapGate(), CCXGate(), CCZGate())
_SPANS_WHOLE_SITES = ("barrier", "break_loop", "continue_loop")

_Encoded = tuple[Operation, list[Wire]]


def encode(circuit: QuantumCircuit, levels: int | Sequence[int] | None = None) -> QuantumCircuit:
    """The circuit on qubits, with each site's level written in binary, low bit first.

    A site of up to four levels takes two wires: ``2s`` is the low bit of site ``s`` and
    ``2s + 1`` its high bit. A site of d > 4 levels takes ``ceil(log2 d)``. Each gate
    becomes one operation; classical bits, variables and parameters are kept.

    Args:
        circuit: a routed circuit, or any circuit with one wire per site.
        levels: the sites' dimensions, where they exceed what the instructions show.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import encode, gates
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.append(gates.RelayStart(), [0, 1])
        >>> encoded = encode(circuit)
        >>> encoded[0].name, [encoded.find_bit(wire).index for wire in encoded[0].qubits]
        ('cx', [0, 3])
    """
    if not isinstance(circuit, QuantumCircuit):
        raise ValueError(f"encode takes one QuantumCircuit, not {type(circuit).__name__}")
    widths = [wire_count(dim) for dim in site_dimensions(circuit, levels)]
    register = QuantumRegister(sum(widths), unused_name("wire", circuit))
    ends = itertools.accumulate(widths)
    wires = [register[end - width : end] for end, width in zip(ends, widths, strict=True)]
    return _encode_onto(circuit, QuantumCircuit(register), wires, {})


def wire_count(dim: int) -> int:
    """The number of wires that encode a site of ``dim`` levels."""
    return max(2, (dim - 1).bit_length())


def site_dimensions(
    circuit: QuantumCircuit, levels: int | Sequence[int] | None = None
) -> list[int]:
    """Per site, the most levels that an instruction uses, or ``levels`` if that covers them."""
    used = [2] * circuit.num_qubits
    index = {qubit: site for site, qubit in enumerate(circuit.qubits)}
    for item in circuit.data:
        if item.is_standard_gate():
            continue
        if item.is_control_flow():
            needs = [site_dimensions(block) for block in item.operation.blocks]
        else:
            instruction = as_site_instruction(item.operation)
            needs = [list(instruction.dims)] if instruction else []
        for dims in needs:
            for qubit, dim in zip(item.qubits, dims, strict=True):
                used[index[qubit]] = max(used[index[qubit]], dim)
    if levels is None:
        return used
    given = [check_dimension(d) for d in ([levels] * len(used) if np.ndim(levels) == 0 else levels)]  # type: ignore[union-attr]
    if len(given) != len(used):
        raise ValueError(f"{len(given)} dimensions were given for {len(used)} sites")
    for site, (has, needs_levels) in enumerate(zip(given, used, strict=True)):
        if has < needs_levels:
            raise ValueError(f"site {site} is given {has} levels but its gates use {needs_levels}")
    return given


def padded_matrix(matrix: np.ndarray, dims: Sequence[int], sizes: Sequence[int]) -> np.ndarray:
    """``matrix`` on sites of ``dims`` levels, extended by the identity to ``sizes`` levels."""
    inside = np.arange(math.prod(sizes)).reshape(sizes[::-1])[tuple(map(slice, dims[::-1]))].ravel()
    padded = np.eye(math.prod(sizes), dtype=complex)
    padded[np.ix_(inside, inside)] = matrix
    return padded


def _encode_onto(
    circuit: QuantumCircuit,
    encoded: QuantumCircuit,
    wires: Sequence[Sequence[Qubit]],
    known: dict[tuple, _Encoded],
) -> QuantumCircuit:
    copy_classical_parts(circuit, encoded)
    wires_of = dict(zip(circuit.qubits, wires, strict=True))
    for item in circuit.data:
        sites = [wires_of[qubit] for qubit in item.qubits]
        if item.is_standard_gate():
            encoded._append(item.replace(qubits=[site[0] for site in sites]))
            continue
        operation, qubits = item.operation, [wire for site in sites for wire in site]
        if item.is_control_flow():
            operation = operation.replace_blocks(
                [_encode_onto(b, QuantumCircuit(qubits), sites, known) for b in operation.blocks]
            )
        elif item.name == "barrier":
            operation = Barrier(len(qubits), operation.label)
        elif item.name in _SPANS_WHOLE_SITES:
            operation = type(operation)(len(qubits), len(item.clbits))
        elif measures_level(item.name) and (reading := as_site_instruction(operation)):
            # A bit that is not recorded is read first, and then overwritten.
            clbit_of = dict(zip(reading.bits, item.clbits, strict=True))
            for bit in sorted(range((reading.dims[0] - 1).bit_length()), key=clbit_of.__contains__):
                clbit = clbit_of.get(bit, item.clbits[0])
                encoded._append(CircuitInstruction(Measure(), [qubits[bit]], [clbit]))
            continue
        elif instruction := as_site_instruction(operation):
            operation, used = _encode_instruction(instruction, known)
            qubits = [sites[site][bit] for site, bit in used]
        else:
            qubits = [site[0] for site in sites]
        encoded._append(CircuitInstruction(operation, qubits, item.clbits))
    return encoded


def copy_classical_parts(
    source: QuantumCircuit, empty: QuantumCircuit, left_out: Set[Clbit] = frozenset()
) -> None:
    """Give ``empty`` everything of ``source`` but its qubits and instructions, and some bits."""
    empty.name, empty.metadata = source.name, dict(source.metadata)
    empty.global_phase = source.global_phase
    empty.add_bits([clbit for clbit in source.clbits if clbit not in left_out])
    for register in filter(left_out.isdisjoint, source.cregs):
        empty.add_register(register)
    for variable in source.iter_input_vars():
        empty.add_input(variable)
    for captured in source.iter_captures():
        empty.add_capture(captured)
    for variable in source.iter_declared_vars():
        empty.add_uninitialized_var(variable)
    for stretch in source.iter_declared_stretches():
        empty.add_stretch(stretch)


def _encode_instruction(instruction: SiteInstruction, known: dict[tuple, _Encoded]) -> _Encoded:
    if ready := instruction.on_wires():
        return ready
    if not all(isinstance(param, int) for param in instruction.params):
        return _as_unitary(*_wire_matrix(instruction))
    key = (instruction.name, *instruction.params)
    if key not in known:
        matrix, wires = _without_idle_wires(*_wire_matrix(instruction))
        known[key] = _as_named_gate(matrix, wires) or _as_unitary(matrix, wires)
    return known[key]


def _wire_matrix(instruction: SiteInstruction) -> tuple[np.ndarray, list[Wire]]:
    widths = [(dim - 1).bit_length() for dim in instruction.dims]
    if sum(widths) > MAX_GATE_WIRES:
        raise ValueError(
            f"'{instruction.name}' needs a matrix on {sum(widths)} wires, and the limit is "
            f"{MAX_GATE_WIRES}: use sites of fewer levels"
        )
    matrix, sizes = instruction.level_matrix(), tuple(2**width for width in widths)
    if sizes != instruction.dims:
        matrix = padded_matrix(matrix, instruction.dims, sizes)
    return matrix, [(site, bit) for site, width in enumerate(widths) for bit in range(width)]


def _without_idle_wires(matrix: np.ndarray, wires: list[Wire]) -> tuple[np.ndarray, list[Wire]]:
    for place in reversed(range(len(wires))):
        rows = np.arange(len(matrix))
        zero, one = rows[rows >> place & 1 == 0], rows[rows >> place & 1 == 1]
        rest = matrix[np.ix_(zero, zero)]
        shares_site = sum(site == wires[place][0] for site, _ in wires) > 1
        untouched = not matrix[np.ix_(zero, one)].any()
        if shares_site and untouched and np.array_equal(rest, matrix[np.ix_(one, one)]):
            matrix, wires = rest, wires[:place] + wires[place + 1 :]
    return matrix, wires


def _as_named_gate(matrix: np.ndarray, wires: list[Wire]) -> _Encoded | None:
    count = len(wires)
    for gate in (gate for gate in _NAMED_GATES if gate.num_qubits == count):
        for order in itertools.permutations(range(count)):
            axes = [count - 1 - place for place in reversed(order)]
            reordered = matrix.reshape([2] * 2 * count).transpose(axes + [count + a for a in axes])
            if np.array_equal(reordered.reshape(matrix.shape), gate.to_matrix()):
                return gate, [wires[place] for place in order]
    return None


def _as_unitary(matrix: np.ndarray, wires: list[Wire]) -> _Encoded:
    return UnitaryGate(matrix, check_input=False, num_qubits=len(wires)), wires


def unused_name(name: str, circuit: QuantumCircuit) -> str:
    while any(register.name == name for register in circuit.cregs):
        name += "_"
    return name
