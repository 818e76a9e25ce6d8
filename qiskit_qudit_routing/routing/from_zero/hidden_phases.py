"""Drops the phases that a measurement hides.

A qubit's phase is hidden where it is measured or reset, and from there back through every gate
that sends basis states of such qubits to basis states, or has the qubit as a control.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import Measure, Reset

from ...ir.control_flow import split_readout
from ...ir.edits import ROUNDING, Edit, Form
from ...ir.program import Program, Step
from .pairs import Pair, Run, cx_count, is_diagonal, run_from, unitary_of, up_to_phases
from .toffolis import up_to_relative_phases


def without_hidden_phases(
    steps: list[Step], forms: Sequence[Form | None], *, cheapens: bool = False
) -> list[Edit]:
    """With ``cheapens``, Toffolis and last gates on two qubits are also written in fewer CX."""
    edits: list[Edit] = []
    hidden: set[int] = set()
    turns: dict[int, dict[int, Form]] = {}  # One-qubit gates, after which the phase is hidden.
    taken: set[int] = set()
    others = [at for at, form in enumerate(forms) if form is None]
    open_barriers = _barriers_of_measure_all(steps, others)
    for at in reversed(range(len(steps))):
        if not (hidden or turns or (others and at >= others[0])):
            break
        step, form = steps[at], forms[at]
        qubits = step.qubits
        if at in taken or (form and hidden.isdisjoint(qubits) and turns.keys().isdisjoint(qubits)):
            continue
        if form is None and id(step) in open_barriers:
            continue
        if form and hidden.issuperset(qubits):
            new = list[Form]() if is_diagonal(form.matrix) else None
            new = up_to_relative_phases(form) if cheapens and new is None else new
            if new is not None:
                edits.append(Edit((at,), new))
                continue
        if form and len(qubits) == 2 and all(q in hidden or q in turns for q in qubits):
            run, pair = run_from(steps, forms, at, -1), (qubits[0], qubits[1])
            after = turns.get(qubits[0], {}) | turns.get(qubits[1], {})
            if edit := _shorter_run(run, pair, after, cheapens):
                edits.append(edit)
                taken.update(edit.old)
                for qubit in qubits:
                    turns.pop(qubit, None)
                hidden.update(qubits)
                hidden.difference_update(qubit for gate in edit.new for qubit in gate.qubits)
                continue
        if form and len(qubits) == 1 and form.is_bound and qubits[0] in turns:
            turns[qubits[0]][at] = form
            continue
        before = _hidden_before(step, form, hidden)
        for qubit in qubits:
            turns.pop(qubit, None)
        if form and len(qubits) == 1 and form.is_bound and not before:
            turns[qubits[0]] = {at: form}
        hidden.difference_update(qubits)
        hidden.update(before)
    return edits[::-1]


def _barriers_of_measure_all(steps: list[Step], others: list[int]) -> set[int]:
    """The ``id`` of each final barrier that has no label, and is its qubits' only one.

    ``measure_all`` adds such a barrier unasked. A circuit with barriers of its own keeps its gates.
    """
    barriers = [steps[at] for at in others if steps[at].item.name == "barrier"]
    count = Counter(qubit for step in barriers for qubit in step.qubits)
    lone = {id(b) for b in barriers if not b.item.label and all(count[q] == 1 for q in b.qubits)}
    return lone and lone.intersection(map(id, split_readout(Program(steps[others[0] :]))[1]))


def _hidden_before(step: Step, form: Form | None, hidden: set[int]) -> Sequence[int]:
    if form is None:
        return step.qubits if isinstance(step.item.operation, Measure | Reset) else ()
    rows, columns = np.nonzero(np.abs(form.matrix) > ROUNDING / 100)
    if hidden.issuperset(step.qubits) and len(rows) == 2 ** len(form.targets):
        return step.qubits
    flipped = int(np.bitwise_or.reduce(rows ^ columns))
    kept = [qubit for at, qubit in enumerate(form.targets) if not flipped >> at & 1]
    return [qubit for qubit in (*dict(form.controls), *kept) if qubit in hidden]


def _shorter_run(run: Run, pair: Pair, after: dict[int, Form], cheapens: bool) -> Edit | None:
    """The longest end of the run that needs no CX, or else all of it in two."""
    gates, best = dict(after), None
    unitary = unitary_of([after[at] for at in sorted(after)], pair)
    for piece in run:
        gates |= piece
        unitary = unitary @ unitary_of(piece.values(), pair)
        if (new := up_to_phases(unitary, pair, most_cx=0)) is not None:
            best = Edit(tuple(sorted(gates)), new)
    if cheapens and not best and cx_count(unitary) == 3:
        new = up_to_phases(unitary, pair, most_cx=2)
        return None if new is None else Edit(tuple(sorted(gates)), new)
    return best
