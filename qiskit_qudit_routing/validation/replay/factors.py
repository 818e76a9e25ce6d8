"""Keeps a small factor of an unbound angle from passing for rounding noise."""

from __future__ import annotations

from ..angles import Symbol
from .events import Event, Kind

_MOST_OF_LARGEST, _LEAST_OF_SMALLEST = 1e3, 1e-8
"""Sums of the largest factor should be exact to within the noise; the smallest must be above it."""


def rescaled(own: list[Event], routed: list[Event]) -> tuple[list[Event], list[Event]]:
    """Both circuits, with each symbol in units in which no factor of it is near the noise.

    A parameter may be a frequency in hertz, so a factor of 1e-12 can be an angle of order one.
    """
    sizes: dict[Symbol, list[float]] = {}
    for event in (*own, *routed):
        if event.kind is Kind.PHASE and event.data.symbol and event.data.angle:
            sizes.setdefault(event.data.symbol, []).append(abs(event.data.angle))
    units = {symbol: unit for symbol, factors in sizes.items() if (unit := _unit(factors)) < 1}

    def in_units(event: Event) -> Event:
        if event.kind is not Kind.PHASE or event.data.symbol not in units:
            return event
        angle = event.data.angle / units[event.data.symbol]
        return event._replace(data=event.data._replace(angle=angle))

    return ([*map(in_units, own)], [*map(in_units, routed)]) if units else (own, routed)


def _unit(factors: list[float]) -> float:
    smallest = min(factors)
    return min(max(smallest, max(factors) / _MOST_OF_LARGEST), smallest / _LEAST_OF_SMALLEST)
