"""Runs of gates on two qubits, in fewer CX where an input is known or the phases do not matter.

Matrices are on a ``pair``, whose first qubit is the low bit. Each construction is multiplied out
and compared with what was asked for, up to a global phase.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ...gates.operators import exact_weyl
from ...ir.edits import ROUNDING, Form
from ...ir.matrices import as_matrix, euler_angles, is_scalar, on_both
from ...ir.program import Step

Pair: TypeAlias = tuple[int, int]
State: TypeAlias = tuple[complex, complex]
Run: TypeAlias = list[dict[int, Form]]
"""Gates by their numbers, in pieces that each reach as far as the next gate on both qubits."""

_LONGEST_RUN = 200
_PAULIS = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
_YY, _ZZ = np.kron(_PAULIS[2], _PAULIS[2]), np.array([1, -1, -1, 1])
_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


def run_from(
    steps: Sequence[Step], forms: Sequence[Form | None], first: int, direction: int
) -> Run:
    """The gates with bound angles that follow each other on the two qubits of step ``first``."""
    pair, run, piece = set(steps[first].qubits), Run(), dict[int, Form]()
    for at in range(first, len(steps) if direction > 0 else -1, direction):
        if pair.isdisjoint(qubits := steps[at].qubits):
            continue
        gate = forms[at]
        if not (gate and gate.is_bound and pair.issuperset(qubits)) or len(run) == _LONGEST_RUN:
            break
        piece[at] = gate
        if len(qubits) == 2:
            run.append(dict(sorted(piece.items())))
            piece = {}
    return run


def unitary_of(gates: Iterable[Form], pair: Pair) -> np.ndarray:
    product = np.eye(4, dtype=complex)
    for gate in gates:
        matrix = gate.matrix
        if gate.controls:
            whole, bit = np.eye(4, dtype=complex), gate.controls[0][1]
            whole[bit::2, bit::2] = matrix
            matrix = whole
        elif len(gate.targets) == 1:
            matrix = on_both(as_matrix(matrix), (1, 0, 0, 1))
        product = (matrix if gate.qubits[0] == pair[0] else matrix[_EXCHANGED]) @ product
    return product


def cx_count(unitary: np.ndarray) -> int:
    weyl = exact_weyl(unitary)
    if abs(weyl.b) > ROUNDING:
        return 3 if abs(weyl.c) > ROUNDING else 2
    return 0 if weyl.a < ROUNDING else 1 if abs(weyl.a - math.pi / 4) < ROUNDING else 2


def is_diagonal(matrix: np.ndarray) -> bool:
    return np.count_nonzero(np.abs(matrix) > ROUNDING / 100) == len(matrix) and bool(
        np.abs(matrix.diagonal()).min() > 0.5
    )


def on_known_input(
    unitary: np.ndarray, pair: Pair, first: State | None, second: State, most_cx: int
) -> list[Form] | None:
    """The fewest CX, up to ``most_cx``, that act as the unitary where the states are these."""
    known = np.array(second, dtype=complex)
    free = np.eye(2) if first is None else np.array(first, dtype=complex)[:, None]
    inputs = (known[:, None, None] * free).reshape(4, -1)
    outputs = unitary @ inputs
    for count in range(min(most_cx, 2 if first is None else 1) + 1):
        if first is not None:
            gates = _state(outputs.reshape(2, 2), pair, free[:, 0], known, count)
        elif count == 2:
            gates = _isometry(unitary, pair, known)
        else:
            gates = (_controlled if count else _product)(outputs.reshape(2, 2, 2), pair, known)
        if gates is not None and _agree(unitary_of(gates, pair) @ inputs, outputs):
            return gates
    return None


def up_to_phases(unitary: np.ndarray, pair: Pair, most_cx: int) -> list[Form] | None:
    """The fewest CX, up to ``most_cx``, that make the unitary but for a diagonal gate after it."""
    for count in (0, 2)[: 1 + (most_cx >= 2)]:
        if count:
            gates = _in_two_cx(np.exp(1j * _zz_angle(unitary) * _ZZ)[:, None] * unitary, pair)
        else:  # Each row is then a product, of one row of each qubit's gate.
            (high, _, low), (other_high, _, other_low) = (
                np.linalg.svd(unitary[row].reshape(2, 2)) for row in (0, 3)
            )
            gates = _turn(np.array([low[0], other_low[0]]), pair[0])
            gates += _turn(np.array([high[:, 0], other_high[:, 0]]), pair[1])
        if is_diagonal(unitary_of(gates, pair) @ unitary.conj().T):
            return gates
    return None


def _state(
    amplitudes: np.ndarray, pair: Pair, first: np.ndarray, second: np.ndarray, count: int
) -> list[Form] | None:
    """By the Schmidt decomposition."""
    high, weights, low = np.linalg.svd(amplitudes)
    if count:
        before = [*_taking(first, weights, pair[0]), *_taking(second, np.eye(2)[0], pair[1])]
        return [*before, cx(*pair), *_turn(low.T, pair[0]), *_turn(high, pair[1])]
    if weights[1] > ROUNDING:
        return None
    return [*_taking(first, low[0], pair[0]), *_taking(second, high[:, 0], pair[1])]


def _product(outputs: np.ndarray, pair: Pair, known: np.ndarray) -> list[Form] | None:
    states, weights, gates = np.linalg.svd(outputs.reshape(2, 4))
    if weights[1] > ROUNDING:
        return None
    gate = math.sqrt(2) * gates[0].reshape(2, 2)
    return [*_turn(gate, pair[0]), *_taking(known, states[:, 0], pair[1])]


def _controlled(outputs: np.ndarray, pair: Pair, known: np.ndarray) -> list[Form] | None:
    """Two orthogonal states of the first qubit each leave the second in a state of its own.

    Those two are mirror images about their bisector, so that one CZ chooses between them.
    """
    images = np.einsum("koi,pkl,loj->pij", outputs.conj(), _PAULIS, outputs)
    values, bases = np.linalg.eigh(images)
    basis = bases[np.argmax(values[:, 1] - values[:, 0])]
    (a, _, first), (b, _, second) = (np.linalg.svd(outputs @ column) for column in basis.T)
    turn = cmath.rect(1, cmath.phase(np.vdot(a[:, 0], b[:, 0])))
    axes = np.array([a[:, 0] + b[:, 0] / turn, a[:, 0] - b[:, 0] / turn]).T
    if (lengths := np.linalg.norm(axes, axis=0)).min() < ROUNDING:
        return None
    return [
        *_turn(basis.conj().T, pair[0]),
        *_taking(known, lengths / 2, pair[1]),
        Form("z", pair[1:], (), ((pair[0], 1),)),
        *_turn(np.array([first[0], second[0] * turn]).T, pair[0]),
        *_turn(axes / lengths, pair[1]),
    ]


def _isometry(unitary: np.ndarray, pair: Pair, known: np.ndarray) -> list[Form]:
    """Where the second qubit is 0, a ZZ rotation before the gate turns only the first."""
    preparation = _preparation(known)
    from_zero = unitary @ np.kron(preparation, np.eye(2))
    angle = _zz_angle(from_zero.T)
    gates = _in_two_cx(from_zero * np.exp(1j * angle * _ZZ), pair)
    return [Form("rz", pair[:1], (2 * angle,)), *_turn(preparation.conj().T, pair[1]), *gates]


def _zz_angle(unitary: np.ndarray) -> float:
    """The t for which exp(itZZ) times the unitary takes two CX.

    See Shende, Markov and Bullock, "Minimal universal two-qubit CNOT-based circuits".
    """
    gamma = (unitary @ _YY @ unitary.T @ _YY).diagonal() / cmath.sqrt(np.linalg.det(unitary))
    return math.atan2(-gamma.sum().imag, (_ZZ @ gamma).real) / 2


def _in_two_cx(unitary: np.ndarray, pair: Pair) -> list[Form]:
    """Without its ZZ term. A quarter turn makes YY into ZZ; between two CX, XX and ZZ are local."""
    weyl, quarter = exact_weyl(unitary), Form("sx", ()).matrix
    return [
        *_turn(quarter @ weyl.K2r, pair[0]),
        *_turn(quarter @ weyl.K2l, pair[1]),
        cx(*pair),
        Form("rx", pair[:1], (-2 * weyl.a,)),
        Form("rz", pair[1:], (-2 * weyl.b,)),
        cx(*pair),
        *_turn(weyl.K1r @ quarter.conj().T, pair[0]),
        *_turn(weyl.K1l @ quarter.conj().T, pair[1]),
    ]


def cx(control: int, target: int) -> Form:
    return Form("x", (target,), (), ((control, 1),))


def _turn(matrix: np.ndarray, qubit: int) -> list[Form]:
    gate = as_matrix(matrix.astype(complex))
    return [] if is_scalar(gate) else [Form("u", (qubit,), euler_angles(gate)[:3])]


def _taking(state: np.ndarray, result: np.ndarray, qubit: int) -> list[Form]:
    if _agree(state, result):
        return []
    return _turn(_preparation(result) @ _preparation(state).conj().T, qubit)


def _preparation(state: np.ndarray) -> np.ndarray:
    """With its larger entry real, so that a gate between basis states has no stray phase."""
    a, b = state / cmath.rect(1, cmath.phase(max(state, key=abs)))
    return np.array([[a, -b.conjugate()], [b, a.conjugate()]])


def _agree(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.linalg.norm(a * cmath.rect(1, cmath.phase(np.vdot(a, b))) - b) < ROUNDING)
