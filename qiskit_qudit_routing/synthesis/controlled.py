"""Controlled gates from elementary ones: section III of Funahashi, "The Controlled-U and Unitary
Transformation in Two-Qudit". The first site controls.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from ..gates.base import check_dimension, check_level
from ..gates.one_site import check_unitary, level_pair
from ..gates.qudit import hadamard_matrix, multiplexed_matrix
from ..gates.unitary import TOLERANCE, two_dimensions, with_sites_exchanged
from .steps import Local, SignStep, Step, as_circuit, conjugated

ANGLE_TOLERANCE = 1e-10


def controlled_exchange(control_level: int, b: int, c: int, dims: Sequence[int]) -> QuantumCircuit:
    """C^a(P_bc): at ``control_level``, exchange levels ``b`` and ``c``. One elementary gate."""
    dims = two_dimensions(dims)
    level = check_level(control_level, dims[0])
    steps = exchange_steps([level], *level_pair(b, c, dims[1]), dims[1])
    return as_circuit(steps, dims, "controlled_exchange")


def controlled_phases(control_level: int, angles: ArrayLike, control_dim: int) -> QuantumCircuit:
    """At ``control_level``, multiply each level k of the target by ``exp(i angles[k])``.

    The paper's C^a(Θ_b(θ)) has the angles -θ on level 0 and θ on level b, and takes two elementary
    gates. Any d angles take at most 2(d - 1).
    """
    values = real_vector(angles)
    if values is None:
        raise ValueError(f"give one finite, real angle per level of the target, not {angles!r}")
    dims = check_dimension(control_dim), check_dimension(len(values))
    steps = phase_steps([check_level(control_level, dims[0])], values, dims[0])
    return as_circuit(steps, dims, "controlled_phases")


def controlled_unitary(control_level: int, unitary: ArrayLike, control_dim: int) -> QuantumCircuit:
    """C^a(U) for any U on d levels, in at most 2(d - 1) elementary gates."""
    matrix = check_unitary(unitary)
    dims = check_dimension(control_dim), check_dimension(len(matrix))
    steps = unitary_steps([check_level(control_level, dims[0])], matrix, dims[0])
    return as_circuit(steps, dims, "controlled_unitary")


def exchange_steps(levels: Sequence[int], b: int, c: int, dim: int) -> list[Step]:
    return conjugated([Local(1, hadamard_matrix(b, c, dim))], [SignStep(a, c) for a in levels])


def unitary_steps(levels: Sequence[int], unitary: np.ndarray, control_dim: int) -> list[Step]:
    angles, vectors = eigensystem(unitary)
    return conjugated([Local(1, vectors.conj().T)], phase_steps(levels, angles, control_dim))


def multiplexer_steps(actions: np.ndarray) -> list[Step]:
    """``actions[k]`` on the second site at each level k of the first."""
    on_control, on_target, branches = split_branches(actions)
    steps: list[Step] = [Local(0, on_control), Local(1, on_target)]
    for levels, action in branches:
        steps += unitary_steps(levels, action, len(actions))
    return steps


def phase_steps(levels: Sequence[int], angles: np.ndarray, control_dim: int) -> list[Step]:
    """Elementary gates have determinant -1, so a phase that all levels share goes on the control.

    That fixes the shared phase up to a multiple of π/d; the one that needs fewest gates is taken.
    """
    size = len(angles)
    shared = (np.sum(angles) + np.pi * np.arange(2 * size)) / size
    phase = min(shared, key=lambda phase: _sign_count(angles - phase))
    steps: list[Step] = [Local(0, _phase_matrix(dict.fromkeys(levels, phase), control_dim))]
    for b, c, angle in _transfers(angles - phase):
        if c is None:
            steps += [SignStep(level, b) for level in levels]
            continue
        half = Local(1, _phase_matrix({b: angle / 2, c: -angle / 2}, size))
        exchange = exchange_steps(levels, c, b, size)
        steps += [*conjugated([half], exchange), *exchange]
    return steps


def eigensystem(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenphases and eigenvectors. Schur's form keeps degenerate ones orthogonal."""
    triangle, vectors = scipy.linalg.schur(unitary, output="complex")
    return np.angle(np.diag(triangle)), vectors


def real_vector(given: object) -> np.ndarray | None:
    """``given`` as an array, if it is a flat list of finite real numbers."""
    try:
        values = np.asarray(given)
    except ValueError:
        return None
    is_real = values.ndim == 1 and values.dtype.kind in "iuf"
    return values.astype(float) if is_real and np.isfinite(values).all() else None


def is_whole_turn(angle: float) -> bool:
    return abs((angle + np.pi) % (2 * np.pi) - np.pi) < ANGLE_TOLERANCE


def _transfers(angles: np.ndarray) -> Iterator[tuple[int, int | None, float]]:
    """Phases whose sum is a multiple of π: level b's is passed on to level c, or is a sign."""
    left = dict(enumerate(angles.tolist()))
    while left:
        b, angle = left.popitem()
        if is_whole_turn(2 * angle) or not left:
            yield from [(b, None, np.pi)] if np.cos(angle) < 0 else []
            continue
        opposite = (c for c in left if is_whole_turn(left[c] + angle))
        unfinished = (c for c in left if not is_whole_turn(2 * left[c]))
        c = next(opposite, next(unfinished, min(left)))
        left[c] += angle
        yield b, c, angle


def _sign_count(angles: np.ndarray) -> int:
    return sum(1 if c is None else 2 for _, c, _ in _transfers(angles))


def _phase_matrix(angles: dict[int, float], dim: int) -> np.ndarray:
    return np.diag(np.exp([1j * angles.get(level, 0) for level in range(dim)]))


# Finds the controlled gates that a two-qudit unitary is made of.


class LevelBranch(NamedTuple):
    """A unitary that the target undergoes on a set of control levels."""

    levels: tuple[int, ...]
    action: np.ndarray


class Branches(NamedTuple):
    """A controlled gate: one-site gates on the control and the target, then its branches."""

    on_control: np.ndarray
    on_target: np.ndarray
    branches: list[LevelBranch]


def actions_of(matrix: np.ndarray, dims: Sequence[int], control: int) -> np.ndarray | None:
    """What the other site undergoes at each level of site ``control``, if that level is kept."""
    if control == 1:
        matrix, dims = with_sites_exchanged(matrix, dims), dims[::-1]
    actions = np.einsum("akbk->kab", matrix.reshape(dims[1], dims[0], dims[1], dims[0]))
    return actions if np.abs(multiplexed_matrix(actions) - matrix).max() < TOLERANCE else None


def local_factors(matrix: np.ndarray, dims: Sequence[int]) -> tuple[np.ndarray, np.ndarray] | None:
    """The unitaries on the first site and the second, if ``matrix`` is their product."""
    by_site = matrix.reshape(dims[1], dims[0], dims[1], dims[0])
    row, _, column, _ = np.unravel_index(np.abs(by_site).argmax(), by_site.shape)
    first = by_site[row, :, column, :]
    first = first * np.sqrt(dims[0]) / np.linalg.norm(first)
    second = np.einsum("aibj,ij->ab", by_site, first.conj()) / dims[0]
    return (first, second) if np.abs(np.kron(second, first) - matrix).max() < TOLERANCE else None


def split_branches(actions: np.ndarray) -> Branches:
    """The fewest branches: levels that act alike up to phase share one, and one is made local."""
    identity = np.eye(len(actions[0]), dtype=complex)
    phases = np.ones(len(actions), dtype=complex)
    classes: list[tuple[np.ndarray, list[int]]] = [(identity, [])]
    for level, action in enumerate(actions):
        for model, levels in classes:
            phase = np.vdot(model, action) / len(action)
            if np.abs(action - phase * model).max() < TOLERANCE:
                phases[level] = phase
                levels.append(level)
                break
        else:
            classes.append((action, [level]))
    common = max(classes, key=lambda each: len(each[1]))[0]
    branches = [
        LevelBranch(tuple(levels), model @ common.conj().T)
        for model, levels in classes
        if levels and model is not common
    ]
    return Branches(np.diag(phases), common, branches)


def controlled_layers(matrix: np.ndarray, dims: Sequence[int]) -> list[np.ndarray]:
    """Gates, controlled by each site in turn, that give ``matrix`` when applied in order.

    The cosine-sine decomposition halves the levels of the smaller site again and again, so there
    are 3 layers if it has two levels, 7 for up to four, and 15 for up to eight.
    """
    if dims[1] <= dims[0]:
        return _halved(matrix, dims[0])
    layers = _halved(with_sites_exchanged(matrix, dims), dims[1])
    return [with_sites_exchanged(layer, dims[::-1]) for layer in layers]


def _halved(matrix: np.ndarray, kept: int) -> list[np.ndarray]:
    """Layers for a matrix of ``kept``-row blocks, one per level of the site that is halved."""
    if len(matrix) == kept:
        return [matrix]
    cut = len(matrix) // kept // 2 * kept
    after, mixing, before = scipy.linalg.cossin(matrix, p=cut, q=cut)
    return [*_side_by_side(before, cut, kept), mixing, *_side_by_side(after, cut, kept)]


def _side_by_side(matrix: np.ndarray, cut: int, kept: int) -> list[np.ndarray]:
    lower, upper = _halved(matrix[:cut, :cut], kept), _halved(matrix[cut:, cut:], kept)
    pairs = itertools.zip_longest(lower, upper, fillvalue=np.eye(cut))
    return [scipy.linalg.block_diag(*pair) for pair in pairs]
