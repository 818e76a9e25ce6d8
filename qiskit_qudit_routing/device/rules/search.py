"""Fits pulses between a few gates from seeded random starts, and drops every pulse that it can."""

from __future__ import annotations

import functools
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .drive import gathering_orders
from .fitting import descend
from .rule import PRECISION, Action, DecompositionRule, Phases, Pulse
from .shapes import Demand, Layout, Shape, Use
from .toolbox import GateUse, Toolbox

MOST_GATES = 6
"""A step that takes more is never worth it: a Toffoli on a line of plain qubits takes 8."""

_FEWEST_STARTS, _MOST_STARTS, _WORK = 6, 48, 400
"""The starts for a number of gates are ``_WORK`` over that number and the matrices' size."""


class Knob(NamedTuple):
    """A factor ``exp(i t H)`` on one site. H exchanges two levels, or projects on one."""

    site: int
    low: int
    high: int

    @property
    def is_pulse(self) -> bool:
        return self.low != self.high


Factor = int | Knob
"""A number stands for that tool."""


class _Fit(NamedTuple):
    layouts: tuple[Layout, Layout]
    factors: list[Factor]
    angles: np.ndarray


def search(
    shape: Shape, toolbox: Toolbox, counts: range, effort: int = 1
) -> list[DecompositionRule]:
    """A rule with the fewest two-site gates among ``counts`` that any start reaches.

    Gates differ in their errors, so each that can do the step alone has a rule of its own too.
    ``effort`` multiplies the starts, and is how many rules are compared for their pulses.
    """
    first, second = (tuple(range(side.size)) for side in shape.sides)
    states = len(shape.demand((first, second)).inputs)
    tools = [
        number
        for number, tool in enumerate(toolbox.tools)
        if np.count_nonzero(~tool.forbidden) >= states
        if not shape.use.is_undone or toolbox.inverse(GateUse(number))
    ]
    for count in counts if tools else ():
        if found := _best_rule(shape, toolbox, tools, count, effort):
            names = [toolbox.tools[number].instruction.name for number in tools]
            for name in sorted(set(names)) if len(set(names)) > 1 else ():
                own = [number for number, each in zip(tools, names, strict=True) if each == name]
                if any(gate.tool not in own for gate in found[0].gates):
                    found += _best_rule(shape, toolbox, own, count, effort)
            return found
    return []


def _best_rule(
    shape: Shape, toolbox: Toolbox, tools: Sequence[int], count: int, effort: int
) -> list[DecompositionRule]:
    found: list[DecompositionRule] = []
    starts = min(max(_WORK // (count * math.prod(shape.dims)), _FEWEST_STARTS), _MOST_STARTS)
    for fit in _fits(shape, toolbox, tools, count, starts * effort):
        rule = _as_rule(_pruned(fit, shape, toolbox), toolbox)
        found += [rule] * rule.does(shape, toolbox)
        if len(found) == effort:
            break

    def size(rule: DecompositionRule) -> tuple[float, int]:
        angle = round(sum(abs(gate.angle or 0) for gate in rule.gates), 3)
        return angle, sum(1 + pulse.high for pulse in rule.pulses)

    return sorted(found, key=size)[:1]


def _fits(
    shape: Shape, toolbox: Toolbox, tools: Sequence[int], count: int, starts: int
) -> Iterator[_Fit]:
    """Early starts leave one site without pulses, which is quick to try and often enough."""
    random = np.random.default_rng([zlib.crc32(shape.key.encode()), count])
    for start in range(starts):
        still = None
        if start < starts * 2 // 3:
            still = start % 2 if shape.use == Use.SIGN else 0
        first, second = (
            tuple(
                (random.permutation(dim) if site == still else np.arange(dim))[: side.size].tolist()
            )
            for site, (side, dim) in enumerate(zip(shape.sides, shape.dims, strict=True))
        )
        layer = [knob for site in (0, 1) for knob in _knobs(toolbox, site, site != still)]
        factors: list[Factor] = [*layer]
        for tool in random.choice(tools, count).tolist():
            factors += [tool, *layer]
        guess = random.uniform(-math.pi, math.pi, len(factors))
        chain = _Chain(factors, shape.demand((first, second)), toolbox)
        angles, is_exact = descend(chain, guess, PRECISION / 8)
        if is_exact:
            yield _Fit((first, second), factors, angles)


def _knobs(toolbox: Toolbox, site: int, with_pulses: bool) -> Iterator[Knob]:
    """Enough for any unitary on the site, or for any phases."""
    for gathering in gathering_orders(toolbox.transitions[site])[0] if with_pulses else ():
        for pair in gathering:
            yield from (Knob(site, max(pair), max(pair)), Knob(site, min(pair), max(pair)))
    yield from (Knob(site, level, level) for level in range(toolbox.dims[site]))


def _pruned(fit: _Fit, shape: Shape, toolbox: Toolbox) -> _Fit:
    """Try to do without each pulse in turn, those on the highest transitions first."""
    demand = shape.demand(fit.layouts)
    pulses = {at: k for at, k in enumerate(fit.factors) if isinstance(k, Knob) and k.is_pulse}
    kept, angles = list(range(len(fit.factors))), fit.angles.copy()
    for at in sorted(pulses, key=lambda at: (-pulses[at].high, abs(math.sin(angles[at] / 2)))):
        rest = [each for each in kept if each not in (at - 1, at)]  # A pulse follows its phase.
        chain = _Chain([fit.factors[each] for each in rest], demand, toolbox)
        refitted, is_exact = descend(chain, angles[rest], PRECISION / 8)
        if is_exact:
            kept, angles[rest] = rest, refitted
    return _Fit(fit.layouts, [fit.factors[each] for each in kept], angles[kept])


def _as_rule(fit: _Fit, toolbox: Toolbox) -> DecompositionRule:
    """Phases are carried forward through the pulses, as far as the next two-site gate."""
    actions: list[Action] = []
    phases = [[0.0] * dim for dim in toolbox.dims]
    for factor, angle in (*zip(fit.factors, fit.angles.tolist(), strict=True), (0, 0.0)):
        if isinstance(factor, int):
            actions += [Phases(site, tuple(map(_wrapped, phases[site]))) for site in (0, 1)]
            tool = toolbox.tools[factor]
            actions.append(
                GateUse(factor, _wrapped(-angle, tool.period) if tool.is_tunable else None)
            )
            phases = [[0.0] * dim for dim in toolbox.dims]
        elif factor.is_pulse:
            phi = phases[factor.site][factor.low] - phases[factor.site][factor.high]
            actions.append(Pulse(*factor, -2 * _wrapped(angle), _wrapped(phi)))
        else:
            phases[factor.site][factor.low] += angle
    return DecompositionRule(fit.layouts, tuple(actions[:-1]))


def _wrapped(angle: float, period: float = math.tau) -> float:
    return math.remainder(angle, period)


class _Chain:
    """The errors of a product of factors: at its end, and on each gate's forbidden inputs."""

    def __init__(self, factors: Sequence[Factor], demand: Demand, toolbox: Toolbox) -> None:
        self._demand, self._identity = demand, np.eye(len(demand.wanted), dtype=complex)
        self._fixed = np.array([self._identity] * len(factors))
        self._generators = np.zeros_like(self._fixed)
        self._tunable, self._guarded = [], []
        for at, factor in enumerate(factors):
            if isinstance(factor, Knob):
                self._generators[at] = _generator_of(factor, toolbox)
                continue
            tool = toolbox.tools[factor]
            (self._generators if tool.is_tunable else self._fixed)[at] = tool.action
            self._tunable += [(at, tool)] * tool.is_tunable
            self._guarded += [(at, tool.forbidden)] * bool(tool.forbidden.any())
        self._squares = self._generators @ self._generators

    def errors(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The product before each factor and after the last, and the errors."""
        turn, (inputs, wanted, fixed) = point[:, None, None], self._demand
        matrices = self._fixed + (np.cos(turn) - 1) * self._squares
        matrices += 1j * np.sin(turn) * self._generators
        for at, tool in self._tunable:
            matrices[at] = tool.matrix(-point[at])
        products = [self._identity]
        for matrix in matrices:
            products.append(matrix.dot(products[-1]))
        errors = [(products[-1][:, inputs] - wanted)[fixed]]
        errors += [products[at][rows][:, inputs].ravel() for at, rows in self._guarded]
        return np.array(products), np.concatenate(errors).view(float)

    def slopes(self, found: np.ndarray) -> np.ndarray:
        before, (inputs, _, fixed) = found[:-1], self._demand
        kicks = 1j * before.conj().transpose(0, 2, 1) @ (self._generators @ before[:, :, inputs])
        slopes = [(found[-1] @ kicks)[:, fixed]]
        for at, rows in self._guarded:
            slopes.append((found[at][rows] @ kicks).reshape(len(kicks), -1))
            slopes[-1][at:] = 0
        return np.ascontiguousarray(np.concatenate(slopes, axis=1)).view(float)

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        return point + step


@functools.lru_cache(maxsize=256)
def _generator_of(knob: Knob, toolbox: Toolbox) -> np.ndarray:
    matrix = np.zeros((toolbox.dims[knob.site],) * 2, dtype=complex)
    matrix[knob.low, knob.high] = matrix[knob.high, knob.low] = 1
    return toolbox.on_site(knob.site, matrix)
