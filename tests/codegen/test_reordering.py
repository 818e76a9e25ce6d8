import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Clbit, Measure
from qiskit.circuit.library import CXGate, CZGate, RZGate, SXGate
from qiskit.quantum_info import Operator

from qiskit_qudit_routing.codegen.reordering import reordered
from qiskit_qudit_routing.cost.loss import Exposure
from qiskit_qudit_routing.ir.program import Placed
from tests.uneven_chips import uneven_chip

DEVICE = uneven_chip(nx.complete_graph(5), more=[CXGate()])


def operator_of(placed):
    circuit = QuantumCircuit(5)
    for each in placed:
        circuit.append(each.operation, each.sites)
    return Operator(circuit)


@given(seed=st.integers(0, 10**6))
def test_the_operator_stays_the_same(seed):
    random, placed = np.random.default_rng(seed), []
    for _ in range(40):
        choices = [CZGate(), CZGate(), CXGate(), SXGate(), RZGate(random.random()), Barrier(3)]
        gate = choices[random.integers(len(choices))]
        placed.append(Placed(gate, tuple(random.permutation(5)[: gate.num_qubits].tolist())))
    assert operator_of(reordered(placed, DEVICE.plain_gates)) == operator_of(placed)


def test_a_chain_of_cz_takes_two_layers():
    chain = [Placed(CZGate(), (site, site + 1)) for site in range(4)]
    before, after = (
        Exposure(each, DEVICE) for each in (chain, reordered(chain, DEVICE.plain_gates))
    )
    assert after.duration == before.duration / 2


def test_readings_into_one_bit_keep_their_order():
    bit = (Clbit(),)
    slow = [Placed(SXGate(), (0,))] * 3
    placed = [*slow, Placed(Measure(), (0,), bit), Placed(Measure(), (1,), bit)]
    assert reordered(placed, DEVICE.plain_gates) == placed
