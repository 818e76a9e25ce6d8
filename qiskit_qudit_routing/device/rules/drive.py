"""Finds the pulses that make a unitary on one site, or take its states to given levels."""

from __future__ import annotations

import cmath
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import numpy as np

from ...gates import FramePhases, LevelPulse, NativeInstruction
from ..gate_sets import GateSet
from . import kernels

Transition = tuple[int, int]

VACANT = 4
"""The class of the columns, and of the levels, that hold no state."""

_LEAST_COST = 1e-3  # Even a perfect pulse is worth saving.
_NEGLIGIBLE_PHASE = 1e-12


class Drive:
    """Finds cheap pulses for a level basis. Equal pulses are one object."""

    def __init__(self, dim: int, pulse_costs: Mapping[Transition, float]) -> None:
        self.dim, transitions = dim, tuple(pulse_costs)
        orders, costs = gathering_orders(transitions), np.zeros((dim, dim))
        for low, high in transitions:
            costs[low, high] = pulse_costs[low, high] + _LEAST_COST
        table = np.zeros((len(orders), dim - 1, dim - 1, 2), np.int64)
        for index, order in enumerate(orders):
            for step, gathering in enumerate(order):
                table[index, step, : len(gathering)] = gathering
        self._found = np.zeros((dim * (dim - 1) // 2, 5))
        self._tables = (table, costs, np.zeros((dim, dim), complex), self._found)
        self._examples = {pair: LevelPulse(*pair, 0.0, 0.0, dim) for pair in transitions}
        self._phases = FramePhases([0.0] * dim)
        self._known: dict[tuple[float, ...], NativeInstruction] = {}
        self._each_its_own, self.lowest_two = self.classes(range(dim)), self.classes((0, 0))

    def classes(self, per_state: Iterable[int], layout: Sequence[int] | None = None) -> np.ndarray:
        """The class of each column; with a layout, that of each level."""
        classes = np.full(self.dim, VACANT, np.int64)
        for state, each in enumerate(per_state):
            classes[state if layout is None else layout[state]] = each
        return classes

    def costs(
        self, level_basis: np.ndarray, classes: np.ndarray, layouts: np.ndarray
    ) -> np.ndarray:
        """The cost of aligning a level basis to each of several layouts."""
        totals = np.empty(len(layouts))
        kernels.cost_layouts(level_basis, classes, layouts, *self._tables, totals)
        return totals

    def align(
        self, level_basis: np.ndarray, classes: np.ndarray, layout: np.ndarray
    ) -> list[NativeInstruction]:
        """Pulses that bring each column into the levels of its class. The basis undergoes them."""
        count = kernels.align(level_basis, classes, layout, *self._tables)
        return [self._pulse(*row) for row in self._found[:count, :4].tolist()] if count else []

    def cost_of(self, unitary: np.ndarray) -> float:
        """Of the pulses that :meth:`realise` gives."""
        inverse = np.ascontiguousarray(unitary.conj().T, complex)
        return float(self.costs(inverse, self._each_its_own, self._each_its_own[None])[0])

    def realise(self, unitary: np.ndarray) -> list[NativeInstruction]:
        """Pulses and then phases, whose product is ``unitary``."""
        inverse = np.array(unitary.conj().T, complex, order="C")
        pulses = self.align(inverse, self._each_its_own, self._each_its_own)
        angles = [-cmath.phase(entry) for entry in inverse.diagonal().tolist()]
        if max(map(abs, angles)) < _NEGLIGIBLE_PHASE:
            return pulses
        return [*pulses, self._phases.varied(params=angles)]

    def _pulse(self, low: float, high: float, theta: float, phi: float) -> NativeInstruction:
        pulse = self._known.get((low, high, theta, phi))
        if pulse is None:
            pulse = self._examples[int(low), int(high)].varied(params=[theta, phi])
            self._known[low, high, theta, phi] = pulse
        return pulse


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
