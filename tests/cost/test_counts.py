import math

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

from qiskit_qudit_routing import CostModel, count_gates, gates
from qiskit_qudit_routing.cost.counts import GateCounts


def test_counts_of_plain_and_upper_gates():
    circuit = QuantumCircuit(4)
    circuit.swap(0, 1)
    circuit.cp(0.3, 2, 3)
    circuit.h(0)
    circuit.append(gates.RelayStart(), [1, 2])
    circuit.append(gates.RelayPass(), [2, 3])
    circuit.append(gates.LevelExchange(1, 2), [3])
    assert count_gates(circuit) == GateCounts(7, 2, 1, 5, 5 + 2 + 4)
    assert CostModel(2, 0.5).cost(circuit) == 5 + 2 * 2 + 0.5
    assert CostModel(2, 0.5, elementary=True).cost(circuit) == 5 + 2 * 6 + 0.5


def test_a_general_gate_counts_three_and_a_loop_each_turn():
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(5)):
        circuit.unitary(random_unitary(4, seed=0), [0, 1])
    assert count_gates(circuit).two_site == 15


def test_at_the_break_even_weight_the_costs_are_equal():
    ours, rival = GateCounts(10, 6, 5), GateCounts(20)
    assert CostModel(CostModel().break_even(ours, rival)).cost(ours) == pytest.approx(20)
    assert CostModel().break_even(rival, rival) is None


@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, "2"])
def test_bad_weights_are_refused(weight):
    with pytest.raises(ValueError, match="upper_weight must be"):
        CostModel(weight)


def test_an_unrouted_circuit_is_not_counted():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    with pytest.raises(ValueError, match="route it first"):
        count_gates(circuit)
