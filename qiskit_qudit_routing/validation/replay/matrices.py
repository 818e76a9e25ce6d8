"""2×2 matrices as tuples in row order, and one-qubit states as pairs."""

from __future__ import annotations

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from ...ir.matrices import IDENTITY as IDENTITY
from ...ir.matrices import Matrix as Matrix
from ...ir.matrices import adjoint as adjoint
from ...ir.matrices import as_matrix as as_matrix
from ...ir.matrices import on_both as on_both
from ...ir.matrices import product as product
from ...ir.tolerance import NOISE
from .tableau import X, Y, Z

Vector = tuple[complex, complex]

BASIS: tuple[Vector, Vector] = ((1, 0), (0, 1))
SWAPPED = [0, 2, 1, 3]
"""The rows of a 4×4 matrix after its two qubits change places."""

REALIGNED = np.arange(16).reshape(2, 2, 2, 2).transpose(1, 3, 0, 2).reshape(4, 4)
"""The entries of a 4×4 matrix, with a row for each entry on the first qubit."""

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
PAIR_PAULIS = np.array([np.kron(second, first) for second in PAULIS for first in PAULIS])
"""By code: the first qubit's letter, plus four times the second's."""


def apply(x: Matrix, v: Vector) -> Vector:
    return (x[0] * v[0] + x[1] * v[1], x[2] * v[0] + x[3] * v[1])


def phase_on(value: int, angle: float) -> Matrix:
    factor = cmath.rect(1, angle)
    return (1, 0, 0, factor) if value else (factor, 0, 0, 1)


def overall(angle: float) -> Matrix:
    factor = cmath.rect(1, angle)
    return (factor, 0, 0, factor)


def length(v: Vector) -> float:
    return math.hypot(abs(v[0]), abs(v[1]))


def unit(v: Vector) -> Vector:
    size = length(v)
    return (v[0] / size, v[1] / size)


def frame_from(zero: Vector) -> Matrix:
    """A unitary that sends |0> to the given state."""
    return (zero[0], -zero[1].conjugate(), zero[1], zero[0].conjugate())


def frame_onto(one: Vector) -> Matrix:
    """A unitary that sends |1> to the given state: a Clifford gate, if one does."""
    leading = one[1] if abs(one[1]) > 0.5 else one[0]
    a, b = (entry * abs(leading) / leading for entry in one)
    return (b.conjugate(), a, -a.conjugate(), b)


def column(x: Matrix, k: int) -> Vector:
    return (x[k], x[2 + k])


def rotation(letter: int, angle: float) -> Matrix:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    if letter == Z:
        return complex(cos, -sin), 0, 0, complex(cos, sin)
    return (cos, -1j * sin, -1j * sin, cos) if letter == X else (cos, -sin, sin, cos)


def pair_rotation(code: int, angle: float) -> np.ndarray:
    return math.cos(angle / 2) * PAIR_PAULIS[0] - 1j * math.sin(angle / 2) * PAIR_PAULIS[code]


def nearest_product(gate: np.ndarray) -> tuple[tuple[Matrix, Matrix], float]:
    """A unitary on each of two qubits, and how far their product is from the gate."""
    firsts, _, seconds = np.linalg.svd(gate.ravel()[REALIGNED])
    left, _, right = np.linalg.svd(np.array([firsts[:, 0], seconds[0]]).reshape(2, 2, 2))
    first, second = map(as_matrix, left @ right)
    return (first, second), distance(on_both(first, second), gate)


def distance(a: np.ndarray, b: np.ndarray) -> float:
    """In operator norm, or a quick bound on that where it is only floating point."""
    bound = float(np.linalg.norm(a - b))
    return bound if bound < 1e-12 else float(np.linalg.norm(a - b, 2))


def overlap(u: Vector, v: Vector) -> complex:
    return u[0].conjugate() * v[0] + u[1].conjugate() * v[1]


def nearest_flip(x: Matrix) -> tuple[int, float]:
    """0 if the unitary is nearest to a diagonal one, 1 if to an antidiagonal one; and how far."""
    kept, flipped = abs(x[0]), abs(x[1])
    return (0, flipped) if flipped <= kept else (1, kept)


def snapped(x: Matrix, flip: int) -> Matrix:
    if flip:
        return (0, x[1] / abs(x[1]), x[2] / abs(x[2]), 0)
    return (x[0] / abs(x[0]), 0, 0, x[3] / abs(x[3]))


def distance_from_scalar(x: Matrix) -> float:
    return math.hypot(abs(x[1]), abs(x[0] - x[3]) / 2)


def traceless_size(x: Matrix) -> float:
    return abs(x[0] - x[3]) ** 2 / 2 + abs(x[1]) ** 2 + abs(x[2]) ** 2


def eigenframe(x: Matrix) -> Matrix:
    """A unitary whose columns are the eigenvectors of a normal matrix."""
    half = (x[0] - x[3]) / 2
    root = cmath.sqrt(half * half + x[1] * x[2])
    if abs(half - root) > abs(half + root):
        root = -root
    vector = (half + root, x[2])
    return frame_from(unit(vector)) if length(vector) > 1e-15 else IDENTITY


def diagonalise(x: Matrix) -> tuple[Matrix, float, float]:
    """A unitary's eigenframe, its first eigenphase, and by how much the second is larger."""
    frame = eigenframe(x)
    first, _, _, second = product(adjoint(frame), product(x, frame))
    return frame, cmath.phase(first), cmath.phase(second / first)


def is_unitary(array: np.ndarray) -> bool:
    return bool(np.abs(array.conj().T @ array - np.eye(len(array))).max() < 1e-8)


# Writes a one-qubit gate as three rotations, with as many of them Clifford gates as can be.


QUARTER = math.pi / 2

LEAST_GAIN = 0.05
"""Rotations are replaced by others only if that saves this much weight."""

_LETTERS = (X, Y, Z)
_ENTRIES = ((0, 2), (2, 0), (1, 2), (2, 1), (0, 1), (1, 0), (2, 2), (0, 0), (1, 1))
_FULL_WEIGHT = 1e-3


class Rotations(NamedTuple):
    """A global phase and rotations, each a letter and an angle, the first applied first.

    ``proper`` is the number that are no Clifford gates, and ``weight`` the sum of their weights.
    """

    phase: float
    turns: tuple[tuple[int, float], ...]
    proper: int
    weight: float


def weight_of(angle: float) -> float:
    """0 for a Clifford rotation and 1 for any other, but less for one that is nearly Clifford."""
    rest = abs(math.remainder(angle, QUARTER))
    return 0.0 if rest < NOISE else min(1.0, 1 + math.log10(rest / _FULL_WEIGHT) / 10)


@functools.lru_cache(maxsize=1 << 14)
def rotations_of(gate: Matrix) -> Rotations:
    """The middle angle is that of the smallest entry of the gate's 3×3 rotation matrix.

    A product of two rotations and Clifford gates has a zero there, whatever its axes are.
    """
    phase = cmath.phase(gate[0] * gate[3] - gate[1] * gate[2]) / 2
    unwind = cmath.rect(1, -phase)
    special = (gate[0] * unwind, gate[1] * unwind, gate[2] * unwind, gate[3] * unwind)
    turned = _rotation_matrix(*_quaternion(special))
    last, first = min(_ENTRIES, key=lambda at: max(abs(turned[at[0]][at[1]]), 1e-15))
    middle = (first + 1) % 3 if last == first else 3 - last - first
    # The middle rotation takes the first axis to the last one's ``cosine`` and along ``side``.
    cosine = turned[last][first]
    if last == first:
        tilt, side, sense = math.acos(cosine), 3 - middle - first, _handedness(middle, first)
    else:
        tilt, side, sense = _handedness(middle, first) * math.asin(cosine), first, 1
    across = _handedness(last, side) * turned[3 - last - side][first]
    swing = math.atan2(sense * across, sense * turned[side][first])
    later = product(rotation(_LETTERS[last], swing), rotation(_LETTERS[middle], tilt))
    rest = _quaternion(product(adjoint(later), special))
    angles = ((first, 2 * math.atan2(rest[1 + first], rest[0])), (middle, tilt), (last, swing))
    turns = tuple((_LETTERS[axis], angle) for axis, angle in angles if angle)
    weights = [weight_of(angle) for _, angle in turns]
    return Rotations(phase, turns, sum(map(bool, weights)), sum(weights))


def _quaternion(gate: Matrix) -> tuple[float, float, float, float]:
    a, b, c, d = gate
    return (a + d).real / 2, -(b + c).imag / 2, (c - b).real / 2, (d - a).imag / 2


def _rotation_matrix(w: float, x: float, y: float, z: float) -> tuple[tuple[float, ...], ...]:
    return (
        (w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z),
    )


def _handedness(a: int, b: int) -> int:
    """The sign of the third axis in the cross product of these two."""
    return 1 if (b - a) % 3 == 1 else -1
