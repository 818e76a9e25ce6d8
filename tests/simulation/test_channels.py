"""Each channel, as Aer runs it, against its closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, HGate, SwapGate, XGate
from qudit_states import assert_close, circuit_of
from simulation.samples import US, assert_drawn_from, backend_on, exact_populations, line

from qiskit_qudit_routing import gates
from qiskit_qudit_routing.simulation import QuditNoise, channels
from qiskit_qudit_routing.simulation.channels import Coherence

INSTANT = dict.fromkeys(("gate_time", "site_time", "readout_time"), 0)


def raised_then_left(level, microseconds):
    circuit = circuit_of(1, (gates.LevelExchange(0, level, 4), 0))
    circuit.delay(microseconds, 0, unit="us")
    return circuit


@pytest.mark.parametrize("level", [1, 2, 3])
def test_with_one_t1_each_quantum_decays_on_its_own(level):
    found = exact_populations(
        raised_then_left(level, 7), line(1), QuditNoise(t1=10 * US, **INSTANT)
    )
    kept = math.exp(-0.7)
    binomial = [math.comb(level, k) * kept**k * (1 - kept) ** (level - k) for k in range(4)]
    assert_close(found[0], binomial)


def test_each_level_may_have_its_own_lifetime():
    noise = QuditNoise(t1=(10 * US, 4 * US), **INSTANT)
    top, lower = math.exp(-5 / 4), math.exp(-5 / 10)
    middle = 0.25 / (0.25 - 0.1) * (lower - top)
    found = exact_populations(raised_then_left(2, 5), line(1), noise)
    assert_close(found[0], [1 - middle - top, middle, top, 0])


@pytest.mark.parametrize(
    ("low", "high", "times", "rate"),
    [
        (0, 1, {"t2": 10 * US}, 1 / 10),
        (0, 2, {"t2": 10 * US}, 4 / 10),
        (0, 3, {"t2": 10 * US}, 9 / 10),
        (1, 2, {"t2": (10 * US, 3 * US)}, 1 / 3),
        (0, 1, {"t1": 8 * US, "t2": 10 * US}, 1 / 10),
        (0, 1, {"t1": 8 * US}, 1 / 16),
    ],
)
def test_ramsey_contrast(low, high, times, rate):
    pulse = gates.LevelHadamard(low, high, 4)
    circuit = circuit_of(1, (gates.LevelExchange(0, low or 1, 4), 0)) if low else QuantumCircuit(1)
    circuit.append(pulse, [0])
    circuit.delay(2, 0, unit="us")
    circuit.append(pulse, [0])
    found = exact_populations(circuit, line(1), QuditNoise(**times, **INSTANT))[0]
    assert found[low] - found[high] == pytest.approx(math.exp(-2 * rate))


def test_a_site_decays_during_its_gates_and_while_others_work():
    circuit = circuit_of(3, (XGate(), 0), (CXGate(), 0, 1))
    for _ in range(4):
        circuit.cx(1, 2)
    noise = QuditNoise(t1=10 * US, gate_time=1 * US, site_time=0.4 * US)
    assert exact_populations(circuit, line(3), noise)[0, 1] == pytest.approx(math.exp(-0.52))


def test_gates_run_as_late_as_barriers_allow():
    noise, free = QuditNoise(t1=10 * US, **INSTANT), circuit_of(2, (XGate(), 0))
    held = free.copy()
    held.barrier()
    for circuit, kept in ((free, 1), (held, math.exp(-1))):
        circuit.delay(10, 1, unit="us")
        assert exact_populations(circuit, line(2), noise)[0, 1] == pytest.approx(kept)


@pytest.mark.parametrize("dim", [2, 3, 4, 5])
def test_depolarising_spreads_over_the_gates_levels_only(dim):
    gate = XGate() if dim == 2 else gates.LevelExchange(0, 1, dim)
    found = exact_populations(circuit_of(1, (gate, 0)), line(1, 6), QuditNoise(site_error=0.3))[0]
    wrong = 0.3 * dim / (dim**2 - 1)
    expected = [wrong, 1 - (dim - 1) * wrong, *[wrong] * (dim - 2), *[0] * (6 - dim)]
    assert_close(found, expected)


def test_two_site_depolarising_has_each_sites_own_levels():
    noise = QuditNoise(gate_error=0.01, upper_error=0.3)
    found = exact_populations(circuit_of(2, (gates.RelayStart(), 0, 1)), line(2), noise)
    mixed = 0.3 * 64 / 63
    assert_close(found[0], [1 - mixed / 2, mixed / 2, 0, 0])
    assert_close(found[1], [1 - 3 * mixed / 4, *[mixed / 4] * 3])


def test_a_swap_errs_as_often_as_three_cx_and_a_rotation_about_z_never():
    circuit, noise = circuit_of(2, (SwapGate(), 0, 1)), QuditNoise(gate_error=0.1, site_error=0.5)
    circuit.rz(1, 0)
    circuit.u(0, 1, 2, 0)
    found = exact_populations(circuit, line(2), noise)
    assert found[0, 1] == pytest.approx((1 - 0.9**3) * 8 / 15)


@pytest.mark.parametrize(("levels", "expected"), [(2, [0, 1]), (3, [0, 0.8, 0.2])])
def test_leakage_needs_a_level_to_go_to(levels, expected):
    circuit = circuit_of(2, (XGate(), 0), (CXGate(), 0, 1))
    assert_close(
        exact_populations(circuit, line(2, levels), QuditNoise(leakage=0.2)), [expected] * 2
    )


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("noise", [None, QuditNoise(readout_error=1e-9)])
def test_qubit_gates_do_nothing_on_a_site_that_has_leaked(level, noise):
    """On the encoding's wires alone, X would turn level 2 into 3, and 3 would fire a CX."""
    circuit = circuit_of(
        2,
        (gates.LevelExchange(0, level, 4), 0),
        (XGate(), 0),
        (HGate(), 0),
        (CXGate(), 0, 1),
        (XGate(), 1),
        (CXGate(), 1, 0),
        (SwapGate(), 0, 1),
    )
    assert_close(exact_populations(circuit, line(2), noise), np.eye(4)[[level, 1]])
    circuit.measure_all()
    assert backend_on(line(2), noise).run(circuit, shots=9).result().get_counts() == {"11": 9}


def test_a_leaked_site_stays_so_through_readout_until_it_is_reset():
    circuit = QuantumCircuit(2, 3)
    circuit.x(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.x(0)
    circuit.measure(0, 1)
    circuit.reset(0)
    circuit.measure(0, 2)
    counts = backend_on(line(2, 3), QuditNoise(leakage=0.3)).run(circuit).result().get_counts()
    assert_drawn_from(counts, {"001": 0.7, "011": 0.3})


@pytest.mark.parametrize("leakage", [0, 1e-12])
def test_a_readout_error_misleads_a_condition_but_leaves_the_state(leakage):
    circuit = QuantumCircuit(3, 1)
    circuit.x(0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(2)
    backend = backend_on(line(3), QuditNoise(readout_error=0.25, leakage=leakage), shots=2000)
    found = backend.level_populations(circuit)
    assert found[0, 1] == pytest.approx(1)
    assert found[2, 1] == pytest.approx(0.75, abs=0.04)


def test_readout_errors_are_independent_and_reach_idle_sites():
    circuit = circuit_of(3, (XGate(), 1))
    circuit.measure_all()
    counts = backend_on(line(3), QuditNoise(readout_error=0.2)).run(circuit, shots=3000).result()
    wrong = {f"{value:03b}": (value ^ 2).bit_count() for value in range(8)}
    assert_drawn_from(counts.get_counts(), {k: 0.2**n * 0.8 ** (3 - n) for k, n in wrong.items()})


def test_a_site_decays_between_two_measurements():
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.delay(6, 0, unit="us")
    circuit.measure(0, 1)
    noise = QuditNoise(t1=10 * US, site_time=0, readout_time=4 * US)
    counts = backend_on(line(1), noise).run(circuit).result().get_counts()
    assert_drawn_from(counts, {"11": math.exp(-1), "01": 1 - math.exp(-1)})


def test_the_whole_chip_waits_for_each_iteration_of_a_loop():
    circuit = QuantumCircuit(2, 1)
    circuit.x(0)
    with circuit.for_loop(range(3)):
        circuit.delay(2, 1, unit="us")
        with circuit.if_test((0, 1)):
            circuit.break_loop()
    found = exact_populations(circuit, line(2), QuditNoise(t1=10 * US, **INSTANT))
    assert found[0, 1] == pytest.approx(math.exp(-0.6))


rates = st.lists(st.floats(0, 1e6), min_size=1, max_size=3).map(tuple)


@given(rates, rates, st.floats(0, 1e-4), st.integers(2, 6))
def test_relaxation_keeps_the_trace_and_two_waits_make_one(decay, dephasing, time, size):
    def superoperator(duration):
        kraus = channels.relaxation(Coherence(decay, dephasing), duration, size)
        assert_close(sum(k.T @ k for k in kraus), np.eye(size))
        return sum(np.kron(k, k) for k in kraus)

    assert_close(superoperator(time / 3) @ superoperator(2 * time / 3), superoperator(time))
