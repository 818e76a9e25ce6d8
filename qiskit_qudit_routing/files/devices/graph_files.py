"""Reads the graph files that networkx writes: GraphML, GML and node-link JSON."""

from __future__ import annotations

import warnings
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from ...checks import objects, shortened, shown
from .annotated_graph import AnnotatedGraph, as_label
from .description import DeviceDescription

_BOOKKEEPING = ("id", "key", "source", "target")


def read_graphml(text: str, data: bytes) -> DeviceDescription:
    """``data`` is the undecoded file, for one that declares a legacy code page."""
    try:
        text.encode()
    except UnicodeEncodeError:
        source: str | bytes = data
    else:
        source = text.lstrip()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No key type for id")
            return _described(nx.parse_graphml(source))
    except (ParseError, LookupError, TypeError, nx.NetworkXError) as error:
        raise ValueError(f"is not valid GraphML: {shortened(error, 120)}") from error


def read_gml(text: str) -> DeviceDescription:
    try:
        return _described(nx.parse_gml(text, label="label" if "label" in text else "id"))
    except (LookupError, TypeError, AttributeError, nx.NetworkXError) as error:
        raise ValueError(f"is not valid GML: {shortened(error, 120)}") from error


def read_node_link(document: dict[str, Any]) -> DeviceDescription:
    """networkx lists the edges under ``links`` up to release 3.5, and under ``edges`` since."""
    keys = [key for key in ("edges", "links") if key in document]
    if len(keys) != 1:
        raise ValueError('node-link JSON lists its edges under either "edges" or "links"')
    if not isinstance(is_directed := document.get("directed", False), bool):
        raise ValueError(f'"directed" must be true or false, not {shown(is_directed)}')
    graph = AnnotatedGraph(is_directed)
    for index, node in enumerate(objects(document["nodes"], '"nodes"')):
        graph.add_node(_label(node, "id", f"nodes[{index}]"), _attributes(node))
    for index, edge in enumerate(objects(document[keys[0]], f'"{keys[0]}"')):
        where = f"{keys[0]}[{index}]"
        a, b = (_label(edge, end, where) for end in ("source", "target"))
        for label in (a, b):
            if label not in graph:
                raise ValueError(f'{where} names {shown(label)}, which is not among the "nodes"')
        graph.add_edge(a, b, _attributes(edge))
    return graph.described()


def read_json_edges(entries: list[Any]) -> DeviceDescription:
    """A list of pairs, each perhaps with a third entry, as ``json.dump`` writes a graph's edges."""
    graph, labels = AnnotatedGraph(), []
    for index, entry in enumerate(entries):
        if not isinstance(entry, list) or len(entry) not in (2, 3):
            raise ValueError(f"edges[{index}] must name two sites, not {shown(entry)}")
        a, b, third = as_label(entry[0]), as_label(entry[1]), (entry[2:] or [{}])[0]
        graph.add_edge(a, b, third if isinstance(third, dict) else {"column 3": third})
        labels += [a, b]
    return graph.described(fill_gaps=all(type(label) is int and label >= 0 for label in labels))


def _described(source: nx.Graph) -> DeviceDescription:
    graph = AnnotatedGraph(source.is_directed())
    for node, attributes in source.nodes(data=True):
        graph.add_node(as_label(node), source.graph.get("node_default", {}) | attributes)
    for a, b, attributes in source.edges(data=True):
        given = source.graph.get("edge_default", {}) | _attributes(attributes)
        graph.add_edge(as_label(a), as_label(b), given)
    return graph.described()


def _label(record: dict[str, Any], key: str, where: str) -> Any:
    if key not in record:
        raise ValueError(f'{where} has no "{key}"')
    return as_label(record[key])


def _attributes(record: dict[str, Any]) -> dict[str, Any]:
    """rustworkx keeps them under ``data``."""
    inner = record["data"] if isinstance(record.get("data"), dict) else {}
    skipped = (*_BOOKKEEPING, "data") if record.get("data", inner) is inner else _BOOKKEEPING
    return {key: value for key, value in record.items() if key not in skipped} | inner
