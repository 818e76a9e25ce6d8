"""Follows a plan, and writes its terms and the turns between their runs."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Barrier

from .... import gates
from ....codegen.emit import pairs
from ....codegen.emit.bits import (
    BitWriter,
    Condition,
    controlled_exchange,
    controlled_flip,
    controlled_sign,
)
from ....codegen.emit.pairs import cx, rotate
from ....codegen.emit.slots import bit_of, site_of, slot_at
from ....ir.matrices import H, X, phase, product, x_flip
from ....ir.program import Phase, Routed
from ...analysis import kinds
from ...job import Job
from .kernels import records as r
from .plan import Plan, turning_end

_BATCH = 1 << 16


def emit(plan: Plan, job: Job) -> Routed:
    """The instructions of a forward plan."""
    return _Emitter(plan, job).run()


class _Emitter:
    def __init__(self, plan: Plan, job: Job) -> None:
        self._plan, analysis = plan, plan.analysis
        self._gates, unspent = analysis.gates, max(0.0, job.tolerance - analysis.error)
        rotates = job.chip.steps.rotation < 2
        self._bits = BitWriter(job.chip.num_sites, analysis.gates.phases, unspent, rotates)
        self._kinds, self._arities, self._sources, self._angles = (
            analysis.terms[field].tolist() for field in ("kind", "arity", "source", "angle")
        )
        self._qubits, self._levels = (
            analysis.operands[field].ravel().tolist() for field in ("qubit", "level")
        )
        self._run_sizes = analysis.run_sizes.tolist()
        self._free_turns = defaultdict(list)
        for run, source, level in analysis.free_turns.tolist():
            angle = self._gates.angles[source]
            self._free_turns[run].append(angle if level else -angle)
        # Per qubit: its runs still to come, last first; the open one; and the terms left in that.
        self._runs: list[list[int]] = [[] for _ in range(analysis.width)]
        alive = np.flatnonzero(analysis.runs["size"])[::-1]
        for run, qubit in zip(alive.tolist(), analysis.runs["qubit"][alive].tolist(), strict=True):
            self._runs[qubit].append(run)
        self._open_run = [-1] * analysis.width
        self._terms_left = [0] * analysis.width
        self._sites: list[set[int]] = [set() for _ in range(analysis.width)]
        self._opaque_parts: dict[int, list[int]] = {}

    def run(self) -> Routed:
        plan, bits, start = self._plan, self._bits, self._plan.start.tolist()
        for qubit, site in enumerate(start):
            self._allocate(qubit, site)
        handlers = {
            r.COPY: self._copy,
            r.UNCOPY: self._uncopy,
            r.MOVE: self._move,
            r.SWAP: self._swap,
            r.ALLOCATE: self._allocate,
            r.RELEASE: self._release,
        }
        for first in range(0, len(plan.instructions), _BATCH):
            batch = plan.instructions[first : first + _BATCH].tolist()
            for code, subject, a, b, c, detail, _, _ in batch:
                if code >= r.FIRE:
                    self._fire(code, subject, (a, b, c), detail)
                else:
                    handlers[code](subject, a, b, detail)
        slots = [self._slot(qubit) for qubit in range(len(start))]
        for slot in slots:
            bits.flush(slot)
        end = [site_of(slots[qubit]) for qubit in plan.analysis.renamed]
        placed = bits.finish()
        return Routed(start, end, placed, bits.global_phases())

    def _slot(self, qubit: int) -> int:
        (site,) = self._sites[qubit]
        return self._bits.find(qubit, site)

    def _advance(self, qubit: int) -> None:
        """Once a run is over and its copies are gone, turn the qubit into its next run's frame."""
        if self._terms_left[qubit] or len(self._sites[qubit]) != 1:
            return
        bits, analysis, (site,) = self._bits, self._plan.analysis, self._sites[qubit]
        while not self._terms_left[qubit]:
            for angle in self._free_turns.pop(self._open_run[qubit], ()):
                pairs.turn_about_z(bits, bits.find(qubit, site), angle)
            if self._runs[qubit]:
                run = self._open_run[qubit] = self._runs[qubit].pop()
                turn, self._terms_left[qubit] = analysis.turns[run], self._run_sizes[run]
            else:
                turn, self._terms_left[qubit] = analysis.final_turns[qubit], -1
            slot = slot_at(site, bit=bits.holder[slot_at(site)] != qubit)
            bits.turn(slot, tuple(turn.tolist()))

    def _allocate(self, qubit: int, site: int, *_: int) -> None:
        self._bits.claim(qubit, site)
        self._sites[qubit].add(site)
        self._advance(qubit)

    def _release(self, qubit: int, site: int, *_: int) -> None:
        slot = self._slot(qubit)
        self._bits.turn(slot, H)
        self._bits.release(slot)
        self._sites[qubit].clear()

    def _copy(self, qubit: int, source: int, site: int, _: int) -> None:
        pairs.copy(self._bits, self._bits.find(qubit, source), site)
        self._sites[qubit].add(site)

    def _uncopy(self, qubit: int, kept: int, site: int, _: int) -> None:
        pairs.uncopy(self._bits, self._bits.find(qubit, kept), self._bits.find(qubit, site))
        self._sites[qubit].remove(site)
        self._advance(qubit)

    def _move(self, qubit: int, source: int, site: int, _: int) -> None:
        move = move_lifted if qubit in self._bits.lifted else pairs.move
        move(self._bits, self._bits.find(qubit, source), site)
        self._sites[qubit] = {site}

    def _swap(self, qubit: int, a: int, b: int, other: int) -> None:
        lifted = self._bits.lifted
        swap = swap_lifted if qubit in lifted or other in lifted else pairs.swap
        swap(self._bits, self._bits.find(qubit, a), self._bits.find(other, b))
        self._sites[qubit], self._sites[other] = {b}, {a}

    def _fire(self, code: int, term: int, sites: tuple[int, int, int], middle: int) -> None:
        kind, first = self._kinds[term], 3 * term
        qubits = self._qubits[first : first + self._arities[term]]
        if kind in (kinds.ALONE, kinds.BARRIER):
            qubits = self._pass_opaque(term)
        elif len(qubits) == 2:
            self._fire_pair(code, term, qubits, sites)
        else:
            self._fire_triple(code, term, qubits, sites, middle)
        for qubit in qubits:
            self._terms_left[qubit] -= 1
        # Scratch that has been cleared takes its next turn only when it is allocated again.
        for qubit in qubits[:2] if kind == kinds.AND_END else qubits:
            self._advance(qubit)

    def _fire_triple(
        self, code: int, term: int, qubits: list[int], sites: tuple[int, int, int], middle: int
    ) -> None:
        bits, slots = self._bits, map(self._bits.find, qubits, sites)
        literals = list(map(Literal, slots, self._levels[3 * term : 3 * term + 3]))
        if code == r.FIRE:
            sign_from_one_site(bits, literals)
        elif code >= r.FIRE_TURNING_LEFT:
            end = turning_end(code, middle)
            sign_turning(bits, literals[end], literals[middle], literals[3 - middle - end])
            self._sites[qubits[middle]], self._sites[qubits[end]] = {sites[end]}, {sites[middle]}
        else:
            on_qutrit = code == r.FIRE_ON_QUTRIT
            write = sign_through_qutrit if on_qutrit else sign_on_qubits
            write(bits, literals[middle - 2], literals[middle], literals[middle - 1])

    def _fire_pair(
        self, code: int, term: int, qubits: list[int], sites: tuple[int, int, int]
    ) -> None:
        bits, kind, source = self._bits, self._kinds[term], self._sources[term]
        a, b = bits.find(qubits[0], sites[0]), bits.find(qubits[1], sites[1])
        then_swap = code == r.FIRE_AND_SWAP
        if kind == kinds.GENERAL:
            pairs.apply_block(bits, a, b, self._plan.analysis.blocks[source], then_swap)
        elif kind == kinds.OPAQUE:
            bits.flush(a)
            bits.flush(b)
            bits.write(self._gates.opaques[source].item.operation, *sites[:2])
        elif kind == kinds.LIFT:
            lift(bits, a, b, self._gates.angles[source] if source >= 0 else None)
        elif kind == kinds.LIFTED_SIGN:
            sign(bits, a, b)
        else:
            angle = self._angles[term] if kind == kinds.ROTATION else self._gates.angles[source]
            same_way = self._levels[3 * term] == self._levels[3 * term + 1]
            over = bits.sole_bit(sites[2]) if code == r.FIRE_ACROSS else None
            pairs.rotate(bits, a, b, angle if same_way else -angle, then_swap, over)
        if then_swap:
            bits.holder[a], bits.holder[b] = bits.holder[b], bits.holder[a]
            self._sites[qubits[0]], self._sites[qubits[1]] = {sites[1]}, {sites[0]}

    def _pass_opaque(self, term: int) -> list[int]:
        """Write it when its last part comes. Returns the qubits that may then go on."""
        opaque = self._gates.opaques[self._sources[term]]
        parts = self._opaque_parts.setdefault(self._sources[term], [])
        parts.append(term)
        if len(parts) < len(opaque.qubits):
            return []
        qubits = [self._qubits[3 * part] for part in sorted(parts)] if opaque.qubits else []
        slots = [self._slot(qubit) for qubit in qubits]
        for slot in slots:
            self._bits.flush(slot)
        operation, sites = opaque.item.operation, dict.fromkeys(site_of(slot) for slot in slots)
        if len(sites) < len(slots):  # Only under a barrier do qubits share a site.
            operation = Barrier(len(sites), operation.label)
        self._bits.write(operation, *sites, clbits=opaque.clbits)
        return qubits


# A sign on one basis state of three bits: the ways to do a Toffoli.


_T, _T_DAGGER = phase(math.pi / 4), phase(-math.pi / 4)


class Literal(NamedTuple):
    """A bit, and the value at which the gate fires."""

    slot: int
    value: int


def sign_from_one_site(bits: BitWriter, literals: list[Literal]) -> None:
    """One gate, when two of the bits share a site."""
    low, high, lone = sorted(literals)
    if site_of(low.slot) != site_of(high.slot):
        lone, low, high = low, high, lone
    site = site_of(low.slot)
    for flipped, other in ((low, high), (high, low)):
        if _acts_as_flip(bits, flipped):
            level = level_of(bits, other) << bit_of(other.slot)
            control = bits.condition(lone.slot, level_of(bits, lone))
            exchange = controlled_exchange(control, level, level | 1 << bit_of(flipped.slot), 4)
            bits.write(exchange, site_of(lone.slot), site)
            return
    fire(bits, Condition((level_of(bits, low) + 2 * level_of(bits, high),), 4), site, lone)


def sign_through_qutrit(bits: BitWriter, left: Literal, middle: Literal, right: Literal) -> None:
    """Three gates: the middle site is at level 2 just when it and one neighbour both fire."""
    if _acts_as_flip(bits, left):
        left, right = right, left
    control = bits.condition(left.slot, level_of(bits, left))
    exchange = controlled_exchange(control, level_of(bits, middle), 2, 3)
    bits.write(exchange, site_of(left.slot), site_of(middle.slot))
    fire(bits, Condition((2,), 3), site_of(middle.slot), right)
    bits.write(exchange, site_of(left.slot), site_of(middle.slot))


def sign_on_qubits(bits: BitWriter, left: Literal, middle: Literal, right: Literal) -> None:
    """Eight CX along the row, which bring each of the seven parities to a T gate."""
    negated = [slot for slot, value in (left, middle, right) if not value]
    for slot in negated:
        bits.turn(slot, X)
    for literal in (left, middle, right):
        bits.turn(literal.slot, _T)
    for step, on_right in enumerate((_T, _T_DAGGER, _T_DAGGER, None)):
        cx(bits, left.slot, middle.slot)
        if step == 0:
            bits.turn(middle.slot, _T_DAGGER)
        cx(bits, middle.slot, right.slot)
        if on_right is not None:
            bits.turn(right.slot, on_right)
    for slot in negated:
        bits.turn(slot, X)


def sign_turning(bits: BitWriter, near: Literal, middle: Literal, far: Literal) -> None:
    """Seven CX along the row, after which ``middle`` and ``near`` have changed places."""
    for slot, value in (near, middle, far):
        bits.turn(slot, _T if value else product(_T, X))
    for control, turn in ((far, _T_DAGGER), (near, _T), (far, _T_DAGGER)):
        cx(bits, control.slot, middle.slot)
        bits.turn(middle.slot, turn)
    cx(bits, middle.slot, near.slot)
    cx(bits, near.slot, middle.slot)
    rotate(bits, middle.slot, far.slot, -math.pi / 4)
    bits.phase -= math.pi / 8
    for slot, value in ((middle.slot, near.value), (near.slot, middle.value), far):
        if not value:
            bits.turn(slot, X)
    holder = bits.holder
    holder[near.slot], holder[middle.slot] = holder[middle.slot], holder[near.slot]


def fire(bits: BitWriter, control: Condition, site: int, target: Literal) -> None:
    if _acts_as_flip(bits, target):
        gate = controlled_flip(control, bit_of(target.slot), bits.dim(target.slot))
    else:
        gate = controlled_sign(control, bits.condition(target.slot, level_of(bits, target)))
    bits.write(gate, site, site_of(target.slot))


def _acts_as_flip(bits: BitWriter, literal: Literal) -> bool:
    """Is a sign on this literal physically an X, as on a Toffoli's target?"""
    return x_flip(bits.pending[literal.slot]) == 1 - literal.value


def level_of(bits: BitWriter, literal: Literal) -> int:
    return literal.value ^ bits.align_z(literal.slot)


# Multi-controlled gates on qutrits, as chains through level 2 (Gokhale et al.).
#
# A *lifted* qubit's site is at level 2 just when the qubit and all before it in the chain are 1.


_AT_LEVEL = [Condition((level,), 3) for level in range(3)]


def lift(bits: BitWriter, control: int, target: int, angle: Phase | None) -> None:
    """Lift the target, or bring it down again. ``angle`` is a phase to put on level 2."""
    exchange = controlled_exchange(_holds(bits, control), level_of(bits, Literal(target, 1)), 2, 3)
    bits.write(exchange, site_of(control), site_of(target))
    bits.lifted ^= {bits.holder[target]}
    if angle is not None:
        bits.write(gates.LevelPhase(2, angle, 3), site_of(target))


def sign(bits: BitWriter, a: int, b: int) -> None:
    """Negate the state where the ends of two chains both hold."""
    if bits.holder[b] in bits.lifted:
        bits.write(controlled_sign(_holds(bits, a), _AT_LEVEL[2]), site_of(a), site_of(b))
    else:
        fire(bits, _holds(bits, a), site_of(a), Literal(b, 1))


def move_lifted(bits: BitWriter, source: int, site: int) -> None:
    """Move all three levels to an empty site."""
    target = bits.claim(bits.holder[source], site)
    for level in (1, 2):
        _exchange_in_turn(bits, site_of(source), site, 0, level, gates_needed=2)
    bits.exchange_names(source, target)
    bits.release(source)


def swap_lifted(bits: BitWriter, a: int, b: int) -> None:
    """Exchange all three levels of two sites."""
    for low, high in ((0, 1), (0, 2), (1, 2)):
        _exchange_in_turn(bits, site_of(a), site_of(b), low, high, gates_needed=3)
    bits.exchange_names(a, b)


def _exchange_in_turn(
    bits: BitWriter, a: int, b: int, low: int, high: int, gates_needed: int
) -> None:
    for sites in ((a, b), (b, a), (a, b))[:gates_needed]:
        bits.write(controlled_exchange(_AT_LEVEL[high], low, high, 3), *sites)


def _holds(bits: BitWriter, slot: int) -> Condition:
    if bits.holder[slot] in bits.lifted:
        return _AT_LEVEL[2]
    return bits.condition(slot, level_of(bits, Literal(slot, 1)))
