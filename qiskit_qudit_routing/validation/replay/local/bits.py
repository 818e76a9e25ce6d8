"""Follows what each bit holds, and passes on to the stack what happens to the qubits.

A bit is a frame (a one-qubit unitary) applied to 0, to a qubit's value in its present basis, or
to an AND of such values. While a qubit has copies or is part of an AND, its basis is fixed.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....ir.matrices import Matrix
from .. import matrices as m
from ..events import Stuck
from ..matrices import Vector
from .runs import DiagonalRun, StepTally, WireStack, form_within


class HeldValue:
    """A qubit, known by its ``wire`` in the stack; or the AND of qubits having certain values.

    Attributes:
        ties: the bits that hold it, plus the ANDs that it is part of.
    """

    def __init__(self, wire: DiagonalRun | None, parts: dict[HeldValue, int] | None = None) -> None:
        self.wire, self.parts, self.ties = wire, parts or {}, 1

    @property
    def is_free(self) -> bool:
        return self.ties == 1 and self.wire is not None

    @property
    def own_wire(self) -> DiagonalRun:
        if self.wire is None:
            raise Stuck("treats an AND of qubits as a qubit")
        return self.wire


HasValue = tuple[HeldValue, int]


class BitTracker:
    def __init__(self, stack: WireStack, tally: StepTally, wires: dict[int, DiagonalRun]) -> None:
        self._stack, self._tally = stack, tally
        self._values = {bit: HeldValue(wire) for bit, wire in wires.items()}
        self._frames: dict[int, Matrix] = {}

    def touched(self) -> list[int]:
        return sorted({*self._values, *self._frames})

    def turn(self, bit: int, gate: Matrix) -> None:
        frame = self._frames.get(bit)
        self._frames[bit] = gate if frame is None else m.product(gate, frame)

    def require_empty(self, bit: int) -> None:
        frame, value = self._frames.pop(bit, m.IDENTITY), self._values.get(bit)
        if value is not None or not self._tally.accepts(abs(frame[2])):
            raise Stuck("finds that a bit is not empty")
        self._tally.phase += cmath.phase(frame[0])

    def qubit_at(self, bit: int) -> DiagonalRun:
        """The qubit that has to be in this bit alone, brought up to date."""
        if (value := self._values.get(bit)) is None or not value.is_free:
            raise Stuck("finds no qubit that is in this bit alone")
        self._stack.turn(value.own_wire, self._frames.pop(bit, m.IDENTITY))
        return value.own_wire

    def pair(self, a: int, b: int, gate: np.ndarray) -> None:
        first, second = self._values.get(a), self._values.get(b)
        if first is None or second is None or first is second:
            self._carry(a, b, gate)
        elif (form := form_within(gate.tobytes())) is None:
            if not (first.is_free and second.is_free):
                raise Stuck("turns a qubit that has copies")
            self._stack.block(self.qubit_at(a), self.qubit_at(b), gate)
        else:
            self._tally.rounding += form.error
            if form.angle:
                self.phase(form.angle, (a, b), form.states)
            self.turn(a, form.turns[0])
            self.turn(b, form.turns[1])
            if form.swaps:
                self._values[a], self._values[b] = second, first
                self._frames[a], self._frames[b] = self._frames[b], self._frames[a]

    def phase(self, angle: float, bits: Sequence[int], states: Sequence[Vector]) -> None:
        """A phase on a product state. A sign may instead flip one bit, to make or clear an AND."""
        literals, flipped, weight = [], [], 2 * abs(math.sin(angle / 2))
        for bit, state in zip(bits, states, strict=True):
            if (literal := self._literal(bit, state, weight)) is None:
                flipped.append((bit, state))
            else:
                literals.append(literal)
        if not flipped:
            self._enter(angle, literals)
        elif len(flipped) == 1 and self._tally.accepts(abs(abs(angle) - math.pi)):
            self._flip(*flipped[0], literals)
        else:
            raise Stuck("turns a qubit that has copies")

    def _literal(self, bit: int, state: Vector, weight: float) -> HasValue | None:
        """What it means that the bit is in this state; None if its basis is fixed otherwise."""
        value, frame = self._values.get(bit), self._frames.get(bit, m.IDENTITY)
        if value is None:
            return None
        if value.is_free:
            self._frames[bit] = m.frame_onto(state)
            self._stack.turn(value.own_wire, m.product(m.adjoint(self._frames[bit]), frame))
            return value, 1
        zero, one = map(abs, m.apply(m.adjoint(frame), state))
        return (value, int(one > zero)) if self._tally.accepts(weight * min(zero, one)) else None

    def _enter(self, angle: float, literals: Sequence[HasValue]) -> None:
        for at, (value, wanted) in enumerate(literals):
            if value.wire is None and not wanted:
                rest = [*literals[:at], *literals[at + 1 :]]
                self._enter(angle, rest)
                self._enter(-angle, [*rest, (value, 1)])
                return
        if (parts := _conjunction(literals)) is not None:
            self._stack.phase(angle, [(part.own_wire, bit) for part, bit in parts.items()])

    def _flip(self, bit: int, state: Vector, literals: list[HasValue]) -> None:
        value, frame = self._values.get(bit), self._frames.get(bit, m.IDENTITY)
        zero, one = m.apply(m.adjoint(frame), state)
        parts = _conjunction(literals)
        clears = value is not None and value.ties == 1 and value.parts == parts
        is_flip = self._tally.accepts(abs(abs(zero) ** 2 - abs(one) ** 2))
        if not parts or not is_flip or not (value is None or clears):
            raise Stuck("turns a qubit that has copies, or clears a bit with the wrong value")
        for part in parts:
            part.ties += -1 if clears else 1
        # The reflection sends 0 to 1 with this phase, and 1 to 0 with its opposite.
        angle = cmath.phase(-one * zero.conjugate())
        if clears:
            del self._values[bit]
            self._enter(-angle, literals)
        else:
            self._values[bit] = HeldValue(None, parts)
            self._frames[bit] = m.product(frame, m.phase_on(1, angle))

    def _carry(self, a: int, b: int, gate: np.ndarray) -> None:
        """A gate on two bits that hold at most one value: a copy, an uncopy or a move."""
        held = [self._values.pop(bit, None) for bit in (a, b)]
        frames = [self._frames.pop(bit, m.IDENTITY) for bit in (a, b)]
        value, holders = held[0] or held[1], [each is not None for each in held]
        images = gate @ m.on_both(*frames)[:, [0, holders[0] + 2 * holders[1]]]
        if value is None:
            self._separate(a, b, m.as_matrix(images[:, 0]))
            return
        holding = holding_of(images)
        if holding is None or not self._tally.accepts(holding.error):
            raise Stuck("is neither a copy, an uncopy nor a move")
        turn, frames = holding.turn, list(holding.frames)
        value.ties -= sum(holders)
        if value.wire is not None and not value.ties:
            self._stack.turn(value.wire, turn)
        elif sum(holding.holds) == 1:
            frames[holding.holds[1]] = turn
        else:
            flip, error = m.nearest_flip(turn)
            if not self._tally.accepts(error):
                raise Stuck("copies a qubit along a second axis")
            frames = [
                m.product(frames[0], m.snapped(turn, flip)),
                m.product(frames[1], _FLIPS[flip]),
            ]
        value.ties += sum(holding.holds)
        for bit, holds, frame in zip((a, b), holding.holds, frames, strict=True):
            self._frames[bit] = frame
            if holds:
                self._values[bit] = value

    def _separate(self, a: int, b: int, state: Matrix) -> None:
        if not self._tally.accepts(2 * abs(state[0] * state[3] - state[1] * state[2])):
            raise Stuck("entangles two empty bits")
        first = m.unit(max(state[:2], state[2:], key=m.length))
        second = m.unit((m.overlap(first, state[:2]), m.overlap(first, state[2:])))
        self._frames[a], self._frames[b] = m.frame_from(first), m.frame_from(second)


_FLIPS: tuple[Matrix, Matrix] = (m.IDENTITY, (0, 1, 1, 0))


def _conjunction(literals: Sequence[HasValue]) -> dict[HeldValue, int] | None:
    """The qubits' values for which all the literals hold, or None if there are none."""
    parts: dict[HeldValue, int] = {}
    for value, wanted in literals:
        if value.wire is None and not wanted:
            raise Stuck("computes an AND from the negation of another")
        for part, part_wanted in (value.parts or {value: wanted}).items():
            if parts.setdefault(part, part_wanted) != part_wanted:
                return None
    return parts


# Finds where one qubit ends up after a gate on two bits that together hold only that qubit.


_NEGLIGIBLE = 1e-3


class Holding(NamedTuple):
    """After ``turn``, the qubit's value is in the bits that ``holds`` names; any other is 0.

    Each bit is seen through its frame.
    """

    holds: tuple[bool, bool]
    frames: tuple[Matrix, Matrix]
    turn: Matrix
    error: float


def holding_of(images: np.ndarray) -> Holding | None:
    """``images`` is 4×2: the two bits' state for each value of the qubit."""
    columns = [tuple(image) for image in images.T.tolist()]  # Rows are the second bit's values.
    transposed = [(a, c, b, d) for a, b, c, d in columns]
    on_second, on_first = _mixture(columns), _mixture(transposed)
    if _is_pure(on_second):
        holds, frames = (True, False), (m.IDENTITY, _frame_of_pure(on_second))
    elif _is_pure(on_first):
        holds, frames = (False, True), (_frame_of_pure(on_first), m.IDENTITY)
    else:
        pairs = ((0, 0), (0, 1))
        products = (m.product(transposed[j], m.adjoint(transposed[k])) for j, k in pairs)
        first = m.eigenframe(max(products, key=m.traceless_size))
        partners = [m.apply(image, _conjugate(m.column(first, 0))) for image in columns]
        partner = max(partners, key=m.length)
        if m.length(partner) < _NEGLIGIBLE:
            return None
        holds, frames = (True, True), (first, m.frame_from(m.unit(partner)))
    seen = (m.on_both(*map(m.adjoint, frames)) @ images).tolist()
    one = seen.pop(holds[0] + 2 * holds[1])
    zero = seen.pop(0)
    error = sum(abs(entry) ** 2 for row in seen for entry in row) ** 0.5
    return Holding(holds, frames, (*zero, *one), error)


def _mixture(states: list[Matrix]) -> Matrix:
    """The state of the bit that numbers the rows, when the qubit is fully mixed."""
    (a, b, c, d), (e, f, g, h) = (m.product(state, m.adjoint(state)) for state in states)
    return (a + e) / 2, (b + f) / 2, (c + g) / 2, (d + h) / 2


def _is_pure(state: Matrix) -> bool:
    return abs(state[0] * state[3] - state[1] * state[2]) < _NEGLIGIBLE


def _frame_of_pure(state: Matrix) -> Matrix:
    return m.frame_from(m.unit(max(m.column(state, 0), m.column(state, 1), key=m.length)))


def _conjugate(v: Vector) -> Vector:
    return (v[0].conjugate(), v[1].conjugate())
