"""Writes a basic block of steps as the rows and matrices that the analysis kernel reads."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import (
    CXGate,
    HGate,
    PhaseGate,
    RXGate,
    RZZGate,
    UnitaryGate,
    XGate,
    ZGate,
)
from qiskit.quantum_info import Operator
from qiskit.transpiler import TranspilerError
from scipy.linalg import schur

from ...gates.operators import is_unbound
from ...ir.program import Phase, Step, is_interaction, is_wide_gate
from ...ir.unrolling import definition_of, is_multi_controlled, read_circuit
from . import kinds

_H, _X, _CX = (gate.to_matrix() for gate in (HGate(), XGate(), CXGate()))
_TO_Z = {"x": _H, "y": RXGate(math.pi / 2).to_matrix(), "z": np.eye(2, dtype=complex)}
_AXES = {"rx": "x", "ry": "y", "rz": "z", "rxx": "xx", "ryy": "yy", "rzz": "zz", "rzx": "zx"}
_UNITARY = 1e-4

ROW_LENGTH = 5

SmallGate = tuple[np.ndarray, tuple[int, ...]]
"""A matrix, and the one or two qubits that it acts on."""

ChainOrder = Callable[[Sequence[int]], list[int]]
"""Puts a multi-controlled gate's operands in the order in which they are ANDed."""


def can_lift(item: CircuitInstruction) -> bool:
    """Is this a multi-controlled gate whose eigenphases are known, as a chain of lifts needs?"""
    gate = item.operation
    return is_multi_controlled(gate) and (
        isinstance(gate.base_gate, PhaseGate) or not is_unbound(gate)
    )


def is_opaque_pair(step: Step) -> bool:
    """Is this one of the device's own two-qubit gates, which must be written as it is?"""
    if step.item.is_standard_gate() or len(step.qubits) != 2:
        return False
    return is_interaction(step) and not isinstance(step.item.operation, UnitaryGate)


def _checked(item: CircuitInstruction) -> np.ndarray:
    """The analysis takes every matrix for a unitary, and would silently change any other."""
    matrix = np.asarray(item.matrix, dtype=complex)
    if not np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < _UNITARY:
        raise TranspilerError(f"the matrix of '{item.name}' is not unitary: correct that gate")
    return matrix


class GateList:
    """The gates of a basic block. Qubit numbers from ``num_qubits`` on are scratch.

    Multi-controlled gates AND their operands into scratch or, with ``lift``, into level 2.

    Attributes:
        rows: five numbers per gate: its kind, its source and three qubits (-1 if unused).
        matrices: the matrices of the gates that have one, as rows of four entries.
        angles: the unbound angles, and the phases that lifts carry.
        opaques: the steps that are not gates, or are opaque, and are passed through.
    """

    def __init__(
        self, steps: list[Step], num_qubits: int, chain_order: ChainOrder, lift: bool = False
    ) -> None:
        self.rows: list[int] = []
        self.angles: list[Phase] = []
        self.opaques: list[Step] = []
        self.phases: list[Phase] = []
        self.num_qubits, self.num_scratch = num_qubits, 0
        self._entries = bytearray()
        self._chain_order, self._lift = chain_order, lift
        if any(step.item.is_parameterized() for step in steps):
            steps = fold_unbound_parities(steps, self.phases)
        self._add_all(steps)
        if not np.isfinite(self.matrices).all():
            raise TranspilerError("a gate's angle is NaN or infinite: give it a finite value")

    @property
    def matrices(self) -> np.ndarray:
        return np.frombuffer(self._entries, dtype=complex).reshape(-1, 4)

    def qubits_in(self, row: int) -> list[int]:
        return self.rows[ROW_LENGTH * row + 2 : ROW_LENGTH * (row + 1)]

    def with_rows_replaced(self, replacements: Mapping[int, Iterable[SmallGate]]) -> GateList:
        """A copy in which each of these rows, by number, gives way to other gates."""
        result, done = copy.copy(self), 0
        result.rows, result._entries = [], self._entries.copy()
        for row in sorted(replacements):
            result.rows += self.rows[ROW_LENGTH * done : ROW_LENGTH * row]
            for matrix, qubits in replacements[row]:
                result._add_matrix(matrix, *qubits)
            done = row + 1
        result.rows += self.rows[ROW_LENGTH * done :]
        return result

    def _add_all(self, steps: list[Step]) -> None:
        for step in steps:
            item, qubits = step.item, step.qubits
            if len(qubits) < 3 and item.is_standard_gate():
                if item.is_parameterized() or (matrix := item.matrix) is None:
                    self._add_unbound(step)
                else:
                    self._add_matrix(matrix, *qubits)
            elif is_wide_gate(step):
                self._add_wide(item, qubits)
            elif is_opaque_pair(step):
                self.rows += (kinds.OPAQUE, len(self.opaques), *qubits, -1)
                self.opaques.append(step)
            elif step.bodies or item.matrix is None:
                self._add_opaque(step)
            else:
                self._add_matrix(_checked(item), *qubits)

    def _add_matrix(self, matrix: np.ndarray, first: int, second: int = -1) -> None:
        kind = kinds.ONE_QUBIT if second < 0 else kinds.TWO_QUBIT
        self.rows += (kind, len(self._entries) >> 6, first, second, -1)
        self._entries += matrix.tobytes()

    def _add_opaque(self, step: Step) -> None:
        kind = kinds.BARRIER if step.item.name == "barrier" or not step.qubits else kinds.ALONE
        for qubit in step.qubits or (-1,):
            self.rows += (kind, len(self.opaques), qubit, -1, -1)
        self.opaques.append(step)

    def _add_rotation(self, axes: str, angle: Phase, qubits: Sequence[int]) -> None:
        """A rotation about a Pauli axis on each of one or two qubits."""
        for axis, qubit in zip(axes, qubits, strict=True):
            self._add_matrix(_TO_Z[axis], qubit)
        if isinstance(angle, ParameterExpression) and angle.parameters:
            kind = kinds.FREE_TURN if len(qubits) == 1 else kinds.FREE_ROTATION
            self.rows += (kind, len(self.angles), *(*qubits, -1, -1)[:3])
            self.angles.append(angle)
        else:
            signs = np.array([1, -1, -1, 1][: 2 * len(qubits)])
            self._add_matrix(np.diag(np.exp(-0.5j * float(angle) * signs)), *qubits)
        for axis, qubit in zip(axes, qubits, strict=True):
            self._add_matrix(_TO_Z[axis].conj().T, qubit)

    def _add_unbound(self, step: Step) -> None:
        name, params, qubits = step.item.name, step.item.params, step.qubits
        if name in _AXES:
            self._add_rotation(_AXES[name], params[0], qubits)
        elif name in ("p", "u1"):
            self._add_rotation("z", params[0], qubits)
            self.phases.append(params[0] / 2)
        elif name in ("u", "u3"):
            for axis, angle in zip("zyz", (params[2], params[0], params[1]), strict=True):
                self._add_rotation(axis, angle, qubits)
            self.phases += (params[1] / 2, params[2] / 2)
        elif name in ("crx", "cry", "crz"):
            self._add_rotation(name[2], params[0] / 2, qubits[1:])
            self._add_rotation("z" + name[2], -params[0] / 2, qubits)
        else:
            definition = definition_of(step)
            self.phases += definition.phases
            self._add_all(fold_unbound_parities(definition.steps, self.phases))

    def _add_wide(self, item: CircuitInstruction, qubits: Sequence[int]) -> None:
        if not is_multi_controlled(gate := item.operation):  # A controlled swap.
            self._add_matrix(_CX, qubits[2], qubits[1])
            self._add_controlled_sign(qubits, _H)
            self._add_matrix(_CX, qubits[2], qubits[1])
            return
        open_controls = [q for at, q in enumerate(qubits[:-1]) if not gate.ctrl_state >> at & 1]
        for qubit in open_controls:
            self._add_matrix(_X, qubit)
        if isinstance(gate.base_gate, XGate | ZGate):
            self._add_controlled_sign(
                qubits, _H if isinstance(gate.base_gate, XGate) else _TO_Z["z"]
            )
        elif self._lift:
            self._add_lifted_phases(gate.base_gate, self._chain_order(qubits[:-1]), qubits[-1])
        else:
            operands, chain = self._start_chain(self._chain_order(qubits[:-1]), keep=1)
            self._add_controlled(gate.base_gate, operands[0], qubits[-1])
            self._end_chain(chain)
        for qubit in open_controls:
            self._add_matrix(_X, qubit)

    def _add_controlled_sign(self, qubits: Sequence[int], target_frame: np.ndarray) -> None:
        self._add_matrix(target_frame, qubits[-1])
        order = self._chain_order(qubits)
        if self._lift and len(order) > 3:
            left, right = order[: len(order) // 2], order[: len(order) // 2 - 1 : -1]
            links = [*pairwise(left), *pairwise(right)]
            self._add_lifts(links)
            self.rows += (kinds.LIFTED_SIGN, -1, left[-1], right[-1], -1)
            self._add_lifts(links[::-1])
        else:
            operands, chain = self._start_chain(order, keep=3)
            self.rows += (kinds.CCZ, -1, *operands)
            self._end_chain(chain)
        self._add_matrix(target_frame, qubits[-1])

    def _add_lifted_phases(self, gate: Gate, controls: list[int], target: int) -> None:
        """In its eigenbasis, a gate is one phase under the controls and one under all operands."""
        if isinstance(gate, PhaseGate):
            basis, on_zero, on_one = _TO_Z["z"], 0.0, gate.params[0]
        else:
            diagonal, basis = schur(Operator(gate).data, output="complex")
            on_zero, on_one = np.angle(np.diag(diagonal)).tolist()
        links = list(pairwise([*controls, target]))
        self._add_matrix(basis.conj().T, target)
        self._add_lifts(links[:-2])
        self._add_lifts(links[-2:-1], on_zero or None)
        self._add_lifts(links[-1:], on_one - on_zero)
        self._add_lifts(links[::-1])
        self._add_matrix(basis, target)

    def _add_lifts(self, links: list[tuple[int, int]], angle: Phase | None = None) -> None:
        for link in links:
            self.rows += (kinds.LIFT, -1 if angle is None else len(self.angles), *link, -1)
        if angle is not None:
            self.angles.append(angle)

    def _add_controlled(self, gate: Gate, control: int, target: int) -> None:
        pair = QuantumCircuit(2)
        pair.append(gate.control(1, annotated=False), [0, 1])
        program = read_circuit(pair, keep_wide_gates=False)
        self.phases += program.phases
        on = (control, target)
        self._add_all([s._replace(qubits=tuple(on[q] for q in s.qubits)) for s in program.steps])

    def _start_chain(self, operands: list[int], keep: int) -> tuple[list[int], list[tuple]]:
        """AND operands into scratch qubits, from both ends inwards, until ``keep`` are left."""
        chain: list[tuple] = []
        while len(operands) > keep:
            scratch = self.num_qubits + len(chain)
            chain.append((operands[0], operands[1], scratch))
            self._add_matrix(_H, scratch)
            self.rows += (kinds.AND_START, -1, *chain[-1])
            self._add_matrix(_H, scratch)
            operands = [*operands[:1:-1], scratch]
        self.num_scratch = max(self.num_scratch, len(chain))
        return operands, chain

    def _end_chain(self, chain: list[tuple]) -> None:
        # The Hadamard that would follow is applied when the scratch bit is released.
        for link in reversed(chain):
            self._add_matrix(_H, link[2])
            self.rows += (kinds.AND_END, -1, *link)


# Finds two-qubit rotations that are spelt out with an unbound angle.


_TURNS = ("rz", "p", "u1")


def fold_unbound_parities(steps: list[Step], phases: list[Phase]) -> list[Step]:
    """Replace ``cx, rz(unbound), cx`` by one rotation, as merging matrices does for bound ones."""
    folded: list[Step | None] = []
    history: dict[int, list[int]] = {}
    for step in steps:
        if (found := _parity_closed_by(step, folded, history)) is not None:
            opening, turn = found
            gate = folded[turn].item  # type: ignore[union-attr]
            folded[opening] = folded[turn] = None
            if gate.name != "rz":
                phases.append(gate.params[0] / 2)
            step = Step(CircuitInstruction(RZZGate(gate.params[0])), step.qubits)
        for qubit in step.qubits:
            history.setdefault(qubit, []).append(len(folded))
        folded.append(step)
    return [step for step in folded if step is not None]


def _parity_closed_by(
    step: Step, steps: list[Step | None], history: dict[int, list[int]]
) -> tuple[int, int] | None:
    if not _is_standard(step, ("cx",)):
        return None
    on_control, on_target = (history.get(qubit, []) for qubit in step.qubits)
    if len(on_target) < 2 or on_control[-1:] != [on_target[-2]]:
        return None
    opening, turn = steps[on_target[-2]], steps[on_target[-1]]
    if opening is None or turn is None or opening.qubits != step.qubits:
        return None
    if (
        _is_standard(opening, ("cx",))
        and _is_standard(turn, _TURNS)
        and turn.item.is_parameterized()
    ):
        return on_target[-2], on_target[-1]
    return None


def _is_standard(step: Step, names: tuple[str, ...]) -> bool:
    return step.item.name in names and step.item.is_standard_gate()
