"""Pauli strings as integers, and the tableau in which a circuit's Clifford gates leave them.

Bit ``2w`` of a string is X on wire ``w``, and bit ``2w + 1`` is Z. A *letter* is the part of a
string on one wire or on one site.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

X, Z, Y = 1, 2, 3

HADAMARD, QUARTER_TURNS, CZ, CX = range(4)
"""The kinds of Clifford gate. A gate is three numbers: its kind, a wire, and either a second wire
or how many S gates it stands for."""

CliffordGate = tuple[int, int, int]


def letters_anticommute(a: int, b: int) -> int:
    return ((a & b >> 1 ^ a >> 1 & b) & 0b0101).bit_count() & 1


class Tableau:
    """A Clifford circuit C, as the strings ``C† X C`` and ``C† Z C`` of each wire.

    Row ``r`` stands for ``i ** powers[r]`` times the X part of ``rows[r]`` times its Z part.
    """

    def __init__(self, num_wires: int) -> None:
        self.rows = [1 << row for row in range(2 * num_wires)]
        self.powers = [0] * (2 * num_wires)
        self.gates: list[CliffordGate] = []
        self._x_bits = 4**num_wires // 3

    def apply(self, kind: int, wire: int, other: int) -> None:
        self.gates.append((kind, wire, other))
        rows, powers, x = self.rows, self.powers, 2 * wire
        if kind == HADAMARD:
            rows[x], rows[x + 1] = rows[x + 1], rows[x]
            powers[x], powers[x + 1] = powers[x + 1], powers[x]
        elif kind == QUARTER_TURNS:
            powers[x] -= other
            if other & 1:
                self._multiply(x, x + 1)
        elif kind == CX:
            self._multiply(x, 2 * other)
            self._multiply(2 * other + 1, x + 1)
        else:
            self._multiply(x, 2 * other + 1)
            self._multiply(2 * other, x + 1)

    def signed(self, row: int) -> tuple[int, int]:
        """The row as a string of X, Y and Z, and its sign."""
        return self._signed(self.rows[row], self.powers[row])

    def image(self, pauli: Sequence[tuple[int, int]]) -> tuple[int, int]:
        """The same for a product of letters, each on a wire of its own."""
        string = power = 0
        for wire, letter in pauli:
            power += letter == Y
            for row in (2 * wire + bit for bit in (0, 1) if letter >> bit & 1):
                crossings = (string >> 1 & self.rows[row] & self._x_bits).bit_count()
                string, power = string ^ self.rows[row], power + self.powers[row] + 2 * crossings
        return self._signed(string, power)

    def letter(self, string: int, wire: int) -> int:
        """What ``string`` has become on this wire."""
        dual = self.dual(string)
        x = (self.rows[2 * wire + 1] & dual).bit_count() & 1
        return x | ((self.rows[2 * wire] & dual).bit_count() & 1) << 1

    def dual(self, string: int) -> int:
        """A string anticommutes with this one if it shares an odd number of bits with the dual."""
        return (string & self._x_bits) << 1 | string >> 1 & self._x_bits

    def weight(self, string: int) -> int:
        return ((string | string >> 1) & self._x_bits).bit_count()

    def _signed(self, string: int, power: int) -> tuple[int, int]:
        ys = (string & string >> 1 & self._x_bits).bit_count()
        return string, 1 - ((power - ys) & 2)

    def _multiply(self, row: int, by: int) -> None:
        rows = self.rows
        crossings = (rows[row] >> 1 & rows[by] & self._x_bits).bit_count()
        self.powers[row] = (self.powers[row] + self.powers[by] + 2 * crossings) & 3
        rows[row] ^= rows[by]


def letters_of(string: int) -> Iterator[tuple[int, int]]:
    """Each wire on which the string acts, with its letter."""
    while string:
        wire = (string & -string).bit_length() - 1 >> 1
        letter = string >> 2 * wire & 3
        yield wire, letter
        string ^= letter << 2 * wire


def letter_table(strings: Sequence[int], num_wires: int) -> np.ndarray:
    """One row of letters per string."""
    size = (num_wires + 3) // 4
    packed = np.frombuffer(b"".join(each.to_bytes(size, "little") for each in strings), np.uint8)
    spread = packed.reshape(-1, size, 1) >> np.arange(0, 8, 2, dtype=np.uint8) & 3
    return spread.reshape(-1, 4 * size)[:, :num_wires]


def inverse_of(gates: Sequence[CliffordGate], wire_of: Sequence[int]) -> np.ndarray:
    """The gates that undo ``gates``, on other wires."""
    table, moved = np.array(gates, dtype=np.int64).reshape(-1, 3)[::-1].copy(), np.array(wire_of)
    on_two = table[:, 0] >= CZ
    table[:, 1] = moved[table[:, 1]]
    table[on_two, 2] = moved[table[on_two, 2]]
    table[~on_two, 2] = -table[~on_two, 2] & 3
    return table
