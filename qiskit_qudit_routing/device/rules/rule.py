"""One decomposition rule: what it is made of, its check, and its stored form."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...gates import FramePhases, LevelPulse, NativeInstruction
from .diagonal import Interleaving
from .shapes import Layout, Shape, raising_basis
from .toolbox import GateUse, Toolbox

PRECISION = 2e-12
"""How far any entry of a rule's matrix may be off. Ten million steps stay within TOLERANCE."""


class Pulse(NamedTuple):
    site: int
    low: int
    high: int
    theta: float
    phi: float

    def instruction(self, dim: int) -> NativeInstruction:
        return LevelPulse(self.low, self.high, self.theta, self.phi, dim)


class Phases(NamedTuple):
    site: int
    angles: tuple[float, ...]

    def instruction(self, dim: int) -> NativeInstruction:
        return FramePhases(self.angles)


Action = GateUse | Pulse | Phases


class DecompositionRule(NamedTuple):
    """``actions`` carry out a step on states that are at the levels which ``layouts`` give.

    With ``is_turned``, the second layout places the vectors of its side's ``raising_basis``.
    """

    layouts: tuple[Layout, Layout]
    actions: tuple[Action, ...]
    is_turned: bool = False

    @classmethod
    def of(cls, interleaving: Interleaving, shape: Shape, toolbox: Toolbox) -> DecompositionRule:
        """With each side's states at the lowest levels."""
        actions: list[Action] = []
        for layer, gate in itertools.zip_longest(*interleaving):
            for site, drive in enumerate(toolbox.drives):
                actions += (
                    Pulse(site, *each.levels, *each.params)
                    if isinstance(each, LevelPulse)
                    else Phases(site, tuple(each.params))
                    for each in drive.realise(layer[site])
                )
            actions += [gate] if gate else []
        first, second = (tuple(range(side.size)) for side in shape.sides)
        return cls((first, second), tuple(actions))

    @property
    def gates(self) -> list[GateUse]:
        return [action for action in self.actions if isinstance(action, GateUse)]

    @property
    def pulses(self) -> list[Pulse]:
        return [action for action in self.actions if isinstance(action, Pulse)]

    def split(self) -> tuple[tuple[Action, ...], ...]:
        """The actions before the first two-site gate, those up to the last, and the rest."""
        places = [at for at, action in enumerate(self.actions) if isinstance(action, GateUse)]
        first, end = places[0], places[-1] + 1
        return self.actions[:first], self.actions[first:end], self.actions[end:]

    def does(self, shape: Shape, toolbox: Toolbox) -> bool:
        """Does it carry out the step, on drivable transitions and with no forbidden input?"""
        demand, turn = shape.demand(self.layouts), self.turn(shape, toolbox)
        states = turn[:, demand.inputs]
        for action in self.actions:
            if isinstance(action, GateUse):
                tool = toolbox.tools[action.tool]
                is_met = np.abs(states[tool.forbidden]).max(initial=0) > PRECISION
                if is_met or tool.is_tunable == (action.angle is None):
                    return False
                states = toolbox.matrix(action) @ states
            else:
                matrix = action.instruction(shape.dims[action.site]).level_matrix()
                states = toolbox.on_site(action.site, matrix) @ states
        return bool(
            np.abs(turn.conj().T @ states - demand.wanted)[demand.fixed].max() <= PRECISION
            and all((p.low, p.high) in toolbox.transitions[p.site] for p in self.pulses)
            and self.gates
            and (not shape.use.is_undone or all(map(toolbox.inverse, self.gates)))
        )

    def turn(self, shape: Shape, toolbox: Toolbox) -> np.ndarray:
        """The change of basis from the states that ``shape`` speaks of to the sites' levels."""
        matrix = np.eye(shape.dims[1], dtype=complex)
        if self.is_turned:
            matrix[np.ix_(self.layouts[1], self.layouts[1])] = raising_basis(shape.second).T
        return toolbox.on_site(1, matrix)

    def to_json(self) -> list[Any]:
        return [
            self.layouts,
            [[each] if isinstance(each, GateUse) else each for each in self.actions],
        ]

    @classmethod
    def from_json(cls, stored: list[Any]) -> DecompositionRule:
        (first, second), actions = stored
        return cls((tuple(first), tuple(second)), tuple(map(_action_from_json, actions)))


def one_site_matrix(actions: tuple[Action, ...], site: int, dim: int) -> np.ndarray:
    """The product of the actions on one site."""
    matrix = np.eye(dim, dtype=complex)
    for action in actions:
        if not isinstance(action, GateUse) and action.site == site:
            matrix = action.instruction(dim).level_matrix() @ matrix
    return matrix


def _action_from_json(stored: Any) -> Action:
    if len(stored) == 1:
        return GateUse(*stored[0])
    return Phases(stored[0], tuple(stored[1])) if len(stored) == 2 else Pulse(*stored)
