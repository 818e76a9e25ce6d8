"""The figures of a gate set's operations: by place, and by angle."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...checks import (
    check_keys,
    checked_duration,
    checked_lifetime,
    checked_rate,
    is_number,
    is_unknown,
    shown,
)
from ..plain_gates import Figures

FIGURE_KEYS = ("error", "duration", "on", "source")
ANGLE_KEYS = ("angle", "min_angle")

_SHARE_AT_LEAST = 1 / 4


class AngleLaw(NamedTuple):
    """A tunable gate's error and duration are in proportion to its angle, down to a floor.

    Attributes:
        angle: that for which its figures are given.
        min_angle: a smaller one costs as much as this.
    """

    angle: float
    min_angle: float

    @classmethod
    def read(cls, entry: Mapping[str, Any], what: str, default: AngleLaw) -> AngleLaw:
        angle = entry.get("angle", default.angle)
        if not is_number(angle) or not 0 < angle < math.inf:
            raise ValueError(f'"angle" of {what} must be in radians, above 0, not {shown(angle)}')
        least = entry.get("min_angle", angle * default.min_angle / default.angle)
        if not is_number(least) or not 0 <= least <= angle:
            raise ValueError(f'"min_angle" of {what} must be from 0 to {angle}, not {shown(least)}')
        return cls(float(angle), float(least))

    def share(self, angle: Any) -> float:
        """Of the given figures. An unbound angle is taken to be the one that they are for."""
        try:
            return max(abs(float(angle)), self.min_angle) / self.angle
        except TypeError:
            return 1.0


USUAL_LAW = AngleLaw(math.pi / 2, _SHARE_AT_LEAST * math.pi / 2)


@dataclass(frozen=True)
class Rating:
    """One operation's average gate infidelity, and its duration in seconds.

    ``on`` has the figures of single sites or edges. An edge's serve both its directions, unless
    the other has its own. ``law`` is None for a gate without a tunable angle.
    """

    error: float
    duration: float
    on: dict[tuple[int, ...], Figures] = field(default_factory=dict)
    source: str = ""
    law: AngleLaw | None = None

    @classmethod
    def read(
        cls, entry: Mapping[str, Any], what: str, num_sites: int, law: AngleLaw | None = None
    ) -> Rating:
        """From a gate set's entry for an operation on ``num_sites`` sites, with its usual law."""
        if law is None and any(key in entry for key in ANGLE_KEYS):
            raise ValueError(f"{what} has no tunable angle: leave out 'angle' and 'min_angle'")
        (error, duration), on = _read_figures(entry, what), {}
        for sites, own in read_places(entry, num_sites, what).items():
            where = f"{what} on {joined(sites)}"
            check_keys(own, Figures._fields, where)
            known = {name: figure for name, figure in own.items() if not is_unknown(figure)}
            on[sites] = Figures(*_read_figures({**entry, **known}, where))
        law = law and AngleLaw.read(entry, what, law)
        return cls(error, duration, on, str(entry.get("source", "")), law)

    def at(self, sites: tuple[int, ...]) -> Figures:
        return self.on.get(sites) or self.on.get(sites[::-1]) or Figures(self.error, self.duration)

    def to_dict(self) -> dict[str, Any]:
        on = {joined(sites): own._asdict() for sites, own in self.on.items()}
        extras = {key: each for key, each in (("on", on), ("source", self.source)) if each}
        law = self.law._asdict() if self.law else {}
        return {"error": self.error, "duration": self.duration, **law, **extras}


def read_places(entry: Mapping[str, Any], num_sites: int, what: str) -> dict[tuple[int, ...], Any]:
    """An entry's ``"on"``, by sites."""
    places = entry.get("on", {})
    if not isinstance(places, Mapping):
        raise ValueError(f"'on' of {what} must map sites to their figures, not {shown(places)}")
    found = {read_numbers(key, num_sites, f"a place of {what}"): places[key] for key in places}
    if len(found) < len(places):
        raise ValueError(f"'on' of {what} names a place twice: give each once")
    return found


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
