"""What each kind of step costs an engine: by the ideal gates, or by a gate set's rules."""

from __future__ import annotations

import functools
import math
import statistics
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..device.calibration import DEAD_ERROR, loss_from
from ..device.device import QuditDevice
from ..device.rules.advice import advise
from ..device.rules.drive import Drive, transitions_of
from ..device.rules.library import library_of
from ..device.rules.rule import DecompositionRule
from ..device.rules.shapes import (
    BIT,
    BOTH_BITS,
    LEVEL,
    PLAIN,
    Barred,
    Dims,
    Shape,
    StepSide,
    Use,
    squeeze,
    uses_for,
)
from ..device.rules.toolbox import Toolbox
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
    level_in_swap: float
    """The same if it must be exact on all nine states, as in a SWAP of two qutrits."""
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
            level_in_swap=upper,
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
_MUCH_WORSE = 2
"""A gate is not run in a direction whose loss is this many times the other's: pulses turn it."""
_TIE = 1e-4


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
        self._typical = functools.cache(self._typical_figures)
        self.barred = functools.cache(self._barred)
        self.drive = functools.cache(self._drive)
        self.pulse_cost = functools.cache(self._pulse_cost)
        self.step_cost = functools.cache(self._step_cost)

    def objective_of(self, instruction: NativeInstruction) -> float:
        """The cost of a two-site gate or a pulse, on a typical edge or site."""
        if self._model is not None:
            if isinstance(instruction, LevelPulse):
                return self._model.site_weight * (instruction.levels[1] > 1)
            return self._model.upper_weight
        return self._loss_of(instruction)

    @property
    def is_by_loss(self) -> bool:
        return self._model is None

    def cost_of_gate(self, gate: NativeInstruction) -> float:
        """Of gates that count alike, the one with the lower loss is a little cheaper."""
        return self.objective_of(gate) + _TIE * self._loss_of(gate)

    def cost_of_pulses(self, unitary: np.ndarray) -> float:
        """Of those that make a unitary on one site."""
        pulses = self.drive(len(unitary)).realise(unitary)
        return sum(self.cost_of_gate(each) for each in pulses if isinstance(each, LevelPulse))

    def toolbox(self, first: int, second: int) -> Toolbox:
        """What the edge between two sites has."""
        dims = self._device.levels[first], self._device.levels[second]
        return self.library.toolbox(dims, self.barred(first, second))

    def _loss_of(self, instruction: NativeInstruction) -> float:
        share = self._device.share_of_figures(instruction)
        error, seconds = (share * figure for figure in self._typical(instruction.name))
        loss = loss_from(error)
        if instruction.num_qubits == 2:
            seconds, loss = max(seconds - self._layer_time, 0), loss + self._turning
        return (loss + _WAITING_SITES * self._idle_rate * seconds) / (self._unit or 1)

    def _typical_figures(self, name: str) -> tuple[float, float]:
        """The median error and duration. An edge counts in its better direction."""
        best: dict[frozenset[int], tuple[float, float]] = {}
        for sites in self._listing.hosts(name, self._device.working_graph.edges):
            error, duration = self._device.upper_figures(name, sites)
            own = error or 0.0, duration or 0.0
            best[frozenset(sites)] = min(own, best.get(frozenset(sites), own))
        return _median([e for e, _ in best.values()]), _median([t for _, t in best.values()])

    def _barred(self, first: int, second: int) -> Barred:
        """The directions of an edge in which a gate does not run, or had better not."""
        barred = []
        for gate in self.gate_set.gates:
            errors = [math.inf, math.inf]
            for is_reversed, sites in enumerate(((first, second), (second, first))):
                dims = self._device.levels[sites[0]], self._device.levels[sites[1]]
                for each in gate.instructions(dims)[:1] * self._listing.runs(gate, *sites):
                    errors[is_reversed] = self._device.upper_figures(each.name, sites).error or 0
                if not self._listing.runs(gate, *sites):
                    barred.append((gate.name, bool(is_reversed)))
            worst = min(_MUCH_WORSE * min(errors) + self._turning, DEAD_ERROR)
            if min(errors) < worst <= max(errors) < math.inf:
                barred.append((gate.name, errors[1] > errors[0]))
        return tuple(sorted(barred))

    def _drive(self, dim: int) -> Drive:
        """Pulses are chosen by their loss, even where a cost model counts them alike."""
        pairs = transitions_of(self.gate_set, dim)
        return Drive(dim, {pair: self._loss_of(LevelPulse(*pair, 0, 0, dim)) for pair in pairs})

    def rules(self, shape: Shape) -> list[tuple[float, DecompositionRule]]:
        """The rules with their costs, cheapest first. Of those that count alike, the best."""
        toolbox, known = self.library.toolbox(shape.dims, shape.barred), dict[tuple, float]()
        costed = []
        for rule in self.library.rules(shape):
            opening, body, _ = (
                rule.split()
            )  # Pulses after the last gate merge into the next step's.
            pulses = rule._replace(actions=(*opening, *body)).pulses
            key = (*rule.gates, *sorted(pulse[:3] for pulse in pulses))
            if key not in known:
                gates = [*map(toolbox.instruction, rule.gates)]
                known[key] = sum(map(self.cost_of_gate, gates))
                known[key] += sum(self.pulse_cost(*p[1:3], shape.dims[p.site]) for p in pulses)
            costed.append((known[key], rule))
        return sorted(costed, key=lambda each: each[0])

    def _pulse_cost(self, low: int, high: int, dim: int) -> float:
        return self.objective_of(LevelPulse(low, high, 0.0, 0.0, dim))

    def _step_cost(self, shape: Shape) -> float:
        """The cheapest rule's cost, with the pulses that typically come before it."""
        shape = shape.reversed() if shape.is_reversed() else shape
        if not (rules := self.rules(shape)):
            return math.inf
        cost, rule = rules[0]
        if self._model is not None:
            gates = map(self.library.toolbox(shape.dims, shape.barred).instruction, rule.gates)
            cost = round(cost - _TIE * sum(map(self._loss_of, gates)), 12)
        pulses = [_UPPER_PULSES_TO_ALIGN[side] for side in shape.sides]
        if shape.use == Use.SQUEEZED:
            pulses[0] = 0
        if shape.use != Use.SIGN and not rule.is_turned:
            pulses[1] = 0  # It takes the site's states as they are.
        aligning = sum(
            n * self._upper_pulse(dim) for n, dim in zip(pulses, shape.dims, strict=True)
        )
        return aligning + cost

    def step_costs(self) -> StepCosts:
        """Where sites differ in their levels, each cost is the mean over the edges."""
        ideal = StepCosts.of(self._model or CostModel())

        def sign(first: StepSide, second: StepSide) -> float:
            return self._over_edges(self.step_cost, first, second, ideal.level_with_plain)

        def fill(first: StepSide, second: StepSide) -> float:
            return self._over_edges(self._fill_cost, first, second, ideal.level_with_plain)

        costs = ideal._replace(
            level_with_plain=sign(PLAIN, LEVEL),
            level_with_level=self._over_edges(
                self._meeting_cost, LEVEL, LEVEL, ideal.level_with_plain
            ),
            level_in_swap=sign(LEVEL, LEVEL),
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
        for dims, _ in self._kinds_of_edge:
            advise(self.library, dims)
        return costs._replace(
            move_with_plain=costs.fill_from_plain + costs.one_raised,
            move_with_raised=costs.fill_from_raised + costs.two_raised,
        )

    def _meeting_cost(self, shape: Shape) -> float:
        """Where a sign on 22 is forbidden, two chains can still meet if their lifts squeeze."""
        cost, squeezing = self.step_cost(shape), self.step_cost(squeeze(shape.dims, shape.barred))
        if cost < math.inf or squeezing == math.inf:
            return cost
        with_plain = shape._replace(first=PLAIN)
        return self.step_cost(with_plain) + 2 * (squeezing - self._fill_cost(with_plain))

    def _fill_cost(self, shape: Shape) -> float:
        """The mean of filling and emptying. A lift is nearly always undone on the same edge.

        If it is not, and the set has no exact rule for it, that one candidate cannot be lowered.
        """
        costs = {
            use: self.step_cost(shape._replace(use=use))
            for use in uses_for(shape.second)
            if shape.second == LEVEL or not use.is_undone
        }
        if shape.second == LEVEL and shape.dims[0] > 2:
            costs[Use.SQUEEZED] = self.step_cost(squeeze(shape.dims, shape.barred))
        there, back = (min(costs[Use.SIGN], costs.pop(use)) for use in (Use.FILL, Use.EMPTY))
        return min((there + back) / 2, *costs.values())

    def _over_edges(
        self, cost: Callable[[Shape], float], first: StepSide, second: StepSide, unused: float
    ) -> float:
        uses = {
            Shape(Use.SIGN, first, second, dims, barred): count
            for (dims, barred), count in self._kinds_of_edge.items()
            if dims[0] >= first.size and dims[1] >= second.size
        }
        total = sum(count * cost(shape) for shape, count in uses.items())
        return total / sum(uses.values()) if uses else unused

    @functools.cached_property
    def _kinds_of_edge(self) -> Counter[tuple[Dims, Barred]]:
        levels, edges = self._device.levels, self._device.working_graph.edges
        pairs = (pair for a, b in edges if levels[a] + levels[b] > 4 for pair in ((a, b), (b, a)))
        return Counter(((levels[a], levels[b]), self.barred(a, b)) for a, b in pairs)

    def _upper_pulse(self, dim: int) -> float:
        pairs = [pair for pair in transitions_of(self.gate_set, dim) if pair[1] > 1]
        return statistics.fmean([self.pulse_cost(*pair, dim) for pair in pairs] or [0.0])


def counting_model(device: QuditDevice, model: CostModel | None) -> CostModel | None:
    """The model, unless its weights only stand for a loss: gates are then chosen by their own."""
    return None if model is None or model.error_table(device) else model


def step_costs_of(device: QuditDevice, cost_model: CostModel | None) -> StepCosts:
    """The costs of the device's rules, or of the ideal gates if it has no gate set."""
    if device.gate_set is None:
        return StepCosts.of(cost_model or CostModel())
    return RuleCosts(device, cost_model).step_costs()


def _median(values: list[float]) -> float:
    return statistics.median(values or [0.0])
