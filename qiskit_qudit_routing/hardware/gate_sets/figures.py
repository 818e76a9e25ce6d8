"""The error and duration of one operation, in general and on particular sites."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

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
