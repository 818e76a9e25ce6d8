"""The cheapest way that a gate set has to do a unitary on two qudits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from ..device.device import QuditDevice
from ..device.rules.diagonal import Interleaving, Layer, diagonalised, patterns_of, shifts_for
from ..device.rules.fits import Task, fitted, schmidt_coefficients
from ..device.rules.shapes import Dims
from ..device.rules.toolbox import GateUse, Toolbox
from ..gates.encoding import padded_matrix
from .counts import CostModel
from .steps import RuleCosts, counting_model

_LARGEST_QUICK_FIT = 9


class CostedWay(NamedTuple):
    cost: float
    way: Interleaving
    toolbox: Toolbox


class PairCosts:
    """Remembers each answer, since circuits repeat their gates."""

    def __init__(self, rule_costs: RuleCosts) -> None:
        self.rule_costs = rule_costs
        self._known: dict[tuple[bytes, Dims, Toolbox], CostedWay | None] = {}

    def cheapest(self, matrix: np.ndarray, sizes: Dims, toolbox: Toolbox) -> CostedWay | None:
        """For a unitary on the lowest ``sizes`` levels. None if no way was found."""
        matrix = np.ascontiguousarray(matrix, complex)
        if (key := (matrix.tobytes(), sizes, toolbox)) not in self._known:
            task = Task(matrix, sizes, toolbox, self._tools(toolbox, sizes))
            ways = [*filter(task.is_done_by, self._closed_forms(task))]
            fewest = min((len(way.gates) for way in ways), default=None)
            if task.tools and (fewest is None or (fewest > 1 and is_quick_to_fit(toolbox))):
                ways += fitted(task, fewest, self.rule_costs.is_by_loss and not ways)
            costed = (CostedWay(self.cost_of(way, toolbox), way, toolbox) for way in ways)
            self._known[key] = min(costed, key=lambda each: each.cost, default=None)
        return self._known[key]

    def cost_of(self, way: Interleaving, toolbox: Toolbox) -> float:
        """Its gates and pulses. The first layer and the last merge with their neighbours."""
        pulses = [sum(map(self.rule_costs.cost_of_pulses, layer)) for layer in way.layers]
        ends = (pulses[0] + pulses[-1]) / 2
        return self.cost_of_gates(way.gates, toolbox) + sum(pulses[1:-1]) + ends

    def cost_of_gates(self, gates: Iterable[GateUse], toolbox: Toolbox) -> float:
        return sum(self.rule_costs.cost_of_gate(toolbox.instruction(gate)) for gate in gates)

    def _closed_forms(self, task: Task, may_shift: bool = True) -> list[Interleaving]:
        if (diagonal := diagonalised(task.matrix, task.sizes)) is None:
            return []
        before, phases, after = diagonal
        ways = [*patterns_of(task.toolbox, task.sizes).interleavings(phases)]
        if not ways and may_shift and is_quick_to_fit(task.toolbox):
            ways = self._through_shifts(phases, task)
        return [way.between(_on_sites(before, task), _on_sites(after, task)) for way in ways]

    def _through_shifts(self, phases: np.ndarray, task: Task) -> list[Interleaving]:
        end, shifts, left = shifts_for(phases)
        way = _phases_on(0, left[:, 0], task).then(_phases_on(1, left[0] - left[0, 0], task))
        for shift, own in shifts:
            steps = self._closed_forms(task._replace(matrix=shift), may_shift=False)
            if not steps:
                return []
            step = min(steps, key=lambda each: self.cost_of(each, task.toolbox))
            way = way.then(step).then(_phases_on(end, own, task))
        return [way]

    def _tools(self, toolbox: Toolbox, sizes: Dims) -> tuple[int, ...]:
        """Those with room for the states, and of any that may be alike, only the cheapest."""
        kinds: dict[tuple, int] = {}
        uses = [GateUse(at, 1.0 if t.is_tunable else None) for at, t in enumerate(toolbox.tools)]
        for number, _ in sorted(uses, key=lambda use: self.cost_of_gates([use], toolbox)):
            tool = toolbox.tools[number]
            if np.count_nonzero(~tool.forbidden) >= math.prod(sizes):
                spectrum = schmidt_coefficients(tool.generic_matrix, toolbox.dims).round(8)
                kinds.setdefault((*spectrum.tolist(), tool.is_tunable, tool.is_reversed), number)
        return tuple(sorted(kinds.values()))


def pair_costs_of(device: QuditDevice, cost_model: CostModel | None) -> PairCosts:
    """The engine and the lowering share one, for as long as either is at work."""
    cost_model = counting_model(device, cost_model)
    if (found := _IN_USE.get((device, cost_model))) is None:
        found = _IN_USE[device, cost_model] = PairCosts(RuleCosts(device, cost_model))
    return found


_IN_USE: WeakValueDictionary[tuple, PairCosts] = WeakValueDictionary()


def is_quick_to_fit(toolbox: Toolbox) -> bool:
    """On larger sites a fit takes seconds, so it is made only if nothing else serves."""
    return math.prod(toolbox.dims) <= _LARGEST_QUICK_FIT


def _on_sites(layer: Layer, task: Task) -> Layer:
    sizes, dims = task.sizes, task.toolbox.dims
    return padded_matrix(layer[0], sizes[:1], dims[:1]), padded_matrix(
        layer[1], sizes[1:], dims[1:]
    )


def _phases_on(site: int, phases: np.ndarray, task: Task) -> Interleaving:
    layer = [np.eye(size, dtype=complex) for size in task.sizes]
    layer[site] = np.diag(np.exp(1j * phases))
    return Interleaving([_on_sites((layer[0], layer[1]), task)], [])
