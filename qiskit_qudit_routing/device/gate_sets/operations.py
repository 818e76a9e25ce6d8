"""The operations of a gate set: two-site gates, built in or a user's own, and their figures."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import gates
from ...checks import (
    check_keys,
    checked_duration,
    checked_lifetime,
    checked_rate,
    is_number,
    is_unknown,
    shown,
)
from ...gates.unitary import check_two_site_unitary, nearest_unitary
from ..plain_gates import Figures

FIGURE_KEYS = ("error", "duration", "on", "source")


@dataclass(frozen=True)
class Rating:
    """One operation's average gate infidelity, and its duration in seconds.

    ``on`` has the figures of single sites or edges, lower site first.
    """

    error: float
    duration: float
    on: dict[tuple[int, ...], Figures] = field(default_factory=dict)
    source: str = ""

    @classmethod
    def read(cls, entry: Mapping[str, Any], what: str, num_sites: int) -> Rating:
        """From a gate set's entry for an operation on ``num_sites`` sites."""
        (error, duration), places = _read_figures(entry, what), entry.get("on", {})
        if not isinstance(places, Mapping):
            raise ValueError(f"'on' of {what} must map sites to their figures, not {shown(places)}")
        on = {}
        for key, own in places.items():
            sites = tuple(sorted(read_numbers(key, num_sites, f"a place of {what}")))
            check_keys(own, Figures._fields, f"{what} on {key}")
            known = {name: figure for name, figure in own.items() if not is_unknown(figure)}
            on[sites] = Figures(*_read_figures({**entry, **known}, f"{what} on {key}"))
        return cls(error, duration, on, str(entry.get("source", "")))

    def at(self, sites: tuple[int, ...]) -> Figures:
        return self.on.get(tuple(sorted(sites))) or Figures(self.error, self.duration)

    def to_dict(self) -> dict[str, Any]:
        on = {joined(sites): own._asdict() for sites, own in self.on.items()}
        extras = {key: each for key, each in (("on", on), ("source", self.source)) if each}
        return {"error": self.error, "duration": self.duration, **extras}


def read_numbers(key: Any, count: int, what: str) -> tuple[int, ...]:
    """``count`` whole numbers, written as ``(0, 1)`` or, since JSON's keys are text, ``"0-1"``."""
    parts = key if isinstance(key, tuple | list) else [key]
    if isinstance(key, str):
        parts = [int(part) if part.isdecimal() else part for part in key.split("-")]
    if len(parts) != count or not all(map(_is_index, parts)):
        example = "two whole numbers, such as (0, 1) or '0-1'" if count == 2 else "a site number"
        raise ValueError(f"{what} must be {example}, not {shown(key)}")
    return tuple(map(int, parts))


def joined(parts: Iterable[int]) -> str:
    return "-".join(map(str, parts))


def read_times(times: Any, what: str) -> tuple[float, ...]:
    """Decay times, one for each level above 0."""
    if not isinstance(times, Iterable) or isinstance(times, str | Mapping):
        raise ValueError(
            f"{what} must list a time in seconds per level from 1 up, not {shown(times)}"
        )
    return tuple(checked_lifetime(time, f"each entry of {what}") for time in times)


def _read_figures(entry: Mapping[str, Any], what: str) -> tuple[float, float]:
    return (
        checked_rate(entry.get("error"), f'"error" of {what}'),
        checked_duration(entry.get("duration"), f'"duration" of {what}'),
    )


def _is_index(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and is_number(value) and int(value) >= 0


# One two-site gate of a set: a built-in one, or a user's matrix.


MOST_LEVELS = 4

Dims = tuple[int, int]

_ION_ANGLES = tuple(math.pi * part for part in (1, 1 / 2, -1 / 2, 1 / 4, -1 / 4))
_BUILT_IN: dict[str, Callable[[Dims], list[gates.NativeInstruction]]] = {
    gates.FluxCZ.kind: lambda dims: [gates.FluxCZ(dims)],
    gates.HalfExchange.kind: lambda dims: [
        gates.HalfExchange(dims, sign) for sign in (1, -1) if dims[1] > 2
    ],
    gates.CrossKerr.kind: lambda dims: [gates.CrossKerr(dims)],
    gates.CrossKerrInverse.kind: lambda dims: [gates.CrossKerrInverse(dims)],
    gates.MolmerSorensen.kind: lambda dims: [gates.MolmerSorensen(dims, t) for t in _ION_ANGLES],
}


@dataclass(frozen=True, eq=False)
class PairGate:
    """``matrix`` is None for a built-in gate. ``forbidden`` has pairs of the two sites' levels."""

    name: str
    rating: Rating
    matrix: np.ndarray | None = None
    levels: Dims = (MOST_LEVELS, MOST_LEVELS)
    forbidden: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def read(cls, name: str, entry: Mapping[str, Any]) -> PairGate:
        what = f"gate {name!r}"
        check_keys(entry, ("matrix", "levels", "forbidden", *FIGURE_KEYS), what)
        matrix, levels = None, cls.levels
        if "matrix" in entry:
            matrix, levels = _read_matrix(name, entry)
        elif name not in _BUILT_IN or "levels" in entry:
            raise ValueError(f"{what} needs a 'matrix', or one of the names {', '.join(_BUILT_IN)}")
        forbidden = _read_forbidden(entry.get("forbidden", ()), levels, what)
        return cls(name, Rating.read(entry, what, 2), matrix, levels, forbidden)

    def instructions(self, dims: Dims) -> list[gates.NativeInstruction]:
        """The settings of this gate that rules may use between sites of ``dims`` levels.

        There are none if the gate could take such a site to a level that it lacks.
        """
        if self.matrix is None:
            return _BUILT_IN[self.name](dims)
        if dims[0] > self.levels[0] or dims[1] > self.levels[1]:
            return []
        kept = [x + self.levels[0] * y for y in range(dims[1]) for x in range(dims[0])]
        if np.abs(np.delete(self.matrix[:, kept], kept, axis=0)).max(initial=0) > 1e-11:
            return []
        return [gates.CustomPairGate(self.name, self.matrix[np.ix_(kept, kept)], dims)]

    def action_to_dict(self) -> dict[str, Any]:
        """What the gate does, without its figures."""
        entry: dict[str, Any] = {}
        if self.matrix is not None:
            rows = [[_as_json(value) for value in row] for row in self.matrix.tolist()]
            entry = {"matrix": rows, "levels": list(self.levels)}
        if self.forbidden:
            entry["forbidden"] = [list(pair) for pair in self.forbidden]
        return entry


def _read_matrix(name: str, entry: Mapping[str, Any]) -> tuple[np.ndarray, Dims]:
    try:
        matrix = np.array(entry["matrix"], dtype=complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"the matrix of gate {name!r} must be rows of equal length, of numbers or of texts "
            "such as '0.6-0.8j'"
        ) from error
    side = math.isqrt(len(matrix)) if matrix.ndim else 0
    if "levels" not in entry and (matrix.shape != (side**2, side**2) or side < 2):
        raise ValueError(
            f"the matrix of gate {name!r} has shape {matrix.shape}, which fits no two equal sites: "
            "give 9×9 for qutrits or 16×16 for ququarts, or say its 'levels', such as (3, 4)"
        )
    try:
        matrix, levels = check_two_site_unitary(matrix, entry.get("levels", (side, side)))
        gates.CustomPairGate(name, matrix, levels)
    except ValueError as error:
        fix = "; for a measured one, take scipy.linalg.polar(matrix)[0]" * ("U†U" in str(error))
        raise ValueError(f"gate {name!r}: {error}{fix}") from error
    if max(levels) > MOST_LEVELS:
        raise ValueError(
            f"gate {name!r} is on sites of {max(levels)} levels: cut it down to {MOST_LEVELS}"
        )
    return nearest_unitary(matrix), levels


def _read_forbidden(listed: Any, levels: Dims, what: str) -> tuple[tuple[int, ...], ...]:
    if not isinstance(listed, Iterable) or isinstance(listed, str):
        raise ValueError(f"'forbidden' of {what} must list pairs of levels, such as [(2, 2)]")
    pairs = sorted({read_numbers(pair, 2, f"a forbidden input of {what}") for pair in listed})
    for pair in pairs:
        if pair[0] >= levels[0] or pair[1] >= levels[1]:
            raise ValueError(f"{what} forbids {pair}, but its sites have {levels} levels")
    return tuple(pairs)


def _as_json(value: complex) -> float | str:
    return repr(value).strip("()") if value.imag else value.real
