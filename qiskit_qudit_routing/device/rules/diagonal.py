"""Diagonal gates in closed form, from native gates that one-site gates make diagonal.

1. Put the sites' states on the gate's eigenvectors in every order. Each order gives a pattern of
   phases, in proportion to the angle.
2. Phases on one site are free, so compare patterns by their conditional phases alone.
3. Find angles for a few patterns that add up to the wanted phases: among all small sets of
   patterns, and by the linear program that makes the total angle least. Of gates without an
   angle, look for one or two that do it.
4. Take the patterns in the order that needs the fewest pulses.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog

from ...gates.base import permutation_matrix
from .shapes import Dims
from .toolbox import GateUse, Toolbox

_MOST_TRIED = 250_000
"""Sets of patterns, times the whole turns that may be added to their phases."""
_SAME = 1e-10

Layer = tuple[np.ndarray, np.ndarray]


class Interleaving(NamedTuple):
    """Two-site gates, with a unitary on each site before, between and after them."""

    layers: list[Layer]
    gates: list[GateUse]

    def between(self, before: Layer, after: Layer) -> Interleaving:
        layers = [*self.layers]
        layers[0] = layers[0][0] @ before[0], layers[0][1] @ before[1]
        layers[-1] = after[0] @ layers[-1][0], after[1] @ layers[-1][1]
        return Interleaving(layers, self.gates)

    def then(self, later: Interleaving) -> Interleaving:
        (a, b), (c, d) = self.layers[-1], later.layers[0]
        layers = [*self.layers[:-1], (c @ a, d @ b), *later.layers[1:]]
        return Interleaving(layers, [*self.gates, *later.gates])


class _Setting(NamedTuple):
    """A tool with state k of each site on the eigenvector ``orders[site][k]``."""

    tool: int
    orders: tuple[tuple[int, ...], ...]
    scale: float


_Choice = tuple[list[_Setting], float]
"""Settings with one pattern, and its angle."""


class Patterns:
    """What a toolbox's diagonal gates can do to the lowest ``sizes`` states of two sites."""

    def __init__(self, toolbox: Toolbox, sizes: Dims) -> None:
        self._toolbox, self._sizes = toolbox, sizes
        found: dict[bytes, tuple[np.ndarray, list[_Setting]]] = {}
        self._fixed: dict[bytes, tuple[np.ndarray, list[_Setting]]] = {}
        for setting in self._settings():
            pattern = conditional(self.rates(setting))
            if not toolbox.tools[setting.tool].is_tunable:
                self._fixed.setdefault(_key_of(pattern), (pattern, []))[1].append(setting)
            elif (leading := pattern[np.abs(pattern) > _SAME]).size:
                sign = float(np.sign(leading[0]))
                key = ((sign * pattern).round(9) + 0.0).tobytes()
                found.setdefault(key, (sign * pattern, []))[1].append(setting._replace(scale=sign))
        self._settings_of = [settings for _, settings in found.values()]
        self._patterns = np.array([pattern for pattern, _ in found.values()])
        self._pulses = functools.cache(self._pulses_between)

    def rates(self, setting: _Setting) -> np.ndarray:
        """The phase of each pair of states, for each radian."""
        basis = self._toolbox.tools[setting.tool].product_basis
        assert basis is not None
        kept = (order[:size] for order, size in zip(setting.orders, self._sizes, strict=True))
        return -basis.energies[np.ix_(*kept)]

    def interleavings(self, phases: np.ndarray) -> Iterator[Interleaving]:
        """Ways to give states x and y the phase ``phases[x, y]``, in few or small gates."""
        for gates, frames, left in self.ways(phases, is_periodic=True):
            last = [np.ones(dim, complex) for dim in self._toolbox.dims]
            last[0][: self._sizes[0]] = np.exp(1j * left[:, 0])
            last[1][: self._sizes[1]] = np.exp(1j * (left[0] - left[0, 0]))
            ends = (
                (np.eye(len(last[0])), np.eye(len(last[1]))),
                (np.diag(last[0]), np.diag(last[1])),
            )
            steps = itertools.pairwise([ends[0], *frames, ends[1]])
            yield Interleaving(
                [(c @ a.conj().T, d @ b.conj().T) for (a, b), (c, d) in steps], gates
            )

    def ways(
        self, phases: np.ndarray, is_periodic: bool
    ) -> Iterator[tuple[list[GateUse], list[Layer], np.ndarray]]:
        """Gates, where the states are for each, and the one-site phases that are left to do.

        Unless ``is_periodic``, no whole turn is added, so that all holds for any multiple too.
        """
        wanted, found, options = conditional(phases), list[dict[int, float]](), []
        if np.abs(_wrapped(wanted) if is_periodic else wanted).max() < _SAME / 100:
            found.append({})
        elif self._settings_of:
            found += self._sparse(wanted, is_periodic)
            found += self._least_angle(conditional(_evened(phases)) if is_periodic else wanted)
        for angles in {tuple(sorted(each.items())): each for each in found}.values():
            options.append([(self._settings_of[pattern], angles[pattern]) for pattern in angles])
        for choices in (*options, *(self._from_fixed_gates(wanted) if is_periodic else ())):
            settings, tools = self._ordered(choices), self._toolbox.tools
            left = phases - sum(each.scale * self.rates(each) for each in settings)
            frames = [(self._frame(each, 0), self._frame(each, 1)) for each in settings]
            gates = [
                GateUse(s.tool, s.scale if tools[s.tool].is_tunable else None) for s in settings
            ]
            yield gates, frames, left

    def _from_fixed_gates(self, wanted: np.ndarray) -> Iterator[list[_Choice]]:
        """One gate or else two, for each tool that will do."""
        found = [[self._fixed[key][1]] for key in [_key_of(wanted)] if key in self._fixed]
        for pattern, settings in () if found else self._fixed.values():
            if (other := self._fixed.get(_key_of(wanted - pattern))) is not None:
                found.append([settings, other[1]])
        for tool in range(len(self._toolbox.tools)):
            for parts in found:
                own = [[each for each in part if each.tool == tool] for part in parts]
                if all(own):
                    yield [(part, 1.0) for part in own]
                    break

    def _settings(self) -> Iterator[_Setting]:
        every = [[*itertools.permutations(range(dim))] for dim in self._toolbox.dims]
        for number, tool in enumerate(self._toolbox.tools):
            for orders in itertools.product(*every) if tool.product_basis else ():
                setting = _Setting(number, orders, 1.0)
                if tool.forbidden.any():
                    first, second = (self._frame(setting, k)[:, : self._sizes[k]] for k in (0, 1))
                    if np.abs(np.kron(second, first)[tool.forbidden]).max() > _SAME:
                        continue
                yield setting

    def _frame(self, setting: _Setting, site: int) -> np.ndarray:
        basis = self._toolbox.tools[setting.tool].product_basis
        assert basis is not None
        return basis.bases[site][:, setting.orders[site]]

    def _sparse(self, wanted: np.ndarray, is_periodic: bool) -> Iterator[dict[int, float]]:
        """For each small number of patterns, the angles with the least sum."""
        turns = (0, math.tau, -math.tau) if is_periodic else (0,)
        wanted = _wrapped(wanted) if is_periodic else wanted
        for count in range(1, len(wanted) + 1):
            if math.comb(len(self._patterns), count) * len(turns) ** count > _MOST_TRIED:
                return
            sets, rows, inverses = self._independent_sets(count)
            if not len(sets):
                return
            added = np.array([*itertools.product(turns, repeat=count)])
            angles = (wanted[rows][:, None] + added) @ inverses
            missing = angles @ self._patterns[sets] - wanted
            is_right = np.abs(_wrapped(missing) if is_periodic else missing).max(axis=2) < _SAME
            totals = np.where(is_right, np.abs(angles).sum(axis=2).round(9), math.inf)
            which, lift = np.unravel_index(totals.argmin(), totals.shape)
            if is_right[which, lift]:
                yield _without_zeros(sets[which], angles[which, lift])

    @functools.cache  # noqa: B019
    def _independent_sets(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sets of patterns, ``count`` phases that fix their angles, and the matrix that does."""
        sets = np.array([*itertools.combinations(range(len(self._patterns)), count)], int)
        sets = sets.reshape(-1, count)
        left, each = self._patterns[sets], np.arange(len(sets))
        rows, is_independent = np.zeros_like(sets), np.ones(len(sets), bool)
        for at in range(count):
            sizes = np.abs(left[:, at])
            rows[:, at] = np.where(sizes > _SAME, sizes, math.inf).argmin(axis=1)
            pivot = left[each, at, rows[:, at]]
            is_independent &= np.abs(pivot) > _SAME
            factors = left[each, :, rows[:, at]] / np.where(is_independent, pivot, 1)[:, None]
            left = left - factors[:, :, None] * left[:, at, None]
        sets, rows = sets[is_independent], rows[is_independent]
        square = np.take_along_axis(self._patterns[sets], rows[:, None], axis=2)
        return sets, rows, np.linalg.inv(square)

    def _least_angle(self, wanted: np.ndarray) -> list[dict[int, float]]:
        both_signs, size = np.hstack([self._patterns.T, -self._patterns.T]), abs(wanted).max()
        solved = linprog(np.ones(both_signs.shape[1]), A_eq=both_signs, b_eq=wanted / size)
        if not solved.success:
            return []
        used = np.flatnonzero(np.abs(np.subtract(*np.split(solved.x, 2))) > 1e-11)
        angles = np.linalg.lstsq(self._patterns[used].T, wanted)[0]
        is_right = np.abs(angles @ self._patterns[used] - wanted).max() < _SAME
        return [_without_zeros(used, angles)] * int(is_right)

    def _ordered(self, choices: list[_Choice]) -> list[_Setting]:
        """Each with its angle as its ``scale``. The nearest in pulses comes next."""
        ordered: list[_Setting] = []
        left = dict(enumerate(choices))
        while left:
            options = [(at, each) for at, (settings, _) in left.items() for each in settings]
            at, nearest = min(options, key=lambda option: self._distance(ordered, option[1]))
            ordered.append(nearest._replace(scale=nearest.scale * left.pop(at)[1]))
        return ordered

    def _distance(self, ordered: list[_Setting], setting: _Setting) -> float:
        last = ordered[-1] if ordered else None
        return sum(
            self._pulses(site, last and (last.tool, last.orders[site]), (setting.tool, order))
            for site, order in enumerate(setting.orders)
        )

    def _pulses_between(self, site: int, *ends: tuple[int, tuple[int, ...]] | None) -> float:
        drive = self._toolbox.drives[site]
        start, end = (
            self._frame(_Setting(each[0], (each[1], each[1]), 1), site)
            if each
            else np.eye(drive.dim)
            for each in ends
        )
        return drive.cost_of(end @ start.conj().T)


def conditional(phases: np.ndarray) -> np.ndarray:
    """What is left of a table of phases once one-site phases clear its first row and column."""
    return (phases[1:, 1:] - phases[:1, 1:] - phases[1:, :1] + phases[0, 0]).ravel()


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return angles - math.tau * np.round(angles / math.tau)


def _key_of(phases: np.ndarray) -> bytes:
    """The same for phases that differ by whole turns."""
    return (np.exp(1j * phases).round(8) + 0.0).tobytes()


def _evened(phases: np.ndarray) -> np.ndarray:
    """The same phases but for whole turns, as near to one-site phases as single turns take them."""
    rows, columns = phases.shape
    phases = _wrapped(phases - phases[:1] - phases[:, :1] + phases[0, 0])
    while True:
        centred = phases - phases.mean(axis=0) - phases.mean(axis=1)[:, None] + phases.mean()
        farthest = np.unravel_index(np.abs(centred).argmax(), phases.shape)
        if abs(centred[farthest]) < math.pi * (1 - 1 / rows) * (1 - 1 / columns) + _SAME:
            return phases
        phases[farthest] -= math.copysign(math.tau, centred[farthest])


def _without_zeros(patterns: np.ndarray, angles: np.ndarray) -> dict[int, float]:
    pairs = zip(patterns.tolist(), angles.tolist(), strict=True)
    return {pattern: angle for pattern, angle in pairs if abs(angle) > 1e-13}


@functools.cache
def patterns_of(toolbox: Toolbox, sizes: Dims) -> Patterns:
    return Patterns(toolbox, sizes)


def diagonalised(matrix: np.ndarray, sizes: Dims) -> tuple[Layer, np.ndarray, Layer] | None:
    """One-site gates, a table of phases and one-site gates, if those make this unitary.

    Whatever is summed over the other site, what is left on one has the same singular vectors.
    """
    by_site, before, after = matrix.reshape(sizes[::-1] * 2), [], []
    for site, contraction in enumerate(("yxwz,yw->xz", "yxwz,xz->yw")):
        part = np.einsum(contraction, by_site, _probe(sizes[1 - site]))
        is_used = np.abs(part) > _SAME / 100
        if np.count_nonzero(is_used) == len(part):
            left, right = is_used + 0j, np.eye(len(part), dtype=complex)
        else:
            left, _, right = np.linalg.svd(part)
        order = linear_sum_assignment(-np.abs(right.T))[1]
        before.append(right[order])
        after.append(left[:, order])
    middle = np.kron(*after[::-1]).conj().T @ matrix @ np.kron(*before[::-1]).conj().T
    phases = np.angle(middle.diagonal())
    if np.abs(middle - np.diag(np.exp(1j * phases))).max() > _SAME / 100:
        return None
    return (before[0], before[1]), phases.reshape(sizes[::-1]).T, (after[0], after[1])


@functools.cache
def _probe(dim: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(dim, dim, 2)) @ [1, 1j]


def shifts_for(rates: np.ndarray) -> tuple[int, list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
    """Phases at any multiple of ``rates``, from one-site phases between fixed gates.

    While one site is shifted by the other's level, its own phases depend on both. Returns which
    site that is, each fixed gate with that site's rates after it, and the one-site rates left.
    """
    end = int(rates.shape[1] >= rates.shape[0])
    table = rates if end else rates.T
    controls, size = table.shape
    amounts = [(0, *rest) for rest in itertools.product(range(size), repeat=controls - 1)][1:]
    amounts.sort(key=lambda each: each != tuple(each[1] * x % size for x in range(controls)))
    levels = {each: (np.array(each)[:, None] + range(size)) % size for each in amounts}
    patterns = {
        each: np.array([conditional(1.0 * (levels[each] == k)) for k in range(size)])
        for each in amounts
    }

    def fit(chosen: Sequence[tuple[int, ...]]) -> tuple[float, np.ndarray]:
        basis = np.vstack([np.zeros((0, conditional(table).size)), *(patterns[c] for c in chosen)])
        own = np.linalg.lstsq(basis.T, conditional(table))[0]
        return round(float(np.linalg.norm(own @ basis - conditional(table))), 11), own

    chosen: list[tuple[int, ...]] = []
    while fit(chosen)[0] > _SAME * np.abs(table).max() and len(chosen) < table.size:
        chosen.append(min(amounts, key=lambda each: fit([*chosen, each])[0]))
    shifts, left, x, done = [], table.copy(), np.arange(controls)[:, None], np.eye(table.size)
    for each, own in zip(chosen, fit(chosen)[1].reshape(-1, size), strict=True):
        left -= own[levels[each]]
        images = (x + controls * levels[each]).T if end else levels[each] + size * x
        shift = permutation_matrix(images.ravel().tolist())
        shifts.append((shift @ done.T, own))
        done = shift
    return end, [*shifts, (done.T + 0j, np.zeros(size))], left if end else left.T
