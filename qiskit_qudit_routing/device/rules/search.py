"""Finds a rule: exactly by a construction, or else by fitting pulses between fixed gates.

They need no pulse but π pulses between their gates, and come in every layout that works, so
that the lowering can take the one nearest to where the states are.
"""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .rule import PRECISION, Action, DecompositionRule, Phases, Pulse, Toolbox, gathering_orders
from .shapes import Demand, Layout, Shape, StepSide, Use, raising_basis

_MOST_PULSES_BETWEEN = 2


def constructions(shape: Shape, toolbox: Toolbox) -> list[DecompositionRule]:
    """All such rules with the fewest gates. Signs take one gate or two, other steps one."""
    if shape.use == Use.SIGN:
        return _signs(shape, toolbox, 1) or _signs(shape, toolbox, 2)
    if shape.use == Use.SQUEEZED:
        return list(_undone(shape, toolbox, False))
    if shape.use.is_undone:
        return list(_undone(shape, toolbox, False)) or list(_undone(shape, toolbox, True))
    return []


class _Sequence(NamedTuple):
    """Diagonal gates and π pulses, with the phase that they give each pair of levels."""

    actions: tuple[Action, ...]
    factors: np.ndarray
    forbidden: np.ndarray


def _signs(shape: Shape, toolbox: Toolbox, num_gates: int) -> list[DecompositionRule]:
    sequences = _diagonal_sequences(toolbox, num_gates)
    if not sequences:
        return []
    firsts, seconds = map(_layouts, shape.sides, shape.dims)
    # The axes are: sequence, first layout, second layout, first state, second state.
    at = np.array(firsts)[:, None, :, None] + shape.dims[0] * np.array(seconds)[None, :, None, :]
    fires = [[side.fires(state) for state in range(side.size)] for side in shape.sides]
    left = np.array([each.factors for each in sequences])[:, at] * (
        1 - 2 * np.outer(fires[0], fires[1])
    )
    local = left[..., :, :1] * left[..., :1, :] / left[..., :1, :1]
    is_forbidden = np.array([each.forbidden for each in sequences])[:, at]
    works = ((np.abs(left - local) < PRECISION) & ~is_forbidden).all(axis=(3, 4))
    found: dict[tuple, DecompositionRule] = {}
    for which, first, second in np.argwhere(works).tolist():  # Fewest pulses first.
        actions, layouts = sequences[which].actions, (firsts[first], seconds[second])
        names = sorted(toolbox.tools[a].instruction.name for a in actions if isinstance(a, int))
        if (key := (first, second, *names)) not in found:
            closing = _closing_phases(left[which, first, second], layouts, shape)
            found[key] = DecompositionRule(layouts, (*actions, *closing))
    return list(found.values())


def _layouts(side: StepSide, dim: int) -> list[Layout]:
    """States that fire are interchangeable, as are those that do not."""
    return [
        (*quiet, *firing)
        for quiet in itertools.combinations(range(dim), side.size - side.rank)
        for firing in itertools.combinations(sorted(set(range(dim)) - set(quiet)), side.rank)
    ]


def _diagonal_sequences(toolbox: Toolbox, num_gates: int) -> list[_Sequence]:
    """One gate; or a gate, π pulses, another gate, and the pulses' inverses."""
    singles = [
        _Sequence((index,), np.diag(tool.matrix), tool.forbidden)
        for index, tool in enumerate(toolbox.tools)
        if np.abs(tool.matrix - np.diag(np.diag(tool.matrix))).max() < PRECISION / 2
    ]
    if num_gates == 1:
        return singles
    flips = [
        Pulse(site, *pair, math.pi, 0.0) for site in (0, 1) for pair in toolbox.transitions[site]
    ]
    sequences = []
    for count in range(_MOST_PULSES_BETWEEN + 1):
        for pulses in itertools.permutations(flips, count):
            moved = _levels_after(pulses, toolbox)
            back = [pulse._replace(phi=math.pi) for pulse in reversed(pulses)]
            sequences += [
                _Sequence(
                    (*one.actions, *pulses, *other.actions, *back),
                    one.factors * other.factors[moved],
                    one.forbidden | other.forbidden[moved],
                )
                for one, other in itertools.product(singles, repeat=2)
            ]
    return sequences


def _levels_after(pulses: tuple[Pulse, ...], toolbox: Toolbox) -> list[int]:
    """Where π pulses take each pair of levels."""
    levels = [list(range(dim)) for dim in toolbox.dims]
    for site, low, high, _, _ in pulses:
        levels[site] = [{low: high, high: low}.get(level, level) for level in levels[site]]
    return [x + toolbox.dims[0] * y for y in levels[1] for x in levels[0]]


def _closing_phases(left: np.ndarray, layouts: tuple[Layout, Layout], shape: Shape) -> list[Phases]:
    """The one-site phases that take away ``left``, which is a product of such phases."""
    closing = []
    for site, factors in enumerate((left[:, 0], left[0] / left[0, 0])):
        angles = np.zeros(shape.dims[site])
        angles[list(layouts[site])] = -np.angle(factors)
        closing.append(Phases(site, tuple(angles.tolist())))
    return closing


def _undone(shape: Shape, toolbox: Toolbox, is_turned: bool) -> Iterator[DecompositionRule]:
    """One gate alone, on the second side's own states or on its raising basis."""
    firsts, seconds = (
        list(itertools.permutations(range(dim), side.size))
        for side, dim in zip(shape.sides, shape.dims, strict=True)
    )
    sizes = (shape.first.size, shape.second.size)
    demand = shape._replace(dims=sizes).demand((tuple(range(sizes[0])), tuple(range(sizes[1]))))
    basis = raising_basis(shape.second).T if is_turned else np.eye(sizes[1])
    turn = np.kron(basis, np.eye(sizes[0]))
    # The axes are: first layout, second layout, pair of states.
    at = np.array(firsts)[:, None, None, :] + shape.dims[0] * np.array(seconds)[None, :, :, None]
    at = at.reshape(len(firsts), len(seconds), -1)
    is_met = np.abs(turn[:, demand.inputs]).any(axis=1)
    is_outside = (at[..., None] != np.arange(math.prod(shape.dims))).all(axis=2)
    for index in sorted(toolbox.inverses):
        tool = toolbox.tools[index]
        images = tool.matrix.T[at].swapaxes(2, 3) @ turn[:, demand.inputs]
        inside = turn.T @ np.take_along_axis(images, at[..., None], axis=2)
        strays = np.concatenate([images * is_outside[..., None], inside * demand.fixed], axis=2)
        works = np.abs(strays).max(axis=(2, 3)) < PRECISION
        works &= ~tool.forbidden[at][..., is_met].any(axis=2)
        for first, second in np.argwhere(works).tolist():
            yield DecompositionRule((firsts[first], seconds[second]), (index,), is_turned)


# Searches for a rule from seeded random starts, and then drops every pulse that it can.


MOST_GATES = 6
"""A step that takes more is never worth it: a Toffoli on a line of plain qubits takes 8."""

_FEWEST_STARTS, _MOST_STARTS, _WORK = 6, 48, 400
"""The starts for a number of gates are ``_WORK`` over that number and the matrices' size."""


class _Fit(NamedTuple):
    layouts: tuple[Layout, Layout]
    factors: list[Factor]
    angles: np.ndarray


def search(
    shape: Shape, toolbox: Toolbox, counts: range, effort: int = 1
) -> DecompositionRule | None:
    """A rule with the fewest two-site gates among ``counts`` that any start reaches.

    ``effort`` multiplies the starts, and is how many rules are compared for their pulses.
    """
    tools = sorted(toolbox.inverses) if shape.use.is_undone else range(len(toolbox.tools))
    for count in counts if tools else ():
        found: list[DecompositionRule] = []
        starts = min(max(_WORK // (count * math.prod(shape.dims)), _FEWEST_STARTS), _MOST_STARTS)
        for fit in _fits(shape, toolbox, tools, count, starts * effort):
            rule = _as_rule(_pruned(fit, shape, toolbox), shape)
            found += [rule] * rule.does(shape, toolbox)
            if len(found) == effort:
                break
        if found:
            return min(found, key=lambda each: sum(1 + pulse.high for pulse in each.pulses))
    return None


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
        angles = Fitter(toolbox).fit(factors, guess, shape.demand((first, second)))
        if angles is not None:
            yield _Fit((first, second), factors, angles)


def _knobs(toolbox: Toolbox, site: int, with_pulses: bool) -> Iterator[Knob]:
    """Enough for any unitary on the site, or for any phases."""
    for gathering in gathering_orders(toolbox.transitions[site])[0] if with_pulses else ():
        for pair in gathering:
            yield from (Knob(site, max(pair), max(pair)), Knob(site, min(pair), max(pair)))
    yield from (Knob(site, level, level) for level in range(toolbox.dims[site]))


def _pruned(fit: _Fit, shape: Shape, toolbox: Toolbox) -> _Fit:
    """Try to do without each pulse in turn, those on the highest transitions first."""
    fitter, demand = Fitter(toolbox), shape.demand(fit.layouts)
    pulses = {at: k for at, k in enumerate(fit.factors) if isinstance(k, Knob) and k.is_pulse}
    kept, angles = list(range(len(fit.factors))), fit.angles.copy()
    for at in sorted(pulses, key=lambda at: (-pulses[at].high, abs(math.sin(angles[at] / 2)))):
        rest = [each for each in kept if each not in (at - 1, at)]  # A pulse follows its phase.
        refitted = fitter.fit([fit.factors[each] for each in rest], angles[rest], demand)
        if refitted is not None:
            kept, angles[rest] = rest, refitted
    return _Fit(fit.layouts, [fit.factors[each] for each in kept], angles[kept])


def _as_rule(fit: _Fit, shape: Shape) -> DecompositionRule:
    """Phases are carried forward through the pulses, as far as the next two-site gate."""
    actions: list[Action] = []
    phases = [[0.0] * dim for dim in shape.dims]
    for factor, angle in (*zip(fit.factors, fit.angles.tolist(), strict=True), (-1, 0.0)):
        if isinstance(factor, int):
            actions += [Phases(site, tuple(map(_wrapped, phases[site]))) for site in (0, 1)]
            actions.append(factor)
            phases = [[0.0] * dim for dim in shape.dims]
        elif factor.is_pulse:
            phi = phases[factor.site][factor.low] - phases[factor.site][factor.high]
            actions.append(Pulse(*factor, -2 * _wrapped(angle), _wrapped(phi)))
        else:
            phases[factor.site][factor.low] += angle
    return DecompositionRule(fit.layouts, tuple(actions[:-1]))


def _wrapped(angle: float) -> float:
    return math.remainder(angle, 2 * math.pi)


# Fits the angles of the pulses between fixed two-site gates (Levenberg and Marquardt's method).


_MOST_STEPS = 150
_PATIENCE, _LEAST_PROGRESS = 6, 0.85
"""A fit is given up when this many steps leave more than this share of its squared error."""


class Knob(NamedTuple):
    """A factor ``exp(i t H)`` on one site. H exchanges two levels, or projects on one."""

    site: int
    low: int
    high: int

    @property
    def is_pulse(self) -> bool:
        return self.low != self.high


Factor = int | Knob
"""A number stands for that two-site gate of the toolbox."""


class Fitter:
    """Fits sequences of a toolbox's gates and knobs."""

    def __init__(self, toolbox: Toolbox) -> None:
        self._toolbox = toolbox
        self._generators: dict[Knob, np.ndarray] = {}

    def fit(
        self, factors: Sequence[Factor], start: np.ndarray, demand: Demand
    ) -> np.ndarray | None:
        """An angle for each factor that meets the demand, if one is reached from ``start``."""
        chain = _Chain(factors, list(map(self._matrix_of, factors)), demand, self._toolbox)
        angles, damping, errors = start, 0.1, []
        products, residual = chain.run(angles)
        for _ in range(_MOST_STEPS):
            errors.append(residual @ residual)
            if np.abs(residual).max() < PRECISION / 8:
                return angles
            if len(errors) > _PATIENCE and errors[-1] > _LEAST_PROGRESS * errors[-1 - _PATIENCE]:
                break
            slopes = chain.slopes(products)
            curvature, gradient = slopes @ slopes.T, slopes @ residual
            while damping < 1e4:
                damped = linalg.cho_factor(
                    curvature + damping * np.eye(len(angles)), check_finite=False
                )
                tried = angles - linalg.cho_solve(damped, gradient, check_finite=False)
                outcome = chain.run(tried)
                if outcome[1] @ outcome[1] < errors[-1]:
                    angles, (products, residual) = tried, outcome
                    damping = max(damping / 5, 1e-11)
                    break
                damping *= 4
            else:
                break
        return None

    def _matrix_of(self, factor: Factor) -> np.ndarray:
        """A gate's matrix, or a knob's H."""
        if isinstance(factor, int):
            return self._toolbox.tools[factor].matrix
        if factor not in self._generators:
            matrix = np.zeros((self._toolbox.dims[factor.site],) * 2, dtype=complex)
            matrix[factor.low, factor.high] = matrix[factor.high, factor.low] = 1
            self._generators[factor] = self._toolbox.on_site(factor.site, matrix)
        return self._generators[factor]


class _Chain:
    """The errors of a product of factors: at its end, and on each gate's forbidden inputs."""

    def __init__(
        self,
        factors: Sequence[Factor],
        matrices: list[np.ndarray],
        demand: Demand,
        toolbox: Toolbox,
    ) -> None:
        is_knob = np.array([isinstance(factor, Knob) for factor in factors])[:, None, None]
        self._demand, self._identity = demand, np.eye(len(matrices[0]), dtype=complex)
        self._fixed = np.where(is_knob, self._identity, matrices)
        self._generators = np.where(is_knob, matrices, 0)
        self._squares = self._generators @ self._generators
        self._guarded = [
            (at, toolbox.tools[factor].forbidden)
            for at, factor in enumerate(factors)
            if isinstance(factor, int) and toolbox.tools[factor].forbidden.any()
        ]

    def run(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The product before each factor and after the last, and the errors as real numbers."""
        turn, (inputs, wanted, fixed) = angles[:, None, None], self._demand
        matrices = self._fixed + (np.cos(turn) - 1) * self._squares
        matrices += 1j * np.sin(turn) * self._generators
        products = [self._identity]
        for matrix in matrices:
            products.append(matrix.dot(products[-1]))
        errors = [(products[-1][:, inputs] - wanted)[fixed]]
        errors += [products[at][rows][:, inputs].ravel() for at, rows in self._guarded]
        return np.array(products), np.concatenate(errors).view(float)

    def slopes(self, products: np.ndarray) -> np.ndarray:
        """The errors' derivatives, with one row for each factor."""
        before, (inputs, _, fixed) = products[:-1], self._demand
        kicks = 1j * before.conj().transpose(0, 2, 1) @ (self._generators @ before[:, :, inputs])
        slopes = [(products[-1] @ kicks)[:, fixed]]
        for at, rows in self._guarded:
            slopes.append((products[at][rows] @ kicks).reshape(len(kicks), -1))
            slopes[-1][at:] = 0
        return np.ascontiguousarray(np.concatenate(slopes, axis=1)).view(float)
