"""The kinds of trial that the search is made of. Each is one pass of the kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....cost.chip import Chip
from ...job import Job
from ...layout.initial import (
    annealed_layout,
    perfect_layout,
    shaped_layout,
)
from .forms import SHARE_OF_WAITING, Form
from .plan import PassRunner, Plan, ending_at, relocated

_SETUP_WORK = 300
"""What the Python around one pass costs, in actions of the kernel."""
_FIRST_LAYOUT_WORK = 2000

# How often each kind of change is tried. The results hardly depend on the exact figures.
_REVERSAL, _NUDGE, _REORDER, _REDRAW_SETTING, _KEEP_FIRING_ORDER = 0.2, 0.25, 0.3, 0.4, 0.3


class Trial(NamedTuple):
    """A plan, its cost, and how it was found."""

    cost: float
    plan: Plan
    form: Form
    rules: np.ndarray
    order: np.ndarray
    width: int


def cost_of_trial(trial: Trial) -> float:
    return trial.cost


class TrialMaker:
    """Makes trials of one form on one thread, from its own random numbers, and counts the work.

    Args:
        stop: one flag, which ends every pass that is running when it is set.
    """

    def __init__(
        self, job: Job, form: Form, seed: Sequence[int], width: int, stop: np.ndarray
    ) -> None:
        self.width, self._pass_work = width, 0
        self._job, self._form = job, form
        self._fixed = None if job.start is None else np.array(job.start, np.int32)
        self._random = np.random.default_rng([job.options.seed, *seed])
        self._starts = StartMaker(job, form, self._random)
        self._runner = PassRunner(form, width, stop)

    @property
    def work(self) -> int:
        return self._pass_work + self._starts.work

    def first(self) -> Trial:
        """The usual settings, from the most likely layout."""
        orders, rules = self._form.orders, self._form.settings.usual
        depth = self._form.usual_depth
        start = (
            self._starts.best_guess(depth, _FIRST_LAYOUT_WORK)
            if self._fixed is None
            else self._fixed
        )
        if self._form.interaction_graph.fits(start, self._form.chip):
            rules = rules.copy()
            rules["picks_terms"] = rules["eager"] = False
            return self._run(rules, orders.layered_order(), start, depth)
        if rules["eager"]:
            return self._run(rules, orders.layered_order(pack=False), start, depth)
        return self._run(rules, orders.pivot_order(self._form.chip.distance, start), start, depth)

    def fresh(self, depth: float, layout_work: float) -> Trial:
        """A new layout, order and settings, for a plan of about this depth."""
        start = self._starts.drawn(depth, layout_work) if self._fixed is None else self._fixed
        rules = self._form.settings.varied(self._form.settings.usual, self._random, 1.0)
        return self._run(rules, self._some_order(start), start, depth)

    def repeat(self, trial: Trial) -> Trial:
        """The same again, at this maker's width."""
        return self._run(trial.rules, trial.order, trial.plan.start, trial.plan.depth)

    def relocation(self, trial: Trial) -> Trial:
        """The same again, in a better part of the chip if there is one."""
        if self._fixed is not None or self._form.chip.is_uniform:
            return trial
        plan = relocated(trial.plan, trial.plan.chip)
        self._pass_work += _LAYOUT_SETUP_WORK + _EMBEDDING_WORK_PER_SITE * len(plan.start)
        if np.array_equal(plan.start, trial.plan.start):
            return trial
        moved = trial._replace(cost=plan.cost, plan=plan)
        return min(moved, self.repeat(moved), key=cost_of_trial)

    def reversal(self, trial: Trial) -> Trial:
        """Go the other way through the terms, from where the trial ended."""
        if self._fixed is not None:
            return self.variation(trial)
        rules, plan = trial.rules.copy(), trial.plan
        rules["backward"] = not plan.backward
        order = plan.order() if self._random.random() < _KEEP_FIRING_ORDER else trial.order
        return self._run(rules, order[::-1], plan.end, plan.depth)

    def variation(self, trial: Trial) -> Trial:
        """A small change to a trial's layout, order or settings."""
        random, plan = self._random, trial.plan
        kind, order, start = random.random(), trial.order, plan.start
        if self._fixed is None and kind < _REVERSAL:
            return self.reversal(trial)
        rules = self._form.settings.varied(trial.rules, random, _REDRAW_SETTING)
        if self._fixed is None and kind > 1 - _NUDGE:
            start = self._starts.nudged(start)
        elif random.random() < _REORDER:
            order = self._some_order(plan.end if plan.backward else start)
            order = order[::-1] if plan.backward else order
        return self._run(rules, order, start, plan.depth)

    def _some_order(self, start: np.ndarray) -> np.ndarray:
        kind, orders = self._random.random(), self._form.orders
        if kind < 0.3:
            return orders.pivot_order(self._form.chip.distance, start)
        if kind < 0.7:
            return orders.layered_order(pack=self._random.random() < 0.3)
        return orders.written_order()

    def _run(self, rules: np.ndarray, order: np.ndarray, start: np.ndarray, depth: float) -> Trial:
        bound = rules.copy()
        bound["expected_depth"] = depth
        if self._job.restore:
            homes = np.empty_like(start)
            homes[self._form.analysis.renamed] = start
            bound["fixed_homes"], bound["homing_cost"] = True, rules["homing_cost"] + 0.5
            plan = ending_at(self._runner.run(bound, order, start, homes), homes)
        else:
            plan = self._runner.run(bound, order, start, None)
        self._pass_work += plan.work + _SETUP_WORK
        return Trial(plan.cost, plan, self._form, rules, order, self.width)


# The layouts from which the search's trials start.


_LAYOUT_SETUP_WORK = 1000
"""What the Python around one layout costs, in actions of the kernel."""
_EMBEDDING_WORK_PER_SITE = 250
_CHAININGS = (0.0, 0.5, 0.9)
_FAVOUR_EARLY_TERMS, _KEEP_SHAPE, _SPREAD_EVENLY = 0.7, 0.3, 0.4
_HEATS_FOR_A_SHAPE = (0.3, 1.0)


class StartMaker:
    """Makes layouts for one form, and counts the work."""

    def __init__(self, job: Job, form: Form, random: np.random.Generator) -> None:
        self.work = 0
        self._regions, self._form, self._random = job.regions, form, random

    def best_guess(self, depth: float, work: float) -> np.ndarray:
        """A perfect layout if there is one, for a plan of about this depth."""
        interaction_graph, waiting = self._form.interaction_graph, SHARE_OF_WAITING * depth
        sites = perfect_layout(
            interaction_graph.interactions, self._regions, self._form.metric, waiting
        )
        if sites is not None:
            return sites
        links = interaction_graph.links(0.5, math.inf)
        return self._annealed(links, self._form.metric, depth, work, _HEATS_FOR_A_SHAPE[0])

    def drawn(self, depth: float, work: float) -> np.ndarray:
        random, half_life = self._random, math.inf
        if random.random() < _FAVOUR_EARLY_TERMS:
            half_life = len(self._regions) * 10 ** random.random()
        links = self._form.interaction_graph.links(random.choice(_CHAININGS), half_life)
        keeps_shape = random.random() < _KEEP_SHAPE
        heat = random.uniform(*_HEATS_FOR_A_SHAPE) if keeps_shape else None
        metric = self._form.even_metric if random.random() < _SPREAD_EVENLY else self._form.metric
        return self._annealed(links, metric, depth, work, heat)

    def nudged(self, start: np.ndarray) -> np.ndarray:
        """The layout with the contents of a few pairs of coupled sites exchanged."""
        edges, random = self._form.chip.edges, self._random
        for _ in range(random.integers(1, 3)):
            here = start[random.integers(len(start))]
            first, end = edges.indptr[here : here + 2]
            there = edges.indices[random.integers(first, end)] if first < end else here
            start = np.where(start == here, there, np.where(start == there, here, start))
        return start

    def _annealed(
        self, links: sparse.csr_array, metric: Chip, depth: float, work: float, heat: float | None
    ) -> np.ndarray:
        """From the circuit's shape if a heat is given, and otherwise from nothing."""
        given = (links, self._regions, metric, int(self._random.integers(2**32)))
        waiting = SHARE_OF_WAITING * depth
        layout = shaped_layout(*given, waiting=waiting, heat=heat, work=work) if heat else None
        layout = layout or annealed_layout(*given, waiting=waiting, work=work)
        self.work += layout.work + _LAYOUT_SETUP_WORK
        return layout.sites
