"""Rules in closed form.

Those from gates at fixed angles need no pulse but π pulses between their gates. They come in every
layout that works, so that the lowering can take the one nearest to where the states are.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .diagonal import patterns_of
from .rule import PRECISION, Action, DecompositionRule, Phases, Pulse
from .shapes import Layout, Shape, StepSide, Use, raising_basis
from .toolbox import GateUse, Toolbox

_MOST_PULSES_BETWEEN = 2


def constructions(shape: Shape, toolbox: Toolbox) -> list[DecompositionRule]:
    """At fixed angles, a sign takes one gate or two, and any other step one."""
    if shape.use == Use.SIGN:
        tuned = [*_tuned_signs(shape, toolbox)]
        single = _signs(shape, toolbox, 1)
        return [*(single or ([] if tuned else _signs(shape, toolbox, 2))), *tuned]
    if shape.use == Use.SQUEEZED:
        return list(_undone(shape, toolbox, False))
    if shape.use.is_undone:
        return list(_undone(shape, toolbox, False)) or list(_undone(shape, toolbox, True))
    return []


def _tuned_signs(shape: Shape, toolbox: Toolbox) -> Iterator[DecompositionRule]:
    fires = [[side.fires(state) for state in range(side.size)] for side in shape.sides]
    if not any(tool.is_tunable for tool in toolbox.tools):
        return
    patterns = patterns_of(toolbox, (shape.first.size, shape.second.size))
    for interleaving in patterns.interleavings(math.pi * np.outer(fires[0], fires[1])):
        rule = DecompositionRule.of(interleaving, shape, toolbox)
        if any(gate.angle for gate in rule.gates) and rule.does(shape, toolbox):
            yield rule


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
        gates = sorted((a.tool, abs(a.angle or 0)) for a in actions if isinstance(a, GateUse))
        if (key := (first, second, *gates)) not in found:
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
        _Sequence((use,), np.diag(matrix), toolbox.tools[use.tool].forbidden)
        for use, matrix in zip(toolbox.settings, map(toolbox.matrix, toolbox.settings), strict=True)
        if np.abs(matrix - np.diag(np.diag(matrix))).max() < PRECISION / 2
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
    for use in filter(toolbox.inverse, toolbox.settings):
        tool = toolbox.tools[use.tool]
        images = toolbox.matrix(use).T[at].swapaxes(2, 3) @ turn[:, demand.inputs]
        inside = turn.T @ np.take_along_axis(images, at[..., None], axis=2)
        strays = np.concatenate([images * is_outside[..., None], inside * demand.fixed], axis=2)
        works = np.abs(strays).max(axis=(2, 3)) < PRECISION
        works &= ~tool.forbidden[at][..., is_met].any(axis=2)
        for first, second in np.argwhere(works).tolist():
            yield DecompositionRule((firsts[first], seconds[second]), (use,), is_turned)
