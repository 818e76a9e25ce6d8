"""Plans a segment as a network of Clifford gates on a subgraph of the chip."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ....cost.chip import Chip
from .graph import APART, CostGraph, Subgraph
from .kernels.beam import HISTORY_FULL, TOO_DEAR, run_search
from .kernels.records import (
    CURVE_SCALE,
    EVENTS,
    LETTERS,
    LIVING,
    NONE,
    TICKS,
    UNIT,
    WORK,
    NetworkSearch,
    Tuning,
)
from .rotations import Tables
from .tableau import X, Y, Z
from .trees import TreeStep, plan_trees

_LONG_STRING = 12
_CURVE_LENGTH = 512 * UNIT


class Draft(NamedTuple):
    """A network so far.

    Attributes:
        events: a gate is two sites and a letter for each. A rotation is its site, NONE and its
            number.
        rows: per site, the letter of each qubit's X and Z, as they must end up.
        clock: per site, the time in ticks.
        allowed: per site, the letters that later gates may use, as a set of bits.
        tangle: the gates that it would take to gather each row by itself, all summed.
    """

    events: np.ndarray
    rows: np.ndarray
    clock: np.ndarray
    allowed: np.ndarray
    spent: float = 0.0
    work: int = 0
    tangle: float = 0.0

    @classmethod
    def at_start(cls, rows: np.ndarray, cost_graph: CostGraph) -> Draft:
        allowed = (1 << 4**cost_graph.capacity) - 2
        return cls(np.zeros((0, 4), np.int64), rows, np.zeros(len(rows), np.int64), allowed)

    @property
    def depth(self) -> float:
        return int(self.clock.max()) / TICKS

    def cost(self, cost_graph: CostGraph) -> float:
        return self.spent + cost_graph.layer_cost * self.depth


class Limits(NamedTuple):
    """A search gives up once its gates cost more than ``cost``, or it has done too much work."""

    cost: float = math.inf
    work: float = math.inf


class Style(NamedTuple):
    """The size of a search and its score.

    A rotation whose tree takes ``c`` gates counts ``finish + bend * log(1 + c / bend)``.
    """

    width: int = 1
    window: int = 56
    tuning: Tuning = Tuning()
    bend: float = 4.0
    finish: float = 0.3
    seed: int = 0


def extend(
    start: Draft,
    rotations: np.ndarray,
    cost_graph: CostGraph,
    style: Style,
    limits: Limits,
    root: int = NONE,
    row_weight: np.ndarray | None = None,
) -> Draft | None:
    """Gates that do the rotations, or None past a limit. The events are the new ones only.

    ``rotations`` has a letter per qubit, in terms of ``start.rows``. ``row_weight`` says how much
    it matters that each row stays near one site, and may be shorter than the rows.
    """
    weights = np.ones(start.rows.shape[1]) if row_weight is None else row_weight
    s = _prepared(start, rotations, cost_graph, style, root, weights)
    cost, work = (limits.cost - start.spent) / cost_graph.unit, min(limits.work - start.work, 2**62)
    while (outcome := run_search(s, cost, int(work))) == HISTORY_FULL:
        s = s._replace(events=np.concatenate([s.events, np.empty_like(s.events)]))
    if outcome == TOO_DEAR:
        return None
    best, window = s.living[0], len(s.queue)
    place, first, second = s.events[: s.counts[EVENTS], 1:].T
    events = np.column_stack([place, first, second, second])
    gates, edges = first != NONE, place[first != NONE]
    events[gates, :3] = np.column_stack([s.edge_site[edges], s.neighbour[edges], first[gates]])
    rows = s.letters[best, :, window : window + start.rows.shape[1]].copy()
    spent, work = start.spent + s.spent[best] * cost_graph.unit, start.work + int(s.counts[WORK])
    tangle = s.cost[best, window : s.tracked].sum() / UNIT
    return Draft(events, rows, s.clock[best], s.allowed[best], spent, work, tangle)


def _prepared(
    start: Draft,
    rotations: np.ndarray,
    cost_graph: CostGraph,
    style: Style,
    root: int,
    row_weight: np.ndarray,
) -> NetworkSearch:
    (sites, rows), width = start.rows.shape, style.width
    window = max(1, min(style.window, len(rotations)))
    slots = -(-(window + rows) // 8) * 8
    edge_site, neighbour = np.array(np.nonzero(cost_graph.edge_cost))
    letters, blockers = np.zeros((width, sites, slots), np.uint8), _table(width, slots) + NONE
    letters[0, :, window : window + rows], blockers[:, window:] = start.rows, 1
    counts = _table(WORK + 1)
    counts[LIVING] = 1
    memo_size = 1 << min(sites + 3, 16, (64 * width * sites * len(rotations)).bit_length())
    return NetworkSearch(
        first_edge=np.searchsorted(edge_site, np.arange(sites + 1)),
        edge_site=edge_site.copy(),
        neighbour=neighbour.copy(),
        reverse=np.lexsort((edge_site, neighbour)),
        edge_cost=cost_graph.edge_cost[edge_site, neighbour] / cost_graph.unit,
        edge_ticks=cost_graph.edge_ticks[edge_site, neighbour],
        pulse_cost=cost_graph.pulse_cost / cost_graph.unit,
        layer_cost=cost_graph.layer_cost / cost_graph.unit,
        letter_count=4 ** cost_graph.capacity.astype(np.int64),
        link_cost=cost_graph.link_cost,
        forest=cost_graph.forest if _has_long_strings(start, rotations) else _table(0, 2),
        site_key=_site_keys(sites, style.seed),
        rotations=np.array(rotations, np.uint8, order="C"),
        root=int(root),
        row_weight=row_weight,
        tracked=window + len(row_weight),
        tuning=style.tuning,
        curve=_curves(style.bend, style.finish),
        fade=np.exp(-np.arange(16 * TICKS) / TICKS),
        weight=_table(slots),
        rotation_in=_table(window),
        queue=np.arange(window),
        blocks=np.zeros((window, window), np.uint8),
        decay=np.zeros(window),
        letters=letters,
        letter_words=letters.reshape(width, -1).view(np.int64),
        support_key=_table(width, slots),
        cost=_table(width, slots),
        blockers=blockers,
        clock=_table(width, sites) + start.clock,
        axis=_table(width, sites),
        allowed=_table(width, sites) + start.allowed,
        spent=np.zeros(width),
        stalled=_table(width),
        last_event=_table(width) + NONE,
        living=np.arange(width),
        children=_table(width),
        offers=_table(width),
        offer_score=np.zeros(width),
        offer_outlook=_table(width),
        events=np.empty((width * (8 * len(rotations) + 4 * sites + 8), 4), np.int64),
        counts=counts,
        memo_key=_table(memo_size),
        memo_cost=np.zeros(memo_size, np.int32),
        watched=_table(slots + 1, 4),
        changed=_table(slots + 1),
        members=_table(sites),
        nearest=_table(sites),
        wanted=_table(len(neighbour), LETTERS),
        wanted_edges=_table(len(neighbour)),
        changes=_table(2, LETTERS, LETTERS),
    )


def _has_long_strings(start: Draft, rotations: np.ndarray) -> bool:
    """Each letter of a rotation stands for a row."""
    in_rows = np.count_nonzero(start.rows) / start.rows.shape[1]
    in_rotations = np.count_nonzero(rotations) / max(len(rotations), 1)
    return min(in_rows * max(in_rotations, 1), len(start.rows) * 3 / 4) > _LONG_STRING


def _table(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.int64)


@functools.lru_cache(maxsize=256)
def _site_keys(sites: int, seed: int) -> np.ndarray:
    """Entry 0 is for no site."""
    return np.append(0, np.random.default_rng(seed).integers(2**62, size=sites))


@functools.lru_cache(maxsize=16)
def _curves(bend: float, finish: float) -> np.ndarray:
    gates = np.arange(_CURVE_LENGTH) / UNIT
    waiting = finish + bend * np.log1p(gates / bend)
    curves = [waiting * (gates > 0), waiting, gates]
    return np.rint(CURVE_SCALE * np.array(curves)).astype(np.int64)


# Plans a segment as a network of Clifford gates on a subgraph of the chip.


CLOSING = Style(tuning=Tuning(2.0, 0.7, floor=0.0, drift=0.25, last_drift=0.0, slack=0), bend=100.0)
_WIDEST_CLOSING = 32
_WORK_PER_TANGLE = 500
_GATES_PER_TANGLE = 0.5
"""Measured: how many gates the closing takes, for each that the rows would take one by one."""


class OpenNetwork(NamedTuple):
    """A segment's rotations, done by ``trees`` or in ``draft``; its Clifford circuit is left."""

    subgraph: Subgraph
    trees: list[TreeStep]
    draft: Draft

    @property
    def outlook(self) -> float:
        """What it is likely to cost when closed."""
        cost_graph = self.subgraph.cost_graph
        return self.draft.cost(cost_graph) + _GATES_PER_TANGLE * self.draft.tangle * cost_graph.unit

    @property
    def closing_work(self) -> float:
        return _WORK_PER_TANGLE * self.draft.tangle * (1 + len(self.subgraph.held) / 20)

    def gates(self) -> list[tuple[int, int, float]]:
        return _gates(self.subgraph, self.trees, self.draft.events)


class Network(NamedTuple):
    """How a segment is done. Sites are counted within ``subgraph.held``.

    Attributes:
        trees: rotations that are done first, without a change of tableau.
        events: as in :class:`Draft`, with the segment's own numbers for the rotations.
        ends: the wire on which each wire's content ends.
        spent: the cost of the gates, less the waiting that they take the place of.
    """

    subgraph: Subgraph
    trees: list[TreeStep]
    events: np.ndarray
    ends: list[int]
    spent: float
    work: int

    def gates(self) -> list[tuple[int, int, float]]:
        return _gates(self.subgraph, self.trees, self.events)


def _gates(
    subgraph: Subgraph, trees: list[TreeStep], events: np.ndarray
) -> list[tuple[int, int, float]]:
    """The two sites of the chip, and the layers, of each gate."""
    sites, layers = list(subgraph.held), (subgraph.cost_graph.edge_ticks / TICKS).tolist()
    pairs = [(step.site, step.parent) for step in trees if step.rotation == NONE]
    pairs += events[events[:, 1] != NONE, :2].tolist()
    moves = [(move.source, move.target, 1.0) for move in subgraph.moves for _ in range(2)]
    return [*moves, *((sites[a], sites[b], layers[a][b]) for a, b in pairs), *moves[::-1]]


def search_network(
    tables: Tables, subgraph: Subgraph, style: Style, limits: Limits
) -> OpenNetwork | None:
    """None if it would cost more than a limit."""
    idle, numbers = len(subgraph.home) - tables.rows.shape[1], tables.rotations_on(subgraph.wires)
    start = _start(tables, subgraph)._replace(
        clock=subgraph.move_clock, spent=2 * subgraph.move_cost
    )
    rotations = np.pad(tables.rotations_by_rows[numbers], ((0, 0), (0, idle)))[:, subgraph.wires]
    if (draft := extend(start, rotations, subgraph.cost_graph, style, limits)) is None:
        return None
    is_rotation = draft.events[:, 1] == NONE
    draft.events[is_rotation, 2] = numbers[draft.events[is_rotation, 2]]
    return OpenNetwork(subgraph, [], draft)


def tree_network(
    tables: Tables, subgraph: Subgraph, chip: Chip, limits: Limits
) -> OpenNetwork | None:
    """None if a site lacks a spare bit, or past a limit."""
    if (trees := plan_trees(tables, subgraph, chip)) is None:
        return None
    start = _start(tables, subgraph)._replace(clock=np.array(trees.clock), spent=trees.spent)
    draft = extend(start, np.zeros((0, len(subgraph.wires))), subgraph.cost_graph, Style(), limits)
    return None if draft is None else OpenNetwork(subgraph, trees.steps, draft)


def closed(opened: OpenNetwork, style: Style, restore: bool, limits: Limits) -> Network | None:
    subgraph = opened.subgraph
    wires, ends = subgraph.wires, list(range(len(subgraph.home)))
    closing = CLOSING._replace(width=min(style.width, _WIDEST_CLOSING), seed=style.seed)
    if (found := close(opened.draft, subgraph.cost_graph, closing, restore, limits)) is None:
        return None
    whole, sites = found
    for wire, at in zip(wires, np.argsort(sites, kind="stable").tolist(), strict=True):
        ends[wires[at]] = wire
    return Network(subgraph, opened.trees, whole.events, ends, whole.spent, whole.work)


def _start(tables: Tables, subgraph: Subgraph) -> Draft:
    size, qubits = len(subgraph.home), tables.rows.shape[1]
    rows = np.eye(size, dtype=np.uint8)[:, None, :] * np.array([[X], [Z]], np.uint8)
    rows[:qubits, :, :qubits] = tables.rows.reshape(qubits, 2, qubits)
    return Draft.at_start(
        subgraph.site_letters(rows[subgraph.wires].reshape(-1, size)), subgraph.cost_graph
    )


# Builds the Clifford circuit that is left, so that each qubit is back on one site.
#
# One qubit at a time is gathered on an outer site, first one of its Paulis and then another. Once a
# site is full it takes no further part.


_LETTERS = np.array([X, Z, Y], np.uint8)
_LETTERS_WATCHED = 1000
_ROW_WEIGHTS = np.repeat(0.93 ** np.arange(24), 2)
"""For the rows of the qubits that are likely to be gathered next."""


def close(
    start: Draft, cost_graph: CostGraph, style: Style, restore: bool, limits: Limits
) -> tuple[Draft, np.ndarray] | None:
    """The network with the gates that end it, and each qubit's site. None if that is too dear.

    With ``restore`` the qubits end in order, each site holding as many as it has room for.
    """
    closing = _FinalClifford(start, cost_graph, restore)
    while not closing.is_finished():
        if not closing.gather_next(style, limits):
            return None
    return closing.whole._replace(events=np.concatenate(closing.events)), closing.ends


class _FinalClifford:
    def __init__(self, start: Draft, cost_graph: CostGraph, restore: bool) -> None:
        self.whole = start._replace(clock=start.clock.copy(), allowed=start.allowed.copy())
        self.events = [start.events]
        self.ends = np.repeat(np.arange(len(cost_graph.capacity)), cost_graph.capacity)
        self._cost_graph, self._restore, self._below = (
            cost_graph,
            restore,
            _subtrees(cost_graph.parents),
        )
        self._room, self._last_root = cost_graph.capacity.copy(), NONE
        # What is left: qubits, the sites that have room, and per site and qubit two letters.
        self._qubits, self._sites = np.arange(len(self.ends)), np.arange(len(self._room))
        self._rows = start.rows.reshape(len(self._sites), len(self._qubits), 2)

    def is_finished(self) -> bool:
        if not len(self._qubits):
            return True
        acts = self._rows.any(axis=2)
        sites = self._sites[acts.argmax(axis=0)]
        if acts.sum() > len(sites) or (self._restore and (sites != self.ends[self._qubits]).any()):
            return False
        self.ends[self._qubits] = sites
        return True

    def gather_next(self, style: Style, limits: Limits) -> bool:
        self.whole = self.whole._replace(work=self.whole.work + _work_to_choose(len(self._sites)))
        if self.whole.work > limits.work:
            return False
        leaves, costs = _gathering_costs(self._rows, self._below[np.ix_(self._sites, self._sites)])
        totals = self._totals(self._sites[leaves], costs)
        leaf, chosen = np.unravel_index(totals.argmin(), totals.shape)
        root, order = self._sites[leaves[leaf]], np.roll(totals[leaf].argsort(kind="stable"), -1)
        self._qubits, self._rows = self._qubits[order], self._rows[:, order]
        if costs[leaf, chosen].any() or self._room[root] > 1:
            letters = _LETTERS[costs[leaf, chosen].argsort(kind="stable")[:2]]
            if not self._gather_last(letters, leaves[leaf], style, limits):
                return False
            self._last_root = root
        self.ends[self._qubits[-1]] = root
        self._room[root] -= 1
        kept = self._room[self._sites] > 0
        self._qubits, self._sites = self._qubits[:-1], self._sites[kept]
        self._rows = self._rows[kept, :-1]
        return True

    def _totals(self, leaves: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Per leaf and qubit, how much there is against gathering that one there next."""
        cost_graph, totals = self._cost_graph, costs.sum(axis=2) - costs.max(axis=2)
        if self._last_root != NONE:  # Work towards one end can overlap in time.
            away = cost_graph.link_cost[self._last_root, leaves, None] % APART / (2 * UNIT)
            totals = totals + (totals > 0) * min(cost_graph.layer_cost / cost_graph.unit, 1) * away
        homes = self.ends[self._qubits]
        if self._restore:
            return np.where(homes == leaves[:, None], totals, math.inf)
        some_site = self._sites[self._rows[:, :, 0].argmax(axis=0)]
        return np.where(cost_graph.link_cost[np.ix_(leaves, some_site)] < APART, totals, math.inf)

    def _gather_last(self, letters: np.ndarray, root: int, style: Style, limits: Limits) -> bool:
        sites, whole = self._sites, self.whole
        pair = np.zeros((2, len(self._qubits)), np.uint8)
        pair[:, -1] = letters
        rows = self._rows.reshape(len(sites), -1)
        part = whole._replace(rows=rows, clock=whole.clock[sites], allowed=whole.allowed[sites])
        watched = min(rows.shape[1] - 2, _LETTERS_WATCHED // len(sites))
        weights, cost_graph = _ROW_WEIGHTS[:watched], self._cost_graph.part(sites)
        found = extend(part, pair, cost_graph, style, limits, root, weights)
        if found is None:
            return False
        whole.clock[sites], whole.allowed[sites] = found.clock, found.allowed
        self.whole = whole._replace(spent=found.spent, work=found.work)
        self._rows = found.rows.reshape(self._rows.shape)
        gates = found.events[found.events[:, 1] != NONE]
        gates[:, :2] = sites[gates[:, :2]]
        self.events.append(gates)
        return True


def _work_to_choose(sites: int) -> int:
    return 20_000 + sites**3 // 20


def _subtrees(parents: list[int]) -> np.ndarray:
    """Whether site ``j`` is at or below site ``i``."""
    below = np.eye(len(parents), dtype=np.float32)
    for site, above in enumerate(parents):
        while above != NONE:
            below[above, site], above = 1, parents[above]
    return below


def _gathering_costs(rows: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The forest's leaves; and per leaf, qubit and letter, the gates that gather it there."""
    strings = np.dstack([rows, rows[:, :, 0] ^ rows[:, :, 1]]).reshape(len(rows), -1)
    acts = (strings > 0).astype(np.float32)
    inside, weight = below @ acts, acts.sum(axis=0)
    leaves = np.flatnonzero(below.sum(axis=1) == 1)
    holds_leaf = below[:, leaves].T
    edges = holds_leaf @ (inside < weight) + (1 - holds_leaf) @ (inside > 0)
    return leaves, (2 * edges - weight + 1).reshape(len(leaves), -1, 3)
