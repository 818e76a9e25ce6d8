"""Builds a circuit of qudit data from matrices, as the readers of other tools' circuits need.

Those tools take a gate's first qudit as the leading digit, and so does every matrix given here.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate, Measure, Operation, ParameterExpression
from qiskit.circuit.library import (
    IGate,
    PauliEvolutionGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import SparsePauliOp

from .. import gates
from ..gates import evolution
from ..gates.base import check_dimension, controlled_matrix
from ..gates.one_site import check_unitary
from ..gates.qudit import shift_matrix
from ..gates.unitary import TOLERANCE, nearest_unitary
from .controlled import eigensystem

MAX_CONTROLS = 32
"""The gates that stand for a controlled one grow as the cube of the number of its controls."""

Control = tuple[int, Collection[int]]
"""A wire, and the levels of it at which a gate acts."""


class QuditCircuitBuilder:
    """Appends to ``circuit``, whose wires have ``dims`` levels. Qubits get Qiskit's own gates.

    Attributes:
        matrix_bytes: what the matrices of the gates so far take up.
    """

    def __init__(self, circuit: QuantumCircuit, dims: Sequence[int]) -> None:
        self.circuit, self.dims = circuit, [check_dimension(dim) for dim in dims]
        self.matrix_bytes = 0
        self._used: set[int] = set()

    def finished(self) -> QuantumCircuit:
        """Only its gates tell a wire's dimension, so an idle wire gets an identity."""
        if max(self.dims, default=2) > 2:
            for wire in sorted(set(range(len(self.dims))) - self._used):
                dim = self.dims[wire]
                self.append(IGate() if dim == 2 else gates.SiteUnitary(np.eye(dim)), [wire])
        return self.circuit

    def append(
        self, operation: Operation, wires: Sequence[int], bits: Sequence[Clbit] = ()
    ) -> None:
        self._used.update(wires)
        self.matrix_bytes += sum(getattr(each, "nbytes", 0) for each in operation.params)
        self.circuit.append(operation, wires, bits, copy=False)

    def bits_for(self, wire: int) -> int:
        return (self.dims[wire] - 1).bit_length()

    def measure(self, wire: int, bits: Sequence[Clbit]) -> None:
        dim = self.dims[wire]
        self.append(Measure() if dim == 2 else gates.MeasureLevel(dim), [wire], bits)

    def unitary(
        self, matrix: np.ndarray, wires: Sequence[int], controls: Sequence[Control] = ()
    ) -> None:
        """A gate on more than two qudits must keep the level of all but two of them."""
        size = math.prod(self.dims[wire] for wire in wires)
        if np.shape(matrix) != (size, size):
            raise ValueError(
                f"qudits of {[self.dims[wire] for wire in wires]} levels need a matrix of {size} "
                f"rows and columns, but this one has the shape {np.shape(matrix)}"
            )
        if len(controls) > MAX_CONTROLS:
            raise ValueError(f"a gate may have up to {MAX_CONTROLS} controls, not {len(controls)}")
        for wire, levels in controls:
            if max(levels) >= self.dims[wire]:
                raise ValueError(
                    f"a control of {self.dims[wire]} levels has no level {max(levels)}"
                )
        self._unitary(nearest_unitary(check_unitary(matrix)), [*wires], [*controls])

    def evolution(self, term: np.ndarray, time: ParameterExpression, wires: Sequence[int]) -> None:
        """``exp(-i time term)``. Whatever holds the unbound time is one that ``route`` takes."""
        dims, energies, states = [self.dims[wire] for wire in wires], *evolution.eigensystem(term)
        if max(dims) == 2:
            paulis = SparsePauliOp.from_operator(term, atol=TOLERANCE, rtol=0)
            if len(paulis.group_commuting()) == 1:
                return self.append(PauliEvolutionGate(paulis, time), wires[::-1])
        elif len(dims) > 2:
            raise ValueError("a gate on more than two qudits can have no symbol: give it a value")
        elif len(dims) == 1 or np.array_equal(term, np.diag(energies)):
            return self.append(gates.Evolution(term, time, dims[::-1]), wires[::-1])
        self.unitary(states.conj().T, wires)
        self.evolution(np.diag(energies), time, wires)
        self.unitary(states, wires)

    def _unitary(self, matrix: np.ndarray, wires: list[int], controls: list[Control]) -> None:
        controls = [(wire, on) for wire, on in controls if len(on) < self.dims[wire]]
        dims = [self.dims[wire] for wire in wires]
        if not wires:
            self._phase(float(np.angle(matrix.item())), controls)
        elif not controls and max(dims) == 2:
            order = [*range(len(wires))][::-1]
            turned = matrix.reshape(dims * 2).transpose(order + [len(wires) + at for at in order])
            if (gate := _qubit_gate(turned.reshape(matrix.shape))).name != "unitary":
                return self.append(gate, wires)
            self.append(_qubit_gate(matrix), wires[::-1])
        elif not controls and len(wires) == 1:
            self.append(gates.SiteUnitary(matrix, check_input=False), wires)
        elif not controls and len(wires) == 2:
            self.append(gates.TwoSiteUnitary(matrix, dims[::-1]), wires[::-1])
        elif len(wires) == 1:
            self._controlled(matrix, wires[0], controls)
        elif split := _branches(matrix, dims):
            place, branches = split
            for levels, action in branches:
                rest = wires[:place] + wires[place + 1 :]
                self._unitary(action, rest, [*controls, (wires[place], levels)])
        elif len(wires) == 2 or max(dims) == 2:
            angles, states = eigensystem(matrix)
            self._unitary(states.conj().T, wires, [])
            self._unitary(np.diag(np.exp(1j * angles)), wires, controls)
            self._unitary(states, wires, [])
        else:
            raise ValueError(
                f"the gate changes the levels of {len(wires)} qudits at once: write it with gates "
                "on one qudit or two, which may have any controls"
            )

    def _phase(self, angle: float, controls: list[Control]) -> None:
        if not controls:
            self.circuit.global_phase += angle
        elif abs(angle) > TOLERANCE:
            *others, (wire, levels) = controls
            phases = np.exp(1j * angle * np.isin(range(self.dims[wire]), list(levels)))
            self._unitary(np.diag(phases), [wire], others)

    def _controlled(self, matrix: np.ndarray, target: int, controls: list[Control]) -> None:
        wires = [*(wire for wire, _ in controls), target]
        on_qubits = all(self.dims[wire] == 2 for wire in wires)
        if len(controls) == 1 and on_qubits:
            self.append(_qubit_gate(controlled_matrix(controls[0][1], 2, matrix)), wires)
        elif len(controls) == 1:
            self.append(gates.ControlledUnitary(controls[0][1], matrix, self.dims[wires[0]]), wires)
        elif on_qubits:
            self._controlled_qubit(matrix, wires, controls)
        else:
            special, phase = _with_unit_determinant(matrix)
            self._phase(phase, controls)
            self._commutator(special, target, controls)

    def _controlled_qubit(
        self, matrix: np.ndarray, wires: list[int], controls: list[Control]
    ) -> None:
        named = get_standard_gate_name_mapping()
        state = sum((1 in levels) << place for place, (_, levels) in enumerate(controls))
        if _qubit_gate(matrix).name == "x":
            return self.append(named["x"].control(len(controls), None, state, False), wires)
        (first, second), states = eigensystem(matrix)
        phase = named["p"].base_class(second - first).control(len(controls), None, state, False)
        self._phase(first, controls)
        self._unitary(states.conj().T, wires[-1:], [])
        self.append(phase, wires)
        self._unitary(states, wires[-1:], [])

    def _commutator(self, special: np.ndarray, target: int, controls: list[Control]) -> None:
        """A unitary of determinant 1 is A B A† B†, which is the identity if either is left out.

        So half of the controls act on A and the others on B. In the eigenbasis A is a shift, and B
        is diagonal.
        """
        if len(controls) == 1:
            return self._controlled(special, target, controls)
        angles, states = eigensystem(special)
        a, b = (
            _with_unit_determinant(states @ factor @ states.conj().T)[0]
            for factor in (shift_matrix(1, len(special)), np.diag(np.exp(-1j * angles.cumsum())))
        )
        halves = controls[: len(controls) // 2], controls[len(controls) // 2 :]
        for factor, half in zip((b.conj().T, a.conj().T, b, a), halves * 2, strict=True):
            self._commutator(factor, target, half)


def _with_unit_determinant(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    phase = float(np.angle(np.linalg.det(matrix))) / len(matrix)
    return matrix * np.exp(-1j * phase), phase


def _branches(
    matrix: np.ndarray, dims: list[int]
) -> tuple[int, list[tuple[list[int], np.ndarray]]] | None:
    """The first qudit whose level is kept, and what the others undergo at which of its levels."""
    for place, dim in enumerate(dims):
        rest = len(matrix) // dim
        by_level = np.moveaxis(matrix.reshape(dims * 2), (place, len(dims) + place), (0, 1))
        blocks = by_level.reshape(dim, dim, rest, rest)
        if np.abs(blocks[~np.eye(dim, dtype=bool)]).max() > TOLERANCE:
            continue
        found: list[tuple[list[int], np.ndarray]] = [([], np.eye(rest))]
        for level in range(dim):
            action = blocks[level, level]
            same = [levels for levels, other in found if np.abs(action - other).max() < TOLERANCE]
            same[0].append(level) if same else found.append(([level], action))
        return place, found[1:]
    return None


def _qubit_gate(matrix: np.ndarray) -> Gate:
    for gate, own in _fixed_gates(len(matrix)):
        if np.abs(matrix - own).max() < 1e-14:
            return gate
    return UnitaryGate(matrix, check_input=False)


@functools.cache
def _fixed_gates(rows: int) -> list[tuple[Gate, np.ndarray]]:
    standard = get_standard_gate_name_mapping().values()
    fixed = [gate for gate in standard if isinstance(gate, Gate) and not gate.params]
    return [(gate, gate.to_matrix()) for gate in fixed if 2**gate.num_qubits == rows <= 8]
