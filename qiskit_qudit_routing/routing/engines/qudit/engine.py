"""Routes a job whose wires are qudits: tries layouts and policies, and offers the cheapest.

1. Find layouts on the sites that have the levels for each qudit.
2. From each, take the gates nearest first (:mod:`.block`). Either move a qudit for good, as Sabre
   would, or carry what the gate needs there and back (:mod:`.trips`).
3. Keep the cheapest. It takes control flow too, so as to judge each layout by the whole program.

The trips extend Saha et al., "Moving Quantum States without SWAP via Intermediate Higher
Dimensional Qudits", to gates that Funahashi's synthesis splits into controlled ones.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import CZGate, SwapGate
from qiskit.transpiler import TranspilerError
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ....cost.chip import Chip
from ....cost.counts import CostModel, count_work
from ....gates import Evolution, SiteUnitary
from ....gates.evolution import GeneratedGate, product_basis
from ....gates.operators import is_unbound
from ....ir.control_flow import is_straight, route_program
from ....ir.program import Program, Routed, Step, is_interaction
from ....ir.unrolling import definition_of
from ...job import Candidate, Job, Options
from ...layout.initial import Annealed, annealed_layout, interaction_matrix, perfect_layout
from ..sabre import sabre_candidates
from .block import Cue, Policy, QuditBlock
from .gate_costs import GateCosts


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


def qudit_candidates(job: Job) -> Iterator[Candidate]:
    """The one engine for ``job.dims``. A ``TranspilerError`` says why it cannot do a job."""
    strategy, model = job.options.strategy, job.options.cost_model
    check_levels(job)
    program = _with_bound_pairs(Program(job.steps))
    # The search is a heuristic, so what it finds at the default costs may win at others too.
    has_weights = strategy == "auto" and job.device.gate_set is None
    models = dict.fromkeys([CostModel(), model] if has_weights else [CostModel()])
    searches = [_Attempts(job, program, GateCosts(job, each)) for each in models]
    for search in searches:
        search.run()
    found = [search.best.routed for search in searches if search.best]
    if not found:
        raise searches[0].failures[0]
    best = min(found, key=searches[-1].estimate)
    yield Candidate(
        "qudit-data" if strategy == "auto" else strategy, searches[-1].estimate(best), lambda: best
    )


def _with_bound_pairs(program: Program) -> Program:
    """A two-wire gate with an unbound angle is unrolled, or made diagonal."""
    result = Program(phases=list(program.phases))
    for step in program.steps:
        is_free = is_interaction(step) and is_unbound(operation := step.item.operation)
        if is_free and isinstance(operation, GeneratedGate):
            result.steps += _as_diagonal(operation, step.qubits)
        elif is_free:
            inner = _with_bound_pairs(definition_of(step))
            result.steps += inner.steps
            result.phases += inner.phases
        else:
            result.steps.append(step._replace(bodies=tuple(map(_with_bound_pairs, step.bodies))))
    return result


def _as_diagonal(gate: GeneratedGate, wires: tuple[int, ...]) -> Iterator[Step]:
    if (basis := product_basis(gate.generator(), gate.dims)) is None:
        raise TranspilerError(
            f"'{gate.name}' has an unbound time, but no one-qudit gates make its term diagonal: "
            "call assign_parameters first, or split the term into products such as Sx⊗Sx"
        )
    turns = [
        (SiteUnitary(own), (wire,))
        for own, wire in zip(basis.bases, wires, strict=True)
        if not np.array_equal(own, np.eye(len(own)))
    ]
    diagonal = Evolution(np.diag(basis.energies.T.ravel()), gate.params[-1], gate.dims)
    for operation, on in (*((t.inverse(), on) for t, on in turns), (diagonal, wires), *turns):
        yield Step(CircuitInstruction(operation), on)


class _Attempt(NamedTuple):
    estimate: float
    policy: Policy
    routed: Routed


class _Attempts:
    """``best`` is the cheapest routing so far. ``failures`` says why others found no way."""

    def __init__(self, job: Job, program: Program, gate_costs: GateCosts) -> None:
        self._job, self._program, self._gate_costs = job, program, gate_costs
        self._effort = _EFFORTS[job.options.effort]
        self._gates = list(filter(is_interaction, program.all_steps()))
        self._gates_tried = 0
        self.best: _Attempt | None = None
        self.failures: list[TranspilerError] = []

    def run(self) -> None:
        job, strategy = self._job, self._job.options.strategy
        starts = [list(job.start)] if job.start else layouts(job, self._gates, self._gate_costs)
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
        waiting = count_work(routed.placed).depth * chip.layer_cost(routed.end)
        readout = float(chip.site_penalty[list(routed.end)].sum())
        return round(self._gate_costs.total_when_merged(routed.placed) + waiting + readout, 6)

    def _has_time(self) -> bool:
        return self._gates_tried < self._effort.gates

    def _is_perfect(self, sites: Sequence[int]) -> bool:
        """Is each gate one instruction on an edge, which no search could improve?"""
        neighbours = self._job.chip.neighbours
        return all(
            (gate := self._gate_costs.interaction(step))
            and gate.two_site == 1
            and sites[step.qubits[1]] in neighbours[sites[step.qubits[0]]]
            for step in self._gates
        )

    def _follow_sabre(self) -> None:
        """Its swaps serve a straight program; with control flow, only its layout is of use."""
        steps, follows = list(self._program.all_steps()), is_straight(self._program)
        guides = sabre_guides(self._job, steps, self._gate_costs, self._effort.sabre_runs)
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
        def route_basic_block(steps: list[Step], sites: Sequence[int], restore: bool) -> Routed:
            own = Policy(policy.strategy) if restore else policy
            return QuditBlock(self._gate_costs, own, steps, sites).route()

        self._gates_tried += len(self._gates)
        try:
            return route_program(program, start, route_basic_block)
        except TranspilerError as failure:
            self.failures.append(failure)
            return None


# Gives the common placement the sites that have the levels for each qudit.


_ANNEALINGS = 6
_CHAINING = (0.0, 0.2, 1.5)


def check_levels(job: Job) -> None:
    """Refuse a job whose layout, or for which every layout, puts a qudit on too small a site."""
    levels = job.chip.all_levels
    for wire, site in enumerate(job.start or ()):
        if levels[site] < job.dims[wire]:
            raise TranspilerError(
                f"initial_layout puts wire {wire}, of {job.dims[wire]} levels, on site {site}, "
                f"which has {levels[site]}: choose a site with more"
            )
    for d in sorted(set(job.dims) - {2}):
        wires = sum(dim >= d for dim in job.dims)
        if wires > (sites := np.count_nonzero(_able(job.chip, d))):
            raise TranspilerError(
                f"the circuit has {wires} wires of {d} levels or more, but the device has {sites} "
                "working sites with that many: use a larger device, or one with more levels"
            )


def layouts(job: Job, gates: list[Step], gate_costs: GateCosts) -> list[list[int]]:
    """Layouts that keep the gates short. The first is the best for a qudit that never moves."""
    described = [(step.qubits, gate_costs.interaction(step)) for step in gates]
    strengths = [
        (pair, gate_costs.strength(gate) or 1) for pair, gate in described if gate and gate.two_site
    ]
    # A relay that has reached one partner goes on from there, so partners in a row attract too.
    last_partner: dict[int, int] = {}
    chained: list[tuple[tuple[int, ...], float]] = []
    for pair, strength in strengths:
        for pivot, partner in (pair, pair[::-1]):
            chained.append(((last_partner.get(pivot, partner), partner), strength))
            last_partner[pivot] = partner
    mixes = (
        strengths + [(pair, weight * strength) for pair, strength in chained]
        for weight in _CHAINING
    )
    ranked = [_annealed(job, [link for link in mix if link[1]]) for mix in mixes]
    in_turn = (sites for group in itertools.zip_longest(*ranked) for sites in group if sites)
    return [list(sites) for sites in dict.fromkeys(in_turn)]


def nudged(
    layout: Sequence[int], gates: list[Step], job: Job, random: np.random.Generator
) -> list[int]:
    """The layout with one qudit of some gate moved beside the other, if all then fit."""
    wire, partner = random.permutation(gates[random.integers(len(gates))].qubits)
    here, there = layout[wire], int(random.choice([*job.chip.neighbours[layout[partner]]] or [0]))
    moved = [{here: there, there: here}.get(site, site) for site in layout]
    levels, region = job.chip.all_levels, job.chip.region
    fits = all(levels[site] >= dim for site, dim in zip(moved, job.dims, strict=True))
    return moved if fits and region[here] == region[there] else list(layout)


def _annealed(job: Job, strengths: list[tuple[tuple[int, ...], float]]) -> list[tuple[int, ...]]:
    """Best first."""
    pairs = np.array([pair for pair, _ in strengths], dtype=np.int32).reshape(-1, 2)
    links = interaction_matrix(
        pairs, np.array([strength for _, strength in strengths], float), job.num_qubits
    )
    seeds = np.random.default_rng(job.options.seed).integers(2**32, size=_ANNEALINGS)
    trials, part, homes = [], swappable_part(job), np.zeros_like(job.regions)
    if part is not None:
        if (perfect := perfect_layout(links, homes, part)) is not None:
            trials.append(Annealed(perfect, -1.0, 0))
        trials += [annealed_layout(links, homes, part, seed) for seed in seeds]
    if part is None or (min(job.dims) < max(job.dims) > min(job.chip.all_levels)):
        trials += [_on_mixed_sites(job, links, seed) for seed in seeds]
    trials.sort(key=lambda trial: trial.layout_cost)
    return list(dict.fromkeys(tuple(trial.sites.tolist()) for trial in trials))


def _on_mixed_sites(job: Job, links: sparse.csr_array, seed: int) -> Annealed:
    """Place as if all sites were alike, take the nearest that fit, and improve among their like."""
    chip, levels = job.chip, np.array(job.chip.all_levels)
    wanted = annealed_layout(links, job.regions, chip, seed).sites
    fits = (levels >= np.array(job.dims)[:, None]) & (
        (chip.region < 0) == (job.regions < 0)[:, None]
    )
    sites = linear_sum_assignment(np.where(fits, chip.distance[wanted], np.inf))[1]
    grade = np.searchsorted(sorted(set(job.dims)), levels, side="right")
    region = np.where(chip.region < 0, -1, chip.region * (grade.max() + 1) + grade).astype(np.int32)
    return annealed_layout(links, region[sites], replace(chip, region=region), seed, start=sites)


def swappable_part(job: Job) -> Chip | None:
    """The chip with one region, large enough for the job, in which any two qudits can swap."""
    sites = np.flatnonzero(_able(job.chip, max(job.dims)))
    piece = csgraph.connected_components(job.chip.edges[sites][:, sites])[1]
    chosen = sites[piece == np.bincount(piece).argmax()]
    if len(chosen) < job.num_qubits or not np.isin(job.start or [], chosen).all():
        return None
    region = np.where(np.isin(range(job.chip.num_sites), chosen), 0, -1).astype(np.int32)
    return replace(job.chip, region=region)


def _able(chip: Chip, d: int) -> np.ndarray:
    return (np.array(chip.all_levels) >= d) & (chip.region >= 0)


# Asks the Sabre engine where it would swap, given only which wires each gate joins.


def sabre_guides(
    job: Job, steps: list[Step], gate_costs: GateCosts, runs: int
) -> Iterator[tuple[list[int], dict[int, Cue]]]:
    """Layouts, each with a cue for each gate by the ``id`` of its step."""
    if (part := swappable_part(job)) is None:
        return
    # On a discrete chip the engine rewrites no gate, so each stand-in comes back with its label.
    chip, regions = replace(part, is_discrete=True), np.zeros_like(job.regions)
    outline = [_stand_in(steps, at, gate_costs) for at, s in enumerate(steps) if len(s.qubits) > 1]
    for run in range(runs):
        options = Options(seed=job.options.seed + run)
        outlined = Job(outline, chip, options, regions, 0.0, job.start, device=job.device)
        for candidate in sabre_candidates(outlined):
            routed, cues, swaps = candidate.write(), dict[int, Cue](), list[tuple[int, ...]]()
            placed = iter(routed.placed)
            for operation, sites, _, _ in placed:
                if operation.name == "cz":
                    cues[id(steps[int(operation.label)])], swaps = Cue(len(cues), swaps), []
                elif operation.name != "barrier":
                    swaps.append(sites)
                if operation.name == "cx":  # The first of the two that move to an empty site.
                    next(placed)
            yield list(routed.start), cues


def _stand_in(steps: list[Step], at: int, gate_costs: GateCosts) -> Step:
    """A gate that needs neighbours, a SWAP that only renames wires, or what only keeps order."""
    gate, wires = gate_costs.interaction(steps[at]), steps[at].qubits
    if gate is None or gate.factors is not None:
        return Step(CircuitInstruction(Barrier(len(wires))), wires)
    return Step(CircuitInstruction(SwapGate() if gate.is_swap else CZGate(str(at))), wires)
