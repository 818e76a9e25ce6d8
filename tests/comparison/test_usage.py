import networkx as nx
import numpy as np
import pytest
from comparison.samples import all_pairs, far_cx, line
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector

from qiskit_qudit_routing import count_gates, encode, route
from qiskit_qudit_routing.comparison.reports.chip import place_sites
from qiskit_qudit_routing.comparison.usage import MAX_SLICES, LevelSamples, measure_usage
from qiskit_qudit_routing.files import load_device
from qiskit_qudit_routing.gates import as_site_instruction


def relayed(circuit):
    size = circuit.num_qubits
    return route(circuit, line(size), "relay", initial_layout=list(range(size)))


def test_a_relay_raises_its_sites_in_nested_spans():
    usage = measure_usage(relayed(far_cx()), line(5))
    assert usage.edges == ((0, 1, 2, 2), (1, 2, 2, 2), (2, 3, 2, 2), (3, 4, 1, 1))
    assert usage.upper_gates == ((0, 0), (1, 4), (2, 4), (3, 3), (4, 0))
    assert usage.raised == ((1, "9999999"), (2, "0999990"), (3, "0099900"))


def test_a_site_is_lowered_between_two_relays():
    circuit = QuantumCircuit(4)
    circuit.cx(0, 3)
    circuit.barrier()
    circuit.cx(0, 3)
    assert dict(measure_usage(relayed(circuit), line(4)).raised)[2] == "0999009990"


def test_a_loop_counts_per_turn_and_is_drawn_once():
    circuit = QuantumCircuit(3)
    with circuit.for_loop(range(5)):
        circuit.cx(0, 2)
    usage = measure_usage(relayed(circuit), line(3))
    assert (usage.edges, usage.duration) == (((0, 1, 10, 10), (1, 2, 5, 5)), 3)


def test_a_long_circuit_gets_a_short_summary():
    routed = relayed(far_cx(3).repeat(300).decompose())
    usage = measure_usage(routed, line(3))
    assert [len(digits) for _, digits in usage.raised] == [MAX_SLICES]
    assert sum(edge[3] for edge in usage.edges) == count_gates(routed).upper_two_site == 900


@given(st.integers(0, 10**6))
def test_a_site_that_simulation_finds_raised_is_never_shown_as_lowered(seed):
    circuit = random_circuit(3, 4, seed=seed).compose(all_pairs(3))
    routed = route(circuit, line(3), effort="fast")
    samples, state = LevelSamples(3, range(3), 2), Statevector.from_int(0, 2**6)
    for item in routed.data:
        sites = [routed.find_bit(qubit).index for qubit in item.qubits]
        samples.advance(item, as_site_instruction(item.operation), sites)
        step = QuantumCircuit(3)
        step.append(item.operation, sites)
        state = state.evolve(encode(step))
        for site in sites:
            assert samples.is_raised(site) or state.probabilities([2 * site + 1])[1] < 1e-9


def test_a_circuit_that_is_not_routed_for_the_device_is_refused():
    with pytest.raises(ValueError, match="no edge"):
        measure_usage(far_cx(), line(5))
    with pytest.raises(ValueError, match="5 wires and the device 3 sites"):
        measure_usage(relayed(far_cx()), line(3))


@pytest.mark.parametrize("spec", ["line:30", "ring:9", "grid:4x6", "heavy-hex:5", "grid:17x17"])
def test_lattices_are_drawn_with_even_edges_and_no_site_on_another(spec):
    graph = nx.disjoint_union(load_device(spec).graph, nx.empty_graph(2))
    spots = place_sites(graph)
    lengths = [np.linalg.norm(spots[a] - spots[b]) for a, b in graph.edges]
    points = np.array(list(spots.values()))
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
    assert max(lengths) < 1.7
    assert gaps.min() > 0.25
