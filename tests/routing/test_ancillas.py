"""Spare sites as clean ancillas, and the circuit's own idle qubits as dirty ones."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit import library as lib
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import HLSConfig
from qiskit_ibm_runtime.fake_provider import FakeFez
from random_cases import add_random_gates, seeds

from qiskit_qudit_routing import QuditDevice, route, verify

STAGES = {"init_method": "qudit", "layout_method": "qudit", "routing_method": "qudit"}
BASES = [lib.XGate(), lib.ZGate(), lib.HGate(), lib.RYGate(0.4), lib.PhaseGate(1.1), lib.SwapGate()]


def many_controls(controls):
    circuit = QuantumCircuit(controls + 1)
    circuit.mcx(list(range(controls)), controls)
    return circuit


@given(seeds)
def test_borrowing_keeps_the_operator(seed):
    random = np.random.default_rng(seed)
    circuit, base = QuantumCircuit(6), BASES[random.integers(len(BASES))]
    add_random_gates(circuit, random, random.integers(3))
    controls = int(random.integers(3, 7 - base.num_qubits))
    gate = base.control(controls, ctrl_state=int(random.integers(2**controls)), annotated=False)
    circuit.append(gate, random.permutation(6)[: gate.num_qubits].tolist())
    add_random_gates(circuit, random, random.integers(3))
    routed = route(circuit, QuditDevice(nx.grid_2d_graph(3, 3), 2), effort="fast")
    assert verify(circuit, routed, "aer")


@pytest.mark.parametrize(("controls", "most"), [(6, 40), (12, 90)])
def test_many_controls_are_cheap_on_a_real_chip(controls, most):
    circuit = many_controls(controls)
    routed = route(circuit, FakeFez())
    assert routed.count_ops()["cz"] <= most
    assert verify(circuit, routed)


def test_an_unbound_angle_takes_ancillas_too():
    circuit = QuantumCircuit(7)
    circuit.mcp(Parameter("a"), list(range(6)), 6)
    roomy, full = (route(circuit, QuditDevice(nx.complete_graph(n), 2)) for n in (12, 7))
    assert roomy.num_nonlocal_gates() < full.num_nonlocal_gates()
    assert verify(circuit, roomy)


@pytest.mark.parametrize("method", ["n_clean_m15", "1_clean_kg24", "n_dirty_i15"])
def test_a_synthesis_plugin_gets_spare_sites(method):
    circuit = many_controls(4)
    config = HLSConfig(mcx=[method])
    routed = transpile(
        circuit, coupling_map=CouplingMap.from_line(8), hls_config=config, seed_transpiler=0,
        optimization_level=1, **STAGES
    )  # fmt: skip
    assert verify(circuit, routed, "aer")


def test_a_gate_that_has_no_form_without_ancillas_gets_them():
    circuit = QuantumCircuit(4)
    circuit.append(lib.WeightedSumGate(2, [1, 2]), range(4))
    assert route(circuit, QuditDevice(nx.path_graph(8), 2)).num_nonlocal_gates()
