"""What carrying parities promises in gates and depth, and that every way in reaches it."""

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Pauli, SparsePauliOp
from site_checks import two_site
from uneven_chips import uneven_chip

from qiskit_qudit_routing import (
    QuditDevice,
    count_gates,
    generate_qudit_pass_manager,
    loss_of,
    route,
    verify,
)


def evolution(operator, time=0.3):
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, time), circuit.qubits)
    return circuit


def random_hamiltonian(size, terms):
    random = np.random.default_rng(size)
    words = ["".join(random.choice(list("IXYZZ"), size)) for _ in range(terms)]
    return SparsePauliOp(words, random.uniform(0.1, 1, terms))


def without_parities(circuit, device):
    return generate_qudit_pass_manager(device, without=["parities"]).run(circuit)


@pytest.mark.parametrize("is_spelt_out", [False, True])
@pytest.mark.parametrize("letters", ["XYZ", "IXYZ", "IIIZ"])
@pytest.mark.parametrize("size", [3, 4, 7, 12, 25, 40])
def test_a_rotation_that_spans_a_line_of_ququarts(size, letters, is_spelt_out):
    inner = np.random.default_rng(size).choice(list(letters), size - 2)
    circuit = evolution(Pauli("".join(["X", *inner, "Y"])))
    circuit = circuit.decompose() if is_spelt_out else circuit
    routed = route(circuit, QuditDevice(nx.path_graph(size)), initial_layout=range(size))
    counts = count_gates(routed)
    assert counts.two_site <= 2 * (size - 1)
    assert counts.depth <= size + 1
    assert verify(circuit, routed)


def test_a_stretch_of_cx_costs_no_more_than_its_linear_map():
    random, circuit = np.random.default_rng(0), QuantumCircuit(6)
    for _ in range(400):
        circuit.cx(*random.permutation(6)[:2].tolist())
    routed = route(circuit, QuditDevice(nx.path_graph(6), levels=2))
    assert two_site(routed) <= 6**2
    assert verify(circuit, routed)


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_a_trotter_step_gains_with_an_unbound_time_too(levels):
    device, operator = QuditDevice(nx.grid_2d_graph(3, 3), levels), random_hamiltonian(8, 40)
    for circuit in (evolution(operator), evolution(operator, Parameter("t"))):
        routed = route(circuit, device)
        assert two_site(routed) < 0.8 * two_site(without_parities(circuit, device))
        assert verify(circuit, routed, "replay")


def test_the_plugins_carry_parities_on_a_calibrated_chip():
    device, circuit = uneven_chip(nx.path_graph(8)), evolution(random_hamiltonian(8, 40))
    stages = {f"{stage}_method": "qudit" for stage in ("init", "layout", "routing")}
    given = {"target": device.qubit_target, "optimization_level": 1, "seed_transpiler": 0}
    ours, theirs = transpile(circuit, **given, **stages), transpile(circuit, **given)
    assert loss_of(ours, device) < 0.7 * loss_of(theirs, device)
    assert verify(circuit, ours, tolerance=2e-3)
