"""The part of the chip on which a segment is done, and what gates and trees cost there."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ....cost.chip import UNREACHABLE, Chip
from .kernels.records import HOLE, NONE, TICKS, UNIT

_LEAST = 0.25
"""The least part of its cost that a gate keeps, whatever it saves in waiting."""


class PackingMove(NamedTuple):
    wire: int
    source: int
    target: int


@dataclass(frozen=True)
class Subgraph:
    """Wires are the job's qubits, followed by the idle sites that join them up.

    Attributes:
        home: each wire's site, before ``moves`` and after they have been undone.
        held: the wires on each site that takes part, after ``moves``, in the order of its letters.
        move_cost: of the moves, one way.
        move_clock: the time at which the moves leave each site of ``held``.
    """

    home: list[int]
    held: dict[int, list[int]]
    cost_graph: CostGraph
    moves: list[PackingMove]
    move_cost: float
    move_clock: np.ndarray

    @property
    def wires(self) -> list[int]:
        return [wire for wires in self.held.values() for wire in wires]

    def site_letters(self, letters: np.ndarray) -> np.ndarray:
        """From a row per string, with a letter per wire, to a row per site."""
        table = letters[:, [wires[0] for wires in self.held.values()]].T.copy()
        for at, wires in enumerate(self.held.values()):
            if len(wires) == 2:
                table[at] |= letters[:, wires[1]] << 2
        return table


def subgraph_for(chip: Chip, sites: Sequence[int], active: Sequence[int], packed: bool) -> Subgraph:
    """``sites`` holds every qubit, and those that are ``active`` must be able to meet."""
    busy = [sites[qubit] for qubit in active]
    joined = _joined_up(chip, busy)
    home = [*map(int, sites), *sorted(set(joined) - set(sites))]
    wire_on = {site: wire for wire, site in enumerate(home)}
    held, moves = [[wire_on[site]] for site in joined], []
    costs, ticks = _edge_tables(chip, joined)
    clock, move_cost = np.zeros(len(joined), np.int64), 0.0
    by_raised_sites = (2.0, chip.steps.move_with_plain, chip.steps.move_with_raised)
    for a, b in _packing_hops(costs, chip.capacity[joined]) if packed else ():
        move_cost += costs[a, b] * by_raised_sites[len(held[a]) - 1 + len(held[b])]
        clock[a] = clock[b] = max(clock[a], clock[b]) + 2 * ticks[a, b]
        held[b].append(held[a].pop(0))
        moves.append(PackingMove(held[b][-1], joined[a], joined[b]))
    used = [at for at, wires in enumerate(held) if wires]
    holders, between = {joined[at]: held[at] for at in used}, np.ix_(used, used)
    cost_graph = _cost_graph(chip, holders, costs[between], ticks[between], chip.layer_cost(busy))
    return Subgraph(home, holders, cost_graph, moves, move_cost, clock[used])


def _edge_tables(chip: Chip, sites: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The costs and the times of plain gates between the sites, as square matrices."""
    edges, place = chip.edges, np.full(chip.num_sites, -1)
    place[sites] = range(len(sites))
    a, b = np.repeat(place, np.diff(edges.indptr)), place[edges.indices]
    inside = (a >= 0) & (b >= 0)
    tables = np.zeros((2, len(sites), len(sites)))
    tables[:, a[inside], b[inside]] = edges.data[inside], chip.edge_layers[inside]
    return tables[0], np.rint(TICKS * tables[1]).astype(np.int64)


def _cost_graph(
    chip: Chip, held: dict[int, list[int]], plain: np.ndarray, ticks: np.ndarray, layer_cost: float
) -> CostGraph:
    """The search pays for pulses as they arise, and a site that is at work is not waiting."""
    sites, steps, coupled = list(held), chip.steps, plain > 0
    capacity = np.array([len(wires) for wires in held.values()])
    factors = np.array([1.0, steps.one_raised, steps.two_raised])
    costs = plain * np.where(coupled, factors[np.add.outer(capacity, capacity) - 2], 0)
    pulses, idle = chip.pulse_cost[sites], chip.idle_cost[sites]
    saved = np.add.outer(pulses, pulses) + np.add.outer(idle, idle) * ticks / TICKS
    pulses = np.where(capacity == 2, np.maximum(steps.in_site, pulses), pulses)
    return CostGraph(capacity, np.maximum(costs - saved, _LEAST * costs), ticks, pulses, layer_cost)


def _joined_up(chip: Chip, sites: list[int]) -> list[int]:
    """The sites, and those on the cheapest paths of a tree that spans them."""
    distance = chip.distance[np.ix_(sites, sites)]
    tree = csgraph.minimum_spanning_tree(np.where(distance < UNREACHABLE, distance, 0))
    joined = dict.fromkeys(sites)
    for a, b in zip(*tree.nonzero(), strict=True):
        site, target = sites[a], sites[b]
        while site != target:
            steps = chip.neighbours[site].items()
            site = min((cost + chip.distance[target, near], near) for near, cost in steps)[1]
            joined[site] = None
    return list(joined)


def _packing_hops(costs: np.ndarray, capacity: np.ndarray) -> list[tuple[int, int]]:
    """Moves between neighbours that empty as many outer sites as the inner ones have room for."""
    distance, before = csgraph.shortest_path(costs, return_predecessors=True)
    outer, spare = _outer_and_spare(costs, distance, capacity)
    lengths = np.minimum(distance[np.ix_(outer, spare)], UNREACHABLE)
    pairs = zip(*linear_sum_assignment(lengths**1.01), strict=True)
    filled = np.ones(len(costs), np.int64)
    hops: list[tuple[int, int]] = []
    for source, target in sorted(pairs, key=lambda pair: -pair[0]):
        path = [outer[source]]
        while path[-1] != spare[target]:
            path.append(int(before[spare[target], path[-1]]))
        # A site that is full passes one of its own on first.
        full = [at for at in range(1, len(path) - 1) if filled[path[at]] == capacity[path[at]]]
        for first, last in reversed(list(itertools.pairwise([0, *full, len(path) - 1]))):
            hops += itertools.pairwise(path[first : last + 1])
        filled[path[0]] -= 1
        filled[path[-1]] += 1
    return hops


def _outer_and_spare(
    costs: np.ndarray, distance: np.ndarray, capacity: np.ndarray
) -> tuple[list[int], list[int]]:
    """The sites to empty, outermost first; and those of the rest that have a spare bit.

    Sites go in order of their distance from a centre, so the rest stay connected.
    """
    parts = csgraph.connected_components(costs)[1]
    outer, spare = [], []
    for part in range(parts.max() + 1):
        sites = np.flatnonzero(parts == part)
        centre = sites[distance[np.ix_(sites, sites)].sum(axis=1).argmin()]
        order = sites[np.argsort(distance[centre, sites], kind="stable")]
        kept = int(np.searchsorted(np.cumsum(capacity[order]), len(sites))) + 1
        outer += order[kept:][::-1].tolist()
        spare += [site for site in order[:kept].tolist() if capacity[site] == 2]
    return outer, spare


# The graph on which a network is built, with what gates and trees cost there.


_FEW_SITES = 32

APART = 100_000
"""The cost of a link between sites that no path joins."""


def layers_per_gate(sites: int) -> float:
    """Measured: the depth that a gate adds to a network on so many sites."""
    return min(1.0, 2.0 / sites**0.6)


@dataclass(frozen=True)
class CostGraph:
    """Sites are numbered from 0.

    Attributes:
        capacity: how many wires each site holds.
        edge_cost: a square matrix, which is 0 where two sites are not coupled.
        edge_ticks: the same for the gates' times.
        pulse_cost: of a one-site gate between two others.
    """

    capacity: np.ndarray
    edge_cost: np.ndarray
    edge_ticks: np.ndarray
    pulse_cost: np.ndarray
    layer_cost: float

    @cached_property
    def full_cost(self) -> np.ndarray:
        """Of a gate on each edge, with its usual pulses and its part of the depth."""
        waiting = self.layer_cost * layers_per_gate(len(self.capacity)) * self.edge_ticks / TICKS
        pulses = np.add.outer(self.pulse_cost, self.pulse_cost)
        return np.where(self.edge_cost > 0, self.edge_cost + pulses + waiting, 0)

    @cached_property
    def unit(self) -> float:
        """The full cost of a typical gate."""
        costs = np.sort(self.full_cost[self.edge_cost > 0])
        return float(costs[len(costs) // 2]) if len(costs) else 1.0

    @cached_property
    def link_cost(self) -> np.ndarray:
        """What a tree pays to join two sites: the edges of a path, and the holes on it."""
        lengths = HOLE + np.ceil(UNIT * self.full_cost / self.unit).astype(np.int64)
        if len(lengths) > _FEW_SITES:
            distance = csgraph.dijkstra(sparse.csr_array(lengths * (self.edge_cost > 0)))
        else:  # Closing asks once for each qubit, and SciPy takes longer over its checks.
            distance = np.where(self.edge_cost > 0, lengths, 2 * APART)
            np.fill_diagonal(distance, 0)
            for through in distance:
                np.minimum(distance, through[:, None] + through, out=distance)
        return np.clip(distance - HOLE, 0, APART).astype(np.int64, order="C")

    @cached_property
    def parents(self) -> list[int]:
        """A forest of cheapest paths from the centre of each connected part, which has NONE."""
        distance, before = csgraph.dijkstra(self.full_cost, return_predecessors=True)
        reached = np.isfinite(distance)
        spread = np.where(reached, distance, 0).max(axis=1)
        centres = np.where(reached, spread, math.inf).argmin(axis=1)
        return np.maximum(before[centres, np.arange(len(centres))], NONE).tolist()

    @cached_property
    def forest(self) -> np.ndarray:
        """Each site that has a parent, with that parent. Children come first."""
        children: list[list[int]] = [[] for _ in range(len(self.parents) + 1)]
        for site, parent in enumerate(self.parents):
            children[parent].append(site)
        outwards = children[NONE]
        for site in outwards:  # The list grows meanwhile.
            outwards += children[site]
        pairs = [(site, self.parents[site]) for site in outwards if self.parents[site] != NONE]
        return np.array(pairs[::-1], np.int64).reshape(-1, 2)

    def part(self, sites: np.ndarray) -> CostGraph:
        between = np.ix_(sites, sites)
        edges = self.edge_cost[between], self.edge_ticks[between]
        return CostGraph(self.capacity[sites], *edges, self.pulse_cost[sites], self.layer_cost)
