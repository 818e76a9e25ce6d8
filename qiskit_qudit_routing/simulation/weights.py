"""Prices upper-level gates by the fidelity that they lose under some noise."""

from __future__ import annotations

import math
from dataclasses import astuple
from statistics import fmean

from ..hardware.cost import CostModel
from ..hardware.device import QuditDevice
from ..hardware.schedule import ErrorTable
from .figures import NoiseTable
from .noise_figures import NoiseFigures

MAX_WEIGHT = 1000.0
"""No upper-level gate replaces this many plain ones, so a higher price would change nothing."""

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
