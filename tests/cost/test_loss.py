import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Measure
from qiskit.circuit import library as lib
from random_targets import A, target_with

from qiskit_qudit_routing import CostModel, QuditDevice, gates, loss_of
from qiskit_qudit_routing.cost.loss import dead_instructions, objective_of

SITES = [(0,), (1,), (2,)]
TARGET = target_with(
    3,
    [
        (lib.RZGate(A), dict.fromkeys(SITES)),
        (lib.SXGate(), dict.fromkeys(SITES, 0.001)),
        (lib.CZGate(), {(0, 1): 0.01, (1, 0): 0.03, (1, 2): 0.02}),
        (Measure(), dict.fromkeys(SITES, 0.05)),
        (Delay(A), dict.fromkeys(SITES)),
    ],
)
DEVICE = QuditDevice(TARGET, 4)
PULSE, GATE, T1, T2 = 1e-7, 2e-7, 1e-4, 8e-5
IDLE = (1 / T1 + 2 / T2) / 6


def lost(*errors):
    return -sum(math.log(1 - error) for error in errors)


def test_the_loss_is_gates_readout_and_waiting():
    circuit = QuantumCircuit(3, 1)
    circuit.sx(2)  # It runs as late as it can, so site 2 does not wait for site 1.
    circuit.cz(1, 0)
    circuit.rz(0.3, 1)
    circuit.cz(1, 2)
    circuit.measure(2, 0)
    waiting = (GATE + PULSE) + PULSE
    assert loss_of(circuit, TARGET) == pytest.approx(lost(0.001, 0.03, 0.02, 0.05) + IDLE * waiting)


def test_a_delay_is_waiting_and_a_loop_counts_each_turn():
    circuit = QuantumCircuit(3)
    with circuit.for_loop(range(5)):
        circuit.cz(0, 1)
        circuit.delay(300, 0)
    assert loss_of(circuit, DEVICE) == pytest.approx(5 * (lost(0.01) + 2 * IDLE * 3e-7))


def test_a_raised_site_decays_faster():
    circuit = QuantumCircuit(3)
    circuit.append(gates.RelayStart(), [0, 1])
    circuit.sx(0)
    circuit.append(gates.RelayStartInverse(), [0, 1])
    assert loss_of(circuit, DEVICE) == pytest.approx(
        lost(0.01, 0.001, 0.01) + PULSE * (IDLE + 1 / T1)
    )


def test_the_cost_is_the_loss_unless_a_model_is_given_or_the_graph_is_bare():
    circuit = QuantumCircuit(3)
    circuit.cz(0, 1)
    circuit.append(gates.RelayStart(), [1, 2])
    assert objective_of(circuit, DEVICE) == loss_of(circuit, DEVICE)
    assert objective_of(circuit, DEVICE, CostModel(3, depth_weight=0.5)) == 1 + 3 + 0.5 * 2
    assert objective_of(circuit, QuditDevice(DEVICE.graph)) == 2 + CostModel().depth_weight * 2


def test_a_site_waits_at_a_barrier_whether_or_not_its_delay_is_written_out():
    for waiting in ([1], [1, 2]):
        circuit = QuantumCircuit(3)
        circuit.sx([1, 2])
        circuit.barrier(1, 2)
        circuit.delay(700, waiting, "ns")
        circuit.barrier(1, 2)
        circuit.sx([1, 2])
        assert loss_of(circuit, TARGET) == pytest.approx(4 * lost(0.001) + 2 * IDLE * 7e-7)


def test_a_site_that_is_still_in_level_0_loses_nothing():
    circuit = QuantumCircuit(3)
    circuit.delay(5, [0, 1, 2], "us")
    circuit.barrier()
    circuit.sx(0)
    with circuit.for_loop(range(3)):
        circuit.delay(10, 2, "ns")
    assert loss_of(circuit, TARGET) == pytest.approx(lost(0.001))


def test_the_blocks_of_a_condition_count_as_if_written_in_line():
    circuit, in_line = QuantumCircuit(3, 1), QuantumCircuit(3, 1)
    for each in (circuit, in_line):
        each.cz(0, 1)
        each.measure(2, 0)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.sx(0)
    with otherwise:
        circuit.cz(1, 2)
    in_line.sx(0)
    in_line.cz(1, 2)
    assert loss_of(circuit, TARGET) == pytest.approx(loss_of(in_line, TARGET))


def test_a_dead_instruction_is_a_certain_loss_but_candidates_are_still_ranked():
    listed = [
        (lib.SXGate(), dict.fromkeys(SITES, 0.001)),
        (lib.CZGate(), {(0, 1): 1.0, (1, 2): 0.02}),
        (Measure(), {(0,): 0.01, (1,): 0.01, (2,): 0.5}),
    ]
    device = QuditDevice(target_with(3, listed), 2)
    read = QuantumCircuit(3, 1)
    read.measure(2, 0)
    turned, looped, long = read.copy(), read.copy(), QuantumCircuit(3)
    turned.sx(1)
    with looped.for_loop(range(2)):
        looped.cz(0, 1)
    long.cz([1] * 500, [2] * 500)
    assert loss_of(read, device) == loss_of(looped, device) == math.inf > loss_of(long, device)
    assert dead_instructions(looped, device) == ["cz on 0, 1", "measure on 2"]
    costs = [objective_of(circuit, device) for circuit in (long, read, turned, looped)]
    assert costs == sorted(set(costs))
    assert costs[-1] < math.inf
