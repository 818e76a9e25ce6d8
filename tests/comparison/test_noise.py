import math
from dataclasses import replace

import pytest
from comparison.samples import all_pairs, far_cx, line
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

from qiskit_qudit_routing import CostModel, QuditDevice, compare, count_gates, route
from qiskit_qudit_routing.comparison import Comparison, measure
from qiskit_qudit_routing.comparison.measure import find_end
from qiskit_qudit_routing.simulation import QuditNoise, estimate_success, simulate_fidelity

GATE_ERRORS = QuditNoise(gate_error=0.01)
RELAY = {"strategy": "relay", "initial_layout": range(5), "verify": False}


def test_the_estimates_and_the_end_of_the_gain_match_their_closed_forms(noisy_case):
    for row in noisy_case:
        assert row.success == pytest.approx(0.99**row.counts.two_site)
    sweep = noisy_case.error_sweep
    for point in sweep.points:
        assert point.success == pytest.approx((1 - point.upper_error) ** 7)
        assert point.pays == (point.success > noisy_case.rival.success)
    assert sweep.gain_ends == pytest.approx(1 - noisy_case.rival.success ** (1 / 7), rel=0.03)
    assert [point.pays for point in sweep.points][-2:] == [False, False]


def test_fidelities_are_the_simulators_and_fall_with_the_error(noisy_case):
    for row in (noisy_case.ours, noisy_case.rival):
        found = simulate_fidelity(row.routed, line(5), GATE_ERRORS, shots=50, seed=0)
        assert (row.fidelity, row.fidelity_error) == (found.value, found.error)
    first, *_, last = noisy_case.error_sweep.points
    assert first.fidelity == noisy_case.ours.fidelity > last.fidelity


def test_the_noisy_figures_are_shown_and_saved(noisy_case):
    text = " ".join(str(noisy_case).split())
    assert f"{noisy_case.ours.fidelity:.3f} ± {noisy_case.ours.fidelity_error:.3f}" in text
    assert (
        f"ends at an upper-level error of about {100 * noisy_case.error_sweep.gain_ends:.2g}%"
        in text
    )
    assert Comparison.from_json(noisy_case.to_json()) == noisy_case
    assert QuditNoise(**noisy_case.noise) == GATE_ERRORS
    assert noisy_case.to_html().count("<figure") == 4


def test_each_rate_gets_a_circuit_that_route_gives_and_none_worse_than_its_own():
    circuit, device = all_pairs(5), line(5)
    options = {"effort": "fast", "verify": False, "shots": 0, "upper_errors": [0.3, 0.01, 0.015]}
    result = compare(circuit, device, noise=GATE_ERRORS, **options)
    cheap, _, dear = points = result.error_sweep.points
    for point in points:
        noise = GATE_ERRORS.with_upper_error(point.upper_error)
        shown, own = (
            route(circuit, device, effort="fast", cost_model=model)
            for model in (point.cost_model, noise.cost_model(device))
        )
        assert (point.counts, point.fidelity) == (count_gates(shown), None)
        assert point.success == pytest.approx(estimate_success(shown, device, noise))
        assert point.success >= estimate_success(own, device, noise) - 1e-12
    assert (cheap.pays, dear.pays, dear.counts.upper_two_site) == (True, False, 0)
    assert 0.01 < result.error_sweep.gain_ends < 0.3
    assert "Ours without upper levels" in str(result)


@pytest.mark.parametrize(
    ("rates", "words"), [([0.001, 0.002], "holds up to an error of 0.2%"), ([0.5], "none at")]
)
def test_an_end_outside_the_given_rates_is_not_made_up(rates, words):
    result = compare(far_cx(), line(5), noise=GATE_ERRORS, shots=0, upper_errors=rates, **RELAY)
    assert result.error_sweep.gain_ends is None
    assert words in str(result)


def test_a_gain_that_ends_below_the_plain_gates_error_is_found():
    noise = replace(GATE_ERRORS, upper_time=4 * GATE_ERRORS.gate_time, t1=6e-5)
    result = compare(far_cx(), line(5), noise=noise, shots=0, **RELAY)
    even = noise.with_upper_error(result.error_sweep.gain_ends)
    assert even.upper_error < noise.gate_error
    assert estimate_success(result.ours.routed, line(5), even) == pytest.approx(
        result.rival.success, rel=0.002
    )


@given(st.floats(1e-3, 0.99))
def test_the_end_is_found_to_three_percent(end):
    assert find_end((0, 0.002, 0.5, 1), lambda rate: rate < end) == pytest.approx(end, rel=0.03)


def test_the_gain_is_found_where_the_estimates_underflow():
    circuit = QuantumCircuit(5)
    for turn in range(60):
        circuit.compose(far_cx(), inplace=True)
        circuit.cx(turn % 3 + 1, 0)
    noise = QuditNoise(gate_error=0.999)
    result = compare(circuit, line(5), noise=noise, shots=0, upper_errors=[0.8, 1], **RELAY)
    assert result.rival.success == result.error_sweep.points[0].success == 0
    assert [point.pays for point in result.error_sweep.points] == [True, False]


def test_a_circuit_too_large_to_simulate_keeps_its_estimates(monkeypatch):
    monkeypatch.setattr(measure, "WORK_PER_SHOT", 1e-3)
    result = compare(far_cx(), line(5), noise=GATE_ERRORS, **RELAY)
    assert all(row.success and row.fidelity is None for row in result)
    assert any("too large to simulate" in note for note in result.notes)
    assert math.isfinite(result.error_sweep.gain_ends)


def test_plain_qubits_have_no_error_sweep():
    result = compare(far_cx(), line(5, 2), noise=GATE_ERRORS, shots=0, **RELAY)
    assert result.error_sweep is None
    assert result.ours.success == pytest.approx(0.99**result.ours.counts.two_site)


def test_noise_and_costs_may_depend_on_the_device():
    chip = QuditDevice(GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), seed=1))
    noise, options = QuditNoise.preset("equal"), {"shots": 0, "upper_errors": [], **RELAY}
    measured, bare = compare(far_cx(), [chip, line(5)], noise=noise.calibrated_to, **options)
    assert measured.gate_error == noise.calibrated_to(chip).gate_error != noise.gate_error
    assert measured.cost_model == noise.calibrated_to(chip).cost_model(chip)
    assert "reports no error rates" in bare.error
    costed = compare(far_cx(), line(5), cost_model=lambda d: CostModel(d.num_sites), **RELAY)
    assert costed.cost_model == CostModel(5)


def test_an_impossible_rate_is_refused_before_any_work():
    with pytest.raises(ValueError, match="from 0 to 1"):
        compare([far_cx()], line(5), noise=GATE_ERRORS, upper_errors=[0.1, 1.5])


def test_a_loss_under_noise_is_said_though_the_count_wins(noisy_case):
    rows = (replace(noisy_case.ours, success=noisy_case.rival.success / 2), *noisy_case.rows[1:])
    assert "0.5× the rival's estimated success" in str(replace(noisy_case, rows=rows))
