"""The caterpillar trees on which sweeps run, and the CX that show every pair's parity there."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ....codegen.emit.slots import HIGH, LOW, bit_of, site_of, slot_at
from ....cost.chip import Chip

_LAYERS_PER_QUBIT = 3
"""For how long a site waits during a sweep, as a rule."""
_HELD_UP = 0.25
"""The share of the sites that wait for a slow edge, since others are slow too."""
_DEEP_BRANCH_GATES = 3.0
"""Per pivot, for a site that a path has failed to reach: two gates, and the delay to the others."""


@dataclass(frozen=True)
class Caterpillar:
    """A tree of sites. Pivots set out from the first site of ``spine`` and travel along it.

    Attributes:
        branches: the sites that hang from each site, apart from the next one of the spine.
        doubled: the ququarts that hold two qubits.
    """

    spine: tuple[int, ...]
    branches: dict[int, list[int]]
    doubled: frozenset[int]

    def section(self, first: int, end: int) -> Caterpillar:
        return replace(self, spine=self.spine[first:end])

    def backwards(self) -> Caterpillar:
        return replace(self, spine=self.spine[::-1])

    @cached_property
    def parents(self) -> dict[int, int]:
        """Each slot's parent, or -1, in the order in which pivots park: from the far end."""
        onward = dict(zip(self.spine, self.spine[1:], strict=False))
        found, stack = [], [(slot_at(self.spine[0]), -1)]
        while stack:
            found.append(stack.pop())
            slot = found[-1][0]
            if bit_of(slot) == LOW:
                site = site_of(slot)
                stack += [(slot_at(onward[site]), slot)] if site in onward else []
                stack += [(slot_at(branch), slot) for branch in self.branches.get(site, ())]
                stack += [(slot_at(site, HIGH), slot)] if site in self.doubled else []
        return dict(reversed(found))

    @cached_property
    def sites(self) -> list[int]:
        return [site_of(slot) for slot in self.parents if bit_of(slot) == LOW]

    def cuts(self) -> list[int]:
        """How many slots lie before each site of the spine, and then how many there are."""
        before = {slot: count for count, slot in enumerate(reversed(self.parents))}
        return [*(before[slot_at(site)] for site in self.spine), len(before)]


class _Path(NamedTuple):
    """A growing caterpillar. It last went to ``tip``, with ``teeth`` beside the site before."""

    cost: float
    tip: int
    taken: int
    teeth: tuple[int, ...]
    earlier: _Path | None


class CaterpillarSearch:
    """A beam search over paths, in which those that hold equally many qubits compete.

    Args:
        sites: those that may be used. They must be connected, and at least as many as the qubits.
        traffic: for each qubit's place along the caterpillar, how many pivots pass it.
    """

    def __init__(self, chip: Chip, sites: Sequence[int], traffic: Sequence[int]) -> None:
        self._chip, self._traffic, self._size = chip, traffic, len(traffic)
        allowed, edges = set(sites), chip.edges
        delay = _HELD_UP * self._size * np.median(chip.idle_cost) * (chip.edge_layers - 1).clip(0)
        ends, costs = edges.indices.tolist(), (edges.data + delay).tolist()
        rows = {site: range(*edges.indptr[site : site + 2]) for site in sites}
        self._links = {
            site: {ends[k]: costs[k] for k in row if ends[k] in allowed}
            for site, row in rows.items()
        }
        own = chip.site_penalty + _LAYERS_PER_QUBIT * self._size * chip.idle_cost
        self._own, self._usual_own = own.tolist(), float(np.median(own[list(sites)]))
        self._usual_edge = float(np.median(chip.edges.data))
        self._is_ququart = (chip.levels == 4).tolist()

    def best(self, width: int, count: int, *, teeth: bool, double: float) -> list[Caterpillar]:
        """Up to ``count`` caterpillars.

        Args:
            teeth: whether to take in the sites beside the path.
            double: a ququart holds two qubits where at least this many pivots pass.
        """
        size = self._size
        beams: list[list[_Path]] = [[] for _ in range(size + 1)]
        for site in self._links:
            start = _Path(self._own[site], site, 1 << site, (), None)
            beams[min(self._load(site, 0, double), size)].append(start)
        ended: list[tuple[float, _Path]] = []
        for held, beam in enumerate(beams[:size]):
            missed = _DEEP_BRANCH_GATES * self._usual_edge * sum(self._traffic[held:])
            missed += self._usual_own * (size - held)
            for path in beam if held <= 2 else _cheapest(beam, width):
                longer = list(self._extensions(path, held, teeth, double))
                for reached, each in longer:
                    beams[min(reached, size)].append(each)
                if not longer:
                    ended.append((path.cost + missed, path))
        if beams[size] and not teeth:
            ended = []  # A plain path keeps neighbours side by side, which a given layout may need.
        ended += ((path.cost, path) for path in _cheapest(beams[size], count))
        ended.sort(key=lambda each: each[0])
        return [self._completed(path, double) for _, path in ended[:count]]

    def cost(self, caterpillar: Caterpillar) -> float:
        """Roughly what a sweep on it takes, to choose among caterpillars of one kind."""
        spine, total, served = set(caterpillar.spine), 0.0, dict.fromkeys(caterpillar.sites, 0)
        for pivots, (slot, parent) in zip(
            self._traffic[::-1], caterpillar.parents.items(), strict=True
        ):
            site, above = site_of(slot), site_of(parent)
            if bit_of(slot) == LOW and parent >= 0:
                gates = 1 if above in spine and site not in spine else 2
                total += gates * pivots * self._links[site][above]
                served[site] += gates
                served[above] += gates
            total += 0.0 if bit_of(slot) == HIGH else self._own[site]
        depth = max(served.values()) * self._size
        return total + depth * self._chip.layer_cost(caterpillar.sites)

    def _load(self, site: int, held: int, double: float) -> int:
        fits = self._is_ququart[site] and held + 1 < self._size
        return 2 if fits and self._traffic[held] >= double else 1

    def _extensions(
        self, path: _Path, held: int, teeth: bool, double: float
    ) -> Iterator[tuple[int, _Path]]:
        links, own, pivots = self._links[path.tip], self._own, self._traffic[held]
        free = [site for site in links if not path.taken >> site & 1]
        on_spine = 2 * pivots * self._usual_edge + self._usual_own
        cheap = [s for s in free if pivots * links[s] + own[s] <= on_spine] if teeth else []
        for tip in free:
            cost, taken, reached, beside = path.cost, path.taken | 1 << tip, held, []
            for site in cheap:
                load = self._load(site, reached, double)
                if site != tip and reached + load < self._size:
                    cost += self._traffic[reached] * links[site] + own[site]
                    taken, reached = taken | 1 << site, reached + load
                    beside.append(site)
            cost += 2 * self._traffic[reached] * links[tip] + own[tip]
            reached += self._load(tip, reached, double)
            yield reached, _Path(cost, tip, taken, (*beside,), path)

    def _completed(self, last: _Path, double: float) -> Caterpillar:
        """The path as a caterpillar. The nearest free sites take the qubits left over."""
        steps = [last]
        while steps[-1].earlier is not None:
            steps.append(steps[-1].earlier)
        steps.reverse()
        branches = {step.earlier.tip: list(step.teeth) for step in steps if step.earlier}
        loads: dict[int, int] = {}
        held, spine = 0, tuple(step.tip for step in steps)
        for site in (site for step in steps for site in (*step.teeth, step.tip)):
            loads[site] = self._load(site, held, double)
            held += loads[site]
        # Sites beside the spine come first, and the fewer pivots pass them the better.
        frontier = [
            ((site not in spine) + self._links[site][other], -place, other, site)
            for place, site in enumerate(loads)
            for other in self._links[site]
        ]
        heapq.heapify(frontier)
        while held < self._size:
            distance, place, site, parent = heapq.heappop(frontier)
            if site not in loads:
                branches.setdefault(parent, []).append(site)
                loads[site] = self._load(site, held, double)
                held += loads[site]
                for other, cost in self._links[site].items():
                    heapq.heappush(frontier, (distance + cost, place, other, site))
        return Caterpillar(spine, branches, frozenset(site for site in loads if loads[site] == 2))


def _cheapest(paths: list[_Path], count: int) -> list[_Path]:
    """Only a few may end on one site, so that the beam stays spread over the chip."""
    kept: list[_Path] = []
    at_tip: dict[int, list[int]] = {}
    for path in sorted(paths, key=lambda path: path.cost):
        rivals = at_tip.setdefault(path.tip, [])
        if len(rivals) < 2 + count // 16 and path.taken not in rivals and len(kept) < count:
            rivals.append(path.taken)
            kept.append(path)
    return kept


# Brings a second qubit to each doubled site of a caterpillar, from the sites around it.


class Packing(NamedTuple):
    """Making the moves backwards returns whatever is in a slot to that slot's home.

    Attributes:
        moves: from site to site. A site that holds two qubits gives up the one in its high bit.
        home: for each slot of the caterpillar, the site on which its qubit is before the moves.
    """

    moves: list[tuple[int, int]]
    home: dict[int, int]


class Packer:
    """Packs caterpillars from among the given sites, which must be connected."""

    def __init__(self, chip: Chip, sites: Sequence[int]) -> None:
        self._sites, self._capacity = np.array(sites), chip.capacity.tolist()
        self._distance = chip.distance
        self._index = {site: at for at, site in enumerate(sites)}
        self._edges = chip.edges[self._sites][:, self._sites]

    def hops(self, caterpillar: Caterpillar) -> float:
        """A quick measure of the moves that the caterpillar needs."""
        distance = self._distance[sorted(caterpillar.doubled)][
            :, self._sites[self._outside(caterpillar)]
        ]
        return float(distance[linear_sum_assignment(distance)].sum())

    def pack(self, caterpillar: Caterpillar) -> Packing:
        ways = self._ways(caterpillar)
        held = {site: [site] for site in (*caterpillar.sites, *(way[0] for way in ways))}
        moves = []
        for way in ways:
            # A qubit cannot pass a full site, so that site sends one on, and then takes it in.
            full = [at for at, site in enumerate(way) if len(held[site]) == self._capacity[site]]
            for first, last in reversed([*pairwise(sorted({0, *full, len(way) - 1}))]):
                for here, there in pairwise(way[first : last + 1]):
                    held[there].append(held[here].pop())
                    moves.append((here, there))
        return Packing(
            moves, {slot: held[site_of(slot)][bit_of(slot)] for slot in caterpillar.parents}
        )

    def _outside(self, caterpillar: Caterpillar) -> list[int]:
        inside = set(caterpillar.sites)
        return [at for site, at in self._index.items() if site not in inside]

    def _ways(self, caterpillar: Caterpillar) -> list[list[int]]:
        """A way to each doubled site from a site outside the caterpillar; the least cost in all."""
        if not caterpillar.doubled:
            return []
        targets = [self._index[site] for site in sorted(caterpillar.doubled)]
        distance, nearer = csgraph.dijkstra(self._edges, indices=targets, return_predecessors=True)
        outside = self._outside(caterpillar)
        ways = []
        for row, column in zip(*linear_sum_assignment(distance[:, outside]), strict=True):
            way = [outside[column]]
            while way[-1] != targets[row]:
                way.append(nearer[row, way[-1]])
            ways.append(self._sites[way].tolist())
        return sorted(ways, key=len)


# The CX that show the parity of every pair of qubits on a caterpillar. They hold no angle.
#
# One qubit after another is the *pivot*. While h is, each later qubit's slot holds x ^ h. The
# slot of the next pivot k so holds k ^ h, and adding that to the others leaves x ^ k. It
# travels down the spine to do so: two CX add it to the next slot and exchange the two, and one adds
# it to a branch. It parks at the far end, where h has parked before, and a CX from h makes it
# a plain qubit again. Before it sets out no other slot holds k, so k can turn about X there.


TURN = -1

Gates = list[tuple[int, int]]
"""The control and target slot of each CX. A target of ``TURN`` marks the next pivot's turn."""


class CxSchedule(NamedTuple):
    """``start`` and ``end`` give each qubit's slot, in the order in which they are pivots."""

    gates: Gates
    start: list[int]
    end: list[int]

    def mirrored(self) -> CxSchedule:
        """The same backwards in time, which serves as well if every qubit is a pivot."""
        return CxSchedule(self.gates[::-1], self.end[::-1], self.start[::-1])


def sweep(caterpillar: Caterpillar, pivots: int) -> CxSchedule:
    """Each of the first ``pivots`` qubits meets every later one."""
    tree, slots = _SlotTree(caterpillar), list(caterpillar.parents)
    came_from = {slot: slot for slot in slots}
    gates: Gates = []
    for last, parking in pairwise([-1, *slots[:pivots]]):
        path = tree.path_to(parking)
        gates += [(path[0], TURN), *tree.trip(path, last)]
        moving = [came_from[slot] for slot in path]
        came_from.update(zip(path, moving[1:] + moving[:1], strict=True))
    if pivots < len(slots):
        gates += tree.clear(slots[pivots - 1], slots[pivots:])
    return CxSchedule(gates, [came_from[slot] for slot in slots], slots)


def zigzag(caterpillar: Caterpillar, first: int, end: int) -> CxSchedule:
    """The qubits on ``spine[first:end]`` meet all, but those on either side of them do not meet.

    The first pivots sweep through the middle to the far side. Then those of the middle and of the
    near side sweep the other way.
    """
    cuts = caterpillar.cuts()
    pivots = cuts[-1] - cuts[end]
    out = sweep(caterpillar.section(first, len(caterpillar.spine)), pivots)
    back = sweep(caterpillar.section(0, end).backwards(), cuts[end]).mirrored()
    came_from = dict(zip(out.end, out.start, strict=True))
    start = out.start[:pivots] + [came_from.get(slot, slot) for slot in back.start]
    return CxSchedule(out.gates + back.gates, start, out.end[:pivots] + back.end)


class _SlotTree:
    def __init__(self, caterpillar: Caterpillar) -> None:
        self._parent = caterpillar.parents
        self._children: dict[int, list[int]] = {slot: [] for slot in (*self._parent, -1)}
        for slot, parent in self._parent.items():
            self._children[parent].append(slot)
        self._beside = {slot: self._serve_later_siblings(slot) for slot in self._parent}

    def path_to(self, slot: int) -> list[int]:
        path = [slot]
        while (slot := self._parent[slot]) >= 0:
            path.append(slot)
        return path[::-1]

    def trip(self, path: list[int], last: int) -> Gates:
        """A pivot's way along the path. The one before is parked on ``last``, if there is one."""
        fork = self._parent.get(last, path[-1])
        if site_of(fork) == site_of(path[-1]):
            return self._travel(path) + ([(last, path[-1])] if last >= 0 else [])
        # The last pivot is on another branch, so this one is made plain where their ways part.
        at = path.index(fork)
        branch = path[at + 1]
        gates = self._travel(path[: at + 1]) + self._beside[branch]
        if branch == path[-1]:
            return [*gates, (last, fork), (branch, fork), (fork, branch), (last, fork)]
        gates += [*self._add_to_branch(branch), (last, fork)]
        return gates + [cx for a, b in pairwise(path[at:]) for cx in ((a, b), (b, a), (a, b))]

    def clear(self, pivot: int, others: list[int]) -> Gates:
        """Take the last pivot out of the slots that are left."""
        entry, left = self._parent[pivot], set(others)
        links = [(pivot, entry)]
        for above, slot in links:
            near = (self._parent[slot], *self._children[slot])
            links += [(slot, other) for other in near if other != above and other in left]
        return links[:0:-1] + links

    def _travel(self, path: list[int]) -> Gates:
        gates: Gates = []
        for here, there in pairwise(path):
            gates += self._beside[there]
            gates += ((there, here), (here, there))
        return gates

    def _serve_later_siblings(self, slot: int) -> Gates:
        siblings = self._children[self._parent[slot]]
        later = siblings[siblings.index(slot) + 1 :]
        return [cx for sibling in later for cx in self._add_to_branch(sibling)]

    def _add_to_branch(self, branch: int) -> Gates:
        """Add the parent's bit to a whole branch. Adding a slot before and after it changes
        passes the change on."""
        links = [(self._parent[branch], branch)]
        for _, slot in links:
            links += [(slot, child) for child in self._children[slot]]
        return links[:0:-1] + links
