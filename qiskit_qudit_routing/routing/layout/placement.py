"""The last stage: moves a finished circuit to the part of the chip where its loss is least.

The engines must guess who is read and who waits. The finished circuit knows both, and any part of
the chip with its shape can run it. This is what Qiskit's ``VF2PostLayout`` does, with the waiting.
Diagonal gates then change places, if that shortens the waiting there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...codegen.reordering import reordered
from ...cost.loss import DEAD_LOSS, Exposure
from ...device.calibration import loss_from
from ...device.device import QuditDevice
from ...ir.program import Placed, Routed
from ..job import SMALL_SHARE, Job
from .embedding import cheap_embeddings, permutation
from .initial import interaction_matrix

_REORDERINGS, _WORTH_REORDERING, _WORTH_REPEATING = 3, 0.15, 0.005
"""How often at most; the part of the loss that must be waiting; the gain that earns another."""
_SHARE_THAT_DELAYS = 0.5
_TRIED_IF_TIMES_DIFFER = 3
"""Other gate times change the schedule, so the search's cheapest place may not be the best."""


def relocated(
    emitted: Routed, generate_code: Callable[[Routed], Routed], job: Job
) -> tuple[Routed, float]:
    """The finished circuit on the best sites that were found, and its loss there."""
    finished, device = generate_code(emitted), job.device
    exposure = Exposure(finished.placed, device)
    pairs = {sites for _, sites in exposure.uses() if len(sites) == 2}
    off_the_edges = [(a, b) for a, b in pairs if b not in job.chip.neighbours[a]]
    lowest, best = exposure.loss(), lambda: finished
    for site_for in _better_sites(finished, exposure, job, device):
        if any(device.is_excluded(*(site_for[s] for s in on)) for on in off_the_edges):
            continue
        if finished.certificate is not None or not _runs_there(exposure, site_for, device):
            moved = generate_code(on_other_sites(emitted, site_for))
            loss, write = Exposure(moved.placed, device).loss(), partial(replace, moved)
        else:
            loss, write = exposure.on(site_for).loss(), partial(on_other_sites, finished, site_for)
        if loss < lowest:
            lowest, best = loss, write
    return _with_less_waiting(best(), lowest, exposure, device)


def _with_less_waiting(
    routed: Routed, loss: float, exposure: Exposure, device: QuditDevice
) -> tuple[Routed, float]:
    """Only for qubits, and only where waiting is a good part of the loss."""
    waits_long = exposure.errors < (1 - _WORTH_REORDERING) * exposure.loss()
    is_plain = routed.certificate is None and not exposure.on_upper_levels
    for _ in range(_REORDERINGS * (waits_long and is_plain)):
        placed = reordered(routed.placed, device.plain_gates)
        if placed is None or (lower := Exposure(placed, device).loss()) >= loss:
            break
        routed, loss, gain = replace(routed, placed=placed), lower, 1 - lower / loss
        if gain < _WORTH_REPEATING:
            break
    return routed, loss


def on_other_sites(routed: Routed, site_for: Sequence[int]) -> Routed:
    known: dict[int, Placed] = {}  # Most instructions are there many times, as one object.

    def moved(placed: Placed) -> Placed:
        operation, sites, clbits, bodies = placed
        bodies = bodies and tuple(on_other_sites(body, site_for) for body in bodies)
        sites = tuple([site_for[site] for site in sites])
        known[id(placed)] = made = type(placed)(operation, sites, clbits, bodies)
        return made

    start, end = ([site_for[site] for site in sites] for sites in (routed.start, routed.end))
    return replace(
        routed,
        start=start,
        end=end,
        placed=[known.get(id(each)) or moved(each) for each in routed.placed],
    )


def _better_sites(
    finished: Routed, exposure: Exposure, job: Job, device: QuditDevice
) -> list[list[int]]:
    """Permutations of the chip's sites, the most promising first."""
    chip, table, uses = job.chip, _LossTable.of(device), exposure.uses()
    used = np.array(sorted({*finished.start, *(site for _, sites in uses for site in sites)}), int)
    node_of = dict(zip(used.tolist(), range(len(used)), strict=True))
    costs = np.outer(np.array(exposure.waiting)[used], table.idle_rate)
    costs += np.outer(np.array(exposure.raised)[used], table.raised_rate)
    pairs, counts = [], []
    for (name, sites), count in uses.items():
        if len(sites) == 1:
            costs[node_of[sites[0]]] += count * table.losses(name)
        elif len(sites) == 2 and sites[1] in chip.neighbours[sites[0]]:
            pairs.append([node_of[site] for site in sites])
            counts.append(count)
    levels = np.array(device.working_levels)
    needed = np.where(np.isin(used, [*exposure.on_upper_levels]), levels[used], 2)
    is_fit = ((chip.region >= 0) | (used[:, None] == range(chip.num_sites))) & (
        needed[:, None] <= levels
    )
    gates = interaction_matrix(
        np.array(pairs, int).reshape(-1, 2), np.array(counts, float), len(used)
    )
    edges = table.edge_costs(chip.edges, exposure, sum(counts))
    count = _TRIED_IF_TIMES_DIFFER if table.times_differ and job.share >= SMALL_SHARE else 1
    found = cheap_embeddings(
        gates, np.where(is_fit, costs, math.inf), replace(chip, edges=edges), count, is_last=True
    )
    return [
        permutation(used, each, chip.num_sites).tolist() for each in found if (each != used).any()
    ]


def _runs_there(exposure: Exposure, site_for: Sequence[int], device: QuditDevice) -> bool:
    """Do the new sites have the same gates in the same directions?"""
    gates = device.plain_gates
    return all(
        name not in gates.operations or name in gates.on(*(site_for[site] for site in sites))
        for name, sites in exposure.uses()
    )


class _LossTable:
    """A device's figures as arrays over its sites."""

    def __init__(self, device: QuditDevice) -> None:
        self._gates, self._calibration = device.plain_gates, device.calibration
        self._sites, self._losses = range(device.num_sites), dict[str, np.ndarray]()
        self.idle_rate = np.array([*map(self._calibration.idle_rate, self._sites)])
        self.raised_rate = np.array([*map(self._calibration.raised_rate, self._sites)])
        self.times_differ = len(set(self._calibration.edge_duration.values())) > 1
        self._edges: dict[bytes, np.ndarray] = {}

    @classmethod
    def of(cls, device: QuditDevice) -> _LossTable:
        if device not in _TABLES:
            _TABLES[device] = cls(device)
        return _TABLES[device]

    def losses(self, name: str) -> np.ndarray:
        """Of one use of a one-site instruction. One that the target lacks counts as a pulse."""
        if name not in self._losses:
            self._losses[name] = np.array([self._loss(name, site) for site in self._sites])
        return self._losses[name]

    def _loss(self, name: str, site: int) -> float:
        if name not in self._gates.operations:
            return loss_from(self._calibration.site_error.get(site))
        figures = self._gates.on(site).get(name)
        return DEAD_LOSS if figures is None else loss_from(figures.error)

    def edge_costs(
        self, edges: sparse.csr_array, exposure: Exposure, gates: int
    ) -> sparse.csr_array:
        """Each edge's loss. A slow gate on the longest path also keeps every other site waiting."""
        if (key := edges.indices.tobytes()) not in self._edges:
            pairs = zip(*(ends.tolist() for ends in edges.tocoo().coords), strict=True)
            figures = map(self._calibration.ideal_figures, pairs)
            rows = [(loss_from(error), duration or 0) for error, duration in figures]
            self._edges[key] = np.array(rows).reshape(-1, 2).T
        (losses, times), costs = self._edges[key], edges.copy()
        if self.times_differ and gates:
            on_longest_path = min(1, exposure.duration / (gates * np.median(times) or 1))
            waiting = np.count_nonzero(exposure.waiting) * np.median(self.idle_rate)
            losses = losses + _SHARE_THAT_DELAYS * on_longest_path * waiting * (times - times.min())
        costs.data = losses
        return costs


_TABLES: WeakKeyDictionary[QuditDevice, _LossTable] = WeakKeyDictionary()
