"""The equivalent forms in which the search may take a stretch.

Which is cheapest depends on the chip and its prices, so each that could be is tried. They differ
in how gates on three or more qubits are broken up, and in the levels that they may use.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ...hardware.chip import Chip
from ...program.reading import is_toffoli, narrowed
from ...program.steps import Step, is_wide_gate
from ..analysis.gate_list import ChainOrder, can_lift, is_opaque_pair
from ..analysis.terms import Analysis, analysed, analysis_of
from ..analysis.toffolis import ToffoliSpeller
from ..engine import Job
from .guide import guide_for, with_long_links_dearer
from .orders import TermOrders
from .pulls import Pulls
from .rules import RuleBook

# From these prices on, doing without some upper levels may be cheaper.
_DEAR_RELAY = 1.2
_DEAR_FOR_TWINS, _DEAR_TOFFOLI = 3.0, 4.5
_SHARE_OF_TOLERANCE = 0.9
"""What may be spent before the gates are written, which rounds a little more."""


class StretchForm:
    """Terms that are equal to the stretch, and what the search needs to know about them.

    Attributes:
        chip: the job's, with the levels that this form may use.
        guide: the same as layouts and hops should judge it.
    """

    def __init__(self, job: Job, analysis: Analysis, chip: Chip) -> None:
        analysis = analysis.without_tiny_rotations(_SHARE_OF_TOLERANCE * job.tolerance)
        self.analysis = analysis.with_durations(chip.readout_layers)
        self.chip, self.orders = chip, TermOrders(self.analysis)
        layer_price = chip.depth_price + job.num_qubits * float(np.median(chip.idle_price))
        delay_price = layer_price * self.orders.share_on_longest_path
        self.guide = guide_for(chip, delay_price)
        self.pulls = Pulls(self.orders)
        self.rule_book = RuleBook(job, chip, layer_price, delay_price)

    @cached_property
    def even_guide(self) -> Chip:
        return with_long_links_dearer(self.guide)


def forms_of(job: Job) -> list[StretchForm]:
    found = list(_FormFinder(job).forms())
    distinct = {(id(analysis), id(chip)): (analysis, chip) for analysis, chip in found}
    return [StretchForm(job, analysis, chip) for analysis, chip in distinct.values()]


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
