import itertools
import math
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitError
from qudit_states import (
    aer_state,
    assert_close,
    circuit_of,
    evolved,
    haar,
    matrix_of_map,
    random_state,
    through_qpy,
)

from qiskit_qudit_routing import encode, gates, to_operator

DIMENSIONS = range(2, 8)


def examples(d):
    return [
        gates.QuditFourier(d),
        gates.QuditFourierInverse(d),
        gates.QuditNegate(d),
        gates.QuditShift(d, -1),
        gates.LevelHadamard(d - 1, 0, d),
        gates.LevelSign(d - 1, d),
        gates.QuditSum(d),
        gates.QuditSumInverse(d),
        gates.QuditCZ(d),
        gates.QuditCZInverse(d),
        gates.QuditCXTilde(d),
        gates.DigitSum(d, (1, 2), -1),
        gates.ControlledAdd([0, 2], 1, (3, d)),
        gates.ControlledUnitary([1], haar(d, 0), 3),
        gates.Multiplexer([haar(d, seed) for seed in range(3)]),
        gates.TwoSiteUnitary(haar(2 * d, 0), (2, d)),
    ]


@pytest.mark.parametrize("d", DIMENSIONS)
def test_the_gates_of_garcia_escartin_and_chamorro_posada(d):
    root = np.exp(2j * np.pi / d)
    for gate, expected in [
        (gates.QuditCXTilde(d), matrix_of_map((d, d), lambda x, y: (x, -x - y))),
        (gates.QuditSum(d), matrix_of_map((d, d), lambda x, y: (x, y + x))),
        (gates.QuditSumInverse(d), matrix_of_map((d, d), lambda x, y: (x, y - x))),
        (gates.QuditCZ(d), matrix_of_map((d, d), lambda *xy: xy, lambda x, y: root ** (x * y))),
        (gates.QuditCZInverse(d), np.diag(root ** -np.outer(range(d), range(d)).ravel())),
        (gates.QuditFourierInverse(d), np.fft.fft(np.eye(d), norm="ortho")),
        (gates.QuditNegate(d), matrix_of_map((d,), lambda x: (-x,))),
        (gates.QuditShift(d), matrix_of_map((d,), lambda x: (x + 1,))),
        (gates.QuditFourier(d), np.fft.ifft(np.eye(d), norm="ortho")),
    ]:
        assert_close(gate.level_matrix(), expected)


@pytest.mark.parametrize("d", DIMENSIONS)
def test_the_gates_of_saha_et_al(d):
    for level in range(d):
        expected = matrix_of_map((d, 2 * d), lambda x, y, level=level: (x, y + d * (x == level)))
        assert_close(gates.RelayStart(d, level).level_matrix(), expected)
        assert_close(gates.RelayStartInverse(d, level).level_matrix(), expected.T)
        assert_close(gates.ControlledAdd([level], d, (d, 2 * d)).level_matrix(), expected)
    expected = matrix_of_map((2 * d, 2 * d), lambda x, y: (x, y + d * (x >= d)))
    assert_close(gates.RelayPass(d).level_matrix(), expected)
    assert_close(gates.RelayPassInverse(d).level_matrix(), expected.T)
    assert_close(gates.DigitSum(2, (d, d)).level_matrix(), expected)
    for a in range(1, d):
        expected = matrix_of_map((2 * d, d), lambda x, y, a=a: (x, y + a * (x >= d)))
        assert_close(gates.RelayFire(d, a).level_matrix(), expected)
        assert_close(gates.RelayFire(d, a).inverse().level_matrix(), expected.T)


@pytest.mark.parametrize("d", DIMENSIONS)
def test_the_one_site_gates_of_funahashi(d):
    kets = np.eye(d)
    for a, b in itertools.permutations(range(d), 2):
        exchange, hadamard, sign = kets.copy(), kets.copy(), kets.copy()
        exchange[:, a], exchange[:, b], sign[:, b] = kets[b], kets[a], -kets[b]
        hadamard[:, a], hadamard[:, b] = (kets[a] + kets[b]) / 2**0.5, (kets[a] - kets[b]) / 2**0.5
        assert_close(gates.LevelExchange(a, b, d).level_matrix(), exchange)
        assert_close(gates.LevelHadamard(a, b, d).level_matrix(), hadamard)
        assert_close(gates.LevelSign(b, d).level_matrix(), sign)
        assert_close(hadamard @ sign @ hadamard, exchange)


@pytest.mark.parametrize("d", range(3, 8))
def test_funahashis_gates_on_any_levels_follow_from_those_on_level_0(d):
    def p(a, b):
        return np.eye(d) if a == b else gates.LevelExchange(a, b, d).level_matrix()

    h = gates.LevelHadamard(0, 1, d).level_matrix()
    for b in range(2, d):
        for a in range(1, b):
            h_ab = gates.LevelHadamard(a, b, d).level_matrix()
            assert_close(p(a, b), p(0, a) @ p(0, b) @ p(0, a))
            assert_close(h_ab, p(0, a) @ p(1, b) @ h @ p(1, b) @ p(0, a))


def test_a_digit_is_added_above_each_sites_own_data():
    expected = matrix_of_map((6, 12), lambda x, y: (x, y - 4 * (x // 2)))
    assert_close(gates.DigitSum(3, (2, 4), -1).level_matrix(), expected)


def test_the_first_site_controls():
    unitary = haar(2, 0)
    expected = np.kron(unitary, np.diag([0, 1, 0])) + np.kron(np.eye(2), np.diag([1, 0, 1]))
    assert_close(gates.ControlledUnitary([1], unitary, 3).level_matrix(), expected)
    assert_close(gates.Multiplexer([np.eye(2), unitary, np.eye(2)]).level_matrix(), expected)


@pytest.mark.parametrize("d", DIMENSIONS)
def test_each_gate_survives_inverse_pickle_qpy_drawing_and_encoding(d):
    for gate in examples(d):
        circuit = circuit_of(gate.num_qubits, (gate, *range(gate.num_qubits)))
        matrix = gate.level_matrix()
        assert_close(to_operator(circuit.inverse()).data, matrix.conj().T)
        assert_close(to_operator(pickle.loads(pickle.dumps(circuit))).data, matrix)
        assert gates.restore(through_qpy(circuit)) == circuit
        assert gate.label in str(circuit.draw("text"))
        assert encode(circuit).num_qubits == sum(max(2, math.ceil(math.log2(n))) for n in gate.dims)
        state = random_state(gate.dims, 0)
        assert_close(aer_state(circuit, gate.dims, state), evolved(state, circuit))


def test_only_reflections_have_ranks():
    exchange = gates.ControlledExchange([0, 2], 1, 2, (3, 4))
    assert gates.TwoSiteUnitary(exchange.level_matrix(), (3, 4)).ranks() == (2, 1)
    assert gates.DigitSum(2, (3, 2)).ranks() == (3, 2)
    assert gates.QuditSum(2).ranks() == gates.QuditCZ(2).ranks() == (1, 1)
    assert gates.ControlledAdd([1], 2, (3, 4)).ranks() == (1, 2)
    assert {gate.ranks() for gate in examples(3)} == {None}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gates.QuditSum(1), "from 2 to"),
        (lambda: gates.QuditFourier(2.5), "whole number"),
        (lambda: gates.QuditShift(3, 3), "from 1 to 2"),
        (lambda: gates.LevelHadamard(0, 3, 3), "out of range"),
        (lambda: gates.LevelSign(-1, 3), "out of range"),
        (lambda: gates.ControlledAdd([3], 1, (3, 3)), "out of range"),
        (lambda: gates.ControlledAdd([1], 1, 3), "two dimensions"),
        (lambda: gates.ControlledUnitary([0], np.ones((3, 3)), 3), "not unitary"),
        (lambda: gates.Multiplexer([np.eye(2), np.eye(3)]), "all of one size"),
        (lambda: gates.TwoSiteUnitary(np.eye(8), (3, 3)), "9 rows"),
        (lambda: gates.DigitSum(3, (0, 1)), "1 or more"),
        (lambda: gates.DigitSum(3, 3), "two numbers of levels"),
        (lambda: gates.Multiplexer(3), "one unitary per control level"),
        (lambda: gates.QuditShift(3, np.array([1, 2])), "whole number"),
        (lambda: gates.TwoSiteUnitary(np.eye(4), [[2], 2]), "whole number"),
        (lambda: gates.QuditSum(1000).level_matrix(), "too large"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_lists_of_wires_give_one_instruction_each():
    circuit = QuantumCircuit(3)
    circuit.append(gates.QuditFourier(3), [circuit.qubits])
    circuit.append(gates.QuditSum(3), [0, [1, 2]])
    wires = [[circuit.find_bit(qubit).index for qubit in item.qubits] for item in circuit]
    assert wires == [[0], [1], [2], [0, 1], [0, 2]]
    with pytest.raises(CircuitError, match="takes 2 wires"):
        circuit.append(gates.QuditSum(3), [0])
