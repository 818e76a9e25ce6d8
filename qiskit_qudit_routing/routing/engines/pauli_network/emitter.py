"""Writes networks and trees as instructions, with the signs and phase that the search omits."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import ParameterExpression

from ....codegen.emit import pairs
from ....codegen.emit.bits import BitWriter, Condition, controlled_flip, controlled_sign
from ....codegen.emit.slots import bit_of, site_of
from ....ir import matrices
from ....ir.program import Phase, Routed
from .graph import Subgraph
from .kernels.phase import phase_of
from .kernels.records import NONE
from .network import Network
from .rotations import Recovered, Rotation, Segment
from .tableau import CZ, HADAMARD, QUARTER_TURNS, Tableau, X, Y, Z, inverse_of, letters_anticommute
from .trees import TreeEdge, TreeStep

WirePauli = Sequence[tuple[int, int]]
"""One or two wires of a site, each with a letter."""


def write_networks(
    recovered: Recovered, networks: Sequence[Network], start: Sequence[int], num_sites: int
) -> Routed:
    unbound = [phase for phase in recovered.phases if isinstance(phase, ParameterExpression)]
    bits, sites = BitWriter(num_sites, unbound), list(start)
    bits.phase = math.fsum(p for p in recovered.phases if not isinstance(p, ParameterExpression))
    for segment, network in zip(recovered.segments, networks, strict=True):
        sites = _SegmentWriter(bits, segment, network).write()
        for step in segment.opaques:
            on = (sites[qubit] for qubit in step.qubits)
            bits.write(step.item.operation, *on, clbits=step.clbits)
    placed = bits.finish()
    return Routed(list(start), sites, placed, bits.global_phases())


class _SegmentWriter:
    """Follows what it writes in a tableau of its own, whose strings are on the segment's start."""

    def __init__(self, bits: BitWriter, segment: Segment, network: Network) -> None:
        self._bits, self._segment, self._network = bits, segment, network
        self._tableau, self._site_of = Tableau(len(network.ends)), list(network.subgraph.home)
        self._num_qubits = len(segment.tableau.rows) // 2

    def write(self) -> list[int]:
        """Returns the qubits' sites afterwards."""
        bits, network, subgraph = self._bits, self._network, self._network.subgraph
        for qubit in range(self._num_qubits):
            bits.claim(qubit, self._site_of[qubit])
        self._write_lone_rotations()
        TreeWriter(bits, subgraph).write(network.trees, self._segment.rotations)
        for wire in range(self._num_qubits, len(self._site_of)):
            bits.claim(wire, self._site_of[wire])
        for wire, _, target in subgraph.moves:
            self._move(wire, target)
        self._write_events()
        self._finish_tableau()
        for wire, source, _ in reversed(subgraph.moves):
            self._move(wire, source)
        for wire in range(len(self._site_of)):
            slot = self._slot(wire)
            bits.flush(slot)
            bits.release(slot)
        return [self._site_of[wire] for wire in network.ends[: self._num_qubits]]

    def _write_lone_rotations(self) -> None:
        """Those on qubits outside the subgraph, which meet no other qubit."""
        inside = sum(3 << 2 * wire for wire in self._network.subgraph.wires)
        for rotation in self._segment.rotations:
            if not rotation.string & inside:
                self._rotate(rotation, [rotation.string.bit_length() - 1 >> 1])

    def _write_events(self) -> None:
        held = list(self._network.subgraph.held.values())
        for site, other, first, second in self._network.events.tolist():
            if other == NONE:
                self._rotate(self._segment.rotations[first], held[site])
            else:
                self._control(_spread(first, held[site]), _spread(second, held[other]))

    def _finish_tableau(self) -> None:
        """Each qubit is on its last site. Gates within the sites make the two tableaus equal."""
        tableau, ends, wanted = self._tableau, self._network.ends, self._segment.tableau
        idle_rows = range(len(wanted.rows), len(tableau.rows))
        rows = [*map(wanted.signed, range(len(wanted.rows))), *((1 << row, 1) for row in idle_rows)]
        rows_of = {end: rows[2 * wire : 2 * wire + 2] for wire, end in enumerate(ends)}
        for first, second in (w for w in self._network.subgraph.held.values() if len(w) == 2):
            x, z = (self._letter(string, [first, second]) for string, _ in rows_of[first])
            for here, there in separating_gates(x, z):
                self._control([(first, here)], [(second, there)])
        for wire, (x_row, z_row) in rows_of.items():
            self._turn(
                wire, TO_X_AND_Z[tableau.letter(x_row[0], wire), tableau.letter(z_row[0], wire)]
            )
            self._turn(wire, NEGATE_X * (tableau.signed(2 * wire) != x_row))
            self._turn(wire, NEGATE_Z * (tableau.signed(2 * wire + 1) != z_row))
            _check([tableau.signed(2 * wire), tableau.signed(2 * wire + 1)] == [x_row, z_row])
        ours = np.array(tableau.gates, dtype=np.int64).reshape(-1, 3)
        self._bits.phase -= phase_of(np.vstack([ours, inverse_of(wanted.gates, ends)]), len(ends))

    def _rotate(self, rotation: Rotation, wires: list[int]) -> None:
        pauli = _spread(self._letter(rotation.string, wires), wires)
        string, sign = self._tableau.image(pauli)
        _check(string == rotation.string)
        rotate(self._bits, self._on_slots(pauli), sign * rotation.sign, rotation.angle)

    def _control(self, first: WirePauli, second: WirePauli) -> None:
        controlled_pauli(self._bits, self._on_slots(first), self._on_slots(second))
        apply, both = self._tableau.apply, [*first, *second]
        for wire, letter in both:
            for kind, turns in TO_Z[letter]:
                apply(kind, wire, turns)
        for a, _ in first:
            for b, _ in second:
                apply(CZ, a, b)
        for wire, letter in both:
            for kind, turns in FROM_Z[letter]:
                apply(kind, wire, turns)

    def _turn(self, wire: int, word: Word) -> None:
        for kind, turns in word:
            self._tableau.apply(kind, wire, turns)
            gate = matrices.H if kind == HADAMARD else matrices.phase(turns * math.pi / 2)
            self._bits.turn(self._slot(wire), gate)

    def _move(self, wire: int, site: int) -> None:
        pairs.move(self._bits, self._slot(wire), site)
        self._site_of[wire] = site

    def _letter(self, string: int, wires: list[int]) -> int:
        return sum(self._tableau.letter(string, wire) << 2 * at for at, wire in enumerate(wires))

    def _on_slots(self, pauli: WirePauli) -> list[tuple[int, int]]:
        return [(self._slot(wire), letter) for wire, letter in pauli]

    def _slot(self, wire: int) -> int:
        return self._bits.find(wire, self._site_of[wire])


def _spread(letter: int, wires: list[int]) -> WirePauli:
    return [(wire, part) for at, wire in enumerate(wires) if (part := letter >> 2 * at & 3)]


def _check(holds: bool) -> None:
    if not holds:
        raise RuntimeError("a planned network does not do what it should; please report this")


# Writes parity trees.


_CYCLIC = ((X, Y), (Y, Z), (Z, X))
"""The product of such a pair is i times the third letter."""


class TreeWriter:
    def __init__(self, bits: BitWriter, subgraph: Subgraph) -> None:
        self._bits, self._sites, self._wires = bits, list(subgraph.held), subgraph.wires
        self._parity_name = len(subgraph.home)
        self._sum_slot: dict[int, int] = {}
        self._senders: Counter[int] = Counter()

    def write(self, steps: list[TreeStep], rotations: list[Rotation]) -> None:
        for site, old, new, number in steps:
            if new and number != NONE:
                rotate(self._bits, self._pauli(site, new), *rotations[number][1:])
            elif old and new:
                self._change_letter(site, old, new)
            elif new:
                self._send(site, new)
            elif old:
                self._withdraw(site, old)

    def _send(self, site: int, branch: TreeEdge) -> None:
        parent, is_first = branch.parent, not self._senders[branch.parent]
        if is_first:
            self._sum_slot[parent] = self._bits.claim(self._parity_name, self._sites[parent])
        self._senders[parent] += 1
        self._add(self._pauli(site, branch), parent, filling=is_first)

    def _withdraw(self, site: int, branch: TreeEdge) -> None:
        self._senders[branch.parent] -= 1
        is_last = not self._senders[branch.parent]
        self._add(self._pauli(site, branch), branch.parent, undoing=is_last)
        if is_last:
            self._bits.release(self._sum_slot.pop(branch.parent))

    def _change_letter(self, site: int, old: TreeEdge, new: TreeEdge) -> None:
        """Adding two letters in turn is adding their product, whose factor i falls on the sum."""
        self._add(self._pauli(site, TreeEdge(new.parent, old.letter ^ new.letter, 0)), new.parent)
        if old.letter and new.letter:
            turn = math.pi / 2 if (new.letter, old.letter) in _CYCLIC else -math.pi / 2
            for gate in (matrices.H, matrices.phase(turn), matrices.H):
                self._bits.turn(self._sum_slot[new.parent], gate)

    def _add(
        self, pauli: SitePauli, parent: int, filling: bool = False, undoing: bool = False
    ) -> None:
        bits, target = self._bits, self._sum_slot[parent]
        turn_to_z(bits, pauli)
        align(bits, pauli)
        bits.flush(target)
        if len(pauli) == 1:
            bits.raw_cx(pauli[0][0], target, undoing, filling)
        else:
            flip = controlled_flip(odd_levels(bits, pauli), bit_of(target), bits.dim(target))
            bits.write(flip, site_of(pauli[0][0]), site_of(target))
        turn_from_z(bits, pauli)

    def _pauli(self, site: int, branch: TreeEdge) -> SitePauli:
        pauli = [(self._sum_slot[site], Z)] if branch.behind else []
        if branch.letter:
            pauli.append((self._bits.find(self._wires[site], self._sites[site]), branch.letter))
        return pauli


# Writes gates and rotations about Paulis that may act on both bits of a site.


SitePauli = Sequence[tuple[int, int]]
"""One or two slots of a site, each with a letter."""

_FROM_Z = {X: matrices.H, Y: matrices.product(matrices.phase(math.pi / 2), matrices.H)}
_TO_Z = {X: matrices.H, Y: matrices.product(matrices.H, matrices.phase(-math.pi / 2))}
_ODD = Condition((1, 2), 4)
_SIGN_ON_BOTH = np.diag([1, 1, 1, -1]).astype(complex)


def turn_to_z(bits: BitWriter, pauli: SitePauli) -> None:
    for slot, letter in pauli:
        if letter != Z:
            bits.turn(slot, _TO_Z[letter])


def turn_from_z(bits: BitWriter, pauli: SitePauli) -> None:
    for slot, letter in pauli:
        if letter != Z:
            bits.turn(slot, _FROM_Z[letter])


def odd_levels(bits: BitWriter, pauli: SitePauli) -> Condition:
    """The levels on which the slots' parity is 1."""
    return _ODD if len(pauli) == 2 else bits.condition(pauli[0][0], 1)


def align(bits: BitWriter, pauli: SitePauli) -> None:
    """Leave no gate pending that would change the slots' values."""
    for slot, _ in pauli:
        if bits.align_z(slot):
            bits.flush(slot)


def controlled_pauli(bits: BitWriter, first: SitePauli, second: SitePauli) -> None:
    """Negate the states on which both Paulis are -1."""
    both, a, b = [*first, *second], first[0][0], second[0][0]
    turn_to_z(bits, both)
    if site_of(a) == site_of(b):
        bits.absorb_pending(site_of(a))
        bits.site_gate(site_of(a), _SIGN_ON_BOTH)
    elif len(both) == 2:
        pairs.cz(bits, a, b)
    else:
        align(bits, both)
        sign = controlled_sign(odd_levels(bits, first), odd_levels(bits, second))
        bits.write(sign, site_of(a), site_of(b))
    turn_from_z(bits, both)


def rotate(bits: BitWriter, pauli: SitePauli, sign: int, angle: Phase) -> None:
    """An unbound angle keeps its own sign, by which its global phase is recognised."""
    slots, is_unbound = [slot for slot, _ in pauli], isinstance(angle, ParameterExpression)
    turn_to_z(bits, pauli)
    if sign < 0:
        bits.turn(slots[0], matrices.X)
    if is_unbound:
        align(bits, pauli)
    if len(slots) == 2:
        pairs.rotate(bits, slots[0], slots[1], angle)
    else:
        pairs.turn_about_z(bits, slots[0], angle)
    if sign < 0:
        bits.turn(slots[0], matrices.X)
    turn_from_z(bits, pauli)


# Clifford gates within one site, which turn a qubit's two letters into plain X and Z.


Word = tuple[tuple[int, int], ...]
"""Gates on one wire: a kind and a number of S gates each."""

_H, _S = (HADAMARD, 0), (QUARTER_TURNS, 1)

TO_Z: dict[int, Word] = {X: (_H,), Y: ((QUARTER_TURNS, 3), _H), Z: ()}
FROM_Z: dict[int, Word] = {X: (_H,), Y: (_H, _S), Z: ()}
TO_X_AND_Z: dict[tuple[int, int], Word] = {
    (X, Z): (),
    (Y, Z): (_S,),
    (Z, X): (_H,),
    (Y, X): (_H, _S),
    (Z, Y): (_S, _H),
    (X, Y): (_H, _S, _H),
}
NEGATE_X: Word = ((QUARTER_TURNS, 2),)
NEGATE_Z: Word = (_H, *NEGATE_X, _H)


@functools.cache
def separating_gates(x: int, z: int) -> tuple[tuple[int, int], ...]:
    """The fewest controlled Paulis between a site's wires that leave both letters on the first."""
    choices = [(first, second) for first in (X, Z, Y) for second in (X, Z, Y)]
    words = (word for size in range(4) for word in itertools.product(choices, repeat=size))
    return next(word for word in words if max(_after(word, x), _after(word, z)) <= Y)


def _after(word: tuple[tuple[int, int], ...], letter: int) -> int:
    for first, second in word:
        gains_first = letters_anticommute(letter, second << 2)
        letter ^= first * gains_first ^ (second << 2) * letters_anticommute(letter, first)
    return letter
