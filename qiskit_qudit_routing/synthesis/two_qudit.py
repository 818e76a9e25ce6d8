"""Any two-qudit unitary from elementary gates: section IV of Funahashi."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from ..gates.unitary import (
    TOLERANCE,
    check_two_site_unitary,
    nearest_unitary,
    reflection_projectors,
    two_dimensions,
)
from .controlled import (
    actions_of,
    eigensystem,
    exchange_steps,
    is_whole_turn,
    local_factors,
    multiplexer_steps,
    phase_steps,
)
from .steps import Local, SignStep, Step, as_circuit, conjugated, mirrored, sign_count
from .two_qubit import two_qubit_steps


def two_qudit_circuit(unitary: ArrayLike, dims: Sequence[int]) -> QuantumCircuit:
    """One-site gates and elementary gates C^a(M_b) that give ``unitary``, global phase included.

    Each eigenvector in turn is taken to ``|0, 0⟩``, given its phase, and taken back, so at most
    4(d - 1)(n - 1) elementary gates are needed, with d the smaller dimension and n the product.
    Products, gates ``I - 2 P⊗Q``, controlled gates and two-qubit gates are built more cheaply.

    Args:
        unitary: a matrix or ``Operator`` in Qiskit's order: the first site's level varies fastest.
        dims: the numbers of levels of the first site and the second.
    """
    matrix, dims = check_two_site_unitary(unitary, dims)
    return as_circuit(two_qudit_steps(nearest_unitary(matrix), dims), dims, "two_qudit")


def to_basis_state(state: ArrayLike, dims: Sequence[int]) -> QuantumCircuit:
    """A circuit that takes a state of two qudits to ``|0, 0⟩``: the paper's S.

    It takes one elementary gate fewer than the state's Schmidt rank. Its inverse prepares the
    state, whose amplitudes are in Qiskit's order.
    """
    dims = two_dimensions(dims)
    try:
        vector = np.asarray(state, dtype=complex)
    except (TypeError, ValueError) as error:
        raise ValueError(f"a state is a list of amplitudes, not {state!r:.60}") from error
    if vector.shape != (math.prod(dims),):
        raise ValueError(
            f"sites of {dims[0]} and {dims[1]} levels need {math.prod(dims)} amplitudes, not an "
            f"array of shape {vector.shape}"
        )
    if not abs(np.linalg.norm(vector) - 1) < 1e-8:
        raise ValueError(f"the state has norm {np.linalg.norm(vector):.3g}: normalise it")
    return as_circuit(_to_origin(vector, dims), dims, "to_basis_state")


def two_qudit_steps(matrix: np.ndarray, dims: tuple[int, int]) -> list[Step]:
    if factors := local_factors(matrix, dims):
        return [Local(0, factors[0]), Local(1, factors[1])]
    if options := list(_by_structure(matrix, dims)):
        return min(options, key=sign_count)
    return eigenvector_steps(matrix, dims)


def controlled_steps(actions: np.ndarray) -> list[Step]:
    """A controlled gate from what it does at each control level, without its dense matrix."""
    options = [multiplexer_steps(actions)]
    if np.abs(actions * (1 - np.eye(len(actions[0])))).max() < TOLERANCE:
        by_target_level = np.array([np.diag(phases) for phases in np.einsum("kaa->ak", actions)])
        options.append(mirrored(multiplexer_steps(by_target_level)))
    return min(options, key=sign_count)


def reflection_steps(first: np.ndarray, second: np.ndarray) -> list[Step]:
    """``I - 2 P⊗Q`` for these projectors, in rank(P) × rank(Q) elementary gates."""
    (frame_p, levels_p), (frame_q, levels_q) = onto_levels(first), onto_levels(second)
    signs = [SignStep(a, b) for a in levels_p for b in levels_q]
    return conjugated([Local(0, frame_p), Local(1, frame_q)], signs)


def eigenvector_steps(matrix: np.ndarray, dims: tuple[int, int]) -> list[Step]:
    """The paper's product of S† X S over the eigenvectors. The largest eigenspace needs none."""
    *spaces, (global_angle, _) = sorted(_eigenspaces(matrix), key=lambda space: len(space[1]))
    steps: list[Step] = [Local(0, np.exp(1j * global_angle) * np.eye(dims[0]))]
    for angle, vectors in spaces:
        phase = _origin_phase(angle - global_angle, dims)
        for vector in vectors:
            steps += conjugated(_to_origin(vector, dims), phase)
    return steps


def _by_structure(matrix: np.ndarray, dims: tuple[int, int]) -> Iterator[list[Step]]:
    if projectors := reflection_projectors(matrix, dims):
        yield reflection_steps(*projectors)
    if (actions := actions_of(matrix, dims, 0)) is not None:
        yield multiplexer_steps(actions)
    if (actions := actions_of(matrix, dims, 1)) is not None:
        yield mirrored(multiplexer_steps(actions))
    if dims == (2, 2):
        yield two_qubit_steps(matrix)


def _eigenspaces(matrix: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Each eigenphase with a basis, as rows, that is sparse and hence little entangled."""
    angles, vectors = eigensystem(matrix)
    left = list(range(len(angles)))
    while left:
        alike = [index for index in left if is_whole_turn(angles[index] - angles[left[0]])]
        left = [index for index in left if index not in alike]
        basis = vectors[:, alike]
        rotation = scipy.linalg.qr(basis.conj().T, pivoting=True)[0]
        yield angles[alike[0]], (basis @ rotation).T


def _origin_phase(angle: float, dims: tuple[int, int]) -> list[Step]:
    """The paper's X(0, 0), with the smaller site as the target because that is cheaper."""
    steps = phase_steps([0], angle * np.eye(min(dims))[0], max(dims))
    return steps if dims[1] <= dims[0] else mirrored(steps)


def _to_origin(vector: np.ndarray, dims: tuple[int, int]) -> list[Step]:
    """Schmidt bases give Σ s_k |k, k⟩, exchanges then Σ s_k |k, 0⟩, and a reflection |0, 0⟩."""
    first, weights, second = np.linalg.svd(vector.reshape(dims[::-1]).T)
    steps: list[Step] = [Local(0, first.conj().T), Local(1, second.conj())]
    for level in range(1, np.count_nonzero(weights > TOLERANCE)):
        steps += exchange_steps([level], 0, level, dims[1])
    mirror = np.pad(weights / np.linalg.norm(weights), (0, dims[0] - len(weights)))
    mirror[0] += 1
    return [*steps, Local(0, np.outer(mirror, mirror) / mirror[0] - np.eye(dims[0]))]


def onto_levels(projector: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The unitary nearest to the identity that turns a projector into a set of levels."""
    identity = np.eye(len(projector))
    pivots = scipy.linalg.qr(projector, pivoting=True)[2]
    levels = sorted(map(int, pivots[: round(np.trace(projector).real)]))
    chosen = np.diag(np.isin(range(len(projector)), levels)).astype(float)
    overlap = chosen @ projector + (identity - chosen) @ (identity - projector)
    return scipy.linalg.polar(overlap)[0], levels
