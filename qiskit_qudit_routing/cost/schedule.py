"""Each instruction's error and duration on a device, and the time at which it runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from typing import Any, TypeVar

from qiskit.circuit import Gate, Operation
from qiskit.circuit.classical import expr

from ..device.device import QuditDevice
from ..device.plain_gates import Figures
from ..gates import as_site_instruction

Time = TypeVar("Time", int, float)

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class ErrorTable:
    """The one table of figures behind the loss and the simulated noise: what a device reports.

    Errors are average gate infidelities, as in a ``Target``. Rates are per second.
    """

    def __init__(self, device: QuditDevice) -> None:
        self.device, self._plain = device, device.plain_gates

    def figures(self, operation: Operation, sites: tuple[int, ...]) -> Figures:
        """Of an instruction on these sites and at its angle, dead or alive."""
        figures = self._as_listed(operation, sites)
        if (share := self.device.share_of_figures(operation)) == 1:
            return figures
        error, duration = figures
        return Figures(error and min(share * error, 1.0), duration and share * duration)

    def _as_listed(self, operation: Operation, sites: tuple[int, ...]) -> Figures:
        listed = self.listed(operation.name, sites)
        if listed is None and as_site_instruction(operation):
            return self.device.upper_figures(operation.name, sites)
        if listed is None and len(sites) == 2 and isinstance(operation, Gate):
            return self.device.calibration.ideal_figures(sites)  # Unlisted is not perfect.
        return listed or Figures()

    def listed(self, name: str, sites: tuple[int, ...]) -> Figures | None:
        """Of a plain instruction, if the device has it there."""
        return self._plain.on(*sites).get(name) or self._plain.dead.get(sites, {}).get(name)

    def idle_rate(self, site: int) -> float:
        return self.device.calibration.idle_rate(site)

    def raised_rate(self, site: int) -> float:
        return self.device.calibration.raised_rate(site)


def seconds_of(delay: Operation, device: QuditDevice) -> float | None:
    """A delay's length. None if it is unbound, a stretch, or in a ``dt`` that the device lacks."""
    length, unit = delay.params[0], delay.unit
    if isinstance(length, expr.Value):
        length, unit = length.value.value(), length.value.unit()
    scale = device.qubit_target.dt if unit == "dt" else _SECONDS.get(unit)
    if scale is None or isinstance(length, expr.Expr) or delay.is_parameterized():
        return None
    return float(length) * scale


class Clock(dict[int, Time]):
    """When each site is next free, if every instruction runs as soon as it can."""

    def run(self, sites: Collection[int], duration: Time) -> Time:
        """Returns when it starts."""
        start: Any = max([self.get(site, 0) for site in sites], default=0)
        for site in sites:
            self[site] = start + duration
        return start

    @property
    def end(self) -> Time:
        return max(self.values(), default=0)


def starts_before_end(wires: Sequence[Sequence[Hashable]], durations: Sequence[Time]) -> list[Time]:
    """How long before the end each instruction starts, if all run as late as they can.

    Instructions that share a wire keep their order. A barrier is one that takes no time. Given
    the instructions in reverse, it tells when each ends if all run as soon as they can.
    """
    clock: dict[Hashable, Time] = defaultdict(int)
    starts: list[Time] = []
    for on, duration in zip(reversed(wires), reversed(durations), strict=True):
        if len(on) == 1:  # The usual cases are spelt out, since the router times many candidates.
            start = clock[on[0]] = clock[on[0]] + duration
        elif len(on) == 2:
            first, second = clock[on[0]], clock[on[1]]
            start = clock[on[0]] = clock[on[1]] = (first if first > second else second) + duration
        else:
            start = max((clock[wire] for wire in on), default=0) + duration
            clock.update(dict.fromkeys(on, start))
        starts.append(start)
    starts.reverse()
    return starts
