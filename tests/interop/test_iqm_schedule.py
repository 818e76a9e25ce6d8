"""Plays exports as iqm-pulse's own playlist has them, on perfect qutrits."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Reset
from qudit_states import haar

from qiskit_qudit_routing import CostModel, QuditDevice, gates, route, to_operator
from qiskit_qudit_routing.interop import to_iqm

pytest.importorskip("iqm.pulse", reason="needs the iqm extra")

from exa.common.qcm_data.chip_topology import ChipTopology
from iqm.pulse.builder import ScheduleBuilder, build_quantum_ops
from iqm.pulse.gates.reset import Reset_F0G1_Composite
from iqm.pulse.locus_mappings import StationProperties
from iqm.pulse.playlist.channel import ChannelProperties, ProbeChannelProperties

NAMES, PAIRS = ["QB4", "QB9", "QB2"], [(0, 1), (2, 1)]
ANHARMONICITIES = (-183.3e6, -211.7e6, -196.1e6)
DRIVE_RATE, FULL_AMPLITUDE = 2.4e9, 0.4
F0G1 = {"reset": "f0g1_composite"}  # This reset plays pulses of prx_12 too.


class LeakingReset(Reset_F0G1_Composite):
    registered_gates = ("lru", "prx_12")  # iqm-pulse 15 lists only the first, and then fails.


def lab_builder(
    probe_rate=DRIVE_RATE, reset="reset_conditional", frequencies=ANHARMONICITIES, prx="drag_crf"
):
    """Three transmons in a line. Each gate has a length of its own."""
    couplers = {f"TC-{a}-{b}": (NAMES[a], NAMES[b]) for a, b in PAIRS}
    wiring = {name: {"drive": f"{name}__drive.awg"} for name in NAMES}
    wiring |= {name: {"flux": f"{name}__flux.awg"} for name in couplers}
    channels = {
        channel: ChannelProperties(DRIVE_RATE, 8, 16, is_iq=use == "drive")
        for uses in wiring.values()
        for use, channel in uses.items()
    }
    wiring["PL"] = {"readout": "PL__readout"}
    channels["PL__readout"] = ProbeChannelProperties(
        probe_rate, 8, 16, is_iq=True, center_frequency=5e9, integration_stop_dead_time=16
    )

    def drive(nanoseconds, **more):
        shape = {"full_width": nanoseconds * 1e-9, "center_offset": 0.0, "amplitude_q": 0.0}
        return {"duration": nanoseconds * 1e-9, "amplitude_i": FULL_AMPLITUDE, **shape, **more}

    def cz(nanoseconds, pair):
        flux = {"amplitude": 0.2, "full_width": 30e-9, "rise_time": 5e-9, "center_offset": 0.0}
        return {"duration": nanoseconds * 1e-9, "coupler": flux, "rz": dict.fromkeys(pair, 0.0)}

    def on_each(values):
        return {(name,): value for name, value in zip(NAMES, values, strict=False)}

    readout = {"duration": 400e-9, "frequency": 5.1e9, "phase": 0.0, "amplitude_i": 0.1}
    readout |= {"integration_length": 400e-9, "integration_threshold": 0.0}
    readout |= {"acquisition_delay": 40e-9, "block_neighbors": False, "amplitude_q": 0.0}
    turns = {"rz_before": 0.0, "rz_after": 0.0} if prx.endswith("_sx") else {}
    upper = [drive(20 + 10 * site, frequency=each) for site, each in enumerate(frequencies)]
    leak = {"full_width": 80e-9, "rise_time": 10e-9}
    leak |= {
        "duration": 80e-9,
        "modulation_frequency": -3e8,
        "amplitude": 0.1,
        "phase_increment": 0.0,
    }
    calibration = {
        "prx": {prx: on_each(drive(each, **turns) for each in (40, 20, 30))},
        "prx_12": {"modulated_drag_crf": on_each(upper)},
        "cz": {"crf": {pair: cz(40 + 30 * n, pair) for n, pair in enumerate(couplers.values())}},
        "measure": {"constant": on_each([readout] * 3)},
        "measure_012": {"constant": on_each([readout] * 3)},
        "cc_prx": {"prx_composite": on_each([{"control_delays": np.array([100e-9])}] * 3)},
        "lru": {"f0g1": on_each([leak] * 3)},
        "reset": {"f0g1_composite": on_each([{"number_of_cycles": 2}] * 3)},
    }
    table = build_quantum_ops({})
    table["reset"].implementations["f0g1_composite"] = LeakingReset
    for operation, chosen in (("prx", prx), ("cz", "crf"), ("reset", reset)):
        table[operation].set_default_implementation(chosen)
    topology = ChipTopology(NAMES, [], couplers, {"PL": NAMES})
    station = StationProperties(topology, channels, wiring, {name: ["PL"] for name in NAMES})
    return ScheduleBuilder(table, calibration, station)


def drive_pulses(playlist, site):
    """Each pulse as the transmon feels it, in the frames of its own two transitions."""
    channel, now = f"{NAMES[site]}__drive.awg", 0
    for index in playlist.segments[0].instructions.get(channel, ()):
        instruction = playlist.channel_descriptions[channel].instruction_table[index]
        pulse, start = instruction.operation, now / DRIVE_RATE
        now += instruction.duration_samples
        if hasattr(pulse, "scale_i"):
            low, angle = (
                int(pulse.modulation_frequency != 0),
                np.pi * pulse.scale_i / FULL_AMPLITUDE,
            )
            lag = 2 * np.pi * ANHARMONICITIES[site] * start * low
            yield gates.LevelPulse(low, low + 1, angle, pulse.phase - lag, 3)


def played(exported, builder):
    box = builder.circuit_to_timebox(exported.instructions)
    playlist, circuit = builder.timeboxes_to_playlist([box]), QuantumCircuit(3, 2)
    pulses = [drive_pulses(playlist, site) for site in range(3)]
    for operation in exported.instructions:
        sites = [NAMES.index(name) for name in operation.locus]
        if operation.name in ("prx", "prx_12"):
            circuit.append(next(pulses[sites[0]]), sites)
        elif operation.name == "cz":
            assert tuple(sites) in PAIRS
            circuit.append(gates.FluxCZ((3, 3)), sites)
        elif operation.name == "reset":
            if builder.op_table["reset"].default_implementation == "f0g1_composite":
                assert len(list(itertools.islice(pulses[sites[0]], 4))) == 4
            circuit.reset(sites)
        elif operation.name.startswith("measure"):
            circuit.measure(sites, 0)
    assert not [*itertools.chain(*pulses)]
    return circuit


def outcomes(circuit, at_each_cz=None):
    """The chance of each level of each site at the end. Results on the way are averaged over."""
    density = np.zeros((27, 27), complex)
    density[0, 0] = 1
    for item in circuit.data:
        sites = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name in ("barrier", "delay"):
            continue
        if item.clbits or item.name == "reset":
            jumps = [
                np.outer(np.eye(3)[0 if item.name == "reset" else k], np.eye(3)[k])
                for k in range(3)
            ]
            above, below = np.eye(3 ** (2 - sites[0])), np.eye(3 ** sites[0])
            operators = [np.kron(above, np.kron(jump, below)) for jump in jumps]
        else:
            if at_each_cz and len(sites) == 2:
                at_each_cz(density.diagonal().real.reshape(3, 3, 3).T, sites)
            alone = QuantumCircuit(3)
            alone.append(item.operation, sites)
            operators = [to_operator(alone, 3).data]
        density = sum(each @ density @ each.conj().T for each in operators)
    return density.diagonal().real


def eventful_circuit(seed):
    """Pulses, and CZs either way round, between everything else that takes time."""
    random, circuit = np.random.default_rng(seed), QuantumCircuit(3, 2)
    for _ in range(6):
        for site, low in itertools.product(range(3), (0, 1)):
            if random.random() < 0.8:
                angle, phase = random.uniform(-10, 10, 2)
                angle = angle if random.random() < 0.7 else np.pi * random.integers(-4, 5)
                circuit.append(gates.LevelPulse(low, low + 1, angle, phase, 3), [site])
        site, event = random.integers([3, 6]).tolist()
        circuit.append(gates.FramePhases(random.normal(size=3).tolist()), [site])
        circuit.append(gates.FluxCZ((3, 3)), random.permutation(PAIRS[site % 2]).tolist())
        if event == 0:
            circuit.barrier(random.permutation(3)[:2].tolist())
        elif event == 1:
            circuit.delay(random.uniform(1, 300), site, "ns")
        elif event == 2:
            circuit.append(gates.MeasureLevel(3), [site], [0, 1])
        elif event < 5:
            circuit.append(Measure() if event == 3 else Reset(), [site], [0] * (event == 3))
    return circuit


@pytest.mark.parametrize(
    "lab", [{}, {"probe_rate": 2e9, **F0G1}, F0G1], ids=["plain", "rates", "f0g1"]
)
@pytest.mark.parametrize("seed", range(8))
def test_the_playlist_plays_the_circuit(lab, seed):
    circuit, builder = eventful_circuit(seed), lab_builder(**lab)
    exported = to_iqm(circuit, PAIRS, NAMES, builder=builder)
    builder.validate_quantum_circuit(exported.instructions)
    assert np.allclose(outcomes(played(exported, builder)), outcomes(circuit), atol=1e-8)


def routed_toffoli():
    circuit = QuantumCircuit(3)
    for stage in range(2):
        for qubit in range(3):
            circuit.unitary(haar(2, 3 * stage + qubit), [qubit])
        circuit.ccx(stage, 2, 1 - stage)
    circuit.measure_all(add_bits=True)
    return route(circuit, QuditDevice(PAIRS, 3, "flux-cz"), cost_model=CostModel(0.5, 0))


def test_a_routed_circuit_is_right_only_with_its_phases_corrected():
    routed, builder = routed_toffoli(), lab_builder()
    corrected = played(to_iqm(routed, PAIRS, NAMES, builder=builder), builder)
    as_they_are = played(to_iqm(routed, PAIRS, NAMES, frame_is_tracked=True), builder)
    assert np.allclose(outcomes(corrected), outcomes(routed), atol=1e-8)
    assert np.abs(outcomes(as_they_are) - outcomes(routed)).sum() > 0.01


@pytest.mark.parametrize("sites", [[0, 1], [1, 0]])
@pytest.mark.parametrize("levels", sorted({*itertools.product(range(3), repeat=2)} - {(2, 2)}))
def test_no_other_state_takes_a_flux_pulse_to_22(sites, levels):
    circuit, builder, met = QuantumCircuit(3), lab_builder(), []
    for site, level in enumerate(levels):
        for low in range(level):
            circuit.append(gates.LevelPulse(low, low + 1, np.pi, 0, 3), [site])
    circuit.append(gates.FluxCZ((3, 3)), sites)
    exported = to_iqm(circuit, PAIRS, NAMES, builder=builder)
    outcomes(played(exported, builder), lambda chances, _: met.append(chances[2, 2].sum()))
    assert met == [pytest.approx(0, abs=1e-12)]


def test_the_final_measurements_come_last():
    circuit = QuantumCircuit(3, 3)
    circuit.measure([2, 0], [2, 0])
    circuit.append(gates.LevelPulse(1, 2, 1, 0, 3), [0])
    circuit.append(gates.MeasureLevel(3), [0], [0, 1])
    exported = to_iqm(circuit, PAIRS, NAMES, builder=lab_builder())
    assert [(each.name, each.args.get("key")) for each in exported.instructions] == [
        ("measure", "c0_0"),
        ("prx_12", None),
        ("measure", "c2"),
        ("measure_012", "c0_c1"),
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict, "pass the lab's iqm.pulse ScheduleBuilder as builder="),
        (lambda: {"builder": "chip.yaml"}, "must be an iqm.pulse ScheduleBuilder"),
        (lambda: {"frame_is_tracked": "no"}, "True or False"),
        (lambda: {"builder": lab_builder(), "frame_is_tracked": True}, "one of the two"),
        (lambda: {"builder": lab_builder(frequencies=[-2e8])}, "No calibration data for 'prx_12"),
        (lambda: {"builder": lab_builder(frequencies=[0.0] * 3)}, "one modulated pulse"),
        (lambda: {"builder": lab_builder(prx="drag_crf_sx")}, "as several pulses"),
        (lambda: {"builder": lab_builder(), "names": "ABC"}, "give names the chip's own"),
    ],
)
def test_an_upper_pulse_needs_the_chips_timing(options, message):
    circuit = QuantumCircuit(3)
    circuit.rx(1, 1)
    circuit.append(gates.LevelPulse(1, 2, 1, 0, 3), [1])
    with pytest.raises(ValueError, match=message):
        to_iqm(circuit, PAIRS, **{"names": NAMES, **options()})
