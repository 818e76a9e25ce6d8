"""Routes by Pauli-network synthesis: it carries parities over the chip, and not qubits.

1. Judge from the gates alone whether a search is worth starting (:class:`Applicability`).
2. Push the Clifford gates to the end, which leaves Pauli rotations (:mod:`.rotations`).
3. Choose the sites (:mod:`.layout`, :mod:`.graph`).
4. Bring each rotation onto one site: by a beam search for a network of Clifford gates
   (:mod:`.network`), or by a Steiner tree through spare bits (:mod:`.trees`).
5. Synthesise the Clifford circuit that is left, and emit all of it (:mod:`.emitter`).

Pauli networks are from Goubault de Brugière and Martiel, "Faster and shorter synthesis of
Hamiltonian simulation circuits", and Schmitz et al., "Graph Optimization Perspective for Low-Depth
Trotter-Suzuki Decomposition".
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

from ....ir.program import is_wide_gate
from ....ir.tolerance import NEAR
from ...job import SMALL_SHARE, Candidate, Job
from ..beam.direct import direct_plan
from .emitter import write_networks
from .graph import subgraph_for
from .layout import layouts_for, on_better_sites
from .network import Limits, Network, OpenNetwork, Style, closed, search_network, tree_network
from .rotations import Recovered, Tables, is_gate, nearest_quarter_turns, recover


def pauli_network_candidates(job: Job) -> Iterator[Candidate]:
    """For jobs that this engine is likely to win. It goes before the general search."""
    if (
        "parities" not in job.options.without
        and (applicability := job.shared(Applicability)).is_likely
    ):
        yield from _candidates(applicability, job)


def late_pauli_network_candidates(job: Job) -> Iterator[Candidate]:
    """For doubtful jobs. It goes after the general search, and stops once it is the dearer."""
    if "parities" not in job.options.without:
        applicability = job.shared(Applicability)
        if not applicability.is_likely and applicability.may_beat(job.bound):
            yield from _candidates(applicability, job)


def _candidates(applicability: Applicability, job: Job) -> Iterator[Candidate]:
    if (found := best_proposal(applicability, job)) is not None:
        given = (applicability.recovered, found.networks, found.start, job.chip.num_sites)
        yield Candidate("parities", found.estimate, partial(write_networks, *given))


# Judges whether a search is worth starting, without compiling anything.
#
# The kinds of step decide whether to recover the rotations, and their weights decide the rest.


_MOST_LETTERS = 50_000_000
"""The tables of a job's strings take some ten bytes for each of these."""

_FEW_QUBITS = 12

_LADDER = 2.2
"""Two-body terms take two CX for each rotation, and only longer ladders take this many."""

_MOSTLY_CLIFFORD = 5
"""CX for each rotation and qubit."""


class Screening(NamedTuple):
    """How many steps there are of each sort. A turn is an angle that is no multiple of π/2."""

    fixed_pairs: int
    turning_pairs: int
    wide_gates: int
    turns: int
    segments: int

    @property
    def entanglers(self) -> int:
        return self.fixed_pairs + 2 * self.turning_pairs + 6 * self.wide_gates


class Weights(NamedTuple):
    """The CX gates that were read; the rotations on two qubits or more, and on three or more."""

    entanglers: int
    joint: int
    heavy: int


class Applicability:
    def __init__(self, job: Job) -> None:
        self._job, self._qubits = job, job.num_qubits
        self._screening = job.shared(_screen, on_any_chip=True)

    @cached_property
    def recovered(self) -> Recovered:
        return self._job.shared(_recovered, on_any_chip=True)

    @cached_property
    def is_likely(self) -> bool:
        """Is the job mostly long ladders, or mostly Clifford gates?"""
        screening = self._screening
        if (
            not self._fits
            or screening.wide_gates
            or screening.entanglers < _LADDER * screening.turns
        ):
            return False
        if self._job.options.effort == "fast" and screening.entanglers < 20 * self._qubits:
            return False
        entanglers, joint, heavy = self._weights
        is_ladders = 2 * heavy > joint and entanglers >= _LADDER * joint
        return is_ladders or entanglers >= _MOSTLY_CLIFFORD * (joint + self._qubits)

    def may_beat(self, cost: float) -> bool:
        """Each test here rules out a kind of job that the search has not been seen to win."""
        screening, job, is_large = self._screening, self._job, self._qubits > _FEW_QUBITS
        if not self._fits or job.options.effort == "fast":
            return False
        if job.options.effort == "thorough":
            return self._weights.entanglers > 0
        if screening.wide_gates and job.chip.levels.max() > 2:
            return False
        if screening.turns > screening.entanglers + 3 * self._qubits:
            return False
        has_only_rotations = not screening.fixed_pairs + screening.wide_gates
        if has_only_rotations and (is_large or job.shared(direct_plan)):
            return False
        entanglers, joint, heavy = self._weights
        if not heavy and (is_large or not joint) and entanglers <= 4 * joint + 2 * self._qubits:
            return False
        # A job that fits has taken no other search, so there is time for a longer shot.
        return joint * min(self._qubits, _FEW_QUBITS) / (6 if job.shared(direct_plan) else 4) < cost

    @property
    def _fits(self) -> bool:
        """Each segment has a tableau of its own, so they must not be too many."""
        screening, qubits = self._screening, self._qubits
        strings = screening.turns + screening.entanglers + 2 * qubits * screening.segments
        has_long_segments = (screening.segments - 1) * qubits <= len(self._job.steps)
        return screening.entanglers > 0 and has_long_segments and qubits * strings <= _MOST_LETTERS

    @cached_property
    def _weights(self) -> Weights:
        segments = self.recovered.segments
        weights = [each.tableau.weight(turn.string) for each in segments for turn in each.rotations]
        joint, heavy = (sum(weight > least for weight in weights) for least in (1, 2))
        return Weights(sum(each.entanglers for each in segments), joint, heavy)


def _recovered(job: Job) -> Recovered:
    return recover(job.steps, job.num_qubits, job.tolerance)


def _screen(job: Job) -> Screening:
    fixed_pairs = turning_pairs = wide_gates = turns = segments = 0
    after_opaque = True
    for step in job.steps:
        if not is_gate(step) and not is_wide_gate(step):
            after_opaque = True
            continue
        segments, after_opaque = segments + after_opaque, False
        width, own = len(step.qubits), 0
        for angle in step.item.params:
            own += type(angle) is not float or nearest_quarter_turns(angle)[1] > NEAR
        turns += own
        if width == 2:
            fixed_pairs, turning_pairs = fixed_pairs + (not own), turning_pairs + bool(own)
        wide_gates += width > 2
    return Screening(fixed_pairs, turning_pairs, wide_gates, turns, segments)


# Spends a budget of work on layouts, on methods to carry parities, and on the width of the beam.
#
# Narrow searches of the longest segment choose the method and the layout. What is left of the
# budget goes into one wide search.


_WORK_PER_JOB, _WORK_PER_SITE, _WORK_PER_ENTANGLER = 3e6, 1e5, 2e4
"""The budget. A unit of work is about one look at one string, or some 3 ns."""

_PATIENCE, _DOUBT = 4.0, 0.25
"""How much of the budget a narrow search may take, if it is likely to win and if not."""

_OPTIMISTIC = 1.3
"""How much dearer a narrow search may be than the wide one that follows it."""

_WIDEST = 128
_MOST_TREES = 150
"""With more rotations than this, trees are tried only if no search ends within its budget."""


class Allotment(NamedTuple):
    work: float
    layouts: int
    widest: int


_EFFORTS = {
    "fast": Allotment(0.3, 1, 1),
    "default": Allotment(1.0, 6, _WIDEST),
    "thorough": Allotment(8.0, 24, 8 * _WIDEST),
}


class Method(Enum):
    PLAIN = auto()
    PACKED = auto()
    TREES = auto()


class Probe(NamedTuple):
    method: Method
    start: Sequence[int]
    opened: OpenNetwork
    outlook: float


class Proposal(NamedTuple):
    start: Sequence[int]
    networks: list[Network]
    estimate: float


def best_proposal(applicability: Applicability, job: Job) -> Proposal | None:
    """None if nothing was found that comes near ``job.bound``."""
    segments = [Tables(segment) for segment in applicability.recovered.segments]
    return _Planner(segments, job, _PATIENCE if applicability.is_likely else _DOUBT).plan()


def proposal_by(
    segments: list[Tables],
    job: Job,
    method: Method,
    start: Sequence[int],
    style: Style,
    limits: Limits,
    first: OpenNetwork | None = None,
) -> Proposal | None:
    """All segments in one method. ``first`` is the first one's network, if that has been found."""
    sites, networks = list(start), []
    for tables in segments:
        opened = first or _opened(tables, job, method, sites, style, limits)
        if opened is None or (network := closed(opened, style, job.restore, limits)) is None:
            return None
        networks.append(network)
        limits, first = Limits(limits.cost - network.spent, limits.work - network.work), None
        sites = [network.subgraph.home[wire] for wire in network.ends[: len(sites)]]
    return Proposal(start, networks, _estimate(networks, sites, job))


def _opened(
    tables: Tables, job: Job, method: Method, sites: Sequence[int], style: Style, limits: Limits
) -> OpenNetwork | None:
    subgraph = subgraph_for(job.chip, sites, tables.active, method is Method.PACKED)
    if method is Method.TREES:
        return tree_network(tables, subgraph, job.chip, limits)
    return search_network(tables, subgraph, style, limits)


def _estimate(networks: list[Network], ends: list[int], job: Job) -> float:
    """Gates run as late as they can, so a site is in use from its first gate to the end."""
    chip, in_use = job.chip, [0.0] * job.chip.num_sites
    for network in reversed(networks):
        for a, b, layers in reversed(network.gates()):
            in_use[a] = in_use[b] = max(in_use[a], in_use[b]) + layers
    timing = chip.idle_cost @ in_use + chip.depth_cost * max(in_use)
    return float(sum(each.spent for each in networks) + timing + chip.site_penalty[ends].sum())


class _Planner:
    def __init__(self, segments: list[Tables], job: Job, patience: float) -> None:
        self._segments, self._job, self._effort = segments, job, _EFFORTS[job.options.effort]
        self._longest = max(segments, key=lambda tables: tables.segment.entanglers)
        entanglers = sum(tables.segment.entanglers for tables in segments)
        self._share = self._longest.segment.entanglers / entanglers
        work = job.share * (_WORK_PER_JOB + _WORK_PER_SITE * job.chip.num_sites)
        work += _WORK_PER_ENTANGLER * entanglers
        self._budget, self._style = self._effort.work * work, Style(seed=job.options.seed)
        self._probe_work = patience * work * self._share
        self._best: Probe | None = None

    def plan(self) -> Proposal | None:
        job = self._job
        layouts = layouts_for(self._segments, job)
        self._choose_method(next(layouts) if job.start is None else job.start)
        if self._best is None or self._best.outlook > _OPTIMISTIC * job.bound:
            return None
        if job.start is None:
            self._choose_layout(self._best, layouts)
        return self._widened(self._best)

    def _choose_method(self, start: Sequence[int]) -> None:
        chip, steps = self._job.chip, self._job.chip.steps
        has_bits = chip.capacity[start].max() > 1 and math.isfinite(steps.two_raised)
        if has_bits and math.isfinite(steps.move_with_plain + steps.move_with_raised):
            self._probe(Method.PACKED, start)
        self._probe(Method.PLAIN, start)
        if has_bits and (self._best is None or len(self._longest.rotations) <= _MOST_TREES):
            self._probe(Method.TREES, start)

    def _choose_layout(self, first: Probe, layouts: Iterator[list[int]]) -> None:
        """A narrow search is a noisy judge, so it gets a small part of the budget."""
        affordable = int(self._budget * self._share / (4 * first.opened.draft.work + 1))
        wanted = (
            1
            if self._job.share < SMALL_SHARE
            else math.ceil(self._job.share**0.5 * self._effort.layouts)
        )
        for start in itertools.islice(layouts, min(wanted - 1, affordable)):
            self._probe(first.method, start)

    def _probe(self, method: Method, start: Sequence[int]) -> None:
        lowest = _OPTIMISTIC * self._job.bound if self._best is None else self._best.outlook
        limits = Limits(lowest * self._share, self._probe_work)
        opened = _opened(self._longest, self._job, method, start, self._style, limits)
        if opened is not None:
            outlook = opened.outlook / self._share + self._job.chip.site_penalty[start].sum()
            if outlook < lowest:
                self._best = Probe(method, start, opened, outlook)

    def _widened(self, probe: Probe) -> Proposal | None:
        segments, job, (method, start, opened, _) = self._segments, self._job, probe
        work = (opened.draft.work + opened.closing_work) / self._share
        width = int(max(1, min(self._effort.widest, self._budget / work)))
        style = self._style._replace(width=width)
        limits = Limits(_OPTIMISTIC * min(job.bound, probe.outlook), 3 * (self._budget + work))
        known = opened if len(segments) == 1 else None
        if style.width > 1:
            moved = on_better_sites(opened, job) if job.start is None else None
            wide = proposal_by(segments, job, method, moved or start, style, limits)
            if wide is not None and wide.estimate < probe.outlook:
                return wide
        else:
            wide = None
        narrow = proposal_by(segments, job, method, start, style, limits, known)
        return min(filter(None, (wide, narrow)), key=lambda each: each.estimate, default=None)
