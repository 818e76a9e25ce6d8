"""The product of the gates so far, kept as short as merging can make it.

In the order in which they act, it is: the stack's entries, and then the Clifford tableau.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ...ir.matrices import Matrix
from ...ir.tolerance import NOISE
from ..angles import ONE, Symbol
from . import matrices as m
from .events import Literal, ProofTally
from .matrices import LEAST_GAIN, QUARTER, Rotations, rotations_of, weight_of
from .opaque import Opaque
from .tableau import (
    IDENTITY,
    CliffordGate,
    Conditions,
    Pauli,
    Quarters,
    Sign,
    Tableau,
    Word,
    X,
    Y,
    Z,
    conjunction,
    either,
    negated,
    products,
    qubits_in,
    sign_of,
    times,
    unsigned,
)

MOST_SPELT_OUT = 3
"""A phase under this many conditions is entered as rotations, and a wider one whole."""

_KEPT_ANGLE = math.pi / 4 + 1e-5
"""Up to here no quarter turn is split off, so that T and its inverse stay as they are."""

Axes = dict[int, tuple[Word, int]]
"""For each letter, the word and sign that play its part."""


class Miter:
    """``bits`` hold the qubits, and all other bits start at 0.

    Attributes:
        cliffords: every gate that the tableau has taken.
        slight: an entry up to this size is dropped if it keeps others from cancelling.
        is_eager: whether it is dropped as soon as it keeps others from merging.
        at: the position of the routed instruction that is being entered.
    """

    def __init__(self, bits: Sequence[int], tally: ProofTally) -> None:
        self.width, self.tally = len(bits), tally
        self.tableau, self.stack = Tableau(bits), OperatorStack(len(bits))
        self.cliffords: list[CliffordGate] = []
        self.slight, self.is_eager = 0.0, False
        self.at: int | None = None

    @property
    def zeros(self) -> int:
        """The mask of the qubits before the tableau that are certain to be 0."""
        return -1 << self.width & ~self.stack.stirred

    def reduced(self, pauli: Pauli) -> Pauli:
        """The same without the factors Z on qubits that are 0."""
        x, z, k = pauli
        return (x, z & ~(self.zeros & ~x), k) if z >> self.width else pauli

    def standard(self, conditions: Sequence[Pauli]) -> Conditions | None:
        """Reduced and in standard form. A qubit that one of them stirs is 0 for none of them."""
        kept = functools.reduce(operator.or_, (x for x, _, _ in conditions), ~self.zeros)
        return conjunction((x, z & kept, k) for x, z, k in conditions)

    def conditions(self, literals: Sequence[Literal]) -> list[Pauli]:
        before = self.tableau.before
        return [before(word) if sign > 0 else negated(before(word)) for word, sign in literals]

    def is_screened(self, pauli: Pauli) -> bool:
        """Does something between the stack and the tableau not commute with it?"""
        return False

    def is_empty(self, bit: int) -> bool:
        return self.reduced(self.tableau.row(bit)[1]) == IDENTITY

    def clifford(self, gate: CliffordGate) -> None:
        self.tableau.apply(gate)
        self.cliffords.append(gate)

    def drop(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self.stack.remove(entry)
            self.tally.rounding += entry.size

    def turn(self, bit: int, gate: Matrix) -> None:
        axes: Axes = {letter: (((bit, letter),), 1) for letter in (X, Y, Z)}
        rotations = rotations_of(gate)
        if rotations.proper > 1:
            rotations = self._shortened(gate, *self.tableau.row(bit)) or rotations
        self._enter_rotations(rotations, axes)

    def rotate(self, word: Word, angle: float) -> None:
        """``exp(-i angle/2 word)``."""
        quarters = round(angle / QUARTER)
        if (rest := abs(angle - quarters * QUARTER)) < NOISE:
            self.tally.rounding += rest / 2
            self.clifford(Quarters(word, quarters))
            return
        pauli, near = self.tableau.before(word), [bit for bit, _ in word]
        angle = self._merged(pauli, angle, ONE)
        if not self._merges_with_others(pauli, angle, near):
            self._push_rotation(pauli, angle, ONE, near)

    def sign(self, first: Literal, second: Literal) -> None:
        """A sign where two literals hold."""
        self.clifford(Sign(first[0], second[0]))
        for (word, _), (_, other) in ((first, second), (second, first)):
            if other > 0:
                self.clifford(Quarters(word, 2))
                self.tally.phase[ONE] += QUARTER
        if first[1] > 0 and second[1] > 0:
            self.tally.phase[ONE] += math.pi

    def phase_under(
        self, angle: float, conditions: Conditions, near: Sequence[int], symbol: Symbol = ONE
    ) -> None:
        """A phase where the conditions hold. They are reduced, and in standard form."""
        if len(conditions) > MOST_SPELT_OUT:
            self._wide_phase(angle, conditions, symbol)
        elif angle:
            share = -2 * angle / 2 ** len(conditions)
            for pauli in products(conditions):
                self._push_rotation(pauli, self._merged(pauli, share, symbol), symbol, near)

    def awaits(self, conditions: Conditions) -> bool:
        """Is a phase under these conditions next in the stack?"""
        is_wide = len(conditions) > MOST_SPELT_OUT
        key = _wide_key(conditions, ONE) if is_wide else key_of(products(conditions)[-1])
        return any(self.stack.rising([key], self.slight))

    def _merged(self, pauli: Pauli, angle: float, symbol: Symbol) -> float:
        """Take out the rotations about the same axis that can be reached, and add them."""
        axis = self.reduced(pauli)
        if not self.stack.with_key(key := key_of(axis, symbol)):
            return angle
        sign, waiting, total = sign_of(axis), list[tuple[Entry, list[Entry]]](), angle
        taken = 0
        for twin, dropped in self.stack.rising([key], self.slight):
            waiting.append((twin, dropped))
            total += sign * twin.angle
            rest = abs(total if symbol else math.remainder(total, QUARTER))
            is_free = not dropped and taken == len(waiting) - 1
            if is_free or self.is_eager or rest <= min(2 * self.slight, abs(twin.angle) / 4):
                taken, angle = len(waiting), total
                if rest < NOISE or not (is_free or self.is_eager):
                    break
        self.take(waiting[:taken])
        return angle

    def take(self, risen: Iterable[tuple[Entry, list[Entry]]]) -> None:
        for entry, dropped in risen:
            self.stack.remove(entry)
            self.drop(dropped)

    def _push_rotation(
        self, pauli: Pauli, angle: float, symbol: Symbol, near: Sequence[int]
    ) -> None:
        axis = self.reduced(pauli)
        if not (axis[0] or axis[1]):
            self.tally.phase[symbol] -= sign_of(axis) * angle / 2
            return
        if not symbol and abs(angle) > _KEPT_ANGLE:
            (word, sign), quarters = self.tableau.after(pauli, near), round(angle / QUARTER)
            self.clifford(Quarters(word, sign * quarters))
            angle -= quarters * QUARTER
        stirs = axis[0] >> self.width and not symbol
        if abs(angle) < (max(NOISE, 2 * self.slight) if stirs else NOISE):
            self.tally.rounding += abs(angle) / 2
        else:
            paulis, angle = (unsigned(axis),), sign_of(axis) * angle
            self.stack.push(Entry(key_of(axis, symbol), paulis, angle, symbol, at=self.at))

    def _merges_with_others(self, pauli: Pauli, angle: float, near: Sequence[int]) -> bool:
        """Multiply it out with the rotations that act on one qubit with it, if that saves any."""
        if abs(math.remainder(angle, QUARTER)) < max(NOISE, 2 * self.slight):
            return False
        obstacles = self.stack.obstacles(self.reduced(pauli))
        other = next((entry for entry in obstacles if entry.size > self.slight), None)
        if other is None or not other.is_rotation:
            return False
        x = other.paulis[0]
        if (rotations := self._shortened(m.rotation(Z, angle), x, pauli)) is None:
            return False
        paulis = {X: x, Y: times(x, pauli, 1), Z: pauli}
        self._enter_rotations(
            rotations, {k: self.tableau.after(p, near) for k, p in paulis.items()}
        )
        return True

    def _shortened(self, gate: Matrix, x: Pauli, z: Pauli) -> Rotations | None:
        """A gate on the qubit with this X and Z, times as many entries as leave the least."""
        letters = {}
        for letter, pauli in ((X, x), (Y, times(x, z, 1)), (Z, z)):
            if not self.is_screened(pauli):
                axis = self.reduced(pauli)
                letters[key_of(axis)] = letter, sign_of(axis)
        risen, best, most, saved = [], None, LEAST_GAIN, rotations_of(gate).weight
        for entry, dropped in self.stack.rising(list(letters), self.slight):
            risen.append((entry, dropped))
            letter, sign = letters[entry.key]
            gate, saved = (
                m.product(gate, m.rotation(letter, sign * entry.angle)),
                saved + weight_of(entry.angle),
            )
            if (gain := saved - (rotations := rotations_of(gate)).weight) > most:
                best, most = (rotations, len(risen)), gain + LEAST_GAIN
                if not rotations.proper:
                    break
        if best is None:
            return None
        self.take(risen[: best[1]])
        return best[0]

    def _enter_rotations(self, rotations: Rotations, axes: Axes) -> None:
        self.tally.phase[ONE] += rotations.phase
        for letter, angle in rotations.turns:
            word, sign = axes[letter]
            self.rotate(word, sign * angle)

    def _wide_phase(self, angle: float, conditions: Conditions, symbol: Symbol) -> None:
        key = _wide_key(conditions, symbol)
        twins = list(self.stack.rising([key], self.slight if self.is_eager else 0.0))
        for twin, dropped in twins:
            self.drop(dropped)
            if twin.paulis == conditions:
                angle += twin.angle
                self.stack.remove(twin)
        angle = angle if symbol else math.remainder(angle, math.tau)
        if abs(angle) < NOISE:
            self.tally.rounding += abs(angle)
            return
        for twin, _ in twins:
            gap = twin.angle - angle
            gap = abs(gap if symbol else math.remainder(gap, math.tau))
            if twin.paulis != conditions and gap < NOISE:
                self.tally.rounding += gap
                self.stack.remove(twin)
                self.phase_under(angle, either(conditions, twin.paulis), (), symbol)
                return
        self.stack.push(Entry(key, conditions, angle, symbol, at=self.at))


def _wide_key(conditions: Conditions, symbol: Symbol) -> Hashable:
    return tuple(key_of(pauli, symbol) for pauli in conditions)


# A stack of operators, which finds quickly those that do not commute with a given one.


_PAGE = 8192
_WIDE_IN_SIGHT = 64


@dataclass(eq=False, slots=True)
class Entry:
    """A rotation about one Pauli; a phase where several are +1; or an opaque operation.

    Attributes:
        key: what it shares with the entries that it may merge with.
        angle: of the rotation or phase. It is multiplied by ``symbol``.
        at: the position of the routed instruction that it stems from, if it does.
        slot: its place in the stack, which is that of its first Pauli.
    """

    key: Hashable
    paulis: Sequence[Pauli]
    angle: float = 0.0
    symbol: Symbol = ONE
    opaque: Opaque | None = None
    at: int | None = None
    slot: int = -1

    @property
    def is_rotation(self) -> bool:
        return len(self.paulis) == 1 and not self.symbol and self.opaque is None

    @property
    def size(self) -> float:
        """How far it is from the identity at most."""
        if self.symbol or self.opaque is not None:
            return 2.0
        return abs(self.angle) / (2 if len(self.paulis) == 1 else 1)


def key_of(pauli: Pauli, symbol: Symbol = ONE) -> Hashable:
    """The length is there because Python's hash of a power of two repeats after 61."""
    return pauli[0], pauli[1], (pauli[0] | pauli[1]).bit_length(), symbol


@dataclass
class _Page:
    """For each qubit, a mask of the slots whose Pauli has an X there, and one for Z."""

    first: int
    entries: dict[int, Entry] = field(default_factory=dict)
    xs: dict[int, int] = field(default_factory=lambda: defaultdict(int))
    zs: dict[int, int] = field(default_factory=lambda: defaultdict(int))
    filled: int = 0


class OperatorStack:
    """The qubits from ``width`` on are spare: they are 0 before the first entry.

    Attributes:
        height: the slot that the next entry will take.
        stirred: the mask of the spare qubits that some entry may have taken out of 0.
        unmatched: how many entries stem from the routed circuit.
    """

    def __init__(self, width: int) -> None:
        self.height = self.stirred = self.unmatched = 0
        self._width, self._stirring = width, Counter[int]()
        self._pages: dict[int, _Page] = {}
        self._wide: dict[Entry, None] = {}
        self._by_key: dict[Hashable, list[Entry]] = {}

    def with_key(self, key: Hashable) -> Sequence[Entry]:
        """The latest is last."""
        return self._by_key.get(key, ())

    def wide_phases(self) -> Iterator[Entry]:
        """The latest few phases under many conditions."""
        return itertools.islice(reversed(self._wide), _WIDE_IN_SIGHT)

    def since(self, slot: int) -> list[Entry]:
        """The entries from this slot on, the latest first."""
        found: dict[Entry, None] = {}
        for page in reversed(self._pages.values()):
            for entry in reversed(page.entries.values()):
                if entry.slot < slot:
                    return list(found)
                found[entry] = None
        return list(found)

    def push(self, entry: Entry) -> None:
        entry.slot = self.height
        self.unmatched += entry.at is not None
        self._by_key.setdefault(entry.key, []).append(entry)
        if len(entry.paulis) > 1 and entry.opaque is None:
            self._wide[entry] = None
        for x, z, _ in entry.paulis:
            number, at = divmod(self.height, _PAGE)
            if (page := self._pages.get(number)) is None:
                page = self._pages[number] = _Page(number * _PAGE)
            page.entries[at], mask = entry, 1 << at
            page.filled |= mask
            for qubit in qubits_in(x):
                page.xs[qubit] |= mask
            for qubit in qubits_in(z):
                page.zs[qubit] |= mask
            self.height += 1
            self._count_stirring(x, 1)

    def remove(self, entry: Entry) -> None:
        self._wide.pop(entry, None)
        self.unmatched -= entry.at is not None
        same = self._by_key[entry.key]
        del same[-1 if same[-1] is entry else same.index(entry)]
        if not same:
            del self._by_key[entry.key]
        for slot, (x, _, _) in enumerate(entry.paulis, entry.slot):
            number, at = divmod(slot, _PAGE)
            page = self._pages[number]
            del page.entries[at]
            page.filled ^= 1 << at
            if not page.filled and number != self.height // _PAGE:
                del self._pages[number]
            self._count_stirring(x, -1)

    def obstacles(
        self, pauli: Pauli, above: int = -1, ignored: dict[int, int] | None = None
    ) -> Iterator[Entry]:
        """The entries above a slot that do not commute with the Pauli, the latest first."""
        xs, zs = qubits_in(pauli[0]), qubits_in(pauli[1])
        for page in reversed(self._pages.values()):
            if page.first + _PAGE <= above:
                return
            mask, lowest = 0, max(above + 1 - page.first, 0)
            for qubit in xs:
                mask ^= page.zs.get(qubit, 0)
            for qubit in zs:
                mask ^= page.xs.get(qubit, 0)
            mask &= page.filled
            if ignored:
                mask &= ~ignored.get(page.first, 0)
            while (at := mask.bit_length() - 1) >= lowest:
                yield page.entries[at]
                mask ^= 1 << at

    def way_to(
        self, entry: Entry, slight: float, ignored: dict[int, int] | None = None
    ) -> list[Entry] | None:
        """What keeps the entry from the top; None if any of that is larger than ``slight``."""
        found: dict[Entry, None] = {}
        for pauli in entry.paulis:
            for obstacle in self.obstacles(pauli, entry.slot + len(entry.paulis) - 1, ignored):
                if obstacle.size > slight:
                    return None
                found[obstacle] = None
        return list(found)

    def rising(
        self, keys: Sequence[Hashable], slight: float
    ) -> Iterator[tuple[Entry, list[Entry]]]:
        """The entries with these keys that can come to the top one after the other.

        With each come the slight ones that have to be dropped for it. Nothing is changed.
        """
        stacks = [reversed(same) for key in keys if (same := self._by_key.get(key))]
        tops = {next(stack): stack for stack in stacks}
        ignored: dict[int, int] = defaultdict(int)
        while tops:
            stack = tops.pop(entry := max(tops, key=lambda each: each.slot))
            if (dropped := self.way_to(entry, slight, ignored)) is not None:
                yield entry, dropped
                for each in (entry, *dropped):
                    for slot in range(each.slot, each.slot + len(each.paulis)):
                        ignored[slot - slot % _PAGE] |= 1 << slot % _PAGE
                if (deeper := next(stack, None)) is not None:
                    tops[deeper] = stack

    def _count_stirring(self, x: int, change: int) -> None:
        if x >> self._width:
            for qubit in qubits_in(x >> self._width << self._width):
                self._stirring[qubit] += change
                if self._stirring[qubit] == (change > 0):
                    self.stirred ^= 1 << qubit
