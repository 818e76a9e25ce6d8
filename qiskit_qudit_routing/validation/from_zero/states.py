"""What is certain of the state at a point of a circuit, and whether two gate lists agree on it."""

from __future__ import annotations

import cmath
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit import QiskitError, QuantumCircuit
from qiskit.quantum_info import Clifford, Operator

from ...ir import polynomials
from ...ir.edits import ROUNDING, Form
from ...ir.polynomials import CONSTANTS, ONE, ZERO, Polynomial
from ...ir.program import Step
from ..result import Undecided
from ..unrolling import is_measurement, is_reset

_MOST_AXES = 12
"""Of the array that is taken through an edit's gates: one for a known qubit, two for any other."""

_NO_ENTRY = 2e-12


class States:
    """Two facts hold, to within ``rounding``.

    Each qubit with an entry in ``own`` is in that state, and not entangled. And every basis state
    with an amplitude is what ``bits`` gives for some values of its variables.
    """

    def __init__(self, num_qubits: int) -> None:
        self.own = {qubit: np.eye(2)[0] for qubit in range(num_qubits)}
        self.bits = dict.fromkeys(range(num_qubits), ZERO)
        self.rounding = 0.0
        self._unused = itertools.count()

    def pass_step(self, step: Step) -> None:
        """For anything that is not a known gate."""
        for qubit in step.qubits:
            if is_reset(step.item):
                self._assign({qubit: ZERO})
            else:
                self._assign({qubit: self.bits[qubit] if is_measurement(step.item) else None})

    def pass_gate(self, gate: Form) -> None:
        qubits, bits = gate.qubits, self.bits
        if len(qubits) == 1 and qubits[0] in self.own and gate.is_bound:
            self._settle(qubits[0], gate.matrix @ self.own[qubits[0]])
            return
        images, stray = permutation_in(gate)
        self.rounding += stray
        conditions = [(bits[qubit], bit) for qubit, bit in gate.controls]
        changes: list[Polynomial | None] = [None] * len(gate.targets)
        if images and images == tuple(range(len(images))):
            changes = [ZERO] * len(changes)
        elif images == (1, 0):
            changes = [polynomials.all_equal(conditions)]
        elif images == (0, 2, 1, 3):
            unequal = bits[gate.targets[0]] ^ bits[gate.targets[1]]
            changes = [polynomials.all_equal([(unequal, 1), *conditions])] * 2
        is_swap = gate.name == "swap" and not gate.controls
        moved = zip(qubits, qubits[::-1], strict=True) if is_swap else ()
        own = {to: self.own[qubit] for qubit, to in moved if qubit in self.own}
        results: dict[int, Polynomial | None] = {qubit: bits[qubit] for qubit in qubits}
        for qubit, change in zip(gate.targets, changes, strict=True):
            results[qubit] = None if change is None else bits[qubit] ^ change
        self._assign(results)
        self.own.update(own)

    def _assign(self, results: dict[int, Polynomial | None]) -> None:
        for qubit, function in results.items():
            if function is None or len(function) > polynomials.MOST_TERMS:
                function = polynomials.variable(next(self._unused))
            self.bits[qubit] = function
            if function in CONSTANTS:
                self.own[qubit] = np.eye(2)[CONSTANTS[function]]
            else:
                self.own.pop(qubit, None)

    def _settle(self, qubit: int, state: np.ndarray) -> None:
        sizes = np.abs(state)
        if sizes.min() < ROUNDING:
            self.rounding += sizes.min()
            self._assign({qubit: ONE if sizes.argmax() else ZERO})
        else:
            self._assign({qubit: None})
            self.own[qubit] = state

    def distance(self, old: Sequence[Form], new: Sequence[Form]) -> float:
        """A bound on how far apart the gates can take the state, up to a global phase."""
        gates, free = self._narrowed([*old, *new])
        sides = [[*filter(None, side)] for side in (gates[: len(old)], gates[len(old) :])]
        qubits = sorted({qubit for side in sides for gate in side for qubit in gate.qubits})
        unknown = [qubit for qubit in qubits if qubit in free or qubit not in self.own]
        if len(qubits) + len(unknown) > _MOST_AXES:
            if free or any(self.bits[qubit] != ZERO for qubit in qubits):
                raise Undecided("acts on too many qubits")
            return _stabilizer_distance(sides, qubits)
        columns = []
        for pattern in itertools.product((0, 1), repeat=len(unknown)):
            given = dict(zip(unknown, pattern, strict=True))
            tied = [(self.bits[qubit], bit) for qubit, bit in given.items() if qubit not in free]
            if polynomials.all_equal(tied) != ZERO:
                factors = (np.eye(2)[given[q]] if q in given else self.own[q] for q in qubits)
                columns.append(functools.reduce(np.multiply.outer, factors, np.ones(())))
        inputs = np.stack(columns, axis=-1)
        return distance_up_to_phase(*(images_of(inputs, side, qubits) for side in sides))

    def _narrowed(self, gates: list[Form]) -> tuple[list[Form | None], set[int]]:
        """The gates with fewer controls, None for one that cannot act, and the stand-ins.

        Qubits that have the same part in every gate, and only as controls, are all 0, all 1 or
        mixed. So two of them, in any state, can stand in for all.
        """
        controls = {qubit for gate in gates for qubit, _ in gate.controls}
        controls.difference_update(qubit for gate in gates for qubit in gate.targets)
        fixed = {q: CONSTANTS[self.bits[q]] for q in controls if self.bits[q] in CONSTANTS}
        alike, wanted = defaultdict(list), [dict(gate.controls) for gate in gates]
        for qubit in sorted(controls - fixed.keys()):
            alike[tuple(bits.get(qubit) for bits in wanted)].append(qubit)
        groups = [group for group in alike.values() if len(group) > 2]
        left_out = set(fixed).union(*(group[2:] for group in groups))
        narrowed = [
            gate._replace(controls=tuple(c for c in gate.controls if c[0] not in left_out))
            if all(fixed.get(qubit, bit) == bit for qubit, bit in gate.controls)
            else None
            for gate in gates
        ]
        return narrowed, {qubit for group in groups for qubit in group[:2]}


def entries_of(gate: Form) -> tuple[list[tuple[int, int]], float]:
    """The rows and columns of the entries that count, and the size of all the others."""
    entries, stray = [], 0.0
    for row, values in enumerate(gate.matrix.tolist()):
        for column, value in enumerate(values):
            if abs(value) < _NO_ENTRY:
                stray += abs(value)
            else:
                entries.append((row, column))
    return entries, stray


def permutation_in(gate: Form) -> tuple[tuple[int, ...], float]:
    """The basis state that each of the targets' comes from, if there is just one; and the error."""
    entries, stray = entries_of(gate)
    if len(entries) > 2 ** len(gate.targets):
        return (), 0.0
    return tuple(column for _, column in entries), stray


def images_of(inputs: np.ndarray, gates: Iterable[Form], qubits: Sequence[int]) -> np.ndarray:
    """The array has an axis for each qubit, and a last one for its states."""
    states, axis = inputs.astype(complex), {qubit: at for at, qubit in enumerate(qubits)}
    for gate in gates:
        where = [slice(None)] * states.ndim
        for qubit, bit in gate.controls:
            where[axis[qubit]] = slice(bit, bit + 1)
        axes = [axis[qubit] for qubit in reversed(gate.targets)]
        part = np.moveaxis(states[tuple(where)], axes, range(len(axes)))
        part[...] = (gate.matrix @ part.reshape(2 ** len(axes), -1)).reshape(part.shape)
    return states


def distance_up_to_phase(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.linalg.norm(a * cmath.rect(1, cmath.phase(np.vdot(a, b))) - b))


def _stabilizer_distance(sides: list[list[Form]], qubits: list[int]) -> float:
    """One list of Clifford gates and the other's inverse have to take zero to itself."""
    number, rounding = {qubit: at for at, qubit in enumerate(qubits)}, 0.0
    circuits = QuantumCircuit(len(qubits)), QuantumCircuit(len(qubits))
    for circuit, gates in zip(circuits, sides, strict=True):
        for gate in gates:
            if (width := len(gate.qubits)) > 2:
                raise Undecided("acts on too many qubits")
            basis = np.eye(2**width).reshape(*[2] * width, -1)
            nearest, error = _nearest_clifford(
                images_of(basis, [gate], gate.qubits[::-1]).tobytes()
            )
            circuit.compose(nearest, [number[qubit] for qubit in gate.qubits], inplace=True)
            rounding += error
    both = Clifford(circuits[0].compose(circuits[1].inverse()))
    return 2.0 if both.stab_x.any() or both.stab_phase.any() else rounding


@functools.lru_cache(maxsize=1024)
def _nearest_clifford(entries: bytes) -> tuple[QuantumCircuit, float]:
    matrix = np.frombuffer(entries, dtype=complex)
    matrix = matrix.reshape(round(len(matrix) ** 0.5), -1)
    try:
        circuit = Clifford.from_matrix(matrix).to_circuit()
    except QiskitError:
        raise Undecided("acts on too many qubits for gates that are not Clifford") from None
    return circuit, distance_up_to_phase(Operator(circuit).data, matrix)
