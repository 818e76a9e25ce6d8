"""The lattices that a name such as ``grid:4x5`` stands for."""

from __future__ import annotations

import itertools
import math
import re

import networkx as nx
from qiskit.transpiler import CouplingMap

from ...checks import shortened
from ...hardware.coupling import MAX_SITES
from ..limits import check_limit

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
