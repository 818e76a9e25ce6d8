import itertools

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import quantum_volume, real_amplitudes
from qiskit_ibm_runtime.fake_provider import FakeTorino
from search_jobs import searched
from uneven_chips import uneven_chip

from qiskit_qudit_routing import QuditDevice, count_gates, loss_of, route
from qiskit_qudit_routing.cost.chip import Chip
from qiskit_qudit_routing.ir.program import Program
from qiskit_qudit_routing.routing.engines.sabre import best_part
from qiskit_qudit_routing.routing.job import Options
from qiskit_qudit_routing.routing.layout.embedding import cheapest_embedding
from qiskit_qudit_routing.routing.layout.initial import interaction_matrix, shaped_layout
from qiskit_qudit_routing.routing.pipeline import analyse


def links_of(graph, seed=0):
    """The graph's edges, with its nodes numbered at random."""
    numbers = dict(zip(graph, np.random.default_rng(seed).permutation(len(graph)), strict=True))
    pairs = np.array([(numbers[a], numbers[b]) for a, b in graph.edges])
    return interaction_matrix(pairs, np.ones(len(pairs)), len(graph))


@pytest.mark.parametrize("pattern", [nx.path_graph(4), nx.cycle_graph(4), nx.star_graph(3)])
def test_an_embedding_is_the_cheapest_of_all(pattern):
    random = np.random.default_rng(1)
    chip = Chip.of(uneven_chip(nx.grid_2d_graph(2, 3), lambda _: random.uniform(1e-3, 1e-2)))
    links, costs, edges = links_of(pattern), random.random((4, 6)), chip.edges.toarray()
    edges[edges == 0] = np.inf

    def cost(sites):
        a, b = (np.array(sites)[ends] for ends in links.nonzero())
        return edges[a, b].sum() / 2 + costs[range(4), sites].sum()

    lowest = min(map(cost, itertools.permutations(range(6), 4)))
    assert cost(cheapest_embedding(links, costs, chip)) == pytest.approx(lowest)


def test_a_graph_that_does_not_fit_has_no_embedding():
    chip = Chip.of(QuditDevice(nx.grid_2d_graph(3, 3)))
    assert cheapest_embedding(links_of(nx.cycle_graph(3)), np.zeros((3, 9)), chip) is None


@pytest.mark.parametrize("graph", [nx.path_graph(60), nx.grid_2d_graph(6, 10)])
def test_a_lattice_is_laid_out_without_a_twist(graph):
    chip, links = Chip.of(QuditDevice(graph)), links_of(graph)
    layout = shaped_layout(links, np.zeros(60, np.int32), chip, 0, waiting=0, heat=0.3, work=4000)
    assert layout.layout_cost == graph.number_of_edges()


@pytest.mark.parametrize(
    "circuit",
    [quantum_volume(5, 12, seed=0), real_amplitudes(5, entanglement="linear")],
    ids=["routed", "embedded"],
)
def test_qubits_go_to_the_sites_that_decay_slowly(circuit):
    lasting = range(14, 21)
    device = uneven_chip(nx.cycle_graph(30), lifetime=lambda s: 3e-4 if s in lasting else 2e-5)
    routed = searched(circuit, device)
    used = {routed.find_bit(qubit).index for item in routed.data for qubit in item.qubits}
    assert used <= set(lasting)


def test_a_circuit_that_needs_no_routing_is_not_made_deeper():
    circuit = real_amplitudes(12, entanglement="linear", reps=4)
    routed = searched(circuit, QuditDevice(nx.grid_2d_graph(3, 4)))
    assert count_gates(routed).depth <= count_gates(circuit).depth


def test_qubits_that_never_meet_take_the_best_sites_anywhere():
    backend, circuit = FakeTorino(), QuantumCircuit(6)
    circuit.h(range(6))
    circuit.measure_all()
    qiskits = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
    ours = route(circuit, backend, effort="fast")
    assert loss_of(ours, backend) <= loss_of(qiskits, backend) + 1e-9


def test_a_route_with_a_ring_is_moved_to_the_good_part_of_the_chip():
    graph = nx.hexagonal_lattice_graph(2, 6)
    device = uneven_chip(graph, lambda edge: 1e-3 if min(edge) >= len(graph) // 2 else 2e-2)
    ring = min(nx.minimum_cycle_basis(device.graph), key=min)
    uses = dict.fromkeys(device.graph.subgraph(ring).edges, 10.0)
    job = analyse(Program(num_qubits=len(ring)), device, Options())
    moved = best_part(uses, 10, ring, job).site_for
    assert max(ring) < len(graph) // 2 <= min(moved.values())
    assert all(device.graph.has_edge(moved[a], moved[b]) for a, b in uses)
