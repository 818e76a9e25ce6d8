import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from qiskit import QuantumCircuit
from qudit_circuits import EQUAL, HOP, SZ, assert_acts_alike, random_qudit_case, spin_chain
from random_cases import fixed_seeds

from qiskit_qudit_routing import QuditDevice, gates, route, verify
from qiskit_qudit_routing.files import load_circuits, save_circuits


def without_one_gate(routed, at):
    mutant = routed.copy()
    del mutant.data[at]
    return mutant


@pytest.mark.parametrize("gate_set", [None, "light-shift"])
@given(fixed_seeds)
@settings(max_examples=4)
def test_the_proof_passes_only_what_the_matrices_confirm(gate_set, seed):
    circuit, graph, levels = random_qudit_case(seed)
    device = QuditDevice(graph, levels, gate_set)
    routed = route(circuit, device, effort="fast")
    assert verify(circuit, routed, "replay")
    for at in np.random.default_rng(seed).integers(len(routed), size=6).tolist():
        if verify(circuit, mutant := without_one_gate(routed, at), "replay"):
            assert_acts_alike(circuit, mutant, device)


def test_a_chain_too_wide_to_simulate_is_proved_after_qpy(tmp_path):
    circuit = spin_chain(30, 2, EQUAL)
    routed = route(circuit, QuditDevice(nx.grid_2d_graph(5, 6), 3, "light-shift"))
    save_circuits([circuit, routed], tmp_path / "both.qpy")
    circuit, routed = load_circuits(tmp_path / "both.qpy")
    assert verify(circuit, routed).method == "replay" and verify(circuit, routed)
    pulses = [at for at, item in enumerate(routed) if item.name.startswith("pulse")]
    assert not any(verify(circuit, without_one_gate(routed, at)) for at in pulses[::97])


def test_a_long_relay_is_proved():
    circuit = QuantumCircuit(2)
    circuit.append(gates.QuditFourier(3), [0])
    circuit.append(gates.QuditSum(3), [0, 1])
    routed = route(circuit, QuditDevice(nx.path_graph(16), 9), initial_layout=[0, 15])
    assert verify(circuit, routed, "replay")
    assert not verify(circuit, without_one_gate(routed, len(routed) - 2))


def test_rounding_does_not_grow_over_a_deep_chain():
    circuit, bond = QuantumCircuit(6), gates.Evolution(HOP + np.kron(SZ, SZ), 0.2, (3, 3))
    for wire in [0, 2, 4, 1, 3] * 200:
        circuit.append(bond, [wire, wire + 1])
    routed = route(circuit, QuditDevice(nx.path_graph(6), 3, "ion"))
    assert verify(circuit, routed, "replay", tolerance=1e-9)
