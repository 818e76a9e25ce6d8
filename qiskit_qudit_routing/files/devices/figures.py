"""Carries a device's own gates, error rates and times between a ``Target`` and plain records."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from ...checks import (
    checked_duration,
    checked_lifetime,
    checked_rate,
    checked_time_step,
    is_unknown,
)
from ...device.calibration import Edge
from ...device.coupling import Coupling
from ...device.gate_sets import GateSet
from ...device.target import plain_target

Figures = dict[str, float]

PLAIN_GATES = ["cx", "u"]
EDGE_FIGURES = ("error", "duration")
SITE_FIGURES = ("error", "duration", "readout_error", "readout_duration", "t1", "t2")

_CHECKS: dict[str, Callable[[Any, str], float]] = {
    **dict.fromkeys(("error", "readout_error"), checked_rate),
    **dict.fromkeys(("duration", "readout_duration"), checked_duration),
    **dict.fromkeys(("t1", "t2"), checked_lifetime),
    "dt": checked_time_step,
}
_NO_DECAY = 1e30  # Seconds: JSON has no infinity.

# Hardware turns the frame of later pulses instead of playing one.
_VIRTUAL_GATES = ("rz", "p", "u1")


def gate_sizes() -> dict[str, int]:
    """The number of sites of each gate that a device file may name."""
    gates = get_standard_gate_name_mapping().items()
    return {n: g.num_qubits for n, g in gates if isinstance(g, Gate) and g.num_qubits in (1, 2)}


def checked_figures(record: dict[str, Any], keys: Sequence[str], where: str) -> Figures:
    """Those of ``keys`` that the record knows."""
    known = (key for key in keys if not is_unknown(record.get(key)))
    return {key: _CHECKS[key](record[key], f'"{key}" of {where}') for key in known}


@dataclass(frozen=True)
class ChipFigures:
    """What a file says of each site, and of each direction in which two-site gates run."""

    sites: Sequence[Figures]
    edges: Mapping[Edge, Figures]
    gates: Sequence[str] | None = None
    dt: float | None = None

    def coupling(self, gate_set: GateSet | None) -> nx.DiGraph | Target:
        """A bare graph if there are no figures. A gate set supplies what the file leaves out."""
        if not (any(self.sites) or any(self.edges.values()) or self.gates or self.dt):
            graph = nx.empty_graph(len(self.sites), nx.DiGraph)
            graph.add_edges_from(self.edges)
            return graph
        if gate_set is None:
            return _target(self.gates or PLAIN_GATES, self.sites, self.edges, self.dt)
        sites = [_typical_site(gate_set, site) | own for site, own in enumerate(self.sites)]
        edges = {on: gate_set.plain.at(on)._asdict() | own for on, own in self.edges.items()}
        return _target(self.gates or (gate_set.plain_gate, "u", "p", "rz"), sites, edges, self.dt)


def _typical_site(gate_set: GateSet, site: int) -> Figures:
    readout = gate_set.readout.at((site,))._asdict()
    return {
        **gate_set.transitions[0, 1].at((site,))._asdict(),
        **{f"readout_{key}": value for key, value in readout.items()},
        **{key: times[0] for key, times in (("t1", gate_set.t1), ("t2", gate_set.t2)) if times},
    }


def _target(
    gates: Iterable[str], sites: Sequence[Figures], edges: Mapping[Edge, Figures], dt: float | None
) -> Target:
    coherence = [QubitProperties(t1=site.get("t1"), t2=site.get("t2")) for site in sites]
    known = any("t1" in site or "t2" in site for site in sites)
    target = Target(num_qubits=len(sites), dt=dt, qubit_properties=coherence if known else None)
    standard = get_standard_gate_name_mapping()
    for name in (*gates, "measure"):
        places: Mapping[tuple[int, ...], Figures]
        if standard[name].num_qubits == 2:
            places = dict(edges.items())
        elif name in _VIRTUAL_GATES:
            places = {(index,): dict.fromkeys(site, 0.0) for index, site in enumerate(sites)}
        else:
            places = {(index,): site for index, site in enumerate(sites)}
        prefix = "readout_" if name == "measure" else ""
        if places:
            properties = {place: _properties(figures, prefix) for place, figures in places.items()}
            target.add_instruction(standard[name], properties)
    add_classical_operations(target)
    return target


def add_classical_operations(target: Target) -> None:
    """Reset, delay and control flow, unless the target lists them already."""
    plain = plain_target(target.num_qubits, [])
    for name in plain:
        if name not in PLAIN_GATES and name not in target:
            operation = plain.operation_from_name(name)
            everywhere = None if isinstance(operation, type) else dict(plain[name])
            target.add_instruction(operation, everywhere, name=name)


def common_gates(target: Target, edges: Sequence[Edge]) -> list[str]:
    """The standard gates that the target has on every site, or on every one of these edges."""
    places = {1: [(site,) for site in range(target.num_qubits)], 2: edges}
    sizes = {
        name: size
        for name, size in gate_sizes().items()
        if name in target and all(target.instruction_supported(name, on) for on in places[size])
    }
    if any(places[size] and size not in sizes.values() for size in places):
        raise ValueError(
            "a device file needs a standard one-site gate that all sites share, and a two-site "
            "gate that all edges share: this target has none"
        )
    return sorted(sizes)


def site_figures(target: Target, gates: Iterable[str], site: int) -> Figures:
    """The figures of the site's worst gate, of its readout and of its coherence."""
    found = _listed(target, [name for name in gates if name not in _VIRTUAL_GATES], (site,))
    readout = next(iter(_listed(target, ["measure"], (site,))), None)
    qubit = target.qubit_properties[site] if target.qubit_properties else None
    figures = {
        key: max((getattr(p, key) for p in found if getattr(p, key) is not None), default=None)
        for key in EDGE_FIGURES
    }
    figures |= {f"readout_{key}": getattr(readout, key, None) for key in EDGE_FIGURES}
    figures |= {key: getattr(qubit, key, None) for key in ("t1", "t2")}
    known = {key: float(value) for key, value in figures.items() if value is not None}
    return {key: _NO_DECAY if math.isinf(value) else value for key, value in known.items()}


def edge_figures(target: Target, gates: Iterable[str], edge: Edge) -> Figures:
    """The figures of the edge's best gate."""
    found = _listed(target, gates, edge)
    best = min(found, key=lambda gate: 2 if gate.error is None else gate.error, default=None)
    figures = {key: getattr(best, key, None) for key in EDGE_FIGURES}
    return {key: float(value) for key, value in figures.items() if value is not None}


def _listed(
    target: Target, names: Iterable[str], sites: tuple[int, ...]
) -> list[InstructionProperties]:
    found = (target[name].get(sites) for name in names if name in target)
    return [properties for properties in found if properties is not None]


def _properties(figures: Figures, prefix: str) -> InstructionProperties | None:
    duration, error = figures.get(f"{prefix}duration"), figures.get(f"{prefix}error")
    return None if duration is None and error is None else InstructionProperties(duration, error)


# What every reader of devices gives.


@dataclass
class DeviceDescription:
    """A device as its file or name describes it, before the caller's options overrule it.

    Attributes:
        levels: per site, or None where the description does not say.
        notes: how the file was understood, where a user could expect otherwise.
        losses: what the file holds that is not used.
    """

    coupling: Coupling | ChipFigures
    levels: Sequence[int | None] | None = None
    gate_set: GateSet | None = None
    labels: Sequence[Hashable] | None = None
    is_qubit_chip: bool = False
    notes: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
