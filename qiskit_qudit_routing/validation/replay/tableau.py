"""Pauli operators as whole numbers, and Clifford operators as tableaus with a global phase."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

Pauli: TypeAlias = tuple[int, int, int]
"""``(x, z, k)`` is ``i**k`` times X on the qubits of the mask ``x``, after Z on those of ``z``."""

Word: TypeAlias = tuple[tuple[int, int], ...]
"""A Pauli operator on the circuit's bits, without a sign: each bit with its letter."""

Conditions: TypeAlias = tuple[Pauli, ...]
"""Commuting Paulis that all have to be +1."""

X, Z, Y = 1, 2, 3
"""The letters. That of a product is the exclusive or of its factors'."""

IDENTITY: Pauli = (0, 0, 0)


def times(p: Pauli, q: Pauli, quarters: int = 0) -> Pauli:
    """The product, multiplied by ``i**quarters``."""
    return p[0] ^ q[0], p[1] ^ q[1], (p[2] + q[2] + quarters + 2 * (p[1] & q[0]).bit_count()) & 3


def anticommute(p: Pauli, q: Pauli) -> bool:
    return bool((p[0] & q[1] ^ p[1] & q[0]).bit_count() & 1)


def negated(p: Pauli) -> Pauli:
    return p[0], p[1], p[2] ^ 2


def unsigned(p: Pauli) -> Pauli:
    """The plain product of its letters X, Y and Z."""
    return p[0], p[1], (p[0] & p[1]).bit_count() & 3


def sign_of(p: Pauli) -> int:
    """1 or -1: a Hermitian Pauli is that times its unsigned one."""
    return 1 - ((p[2] - (p[0] & p[1]).bit_count()) & 2)


def word_of(code: int, bits: tuple[int, ...]) -> Word:
    """A code is the first bit's letter, plus four times the second's."""
    letters = (code & 3, code >> 2)
    return tuple((bit, letter) for bit, letter in zip(bits, letters, strict=False) if letter)


def qubits_in(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(top := mask.bit_length() - 1)
        mask ^= 1 << top
    return found


def conjunction(conditions: Iterable[Pauli]) -> Conditions | None:
    """The standard way to say that these commuting Paulis are all +1; None if they cannot be."""
    rows: dict[tuple[int, int], Pauli] = {}
    for p in conditions:
        for (half, bit), row in rows.items():
            if p[half] >> bit & 1:
                p = times(p, row)
        if not (p[0] or p[1]):
            if p[2]:
                return None
            continue
        half = 0 if p[0] else 1
        bit = p[half].bit_length() - 1
        rows = {at: times(row, p) if row[half] >> bit & 1 else row for at, row in rows.items()}
        rows[half, bit] = p
    return tuple(rows[at] for at in sorted(rows))


def either(first: Sequence[Pauli], second: Sequence[Pauli]) -> Conditions:
    """The conditions under which one of two sets holds, where they differ only in signs."""
    pivot = next(a for a, b in zip(first, second, strict=True) if a != b)
    pairs = zip(first, second, strict=True)
    return conjunction(a if a == b else times(a, pivot) for a, b in pairs) or ()


def products(paulis: Iterable[Pauli]) -> list[Pauli]:
    """The product of every subset, the empty one first."""
    found = [IDENTITY]
    for p in paulis:
        found += [times(each, p) for each in found]
    return found


# A Clifford operator, held as what it makes of each bit's X and Z.


class Quarters(NamedTuple):
    """``exp(-i count π/4 word)``."""

    word: Word
    quarters: int


class Sign(NamedTuple):
    """A sign where both words are -1, as a CZ has."""

    first: Word
    second: Word


class Exchange(NamedTuple):
    a: int
    b: int


CliffordGate = Quarters | Sign | Exchange


class Tableau:
    """The product F of the gates so far. A Pauli P on the bits after it is F†PF before it.

    The qubits before it are numbered as their bits are first named.
    """

    def __init__(self, bits: Iterable[int] = ()) -> None:
        self.rows: dict[int, list[Pauli]] = {}
        for bit in bits:
            self.row(bit)

    def row(self, bit: int) -> list[Pauli]:
        """The bit's X and Z, before the tableau."""
        if (row := self.rows.get(bit)) is None:
            qubit = 1 << len(self.rows)
            row = self.rows[bit] = [(qubit, 0, 0), (0, qubit, 0)]
        return row

    def before(self, word: Word) -> Pauli:
        product = IDENTITY
        for bit, letter in word:
            x, z = self.row(bit)
            factor = z if letter == Z else x if letter == X else times(x, z, 1)
            product = factor if product is IDENTITY else times(product, factor)
        return product

    def after(self, pauli: Pauli, near: Iterable[int] = ()) -> tuple[Word, int]:
        """The word and sign of which ``pauli`` is the ``before``. Quick if it lies ``near``."""
        px, pz, _ = pauli
        for bits in (near, self.rows):
            word = []
            for bit in bits:
                x, z = self.row(bit)
                letter = (px & z[1] ^ pz & z[0]).bit_count() & 1
                if letter := letter | ((px & x[1] ^ pz & x[0]).bit_count() & 1) << 1:
                    word.append((bit, letter))
            if (found := self.before(tuple(word)))[:2] == pauli[:2]:
                break
        return tuple(word), 1 if found[2] == pauli[2] else -1

    def apply(self, gate: CliffordGate) -> None:
        """The gate comes after all that is in the tableau."""
        if isinstance(gate, Exchange):
            self.rows[gate.a], self.rows[gate.b] = self.row(gate.b), self.row(gate.a)
        elif isinstance(gate, Sign):
            first, second = self.before(gate.first), self.before(gate.second)
            self._multiply(gate.first, second, 0)
            self._multiply(gate.second, first, 0)
        elif gate.quarters & 1:
            self._multiply(gate.word, self.before(gate.word), -gate.quarters)
        elif gate.quarters & 2:
            self._multiply(gate.word, IDENTITY, 2)

    def prepend_sign(self, first: Pauli, second: Pauli) -> None:
        """A sign where two commuting Paulis are -1, before all that is in the tableau."""
        for row, at in self._rows_that_meet(first[0] | second[0], first[1] | second[1]):
            old = row[at]
            if by_first := anticommute(old, first):
                row[at] = times(old, second)
            if anticommute(old, second):
                row[at] = times(negated(row[at]) if by_first else row[at], first)

    def prepend_phase(self, qubit: int, quarters: int) -> None:
        """``S**quarters`` on the qubit of this mask, for an odd number, before all else."""
        for row, at in self._rows_that_meet(0, qubit):
            row[at] = times(row[at], (0, qubit, 0), -quarters)

    def _rows_that_meet(self, x: int, z: int) -> list[tuple[list[Pauli], int]]:
        rows = self.rows.values()
        if not x:
            return [(row, at) for at in (0, 1) for row in rows if row[at][0] & z]
        return [(r, at) for at in (0, 1) for r in rows if r[at][0] & z or r[at][1] & x]

    def _multiply(self, word: Word, factor: Pauli, quarters: int) -> None:
        """Multiply the rows that anticommute with the word."""
        for bit, letter in word:
            row = self.row(bit)
            if letter != X:
                row[0] = times(row[0], factor, quarters)
            if letter in (X, Y):
                row[1] = times(row[1], factor, quarters)


# The global phase of a Clifford circuit, which its tableau does not hold.
#
# It follows |0...0> through the gates in the CH form of Bravyi et al., "Simulation of quantum
# circuits by low-rank stabilizer decompositions".


_MOST_ROW_VISITS = 300_000_000


def clifford_phase(gates: Iterable[CliffordGate]) -> float | None:
    """The phase of gates that send |0...0> to itself; None if finding it would take too long."""
    state = _StabiliserState()
    for gate in gates:
        state.apply(gate)
        if state.row_visits > _MOST_ROW_VISITS:
            return None
    return state.eighths % 8 * math.pi / 4


class _StabiliserState:
    """``exp(i eighths π/4) C H |values>``, where H is on the ``spread`` qubits and C|0> = |0>."""

    def __init__(self) -> None:
        self.eighths = self.row_visits = 0
        self._tableau, self._spread, self._values = Tableau(), 0, 0

    def apply(self, gate: CliffordGate) -> None:
        if isinstance(gate, Quarters):
            self._turn(*gate)
        elif isinstance(gate, Exchange) or any(map(_is_diagonal, gate)):
            self._tableau.apply(gate)
        else:
            self._sign(gate)

    def _sign(self, gate: Sign) -> None:
        self.eighths += 1
        self._turn(gate.first, 1)
        self._turn(gate.second, 1)
        self._turn(gate.first + gate.second, -1)

    def _turn(self, word: Word, quarters: int) -> None:
        if _is_diagonal(word):
            self.eighths -= quarters
            self._tableau.apply(Quarters(word, quarters))
            return
        self.eighths += quarters & 4
        if quarters & 2:
            self._values, k = self._image(word)
            self.eighths += 2 * (k - 1)
        if quarters & 1:
            other, k = self._image(word)
            self._superpose(other, (k - 1) & 3)

    def _image(self, word: Word) -> tuple[int, int]:
        """The word turns the state into that with these values, times ``i**k``."""
        x, z, k = self._tableau.before(word)
        exchanged = (x ^ z) & self._spread
        k += 2 * ((x & z & self._spread).bit_count() + ((z ^ exchanged) & self._values).bit_count())
        return self._values ^ x ^ exchanged, k

    def _superpose(self, other: int, k: int) -> None:
        """Put ``(|values> + i**k |other>) / √2`` in the place of ``|values>``."""
        differing, spread = self._values ^ other, self._spread
        if not differing:
            self.eighths += 2 - k
            return
        pivot = 1 << ((differing & ~spread or differing).bit_length() - 1)
        if self._values & pivot:
            self._values, self.eighths, k = other, self.eighths + 2 * k, -k & 3
        if rest := differing ^ pivot:
            control = (pivot, 0, 0) if pivot & spread else (0, pivot, 0)
            self._tableau.prepend_sign(control, (rest & ~spread, rest & spread, 0))
            self.row_visits += len(self._tableau.rows)
        if k & 1:
            if pivot & spread:
                self.eighths, k = self.eighths + 2 - k, -k
            self._tableau.prepend_phase(pivot, k)
            self.row_visits += len(self._tableau.rows)
            self._spread |= pivot
        else:
            self._spread ^= pivot
            self._values |= pivot if k else 0


def _is_diagonal(word: Word) -> bool:
    return all(letter == Z for _, letter in word)
