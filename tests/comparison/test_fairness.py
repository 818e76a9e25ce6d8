"""Every router gets the same chip, and is measured in the same way."""

import time
from functools import partial

import pytest
from comparison.samples import all_pairs, far_cx, line
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

from qiskit_qudit_routing import CostModel, QuditDevice, compare, count_gates, route
from qiskit_qudit_routing.comparison import routers
from qiskit_qudit_routing.cost.loss import loss_of
from qiskit_qudit_routing.simulation import QuditNoise, estimate_success

QUICK = {"effort": "fast", "verify": False}


@pytest.fixture(scope="module")
def backend():
    return GenericBackendV2(9, coupling_map=CouplingMap.from_grid(3, 3), seed=3)


def seeds_of(circuit, target):
    level_3 = partial(transpile, circuit, target=target, optimization_level=3)
    return [level_3(seed_transpiler=seed) for seed in range(3)]


@pytest.mark.parametrize("gate", ["rzz", "iswap"])
def test_the_devices_own_gate_counts_one_in_every_row(gate):
    target = Target.from_configuration([gate, "u"], coupling_map=CouplingMap.from_line(4))
    for row in compare(all_pairs(), target, **QUICK):
        assert row.counts.two_site == row.cost == row.routed.count_ops()[gate], row.router


def test_a_plain_backend_has_two_levels_and_is_judged_by_loss(backend):
    circuit, device = all_pairs(8).measure_all(inplace=False), QuditDevice(backend, 2)
    result = compare(circuit, backend, **QUICK)
    assert (result.device, result.judged_by, result.without_upper) == (backend.name, "loss", None)
    assert result.ours.routed == route(circuit, device, effort="fast")
    assert [row.loss for row in result] == [loss_of(row.routed, device) for row in result]
    losses = [loss_of(each, device) for each in seeds_of(circuit, backend.target)]
    assert result.rival.loss == min(losses) < max(losses)
    text = str(result)
    assert f"{result.ours.loss:.3f}" in text
    assert "upper" not in text.lower()


def test_a_cost_model_or_a_noise_picks_qiskits_seed_instead(backend):
    circuit, device = all_pairs(6), QuditDevice(backend)
    seeds, noise = seeds_of(circuit, backend.target), QuditNoise().calibrated_to(device)
    counted = compare(circuit, device, cost_model=CostModel(), **QUICK)
    assert counted.judged_by == "cost"
    assert counted.rival.cost == min(count_gates(each).two_site for each in seeds)
    noisy = compare(circuit, device, noise=noise, shots=0, upper_errors=[], **QUICK)
    assert noisy.judged_by == "success"
    assert noisy.rival.success == max(estimate_success(each, device, noise) for each in seeds)


def test_no_router_uses_a_dead_edge():
    backend = GenericBackendV2(4, coupling_map=CouplingMap.from_ring(4), seed=1)
    for edge in ((0, 1), (1, 0)):
        backend.target["cx"][edge].error = 1
    for row in compare(far_cx(2), backend, initial_layout=[0, 1], **QUICK):
        pairs = [{row.routed.find_bit(q).index for q in item.qubits} for item in row.routed]
        assert {0, 1} not in pairs, row.router


def test_the_row_without_upper_levels_is_our_own_route_on_two_levels():
    circuit = QuantumCircuit(5)
    circuit.mcx([0, 1, 2, 3], 4)
    result = compare(circuit, line(5), **QUICK)
    plain = result.without_upper
    assert plain.routed == route(circuit, line(5, 2), effort="fast")
    assert result.levels_ratio() == result.ours.counts.two_site / plain.counts.two_site < 1
    even = CostModel(upper_weight=result.levels_break_even)
    assert even.cost(result.ours.routed) == pytest.approx(plain.cost)
    text = " ".join(str(result).split())
    assert f"a gain, {1 - result.levels_ratio('cost'):.0%} less cost than ours without" in text
    assert f"{result.levels_break_even:.2f} against ours without upper levels" in text
    assert "Upper-level gates ideal" in text
    assert "nothing here" in str(compare(far_cx(), line(5), **QUICK))


def test_one_column_holds_one_kind_of_fidelity():
    circuit = QuantumCircuit(3, 3)
    circuit.x(0)
    circuit.measure(1, 1)  # Final, unless a router goes through its site afterwards.
    circuit.cx(0, 2)
    circuit.measure([0, 2], [0, 2])
    noise = QuditNoise(readout_error=0.2)
    result = compare(circuit, line(3), noise=noise, initial_layout=range(3), **QUICK)
    expected = {"state": 1, "outcomes": 0.8**3}[result.fidelity_kind]
    for row in (*result, *result.error_sweep.points):
        assert row.fidelity == pytest.approx(expected, abs=0.1)
    circuit.reset(0)
    circuit.x(0)
    assert compare(circuit, line(3), noise=noise, shots=0, **QUICK).fidelity_kind == "outcomes"


def test_qiskit_still_competes_on_many_unbound_angles():
    circuit = efficient_su2(4, entanglement="circular", reps=1)
    result = compare(circuit, line(4), strategy="relay", verify=False)
    best = min(count_gates(each).two_site for each in seeds_of(circuit, line(4).qubit_target))
    assert result.rival.counts.two_site == best
    assert result.rival.routed.parameters == circuit.parameters


def test_a_rival_that_hangs_is_stopped():
    (stopped,) = routers.attempt_apart([partial(time.sleep, 600)], patience=0.5)
    assert stopped.circuit is None
    assert "was stopped" in stopped.error


def test_a_panic_loses_one_seed_only():
    def panic():
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    failed, done = routers.attempt_each([panic, far_cx])
    assert (failed.error, done.circuit) == ("PanicException: index out of bounds", far_cx())


def test_a_dead_measurement_does_not_stop_qiskit():
    backend = GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), seed=1)
    backend.target.update_instruction_properties("measure", (1,), InstructionProperties(1e-6, 0.6))
    circuit = all_pairs(4).measure_all(inplace=False)
    assert compare(circuit, backend, **QUICK).rival.counts.two_site > 0
