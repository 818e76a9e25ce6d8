"""The probability that no error strikes a routed circuit, found without simulating its state."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ForLoopOp

from ..gates.operators import is_unbound
from .schedule import Schedule
from .sparse_states import KEY_BITS, SparseStates, key_bits
from .steps import (
    Apply,
    Classical,
    Clear,
    Leak,
    NoisyStep,
    Read,
    SimulationTooLarge,
    Wait,
    all_steps,
)


def chance_of_no_error(plan: Schedule) -> float:
    success = _Survival(plan, None).of(plan.steps)
    if not success or not any(isinstance(step, Wait | Leak) for step in all_steps(plan.steps)):
        return success
    if not plan.is_dynamic:
        with contextlib.suppress(SimulationTooLarge):
            return _Survival(plan, ExactPopulations(plan.sizes)).of(plan.steps)
    return _Survival(plan, Populations(plan.sizes)).of(plan.steps)


class _Survival:
    """Multiplies the steps' chances of passing. Without populations, waits and leaks pass."""

    def __init__(self, plan: Schedule, populations: ExactPopulations | Populations | None) -> None:
        self._plan, self._populations = plan, populations

    def of(self, steps: Sequence[NoisyStep]) -> float:
        return float(math.prod(map(self._of_step, steps)))

    def _of_step(self, step: NoisyStep) -> float:
        if isinstance(step, Classical):
            return self._of_blocks(step)
        if self._populations is not None:
            if isinstance(step, Wait | Leak):
                return self._of_channel(step, self._populations.of(step.site))
            if isinstance(step, Apply | Read | Clear):
                self._populations.advance(step)
        return 1 - step.error if isinstance(step, Apply | Read) else 1

    def _of_channel(self, step: Wait | Leak, populations: np.ndarray) -> float:
        """The channel's entanglement fidelity on a site with these populations."""
        if isinstance(step, Leak):
            return (1 - populations[step.level] * (1 - math.sqrt(1 - step.probability))) ** 2
        rates = self._plan.figures.coherence(step.site).coherence_rates(len(populations))
        return min(populations @ np.exp(-step.time * rates) @ populations, 1)

    def _of_blocks(self, step: Classical) -> float:
        before, outcomes = self._populations, []
        for _, steps in step.blocks:
            branch = _Survival(self._plan, copy.copy(before))
            outcomes.append((branch.of(steps), branch._populations))
        if not outcomes:
            return 1
        success, self._populations = min(outcomes, key=lambda outcome: outcome[0])
        operation = step.item.operation
        return success ** len(operation.params[0]) if isinstance(operation, ForLoopOp) else success


# Follows each site's level populations along a circuit, in time linear in its gates.


SAMPLES = 128
MOST_EXACT_AMPLITUDES = 2**12
_GENERIC_ANGLE = 1.2345


class ExactPopulations:
    """Those of a static circuit's own state; ``SimulationTooLarge`` once that grows large."""

    def __init__(self, sizes: dict[int, int]) -> None:
        if key_bits(sizes.values()) >= KEY_BITS:
            raise SimulationTooLarge
        self._state = SparseStates(sizes)

    def of(self, site: int) -> np.ndarray:
        return self._state.populations(site)[0]

    def advance(self, step: Apply | Read | Clear) -> None:
        if isinstance(step, Apply):
            sizes = [self._state.sizes[site] for site in step.sites]
            self._state.apply(_bound(step).matrix(sizes), step.sites)
            if len(self._state.keys) > MOST_EXACT_AMPLITUDES:
                raise SimulationTooLarge


class Populations:
    """An ensemble of product states, in which each two-site gate measures one of its sites.

    That loses interference between sites but keeps their classical correlations, so a copy that
    is undone leaves its bit empty again. It is what decides how long sites are raised.
    """

    def __init__(self, sizes: dict[int, int]) -> None:
        self._states = {site: _at_levels(np.zeros(SAMPLES, int), n) for site, n in sizes.items()}
        self._rng = np.random.default_rng(0)

    def __copy__(self) -> Populations:
        twin = Populations({})
        twin._states, twin._rng = dict(self._states), self._rng
        return twin

    def of(self, site: int) -> np.ndarray:
        """The population of each level that the site can reach."""
        return (np.abs(self._states[site]) ** 2).sum(axis=0) / SAMPLES

    def advance(self, step: Apply | Read | Clear) -> None:
        if isinstance(step, Apply):
            self._apply(_bound(step))
        elif step.site in self._states:
            chances = np.abs(self._states[step.site]) ** 2
            levels = self._sample(chances) if isinstance(step, Read) else np.zeros(SAMPLES, int)
            self._states[step.site] = _at_levels(levels, chances.shape[1])

    def _apply(self, step: Apply) -> None:
        states = [self._within(site, dim) for site, dim in zip(step.sites, step.dims, strict=True)]
        sizes = [state.shape[1] for state in states]
        matrix = step.matrix(sizes)
        if len(states) == 1:
            self._states[step.sites[0]] = states[0] @ matrix.T
            return
        product = (states[1][:, :, None] * states[0][:, None, :]).reshape(SAMPLES, -1)
        joint = (product @ matrix.T).reshape(SAMPLES, sizes[1], sizes[0])
        # Measuring the site that is nearer to one level disturbs less. Ties go to the control.
        first, second = ((np.abs(state) ** 4).sum() for state in states)
        if second > first + 1e-6:
            kept, measured = step.sites
        else:
            measured, kept = step.sites
            joint = joint.transpose(0, 2, 1)
        chances = (np.abs(joint) ** 2).sum(axis=2)
        rows, levels = np.arange(SAMPLES), self._sample(chances)
        self._states[measured] = _at_levels(levels, chances.shape[1])
        self._states[kept] = joint[rows, levels] / np.sqrt(chances[rows, levels])[:, None]

    def _within(self, site: int, dim: int) -> np.ndarray:
        """The site's states, with what the approximation left above ``dim`` levels put back."""
        state = self._states[site]
        if state.shape[1] == dim or not state[:, dim:].any():
            return state
        strays = np.abs(state[:, dim:]).max(axis=1) > 1e-9
        levels = self._sample(np.abs(state) ** 2) % dim
        return np.where(strays[:, None], _at_levels(levels, state.shape[1]), state)

    def _sample(self, chances: np.ndarray) -> np.ndarray:
        totals = chances.cumsum(axis=1)
        draws = (self._rng.permutation(SAMPLES) + 0.5) / SAMPLES * totals[:, -1]
        return (totals < draws[:, None]).sum(axis=1)


def _at_levels(levels: np.ndarray, size: int) -> np.ndarray:
    return np.eye(size, dtype=complex)[levels]


def _bound(step: Apply) -> Apply:
    if not is_unbound(step.operation):
        return step
    alone = QuantumCircuit(len(step.sites))
    alone.append(step.operation, alone.qubits)
    alone.assign_parameters([_GENERIC_ANGLE] * alone.num_parameters, inplace=True)
    return dataclasses.replace(step, operation=alone.data[0].operation)
