"""What the named sets assume, and what a lab's own set can say."""

import math

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import FLUX_SETS, PULSE, assert_is_native, own_set
from hypothesis import given, settings
from qiskit import QuantumCircuit
from random_cases import fixed_seeds, random_case

from qiskit_qudit_routing import (
    CostModel,
    GateSet,
    QuditAerBackend,
    QuditDevice,
    count_gates,
    gates,
    interop,
    loss_of,
    route,
    verify,
)
from qiskit_qudit_routing.device.rules import library
from qiskit_qudit_routing.simulation import QuditNoise, estimate_success


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)


def line(size, levels, gate_set):
    return QuditDevice(nx.path_graph(size), levels, gate_set)


def controls_and_far_gates(size=4):
    circuit = QuantumCircuit(size)
    circuit.mcx(list(range(size - 1)), size - 1)
    for target in range(2, size):
        circuit.cp(0.3 * target, 0, target)
        circuit.ry(0.4, target)
    circuit.ccx(size - 1, 1, 0)
    return circuit


def changed(name, gate, **entries):
    whole = GateSet.named(name).to_dict()
    whole["gates"][gate] |= entries
    return GateSet.from_dict(whole)


def levels_met_by_two_site_gates(routed, levels):
    """From a state with amplitude on every string of qubits."""
    size = routed.num_qubits
    state = np.zeros((levels,) * size, complex)
    state[(slice(2),) * size] = np.random.default_rng(0).uniform(1, 2, (2,) * size)
    for item in routed:
        sites = [routed.find_bit(qubit).index for qubit in item.qubits]
        dims = getattr(item.operation, "dims", (2,) * len(sites))
        view = np.moveaxis(state, sites[::-1], range(len(sites)))
        if len(sites) == 2:
            weights = np.abs(view).reshape(levels, levels, -1).max(axis=2)
            yield from ((first, second) for second, first in np.argwhere(weights > 1e-9))
        operation, part = item.operation, view[tuple(map(slice, dims[::-1]))]
        matrix = operation.level_matrix() if hasattr(operation, "dims") else operation.to_matrix()
        part[...] = (matrix @ part.reshape(len(matrix), -1)).reshape(part.shape)


@pytest.mark.parametrize("name", FLUX_SETS)
@pytest.mark.parametrize("levels", [3, 4])
def test_a_flux_pulse_meets_no_state_from_which_it_leaks(name, levels):
    circuit = controls_and_far_gates()
    routed = route(circuit, line(4, levels, name), cost_model=CostModel(site_weight=0))
    met = set(levels_met_by_two_site_gates(routed, levels))
    assert max(map(max, met)) > 1 and met.isdisjoint({(2, 2), (1, 3), (3, 3)})


@pytest.mark.parametrize("name", FLUX_SETS)
def test_a_qutrit_that_cannot_be_swapped_does_not_lose_the_whole_gain(name):
    circuit, by_count = controls_and_far_gates(5), CostModel(site_weight=0)
    qubits, qutrits = (
        count_gates(route(circuit, line(5, levels, name), cost_model=by_count)) for levels in (2, 3)
    )
    assert qutrits.two_site < 0.8 * qubits.two_site


def one_gate(gate):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    return circuit


def test_an_ion_gate_costs_by_its_angle_under_either_name():
    device = line(2, 3, "ion")
    noise = QuditNoise().calibrated_to(device)

    def figures(circuit):
        return (
            loss_of(circuit, device),
            -math.log(estimate_success(circuit, device, noise)),
            interop.to_timed_gates(circuit, device)["duration"],
        )

    half, whole, none, tiny = (
        np.array(figures(one_gate(gates.MolmerSorensen((3, 3), angle))))
        for angle in (math.pi / 4, math.pi / 2, 0, 0.01)
    )
    assert whole / half == pytest.approx([2, 2, 2], rel=0.07)
    assert tiny == pytest.approx(none, rel=0.01) and (tiny > 0).all()
    plain = [QuantumCircuit(2), QuantumCircuit(2)]
    plain[0].rxx(math.pi / 4, 0, 1)
    plain[1].rxx(math.pi / 2, 0, 1)
    assert np.divide(figures(plain[1]), figures(plain[0])) == pytest.approx([2, 2, 2], rel=0.07)


@pytest.mark.parametrize(("name", "passes_level_1"), [("ion", False), ("flux-cz", True)])
def test_an_ion_decays_straight_to_the_ground_state(name, passes_level_1):
    device = line(2, 3, name)
    circuit = QuantumCircuit(2, 2)
    circuit.append(gates.LevelExchange(0, 2, 3), [0])
    circuit.delay(device.gate_set.t1[1], 0, "s")
    circuit.append(gates.MeasureLevel(3), [0], [0, 1])
    backend = QuditAerBackend(device, QuditNoise().calibrated_to(device))
    counts = backend.run(route(circuit, device), shots=400, seed_simulator=0).result().get_counts()
    assert counts["10"] / 400 == pytest.approx(1 / math.e, abs=0.1)
    assert (counts.get("01", 0) > 60) == passes_level_1


@pytest.mark.parametrize("name", ["exchange", "cross-kerr", "light-shift"])
@given(fixed_seeds)
@settings(max_examples=2)
def test_more_levels_never_give_a_higher_loss(name, seed):
    circuit, bare = random_case(seed, (2,))
    devices = [QuditDevice(bare.graph, levels, name) for levels in (2, 3, 4)]
    two, three, four = (loss_of(route(circuit, each, effort="fast"), each) for each in devices)
    assert four <= three + 1e-12 <= two + 2e-12


def toffoli():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    return circuit


def directions_used(routed):
    pairs = (item.qubits for item in routed if item.name.startswith("flux_cz"))
    return {tuple(routed.find_bit(qubit).index for qubit in pair) for pair in pairs}


@pytest.mark.parametrize(
    "entries", [{"one_way": [(1, 0), (1, 2)]}, {"on": {"0-1": {"error": 0.3}, "1-0": {}}}]
)
def test_a_gate_runs_only_the_way_that_works(entries):
    device = line(3, 3, changed("flux-cz", "flux_cz", **entries))
    routed = route(toffoli(), device, initial_layout=range(3))
    assert (1, 0) in directions_used(routed) and (0, 1) not in directions_used(routed)
    assert_is_native(routed, device)
    assert verify(toffoli(), routed)


def test_a_gate_can_be_given_by_its_generator():
    gate = {"generator": np.diag(np.eye(9)[7]), "error": 0.001, "duration": 40e-9}
    gate_set = GateSet("mine", {"kerr": gate}, {(0, 1): PULSE, (1, 2): PULSE})
    assert GateSet.from_dict(gate_set.to_dict()).to_dict() == gate_set.to_dict()
    device = line(3, 3, gate_set)
    routed = route(toffoli(), device, cost_model=CostModel(site_weight=0))
    assert any(name.startswith("tunable_kerr") for name in routed.count_ops())
    assert_is_native(routed, device)
    assert verify(toffoli(), routed, "aer") and verify(toffoli(), routed, "replay")


def test_a_lab_is_told_what_a_small_phase_costs(caplog):
    phases = np.zeros((3, 3))
    phases[1, 1], phases[2, 1] = math.pi, 0.05
    route(toffoli(), line(3, 3, own_set(np.diag(np.exp(1j * phases.ravel())))), effort="fast")
    assert "gives |12⟩ a conditional phase that is 0.05 rad from 0" in caplog.text
    assert "where 1 would do" in caplog.text
