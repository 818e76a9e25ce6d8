"""Files that earlier releases wrote must keep their meaning. Never rewrite those in stored/.

instructions.json lists, for each instruction of instructions.qpy, its name and what it makes of
the vector (1, 2, 3, ...); for a measurement, its classical bits. An unbound angle stands for 0.25.
A new kind of instruction needs a new pair of files, in a new folder.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_qudit_routing import count_gates, encode, gates, verify
from qiskit_qudit_routing.device.calibration import Calibration
from qiskit_qudit_routing.files import load_circuits, load_device, load_gate_set

STORED = Path(__file__).parent / "stored"
INSTRUCTION_FILES = sorted(STORED.glob("*/instructions.qpy"))
KINDS = {cls.kind for cls in vars(gates).values() if hasattr(cls, "kind")}


def test_version_1_device():
    device = load_device(STORED / "v1/device.json")
    target = device.qubit_target
    assert device.levels == (4, 3, 2, 3)
    assert sorted(device.coupling_map.get_edges()) == [(1, 0), (1, 2), (2, 3)]
    assert sorted(device.working_graph.edges) == [(0, 1), (1, 2)]
    assert device.calibration == Calibration(
        edge_error={(0, 1): 0.007, (2, 3): 1},
        edge_duration={(0, 1): 5e-7},
        site_error={0: 0.0002, 1: 0.0004},
        readout_error={0: 0.01},
        t1={0: 0.0002},
        t2={0: 0.0001},
    )
    assert {"ecr", "rz", "sx", "x", "reset", "if_else"} <= set(target)
    assert not {"cx", "u"} & set(target)
    assert [target[name][0,].duration for name in ("sx", "rz", "measure")] == [3e-8, 0, 1e-6]
    assert (target.dt, target.qubit_properties[0].t2) == (5e-10, 0.0001)


def test_version_1_routed_circuit():
    (routed,) = load_circuits(STORED / "v1/routed.qpy")
    assert routed.metadata == {
        "qudit_routing": {"version": 1, "strategy": "relay", "chosen": "relay"}
    }
    assert routed.layout.initial_index_layout(filter_ancillas=True) == [3, 1, 0]
    assert routed.layout.final_index_layout() == [3, 1, 0]
    assert (count_gates(routed).two_site, count_gates(routed).upper_two_site) == (16, 14)
    expected = QuantumCircuit(8).compose(load_circuits(STORED / "v1/input.qasm")[0], [6, 2, 0])
    assert Statevector(encode(routed)) == Statevector(expected)


@pytest.mark.parametrize("file", INSTRUCTION_FILES, ids=lambda file: file.parent.name)
def test_stored_instructions_act_as_they_did(file):
    recorded = json.loads(file.with_suffix(".json").read_text())
    (circuit,) = load_circuits(file)
    circuit.assign_parameters([0.25] * circuit.num_parameters, inplace=True)
    for item, (name, image) in zip(circuit, recorded, strict=True):
        assert item.name == name
        if isinstance(item.operation, gates.MeasureLevel):
            assert [circuit.find_bit(bit).index for bit in item.clbits] == image
            continue
        matrix = item.operation.level_matrix()
        assert np.allclose(matrix @ np.arange(1, len(matrix) + 1), [*map(complex, image)]), name


def test_every_kind_of_instruction_is_stored_and_documented():
    stored = [item for file in INSTRUCTION_FILES for item in load_circuits(file)[0]]
    page = (Path(__file__).parents[2] / "docs/reference/formats.md").read_text(encoding="utf-8")
    assert {item.operation.kind for item in stored} == KINDS
    assert [kind for kind in KINDS if f"`{kind}`" not in page] == []


def test_version_2_device_and_version_1_gate_set():
    device, gate_set = (
        load_device(STORED / "v2/device.json"),
        load_gate_set(STORED / "v1/gate_set.json"),
    )
    (flux,) = gate_set.gates
    assert (device.levels, device.gate_set) == ((3, 3, 3), gate_set)
    assert np.allclose(np.angle(np.diag(flux.matrix)), [0, 0, 0, 0, np.pi, 0.4, 2.9, 0.7, 1.1])
    assert (flux.forbidden, gate_set.t1) == (((2, 2),), (1e-4, 5e-5))
    assert [device.target["pulse_1_2_3"][site,].error for site in (0, 1)] == [0.001, 0.004]
    assert load_device(STORED / "v2/named.json").gate_set == load_gate_set("exchange")


def test_version_3_device_and_version_2_gate_set():
    device = load_device(STORED / "v3/device.json")
    gate_set = load_gate_set(STORED / "v2/gate_set.json")
    assert device.gate_set == gate_set
    hop, shift = gate_set.gates
    assert np.array_equal(hop.generator, np.diag([1j] * 8, 1) + np.diag([-1j] * 8, -1))
    assert (hop.one_way, hop.rating.law) == (((1, 0), (1, 2)), (1.0, 0.125))
    assert (shift.rating.error, shift.ququart_rating.error) == (0.01, 0.03)
    assert (gate_set.plain_gate, gate_set.decays_to_ground) == ("rzz", False)
    assert sorted(device.target["tunable_hop_3x3"]) == [(1, 0), (1, 2)]
    listed = device.target["light_shift_3x3"]
    assert (listed[0, 1].error, listed[1, 0].error) == (0.02, 0.04)
    assert [device.level_readout(site, 3)[0][2, 1] for site in (0, 1)] == [0.25, 0.5]


def test_a_version_1_file_of_ions_gets_the_corrected_physics():
    gate_set = load_gate_set(STORED / "v1/ion.json")
    assert gate_set.decays_to_ground
    assert gate_set.gates[0].rating.law == load_gate_set("ion").gates[0].rating.law


@pytest.mark.parametrize("record", ["packing", "read_levels", "from_zero"])
def test_version_1_of_the_records_in_the_metadata_still_proves_a_circuit(record):
    (circuit,), (routed,) = (
        load_circuits(STORED / f"records_v1/{name}.qpy") for name in ("input", record)
    )
    assert record in routed.metadata["qudit_routing"]
    assert verify(circuit, routed, "replay", from_zero=record == "from_zero")
