"""Takes the input through the passes of the router's note, and checks every edit on the way."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QiskitError
from qiskit.circuit import Barrier
from qiskit.converters import circuit_to_dag, dag_to_circuit

from ...ir.edits import (
    CHEAPEN,
    HIDE,
    Edit,
    Form,
    Multiple,
    edited,
    form_of,
    in_order,
    read_note,
    with_steps,
)
from ...ir.polynomials import ZERO
from ...ir.program import Step
from ...ir.unrolling import read_circuit
from ..claim import Claim
from ..result import Undecided
from ..unrolling import is_measurement, is_reset
from .states import States, entries_of, images_of, permutation_in

_MOST_PER_EDIT = 1e-8
_VALUES_TRIED = 4
_MOST_QUBITS = 5


def edited_claim(claim: Claim, note: Any, rng: np.random.Generator) -> Claim:
    """An exact claim about the edited input, from which this one follows."""
    try:
        passes = read_note(note)
        if any(dim != 2 for dim in claim.dims):
            raise ValueError("it is for qubits, and the input has qudit data")
        circuit = dag_to_circuit(circuit_to_dag(claim.circuit))  # In the order that a pass sees.
        steps, rounding = read_circuit(circuit, keep_wide_gates=True).steps, 0.0
        for rule, edits in passes:
            _check_places(steps, edits)
            if rule == HIDE:
                rounding += _check_hidden(steps, edits)
            else:
                rounding += _check_known(steps, edits, circuit.num_qubits, rule == CHEAPEN, rng)
            steps = edited(steps, edits)
        if not rounding < claim.tolerance:
            raise ValueError(f"its edits round off {rounding:.1g}, which is above the tolerance")
        circuit = with_steps(circuit, steps)
    except (ValueError, QiskitError) as error:
        raise Undecided(f"the router's note on its edits cannot be used: {error}") from None
    tolerance = claim.tolerance - rounding
    return dataclasses.replace(claim, circuit=circuit, tolerance=tolerance, from_zero=False)


def _check_places(steps: Sequence[Step], edits: Sequence[Edit]) -> None:
    """No step that an edit takes may have to pass another on its way to the edit's place."""
    place = {at: edit.old[0] for edit in edits for at in edit.old}
    if len(place) < sum(len(edit.old) for edit in edits) or max(place, default=-1) >= len(steps):
        raise ValueError("it edits a step twice, or one that the input lacks")
    last: dict[int, int] = defaultdict(int)
    for at, step in enumerate(steps):
        for qubit in step.qubits:
            if place.get(at, at) < last[qubit]:
                raise ValueError(f"it moves step {at} past another")
            last[qubit] = place.get(at, at)


def _old_gates(steps: Sequence[Step], edit: Edit) -> list[Form]:
    gates = [gate for at in edit.old if (gate := form_of(steps[at])) is not None]
    if len(gates) < len(edit.old) or (len(gates) > 1 and not all(g.is_bound for g in gates)):
        raise _refusal(steps, edit, "takes more than gates with known matrices")
    if not {q for gate in edit.new for q in gate.qubits} <= {q for g in gates for q in g.qubits}:
        raise _refusal(steps, edit, "brings in another qubit")
    places = [each.place for gate in edit.new for each in gate.angles if type(each) is Multiple]
    if places and (gates[0].name == "unitary" or max(places) >= len(gates[0].angles)):
        raise _refusal(steps, edit, "names an angle that is not there")
    return gates


def _refusal(steps: Sequence[Step], edit: Edit, reason: object) -> ValueError:
    step = steps[edit.old[0]]
    return ValueError(f"the edit at '{step.item.name}' on {[*step.qubits]} {reason}")


def _check_known(
    steps: Sequence[Step],
    edits: Sequence[Edit],
    num_qubits: int,
    follows_old: bool,
    rng: np.random.Generator,
) -> float:
    states, left = States(num_qubits), len(edits)
    for each in in_order(len(steps), edits):
        if not left:
            break
        if isinstance(each, int):
            if (gate := form_of(steps[each])) is None:
                states.pass_step(steps[each])
            else:
                states.pass_gate(gate)
            continue
        left, first = left - 1, steps[each.old[0]]
        is_alone = len(each.old) == 1 and not (each.new or each.ancillas)
        if is_alone and is_reset(first.item) and states.bits[first.qubits[0]] == ZERO:
            continue
        old = _old_gates(steps, each)
        if each.ancillas:
            are_zero = all(states.bits.get(q) == ZERO for q in each.ancillas)
            is_wide = len(old) == len(old[0].targets) == 1 and len(old[0].controls) > 1
            if not (are_zero and is_wide and set(each.ancillas).isdisjoint(first.qubits)):
                raise _refusal(steps, each, "takes ancillas that it may not")
        else:
            try:
                distance = max(states.distance(*sides) for sides in _at_values(old, each.new, rng))
            except Undecided as reason:
                raise _refusal(steps, each, reason) from None
            if not distance < _MOST_PER_EDIT:
                raise _refusal(steps, each, "may change the state")
            states.rounding += distance
        new = (gate.in_place_of(old[0]) for gate in each.new)
        for gate in old if follows_old or each.ancillas else new:
            states.pass_gate(gate)
    return states.rounding


def _at_values(
    old: list[Form], new: Sequence[Form], rng: np.random.Generator
) -> Iterator[tuple[list[Form], list[Form]]]:
    """Each unbound angle is taken as free. The gates are analytic in it, so a few values tell."""
    for _ in range(1 if old[0].is_bound else _VALUES_TRIED):
        first = old[0].at(rng.uniform(-8 * np.pi, 8 * np.pi, len(old[0].angles)).tolist())
        yield [first, *old[1:]], [gate.in_place_of(first) for gate in new]


def _check_hidden(steps: Sequence[Step], edits: Sequence[Edit]) -> float:
    """Going backwards, ``dephased`` has the qubits that a measurement here would not disturb."""
    dephased, rounding = set[int](), 0.0
    order = list(in_order(len(steps), edits))
    for each in reversed([*itertools.dropwhile(lambda each: isinstance(each, int), order)]):
        if not isinstance(each, int):
            old = _old_gates(steps, each)
            new = [gate.in_place_of(old[0]) for gate in each.new]
            qubits, off = {qubit for gate in old for qubit in gate.qubits}, _off_diagonal(old, new)
            if each.ancillas or not (qubits <= dephased and off < _MOST_PER_EDIT):
                raise _refusal(steps, each, "changes more than phases that a measurement hides")
            # The circuit ends alike with either list of gates, so what either shows is true.
            by_old, by_new = set(qubits), set(qubits)
            rounding += off + _pass_backwards(old, by_old) + _pass_backwards(new, by_new)
            dephased -= qubits - by_old - by_new
        elif (gate := form_of(step := steps[each])) is not None:
            rounding += _pass_backwards([gate], dephased)
        elif is_measurement(step.item) or is_reset(step.item):
            dephased.update(step.qubits)
        elif not isinstance(step.item.operation, Barrier):
            dephased.difference_update(step.qubits)
    return rounding


def _pass_backwards(gates: Sequence[Form], dephased: set[int]) -> float:
    """Takes out the qubits that are not ``dephased`` before the gates, and returns the rounding."""
    rounding = 0.0
    for gate in reversed(gates):
        if dephased.isdisjoint(gate.targets):
            continue
        entries, stray = entries_of(gate)
        rounding += stray
        if not (dephased.issuperset(gate.qubits) and permutation_in(gate)[0]):
            for at, qubit in enumerate(gate.targets):
                if any((row ^ column) >> at & 1 for row, column in entries):
                    dephased.discard(qubit)
    return rounding


def _off_diagonal(old: list[Form], new: list[Form]) -> float:
    """How far the new gates are from the old ones and then a diagonal gate."""
    qubits = sorted({qubit for gate in old for qubit in gate.qubits})
    if len(old) == 1 and not new:
        quotient = old[0].matrix
    elif len(qubits) <= _MOST_QUBITS and old[0].is_bound:
        basis = np.eye(size := 2 ** len(qubits)).reshape(*[2] * len(qubits), -1)
        before, after = (images_of(basis, side, qubits).reshape(size, -1) for side in (old, new))
        quotient = after @ before.conj().T
    else:
        return np.inf
    return 2 * float(np.linalg.norm(quotient - np.diag(quotient.diagonal())))
