"""Recovers Pauli rotations from gates, by pushing the Clifford gates to the end."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Gate, ParameterExpression

from ....gates.operators import exact_weyl
from ....ir.matrices import euler_angles
from ....ir.program import Phase, Step
from ....ir.tolerance import NEAR, NOISE, ErrorBudget
from ....ir.unrolling import definition_of, narrowed
from .tableau import CX, HADAMARD, QUARTER_TURNS, Tableau, letter_table

_MERGING_REACH = 1000
"""How many rotations may stand between two that are merged. It keeps the time linear."""


class Rotation(NamedTuple):
    """``exp(-i sign angle/2 string)``."""

    string: int
    sign: int
    angle: Phase


@dataclass
class Segment:
    """The gates between two opaque operations, as ``rotations`` and then a Clifford ``tableau``.

    ``opaques`` come after both. ``entanglers`` counts the CX gates that were read.
    """

    tableau: Tableau
    rotations: list[Rotation] = field(default_factory=list)
    opaques: list[Step] = field(default_factory=list)
    entanglers: int = 0


class Recovered(NamedTuple):
    segments: list[Segment]
    phases: list[Phase]


def recover(steps: list[Step], num_qubits: int, tolerance: float) -> Recovered:
    """The steps' operator, to within ``tolerance``."""
    program, split = narrowed(steps, lambda _: False), GateSplitter()
    reader = _SegmentReader(num_qubits, tolerance)
    for step in program.steps:
        if not is_gate(step):
            reader.segment.opaques.append(step)
            continue
        if reader.segment.opaques:
            reader.begin_segment()
        parts, phases = split(step)
        on, apply = step.qubits, reader.segment.tableau.apply
        for kind, qubit, value in parts:
            if kind == TURN:
                reader.turn(on[qubit], value)
            elif kind == CX:
                apply(CX, on[qubit], on[value])
                reader.segment.entanglers += 1
            else:
                apply(kind, on[qubit], value)
        reader.phases += phases
    for segment in reader.segments:
        segment.rotations = [each for each in segment.rotations if each.string]
    return Recovered(reader.segments, program.phases + reader.phases)


class _SegmentReader:
    def __init__(self, num_qubits: int, tolerance: float) -> None:
        self.segments: list[Segment] = []
        self.phases: list[Phase] = []
        self._num_qubits, self._error_budget = num_qubits, ErrorBudget(tolerance)
        self.begin_segment()

    def begin_segment(self) -> None:
        self.segment = Segment(Tableau(self._num_qubits))
        self.segments.append(self.segment)
        self._latest: dict[int, int] = {}

    def turn(self, qubit: int, angle: Phase) -> None:
        """``RZ(angle)``, together with the last rotation about the same string if they can meet."""
        rotations = self.segment.rotations
        string, sign = self.segment.tableau.signed(2 * qubit + 1)
        if isinstance(angle, ParameterExpression):
            rotations.append(Rotation(string, sign, angle))
            return
        if self._absorbs(qubit, angle):
            return
        earlier = self._latest.pop(string, None)
        if earlier is not None and self._commutes_since(string, earlier):
            angle += sign * rotations[earlier].sign * rotations[earlier].angle
            rotations[earlier] = Rotation(0, 1, 0.0)
            if self._absorbs(qubit, angle):
                return
        self._latest[string] = len(rotations)
        rotations.append(Rotation(string, sign, angle))

    def _absorbs(self, qubit: int, angle: float) -> bool:
        """Put the turn into the tableau, if it is a Clifford gate."""
        turns, error = nearest_quarter_turns(angle)
        if error >= NEAR or not self._error_budget.spend(error):
            return False
        self.segment.tableau.apply(QUARTER_TURNS, qubit, turns & 3)
        self.phases.append(-turns * math.pi / 4)
        return True

    def _commutes_since(self, string: int, earlier: int) -> bool:
        rotations, dual = self.segment.rotations, self.segment.tableau.dual(string)
        if len(rotations) - earlier > _MERGING_REACH:
            return False
        return not any((other[0] & dual).bit_count() & 1 for other in rotations[:earlier:-1])


# Takes any gate apart into Clifford gates and turns about Z, by its matrix or its definition.


TURN = -1
"""The kind of a part that is ``RZ`` by any angle."""


class GateParts(NamedTuple):
    """Each part is a kind, a qubit, and a second qubit, a number of S gates or an angle.

    Qubits are counted within the gate. ``phases`` are global.
    """

    parts: list[tuple[int, int, Any]]
    phases: list[Phase]


def nearest_quarter_turns(angle: float) -> tuple[int, float]:
    """``RZ(angle)`` is close to this many S gates; and by how much the two differ."""
    turns = round(angle / (math.pi / 2))
    return turns, abs(angle - turns * math.pi / 2) / 2


def is_gate(step: Step) -> bool:
    """Is this an operator that is known? Anything else is opaque, and nothing may cross it."""
    item = step.item
    if item.is_standard_gate():
        return True
    return isinstance(item.operation, Gate) and item.matrix is not None


class GateSplitter:
    """Remembers the parts of each standard gate that it has met."""

    def __init__(self) -> None:
        self._known: dict[object, GateParts] = {}

    def __call__(self, step: Step) -> GateParts:
        item = step.item
        if not item.is_standard_gate():
            return self._split(step)
        key = (item.name, *item.params)
        if key[0] == "rz":
            return GateParts([(TURN, 0, key[1])], [])
        if (known := self._known.get(key)) is None:
            known = self._known[key] = self._split(step)
        return known

    def _split(self, step: Step) -> GateParts:
        item, width, found = step.item, len(step.qubits), GateParts([], [])
        standard = item.name if item.is_standard_gate() else None
        if standard == "cx":
            found.parts.append((CX, 0, 1))
        elif width == 1 and not item.is_parameterized():
            _add_matrix(found, 0, item.matrix)
        elif standard == "u":
            _add_euler(found, 0, *item.params)
        elif standard is None:
            _add_block(found, item.matrix)
        else:
            definition = definition_of(step._replace(qubits=tuple(range(width))))
            found.phases.extend(definition.phases)
            for inner in definition.steps:
                parts, phases = self(inner)
                on = inner.qubits
                found.parts.extend((k, on[a], on[b] if k == CX else b) for k, a, b in parts)
                found.phases.extend(phases)
        unbound = [phase for phase in found.phases if isinstance(phase, ParameterExpression)]
        bound = sum(phase for phase in found.phases if not isinstance(phase, ParameterExpression))
        return GateParts(found.parts, [*unbound, bound] if bound else unbound)


def _add_turn(found: GateParts, qubit: int, angle: Phase) -> None:
    if not isinstance(angle, ParameterExpression):
        turns, error = nearest_quarter_turns(angle)
        if error < NOISE:
            found.phases.append(-turns * math.pi / 4)
            found.parts.extend([(QUARTER_TURNS, qubit, turns & 3)] * bool(turns & 3))
            return
    found.parts.append((TURN, qubit, angle))


def _add_euler(found: GateParts, qubit: int, theta: Phase, phi: Phase, lam: Phase) -> None:
    """Qiskit's U gate, whose turn about Y is one about Z between S† H and H S."""
    found.phases.extend((phi / 2, lam / 2))
    _add_turn(found, qubit, lam)
    if isinstance(theta, ParameterExpression) or abs(theta) >= NOISE:
        found.parts.extend([(QUARTER_TURNS, qubit, 3), (HADAMARD, qubit, 0)])
        _add_turn(found, qubit, theta)
        found.parts.extend([(HADAMARD, qubit, 0), (QUARTER_TURNS, qubit, 1)])
    _add_turn(found, qubit, phi)


def _add_matrix(found: GateParts, qubit: int, matrix: np.ndarray) -> None:
    theta, phi, lam, overall = euler_angles(tuple(matrix.ravel().tolist()))
    found.phases.append(overall)
    if abs(theta - math.pi / 2) < NOISE:  # U(π/2, φ, λ) is P(φ) H P(λ + π).
        found.phases.append((phi + lam + math.pi) / 2)
        _add_turn(found, qubit, lam + math.pi)
        found.parts.append((HADAMARD, qubit, 0))
        _add_turn(found, qubit, phi)
    else:
        _add_euler(found, qubit, theta, phi, lam)


def _add_block(found: GateParts, matrix: np.ndarray) -> None:
    """Between two CX, the Weyl form's XX and ZZ are X on one qubit and Z on the other."""
    weyl = exact_weyl(matrix)
    hadamard, quarter_turns = (HADAMARD, 0, 0), [(QUARTER_TURNS, 0, 1), (QUARTER_TURNS, 1, 1)]
    found.phases.append(weyl.global_phase)
    _add_matrix(found, 0, weyl.K2r)
    _add_matrix(found, 1, weyl.K2l)
    for xx, zz, after in ((weyl.a, weyl.c, quarter_turns), (weyl.b, 0.0, 3 * quarter_turns)):
        found.parts.extend([(CX, 0, 1), hadamard])
        _add_turn(found, 0, -2 * xx)
        _add_turn(found, 1, -2 * zz)
        found.parts.extend([hadamard, (CX, 0, 1), *after])
    _add_matrix(found, 0, weyl.K1r)
    _add_matrix(found, 1, weyl.K1l)


# A segment's Pauli strings as arrays.


@dataclass(frozen=True)
class Tables:
    """Each table has a row per string and a letter per qubit."""

    segment: Segment

    @cached_property
    def rows(self) -> np.ndarray:
        rows = self.segment.tableau.rows
        return letter_table(rows, len(rows) // 2)

    @cached_property
    def rotations(self) -> np.ndarray:
        strings = [rotation.string for rotation in self.segment.rotations]
        return letter_table(strings, self.rows.shape[1])

    @cached_property
    def rotations_by_rows(self) -> np.ndarray:
        """The rotations as they look after the segment's Clifford circuit."""
        bits = np.hstack([self.rotations & 1, self.rotations >> 1]).astype(np.float32)
        duals = np.hstack([self.rows >> 1, self.rows & 1]).astype(np.float32)
        clashes = (bits @ duals.T).astype(np.int32) & 1
        return (clashes[:, 1::2] | clashes[:, ::2] << 1).astype(np.uint8)

    @cached_property
    def active(self) -> list[int]:
        """The qubits that have anything to do with another, or else just the first."""
        acts = self.rotations > 0
        moved = (self.rows > 0) != np.repeat(np.eye(acts.shape[1], dtype=bool), 2, axis=0)
        joint = acts[acts.sum(axis=1) > 1].any(axis=0) | moved.any(axis=0)
        return np.flatnonzero(joint).tolist() or [0]

    def rotations_on(self, wires: list[int]) -> np.ndarray:
        """The numbers of the rotations that act on any of these wires."""
        qubits = [wire for wire in wires if wire < self.rows.shape[1]]
        return np.flatnonzero(self.rotations[:, qubits].any(axis=1))
