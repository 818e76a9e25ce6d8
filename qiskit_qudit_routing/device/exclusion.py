"""The sites and edges of a device that the user wants left alone."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import networkx as nx

from .plain_gates import Edge

Excluded: TypeAlias = Iterable[int | Sequence[int]]


class Exclusion(NamedTuple):
    """Edges have the lower site first."""

    sites: frozenset[int] = frozenset()
    edges: frozenset[Edge] = frozenset()

    def covers(self, sites: Sequence[int]) -> bool:
        """Would an instruction on these sites touch something that is excluded?"""
        return not self.sites.isdisjoint(sites) or tuple(sorted(sites)) in self.edges

    def extended(self, given: Excluded, graph: nx.Graph) -> Exclusion:
        """With a user's sites and edges too; a ValueError names any that the graph lacks."""
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise ValueError(
                f"exclude takes a list of sites and edges, such as [17, (3, 4)], not {given!r:.60}"
            )
        sites, edges = set(self.sites), set(self.edges)
        for entry in given:
            if isinstance(entry, str) or not isinstance(entry, Iterable):
                sites.add(_checked_site(entry, graph))
            else:
                edges.add(_checked_edge(tuple(entry), graph))
        return Exclusion(frozenset(sites), frozenset(edges))


def _checked_site(site: Any, graph: nx.Graph) -> int:
    if isinstance(site, bool) or not isinstance(site, numbers.Integral) or site not in graph:
        raise ValueError(
            f"exclude names site {site!r:.60}, but the device's sites are numbered 0 to "
            f"{len(graph) - 1} (device.site_of turns a node's label into its number)"
        )
    return int(site)


def _checked_edge(ends: tuple, graph: nx.Graph) -> Edge:
    if len(ends) != 2:
        raise ValueError(f"exclude names {ends!r:.60}: give a site, or an edge as its two sites")
    a, b = sorted(_checked_site(site, graph) for site in ends)
    if not graph.has_edge(a, b):
        raise ValueError(
            f"exclude names the edge ({a}, {b}), which the device lacks: site {a} is coupled to "
            f"{sorted(graph[a])!s:.100}. To exclude the two sites, list them one by one"
        )
    return a, b
