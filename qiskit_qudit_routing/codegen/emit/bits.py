"""Writes operations on bits as instructions on sites, with as few one-site gates as it can.

One-qubit gates wait in ``pending``, by slot, for as long as they commute with what comes next.
"""

from __future__ import annotations

import cmath
import functools
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Clbit, Operation
from qiskit.circuit.library import CXGate, UGate

from ... import gates
from ...ir.matrices import H, Matrix, euler_angles, is_scalar, product, x_flip, z_flip
from ...ir.program import Phase, Placed, phase_key
from ...ir.tolerance import NEAR, ErrorBudget
from ..marks import Emptying, Filling
from .slots import HIGH, LOW, bit_of, site_of, slot_at

EMPTY = -1


class BitWriter:
    """The instructions of one basic block, as an engine writes them.

    Args:
        phases: unbound global phases, which the gates to come may absorb.
        tolerance: how far, in operator norm, all roundings together may take the result.
        native_rotation: whether ``RZZ`` by any angle is one gate between plain sites.
    """

    def __init__(
        self,
        num_sites: int,
        phases: Iterable[Phase] = (),
        tolerance: float = 0.0,
        native_rotation: bool = False,
    ) -> None:
        self._error_budget, self._native_rotation = ErrorBudget(tolerance), native_rotation
        self.holder = [EMPTY] * (2 * num_sites)
        self.pending: list[Matrix | None] = [None] * (2 * num_sites)
        self.lifted: set[int] = set()
        self.was_target = [False] * (2 * num_sites)
        self.phase = 0.0
        self._unsettled: dict[Hashable, list[Phase]] = {}
        for phase in phases:
            self._unsettled.setdefault(phase_key(phase), []).append(phase)
        self._placed: list[Placed | None] = []
        self._shared: dict[tuple[int, ...], Placed] = {}
        # Where a gate on an untouched low bit can still go in as a plain one, before the raise.
        self._before_raise: list[int | None] = [None] * num_sites
        # One-site gates with no two-site gate between them become one instruction.
        self._open_gate: list[list[SitePart] | None] = [None] * num_sites
        self._site_gates: list[tuple[int, int, list[SitePart]]] = []

    def finish(self) -> list[Placed]:
        for at, site, parts in self._site_gates:
            operation, overall = site_gate(parts)
            self._placed[at] = Placed(operation, (site,))
            self.phase += overall
        return [placed for placed in self._placed if placed is not None]

    def global_phases(self) -> list[Phase]:
        """The terms of the global phase, once the writer has finished."""
        return [self.phase, *(each for same in self._unsettled.values() for each in same)]

    def rounds_away(self, angle: float) -> bool:
        """May a rotation ``exp(i angle P)`` be left out? If so, the tolerance pays for it."""
        return abs(angle) < NEAR and self._error_budget.spend(abs(angle))

    def rotates_in_one_gate(self, a: int, b: int) -> bool:
        return self._native_rotation and self.dim(a) == self.dim(b) == 2

    def absorbs_phase(self, angle: Phase) -> bool:
        """Should ``RZ(angle)`` be written as a phase gate? If so, the difference is settled.

        Qiskit binds a long unbound global phase slowly, and QPY cannot hold one.
        """
        if not (waiting := self._unsettled_for(angle)):
            return False
        waiting.pop()
        return True

    def can_absorb_phase(self, angle: Phase) -> bool:
        return bool(self._unsettled_for(angle))

    def _unsettled_for(self, angle: Phase) -> list[Phase]:
        return self._unsettled.get(phase_key(angle / 2), []) if self._unsettled else []

    def dim(self, slot: int) -> int:
        """The levels that the slot's site may be in."""
        return 2 if self.holder[slot_at(site_of(slot), HIGH)] == EMPTY else 4

    def condition(self, slot: int, value: int) -> Condition:
        return bit_is(bit_of(slot), value, self.dim(slot))

    def find(self, qubit: int, site: int) -> int:
        """The qubit's slot on a site. If it is left alone in the high bit, it comes down first."""
        low, high = slot_at(site, LOW), slot_at(site, HIGH)
        if self.holder[low] == qubit:
            return low
        if self.holder[high] != qubit:
            raise RuntimeError(f"the plan expects qubit {qubit} on site {site}; please report this")
        if self.holder[low] != EMPTY:
            return high
        self.site_gate(site, LOWERING)
        self._open_gate[site] = None
        self.exchange_names(low, high)
        return low

    def sole_bit(self, site: int) -> int:
        """The slot of the one qubit that a site holds."""
        return self.find(max(self.holder[slot_at(site, bit)] for bit in (LOW, HIGH)), site)

    def claim(self, qubit: int, site: int) -> int:
        """Give the qubit an empty bit of the site."""
        slot = slot_at(site, LOW if self.holder[slot_at(site)] == EMPTY else HIGH)
        self.holder[slot] = qubit
        self._before_raise[site] = None
        # An open site gate may go on to raise the site, and it stands before this place.
        if bit_of(slot) == HIGH and self._open_gate[site] is None:
            self._before_raise[site] = len(self._placed)
            self._placed.append(None)
        return slot

    def release(self, slot: int) -> None:
        """Free a bit that is 0 once its pending gate is applied."""
        gate = self.pending[slot]
        if gate is not None and z_flip(gate) == 0:
            self.phase += cmath.phase(gate[0])
            self.pending[slot] = None
        self.flush(slot)
        self.holder[slot] = EMPTY

    def exchange_names(self, a: int, b: int) -> None:
        self.holder[a], self.holder[b] = self.holder[b], self.holder[a]
        self.pending[a], self.pending[b] = self.pending[b], self.pending[a]

    def turn(self, slot: int, gate: Matrix) -> None:
        earlier = self.pending[slot]
        self.pending[slot] = gate if earlier is None else product(gate, earlier)

    def flush(self, slot: int) -> None:
        gate, site = self.pending[slot], site_of(slot)
        if gate is None:
            return
        self.pending[slot] = None
        if is_scalar(gate):
            self.phase += cmath.phase(gate[0])
        elif not self.flushes_plainly(slot):
            self.site_gate(site, BitTurn(bit_of(slot), gate))
        else:
            theta, phi, lam, overall = euler_angles(gate)
            self.phase += overall
            placed, at = Placed(UGate(theta, phi, lam), (site,)), self._before_raise[site]
            if self.dim(slot) == 4 and at is not None:
                self._placed[at], self._before_raise[site] = placed, None
            else:
                self._placed.append(placed)
                self._open_gate[site] = None

    def flushes_plainly(self, slot: int) -> bool:
        return self.dim(slot) == 2 or (
            bit_of(slot) == LOW and self._before_raise[site_of(slot)] is not None
        )

    def align_z(self, slot: int) -> int:
        """Make the bit's levels its basis states. Returns 1 if they are the other way round."""
        flip = z_flip(self.pending[slot])
        if flip is None:
            self.flush(slot)
        return flip or 0

    def align_x(self, slot: int) -> int:
        """Make flipping the bit act as Z does on it. Returns 1 if it acts as -Z."""
        flip = x_flip(self.pending[slot])
        if flip is None:
            self.turn(slot, H)
            self.flush(slot)
            self.pending[slot] = H
        return flip or 0

    def site_gate(self, site: int, part: SitePart) -> None:
        parts = self._open_gate[site]
        if parts is None:
            parts = self._open_gate[site] = []
            self._site_gates.append((len(self._placed), site, parts))
            self._placed.append(None)
        parts.append(part)
        if isinstance(part, np.ndarray) or part.bit == LOW:
            self._before_raise[site] = None

    def absorb_pending(self, site: int) -> None:
        """Start a site gate with both bits' pending gates."""
        for bit in (LOW, HIGH):
            if (gate := self.pending[slot_at(site, bit)]) is not None:
                self.site_gate(site, BitTurn(bit, gate))
                self.pending[slot_at(site, bit)] = None

    def raw_cx(
        self, control: int, target: int, undoing: bool = False, filling: bool = False
    ) -> None:
        """A CX on the bits as they physically are, past their pending gates.

        ``undoing`` says that the target is 0 afterwards, and ``filling`` that it is 0 before.
        """
        key = (control, target, self.dim(control), self.dim(target), undoing, filling)
        placed = self._shared.get(key)
        if placed is None:
            flip = controlled_flip(
                self.condition(control, 1), bit_of(target), self.dim(target), undoing
            )
            kind = Emptying if undoing else Filling if filling else Placed
            kind = kind if bit_of(target) == HIGH else Placed
            placed = self._shared[key] = kind(flip, (site_of(control), site_of(target)))
        self._placed.append(placed)
        self.was_target[control], self.was_target[target] = False, True
        for slot in (control, target):
            self._open_gate[site_of(slot)] = None
            if bit_of(slot) == LOW:
                self._before_raise[site_of(slot)] = None

    def write(self, operation: Operation, *sites: int, clbits: tuple[Clbit, ...] = ()) -> None:
        """An instruction that nothing may be moved across."""
        self._placed.append(Placed(operation, sites, clbits))
        for site in sites:
            self._open_gate[site] = self._before_raise[site] = None


# Chooses the instruction for an operation on bits: a plain gate or the paper's where one fits.


class Condition(NamedTuple):
    """A set of levels of a site that is within its first ``dim``."""

    levels: tuple[int, ...]
    dim: int


class BitTurn(NamedTuple):
    bit: int
    gate: Matrix


LOWERING = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
"""Exchanges a ququart's two bits."""

SitePart = BitTurn | np.ndarray


@functools.cache
def bit_is(bit: int, value: int, dim: int) -> Condition:
    return Condition(tuple(level for level in range(dim) if level >> bit & 1 == value), dim)


@functools.cache
def controlled_flip(control: Condition, bit: int, dim: int, undoing: bool = False) -> Operation:
    from_qubit, from_high = control == bit_is(LOW, 1, 2), control == bit_is(HIGH, 1, 4)
    if dim == 2 and (from_qubit or from_high):
        return CXGate() if from_qubit else gates.RelayFire()
    if bit == HIGH and (from_qubit or from_high):
        relay = gates.RelayStart() if from_qubit else gates.RelayPass()
        return relay.inverse() if undoing else relay
    return gates.ControlledFlip(control.levels, bit, (control.dim, dim))


@functools.cache
def controlled_sign(control: Condition, target: Condition) -> Operation:
    return gates.ControlledSign(control.levels, target.levels, (control.dim, target.dim))


@functools.cache
def controlled_exchange(control: Condition, a: int, b: int, dim: int) -> Operation:
    return gates.ControlledExchange(control.levels, a, b, (control.dim, dim))


def site_gate(parts: list[SitePart]) -> tuple[Operation, float]:
    """One instruction for a sequence of gates inside a ququart, and the global phase left over."""
    if len(parts) == 1 and isinstance(parts[0], BitTurn):
        theta, phi, lam, overall = euler_angles(parts[0].gate)
        return gates.BitU(parts[0].bit, theta, phi, lam), overall
    if len(parts) == 1 and parts[0] is LOWERING:
        return _lowering(), 0.0
    matrix = functools.reduce(np.dot, map(_as_array, reversed(parts)))
    return gates.SiteUnitary(matrix, check_input=False), 0.0


@functools.cache
def _lowering() -> Operation:
    return gates.LevelExchange(1, 2)


def _as_array(part: SitePart) -> np.ndarray:
    if not isinstance(part, BitTurn):
        return part
    a, b, c, d = part.gate
    if part.bit == LOW:
        return np.array([[a, b, 0, 0], [c, d, 0, 0], [0, 0, a, b], [0, 0, c, d]], dtype=complex)
    return np.array([[a, 0, b, 0], [0, a, 0, b], [c, 0, d, 0], [0, c, 0, d]], dtype=complex)
