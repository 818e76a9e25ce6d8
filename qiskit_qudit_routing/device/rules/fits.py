"""Fits any unitary on two qudits: one-site unitaries, and angles, around a few native gates.

Fits start from seeded points, so they are the same on every run. They are checked, and cached.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import logging
import math
import time
import zipfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._jit.folder import cache_folder
from .diagonal import Interleaving
from .fitting import descend, on_one_thread
from .library import keep
from .shapes import Dims
from .toolbox import GateUse, Toolbox

PRECISION = 1e-11
"""How far any entry of a fitted matrix may be off. A million such gates stay within TOLERANCE."""

_VERSION = 2
_QUICK_STARTS, _WORK = 2, 4000
"""For one number of gates, the starts are at most ``_WORK`` over the entries of a matrix."""
_MOST_STARTS = {False: 10, True: 32}
"""A gate with a symmetry may take fewer gates than others do, but few starts find those."""
_SURE_STARTS, _HOPELESS = 8, 0.1
"""A small number of gates is given up if so many starts leave this much of what entangles.

In any case, it gets only twice as many."""
_NEARLY_AS_NEAR = 1.2
_SPARE_GATES, _PENALTIES = 2, (0.3, 0.1, 0.02)
"""Several small angles can beat one large one. These weights on the angles lead the fit there."""
_MOST_FILES, _SECONDS_BETWEEN_REPORTS = 4096, 5.0


class Task(NamedTuple):
    """A unitary on the lowest ``sizes`` levels of a toolbox's sites, to be made of ``tools``."""

    matrix: np.ndarray
    sizes: Dims
    toolbox: Toolbox
    tools: tuple[int, ...]

    @property
    def inputs(self) -> list[int]:
        dim = self.toolbox.dims[0]
        return [x + dim * y for y in range(self.sizes[1]) for x in range(self.sizes[0])]

    @property
    def wanted(self) -> np.ndarray:
        columns = np.zeros((math.prod(self.toolbox.dims), len(self.matrix)), complex)
        columns[self.inputs] = self.matrix
        return columns

    def is_done_by(self, way: Interleaving) -> bool:
        """To within ``PRECISION``, and without meeting a forbidden state."""
        states = np.kron(*way.layers[0][::-1])[:, self.inputs]
        for gate, (first, second) in zip(way.gates, way.layers[1:], strict=True):
            if np.abs(states[self.toolbox.tools[gate.tool].forbidden]).max(initial=0) > PRECISION:
                return False
            states = np.kron(second, first) @ self.toolbox.matrix(gate) @ states
        return bool(np.abs(states - self.wanted).max() <= PRECISION) and all(
            np.abs(each @ each.conj().T - np.eye(len(each))).max() < PRECISION
            for layer in way.layers
            for each in layer
        )


def most_gates(sizes: Dims) -> int:
    """As many as are tried. A gate that entangles well needs about half."""
    return 2 + math.ceil(2.5 * _by_counting_angles(sizes))


def _by_counting_angles(sizes: Dims) -> float:
    own = sizes[0] ** 2 + sizes[1] ** 2 - 2
    return (math.prod(sizes) ** 2 - 1 - own) / own


def fitted(task: Task, fewer_than: int | None, wants_small_angles: bool) -> list[Interleaving]:
    """A fit with the fewest gates that any start reaches, and then some with smaller angles.

    To beat a known way, whose gates are given, only a few starts are tried.
    """
    settings = (_VERSION, task.sizes, task.tools, fewer_than, wants_small_angles)
    text = task.toolbox.fingerprint.encode() + repr(settings).encode() + task.matrix.tobytes()
    file = cache_folder() / "fits" / f"{hashlib.sha256(text).hexdigest()[:32]}.npz"
    with contextlib.suppress(OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
        if all(map(task.is_done_by, stored := _unpacked(file.read_bytes(), task.toolbox))):
            return stored
    with on_one_thread():
        found = [*filter(task.is_done_by, _search(task, fewer_than, wants_small_angles))]
    keep(file, content := _packed(found))
    with contextlib.suppress(OSError):
        if len(files := [*file.parent.glob("*.npz")]) > _MOST_FILES:
            for old in sorted(files, key=lambda each: each.stat().st_mtime)[: _MOST_FILES // 2]:
                old.unlink()
    return _unpacked(content, task.toolbox)


def _search(task: Task, fewer_than: int | None, wants_small_angles: bool) -> Iterator[Interleaving]:
    tools, spectrum = task.toolbox.tools, schmidt_coefficients(task.matrix, task.sizes)
    rank = max(
        np.count_nonzero(schmidt_coefficients(tools[tool].generic_matrix, task.toolbox.dims) > 1e-9)
        for tool in task.tools
    )
    if rank < 2:
        return
    # Each gate multiplies the operator Schmidt rank by at most its own.
    least = math.ceil(math.log(np.count_nonzero(spectrum > 1e-9), rank) - 1e-9)
    counts = range(max(least, 1), fewer_than or most_gates(task.sizes) + 1)
    # Showing that a number of gates is too few takes many starts, so a quick scan goes first.
    best = next(filter(None, (_first_fit(task, n, range(_QUICK_STARTS)) for n in counts)), None)
    has_symmetry = fewer_than is None and bool((np.abs(np.diff(spectrum)) < 1e-9).any())
    starts = min(_WORK // math.prod(task.toolbox.dims) ** 2, _MOST_STARTS[has_symmetry])
    for count in reversed(counts if best is None else range(counts.start, len(best.gates))):
        found = _first_fit(task, count, range(_QUICK_STARTS, starts))
        if found is None and not (has_symmetry and count > _by_counting_angles(task.sizes)):
            break
        best = found or best
    if best is not None:
        yield best
        if wants_small_angles and any(tools[tool].is_tunable for tool in task.tools):
            yield from _with_small_angles(task, len(best.gates))


def _first_fit(task: Task, count: int, starts: range) -> Interleaving | None:
    """Starts are random, or mirrored, or the nearest miss so far with one new layer."""
    entangling = np.linalg.norm(schmidt_coefficients(task.matrix, task.sizes)[1:])
    nearest, least, is_few = None, math.inf, count < _by_counting_angles(task.sizes)
    for tried, start in enumerate(starts):
        is_hopeless = tried >= _SURE_STARTS and least > _HOPELESS * entangling
        if is_few and (is_hopeless or tried == 2 * _SURE_STARTS):
            break
        _progress.report(task, count)
        fit = _Fit(task, count, start)
        point = fit.start(math.pi)
        if not start and count == 1:  # It may be the native gate itself.
            point = fit.start(0.1)._replace(layers=fit.identities())
        elif nearest is not None and start % 4 == 1 and count > 1:
            point = nearest.with_layer_of(point, 1 + start // 4 % (count - 1))
        elif start % 4 > 1:
            point = fit.mirrored(point)
        point, is_exact = descend(fit, point, PRECISION / 4)
        if is_exact:
            return fit.interleaving(point)
        if (left := math.hypot(*fit.errors(point)[1])) < _NEARLY_AS_NEAR * least:
            nearest, least = point, min(left, least)
    return None


def _with_small_angles(task: Task, fewest: int) -> Iterator[Interleaving]:
    is_large = math.prod(task.toolbox.dims) > 9
    for count in range(fewest, fewest + _SPARE_GATES + 1):
        for start in range(1 if is_large else 2):
            _progress.report(task, count)
            fit = _Fit(task, count, _MOST_STARTS[True] + start)
            point = fit.start(0.3)
            for fit.penalty in (*_PENALTIES, 0):
                point, is_exact = descend(fit, point, PRECISION / 4)
            if is_exact:
                yield fit.interleaving(point)


def schmidt_coefficients(matrix: np.ndarray, dims: Sequence[int]) -> np.ndarray:
    """Of an operator on two sites. One-site gates do not change them."""
    by_site = matrix.reshape(dims[1], dims[0], dims[1], dims[0]).transpose(0, 2, 1, 3)
    return np.linalg.svd(by_site.reshape(dims[1] ** 2, -1), compute_uv=False)


class _Point(NamedTuple):
    """Each site's unitaries, layer by layer, and an angle for each gate."""

    layers: tuple[np.ndarray, np.ndarray]
    angles: np.ndarray

    def with_layer_of(self, other: _Point, layer: int) -> _Point:
        first, second = self.layers[0].copy(), self.layers[1].copy()
        first[layer], second[layer] = other.layers[0][layer], other.layers[1][layer]
        return _Point((first, second), self.angles)


class _Fit:
    """The errors of some gates between layers: at the end, and on each gate's forbidden inputs.

    A step multiplies each layer by unitaries near the identity, so no choice of angles is singular.
    """

    def __init__(self, task: Task, count: int, start: int) -> None:
        self._toolbox, self._inputs, self._wanted = task.toolbox, task.inputs, task.wanted
        self._random, self.penalty = np.random.default_rng([count, start]), 0.0
        self._start = np.eye(len(self._wanted))[:, self._inputs]
        self._bases = [*map(_hermitian_basis, task.toolbox.dims)]
        own = (task.toolbox.on_site(s, each) for s in (0, 1) for each in self._bases[s])
        self._generators = 1j * np.array([*own])
        self._use(self._random.choice(task.tools, count).tolist())

    def _use(self, numbers: list[int]) -> None:
        self._numbers, self._tools = numbers, [self._toolbox.tools[each] for each in numbers]
        self._tunable = [at for at, tool in enumerate(self._tools) if tool.is_tunable]
        self._guarded = [at for at, tool in enumerate(self._tools) if tool.forbidden.any()]
        places = np.repeat(np.arange(len(numbers) + 1), len(self._generators))
        self._first_gate_moved = np.concatenate([places, np.array(self._tunable, int) + 1])

    def start(self, widest_angle: float) -> _Point:
        first, second = (
            np.linalg.qr(self._random.normal(size=(len(self._tools) + 1, dim, dim, 2)) @ [1, 1j])[0]
            for dim in self._toolbox.dims
        )
        return _Point((first, second), widest_angle * self._random.uniform(-1, 1, len(self._tools)))

    def mirrored(self, point: _Point) -> _Point:
        """The second half undoes the first. An evolution under a term often has that shape."""
        count = len(self._tools)
        for at in range(count // 2):
            use = GateUse(self._numbers[at], point.angles[at] if at in self._tunable else None)
            undoing = self._toolbox.inverse(use)
            if undoing:
                self._numbers[-1 - at], point.angles[-1 - at] = undoing.tool, undoing.angle or 0
        self._use(self._numbers)
        for layers in point.layers:
            for at in range((count + 1) // 2):
                layers[-1 - at] = layers[at].conj().T
            if count % 2 == 0:
                layers[count // 2] = np.eye(layers.shape[1])
        return point

    def identities(self) -> tuple[np.ndarray, np.ndarray]:
        layers = (
            np.array([np.eye(dim) + 0j] * (len(self._tools) + 1)) for dim in self._toolbox.dims
        )
        return next(layers), next(layers)

    def errors(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """The product up to the end of each layer, and the errors, as seen from its start."""
        first, second = point.layers
        size = len(self._wanted)
        products = (second[:, :, None, :, None] * first[:, None, :, None, :]).reshape(
            -1, size, size
        )
        for at, (tool, angle) in enumerate(zip(self._tools, point.angles.tolist(), strict=True)):
            gate = tool.matrix(angle if tool.is_tunable else None)
            products[at + 1] = products[at + 1] @ gate @ products[at]
        errors = [(self._start - products[-1].conj().T @ self._wanted).ravel()]
        for at in self._guarded:
            errors.append(products[at][self._tools[at].forbidden][:, self._inputs].ravel())
        if self.penalty:
            errors.append(self.penalty * point.angles[self._tunable])
        return products, np.concatenate(errors).view(float)

    def slopes(self, found: np.ndarray) -> np.ndarray:
        size, states = len(self._wanted), found[:, :, self._inputs]
        inverses = found.conj().transpose(0, 2, 1)
        turned = (self._generators.reshape(-1, size) @ states).reshape(
            len(found), -1, *states.shape[1:]
        )
        kicks = (inverses[:, None] @ turned).reshape(-1, *states.shape[1:])
        if self._tunable:
            own = [-1j * inverses[at] @ self._tools[at].action @ states[at] for at in self._tunable]
            kicks = np.concatenate([kicks, own])
        slopes = [kicks.reshape(len(kicks), -1)]
        for at in self._guarded:
            slopes.append((found[at][self._tools[at].forbidden] @ kicks).reshape(len(kicks), -1))
            slopes[-1][self._first_gate_moved > at] = 0
        if self.penalty:
            count = len(self._tunable)
            slopes.append(self.penalty * np.eye(len(kicks), count, count - len(kicks)))
        return np.concatenate(slopes, axis=1).view(float)

    def moved(self, point: _Point, step: np.ndarray) -> _Point:
        angles, end = point.angles.copy(), len(step) - len(self._tunable)
        angles[self._tunable] += step[end:]
        by_layer, split = step[:end].reshape(len(angles) + 1, -1), len(self._bases[0])
        parts = by_layer[:, :split], by_layer[:, split:]
        first, second = map(_turned, point.layers, parts, self._bases)
        return _Point((first, second), angles)

    def interleaving(self, point: _Point) -> Interleaving:
        gates = [
            GateUse(number, math.remainder(angle, tool.period) if tool.is_tunable else None)
            for number, tool, angle in zip(self._numbers, self._tools, point.angles, strict=True)
        ]
        return Interleaving([*zip(*point.layers, strict=True)], gates)


def _turned(unitaries: np.ndarray, steps: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """By Cayley's transform, which is exactly unitary."""
    half = 0.5j * (steps @ basis.reshape(len(basis), -1)).reshape(unitaries.shape)
    return np.linalg.solve(np.eye(basis.shape[1]) - half, unitaries + half @ unitaries)


def _hermitian_basis(dim: int) -> np.ndarray:
    units = np.eye(dim * dim).reshape(-1, dim, dim)
    return ((1 + 1j) * units + (1 - 1j) * units.transpose(0, 2, 1)) / 2


def _packed(ways: list[Interleaving]) -> bytes:
    arrays = {}
    for number, (layers, gates) in enumerate(ways):
        arrays[f"first {number}"], arrays[f"second {number}"] = zip(*layers, strict=True)
        arrays[f"gates {number}"] = tuple((gate.tool, gate.angle or 0.0) for gate in gates)
    np.savez(stream := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def _unpacked(content: bytes, toolbox: Toolbox) -> list[Interleaving]:
    arrays, ways = np.load(io.BytesIO(content), allow_pickle=False), []
    for number in range(len(arrays) // 3):
        layers = zip(arrays[f"first {number}"], arrays[f"second {number}"], strict=True)
        gates = [
            GateUse(int(tool), angle if toolbox.tools[int(tool)].is_tunable else None)
            for tool, angle in arrays[f"gates {number}"].tolist()
        ]
        ways.append(Interleaving([*layers], gates))
    return ways


class _Progress:
    """Speaks up once fits have gone on for a while. The clock decides nothing else."""

    def __init__(self) -> None:
        self._last_start = self._last_report = -math.inf
        self._task: Task | None = None
        self._fits = 0

    def report(self, task: Task, count: int) -> None:
        now = time.monotonic()
        if now - self._last_start > 4 * _SECONDS_BETWEEN_REPORTS:
            self._last_report, self._fits = now, 0
        self._fits += task is not self._task
        self._task, self._last_start = task, now
        if now - self._last_report > _SECONDS_BETWEEN_REPORTS:
            self._last_report = now
            logging.getLogger(__name__).warning(
                "Fitting gates on qudits to the gate set: number %d, on %d×%d levels, in %d "
                "two-site gates. Fits are cached, so that later runs start at once.",
                *(self._fits, *task.sizes, count),
            )


_progress = _Progress()
