"""Lets diagonal gates of a finished circuit change places, so that its sites wait less.

The engines time whole terms, before the pulses are known. Here each ``cz`` may pass the ``cz`` and
``rz`` next to it. The order comes from list scheduling, from the end backwards, as the loss does.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence

from ..device.plain_gates import PlainGates
from ..ir.program import Placed, is_standard

_DIAGONAL = frozenset(("cz", "rz", "rzz"))
_LONGEST_RUN = 32
"""Each gate waits for a whole run of diagonal ones, so their number is bounded."""


def reordered(placed: Sequence[Placed], gates: PlainGates) -> list[Placed] | None:
    """The same operator, or None if there is control flow, or the device has no such gates."""
    diagonal = {
        name for name in _DIAGONAL & gates.operations.keys() if is_standard(gates.operations[name])
    }
    if diagonal <= {"rz"} or any(each.bodies or not each.sites for each in placed):
        return None
    groups, wires, durations, commutes = _grouped(placed, gates, diagonal)
    earlier, ends = _precedence(wires, durations, commutes)
    later = [0] * len(groups)
    for at in itertools.chain.from_iterable(earlier):
        later[at] += 1
    # Of the groups that can end latest, the one with the longest way from the start goes first.
    ready = [(0.0, -ends[at], -at) for at, count in enumerate(later) if not count]
    heapq.heapify(ready)
    clock, order = dict[object, float](), []
    while ready:
        time, priority, negated = heapq.heappop(ready)
        at = -negated
        if (free := max([clock.get(wire, 0.0) for wire in wires[at]])) > time:
            heapq.heappush(ready, (free, priority, negated))
            continue
        for wire in wires[at]:
            clock[wire] = free + durations[at]
        order.append(at)
        for before in earlier[at]:
            later[before] -= 1
            if not later[before]:
                heapq.heappush(ready, (free, -ends[before], -before))
    return [each for at in reversed(order) for each in groups[at]]


def _grouped(
    placed: Sequence[Placed], gates: PlainGates, diagonal: set[str]
) -> tuple[list[list[Placed]], list[tuple], list[float], list[bool]]:
    """Each run of one-site instructions as one: its parts, wires, time, and if it is diagonal."""
    groups: list[list[Placed]] = []
    wires, durations, commutes = list[tuple](), list[float](), list[bool]()
    open_on: dict[int, int] = {}
    for each in placed:
        name, sites = each.operation.name, each.sites
        is_alone = len(sites) == 1 and not each.clbits
        at = open_on.get(sites[0]) if is_alone else None
        if at is None:
            at = len(groups)
            groups.append([each])
            wires.append((*sites, *each.clbits))
            durations.append(0.0)
            commutes.append(True)
            for site in sites:
                open_on.pop(site, None)
            if is_alone:
                open_on[sites[0]] = at
        else:
            groups[at].append(each)
        if (figures := gates.on(*sites).get(name)) is not None and figures.duration:
            durations[at] += figures.duration
        if name not in diagonal:
            commutes[at] = False
    return groups, wires, durations, commutes


def _precedence(
    wires: list[tuple], durations: list[float], commutes: list[bool]
) -> tuple[list[list[int]], list[float]]:
    """What must come before each group, and when it ends if all run as soon as they can."""
    runs: dict[object, tuple[list[int], list[int], bool]] = {}
    clock: dict[object, float] = {}
    earlier, ends = [], []
    for at, (on, is_diagonal) in enumerate(zip(wires, commutes, strict=True)):
        before: list[int] = []
        end = max([clock.get(wire, 0.0) for wire in on]) + durations[at]
        for wire in on:
            previous, run, is_open = runs.get(wire) or ([], [], False)
            if is_diagonal and is_open and len(run) < _LONGEST_RUN:
                run.append(at)
            else:
                previous, runs[wire] = run, (run, [at], is_diagonal)
            before += previous
            clock[wire] = end
        earlier.append(before)
        ends.append(end)
    return earlier, ends
