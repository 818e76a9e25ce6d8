"""Gates on two bits: how they are gathered, and split into their simplest parts."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from qiskit.exceptions import QiskitError

from ...gates.operators import exact_weyl
from ...ir.matrices import Matrix
from ...ir.tolerance import NOISE
from . import matrices as m
from .events import Event, Kind, Stuck, phase_event, phase_on_states
from .matrices import Vector, rotations_of, weight_of
from .tableau import X, Y, Z

_ZZ = ((0, Z), (1, Z))
_SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])


@functools.lru_cache(maxsize=1 << 14)
def split_simply(
    entries: bytes, bits: tuple[int, ...], tolerance: float = NOISE
) -> list[Event] | None:
    """The events of a 4×4 matrix in which the gate leaves no choice of axes, or None."""
    events = _split_simply(entries, tolerance)
    return None if events is None else placed(events, bits)


def split_fully(gate: np.ndarray, bits: tuple[int, ...]) -> list[Event]:
    """Any gate, as rotations about XX, YY and ZZ between turns."""
    if (events := split_simply(gate.tobytes(), bits)) is not None:
        return events
    try:
        weyl = exact_weyl(gate)
    except QiskitError as failure:
        raise Stuck(f"cannot be decomposed ({failure.message})") from failure
    first, last = (
        [*map(m.as_matrix, pair)] for pair in ((weyl.K2r, weyl.K2l), (weyl.K1r, weyl.K1l))
    )
    events, product = _turns(first), m.on_both(*first)
    for letter, angle in ((X, -2 * weyl.a), (Y, -2 * weyl.b), (Z, -2 * weyl.c)):
        events.append(Event(Kind.ROTATION, (0, 1), (angle, ((0, letter), (1, letter)))))
        product = m.pair_rotation(5 * letter, angle) @ product
    error = m.distance(np.exp(1j * weyl.global_phase) * m.on_both(*last) @ product, gate)
    events += [*_turns(last), phase_event(weyl.global_phase, ()), _rounding(error)]
    return placed(events, bits)


def is_clifford(event: Event) -> bool:
    if event.kind is Kind.TURN:
        return not rotations_of(event.data).proper
    return event.kind is not Kind.ROTATION or not weight_of(event.data[0])


@functools.lru_cache(maxsize=4096)
def _split_simply(entries: bytes, tolerance: float) -> list[Event] | None:
    gate = np.frombuffer(entries, dtype=complex).reshape(4, 4)
    form, moves = form_of(gate, tolerance), np.abs(gate) > 1e-15
    if moves.sum() == 4 and (form is None or (form.angle and not _is_sign(form))):
        # Phases on the four values, and then a permutation of them, which is a Clifford gate.
        overall, *angles = (_SIGNS @ np.angle(gate.sum(axis=0)) / 4).tolist()
        permutation = _split_simply(moves.astype(complex).tobytes(), NOISE)
        assert permutation is not None
        return _diagonal(overall, *(-2 * angle for angle in angles)) + permutation
    return None if form is None else _of_form(form)


def _of_form(form: PairForm) -> list[Event]:
    events = [_rounding(form.error + _is_sign(form) * (math.pi - abs(form.angle)))]
    if _is_sign(form):
        events += phase_on_states(math.pi, dict(enumerate(form.states)))
    elif form.angle:
        frames, half = [m.frame_onto(state) for state in form.states], form.angle / 2
        events += _turns([m.adjoint(frame) for frame in frames])
        events += _diagonal(half / 2, half, half, -half) + _turns(frames)
    events += _turns(list(form.turns)) + [Event(Kind.SWAP, (0, 1), None)] * form.swaps
    return [event for event in events if not _does_nothing(event)]


def _is_sign(form: PairForm) -> bool:
    return math.pi - abs(form.angle) < NOISE


def _diagonal(overall: float, first: float, second: float, both: float) -> list[Event]:
    """A global phase, and rotations about Z on each bit and about ZZ."""
    events = [phase_event(overall, ())] + [Event(Kind.ROTATION, (0, 1), (both, _ZZ))] * bool(both)
    return events + _turns([m.rotation(Z, first), m.rotation(Z, second)])


def _does_nothing(event: Event) -> bool:
    return event.data == (m.IDENTITY if event.kind is Kind.TURN else 0)


def _turns(gates: list[m.Matrix]) -> list[Event]:
    return [Event(Kind.TURN, (bit,), gate) for bit, gate in enumerate(gates)]


def _rounding(error: float) -> Event:
    return Event(Kind.ROUNDING, (), error)


def placed(events: list[Event], bits: tuple[int, ...]) -> list[Event]:
    """The events of bits 0 and 1, on ``bits``."""
    placed = []
    for kind, on, data, at in events:
        if kind is Kind.ROTATION:
            data = (data[0], tuple((bits[bit], letter) for bit, letter in data[1]))
        elif kind is Kind.PHASE:
            literals = tuple((((bits[w[0][0]], w[0][1]),), sign) for w, sign in data.literals)
            data = data._replace(literals=literals)
        placed.append(Event(kind, tuple(bits[bit] for bit in on), data, at))
    return placed


# Finds the simplest form of a two-qubit unitary, from its operator Schmidt decomposition.


NEARLY_SIMPLE = 2e-6
"""Files often give angles to seven digits, so a block this near to a simple gate may be one."""

BOTH_WAYS = np.array([m.REALIGNED, np.arange(16).reshape(4, 4)[m.SWAPPED].ravel()[m.REALIGNED]])


class PairForm(NamedTuple):
    """A phase on one product state, then a gate on each qubit, then perhaps a SWAP."""

    angle: float
    states: tuple[Vector, Vector]
    turns: tuple[Matrix, Matrix]
    swaps: bool
    error: float


def form_of(unitary: np.ndarray, tolerance: float) -> PairForm | None:
    """None if the unitary is not that simple. A product of one-qubit gates has angle 0."""
    flat = unitary.ravel()
    firsts, weights, _ = np.linalg.svd(flat[BOTH_WAYS])
    for swaps, (_, *rest) in enumerate(weights.tolist()):
        unitary = flat.reshape(4, 4)[m.SWAPPED] if swaps else flat.reshape(4, 4)
        if math.hypot(*rest) <= tolerance:
            turns, error = m.nearest_product(unitary)
            return PairForm(0.0, m.BASIS, turns, bool(swaps), error)
        if math.hypot(*rest[1:]) <= tolerance:
            major, minor = map(m.as_matrix, firsts[swaps].T[:2])
            form = _controlled(unitary, major, minor, bool(swaps))
            return form if form.error <= 2 * tolerance else None
    return None


def _controlled(unitary: np.ndarray, major: Matrix, minor: Matrix, swaps: bool) -> PairForm:
    """Both Schmidt factors on the first qubit are diagonal between the same two frames."""
    products = (m.product(m.adjoint(major), factor) for factor in (minor, major))
    before = m.eigenframe(max(products, key=m.traceless_size))
    image = m.apply(major, m.column(before, 0))
    if m.length(image) < 0.4:
        image = m.apply(minor, m.column(before, 0))
    after = m.frame_from(m.unit(image))
    framed = m.on_both(m.adjoint(after), m.IDENTITY) @ unitary @ m.on_both(before, m.IDENTITY)
    on_zero, on_one = m.as_matrix(framed[::2, ::2]), m.as_matrix(framed[1::2, 1::2])
    error = math.hypot(*map(abs, m.as_matrix(framed[::2, 1::2]) + m.as_matrix(framed[1::2, ::2])))
    target, shared, angle = m.diagonalise(m.product(m.adjoint(on_zero), on_one))
    turn = m.product(after, m.product(m.phase_on(1, shared), m.adjoint(before)))
    return PairForm(
        angle, (m.column(before, 1), m.column(target, 1)), (turn, on_zero), swaps, error
    )


# Gathers consecutive gates on the same two bits.


_EXCHANGED = np.ix_(m.SWAPPED, m.SWAPPED)


def in_blocks(events: Iterable[Event]) -> Iterator[Event]:
    """The same events, with every pair event in a block, and no two turns of a bit in a row."""
    blocks: dict[int, Event] = {}
    turns: dict[int, Event] = {}
    for event in events:
        kind, bits, data, at = event
        if kind is Kind.TURN:
            earlier = turns.get(bits[0])
            turns[bits[0]] = (
                Event(kind, bits, m.product(data, earlier.data), at) if earlier else event
            )
            continue
        block = blocks.get(bits[0]) if kind is Kind.PAIR else None
        if block is not None and bits[1] in block.bits:
            block.data.extend([*(turns.pop(bit) for bit in bits if bit in turns), event])
            continue
        for bit in bits:
            if (block := blocks.pop(bit, None)) is not None:
                del blocks[sum(block.bits) - bit]
                yield block
            if bit in turns:
                yield turns.pop(bit)
        if kind is Kind.PAIR:
            blocks[bits[0]] = blocks[bits[1]] = Event(Kind.BLOCK, bits, [event], at)
        else:
            yield event
    yield from (block for bit, block in blocks.items() if bit == block.bits[0])
    yield from turns.values()


def without_blocks(events: Iterable[Event], tolerance: float | None) -> Iterator[Event]:
    """With a ``tolerance``, blocks are multiplied out, and may cancel each other as wholes."""
    for event in events:
        if event.kind is not Kind.BLOCK:
            yield event
        elif tolerance is None:
            yield from _one_by_one(event)
        else:
            whole = collapsed(event, tolerance)
            yield Event(Kind.SPLIT, event.bits, [*_one_by_one(event)] if whole is None else whole)


def _one_by_one(block: Event) -> Iterator[Event]:
    for part in block.data:
        yield from split_fully(part.data, part.bits) if part.kind is Kind.PAIR else [part]


def collapsed(block: Event, tolerance: float) -> list[Event] | None:
    return split_simply(product_of(block).tobytes(), block.bits, tolerance)


def product_of(block: Event) -> np.ndarray:
    if len(block.data) == 1:
        return block.data[0].data
    product = np.eye(4, dtype=complex)
    for kind, bits, data, _ in block.data:
        if kind is Kind.TURN:
            data = m.on_both(data, m.IDENTITY)
        product = (data if bits[0] == block.bits[0] else data[_EXCHANGED]) @ product
    return product
