"""The estimate and the simulated fidelity."""

import math
import pickle
from dataclasses import replace

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate, HGate, XGate
from qiskit.synthesis import adder_ripple_c04
from qudit_states import circuit_of
from simulation.samples import HARSH, US, far_bell, line, measured, relayed, tangle

from qiskit_qudit_routing import count_gates, gates, route, verify
from qiskit_qudit_routing.simulation import (
    QuditNoise,
    SimulationTooLarge,
    estimate_success,
    simulate_fidelity,
    success,
    trajectories,
)

INSTANT = {"gate_time": 0, "site_time": 0}


def test_without_noise_both_are_one():
    routed = relayed(measured(tangle(4, 0)), line(4))
    found = simulate_fidelity(routed, line(4), QuditNoise())
    assert (found.value, found.error, str(found)) == (pytest.approx(1), 0, "1.000 ± 0.000")
    assert estimate_success(routed, line(4), QuditNoise()) == 1


@pytest.mark.parametrize("circuit", [QuantumCircuit(), QuantumCircuit(2), QuantumCircuit(2, 2)])
def test_an_empty_circuit_loses_nothing(circuit):
    assert simulate_fidelity(circuit, line(2), HARSH).value == 1
    assert estimate_success(circuit, line(2), HARSH) == 1


def test_the_estimate_multiplies_gates_and_readouts_at_any_width():
    device = line(500)
    routed = relayed(measured(far_bell(500)), device)
    noise = QuditNoise(gate_error=0.5, upper_error=1e-3, site_error=0.01, readout_error=2e-3)
    expected = 0.999 ** (2 * 499 - 1) * 0.99 * 0.998**500
    assert estimate_success(routed, device, noise) == pytest.approx(expected)


@pytest.mark.parametrize("level", [0, 1, 2, 3])
def test_a_level_is_lost_at_its_own_rate(level):
    circuit = circuit_of(1, (gates.LevelExchange(0 if level else 1, level or 2, 4), 0))
    circuit.delay(2, 0, unit="us")
    noise, kept = QuditNoise(t1=10 * US, t2=5 * US, **INSTANT), math.exp(-0.2 * level)
    assert estimate_success(circuit, line(1), noise) == pytest.approx(kept)
    found = simulate_fidelity(circuit, line(1), noise)
    assert abs(found.value - kept) <= 4 * found.error + 1e-12


def test_the_estimate_charges_for_the_time_that_a_copy_is_held():
    def lost_to_a_wait(position):
        circuit = circuit_of(2, (XGate(), 0))
        for step in range(3):
            if step == position:
                circuit.barrier()
                circuit.delay(1, unit="us")
            if step < 2:
                circuit.append(gates.RelayStart(), [0, 1])
        return -math.log(estimate_success(circuit, line(2), QuditNoise(t1=10 * US, **INSTANT)))

    assert [lost_to_a_wait(position) for position in range(3)] == pytest.approx([0.1, 0.3, 0.1])


@pytest.mark.parametrize("routes", [True, False])
def test_the_estimate_takes_unbound_angles_and_the_simulation_does_not(routes):
    circuit = far_bell(3 if routes else 2)
    circuit.cp(Parameter("angle"), 0, -1)
    routed = relayed(circuit, line(3)) if routes else circuit
    bound = estimate_success(routed.assign_parameters([0.7]), line(3), HARSH)
    assert estimate_success(routed, line(3), HARSH) == pytest.approx(bound, rel=0.02)
    with pytest.raises(ValueError, match="unbound parameters, such as angle"):
        simulate_fidelity(routed, line(3), HARSH)


def test_a_depolarised_bell_pair_keeps_a_fifth_of_its_errors():
    circuit = circuit_of(2, (HGate(), 0), (CXGate(), 0, 1))
    found = simulate_fidelity(circuit, line(2), QuditNoise(gate_error=0.3), shots=4000)
    assert abs(found.value - (0.7 + 0.3 / 5)) < 4 * found.error < 0.01


def test_a_certain_error_is_simulated():
    circuit = circuit_of(2, (XGate(), 0), (CXGate(), 0, 1))
    assert simulate_fidelity(circuit, line(2), QuditNoise(leakage=1)).value == 0


def test_an_error_left_on_a_spare_site_does_no_harm():
    device, noise = line(3), QuditNoise(upper_error=0.3)
    routed = route(far_bell(2), device, "relay", initial_layout=[0, 2])
    all_sites = QuantumCircuit(3).compose(routed)
    logical, whole = (simulate_fidelity(c, device, noise, 2000) for c in (routed, all_sites))
    assert logical.value > whole.value + 4 * (logical.error + whole.error)


def test_a_seed_fixes_the_result():
    routed = relayed(tangle(3, 0), line(3))
    first, again, other = (simulate_fidelity(routed, line(3), HARSH, 50, s) for s in (1, 1, 2))
    assert first == again != other


def test_batches_that_outgrow_memory_are_split(monkeypatch):
    routed = relayed(tangle(3, 0, layers=1), line(3))
    whole = simulate_fidelity(routed, line(3), HARSH, 2000)
    halves = []
    split = trajectories._Sampler._sample_in_halves
    monkeypatch.setattr(trajectories, "MAX_AMPLITUDES", 2**12)
    monkeypatch.setattr(
        trajectories._Sampler, "_sample_in_halves", lambda *args: halves.append(1) or split(*args)
    )
    wide = relayed(tangle(9, 0, layers=1), line(9))
    assert 0 <= simulate_fidelity(wide, line(9), HARSH, 16).value < whole.value
    assert halves


def test_sites_that_hold_copies_cost_no_memory():
    device, noise = line(28), QuditNoise(upper_error=1e-3)
    routed = relayed(far_bell(28), device)
    found, no_error = simulate_fidelity(routed, device, noise), 0.999**53
    assert no_error < found.value < no_error + 0.02


def test_what_cannot_be_simulated_is_refused(monkeypatch):
    with pytest.raises(SimulationTooLarge, match=r"40 busy sites.*estimate_success"):
        simulate_fidelity(relayed(far_bell(40), line(40)), line(40), HARSH)
    spread = QuantumCircuit(50)
    spread.h(range(50))
    with pytest.raises(SimulationTooLarge, match="raise max_work"):
        simulate_fidelity(spread, line(50), HARSH, max_work=1e7)
    monkeypatch.setattr(trajectories, "MAX_AMPLITUDES", 2**12)
    with pytest.raises(SimulationTooLarge, match="hold in memory"):
        simulate_fidelity(spread, line(50), HARSH)


@pytest.mark.parametrize(
    "options", [{"shots": 1}, {"shots": "9"}, {"seed": 0.5}, {"max_work": 0}, {"max_work": None}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        simulate_fidelity(far_bell(2), line(2), HARSH, **options)


def test_an_adder_gains_with_equal_error_and_keeps_to_qubits_on_transmons():
    circuit, device = QuantumCircuit(6), line(6)
    circuit.h(range(5))
    circuit.compose(adder_ripple_c04(2, "full"), inplace=True)
    equal, transmon = QuditNoise.preset("equal"), QuditNoise.preset("transmon")
    ours = route(circuit, device, cost_model=equal.cost_model())
    rival = transpile(circuit, target=device.qubit_target, optimization_level=3, seed_transpiler=0)
    better, worse = (simulate_fidelity(routed, device, equal) for routed in (ours, rival))
    assert better.value - 3 * better.error > worse.value + 3 * worse.error
    assert estimate_success(ours, device, equal) > estimate_success(rival, device, equal)
    assert estimate_success(ours, device, transmon) < estimate_success(rival, device, transmon)
    careful = route(circuit, device, cost_model=transmon.cost_model())
    assert count_gates(careful).upper_two_site == 0


@pytest.mark.parametrize("preset", ["equal", "transmon"])
@pytest.mark.parametrize("seed", range(3))
def test_routing_with_the_noise_is_never_worse_than_without_it(preset, seed):
    circuit, device, noise = tangle(5, seed), line(5), QuditNoise.preset(preset)
    costs = pickle.loads(pickle.dumps(noise.cost_model(device)))
    aware = route(circuit, device, effort="fast", cost_model=costs)
    others = [route(circuit, device, effort="fast", cost_model=m) for m in (None, replace(costs))]
    others.append(route(circuit, line(5, 2), effort="fast"))
    best = max(estimate_success(other, device, noise) for other in others)
    assert estimate_success(aware, device, noise) == best
    assert verify(circuit, aware)


def test_the_estimate_sees_a_level_that_interference_keeps_empty(monkeypatch):
    bell = [(HGate(), 0), (CXGate(), 0, 1)]
    circuit = circuit_of(2, *bell, *bell[::-1])
    circuit.delay(10, unit="us")
    noise = QuditNoise(t1=10 * US, **INSTANT)
    assert estimate_success(circuit, line(2), noise) == pytest.approx(1)
    monkeypatch.setattr(success, "MOST_EXACT_AMPLITUDES", 1)
    assert 0.5 < estimate_success(circuit, line(2), noise) < 0.9
