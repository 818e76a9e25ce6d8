"""State fidelity from quantum trajectories.

The one trajectory in which nothing goes wrong is followed exactly. Only the others are sampled,
with their first errors spread evenly over the circuit, so no shot is spent on a known result.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from . import channels
from .schedule import Schedule
from .sparse_states import KEY_BITS, SparseStates, key_bits
from .steps import Apply, Leak, SimulationTooLarge, Wait, too_much_work

MAX_AMPLITUDES = 2**22
"""Of one batch of states. With the work space of a two-ququart gate that is about 2 GB."""

_BATCH_AMPLITUDES = 2**14
_MAX_BATCH = 256
_CERTAIN = 1 - 1e-12


@dataclass(frozen=True)
class _Unitary:
    sites: tuple[int, ...]
    matrix: np.ndarray


@dataclass(frozen=True)
class _Depolarising:
    sites: tuple[int, ...]
    dims: tuple[int, ...]
    error: float

    def chances(self, states: SparseStates) -> np.ndarray:
        errors = math.prod(self.dims) ** 2 - 1
        return np.tile([1 - self.error] + [self.error / errors] * errors, (states.count, 1))

    def apply(self, states: SparseStates, choices: np.ndarray, chances: np.ndarray) -> None:
        per_site = np.unravel_index(choices, [dim**2 for dim in self.dims])
        for site, dim, chosen in zip(self.sites, self.dims, per_site, strict=True):
            if chosen.any():
                states.apply_each(channels.weyl_operators(dim, states.sizes[site])[chosen], site)


@dataclass(frozen=True)
class _Jumps:
    site: int
    kraus: np.ndarray

    def chances(self, states: SparseStates) -> np.ndarray:
        return states.populations(self.site) @ (self.kraus**2).sum(axis=1).T

    def apply(self, states: SparseStates, choices: np.ndarray, chances: np.ndarray) -> None:
        norms = np.sqrt(chances[np.arange(len(choices)), choices])
        states.apply_each(self.kraus[choices] / norms[:, None, None], self.site)


_Event = _Unitary | _Depolarising | _Jumps


def state_fidelity(
    plan: Schedule,
    spare_sites: Sequence[int],
    shots: int,
    rng: np.random.Generator,
    max_work: float,
    kept_levels: Mapping[int, np.ndarray],
) -> tuple[float, float, float]:
    """A static circuit's fidelity with its ideal output, its error, and the share of shots kept.

    ``kept_levels`` has, for each site that post-selects, the chance that each level passes.
    """
    if key_bits(plan.sizes.values()) >= KEY_BITS:
        raise SimulationTooLarge(
            f"the circuit's {len(plan.sizes)} busy sites take {key_bits(plan.sizes.values())} bits "
            f"and the simulator holds {KEY_BITS - 1}: use estimate_success, which works at any size"
        )
    ideal, peak = _ideal_output(plan, shots, max_work)
    sampler = _Sampler(plan, ideal, spare_sites, kept_levels, rng)
    first_errors, clean = sampler.follow_clean_run()
    failure = first_errors.sum()
    if not failure:
        return clean[0] / clean[1], 0.0, clean[1]
    quantiles = (np.arange(shots) + rng.random(shots)) / shots
    starts = np.searchsorted(first_errors.cumsum() / failure, quantiles, side="right")
    starts = np.minimum(starts, np.flatnonzero(first_errors)[-1])
    room = 2 ** (KEY_BITS - key_bits(plan.sizes.values())) - 1
    error_kinds = max(plan.sizes.values()) ** 4
    batch = min(_BATCH_AMPLITUDES // peak, MAX_AMPLITUDES // error_kinds, _MAX_BATCH, room) or 1
    samples = np.concatenate(
        [sampler.sample(starts[k : k + batch]) for k in range(0, shots, batch)]
    )
    right, kept = (1 - failure) * clean + failure * samples.mean(axis=0)
    if not kept:
        return 0.0, 1.0, 0.0
    # Samples that all agree do not show that rarer outcomes are absent.
    deviations = samples[:, 0] - right / kept * samples[:, 1]
    spread = max(deviations.std(ddof=1) / math.sqrt(shots), 1 / shots)
    return right / kept, failure * spread / kept, kept


def _ideal_output(plan: Schedule, shots: int, max_work: float) -> tuple[SparseStates, int]:
    """The noiseless state and its most amplitudes. It gives up if the shots cost too much."""
    state, work, peak = SparseStates(plan.sizes), 0, 1
    for step in plan.steps:
        if isinstance(step, Apply):
            state.apply(step.matrix([plan.sizes[site] for site in step.sites]), step.sites)
        peak = max(peak, len(state.keys))
        work += shots * max(len(state.keys), _BATCH_AMPLITUDES // _MAX_BATCH)
        if work > max_work:
            raise too_much_work(max_work)
        if peak > MAX_AMPLITUDES // 2:
            raise _too_many_amplitudes()
    return state, peak


class _Sampler:
    def __init__(
        self,
        plan: Schedule,
        ideal: SparseStates,
        spare_sites: Sequence[int],
        kept_levels: Mapping[int, np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self._sizes, self._ideal, self._spare_sites, self._rng = plan.sizes, ideal, spare_sites, rng
        self._events, self._kept_levels = _events(plan), kept_levels

    def follow_clean_run(self) -> tuple[np.ndarray, np.ndarray]:
        """Per event, the chance that the first error is there; and the score if none is."""
        state, clean = SparseStates(self._sizes), 1.0
        first_errors = np.zeros(len(self._events))
        for index, event in enumerate(self._events):
            if isinstance(event, _Unitary):
                state.apply(event.matrix, event.sites)
                continue
            chances = event.chances(state)
            hazard = chances[0, 1:].sum() / chances[0].sum()
            first_errors[index] = clean * hazard
            clean *= 1 - hazard
            if hazard > _CERTAIN:
                return first_errors, np.zeros(2)
            event.apply(state, np.zeros(1, int), chances)
        return first_errors, self._scores(state)[0]

    def sample(self, starts: np.ndarray) -> np.ndarray:
        """The scores of trajectories whose first errors are at these events, in order."""
        states, joining = SparseStates(self._sizes), Counter(starts.tolist())
        for index, event in enumerate(self._events):
            if len(states.keys) > MAX_AMPLITUDES:
                return self._sample_in_halves(starts)
            if isinstance(event, _Unitary):
                states.apply(event.matrix, event.sites)
                continue
            # State 0 is the clean run, from which each trajectory branches off. The last one to
            # branch takes its place.
            is_last = index == starts[-1]
            if copies := joining[index] - int(is_last):
                states.duplicate_first(copies)
            chances = event.chances(states)
            allowed = chances.copy()
            allowed[states.count - copies :, 0] = 0
            if is_last:
                allowed[0, 0] = 0
            elif index < starts[-1]:
                allowed[0, 1:] = 0
            totals = allowed.cumsum(axis=1)
            draws = (1 - self._rng.random(states.count)) * totals[:, -1]
            event.apply(states, (totals < draws[:, None]).sum(axis=1), chances)
        return self._scores(states)

    def _scores(self, states: SparseStates) -> np.ndarray:
        """Per state, the chance that it is kept and right, and that it is kept."""
        kept = np.ones(states.count)
        for site, chances in self._kept_levels.items():
            states.apply_each(np.array([np.diag(np.sqrt(chances))] * states.count), site)
            kept = states.populations(site).sum(axis=1)
        return np.column_stack([states.fidelities(self._ideal, self._spare_sites), kept])

    def _sample_in_halves(self, starts: np.ndarray) -> np.ndarray:
        if len(starts) == 1:
            raise _too_many_amplitudes()
        return np.concatenate([self.sample(half) for half in np.array_split(starts, 2)])


def _events(plan: Schedule) -> list[_Event]:
    events: list[_Event] = []
    for step in plan.steps:
        if isinstance(step, Apply):
            events.append(_Unitary(step.sites, step.matrix([plan.sizes[s] for s in step.sites])))
            if step.error:
                events.append(_Depolarising(step.sites, step.dims, step.error))
        elif isinstance(step, Wait | Leak):
            events.append(_Jumps(step.site, plan.kraus(step)))
    return events


def _too_many_amplitudes() -> SimulationTooLarge:
    return SimulationTooLarge(
        f"the circuit's state has over {MAX_AMPLITUDES // 2:,} non-zero amplitudes, too many to "
        "hold in memory: use estimate_success, which works at any size"
    )
