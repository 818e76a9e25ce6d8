"""The equivalent forms in which the search may take a job, with what steers it through each.

Which is cheapest depends on the chip and its costs, so each that could be is tried. They differ
in how gates on three or more qubits are broken up, and in the levels that they may use.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....cost.chip import UNREACHABLE, Chip, coarsely
from ....ir.program import Step, is_wide_gate
from ....ir.unrolling import is_toffoli, narrowed
from ...analysis import kinds
from ...analysis.gate_list import ChainOrder, can_lift, is_opaque_pair
from ...analysis.terms import Analysis, analysed, analysis_of
from ...analysis.toffolis import ToffoliSpeller
from ...job import Job
from ...layout.initial import symmetric_matrix
from .kernels import records as r
from .kernels.actions import PLAIN_TOFFOLI_GATES
from .kernels.ordering import RunMembers, find_layers, order_by_pivots
from .kernels.state import SWAP_GATES

# From these costs on, doing without some upper levels may be cheaper.
_DEAR_RELAY = 1.2
_DEAR_FOR_TWINS, _DEAR_TOFFOLI = 3.0, 4.5
_LAYERS_PER_TERM, SHARE_OF_WAITING = 4, 0.6
_SHARE_OF_TOLERANCE = 0.9
"""What may be spent before the gates are written, which rounds a little more."""


class Form:
    """Terms that are equal to the basic block, and what the search needs to know about them.

    Attributes:
        chip: the job's, with the levels that this form may use.
        metric: the same as layouts and hops should judge it.
    """

    def __init__(self, job: Job, analysis: Analysis, chip: Chip) -> None:
        analysis = analysis.without_tiny_rotations(_SHARE_OF_TOLERANCE * job.tolerance)
        self.analysis = analysis.with_durations(chip.readout_layers)
        self.chip, self.orders = chip, TermOrders(self.analysis)
        layer_cost = chip.depth_cost + job.num_qubits * float(np.median(chip.idle_cost))
        delay_cost = layer_cost * self.orders.share_on_longest_path
        self.metric = metric_for(chip, delay_cost)
        self.interaction_graph = InteractionGraph(self.orders)
        self.settings = Settings(job, chip, layer_cost, delay_cost)
        self.readings = _readings(job, analysis)

    @property
    def usual_depth(self) -> float:
        """The layers that a plan is taken to have, before there is one."""
        return _LAYERS_PER_TERM * self.orders.least_depth

    @property
    def usual_waiting(self) -> float:
        return SHARE_OF_WAITING * self.usual_depth

    @cached_property
    def even_metric(self) -> Chip:
        return with_long_links_dearer(self.metric)


def _readings(job: Job, analysis: Analysis) -> np.ndarray | None:
    """How many more final measurements each qubit has than the average one, if they differ."""
    read = [step.qubits[0] for step in job.program.readout if step.clbits and not job.is_block]
    counts = np.bincount(analysis.renamed[read], minlength=job.num_qubits)
    return counts - counts.mean() if read and np.ptp(counts) else None


def forms_of(job: Job) -> list[Form]:
    found = list(_FormFinder(job).forms())
    distinct = {(id(analysis), id(chip)): (analysis, chip) for analysis, chip in found}
    return [Form(job, analysis, chip) for analysis, chip in distinct.values()]


class _FormFinder:
    def __init__(self, job: Job) -> None:
        self._job, self._wide = job, list(filter(is_wide_gate, job.steps))
        chip, steps = job.chip, job.chip.steps
        # Where sites hold two bits, a pass can come to a point at which it needs any of these.
        needed = [steps.one_raised, steps.two_raised, steps.move_with_plain, steps.move_with_raised]
        if self._wide:
            needed += steps.both_bits_with_plain, steps.both_bits_with_raised
        if math.inf in needed or any(map(is_opaque_pair, job.steps)):
            chip = chip.as_qutrits
        self._levels = set(chip.levels[np.isin(chip.region, job.regions)].tolist())
        self._chip = chip
        is_dear = steps.fill_from_plain > _DEAR_RELAY and 4 in self._levels
        self._sparing = chip.as_qutrits if is_dear else chip
        self._toffoli = 2 * steps.lift_from_plain + steps.level_with_plain
        if 2 in self._levels:
            self._toffoli = math.inf

    def forms(self) -> Iterator[tuple[Analysis, Chip]]:
        chip, sparing = self._chip, self._sparing
        if not self._wide:
            yield from ((analysis_of(self._job), each) for each in (chip, sparing))
            return
        whole = self._with_scratch(chip)
        yield whole, chip
        has_chains = not all(is_toffoli(step.item) for step in self._wide)
        lifts_pay = 3 in self._levels or sparing is not chip or chip.steps.both_bits_with_plain > 1
        if has_chains and lifts_pay and self._toffoli < math.inf:
            yield self._analysed(lambda s: can_lift(s.item), lift=True), chip.as_qutrits
        elif sparing is not chip:
            yield (self._with_scratch(sparing) if has_chains else whole), sparing
        if self._toffoli >= _DEAR_FOR_TWINS and (sparing is not chip or self._levels != {4}):
            toffolis = self._analysed(lambda _: False) if has_chains else whole
            yield from ((each, sparing) for each in self._spelt_out(toffolis))

    def _spelt_out(self, toffolis: Analysis) -> Iterator[Analysis]:
        speller, is_dear = ToffoliSpeller(toffolis), self._toffoli > _DEAR_TOFFOLI
        if speller.has_twins:
            yield Analysis.of(speller.spelt_out(singles_too=False), self._job)
        if is_dear and speller.has_singles:
            yield Analysis.of(speller.spelt_out(singles_too=True), self._job)
        elif is_dear and not speller.has_twins:
            yield toffolis

    def _with_scratch(self, chip: Chip) -> Analysis:
        widest = _widest_gate(self._wide, chip, self._job.regions)
        return self._analysed(lambda step: len(step.qubits) <= widest)

    def _analysed(self, stays_whole: Callable[[Step], bool], lift: bool = False) -> Analysis:
        job = self._job
        program = narrowed(job.steps, lambda step: is_toffoli(step.item) or stays_whole(step))
        return analysed(program, job, _chain_order(job.chip, job.start), lift)


def _widest_gate(wide: list[Step], chip: Chip, regions: np.ndarray) -> int:
    """The most operands for which a multi-controlled gate's scratch qubits are sure to fit."""
    residents = Counter(regions.tolist())
    busy = {int(regions[step.qubits[0]]) for step in wide}
    return 2 + min(int(chip.capacity[chip.region == each].sum()) - residents[each] for each in busy)


def _chain_order(chip: Chip, sites: Sequence[int] | None) -> ChainOrder:
    """Chains follow the qubits' numbers, which the layout then follows; or else a given layout."""
    if sites is None:
        return sorted

    def along_the_chip(qubits: Sequence[int]) -> list[int]:
        on = [sites[qubit] for qubit in qubits]
        distance = chip.distance[np.ix_(on, on)]
        walk = [int(distance.sum(axis=0).argmax())]
        for _ in on[1:]:
            distance[:, walk[-1]] = np.inf
            walk.append(int(distance[walk[-1]].argmin()))
        return [qubits[at] for at in walk]

    return along_the_chip


# The orders in which the search may take a basic block's terms.


_NO_LAYOUT, _NO_DISTANCES = np.empty(0, np.int32), np.empty((0, 0), np.float32)


class TermOrders:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis

    def written_order(self) -> np.ndarray:
        return np.arange(len(self.analysis.terms), dtype=np.int32)

    def layered_order(self, pack: bool = True) -> np.ndarray:
        """Layer by layer, unless that could tear apart what must stay in sequence."""
        if self.analysis.gates.num_scratch or (self.analysis.terms["kind"] >= kinds.ALONE).any():
            return self.written_order()
        return np.argsort(self._layers(pack), kind="stable").astype(np.int32)

    def pivot_order(
        self, distance: np.ndarray = _NO_DISTANCES, sites: np.ndarray | None = None
    ) -> np.ndarray:
        """Terms that share a run together; nearest first, if the qubits' sites are given."""
        terms, operands = self.analysis.terms, self.analysis.operands
        previous, members, ends = self._run_members
        sizes, scheduled = self.analysis.run_sizes.astype(np.int32), np.zeros(len(terms), bool)
        runs = RunMembers(terms, operands, previous, ends - sizes, ends, members, sizes, scheduled)
        order = np.empty(len(terms), np.int32)
        order_by_pivots(runs, _NO_LAYOUT if sites is None else sites[self.anchors], distance, order)
        return order

    @cached_property
    def least_depth(self) -> int:
        """About how many terms must come one after another."""
        return int(self._layers(pack=True).max(initial=-1)) + 1

    @property
    def share_on_longest_path(self) -> float:
        return min(1.0, self.least_depth / max(len(self.analysis.terms), 1))

    @cached_property
    def anchors(self) -> np.ndarray:
        """Each qubit itself; for scratch, an operand that it is first made beside."""
        analysis = self.analysis
        anchors = np.arange(analysis.width, dtype=np.int32)
        anchors[analysis.num_qubits :] = -1
        births = analysis.operands["qubit"][analysis.terms["kind"] == kinds.AND_START]
        for x, y, scratch in births.tolist():
            if anchors[scratch] < 0:
                anchors[scratch] = anchors[min(x, y)]
        return anchors

    def _layers(self, pack: bool) -> np.ndarray:
        analysis = self.analysis
        layers = np.empty(len(analysis.terms), np.int32)
        timetable = np.zeros(analysis.width, r.TIMETABLE)
        find_layers(analysis.terms, analysis.operands, timetable, pack, layers)
        return layers

    @cached_property
    def _run_members(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each run's predecessor among those with terms; all runs' terms; where each run ends."""
        filled = np.flatnonzero(self.analysis.run_sizes)
        filled = filled[np.argsort(self.analysis.runs["qubit"][filled], kind="stable")]
        same_qubit = np.diff(self.analysis.runs["qubit"][filled]) == 0
        previous = np.full(len(self.analysis.runs), -1, np.int32)
        previous[filled[1:][same_qubit]] = filled[:-1][same_qubit]
        by_run = np.argsort(self.analysis.operands["run"][self.analysis.used], kind="stable")
        members = np.nonzero(self.analysis.used)[0][by_run].astype(np.int32)
        return previous, members, np.cumsum(self.analysis.run_sizes, dtype=np.int32)


# How strongly a layout should draw each pair of qubits together.


_LEAST_WEIGHT, _MOST_HALVINGS = 0.01, 20


class InteractionGraph:
    """Each term joins its *pivot*, the operand with the longest run, to the other operands.

    A pivot that has reached one partner goes on from there. So a share of a term's pull may go
    instead to its partners and those of the pivot's term before, which is called chaining.
    """

    def __init__(self, orders: TermOrders) -> None:
        analysis, order = orders.analysis, orders.pivot_order()
        order = order[analysis.terms["arity"][order] > 1]
        operands, used, rows = analysis.operands[order], analysis.used[order], np.arange(len(order))
        pivot = (analysis.run_sizes[operands["run"]] * used).argmax(axis=1)
        arity, qubits = used.sum(axis=1), orders.anchors[operands["qubit"]]
        centre, one, other = (qubits[rows, (pivot + step) % arity] for step in (0, 1, arity - 1))
        run = operands["run"][rows, pivot]
        by_run = np.argsort(run, kind="stable")
        follows = np.flatnonzero(np.diff(run[by_run]) == 0)
        before, after = by_run[follows], by_run[follows + 1]
        first = np.concatenate([centre, centre, one, other[before], one[before]]).astype(int)
        second = np.concatenate([one, other, other, one[after], other[after]]).astype(int)
        self._size, self._num_terms, self._chained = analysis.num_qubits, len(order), after
        self._is_pair = first != second
        codes = np.concatenate([first * self._size + second, second * self._size + first])
        self._entries, self._entry_of = np.unique(
            codes[np.tile(self._is_pair, 2)], return_inverse=True
        )

    def links(self, chaining: float, half_life: float) -> sparse.csr_array:
        """Terms lose half their weight every ``half_life`` terms, since qubits can move."""
        halvings = np.minimum(np.arange(self._num_terms) / half_life, _MOST_HALVINGS)
        weight = 0.5**halvings + _LEAST_WEIGHT
        weight /= weight.mean() if len(weight) else 1
        direct, chained = weight / 2, chaining * weight[self._chained] / 2
        direct[self._chained] *= 1 - chaining
        parts = np.concatenate([direct, direct, weight, chained, chained])[self._is_pair]
        sums = np.bincount(self._entry_of, np.tile(parts, 2), len(self._entries))
        return symmetric_matrix(self._entries[sums > 0], sums[sums > 0], self._size)

    @cached_property
    def interactions(self) -> sparse.csr_array:
        """How often each pair of qubits shares a term."""
        return self.links(0.0, math.inf)

    def fits(self, sites: np.ndarray, chip: Chip) -> bool:
        """Does this layout put all qubits that interact on coupled sites?"""
        a, b = (sites[qubits] for qubits in self.interactions.nonzero())
        return bool((chip.links_between(a, b) >= 0).all())


# The chip as a basic block's layouts and hops should judge it, where waiting is dear.


_SHARE_THAT_DELAYS = 0.5
"""Two operands can come towards each other at the same time."""
_GATES_PER_LINK = 1.5
"""A link counts two gates per unit of distance, and a SWAP takes three."""
_MOST_SITES = 2000
_STEEPNESS = 1.5


def metric_for(chip: Chip, delay_cost: float) -> Chip:
    """The chip with each edge weighted by its time as well as its errors, in new units.

    A gate on the circuit's longest path makes every site wait, which ``delay_cost`` says for the
    average gate. In a deep circuit on many qubits the quickest way then beats the cleanest one.
    """
    if chip.is_uniform or chip.num_sites > _MOST_SITES:
        return chip
    delay = coarsely(_SHARE_THAT_DELAYS * delay_cost)
    unit = _GATES_PER_LINK * (1 + delay)
    return replace(
        chip.with_slow_edges_dearer(delay, 1 + delay),
        site_penalty=chip.site_penalty / unit,
        idle_cost=chip.idle_cost / unit,
    )


def with_long_links_dearer(metric: Chip) -> Chip:
    """For layouts that spread the distance evenly: short trips run side by side, a long one not.

    A ring on a line is then folded, where the plain sum is as content with one link of full length.
    """
    if metric.num_sites > _MOST_SITES:
        return metric
    return replace(metric, distance=np.minimum(metric.distance**_STEEPNESS, UNREACHABLE))


# The constants that steer one pass of the search.
#
# No one setting suits every circuit, so the first pass takes the usual values and later ones draw
# others. The formulas that they enter are in kernels.scoring and kernels.agenda.


class Setting(NamedTuple):
    usual: float
    lowest: float
    highest: float


SETTINGS = {
    "foresight": Setting(0.7, 0.4, 1.2),
    "decay": Setting(0.7, 0.5, 0.95),
    "decay_in_run": Setting(0.75, 0.5, 0.95),
    "horizon": Setting(6, 4, 12),
    "meeting_bonus": Setting(0.5, 0.0, 1.5),  # As a share of what costs and time add to a gate.
    "homing_cost": Setting(0.7, 0.1, 1.3),  # As a share of the cost of a move.
    "depth_cost": Setting(0.6, 0.2, 1.1),  # As a share of the cost of a layer.
    "softness": Setting(5.0, 2.0, 9.0),
    "haste": Setting(0.15, 0.0, 0.35),  # Times the root of the cost of a layer.
}
CHANCES_TO_FLIP = {"eager": 0.15, "picks_terms": 0.25}
_NOISE, _PATIENCE = 0.05, 0.002

_CHEAPEST_HOP, _MOST_BONUS = 0.5, 2.0
_HOP_LIKE_A_SWAP = 2.5
"""From this cost of a hop on, qubits rarely share a site, so it pays to act across edges."""


class Settings:
    """The usual rules for one job on one chip, and variations of them."""

    def __init__(self, job: Job, chip: Chip, layer_cost: float, delay_cost: float) -> None:
        """``delay_cost`` is what the time of an average gate costs."""
        steps, without = chip.steps, job.options.without
        levels = chip.levels[np.isin(chip.region, job.regions)] if job.num_qubits else chip.levels
        # A hop costs a copy and its clearing where there is room, otherwise a SWAP.
        relay = min(SWAP_GATES, steps.fill_from_plain + steps.fill_from_raised)
        hop = max(_CHEAPEST_HOP, np.where(levels == 4, relay, SWAP_GATES).mean())
        plain = PLAIN_TOFFOLI_GATES - 1
        lifted = min(plain, 2 * steps.lift_from_plain + steps.level_with_plain)
        self._units = {
            "meeting_bonus": min(delay_cost + max(steps.one_raised - 1, 0), _MOST_BONUS),
            "homing_cost": min(steps.move_with_plain, SWAP_GATES),
            "depth_cost": layer_cost,
            "haste": layer_cost**0.5,
        }
        rules = self.usual = np.zeros((), r.RULES)
        for name, setting in SETTINGS.items():
            rules[name] = setting.usual * self._units.get(name, 1)
        rules["noise"], rules["patience"] = _NOISE, _PATIENCE
        rules["hop_cost"], rules["pair_cost"], rules["layer_cost"] = hop, hop + 0.5, layer_cost
        # A loss comes from the native gates and pulses in a step, and so does its time.
        rules["time_follows_cost"] = chip.idle_cost.any()
        rules["toffoli_cost"] = np.where(levels > 2, lifted, plain).mean()
        rules["may_move"], rules["may_swap"] = "moves" not in without, "swaps" not in without
        rules["may_share"] = "shared-trees" not in without
        rules["may_meet"] = "in-site-gates" not in without
        rules["may_bridge"] = rules["eager"] = hop > _HOP_LIKE_A_SWAP
        rules["has_homes"], rules["picks_terms"] = job.restore or 4 in levels, True

    def varied(self, rules: np.ndarray, random: np.random.Generator, reach: float) -> np.ndarray:
        """The same costs with other estimates, each drawn anew with probability ``reach``."""
        rules, draws = rules.copy(), random.random(2 * len(SETTINGS) + 3).tolist()
        for name, (_, lowest, highest) in SETTINGS.items():
            if draws.pop() < reach:
                rules[name] = self._units.get(name, 1) * (lowest + (highest - lowest) * draws.pop())
        for name, chance in CHANCES_TO_FLIP.items():
            if draws.pop() < chance * reach:
                rules[name] = not rules[name]
        rules["seed"] = int(draws.pop() * 2**50)
        return rules
