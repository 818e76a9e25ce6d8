"""The JSON device file, which docs/reference/devices.md specifies."""

from __future__ import annotations

import json
from typing import Any

from ...checks import check_keys, checked_version, shortened, shown, whole
from ...device.calibration import Edge
from ...device.coupling import MAX_SITES
from ...device.device import QuditDevice
from ...gates.base import check_dimension
from ..gate_sets import IDEAL, read_gate_set
from ..text import PathLike, one_entry_a_line, write_atomically
from . import figures
from .figures import (
    EDGE_FIGURES,
    SITE_FIGURES,
    ChipFigures,
    DeviceDescription,
    Figures,
    checked_figures,
)

FORMAT = "qudit-device"
VERSION = 3

_KEYS = (
    "format",
    "version",
    "description",
    "sites",
    "levels",
    "edges",
    "directed",
    "gates",
    "dt",
    "gate_set",
)


def save_device(device: QuditDevice, path: PathLike) -> None:
    """Write a device as JSON, with its levels, gate set, error rates and times.

    Sites are stored by number, not by label. Of a ``Target``, the file keeps the standard gates
    that all sites or edges share, with one error rate and duration per site and per edge.
    """
    edges = sorted(device.coupling_map.get_edges())
    sites: list[dict[str, Any]] = [{"levels": levels} for levels in device.levels]
    on_edge: dict[Edge, Figures] = {edge: {} for edge in edges}
    # The lowest version that holds it is written, so that earlier releases read what they can.
    # Version 2 added the gate set, and version 3 more keys to a set that is written out.
    document: dict[str, Any] = {"format": FORMAT, "version": 1}
    if (gate_set := device.gate_set) is not None:
        version, stored = (2, gate_set.name) if gate_set.is_named else (VERSION, gate_set.to_dict())
        document |= {"version": version, "gate_set": stored}
    if (target := device.native_target) is not None:
        gates = document["gates"] = figures.common_gates(target, edges)
        sites = [site | figures.site_figures(target, gates, n) for n, site in enumerate(sites)]
        on_edge = {edge: figures.edge_figures(target, gates, edge) for edge in edges}
        if target.dt is not None:
            document["dt"] = target.dt
    directed = any(on_edge.get((b, a)) != on_edge[a, b] for a, b in edges)
    document |= {"directed": directed, "sites": sites}
    document["edges"] = [
        {"sites": edge, **on_edge[edge]} if on_edge[edge] else edge
        for edge in edges
        if directed or edge[0] < edge[1]
    ]
    text = one_entry_a_line(document, ("sites", "edges"))
    read_device_json(json.loads(text))  # Write only what can be read.
    write_atomically(path, text)


def read_device_json(document: dict[str, Any]) -> DeviceDescription:
    checked_version(document, VERSION)
    check_keys(document, _KEYS, "the device")
    edges = _edges(document)
    records = _site_records(document, max(map(max, edges), default=-1) + 1)
    sites = [checked_figures(site, SITE_FIGURES, f"sites[{n}]") for n, site in enumerate(records)]
    levels = _levels(document.get("levels"), records)
    gates = _gates(document["gates"], bool(edges)) if "gates" in document else None
    dt = checked_figures(document, ("dt",), "the device").get("dt")
    coupling = ChipFigures(sites, edges, gates, dt)
    return DeviceDescription(coupling, levels, read_gate_set(document.get("gate_set", IDEAL)))


def _edges(document: dict[str, Any]) -> dict[Edge, Figures]:
    """The figures of each direction in which plain gates run."""
    entries, directed = document.get("edges"), document.get("directed", False)
    if not isinstance(entries, list):
        raise ValueError('"edges" must be a list of pairs of sites, as in [[0, 1], [1, 2]]')
    if not isinstance(directed, bool):
        raise ValueError(f'"directed" must be true or false, not {shown(directed)}')
    edges: dict[Edge, Figures] = {}
    for index, entry in enumerate(entries):
        where = f"edges[{index}]"
        record = entry if isinstance(entry, dict) else {"sites": entry}
        check_keys(record, ("sites", *EDGE_FIGURES), where)
        if not isinstance(pair := record.get("sites"), list) or len(pair) != 2:
            raise ValueError(f"{where} must name two sites, not {shown(pair)}")
        a, b = (whole(site, f"a site of {where}") for site in pair)
        given = checked_figures(record, EDGE_FIGURES, where)
        for edge in [(a, b)] if directed else [(a, b), (b, a)]:
            if edges.setdefault(edge, given) != given:
                raise ValueError(f"{where} repeats the edge {a}-{b} with other figures")
    return edges


def _site_records(document: dict[str, Any], needed: int) -> list[dict[str, Any]]:
    levels = document.get("levels")
    sites = document.get("sites", len(levels) if isinstance(levels, list) else needed)
    count = len(sites) if isinstance(sites, list) else whole(sites, '"sites"')
    if not 0 < count <= MAX_SITES:
        raise ValueError(f"a device has from 1 to {MAX_SITES:,} sites, not {shortened(count)}")
    if needed > count:
        raise ValueError(f"an edge names site {needed - 1}, but the sites are 0 to {count - 1}")
    records = sites if isinstance(sites, list) else [{}] * count
    for index, record in enumerate(records):
        if not isinstance(record, dict):
            raise ValueError(f'sites[{index}] must be an object, as in {{"levels": 3}}')
        check_keys(record, ("levels", *SITE_FIGURES), f"sites[{index}]")
    return records


def _levels(default: Any, records: list[dict[str, Any]]) -> list[int | None]:
    defaults = default if isinstance(default, list) else [default] * len(records)
    if len(defaults) != len(records):
        raise ValueError(f'"levels" has {len(defaults)} entries for {len(records)} sites')
    given = [site.get("levels", other) for site, other in zip(records, defaults, strict=True)]
    return [
        None if count is None else check_dimension(whole(count, f"the levels of site {site}"))
        for site, count in enumerate(given)
    ]


def _gates(gates: Any, has_edges: bool) -> list[str]:
    sizes = figures.gate_sizes()
    for name in gates if isinstance(gates, list) else [None]:
        if not isinstance(name, str) or name not in sizes:
            raise ValueError(
                '"gates" must list standard Qiskit gates on one or two qubits, as in '
                f'["cz", "rz", "sx"], not {shown(name or gates)}'
            )
    if not {sizes[name] for name in gates} >= ({1, 2} if has_edges else {1}):
        raise ValueError('"gates" needs a one-site gate and a two-site gate')
    return sorted(set(gates))
