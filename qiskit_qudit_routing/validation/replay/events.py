"""What happens to bits. Bit ``2s`` is the low bit of site s, and ``2s + 1`` its high bit."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..angles import ONE, Sum, Symbol
from . import matrices as m
from .tableau import Word, X, Y, Z

CX = np.eye(4, dtype=complex)[[0, 3, 2, 1]]

Literal: TypeAlias = tuple[Word, int]
"""Says that a word has this eigenvalue."""

_EXACT = 1e-13


class Kind(Enum):
    TURN = auto()  # A 2×2 matrix on one bit.
    PAIR = auto()  # A 4×4 array on two.
    ROTATION = auto()  # An angle and a word.
    PHASE = auto()  # A Phase.
    SWAP = auto()  # Two bits change places.
    BLOCK = auto()  # A list of turns and pair events on two bits.
    SPLIT = auto()  # A block of the input, as a list of simpler events.
    EMPTY = auto()  # The bit has to be 0 here.
    OPAQUE = auto()  # An Opaque: anything that is not a known unitary.
    ROUNDING = auto()  # How far the events around it are from the gate that they stand for.


class Event(NamedTuple):
    """``at`` is the position of the instruction that it stems from."""

    kind: Kind
    bits: tuple[int, ...]
    data: Any
    at: int = -1


class Phase(NamedTuple):
    """``angle`` times ``symbol``, on the states of which all the literals hold."""

    angle: float
    literals: tuple[Literal, ...]
    symbol: Symbol = ONE


def has_value(bit: int, value: int) -> Literal:
    return ((bit, Z),), 1 - 2 * value


def flips(bit: int) -> Literal:
    """A sign under this literal flips the bit."""
    return ((bit, X),), -1


def phase_event(angle: float, literals: Sequence[Literal], symbol: Symbol = ONE) -> Event:
    bits = dict.fromkeys(bit for word, _ in literals for bit, _ in word)
    return Event(Kind.PHASE, tuple(bits), Phase(angle, tuple(literals), symbol))


def phase_on_states(
    angle: float, states: dict[int, m.Vector], literals: Sequence[Literal] = ()
) -> list[Event]:
    """A phase for when each of these bits is in its state, and the literals hold."""
    into, out_of, literals = [], [], list(literals)
    for bit, state in states.items():
        if (literal := _as_literal(bit, state)) is None:
            frame, literal = m.frame_onto(state), has_value(bit, 1)
            into.append(Event(Kind.TURN, (bit,), m.adjoint(frame)))
            out_of.append(Event(Kind.TURN, (bit,), frame))
        literals.append(literal)
    return [*into, phase_event(angle, literals), *out_of]


def _as_literal(bit: int, state: m.Vector) -> Literal | None:
    coherence = 2 * state[0].conjugate() * state[1]
    parts = {X: coherence.real, Y: coherence.imag, Z: abs(state[0]) ** 2 - abs(state[1]) ** 2}
    *others, letter = sorted(parts, key=lambda each: abs(parts[each]))
    if math.hypot(*(parts[other] for other in others)) > _EXACT:
        return None
    return ((bit, letter),), round(parts[letter])


def backwards(events: list[Event]) -> list[Event]:
    """The inverse. Opaque operations stay as they are, to be matched with the routed ones."""
    inverse = []
    for kind, bits, data, at in reversed(events):
        if kind is Kind.TURN:
            data = m.adjoint(data)
        elif kind is Kind.PAIR:
            data = data.conj().T
        elif kind is Kind.ROTATION:
            data = (-data[0], data[1])
        elif kind is Kind.PHASE:
            data = data._replace(angle=-data.angle)
        elif kind is Kind.SPLIT:
            data = backwards(data)
        inverse.append(Event(kind, bits, data, at))
    return inverse


# What one attempt at a proof has rounded off, and why an attempt ends.


@dataclass
class ProofTally:
    """The running totals of one attempt.

    Attributes:
        rounding: the sum of all that was dropped, which bounds the distance between the circuits.
        phase: the global phase gathered so far, apart from that of the Clifford gates.
        phase_matters: false once a phase that a measurement hides has been dropped.
        knows_phase: false if the global phase was compared only up to a multiple of π/4.
        per_turn: whether the rounding counts a ``while`` loop's body only once.
    """

    rounding: float = 0.0
    phase: Sum = field(default_factory=lambda: defaultdict(float))
    phase_matters: bool = True
    knows_phase: bool = True
    per_turn: bool = False

    def include(self, block: ProofTally) -> None:
        self.rounding += block.rounding
        self.phase_matters &= block.phase_matters
        self.knows_phase &= block.knows_phase
        self.per_turn |= block.per_turn


class Stuck(Exception):
    """The proof cannot go on.

    Attributes:
        at: the position of the routed instruction at fault, if one is.
        is_fault: whether this shows a circuit wrong, provided that its inputs are free.
    """

    def __init__(self, what: str, at: int | None = None, *, is_fault: bool = False) -> None:
        super().__init__(what)
        self.at, self.is_fault = at, is_fault
