"""Turns a name or a file into a device."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx as nx
from qiskit.transpiler import CouplingMap

from ...checks import shortened
from ...device.coupling import MAX_SITES
from ...device.device import QuditDevice
from ...device.gate_sets import GateSet
from ..gate_sets import load_gate_set
from ..limits import MAX_DEVICE_BYTES, check_limit
from ..text import PathLike, decode, parse_json, read_bytes
from . import device_json, graphs, ibm
from .edge_list import read_edge_list
from .figures import ChipFigures, DeviceDescription

_IDEAL_LEVELS = 4
_READ = "an edge list, GraphML, GML, node-link JSON, IBM's calibration JSON or a device JSON file"
_JSON_START = re.compile(r"\s*(\{|\[\s*[\[{])")
_GRAPHML = re.compile(r"\s*<.*?\bgraphml\b", re.DOTALL)
_GML = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
_OTHER_FORMATS = {
    "XML but not GraphML": r"\s*<",
    "a Graphviz file": r"\s*(strict\s+)?(di)?graph\b[^\n{]*\s*\{",
    "a Pajek file": r"\s*\*(network|vertices)",
    "a circuit": r"(\s*+//.*+)*+\s*OPENQASM",
    "IBM's calibration table as CSV": r"\W*Qubit\W+T1",
}


def load_device(
    spec: PathLike,
    num_qubits: int | None = None,
    levels: int | Sequence[int] | None = None,
    gate_set: GateSet | PathLike | None = None,
) -> QuditDevice:
    """The device that a name or a file describes.

    A ``UserWarning`` names any column or attribute of the file that is not used.

    Args:
        spec: ``"line"``, ``"ring"``, ``"grid"`` or ``"heavy-hex"``; one of them with a size, as
            in ``"line:20"``, ``"grid:4x5"`` or ``"heavy-hex:5"``; one of IBM's snapshots, as in
            ``"fake_fez"``; or the path of an edge list, GraphML, GML, node-link JSON, IBM's
            calibration JSON or a device JSON file.
        num_qubits: a lattice without a size is the smallest that holds this many qubits.
        levels: one number, or one per site. The default is what a file says. Failing that it is
            what the gate set can drive, or without one 2 for IBM's chips and 4 for others.
        gate_set: a ``GateSet``, or a name or file for :func:`load_gate_set`. The default is what
            a file says, or else the ideal gates.

    Example:
        >>> from qiskit_qudit_routing.files import load_device
        >>> load_device("grid:2x3", levels=3).levels
        (3, 3, 3, 3, 3, 3)
    """
    return device_and_notes(spec, num_qubits, levels, gate_set)[0]


def device_and_notes(
    spec: PathLike,
    num_qubits: int | None,
    levels: int | Sequence[int] | None,
    gate_set: GateSet | PathLike | None,
) -> tuple[QuditDevice, list[str]]:
    """As :func:`load_device`, with what a user should know of how ``spec`` was understood."""
    found = _description(spec, num_qubits)
    for loss in found.losses:
        warnings.warn(f"{spec}: {loss}", stacklevel=3)
    if gate_set is not None:
        found.gate_set = gate_set if isinstance(gate_set, GateSet) else load_gate_set(gate_set)
    if levels is None:
        levels = _default_levels(found)
    coupling = found.coupling
    if isinstance(coupling, ChipFigures):
        coupling = coupling.coupling(found.gate_set)
    try:
        device = QuditDevice(coupling, levels, found.gate_set, labels=found.labels)
    except ValueError as error:
        raise ValueError(f"{spec}: {error}") from error
    return device, [f"{spec}: {note}" for note in found.notes]


def is_sized_to_fit(spec: str) -> bool:
    lattice = LATTICE_NAME.fullmatch(spec)
    return lattice is not None and lattice["size"] is None


def device_file(spec: str) -> Path | None:
    return None if LATTICE_NAME.fullmatch(spec) else Path(spec)


def _default_levels(found: DeviceDescription) -> int | list[int]:
    if found.gate_set is not None:
        default = 1 + max(map(max, found.gate_set.transitions))
    else:
        default = 2 if found.is_qubit_chip else _IDEAL_LEVELS
    if found.is_qubit_chip:
        found.notes.append(
            "taken as plain qubits, as IBM runs it; --levels 3 or 4 shows what upper levels add"
            if default == 2
            else f"taken to have the gate set's {default} levels, though IBM offers only two"
        )
    return default if found.levels is None else [count or default for count in found.levels]


def _description(spec: PathLike, num_qubits: int | None) -> DeviceDescription:
    if isinstance(spec, str) and (lattice := LATTICE_NAME.fullmatch(spec)):
        return DeviceDescription(named_lattice(lattice, num_qubits))
    path = Path(spec)
    if not path.suffix and len(path.parts) < 2 and not path.is_file():
        if ibm.BACKEND_NAME.fullmatch(path.name):
            return ibm.named_backend(path.name)
        if not path.exists():
            raise ValueError(
                f"there is no device '{shortened(spec)}': use line, ring, grid, heavy-hex, "
                "one of IBM's such as fake_fez, or a file"
            )
    return _read_file(path)


def _read_file(path: Path) -> DeviceDescription:
    """The content decides the format."""
    data = read_bytes(path, MAX_DEVICE_BYTES)
    text = decode(data, path)
    if not text.strip():
        raise ValueError(f"{path}: the file is empty")
    is_json = path.suffix.lower() == ".json" or _JSON_START.match(text)
    document = parse_json(text, path) if is_json else None
    try:
        if is_json:
            return _from_json(document)
        if _GRAPHML.match(text):
            return graphs.read_graphml(text, data)
        if _GML.search(text):
            return graphs.read_gml(text)
        for format, start in _OTHER_FORMATS.items():
            if re.match(start, text, re.IGNORECASE):
                raise ValueError(f"is {format}: give {_READ}")
    except RecursionError as error:
        raise ValueError(f"{path}: its lists are nested too deeply") from error
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from error
    return read_edge_list(text, path)


def _from_json(document: Any) -> DeviceDescription:
    if isinstance(document, list):
        if any(isinstance(entry, dict) for entry in document):
            return device_json.read_device_json({"version": 1, "edges": document})
        return graphs.read_json_edges(document)
    keys = set(document) if isinstance(document, dict) else set()
    if "format" in keys and document["format"] == device_json.FORMAT:
        return device_json.read_device_json(document)
    if "nodes" in keys and "adjacency" not in keys:
        return graphs.read_node_link(document)
    if {"qubits", "gates"} <= keys:
        return ibm.read_calibration(document)
    if {"basis_gates", "n_qubits"} <= keys:
        raise ValueError(
            "is an IBM backend's configuration, which has no error rates: give its properties "
            "(the calibration)"
        )
    raise ValueError(
        f'is not a device file, which has "format": "{device_json.FORMAT}"; nor node-link JSON, '
        'which has "nodes" and "edges"; nor IBM\'s calibration, which has "qubits" and "gates"'
    )


# The lattices that a name such as grid:4x5 stands for.


_SIZE_HINTS = {
    "line": "a number of sites, as in line:20",
    "ring": "a number of sites, as in ring:20",
    "grid": "rows and columns, as in grid:4x5",
    "heavy-hex": "an odd code distance, as in heavy-hex:5 (3 has 19 sites, 5 has 57, 7 has 115)",
}
LATTICE_NAME = re.compile(
    r"(?P<shape>line|ring|grid|heavy[-_]?hex)(?::(?P<size>.*))?", re.IGNORECASE
)


def named_lattice(name: re.Match[str], num_qubits: int | None) -> nx.Graph:
    shape = "heavy-hex" if name["shape"][0] in "hH" else name["shape"].lower()
    given = name["size"]
    size = _size_to_fit(shape, num_qubits) if given is None else _given_size(shape, given)
    return _lattice(shape, size, shortened(name[0]))


def _size_to_fit(shape: str, num_qubits: int | None) -> tuple[int, ...]:
    if num_qubits is None:
        raise ValueError(f"'{shape}' needs a circuit to fit, or {_SIZE_HINTS[shape]}")
    needed = max(num_qubits, 1)
    if shape == "grid":
        return (math.isqrt(needed - 1) + 1,) * 2
    if shape == "heavy-hex":
        return (next(d for d in itertools.count(3, 2) if _heavy_hex_sites(d) >= needed),)
    return (needed,)


def _given_size(shape: str, text: str) -> tuple[int, ...]:
    parts = re.split("[xX×]", text)
    size = tuple(int(part) for part in parts if re.fullmatch("[0-9]{1,99}", part))
    well_formed = len(size) == len(parts) == (2 if shape == "grid" else 1) and min(size) > 0
    if not well_formed or (shape == "heavy-hex" and size[0] % 2 == 0):
        raise ValueError(f"{shape}:{shortened(text)}: the size must be {_SIZE_HINTS[shape]}")
    return size


def _heavy_hex_sites(distance: int) -> int:
    return (5 * distance**2 - 2 * distance - 1) // 2


def _lattice(shape: str, size: tuple[int, ...], name: str) -> nx.Graph:
    sites = _heavy_hex_sites(*size) if shape == "heavy-hex" else math.prod(size)
    check_limit(sites, MAX_SITES, "sites", name)
    graph = nx.empty_graph(sites)
    if shape == "heavy-hex":
        graph.add_edges_from(CouplingMap.from_heavy_hex(*size).get_edges())
    elif shape == "grid":
        graph.add_edges_from(CouplingMap.from_grid(*size).get_edges())
    else:
        graph.add_edges_from(nx.utils.pairwise(range(sites), cyclic=shape == "ring" and sites > 2))
    return graph
