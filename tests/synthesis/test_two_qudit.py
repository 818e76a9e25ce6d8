import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, Pauli
from qudit_states import (
    aer_state,
    assert_close,
    elementary_count,
    haar,
    matrix_of_map,
    random_state,
)
from scipy.linalg import expm

from qiskit_qudit_routing import gates, to_operator
from qiskit_qudit_routing.synthesis import to_basis_state, two_qudit_circuit
from qiskit_qudit_routing.synthesis.controlled import actions_of, controlled_layers
from qiskit_qudit_routing.synthesis.steps import as_circuit
from qiskit_qudit_routing.synthesis.two_qudit import eigenvector_steps

ALL_DIMS = list(itertools.product(range(2, 6), repeat=2))


def rebuilt_count(matrix, dims):
    circuit = two_qudit_circuit(matrix, dims)
    assert_close(to_operator(circuit, dims).data, matrix, 1e-8)
    return elementary_count(circuit)


@pytest.mark.parametrize("dims", [*ALL_DIMS, (6, 6), (7, 7)])
def test_random_unitaries_are_rebuilt(dims):
    size = math.prod(dims)
    assert rebuilt_count(haar(size, size), dims) <= 4 * (min(dims) - 1) * (size - 1)


def test_an_operator_may_split_its_sites_more_finely():
    assert rebuilt_count(Operator(haar(8, 0)), (4, 2)) == rebuilt_count(haar(8, 0), (4, 2))


def test_the_papers_method_also_works_for_qubits():
    circuit = as_circuit(eigenvector_steps(haar(4, 0), (2, 2)), (2, 2), "paper")
    assert_close(Operator(circuit).data, haar(4, 0))


def test_a_rebuilt_unitary_runs_on_aer():
    state, unitary = random_state((2, 3), 0), Operator(haar(6, 0))
    final = aer_state(two_qudit_circuit(unitary, (2, 3)), (2, 3), state)
    assert_close(final.ravel(), unitary.data @ state.ravel())


@given(st.sampled_from([(2, 2), (2, 3), (3, 2), (3, 3), (4, 3)]), st.integers(0, 10**6))
def test_degenerate_and_nearly_degenerate_eigenvalues(dims, seed):
    size = math.prod(dims)
    angles = np.random.default_rng(seed).choice([0, np.pi, -np.pi, 1, 1 + 1e-7, 1 + 1e-10], size)
    frame = haar(size, seed)
    rebuilt_count(frame @ np.diag(np.exp(1j * angles)) @ frame.conj().T, dims)


@pytest.mark.parametrize("distance", [1e-3, 1e-5, 1e-7, 1e-9])
def test_qubit_gates_near_special_ones_are_not_rounded(distance):
    quarter = np.pi / 4
    for weights in [(0, 0, 0), (quarter, 0, 0), (quarter, quarter, 0), (quarter,) * 3]:
        angles = np.add(weights, np.multiply([1, -2, 3], distance))
        terms = [a * Pauli(2 * p).to_matrix() for a, p in zip(angles, "XYZ", strict=True)]
        frame = np.kron(haar(2, 0), haar(2, 1))
        assert rebuilt_count(frame @ expm(1j * sum(terms)), (2, 2)) <= 3


def projector(size, rank):
    columns = haar(size, rank)[:, :rank]
    return columns @ columns.conj().T


@pytest.mark.parametrize(
    ("matrix", "dims", "expected"),
    [
        (1j * np.eye(9), (3, 3), 0),
        (np.kron(haar(4, 0), haar(3, 0)), (3, 4), 0),
        (np.eye(20) - 2 * np.kron(projector(5, 2), projector(4, 2)), (4, 5), 4),
        (gates.QuditSum(3).level_matrix(), (3, 3), 4),
        (matrix_of_map((3, 3), lambda x, y: (x + y, y)), (3, 3), 4),
        (matrix_of_map((3, 3), lambda x, y: (y, x)), (3, 3), 9),
        (haar(4, 0), (2, 2), 3),
    ],
    ids=["phase", "product", "reflection", "sum", "sum upwards", "swap", "qubits"],
)
def test_structure_makes_a_gate_cheaper(matrix, dims, expected):
    assert rebuilt_count(matrix, dims) == expected


@pytest.mark.parametrize("dims", [(2, 2), (2, 5), (5, 2), (3, 4), (6, 6), (7, 7)])
def test_any_state_goes_to_the_origin(dims):
    entangled = random_state(dims, 0).ravel()
    product = np.kron(haar(dims[1], 0)[0], haar(dims[0], 0)[0])
    for state, rank in ((entangled, min(dims)), (product, 1), (np.eye(len(product))[0], 1)):
        circuit = to_basis_state(state, dims)
        assert_close(to_operator(circuit, dims).data @ state, np.eye(len(state))[0])
        assert elementary_count(circuit) == rank - 1


@pytest.mark.parametrize("dims", [*ALL_DIMS, (6, 6), (7, 7)])
def test_any_unitary_is_a_few_controlled_gates(dims):
    matrix = haar(math.prod(dims), 0)
    layers = controlled_layers(matrix, dims)
    assert_close(functools.reduce(np.matmul, layers[::-1]), matrix)
    assert len(layers) == 2 * 2 ** math.ceil(math.log2(min(dims))) - 1
    for layer in layers:
        assert any(actions_of(layer, dims, control) is not None for control in (0, 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: two_qudit_circuit(np.ones((9, 9)), (3, 3)), "not unitary"),
        (lambda: two_qudit_circuit(np.full((4, 4), np.nan), (2, 2)), "not unitary"),
        (lambda: two_qudit_circuit(np.eye(9), (2, 4)), "need a matrix of 8 rows"),
        (lambda: two_qudit_circuit(np.eye(9), (9,)), "two dimensions"),
        (lambda: two_qudit_circuit(np.eye(9), (1, 9)), "from 2 to"),
        (lambda: two_qudit_circuit(np.eye(9), (500, 500)), "too large"),
        (lambda: two_qudit_circuit(Operator(np.eye(6), (2, 3), (2, 3)), (3, 2)), "do not match"),
        (lambda: to_basis_state("a", (3, 3)), "list of amplitudes"),
        (lambda: to_basis_state(np.ones(9), (3, 3)), "norm 3"),
        (lambda: to_basis_state(np.ones(4) / 2, (3, 3)), "9 amplitudes"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
