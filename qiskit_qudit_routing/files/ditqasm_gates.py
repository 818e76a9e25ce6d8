"""The named gates of DITQASM, as MQT Qudits defines them. The first qudit is the leading digit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import gates
from ..gates.base import check_level, permutation_matrix
from ..gates.one_site import exchange_matrix, level_pair
from ..qudit_data import clock_operators


class NamedGate(NamedTuple):
    """``matrix`` takes each qudit's dimension, and then the ``parameters``."""

    num_qudits: int
    parameters: str
    matrix: Callable[..., np.ndarray]


def _on_two_levels(block: np.ndarray, dim: int, a: float, b: float) -> np.ndarray:
    """MQT Qudits takes the lower level as the first, in whichever order they are given."""
    levels, matrix = sorted(level_pair(a, b, dim)), np.eye(dim, dtype=complex)  # type: ignore[arg-type]
    matrix[np.ix_(levels, levels)] = block
    return matrix


def _rotation(dim: int, a: float, b: float, theta: float, phi: float) -> np.ndarray:
    return _on_two_levels(gates.LevelPulse(0, 1, theta, phi, 2).level_matrix(), dim, a, b)


def _z_rotation(dim: int, a: float, b: float, phi: float) -> np.ndarray:
    return _on_two_levels(np.diag(np.exp([-0.5j * phi, 0.5j * phi])), dim, a, b)


def _hadamard(dim: int, a: float, b: float) -> np.ndarray:
    return _on_two_levels(1j * np.array([[1, 1], [1, -1]]) / math.sqrt(2), dim, a, b)


def _s(dim: int) -> np.ndarray:
    if any(dim % factor == 0 for factor in range(2, dim)):
        raise ValueError(f"'s' is defined on a prime number of levels, not on {dim}")
    levels = np.arange(dim)
    return np.diag([1, 1j] if dim == 2 else np.exp(1j * np.pi * levels * (levels + 1) / dim))


def _permutation(dim: int, *images: float) -> np.ndarray:
    if sorted(images) != list(range(dim)):
        raise ValueError(f"'pm' must list each of the levels 0 to {dim - 1} once")
    return permutation_matrix([int(image) for image in images])


def _sum(control: int, target: int) -> np.ndarray:
    pairs = np.ndindex(control, target)
    return permutation_matrix([x * target + (x + y) % target for x, y in pairs])


def _controlled_exchange(
    control: int, target: int, a: float = 0, b: float = 1, level: float = 1, phi: float = 0
) -> np.ndarray:
    fires = np.diag(np.arange(control) == check_level(level, control))
    pulse = _rotation(target, a, b, math.pi, phi if a < b else -phi)
    return np.kron(fires, pulse) + np.kron(np.eye(control) - fires, np.eye(target))


def _light_shift(first: int, second: int, theta: float) -> np.ndarray:
    return np.diag(np.exp(-1j * theta * np.eye(first, second).ravel()))


def _molmer_sorensen(first: int, second: int, theta: float) -> np.ndarray:
    x, y = (np.pad([[0, 1], [1, 0]], (0, dim - 2)) for dim in (first, second))
    spin = np.kron(x, np.eye(second)) + np.kron(np.eye(first), y)
    return gates.Evolution(spin @ spin, theta / 4, (second, first)).level_matrix()


NAMED_GATES = {
    "x": NamedGate(1, "", lambda dim: clock_operators(dim)[0]),
    "z": NamedGate(1, "", lambda dim: clock_operators(dim)[1]),
    "h": NamedGate(1, "", lambda dim: gates.QuditFourier(dim).level_matrix()),
    "s": NamedGate(1, "", _s),
    "rxy": NamedGate(1, "a, b, theta, phi", _rotation),
    "rz": NamedGate(1, "a, b, phi", _z_rotation),
    "rh": NamedGate(1, "a, b", _hadamard),
    "virtrz": NamedGate(
        1, "level, phi", lambda dim, level, phi: gates.LevelPhase(level, -phi, dim).level_matrix()
    ),
    "pm": NamedGate(1, "the image of each level", _permutation),
    "noisex": NamedGate(1, "a, b", lambda dim, a, b: exchange_matrix(*level_pair(a, b, dim), dim)),
    "noisey": NamedGate(1, "a, b", lambda *on: _on_two_levels(np.array([[0, -1j], [1j, 0]]), *on)),
    "csum": NamedGate(2, "", _sum),
    "cx": NamedGate(2, "a, b, control level, phi", _controlled_exchange),
    "ls": NamedGate(2, "theta", _light_shift),
    "ms": NamedGate(2, "theta", _molmer_sorensen),
}

CUSTOM_GATES = {"cuone": 1, "cutwo": 2, "cumulti": None}
"""The gates that name the file of their matrix, with the number of their qudits if it is fixed."""

WITHOUT_UNITARY = {
    "rdu": "is drawn at random anew each time it runs: give a matrix, as a custom gate",
    "gell": "is a Gell-Mann matrix, which is no gate: use a rotation such as 'rxy'",
}


def named_matrix(name: str, dims: list[int], values: list[float]) -> np.ndarray:
    gate = NAMED_GATES[name]
    needed = dims[0] if name == "pm" else len(gate.parameters.split(",")) * bool(gate.parameters)
    if len(values) != needed and (values or name != "cx"):
        wanted = f"the parameters ({gate.parameters})" if needed else "no parameter"
        raise ValueError(f"'{name}' takes {wanted}, but has {len(values)}")
    return gate.matrix(*dims, *values)
