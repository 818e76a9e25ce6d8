"""Qudit data on gate sets: routed, compiled pair by pair, and verified."""

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import assert_is_native
from hypothesis import given, settings
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import TranspilerError
from qudit_circuits import EQUAL, HOP, SX, SZ, assert_acts_alike, random_qudit_case, spin_chain
from random_cases import fixed_seeds

from qiskit_qudit_routing import (
    CostModel,
    GateSet,
    QuditAerBackend,
    QuditDevice,
    compare,
    count_gates,
    gates,
    generate_qudit_pass_manager,
    loss_of,
    route,
    verify,
)
from qiskit_qudit_routing.cost.pairs import pair_costs_of
from qiskit_qudit_routing.device.rules import fits
from qiskit_qudit_routing.interop import to_timed_gates
from qiskit_qudit_routing.simulation import QuditNoise

SETS = ("ion", "light-shift", "cross-kerr")
BY_COUNT = CostModel(site_weight=0)
STAGES = dict.fromkeys(("init_method", "layout_method", "routing_method"), "qudit")


def alone(*operations):
    circuit = QuantumCircuit(2)
    for operation in operations:
        circuit.append(operation, [0, 1])
    return circuit


def two_site_gates(circuit, gate_set, levels=3):
    device = QuditDevice([(0, 1)], levels, gate_set)
    routed = route(circuit, device, cost_model=BY_COUNT)
    assert_is_native(routed, device)
    assert_acts_alike(circuit, routed, device)
    assert verify(circuit, routed, "replay")
    return count_gates(routed).two_site


@pytest.mark.parametrize("name", SETS)
@given(fixed_seeds)
@settings(max_examples=4)
def test_mixed_wires_on_mixed_sites(name, seed):
    circuit, graph, levels = random_qudit_case(seed)
    device = QuditDevice(graph, levels, name)
    routed = route(circuit, device, effort="fast", cost_model=BY_COUNT if seed % 2 else None)
    assert_is_native(routed, device)
    assert_acts_alike(circuit, routed, device)
    assert verify(circuit, routed, "replay")


@pytest.mark.parametrize(
    ("gate", "counts"),
    [
        (gates.QuditSum(3), (1, 1, 1)),
        (gates.Evolution(EQUAL, 0.4, (3, 3)), (2, 1, 2)),
        (gates.Evolution(np.kron(SX, SX), 0.4, (3, 3)), (1, 2, 3)),
        (gates.TwoSiteUnitary(random_unitary(9, seed=1), (3, 3)), (5, 5, 6)),
    ],
    ids=["sum", "equal levels", "SxSx", "any"],
)
def test_the_two_site_gates_of_one_gate(gate, counts):
    assert tuple(two_site_gates(alone(gate), name) for name in SETS) == counts


def test_what_acts_on_a_pair_is_compiled_whole():
    turns = [gates.TwoSiteUnitary(random_unitary(9, seed=seed), (3, 3)) for seed in (2, 3)]
    assert two_site_gates(alone(*turns), "ion") == 5
    assert two_site_gates(alone(turns[0], turns[0].inverse()), "ion") == 0


def test_a_swap_merges_with_the_gate_before_it():
    circuit = QuantumCircuit(5)
    for target in range(1, 5):
        circuit.append(gates.QuditSum(3), [0, target])
    routed = route(circuit, QuditDevice(nx.path_graph(5), 3, "cross-kerr"), cost_model=BY_COUNT)
    assert count_gates(routed).two_site == 6  # Two SWAPs at one gate each, and not at three.


def test_small_angles_beat_few_gates_by_loss():
    circuit, device = alone(gates.Evolution(HOP, 0.3, (3, 3))), QuditDevice([(0, 1)], 3, "ion")
    by_loss, by_count = route(circuit, device), route(circuit, device, cost_model=BY_COUNT)
    assert loss_of(by_loss, device) < 0.8 * loss_of(by_count, device)
    assert_acts_alike(circuit, by_loss, device)


@pytest.mark.parametrize("name", [*SETS, None])
@pytest.mark.parametrize("dims", [(3, 3), (2, 3), (4, 3)], ids=str)
def test_a_diagonal_gate_keeps_an_unbound_angle(name, dims):
    random, time = np.random.default_rng(0), Parameter("t")
    term = np.diag(random.normal(size=dims[0] * dims[1]))
    circuit = QuantumCircuit(2)
    circuit.append(gates.Evolution(np.ones((dims[0],) * 2), time / 2, dims[0]), [0])
    circuit.append(gates.Evolution(term, 2 * time + 1, dims), [0, 1])
    device = QuditDevice([(0, 1)], dims, name)
    routed = route(circuit, device)
    assert verify(circuit, routed, "replay")
    for value in (0.3, -11.0):
        assert_acts_alike(*(each.assign_parameters([value]) for each in (circuit, routed)), device)


def test_an_unbound_term_must_be_diagonal_in_some_basis():
    device, time = QuditDevice([(0, 1)], 3, "ion"), Parameter("t")
    routed = route(circuit := alone(gates.Evolution(np.kron(SX, SZ), time, (3, 3))), device)
    assert count_gates(routed).two_site == 1 and verify(circuit, routed, "replay")
    with pytest.raises(TranspilerError, match="assign_parameters"):
        route(alone(gates.Evolution(HOP, time, (3, 3))), device)


def test_a_set_of_ones_own_with_a_tunable_gate():
    pulse, hop = {"error": 1e-3, "duration": 20e-9}, HOP + 0.3 * np.kron(SZ, SZ)
    entry = {"generator": hop, "error": 0.01, "duration": 1e-7, "one_way": True}
    mine = GateSet("mine", {"hop": entry}, {(0, 1): pulse, (1, 2): pulse})
    costs = pair_costs_of(QuditDevice([(0, 1)], 3, mine), BY_COUNT)
    matrix, toolbox = (
        gates.Evolution(hop, 0.7, (3, 3)).level_matrix(),
        costs.rule_costs.toolbox(1, 0),
    )
    ((tool, angle),) = costs.cheapest(matrix, (3, 3), toolbox).way.gates
    assert toolbox.tools[tool].is_reversed and abs(angle) == pytest.approx(0.7)


def test_a_gate_that_the_set_cannot_make_is_named():
    with pytest.raises(TranspilerError, match=r"flux-cz cannot make 'qudit_sum_3x3'.*\|22⟩"):
        route(alone(gates.QuditSum(3)), QuditDevice([(0, 1)], 3, "flux-cz"))
    assert two_site_gates(alone(gates.ControlledAdd([1], 1, (2, 3))), "flux-cz") <= 2


def test_fits_are_the_same_on_every_run_and_cached(monkeypatch, tmp_path):
    circuit = alone(gates.TwoSiteUnitary(random_unitary(6, seed=4), (2, 3)))

    def compiled():
        return route(circuit, QuditDevice([(0, 1)], (2, 3), "cross-kerr"))

    monkeypatch.setattr(fits, "cache_folder", lambda: tmp_path)
    first = compiled()
    for file in (tmp_path / "fits").iterdir():
        file.write_bytes(file.read_bytes()[:-40])
    assert compiled() == first
    monkeypatch.setattr(fits, "_search", lambda *_: pytest.fail("it searched"))
    assert compiled() == first


def test_it_places_by_the_calibration():
    entry = GateSet.named("ion").to_dict()
    entry["plain"]["on"] = {(0, 1): {"error": 0.05}, (1, 2): {"error": 0.03}}
    device = QuditDevice(nx.path_graph(4), 3, GateSet.from_dict(entry))
    routed = route(alone(gates.QuditSum(3)), device)
    assert set(routed.layout.initial_index_layout(filter_ancillas=True)) == {2, 3}


def test_it_relays_through_a_spare_level():
    circuit = QuantumCircuit(4)
    circuit.h([1, 2])
    circuit.append(gates.ControlledAdd([2], 1, (3, 3)), [0, 3])
    device = QuditDevice(nx.path_graph(4), [3, 4, 4, 3], "ion")
    routed = route(circuit, device, initial_layout=range(4), cost_model=BY_COUNT)
    assert count_gates(routed).two_site <= 6
    assert_acts_alike(circuit, routed, device)
    assert verify(circuit, routed, "replay")


def test_levels_steer_control_flow():
    circuit = QuantumCircuit(3, 4)
    circuit.append(gates.QuditFourier(3), [0])
    circuit.append(gates.QuditSum(3), [0, 2])
    circuit.append(gates.MeasureLevel(3), [0], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.append(gates.QuditShift(3, 1), [1])
        circuit.append(gates.QuditSum(3), [1, 2])
    circuit.append(gates.MeasureLevel(3), [2], [2, 3])
    device = QuditDevice(nx.path_graph(3), 3, "light-shift")
    routed = route(circuit, device, initial_layout=range(3))
    assert verify(circuit, routed, "replay") and verify(circuit, routed, "aer")
    counts = QuditAerBackend(device).run(routed, shots=60, seed_simulator=0).result().get_counts()
    assert set(counts) == {"0000", "0101", "0010"}


@pytest.mark.parametrize("level", [0, 1, 3])
def test_transpile_and_the_pass_manager_take_it(level):
    circuit, device = spin_chain(4, 1, np.kron(SZ, SZ)), QuditDevice(nx.path_graph(4), 3, "ion")
    transpiled = transpile(circuit, target=device.target, optimization_level=level, **STAGES)
    for routed in (transpiled, generate_qudit_pass_manager(device).run(circuit)):
        assert_is_native(routed, device)
        assert verify(circuit, routed, "replay")


def test_where_transpile_cannot_the_error_names_what_can():
    with pytest.raises(TranspilerError, match="generate_qudit_pass_manager"):
        transpile(alone(gates.QuditSum(3)), target=QuditDevice([(0, 1)], 3).target, **STAGES)


def test_the_other_tools_take_it():
    circuit, device = spin_chain(3, 1, np.kron(SZ, SZ)), QuditDevice(nx.path_graph(3), 3, "ion")
    case = compare(circuit, device, noise=QuditNoise().calibrated_to(device), shots=50)
    routed = case.ours.routed
    assert case.ours.loss == loss_of(routed, device) > 0
    assert 0.8 < case.ours.fidelity < 1
    listed = to_timed_gates(routed, device)["gates"]
    assert sum(gate["gate"] == "molmer_sorensen" for gate in listed) == 2
