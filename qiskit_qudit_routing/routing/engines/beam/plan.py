"""A plan: the steps on the chip that carry out a job's terms, and the run that finds one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import rustworkx

from ....codegen.emit.slots import site_of, slot_at
from ....cost.chip import Chip
from ...analysis.terms import Analysis
from ...layout.embedding import cheapest_embedding, permutation
from ...layout.initial import as_rustworkx, interaction_matrix
from .forms import Form
from .kernels import records as r
from .kernels.beam import FINISHED, LOG_FULL, STOPPED, Beam, run_pass
from .kernels.review import time_from_end, trace_plan
from .kernels.state import MOVE_GATES, SWAP_GATES, PassState

_REVERSED_CODE = np.arange(r.WAIT)
_REVERSED_CODE[[r.COPY, r.UNCOPY, r.ALLOCATE, r.RELEASE]] = r.UNCOPY, r.COPY, r.RELEASE, r.ALLOCATE
_REVERSED_CODE[[r.FIRE_TURNING_LEFT, r.FIRE_TURNING_RIGHT]] = (
    r.FIRE_TURNING_RIGHT,
    r.FIRE_TURNING_LEFT,
)


@dataclass(frozen=True)
class Plan:
    """What to do on the chip, step by step.

    Attributes:
        instructions: in the order of the pass that found them.
        backward: whether that pass took the terms from last to first.
        start: each qubit's site when that pass began; ``end`` when it ended.
        gate_cost: the cost of its gates.
        work: how many actions the pass tried, the unit of the search's budget.
        readings: how many more final measurements each qubit has than the average one.
    """

    analysis: Analysis
    chip: Chip
    instructions: np.ndarray
    backward: bool
    start: np.ndarray
    end: np.ndarray
    gate_cost: float
    work: int
    readings: np.ndarray | None = None

    def order(self) -> np.ndarray:
        """The terms in the order in which the pass fired them."""
        return self.instructions["subject"][self.instructions["code"] >= r.FIRE]

    @property
    def last_sites(self) -> np.ndarray:
        """Where the qubits are at the end of the circuit."""
        return self.start if self.backward else self.end

    @property
    def depth(self) -> float:
        return self._timing[0]

    @property
    def waits(self) -> np.ndarray:
        """The layers for which each site waits, from its first gate to the end of the circuit."""
        return self._timing[1]

    @cached_property
    def cost(self) -> float:
        """The gates, their depth, the waiting of each site, and the qubits' last sites."""
        time = self.chip.depth_cost * self.depth + self.waits @ self.chip.idle_cost
        sites = self.last_sites
        if self.readings is not None:
            time += self.readings @ self.chip.readout_cost[sites]
        return float(self.gate_cost + time + self.chip.site_penalty[sites].sum())

    def forward(self) -> Plan:
        """The plan from first term to last."""
        if not self.backward:
            return self
        steps = _reversed(self.instructions)
        return replace(self, instructions=steps, backward=False, start=self.end, end=self.start)

    @cached_property
    def _timing(self) -> tuple[float, np.ndarray]:
        waits, clock = np.zeros(self.chip.num_sites), np.zeros(self.chip.num_sites)
        return time_from_end(self.instructions, self.backward, waits, clock), waits


def turning_end(code: int, middle: int) -> int:
    """The operand with which a turning Toffoli's middle one changes places."""
    return (middle + (2 if code == r.FIRE_TURNING_LEFT else 1)) % 3


def _reversed(steps: np.ndarray) -> np.ndarray:
    steps = steps[::-1].copy()
    for at in np.flatnonzero(steps["code"] >= r.FIRE_TURNING_LEFT).tolist():
        step = steps[at]
        middle = step["detail"]
        end = step["detail"] = turning_end(step["code"], middle)
        step["abc"[middle]], step["abc"[end]] = step["abc"[end]], step["abc"[middle]]
    steps["code"] = _REVERSED_CODE[steps["code"]]
    turned = np.isin(steps["code"], (r.MOVE, r.SWAP, r.FIRE_AND_SWAP))
    steps["a"][turned], steps["b"][turned] = steps["b"][turned], steps["a"][turned]
    return steps


def relocated(plan: Plan, chip: Chip) -> Plan:
    """The same steps in the part of a chip where they cost least. Only its figures may differ."""
    old, timed = plan.chip, np.flatnonzero(plan.instructions["layers"] > 0)
    steps = plan.instructions[timed]
    pairs = np.concatenate([np.column_stack([steps[a], steps[b]]) for a, b in ("ab", "ac", "bc")])
    links = old.links_between(*pairs.T)
    is_edge = (pairs.min(axis=1) >= 0) & (links >= 0)
    pairs, links, step_of = pairs[is_edge], links[is_edge], np.tile(timed, 3)[is_edge]
    gates = np.tile(steps["layers"] / np.where(steps["c"] < 0, 1, 2), 3)[is_edge]
    gates = gates / old.edge_layers[links]
    used = np.union1d(plan.start, pairs)
    costs = np.outer(plan.waits[used], chip.idle_cost)
    costs[np.searchsorted(used, plan.last_sites)] += chip.site_penalty
    if plan.readings is not None:
        costs[np.searchsorted(used, plan.last_sites)] += np.outer(plan.readings, chip.readout_cost)
    suits = (chip.region[used, None] == chip.region) & (chip.levels[used, None] <= chip.levels)
    shape = interaction_matrix(np.searchsorted(used, pairs), gates, len(used))
    sites = cheapest_embedding(shape, np.where(suits, costs, np.inf), chip)
    site_for = np.append(permutation(used, used if sites is None else sites, chip.num_sites), -1)
    moved, new_links = plan.instructions.copy(), chip.links_between(*site_for[pairs].T)
    for field in "abc":
        moved[field] = site_for[moved[field]]
    moved["layers"][step_of] *= chip.edge_layers[new_links] / old.edge_layers[links]
    before, after = gates @ old.edges.data[links], gates @ chip.edges.data[new_links]
    return replace(
        plan,
        chip=chip,
        instructions=moved,
        start=site_for[plan.start],
        end=site_for[plan.end],
        gate_cost=plan.gate_cost * (after / before if before else 1),
    )


# Runs one pass of the search's kernel, and reads back its plan.


PROHIBITIVE = 1e7
"""The kernel's cost for a step that the device cannot do, since it must subtract costs."""

_LOG_ENTRIES_PER_TERM = 16
_PROBES_PER_ACTION = 60
_WAYS_TO_FIRE, _HOPS_PER_LINK = 10, 18


class Stopped(Exception):
    """The search was told to stop."""


class PassRunner:
    """The working memory for passes of one width over one basic block, on one thread."""

    def __init__(self, form: Form, width: int, stop: np.ndarray) -> None:
        analysis, chip = form.analysis, form.chip
        self._analysis, self._chip, self._stop = analysis, chip, stop
        self._readings = form.readings
        terms, sites, qubits, rows = len(analysis.terms), chip.num_sites, analysis.width, 2 * width
        most_links = int(np.diff(chip.edges.indptr).max())
        self._state = PassState(
            analysis.terms,
            analysis.operands,
            _site_facts(chip),
            _links(chip, form.metric),
            form.metric.distance,
            _costs(chip),
            rules=np.zeros(1, r.RULES),
            lanes=np.zeros(3 * terms + qubits, r.LANE),
            lane_of=np.zeros((terms, 3), np.int32),
            queues=np.zeros(qubits, r.QUEUE),
            status=np.zeros(terms, r.TERM_STATUS),
            slots=np.zeros((rows, slot_at(sites)), r.SLOT),
            sites=np.zeros((rows, sites), r.SITE),
            qubits=np.zeros((rows, qubits), r.QUBIT),
            tallies=np.zeros(rows, r.TALLY),
            log=np.empty(width * _LOG_ENTRIES_PER_TERM * (terms + sites), r.INSTRUCTION),
            counters=np.zeros(1, r.COUNTERS),
            touched=np.zeros(sites + qubits, np.int32),
            touched_at=np.zeros(sites + qubits, np.int64),
            nodes=np.zeros(sites, np.int32),
            moves=np.zeros(_WAYS_TO_FIRE + _HOPS_PER_LINK * most_links, r.MOVE_TO_TRY),
        )
        self._state.counters["attempt"] = 1
        self._beam = Beam(
            members=np.zeros(width, np.int32),
            choices=np.zeros(width, r.CHOICE),
            children=np.zeros(width, np.int32),
            crowded=np.zeros(sites, np.int32),
            holes=np.zeros(sites, np.int32),
        )

    def run(
        self, rules: np.ndarray, order: np.ndarray, start: np.ndarray, homes: np.ndarray | None
    ) -> Plan:
        """One pass. ``homes`` are the sites at which the qubits should end, if that matters."""
        order, start = (np.ascontiguousarray(array, np.int32) for array in (order, start))
        homes = start if homes is None else homes.astype(np.int32)
        while True:
            s = self._state
            s.rules[0] = rules
            before = _work_of(s)
            outcome, row = run_pass(s, self._beam, order, start, homes, self._stop)
            if outcome != LOG_FULL:
                break
            self._state = s._replace(log=np.empty(4 * len(s.log), r.INSTRUCTION))
        if outcome == STOPPED:
            raise Stopped
        if outcome != FINISHED:
            raise RuntimeError("the search found no way on; please report this circuit and device")
        tally, steps = s.tallies[row], np.empty(s.counters["log_end"][0], r.INSTRUCTION)
        merged_at = np.zeros(len(s.terms), np.int32)
        first = trace_plan(s.log, int(tally["last_instruction"]), steps, merged_at)
        return Plan(
            self._analysis,
            self._chip,
            steps[first:].view(np.uint8).copy().view(r.INSTRUCTION),  # Far faster than by fields.
            bool(rules["backward"]),
            start,
            site_of(s.qubits["root"][row, : len(start)]),  # type: ignore[arg-type]
            float(tally["cost"]),
            _work_of(s) - before,
            self._readings,
        )


def _work_of(state: PassState) -> int:
    counters = state.counters[0]
    return int(counters["attempt"] + counters["probes"] // _PROBES_PER_ACTION)


def _site_facts(chip: Chip) -> np.ndarray:
    facts = np.zeros(chip.num_sites, r.SITE_FACTS)
    facts["first_link"], facts["end_link"] = chip.edges.indptr[:-1], chip.edges.indptr[1:]
    facts["capacity"], facts["levels"] = chip.capacity, chip.levels
    facts["hold_cost"], facts["idle_cost"] = chip.hold_cost, chip.idle_cost
    return facts


def _links(chip: Chip, metric: Chip) -> np.ndarray:
    links = np.zeros(chip.edges.nnz, r.LINK)
    links["site"], links["weight"] = chip.edges.indices, chip.edges.data
    links["layers"], links["length"] = chip.edge_layers, metric.edges.data
    return links


def _costs(chip: Chip) -> np.ndarray:
    costs = (min(getattr(chip.steps, name), PROHIBITIVE) for name in r.COSTS.names or ())
    return np.array([tuple(costs)], r.COSTS)


# Ends a plan by bringing each qubit to a given site, as a control-flow block must.


_TRIALS = 4


def ending_at(plan: Plan, homes: np.ndarray) -> Plan:
    """A forward pass's plan, with the SWAPs and moves that take its qubits to ``homes``."""
    if np.array_equal(plan.end, homes):
        return plan
    chip = plan.chip
    mapping = dict(zip(plan.end.tolist(), homes.tolist(), strict=True))
    graph = as_rustworkx(chip.edges, chip.region)
    qubit_at = {site: qubit for qubit, site in enumerate(plan.end.tolist())}
    steps, cost = [], 0.0
    for a, b in rustworkx.graph_token_swapper(graph, mapping, _TRIALS, seed=0):
        a, b = (a, b) if a in qubit_at else (b, a)
        if a not in qubit_at:
            continue
        qubit, other = qubit_at.pop(a), qubit_at.get(b, -1)
        code, gates = (r.MOVE, MOVE_GATES) if other < 0 else (r.SWAP, SWAP_GATES)
        steps.append((code, qubit, a, b, -1, other, gates, -1))
        cost += gates * chip.edges[a, b]
        qubit_at[b] = qubit
        if other >= 0:
            qubit_at[a] = other
    instructions = np.concatenate([plan.instructions, np.array(steps, r.INSTRUCTION)])
    return replace(plan, instructions=instructions, end=homes, gate_cost=plan.gate_cost + cost)
