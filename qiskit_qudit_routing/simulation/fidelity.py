"""How close a routed circuit's noisy output is to its ideal one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from qiskit import QuantumCircuit

from ..console import encodable
from ..hardware.device import QuditDevice
from .coherence import is_number
from .limits import check_shots, seeded
from .noise import QuditNoise
from .schedule import Schedule, check_bound, schedule
from .survival import chance_of_no_error
from .trajectories import state_fidelity


@dataclass(frozen=True)
class FidelityEstimate:
    """A simulated fidelity and its standard error.

    Attributes:
        kind: ``"state"`` for the fidelity of the output state; ``"outcomes"`` for that of the
            distribution of measured bits, which a dynamic circuit gets.
    """

    value: float
    error: float
    kind: Literal["state", "outcomes"] = "state"

    def __str__(self) -> str:
        return encodable(f"{self.value:.3f} ± {self.error:.3f}")


def estimate_success(routed: QuantumCircuit, device: QuditDevice, noise: QuditNoise) -> float:
    """The probability that no gate error, decay, dephasing, leak or readout error happens.

    It takes time in proportion to the number of gates, whatever the number of qubits. Some
    errors do no harm, so the simulated fidelity is usually a little higher. Of the branches of
    a condition the worst counts; a ``while`` body counts once. Unbound angles count as generic.

    ``loss_of`` multiplies average fidelities instead, which count the harmless errors as none.
    """
    return chance_of_no_error(schedule(routed, device, noise))


def simulate_fidelity(
    routed: QuantumCircuit,
    device: QuditDevice,
    noise: QuditNoise,
    shots: int = 400,
    seed: int | None = 0,
    *,
    max_work: float = 2e9,
    outcomes: bool = False,
) -> FidelityEstimate:
    """The fidelity of the circuit's noisy output with its own noiseless output.

    It is the state fidelity of the logical qubits just before the final measurements, so
    readout error plays no part. A dynamic circuit has no single output state: it gets the
    Hellinger fidelity of its measured bits, readout error included, from runs on Aer.

    Args:
        routed: a circuit that fits the device, with its parameters bound.
        shots: the number of noisy trajectories.
        seed: the same seed gives the same result.
        max_work: the most amplitude updates to spend. The default takes a minute or two.
        outcomes: take the fidelity of the measured bits even if the circuit is not dynamic.

    Raises:
        SimulationTooLarge: if the state does not fit in memory, or the work exceeds ``max_work``.
    """
    shots, rng = check_shots(shots, least=2), seeded(seed)
    if not is_number(max_work) or not max_work > 0:
        raise ValueError(f"max_work must be a number above 0, not {max_work!r}")
    plan = schedule(routed, device, noise)
    check_bound(routed)
    if outcomes or plan.is_dynamic:
        from .outcomes import outcome_fidelity

        return FidelityEstimate(*outcome_fidelity(plan, shots, rng, max_work), "outcomes")
    value, error = state_fidelity(plan, _spare_sites(routed, plan), shots, rng, max_work)
    return FidelityEstimate(float(min(value, 1)), float(error))


def _spare_sites(routed: QuantumCircuit, plan: Schedule) -> list[int]:
    """The busy sites that hold no logical qubit at the end. An error left there does no harm."""
    if routed.layout is None:
        return []
    return sorted(set(plan.sizes) - set(routed.layout.final_index_layout(filter_ancillas=True)))
