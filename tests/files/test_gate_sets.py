import json

import numpy as np
import pytest

from qiskit_qudit_routing import GateSet, QuditDevice
from qiskit_qudit_routing.files import load_device, load_gate_set, save_device, save_gate_set

PULSE = {"error": 1e-3, "duration": 2e-8}
FLUX = np.diag(np.exp(1j * np.array([0, 0, 0, 0, np.pi, 0.4, 2.9, 0.7, 1.1])))
MINE = GateSet(
    "mine",
    {"flux": {"matrix": FLUX, "forbidden": [(2, 2)], "error": 0.006, "duration": 4e-8}},
    {(0, 1): PULSE, (1, 2): {**PULSE, "on": {1: {"error": 0.004}}}},
    t1=(1e-4, 5e-5),
)


@pytest.mark.parametrize(("gate_set", "version"), [(None, 1), ("ion", 2), (MINE, 3)])
def test_a_device_keeps_its_gate_set(tmp_path, gate_set, version):
    device = QuditDevice([(0, 1), (1, 2)], 3, gate_set)
    save_device(device, path := tmp_path / "chip.json")
    assert json.loads(path.read_text())["version"] == version
    assert load_device(path).gate_set == device.gate_set
    assert load_device(path, gate_set="ideal").gate_set is None
    assert load_device(path, gate_set="flux-cz").gate_set.name == "flux-cz"


def test_sites_have_the_levels_that_the_set_can_drive(tmp_path):
    save_gate_set(MINE, path := tmp_path / "mine.json")
    device = load_device("line:2", gate_set=path)
    assert (device.gate_set, device.levels) == (MINE, (3, 3))
    assert load_device("line:2", gate_set="ion").levels == (4, 4)


def test_the_set_supplies_what_a_file_leaves_out(tmp_path):
    (tmp_path / "chip.txt").write_text("u v error\n0 1 0.25\n")
    target = load_device(tmp_path / "chip.txt", gate_set=MINE).target
    assert "cx" not in target
    assert (target["cz"][1, 0].error, target["cz"][1, 0].duration) == (0.25, 4e-8)
    assert [target[name][0,].duration for name in ("u", "p")] == [2e-8, 0]
    assert target.qubit_properties[0].t1 == 1e-4


def test_a_plain_dump_of_to_dict_is_read(tmp_path):
    (tmp_path / "mine.json").write_text(json.dumps(MINE.to_dict()))
    assert load_gate_set(tmp_path / "mine.json") == MINE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3.*upgrade"),
        ({"format": "qudit-device"}, "is not a gate set file"),
        ({"transitons": {}}, 'unknown key "transitons": did you mean "transitions"'),
        ({"gates": {"g": {"matrix": [[1] * 9] * 9, **PULSE}}}, "unitary"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, change, message):
    (tmp_path / "mine.json").write_text(json.dumps(MINE.to_dict() | change))
    with pytest.raises(ValueError, match=r"mine\.json: .*" + message):
        load_gate_set(tmp_path / "mine.json")


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="no gate set 'flux': use ideal, flux-cz"):
        load_gate_set("flux")
