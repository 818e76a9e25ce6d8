import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qudit_states import haar

from qiskit_qudit_routing import (
    CostModel,
    GateSet,
    QuditDevice,
    count_gates,
    gates,
    route,
    to_operator,
)
from qiskit_qudit_routing.files import load_device
from qiskit_qudit_routing.interop import save_timed_gates, to_timed_gates

STORED = Path(__file__).parent / "stored"
LAB = QuditDevice(
    [("A", "B"), ("B", "C")],
    3,
    GateSet(
        "lab",
        {
            "flux_cz": {"error": 0.01, "duration": 40e-9},
            "twist": {"matrix": np.diag(1j ** np.arange(9)), "error": 0.01, "duration": 50e-9},
        },
        {(0, 1): {"error": 0, "duration": 20e-9}, (1, 2): {"error": 0, "duration": 30e-9}},
        readout={"error": 0.02, "duration": 1e-6},
    ),
)


HOP = np.diag(np.ones(8), 1) * 1j
IONS = QuditDevice(
    [(0, 1), (1, 2)],
    3,
    GateSet(
        "ions",
        {
            "light_shift": {"error": 0.01, "duration": 200e-6, "angle": 2.0},
            "hop": {"generator": HOP - HOP.T, "error": 0.02, "duration": 100e-6, "angle": 1.0},
        },
        {(0, 1): {"error": 0, "duration": 10e-6}, (0, 2): {"error": 0, "duration": 10e-6}},
        plain={"gate": "rzz", "error": 0.01, "duration": 80e-6, "angle": 1.0},
        readout={"error": 0.02, "duration": 300e-6},
        level_readout={"confusion": np.eye(3), "duration": 500e-6},
    ),
)


def ion_circuit():
    circuit = QuantumCircuit(3, 4)
    circuit.rzz(-0.5, 1, 2)
    circuit.append(gates.LightShift((3, 3), 3.0), [0, 1])
    circuit.append(gates.CustomTunableGate("hop", HOP - HOP.T, -0.01, (3, 3)), [1, 0])
    circuit.append(gates.MeasureLevel(3), [0], [3, 1])
    circuit.append(gates.MeasureLevel(2), [2], [0])
    packing = {"version": 1, "initial": [[0, 0], [0, 1], [2, 0]], "final": [[1, 0], [1, 1], [2, 0]]}
    circuit.metadata = {"qudit_routing": {"version": 1, "packing": packing}}
    return circuit


def lab_circuit():
    circuit = QuantumCircuit(3, 1)
    circuit.u(1.0, 0.5, 0.25, 0)
    circuit.append(gates.LevelPulse(1, 2, 0.5, 0.25, 3), [1])
    circuit.append(gates.FluxCZ((3, 3)), [1, 0])
    circuit.append(gates.FramePhases([0.0, 0.5, 1.0]), [1])
    circuit.append(gates.CustomPairGate("twist", np.diag(1j ** np.arange(9)), (3, 3)), [1, 2])
    circuit.delay(100, 2, "ns")
    circuit.barrier()
    circuit.measure(0, 0)
    return circuit


def played(document):
    """The circuit that a lab would run, knowing only what the manual says of the format."""
    levels, circuit = document["levels"], QuantumCircuit(len(document["levels"]))
    classes = {each.kind: each for each in vars(gates).values() if hasattr(each, "kind")}
    for entry in document["gates"]:
        name, dims = entry["gate"], entry.get("dims") or [levels[site] for site in entry["sites"]]
        if name == "pulse":
            gate = gates.LevelPulse(*entry["levels"], entry["angle"], entry["phase"], *dims)
        elif name == "phases":
            gate = gates.FramePhases(entry["phases"])
        elif name in document["matrices"]:
            gate = gates.TwoSiteUnitary(np.array(document["matrices"][name]) @ [1, 1j], dims)
        elif name in document["generators"]:
            term = np.array(document["generators"][name]) @ [1, 1j]
            gate = gates.Evolution(term, *entry["parameters"], dims)
        elif name in classes:
            gate = classes[name](dims, *entry.get("parameters", ()))
        else:
            gate = get_standard_gate_name_mapping()[name].base_class(*entry.get("parameters", ()))
        circuit.append(gate, entry["sites"])
    return circuit


def duration_of(routed, device):
    """The longest path, where a tunable gate takes time in proportion to its angle."""
    free = np.zeros(device.num_sites)
    for item in routed:
        sites = [routed.find_bit(qubit).index for qubit in item.qubits]
        share = 1
        if law := device.angle_laws.get(item.name):
            share = max(abs(item.params[-1]), law.min_angle) / law.angle
        free[sites] = free[sites].max() + share * device.target[item.name][*sites].duration
    return free.max()


def assert_plays(routed, device):
    document = json.loads(json.dumps(to_timed_gates(routed, device)))
    assert to_operator(played(document), device.levels).equiv(to_operator(routed, device.levels))
    for site in range(device.num_sites):
        own = [entry for entry in document["gates"] if site in entry["sites"]]
        for first, second in itertools.pairwise(own):
            assert first["start"] + first["duration"] <= second["start"] + 1e-18
    assert document["duration"] == pytest.approx(duration_of(routed, device), rel=1e-6)
    assert document["final_sites"] == routed.layout.final_index_layout()


def mixed_circuit():
    circuit = QuantumCircuit(3)
    for qubit in range(3):
        circuit.unitary(haar(2, qubit), [qubit])
    circuit.ccx(0, 1, 2)
    circuit.cp(0.7, 0, 2)
    return circuit


@pytest.mark.parametrize(
    ("gate_set", "levels"),
    [("flux-cz", 3), ("exchange", 3), ("cross-kerr", 4), ("ion", 4), ("light-shift", 3)],
)
def test_native_gates_play_the_circuit(gate_set, levels):
    device = load_device("line:3", levels=levels, gate_set=gate_set)
    routed = route(mixed_circuit(), device, cost_model=CostModel(0.5, 0), initial_layout=[0, 1, 2])
    assert count_gates(routed).upper_two_site
    assert_plays(routed, device)


def test_a_qubit_chip_plays_the_circuit():
    device = load_device("fake_lima")
    assert_plays(route(mixed_circuit(), device, "bridge"), device)


def test_gates_run_as_late_as_they_can():
    document = to_timed_gates(lab_circuit(), LAB)
    assert [(entry["gate"], round(entry["start"] * 1e9)) for entry in document["gates"]] == [
        ("pulse", 0),
        ("pulse", 10),
        ("phases", 30),
        ("flux_cz", 30),
        ("phases", 70),
        ("custom_twist_3x3", 70),
        ("measure", 220),
    ]
    unread = lab_circuit().remove_final_measurements(inplace=False)
    assert to_operator(played(to_timed_gates(unread, LAB)), 3).equiv(to_operator(unread, 3))


def test_tunable_gates_last_as_long_as_their_angles_need():
    document = to_timed_gates(ion_circuit(), IONS)
    assert [(each["gate"], round(each["duration"] * 1e6)) for each in document["gates"]] == [
        ("rzz", 40),
        ("light_shift", 300),
        ("tunable_hop_3x3", 25),
        ("measure_level", 500),
        ("measure_level", 300),
    ]
    assert [each["bits"] for each in document["gates"][3:]] == [[3, 1], [0]]
    assert document["duration"] == pytest.approx(865e-6)
    unread = ion_circuit()
    del unread.data[3:], document["gates"][3:]
    assert to_operator(played(document), 3) == to_operator(unread, 3)


def test_packed_qubits_have_a_site_and_a_bit():
    document = to_timed_gates(ion_circuit(), IONS)
    assert (document["initial_sites"], document["final_sites"]) == ([0, 0, 2], [1, 1, 2])
    assert document["packing"]["final"] == [[1, 0], [1, 1], [2, 0]]


def test_the_bits_that_flag_an_upper_level_are_named():
    circuit = mixed_circuit()
    circuit.measure_all()
    device = load_device("line:3", levels=3, gate_set="ion")
    document = to_timed_gates(route(circuit, device, read_levels=True), device)
    read = [each["bits"] for each in document["gates"] if each["gate"] == "measure_level"]
    assert sorted(low for low, _ in read) == [0, 1, 2]
    assert sorted(high for _, high in read) == document["upper_level_bits"] == [3, 4, 5]


def rounded(path):
    return json.loads(path.read_text(), parse_float=lambda text: round(float(text), 13))


def test_version_2_only_adds_to_version_1(tmp_path):
    save_timed_gates(lab_circuit(), LAB, tmp_path / "a.json")
    written = rounded(tmp_path / "a.json")
    added = {key: written.pop(key) for key in ("upper_level_bits", "packing", "generators")}
    assert added == {"upper_level_bits": [], "packing": None, "generators": {}}
    dims = [each.pop("dims") for each in written["gates"] if len(each["sites"]) == 2]
    assert dims == [[3, 3], [3, 3]]
    assert written == rounded(STORED / "timed_gates_v1.json") | {"version": 2}


def test_version_2_is_written_as_it_was(tmp_path):
    save_timed_gates(ion_circuit(), IONS, tmp_path / "a.json")
    assert rounded(tmp_path / "a.json") == rounded(STORED / "timed_gates_v2.json")


def conditional(circuit):
    with circuit.if_test((0, 1)):
        circuit.h(0)


@pytest.mark.parametrize(
    ("add", "device", "message"),
    [
        (lambda c: c.append(gates.RelayStart(), [0, 1]), LAB, "an ideal gate"),
        (lambda c: c.cz(0, 2), LAB, r"no 'cz' on sites \[0, 2\]"),
        (lambda c: c.rz(Parameter("t"), 0), LAB, "unbound"),
        (conditional, LAB, "depends on classical data"),
        (lambda c: c.cx(0, 1), load_device("line:3"), "no duration for 'cx'"),
        (lambda c: None, load_device("line:2"), "3 sites and the device 2"),
    ],
)
def test_what_has_no_fixed_time_is_refused(add, device, message):
    add(circuit := QuantumCircuit(3, 1))
    with pytest.raises(ValueError, match=message):
        to_timed_gates(circuit, device)
