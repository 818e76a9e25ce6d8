"""Graphs on a state's qubits that the chip can hold, for preparing the state on their edges."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence

import networkx as nx
import numpy as np

from ...cost.chip import Chip

_MOST_CENTRES = 24
_HURRIES = (1, 4, 16)
"""How much a site's late arrival counts against it, in units of its share of a layer's cost."""


def where_they_start(qubits: Sequence[int], sites: Sequence[int], chip: Chip) -> nx.Graph:
    """The edges between the qubits' sites, and the shortest further ones that connect them."""
    everyone = nx.Graph()
    for a, b in itertools.combinations(qubits, 2):
        everyone.add_edge(a, b, weight=int(chip.graph.hops[sites[a], sites[b]]))
    graph = nx.minimum_spanning_tree(everyone)
    graph.add_edges_from(edge for edge in everyone.edges(data=True) if edge[2]["weight"] == 1)
    return graph


def on_a_shallow_tree(own: nx.Graph, chip: Chip) -> nx.Graph | None:
    """The good sites that a broadcast reaches soonest. ``own`` says which qubits belong close."""
    size = len(own)
    room = np.bincount(chip.region + 1)[chip.region + 1] * (chip.region >= 0)
    centres = sorted(
        np.flatnonzero(room >= size).tolist(),
        key=lambda site: (-len(chip.neighbours[site]), np.sort(chip.distance[site])[:size].sum()),
    )
    trees = [_broadcast(c, size, chip, h) for c in centres[:_MOST_CENTRES] for h in _HURRIES]
    if not trees:
        return None
    _, edges = min(trees)
    tree = nx.Graph(edges)
    qubit_at = dict(zip(_from_an_end(tree), _from_an_end(own), strict=True))
    coupled = ((a, b) for a in tree for b in chip.neighbours[a] if b in tree)
    return nx.Graph((qubit_at[a], qubit_at[b]) for a, b in coupled)


def _broadcast(
    centre: int, size: int, chip: Chip, hurry: float
) -> tuple[float, list[tuple[int, int]]]:
    """A tree that grows as in Prim's algorithm, where a site serves one neighbour in each layer."""
    delay = hurry * (chip.depth_cost / size + float(chip.idle_cost[centre]))
    arrival, free = {centre: 0}, {centre: 0}
    queue: list[tuple[float, int, int, int]] = []
    edges, cost, site = [], float(chip.site_penalty[centre]), centre

    def offer(source: int) -> None:
        for other, gate in chip.neighbours[source].items():
            if other not in arrival:
                price = gate + chip.site_penalty[other] + delay * free[source]
                heapq.heappush(queue, (price, source, other, free[source]))

    offer(centre)
    while len(arrival) < size:
        _, source, site, layer = heapq.heappop(queue)
        if site not in arrival and layer == free[source]:
            arrival[site] = free[site] = free[source] = layer + 1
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
