"""Toffolis on sites that have few levels, or dear ones."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from random_cases import random_device, seeds
from search_jobs import job_for, searched
from site_checks import assert_equivalent, two_site

from qiskit_qudit_routing import CostModel, QuditDevice
from qiskit_qudit_routing.routing.analysis.terms import Analysis
from qiskit_qudit_routing.routing.analysis.toffolis import ToffoliSpeller
from qiskit_qudit_routing.routing.engines.beam.forms import forms_of


def toffoli_circuit(random, size):
    """Toffolis that often share two operands with the one before, among flips and SWAPs."""
    circuit, triple = QuantumCircuit(size), [0, 1, 2]
    for _ in range(random.integers(2, 12)):
        kind, qubits = random.random(), random.permutation(size).tolist()
        if kind < 0.55:
            kept = triple[: random.choice([0, 2, 3])]
            triple = [*kept, *(qubit for qubit in qubits if qubit not in kept)][:3]
            random.choice([circuit.ccx, circuit.ccx, circuit.ccz, circuit.cswap])(*triple)
        elif kind < 0.8:
            random.choice([circuit.cx, circuit.cx, circuit.cz, circuit.swap])(*qubits[:2])
        else:
            random.choice([circuit.x, circuit.x, circuit.t, circuit.h])(qubits[0])
    return circuit


def gates_on_a_line(circuit, levels=2, cost_model=None, **more):
    device = QuditDevice(nx.path_graph(circuit.num_qubits), levels, **more)
    routed = searched(circuit, device, cost_model=cost_model)
    assert_equivalent(circuit, routed, device)
    return two_site(routed)


@settings(max_examples=40)
@given(seeds, st.sampled_from([(2,), (2,), (2, 3)]), st.sampled_from(["fast", "default"]))
def test_random_toffoli_circuits(seed, levels, effort):
    random = np.random.default_rng(seed)
    circuit, device = toffoli_circuit(random, 5), random_device(random, 6, levels)
    assert_equivalent(circuit, searched(circuit, device, seed=seed, effort=effort), device)


def test_one_toffoli_takes_seven_plain_gates():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    assert gates_on_a_line(circuit) == 7


@pytest.mark.parametrize("flip_a_control", [False, True])
def test_a_toffoli_that_is_undone_takes_three_each_way(flip_a_control):
    circuit = QuantumCircuit(4)
    circuit.ccx(0, 1, 2)
    circuit.cx(2, 3)
    if flip_a_control:
        circuit.x(0)
    circuit.ccx(1, 0, 2)
    job = job_for(circuit, QuditDevice(nx.complete_graph(4), 2))
    speller = ToffoliSpeller(forms_of(job)[0].analysis)
    assert Analysis.of(speller.spelt_out(singles_too=False), job).plain_gates == 7


def test_a_controlled_swap_takes_seven_with_all_pairs_coupled():
    circuit = QuantumCircuit(3)
    circuit.cswap(0, 1, 2)
    assert two_site(searched(circuit, QuditDevice(nx.complete_graph(3), 2))) == 7


@pytest.mark.parametrize(
    ("gate_set", "levels", "controls", "gates"),
    [("flux-cz", 3, 2, 3), ("exchange", 3, 7, 13), ("ion", 3, 7, 13), ("ion", 4, 7, 13)],
)
def test_chains_through_level_two_in_native_gates(gate_set, levels, controls, gates):
    circuit = QuantumCircuit(controls + 1)
    circuit.mcx(list(range(controls)), controls)
    assert gates_on_a_line(circuit, levels, CostModel(), gate_set=gate_set) <= gates
