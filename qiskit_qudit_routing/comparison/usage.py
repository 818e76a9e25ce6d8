"""Where and when a routed circuit uses upper levels."""

from __future__ import annotations

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterExpression

from ..cost.counts import times_run
from ..cost.schedule import Clock
from ..device.device import QuditDevice
from ..gates import SiteInstruction, as_site_instruction
from ..validation.native import has_native_instructions, read_back
from ..validation.result import Undecided

MAX_SLICES = 240


@dataclass(frozen=True)
class Usage:
    """A summary of a routed circuit whose size depends on the device alone.

    Attributes:
        num_sites: the size of the device.
        edges: each edge's sites, its two-site instructions, and those that use upper levels.
        upper_gates: per site in use, the instructions that use its upper levels.
        duration: the length of the timeline, in two-site instructions. A loop is drawn once.
        raised: per site that is ever raised, one digit per slice of the timeline: for how many
            ninths of the slice, rounded up, its upper levels may be in use.
        positions: the sites' coordinates, if their labels are pairs of numbers.
    """

    num_sites: int
    edges: tuple[tuple[int, int, int, int], ...]
    upper_gates: tuple[tuple[int, int], ...]
    duration: int
    raised: tuple[tuple[int, str], ...]
    positions: tuple[tuple[float, float], ...] | None = None


def measure_usage(routed: QuantumCircuit, device: QuditDevice, data_levels: int = 2) -> Usage:
    """Read the use of levels from ``data_levels`` up off a routed circuit's instructions.

    A site counts as raised from an instruction on its upper levels until one is seen to empty
    them or, failing that, until the last before a plain gate.
    """
    if routed.num_qubits > device.num_sites:
        raise ValueError(
            f"the circuit has {routed.num_qubits} wires and the device {device.num_sites} sites: "
            "pass the device that it was routed for"
        )
    routed = _as_ideal_steps(routed)
    occupied: Sequence[int] = range(routed.num_qubits)
    if routed.layout is not None:
        occupied = routed.layout.initial_index_layout(filter_ancillas=True)
    samples = LevelSamples(device.num_sites, occupied, data_levels)
    tracker = _Tracker(device.num_sites, data_levels, samples)
    tracker.add(routed, range(routed.num_qubits), 1)
    coupled = sorted((min(edge), max(edge)) for edge in device.graph.edges)
    if stray := tracker.gates.keys() - set(coupled):
        raise ValueError(f"sites {min(stray)} share a gate but no edge: route the circuit first")
    duration = tracker.clock.end
    return Usage(
        num_sites=device.num_sites,
        edges=tuple((a, b, tracker.gates[a, b], tracker.upper_gates[a, b]) for a, b in coupled),
        upper_gates=tuple(sorted(tracker.on_site.items())),
        duration=duration,
        raised=tuple(
            (site, _digits(spans, duration)) for site, spans in sorted(tracker.spans.items())
        ),
        positions=_coordinates(device),
    )


def _as_ideal_steps(routed: QuantumCircuit) -> QuantumCircuit:
    """A native gate is defined on all levels: only the step that it is part of tells its use."""
    if has_native_instructions(routed):
        with contextlib.suppress(Undecided):
            return read_back(routed)[0]
    return routed


class _Tracker:
    """Follows a circuit's instructions in order, for the place and time of each."""

    def __init__(self, num_sites: int, data_levels: int, samples: LevelSamples) -> None:
        self.data_levels, self.samples = data_levels, samples
        self.clock = Clock[int]()
        self.gates: Counter[tuple[int, int]] = Counter()
        self.upper_gates: Counter[tuple[int, int]] = Counter()
        self.on_site: Counter[int] = Counter()
        self.spans: dict[int, list[list[int]]] = {}
        self.raised: set[int] = set()

    def add(self, circuit: QuantumCircuit, places: Sequence[int], repeats: int) -> None:
        site_of = dict(zip(circuit.qubits, places, strict=True))
        for item in circuit.data:
            sites = [site_of[qubit] for qubit in item.qubits]
            if item.is_control_flow():
                for block in item.operation.blocks:
                    self.add(block, sites, repeats * times_run(item.operation))
            elif item.name not in ("barrier", "break_loop", "continue_loop") and sites:
                self._add_instruction(item, sites, repeats)

    def _add_instruction(self, item: CircuitInstruction, sites: list[int], repeats: int) -> None:
        if len(sites) > 2:
            raise ValueError(f"'{item.name}' acts on {len(sites)} sites: route the circuit first")
        instruction = None if item.is_standard_gate() else as_site_instruction(item.operation)
        dims = instruction.dims if instruction else (2,) * len(sites)
        start = self.clock.run(sites, len(sites) - 1)
        end = start + len(sites) - 1
        if len(sites) == 2:
            edge = (min(sites), max(sites))
            self.gates[edge] += repeats
            self.upper_gates[edge] += repeats * (max(dims) > self.data_levels)
        for site, dim in zip(sites, dims, strict=True):
            self.on_site[site] += repeats * (dim > self.data_levels)
        were_raised = [site in self.raised and self.samples.is_raised(site) for site in sites]
        self.samples.advance(item, instruction, sites)
        for site, dim, was_raised in zip(sites, dims, were_raised, strict=True):
            if dim > self.data_levels:
                self._extend_span(site, start, end)
            if dim <= self.data_levels or (was_raised and not self.samples.is_raised(site)):
                self.raised.discard(site)

    def _extend_span(self, site: int, start: int, end: int) -> None:
        if site in self.raised:
            self.spans[site][-1][1] = end
        else:
            self.raised.add(site)
            self.spans.setdefault(site, []).append([start, end])


def _digits(spans: list[list[int]], duration: int) -> str:
    if not duration:
        return ""
    times = np.ravel(spans)
    raised_so_far = np.cumsum(np.diff(times, prepend=0) * (np.arange(len(times)) % 2))
    cuts = np.linspace(0, duration, min(duration, MAX_SLICES) + 1)
    shares = np.diff(np.interp(cuts, times, raised_so_far)) / np.diff(cuts)
    return "".join(map(str, np.ceil(9 * shares - 1e-6).astype(int)))


def _coordinates(device: QuditDevice) -> tuple[tuple[float, float], ...] | None:
    positions = []
    for label in device.labels:
        if not isinstance(label, tuple) or len(label) != 2:
            return None
        if not all(isinstance(part, int | float) and np.isfinite(part) for part in label):
            return None
        positions.append((float(label[1]), -float(label[0])))
    return tuple(positions)


# Tells when an instruction empties a site's upper levels, without simulating the state.


_SAMPLES = 256
_MAX_STATES = 256
_GENERIC_ANGLE = 1.0


class LevelSamples:
    """The sites' levels along random classical paths through a circuit, from random inputs.

    Each gate sends each path to one of the levels that its matrix can reach. A copy and its
    uncopy are permutations, so the upper level is then empty on every path. Paths that would
    cancel by interference do not, so a site can seem raised when it is not.
    """

    def __init__(self, num_sites: int, occupied: Iterable[int], data_levels: int) -> None:
        self._rng = np.random.default_rng(0)
        self._data_levels = data_levels
        self._levels = [np.zeros(_SAMPLES, np.intp)] * num_sites
        for site in occupied:
            self._levels[site] = self._rng.integers(data_levels, size=_SAMPLES)
        self._draws = self._rng.integers(2**30, size=2**8 * _SAMPLES)
        self._steps = 0
        self._by_support: dict[bytes, np.ndarray] = {}
        self._by_name: dict[tuple, np.ndarray] = {}

    def is_raised(self, site: int) -> bool:
        return bool(self._levels[site].max() >= self._data_levels)

    def advance(
        self, item: CircuitInstruction, instruction: SiteInstruction | None, sites: Sequence[int]
    ) -> None:
        dims = instruction.dims if instruction else (2,) * len(sites)
        state = self._levels[sites[0]] % dims[0]
        if len(sites) == 2:
            state += dims[0] * (self._levels[sites[1]] % dims[1])
        if item.name == "reset":
            state[:] = 0
        elif item.name not in ("measure", "delay", "rz", "p") and not item.clbits:
            state = self._moved(state, self._choices(item, instruction, dims), math.prod(dims))
        if len(sites) == 2:
            self._levels[sites[1]], state = np.divmod(state, dims[0])
        self._levels[sites[0]] = state

    def _moved(self, state: np.ndarray, choices: np.ndarray | None, size: int) -> np.ndarray:
        if choices is not None and choices.shape[1] == 1:
            return choices[state, 0]
        self._steps += 1
        start = self._steps * 257 % (len(self._draws) - _SAMPLES)
        draws = self._draws[start : start + _SAMPLES]
        return draws % size if choices is None else choices[state, draws % choices.shape[1]]

    def _choices(
        self, item: CircuitInstruction, instruction: SiteInstruction | None, dims: Sequence[int]
    ) -> np.ndarray | None:
        """Per state, the states that it can go to. None if it can go to any."""
        if instruction is None:
            matrix = item.matrix if item.is_standard_gate() else None
            return None if matrix is None else self._reachable(matrix)
        if math.prod(dims) > _MAX_STATES:
            return None
        params = instruction.params
        if all(type(param) is int for param in params):
            key = (instruction.name, *params)
            if key not in self._by_name:
                self._by_name[key] = self._reachable(instruction.level_matrix())
            return self._by_name[key]
        if any(isinstance(param, ParameterExpression) for param in params):
            bound = [_GENERIC_ANGLE if isinstance(p, ParameterExpression) else p for p in params]
            instruction = instruction.from_parts(instruction.dims, bound)
        return self._reachable(instruction.level_matrix())

    def _reachable(self, matrix: np.ndarray) -> np.ndarray:
        support = np.abs(matrix) > 1e-7
        key = support.tobytes()
        if key not in self._by_support:
            widest = support.sum(axis=0).max()
            images = [np.resize(np.flatnonzero(column), widest) for column in support.T]
            self._by_support[key] = np.array(images)
        return self._by_support[key]
