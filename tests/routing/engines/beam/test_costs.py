"""The search plans by what its circuits then cost."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import RZZGate, quantum_volume
from qiskit.synthesis import adder_ripple_c04, synth_qft_full
from search_jobs import job_for, searched
from site_checks import assert_equivalent, two_site
from uneven_chips import uneven_chip

from qiskit_qudit_routing import CostModel, QuditDevice, count_gates, loss_of
from qiskit_qudit_routing.cost.counts import count_work
from qiskit_qudit_routing.gates import SiteInstruction
from qiskit_qudit_routing.routing.engines.beam.emitter import emit
from qiskit_qudit_routing.routing.engines.beam.engine import beam_candidates, search

CIRCUITS = {
    "qft": synth_qft_full(12),
    "adder": adder_ripple_c04(5),
    "volume": quantum_volume(12, seed=1),
}
GRID = nx.grid_2d_graph(3, 4)


def planned_and_emitted(name, levels, model):
    job = job_for(CIRCUITS[name], QuditDevice(GRID, levels), model, effort="fast")
    plan = search(job).plan
    return plan, count_work(emit(plan.forward(), job).placed)


@pytest.mark.parametrize("name", CIRCUITS)
@pytest.mark.parametrize("levels", [2, 3, 4])
def test_two_site_gates_cost_what_was_planned(name, levels):
    model = CostModel(upper_weight=1.125, site_weight=0)
    plan, counts = planned_and_emitted(name, levels, model)
    assert plan.gate_cost == pytest.approx(model.cost(counts), abs=0.5)
    assert plan.depth == pytest.approx(counts.depth, rel=0.1)


@pytest.mark.parametrize("name", CIRCUITS)
def test_one_site_gates_cost_nearly_what_was_planned(name):
    model = CostModel(site_weight=1)
    plan, counts = planned_and_emitted(name, 4, model)
    assert plan.gate_cost == pytest.approx(model.cost(counts), rel=0.1)


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_candidate_is_near_to_the_loss(name):
    random = np.random.default_rng(0)
    device = uneven_chip(GRID, lambda _: random.uniform(1e-3, 6e-3))
    job = job_for(CIRCUITS[name], device, effort="fast")
    (candidate,) = beam_candidates(job)
    routed = searched(CIRCUITS[name].measure_all(inplace=False), device, effort="fast")
    assert candidate.estimate * job.chip.unit_loss == pytest.approx(
        loss_of(routed, device), rel=0.15
    )


@pytest.mark.parametrize("step", ["fill_from_plain", "two_raised", "both_bits_with_plain"])
def test_a_step_of_infinite_cost_is_left_out(step):
    job = job_for(CIRCUITS["adder"], QuditDevice(GRID, 4), effort="fast")
    steps = job.chip.steps._replace(**{step: math.inf})
    (candidate,) = beam_candidates(replace(job, chip=replace(job.chip, steps=steps)))
    assert candidate.estimate < 200


def test_without_any_upper_step_the_gates_are_plain():
    job = job_for(CIRCUITS["adder"], QuditDevice(GRID, 4), effort="fast")
    steps = job.chip.steps._make([math.inf] * len(job.chip.steps))._replace(in_site=0, rotation=2)
    (candidate,) = beam_candidates(replace(job, chip=replace(job.chip, steps=steps)))
    assert not any(isinstance(each.operation, SiteInstruction) for each in candidate.write().placed)


def test_a_dearer_layer_buys_a_shallower_circuit():
    device, models = QuditDevice(GRID, 2), (CostModel(depth_weight=each) for each in (0, 3))
    deep, flat = (count_gates(searched(CIRCUITS["qft"], device, cost_model=m)) for m in models)
    assert flat.depth < deep.depth
    assert flat.two_site > deep.two_site


def test_the_search_gives_up_when_it_cannot_win():
    job = job_for(CIRCUITS["volume"], QuditDevice(GRID, 2))
    first = search(replace(job, options=replace(job.options, effort="fast")))
    assert search(replace(job, bound=first.cost / 3)).cost == first.cost
    assert search(job).cost < first.cost


def test_a_native_rotation_takes_one_gate():
    circuit = QuantumCircuit(3)
    circuit.cp(0.4, 0, 1)
    circuit.rxx(0.3, 1, 2)
    device = uneven_chip(nx.path_graph(3), more=[RZZGate(Parameter("a"))])
    routed = searched(circuit, device)
    assert_equivalent(circuit, routed, device)
    assert two_site(routed) == 2


@pytest.mark.parametrize("levels", [2, 4])
def test_an_opaque_gate_of_the_device_is_written_as_it_is(levels):
    opaque, circuit = Gate("mystery", 2, []), QuantumCircuit(4)
    for pair in ((0, 3), (2, 0), (1, 3), (0, 1)):
        circuit.append(opaque, pair)
        circuit.cx(0, 2)
    device = uneven_chip(nx.path_graph(4), more=[opaque]).with_levels(levels)
    routed, pair = searched(circuit, device), QuantumCircuit(2)
    pair.crx(0.7, 0, 1)
    for each in (circuit, routed):
        for at in [at for at, item in enumerate(each.data) if item.name == "mystery"]:
            each.data[at] = each.data[at].replace(operation=pair.data[0].operation)
    assert routed.count_ops()["crx"] == 4
    assert_equivalent(circuit, routed, device)
