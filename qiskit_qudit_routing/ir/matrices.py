"""One-qubit gates as tuples of four entries, which multiply far faster than small arrays."""

from __future__ import annotations

import cmath
import math

import numpy as np

Matrix = tuple[complex, complex, complex, complex]

_HALF = math.sqrt(0.5)
_EPSILON = 2e-12  # Over the longest circuit that is read, this stays within half of TOLERANCE.

H: Matrix = (_HALF, _HALF, _HALF, -_HALF)
X: Matrix = (0, 1, 1, 0)
Z: Matrix = (1, 0, 0, -1)
IDENTITY: Matrix = (1, 0, 0, 1)


def product(x: Matrix, y: Matrix) -> Matrix:
    a, b, c, d = x
    e, f, g, h = y
    return (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)


def adjoint(x: Matrix) -> Matrix:
    return (x[0].conjugate(), x[2].conjugate(), x[1].conjugate(), x[3].conjugate())


def as_matrix(array: np.ndarray) -> Matrix:
    return tuple(array.ravel().tolist())


def on_both(first: Matrix, second: Matrix) -> np.ndarray:
    """The 4×4 matrix, with ``first`` on Qiskit's qubit 0."""
    a, b, c, d = first
    e, f, g, h = second
    entries = [a * e, b * e, a * f, b * f, c * e, d * e, c * f, d * f]
    entries += [a * g, b * g, a * h, b * h, c * g, d * g, c * h, d * h]
    return np.array(entries, dtype=complex).reshape(4, 4)


def phase(angle: float) -> Matrix:
    return (1, 0, 0, cmath.rect(1, angle))


def rz(angle: float) -> Matrix:
    return (cmath.rect(1, -angle / 2), 0, 0, cmath.rect(1, angle / 2))


def rx(angle: float) -> Matrix:
    cos, sin = math.cos(angle / 2), -1j * math.sin(angle / 2)
    return (cos, sin, sin, cos)


def z_flip(gate: Matrix | None) -> int | None:
    """0 if the gate is diagonal, 1 if it is that after an X, otherwise None."""
    if gate is None or abs(gate[1]) < _EPSILON:
        return 0
    return 1 if abs(gate[0]) < _EPSILON else None


def x_flip(gate: Matrix | None) -> int | None:
    """The same as :func:`z_flip`, for a gate that starts with a Hadamard."""
    if gate is None:
        return None
    if abs(gate[0] - gate[1]) < _EPSILON:
        return 0
    return 1 if abs(gate[0] + gate[1]) < _EPSILON else None


def equator_azimuth(gate: Matrix | None) -> float | None:
    """If the gate turns an axis in the XY plane into Z, that axis's angle from X."""
    if gate is None or abs(abs(gate[0]) - abs(gate[1])) > _EPSILON:
        return None
    return cmath.phase(gate[0] * gate[1].conjugate())


def is_scalar(gate: Matrix) -> bool:
    return abs(gate[1]) < _EPSILON and abs(gate[0] - gate[3]) < _EPSILON


def euler_angles(gate: Matrix) -> tuple[float, float, float, float]:
    """``theta, phi, lam`` of Qiskit's U gate, and the global phase."""
    a, b, c, d = gate
    cos, sin = abs(a), abs(c)
    overall = cmath.phase(a) if cos > _EPSILON else 0.0
    phi = cmath.phase(c) - overall if sin > _EPSILON else 0.0
    lam = cmath.phase(d) - overall - phi if cos > sin else cmath.phase(-b) - overall
    return 2 * math.atan2(sin, cos), phi, lam, overall
