"""What each kind of step costs an engine: by the ideal gates, or by a gate set's rules."""

from __future__ import annotations

import functools
import math
import statistics
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..device.calibration import loss_from
from ..device.device import QuditDevice
from ..device.rules.library import library_of
from ..device.rules.rule import DecompositionRule, transitions_of
from ..device.rules.shapes import (
    BIT,
    BOTH_BITS,
    LEVEL,
    PLAIN,
    Shape,
    StepSide,
    Use,
    squeeze,
    uses_for,
)
from ..gates import LevelPulse, NativeInstruction
from .counts import CostModel
from .loss import is_judged_by_loss


class StepCosts(NamedTuple):
    """Costs on an edge whose plain gate costs 1. A step that the device cannot do is infinite.

    A site is *raised* while it holds two bits, and *plain* while it is within levels 0 and 1.
    """

    one_raised: float
    """A CX or CZ between a plain site and one bit of a raised one."""
    two_raised: float
    """The same, between one bit of each of two raised sites."""
    fill_from_plain: float
    """A CX from a plain site onto an empty high bit, or the one that empties it again."""
    fill_from_raised: float
    """The same, from one bit of a raised site."""
    move_with_plain: float
    """Moving a qubit, either way, between a site that it has alone and a spare high bit."""
    move_with_raised: float
    """Moving a qubit from a raised site into a spare high bit."""
    level_with_plain: float
    """A gate between a plain site and one of three levels of another, such as a sign on 12."""
    level_with_raised: float
    """The same, with one bit of a raised site in place of the plain one."""
    level_with_level: float
    """A gate between one of three levels on each site, such as a sign on 22."""
    lift_from_plain: float
    """Raising 11 to 12, or undoing that, while the second site is only asked if it is at 2."""
    lift_from_level: float
    """The same for raising 21 to 22, while the first site is left alone."""
    both_bits_with_plain: float
    """A Toffoli between the two bits of a raised site and a plain site."""
    both_bits_with_raised: float
    """The same, with one bit of another raised site in place of the plain one."""
    in_site: float
    """A one-site gate on a site that is not plain."""
    rotation: float = 2.0
    """``RZZ`` by any angle between plain sites: 1 if the device has such a gate."""

    @classmethod
    def of(cls, model: CostModel) -> StepCosts:
        """The costs of the ideal gates."""
        upper, transitions = model.upper_weight, 2 if model.elementary else 1
        one_raised, two_raised = upper * transitions, upper * transitions**2
        return cls(
            one_raised=one_raised,
            two_raised=two_raised,
            fill_from_plain=one_raised,
            fill_from_raised=two_raised,
            move_with_plain=2 * one_raised,
            move_with_raised=2 * two_raised,
            level_with_plain=upper,
            level_with_raised=one_raised,
            level_with_level=upper,
            lift_from_plain=upper,
            lift_from_level=upper,
            both_bits_with_plain=upper,
            both_bits_with_raised=one_raised,
            in_site=model.site_weight,
        )


_UPPER_PULSES_TO_ALIGN = {PLAIN: 0.0, LEVEL: 0.8, BIT: 1.5, BOTH_BITS: 2.5}
"""The pulses above level 1 that typically bring a side's states to the levels of a rule."""
_UPPER_PULSES_IN_SITE = 0.5
"""Those that a gate inside a site typically adds, once it is merged with the others."""
_WAITING_SITES = 2
"""How many sites are taken to wait for as long as an instruction lasts."""


class RuleCosts:
    """Costs are in units of a plain gate: by count with a cost model, otherwise by loss."""

    def __init__(self, device: QuditDevice, cost_model: CostModel | None) -> None:
        if device.listing is None:
            raise ValueError("the device has no gate set, so its steps need no decomposition rules")
        self._device, self._listing = device, device.listing
        self.gate_set = device.listing.gate_set
        self.library = library_of(self.gate_set)
        calibration, sites = device.calibration, range(device.num_sites)
        self._model = None if is_judged_by_loss(device, cost_model) else cost_model or CostModel()
        # Like a plain gate, a native one comes with a pulse on levels 0 and 1 of each site.
        self._turning = 2 * _median([loss_from(e) for e in calibration.site_error.values()])
        self._unit = _median([loss_from(e) for e in calibration.edge_error.values() if e])
        self._unit += self._turning
        self._layer_time = _median(list(calibration.edge_duration.values()))
        self._idle_rate = _median([calibration.idle_rate(site) for site in sites])
        self._costs: dict[str, float] = {}
        self.pulse_cost = functools.cache(self._pulse_cost)
        self.step_cost = functools.cache(self._step_cost)

    def objective_of(self, instruction: NativeInstruction) -> float:
        """The cost of a two-site gate or a pulse, on a typical edge or site."""
        if self._model is not None:
            if isinstance(instruction, LevelPulse):
                return self._model.site_weight * (instruction.levels[1] > 1)
            return self._model.upper_weight
        name = instruction.name
        if name not in self._costs:
            hosts = self._listing.hosts(name, self._device.working_graph.edges)
            figures = [self._device.upper_figures(name, sites) for sites in hosts]
            seconds = _median([each.duration or 0.0 for each in figures])
            loss = _median([loss_from(each.error) for each in figures])
            if instruction.num_qubits == 2:
                seconds, loss = max(seconds - self._layer_time, 0), loss + self._turning
            waiting = _WAITING_SITES * self._idle_rate * seconds
            self._costs[name] = (loss + waiting) / self._unit
        return self._costs[name]

    def rule_cost(self, rule: DecompositionRule, shape: Shape) -> float:
        """Its gates and pulses. Those after the last gate merge into the next step's."""
        tools, (opening, body, _) = self.library.toolbox(shape.dims).tools, rule.split()
        pulses = rule._replace(actions=(*opening, *body)).pulses
        return sum(self.objective_of(tools[index].instruction) for index in rule.gates) + sum(
            self.pulse_cost(pulse.low, pulse.high, shape.dims[pulse.site]) for pulse in pulses
        )

    def _pulse_cost(self, low: int, high: int, dim: int) -> float:
        return self.objective_of(LevelPulse(low, high, 0.0, 0.0, dim))

    def _step_cost(self, shape: Shape) -> float:
        """The cheapest rule's cost, with the pulses that typically come before it."""
        shape = shape.reversed() if shape.is_reversed() else shape
        rules = self.library.rules(shape)
        if not rules:
            return math.inf
        pulses = [_UPPER_PULSES_TO_ALIGN[side] for side in shape.sides]
        if shape.use == Use.SQUEEZED:
            pulses[0] = 0
        if shape.use != Use.SIGN and not rules[0].is_turned:
            pulses[1] = 0  # It takes the site's states as they are.
        aligning = sum(
            n * self._upper_pulse(dim) for n, dim in zip(pulses, shape.dims, strict=True)
        )
        kinds = {(*rule.gates, len(rule.pulses)): rule for rule in reversed(rules)}
        return aligning + min(self.rule_cost(rule, shape) for rule in kinds.values())

    def step_costs(self) -> StepCosts:
        """Where sites differ in their levels, each cost is the mean over the edges."""
        ideal = StepCosts.of(self._model or CostModel())

        def sign(first: StepSide, second: StepSide) -> float:
            return self._over_edges(self.step_cost, first, second, ideal.level_with_plain)

        def fill(first: StepSide, second: StepSide) -> float:
            return self._over_edges(self._fill_cost, first, second, ideal.level_with_plain)

        costs = ideal._replace(
            level_with_plain=sign(PLAIN, LEVEL),
            level_with_level=sign(LEVEL, LEVEL),
            lift_from_plain=fill(PLAIN, LEVEL),
            lift_from_level=fill(LEVEL, LEVEL),
            one_raised=sign(PLAIN, BIT),
            fill_from_plain=fill(PLAIN, BIT),
            both_bits_with_plain=sign(PLAIN, BOTH_BITS),
            level_with_raised=sign(LEVEL, BIT),
            two_raised=sign(BIT, BIT),
            fill_from_raised=fill(BIT, BIT),
            both_bits_with_raised=sign(BOTH_BITS, BIT),
            in_site=_UPPER_PULSES_IN_SITE * self._upper_pulse(max(self._device.levels)),
        )
        fill(BIT, LEVEL)  # Counts as a sign, but solved now so that a set is searched only once.
        return costs._replace(
            move_with_plain=costs.fill_from_plain + costs.one_raised,
            move_with_raised=costs.fill_from_raised + costs.two_raised,
        )

    def _fill_cost(self, shape: Shape) -> float:
        """The mean of filling and emptying. A lift is nearly always undone on the same edge."""
        if self.step_cost(shape) == math.inf:
            return math.inf  # Nothing makes sure that a cheaper use will be allowed.
        costs = {
            use: self.step_cost(shape._replace(use=use))
            for use in uses_for(shape.second)
            if shape.second == LEVEL or not use.is_undone
        }
        if shape.second == LEVEL and shape.dims[0] > 2:
            costs[Use.SQUEEZED] = self.step_cost(squeeze(shape.dims))
        there, back = (min(costs[Use.SIGN], costs.pop(use)) for use in (Use.FILL, Use.EMPTY))
        return min((there + back) / 2, *costs.values())

    def _over_edges(
        self, cost: Callable[[Shape], float], first: StepSide, second: StepSide, unused: float
    ) -> float:
        levels = self._device.levels
        uses = Counter(
            (levels[a], levels[b])
            for edge in self._device.working_graph.edges
            for a, b in (edge, edge[::-1])
            if levels[a] >= first.size and levels[b] >= second.size
        )
        total = sum(n * cost(Shape(Use.SIGN, first, second, dims)) for dims, n in uses.items())
        return total / uses.total() if uses else unused

    def _upper_pulse(self, dim: int) -> float:
        pairs = [pair for pair in transitions_of(self.gate_set, dim) if pair[1] > 1]
        return statistics.fmean([self.pulse_cost(*pair, dim) for pair in pairs] or [0.0])


def step_costs_of(device: QuditDevice, cost_model: CostModel | None) -> StepCosts:
    """The costs of the device's rules, or of the ideal gates if it has no gate set."""
    if device.gate_set is None:
        return StepCosts.of(cost_model or CostModel())
    return RuleCosts(device, cost_model).step_costs()


def _median(values: list[float]) -> float:
    return statistics.median(values or [0.0])
