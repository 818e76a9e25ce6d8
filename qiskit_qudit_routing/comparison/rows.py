"""The lines of a comparison's tables, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from qiskit import QuantumCircuit

from ..cost.counts import CostModel, GateCounts

Measure = Literal["two_site", "depth", "cost", "pulses", "loss"]


@dataclass(frozen=True)
class RouterResult:
    """One router's row. Results that differ only in ``seconds`` or ``routed`` are equal.

    Attributes:
        router: "ours", "sabre", "sabre-swap", "relay", "swap-return", "bridge" or "without-upper".
        label: the row's heading.
        counts: the routed circuit's gates; None if the router failed.
        cost: their weighted cost.
        seconds: compile time, without one-off warm-up; for "sabre", that of its best seed.
        success: the estimated probability of a run without error, if noise was given.
        fidelity: the simulated fidelity, where the circuit is small enough to simulate.
        fidelity_error: its standard error.
        error: why the router failed.
        routed: the circuit itself. Sweeps and JSON do not keep it.
        loss: on a device with figures, minus the log of the chance that nothing fails.
    """

    router: str
    label: str
    counts: GateCounts | None = None
    cost: float | None = None
    seconds: float | None = field(default=None, compare=False)
    success: float | None = None
    fidelity: float | None = None
    fidelity_error: float | None = None
    error: str | None = None
    routed: QuantumCircuit | None = field(
        default=None, compare=False, repr=False, metadata={"saved": False}
    )
    loss: float | None = None

    def measure(self, name: Measure) -> float | None:
        """One of the row's figures; None if the router failed, or the device gives no loss."""
        if self.counts is None:
            return None
        return getattr(self if name in ("cost", "loss") else self.counts, name)


@dataclass(frozen=True)
class ErrorPoint:
    """Our best circuit at one error rate of upper-level two-site gates.

    Attributes:
        cost_model: the prices with which ``route`` gives this circuit.
        pays: whether it uses upper levels and has a higher estimated success than every circuit
            without them: the rival's, and ours without upper levels.
    """

    upper_error: float
    cost_model: CostModel
    counts: GateCounts
    success: float
    pays: bool
    fidelity: float | None = None
    fidelity_error: float | None = None


@dataclass(frozen=True)
class ErrorSweep:
    """How the gain from upper levels shrinks as their gates get worse.

    Attributes:
        points: one per rate, in rising order.
        gain_ends: the rate at which upper levels first stop paying. None if they pay at every
            point, or not even at the first.
    """

    points: tuple[ErrorPoint, ...]
    gain_ends: float | None = None
