"""``from_zero=True`` against a plain simulation, and against ``verify``."""

import networkx as nx
import numpy as np
import pytest
from from_zero_cases import distance_from_zero, random_circuit_from_zero
from hypothesis import given, settings
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RYGate, XGate, ZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Statevector
from random_cases import fixed_seeds, random_angle, random_device, random_dynamic_case, seeds

from qiskit_qudit_routing import QuditDevice, generate_qudit_pass_manager, route, verify
from qiskit_qudit_routing.cost.chip import Chip
from qiskit_qudit_routing.gates import QuditShift
from qiskit_qudit_routing.ir.program import Placed, Routed
from qiskit_qudit_routing.routing.from_zero.rewriting import rewritten
from qiskit_qudit_routing.validation.claim import Claim
from qiskit_qudit_routing.validation.from_zero.check import edited_claim

TIME = Parameter("t")


def sometimes_unbound(random):
    return random.uniform(-2, 2) * TIME if random.random() < 0.6 else random_angle(random)


def bound(circuit):
    return circuit.assign_parameters({TIME: 0.77}, strict=False)


def checked_versions(circuit):
    """Also those that would lose the competition, each as ``verify`` rebuilds it from its note."""
    size = circuit.num_qubits
    chip = Chip.of(QuditDevice(nx.path_graph(size)))
    dear = Routed(range(size), range(size), [Placed(None, (0, 1))] * 1000)
    claim = Claim(circuit, circuit, [], [], [2] * size, 1e-8)
    for version, notes, _ in rewritten(dag_to_circuit(circuit_to_dag(circuit)), chip, dear, False):
        rebuilt = edited_claim(claim, notes["from_zero"], np.random.default_rng(0)).circuit
        assert [(i.name, i.qubits) for i in rebuilt] == [(i.name, i.qubits) for i in version]
        yield version


@settings(max_examples=35)
@given(seeds)
def test_every_rewritten_circuit_does_the_same_from_zero(seed):
    random = np.random.default_rng(seed)
    angle = random_angle if seed % 3 else sometimes_unbound
    circuit = random_circuit_from_zero(random, size := int(random.integers(2, 5)), angle)
    for version in checked_versions(circuit):
        assert distance_from_zero(bound(circuit), bound(version), [2] * size) < 1e-8


@pytest.mark.parametrize(
    ("base", "controls", "zeros"),
    [(XGate(), 4, 2), (ZGate(), 5, 1), (XGate(), 6, 2), (RYGate(0.4), 3, 2)],
)
def test_qubits_that_are_still_zero_serve_as_ancillas(base, controls, zeros):
    circuit = QuantumCircuit(controls + 1 + zeros)
    for qubit in range(controls + 1):
        circuit.ry(1 + qubit / 5, qubit)
    circuit.append(base.control(controls, ctrl_state=5, annotated=False), range(controls + 1))
    circuit.cx(controls, range(controls + 1, circuit.num_qubits))
    (version,) = checked_versions(circuit)
    assert max(len(item.qubits) for item in version) <= 3
    assert Statevector(version).equiv(Statevector(circuit), atol=1e-10)


@pytest.mark.parametrize("levels", [2, 3, 4])
@settings(max_examples=8)
@given(fixed_seeds)
def test_routed_circuits_do_the_same_from_zero_and_verify(levels, seed):
    random = np.random.default_rng([seed, levels])
    if seed % 2:
        circuit, device = random_dynamic_case(seed, (levels,))
    else:
        angle = random_angle if seed % 4 else sometimes_unbound
        circuit = random_circuit_from_zero(random, 3, angle)
        device = random_device(random, 4, (levels,))
    layout = None if seed % 3 else random.permutation(device.num_sites)[: circuit.num_qubits]
    routed = route(circuit, device, effort="fast", initial_layout=layout, from_zero=True)
    assert routed.parameters == circuit.parameters
    assert distance_from_zero(bound(circuit), bound(routed), device.levels) < 1e-6
    assert verify(circuit, routed, "replay", from_zero=True)
    if layout is not None:
        assert routed.layout.initial_index_layout(filter_ancillas=True) == [*layout]


@pytest.mark.parametrize("gate_set", ["flux-cz", "ion"])
def test_in_a_gate_set(gate_set):
    circuit = QuantumCircuit(4)
    circuit.ry(1, [0, 1, 2])
    circuit.x(3)
    circuit.mcx([0, 1, 3], 2)
    routed = route(circuit, QuditDevice(nx.path_graph(4), 3, gate_set), from_zero=True)
    assert "from_zero" in routed.metadata["qudit_routing"]
    assert verify(circuit, routed, "replay", from_zero=True)
    assert verify(circuit, routed, "aer", from_zero=True)


def test_qudit_data_is_routed_exactly():
    circuit, device = QuantumCircuit(2), QuditDevice([(0, 1)], 3)
    circuit.append(QuditShift(3), [0])
    routed = route(circuit, device, from_zero=True)
    assert routed == route(circuit, device)
    assert verify(circuit, routed, from_zero=True)


def test_sites_that_need_not_start_in_zero_are_refused():
    with pytest.raises(ValueError, match="leave one of them out"):
        generate_qudit_pass_manager(
            QuditDevice([(0, 1)]), qubits_initially_zero=False, from_zero=True
        ).run(QuantumCircuit(2))
