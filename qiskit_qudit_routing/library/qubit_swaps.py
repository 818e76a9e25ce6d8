"""The swaps and control products of Gidney, "Breaking Down the Quantum Swap"."""

from __future__ import annotations

import itertools
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, PauliList

from ..gates.one_site import check_unitary
from ..gates.unitary import check_matrix_size
from ..synthesis.controlled import ANGLE_TOLERANCE, eigensystem, real_vector

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}

Axis = str | ArrayLike


def xor_swap() -> QuantumCircuit:
    """The swap from three CX gates."""
    circuit = QuantumCircuit(2, name="xor_swap")
    for target in (1, 0, 1):
        circuit.cx(1 - target, target)
    return circuit


def cz_swap() -> QuantumCircuit:
    """The swap from CZ and H gates."""
    circuit = QuantumCircuit(2, name="cz_swap")
    for target in (1, 0, 1):
        circuit.h(target)
        circuit.cz(0, 1)
        circuit.h(target)
    return circuit


def axis_swap(a: Axis, b: Axis) -> QuantumCircuit:
    """The swap (A ~ B)(B ~ A)(A ~ B) about two perpendicular axes: "x", "y", "z" or 3-vectors."""
    first, second = _unit_vector(a), _unit_vector(b)
    if abs(first @ second) > 1e-9:
        degrees = np.degrees(np.arccos(np.clip(first @ second, -1, 1)))
        raise ValueError(f"the axes must be perpendicular, but they are {degrees:.9g}° apart")
    circuit = QuantumCircuit(2, name="axis_swap")
    for axes in ((first, second), (second, first), (first, second)):
        _append_about(circuit, axes, with_roots=False)
    return circuit


def xyz_swap(parts: str = "xyz", *, cancel_phase: bool = False) -> QuantumCircuit:
    """The product of √(XX), √(YY) and √(ZZ), in the order given: i times the swap.

    With one part left out it still carries operations along that axis to the other wire, so
    ``xyz_swap("xy")`` moves Z rotations.

    Args:
        parts: which of "x", "y" and "z" to apply.
        cancel_phase: take the factor i out of the full product, as a controlled swap needs.
    """
    if not isinstance(parts, str) or not 0 < len(parts) == len(set(parts) & set(_AXES)):
        raise ValueError(f"parts must name 'x', 'y' and 'z' at most once each, not {parts!r}")
    if cancel_phase and len(parts) != 3:
        raise ValueError("only the product of all three parts has the phase i to cancel")
    circuit = QuantumCircuit(2, name=f"{parts}_swap", global_phase=-np.pi / 2 * cancel_phase)
    for part in parts:
        _append_about(circuit, (_unit_vector(part),) * 2, with_roots=True)
    return circuit


def one_way_swap() -> QuantumCircuit:
    """Z ~ Z and then X ~ X: an X rotation before it is a Z rotation on the other wire after it."""
    circuit = QuantumCircuit(2, name="one_way_swap")
    for axis in "zx":
        _append_about(circuit, (_unit_vector(axis),) * 2, with_roots=False)
    return circuit


def _append_about(
    circuit: QuantumCircuit, axes: tuple[np.ndarray, ...], *, with_roots: bool
) -> None:
    """A CZ with each qubit's axis turned to Z; with S on both it is the root of their parity."""
    turns = {
        qubit: (np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
        for qubit, (x, y, z) in enumerate(axes)
        if z < 0 or x or y
    }
    for qubit, (polar, azimuth) in turns.items():
        circuit.u(-polar, 0, -azimuth, qubit)
    circuit.cz(0, 1)
    if with_roots:
        circuit.s([0, 1])
    for qubit, (polar, azimuth) in turns.items():
        circuit.u(polar, azimuth, 0, qubit)


def _unit_vector(axis: Axis) -> np.ndarray:
    vector = real_vector(_AXES.get(axis.lower()) if isinstance(axis, str) else axis)
    if vector is None or len(vector) != 3 or not 0 < np.linalg.norm(vector) < np.inf:
        raise ValueError(f"an axis is 'x', 'y', 'z' or three real numbers, not all 0: not {axis!r}")
    return vector / np.linalg.norm(vector)


# The control product A ~ B of Gidney, "Breaking Down the Quantum Swap", and swaps made of it.


PauliLike: TypeAlias = Pauli | str


def control_product(a: PauliLike | ArrayLike, b: PauliLike | ArrayLike) -> QuantumCircuit:
    """``exp(-i ln(a) ln(b) / π)`` for two commuting unitaries on the same qubits.

    Either one controls the other: ``control_product("IZ", "XI")`` is ``cx(0, 1)``. Two Pauli
    strings, of any length, give a circuit of Clifford gates. Matrices give one unitary gate, with
    eigenphases taken in (-π, π].
    """
    if isinstance(a, PauliLike) and isinstance(b, PauliLike):
        first, second = _observables(a, b)
        if not first.commutes(second):
            raise ValueError(f"a control product needs operands that commute: {a} and {b} do not")
        return _pauli_product(first, second)
    return _matrix_product(_as_matrix(a), _as_matrix(b))


def observable_swap(
    first: tuple[PauliLike, PauliLike], second: tuple[PauliLike, PauliLike]
) -> QuantumCircuit:
    """Exchanges the observables A1 with B1 and A2 with B2, as (A1 ~ B2)(A2 ~ B1)(A1 ~ B2).

    Args:
        first: the Pauli strings A1 and A2. They must anticommute, and so hold one qubit.
        second: B1 and B2, which must anticommute too, and commute with both A1 and A2.
    """
    if not all(
        isinstance(pair, tuple | list | PauliList) and len(pair) == 2 for pair in (first, second)
    ):
        raise ValueError("give two pairs of Pauli strings, such as ('IZ', 'IX') and ('ZI', 'XI')")
    a1, a2, b1, b2 = _observables(*first, *second)
    for p, q in ((a1, a2), (b1, b2)):
        if p.commutes(q):
            raise ValueError(f"{p} and {q} commute, so they hold no qubit: they must anticommute")
    for p, q in itertools.product((a1, a2), (b1, b2)):
        if not p.commutes(q):
            raise ValueError(f"{p} and {q} anticommute: each pair must commute with the other")
    circuit = QuantumCircuit(a1.num_qubits, name="observable_swap")
    for p, q in ((a1, b2), (a2, b1), (a1, b2)):
        circuit.compose(_pauli_product(p, q), inplace=True)
    return circuit


def _as_matrix(operand: PauliLike | ArrayLike) -> np.ndarray:
    if not isinstance(operand, PauliLike):
        return check_unitary(operand)
    pauli = _observables(operand)[0]
    check_matrix_size([2] * pauli.num_qubits, "a Pauli string that is multiplied with a matrix")
    return pauli.to_matrix()


def _observables(*strings: PauliLike) -> list[Pauli]:
    paulis = []
    for string in strings:
        try:
            paulis.append(Pauli(string))
        except QiskitError as error:
            raise ValueError(f"{string!r} is not a Pauli string such as 'XIZ'") from error
        if paulis[-1].phase % 2:
            raise ValueError(f"{string} is not an observable: its sign must be + or -, not ±i")
    if len({pauli.num_qubits for pauli in paulis}) > 1:
        raise ValueError(f"the Pauli strings {list(map(str, paulis))} must have the same length")
    return paulis


def _pauli_product(first: Pauli, second: Pauli) -> QuantumCircuit:
    """Negates the states in which both read -1: each is gathered onto a qubit, for one CZ."""
    frame = QuantumCircuit(first.num_qubits)
    one = _gather(first, frame, None)
    other = _gather(second.evolve(frame, frame="s"), frame, one)
    circuit = QuantumCircuit(first.num_qubits, name="control_product")
    conditions = set()
    for pauli, qubit in ((first, one), (second, other)):
        is_negated = pauli.evolve(frame, frame="s").phase == 2
        if qubit is not None:
            conditions.add((qubit, is_negated))
        elif not is_negated:
            return circuit
    qubits = sorted({qubit for qubit, _ in conditions})
    if len(qubits) < len(conditions):
        return circuit
    for qubit, is_negated in sorted(conditions):
        if is_negated:
            frame.x(qubit)
    circuit.compose(frame, inplace=True)
    if qubits:
        (circuit.z if len(qubits) == 1 else circuit.cz)(*qubits)
    else:
        circuit.global_phase = np.pi
    return circuit.compose(frame.inverse())


def _gather(pauli: Pauli, frame: QuantumCircuit, taken: int | None) -> int | None:
    """Extend ``frame`` to turn ``pauli`` into ±Z on one qubit, keeping Z on ``taken``."""
    support = sorted(map(int, np.flatnonzero(pauli.x | pauli.z)), key=lambda q: q == taken)
    for qubit in support:
        if pauli.x[qubit]:
            (frame.sx if pauli.z[qubit] else frame.h)(qubit)
    for qubit in support[1:]:
        frame.cx(qubit, support[0])
    return support[0] if support else None


def _matrix_product(first: np.ndarray, second: np.ndarray) -> QuantumCircuit:
    size = len(first)
    if size != len(second) or size < 2 or size & (size - 1):
        raise ValueError(
            "both matrices must act on the same qubits, and so have the same 2^n rows, not "
            f"{size} and {len(second)}"
        )
    if np.abs(first @ second - second @ first).max() > 1e-8:
        raise ValueError("a control product needs operands that commute: these matrices do not")
    product = _hamiltonian(first) @ _hamiltonian(second)
    energies, vectors = np.linalg.eigh((product + product.conj().T) / 2)
    circuit = QuantumCircuit(size.bit_length() - 1, name="control_product")
    circuit.unitary((vectors * np.exp(1j * energies / np.pi)) @ vectors.conj().T, circuit.qubits)
    return circuit


def _hamiltonian(unitary: np.ndarray) -> np.ndarray:
    angles, vectors = eigensystem(unitary)
    # Rounding must not split the eigenvalue -1 between the logarithm's two branches.
    angles[angles < ANGLE_TOLERANCE - np.pi] = np.pi
    return (vectors * angles) @ vectors.conj().T
