"""Chooses where each dense part is swept, and the SWAPs that take its qubits there."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ....codegen.emit.slots import site_of
from ....cost.chip import Chip
from ....cost.schedule import Clock
from ....ir.program import Step, is_interaction
from ...job import Job
from ...layout.initial import annealed_layout, as_rustworkx, interaction_matrix
from .blocks import Block, DensePart, Parts
from .caterpillars import (
    TURN,
    Caterpillar,
    CaterpillarSearch,
    CxSchedule,
    Packer,
    Packing,
    sweep,
    zigzag,
)

Swaps = list[tuple[int, int]]

_GATES_PER_HOP = 1.5
"""A SWAP takes three, and can bring two qubits nearer."""


class Visit(NamedTuple):
    """One sweep. ``order`` holds the block's places, in the order in which they are pivots."""

    swaps: Swaps
    offer: Offer
    order: list[int]


class SweepPlan:
    """Follows the qubits from part to part. ``sites`` is where they are now."""

    def __init__(self, job: Job, parts: Parts) -> None:
        self._job, self._chip = job, job.chip
        blocks = [part.block for part in parts.parts if isinstance(part, DensePart)]
        self._tolerance = parts.tolerance / len(blocks)
        self._graph = as_rustworkx(job.chip.edges, job.chip.region)
        self._settled: dict[int, Offer] = {}
        self._latest: dict[frozenset[int], Offer] = {}
        self.start = self._layout(parts, blocks) if job.start is None else list(job.start)
        self.sites = list(self.start)

    def visit(self, block: Block) -> Visit:
        offer, order = self._settled.get(id(block)), list(range(len(block.qubits)))
        if offer is None:
            _, offer, order = min(self._costed_offers(block), key=lambda each: each[0])
        qubits = [block.qubits[place] for place in order]
        swaps = self.bring(dict(zip(qubits, offer.start, strict=True)))
        for qubit, site in zip(qubits, offer.end, strict=True):
            self.sites[qubit] = site
        self._latest[frozenset(offer.end)] = offer
        return Visit(swaps, offer, order)

    def bring(self, targets: Mapping[int, int]) -> Swaps:
        """Take some qubits to the given sites. The others may be pushed aside."""
        ways = {self.sites[qubit]: site for qubit, site in targets.items()}
        if all(here == there for here, there in ways.items()):
            return []
        qubit_on: dict[int, int | None] = {site: q for q, site in enumerate(self.sites)}
        swaps = []
        for a, b in rustworkx.graph_token_swapper(self._graph, ways, 4, 0, len(self._graph) + 1):
            qubit_on[a], qubit_on[b] = qubit_on.get(b), qubit_on.get(a)
            swaps += [] if qubit_on[a] is qubit_on[b] else [(a, b)]
        for site, qubit in qubit_on.items():
            if qubit is not None:
                self.sites[qubit] = site
        return swaps

    def _layout(self, parts: Parts, blocks: list[Block]) -> list[int]:
        """A block whose qubits are in no earlier one starts where it is best swept."""
        sites, fresh = np.full(self._job.num_qubits, -1), []
        met: set[int] = set()
        for block in blocks:
            fresh += [block] if met.isdisjoint(block.qubits) else []
            met.update(block.qubits)
        opening = [] if isinstance(parts.parts[0], DensePart) else _pairs(parts.parts[0])
        for at, block in enumerate(fresh):
            share = len(block.qubits) / sum(len(later.qubits) for later in fresh[at:])
            room = self._corner(np.setdiff1d(self._region_of(block), sites), share)
            if len(room) >= len(block.qubits):
                offer = self._settled[id(block)] = self._first_offer(block, room, opening)
                sites[block.qubits] = offer.start
        if sites.min() >= 0:
            return sites.tolist()
        pairs = np.array([pair for part in parts.parts for pair in _pairs(part)])
        links = interaction_matrix(pairs, np.ones(len(pairs)), len(sites))
        placed = annealed_layout(links, self._job.regions, self._chip, 0, start=sites, sweeps=0)
        return placed.sites.tolist()

    def _first_offer(self, block: Block, room: list[int], opening: list[tuple[int, int]]) -> Offer:
        """The cheapest, with the distances that the gates before the first sweep must bridge."""
        place = {qubit: at for at, qubit in enumerate(block.qubits)}
        pairs = [(place[a], place[b]) for a, b in opening if a in place and b in place]
        offers = list(self._offers(block, room))
        if not pairs:
            return min(offers, key=self._cost)

        def cost(offer: Offer) -> float:
            ends = np.array(offer.start)[np.array(pairs).T]
            return self._cost(offer) + 2 * _GATES_PER_HOP * self._chip.distance[tuple(ends)].sum()

        return min((each for offer in offers for each in (offer, *offer.variants())), key=cost)

    def _corner(self, free: np.ndarray, share: float) -> list[int]:
        """A connected share of the free sites, at their rim, so that the rest stay connected."""
        piece = np.array(self._largest_piece(free), dtype=int)
        if share == 1 or not len(piece):
            return piece.tolist()
        rim = int(self._chip.distance[np.ix_(piece, piece)].sum(axis=0).argmax())
        nearest = csgraph.dijkstra(self._chip.edges[piece][:, piece], indices=rim).argsort()
        return sorted(piece[nearest[: round(share * len(piece))]].tolist())

    def _largest_piece(self, sites: np.ndarray) -> list[int]:
        if not len(sites):
            return []
        piece = csgraph.connected_components(self._chip.edges[sites][:, sites])[1]
        return sites[piece == np.bincount(piece).argmax()].tolist()

    def _region_of(self, block: Block) -> np.ndarray:
        return np.flatnonzero(self._chip.region == self._job.regions[block.qubits[0]])

    def _costed_offers(self, block: Block) -> Iterator[tuple[float, Offer, list[int]]]:
        """Sweeps on the sites that the qubits are on, or near them; with the way there."""
        here = np.array([self.sites[qubit] for qubit in block.qubits])
        for offer in self._offers_near(block, here):
            distance = self._chip.distance[np.ix_(np.array(offer.start), here)]
            fixed = block.ordered if offer.is_complete else len(here)
            free = linear_sum_assignment(distance[fixed:, fixed:] ** 2)[1]
            order = [*range(fixed), *(fixed + free).tolist()]
            way = _GATES_PER_HOP * float(distance[range(len(here)), order].sum())
            yield self._cost(offer) + way, offer, order

    def _offers_near(self, block: Block, here: np.ndarray) -> Iterator[Offer]:
        if (last := self._latest.get(frozenset(here.tolist()))) is not None:
            yield from last.variants()
            if last.is_complete:
                return
        region, distance = self._region_of(block), self._chip.distance
        centre = region[distance[np.ix_(region, here)].sum(axis=1).argmin()]
        around = sorted(region[distance[centre, region].argsort()][: 2 * len(here)].tolist())
        own = self._largest_piece(np.sort(here))
        for room in [own] if own == around else [own, around]:
            for offer in self._offers(block, room) if len(room) >= len(here) else ():
                yield from (offer, *offer.variants())

    def _offers(self, block: Block, room: Sequence[int]) -> Iterator[Offer]:
        return offers_for(block, self._chip, room, self._tolerance, self._job.options.effort)

    def _cost(self, offer: Offer) -> float:
        return SweepEstimate(self._chip).add_sweep(offer).cost(offer.end)


def _pairs(part: DensePart | list[Step]) -> list[tuple[int, int]]:
    if isinstance(part, DensePart):
        return [(part.block.qubits[a], part.block.qubits[b]) for a, b, _ in part.block.rotations]
    gates = [step.qubits for step in part if is_interaction(step)]
    return [(qubits[0], other) for qubits in gates for other in qubits[1:]]


# The ways to sweep one block on a chip, each with its cost.


_BEAM_WIDTHS = {"fast": 4, "default": 32, "thorough": 160}
_WORTH_SEARCHING = 1.15
_DOUBLING_FROM = (0.6, 0.15)
"""Shares of the busiest site's traffic. The fewer sites are doubled, the nearer their partners."""


class Offer(NamedTuple):
    """A sweep from and to plain qubits.

    Attributes:
        is_complete: whether every pair meets, so that the qubits with one run may change places.
        error: the most by which leaving out the pairs that do not meet changes the operator.
    """

    caterpillar: Caterpillar
    packing: Packing
    schedule: CxSchedule
    is_complete: bool
    error: float = 0.0

    @property
    def start(self) -> list[int]:
        return [self.packing.home[slot] for slot in self.schedule.start]

    @property
    def end(self) -> list[int]:
        return [self.packing.home[slot] for slot in self.schedule.end]

    def variants(self) -> Iterator[Offer]:
        """Complete sweeps on the same sites, which take the qubits in other orders."""
        for caterpillar in (self.caterpillar, self.caterpillar.backwards()):
            schedule = sweep(caterpillar, len(caterpillar.parents))
            yield Offer(caterpillar, self.packing, schedule, True)
            yield Offer(caterpillar, self.packing, schedule.mirrored(), True)


def offers_for(
    block: Block, chip: Chip, sites: Sequence[int], tolerance: float, effort: str
) -> Iterator[Offer]:
    """The best sweep found for each kind of caterpillar, on some of these connected sites."""
    size, width, packer = len(block.qubits), _BEAM_WIDTHS[effort], Packer(chip, sites)
    first, last = block.ends_apart(tolerance)
    strangers = size - block.pivots
    pivots = block.pivots if strangers > 2 else size
    traffics = {False: _traffic(size, pivots), True: _zigzag_traffic(size, first, last)}
    least = min(map(sum, traffics.values()))
    for turns_back, traffic in traffics.items():
        if sum(traffic) > least * (1 if turns_back or effort == "fast" else _WORTH_SEARCHING):
            continue
        search, seen = CaterpillarSearch(chip, sites, traffic), []
        kinds = list(_kinds(chip, sites, max(traffic)))
        for teeth, double in kinds[1:3] if effort == "fast" else kinds:
            caterpillars = search.best(
                width, width if double < math.inf else width // 4, teeth=teeth, double=double
            )
            caterpillar = min(
                caterpillars, key=lambda each: search.cost(each) + 4 * packer.hops(each)
            )
            if caterpillar not in seen:
                seen.append(caterpillar)
                packing = packer.pack(caterpillar)
                offer = (
                    _zigzag_offer(block, caterpillar, packing, tolerance) if turns_back else None
                )
                yield offer or Offer(
                    caterpillar, packing, sweep(caterpillar, pivots), pivots == size
                )


def _kinds(chip: Chip, sites: Sequence[int], busiest: int) -> Iterator[tuple[bool, float]]:
    """Whether a caterpillar has teeth, and from what traffic on its ququarts are doubled."""
    yield from ((False, math.inf), (True, math.inf))
    # Two qubits on a site halve the gates at best.
    if chip.steps.two_raised < 2 and (chip.levels[list(sites)] == 4).any():
        yield from ((True, 2 + share * busiest) for share in _DOUBLING_FROM)


def _traffic(size: int, pivots: int) -> list[int]:
    return [min(size - place, pivots) for place in range(size)]


def _zigzag_traffic(size: int, first: int, last: int) -> list[int]:
    out = [0] * last + _traffic(size - last, first)
    back = [*range(1, size - first + 1)] + [0] * first
    return [a + b for a, b in zip(out, back, strict=True)]


def _zigzag_offer(
    block: Block, caterpillar: Caterpillar, packing: Packing, tolerance: float
) -> Offer | None:
    cuts = np.array(caterpillar.cuts())
    last, first = cuts[:, None], cuts[-1] - cuts[None, :]
    error = block.error_apart[first, last]
    spared = first * last * (error <= tolerance) * (first + last < cuts[-1])
    near, far = divmod(int(spared.argmax()), len(cuts))
    if not spared[near, far]:
        return None
    return Offer(
        caterpillar, packing, zigzag(caterpillar, near, far), False, float(error[near, far])
    )


# Estimates the cost of sweeps and SWAPs before they are written.


class SweepEstimate:
    """Collects two-site gates in their order."""

    def __init__(self, chip: Chip) -> None:
        self._chip, self._gates = chip, list[tuple[int, int]]()
        self.gate_cost = 0.0

    def cost(self, sites: Sequence[int]) -> float:
        """With the qubits ending on these sites. As in the loss, gates run as late as they can."""
        chip = self._chip
        rows, columns = (ends.tolist() for ends in chip.edges.tocoo().coords)
        layers = dict(zip(zip(rows, columns, strict=True), chip.edge_layers.tolist(), strict=True))
        clock, waiting = Clock[float](), [0.0] * chip.num_sites
        for pair in reversed(self._gates):
            clock.run(pair, layers[pair])
            for site in pair:
                waiting[site] -= layers[pair]
        for site, end in clock.items():
            waiting[site] += end
        time = chip.depth_cost * clock.end + chip.idle_cost @ np.array(waiting)
        return self.gate_cost + float(time + chip.site_penalty[list(sites)].sum())

    def add_swaps(self, swaps: Iterable[tuple[int, int]]) -> SweepEstimate:
        self._add(swaps, 3, 3.0)
        return self

    def add_sweep(self, offer: Offer) -> SweepEstimate:
        chip, doubled, moves = self._chip, offer.caterpillar.doubled, offer.packing.moves
        steps, began = chip.steps, len(self._gates)
        move = (steps.move_with_plain + steps.move_with_raised) / 2 + steps.in_site
        self._add(moves, 2, move)
        pairs = [(site_of(a), site_of(b)) for a, b in offer.schedule.gates if b != TURN]
        self._gates += (pair for pair in pairs if pair[0] != pair[1])
        by_raised, load = (1.0, steps.one_raised, steps.two_raised), Counter[int]()
        for (a, b), count in Counter(self._gates[began + 2 * len(moves) :]).items():
            cost = by_raised[(a in doubled) + (b in doubled)] + (b in doubled and steps.in_site)
            self.gate_cost += count * cost * chip.neighbours[a][b]
            load.update({a: count, b: count})
        self._add(moves[::-1], 2, move)
        # The busiest site is hardly ever idle, so its gates tell how long the others wait, raised.
        layers = max(load.values())
        self.gate_cost += sum((layers - load[site]) * chip.hold_cost[site] for site in doubled)
        return self

    def _add(self, pairs: Iterable[tuple[int, int]], gates: int, cost: float) -> None:
        for a, b in pairs:
            self._gates += gates * [(a, b)]
            self.gate_cost += cost * self._chip.neighbours[a][b]
