"""Cuts a job into dense parts to sweep, and ordinary steps between them."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from qiskit.circuit import CircuitInstruction, Operation, ParameterExpression
from qiskit.circuit.library import RZGate, RZZGate, UGate, UnitaryGate

from ....ir.matrices import Matrix, euler_angles, is_scalar, phase
from ....ir.program import Phase, Step, is_wide_gate
from ...analysis import kinds
from ...analysis.gate_list import GateList
from ...analysis.terms import Analysis, analysis_of
from ...job import Job

_LEAST_SHARE = {"fast": 0.9, "default": 0.4, "thorough": 0.2}
"""Of the gates, in blocks, for it to be worth the time to route the others around them."""

Turn: TypeAlias = Matrix | ParameterExpression
"""A one-qubit gate, or the unbound angle of an ``RZ``."""


@dataclass
class DensePart:
    """A block with its one-qubit gates.

    Attributes:
        before: each qubit's gates before the sweep.
        tilts: for those with two runs, by place, the angle of the ``RX`` between them.
        after: each qubit's gates after the sweep.
    """

    block: Block
    before: dict[int, list[Turn]] = field(default_factory=dict)
    tilts: dict[int, float] = field(default_factory=dict)
    after: dict[int, list[Turn]] = field(default_factory=dict)


class Parts(NamedTuple):
    """``renamed`` says which qubit ends up carrying each of the job's. ``tolerance`` is unspent."""

    parts: list[DensePart | list[Step]]
    phases: list[Phase]
    renamed: list[int]
    tolerance: float


def parts_of(job: Job) -> Parts | None:
    """None if too little of the job is dense."""
    wide = sum(len(step.qubits) for step in job.steps if is_wide_gate(step))
    share = _LEAST_SHARE[job.options.effort]
    if share * 2 * wide > (1 - share) * sum(len(step.qubits) == 2 for step in job.steps):
        return None
    if wide:
        gates = _WideGatesAsOpaques(job.steps, job.num_qubits, sorted)
        analysis = Analysis.of(gates, job)
    else:
        analysis = analysis_of(job)
    tolerance = job.tolerance - analysis.error
    found = find_blocks(analysis, tolerance, share)
    if not found:
        return None
    cutter = _Cutter(analysis)
    parts = [
        cutter.dense(each) if isinstance(each, Block) else cutter.steps(each) for each in found
    ]
    cutter.finish(parts[-1])
    return Parts(parts, cutter.phases, analysis.renamed.tolist(), tolerance)


class _WideGatesAsOpaques(GateList):
    """Keeps Toffolis whole for the engine that will route them."""

    def _add_wide(self, item: CircuitInstruction, qubits: Sequence[int]) -> None:
        self._add_opaque(Step(item, tuple(qubits)))


class _Cutter:
    """Hands out the analysis's turns to the parts, which must come in their order."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self.phases = analysis, list(analysis.gates.phases)
        self._runs: list[list[int]] = [[] for _ in range(analysis.width)]
        alive = np.flatnonzero(analysis.runs["size"])[::-1]
        for run, qubit in zip(alive.tolist(), analysis.runs["qubit"][alive].tolist(), strict=True):
            self._runs[qubit].append(run)
        self._free_turns: dict[int, list[Turn]] = defaultdict(list)
        for run, source, level in analysis.free_turns.tolist():
            angle = analysis.gates.angles[source]
            self._free_turns[run].append(angle if level else -angle)

    def dense(self, block: Block) -> DensePart:
        part = DensePart(block)
        for place, (qubit, runs) in enumerate(zip(block.qubits, block.runs, strict=True)):
            part.before[qubit] = self._turns_into(qubit, runs[0])
            if len(runs) > 1:
                # Turns about Z commute with the rotations, so only the one about X stays between.
                between, *unbound = self._turns_into(qubit, runs[1])
                part.tilts[place], last, first, overall = euler_angles(between)
                part.before[qubit].append(phase(first - math.pi / 2))
                part.after[qubit] = [phase(last + math.pi / 2), *unbound]
                self.phases.append(overall)
        return part

    def steps(self, terms: list[int]) -> list[Step]:
        analysis, steps, fenced = self._analysis, [], []
        for term in terms:
            kind, arity, source = analysis.terms[term][["kind", "arity", "source"]].tolist()
            operands = analysis.operands[term, :arity][["qubit", "run"]].tolist()
            for qubit, run in operands:
                steps += self._as_steps(self._turns_into(qubit, run), qubit)
            qubits = [qubit for qubit, _ in operands]
            if kind <= kinds.FREE_ROTATION:
                steps.append(_step(RZZGate(*signed_angles(analysis, [term])), qubits))
            elif kind == kinds.GENERAL:
                steps.append(_step(UnitaryGate(analysis.blocks[source], check_input=False), qubits))
            else:
                opaque = analysis.gates.opaques[source]
                fenced += qubits
                if len(fenced) == len(opaque.qubits):
                    steps.append(opaque._replace(qubits=tuple(fenced)))
                    fenced = []
        return steps

    def finish(self, last: DensePart | list[Step]) -> None:
        """Give the last part all the turns that are left."""
        for qubit, final in enumerate(self._analysis.final_turns.tolist()):
            turns = [*self._turns_into(qubit, math.inf), tuple(final)]
            if isinstance(last, DensePart):
                last.after.setdefault(qubit, []).extend(turns)
            else:
                last += self._as_steps(turns, qubit)

    def _turns_into(self, qubit: int, run: float) -> list[Turn]:
        turns: list[Turn] = []
        while self._runs[qubit] and self._runs[qubit][-1] <= run:
            opened = self._runs[qubit].pop()
            turns += [tuple(self._analysis.turns[opened].tolist()), *self._free_turns[opened]]
        return turns

    def _as_steps(self, turns: list[Turn], qubit: int) -> list[Step]:
        steps = []
        for turn in turns:
            if isinstance(turn, ParameterExpression):
                steps.append(_step(RZGate(turn), [qubit]))
                continue
            *angles, overall = euler_angles(turn)
            self.phases.append(overall)
            steps += [] if is_scalar(turn) else [_step(UGate(*angles), [qubit])]
        return steps


def _step(operation: Operation, qubits: list[int]) -> Step:
    return Step(CircuitInstruction(operation), tuple(qubits))


# Finds the terms of a basic block that one sweep can carry out, where they are dense enough to pay.


_FEWEST_QUBITS = 5
_MOST_PAIRS_PER_TERM = 3.5
_FEWEST_AMONG_OTHERS = 7
"""A smaller block saves less than it costs to route other terms around it."""
_PATIENCE = 64
_MOST_SCANS = 12


@dataclass(frozen=True)
class Block:
    """Rotations on pairs of qubits, which are numbered by their place in ``qubits``.

    A qubit has one run, or two: one with the qubits before it, and one with those after.

    Attributes:
        ordered: how many of the first qubits must keep their places. The others have one run.
        runs: each qubit's runs.
        rotations: an earlier qubit, a later one, and the angle of their ``RZZ``.
    """

    qubits: list[int]
    ordered: int
    runs: list[list[int]]
    rotations: list[tuple[int, int, Phase]]

    @cached_property
    def pivots(self) -> int:
        """How many of the first qubits share a rotation with a later one."""
        return 1 + max(first for first, _, _ in self.rotations)

    @cached_property
    def error_apart(self) -> np.ndarray:
        """At ``[a, c]``, the error if the first ``a`` qubits never meet the last ``c``."""
        size = len(self.qubits)
        error = np.zeros((size + 1, size + 1))
        for first, second, angle in self.rotations:
            error[first + 1, size - second] += abs(angle) / 2 if type(angle) is float else np.inf
        return error.cumsum(axis=0).cumsum(axis=1)

    def ends_apart(self, tolerance: float) -> tuple[int, int]:
        """The ``a`` and ``c`` within the tolerance that spare the most meetings."""
        size = len(self.qubits)
        first, last = np.ogrid[: size + 1, : size + 1]
        spared = first * last * (self.error_apart <= tolerance) * (first + last < size)
        return divmod(int(spared.argmax()), size + 1)

    def is_dense(self, tolerance: float) -> bool:
        size, most = len(self.qubits), _MOST_PAIRS_PER_TERM * len(self.rotations)
        if size < _FEWEST_QUBITS or len(self.rotations) < 1.5 * size:
            return False
        if self.pivots * (size - (self.pivots + 1) / 2) <= most:
            return True
        return size**2 / 4 <= most and size**2 / 2 - math.prod(self.ends_apart(tolerance)) <= most


def find_blocks(analysis: Analysis, tolerance: float, share: float) -> list[Block | list[int]]:
    """The terms in a valid order, as blocks and lists of others.

    It is empty unless the blocks hold at least ``share`` of the gates.
    """
    terms = analysis.terms
    crowded = _crowded(analysis)
    gates = np.where(terms["kind"] == kinds.BARRIER, 0, terms["gates"])
    error_budget = whole_error_budget = (1 - share) * gates.sum()
    if not crowded.any() or gates[~crowded].sum() > error_budget:
        return []
    finder = _BlockFinder(analysis, crowded)
    parts: list[Block | list[int]] = []
    others: list[int] = []
    while finder.waiting:
        passed, taken, block = finder.take()
        is_dense = block is not None and block.is_dense(tolerance)
        passed += [] if is_dense else taken
        others += passed
        error_budget -= gates[passed].sum()
        if error_budget < 0 or finder.scanned > _MOST_SCANS * (len(terms) + _PATIENCE):
            return []
        if block is not None and is_dense:
            parts += [others, block]
            others = []
    largest = max((len(part.qubits) for part in parts if isinstance(part, Block)), default=0)
    if not largest or (error_budget < whole_error_budget and largest < _FEWEST_AMONG_OTHERS):
        return []
    return [part for part in parts if part] + ([others] if others else [])


def _crowded(analysis: Analysis) -> np.ndarray:
    """Which terms are rotations in runs with as many partners as the smallest block gives."""
    rotations = analysis.terms["kind"] <= kinds.FREE_ROTATION
    runs, qubits = (analysis.operands[field][rotations, :2] for field in ("run", "qubit"))
    meetings = np.unique(runs.astype(np.int64) * analysis.width + qubits[:, ::-1])
    partners = np.bincount(meetings // analysis.width, minlength=len(analysis.runs))
    crowded = rotations.copy()
    crowded[rotations] = partners[runs].sum(axis=1) >= _FEWEST_QUBITS
    return crowded


class _Growth:
    """A block as it takes in terms. A qubit gets its place when it opens its second run."""

    def __init__(self, previous_run: list[int]) -> None:
        self.terms: list[int] = []
        self.runs: dict[int, list[int]] = {}
        self.place: dict[int, int] = {}
        self.partners: dict[int, dict[int, None]] = {}
        self._previous_run = previous_run

    def add(self, term: int, a: int, run_a: int, b: int, run_b: int) -> bool:
        """Take the term in, if a sweep could still do them all."""
        a_opens, b_opens = (self.runs.get(q, [r])[-1] != r for q, r in ((a, run_a), (b, run_b)))
        if b_opens:
            a, run_a, b, run_b = b, run_b, a, run_a
        if a_opens or b_opens:
            if (a_opens and b_opens) or not self._open(a, run_a, b):
                return False
        elif a in self.place and b in self.place:
            later = max(a, b, key=self.place.__getitem__)
            if len(self.runs[later]) > 1:
                return False
        for qubit, run, other in ((a, run_a, b), (b, run_b, a)):
            self.runs.setdefault(qubit, [run])
            self.partners.setdefault(qubit, {})[other] = None
        self.terms.append(term)
        return True

    def _open(self, qubit: int, run: int, partner: int) -> bool:
        earlier = self.partners[qubit]
        if qubit in self.place or partner in self.place or partner in earlier:
            return False
        if self._previous_run[run] != self.runs[qubit][0]:  # An unbound turn lies between.
            return False
        for each in (*earlier, qubit):
            self.place.setdefault(each, len(self.place))
        self.runs[qubit].append(run)
        return True


class _BlockFinder:
    """``waiting`` holds the terms that are left, last first."""

    def __init__(self, analysis: Analysis, crowded: np.ndarray) -> None:
        self._analysis, self._crowded = analysis, crowded.tolist()
        self._qubits, self._runs = (
            np.where(analysis.used, analysis.operands[field], -1)[:, :2].tolist()
            for field in ("qubit", "run")
        )
        self._previous_run = analysis.runs["previous"].tolist()
        self.waiting, self.scanned = list(range(len(crowded)))[::-1], 0

    def take(self) -> tuple[list[int], list[int], Block | None]:
        """The terms before the next block, its own terms, and the block."""
        waiting, passed = self.waiting, []
        while waiting and not self._crowded[waiting[-1]]:
            passed.append(waiting.pop())
        if not waiting:
            return passed, [], None
        growth = self._grow(0)
        if len(growth.terms) < _FEWEST_QUBITS:  # A block could only begin later.
            return passed, [waiting.pop()], None
        # A stray gate at the front can force a wrong order, so the longest runs may start too.
        sizes = Counter(run for term in growth.terms for run in self._runs[term])
        skip, first_try = 0, growth.terms
        for run, _ in sizes.most_common(2):
            first = next(term for term in first_try if run in self._runs[term])
            later = next(k for k, term in enumerate(reversed(waiting)) if term == first)
            if 0 < later < len(first_try) and len(first_try) < len(waiting):
                other = self._grow(later)
                if len(other.terms) - later > len(growth.terms) - skip:
                    skip, growth = later, other
        passed += [waiting.pop() for _ in range(skip)]
        return passed, *self._remove(growth)

    def _grow(self, skip: int) -> _Growth:
        growth, misses = _Growth(self._previous_run), 0
        held_up: dict[int, int] = {}  # The run in which a term of the qubit was left out.
        for at in range(len(self.waiting) - 1 - skip, -1, -1):
            term = self.waiting[at]
            (a, b), (run_a, run_b) = self._qubits[term], self._runs[term]
            self.scanned += 1
            is_ready = held_up.get(a, run_a) == run_a and held_up.get(b, run_b) == run_b
            if is_ready and self._crowded[term] and growth.add(term, a, run_a, b, run_b):
                misses = 0
                continue
            held_up.setdefault(a, run_a)
            held_up.setdefault(b, run_b)
            misses += 1
            if misses > _PATIENCE + len(growth.terms):
                break
        return growth

    def _remove(self, growth: _Growth) -> tuple[list[int], Block]:
        """Remove from ``waiting`` the part of the growth that is connected to its first term."""
        inside, rim = set[int](), {self._qubits[growth.terms[0]][0]}
        while rim:
            inside |= rim
            rim = {other for qubit in rim for other in growth.partners[qubit]} - inside
        terms = [term for term in growth.terms if self._qubits[term][0] in inside]
        taken, kept = set(terms), []
        while taken:
            term = self.waiting.pop()
            kept += [] if term in taken else [term]
            taken.discard(term)
        self.waiting += kept[::-1]
        ordered = [qubit for qubit in growth.place if qubit in inside]
        free = [qubit for qubit in growth.runs if qubit in inside and qubit not in growth.place]
        qubits = ordered + _strangers_last(free, growth.partners)
        place = {qubit: at for at, qubit in enumerate(qubits)}
        pairs = [sorted(place[qubit] for qubit in self._qubits[term]) for term in terms]
        angles = signed_angles(self._analysis, terms)
        rotations = [(a, b, angle) for (a, b), angle in zip(pairs, angles, strict=True)]
        return terms, Block(qubits, len(ordered), [growth.runs[q] for q in qubits], rotations)


def signed_angles(analysis: Analysis, terms: list[int]) -> list[Phase]:
    """The angle of each rotation, on its qubits as they are when their runs begin."""
    levels = analysis.operands["level"][terms]
    rows = analysis.terms[terms][["kind", "source", "angle"]].tolist()
    unbound = analysis.gates.angles
    angles = (angle if kind == kinds.ROTATION else unbound[source] for kind, source, angle in rows)
    same_way = (levels[:, 0] == levels[:, 1]).tolist()
    return [angle if same else -angle for angle, same in zip(angles, same_way, strict=True)]


def _strangers_last(qubits: list[int], partners: dict[int, dict[int, None]]) -> list[int]:
    """Qubits at the end that share no rotation need not be pivots."""
    strangers: dict[int, None] = {}
    busiest_first = sorted(qubits, key=lambda qubit: -len(partners[qubit]))
    for qubit in reversed(busiest_first):
        if strangers.keys().isdisjoint(partners[qubit]):
            strangers[qubit] = None
    return [qubit for qubit in qubits if qubit not in strangers] + list(strangers)[::-1]
