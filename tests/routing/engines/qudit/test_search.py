import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import library as standard
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, PassManager
from qiskit.transpiler.passes import SabreLayout
from qudit_routing_cases import STRATEGIES, assert_routes, line, random_circuit
from qudit_states import (
    circuit_of,
    elementary_count,
)

from qiskit_qudit_routing import CostModel, QuditDevice, count_gates, gates, route
from qiskit_qudit_routing.gates.encoding import site_dimensions
from qiskit_qudit_routing.qudit_data import route_qudit_data
from qiskit_qudit_routing.routing.engines.qudit import engine
from qiskit_qudit_routing.synthesis import to_elementary


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.lists(st.sampled_from([2, 3, 3]), min_size=2, max_size=4))
def test_random_circuits_on_mixed_devices(seed, dims):
    random = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(5, seed=seed) if seed % 2 else nx.path_graph(5)
    device = QuditDevice(graph, random.choice([3, 4, 6, 6, 9], 5).tolist())
    circuit = random_circuit(dims, 5, random)
    layout = random.permutation(5)[: len(dims)].tolist() if seed % 3 else None
    costs = {}
    for strategy in STRATEGIES:
        routed = route(circuit, device, strategy, seed=seed, initial_layout=layout)
        assert_routes(circuit, routed, device)
        costs[strategy] = count_gates(routed).two_site
    assert costs["auto"] == min(costs.values())


def test_the_layout_puts_a_chain_on_edges_of_sites_that_can_hold_it():
    device = QuditDevice(nx.grid_2d_graph(3, 3), [3, 3, 3, 2, 2, 3, 2, 2, 3])
    pairs = [(3, 0), (0, 4), (4, 2), (2, 1)]
    circuit = circuit_of(5, *[(gates.QuditSum(3), *pair) for pair in pairs])
    routed = route(circuit, device)
    assert count_gates(routed).two_site == 4
    assert_routes(circuit, routed, device)


def test_the_layout_keeps_groups_within_the_parts_of_a_disconnected_device():
    device = QuditDevice(nx.disjoint_union(nx.path_graph(3), nx.path_graph(3)), 3)
    pairs = [(0, 2), (2, 4), (4, 0), (1, 3), (3, 5), (5, 1)]
    circuit = circuit_of(6, *[(gates.QuditSum(3), *pair) for pair in pairs])
    assert_routes(circuit, route(circuit, device), device)


def test_a_seed_fixes_the_result_and_the_simple_strategies_share_a_layout():
    circuit = random_circuit([3] * 6, 12, np.random.default_rng(0))
    device = QuditDevice(nx.grid_2d_graph(3, 3), 6)
    assert route(circuit, device, seed=4) == route(circuit, device, seed=4)
    relay, swaps = (route(circuit, device, strategy, seed=4) for strategy in STRATEGIES[1:])
    assert relay.layout.initial_index_layout() == swaps.layout.initial_index_layout()
    assert relay.layout.final_index_layout(False) == relay.layout.initial_index_layout()
    record = {"version": 1, "strategy": "relay", "chosen": "relay", "engine": "relay"}
    assert relay.metadata == {"qudit_routing": {**record, "data_levels": 3}}


def joined(pairs, gate):
    return circuit_of(np.max(pairs) + 1, *[(gate, *pair) for pair in pairs])


@pytest.mark.parametrize("graph", [nx.path_graph(7), nx.grid_2d_graph(2, 4)])
def test_auto_never_needs_more_than_sabre_with_qudit_swaps(graph):
    pairs, device = list(nx.complete_graph(7).edges), QuditDevice(graph, 3)
    sabre = SabreLayout(
        device.coupling_map, seed=0, max_iterations=4, swap_trials=20, layout_trials=20
    )
    swaps = PassManager(sabre).run(joined(pairs, standard.CXGate())).count_ops()["swap"]
    routed = route(joined(pairs, gates.QuditSum(3)), device)
    assert count_gates(routed).two_site <= len(pairs) + 3 * swaps


@pytest.mark.parametrize("layout", [None, [5, 0, 3, 1, 4]])
def test_sabres_swaps_are_followed_past_barriers_swaps_and_empty_sites(layout, monkeypatch):
    circuit = random_circuit([3, 2, 3, 2, 2], 8, np.random.default_rng(1))
    circuit.barrier(0, 1, 4)
    circuit.swap(1, 4)
    circuit.compose(random_circuit([3, 2, 3, 2, 2], 8, np.random.default_rng(2)), inplace=True)
    for other_way in ("_look_ahead", "_is_perfect"):
        monkeypatch.setattr(engine._Attempts, other_way, lambda *_: None)
    any_try = engine._Attempts._try
    monkeypatch.setattr(
        engine._Attempts, "_try", lambda t, p, start: p.cues and any_try(t, p, start)
    )
    assert_routes(circuit, route(circuit, line(6, 3), initial_layout=layout), line(6, 3))


def test_a_calibrated_device_gets_its_best_edges_used():
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_ring(6), seed=0)
    for edge, figures in backend.target["cx"].items():
        figures = InstructionProperties(figures.duration, 0.2 if 0 in edge or 1 in edge else 1e-3)
        backend.target.update_instruction_properties("cx", edge, figures)
    device, circuit = QuditDevice(backend, 6), joined([(0, 1), (1, 2), (2, 0)], gates.QuditSum(3))
    routed = route(circuit, device)
    used = {routed.find_bit(qubit).index for item in routed.data for qubit in item.qubits}
    assert used.isdisjoint({0, 1})
    around = route(joined([(0, 1)], gates.QuditSum(3)), device, initial_layout=[2, 5])
    assert all(around.qubits[site] not in item.qubits for item in around.data for site in (0, 1))


def under(model, gate, device):
    circuit = circuit_of(device.num_sites, (gate, 0, device.num_sites - 1))
    routed = route_qudit_data(
        circuit, device, initial_layout=range(device.num_sites), cost_model=model
    )
    assert_routes(circuit, routed, device)
    return routed


def test_dear_upper_levels_are_left_alone():
    gate, device = gates.ControlledAdd([2], 1, (3, 3)), line(4, 6)
    assert max(site_dimensions(under(CostModel(), gate, device))) == 6
    assert max(site_dimensions(under(CostModel(upper_weight=2), gate, device))) == 3


def test_the_elementary_count_can_be_minimised():
    by_gates, by_transitions = (
        under(model, gates.QuditSum(3), line(4, 9))
        for model in (CostModel(), CostModel(elementary=True))
    )
    assert count_gates(by_gates).two_site < count_gates(by_transitions).two_site
    assert elementary_count(to_elementary(by_transitions)) < elementary_count(
        to_elementary(by_gates)
    )


def test_every_effort_is_correct_and_thorough_is_no_worse_than_fast():
    circuit, device = random_circuit([3] * 5, 8, np.random.default_rng(3)), line(5, 6)
    fast, thorough = (
        route_qudit_data(circuit, device, effort=effort) for effort in ("fast", "thorough")
    )
    for routed in (fast, thorough):
        assert_routes(circuit, routed, device)
    assert count_gates(thorough).two_site <= count_gates(fast).two_site


def final_levels(circuit, levels):
    """Follows one basis state through gates that only permute levels."""
    levels = list(levels)
    for item in circuit.data:
        sites = [circuit.find_bit(qubit).index for qubit in item.qubits]
        dims = item.operation.dims
        column = np.ravel_multi_index([levels[site] for site in sites], dims, order="F")
        (row,) = np.flatnonzero(np.abs(item.operation.level_matrix()[:, column]) > 1e-9)
        for site, level in zip(sites, np.unravel_index(row, dims, order="F"), strict=True):
            levels[site] = level
    return levels


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_arithmetic_on_more_qutrits_than_can_be_simulated(strategy):
    random, circuit = np.random.default_rng(0), QuantumCircuit(20)
    kinds = [gates.QuditSum(3), gates.QuditCXTilde(3), gates.ControlledAdd([1], 2, (3, 3))]
    for turn in range(60):
        circuit.append(kinds[turn % 3], random.choice(20, 2, replace=False).tolist())
    device = QuditDevice(nx.grid_2d_graph(5, 5), random.choice([3, 6, 9], 25).tolist())
    routed = route_qudit_data(circuit, device, strategy, effort="fast")
    for digits in random.integers(3, size=(2, 20)):
        before, after = np.zeros((2, 25), dtype=int)
        before[routed.layout.initial_index_layout(filter_ancillas=True)] = digits
        after[routed.layout.final_index_layout()] = final_levels(circuit, digits)
        assert final_levels(routed, before) == after.tolist()
