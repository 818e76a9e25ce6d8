"""What ``from_zero=True`` saves, and what it leaves alone."""

import networkx as nx
import numpy as np
import pytest
from from_zero_cases import random_circuit_from_zero, toffoli_ladder
from hypothesis import given, settings
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import random_clifford, random_unitary
from random_cases import seeds
from uneven_chips import uneven_chip

from qiskit_qudit_routing import QuditDevice, count_gates, route, verify
from qiskit_qudit_routing.cost.counts import work_in
from qiskit_qudit_routing.cost.loss import Exposure
from qiskit_qudit_routing.routing import pipeline


def counts(circuit, graph=None, **options):
    """Of the routing from zero on plain qubits, which the replay has to prove."""
    device = QuditDevice(graph or nx.path_graph(circuit.num_qubits), levels=2)
    routed = route(circuit, device, effort="fast", from_zero=True, **options)
    assert verify(circuit, routed, "replay", from_zero=True)
    return count_gates(routed)


def unknown_states(size):
    circuit = QuantumCircuit(size)
    for qubit in range(size):
        circuit.u(Parameter(f"a{qubit}"), 0.3, 0.5, qubit)
    return circuit


def test_phase_estimation_of_a_known_eigenstate_needs_no_two_qubit_gate():
    circuit = QuantumCircuit(6)
    circuit.x(5)
    circuit.h(range(5))
    for qubit in range(5):
        circuit.cp(2 * np.pi * 11 / 32 * 2**qubit, qubit, 5)
    circuit.append(QFTGate(5).inverse(), range(5))
    assert counts(circuit).two_site == 0
    assert counts(circuit.decompose(reps=2)).two_site == 0


def test_known_controls_go_from_a_gate_of_any_width():
    circuit = QuantumCircuit(30).compose(unknown_states(2))
    circuit.x(range(2, 30))
    circuit.mcp(Parameter("t"), [*range(1, 30)], 0)
    assert counts(circuit).two_site == 2


def test_an_and_takes_three_gates_and_so_does_its_undoing():
    assert counts(toffoli_ladder(5), nx.complete_graph(10)).two_site <= 8 * 3 + 1
    circuit = QuantumCircuit(3).compose(unknown_states(2))
    circuit.ccx(0, 1, 2)
    assert counts(circuit).two_site == 3


def test_toffolis_whose_qubits_are_measured_need_be_right_only_up_to_phases():
    circuit = unknown_states(5)
    circuit.ccx(0, 1, 2)
    circuit.cswap(2, 3, 4)
    circuit.mcx([4, 1, 2], 0, ctrl_state=3)
    circuit.measure_all()
    assert counts(circuit, nx.complete_graph(5)).two_site <= 3 + 5 + 6


def test_an_ancilla_is_known_to_be_zero_again():
    circuit = toffoli_ladder(4)
    longer = circuit.copy()
    longer.cx([4, 5, 6], 0)
    assert counts(longer).two_site == counts(circuit).two_site


@pytest.mark.parametrize(
    ("unknown", "is_read", "gates"), [(0, 0, 1), (1, 0, 2), (2, 1, 2), (2, 0, 3)]
)
def test_any_gate_on_two_qubits(unknown, is_read, gates):
    circuit = QuantumCircuit(2).compose(unknown_states(unknown))
    circuit.unitary(random_unitary(4, seed=1), [0, 1])
    if is_read:
        circuit.measure_all()
    assert counts(circuit).two_site == gates


def test_a_ghz_chain_becomes_a_tree():
    circuit = QuantumCircuit(25)
    circuit.h(0)
    circuit.cx(range(24), range(1, 25))
    routed = counts(circuit, nx.grid_2d_graph(7, 7))
    assert (routed.two_site, routed.depth <= 7) == (24, True)
    assert counts(circuit, initial_layout=range(25)).depth == 13


def test_large_trees_keep_their_places():
    circuit = QuantumCircuit(121)
    for first in (0, 60):
        circuit.h(first)
        circuit.cx(range(first, first + 59), range(first + 1, first + 60))
    routed = counts(circuit, nx.grid_2d_graph(14, 14))
    assert (routed.two_site, routed.depth < 20) == (118, True)


def test_a_clifford_circuit_becomes_its_state():
    circuit = random_clifford(14, seed=0).to_circuit()
    assert counts(circuit, nx.grid_2d_graph(4, 4)).two_site < circuit.count_ops()["cx"]


@pytest.mark.parametrize(
    ("before", "after", "gates"),
    [([], [], 0), ([], [None], 0), ([], [None, None], 2), ([], ["keep"], 2), ([None], [None], 2)],
)
def test_only_the_barrier_of_measure_all_lets_phases_go(before, after, gates):
    circuit = QuantumCircuit(2, 2).compose(unknown_states(2))
    for label in before:
        circuit.barrier(label=label)
    circuit.rzz(Parameter("t"), 0, 1)
    for label in after:
        circuit.barrier(label=label)
    circuit.measure([0, 1], [0, 1])
    assert counts(circuit).two_site == gates


def test_a_phase_stays_if_one_of_its_qubits_is_not_measured():
    circuit = QuantumCircuit(2, 1).compose(unknown_states(2))
    circuit.cz(0, 1)
    circuit.measure(0, 0)
    assert counts(circuit).two_site == 1


@pytest.mark.parametrize("fence", [lambda c: c.barrier(), lambda c: c.delay(16)])
def test_no_state_is_known_after_a_barrier_or_delay(fence):
    circuit = QuantumCircuit(2)
    fence(circuit)
    circuit.cx(0, 1)
    assert counts(circuit).two_site == 1


def test_nothing_is_routed_twice_where_nothing_can_gain(monkeypatch):
    circuit, calls, unroll = unknown_states(3), [], pipeline.unroll
    circuit.cx([0, 1], [1, 2])
    circuit.t(2)
    circuit.measure_all()
    monkeypatch.setattr(pipeline, "unroll", lambda *given: calls.append(1) or unroll(*given))
    routed = route(circuit, QuditDevice(nx.path_graph(3)), from_zero=True)
    assert len(calls) == 1
    assert verify(circuit, routed)


@settings(max_examples=6)
@given(seeds)
def test_it_is_never_dearer_than_the_exact_route(seed):
    circuit = random_circuit_from_zero(np.random.default_rng(seed), 4)
    circuit.data = [item for item in circuit.data if item.name != "reset"]
    device = uneven_chip(nx.cycle_graph(7), lambda edge: 1e-3 * (1 + sum(edge)))
    exact, from_zero = (
        Exposure(work_in(route(circuit, device, effort="fast", from_zero=flag)), device).loss()
        for flag in (False, True)
    )
    assert from_zero <= exact + 1e-12
