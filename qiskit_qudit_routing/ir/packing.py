"""Qubits that share sites: the gates that such a circuit is made of, and the record of the pairs.

``verify`` repeats :func:`regrouped` for stored circuits, so a change to it needs a new ``VERSION``.
"""

from __future__ import annotations

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Operation
from qiskit.circuit import library as lib

from ..cost.counts import record_of
from ..gates.operators import exact_weyl, is_unbound
from .control_flow import split_readout, unrouted
from .matrices import as_matrix, euler_angles
from .program import Program, Routed, Step, has_matrix, is_standard
from .tolerance import NOISE
from .unrolling import definition_of, narrowed, read_circuit
from .writing import as_circuit

VERSION = 1
RECORD_KEY = "packing"

ROTATIONS = frozenset(("rx", "ry", "rz", "p", "u1", "rxx", "ryy", "rzz", "rzx", "cp", "crz"))
"""The gates that keep an unbound angle. Each is ``exp(-i angle H)``."""
_DIAGONAL = frozenset(("rz", "p", "u1", "rzz", "cp", "crz"))
_CLASSICAL = -1

Place = tuple[int, int]
"""A site, or a wire, and which bit of it."""


def packing_record(routed: Routed) -> dict[str, Any]:
    """Qiskit's layout has one qubit to a wire, so this says where each qubit starts and ends."""
    places = sorted(
        (q, w, bit) for w, own in enumerate(routed.packing) for bit, q in enumerate(own)
    )
    initial, final = ([[on[w], bit] for _, w, bit in places] for on in (routed.start, routed.end))
    return {"version": VERSION, "initial": initial, "final": final}


def packing_of(routed: QuantumCircuit) -> Mapping[str, Any] | None:
    return record_of(routed).get(RECORD_KEY)


def regrouped(circuit: QuantumCircuit, groups: Sequence[Sequence[int]]) -> QuantumCircuit:
    """The same circuit in gates on at most two groups, with those on one pair of groups together.

    Between groups, one-qubit gates make each gate diagonal, so that it has a closed form.
    """
    group_of = {qubit: at for at, own in enumerate(groups) for qubit in own}
    is_packed = {qubit: len(own) > 1 for own in groups for qubit in own}

    def rewritten(program: Program) -> Program:
        narrow = narrowed(program.steps, lambda step: _stays_whole(step, group_of))
        result = Program(phases=[*program.phases, *narrow.phases])
        for step in narrow.steps:
            step = step._replace(bodies=tuple(map(rewritten, step.bodies)))
            if step.bodies or not any(is_packed[qubit] for qubit in step.qubits):
                result.steps.append(step)
            else:
                _add_in_rotations(step, len({group_of[q] for q in step.qubits}) > 1, result)
        result.steps = [*_gathered(result.steps, group_of)]
        return result

    body, readout = split_readout(read_circuit(circuit, keep_wide_gates=True))
    (whole := rewritten(body)).steps.extend(readout)
    return as_circuit(unrouted(whole, range(circuit.num_qubits)), circuit, circuit.num_qubits)


def _stays_whole(step: Step, group_of: Mapping[int, int]) -> bool:
    operation = step.item.operation
    return len({group_of[qubit] for qubit in step.qubits}) <= 2 and not is_unbound(operation)


def _add_in_rotations(step: Step, is_between_sites: bool, program: Program) -> None:
    operation, parts = step.item.operation, None
    if is_standard(operation) and is_unbound(operation) and operation.name not in ROTATIONS:
        if operation.name == "u":
            theta, phi, lam = operation.params
            parts = [lib.PhaseGate(lam), lib.RYGate(theta), lib.PhaseGate(phi)]
            program.steps += (_step(part, step.qubits) for part in parts)
            return
        inner = definition_of(step)
        program.phases += inner.phases
        for each in inner.steps:
            _add_in_rotations(each, is_between_sites and len(each.qubits) > 1, program)
        return
    if is_between_sites and len(step.qubits) == 2 and has_matrix(operation):
        weyl = exact_weyl(operation.to_matrix())
        if abs(weyl.b) > NOISE:
            rotations = zip(
                (lib.RXXGate, lib.RYYGate, lib.RZZGate), (weyl.a, weyl.b, weyl.c), strict=True
            )
            turns = [euler_angles(as_matrix(k)) for k in (weyl.K2r, weyl.K2l, weyl.K1r, weyl.K1l)]
            ends = [_step(lib.UGate(*t[:3]), (step.qubits[k % 2],)) for k, t in enumerate(turns)]
            middle = [_step(kind(-2 * a), step.qubits) for kind, a in rotations if abs(a) > NOISE]
            program.steps += [*ends[:2], *middle, *ends[2:]]
            program.phases.append(weyl.global_phase + sum(turn[3] for turn in turns))
            return
    program.steps.append(step)


def _step(operation: Operation, qubits: tuple[int, ...]) -> Step:
    return Step(CircuitInstruction(operation), qubits)


def _gathered(steps: Sequence[Step], group_of: Mapping[int, int]) -> Iterator[Step]:
    """Gates that are diagonal on a qubit commute there. Those inside a group go first."""
    runs: dict[int, deque[list[int]]] = defaultdict(deque)
    is_open: dict[int, bool] = {}
    waits_on = []
    for at, step in enumerate(steps):
        commutes = dict(zip(step.qubits, _diagonal_on(step), strict=True))
        if step.clbits or step.bodies or not step.qubits or step.item.name.endswith("_loop"):
            commutes = dict.fromkeys((*group_of, _CLASSICAL), False)
        for qubit, is_diagonal in commutes.items():
            if not (is_diagonal and is_open.get(qubit)):
                runs[qubit].append([])
            runs[qubit][-1].append(at)
            is_open[qubit] = is_diagonal
        waits_on.append([*commutes])
    missing, left = [*map(len, waits_on)], dict[int, int]()
    ready: dict[frozenset[int], list[int]] = defaultdict(list)

    def open_next_run(qubit: int) -> None:
        left[qubit] = len(run := runs[qubit].popleft()) if runs[qubit] else -1
        for at in run if left[qubit] > 0 else ():
            missing[at] -= 1
            if not missing[at]:
                groups = frozenset(group_of[each] for each in steps[at].qubits)
                heapq.heappush(ready[groups if len(groups) > 1 else frozenset()], at)

    for qubit in [*runs]:
        open_next_run(qubit)
    pair: frozenset[int] = frozenset()
    while ready:
        if frozenset() not in ready and pair not in ready:
            pair = min(ready, key=lambda each: ready[each][0])
        own = frozenset() if frozenset() in ready else pair
        yield steps[at := heapq.heappop(ready[own])]
        if not ready[own]:
            del ready[own]
        for qubit in waits_on[at]:
            left[qubit] -= 1
            if not left[qubit]:
                open_next_run(qubit)


def _diagonal_on(step: Step) -> list[bool]:
    operation, count = step.item.operation, len(step.qubits)
    if step.bodies or not has_matrix(operation):
        return [is_standard(operation) and operation.name in _DIAGONAL] * count
    rows, columns = np.nonzero(np.abs(operation.to_matrix()) > NOISE / 100)
    flipped = int(np.bitwise_or.reduce(rows ^ columns))
    return [not flipped >> at & 1 for at in range(count)]
