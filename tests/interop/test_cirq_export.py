import sys

import cirq
import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qudit_states import aer_counts, aer_state, assert_close, through_qpy

from qiskit_qudit_routing import QuditDevice, gates, route
from qiskit_qudit_routing.interop import to_cirq


def test_cirq_gives_the_state_that_aer_gives(exported):
    circuit, levels = exported
    qids = cirq.LineQid.for_qid_shape(levels)
    for source in (circuit, through_qpy(circuit)):
        result = cirq.Simulator(dtype=np.complex128).simulate(
            to_cirq(source, levels), qubit_order=qids
        )
        assert_close(result.final_state_vector.reshape(levels).T, aer_state(circuit, levels))


def test_conditions_and_resets_give_the_outcomes_that_aer_gives():
    circuit = QuantumCircuit(3, 3)
    with circuit.if_test((circuit.clbits[2], 1)):
        circuit.x(1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.cregs[0], 1)) as otherwise:
        circuit.cx(0, 2)
        circuit.reset(0)
    with otherwise, circuit.if_test((circuit.clbits[0], 0)):
        circuit.x(1)
    circuit.measure([0, 1, 2], [0, 1, 2])
    routed = route(circuit, QuditDevice(nx.path_graph(3)), "relay", initial_layout=range(3))
    records = cirq.Simulator(seed=0).run(to_cirq(routed), repetitions=12).records
    last = np.array([records[f"c{bit}"][:, -1, 0] for bit in (2, 1, 0)])
    assert {"".join(map(str, shot)) for shot in last.T} == set(aer_counts(routed)) == {"100", "010"}


def test_one_bit_written_from_sites_of_different_dimensions():
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.measure([0, 1], [0, 0])
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.measure(0, 0)
    records = cirq.Simulator(seed=0).run(to_cirq(circuit, [2, 4])).records
    assert {key: each.ravel().tolist() for key, each in records.items()} == {
        "c0": [0, 1],
        "c0_4": [1],
    }


@pytest.mark.parametrize("level", range(4))
def test_a_level_is_measured_and_its_bits_are_conditions(level):
    circuit = QuantumCircuit(4, 5)
    circuit.append(gates.SiteUnitary(np.roll(np.eye(4), level, 0)), [0])
    circuit.append(gates.MeasureLevel(4), [0], [1, 0])
    for site, condition in enumerate([(1, 1), (0, 1), (circuit.cregs[0], 0b10)], 1):
        with circuit.if_test(condition):
            circuit.x(site)
    circuit.measure([1, 2, 3], [2, 3, 4])
    for source in (circuit, through_qpy(circuit)):
        records = cirq.Simulator(seed=0).run(to_cirq(source)).records
        assert {key: each.item() for key, each in records.items()} == {
            "c1_c0": level,
            "c2": level % 2,
            "c3": level // 2,
            "c4": level == 1,
        }


def test_sites_keep_their_numbers_and_idle_ones_are_left_out():
    circuit = QuantumCircuit(50)
    circuit.cx(40, 7)
    assert to_cirq(circuit, 4).all_qubits() == {cirq.LineQid(7, 4), cirq.LineQid(40, 4)}


def test_what_cirq_cannot_hold_is_refused():
    looping, measuring, computed, unbound = (QuantumCircuit(1, 1) for _ in range(4))
    with looping.while_loop((looping.clbits[0], 0)):
        looping.measure(0, 0)
    measuring.measure(0, 0)
    with measuring.if_test((measuring.clbits[0], 1)):
        measuring.measure(0, 0)
    with computed.if_test(expr.logic_not(computed.clbits[0])):
        computed.x(0)
    unbound.rx(Parameter("angle"), 0)
    for circuit, message in [
        (looping, "'while_loop' depends on classical data"),
        (measuring, "cannot measure under a condition"),
        (computed, "bit or register"),
        (unbound, "unbound parameters"),
    ]:
        with pytest.raises(ValueError, match=message):
            to_cirq(circuit)


def test_a_missing_cirq_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[cirq\]"'):
        to_cirq(QuantumCircuit(1))
