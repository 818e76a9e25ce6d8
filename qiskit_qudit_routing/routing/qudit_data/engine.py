"""Routes a job whose wires are qudits: tries layouts and policies, and bids the cheapest.

It takes control flow too, so as to judge each layout by the whole program.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import TranspilerError

from ...gates.operators import is_unbound
from ...hardware.cost import CostModel, count_work
from ...program.control_flow import is_straight, route_program
from ...program.reading import definition_of
from ...program.steps import Program, Routed, Step, is_interaction
from ..engine import Bid, Job
from .catalogue import Catalogue
from .sabre_guide import sabre_guides
from .starts import check_levels, layouts, nudged
from .stretch import Policy, QuditStretch


class _Effort(NamedTuple):
    """How far "auto" searches. It begins no further layout once it has routed ``gates``."""

    foresights: tuple[float, ...]
    sabre_runs: int
    nudges: int
    gates: int


_EFFORTS = {
    "fast": _Effort((0.5,), 1, 0, 0),
    "default": _Effort((0.5, 0.7, 0.35), 8, 30, 5000),
    "thorough": _Effort((0.5, 0.7, 0.35, 0.6, 0.8, 0.2), 24, 300, 50_000),
}
_LAYOUTS, _SURE_SABRE_RUNS = 4, 3


def bid_qudit_data(job: Job) -> Iterator[Bid]:
    """The one engine for ``job.dims``. A ``TranspilerError`` says why it cannot do a job."""
    strategy, model = job.options.strategy, job.options.cost_model
    check_levels(job)
    program = _with_bound_pairs(Program(job.steps))
    # The search is a heuristic, so what it finds at the default prices may win at others too.
    models = dict.fromkeys([CostModel(), model] if strategy == "auto" else [CostModel()])
    searches = [_Attempts(job, program, Catalogue(job, each)) for each in models]
    for search in searches:
        search.run()
    found = [search.best.routed for search in searches if search.best]
    if not found:
        raise searches[0].failures[0]
    best = min(found, key=searches[-1].estimate)
    yield Bid(
        "qudit-data" if strategy == "auto" else strategy, searches[-1].estimate(best), lambda: best
    )


def _with_bound_pairs(program: Program) -> Program:
    """The search needs each two-wire gate's matrix, so one with an unbound angle is unrolled."""
    result = Program(phases=list(program.phases))
    for step in program.steps:
        if is_interaction(step) and is_unbound(step.item.operation):
            inner = _with_bound_pairs(definition_of(step))
            result.steps += inner.steps
            result.phases += inner.phases
        else:
            result.steps.append(step._replace(bodies=tuple(map(_with_bound_pairs, step.bodies))))
    return result


class _Attempt(NamedTuple):
    estimate: float
    policy: Policy
    routed: Routed


class _Attempts:
    """``best`` is the cheapest routing so far. ``failures`` says why others found no way."""

    def __init__(self, job: Job, program: Program, catalogue: Catalogue) -> None:
        self._job, self._program, self._catalogue = job, program, catalogue
        self._effort = _EFFORTS[job.options.effort]
        self._gates = list(filter(is_interaction, program.all_steps()))
        self._gates_tried = 0
        self.best: _Attempt | None = None
        self.failures: list[TranspilerError] = []

    def run(self) -> None:
        job, strategy = self._job, self._job.options.strategy
        starts = [list(job.start)] if job.start else layouts(job, self._gates, self._catalogue)
        if strategy != "auto" or self._is_perfect(starts[0]):
            # The first layout on which this succeeds is kept.
            any(self._try(Policy(strategy), start) for start in starts)
            return
        self._follow_sabre()
        if self.best and not job.start:
            starts.insert(1, list(self.best.routed.start))
        for tried, start in enumerate(starts):
            if self.best and tried and not self._has_time():
                break
            self._try(Policy("auto"), start)
            if tried < _LAYOUTS or not self.best:
                self._look_ahead(start)
        random = np.random.default_rng(job.options.seed)
        for _ in range(0 if job.start else self._effort.nudges):
            if self.best and self._has_time():
                start = nudged(self.best.routed.start, self._gates, job, random)
                if start != list(self.best.routed.start):
                    self._try(self.best.policy._replace(cues=None), start)

    def estimate(self, routed: Routed) -> float:
        chip = self._job.chip
        waiting = count_work(routed.placed).depth * chip.layer_price(routed.end)
        readout = float(chip.site_penalty[list(routed.end)].sum())
        return round(self._catalogue.total(routed.placed) + waiting + readout, 6)

    def _has_time(self) -> bool:
        return self._gates_tried < self._effort.gates

    def _is_perfect(self, sites: Sequence[int]) -> bool:
        """Is each gate one controlled gate on an edge, which no search could improve?"""
        neighbours = self._job.chip.neighbours
        return all(
            (gate := self._catalogue.interaction(step))
            and gate.views
            and sites[step.qubits[1]] in neighbours[sites[step.qubits[0]]]
            for step in self._gates
        )

    def _follow_sabre(self) -> None:
        """Its swaps serve a straight program; with control flow, only its layout is of use."""
        steps, follows = list(self._program.all_steps()), is_straight(self._program)
        guides = sabre_guides(self._job, steps, self._catalogue, self._effort.sabre_runs)
        for run, (start, cues) in enumerate(guides, 1):
            if follows:
                self._try(Policy("auto", 0.5, cues), start)
            if not follows or (self._has_time() and not self._job.start):
                self._try(Policy("auto", 0.5), start)
            if run >= _SURE_SABRE_RUNS and not self._has_time():
                return

    def _look_ahead(self, start: Sequence[int]) -> None:
        for foresight in self._effort.foresights:
            policy = Policy("auto", foresight)
            routed = self._try(policy, start)
            # Where the reversed circuit ends is a good place for the circuit to begin.
            if routed and not self._job.start and self._has_time():
                back = self._route(policy, routed.end, Program(self._gates[::-1]))
                if back:
                    self._try(policy, back.end)

    def _try(self, policy: Policy, start: Sequence[int]) -> Routed | None:
        if routed := self._route(policy, start, self._program):
            trial = _Attempt(self.estimate(routed), policy, routed)
            self.best = min(trial, self.best or trial, key=lambda each: each.estimate)
        return routed

    def _route(self, policy: Policy, start: Sequence[int], program: Program) -> Routed | None:
        def route_stretch(steps: list[Step], sites: Sequence[int], restore: bool) -> Routed:
            own = Policy(policy.strategy) if restore else policy
            return QuditStretch(self._catalogue, own, steps, sites).route()

        self._gates_tried += len(self._gates)
        try:
            return route_program(program, start, route_stretch)
        except TranspilerError as failure:
            self.failures.append(failure)
            return None
