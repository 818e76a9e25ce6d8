"""Finds how to join two qudits across sites that differ in their levels and in what they hold."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ....cost.chip import Chip

MAX_RELAY_LEVELS = 53
"""Gates name their control levels by the bits of one float, so no relay climbs higher."""

_SOURCE_MOVES, _CARRIED, _TARGET_MOVES = range(3)

_State = tuple[int, int]


def can_swap(chip: Chip, a: int, b: int, d: int) -> bool:
    return min(chip.all_levels[a], chip.all_levels[b]) >= d


def can_carry(chip: Chip, site: int, levels: int) -> bool:
    return levels <= min(chip.all_levels[site], MAX_RELAY_LEVELS)


class Carrier(NamedTuple):
    """What a relay takes along.

    Attributes:
        size: its number of values: 2 for a flag, d for a digit, 0 if nothing is relayed.
        cost: the gates per site that it passes, there and back.
        landing: the levels needed at the target's site.
    """

    size: int
    cost: int
    landing: int = 0


SWAPS_ONLY = Carrier(0, 6)


class Crossing(NamedTuple):
    """The source swaps up to ``sites[first]`` and the target back to ``sites[last]``.

    The relay passes the sites between those two.
    """

    sites: list[int]
    first: int
    last: int


def cheapest_path(
    chip: Chip, held: Sequence[int], source: int, target: int, carrier: Carrier, empty_cost: int
) -> Crossing | None:
    """A* search over pairs of a site and what happens there.

    Args:
        held: the dimension of the qudit on each site, or 1 if there is none.
        empty_cost: the gates to move a qudit to an empty site and back; a swap takes 6.
    """

    def onward(site: int, stage: int) -> Iterator[tuple[_State, int]]:
        for near in chip.neighbours[site]:
            if near == source:
                continue
            if stage == _TARGET_MOVES:
                if can_swap(chip, site, near, max(held[target], held[site])):
                    yield (near, stage), 6 if held[site] > 1 else empty_cost
                continue
            if can_carry(chip, near, carrier.landing):
                yield (near, _TARGET_MOVES), least
            if near != target and carrier.size and can_carry(chip, near, carrier.size * held[near]):
                yield (near, _CARRIED), carrier.cost
            is_movable = stage == _SOURCE_MOVES and near != target
            if is_movable and can_swap(chip, site, near, max(held[source], held[near])):
                yield (near, stage), 6 if held[near] > 1 else empty_cost

    least, left = min(carrier.cost, empty_cost), chip.distance[target].item
    start = (source, _SOURCE_MOVES)
    queue, before = [(0.0, 0.0, 0.0, start, start)], dict[_State, _State]()
    while queue:
        *_, spent, state, previous = heapq.heappop(queue)
        if state in before:
            continue
        before[state] = previous
        if state[0] == target:
            return _traced(state, before)
        for after, gates in onward(*state):
            if after not in before:
                cost, rest = gates * chip.neighbours[state[0]][after[0]], left(after[0])
                bound = spent + cost + least * rest
                heapq.heappush(queue, (bound, rest, spent + cost, after, state))
    return None


def meeting_points(chip: Chip, held: Sequence[int], sites: Sequence[int]) -> range:
    """Each k for which swaps can take the two ends of a path to ``sites[k]`` and the next."""
    return range(len(sites) - 2 - _reach(chip, held, sites[::-1]), _reach(chip, held, sites) + 1)


def _reach(chip: Chip, held: Sequence[int], sites: Sequence[int]) -> int:
    for at in range(len(sites) - 2):
        if not can_swap(chip, sites[at], sites[at + 1], max(held[sites[0]], held[sites[at + 1]])):
            return at
    return len(sites) - 2


def _traced(state: _State, before: dict[_State, _State]) -> Crossing | None:
    states = [state]
    while before[states[-1]] != states[-1]:
        states.append(before[states[-1]])
    sites, stages = map(list, zip(*reversed(states), strict=True))
    # A detour to a site that is large enough to land on may cross itself.
    if len(set(sites)) < len(sites):
        return None
    return Crossing(sites, stages.count(_SOURCE_MOVES) - 1, stages.index(_TARGET_MOVES))
