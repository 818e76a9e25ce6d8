import io

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import assert_is_native
from hypothesis import given, settings
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import TranspilerError
from qiskit_aer import AerSimulator
from random_cases import fixed_seeds

from qiskit_qudit_routing import (
    EncodeQuquarts,
    QuditAerBackend,
    QuditDevice,
    count_gates,
    encode,
    gates,
    loss_of,
    route,
    to_operator,
    verify,
)


def ions(count, name="ion", levels=4):
    return QuditDevice(nx.complete_graph(count), levels, name)


def packed(circuit, device, **more):
    return route(circuit, device, effort="fast", pack=True, **more)


def random_circuit(seed, size):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(size)
    for _ in range(random.integers(3, 9)):
        (a, b, c), angle = random.permutation(size)[:3].tolist(), random.uniform(-3, 3)
        circuit.ry(angle, c)
        name, *arguments = [
            ("cx", a, b),
            ("cp", angle, a, b),
            ("rxx", angle, a, b),
            ("ccx", a, b, c),
            ("unitary", random_unitary(4, seed=random), [a, b]),
        ][random.choice(5, p=[0.3, 0.3, 0.2, 0.1, 0.1])]
        getattr(circuit, name)(*arguments)
    return circuit


def assert_acts_alike(circuit, routed):
    record, states = routed.metadata["qudit_routing"]["packing"], np.arange(2**circuit.num_qubits)
    start, end = (
        sum(
            (states >> qubit & 1) << 2 * site + bit for qubit, (site, bit) in enumerate(record[key])
        )
        for key in ("initial", "final")
    )
    found = to_operator(routed, 4).data[np.ix_(end, start)]
    assert np.abs(found - Operator(circuit).data).max() < 1e-8


@pytest.mark.parametrize("name", ["ion", "light-shift", None])
@given(fixed_seeds)
@settings(max_examples=3)
def test_packed_circuits_keep_their_matrix(name, seed):
    circuit, device = random_circuit(seed, 5 + seed % 2), ions(3, name)
    routed = packed(circuit, device)
    assert_acts_alike(circuit, routed)
    assert verify(circuit, routed, "replay")
    if name:
        assert_is_native(routed, device)


def test_pairs_travel_together_on_a_line():
    circuit, device = synth_qft_full(6, do_swaps=False), QuditDevice(nx.path_graph(3), 4)
    routed = packed(circuit, device)
    assert_acts_alike(circuit, routed)
    assert verify(circuit, routed, "replay")


def test_the_busiest_pairs_share_sites_and_their_gates_are_gathered():
    circuit = QuantumCircuit(4)
    for pair in [(0, 2), (1, 3)] * 3 + [(0, 1), (2, 3), (0, 3), (1, 2)]:
        circuit.rzz(0.3, *pair)
    routed = packed(circuit, ions(2))
    sites = [site for site, _ in routed.metadata["qudit_routing"]["packing"]["initial"]]
    assert sites[0] == sites[2] != sites[1] == sites[3]
    assert count_gates(routed).two_site == 1


def test_more_are_packed_only_if_the_loss_falls():
    chain, pair, device = QuantumCircuit(3), QuantumCircuit(3), ions(3)
    chain.rzz(0.2, [0, 1], [1, 2])
    pair.unitary(random_unitary(4, seed=0), [0, 2])
    assert packed(chain, device).layout is not None
    assert loss_of(packed(pair, device), device) < loss_of(route(pair, device), device) / 2


@pytest.mark.parametrize("read", [(0, 1, 2, 3), (2,), (3, 0, 0)], ids=str)
def test_counts_arrive_on_the_users_bits(read):
    circuit, device = QuantumCircuit(4, len(read)), ions(2)
    circuit.x(0)
    circuit.cx(0, 2)
    circuit.measure(read, range(len(read))[::-1])
    routed, wanted = packed(circuit, device), {"".join("1010"[qubit] for qubit in read): 20}
    assert QuditAerBackend(device).run(routed, shots=20).result().get_counts() == wanted
    assert AerSimulator().run(encode(routed), shots=20).result().get_counts() == wanted
    assert verify(circuit, routed, "replay") and verify(circuit, routed, "aer")


def test_observables_map_onto_the_encoding():
    circuit, observable = random_circuit(1, 5), SparsePauliOp(["XZIYZ", "ZIIIX"], [1, 2])
    encoded = EncodeQuquarts()(packed(circuit, QuditDevice(nx.path_graph(3), 4)))
    found = Statevector(encoded).expectation_value(observable.apply_layout(encoded.layout))
    assert found == pytest.approx(Statevector(circuit).expectation_value(observable))


def test_angles_stay_unbound():
    circuit, (a, b) = QuantumCircuit(4), map(Parameter, "ab")
    circuit.u(a, b, 0.3, range(4))
    circuit.rzz(a, [0, 1, 2], [1, 2, 3])
    circuit.cry(2 * b, 3, 0)
    routed = packed(circuit, ions(2))
    assert verify(circuit, routed, "replay")
    assert_acts_alike(*(each.assign_parameters([0.4, -5.0]) for each in (circuit, routed)))


def test_a_qubit_that_is_read_in_mid_circuit_keeps_a_site_to_itself():
    circuit = QuantumCircuit(5, 2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(1, 4)
        circuit.x(3)
    circuit.reset(0)
    circuit.measure(4, 1)
    routed = packed(circuit, ions(3))
    assert verify(circuit, routed, "replay") and verify(circuit, routed, "aer")
    counts = QuditAerBackend(ions(3)).run(routed, shots=40, seed_simulator=1).result().get_counts()
    assert set(counts) == {"00", "11"}
    circuit.reset(2)
    with pytest.raises(TranspilerError, match="mid-circuit"):
        packed(circuit, ions(3))


def test_a_layout_may_name_a_site_twice():
    routed = packed(random_circuit(2, 3), ions(2), initial_layout=[1, 0, 1])
    assert routed.metadata["qudit_routing"]["packing"]["initial"] == [[1, 0], [0, 0], [1, 1]]
    with pytest.raises(TranspilerError, match="only a ququart holds two"):
        packed(random_circuit(2, 3), ions(2, levels=3), initial_layout=[1, 0, 1])


def test_errors_name_the_option_and_the_room():
    with pytest.raises(TranspilerError, match="pack=True"):
        route(QuantumCircuit(4), ions(2))
    with pytest.raises(TranspilerError, match="holds only 4"):
        packed(QuantumCircuit(5), ions(2))


def test_verify_holds_after_qpy_and_is_not_fooled():
    circuit = synth_qft_full(14, do_swaps=False, approximation_degree=11)
    circuit.measure_all()
    qpy.dump(packed(circuit, ions(7)), stream := io.BytesIO())

    def loaded():
        return qpy.load(io.BytesIO(stream.getvalue()))[0]

    assert verify(circuit, loaded(), "replay")
    dropped, misread, misplaced = loaded(), loaded(), loaded()
    del dropped.data[[item.name for item in dropped.data].index("molmer_sorensen_4x4")]
    last = misread.data[-1]
    misread.data[-1] = last.replace(operation=gates.MeasureLevel(4), clbits=last.clbits[::-1])
    places = misplaced.metadata["qudit_routing"]["packing"]["initial"]
    places[0], places[1] = places[1], places[0]
    assert not any(verify(circuit, each, "replay") for each in (dropped, misread, misplaced))
