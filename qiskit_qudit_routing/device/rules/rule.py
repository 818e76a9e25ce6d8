"""One decomposition rule: what it is made of, its check, and its stored form."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...gates import FramePhases, LevelPulse, NativeInstruction
from ..gate_sets import GateSet
from .shapes import Dims, Layout, Shape, raising_basis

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


Action = int | Pulse | Phases
"""A number stands for that two-site gate of the toolbox."""


class DecompositionRule(NamedTuple):
    """``actions`` carry out a step on states that are at the levels which ``layouts`` give.

    With ``is_turned``, the second layout places the vectors of its side's ``raising_basis``.
    """

    layouts: tuple[Layout, Layout]
    actions: tuple[Action, ...]
    is_turned: bool = False

    @property
    def gates(self) -> list[int]:
        return [action for action in self.actions if isinstance(action, int)]

    @property
    def pulses(self) -> list[Pulse]:
        return [action for action in self.actions if isinstance(action, Pulse)]

    def split(self) -> tuple[tuple[Action, ...], ...]:
        """The actions before the first two-site gate, those up to the last, and the rest."""
        places = [at for at, action in enumerate(self.actions) if isinstance(action, int)]
        first, end = places[0], places[-1] + 1
        return self.actions[:first], self.actions[first:end], self.actions[end:]

    def does(self, shape: Shape, toolbox: Toolbox) -> bool:
        """Does it carry out the step, on drivable transitions and with no forbidden input?"""
        demand, turn = shape.demand(self.layouts), self.turn(shape, toolbox)
        states = turn[:, demand.inputs]
        for action in self.actions:
            if isinstance(action, int):
                tool = toolbox.tools[action]
                if np.abs(states[tool.forbidden]).max(initial=0) > PRECISION:
                    return False
                states = tool.matrix @ states
            else:
                matrix = action.instruction(shape.dims[action.site]).level_matrix()
                states = toolbox.on_site(action.site, matrix) @ states
        return bool(
            np.abs(turn.conj().T @ states - demand.wanted)[demand.fixed].max() <= PRECISION
            and all((p.low, p.high) in toolbox.transitions[p.site] for p in self.pulses)
            and self.gates
            and (not shape.use.is_undone or toolbox.inverses.keys() >= set(self.gates))
        )

    def turn(self, shape: Shape, toolbox: Toolbox) -> np.ndarray:
        """The change of basis from the states that ``shape`` speaks of to the sites' levels."""
        matrix = np.eye(shape.dims[1], dtype=complex)
        if self.is_turned:
            matrix[np.ix_(self.layouts[1], self.layouts[1])] = raising_basis(shape.second).T
        return toolbox.on_site(1, matrix)

    def to_json(self) -> list[Any]:
        return [self.layouts, self.actions]

    @classmethod
    def from_json(cls, stored: list[Any]) -> DecompositionRule:
        (first, second), actions = stored
        return cls((tuple(first), tuple(second)), tuple(map(_action_from_json, actions)))


def one_site_matrix(actions: tuple[Action, ...], site: int, dim: int) -> np.ndarray:
    """The product of the actions on one site."""
    matrix = np.eye(dim, dtype=complex)
    for action in actions:
        if not isinstance(action, int) and action.site == site:
            matrix = action.instruction(dim).level_matrix() @ matrix
    return matrix


def _action_from_json(stored: Any) -> Action:
    if isinstance(stored, int):
        return stored
    return Phases(stored[0], tuple(stored[1])) if len(stored) == 2 else Pulse(*stored)


# What rules between two sites are made of: the set's two-site gates, and pulses.


Transition = tuple[int, int]


class Tool(NamedTuple):
    """A two-site gate, one way round. ``matrix`` and ``forbidden`` follow the rule's order."""

    instruction: NativeInstruction
    is_reversed: bool
    matrix: np.ndarray
    forbidden: np.ndarray


class Toolbox:
    """The gates and transitions that a set has for sites of ``dims`` levels.

    Attributes:
        inverses: for each tool that another undoes exactly, that other's index.
    """

    def __init__(self, gate_set: GateSet, dims: Dims) -> None:
        self.dims, self.transitions = dims, [transitions_of(gate_set, dim) for dim in dims]
        self.tools: list[Tool] = []
        for gate, is_reversed in itertools.product(gate_set.gates, (False, True)):
            own = (dims[1], dims[0]) if is_reversed else dims
            forbidden = np.array(
                [[(x, y) in gate.forbidden for x in range(own[0])] for y in range(own[1])]
            )
            for instruction in gate.instructions(own):
                matrix = instruction.level_matrix()
                if is_reversed:
                    matrix = matrix.reshape(dims * 2).transpose(1, 0, 3, 2).reshape(matrix.shape)
                banned = (forbidden.T if is_reversed else forbidden).ravel()
                self._add(Tool(instruction, is_reversed, matrix, banned))
        self.inverses = {
            index: other
            for (index, a), (other, b) in itertools.product(enumerate(self.tools), repeat=2)
            if _undoes(b, a)
        }

    def on_site(self, site: int, matrix: np.ndarray) -> np.ndarray:
        """A one-site matrix, as one on both sites."""
        other = np.eye(self.dims[1 - site])
        return np.kron(matrix, other) if site else np.kron(other, matrix)

    def _add(self, tool: Tool) -> None:
        """A gate that is the same either way round is kept once."""
        if not any(
            each.instruction.name == tool.instruction.name
            and np.array_equal(each.matrix, tool.matrix)
            and np.array_equal(each.forbidden, tool.forbidden)
            for each in self.tools
        ):
            self.tools.append(tool)


def transitions_of(gate_set: GateSet, dim: int) -> tuple[Transition, ...]:
    return tuple((a, b) for a, b in gate_set.transitions if b < dim)


@functools.cache
def gathering_orders(transitions: tuple[Transition, ...]) -> list[list[list[Transition]]]:
    """The ways to put a unitary's columns in place, one level after another.

    For each level in turn, an order lists the pulses ``(source, sink)`` that gather a vector
    there from the levels not yet settled, farthest first. The last sink is that level.
    """
    graph = nx.Graph(transitions)
    orders = (_gatherings(graph, levels) for levels in itertools.permutations(sorted(graph)))
    return [order for order in orders if order and order[-1][0][0] < order[-1][0][1]]


def _gatherings(graph: nx.Graph, levels: Iterable[int]) -> list[list[Transition]] | None:
    left, order = graph.copy(), []
    for level in list(levels)[:-1]:
        if not nx.is_connected(left):
            return None
        order.append([(source, sink) for sink, source in nx.bfs_edges(left, level)][::-1])
        left.remove_node(level)
    return order


def _undoes(second: Tool, first: Tool) -> bool:
    """Is ``second`` the inverse of ``first``, and allowed on whatever ``first`` can give?"""
    is_inverse = np.abs(second.matrix @ first.matrix - np.eye(len(first.matrix))).max() < 1e-13
    reached = first.matrix[np.ix_(second.forbidden, ~first.forbidden)]
    return bool(is_inverse and np.abs(reached).max(initial=0) < 1e-13)
