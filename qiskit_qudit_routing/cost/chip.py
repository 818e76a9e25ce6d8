"""A device and its costs, as the tables by which the engines plan."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..device.calibration import loss_from
from ..device.device import QuditDevice
from ..device.plain_gates import ROTATIONS, TURNS, Edge
from .counts import CostModel
from .loss import is_judged_by_loss
from .steps import StepCosts, step_costs_of

UNREACHABLE = 1e6

_WEIGHT_RANGE, _DEAREST_SITE = (0.1, 100.0), 1000.0
"""The kernels add costs in single precision, so no figure may drown the others."""
_ROWS_AT_ONCE, _MOST_SITES_FOR_GIRTH = 512, 1000
_MOST_RECENT, _MOST_BYTES_KEPT = 4, 2**23
_STEPS_PER_DOUBLING = 3
_GOOD_PART = 0.3
"""The quantile of a chip's figures that a small circuit can hope for, once it is well placed."""
_LEAST_UNIT = 1e-15
_TIE_BREAK = 0.02
"""The cost of a layer where waiting loses nothing: less depth is still better."""
_PULSES_PER_LAYER = 1.3
"""How many pulses lie between two gates on a circuit's longest path, as a rule."""


class CouplingGraph:
    """The shape of a chip's working part. All costs of that part share what is known of it."""

    def __init__(self, edges: sparse.csr_array) -> None:
        self.edges, self._distances = edges, dict[bytes, np.ndarray]()

    @cached_property
    def hops(self) -> np.ndarray:
        """The fewest edges between two sites, up to 255."""
        return _distances(self.edges, unweighted=True).clip(max=255).astype(np.uint8)

    def distances(self, edges: sparse.csr_array) -> np.ndarray:
        """The summed cost of the cheapest path between two sites, if the edges have these costs."""
        if (known := self._distances.get(key := edges.data.tobytes())) is None:
            known = _distances(edges)
            if len(self._distances) * known.nbytes > _MOST_BYTES_KEPT:
                self._distances.clear()
            self._distances[key] = known
        return known

    @cached_property
    def is_bipartite(self) -> bool:
        return nx.is_bipartite(nx.from_scipy_sparse_array(self.edges))

    @cached_property
    def girth(self) -> float:
        """No cycle is shorter than this."""
        is_small = self.edges.shape[0] <= _MOST_SITES_FOR_GIRTH
        return nx.girth(nx.from_scipy_sparse_array(self.edges)) if is_small else 3


@dataclass(frozen=True, eq=False)
class Chip:
    """Costs are in units of a plain two-site gate on the device's median edge.

    Attributes:
        levels: per site, at most 4, since routing qubits uses no more.
        all_levels: per site, however many it has, for qudit data.
        edges: the cost of one plain gate on each working edge, as a sparse matrix. Where the
            cost is the loss, it includes the pulse on each site that usually comes with it.
        edge_layers: how many layers of median length a gate takes, for each of ``edges.data``.
        readout_layers: how many a measurement or reset takes, by its name, where waiting is a loss.
        distance: the summed cost of the cheapest path between two sites.
        region: which connected part each site is in; -1 for a dead site.
        site_penalty: the cost of ending with a qubit on each site, from its own errors.
        readout_cost: the part of that which is for one measurement.
        hold_cost: the cost of one layer of gates spent in the upper levels of each site.
        idle_cost: the cost of one layer of gates for which a site waits, from its first gate
            to the end of the circuit. It is 0 unless the cost is the device's loss.
        pulse_cost: the cost of one plain one-qubit pulse more on each site, such as a Hadamard.
        depth_cost: the cost of one layer of two-site gates, apart from the waiting.
        steps: what upper-level work costs.
        is_discrete: whether the sites lack rotations, so that a new angle is very dear.
        has_other_gates: whether there are two-qubit gates that ``steps`` does not cost, such as
            ``iswap``. Estimates are then far out.
        unit_loss: the loss that a cost of 1 stands for, if the cost is the loss.
        excluded: the sites that count as dead because the user has said so.
    """

    levels: np.ndarray
    all_levels: tuple[int, ...]
    graph: CouplingGraph
    edges: sparse.csr_array
    edge_layers: np.ndarray
    readout_layers: dict[str, int]
    distance: np.ndarray
    region: np.ndarray
    site_penalty: np.ndarray
    readout_cost: np.ndarray
    hold_cost: np.ndarray
    idle_cost: np.ndarray
    pulse_cost: np.ndarray
    depth_cost: float
    steps: StepCosts
    is_discrete: bool = False
    has_other_gates: bool = False
    unit_loss: float | None = None
    excluded: frozenset[int] = frozenset()

    @classmethod
    def of(
        cls,
        device: QuditDevice,
        cost_model: CostModel | None = None,
        needs: frozenset[str] = frozenset(),
    ) -> Chip:
        """The working part of a device, less the sites and edges that lack one of ``needs``."""
        recent = _RECENT.setdefault(device, {})
        if (cost_model, needs) not in recent:
            if len(recent) >= _MOST_RECENT:
                recent.clear()
            recent[cost_model, needs] = _tables(device, cost_model, *_capable(device, needs))
        return recent[cost_model, needs]

    @property
    def num_sites(self) -> int:
        return len(self.levels)

    @property
    def capacity(self) -> np.ndarray:
        """How many bits each site holds."""
        return self.levels // 2

    def layer_cost(self, sites: Iterable[int] | np.ndarray) -> float:
        """The cost of one more layer of two-site gates, while these sites are in use."""
        return self.depth_cost + float(self.idle_cost[list(sites)].sum())

    def with_readout(self, share: float) -> Chip:
        """The same chip for a circuit that has this many measurements for each qubit."""
        if share == 1 or not self.readout_cost.any():
            return self
        if (chip := self._by_readout.get(share)) is None:
            if len(self._by_readout) >= _MOST_RECENT:
                self._by_readout.clear()
            penalty = self.site_penalty + (share - 1) * self.readout_cost
            chip = self._by_readout[share] = replace(self, site_penalty=penalty)
        return chip

    @cached_property
    def _by_readout(self) -> dict[float, Chip]:
        return {}

    @cached_property
    def neighbours(self) -> list[dict[int, float]]:
        """``edges``, as each site's neighbours with the cost of a gate with them."""
        sites, costs = self.edges.indices.tolist(), self.edges.data.tolist()
        rows = itertools.pairwise(self.edges.indptr.tolist())
        return [dict(zip(sites[a:b], costs[a:b], strict=True)) for a, b in rows]

    def links_between(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Where each pair of sites is in ``edges.data``; -1 if they are not coupled."""
        codes, wanted = self._link_codes, a.astype(np.int64) * self.num_sites + b
        links = np.searchsorted(codes[:-1], wanted)
        return np.where(codes[links] == wanted, links, -1)

    @cached_property
    def _link_codes(self) -> np.ndarray:
        rows = np.repeat(np.arange(self.num_sites), np.diff(self.edges.indptr))
        return np.append(rows * self.num_sites + self.edges.indices, np.iinfo(np.int64).max)

    @cached_property
    def is_uniform(self) -> bool:
        """Are all edges alike, and all sites, but for their levels?"""
        tables = (self.edges.data, self.site_penalty, self.idle_cost)
        return all((table == table[:1]).all() for table in tables)

    @cached_property
    def as_uniform(self) -> Chip:
        """The same graph with a good part's figures everywhere, so that only shapes count."""
        edges = self.edges.copy()
        edges.data[:] = np.quantile(edges.data, _GOOD_PART) if edges.nnz else 1
        tables = ("site_penalty", "readout_cost", "hold_cost", "idle_cost", "pulse_cost")
        even: dict[str, Any] = {
            name: np.full(self.num_sites, np.quantile(getattr(self, name), _GOOD_PART))
            for name in tables
        }
        layers, distance = np.ones(edges.nnz), self.graph.distances(edges)
        return replace(self, edges=edges, edge_layers=layers, distance=distance, **even)

    def with_slow_edges_dearer(self, layer_cost: float, unit: float = 1.0) -> Chip:
        """Each edge also pays for the time for which its gates keep other sites waiting."""
        edges = self.edges.copy()
        edges.data = (edges.data + layer_cost * self.edge_layers) / unit
        return replace(self, edges=edges, distance=self.graph.distances(edges))

    @cached_property
    def as_qutrits(self) -> Chip:
        """The same chip without its fourth levels, so that no site holds two bits."""
        return replace(self, levels=np.minimum(self.levels, 3))

    @cached_property
    def as_qubits(self) -> Chip:
        """The same chip without upper levels."""
        return replace(self, levels=np.minimum(self.levels, 2))


_RECENT: WeakKeyDictionary[QuditDevice, dict[tuple, Chip]] = WeakKeyDictionary()


def coarsely(cost: float) -> float:
    """The nearest of a few values, so that like circuits share their tables of distances."""
    return cost and 2 ** (round(_STEPS_PER_DOUBLING * math.log2(cost)) / _STEPS_PER_DOUBLING)


def _capable(device: QuditDevice, needs: frozenset[str]) -> tuple[list[Edge], set[int]]:
    """The edges that may be used, and the sites that may not."""
    pairs = sorted((min(edge), max(edge)) for edge in device.working_graph.edges)
    unfit = set(device.calibration.dead_sites)
    for name in needs:
        gates = device.plain_gates
        if name == TURNS or gates.operations[name].num_qubits == 1:
            unfit.update(s for s in range(device.num_sites) if not gates.can_do(name, (s,)))
        else:
            pairs = [pair for pair in pairs if gates.can_do(name, pair)]
    return [pair for pair in pairs if unfit.isdisjoint(pair)], unfit


def _tables(
    device: QuditDevice, cost_model: CostModel | None, pairs: list[Edge], unfit: set[int]
) -> Chip:
    sites, calibration = range(device.num_sites), device.calibration
    model, by_loss = cost_model or CostModel(), is_judged_by_loss(device, cost_model)
    pulses = np.array([loss_from(calibration.site_error.get(site)) for site in sites])
    readout = np.array([loss_from(calibration.readout_error.get(site)) for site in sites])
    ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    errors = [calibration.edge_error.get(pair) for pair in pairs]
    losses = np.array([*map(loss_from, errors)]) + by_loss * pulses[ends].sum(axis=0)
    unit = _median([loss for loss, error in zip(losses, errors, strict=True) if error], math.inf)
    unit = max(unit, _LEAST_UNIT)
    known = [error is not None and unit < math.inf for error in errors]
    edges = _symmetric(np.clip(np.where(known, losses / unit, 1.0), *_WEIGHT_RANGE), ends, sites)
    region = csgraph.connected_components(edges, directed=False)[1].astype(np.int32)
    region[sorted(unfit)] = -1
    gate_time = _median(calibration.edge_duration.values(), 0.0)
    pulse_time = _median(calibration.site_duration.values(), 0.0)
    layer_time = gate_time + _PULSES_PER_LAYER * pulse_time
    times = [calibration.edge_duration.get(pair, gate_time) - gate_time for pair in pairs]
    layers = np.clip(1 + np.array(times) / (layer_time or 1), *_WEIGHT_RANGE)
    idle = by_loss * layer_time * np.array([calibration.idle_rate(site) for site in sites])
    if not by_loss:  # A count leaves out what every site costs, and only prefers the better ones.
        readout, pulses = readout - readout.min(), pulses - pulses.min()

    def cost(losses: np.ndarray) -> np.ndarray:
        return np.minimum(losses, _DEAREST_SITE * unit) / unit

    raised_rates = np.array([calibration.raised_rate(site) for site in sites])
    return Chip(
        levels=np.minimum(device.working_levels, 4).astype(np.int32),
        all_levels=tuple(device.levels),
        graph=CouplingGraph(edges),
        edges=edges,
        edge_layers=_symmetric(layers, ends, sites).data,
        readout_layers=_readout_layers(device, layer_time) if idle.any() else {},
        distance=_distances(edges),
        region=region,
        site_penalty=cost(readout) + cost(pulses),
        readout_cost=cost(readout),
        hold_cost=cost(gate_time * raised_rates),
        idle_cost=cost(idle),
        pulse_cost=cost(by_loss * pulses),
        depth_cost=model.depth_weight if not by_loss else 0.0 if idle.any() else _TIE_BREAK,
        steps=step_costs_of(device, cost_model)._replace(rotation=_rotation_cost(device)),
        is_discrete=device.native_target is not None and device.plain_gates.is_discrete,
        has_other_gates=device.native_target is not None and device.plain_gates.has_other_gates,
        unit_loss=unit if by_loss and unit < math.inf else None,
        excluded=frozenset(filter(device.is_excluded, sites)),
    )


def _readout_layers(device: QuditDevice, layer_time: float) -> dict[str, int]:
    gates, layers = device.plain_gates, {}
    for name in gates.operations:
        if name.startswith(("measure", "reset")):
            listed = (gates.on(site).get(name) for site in range(device.num_sites))
            seconds = _median((each.duration or 0.0 for each in listed if each), 0.0)
            layers[name] = round(min(seconds / layer_time, _WEIGHT_RANGE[1]))
    return layers


def _rotation_cost(device: QuditDevice) -> float:
    if device.is_bare:
        return 2.0
    gates, pairs = device.plain_gates, device.working_graph.edges
    free = {name for name in ROTATIONS & gates.operations.keys() if gates.takes_any_angle(name)}
    has_one = all(free & (gates.on(a, b).keys() | gates.on(b, a).keys()) for a, b in pairs)
    return 1.0 if free and has_one else 2.0


def _median(values: Iterable[float], default: float) -> float:
    return statistics.median([*values] or [default])


def _symmetric(values: np.ndarray, ends: np.ndarray, sites: range) -> sparse.csr_array:
    both_ways = (np.concatenate([values, values]), tuple(np.hstack([ends, ends[::-1]])))
    return sparse.csr_array(both_ways, shape=(len(sites), len(sites))).sorted_indices()


def _distances(edges: sparse.csr_array, unweighted: bool = False) -> np.ndarray:
    size = edges.shape[0]
    distance = np.empty((size, size), dtype=np.float32)
    for first in range(0, size, _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, size))
        found = csgraph.dijkstra(edges, indices=rows, unweighted=unweighted)
        distance[rows] = np.minimum(found, UNREACHABLE)
    return distance
