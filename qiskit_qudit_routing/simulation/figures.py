"""The error and duration of each operation, at its place on the device."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from qiskit.circuit import Instruction, Operation

from ..gates import FramePhases, LevelPulse, NativeInstruction, as_site_instruction
from ..hardware.calibration import Calibration
from ..hardware.cost import PHASE_GATES
from ..hardware.device import QuditDevice
from ..hardware.plain_gates import Figures
from ..hardware.schedule import ErrorTable
from .coherence import Coherence
from .noise_figures import NoiseFigures, rescaled
from .reported import native_figures, process_infidelity, rated_states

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
        return self._gates[key]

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
        error = process_infidelity(own.error or 0, rated_states(self.device, sites))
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
