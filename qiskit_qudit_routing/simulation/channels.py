"""The rates at which a site's levels decay and dephase, and the channels that follow from them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import expm

from ..checks import is_number
from ..gates.encoding import padded_matrix

Times = float | tuple[float, ...] | None


@dataclass(frozen=True)
class Coherence:
    """Rates per second. Entry k of each is for level k + 1, and the level to which it decays.

    That is the one below or, ``to_ground``, level 0. Past the last entry, decay down a ladder grows
    in proportion to the level, and all else stays the same.
    """

    decay: tuple[float, ...] = (0.0,)
    dephasing: tuple[float, ...] = (0.0,)
    to_ground: bool = False

    @classmethod
    def from_times(
        cls, t1: Times, t2: Times, to_ground: bool = False, *, measured: bool = False
    ) -> Coherence:
        """The rates. A ``t2`` that decay rules out is a ValueError, or cut back if ``measured``."""
        ladder = cls(_rates(t1), to_ground=to_ground)
        if t2 is None:
            return ladder
        totals = _rates(t2)
        limits = ladder._decay_limits(len(totals))
        for level, (total, limit) in enumerate(zip(totals, limits, strict=True)):
            if total < limit * (1 - 1e-9) and not measured:
                raise ValueError(
                    f"t2 is unphysical: decay alone limits the coherence of levels "
                    f"{0 if to_ground else level} and {level + 1} to {1 / limit:.3g} s, so lower "
                    "t2 or raise t1"
                )
        dephasing = np.maximum(np.subtract(totals, limits), 0)
        return cls(ladder.decay, tuple(dephasing.tolist()), to_ground)

    def times(self) -> tuple[Times, Times]:
        """The ``t1`` and ``t2`` that give these rates."""
        totals = self._decay_limits(len(self.dephasing)) + self.dephasing
        return _times(self.decay), _times(totals.tolist())

    def matched_to(self, t1: float | None, t2: float | None) -> Coherence:
        """A ladder of the same shape on a qubit with these times.

        Calibrations measure the two times apart and can report ``t2 > 2 t1``: that is cut back.
        """
        decay, dephasing = self.decay, self.dephasing
        if t1:
            decay = _starting_at(1 / t1, decay)
        if t2:
            dephasing = _starting_at(max(1 / t2 - decay[0] / 2, 0), dephasing)
        return Coherence(decay, dephasing, self.to_ground)

    def __bool__(self) -> bool:
        return any(self.decay) or any(self.dephasing)

    def decay_rates(self, size: int) -> np.ndarray:
        """Per level, the rate at which it decays."""
        known = len(self.decay)
        growth = (1 if self.to_ground else level / known for level in range(known + 1, size))
        beyond = [self.decay[-1] * factor for factor in growth]
        return np.array([0, *self.decay, *beyond])[:size]

    def coherence_rates(self, size: int) -> np.ndarray:
        """Entry (j, k) is the rate at which the density matrix's entry (j, k) fades.

        On a ladder one source of noise shifts all levels, so the dephasing of distant levels adds
        in amplitude: with equal steps it grows as the square of their distance. Otherwise each
        level has noise of its own, so that with equal times every pair dephases alike.
        """
        steps = [self.dephasing[min(k, len(self.dephasing) - 1)] for k in range(size - 1)]
        decay = self.decay_rates(size)
        if self.to_ground:
            of_ground = min(self.dephasing) / 2
            own = np.array([of_ground, *(step - of_ground for step in steps)])
            dephasing = np.add.outer(own, own) * (1 - np.eye(size))
        else:
            shifts = np.cumsum(np.sqrt([0, *steps]))
            dephasing = np.subtract.outer(shifts, shifts) ** 2
        return np.add.outer(decay, decay) / 2 + dephasing

    @lru_cache(maxsize=4096)  # noqa: B019
    def fidelity_after(self, time: float, levels: Sequence[int]) -> float:
        """The process fidelity of a wait, on these levels."""
        rates = self.coherence_rates(max(levels) + 1)[np.ix_(levels, levels)]
        return float(np.exp(-time * rates).mean())

    def _decay_limits(self, count: int) -> np.ndarray:
        decay = self.decay_rates(count + 1)
        return ((0 if self.to_ground else decay[:-1]) + decay[1:]) / 2


def checked_times(name: str, given: Any) -> Times:
    """``given`` as None, one time or a tuple of times, or a ValueError."""
    if given is None:
        return None
    is_sequence = isinstance(given, Iterable) and not isinstance(given, str)
    times = tuple(given) if is_sequence else (given,)
    if not times or not all(is_number(time) and time > 0 for time in times):
        raise ValueError(
            f"{name} must be a time above 0 in seconds, a sequence of them or None, not {given!r}"
        )
    return _unless_endless(tuple(map(float, times)))


def _rates(times: Times) -> tuple[float, ...]:
    if times is None:
        return (0.0,)
    return tuple(1 / time for time in times) if isinstance(times, tuple) else (1 / times,)


def _times(rates: Iterable[float]) -> Times:
    return _unless_endless(tuple(1 / rate if rate else math.inf for rate in rates))


def _unless_endless(times: tuple[float, ...]) -> Times:
    if min(times) == math.inf:
        return None
    return times if len(times) > 1 else times[0]


def _starting_at(first: float, rates: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(first * rate / rates[0] for rate in rates) if rates[0] else (first, *rates[1:])


# The noise channels on one site's levels.


_NEGLIGIBLE = 1e-14


@lru_cache(maxsize=4096)
def relaxation(coherence: Coherence, time: float, size: int) -> np.ndarray:
    """The Kraus operators of ``time`` seconds of decay and dephasing; the first is "no jump".

    They solve the Lindblad equation exactly. Each transition has its own frequency, so a
    decay carries no coherence with it.
    """
    weights, vectors = np.linalg.eigh(np.exp(-time * coherence.coherence_rates(size)))
    kraus = [
        np.diag(math.sqrt(weight) * vector)
        for weight, vector in zip(weights[::-1], vectors.T[::-1], strict=True)
        if weight > _NEGLIGIBLE
    ]
    decay = coherence.decay_rates(size)
    flows = -np.diag(decay)
    flows[0 if coherence.to_ground else range(size - 1), range(1, size)] = decay[1:]
    falls = np.triu(expm(time * flows), 1)
    for low, high in np.argwhere(falls > _NEGLIGIBLE):
        kraus.append(math.sqrt(falls[low, high]) * transition(high, low, size))
    return np.array(kraus)


@lru_cache(maxsize=256)
def leakage(probability: float, level: int, size: int) -> np.ndarray:
    """The Kraus operators that lift ``level`` by one; the first is "no jump"."""
    stays = np.eye(size)
    stays[level, level] = math.sqrt(1 - probability)
    return np.array([stays, math.sqrt(probability) * transition(level, level + 1, size)])


@lru_cache(maxsize=256)
def weyl_operators(dim: int, size: int) -> np.ndarray:
    """The ``dim``² products of shift and clock, on a site of ``size`` levels; the first is I."""
    shift = np.roll(np.eye(dim), 1, axis=0)
    clock = np.exp(2j * np.pi * np.arange(dim) / dim)
    return np.array(
        [
            padded_matrix(np.linalg.matrix_power(shift, a) * clock**b, [dim], [size])
            for a in range(dim)
            for b in range(dim)
        ]
    )


def transition(source: int, destination: int, size: int) -> np.ndarray:
    """The matrix ``|destination><source|``."""
    matrix = np.zeros((size, size))
    matrix[destination, source] = 1
    return matrix


def lowering_to_one(size: int) -> np.ndarray:
    """The Kraus operators that bring every upper level down to level 1."""
    keeps = transition(0, 0, size) + transition(1, 1, size)
    return np.array([keeps, *(transition(level, 1, size) for level in range(2, size))])


def misreading(confusion: np.ndarray) -> np.ndarray:
    """The Kraus operators that leave a site at the level that is reported for it."""
    pairs = np.argwhere(confusion).tolist()
    return np.array(
        [math.sqrt(confusion[a, b]) * transition(a, b, len(confusion)) for a, b in pairs]
    )
