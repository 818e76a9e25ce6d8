"""The analysis rounds what files give to seven digits, but never past its tolerance."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from random_cases import seeds
from search_jobs import job_for, searched
from site_checks import assert_equivalent

from qiskit_qudit_routing import QuditDevice
from qiskit_qudit_routing.ir.tolerance import TOLERANCE
from qiskit_qudit_routing.routing.analysis.terms import analysis_of
from qiskit_qudit_routing.routing.engines.beam.engine import beam_candidates

PLAIN = QuditDevice(nx.path_graph(3), 2)


def distance_after_routing(circuit, tolerance):
    job = job_for(circuit, PLAIN, effort="fast", tolerance=tolerance, start=range(3), restore=True)
    (candidate,) = beam_candidates(job)
    routed = candidate.write()
    result = QuantumCircuit(3, global_phase=sum(routed.phases))
    for placed in routed.placed:
        result.append(placed.operation, placed.sites)
    return np.linalg.norm(Operator(result).data - Operator(circuit).data, 2)


def add_tiny_rotation(circuit):
    circuit.rzz(9e-7, 0, 1)


def add_tiny_spelt_rotation(circuit):
    circuit.cx(0, 1)
    circuit.rz(9e-7, 1)
    circuit.cx(0, 1)


def add_tiny_turn_between_gates(circuit):
    circuit.rx(9e-7, 1)
    for qubit in (0, 2, 0, 2):
        circuit.cz(qubit, 1)


def add_nearly_a_cz(circuit):
    circuit.cp(math.pi + 1e-6, 0, 1)
    circuit.h(2)
    circuit.cp(math.pi + 1e-6, 2, 1)


@pytest.mark.parametrize("tolerance", [TOLERANCE, 1e-5, 0])
@pytest.mark.parametrize(
    "add",
    [add_tiny_rotation, add_tiny_spelt_rotation, add_tiny_turn_between_gates, add_nearly_a_cz],
)
def test_many_small_roundings_stay_within_the_tolerance(add, tolerance):
    circuit = QuantumCircuit(3)
    for _ in range(400):
        add(circuit)
    assert distance_after_routing(circuit, tolerance) <= tolerance + 1e-9


@given(seeds)
def test_gates_near_to_cheaper_ones_stay_within_a_small_tolerance(seed):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for _ in range(60):
        angle = random.integers(4) * math.pi / 2 + random.normal() * 4e-7
        qubits = random.permutation(3).tolist()
        if random.random() < 0.1:
            circuit.ccz(*qubits)
        elif random.random() < 0.5:
            random.choice([circuit.rx, circuit.ry, circuit.rz])(angle, qubits[0])
        else:
            random.choice([circuit.rzz, circuit.rxx, circuit.cp])(angle, *qubits[:2])
    assert distance_after_routing(circuit, 4e-6) <= 4e-6


def test_tiny_gates_merge():
    circuit = QuantumCircuit(3)
    for _ in range(1000):
        add_tiny_rotation(circuit)
    (angle,) = analysis_of(job_for(circuit, PLAIN)).terms["angle"]
    assert abs(angle) == pytest.approx(9e-4)


def test_seven_digits_are_rounded_only_if_there_is_a_tolerance():
    circuit = QuantumCircuit(3)
    circuit.rzz(1.5707963, 0, 1)
    rounded, exact = (analysis_of(job_for(circuit, PLAIN, tolerance=t)) for t in (TOLERANCE, 0))
    assert (rounded.plain_gates, exact.plain_gates) == (1, 2)
    assert rounded.error == pytest.approx((math.pi / 2 - 1.5707963) / 2, rel=1e-3)


def test_a_job_is_analysed_once():
    job = job_for(QuantumCircuit(3), PLAIN)
    assert analysis_of(job) is analysis_of(job)


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_expressions_that_have_become_constants(levels):
    angle, circuit = Parameter("t"), QuantumCircuit(4)
    constant = angle.bind({angle: 0.7})
    circuit.h(range(4))
    circuit.rzz(constant, 0, 3)
    circuit.u(constant, 0.1, constant, 1)
    circuit.cry(constant, 1, 3)
    circuit.mcp(constant, [0, 1, 2], 3)
    device = QuditDevice(nx.path_graph(4), levels)
    assert_equivalent(circuit, searched(circuit, device), device)
