"""Chooses the shape by which an ideal instruction is done, and fits the instruction to it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import TranspilerError

from ...cost.steps import RuleCosts
from ...device.rules.drive import VACANT, Drive
from ...device.rules.rule import Action, DecompositionRule, Phases, one_site_matrix
from ...device.rules.shapes import (
    BOTH_BITS,
    LEVEL,
    PLAIN,
    Shape,
    Use,
    raising_basis,
    squeeze,
    uses_for,
)
from ...device.rules.toolbox import GateUse, Toolbox
from ...gates import NativeInstruction
from ...gates.base import permutation_matrix
from .sites import RebasedSite, padded
from .survey import Finding, Reflection

_ONE_AND_TWO_EXCHANGED = permutation_matrix([0, 2, 1])


class StepWay(NamedTuple):
    """How one ideal instruction is done. The lists follow the order of the rules' sites.

    Attributes:
        bases: the states that the rules speak of, as columns.
        returns: what takes the ideal states after the step to those.
    """

    use: Use
    variants: Variants
    is_reversed: bool
    bases: list[np.ndarray]
    returns: list[np.ndarray]


class Ways:
    """The ways found so far on one device."""

    def __init__(self, rule_costs: RuleCosts) -> None:
        self._rule_costs = rule_costs
        self._variants: dict[Shape, Variants] = {}
        self._known: dict[tuple, StepWay] = {}

    def way_for(self, finding: Finding, first: RebasedSite, second: RebasedSite) -> StepWay:
        """A site that is squeezed has only states 0 and 2, so it counts as a plain one."""
        dims, squeezed = (
            (first.drive.dim, second.drive.dim),
            (first.is_squeezed, second.is_squeezed),
        )
        barred = self._rule_costs.barred(first.site, second.site)
        reflection, loosest = finding.reflection, _loosest_use(finding)
        followed_by = _loosest_use(finding.follower) if finding.follower else None
        key = (reflection, dims, barred, loosest, squeezed, followed_by)
        if key not in self._known:
            sides, bases = list(reflection.sides), list(reflection.bases)
            for end in np.flatnonzero(squeezed):
                sides[end], bases[end] = PLAIN, _ONE_AND_TWO_EXCHANGED
            shape = self._cheapest(Shape(loosest, sides[0], sides[1], dims, barred), followed_by)
            self._known[key] = self._new_way(shape, bases, reflection)
        return self._known[key]

    def _cheapest(self, shape: Shape, followed_by: Use | None) -> Shape:
        """A lift must squeeze if the next step on its site could not be done on three states."""
        shapes, cost = _no_looser(shape), self._rule_costs.step_cost
        if shape[:3] == (Use.SCRAMBLED, PLAIN, LEVEL) and shape.dims[0] > 2:
            shapes.insert(0, squeeze(shape.dims, shape.barred))
            if followed_by is not None and cost(shapes[0]) < math.inf:
                follower = shape._replace(use=followed_by, first=LEVEL)
                shapes = shapes[:1] if min(map(cost, _no_looser(follower))) == math.inf else shapes
        if cost(cheapest := min(shapes, key=cost)) == math.inf:
            raise TranspilerError(
                f"gate set {self._rule_costs.gate_set.name} has no rule for a {shapes[-1]}: "
                'route with strategy="auto", which does without such steps'
            )
        return cheapest

    def _new_way(self, shape: Shape, bases: list[np.ndarray], reflection: Reflection) -> StepWay:
        own = shape.reversed() if shape.is_reversed() else shape
        if own not in self._variants:
            self._variants[own] = Variants(own, self._rule_costs)
        variants = self._variants[own]
        if reflection.raising is not None and shape.use != Use.SIGN:
            bases[1] = reflection.raising
            bases[1] = bases[1] @ raising_basis(shape.second) if variants.is_turned else bases[1]
        if shape.use == Use.SQUEEZED:
            bases[0] = padded(bases[0], 3) @ _ONE_AND_TWO_EXCHANGED
        returns = [
            basis.conj().T if extra is None else basis.conj().T @ extra
            for basis, extra in zip(bases, reflection.extras, strict=True)
        ]
        if shape.use == Use.SQUEEZED:
            returns[1] = _ONE_AND_TWO_EXCHANGED
        order = -1 if shape.is_reversed() else 1
        bases, returns = (list(map(padded, each, shape.dims))[::order] for each in (bases, returns))
        return StepWay(shape.use, variants, shape.is_reversed(), bases, returns)


def _loosest_use(finding: Finding) -> Use:
    # An AND into a spare bit counts as a sign, and no looser rule is shipped for it.
    reflection = finding.reflection
    if reflection.raising is None or reflection.sides[0] == BOTH_BITS:
        return Use.SIGN
    return finding.loosest if finding.fills else Use.EMPTY if finding.empties else Use.SIGN


def _no_looser(shape: Shape) -> list[Shape]:
    """The shape in each use that would serve for it."""
    unfit = Use.FILL if shape.use == Use.EMPTY else Use.EMPTY
    uses = (use for use in uses_for(shape.second) if use <= shape.use and use != unfit)
    return [shape._replace(use=use) for use in uses]


# Rules in the form in which the lowering uses them.


_CHANCE_OF_RETURN = 0.7
"""The share of the pulses back to the lowest levels that a layout is charged for."""


class ScriptLine(NamedTuple):
    """An instruction, and which of the step's two sites it acts on."""

    instruction: NativeInstruction
    ends: tuple[int, ...]


class Script:
    """One rule's instructions from its first gate to its last, and its one-site ends."""

    def __init__(self, rule: DecompositionRule, toolbox: Toolbox) -> None:
        self.layouts, self._toolbox = rule.layouts, toolbox
        opening, self._body, closing = rule.split()
        self.lines = [self._line(action) for action in self._body if _acts(action)]
        self.openings = [
            one_site_matrix(opening, site, dim) if opening else None
            for site, dim in enumerate(toolbox.dims)
        ]
        # What the closing actions would undo stays in the level bases instead.
        self.leftovers = [
            one_site_matrix(closing, site, dim).conj().T for site, dim in enumerate(toolbox.dims)
        ]

    @cached_property
    def inverse_lines(self) -> list[ScriptLine]:
        lines = []
        for action in filter(_acts, reversed(self._body)):
            if isinstance(action, GateUse):
                inverse = self._toolbox.inverse(action)
                assert inverse is not None, "the library has checked the rule"
                lines.append(self._line(inverse))
            else:
                lines.append(ScriptLine(self._line(action).instruction.inverse(), (action.site,)))
        return lines

    def _line(self, action: Action) -> ScriptLine:
        if isinstance(action, GateUse):
            tool = self._toolbox.tools[action.tool]
            return ScriptLine(tool.at(action.angle), (1, 0) if tool.is_reversed else (0, 1))
        return ScriptLine(action.instruction(self._toolbox.dims[action.site]), (action.site,))


class Variants:
    """All the rules of one shape, to choose among by where the sites' states are.

    Attributes:
        classes: per site, the class of each of its side's states. Rules treat a class alike.
    """

    def __init__(self, shape: Shape, rule_costs: RuleCosts) -> None:
        costed = rule_costs.rules(shape)
        self.is_turned = costed[0][1].is_turned
        self._rules = [rule for _, rule in costed if rule.is_turned == self.is_turned]
        self._costs = np.array([cost for cost, rule in costed if rule.is_turned == self.is_turned])
        self._toolbox = rule_costs.library.toolbox(shape.dims, shape.barred)
        self._drives = drives = [*map(rule_costs.drive, shape.dims)]
        self._scripts: dict[int, Script] = {}
        self.classes, self._layouts, self._layout_of = [], [], []
        for site, (side, drive) in enumerate(zip(shape.sides, drives, strict=True)):
            is_grouped = shape.use == Use.SIGN or (site == 0 and not shape.use.is_undone)
            per_state = [side.fires(state) if is_grouped else state for state in range(side.size)]
            every = [drive.classes(per_state, rule.layouts[site]) for rule in self._rules]
            layouts, layout_of = np.unique(every, axis=0, return_inverse=True)
            self.classes.append(drive.classes(per_state))
            self._layouts.append(layouts)
            self._layout_of.append(layout_of)
            self._costs += _CHANCE_OF_RETURN * _costs_of_return(layouts, drive)[layout_of]

    def choose(self, level_bases: list[np.ndarray]) -> tuple[Script, list[np.ndarray]]:
        """The cheapest rule for these level bases, and the class of each level of its two sites."""
        best = 0
        if len(self._rules) > 1:
            totals = self._costs
            for site, drive in enumerate(self._drives):
                aligning = drive.costs(level_bases[site], self.classes[site], self._layouts[site])
                totals = totals + aligning[self._layout_of[site]]
            best = int(totals.argmin())
        if best not in self._scripts:
            self._scripts[best] = Script(self._rules[best], self._toolbox)
        return self._scripts[best], [self._layouts[s][self._layout_of[s][best]] for s in (0, 1)]


def _costs_of_return(layouts: np.ndarray, drive: Drive) -> np.ndarray:
    """The cost of taking each layout's states back to the lowest levels."""
    identity, in_use = np.eye(drive.dim, dtype=complex), np.where(layouts == VACANT, VACANT, 0)
    return np.array([drive.costs(identity, each, np.sort(each)[None])[0] for each in in_use])


def _acts(action: Action) -> bool:
    return not isinstance(action, Phases) or any(action.angles)
