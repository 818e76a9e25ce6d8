"""Writes routed qudit data in a gate set's own instructions.

1. Gather the gates that follow each other on one pair of sites, SWAPs and relays included.
2. Compile each such block whole, or in parts if that is cheaper (:mod:`...cost.pairs`).
3. Merge the one-site unitaries between the native gates, and write each as pulses and phases.

A diagonal gate with an unbound angle takes a closed form, whose angles are multiples of that one.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Gate, Operation
from qiskit.transpiler import TranspilerError

from ...cost.pairs import CostedWay, PairCosts, is_quick_to_fit
from ...device.rules.diagonal import diagonalised, patterns_of, shifts_for
from ...device.rules.shapes import Dims
from ...device.rules.toolbox import Toolbox
from ...gates import FramePhases, MeasureLevel, NativeInstruction, SiteInstruction
from ...gates.base import permutation_matrix
from ...gates.evolution import GeneratedGate, eigensystem
from ...gates.one_site import Angle
from ...gates.operators import is_unbound, matrix_on_levels
from ...gates.unitary import nearest_unitary, with_sites_exchanged
from ...ir.program import Placed, Routed
from .sites import at_unit_angle, padded, parts_of
from .survey import sites_reached

_LONGEST_PART = 24
"""In instructions: how far to look for a longer run that one-site gates make diagonal."""


class PairBlock(NamedTuple):
    """Bound instructions on two sites, from one that acts on both to another."""

    sites: tuple[int, ...]
    placed: list[Placed]


def gathered(placed: Sequence[Placed]) -> list[Placed | PairBlock]:
    """The same work, with each run of site instructions on a pair of sites as one block."""
    items: list[Placed | PairBlock] = []
    open_on: dict[int, PairBlock] = {}
    waiting: dict[int, list[Placed]] = {}
    for each in placed:
        sites, operation = sites_reached(each, open_on), each.operation
        is_bound = _is_gate(operation) and not is_unbound(operation)
        block = open_on.get(sites[0]) if sites and is_bound else None
        if block is not None and len(sites) == 1:
            waiting.setdefault(sites[0], []).append(each)
        elif block is not None and open_on.get(sites[1]) is block:
            block.placed.extend([*waiting.pop(sites[0], ()), *waiting.pop(sites[1], ()), each])
        else:
            for site in [s for at in sites if at in open_on for s in open_on[at].sites]:
                items += waiting.pop(site, ())
                open_on.pop(site, None)
            if is_bound and len(sites) == 2 and isinstance(operation, SiteInstruction):
                open_on[sites[0]] = open_on[sites[1]] = PairBlock(sites, [each])
            items.append(open_on.get(sites[0], each) if sites else each)
    return items + [each for left in waiting.values() for each in left]


def _is_gate(operation: Operation) -> bool:
    if isinstance(operation, SiteInstruction):
        return not isinstance(operation, MeasureLevel)
    return isinstance(operation, Gate) and hasattr(operation, "__array__")


class QuditLowering:
    """Lowers for one device, and remembers its blocks and its pulses."""

    def __init__(self, costs: PairCosts, levels: Sequence[int]) -> None:
        self.costs, self.levels = costs, levels
        self._plans: dict[tuple, list[CostedWay]] = {}
        self._pulses: dict[bytes, list[NativeInstruction]] = {}
        self.linear_form = functools.cache(self._linear_form)

    def lower(self, routed: Routed) -> Routed:
        writer = _Writer(self)
        for item in gathered(routed.placed):
            if isinstance(item, PairBlock):
                for part in self._plan(item):
                    writer.write_way(part, item.sites)
            elif item.bodies:
                writer.write_other(item._replace(bodies=tuple(map(self.lower, item.bodies))))
            else:
                writer.write(item)
        writer.flush(sorted(writer.pending))
        return replace(routed, placed=writer.placed)

    def pulses(self, unitary: np.ndarray) -> list[NativeInstruction]:
        if (key := unitary.tobytes()) not in self._pulses:
            self._pulses[key] = self.costs.rule_costs.drive(len(unitary)).realise(unitary)
        return self._pulses[key]

    def _plan(self, block: PairBlock) -> list[CostedWay]:
        toolbox = self.costs.rule_costs.toolbox(*block.sites)
        ends = [tuple(map(block.sites.index, each.sites)) for each in block.placed]
        key = (toolbox, *ends, *(identity_of(each.operation) for each in block.placed))
        if key not in self._plans:
            self._plans[key] = self._new_plan(block, ends, toolbox)
        return self._plans[key]

    def _new_plan(
        self, block: PairBlock, ends: list[tuple[int, ...]], toolbox: Toolbox
    ) -> list[CostedWay]:
        sizes = [2, 2]
        for each, on in zip(block.placed, ends, strict=True):
            for end, dim in zip(on, getattr(each.operation, "dims", ()), strict=False):
                sizes[end] = max(sizes[end], dim)
        own = sizes[0], sizes[1]
        matrices = [
            _on_pair(e.operation, on, own) for e, on in zip(block.placed, ends, strict=True)
        ]
        ways = [self.costs.cheapest(part, own, toolbox) for part in _parts(matrices, own)]
        plans = [[way for way in ways if way]] * all(ways)
        if len(ways) > 1 and (is_quick_to_fit(toolbox) or not plans):
            whole = self.costs.cheapest(_product(matrices), own, toolbox)
            plans += [[whole]] if whole else []
        if not plans:
            raise cannot_make(block.placed[0].operation, own, toolbox, self.costs)
        return min(plans, key=lambda plan: sum(part.cost for part in plan))

    def _linear_form(self, rates: tuple[float, ...], sizes: Dims, toolbox: Toolbox) -> tuple | None:
        """The cheapest of ``Patterns.ways`` at an angle that is not known."""
        ways = patterns_of(toolbox, sizes).ways(np.reshape(rates, sizes), is_periodic=False)
        return min(
            ways,
            key=lambda way: (len(way[0]), sum(abs(g.angle or 0) for g in way[0])),
            default=None,
        )


def identity_of(operation: Operation) -> tuple:
    """Equal for bound instructions that do the same."""
    params = (p.tobytes() if isinstance(p, np.ndarray) else p for p in operation.params)
    is_named = isinstance(operation, SiteInstruction) or not operation.params
    return (operation.name, *params) if is_named else (operation.to_matrix().tobytes(),)


def cannot_make(
    operation: Operation, sizes: Dims, toolbox: Toolbox, costs: PairCosts
) -> TranspilerError:
    """Says why."""
    tools, dims = toolbox.tools, toolbox.dims
    reason = "no fit of its gates reached it: add a gate that entangles all the levels"
    if not tools:
        reason = f"none of its gates runs between sites of {dims[0]} and {dims[1]} levels"
    elif all(tool.forbidden.any() for tool in tools):
        y, x = divmod(int(tools[0].forbidden.argmax()), dims[0])
        reason = (
            f"its gates must never meet states such as |{x}{y}⟩, and the data leaves no room to "
            "avoid them. Give the sites a spare level, or use a set such as cross-kerr or ion"
        )
    return TranspilerError(
        f"gate set {costs.rule_costs.gate_set.name} cannot make '{operation.name}' on qudits of "
        f"{sizes[0]} and {sizes[1]} levels: {reason}"
    )


def _on_pair(operation: Operation, ends: tuple[int, ...], sizes: Dims) -> np.ndarray:
    matrix = nearest_unitary(matrix_on_levels(operation, [sizes[end] for end in ends]))
    if len(ends) == 2:
        return with_sites_exchanged(matrix, sizes[::-1]) if ends[0] else matrix
    other = np.eye(sizes[1 - ends[0]])
    return np.kron(matrix, other) if ends[0] else np.kron(other, matrix)


def _product(matrices: Sequence[np.ndarray]) -> np.ndarray:
    return nearest_unitary(functools.reduce(lambda done, later: later @ done, matrices))


def _parts(matrices: list[np.ndarray], sizes: Dims) -> Iterator[np.ndarray]:
    """The longest runs that are a SWAP or that one-site gates make diagonal, or else one gate."""
    swap = permutation_matrix(np.arange(math.prod(sizes)).reshape(sizes).T.ravel().tolist())
    at = 0
    while at < len(matrices):
        runs = [*itertools.accumulate(matrices[at : at + _LONGEST_PART], lambda a, b: b @ a)]
        length = next(
            (
                length
                for length in range(len(runs), 1, -1)
                if np.array_equal(runs[length - 1], swap) or diagonalised(runs[length - 1], sizes)
            ),
            1,
        )
        yield nearest_unitary(runs[length - 1])
        at += length


class _Writer:
    """``pending`` has the unitary that each site still owes."""

    def __init__(self, lowering: QuditLowering) -> None:
        self.placed: list[Placed] = []
        self.pending: dict[int, np.ndarray] = {}
        self._lowering, self._levels = lowering, lowering.levels

    def write(self, placed: Placed) -> None:
        operation, sites = placed.operation, placed.sites
        if _is_gate(operation) and len(sites) == 1 and not is_unbound(operation):
            self._turn(sites[0], matrix_on_levels(operation, [self._levels[sites[0]]]))
        elif not isinstance(operation, SiteInstruction) or isinstance(operation, MeasureLevel):
            self.write_other(placed)
        elif isinstance(operation, GeneratedGate) and len(sites) == 2:
            self._write_diagonal(operation, sites)
        elif isinstance(operation, GeneratedGate):
            energies, states = eigensystem(operation.generator())
            self._turn(sites[0], states.conj().T)
            self._write_phases(sites[0], -energies, operation.params[-1])
            self._turn(sites[0], states)
        elif isinstance(operation, FramePhases):
            for rates, angle in zip(np.eye(len(operation.params)), operation.params, strict=True):
                self._write_phases(sites[0], rates, angle)
        else:
            for part in parts_of(operation):
                if is_unbound(part):
                    rates = np.angle(at_unit_angle(part).level_matrix().diagonal()).round(6)
                    self._write_phases(sites[0], rates, part.params[-1])
                else:
                    self.write(Placed(part, sites))

    def write_other(self, placed: Placed) -> None:
        self.flush(sites_reached(placed, self.pending))
        self.placed.append(placed)

    def write_way(self, costed: CostedWay, sites: Sequence[int]) -> None:
        for layer, gate in itertools.zip_longest(*costed.way):
            self._turn_both(sites, layer)
            if gate is not None:
                self._write_gate(costed.toolbox, gate.tool, gate.angle, sites)

    def flush(self, sites: Sequence[int]) -> None:
        for site in sites:
            if site in self.pending:
                pulses = self._lowering.pulses(self.pending.pop(site))
                self.placed += [Placed(each, (site,)) for each in pulses]

    def _turn(self, site: int, unitary: np.ndarray) -> None:
        unitary, earlier = padded(unitary, self._levels[site]), self.pending.get(site)
        self.pending[site] = unitary + 0j if earlier is None else unitary @ earlier

    def _turn_both(self, sites: Sequence[int], layer: Sequence[np.ndarray]) -> None:
        self._turn(sites[0], layer[0])
        self._turn(sites[1], layer[1])

    def _write_gate(
        self, toolbox: Toolbox, number: int, angle: Angle | None, sites: Sequence[int]
    ) -> None:
        self.flush(sites)
        tool = toolbox.tools[number]
        self.placed.append(Placed(tool.at(angle), tuple(sites[:: -1 if tool.is_reversed else 1])))

    def _write_phases(self, site: int, rates: np.ndarray, angle: Angle) -> None:
        """Phases pass through a pending unitary that only moves levels."""
        rates = np.pad(rates, (0, self._levels[site] - len(rates)))
        if np.abs(rates).max() < 1e-13:
            return
        is_used = np.abs(self.pending.get(site, np.ones(1))) > 1e-14
        if np.count_nonzero(is_used) == len(rates):
            rates = rates[is_used.argmax(axis=0)]
        else:
            self.flush([site])
        angles = [rate * angle if abs(rate) >= 1e-13 else 0.0 for rate in rates.tolist()]
        self.placed.append(Placed(FramePhases(angles), (site,)))

    def _write_diagonal(self, gate: GeneratedGate, sites: Sequence[int]) -> None:
        sizes, angle = (gate.dims[0], gate.dims[1]), gate.params[-1]
        rates = -gate.generator().diagonal().real.reshape(sizes[::-1]).T
        toolbox = self._lowering.costs.rule_costs.toolbox(*sites)
        if form := self._lowering.linear_form(tuple(rates.flat), sizes, toolbox):
            gates, frames, left = form
            for (number, scale), frame in zip(gates, frames, strict=True):
                self._turn_both(sites, frame)
                self._write_gate(toolbox, number, scale * angle, sites)
                self._turn_both(sites, [each.conj().T for each in frame])
        else:
            left = self._write_through_shifts(gate, rates, toolbox, sites)
        self._write_phases(sites[0], left[:, 0], angle)
        self._write_phases(sites[1], left[0] - left[0, 0], angle)

    def _write_through_shifts(
        self, gate: GeneratedGate, rates: np.ndarray, toolbox: Toolbox, sites: Sequence[int]
    ) -> np.ndarray:
        """Returns the one-site rates that are left."""
        (end, shifts, left), costs = shifts_for(rates), self._lowering.costs
        sizes = gate.dims[0], gate.dims[1]
        for shift, own in shifts:
            if (way := costs.cheapest(shift, sizes, toolbox)) is None:
                raise cannot_make(gate, sizes, toolbox, costs)
            self.write_way(way, sites)
            self._write_phases(sites[end], own, gate.params[-1])
        return left
