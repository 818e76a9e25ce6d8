"""Routes by a beam search over copies, moves and SWAPs.

1. Analyse the job into terms and commuting runs, in each form that may be cheapest (:mod:`.forms`).
2. Take the terms in turn, and keep the best few ways to bring their qubits together: by a copy in
   a spare bit, a move into one, or a SWAP (:mod:`.kernels`, :mod:`.plan`).
3. Repeat that from other layouts, forwards and in reverse, within a budget (:mod:`.trials`).
4. Emit the best plan as site instructions (:mod:`.emitter`).

The copies generalise Saha et al., "Moving Quantum States without SWAP via Intermediate Higher
Dimensional Qudits". The reverse traversal is from Li, Ding and Xie, "Tackling the Qubit Mapping
Problem for NISQ-Era Quantum Devices".
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._jit.threads import thread_count
from ...job import SMALL_SHARE, Candidate, Job
from .direct import direct_plan
from .emitter import emit
from .forms import Form, forms_of
from .plan import PROHIBITIVE, relocated
from .trials import Trial, TrialMaker, cost_of_trial


def beam_candidates(job: Job) -> Iterator[Candidate]:
    """This engine can do every job."""
    plan = job.shared(direct_plan)
    if plan is None or (job.options.effort == "thorough" and not job.chip.is_uniform):
        plan = search(job).plan
    yield Candidate("search", plan.cost, partial(emit, plan.forward(), job))


# Searches over forms, layouts, orders and settings, within a budget of work.
#
# 1. One narrow pass over each form gives a first plan, whose size sets the budget. "fast" stops
# here.
# 2. Several lines start from new layouts, and each improves its own plan by small changes.
# 3. In each later round fewer lines go on, from the best plans so far, with wider beams.
#
# Work is counted in the kernel's actions and every line has its own random numbers, so the result
# does not depend on the clock or on the number of threads.


_OPENING_REVERSALS, _SHARE_FOR_LAYOUT = 2, 0.3


def _start_anew(maker: TrialMaker, origin: Trial, allowance: float) -> Trial:
    trial = maker.fresh(origin.plan.depth, _SHARE_FOR_LAYOUT * allowance)
    for _ in range(_OPENING_REVERSALS):
        if maker.work + trial.plan.work / 2 > allowance:
            break
        later = maker.reversal(trial)
        if later.cost > trial.cost:
            break
        trial = later
    return _improve(maker, trial, allowance)


def _relocate(maker: TrialMaker, trial: Trial, allowance: float) -> Trial:
    return _widen(maker, min(maker.relocation(trial), trial, key=cost_of_trial), allowance)


def _widen(maker: TrialMaker, trial: Trial, allowance: float) -> Trial:
    if maker.width > trial.width:
        trial = min(maker.repeat(trial), trial, key=cost_of_trial)
    return _improve(maker, trial, allowance)


def _improve(maker: TrialMaker, trial: Trial, allowance: float) -> Trial:
    while maker.work + trial.plan.work / 2 < allowance:
        trial = min(maker.variation(trial), trial, key=cost_of_trial)
    return trial


class _Round(NamedTuple):
    line: Callable[[TrialMaker, Trial, float], Trial]
    lines: int
    share: float
    passes: int
    """How many passes each line should afford; the width of its beam follows from that."""
    optimistic: float
    """The lowest share of the best cost so far that this round and later ones may reach."""


_ROUNDS = (
    _Round(_start_anew, 12, 0.45, 4, 0.6),
    _Round(_relocate, 4, 0.3, 5, 0.85),
    _Round(_widen, 2, 0.25, 2, 0.93),
)

_BASE_WORK, _WORK_PER_GATE = 70_000, 110
_THOROUGH_FACTOR = 10
_WORTH_THREADS = 8000
"""Less work than this is done before threads could start."""
_LEAST_ALLOWANCE, _FEWEST_LINES = 2500, 2
"""With less work than this a line would only be set up, so a small budget has fewer lines."""
_WORTH_EXPLORING = 1.4
"""A form is dropped if its first plan costs more than this many times the best."""
_MAX_WIDTH = 256
_LONGEST_STEP = 12
"""In layers. A slow edge makes a plan longer, but no harder to search."""
_BRIEF_TERMS = 2000
_SHAPES, _FEW_SHAPES, _SHAPES_FOUND = 10, 3, "shapes"
"""How many plans a search on the uniform chip leaves in the job's memo, and under which key."""


def search(job: Job) -> Trial:
    """The best trial that the job's effort affords."""
    tournament = _Tournament(job)
    plan = tournament.best.plan
    if job.options.effort == "fast" or (tournament.has_placed and job.share < SMALL_SHARE):
        return tournament.best
    size = (
        float(plan.instructions["layers"].clip(max=_LONGEST_STEP).sum()) + plan.analysis.plain_gates
    )
    budget = _BASE_WORK * job.share + _WORK_PER_GATE * size
    tournament.play(budget * (_THOROUGH_FACTOR if job.options.effort == "thorough" else 1))
    return tournament.winner()


class _Tournament:
    def __init__(self, job: Job) -> None:
        self._job, self._stop = job, np.zeros(1, bool)
        forms = job.shared(forms_of)
        tasks = [TrialMaker(job, form, [0], 1, self._stop).first for form in forms]
        is_brief = all(len(form.analysis.terms) <= _BRIEF_TERMS for form in forms)
        firsts = self._run_all(tasks, is_brief)
        self._narrow_work = {trial.form: max(1, trial.plan.work) for trial in firsts}
        self._placed = self._placed_shapes(forms)
        self._trials = sorted([*firsts, *self._placed], key=cost_of_trial)
        self._seen = [*self._trials]

    def _placed_shapes(self, forms: list[Form]) -> list[Trial]:
        """The best plans of an earlier search on the uniform chip, each where it costs least."""
        job, placed = self._job, []
        shapes = job.memo.pop(_SHAPES_FOUND, ())
        shapes = shapes[: _FEW_SHAPES if job.share < SMALL_SHARE else None]
        for number, trial in shapes if job.engines and not job.chip.is_uniform else ():
            plan = relocated(trial.plan, forms[number].chip)
            placed.append(trial._replace(cost=plan.cost, plan=plan, form=forms[number]))
        return placed

    def winner(self) -> Trial:
        """The best, but for the one that the earlier search has put forward already."""
        distinct = {round(t.cost, 5): t for t in sorted(self._seen, key=cost_of_trial)[::-1]}
        ranked, forms = [*distinct.values()][::-1], self._job.shared(forms_of)
        if self._job.chip.is_uniform:
            self._job.memo[_SHAPES_FOUND] = [(forms.index(t.form), t) for t in ranked[:_SHAPES]]
        if self._placed and len(ranked) > 1 and ranked[0].cost >= self._placed[0].cost:
            return ranked[1]
        return ranked[0]

    @property
    def best(self) -> Trial:
        return self._trials[0]

    @property
    def has_placed(self) -> bool:
        return bool(self._placed)

    def play(self, budget: float) -> None:
        for number, stage in enumerate(_ROUNDS):
            if stage.optimistic * self.best.cost > self._job.bound:
                break
            promising = [t for t in self._trials if t.cost <= _WORTH_EXPLORING * self.best.cost]
            if number == 0:  # From another layout, a form may do without a step that it lacks.
                promising += [t for t in self._trials[len(promising) :] if t.cost > PROHIBITIVE]
            lines = min(
                stage.lines, max(_FEWEST_LINES, int(budget * stage.share / _LEAST_ALLOWANCE))
            )
            origins = (promising * lines)[:lines]
            allowance, tasks = budget * stage.share / lines, []
            for line, origin in enumerate(origins):
                width = int(allowance / stage.passes / self._narrow_work[origin.form])
                width = min(max(1, width), _MAX_WIDTH)
                maker = TrialMaker(self._job, origin.form, [1, number, line], width, self._stop)
                tasks.append(partial(stage.line, maker, origin, allowance))
            is_brief = budget * stage.share < _WORTH_THREADS
            earlier = self._trials if number == 0 else []
            self._trials = sorted(self._run_all(tasks, is_brief) + earlier, key=cost_of_trial)
            self._seen += self._trials

    def _run_all(self, tasks: Sequence[Callable[[], Trial]], is_brief: bool) -> list[Trial]:
        """The kernel cannot hear Ctrl-C, so it runs on other threads while this one waits."""
        if is_brief:
            return [task() for task in tasks]
        with ThreadPoolExecutor(min(thread_count(), len(tasks))) as pool:
            try:
                return [future.result() for future in [pool.submit(task) for task in tasks]]
            except BaseException:
                self._stop[0] = True
                pool.shutdown(cancel_futures=True)
                raise
