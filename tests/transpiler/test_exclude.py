import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import quantum_volume
from qiskit.transpiler import TranspilerError

from qiskit_qudit_routing import QuditDevice, gates, generate_qudit_pass_manager, route, verify
from qiskit_qudit_routing.device.target_parts import rebuilt
from tests.random_cases import add_random_gates, random_dynamic_case
from tests.site_checks import assert_equivalent
from tests.uneven_chips import uneven_chip

GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
EXCLUDED = [4, (1, 0)]
"""What is left of the grid is the path 0, 3, 6, 7, 8, 5, 2, 1."""


def places_used(circuit, sites=None):
    site_of = dict(zip(circuit.qubits, sites or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        on = [site_of[qubit] for qubit in item.qubits]
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from places_used(block, on)
        elif item.name not in ("break_loop", "continue_loop"):
            yield from [{site} for site in on] if item.name == "barrier" else [set(on)]


def assert_left_alone(routed, exclude=EXCLUDED):
    ruled_out = [{each} if isinstance(each, int) else set(each) for each in exclude]
    layout = routed.layout
    ends = (*layout.initial_index_layout(filter_ancillas=True), *layout.final_index_layout())
    for place in (*places_used(routed), *({site} for site in ends)):
        assert not any(each <= place for each in ruled_out), place


def tempting_chip():
    """What is excluded is by far the best of it."""
    return uneven_chip(GRID, lambda edge: 1e-4 if 4 in edge or edge == (0, 1) else 1e-2)


@pytest.mark.parametrize(
    "device",
    [QuditDevice(GRID, 4), tempting_chip(), tempting_chip().with_levels(3)],
    ids=["bare", "calibrated", "with fewer levels"],
)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_nothing_touches_what_is_excluded(device, seed):
    random = np.random.default_rng(seed)
    circuit = add_random_gates(QuantumCircuit(int(random.integers(3, 6))), random, 8)
    routed = route(circuit, device, exclude=EXCLUDED, seed=seed)
    assert_left_alone(routed)
    assert_equivalent(circuit, routed, device)


@pytest.mark.parametrize("strategy", ["auto", "relay", "swap-return", "bridge"])
@pytest.mark.parametrize("are_zero", [True, False])
def test_each_strategy_goes_round_through_a_pass_manager(strategy, are_zero):
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    options = {"initial_layout": [0, 1], "qubits_initially_zero": are_zero, "exclude": EXCLUDED}
    routed = generate_qudit_pass_manager(QuditDevice(GRID), strategy, **options).run(circuit)
    assert_left_alone(routed)
    assert verify(circuit, routed)


@pytest.mark.parametrize("seed", range(3))
def test_control_flow_keeps_off(seed):
    circuit, _ = random_dynamic_case(seed)
    assert_left_alone(route(circuit, QuditDevice(GRID), exclude=EXCLUDED))


@pytest.mark.parametrize("layout", [None, [0, 3, 6, 7, 8]])
def test_no_ancilla_is_taken_from_there(layout):
    circuit, exclude = QuantumCircuit(5), [4, (5, 8)]
    circuit.mcx([0, 1, 2, 3], 4)
    routed = route(circuit, tempting_chip(), initial_layout=layout, exclude=exclude)
    assert_left_alone(routed, exclude)
    assert verify(circuit, routed)


def test_a_layout_in_a_part_that_has_no_room_for_ancillas():
    circuit, exclude = QuantumCircuit(4), [(3, 4)]
    circuit.mcx([0, 1, 2], 3)
    routed = route(
        circuit, uneven_chip(nx.path_graph(12)), initial_layout=range(4), exclude=exclude
    )
    assert_left_alone(routed, exclude)
    assert verify(circuit, routed)


def test_the_way_to_a_readout_goes_round():
    target = tempting_chip().native_target
    target = rebuilt(target, {"measure": {on: target["measure"][on] for on in [(4,), (1,)]}})
    circuit = QuantumCircuit(2, 1)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    routed = route(circuit, target, initial_layout=[0, 3], exclude=EXCLUDED)
    assert_left_alone(routed)
    assert routed.layout.final_index_layout()[0] == 1


def test_a_gate_set_keeps_off():
    circuit = QuantumCircuit(4)
    circuit.ccx(0, 1, 2), circuit.ccx(0, 2, 3), circuit.cx(1, 3)
    routed = route(circuit, QuditDevice(GRID, 3, "flux-cz"), exclude=EXCLUDED)
    assert_left_alone(routed)
    assert verify(circuit, routed)


@pytest.mark.parametrize("gate_set", [None, "ion"])
def test_qudit_data_keeps_off(gate_set):
    circuit = QuantumCircuit(4)
    for pair in nx.complete_graph(4).edges:
        circuit.append(gates.ControlledSign([2], [1], (3, 3)), pair)
    routed = route(circuit, QuditDevice(GRID, 3, gate_set), exclude=EXCLUDED)
    assert_left_alone(routed)
    assert verify(circuit, routed)


@pytest.mark.parametrize("device", [QuditDevice(GRID, 2), tempting_chip()])
def test_qiskit_can_be_held_to_the_same_part(device):
    target = device.excluding(EXCLUDED).working_target
    circuit = quantum_volume(5, seed=1)
    assert_left_alone(transpile(circuit, target=target, optimization_level=1, seed_transpiler=0))


def test_the_device_itself_stays_whole():
    device = QuditDevice(GRID)
    part = device.excluding([4]).excluding([np.array([0, 1])])
    assert (part.num_working_sites, len(part.working_graph.edges)) == (8, 7)
    assert (device.num_working_sites, len(device.working_graph.edges)) == (9, 12)
    assert part.with_gate_set("ion").is_excluded(1, 0)
    assert device.excluding([]) is device


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ([9], "site 9, but the device's sites are numbered 0 to 8"),
        ([-1], "site -1"),
        ([1.0], "site 1.0"),
        ([True], "site True"),
        ([(0, 9)], "site 9"),
        ([(0, 8)], r"edge \(0, 8\), which the device lacks"),
        ([(0, 1, 2)], "an edge as its two sites"),
        (4, "a list of sites and edges"),
        ("4", "a list of sites and edges"),
    ],
)
def test_what_the_device_lacks_is_named(exclude, message):
    with pytest.raises(ValueError, match=message):
        route(QuantumCircuit(1), QuditDevice(GRID), exclude=exclude)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": range(5)}, "only 4 of the device's 9 sites work and are not excluded"),
        ({"exclude": [3, 4, 5]}, "excluded edges do not connect"),
        ({"exclude": [4], "initial_layout": range(5)}, "site 4, which is excluded"),
    ],
)
def test_too_little_room_is_explained(options, message):
    with pytest.raises(TranspilerError, match=message):
        route(quantum_volume(5, seed=0), QuditDevice(GRID), **options)
