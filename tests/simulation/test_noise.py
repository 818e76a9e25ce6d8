import json
import math
import subprocess
import sys

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import CXGate, CZGate, HGate, Measure, SXGate
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target
from qiskit_ibm_runtime.fake_provider import FakeTorino
from qudit_states import circuit_of
from simulation.samples import HARSH, US, assert_drawn_from, backend_on, exact_populations, line

from qiskit_qudit_routing import GateSet, QuditDevice, gates, loss_of
from qiskit_qudit_routing.simulation import PRESETS, QuditNoise, estimate_success
from qiskit_qudit_routing.simulation.noise_figures import QUBIT_FIGURES

RATES = ["gate_error", "upper_error", "site_error", "upper_site_error", "leakage", "readout_error"]


@pytest.mark.parametrize("name", RATES)
@pytest.mark.parametrize("value", [-0.01, 1.01, math.nan, "0.1", True])
def test_impossible_rates_are_refused(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be a probability from 0 to 1"):
        QuditNoise.preset("scaled", **{name: value})


@pytest.mark.parametrize(
    ("figures", "cause"),
    [
        ({"t1": 0}, "t1 must be a time above 0"),
        ({"t2": -US}, "t2 must be a time above 0"),
        ({"t1": math.nan}, "t1 must be"),
        ({"t1": []}, "t1 must be"),
        ({"t1": "50us"}, "t1 must be"),
        ({"t1": 10 * US, "t2": 21 * US}, r"levels 0 and 1 to 2e-05 s"),
        ({"t1": 30 * US, "t2": (30 * US, 21 * US)}, r"levels 1 and 2 to 2e-05 s"),
        ({"gate_time": -1}, "gate_time must be a finite time"),
        ({"upper_time": math.inf}, "upper_time must be a finite time"),
        ({"grows_with_levels": "yes"}, "True or False"),
    ],
)
def test_unphysical_times_are_refused(figures, cause):
    with pytest.raises(ValueError, match=cause):
        QuditNoise(**figures)


def test_the_limits_themselves_are_allowed():
    noise = QuditNoise(gate_error=1, leakage=1, t1=10 * US, t2=20 * US)
    assert estimate_success(circuit_of(2, (CXGate(), 0, 1)), line(2), noise) == 0
    assert math.isfinite(noise.cost_model().upper_weight)


def test_an_unknown_preset_names_the_known_ones():
    with pytest.raises(ValueError, match="equal, scaled, transmon"):
        QuditNoise.preset("ibm")


@pytest.mark.parametrize("changes", [{}, {"gate_error": 1e-3, "site_error": 2e-5}])
def test_the_presets_follow_the_plain_errors(changes):
    equal, scaled = (QuditNoise.preset(name, **changes) for name in ("equal", "scaled"))
    for d in (2, 3, 4):
        assert equal.error_of([d, d]) == equal.gate_error
        assert scaled.error_of([d, d]) == pytest.approx(equal.gate_error * (d / 2) ** 4)
        assert scaled.error_of([d]) == pytest.approx(equal.site_error * (d / 2) ** 2)
    assert scaled.error_of([2, 4]) == pytest.approx(4 * equal.gate_error)


def test_the_presets_qubit_figures_are_the_medians_of_their_source():
    medians = QuditNoise().calibrated_to(QuditDevice(FakeTorino()))
    for name, figure in QUBIT_FIGURES.items():
        assert figure == pytest.approx(getattr(medians, name), rel=0.03), name


@pytest.mark.parametrize("noise", [HARSH, QuditNoise(), *map(QuditNoise.preset, PRESETS)])
def test_noise_survives_json(noise):
    assert QuditNoise(**json.loads(json.dumps(noise.to_dict()))) == noise


def test_costs_follow_the_losses():
    gates_only = QuditNoise(gate_error=1e-4, upper_error=3e-4, upper_site_error=2e-5).cost_model()
    assert gates_only.upper_weight == pytest.approx(3, rel=1e-3)
    assert gates_only.site_weight == pytest.approx(0.2, rel=1e-3)
    equal, scaled, transmon = (QuditNoise.preset(name) for name in PRESETS)
    costs = [noise.cost_model().upper_weight for noise in (equal, scaled, transmon)]
    assert 1 < costs[0] < costs[1] < costs[2]
    assert scaled.cost_model(line(2, 3)).upper_weight < costs[1] / 2
    assert QuditNoise().cost_model().upper_weight == 1


def calibrated_line(edge_errors, t1=None, t2=None):
    sites = range(len(edge_errors) + 1)
    times = None if t1 is None else [QubitProperties(a, b) for a, b in zip(t1, t2, strict=True)]
    target = Target(num_qubits=len(sites), dt=1e-9, qubit_properties=times)
    edges = {(k, k + 1): InstructionProperties(0.1 * US, e) for k, e in enumerate(edge_errors)}
    target.add_instruction(CZGate(), edges)
    target.add_instruction(SXGate(), {(k,): InstructionProperties(0, 0) for k in sites})
    target.add_instruction(Measure(), {(k,): InstructionProperties(US, k / 10) for k in sites})
    return QuditDevice(target, 4)


def test_calibrated_noise_has_each_edges_error_and_keeps_the_upper_ratio():
    device = calibrated_line([0.008, 0.04, 0.016])
    noise = QuditNoise(gate_error=0.001, upper_error=0.003).calibrated_to(device)
    assert (noise.gate_error, noise.upper_error) == pytest.approx((0.02, 0.06))
    for gate, sites, error in [
        (CZGate(), (0, 1), 0.01),
        (CZGate(), (2, 1), 0.05),
        (gates.RelayPass(), (1, 2), 0.15),
    ]:
        found = estimate_success(circuit_of(4, (gate, *sites)), device, noise)
        assert found == pytest.approx(1 - error)


def test_the_estimate_and_the_loss_differ_by_the_share_of_harmless_errors():
    device, circuit = calibrated_line([4e-4, 8e-4]), QuantumCircuit(3)
    circuit.cz([0, 1, 1], [1, 2, 0])
    success = estimate_success(circuit, device, QuditNoise().calibrated_to(device))
    assert -math.log(success) == pytest.approx(5 / 4 * loss_of(circuit, device), rel=2e-3)


def test_calibrated_noise_has_each_sites_lifetime_and_readout():
    device = calibrated_line([0.01, 0.01], [10 * US, 20 * US, 5 * US], [9 * US, 99 * US, None])
    noise, circuit = QuditNoise().calibrated_to(device), QuantumCircuit(3, 2)
    circuit.x([0, 1])
    circuit.delay(10_000, [0, 1])
    found = exact_populations(circuit, device, noise)
    assert found[:2, 1] == pytest.approx([math.exp(-1), math.exp(-0.5)])
    idle = QuantumCircuit(3, 2)
    idle.measure([0, 2], [0, 1])
    counts = backend_on(device, noise).run(idle).result().get_counts()
    assert_drawn_from(counts, {"00": 0.8, "10": 0.2})


def test_a_reported_error_already_holds_the_decay_during_the_gate():
    device = calibrated_line([0.016], [20 * US] * 2, [20 * US] * 2)
    circuit = circuit_of(2, (SXGate(), 0), (SXGate(), 1), (CZGate(), 0, 1))
    found = estimate_success(circuit, device, QuditNoise().calibrated_to(device))
    assert found == pytest.approx(0.98, abs=2e-4)


def test_a_bare_graph_has_nothing_to_calibrate_to():
    with pytest.raises(ValueError, match="reports no error rates"):
        HARSH.calibrated_to(line(3))


def test_describing_noise_loads_neither_aer_nor_numba():
    code = "import sys, qiskit_qudit_routing.simulation; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "qiskit_qudit_routing.simulation.noise" in loaded.split()
    assert not {"qiskit_aer", "numba"} & set(loaded.split())


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_presets_error_already_holds_the_decay_during_the_gate(name, dim):
    noise = QuditNoise.preset(name, leakage=0)
    gate = CZGate() if dim == 2 else gates.QuditCZ(3)
    spread = HGate() if dim == 2 else gates.QuditFourier(3)

    def success(repeats):
        steps = [(spread, 0), (spread, 1), *[(gate, 0, 1)] * repeats]
        return estimate_success(circuit_of(2, *steps), line(2), noise)

    per_gate = 1 - (success(12) / success(2)) ** 0.1
    # Qutrits decay faster, which a gate that is only as good as a plain one cannot make up for.
    expected = noise.error_of([dim, dim]) * (1.16 if (name, dim) == ("equal", 3) else 1)
    assert per_gate == pytest.approx(expected, rel=0.02)


def test_a_targets_own_measurements_and_resets_have_their_own_figures():
    target = calibrated_line([0.01]).qubit_target
    own = {"measure_2": 1, "measure_reset": 1, "reset_2": 0}
    own = {name: Instruction(name, 1, clbits, []) for name, clbits in own.items()}
    for name, error in (("measure_2", 0.3), ("measure_reset", None), ("reset_2", None)):
        target.add_instruction(own[name], {(0,): InstructionProperties(US, error)})
    device, circuit = QuditDevice(target), QuantumCircuit(1, 4)
    circuit.sx([0, 0])
    circuit.append(own["measure_2"], [0], [0])
    circuit.append(own["measure_reset"], [0], [1])
    circuit.measure(0, 2)
    circuit.sx([0, 0])
    circuit.append(own["reset_2"], [0])
    circuit.measure(0, 3)
    noise = QuditNoise().calibrated_to(device)
    assert estimate_success(circuit, device, noise) == pytest.approx(0.7)
    counts = backend_on(device, noise).run(circuit).result().get_counts()
    assert_drawn_from(counts, {"0011": 0.7, "0010": 0.3})


@pytest.mark.parametrize("rate", [None, 0.1])
def test_native_gates_have_their_sets_errors_and_phases_are_free(rate):
    pulses = {(0, 1): 0.002, (1, 2): 0.004}
    gate_set = GateSet(
        "mine",
        gates={
            "cross_kerr": {"error": 0.036, "duration": US},
            "cross_kerr_dg": {"error": 0.018, "duration": US},
        },
        transitions={pair: {"error": error, "duration": US} for pair, error in pulses.items()},
    )
    device = QuditDevice([(0, 1)], 3, gate_set)
    noise = QuditNoise().calibrated_to(device)
    assert (noise.upper_error, noise.upper_site_error) == pytest.approx((0.02, 0.006))
    noise = noise if rate is None else noise.with_upper_error(rate)
    for step, error in [
        ((gates.LevelPulse(0, 1, 1, 0, 3), 0), 0.003),
        ((gates.LevelPulse(1, 2, 1, 0, 3), 0), 0.006),
        ((gates.FramePhases([0, 1, 2]), 0), 0),
        ((gates.CrossKerr((3, 3)), 0, 1), 2 * (rate or 0.02)),
    ]:
        assert estimate_success(circuit_of(2, step), device, noise) == pytest.approx(1 - error)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_each_level_decays_as_its_gate_set_says(level):
    device = QuditDevice([(0, 1)], 4, "flux-cz")
    noise = QuditNoise().calibrated_to(device)

    def population_after(microseconds):
        climb = [(gates.LevelPulse(k, k + 1, math.pi, 0, 4), 0) for k in range(level)]
        circuit = circuit_of(1, *climb)
        circuit.delay(microseconds, 0, unit="us")
        return exact_populations(circuit, device, noise)[0, level]

    lifetime = device.gate_set.t1[level - 1]
    kept = population_after(20) / population_after(0)
    assert kept == pytest.approx(math.exp(-20 * US / lifetime), rel=1e-3)


def test_a_gate_sets_name_is_a_preset_with_its_figures():
    noise = QuditNoise.preset("cross-kerr", readout_error=0)
    assert (noise.upper_error, noise.upper_time) == pytest.approx((0.027, 580e-9))
    assert (noise.calibrated, noise.readout_error) == (False, 0)
    assert noise.t1 == pytest.approx(GateSet.named("cross-kerr").t1)


@pytest.mark.parametrize("levels", [2, 3])
def test_a_measured_t2_that_decay_rules_out_is_cut_back(levels):
    times = {"t1": (30 * US, 15 * US), "t2": (25 * US, 25 * US)}
    gate_set = GateSet.from_dict({**GateSet.named("flux-cz").to_dict(), **times})
    noise = QuditNoise().calibrated_to(QuditDevice([(0, 1)], levels, gate_set))
    assert noise.t2 == pytest.approx((25 * US, 20 * US))
