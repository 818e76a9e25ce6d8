"""Finds the fewest pulses that bring a level basis's columns to given levels.

Columns and levels each have a class. The level basis is *aligned* when every column lies within the
levels of its own class. ``orders`` holds the site's ``gathering_orders``, and a pulse is the row
``low, high, theta, phi``.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..._jit.compiler import inner, kernel

_NEGLIGIBLE = 1e-23  # A squared amplitude.
_SNAP = 2e-13


@kernel
def cost_layouts(
    level_basis: np.ndarray,
    classes: np.ndarray,
    layouts: np.ndarray,
    orders: np.ndarray,
    costs: np.ndarray,
    work: np.ndarray,
    pulses: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Fill ``totals`` with the cost of aligning the level basis to each row of ``layouts``."""
    for index in range(len(layouts)):
        totals[index] = _best_order(
            level_basis, classes, layouts[index], orders, costs, work, pulses
        )[0]


@kernel
def align(
    level_basis: np.ndarray,
    classes: np.ndarray,
    layout: np.ndarray,
    orders: np.ndarray,
    costs: np.ndarray,
    work: np.ndarray,
    pulses: np.ndarray,
) -> int:
    """Apply the cheapest pulses to the basis and write them to ``pulses``. Returns how many."""
    best = _best_order(level_basis, classes, layout, orders, costs, work, pulses)[1]
    count = _settle(level_basis, classes, layout, orders[best], costs, work, pulses, math.inf)[1]
    for pulse in pulses[:count]:
        theta = _snapped(2 * math.atan2(math.hypot(pulse[3], pulse[4]), pulse[2]))
        phi = _snapped(math.atan2(pulse[4], pulse[3]))
        pulse[2], pulse[3] = theta, phi
        sine = math.sin(theta / 2) * cmath.exp(1j * phi)
        _drive(level_basis, int(pulse[0]), int(pulse[1]), math.cos(theta / 2), sine)
    return count


@inner
def _best_order(
    level_basis: np.ndarray,
    classes: np.ndarray,
    layout: np.ndarray,
    orders: np.ndarray,
    costs: np.ndarray,
    work: np.ndarray,
    pulses: np.ndarray,
) -> tuple[float, int]:
    lowest, best = math.inf, 0
    for index in range(len(orders)):
        cost, count = _settle(
            level_basis, classes, layout, orders[index], costs, work, pulses, lowest
        )
        if cost < lowest:
            lowest, best = cost, index
            if count < 2:
                break
    return lowest, best


@inner
def _settle(
    level_basis: np.ndarray,
    classes: np.ndarray,
    layout: np.ndarray,
    order: np.ndarray,
    costs: np.ndarray,
    work: np.ndarray,
    pulses: np.ndarray,
    bound: float,
) -> tuple[float, int]:
    """Give each level in turn a vector of its class. Stops once the cost reaches ``bound``.

    Each pulse is left as its levels, the cosine of half its angle, and the sine with its phase.
    """
    dim, cost, count, settled = len(level_basis), 0.0, 0, 0
    for row in range(dim):
        for column in range(dim):
            work[row, column] = level_basis[row, column]
    for step in range(dim - 1):
        gathering = order[step, : dim - 1 - step]
        column = _nearest_column(work, classes, layout[gathering[-1, 1]], settled, gathering)
        settled |= 1 << column
        for at in range(len(gathering)):
            source, sink = gathering[at, 0], gathering[at, 1]
            if _weight(work[source, column]) < _NEGLIGIBLE:
                continue
            low, high = min(source, sink), max(source, sink)
            cost += costs[low, high]
            if cost >= bound:
                return cost, count
            cosine, sine = _emptying_pulse(work[source, column], work[sink, column], source > sink)
            _drive(work, low, high, cosine, sine)
            pulse, count = pulses[count], count + 1
            pulse[0], pulse[1], pulse[2], pulse[3], pulse[4] = (
                low,
                high,
                cosine,
                sine.real,
                sine.imag,
            )
    return cost, count


@inner
def _nearest_column(
    work: np.ndarray, classes: np.ndarray, wanted: int, settled: int, gathering: np.ndarray
) -> int:
    """Mix the class's free columns so that one is zero on the farthest levels, and return it."""
    free = 0
    for column in range(len(work)):
        if classes[column] == wanted and not settled >> column & 1:
            free |= 1 << column
    for at in range(len(gathering)):
        if not free & (free - 1):
            break
        row, carrier = gathering[at, 0], -1
        for column in range(len(work)):
            if free >> column & 1 and _weight(work[row, column]) >= _NEGLIGIBLE:
                if carrier < 0:
                    carrier = column
                else:
                    _mix(work, row, carrier, column)
        if carrier >= 0:
            free ^= 1 << carrier
    column = 0
    while not free >> column & 1:
        column += 1
    return column


@inner
def _mix(work: np.ndarray, row: int, carrier: int, other: int) -> None:
    """Rotate two columns so that ``carrier`` has all that they have in the row."""
    scale = 1 / math.sqrt(_weight(work[row, carrier]) + _weight(work[row, other]))
    a, b = work[row, carrier] * scale, work[row, other] * scale
    for level in range(len(work)):
        x, y = work[level, carrier], work[level, other]
        work[level, carrier] = a.conjugate() * x + b.conjugate() * y
        work[level, other] = a * y - b * x


@inner
def _emptying_pulse(source: complex, sink: complex, is_downward: bool) -> tuple[float, complex]:
    if _weight(sink) < _NEGLIGIBLE:
        return 0.0, 1 + 0j
    cosine = math.sqrt(_weight(sink) / (_weight(sink) + _weight(source)))
    sine = -1j * source * sink.conjugate() * (cosine / _weight(sink))
    return cosine, sine if is_downward else sine.conjugate()


@inner
def _drive(level_basis: np.ndarray, low: int, high: int, cosine: float, sine: complex) -> None:
    for column in range(len(level_basis)):
        x, y = level_basis[low, column], level_basis[high, column]
        level_basis[low, column] = cosine * x - 1j * sine.conjugate() * y
        level_basis[high, column] = cosine * y - 1j * sine * x


@inner
def _weight(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@inner
def _snapped(angle: float) -> float:
    """Multiples of π/4 are made exact, so that equal pulses can share one instruction."""
    nearest = math.floor(angle / (math.pi / 4) + 0.5) * (math.pi / 4)
    return nearest if abs(angle - nearest) < _SNAP else angle
