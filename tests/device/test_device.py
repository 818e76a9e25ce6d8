import pickle

import networkx as nx
import pytest
from qiskit.circuit.library import CXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

from qiskit_qudit_routing import QuditDevice

EDGES = [(0, 1), (1, 2), (2, 3)]
BACKEND = GenericBackendV2(4, coupling_map=[list(edge) for edge in EDGES], seed=0)


@pytest.mark.parametrize(
    "source", [nx.path_graph(4), EDGES, iter(EDGES), CouplingMap(EDGES), BACKEND, BACKEND.target]
)
def test_every_source_gives_the_same_graph(source):
    device = QuditDevice(source)
    assert sorted(device.graph.edges) == EDGES
    assert device.levels == (4, 4, 4, 4)


def test_labels_are_numbered_whatever_the_order_of_insertion():
    grid = nx.grid_2d_graph(2, 3)
    device, shuffled = QuditDevice(grid), QuditDevice(nx.Graph(list(grid.edges)[::-1]))
    assert device.labels == shuffled.labels == tuple(sorted(grid))
    assert device.site_of((1, 0)) == 3
    assert device.graph.has_edge(0, 3)


def test_labels_that_cannot_be_sorted_keep_their_order():
    device = QuditDevice(nx.path_graph(["b", 1, (0, 0)]), {"b": 2, 1: 3, (0, 0): 4})
    assert (device.labels, device.levels) == (("b", 1, (0, 0)), (2, 3, 4))


def test_the_target_lists_instructions_only_where_the_levels_allow():
    target = QuditDevice(EDGES, [2, 4, 3, 4]).target
    assert set(target["relay_start_2x4"]) == {(0, 1), (2, 1), (2, 3)}
    assert "relay_pass_4x4" not in target
    assert QuditDevice(target).levels == (2, 4, 3, 4)


def test_a_backends_own_target_is_left_alone():
    names = set(BACKEND.target)
    assert set(QuditDevice(BACKEND).target) > names == set(BACKEND.target)


def test_dead_edges_do_not_work():
    target = Target(num_qubits=3)
    errors = {(0, 1): 0.01, (1, 2): 1.0}
    target.add_instruction(CXGate(), {e: InstructionProperties(error=errors[e]) for e in errors})
    assert list(QuditDevice(target).working_graph.edges) == [(0, 1)]


def test_a_device_pickles():
    device = QuditDevice(BACKEND, [2, 3, 4, 4])
    copy = pickle.loads(pickle.dumps(device))
    assert (copy.levels, copy.calibration) == (device.levels, device.calibration)


@pytest.mark.parametrize(
    ("coupling", "levels", "cause"),
    [
        (EDGES, 1, "from 2 to"),
        (EDGES, 2.5, "whole number"),
        (EDGES, [4, 4], "2 entries for 4 sites"),
        (EDGES, {0: 4}, "no number for site 1"),
        ([(0, 0)], 4, "coupled to itself"),
        ([(0, 2 * 10**9)], 4, "renumber"),
        ([], 4, "from 1 to"),
        ("line", 4, "networkx graph"),
    ],
)
def test_bad_devices_are_refused(coupling, levels, cause):
    with pytest.raises(ValueError, match=cause):
        QuditDevice(coupling, levels)
