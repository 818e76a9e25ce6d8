"""Follows spare bits that take an AND, act from it, and are cleared again."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

from ...ir.tolerance import NOISE
from ..angles import ONE, Symbol
from .events import Literal, ProofTally, Stuck
from .matrices import QUARTER
from .miter import Miter
from .tableau import (
    Conditions,
    Pauli,
    Quarters,
    Word,
    anticommute,
    conjunction,
    either,
    negated,
    products,
    qubits_in,
    times,
    unsigned,
)


class MiterWithAnds(Miter):
    """The ANDs act after the stack's entries, and before the tableau."""

    def __init__(self, bits: Sequence[int], tally: ProofTally) -> None:
        super().__init__(bits, tally)
        self.ands = Ands()

    @property
    def zeros(self) -> int:
        return super().zeros & ~self.ands.mask

    def is_screened(self, pauli: Pauli) -> bool:
        return self.ands.meet(pauli)

    def rotate(self, word: Word, angle: float) -> None:
        rest = abs(math.remainder(angle, QUARTER))
        if rest < NOISE or not (
            self.ands.mask and self.ands.meet(pauli := self.tableau.before(word))
        ):
            super().rotate(word, angle)
        elif rest < 2 * self.slight and self.ands.are_spoilt_by(pauli):
            self.tally.rounding += rest / 2
            self.clifford(Quarters(word, round(angle / QUARTER)))
        else:
            self.tally.phase[ONE] += angle / 2
            self._phase_through_ands(-angle, [pauli], [bit for bit, _ in word])

    def phase(self, angle: float, literals: Sequence[Literal], symbol: Symbol = ONE) -> None:
        near = [bit for word, _ in literals for bit, _ in word]
        if self.is_clifford(angle, literals, symbol):
            self.sign(*literals)
        elif not (
            _is_sign(angle, symbol)
            and len(literals) > 2
            and self._flips_spare_qubit(literals, near)
        ):
            self._phase_through_ands(angle, self.conditions(literals), near, symbol)

    def is_clifford(self, angle: float, literals: Sequence[Literal], symbol: Symbol) -> bool:
        """Is it a sign on two words, and not the one that a gate with many controls ends in?"""
        return _is_sign(angle, symbol) and len(literals) == 2 and not self._fires(literals)

    def cases(self, conditions: Sequence[Pauli]) -> dict[Conditions, int]:
        """The projector as a sum of multiples of others that read no AND, in standard form."""
        total: dict[Conditions, int] = {}
        if (whole := self.standard(conditions)) is None or not self.ands.mask:
            return total if whole is None else {whole: 1}
        for factor, plain in self.ands.spelt_out(whole):
            if (standard := conjunction(plain)) is not None:
                total[standard] = total.get(standard, 0) + factor
        return {standard: factor for standard, factor in total.items() if factor}

    def _phase_through_ands(
        self, angle: float, conditions: Sequence[Pauli], near: Sequence[int], symbol: Symbol = ONE
    ) -> None:
        for standard, factor in self.cases(conditions).items():
            self.phase_under(factor * angle, standard, near, symbol)

    def _fires(self, literals: Sequence[Literal]) -> bool:
        """Is this sign on two bits, one with an AND in it, the phase that the stack awaits?"""
        conditions = self.conditions(literals) if self.ands.mask else []
        if not any(map(self.ands.are_read_by, conditions)):
            return False
        cases = {} if any(map(self.ands.are_spoilt_by, conditions)) else self.cases(conditions)
        widest = max(cases, key=len, default=())
        return len(widest) > 2 and not self.ands.holder_of(widest) and self.awaits(widest)

    def _flips_spare_qubit(self, literals: Sequence[Literal], near: Sequence[int]) -> bool:
        """If one of a sign's literals flips a spare qubit, enter the sign as an AND."""
        conditions = self.conditions(literals)
        flipping = [at for at, pauli in enumerate(conditions) if pauli[0] >> self.width]
        if len(flipping) != 1 or conditions[at := flipping[0]][0] & self.stack.stirred:
            return False
        x, z, _ = conditions[at]
        if fresh := x & self.zeros:
            qubit = 1 << qubits_in(fresh)[0]
            if x | z != qubit:
                # A gate that a 0 controls does nothing. This one leaves the flip on one qubit.
                self.tableau.prepend_sign((0, qubit, 0), unsigned((x ^ qubit, z & ~qubit, 0)))
                conditions = self.conditions(literals)
        elif (qubit := x & self.ands.mask).bit_count() > 1:
            return False
        beside_flip = times((qubit, 0, 0), negated(conditions.pop(at)))
        if not (cases := self.cases(conditions)):
            return True
        if list(cases.values()) != [1]:
            raise Stuck("computes an AND from the negation of another")
        (held,) = cases
        if not fresh and self._corrects(qubit, held):
            return self._flips_spare_qubit(literals, near)
        (self._set if fresh else self._clear)(qubit, held, beside_flip, near)
        return True

    def _corrects(self, qubit: int, held: Conditions) -> bool:
        """An AND of two taken with other signs differs by a CX, which the tableau takes."""
        taken = self.ands.held_by(qubit)
        if len(held) != 2 or taken == held or [*map(unsigned, taken)] != [*map(unsigned, held)]:
            return False
        self.sign(*map(self.tableau.after, (*either(taken, held), (qubit, 0, 2))))
        self.ands.hold(qubit, held)
        return True

    def _set(self, qubit: int, held: Conditions, beside_flip: Pauli, near: Sequence[int]) -> None:
        self.phase_under(beside_flip[2] * QUARTER, held, near)
        if twin := self.ands.holder_of(held):
            self.tableau.prepend_sign((0, twin, 0), (qubit, 0, 0))  # It is only a copy.
        else:
            self.ands.hold(qubit, held)

    def _clear(self, qubit: int, held: Conditions, beside_flip: Pauli, near: Sequence[int]) -> None:
        """The tableau may have taken gates that the AND controlled. They return with the flip."""
        self.ands.release(qubit, held)
        x, z, quarters = beside_flip
        action = unsigned((x, z & ~qubit, 0))
        self.phase_under((quarters + 2 * bool(z & qubit) - action[2]) % 4 * QUARTER, held, near)
        self._phase_through_ands(math.pi, [*held, negated(action)], near)


def _is_sign(angle: float, symbol: Symbol) -> bool:
    return not symbol and abs(abs(angle) - math.pi) < NOISE


# Spare qubits that hold an AND of others, as they do inside a gate with many controls.


_MOST_READ = 3


class Ands:
    """``mask`` has a bit for each spare qubit that holds an AND."""

    def __init__(self) -> None:
        self.mask = 0
        self._conditions: dict[int, Conditions] = {}

    def hold(self, qubit: int, conditions: Conditions) -> None:
        self.mask |= qubit
        self._conditions[qubit] = conditions

    def held_by(self, qubit: int) -> Conditions:
        return self._conditions.get(qubit, ())

    def holder_of(self, conditions: Conditions) -> int:
        return next((qubit for qubit, held in self._conditions.items() if held == conditions), 0)

    def release(self, qubit: int, conditions: Conditions) -> None:
        if self._conditions.pop(qubit, None) != conditions:
            raise Stuck("clears a bit with the wrong value")
        self.mask ^= qubit

    def are_read_by(self, pauli: Pauli) -> bool:
        return bool(pauli[1] & self.mask)

    def are_spoilt_by(self, pauli: Pauli) -> bool:
        held = (each for conditions in self._conditions.values() for each in conditions)
        return bool(pauli[0] & self.mask) or any(anticommute(pauli, each) for each in held)

    def meet(self, pauli: Pauli) -> bool:
        return bool(self.mask) and (self.are_read_by(pauli) or self.are_spoilt_by(pauli))

    def spelt_out(self, conditions: Sequence[Pauli]) -> list[tuple[int, Conditions]]:
        """The projector as a sum of multiples of projectors that read no AND."""
        if self.mask and any(map(self.are_spoilt_by, conditions)):
            raise Stuck("turns a qubit that is part of an AND")
        total: list[tuple[int, Conditions]] = [(1, ())]
        for pauli in conditions:
            parts = self._projector(pauli)
            total = [(a * b, first + second) for a, first in total for b, second in parts]
        return total

    def _projector(self, pauli: Pauli) -> list[tuple[int, Conditions]]:
        if not (pauli[0] or pauli[1]):
            return [] if pauli[2] else [(1, ())]
        if not self.are_read_by(pauli):
            return [(1, (pauli,))]
        if (pauli[1] & self.mask).bit_count() > _MOST_READ:
            raise Stuck("reads too many ANDs at once")
        qubit = 1 << qubits_in(pauli[1] & self.mask)[0]
        rest, held = (pauli[0], pauli[1] ^ qubit, pauli[2]), self._conditions[qubit]
        # Where the AND holds, the rest has to be -1; elsewhere +1.
        plain, opposite = self._projector(rest), self._projector(negated(rest))
        corrections = opposite + [(-factor, each) for factor, each in plain]
        return plain + [(factor, held + each) for factor, each in corrections]


# Finds a Toffoli that touches scratch among the eighth turns in which it is spelt out.
#
# Such turns wait between the ANDs and the tableau. When three of them span a Toffoli that fits,
# that Toffoli is entered whole, and its inverse as seven turns, which cancel those that decompose
# it.


_EIGHTH = math.pi / 4
_PARTNERS = 6


class MiterWithToffolis(MiterWithAnds):
    """The waiting turns commute. Each is by π/4, about a Pauli before the tableau."""

    def __init__(self, bits: Sequence[int], tally: ProofTally) -> None:
        super().__init__(bits, tally)
        self._waiting: list[Pauli] = []
        self._is_beneath = False

    def is_screened(self, pauli: Pauli) -> bool:
        return super().is_screened(pauli) or any(anticommute(pauli, p) for p in self._waiting)

    def rotate(self, word: Word, angle: float) -> None:
        rest = abs(math.remainder(angle, QUARTER))
        if abs(rest - _EIGHTH) < NOISE and not self._is_beneath and self._touches_scratch(word):
            self.make_way([word])
            if self._waits(word, angle):
                self._look_for_toffoli()
        elif rest < NOISE or not self._waiting:
            super().rotate(word, angle)
        else:
            with self._beneath([word]):
                super().rotate(word, angle)

    def phase(self, angle: float, literals: Sequence[Literal], symbol: Symbol = ONE) -> None:
        if not self._waiting:
            super().phase(angle, literals, symbol)
        elif self.is_clifford(angle, literals, symbol):
            self.sign(*literals)
        else:
            with self._beneath([word for word, _ in literals]):
                super().phase(angle, literals, symbol)

    def make_way(self, words: Sequence[Word] | None) -> None:
        """Enter the waiting turns that do not commute with these words; with None, all."""
        if self._waiting:
            with self._beneath(words):
                pass

    @contextlib.contextmanager
    def _beneath(self, words: Sequence[Word] | None) -> Iterator[None]:
        """Lift off the waiting turns, for a gate about these words to be entered before them."""
        paulis = [self.tableau.before(word) for word in words or ()]
        passed = [
            words is not None and not any(anticommute(turn, p) for p in paulis)
            for turn in self._waiting
        ]
        lifted = [self.tableau.after(turn) for turn in self._waiting]
        self._waiting, self._is_beneath = [], True
        for (word, sign), is_passed in zip(lifted, passed, strict=True):
            if not is_passed:
                super().rotate(word, sign * _EIGHTH)
        yield
        self._waiting = self.conditions(list(itertools.compress(lifted, passed)))
        self._is_beneath = False

    def _touches_scratch(self, word: Word) -> bool:
        pauli = self.tableau.before(word)
        return bool(pauli[0] >> self.width) or self.ands.are_read_by(pauli)

    def _waits(self, word: Word, angle: float) -> bool:
        """Add an odd number of eighth turns to those that wait, unless it cancels one."""
        pauli = self.tableau.before(word)
        for turn in self._waiting:
            product = times(turn, pauli)
            if self.reduced(product)[:2] == (0, 0) and not self.is_screened(product):
                self._waiting.remove(turn)
                self.rotate(word, angle + (1 - product[2]) * _EIGHTH)
                return False
        self.rotate(word, angle - _EIGHTH)
        self._waiting.append(pauli)
        return True

    def _look_for_toffoli(self) -> None:
        *others, newest = self._waiting
        partners = [turn for turn in others if (turn[0] ^ newest[0]) >> self.width == 0]
        for pair in itertools.combinations(partners[: -_PARTNERS - 1 : -1], 2):
            if (conditions := self._fitting(newest, *pair)) is None:
                continue
            literals = [self.tableau.after(pauli) for pauli in conditions]
            inverse = [self.tableau.after(pauli) for pauli in products(conditions)[1:]]
            with self._beneath([]):
                super().phase(math.pi, literals)
            self.tally.phase[ONE] -= math.pi / 8
            for word, sign in inverse:
                if self._touches_scratch(word):
                    self._waits(word, sign * _EIGHTH)
                else:
                    self.rotate(word, sign * _EIGHTH)
            return

    def _fitting(self, first: Pauli, second: Pauli, third: Pauli) -> list[Pauli] | None:
        """A Toffoli on these three is one of eight, which differ by Clifford gates."""
        controls, flips = (
            [times(first, second), times(first, third)],
            bool(first[0] >> self.width),
        )
        operands = controls if flips else [*controls, first]
        standard = self.standard(operands) or ()
        # Each control is a qubit's value or an AND, and never a parity of both kinds.
        is_mixed = any(
            self.ands.are_read_by(p) and (p[0] or p[1].bit_count() > 1) for p in standard
        )
        if is_mixed or any(map(self.ands.are_spoilt_by, operands)):
            return None
        best, best_rank = None, 0.0
        for signed in itertools.product(*((pauli, negated(pauli)) for pauli in operands)):
            cases = self.cases(signed)
            if list(cases.values()) != [1] or len(held := next(iter(cases))) < len(operands):
                continue
            if (rank := self._rank(held, first, flips)) > best_rank:
                best, best_rank = [*signed, *[first] * flips], rank
        return best

    def _rank(self, held: Conditions, target: Pauli, flips: bool) -> float:
        """0 if a Toffoli under these conditions does not fit; the higher the better."""
        holder = self.ands.holder_of(held)
        if flips and not target[0] & self.zeros:
            return holder == target[0] & self.ands.mask
        if holder:
            return math.inf if flips else 0
        for entry in self.stack.wide_phases():
            if entry.at is None and flips and conjunction([*entry.paulis, *held]) == entry.paulis:
                return 2 + entry.slot
            is_sign = not entry.symbol and abs(abs(entry.angle) - math.pi) < NOISE
            if entry.paulis == held and is_sign and self.awaits(held):
                return 1
        return flips
