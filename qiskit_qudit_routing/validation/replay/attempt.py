"""One attempt to cancel a routed circuit's events against its input's."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

from ...ir.matrices import Matrix
from ...ir.program import JUMPS
from ...ir.tolerance import NOISE
from ..angles import ONE
from ..unrolling import is_measurement
from . import matrices as m
from .ancillas import MiterWithToffolis
from .events import Event, Kind, ProofTally, Stuck
from .miter import Entry, Miter, key_of
from .opaque import Opaque
from .pairs import settle
from .tableau import (
    Exchange,
    Pauli,
    Quarters,
    Sign,
    X,
    Z,
    anticommute,
    clifford_phase,
    sign_of,
    times,
    unsigned,
)
from .two_qubit import collapsed, is_clifford, split_fully, split_simply

MOST_ROUNDING = 0.02
"""Beyond this, what is left over is reported as gates, and not as a distance."""

_MOST_TERMS = 4096
_MOST_LEFT = 64


def attempt(
    inverse: Iterable[Event],
    routed: Iterable[Event],
    end: Layout,
    check_inside: InnerCheck,
    tolerance: float,
    slight: float,
    is_eager: bool,
) -> ProofTally:
    """Raises ``Stuck`` unless the input's ``inverse`` and then ``routed`` only move qubits."""
    miter = MiterWithToffolis([2 * site for site in end], ProofTally())
    follower, opaques = Follower(miter), OpaqueMatcher(miter, check_inside)
    slight = min(slight, MOST_ROUNDING)
    miter.slight, miter.is_eager = slight * is_eager, is_eager
    follower.follow(inverse, opaques.expect, is_routed=False)
    miter.slight = slight
    follower.follow(routed, opaques.match, is_routed=True)
    for bit in sorted(miter.tableau.rows.keys() - {2 * site for site in end.values()})[::-1]:
        require_empty(miter, bit)
    if opaques.awaits_more or miter.ands.mask:
        raise Stuck("finds that some of the input is missing")
    left = miter.stack.since(0)
    _require_qubits_in_place(miter, end, left, tolerance)
    if sum(entry.size for entry in left) > max(MOST_ROUNDING, tolerance):
        raise left_over(left)
    miter.drop(left)
    _compare_phase(miter, tolerance)
    return miter.tally


def _require_qubits_in_place(
    miter: Miter, end: Layout, left: list[Entry], tolerance: float
) -> None:
    """Where little is left, it is also multiplied out, which can show that the circuits differ."""
    is_small = len(left) <= _MOST_LEFT and all(entry.is_rotation for entry in left)
    can_tell = is_small and not miter.stack.stirred
    is_misplaced = False
    for number, (qubit, site) in enumerate(end.items()):
        row = [miter.reduced(pauli) for pauli in miter.tableau.row(2 * site)]
        for found, wanted in zip(row, ((1 << number, 0, 0), (0, 1 << number, 0)), strict=True):
            is_misplaced |= found != wanted
            distance = _least_distance(found, wanted, left, miter.width) if can_tell else 0.0
            if distance > tolerance + miter.tally.rounding:
                raise Stuck(
                    f"finds that site {site} does not hold what the input makes of the qubit that "
                    f"began on site {qubit}: the circuits are at least {distance:.2g} apart",
                    is_fault=True,
                )
    if is_misplaced:
        raise left_over(left)


def _least_distance(found: Pauli, wanted: Pauli, left: list[Entry], width: int) -> float:
    """Half the distance between two observables bounds that of the circuits from below."""
    terms = {unsigned(found): float(sign_of(found))}
    for entry in left:
        turned = [
            (pauli, size) for pauli, size in terms.items() if anticommute(pauli, entry.paulis[0])
        ]
        for pauli, size in turned:
            terms[pauli] = size * math.cos(entry.angle)
        for pauli, size in turned:
            image = times(entry.paulis[0], pauli, 1)
            share = sign_of(image) * size * math.sin(entry.angle)
            terms[unsigned(image)] = terms.get(unsigned(image), 0.0) + share
        if len(terms) > _MOST_TERMS:
            return 0.0
    on_inputs: dict[tuple[int, int], complex] = defaultdict(complex, {wanted[:2]: -1})
    for (x, z, quarters), size in terms.items():
        on_inputs[x, z % (1 << width)] += size * 1j**quarters  # Z is 1 on the spare qubits.
    return math.hypot(*map(abs, on_inputs.values())) / 2


def _compare_phase(miter: Miter, tolerance: float) -> None:
    tally = miter.tally
    if not tally.phase_matters:
        return
    if any(symbol and abs(factor) > NOISE for symbol, factor in tally.phase.items()):
        raise Stuck("finds that the global phases differ by an unbound angle")
    own = clifford_phase(miter.cliffords)
    tally.knows_phase &= own is not None
    period = math.pi / 4 if own is None else math.tau
    angle = math.remainder(tally.phase[ONE] + (own or 0.0), period)
    if abs(2 * math.sin(angle / 2)) > tolerance + tally.rounding:
        raise Stuck(f"finds the global phase off by {angle:.4g}", is_fault=True)
    tally.rounding += abs(angle)


# Enters events in the miter.


_MOST_UNMATCHED = 5000
"""An attempt with so many gates left over has lost its way, and would only grow slower."""


class Follower:
    """A bit's turns are multiplied together until another event comes to it."""

    def __init__(self, miter: MiterWithToffolis) -> None:
        self._miter = miter
        self._turns: dict[int, Matrix] = {}

    def follow(
        self, events: Iterable[Event], on_opaque: Callable[[Event], None], *, is_routed: bool
    ) -> None:
        for event in events:
            self._miter.at = event.at if is_routed else None
            try:
                if event.kind is Kind.OPAQUE:
                    self.flush(event.bits)
                    self._miter.make_way([((b, k),) for b in event.bits for k in (X, Z)])
                    on_opaque(event)
                else:
                    self._enter(event)
                if self._miter.stack.unmatched > _MOST_UNMATCHED:
                    raise left_over(self._miter.stack.since(0))
            except Stuck as stuck:
                stuck.at = event.at if stuck.at is None else stuck.at
                raise
        self.flush(list(self._turns))
        self._miter.make_way(None)

    def flush(self, bits: Iterable[int]) -> None:
        for bit in bits:
            if (turn := self._turns.pop(bit, None)) is not None:
                self._miter.turn(bit, turn)

    def _enter(self, event: Event) -> None:
        kind, bits, data, _ = event
        miter = self._miter
        if kind is Kind.TURN:
            earlier = self._turns.get(bits[0])
            self._turns[bits[0]] = data if earlier is None else m.product(data, earlier)
        elif kind is Kind.BLOCK:
            self._block(event)
        elif kind is Kind.SPLIT:
            since = miter.stack.height
            for part in data:
                self._enter(part)
            self._settles(bits, since, None)
        elif kind is Kind.ROUNDING:
            miter.tally.rounding += data
        elif kind is Kind.SWAP:
            miter.clifford(Exchange(*bits))
            turns = [self._turns.pop(bit, None) for bit in bits[::-1]]
            self._turns.update((bit, t) for bit, t in zip(bits, turns, strict=True) if t)
        else:
            self.flush(bits)
            if kind is Kind.PHASE and not data.literals:
                miter.tally.phase[data.symbol] += data.angle
            elif kind is Kind.PHASE:
                miter.phase(*data)
            elif kind is Kind.ROTATION:
                miter.rotate(data[1], data[0])
            else:
                require_empty(miter, bits[0])

    def _block(self, block: Event) -> None:
        """Gates are entered one by one, and multiplied out only if that leaves some behind."""
        since = self._miter.stack.height
        splits = [
            split_simply(part.data.tobytes(), part.bits) if part.kind is Kind.PAIR else [part]
            for part in block.data
        ]
        if len(splits) > 1 and all(each and all(map(is_clifford, each)) for each in splits):
            splits = [whole] if (whole := collapsed(block, NOISE)) is not None else splits
        for part, events in zip(block.data, splits, strict=False):
            if events is None:
                self.flush(part.bits)
                if self._settles(part.bits, since, part):
                    continue
                events = split_fully(part.data, part.bits)
            for event in events:
                self._enter(event)
        if self._miter.stack.height > since:
            self._settles(block.bits, since, None)

    def _settles(self, bits: tuple[int, ...], since: int, gate: Event | None) -> bool:
        events = settle(self._miter, (bits[0], bits[1]), since, gate and gate.data)
        if events is None:
            return False
        later = [
            Event(Kind.TURN, (bit,), self._turns.pop(bit)) for bit in bits if bit in self._turns
        ]
        for event in events + later:
            self._enter(event)
        return True


def require_empty(miter: MiterWithToffolis, bit: int) -> None:
    miter.make_way([((bit, Z),)])
    if miter.is_empty(bit):
        return
    what = "is above level 1" if bit & 1 else "is not at level 0"
    is_certain = not (miter.stack.stirred or miter.ands.mask)
    raise Stuck(f"finds that site {bit >> 1} {what}", is_fault=is_certain)


def left_over(left: list[Entry]) -> Stuck:
    largest = max((entry.size for entry in left), default=0.0)
    routed = [entry.at for entry in left if entry.at is not None and entry.size > largest / 100]
    if routed:
        return Stuck("has no counterpart in the input", min(routed))
    return Stuck("finds that some of the input is missing")


# Cancels each opaque operation of the routed circuit against the input's.


Layout = Mapping[int, int]
"""The site of each qubit. A qubit is named after the site on which it starts."""

InnerCheck = Callable[[Opaque, Opaque, Layout, list[int], list[int]], ProofTally]
"""Takes the input's and the routed operation, where the former's qubits are, the sites of others
and the empty sites. Raises ``Stuck`` unless their blocks do the same."""

_NO_COUNTERPART = "has no counterpart at this point of the input"


class OpaqueMatcher:
    """An opaque operation is an unknown operator on its qubits, which only its like can cancel."""

    def __init__(self, miter: Miter, check_inside: InnerCheck) -> None:
        self._miter, self._check_inside = miter, check_inside
        self._qubits: dict[Entry, list[int]] = {}
        self._without_wires: dict[Hashable, list[Opaque]] = defaultdict(list)

    @property
    def awaits_more(self) -> bool:
        return bool(self._qubits) or any(self._without_wires.values())

    def expect(self, event: Event) -> None:
        if not event.bits:
            self._without_wires[event.data.signature].append(event.data)
            return
        paulis = [pauli for bit in event.bits for pauli in self._row(bit)]
        entry = Entry(_key(paulis[1]), paulis, opaque=event.data)
        self._miter.stack.push(entry)
        self._qubits[entry] = [bit >> 1 for bit in event.bits]

    def match(self, event: Event) -> None:
        """Cancel the input's operation of the same signature, which must be next on its qubits."""
        miter, opaque = self._miter, event.data
        empty = [bit >> 1 for bit in event.bits if miter.is_empty(bit)]
        live = [bit >> 1 for bit in event.bits if not miter.is_empty(bit)]
        failure = Stuck(_NO_COUNTERPART)
        for entry in filter(None, (self._next_on(2 * site) for site in live)):
            if entry.opaque is not None and entry.opaque.signature == opaque.signature:
                try:
                    return self._cancel(entry, opaque, live, empty)
                except Stuck as stuck:
                    failure = stuck
        for own in reversed(waiting := self._without_wires[opaque.signature]):
            try:
                self._check(own, opaque, {}, live, empty)
            except Stuck as stuck:
                failure = stuck
            else:
                waiting[:] = [other for other in waiting if other is not own]
                return None
        raise failure

    def _cancel(self, entry: Entry, opaque: Opaque, live: list[int], empty: list[int]) -> None:
        miter = self._miter
        assert entry.opaque is not None
        if is_measurement(opaque.item):
            self._drop_hidden_phases(entry, 2 * live[0])
        site_of = {tuple(self._row(2 * site)): site for site in live}
        sites = [
            site_of.get(row) for row in zip(entry.paulis[::2], entry.paulis[1::2], strict=True)
        ]
        dropped = miter.stack.way_to(entry, miter.slight)
        if None in sites or dropped is None or any(map(miter.is_screened, entry.paulis)):
            raise Stuck(_NO_COUNTERPART)
        layout = {q: s for q, s in zip(self._qubits[entry], sites, strict=True) if s is not None}
        self._check(entry.opaque, opaque, layout, live, empty)
        miter.take([(entry, dropped)])
        del self._qubits[entry]

    def _check(
        self, own: Opaque, routed: Opaque, layout: Layout, live: list[int], empty: list[int]
    ) -> None:
        if routed.item.is_control_flow() or routed.item.name in JUMPS:
            others = sorted(set(live) - set(layout.values()))
            self._miter.tally.include(self._check_inside(own, routed, layout, others, empty))
        elif empty or list(layout.values()) != live:
            raise Stuck("has its qubits in another order than in the input")

    def _row(self, bit: int) -> list[Pauli]:
        return [self._miter.reduced(pauli) for pauli in self._miter.tableau.row(bit)]

    def _next_on(self, bit: int) -> Entry | None:
        """The input's next opaque operation whose first qubit has this bit's Z."""
        entries = self._miter.stack.with_key(_key(self._row(bit)[1]))
        return entries[-1] if entries else None

    def _drop_hidden_phases(self, measurement: Entry, bit: int) -> None:
        """A phase that depends only on the results of measurements cannot be observed."""
        miter, (x, _) = self._miter, measurement.paulis
        for entry in list(miter.stack.obstacles(x, measurement.slot + 1)):
            if len(entry.paulis) > 1 or entry.size <= miter.slight:
                continue
            is_hidden = self._measured_bits(entry.paulis[0], bit) is not None
            if is_hidden and miter.stack.way_to(entry, 0.0) == []:
                miter.stack.remove(entry)
                miter.tally.phase_matters = False
        if self._row(bit)[0] == x:
            return
        others = self._measured_bits(times(self._row(bit)[0], x), bit)
        if others is not None and self._is_measured_next(bit):
            miter.tally.phase_matters = False
            for other in set(others) - {bit}:
                miter.clifford(Sign(((bit, Z),), ((other, Z),)))
            for _ in range(3):
                if self._row(bit)[0] != x:
                    miter.clifford(Quarters(((bit, Z),), 1))

    def _measured_bits(self, pauli: Pauli, near: int) -> Sequence[int] | None:
        """The bits of which this is the parity, if the input measures each of them next."""
        word, _ = self._miter.tableau.after(pauli, [near])
        bits = [bit for bit, _ in word if not self._miter.is_empty(bit)]
        is_parity = all(letter == Z for _, letter in word)
        return bits if is_parity and all(map(self._is_measured_next, bits)) else None

    def _is_measured_next(self, bit: int) -> bool:
        entry = self._next_on(bit)
        if entry is None or entry.opaque is None or not is_measurement(entry.opaque.item):
            return False
        return not any(self._miter.stack.obstacles(entry.paulis[1], entry.slot + 1))


def _key(z: Pauli) -> Hashable:
    return "opaque", key_of(z)
