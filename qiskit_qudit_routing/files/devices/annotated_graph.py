"""A graph with labels and attributes, as edge lists and networkx's files hold it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ...checks import shortened, shown, whole
from ...gates.base import check_dimension
from ...hardware.calibration import Edge
from ...hardware.coupling import MAX_SITES
from ..limits import check_limit
from ..text import checked_name
from .description import DeviceDescription
from .figures import EDGE_FIGURES, SITE_FIGURES, ChipFigures, Figures, checked_figures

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
