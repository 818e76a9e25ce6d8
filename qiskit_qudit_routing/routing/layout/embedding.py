"""Lays a graph onto the chip, edge on edge, where its gates and its waiting cost least.

1. Order the nodes so that cycles close early: the ears of the graph's 2-core, and then the trees
   that hang from it, depth first.
2. Place them one by one in a beam search. As in Viterbi's algorithm, the best few partial layouts
   survive for each site that the latest node may take, so every part of the chip stays in play.
3. Match the nodes that have no edge to the sites that are left.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ..._jit.arrays import as_c_arrays
from ..._jit.compiler import inner, kernel
from ...cost.chip import Chip

MOST_NODES = 600
"""The search takes time in proportion to the square of the nodes that have edges."""
_SURVIVORS_FOR_TREES, _SURVIVORS_FOR_CYCLES = 6, 24
_NODES_PER_SURVIVOR = 3
_MOST_GROUPS, _MOST_WORK = 256, 40_000_000
_NONE = -1


class _Search(NamedTuple):
    """Nodes are numbered in the order of their placing. Both graphs are in compressed rows.

    Attributes:
        anchor: per node, an earlier one that its ear must reach within ``reach`` hops.
        layouts: for this step and the next, each survivor's sites.
        costs: the same for their costs. Each group of survivors is sorted.
    """

    first_partner: np.ndarray
    partner: np.ndarray
    gates: np.ndarray
    anchor: np.ndarray
    reach: np.ndarray
    site_costs: np.ndarray
    first_neighbour: np.ndarray
    neighbour: np.ndarray
    edge_cost: np.ndarray
    hops: np.ndarray
    group_start: np.ndarray
    survivors: int
    layouts: np.ndarray
    costs: np.ndarray
    parent: np.ndarray
    new_site: np.ndarray


def cheapest_embedding(
    gates: sparse.csr_array, site_costs: np.ndarray, chip: Chip
) -> np.ndarray | None:
    """A site for each node, or None if the search finds no way."""
    return next(iter(cheap_embeddings(gates, site_costs, chip, 1)), None)


def cheap_embeddings(
    gates: sparse.csr_array, site_costs: np.ndarray, chip: Chip, count: int, is_last: bool = False
) -> list[np.ndarray]:
    """Up to ``count`` ways to give each node a site, cheapest first.

    Args:
        gates: symmetric; how many gates each pair of nodes shares.
        site_costs: for each node, what each site would cost it. It may be infinite.
        is_last: whether no later stage will move them, so that a wider search pays.
    """
    degrees = np.diff(gates.indptr)
    if np.count_nonzero(degrees) > MOST_NODES:
        return []
    order = _NodeOrder(gates)
    nodes, lone = np.array(order.nodes, np.intp), np.flatnonzero(degrees == 0)
    has_room = degrees[nodes, None] <= np.diff(chip.edges.indptr)
    search = _prepared(gates, order, np.where(has_room, site_costs[nodes], math.inf), chip, is_last)
    side = place_nodes(search)
    found = []
    for best in np.argsort(search.costs[side], kind="stable")[:count]:
        if search.costs[side, best] < math.inf:
            sites = np.empty(len(degrees), np.int32)
            sites[nodes] = search.layouts[side, best]
            if (others := _matched(site_costs[lone], sites[nodes])) is not None:
                sites[lone] = others
                found.append(sites)
    return found


def permutation(old: np.ndarray, new: np.ndarray, size: int) -> np.ndarray:
    """Where each of a chip's sites goes, if these go there and the others keep their order."""
    site_for, is_free = np.full(size, -1, np.int32), np.ones(size, bool)
    site_for[old], is_free[new] = new, False
    site_for[site_for < 0] = np.flatnonzero(is_free)
    return site_for


def _matched(site_costs: np.ndarray, taken: np.ndarray) -> np.ndarray | None:
    free = np.ones(site_costs.shape[1], bool)
    free[taken] = False
    try:
        return np.flatnonzero(free)[linear_sum_assignment(site_costs[:, free])[1]]
    except ValueError:  # Some node has no site left.
        return None


class _NodeOrder:
    """The nodes that have edges, one connected part after another, the busiest first."""

    def __init__(self, gates: sparse.csr_array) -> None:
        ends, partners = gates.indptr.tolist(), gates.indices.tolist()
        self._around = [partners[ends[node] : ends[node + 1]] for node in range(len(ends) - 1)]
        self.nodes: list[int] = []
        self.rank: dict[int, int] = {}
        self.anchors: dict[int, tuple[int, int]] = {}
        self._core = self._two_core()
        work = np.bincount(gates.indices, gates.data, len(self._around))
        busiest = np.argsort(-work, kind="stable").tolist()
        for node in sorted(busiest, key=lambda each: each not in self._core):
            if self._around[node] and node not in self.rank:
                self._add_part(node)

    def _two_core(self) -> set[int]:
        degree = [*map(len, self._around)]
        leaves = [node for node, count in enumerate(degree) if count < 2]
        for leaf in leaves:  # The list grows.
            for other in self._around[leaf]:
                degree[other] -= 1
                leaves += [other] * (degree[other] == 1)
        return set(range(len(degree))).difference(leaves)

    def _add_part(self, node: int) -> None:
        at = first = len(self.nodes)
        self._add(node if node in self._core else [*self._outwards(node)][-1])
        while at < len(self.nodes):
            for other in self._around[self.nodes[at]]:
                if other in self._core and other not in self.rank:
                    self._add_ear(self.nodes[at], other)
            at += 1
        for root in self.nodes[first:][::-1]:
            self._add_trees(root)

    def _add(self, node: int) -> None:
        self.rank[node] = len(self.nodes)
        self.nodes.append(node)

    def _outwards(self, root: int) -> dict[int, int]:
        """The parent of each node that has no rank yet, in the order of their distance."""
        parent, waiting = {root: _NONE}, [root]
        for node in waiting:
            for other in self._around[node]:
                if other not in parent and other not in self.rank:
                    parent[other] = node
                    waiting.append(other)
        return parent

    def _add_ear(self, origin: int, first: int) -> None:
        """The shortest way from ``first`` back to a ranked node, or else ``first`` alone."""
        ways = {first: [first]}
        waiting = deque(ways)
        while waiting:
            way = ways[node := waiting.popleft()]
            for other in self._around[node]:
                if other in self.rank and (node, other) != (first, origin):
                    for at, each in enumerate(way):
                        self.anchors[each] = self.rank[other], len(way) - at
                        self._add(each)
                    return
                if other in self._core and other not in ways and other not in self.rank:
                    ways[other] = [*way, other]
                    waiting.append(other)
        self._add(first)

    def _add_trees(self, root: int) -> None:
        """Small branches first, so that the latest node stays near the one that comes next."""
        parent = self._outwards(root)
        size = dict.fromkeys([*parent, _NONE], 1)
        for node in reversed(parent):
            size[parent[node]] += size[node]
        stack = [root]
        while stack:
            if (node := stack.pop()) != root:
                self._add(node)
            children = (other for other in self._around[node] if parent.get(other) == node)
            stack += sorted(children, key=size.__getitem__, reverse=True)


def _prepared(
    gates: sparse.csr_array, order: _NodeOrder, site_costs: np.ndarray, chip: Chip, is_last: bool
) -> _Search:
    size, edges = len(order.nodes), chip.edges
    rank = np.zeros(gates.shape[0], np.int32)
    rank[order.nodes] = range(size)
    later, earlier = np.repeat(rank, np.diff(gates.indptr)), rank[gates.indices]
    links = np.flatnonzero(earlier < later)
    links = links[np.argsort(later[links], kind="stable")]
    anchors = np.array([order.anchors.get(node, (_NONE, 0)) for node in order.nodes], np.int32)
    groups = min(chip.num_sites, _MOST_GROUPS)
    work = groups * (size**2 + len(links) * (edges.nnz / chip.num_sites) ** 2) + 1
    wanted = _SURVIVORS_FOR_CYCLES if order.anchors else _SURVIVORS_FOR_TREES
    if is_last:  # A long path can wind in many ways, and most of them end in a corner.
        wanted = max(wanted, size // _NODES_PER_SURVIVOR)
    survivors = int(np.clip(_MOST_WORK / work, 1, wanted))
    return _Search(
        np.searchsorted(later[links], np.arange(size + 1)),
        earlier[links],
        gates.data[links].astype(float),
        anchors.reshape(-1, 2)[:, 0].copy(),
        anchors.reshape(-1, 2)[:, 1].copy(),
        np.ascontiguousarray(site_costs, float),
        edges.indptr.astype(np.int32),
        edges.indices.astype(np.int32),
        edges.data.astype(float),
        chip.graph.hops if order.anchors else np.zeros((1, 1), np.uint8),
        np.arange(chip.num_sites) % groups * survivors,
        survivors,
        layouts=np.empty((2, groups * survivors, size), np.int16),
        costs=np.empty((2, groups * survivors)),
        parent=np.empty(groups * survivors, np.int32),
        new_site=np.empty(groups * survivors, np.int32),
    )


@inner
def cost_of_edge(s: _Search, a: int, b: int) -> float:
    for edge in range(s.first_neighbour[a], s.first_neighbour[a + 1]):
        if s.neighbour[edge] == b:
            return s.edge_cost[edge]
    return math.inf


@inner
def offer(s: _Search, node: int, survivor: int, site: int, cost: float) -> None:
    """Let a survivor, with the node on this site, into the site's group if it is good enough."""
    side, first = node & 1, s.group_start[site]
    at = first + s.survivors - 1
    cost += s.site_costs[node, site]
    for link in range(s.first_partner[node] + 1, s.first_partner[node + 1]):
        cost += s.gates[link] * cost_of_edge(s, site, s.layouts[side, survivor, s.partner[link]])
    if not cost < s.costs[1 - side, at]:
        return
    anchor = s.anchor[node]
    if anchor != _NONE and s.hops[site, s.layouts[side, survivor, anchor]] > s.reach[node]:
        return
    for back in range(node):
        if s.layouts[side, survivor, node - 1 - back] == site:
            return
    while at > first and s.costs[1 - side, at - 1] > cost:
        s.costs[1 - side, at] = s.costs[1 - side, at - 1]
        s.parent[at], s.new_site[at] = s.parent[at - 1], s.new_site[at - 1]
        at -= 1
    s.costs[1 - side, at], s.parent[at], s.new_site[at] = cost, survivor, site


@inner
def extend(s: _Search, node: int, survivor: int) -> None:
    link, cost = s.first_partner[node], s.costs[node & 1, survivor]
    if link == s.first_partner[node + 1]:
        for site in range(len(s.group_start)):
            offer(s, node, survivor, site, cost)
        return
    beside = s.layouts[node & 1, survivor, s.partner[link]]
    for edge in range(s.first_neighbour[beside], s.first_neighbour[beside + 1]):
        offer(s, node, survivor, s.neighbour[edge], cost + s.gates[link] * s.edge_cost[edge])


@kernel
def place_nodes(search: _Search) -> int:
    """Returns the side of ``layouts`` and ``costs`` that holds the result."""
    s = as_c_arrays(search)
    for at in range(len(s.parent)):
        s.costs[0, at] = math.inf if at else 0.0
    for node in range(len(s.anchor)):
        side = node & 1
        for at in range(len(s.parent)):
            s.costs[1 - side, at] = math.inf
        for at in range(len(s.parent)):
            if s.costs[side, at] < math.inf:
                extend(s, node, at)
        for at in range(len(s.parent)):
            if s.costs[1 - side, at] < math.inf:
                parent = s.parent[at]
                for earlier in range(node):
                    s.layouts[1 - side, at, earlier] = s.layouts[side, parent, earlier]
                s.layouts[1 - side, at, node] = s.new_site[at]
    return len(s.anchor) & 1
