"""Takes gates on qubits, and at once merges or cancels all that meet by commutation."""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....ir.matrices import Matrix
from .. import matrices as m
from ..opaque import Opaque
from ..two_qubit import NEARLY_SIMPLE, PairForm, form_of

_ALWAYS_COMBINED = 3
"""Up to this many qubits, phases on the same runs are combined whatever values they are for."""


class WireStack:
    """A wire is known by its last run, whose turn is what has happened since the last term.

    Attributes:
        is_routed: whether the gates now being entered are the routed circuit's.
    """

    def __init__(self, tally: StepTally) -> None:
        self._tally, self._runs = tally, RunIndex(tally)
        self.is_routed = False

    def new_wire(self) -> tuple[DiagonalRun, DiagonalRun]:
        """Its first run and its last."""
        return self._runs.new_wire()

    def turn(self, wire: DiagonalRun, gate: Matrix) -> None:
        wire.turn = m.product(gate, wire.turn)

    def phase(self, angle: float, literals: Sequence[tuple[DiagonalRun, int]]) -> None:
        self._phase_before(angle, literals, self.is_routed)
        self._settle()

    def block(self, first: DiagonalRun, second: DiagonalRun, gate: np.ndarray) -> None:
        self._seal_before((first, second), self.is_routed, block=gate)
        self._settle()

    def opaque(self, wire: DiagonalRun, opaque: Opaque) -> None:
        self._seal_before([wire], self.is_routed, opaque=opaque)

    def remove(self, term: WireTerm) -> None:
        self._runs.remove(term)
        self._settle()

    def _seal_before(
        self,
        runs: Sequence[DiagonalRun],
        is_routed: bool,
        block: np.ndarray | None = None,
        opaque: Opaque | None = None,
    ) -> None:
        sealed = [self._runs.insert_before(run, is_sealed=True) for run in runs]
        self._runs.add(WireTerm(sealed, is_routed, block=block, opaque=opaque))

    def _phase_before(
        self, angle: float, literals: Sequence[tuple[DiagonalRun, int]], is_routed: bool
    ) -> None:
        """A phase just after the turns of these runs."""
        angle = math.remainder(angle, math.tau)
        if not self._is_local(angle, literals):
            joined = [self._runs.join_before(*literal, abs(angle)) for literal in literals]
            self._phase_in(angle, joined, is_routed)

    def _phase_in(
        self, angle: float, literals: Sequence[tuple[DiagonalRun, int]], is_routed: bool
    ) -> None:
        runs, values = zip(*literals, strict=True)
        self._runs.add(WireTerm(list(runs), is_routed, list(values), angle))

    def _is_local(self, angle: float, literals: Sequence[tuple[DiagonalRun, int]]) -> bool:
        """If the phase needs no term, put it in the runs' turns."""
        if not literals:
            self._tally.phase += angle
        elif len(literals) == 1:
            self.turn(literals[0][0], m.phase_on(literals[0][1], angle))
        elif len(literals) > 2:
            return self._tally.accepts(abs(angle))
        elif self._tally.accepts(abs(angle) / 2):
            self._tally.phase -= angle / 4
            for run, value in literals:
                self.turn(run, m.phase_on(value, angle / 2))
        else:
            return False
        return True

    def _settle(self) -> None:
        links, terms = self._runs.changed_links, self._runs.changed_terms
        while links or terms:
            if links:
                if not (run := links.pop()).is_gone:
                    self._runs.review_link(run)
            elif not (term := terms.pop()).is_gone and term.opaque is None:
                self._review(term)

    def _review(self, term: WireTerm) -> None:
        if (twin := self._twin_of(term)) is not None:
            self._combine(twin, term)
        elif len(term.runs) == 2:
            a, b = term.runs
            for x, y in ((a.before, b), (a, b.before), (a.before, b.before)):
                if (other := self._gate_on(x, y)) and self._merge(other, (x, y), term, (a, b)):
                    return
            for x, y in ((a.after, b), (a, b.after), (a.after, b.after)):
                if (other := self._gate_on(x, y)) and self._merge(term, (a, b), other, (x, y)):
                    return

    def _gate_on(self, a: DiagonalRun, b: DiagonalRun) -> WireTerm | None:
        terms = self._runs.terms_on.get(frozenset((a, b)))
        return terms[0] if terms and terms[0].opaque is None else None

    def _twin_of(self, term: WireTerm) -> WireTerm | None:
        """Another phase on the same runs. A wide one that differs in a value spawns another."""
        nearly = None
        for other in reversed(self._runs.terms_on[frozenset(term.runs)]):
            if other is not term:
                pairs = zip(term.values, values_in(other, term.runs), strict=True)
                differences = sum(own != theirs for own, theirs in pairs)
                if not differences or len(term.runs) <= _ALWAYS_COMBINED:
                    return other
                if differences == 1 and _from_both_circuits(term, other):
                    nearly = other
        return nearly

    def _combine(self, kept: WireTerm, term: WireTerm) -> None:
        """Add two phases, by [A and x] = [A] - [A and not x] where their values differ."""
        angle, wanted = term.angle, values_in(kept, term.runs)
        literals = list(zip(term.runs, term.values, strict=True))
        is_routed = kept.is_routed or term.is_routed
        for at, value in enumerate(wanted):
            if literals[at][1] != value:
                rest = literals[:at] + literals[at + 1 :]
                if not self._is_local(angle, rest):
                    self._phase_in(angle, rest, is_routed)
                angle, literals[at] = -angle, (literals[at][0], value)
        kept.is_mixed = _from_both_circuits(kept, term)
        kept.angle, kept.is_routed = math.remainder(kept.angle + angle, math.tau), is_routed
        is_spent = self._is_local(kept.angle, literals)
        self._runs.remove(term)
        if is_spent:
            self._runs.remove(kept)
        else:
            self._runs.changed_terms.append(kept)

    def _merge(
        self,
        first: WireTerm,
        early: tuple[DiagonalRun, DiagonalRun],
        second: WireTerm,
        late: tuple[DiagonalRun, DiagonalRun],
    ) -> bool:
        """Replace two gates on the same pair by their product, if nothing has to come between."""
        is_routed = first.is_routed or second.is_routed
        if early[0] is late[0] or early[1] is late[1]:
            order = 1 if early[0] is late[0] else -1
            self._merge_controlled(first, early[::order], second, late[::order], is_routed)
        elif all(len(early[k].terms) == 1 or len(late[1 - k].terms) == 1 for k in (0, 1)):
            between = m.on_both(late[0].turn, late[1].turn)
            product = _matrix_of(second, late) @ between @ _matrix_of(first, early)
            late[0].turn = late[1].turn = m.IDENTITY
            self._block_before(late, product, is_routed)
        else:
            return False
        self._runs.changed_links += [run for run in late if run not in early]
        self._runs.remove(first)
        self._runs.remove(second)
        return True

    def _merge_controlled(
        self,
        first: WireTerm,
        early: tuple[DiagonalRun, ...],
        second: WireTerm,
        late: tuple[DiagonalRun, ...],
        is_routed: bool,
    ) -> None:
        """Both share their first run, so the product is a gate that this run controls."""
        control, target = late
        actions = [target.turn, target.turn]
        fires, value = values_in(first, early)
        actions[fires] = m.product(actions[fires], m.phase_on(value, first.angle))
        fires, value = values_in(second, late)
        actions[fires] = m.product(m.phase_on(value, second.angle), actions[fires])
        frame, shared, angle = m.diagonalise(m.product(m.adjoint(actions[0]), actions[1]))
        self.turn(control, m.phase_on(1, shared))
        target.turn = m.adjoint(frame)
        if not self._is_local(angle, [(control, 1), (target, 1)]):
            joined = self._runs.join_before(target, 1, abs(angle))
            self._phase_in(angle, [(control, 1), joined], is_routed)
        self.turn(target, m.product(actions[0], frame))

    def _block_before(
        self, runs: tuple[DiagonalRun, DiagonalRun], gate: np.ndarray, is_routed: bool
    ) -> None:
        form = form_within(gate.tobytes())
        if form is None:
            self._seal_before(runs, is_routed, block=gate)
            return
        self._tally.rounding += form.error
        frames = [m.frame_onto(state) for state in form.states]
        for run, frame in zip(runs, frames, strict=True):
            self.turn(run, m.adjoint(frame))
        self._phase_before(form.angle, [(run, 1) for run in runs], is_routed)
        for run, frame, turn in zip(runs, frames, form.turns, strict=True):
            self.turn(run, m.product(turn, frame))
        if form.swaps:
            a, b = runs
            a.turn, b.turn, before_a, before_b = b.turn, a.turn, a.before, b.before
            link(before_a, b)
            link(before_b, a)


def _from_both_circuits(a: WireTerm, b: WireTerm) -> bool:
    return a.is_mixed or b.is_mixed or a.is_routed != b.is_routed


def _matrix_of(term: WireTerm, runs: tuple[DiagonalRun, DiagonalRun]) -> np.ndarray:
    if term.block is not None:
        return term.block if term.runs[0] is runs[0] else term.block[m.SWAPPED][:, m.SWAPPED]
    low, high = values_in(term, runs)
    matrix = np.eye(4, dtype=complex)
    matrix[low + 2 * high, low + 2 * high] = cmath.rect(1, term.angle)
    return matrix


# A circuit on qubits, held as runs of commuting terms with one turn between each two.


_MAX_REFRAMING = 0.01


class DiagonalRun:
    """A stretch of one qubit's wire, after ``turn``, in which all terms are diagonal.

    A sealed run holds one general block or opaque operation, or is one of the wire's two ends.
    """

    __slots__ = ("after", "before", "is_gone", "is_sealed", "terms", "turn")

    def __init__(self, turn: Matrix = m.IDENTITY, *, is_sealed: bool) -> None:
        self.before: DiagonalRun = self
        self.after: DiagonalRun = self
        self.turn, self.is_sealed, self.is_gone = turn, is_sealed, False
        self.terms: dict[WireTerm, None] = {}


@dataclass(eq=False, slots=True)
class WireTerm:
    """A phase for when its runs have ``values``; or else a general block, or an opaque operation.

    Attributes:
        is_routed: whether it stems from the routed circuit.
        is_mixed: whether it is a sum of phases from both circuits.
    """

    runs: list[DiagonalRun]
    is_routed: bool
    values: list[int] = field(default_factory=list)
    angle: float = 0.0
    block: np.ndarray | None = None
    opaque: Opaque | None = None
    is_gone: bool = False
    is_mixed: bool = False


class RunIndex:
    """Keeps the links and the index of terms, and notes what a change may have brought together."""

    def __init__(self, tally: StepTally) -> None:
        self._tally = tally
        self.terms_on: dict[frozenset[DiagonalRun], list[WireTerm]] = {}
        self.changed_links: list[DiagonalRun] = []
        self.changed_terms: list[WireTerm] = []

    def new_wire(self) -> tuple[DiagonalRun, DiagonalRun]:
        first, last = DiagonalRun(is_sealed=True), DiagonalRun(is_sealed=True)
        link(first, last)
        return first, last

    def insert_before(self, run: DiagonalRun, *, is_sealed: bool) -> DiagonalRun:
        """A new run, after ``run``'s turn."""
        new = DiagonalRun(run.turn, is_sealed=is_sealed)
        link(run.before, new)
        link(new, run)
        run.turn = m.IDENTITY
        return new

    def join_before(self, run: DiagonalRun, value: int, weight: float) -> tuple[DiagonalRun, int]:
        """The run and value for a term that comes after ``run``'s turn.

        A weak term's axis is poorly defined, so it is the term that gives way, not the turn.
        """
        if not run.before.is_sealed:
            flip, error = m.nearest_flip(run.turn)
            if self._tally.accepts(error):
                run.turn = m.snapped(run.turn, flip)
                return run.before, value ^ flip
            if error < _MAX_REFRAMING and self._tally.accepts(error * weight):
                return run.before, value ^ flip
        return self.insert_before(run, is_sealed=False), value

    def add(self, term: WireTerm) -> None:
        for run in term.runs:
            run.terms[term] = None
        self._index(term)

    def remove(self, term: WireTerm) -> None:
        term.is_gone = True
        self._unindex(term)
        for run in term.runs:
            del run.terms[term]
            if not run.terms:
                self._drop(run)
            elif len(run.terms) == 1:
                self.changed_terms += run.terms

    def review_link(self, run: DiagonalRun) -> None:
        """Join the run with the one before if their axes agree; else offer their terms to merge."""
        earlier = run.before
        smaller = earlier if len(earlier.terms) < len(run.terms) else run
        flip, error = m.nearest_flip(run.turn)
        if earlier.is_sealed or run.is_sealed or not self._tally.accepts(error):
            self.changed_terms += smaller.terms
            return
        run.turn = m.snapped(run.turn, flip)
        kept = run if smaller is earlier else earlier
        for term in smaller.terms:
            self._unindex(term)
            at = term.runs.index(smaller)
            term.runs[at], term.values[at] = kept, term.values[at] ^ flip
            kept.terms[term] = None
            self._index(term)
        self._drop(smaller)

    def _drop(self, run: DiagonalRun) -> None:
        later = run.after
        later.turn = m.product(later.turn, run.turn)
        link(run.before, later)
        run.is_gone, run.terms = True, {}
        run.before = run.after = later  # A cycle would wait for the garbage collector.
        self.changed_links.append(later)

    def _index(self, term: WireTerm) -> None:
        self.terms_on.setdefault(frozenset(term.runs), []).append(term)
        self.changed_terms.append(term)

    def _unindex(self, term: WireTerm) -> None:
        key = frozenset(term.runs)
        self.terms_on[key].remove(term)
        if not self.terms_on[key]:
            del self.terms_on[key]


def link(earlier: DiagonalRun, later: DiagonalRun) -> None:
    earlier.after, later.before = later, earlier


def values_in(term: WireTerm, runs: Sequence[DiagonalRun]) -> list[int]:
    """The term's values, in the order of ``runs``."""
    value_of = dict(zip(term.runs, term.values, strict=True))
    return [value_of[run] for run in runs]


# What one step of the local proof may round off.


@dataclass
class StepTally:
    """The sum of all that was rounded off, in operator norm, and the global phase so far."""

    rounding: float = 0.0
    phase: float = 0.0

    def accepts(self, error: float) -> bool:
        """Is the error small enough for one step? If so, it is counted."""
        if is_small := error <= NEARLY_SIMPLE:
            self.rounding += error
        return is_small


@functools.lru_cache(maxsize=4096)
def form_within(entries: bytes) -> PairForm | None:
    return form_of(np.frombuffer(entries, dtype=complex).reshape(4, 4), NEARLY_SIMPLE)
