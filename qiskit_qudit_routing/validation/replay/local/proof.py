"""Cancels a routed circuit's events against its input's, qubit by qubit."""

from __future__ import annotations

import cmath
import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from .. import matrices as m
from ..attempt import Layout
from ..events import Event, Kind, Phase, ProofTally, Stuck, backwards
from ..opaque import Opaque
from ..tableau import X, Y, Z
from ..two_qubit import in_blocks, product_of
from .bits import BitTracker
from .runs import DiagonalRun, StepTally, WireStack

_FEWEST_FOR_BRIDGES = 3000
"""With fewer events, the Clifford frame follows a bridge sooner than it could be looked for."""

_SWAP = np.eye(4, dtype=complex)[m.SWAPPED]
_HALF = math.sqrt(0.5)
_STATES: dict[tuple[int, int], m.Vector] = {
    (X, 1): (_HALF, _HALF),
    (X, -1): (_HALF, -_HALF),
    (Y, 1): (_HALF, 1j * _HALF),
    (Y, -1): (_HALF, -1j * _HALF),
    (Z, 1): m.BASIS[0],
    (Z, -1): m.BASIS[1],
}


def local_proof(own: list[Event], routed: list[Event], end: Layout) -> ProofTally | None:
    """None if the circuits differ, or have parities, unbound angles or control flow."""
    if not all(map(_is_local, (*own, *routed))):
        return None
    inverse = backwards([*map(_multiplied_out, own)])
    with contextlib.suppress(Stuck):
        return ProofTally(_LocalProof().run(inverse, routed, end))
    if len(routed) >= _FEWEST_FOR_BRIDGES:
        parts = [part for e in routed for part in (e.data if e.kind is Kind.BLOCK else [e])]
        parts.sort(key=lambda part: part.at)
        with contextlib.suppress(Stuck):
            return ProofTally(_LocalProof().run(inverse, [*in_blocks(without_bridges(parts))], end))
    return None


def _is_local(event: Event) -> bool:
    kind, bits, data, _ = event
    if kind is Kind.OPAQUE:
        return data.item.name in ("measure", "reset")
    if kind is Kind.PHASE:
        return not data.symbol and [len(word) for word, _ in data.literals] == [1] * len(bits)
    return True


class _LocalProof:
    def __init__(self) -> None:
        self._tally = StepTally()
        self._stack = WireStack(self._tally)

    def run(self, inverse: list[Event], routed: list[Event], end: Layout) -> float:
        """The rounding. Raises ``Stuck`` unless the two circuits cancel, but for moving qubits."""
        stack, tally = self._stack, self._tally
        ends = {2 * site: stack.new_wire() for site in end}
        bits = BitTracker(stack, tally, {bit: last for bit, (_, last) in ends.items()})
        self._follow(inverse, bits, stack.opaque)
        bits = BitTracker(stack, tally, {bit: bits.qubit_at(bit) for bit in ends})
        stack.is_routed = True
        self._follow(map(_multiplied_out, routed), bits, self._match)
        for bit in sorted(set(bits.touched()) - {2 * site for site in end.values()}):
            bits.require_empty(bit)
        wires = {2 * first: bits.qubit_at(2 * last) for first, last in end.items()}
        for bit, wire in wires.items():
            if wire.before is not ends[bit][0]:
                raise Stuck("finds gates left over")
            self._require_no_turn(wire)
        return tally.rounding + abs(math.remainder(tally.phase, math.tau))

    def _follow(
        self,
        events: Iterable[Event],
        bits: BitTracker,
        on_opaque: Callable[[DiagonalRun, Opaque], None],
    ) -> None:
        for kind, on, data, _ in events:
            if kind is Kind.TURN:
                bits.turn(on[0], data)
            elif kind in (Kind.PAIR, Kind.SWAP):
                bits.pair(on[0], on[1], _SWAP if kind is Kind.SWAP else data)
            elif kind is Kind.PHASE:
                bits.phase(data.angle, on, _states_of(data))
            elif kind is Kind.EMPTY:
                bits.require_empty(on[0])
            elif kind is Kind.ROUNDING:
                self._tally.rounding += data
            else:
                (bit,) = on
                on_opaque(bits.qubit_at(bit), data)

    def _match(self, wire: DiagonalRun, opaque: Opaque) -> None:
        """The input's opaque operation of the same signature has to be next on the qubit."""
        term = next(iter(wire.before.terms), None)
        if term is None or term.opaque is None or term.opaque.signature != opaque.signature:
            raise Stuck("has no counterpart at this point of the input")
        self._require_no_turn(wire)
        self._stack.remove(term)

    def _require_no_turn(self, wire: DiagonalRun) -> None:
        if not self._tally.accepts(m.distance_from_scalar(wire.turn)):
            raise Stuck("finds a qubit turned")
        self._tally.phase += cmath.phase(wire.turn[0] + wire.turn[3])
        wire.turn = m.IDENTITY


def _multiplied_out(event: Event) -> Event:
    return Event(Kind.PAIR, event.bits, product_of(event)) if event.kind is Kind.BLOCK else event


def _states_of(phase: Phase) -> list[m.Vector]:
    return [_STATES[word[0][1], sign] for word, sign in phase.literals]


# Collapses four gates over a middle bit into the one gate between the outer two.


_EXACT = 1e-10
_INDICES = np.arange(8)

Row = tuple[int, int, int]
"""Three bits, of which the second has gates with the other two."""


def without_bridges(events: list[Event]) -> list[Event]:
    """Four gates of any kind that multiply out to leave the middle bit to itself."""
    chains, found = _Chains(events), []
    for row, gates, turns in chains.zigzags():
        # Rows: the middle bit's output and input. Columns: those of the two ends.
        split = chains.product(gates + turns, row).reshape([2] * 6).transpose(1, 4, 0, 2, 3, 5)
        middle, weights, ends = np.linalg.svd(split.reshape(4, 16), full_matrices=False)
        if weights[1] < _EXACT:
            at = events[gates[0]].at
            across = Event(Kind.PAIR, (row[0], row[2]), 2 * ends[0].reshape(4, 4), at)
            turn = Event(Kind.TURN, (row[1],), m.as_matrix(math.sqrt(2) * middle[:, 0]), at)
            parts = [across, turn, Event(Kind.ROUNDING, (), float(sum(weights[1:])))]
            found.append((gates, turns, parts))
    # Of two readings that overlap, take the one with no turn inside, and else the earlier.
    for gates, turns, parts in sorted(found, key=lambda bridge: bool(bridge[1])):
        if chains.are_free(gates):
            chains.replace(gates + turns, gates[1], parts)
    return chains.result()


class _Chains:
    """Finds events that follow each other directly on their bits, and replaces them."""

    def __init__(self, events: list[Event]) -> None:
        self.events = events
        self._replaced: dict[int, Sequence[Event]] = {}
        self._next: list[tuple[int, ...]] = [()] * len(events)
        upcoming: dict[int, int] = {}
        for at in reversed(range(len(events))):
            self._next[at] = tuple([upcoming.get(bit, -1) for bit in events[at].bits])
            for bit in events[at].bits:
                upcoming[bit] = at

    def after(self, at: int, bit: int, turns: list[int]) -> int:
        """The position of the bit's next event, or -1. Turns on the way go into ``turns``."""
        at = self._next[at][self.events[at].bits.index(bit)]
        while self.is_a(Kind.TURN, at):
            turns.append(at)
            at = self._next[at][0]
        return at

    def is_a(self, kind: Kind, at: int) -> bool:
        return at >= 0 and self.events[at].kind is kind

    def in_a_row(
        self, first: int, pairs: Sequence[Sequence[int]], turns: list[int]
    ) -> list[int] | None:
        """The events on these pairs, from ``first``, if no other touches a bit between them."""
        found, last = [first], dict.fromkeys(pairs[0], first)
        for pair in pairs[1:]:
            candidates = {self.after(last[bit], bit, turns) for bit in pair if bit in last}
            at = candidates.pop()
            if candidates or not self.is_a(Kind.PAIR, at) or set(self.events[at].bits) != set(pair):
                return None
            found.append(at)
            last.update(dict.fromkeys(pair, at))
        return found

    def zigzags(self) -> Iterator[tuple[Row, list[int], list[int]]]:
        """Each four gates that alternate between two edges: their bits, gates and inner turns."""
        for first, event in enumerate(self.events):
            for left, middle in (event.bits, event.bits[::-1]) if event.kind is Kind.PAIR else ():
                second = self.after(first, middle, [])
                if self.is_a(Kind.PAIR, second) and left not in self.events[second].bits:
                    row, turns = (left, middle, sum(self.events[second].bits) - middle), list[int]()
                    if gates := self.in_a_row(first, [row[:2], row[1:]] * 2, turns):
                        yield row, gates, turns

    def product(self, positions: Iterable[int], row: Row) -> np.ndarray:
        """The 8×8 matrix of these events, with the row's first bit as Qiskit's qubit 0."""
        unitary = np.eye(8, dtype=complex)
        for at in sorted(positions):
            kind, bits, data, _ = self.events[at]
            places = [row.index(bit) for bit in bits]
            own = np.sum([(_INDICES >> place & 1) << k for k, place in enumerate(places)], axis=0)
            rest = _INDICES & ~sum(1 << place for place in places)
            gate = np.reshape(data, (2, 2)) if kind is Kind.TURN else data
            unitary = (gate[np.ix_(own, own)] * (rest[:, None] == rest)) @ unitary
        return unitary

    def are_free(self, positions: Iterable[int]) -> bool:
        return not any(at in self._replaced for at in positions)

    def replace(self, positions: Iterable[int], place: int, events: Sequence[Event]) -> None:
        """At ``place``, all the row's bits must have begun it, and none have gone on."""
        self._replaced.update(dict.fromkeys(positions, ()))
        self._replaced[place] = events

    def result(self) -> list[Event]:
        numbered = enumerate(self.events)
        return [new for at, event in numbered for new in self._replaced.get(at, (event,))]
