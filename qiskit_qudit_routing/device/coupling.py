"""The forms in which a chip's coupling may be given, as graphs."""

from __future__ import annotations

import contextlib
import itertools
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import networkx as nx
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from .plain_gates import Edge
from .target_parts import on_edges

MAX_SITES = 20_000

Coupling: TypeAlias = nx.Graph | CouplingMap | Target | BackendV2 | Iterable[Sequence[Hashable]]


def within_coupling(target: Target, coupling_map: CouplingMap | None) -> Target:
    """The target, less the pairs that a coupling map given beside it rules out, as Aer's does."""
    if coupling_map is None or not coupling_map.size():
        return target
    edges = list(coupling_map.get_edges())
    if set(_pairs_in(target)) <= set(edges):
        return target
    return on_edges(target, coupling_map.size(), edges)


def _pairs_in(target: Target) -> Iterable[Edge]:
    """An instruction that is listed with no qubits runs on all of them."""
    operations = (target.operation_from_name(name) for name in target if None in target[name])
    if any(not isinstance(each, type) and each.num_qubits == 2 for each in operations):
        return itertools.permutations(range(target.num_qubits), 2)
    return [sites for sites in target.qargs or () if sites and len(sites) == 2]


def as_graph(coupling: Any) -> nx.Graph:
    if isinstance(coupling, nx.Graph):
        return coupling
    if isinstance(coupling, Target):
        if not coupling.num_qubits:
            raise ValueError("the target has no fixed number of qubits: give it a coupling map")
        return _numbered(nx.DiGraph, coupling.num_qubits, _pairs_in(coupling))
    if isinstance(coupling, CouplingMap):
        return _numbered(nx.DiGraph, coupling.size(), coupling.get_edges())
    try:
        edges = [(a, b) for a, b in coupling]
        graph = nx.Graph(edges)
    except (TypeError, ValueError, nx.NetworkXError) as error:
        raise ValueError(
            "a device is made from a networkx graph, CouplingMap, Target, BackendV2 or a list of "
            f"pairs of sites, not from this {type(coupling).__name__}"
        ) from error
    if edges and all(isinstance(node, numbers.Integral) for node in graph):
        if min(graph) < 0 or max(graph) >= MAX_SITES:
            raise ValueError(f"site numbers run from 0 to {MAX_SITES - 1}: renumber the edge list")
        return _numbered(nx.Graph, max(graph) + 1, edges)
    return graph


def _numbered(graph_type: type[nx.Graph], size: int, edges: Iterable[Edge]) -> nx.Graph:
    graph = nx.empty_graph(size, graph_type)
    graph.add_edges_from(edges)
    return graph


def frozen_graph(size: int, edges: Iterable[Edge]) -> nx.Graph:
    return nx.freeze(_numbered(nx.Graph, size, edges))


def in_site_order(graph: nx.Graph) -> tuple[Hashable, ...]:
    with contextlib.suppress(TypeError):
        return tuple(sorted(graph))
    return tuple(graph)
