"""Where on the chip a state's qubits may lie, for preparing it on the edges between them."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

from ...cost.chip import Chip

_MOST_CENTRES = 24
_HURRIES = (1, 4, 16)
"""How much a site's late arrival counts against it, in units of its share of a layer's cost."""


def coupling_of(qubits: Iterable[int], sites: Sequence[int], chip: Chip) -> nx.Graph:
    """The edges between the qubits' sites, and the shortest further ones that connect them."""
    qubit_at = {sites[qubit]: qubit for qubit in sorted(qubits)}
    graph, own = nx.empty_graph(qubit_at.values()), [*qubit_at]
    graph.add_edges_from(
        (qubit_at[a], qubit_at[b]) for a in own for b in chip.neighbours[a] if b in qubit_at
    )
    if not nx.is_connected(graph):
        tree = csgraph.minimum_spanning_tree(chip.graph.hops[np.ix_(own, own)])
        ends = zip(*tree.nonzero(), strict=True)
        graph.add_edges_from((qubit_at[own[a]], qubit_at[own[b]]) for a, b in ends)
    return graph


def on_shallow_trees(groups: Sequence[nx.Graph], num_qubits: int, chip: Chip) -> list[int] | None:
    """A layout with each group on good sites that a broadcast reaches soon, and the rest nearby.

    A group's edges say which of its qubits belong close together.
    """
    site_of: dict[int, int] = {}
    is_free = chip.region == np.bincount(chip.region + 1)[1:].argmax()
    if is_free.sum() < num_qubits:
        return None
    for group in groups:
        distances = np.sort(chip.distance[np.ix_(is_free, is_free)])[:, : len(group)].sum(axis=1)
        degrees = np.diff(chip.edges.indptr)[is_free]
        centres = np.flatnonzero(is_free)[np.lexsort((distances, -degrees))][:_MOST_CENTRES]
        cost, edges = min(
            _broadcast(centre, len(group), chip, is_free, hurry)
            for centre in centres.tolist()
            for hurry in _HURRIES
        )
        if cost == math.inf:
            return None
        site_of.update(zip(_from_an_end(group), _from_an_end(nx.Graph(edges)), strict=True))
        is_free[[*site_of.values()]] = False
    distances = np.where(is_free, chip.distance[[*site_of.values()]].min(axis=0), math.inf)
    nearest = iter(np.argsort(distances, kind="stable").tolist())
    return [site_of[qubit] if qubit in site_of else next(nearest) for qubit in range(num_qubits)]


def _broadcast(
    centre: int, size: int, chip: Chip, is_free: np.ndarray, hurry: float
) -> tuple[float, list[tuple[int, int]]]:
    """A tree that grows as in Prim's algorithm, where a site serves one neighbour in each layer."""
    delay = hurry * (chip.depth_cost / size + float(chip.idle_cost[centre]))
    arrival, idle_from = {centre: 0}, {centre: 0}
    queue: list[tuple[float, int, int, int]] = []
    edges, cost, site = [], float(chip.site_penalty[centre]), centre

    def offer(source: int) -> None:
        for other, gate in chip.neighbours[source].items():
            if is_free[other] and other not in arrival:
                step_cost = gate + chip.site_penalty[other] + delay * idle_from[source]
                heapq.heappush(queue, (step_cost, source, other, idle_from[source]))

    offer(centre)
    while len(arrival) < size:
        if not queue:
            return math.inf, []
        _, source, site, layer = heapq.heappop(queue)
        if site not in arrival and layer == idle_from[source]:
            arrival[site] = idle_from[site] = idle_from[source] = layer + 1
            edges.append((source, site))
            cost += chip.neighbours[source][site] + chip.site_penalty[site]
            offer(source)
            offer(site)
    depth = max(arrival.values())
    waiting = sum(chip.idle_cost[site] * (depth - layer) for site, layer in arrival.items())
    return cost + waiting + depth * chip.depth_cost, edges


def _from_an_end(graph: nx.Graph) -> list[int]:
    *_, (_, end) = nx.bfs_edges(graph, min(graph))
    return [*nx.dfs_preorder_nodes(graph, end)]
