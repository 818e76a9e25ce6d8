"""Targets and circuits that ``transpile`` takes, and that are far from a superconducting chip's."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter, SessionEquivalenceLibrary
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from random_targets import A, B, C, assert_runs_on, target_with

from qiskit_qudit_routing import route, verify

STAGES = {"init_method": "qudit", "layout_method": "qudit", "routing_method": "qudit"}


def line_of(one_qubit_gates, two_qubit_gate, size=4):
    sites = {(site,): 1e-4 for site in range(size)}
    edges = {edge: 1e-2 for a in range(size - 1) for edge in ((a, a + 1), (a + 1, a))}
    return target_with(
        size, [*((gate, sites) for gate in one_qubit_gates), (two_qubit_gate, edges)]
    )


def ring():
    circuit = QuantumCircuit(4)
    for qubit in range(4):
        circuit.u(0.3 + qubit, 0.2, 1.0, qubit)
        circuit.cx(qubit, (qubit + 1) % 4)
    return circuit


class Tilt(Gate):
    def __init__(self, angle):
        super().__init__("tilt", 1, [angle])

    def _define(self):
        self.definition = QuantumCircuit(1)
        self.definition.ry(self.params[0], 0)


@pytest.fixture
def providers_rule():
    rule, before = QuantumCircuit(1), SessionEquivalenceLibrary.get_entry(lib.RYGate(A))
    rule.append(Tilt(A), [0])
    SessionEquivalenceLibrary.add_equivalence(lib.RYGate(A), rule)
    yield
    SessionEquivalenceLibrary.set_entry(lib.RYGate(A), before)


def test_a_providers_own_one_qubit_gate(providers_rule):
    target = line_of([Tilt(A), lib.RZGate(A)], lib.CZGate())
    routed = route(ring(), target)
    assert_runs_on(routed, target)
    assert Operator.from_circuit(routed) == Operator(ring())


@pytest.mark.parametrize("gate", [lib.CPhaseGate, lib.CRZGate, lib.CRXGate, lib.CRYGate])
def test_a_controlled_rotation_as_the_only_two_qubit_gate(gate):
    target = line_of([lib.UGate(A, B, C)], gate(A))
    routed = route(ring(), target)
    assert_runs_on(routed, target)
    assert verify(ring(), routed)


@pytest.mark.parametrize("level", range(4))
def test_the_stages_keep_a_fixed_angle(level):
    target = line_of([lib.RZGate(A), lib.RXGate(math.pi / 2)], lib.CZGate())
    routed = transpile(ring(), target=target, optimization_level=level, seed_transpiler=0, **STAGES)
    assert {item.params[0] for item in routed.data if item.name == "rx"} == {math.pi / 2}
    assert Operator.from_circuit(routed) == Operator(ring())
    assert verify(ring(), routed)


@pytest.mark.parametrize("channel", [amplitude_damping_error(0.3), depolarizing_error(0.2, 3)])
def test_a_simulators_noise_channels(channel):
    simulator, circuit = AerSimulator(method="density_matrix"), ring()
    circuit.append(channel, range(channel.num_qubits))
    circuit.save_probabilities(range(4))
    ours, qiskits = (
        simulator.run(compiled(circuit, simulator)).result().data()["probabilities"]
        for compiled in (route, transpile)
    )
    assert np.allclose(ours, qiskits)


@pytest.mark.parametrize("stages", [STAGES, {"routing_method": "qudit"}])
def test_a_box_keeps_its_width_and_duration(stages):
    target, circuit = line_of([lib.UGate(A, B, C)], lib.CZGate(), size=8), QuantumCircuit(5)
    for pair in ((0, 4), (1, 3), (4, 1)):
        with circuit.box(duration=300, unit="dt"):
            circuit.cz(*pair)
    routed = transpile(circuit, target=target, seed_transpiler=0, **stages)
    boxes = [item.operation for item in routed.data if item.name == "box"]
    assert [(box.num_qubits, box.duration) for box in boxes] == [(2, 300)] * 3
    assert verify(circuit, routed)


def test_a_parameter_of_zero_weight_can_still_be_bound():
    circuit = ring()
    circuit.rzz(0 * Parameter("unused"), 0, 2)
    circuit.rx(Parameter("used"), 1)
    routed = route(circuit, line_of([lib.UGate(A, B, C)], lib.CZGate()))
    assert verify(circuit.assign_parameters([0.4, 0.9]), routed.assign_parameters([0.4, 0.9]))
