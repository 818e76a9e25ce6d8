"""A chip: which sites are coupled, and how many levels each has."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from qiskit.circuit import Operation
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target, TranspilerError

from ..gates.base import check_dimension
from ..gates.measurement import measures_level
from .calibration import Calibration, Edge
from .coupling import MAX_SITES, Coupling, as_graph, frozen_graph, in_site_order, within_coupling
from .exclusion import Excluded, Exclusion
from .gate_sets import GateSet
from .gate_sets.level_readout import falling_by_one, mean_error, with_errors_scaled
from .gate_sets.listing import Listing, gate_set_in
from .gate_sets.ratings import AngleLaw
from .plain_gates import Figures, PlainGates
from .target import (
    add_level_readouts,
    checked_target,
    levels_in,
    plain_target,
    with_site_instructions,
    without_site_instructions,
)
from .target_parts import without_places

_ON_EVERY_BARE_GRAPH = frozenset(("cx", "u", "measure", "reset", "delay", "barrier", "store"))


class QuditDevice:
    """A coupling graph whose sites have two or more levels.

    Args:
        coupling: a networkx graph, ``CouplingMap``, edge list, ``Target`` or ``BackendV2``.
            The nodes of a graph may have any labels: they are numbered in sorted order, or in
            the graph's own order if they cannot be sorted. Whole numbers in an edge list are
            site numbers, as in Qiskit. Plain gates follow the direction of a ``DiGraph``,
            ``CouplingMap`` or ``Target``; site instructions run both ways.
        levels: one number for all sites, a sequence with one per site, or a mapping from
            labels. The default is 4, or what the target says if it lists site instructions.
        gate_set: the gates that the hardware has for its upper levels: "flux-cz", "exchange",
            "cross-kerr", "ion", "light-shift" or a :class:`GateSet`. The default is the ideal
            gates, or the set whose instructions the target lists.
        labels: a name for each site, in site order, in place of the graph's own.

    Attributes:
        labels: the node label of each site.
        levels: the number of levels of each site.
        graph: the undirected coupling graph on site numbers.
        native_target: the ``Target`` that the device was made from, or None for a bare graph.
        gate_set: its :class:`GateSet`, or None for the ideal gates.

    Example:
        >>> import networkx as nx
        >>> from qiskit_qudit_routing import QuditDevice
        >>> QuditDevice(nx.path_graph(5), levels=3, gate_set="flux-cz")
        <QuditDevice: 5 sites of 3 levels, 4 edges, gate set 'flux-cz'>
    """

    def __init__(
        self,
        coupling: Coupling,
        levels: int | Sequence[int] | Mapping[Any, int] | None = None,
        gate_set: GateSet | str | None = None,
        *,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        if isinstance(coupling, BackendV2):
            coupling = within_coupling(coupling.target, coupling.coupling_map)
        self.native_target: Target | None = None
        self._listed: Target | None = None
        if gate_set is not None and not isinstance(gate_set, GateSet):
            gate_set = GateSet.named(gate_set)
        if isinstance(coupling, Target):
            coupling = checked_target(coupling)
            listed, own = levels_in(coupling), gate_set_in(coupling)
            if own is not None and gate_set in (None, own):
                gate_set, self._listed = own, coupling
            levels = listed if levels is None else levels
            self.native_target = without_site_instructions(coupling) if listed else coupling
        source = as_graph(coupling)
        if not 0 < len(source) <= MAX_SITES:
            raise ValueError(f"a device has from 1 to {MAX_SITES} sites, not {len(source)}")
        self.labels: tuple[Hashable, ...] = in_site_order(source)
        self._sites = {label: site for site, label in enumerate(self.labels)}
        self._directed_edges = self._number_edges(source)
        if labels is not None:
            self.labels = tuple(labels)
            self._sites = {label: site for site, label in enumerate(self.labels)}
            if not len(self.labels) == len(self._sites) == len(source):
                raise ValueError(f"labels must give each of the {len(source)} sites its own name")
        self.graph = frozen_graph(len(source), self._directed_edges)
        self.levels = self._per_site(4 if levels is None else levels)
        self.gate_set, self._exclusion = gate_set, Exclusion()
        self._latest_part: QuditDevice | None = None
        if gate_set is not None:
            gate_set.check_fits(self.levels, self.graph.edges)

    @property
    def is_bare(self) -> bool:
        """Is it only a graph, with ``cx`` and ``u`` for plain gates and no figures?"""
        return self.native_target is None and self.gate_set is None

    @property
    def num_sites(self) -> int:
        return len(self.labels)

    @property
    def num_working_sites(self) -> int:
        return self.num_sites - len(self.calibration.dead_sites)

    def with_levels(self, levels: int | Sequence[int] | Mapping[Any, int]) -> QuditDevice:
        """The same device with other numbers of levels."""
        return self._remade(self._listed or self._plain_source(), levels, self.gate_set)

    def with_gate_set(self, gate_set: GateSet | str | None) -> QuditDevice:
        """The same device with another gate set, or with the ideal gates."""
        return self._remade(self._plain_source(), self.levels, gate_set)

    def excluding(self, exclude: Excluded | None) -> QuditDevice:
        """The same device, with sites and edges that routing must leave alone, like dead ones.

        Args:
            exclude: site numbers, and edges as pairs of them, such as ``[17, (3, 4)]``.
        """
        exclusion = self._exclusion.extended(() if exclude is None else exclude, self.graph)
        if exclusion == self._exclusion:
            return self
        part = self._latest_part  # It has its tables already.
        if part is None or part._exclusion != exclusion:
            part = self.with_levels(self.levels)
            part._exclusion = exclusion
            self._latest_part = part
        return part

    def is_excluded(self, *sites: int) -> bool:
        """Would an instruction on these sites touch what :meth:`excluding` has ruled out?"""
        return self._exclusion.covers(sites)

    def runs_anywhere(self, names: Set[str]) -> bool:
        """Do these instructions run on every site or edge of a bare graph? That needs no target."""
        return self.is_bare and names <= _ON_EVERY_BARE_GRAPH and self.coupling_map.is_symmetric

    def site_of(self, label: Hashable) -> int:
        """The site number of the graph node with this label."""
        if label not in self._sites:
            raise ValueError(f"the device has no node labelled {label!r}")
        return self._sites[label]

    @cached_property
    def coupling_map(self) -> CouplingMap:
        """The edges along which plain two-qubit gates run."""
        coupling_map = CouplingMap()
        for site in range(self.num_sites):
            coupling_map.add_physical_qubit(site)
        for a, b in self._directed_edges:
            coupling_map.add_edge(a, b)
        return coupling_map

    @cached_property
    def qubit_target(self) -> Target:
        """The device as plain qubits: its own gates, its gate set's, or else ``cx`` and ``u``."""
        if self.native_target is not None:
            return self.native_target
        return plain_target(self.num_sites, self._directed_edges, self.gate_set)

    @cached_property
    def target(self) -> Target:
        """:attr:`qubit_target` with this package's instructions added, for ``transpile``."""
        edges = list(self.working_graph.edges)
        if self.listing is None:
            target = with_site_instructions(self.qubit_target, self.levels, edges, self.calibration)
        else:
            self.listing.add_to(target := copy.deepcopy(self.qubit_target), edges)
        add_level_readouts(target, self.levels, self.upper_figures)
        return target

    @cached_property
    def listing(self) -> Listing | None:
        """The gate set's instructions on this device; None for the ideal gates."""
        if self.gate_set is None:
            return None
        return Listing(
            self.gate_set, self.levels, self._directed_edges, self.calibration, self._listed
        )

    @cached_property
    def plain_gates(self) -> PlainGates:
        """What works where in :attr:`qubit_target`."""
        return PlainGates(self.qubit_target)

    @cached_property
    def calibration(self) -> Calibration:
        """The error rates and times of the device's plain gates; empty if nothing gives any."""
        whole = Calibration() if self.is_bare else Calibration.of(self.plain_gates)
        return replace(whole, dead_sites=whole.dead_sites | self._exclusion.sites)

    @cached_property
    def working_graph(self) -> nx.Graph:
        """:attr:`graph` without the edges that are dead or excluded, or touch such a site."""
        alive = [edge for edge in self.graph.edges if not self.calibration.is_dead(*edge)]
        return frozen_graph(self.num_sites, (e for e in alive if not self.is_excluded(*e)))

    @cached_property
    def working_target(self) -> Target:
        """:attr:`qubit_target` for Qiskit's own router: nothing dead, nothing excluded."""
        target = self.plain_gates.working_target
        if self._exclusion == Exclusion():
            return target
        return without_places(target, self._exclusion.covers)

    @cached_property
    def working_levels(self) -> tuple[int, ...]:
        """:attr:`levels`, but 2 wherever that keeps a dead native instruction out of use."""
        unfit = self.listing.near_dead_instructions(self.working_graph) if self.listing else ()
        return tuple(2 if site in unfit else count for site, count in enumerate(self.levels))

    def upper_figures(self, name: str, sites: tuple[int, ...]) -> Figures:
        """The error and duration of the site instruction with this name."""
        if measures_level(name):
            confusion, duration = self.level_readout(sites[0], int(name.rpartition("_")[2]))
            return Figures(mean_error(confusion), duration)
        native = self.listing and self.listing.figures(name, sites)
        return native or self.calibration.ideal_figures(sites)

    def level_readout(self, site: int, dim: int) -> tuple[np.ndarray, float | None]:
        """The confusion matrix and the duration of a measurement of a site's lowest levels."""
        gate_set, plain = self.gate_set, self.plain_gates
        own = plain.on(site).get("measure") or plain.dead.get((site,), {}).get("measure")
        error, duration = own or Figures()
        if gate_set is None or gate_set.level_readout is None:
            return falling_by_one([error or 0.0] * dim), duration
        confusion, typical = gate_set.level_readout.at(site, dim), gate_set.readout.at((site,))
        if gate_set.follows_device and error is not None and typical.error:
            confusion = with_errors_scaled(confusion, error / typical.error)
        return confusion, gate_set.level_readout.duration

    @cached_property
    def angle_laws(self) -> Mapping[str, AngleLaw]:
        """For each gate whose error and duration follow its last angle, how they do."""
        return {} if self.listing is None else self.listing.laws

    def share_of_figures(self, operation: Operation) -> float:
        """What a gate's listed error and duration are multiplied by at its angle."""
        law = self.angle_laws.get(operation.name)
        return law.share(operation.params[-1]) if law else 1.0

    @cached_property
    def with_fewer_levels(self) -> list[QuditDevice]:
        """The chip as qubits, and as qutrits, where it has more levels than those."""
        fewer = []
        for most in range(2, min(max(self.levels), 4)):
            with contextlib.suppress(ValueError):  # Its gate set needs all the levels.
                fewer.append(self.with_levels([min(count, most) for count in self.levels]))
        return fewer

    def __repr__(self) -> str:
        kinds = "/".join(map(str, sorted(set(self.levels))))
        gate_set = f", gate set {self.gate_set.name!r}" if self.gate_set else ""
        return (
            f"<QuditDevice: {self.num_sites} sites of {kinds} levels, "
            f"{self.graph.number_of_edges()} edges{gate_set}>"
        )

    def _remade(self, source: Coupling, levels: Any, gate_set: GateSet | str | None) -> QuditDevice:
        device = QuditDevice(source, levels, gate_set, labels=self.labels)
        device._exclusion = self._exclusion
        return device

    def _plain_source(self) -> Target | CouplingMap:
        return self.coupling_map if self.native_target is None else self.native_target

    def _number_edges(self, source: nx.Graph) -> list[Edge]:
        edges = {(self._sites[a], self._sites[b]) for a, b in source.edges()}
        for a, b in edges:
            if a == b:
                raise ValueError(f"site {self.labels[a]!r} is coupled to itself: remove that edge")
        return sorted(edges if source.is_directed() else edges | {(b, a) for a, b in edges})

    def _per_site(self, levels: Any) -> tuple[int, ...]:
        if isinstance(levels, Mapping):
            given = {self.site_of(label): count for label, count in levels.items()}
            for site, label in enumerate(self.labels):
                if site not in given:
                    raise ValueError(f"levels gives no number for site {label!r}")
            levels = [given[site] for site in range(self.num_sites)]
        if isinstance(levels, str) or not isinstance(levels, Iterable):
            return (check_dimension(levels),) * self.num_sites
        counts = tuple(map(check_dimension, levels))
        if len(counts) != self.num_sites:
            raise ValueError(f"levels has {len(counts)} entries for {self.num_sites} sites")
        return counts


def as_device(device: QuditDevice | Target | BackendV2) -> QuditDevice:
    """The device itself, or that of a target or backend: two levels, unless it lists more."""
    if isinstance(device, QuditDevice):
        return device
    if isinstance(device, Target | BackendV2):
        target = device if isinstance(device, Target) else device.target
        return QuditDevice(device, None if levels_in(target) else 2)
    raise TranspilerError(
        f"routing needs a QuditDevice, a backend or a Target, not this {type(device).__name__}. "
        "For a graph or coupling map, pass QuditDevice(coupling, levels=4)"
    )
