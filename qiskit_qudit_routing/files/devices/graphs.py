"""Graphs with labels and attributes, and networkx's files of them: GraphML, GML and JSON."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from ...checks import objects, shortened, shown, whole
from ...device.calibration import Edge
from ...device.coupling import MAX_SITES
from ...gates.base import check_dimension
from ..limits import check_limit
from ..text import checked_name
from .figures import (
    EDGE_FIGURES,
    SITE_FIGURES,
    ChipFigures,
    DeviceDescription,
    Figures,
    checked_figures,
)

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


# A graph with labels and attributes, as edge lists and networkx's files hold it.


_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_INDEX = r"(?:np\.int\d+\()?(-?[0-9]{1,18})\)?"
_COORDINATES = re.compile(rf"\(\s*{_INDEX}(\s*,\s*{_INDEX})+\s*\)")
_GATE_PREFIX = re.compile(r"^(gate|cx|cnot|cz|ecr|2q|two_qubit)_")
_SYNONYMS = {"error_rate": "error", "err": "error", "infidelity": "error"}
_MAX_LISTED_LABELS = 8


class AnnotatedGraph:
    """Collects nodes and edges. An attribute is used only if its name says what it is."""

    def __init__(self, is_directed: bool = False) -> None:
        self._is_directed = is_directed
        self._nodes: dict[Hashable, Figures] = {}
        self._levels: dict[Hashable, int] = {}
        self._edges: dict[tuple[Hashable, Hashable], Figures] = {}
        self._used: dict[str, None] = {}
        self._unused: dict[str, None] = {}

    def __contains__(self, label: Hashable) -> bool:
        return label in self._nodes

    def add_node(self, label: Hashable, attributes: Mapping[Any, Any]) -> None:
        where = f"site {shortened(label)}"
        if label in self._nodes:
            raise ValueError(f"{where} is listed twice")
        known = self._known(attributes, ("levels", *SITE_FIGURES), "sites", where)
        if "levels" in known:
            self._levels[label] = check_dimension(whole(known["levels"], f"the levels of {where}"))
        self._nodes[label] = checked_figures(known, SITE_FIGURES, where)

    def add_edge(self, a: Hashable, b: Hashable, attributes: Mapping[Any, Any]) -> None:
        where = f"the edge from {shortened(a)} to {shortened(b)}"
        if a == b:
            raise ValueError(f"site {shortened(a)} is coupled to itself: remove that edge")
        known = self._known(attributes, EDGE_FIGURES, "edges", where)
        figures = checked_figures(known, EDGE_FIGURES, where)
        if self._edges.setdefault((a, b), figures) != figures:
            raise ValueError(f"{where} is given twice, with different figures")
        for label in (a, b):
            self._nodes.setdefault(label, {})

    def described(self, fill_gaps: bool = False) -> DeviceDescription:
        """With ``fill_gaps`` the labels are site numbers, and one that is missing is a site too."""
        labels: list[Any] = sorted(self._nodes, key=_natural_order)
        if not labels:
            raise ValueError("the graph has no node")
        count = labels[-1] + 1 if fill_gaps else len(labels)
        check_limit(count, MAX_SITES, "sites", "the graph")
        labels = list(range(count)) if fill_gaps else labels
        found = DeviceDescription(
            self._coupling(labels), [self._levels.get(label) for label in labels]
        )
        if labels != list(range(len(labels))):
            found.labels = labels
            found.notes.append(f"sites 0 to {len(labels) - 1} are {_listed(labels)}")
        if lone := [label for label in labels if label not in self._nodes]:
            found.notes.append(f"no edge names these sites, which count too: {_listed(lone)}")
        if self._used:
            found.notes.append(f"read {', '.join(self._used)}")
        if self._unused:
            found.losses.append(
                f"not used: {shortened(', '.join(self._unused), 200)}; a column or attribute is "
                "read if it is named error, fidelity or duration (of a site: levels, "
                "readout_error, t1 and t2 too)"
            )
        if (
            0
            < (bare := sum("error" not in each for each in self._edges.values()))
            < len(self._edges)
        ):
            found.losses.append(
                f"no error rate on {bare} of the edges: they count as perfect, or as the gate set's"
            )
        return found

    def _coupling(self, labels: Sequence[Hashable]) -> ChipFigures:
        site = {label: number for number, label in enumerate(labels)}
        edges: dict[Edge, Figures] = {(site[a], site[b]): f for (a, b), f in self._edges.items()}
        if not self._is_directed:  # An edge that is listed both ways keeps both sets of figures.
            edges = {(b, a): figures for (a, b), figures in edges.items()} | edges
        return ChipFigures([self._nodes.get(label, {}) for label in labels], edges)

    def _known(
        self, attributes: Mapping[Any, Any], wanted: Sequence[str], owners: str, where: str
    ) -> dict[str, Any]:
        known: dict[str, Any] = {}
        for name, given in attributes.items():
            if given is None or given == "":
                continue
            key, value = _plain_name(name), _as_number(given)
            said = f"the {owners}' '{shortened(name, 30)}'"
            if key == "fidelity":
                if type(value) not in (int, float) or not 0 <= value <= 1:
                    raise ValueError(
                        f"the fidelity of {where} must be from 0 to 1, or end in %, "
                        f"not {shown(value)}"
                    )
                key, value, said = "error", 1 - value, f"{said} as 1 - error"
            if key not in wanted:
                self._unused[said] = None
            elif key in known:
                raise ValueError(f"{where} has two values for its {key}: keep one")
            else:
                known[key], self._used[said] = value, None
        return known


def as_label(value: Any) -> Hashable:
    """The label that a file's text or list stands for: ``"3"`` is 3, and ``"(0, 1)"`` a pair."""
    if isinstance(value, list):
        return tuple(map(as_label, value))
    if isinstance(value, dict | bool) or value is None:
        raise ValueError(f"a site's label is a number, a text or a list, not {shown(value)}")
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"-?[1-9][0-9]{0,17}|0", value):
        return int(value)
    if isinstance(value, str) and _COORDINATES.fullmatch(value):
        return tuple(map(int, re.findall(_INDEX, value)))
    return checked_name(value) if isinstance(value, str) else value


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def _as_number(value: Any) -> Any:
    if not isinstance(value, str) or not is_number(digits := value.removesuffix("%").strip()):
        return value
    return float(digits.replace(",", ".")) / (100 if value.endswith("%") else 1)


def _plain_name(name: Any) -> str:
    plain = _GATE_PREFIX.sub("", re.sub(r"[\s-]+", "_", str(name).strip().lower()))
    return _SYNONYMS.get(plain, plain)


def _natural_order(label: Any) -> tuple:
    """Numbers, then texts with QB2 before QB10, then coordinates."""
    if isinstance(label, tuple):
        return 2, tuple(map(_natural_order, label))
    if isinstance(label, str):
        parts = re.split("([0-9]{1,99})", label)
        return 1, tuple(int(part) if n % 2 else part for n, part in enumerate(parts)), label
    return 0, label


def _listed(labels: Sequence[Hashable]) -> str:
    names = [shortened(label, 20) for label in labels]
    if len(names) > _MAX_LISTED_LABELS:
        names[_MAX_LISTED_LABELS - 2 : -1] = ["..."]
    return ", ".join(names)
