"""Follows what is known of each qubit from ``|0...0>``, and writes gates anew by it.

A qubit may be in a known state of its own. Failing that, its bit is a Boolean function of the bits
that earlier gates have put in superposition, which shows when an ancilla is 0 again. A barrier, a
delay and control flow end all knowledge of their qubits.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from qiskit.circuit import Measure, Reset

from ...ir.edits import ROUNDING, Edit, Form, Multiple
from ...ir.matrices import as_matrix, z_flip
from ...ir.polynomials import CONSTANTS, MOST_TERMS, ONE, ZERO, Polynomial, all_equal, variable
from ...ir.program import Step
from .pairs import Pair, Run, State, cx, cx_count, is_diagonal, on_known_input, run_from, unitary_of
from .toffolis import margolus

_BASIS: tuple[State, State] = ((1, 0), (0, 1))
_PATIENCE = 2000
"""How many steps are followed after the last known state, wide gate or reset."""

_PHASE_ON_BIT = {"p": (0, 1), "u1": (0, 1), "rz": (-0.5, 0.5)}
"""The factor of its angle by which a gate turns 0 and 1."""


class Knowledge:
    def __init__(self, num_qubits: int) -> None:
        self.states: list[State | None] = [_BASIS[0]] * num_qubits
        self.values: list[Polynomial] = [ZERO] * num_qubits
        self._variables = itertools.count()

    def bit(self, qubit: int) -> int | None:
        return CONSTANTS.get(self.values[qubit])

    def acts_where(self, gate: Form) -> Polynomial | None:
        return all_equal([(self.values[qubit], bit) for qubit, bit in gate.controls])

    def follow(self, step: Step, gate: Form | None) -> None:
        if gate is not None:
            self.follow_gate(gate)
            return
        operation = step.item.operation
        for qubit in step.qubits:
            kept = self.values[qubit] if isinstance(operation, Measure) else None
            self._set_value(qubit, ZERO if isinstance(operation, Reset) else kept)

    def follow_gate(self, gate: Form) -> None:
        values, states, targets = self.values, self.states, gate.targets
        if not gate.controls and len(targets) == 1 and states[targets[0]] and gate.is_bound:
            self._set_state(targets[0], gate.matrix @ states[targets[0]])
            return
        if not gate.controls and gate.name == "swap":
            a, b = targets
            values[a], values[b], states[a], states[b] = values[b], values[a], states[b], states[a]
            return
        results: Sequence[Polynomial | None] = [None] * len(targets)
        if len(targets) == 1:
            if (flip := z_flip(as_matrix(gate.matrix))) is not None:
                change = self.acts_where(gate) if flip else ZERO
                results = [None if change is None else values[targets[0]] ^ change]
        elif gate.name == "swap":
            differ = values[targets[0]] ^ values[targets[1]]
            change = all_equal([(differ, 1), *((values[q], bit) for q, bit in gate.controls)])
            results = results if change is None else [values[q] ^ change for q in targets]
        elif is_diagonal(gate.matrix):
            results = [values[qubit] for qubit in targets]
        for qubit, _ in gate.controls:
            self._set_value(qubit, values[qubit])
        for qubit, value in zip(targets, results, strict=True):
            self._set_value(qubit, value)

    def _set_value(self, qubit: int, value: Polynomial | None) -> None:
        if value is None or len(value) > MOST_TERMS:
            value = variable(next(self._variables))
        self.values[qubit] = value
        self.states[qubit] = _BASIS[CONSTANTS[value]] if value in CONSTANTS else None

    def _set_state(self, qubit: int, state: np.ndarray) -> None:
        zero, one = state.tolist()
        self._set_value(
            qubit, ZERO if abs(one) < ROUNDING else ONE if abs(zero) < ROUNDING else None
        )
        self.states[qubit] = self.states[qubit] or (zero, one)


def simplified(steps: list[Step], forms: Sequence[Form | None], num_qubits: int) -> list[Edit]:
    """Edits that only take away: gates that do nothing, controls, and CX that entangle nothing."""
    known, edits, touched = Knowledge(num_qubits), list[Edit](), set[int]()
    for at in _worth_a_look(steps, forms, known, edits):
        step, gate = steps[at], forms[at]
        if not gate and isinstance(step.item.operation, Reset) and step.qubits[0] not in touched:
            edits.append(Edit((at,)))
            continue
        touched.update(step.qubits)
        if gate and (edit := _edit(steps, forms, at, known, _simpler, _unentangled)):
            edits.append(edit)
            for new in edit.new:
                known.follow_gate(new.in_place_of(gate))
        else:
            known.follow(step, gate)
    return edits


def cheapened(
    steps: list[Step], forms: Sequence[Form | None], num_qubits: int, spare_sites: int
) -> list[Edit]:
    """Edits that write a gate in fewer CX, but may hide its structure from the engines."""
    known, edits = Knowledge(num_qubits), list[Edit]()
    for at in _worth_a_look(steps, forms, known, edits):
        edit = _edit(steps, forms, at, known, _cheaper, _in_fewer_cx)
        if not edit and (gate := forms[at]) and (ancillas := _ancillas(gate, known, spare_sites)):
            edit = Edit((at,), ancillas=ancillas)
        edits += [edit] if edit else []
        for old in edit.old if edit else (at,):
            known.follow(steps[old], forms[old])
    return edits


def _worth_a_look(
    steps: list[Step], forms: Sequence[Form | None], known: Knowledge, edits: list[Edit]
) -> Iterator[int]:
    """The steps that the growing ``edits`` have not taken, while a state may still be known."""
    hopeful = (
        at
        for at in reversed(range(len(steps)))
        if (len(steps[at].qubits) > 2 if forms[at] else steps[at].item.name == "reset")
    )
    last, taken = next(hopeful, 0), set[int]()
    for at in range(len(steps)):
        if at > last + _PATIENCE:
            return
        if at not in taken:
            last = at if at > last and any(known.states) else last
            yield at
            taken.update(edits[-1].old if edits and edits[-1].old[0] == at else ())


def _edit(
    steps: list[Step],
    forms: Sequence[Form | None],
    at: int,
    known: Knowledge,
    for_gate: Callable[[Form, Knowledge], list[Form] | None],
    for_run: Callable[[Run, Pair, State | None, State], Edit | None],
) -> Edit | None:
    if len(qubits := steps[at].qubits) < 2 or (gate := forms[at]) is None:
        return None
    if (new := for_gate(gate, known)) is not None:
        return Edit((at,), new)
    if len(qubits) > 2 or not gate.is_bound:
        return None
    first, second = qubits if known.states[qubits[1]] else qubits[::-1]
    if (state := known.states[second]) is None:
        return None
    return for_run(run_from(steps, forms, at, 1), (first, second), known.states[first], state)


def _unentangled(run: Run, pair: Pair, first: State | None, second: State) -> Edit | None:
    """The longest start of the run after which the known qubit has a state of its own again."""
    best, unitary, old = None, np.eye(4), list[int]()
    for piece in run:
        old += piece
        unitary = unitary_of(piece.values(), pair) @ unitary
        if (new := on_known_input(unitary, pair, first, second, most_cx=0)) is not None:
            best = Edit(tuple(old), new)
    return best


def _in_fewer_cx(run: Run, pair: Pair, first: State | None, second: State) -> Edit | None:
    gates = {at: gate for piece in run for at, gate in piece.items()}
    if [gate.name for gate in gates.values()] == ["swap"]:  # The layout may do it for nothing.
        return None
    unitary = unitary_of(gates.values(), pair)
    new = on_known_input(unitary, pair, first, second, most_cx=cx_count(unitary) - 1)
    return None if new is None else Edit(tuple(gates), new)


def _simpler(gate: Form, known: Knowledge) -> list[Form] | None:
    if any(known.bit(qubit) == 1 - bit for qubit, bit in gate.controls):
        return []
    controls = tuple(control for control in gate.controls if known.bit(control[0]) is None)
    if len(controls) == 2 and known.acts_where(gate) == ZERO:
        return []
    if gate.name == "swap" and len({known.values[qubit] for qubit in gate.targets}) == 1:
        return []
    if gate.name == "rzz" and not controls:
        for qubit, other in (gate.targets, gate.targets[::-1]):
            if (bit := known.bit(qubit)) is not None:
                return [Form("rz", (other,), (Multiple(0, 1 - 2 * bit),))]
    if (angle := _eigenphase(gate, known, is_global=not controls)) is not None:
        return _phase_where(controls, angle)
    if len(controls) == len(gate.controls):
        return None
    angles = tuple(Multiple(at, 1) for at in range(len(gate.angles)))
    return [gate._replace(angles=angles, controls=controls)]


def _eigenphase(gate: Form, known: Knowledge, is_global: bool) -> float | Multiple | None:
    """The angle by which the gate turns its targets' state, if it does no more than that."""
    states = [own for qubit in gate.targets if (own := known.states[qubit])]
    if len(states) < len(gate.targets) or len(states) > 2:
        return None
    if not (gate.is_bound or is_global):
        bit = known.bit(gate.targets[0])
        if bit is None or gate.name not in _PHASE_ON_BIT:
            return None
        return Multiple(0, factor) if (factor := _PHASE_ON_BIT[gate.name][bit]) else 0.0
    state = np.array(states[0]) if len(states) == 1 else np.outer(states[1], states[0]).ravel()
    image = gate.matrix @ state
    overlap = np.vdot(state, image)
    return cmath.phase(overlap) if np.linalg.norm(image - overlap * state) < ROUNDING else None


def _phase_where(controls: Sequence[tuple[int, int]], angle: float | Multiple) -> list[Form]:
    if not controls or (isinstance(angle, float) and abs(angle) < ROUNDING):
        return []
    *others, (target, bit) = sorted(controls, key=lambda control: control[1])
    gate = Form("p", (target,), (angle,), tuple(others))
    if isinstance(angle, float) and math.pi - abs(angle) < ROUNDING:
        gate = gate._replace(name="z", angles=())
    flip = [Form("x", (target,))] * (1 - bit)
    return [*flip, gate, *flip]


def _cheaper(gate: Form, known: Knowledge) -> list[Form] | None:
    shape, target = (gate.name, len(gate.controls)), gate.targets[0]
    if shape == ("x", 2):
        value, change = known.values[target], known.acts_where(gate)
        for before_or_after in (value, None if change is None else value ^ change):
            if before_or_after in CONSTANTS:
                flip = [Form("x", (target,))] * (before_or_after == ONE)
                return [*flip, *margolus(gate.controls, target), *flip]
    for qubit, other in (gate.targets, gate.targets[::-1]) if len(gate.targets) == 2 else ():
        if shape == ("swap", 1) and (bit := known.bit(qubit)) is not None:
            flip = [Form("x", (qubit,))] * bit
            copy = margolus((*gate.controls, (other, 1 - bit)), qubit)
            return [*flip, *copy, cx(qubit, other), *flip]
        state = known.states[qubit]
        is_even = state and abs(abs(state[0]) - abs(state[1])) < ROUNDING
        if shape == ("rzz", 0) and not gate.is_bound and state and is_even:
            # The first of its two CX does nothing to |+>.
            azimuth = cmath.phase(state[1] / state[0])
            turns = [Form("rz", (qubit,), (each,)) for each in (-azimuth, Multiple(0, 1), azimuth)]
            return [*turns[:2], cx(other, qubit), turns[2]]
    if shape == ("ry", 1) and not gate.is_bound and known.bit(target) == 0:
        angles = (math.pi / 2, Multiple(0, -0.5), Multiple(0, 0.5), -math.pi / 2)
        turns = [Form("ry", (target,), (angle,)) for angle in angles]
        return [*turns[:2], gate._replace(name="x", angles=()), *turns[2:]]
    return None


def _ancillas(gate: Form, known: Knowledge, spare_sites: int) -> tuple[int, ...]:
    """The nearest qubits that are 0, for a gate whose ANDs the spare sites cannot hold."""
    is_sign = gate.name in ("x", "z")
    needed = len(gate.controls) - 1 - is_sign
    if needed <= spare_sites or len(gate.targets) > 1:
        return ()
    zeros = {qubit for qubit, value in enumerate(known.values) if value == ZERO}
    nearest = sorted(zeros.difference(gate.qubits), key=lambda q: (abs(q - gate.targets[0]), q))
    if len(nearest) >= needed:
        return tuple(nearest[:needed])
    return tuple(nearest[:2]) if is_sign and spare_sites < min(len(nearest), 2) else ()
