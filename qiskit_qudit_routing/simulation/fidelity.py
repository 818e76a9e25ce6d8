"""How close a routed circuit's noisy output is to its ideal one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

from ..checks import is_number
from ..console import encodable
from ..device.device import QuditDevice
from ..ir.post_selection import level_bits, post_select
from .noise import QuditNoise
from .schedule import Schedule, check_bound, schedule
from .steps import Read, all_steps, check_shots, seeded, too_much_work
from .success import chance_of_no_error
from .trajectories import state_fidelity


@dataclass(frozen=True)
class FidelityEstimate:
    """A simulated fidelity and its standard error.

    Attributes:
        kind: ``"state"`` for the fidelity of the output state; ``"outcomes"`` for that of the
            distribution of measured bits, which a dynamic circuit gets.
        kept: the share of the shots that post-selection keeps. The fidelity is that of those.
    """

    value: float
    error: float
    kind: Literal["state", "outcomes"] = "state"
    kept: float = 1.0

    def __str__(self) -> str:
        kept = f", {self.kept:.0%} kept" if self.kept < 1 else ""
        return encodable(f"{self.value:.3f} ± {self.error:.3f}{kept}")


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
    post_select: bool = False,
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
        post_select: count only the shots in which no site reads an upper level, misreadings
            included. The circuit must be routed with ``read_levels=True``.

    Raises:
        SimulationTooLarge: if the state does not fit in memory, or the work exceeds ``max_work``.
    """
    shots, rng = check_shots(shots, least=2), seeded(seed)
    if not is_number(max_work) or not max_work > 0:
        raise ValueError(f"max_work must be a number above 0, not {max_work!r}")
    plan = schedule(routed, device, noise)
    check_bound(routed)
    if post_select:
        level_bits(routed)
    if outcomes or plan.is_dynamic:
        value, error, kept = outcome_fidelity(plan, shots, rng, max_work, post_select)
        return FidelityEstimate(value, error, "outcomes", kept)
    kept_levels = {
        step.site: step.chances(plan.sizes[step.site])[:, :2].sum(axis=1)
        for step in plan.steps
        if post_select and isinstance(step, Read) and step.confusion is not None
    }
    spare = _spare_sites(routed, plan)
    value, error, kept = state_fidelity(plan, spare, shots, rng, max_work, kept_levels)
    return FidelityEstimate(float(min(value, 1)), float(error), "state", float(round(kept, 12)))


def _spare_sites(routed: QuantumCircuit, plan: Schedule) -> list[int]:
    """The busy sites that hold no logical qubit at the end. An error left there does no harm."""
    if routed.layout is None:
        return []
    return sorted(set(plan.sizes) - set(routed.layout.final_index_layout(filter_ancillas=True)))


# The fidelity of a dynamic circuit, from the bits that it measures on Aer.


_RESAMPLES = 200
_AER_SPEED = 10
"""How many of Aer's dense amplitude updates take the time of one sparse update."""


def outcome_fidelity(
    plan: Schedule, shots: int, rng: np.random.Generator, max_work: float, post_selects: bool
) -> tuple[float, float, float]:
    """The Hellinger fidelity of the noisy outcomes, its error, and the share of shots kept."""
    from .aer_circuit import wires_needed  # Only these two functions need Aer.

    steps = list(all_steps(plan.steps))
    if shots * len(steps) * 2 ** wires_needed(plan) > max_work * _AER_SPEED:
        raise too_much_work(max_work)
    device, circuit = plan.figures.device, plan.circuit
    if not any(isinstance(step, Read) for step in steps):
        layout = circuit.layout
        logical = list(plan.sizes) if layout is None else layout.final_index_layout()
        circuit = _measured(circuit, logical)
    noisy, ideal = (
        _counts(schedule(circuit, device, noise), shots, rng)
        for noise in (plan.figures.noise, QuditNoise())
    )
    if post_selects:
        noisy, ideal = (post_select(counts, circuit).counts for counts in (noisy, ideal))
    if not (kept := sum(noisy.values())):
        return 0.0, 1.0, 0.0
    outcomes, sizes = sorted({*noisy, *ideal}), (kept, sum(ideal.values()))
    shares = [
        np.array([counts.get(outcome, 0) for outcome in outcomes]) / size
        for counts, size in zip((noisy, ideal), sizes, strict=True)
    ]
    found = _hellinger(*shares)
    pairs = zip(shares, sizes, strict=True)
    redrawn = _hellinger(*(rng.multinomial(n, share, _RESAMPLES) / n for share, n in pairs))
    # Two finite samples differ even if their distributions do not. Resampling shows by how much.
    bias = redrawn.mean() - found
    error = max(math.hypot(redrawn.std(), bias), 1 / kept)
    return float(np.clip(found - bias, 0, 1)), error, kept / shots


def _hellinger(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sqrt(first * second).sum(axis=-1) ** 2


def _measured(circuit: QuantumCircuit, sites: list[int]) -> QuantumCircuit:
    measured, clbits = circuit.copy(), [Clbit() for _ in sites]
    measured.add_bits(clbits)
    for site, clbit in zip(sites, clbits, strict=True):
        measured.measure(site, clbit)
    return measured


def _counts(plan: Schedule, shots: int, rng: np.random.Generator) -> dict[str, int]:
    from .runner import prepare, submit

    options = {"shots": shots, "seed_simulator": int(rng.integers(2**31))}
    return submit(*prepare(plan, options), options).result().data(0).get("counts", {"": shots})
