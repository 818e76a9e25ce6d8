"""The portfolio: which engines try a job, under which settings, and whose results are written."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError

from ..cost.chip import Chip
from ..cost.counts import CostModel
from ..cost.loss import objective_of_work, weighted_count
from ..device.device import QuditDevice
from ..ir.control_flow import is_straight
from ..ir.program import Program, Routed, is_interaction
from ..ir.writing import as_circuit
from .engines.basic_blocks import basic_block_candidates
from .engines.beam.direct import direct_plan
from .engines.beam.engine import beam_candidates
from .engines.gate_by_gate import gate_by_gate_candidates
from .engines.parity_sweep.engine import parity_sweep_candidates
from .engines.pauli_network.engine import late_pauli_network_candidates, pauli_network_candidates
from .engines.qudit.engine import qudit_candidates
from .engines.sabre import sabre_candidates
from .job import SMALL_SHARE, Candidate, Engine, Job

ENGINES: tuple[Engine, ...] = (
    # Those that know a structure come first, so that the search can stop when it cannot win.
    parity_sweep_candidates,
    pauli_network_candidates,
    beam_candidates,
    late_pauli_network_candidates,
    sabre_candidates,
)

_NAMES: dict[Engine, str] = {
    parity_sweep_candidates: "sweeps",
    pauli_network_candidates: "parities",
    beam_candidates: "search",
    late_pauli_network_candidates: "parities",
    sabre_candidates: "qiskit",
}

_KEEPING_GATES: tuple[Engine, ...] = (sabre_candidates, gate_by_gate_candidates)
"""For a device without rotations: these engines bring in no new angle."""

_TIE = 1e-9
_SMALL_SHARE_OF_CHIP = 0.4
_SHARE_FOR_SHAPE, _FEW_GATES, _MANY_GATES = 0.45, 100, 600
"""Two searches for one job each get this part of the usual budget, or all if it has many gates."""
_FULL_SIZE, _LEAST_SHARE = 200, 0.15
"""The qubits times the gates from which a job gets the usual budget, and the least part of it."""
_WELL_PLACED, _LOWEST_ESTIMATE = 0.8, "lowest estimate"
"""A small job is done if its place takes it below this part of its estimate, a key of its memo."""
_NEAR_THE_BEST = 1.1
_WORTH_WRITING = 1.15
"""Estimates are rough, so a candidate within this factor of the lowest is emitted too."""


@dataclass
class Result:
    """A routing as its engine emitted it, and in the device's gates, with its cost if known."""

    emitted: Routed
    finished: Routed
    cost: float | None = None


class Incumbent:
    """The cheapest candidate so far. Costs are worked out on demand: a lone one needs none."""

    def __init__(
        self, device: QuditDevice, model: CostModel | None, circuit: QuantumCircuit | None = None
    ) -> None:
        """``circuit`` is the input, if the candidates are for the whole of it."""
        self.device, self._model, self._circuit = device, model, circuit
        self._judge = model and circuit and model.judge
        self.is_by_noise = bool(model and (self._judge or model.error_table(device)))
        self.result: Result | None = None
        self.contenders: dict[str, float] = {}
        self.failures: list[TranspilerError] = []

    def cost_of(self, result: Result) -> float:
        routed, device = result.finished, self.device
        if result.cost is None and self._judge:
            result.cost = self._judge(as_circuit(routed, self._circuit, device.num_sites), device)
        elif result.cost is None:
            data_levels = max(routed.dims, default=2)
            result.cost = objective_of_work(routed.placed, device, self._model, data_levels)
        return result.cost

    def bound(self, job: Job) -> float:
        """The estimate that an engine has to beat, in the costs of the job's chip."""
        if self.result is None:
            return math.inf
        if job.chip.unit_loss:
            return self.cost_of(self.result) / job.chip.unit_loss
        routed, model = self.result.finished, job.options.cost_model
        readout = job.chip.site_penalty[list(routed.end)].sum()
        return float(weighted_count(routed.placed, self.device, model) + readout)

    def offer(self, result: Result) -> None:
        """A tie goes to the earlier one."""
        best, engine = self.result, result.emitted.engine
        if result.cost is not None:
            self.contenders[engine] = min(result.cost, self.contenders.get(engine, math.inf))
        if best is None or self.cost_of(result) < (1 - _TIE) * self.cost_of(best):
            self.result = result


def routings_of(jobs: Iterable[Job], best: Incumbent) -> Iterator[tuple[Job, Routed]]:
    """The routings that may be cheapest. Each is offered to ``best`` before the next is made."""
    for job in jobs:
        try:
            for variant in _variants(job, best):
                yield from ((variant, routed) for routed in _emitted(variant))
        except TranspilerError as failure:  # Other jobs may not need what is out of reach.
            best.failures.append(failure)
        job.memo.clear()  # It refers to the job, and would wait for a search for garbage.


def candidates_for(job: Job) -> list[Candidate]:
    """Every engine's candidates, lowest first."""
    candidates: list[Candidate] = []
    job = replace(job, candidates_for=candidates_for)
    for engine in _engines_for(job):
        with _surviving(engine.__name__):
            candidates = sorted([*candidates, *engine(job)], key=_rank)
        job = replace(job, bound=min(job.bound, candidates[0].estimate)) if candidates else job
    return candidates


def _engines_for(job: Job) -> tuple[Engine, ...]:
    if job.dims:
        return (qudit_candidates,)
    if not is_straight(Program(job.steps)):
        return (basic_block_candidates,)
    if job.options.strategy != "auto":
        return (gate_by_gate_candidates,)

    if job.chip.is_discrete:
        return _KEEPING_GATES
    return tuple(each for each in ENGINES if _is_wanted(each, job))


def _is_wanted(engine: Engine, job: Job) -> bool:
    return job.engines is None or _NAMES[engine] in job.engines


def _variants(job: Job, best: Incumbent) -> Iterator[Job]:
    """The settings under which the engines try a job."""
    if job.options.strategy != "auto":
        yield job
        return
    # With the default search among its candidates, "thorough" is never dearer than that.
    is_thorough = job.options.effort == "thorough" and not job.is_block
    bound = best.bound(job)
    if job.chip.unit_loss and not job.is_block and not job.dims:
        job = replace(job, share=job.share * _share_for_size(job))
    for effort in ("default", "thorough") if is_thorough else (job.options.effort,):
        variant = replace(job, options=replace(job.options, effort=effort), bound=bound)
        if job.program.ancillas_offered is not None and bound < math.inf:
            without_ancillas, variant = best.result, replace(variant, chip=job.chip.as_qubits)
            yield replace(variant, share=_SHARE_FOR_SHAPE * job.share)
            if best.result is not without_ancillas and _has_a_choice_of_places(job):
                yield from _shape_then_place(variant, best)  # They pay, so they earn a full search.
            continue
        if _has_a_choice_of_places(job):
            yield from _shape_then_place(variant, best)
        else:
            yield variant
        if best.result is None and not job.dims and job.chip.levels.max() > 2:
            yield replace(variant, chip=job.chip.as_qubits, memo={})  # No rule served.
        if best.is_by_noise and not job.dims and not job.is_block:
            # The weights only approximate the noise, so routes found without them compete too.
            unweighted = replace(job.chip, steps=Chip.of(best.device).steps)
            for chip in (unweighted, unweighted.as_qubits)[: 1 + int(job.chip.levels.max() > 2)]:
                yield replace(variant, chip=chip, memo={})


def _share_for_size(job: Job) -> float:
    """A few gates on a few qubits have few routings, and a part of the budget finds the best."""
    size = job.num_qubits * _gates_in(job)
    return min(1.0, max(_LEAST_SHARE, (size / _FULL_SIZE) ** 2))


def _gates_in(job: Job) -> int:
    """About how many two-qubit gates it has."""
    steps = filter(is_interaction, Program(job.steps).all_steps())
    return sum((len(step.qubits) - 1) ** 3 for step in steps)


def _shape_then_place(job: Job, best: Incumbent) -> Iterator[Job]:
    """Figures bend a search towards one place. Without them it finds the best shape, which the
    last stage then places. Only the engines that came near the best go on to try with them.
    """

    def variant(engines: Iterable[str], **changes: Any) -> Job:
        return replace(job, bound=best.bound(job), engines=frozenset(engines), **changes)

    uniform = job.chip.as_uniform
    if job.dims or not is_straight(Program(job.steps)) or job.options.effort == "thorough":
        yield replace(job, chip=uniform, memo={})
        yield replace(job, bound=best.bound(job), memo={})
        return
    before = best.result
    yield variant(["sweeps"])  # They weigh many places by themselves.
    earlier, best.contenders = best.result, {}
    share = job.share * max(_SHARE_FOR_SHAPE, min(1, _gates_in(job) / _MANY_GATES))
    engines = ["parities", "search", "qiskit", *["sweeps"] * (earlier is not before)]
    yield (shaping := variant(engines, chip=uniform, share=share))
    if best.result is None:
        yield variant(engines)
        return
    if share < SMALL_SHARE:
        hoped = _WELL_PLACED * job.memo.get(_LOWEST_ESTIMATE, 0.0)
        if best.bound(job) < hoped:
            return
    reach = _NEAR_THE_BEST * best.cost_of(best.result)
    near = {engine for engine, cost in best.contenders.items() if cost <= reach} - {"sweeps"}
    if "qiskit" in near or (near and share < SMALL_SHARE):  # Placing the other shapes is quick.
        near = near - {"qiskit"} | {"search"}
    if _gates_in(job) < _FEW_GATES:  # The network's search would find the same again.
        near.discard("parities")
    if "search" in near and shaping.shared(direct_plan) and job.shared(direct_plan):
        near.remove("search")
    hint = None if best.result is earlier else best.result.finished.start
    yield variant(near, share=share, hint=hint)


def _has_a_choice_of_places(job: Job) -> bool:
    chip = job.chip
    is_small = job.num_qubits <= _SMALL_SHARE_OF_CHIP * chip.num_sites
    is_free = (
        job.start is None
        and not job.is_block
        and job.options.effort != "fast"
        and not chip.is_discrete
    )
    return is_small and is_free and bool(chip.unit_loss) and not chip.is_uniform


def _emitted(job: Job) -> Iterator[Routed]:
    """The best candidates that can be emitted. If none can, SWAPs there and back always work."""
    lowest, has_none = job.bound, True
    for candidate in candidates_for(job):
        if candidate.estimate > _WORTH_WRITING * lowest:
            break
        routed = None
        with _surviving(candidate.engine):
            routed = replace(candidate.write(), engine=candidate.engine)
        if routed is not None:
            lowest, has_none = min(lowest, candidate.estimate), False
            job.memo[_LOWEST_ESTIMATE] = lowest
            yield routed
    if has_none and job.bound == math.inf and _is_wanted(beam_candidates, job):
        options = replace(job.options, strategy="swap-return")
        (candidate,) = _engines_for(fallback := replace(job, options=options))[0](fallback)
        yield replace(candidate.write(), engine=candidate.engine)


def _rank(candidate: Candidate) -> float:
    """Rounded, so that a tie goes to the earlier engine and not to floating-point noise."""
    return round(candidate.estimate, 5)


@contextlib.contextmanager
def _surviving(engine: str) -> Iterator[None]:
    """One engine's fault must not end the routing. A ``TranspilerError`` is the input's fault."""
    try:
        yield
    except (TranspilerError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no Exception.
        warnings.warn(
            f"the routing engine '{engine}' failed with {error!r:.200}, and the others went on "
            "without it: please report this circuit and device",
            EngineWarning,
            stacklevel=3,
        )


class EngineWarning(RuntimeWarning):
    """An engine has failed. The result is right, but may be dearer than it could be."""
