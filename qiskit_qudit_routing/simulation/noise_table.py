"""A noise's error and duration for each operation on a device, and the cost model it implies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from functools import cached_property
from statistics import fmean, median

import numpy as np
from qiskit.circuit import Instruction, Operation

from ..cost.counts import PHASE_GATES, CostModel
from ..cost.schedule import ErrorTable
from ..device.calibration import DEAD_ERROR, Calibration
from ..device.device import QuditDevice
from ..device.gate_sets.level_readout import falling_by_one, mean_error
from ..device.plain_gates import Figures
from ..gates import FramePhases, LevelPulse, MeasureLevel, NativeInstruction, as_site_instruction
from ..gates.measurement import measures_level
from .channels import Coherence
from .noise_figures import NoiseFigures, rescaled

_FRAME_CHANGES = frozenset(PHASE_GATES) - {"id"}


def is_frame_change(gate: Operation) -> bool:
    if gate.name in ("u", "u3"):
        return gate.params[0] == 0
    return gate.name in _FRAME_CHANGES or isinstance(gate, FramePhases)


class NoiseTable(ErrorTable):
    """A noise's figures on a device: its own, or in ratio to the device's if it is calibrated.

    The simulators take process infidelities from it, and the loss takes average ones.
    """

    def __init__(self, device: QuditDevice, noise: NoiseFigures) -> None:
        super().__init__(device)
        self.noise, self._calibration = (
            noise,
            device.calibration if noise.calibrated else Calibration(),
        )
        self._coherences: dict[int, Coherence] = {}
        self._gates: dict[tuple, tuple[float, float]] = {}
        self.is_noiseless = noise == type(noise)()

    def figures(self, operation: Operation, sites: tuple[int, ...]) -> Figures:
        name, instruction = operation.name, as_site_instruction(operation)
        if isinstance(instruction, MeasureLevel):
            confusion, duration = self.level_readout(sites[0], instruction.dims[0])
            return Figures(mean_error(confusion), duration)
        if name.startswith(("measure", "reset")) and len(sites) == 1:
            error = self.readout_error(sites[0], name) if operation.num_clbits else 0
            return Figures(error, self.readout_time(name, sites[0]))
        if not 0 < len(sites) < 3 or is_frame_change(operation):
            return Figures()
        dims = instruction.dims if instruction else (2,) * len(sites)
        error, duration = self.gate(operation, sites, dims, 1)
        levels = [operation.levels] if isinstance(operation, LevelPulse) else [*map(range, dims)]
        error = 1 - (1 - error) * self._kept(duration, sites, levels)
        states = math.prod(map(len, levels))
        leaks = (
            dim for site, dim in zip(sites, dims, strict=True) if dim < self.device.levels[site]
        )
        leaked = (len(sites) == 2) * sum(self.noise.leakage / dim for dim in leaks)
        return Figures(error * states / (states + 1) + leaked, duration)

    def idle_rate(self, site: int) -> float:
        return float(self.coherence(site).coherence_rates(2).mean()) * 2 / 3

    def raised_rate(self, site: int) -> float:
        return self.coherence(site).decay[0]

    def _reported(self, name: str, sites: tuple[int, ...]) -> Figures:
        return (self.noise.calibrated and self.listed(name, sites)) or Figures()

    def coherence(self, site: int) -> Coherence:
        if site not in self._coherences:
            times = self._calibration.t1.get(site), self._calibration.t2.get(site)
            self._coherences[site] = self.noise.coherence.matched_to(*times)
        return self._coherences[site]

    def readout_error(self, site: int, name: str = "measure") -> float:
        error = self._reported(name, (site,)).error
        if error is None and name != "measure":
            return self.readout_error(site)
        return self.noise.readout_error if error is None else error

    def level_readout(self, site: int, dim: int) -> tuple[np.ndarray, float]:
        """The confusion matrix and duration: the gate set's, or else like a plain readout's."""
        gate_set = self.device.gate_set
        if self.noise.calibrated and gate_set is not None and gate_set.level_readout is not None:
            confusion, duration = self.device.level_readout(site, dim)
            return confusion, duration or 0.0
        return falling_by_one([self.readout_error(site)] * dim), self.readout_time("measure", site)

    def readout_time(self, name: str, site: int) -> float:
        duration = self._reported(name, (site,)).duration
        return self.noise.readout_time if duration is None else duration

    def gate(
        self, gate: Instruction, sites: tuple[int, ...], dims: tuple[int, ...], count: int
    ) -> tuple[float, float]:
        """The error and duration of a gate that stands for ``count`` of the device's own.

        The error leaves out the decay during the gate, which is simulated apart.
        """
        key = gate.name, sites, dims, count
        if key not in self._gates:
            error, duration = self._one_gate(gate, sites, dims)
            self._gates[key] = 1 - (1 - error) ** count, duration * count
        (error, duration), share = self._gates[key], self.device.share_of_figures(gate)
        return min(share * error, max(error, 1 - 1 / math.prod(dims) ** 2)), share * duration

    def _one_gate(
        self, gate: Instruction, sites: tuple[int, ...], dims: tuple[int, ...]
    ) -> tuple[float, float]:
        levels: list[Sequence[int]] = [range(dim) for dim in dims]
        if isinstance(gate, LevelPulse):
            levels, dims = [gate.levels], (gate.levels[1] + 1,)
        reported, plain = self._reported(gate.name, sites), (2,) * len(sites)
        if reported == Figures():
            reported = self._calibration.ideal_figures(sites)
        error, duration = self._native(gate, sites) or self._scaled_to(reported, dims)
        if not self.noise.includes_decay and reported.error is None:
            return error, duration
        # Faster decay must not make a gate better: driving upper levels is no easier.
        least = self._less_decay(*self._scaled_to(reported, plain), sites, [(0, 1)] * len(sites))
        return max(self._less_decay(error, duration, sites, levels), min(error, least)), duration

    def _less_decay(
        self, error: float, duration: float, sites: tuple[int, ...], levels: Sequence[Sequence[int]]
    ) -> float:
        kept = self._kept(duration, sites, levels)
        return max(1 - (1 - error) / kept, 0) if kept else 0

    def _kept(
        self, duration: float, sites: tuple[int, ...], levels: Sequence[Sequence[int]]
    ) -> float:
        pairs = zip(sites, levels, strict=True)
        return math.prod(self.coherence(site).fidelity_after(duration, own) for site, own in pairs)

    def _native(self, gate: Instruction, sites: tuple[int, ...]) -> tuple[float, float] | None:
        """A gate set's own figures. Its two-site errors follow the noise's ``upper_error``."""
        listing = self.device.listing if self.noise.calibrated else None
        own = listing and isinstance(gate, NativeInstruction) and listing.figures(gate.name, sites)
        if not own:
            return None
        error = process_infidelity(own.error or 0, rated_states(gate.name))
        if len(sites) == 2:
            error = min(rescaled(error, self._typical_native_error, self.noise.upper_error), 1)
        return error, own.duration or 0

    @cached_property
    def _typical_native_error(self) -> float:
        return native_figures(self.device)["upper_error"]

    def _scaled_to(self, reported: Figures, dims: tuple[int, ...]) -> tuple[float, float]:
        """The noise's figures for these levels, in ratio to a plain gate's reported ones."""
        noise, plain = self.noise, (2,) * len(dims)
        error, duration = noise.error_of(dims), noise.time_of(dims)
        if reported.duration is not None:
            duration = rescaled(duration, noise.time_of(plain), reported.duration)
        if reported.error is not None:
            total = process_infidelity(reported.error, 2 ** len(dims))
            error = min(rescaled(error, noise.error_of(plain), total), 1)
        return error, duration


# Reads the figures that a Target reports, in the units of QuditNoise.


def process_infidelity(average_infidelity: float, states: int) -> float:
    """A ``Target`` reports the average. Past full depolarising it only says "broken"."""
    return min(average_infidelity * (states + 1) / states, 1 - 1 / states**2)


def median_figures(device: QuditDevice) -> dict[str, float]:
    """The medians over working edges and sites, named as the fields of ``QuditNoise``."""
    table, calibration = ErrorTable(device), device.calibration
    readouts = (table.listed("measure", (site,)) for site in range(device.num_sites))
    samples: dict[str, Iterable[float | None]] = {
        "gate_error": _working(calibration.edge_error.values(), 2),
        "gate_time": calibration.edge_duration.values(),
        "site_error": _working(calibration.site_error.values(), 1),
        "site_time": calibration.site_duration.values(),
        "readout_error": calibration.readout_error.values(),
        "readout_time": [each.duration for each in readouts if each],
        "t1": calibration.t1.values(),
        "t2": calibration.t2.values(),
    }
    known = {name: [v for v in values if v is not None] for name, values in samples.items()}
    if not any(known.values()):
        raise ValueError(
            "the device reports no error rates or times: make it from a calibrated Target or "
            "backend, or leave the noise uncalibrated"
        )
    return {name: median(values) for name, values in known.items() if values}


def native_figures(device: QuditDevice) -> dict[str, float]:
    """The medians of a gate set's best two-site gate, and of its pulses above level 1."""
    target, gates, pulses = device.target, [], []
    for name in sorted(target.operation_names - device.qubit_target.operation_names):
        if measures_level(name):
            continue
        listed = [
            (process_infidelity(own.error, rated_states(name)), own.duration)
            for own in target[name].values()
        ]
        if target.operation_from_name(name).num_qubits == 2:
            gates.append(tuple(map(median, zip(*listed, strict=True))))
        elif name.startswith(LevelPulse.kind) and not name.startswith(f"{LevelPulse.kind}_0_1_"):
            pulses += listed
    found = dict(zip(("upper_error", "upper_time"), min(gates, default=()), strict=False))
    typical = map(median, zip(*pulses, strict=True))
    return found | dict(zip(("upper_site_error", "upper_site_time"), typical, strict=False))


def rated_states(name: str) -> int:
    """Over how many states a native gate's error is averaged: for a pulse, its transition's."""
    dims = name.rpartition("_")[2].split("x")
    return 2 if len(dims) == 1 else math.prod(map(int, dims))


def _working(errors: Iterable[float | None], num_sites: int) -> list[float | None]:
    return [process_infidelity(e, 2**num_sites) for e in errors if e is not None and e < DEAD_ERROR]


# Costs upper-level gates by the fidelity that they lose under some noise.


MAX_WEIGHT = 1000.0
"""No upper-level gate replaces this many plain ones, so a higher cost would change nothing."""

RAISED_LAYERS = 3.0
"""For how many two-site gate times a site is raised, per upper-level two-site gate."""

WAITING_QUBITS = 3.0
"""How many qubits wait for a typical gate to end, its own included."""


class NoiseCostModel(CostModel):
    """Weights that stand for the loss under a noise. It equals any model with the same weights."""

    noise: NoiseFigures | None = None

    def error_table(self, device: QuditDevice) -> ErrorTable | None:
        return None if self.noise is None else NoiseTable(device, self.noise)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CostModel) and astuple(self) == astuple(other)

    __hash__ = CostModel.__hash__


def cost_model_for(noise: NoiseFigures, levels: int) -> CostModel:
    """Each gate's loss of log fidelity, over that of a plain two-site gate."""
    top = min(max(levels, 3), 4)
    # A qubit spread evenly over its levels loses fidelity at the mean of these rates.
    qubit_rate, raised_rate = (noise.coherence.coherence_rates(size).mean() for size in (2, top))

    def loss(*dims: int) -> float:
        error = noise.error_of(dims)
        leaks = sum(noise.leakage / dim for dim in dims if dim < levels) if len(dims) == 2 else 0
        waiting = WAITING_QUBITS * qubit_rate * noise.time_of(dims)
        return (-math.log1p(-error) if error < 1 else math.inf) + leaks + waiting

    while_raised = (raised_rate - qubit_rate) * RAISED_LAYERS * noise.upper_time
    upper = fmean([loss(2, top), loss(top, top)]) + max(while_raised, 0)
    model = NoiseCostModel(_ratio(upper, loss(2, 2), 1.0), _ratio(loss(top), loss(2, 2), 0.0))
    object.__setattr__(model, "noise", noise)
    return model


def _ratio(loss: float, plain: float, if_alike: float) -> float:
    if loss == plain and plain in (0, math.inf):
        return if_alike
    return float(min(loss / plain, MAX_WEIGHT)) if plain else MAX_WEIGHT
