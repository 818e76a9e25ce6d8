import json
import os
import shutil

import pytest
from qiskit import qasm2
from qiskit.transpiler.passes import CheckMap

from qiskit_qudit_routing import CostModel, count_gates, route, validation
from qiskit_qudit_routing.cli import route_command
from qiskit_qudit_routing.files import load_circuits, load_device, save_circuits

ROUTE = "route --strategy relay --device line"


def test_qpy_holds_what_the_library_gives(command):
    result = command(f"{ROUTE}:5 a.qasm -o a.qpy --initial-layout 4,2,0 --json a.json --verify")
    (circuit,), (routed,) = load_circuits("a.qasm"), load_circuits("a.qpy")
    assert result.status == 0
    assert routed == route(circuit, load_device("line:5"), "relay", initial_layout=[4, 2, 0])
    assert "3 qubits on 5 sites: 13 two-site gates (13 use upper levels)" in result.out
    assert "qubits end on sites   4,2,0" in result.out
    with open("a.json") as file:
        (record,) = json.load(file)["circuits"]
    assert (record["final_sites"], record["counts"]["two_site"]) == ([4, 2, 0], 13)
    assert (record["output"], record["verified"]) == ("a.qpy", "passed")


def test_the_default_strategy_routes_and_verifies(command):
    assert command("route a.qasm -d line -o a.qpy --effort fast").status == 0
    (routed,) = load_circuits("a.qpy")
    check = CheckMap(load_device("line:3").coupling_map)
    check(routed)
    assert check.property_set["is_swap_mapped"]
    assert routed.metadata["qudit_routing"]["strategy"] == "auto"
    assert command("verify a.qasm a.qpy").status == 0


def test_options_reach_the_router(command, monkeypatch):
    calls = []

    def recorded(circuit, device, **options):
        calls.append((device.levels, options))
        return route_now(circuit, device, **options)

    route_now = route_command.route
    monkeypatch.setattr(route_command, "route", recorded)
    options = "--effort fast --seed 5 --levels 4,3,2 --upper-weight 2 --site-weight 0 --elementary"
    assert command(f"{ROUTE} a.qasm -o a.qpy {options}").status == 0
    assert command(f"{ROUTE} a.qasm -o a.qpy --noise equal --upper-error 0.2").status == 0
    (levels, given), (_, noisy) = calls
    assert (levels, given["effort"], given["seed"]) == ((4, 3, 2), "fast", 5)
    assert given["cost_model"] == CostModel(2, 0, elementary=True)
    assert noisy["cost_model"].upper_weight > 2


def test_standard_output_holds_only_the_program(command):
    result = command(f"{ROUTE} a.qasm -o -")
    assert qasm2.loads(result.out).num_qubits == 6
    assert "a.qasm -> standard output" in result.err
    assert command(f"{ROUTE} a.qasm -o - --format qasm3").out.startswith("OPENQASM 3")


def test_a_broken_file_in_a_folder_loses_none_of_the_others(command, folder):
    result = command(f"{ROUTE} . -o out/new --format qasm -q")
    assert result.status == 2
    assert result.err == "qudit-route: error: broken.qasm:5: 'r' is not defined in this scope\n"
    assert sorted(os.listdir(folder / "out/new")) == ["a.qasm", "b.qasm"]


def test_every_circuit_of_a_qpy_file_is_routed(command, refused):
    save_circuits(load_circuits("a.qasm") + load_circuits("b.qasm"), "both.qpy")
    assert "both.qpy#2 -> out.qpy" in command(f"{ROUTE} both.qpy -o out.qpy").out
    assert [count_gates(routed).two_site for routed in load_circuits("out.qpy")] == [5, 5]
    assert command("verify both.qpy out.qpy").status == 0
    refused(f"{ROUTE} both.qpy -o out.qasm", "holds 2 circuits")
    refused(f"{ROUTE} out.qpy -o again.qpy", "already routed")


def test_a_circuit_that_fails_its_check_is_not_written(command, folder, monkeypatch):
    other, check = load_circuits("b.qasm")[0], validation.verify
    monkeypatch.setattr(validation, "verify", lambda _, routed, **__: check(other, routed))
    result = command(f"{ROUTE} a.qasm -o a.qpy --verify")
    assert (result.status, (folder / "a.qpy").exists()) == (1, False)
    assert "not written" in result.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.qasm -o a.qasm", "is an input"),
        ("a.qasm -o . --format qasm", "is an input"),
        ("a.qasm -o link.qasm", "is an input"),
        ("a.qasm -o x.qpy -d chip.json --json chip.json", "is an input"),
        ("includer.qasm -o a.qasm", "is an input"),
        ("a.qasm sub/A.QASM -o out", "would both be written to out"),
        ("a.qasm -o - --json -", "would both be written to standard output"),
        ("a.qasm b.qasm -o x.qpy", "2 inputs cannot share"),
        ("--json a.qasm b.qasm -o x.qpy", "a.qasm is the name of a circuit"),
        ("a.qasm -o x.txt", "end the name in .qpy, .qasm or .json"),
        ("a.qasm -o x.qpy --format qasm", "does not fit"),
        ("a.qasm -o missing/x.qpy", "does not exist"),
        ("a.qasm", "required: -o"),
        ("gone.qasm -o old.qpy", "gone.qasm: there is no such file"),
        ("broken.qasm -o old.qpy", "broken.qasm:5: "),
        ("a.qasm -o old.qpy -d line:2", "a.qasm: "),
        ("a.qasm -o old.qpy -d chip.json", "a.qasm: "),
        ("a.qasm -o old.qpy -d grid:99999x99999", "more than 20,000 sites"),
        ("a.qasm -o old.qpy --levels 1", "2 or more"),
        ("a.qasm -o old.qpy --levels 4,4", "2 entries for 3 sites"),
        ("a.qasm -o old.qpy --initial-layout 0,0,1", "a.qasm: "),
        ("a.qasm -o old.qpy --upper-weight nan", "a number, 0 or more"),
        ("a.qasm -o old.qpy --upper-error 0.1", "give --noise as well"),
    ],
)
def test_bad_input_changes_nothing(refused, folder, line, message):
    (folder / "old.qpy").write_text("an earlier result")
    (folder / "chip.json").write_text("[[0, 1], [2, 3]]")
    (folder / "includer.qasm").write_text('include "a.qasm";')
    (folder / "sub").mkdir()
    shutil.copy("b.qasm", "sub/A.QASM")
    os.link("a.qasm", "link.qasm")
    refused(f"{ROUTE} {line}", message)


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ("", None),
        ("--depth-weight 0.5", CostModel(depth_weight=0.5)),
        ("--upper-weight 0 --elementary", CostModel(0, elementary=True)),
    ],
)
def test_only_a_given_weight_makes_a_cost_model(command, monkeypatch, options, model):
    given, route = [], route_command.route

    def watched(*arguments, **options):
        given.append(options["cost_model"])
        return route(*arguments, **options)

    monkeypatch.setattr(route_command, "route", watched)
    assert command(f"route a.qasm -d line --strategy bridge -o a.qpy {options}").status == 0
    assert given == [model]


def test_an_ibm_chip_is_said_to_have_two_levels(command):
    result = command("route a.qasm -d fake_manila --strategy bridge -o a.qpy --json -")
    assert "fake_manila: taken as plain qubits" in result.err
    assert "sites have 2 levels" in result.err
    assert 0 < json.loads(result.out)["circuits"][0]["loss"] < 1
    result = command("route a.qasm -d fake_manila --strategy relay -o a.qpy --levels 4")
    assert "plain qubits" not in result.err
    assert "sites have 4 levels; ideal gate set" in result.out


def test_labels_and_columns_are_accounted_for(command, folder):
    (folder / "chip.csv").write_text("from,to,error,weight\nQB10,QB2,0.1,1\nQB1,QB2,0.2,1\n")
    result = command("route a.qasm -d chip.csv --strategy relay --initial-layout 2,0,1 -o a.qpy")
    assert "sites 0 to 2 are QB1, QB2, QB10" in result.err
    assert "read the edges' 'error'" in result.err
    assert "warning: chip.csv: not used: the edges' 'weight'" in result.err
    assert "start on sites 2,0,1: QB10 QB1 QB2" in result.out


def test_a_gate_set_gives_native_gates_in_every_format(command, refused, folder):
    (folder / "t.qasm").write_text('include "qelib1.inc"; qreg q[3]; ccx q[0], q[1], q[2];')
    line = "route t.qasm -d line --levels 3 --gate-set flux-cz"
    result = command(f"{line} -o t.qpy --verify")
    assert (result.status, "3 two-site gates" in result.out) == (0, True)
    assert "sites have 3 levels; gate set flux-cz, " in result.out
    assert command("verify t.qasm t.qpy").status == command(f"{line} -o out.qasm").status == 0
    assert command(f"{line} -o t.json").status == 0
    timed = json.loads((folder / "t.json").read_text())
    assert {entry["gate"] for entry in timed["gates"]} <= {"pulse", "phases", "flux_cz", "cz"}
    assert json.loads(command(f"{line} -o - --format timed").out) == timed
    refused("route t.qasm -d line --levels 3 -o u.json", "gate set")
    refused("route t.qasm -d line --gate-set flux -o u.qpy", "there is no gate set 'flux'")
    refused("route t.qasm -d line --gate-set t.json -o t.json", "t.json is an input")


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ("-d line:2 --gate-set ion --pack", "packing"),
        ("-d line:3 --gate-set flux-cz --levels 3 --read-levels", "read_levels"),
    ],
)
def test_packing_and_level_readout_are_flags(command, options, key):
    assert command(f"route a.qasm -o a.qpy {options}").status == 0
    assert key in load_circuits("a.qpy")[0].metadata["qudit_routing"]
    assert command("verify a.qasm a.qpy").status == 0


def test_excluded_sites_stay_untouched_from_zero(command, refused):
    assert command("route a.qasm -o a.qpy -d line:5 --exclude 0,3-4 --from-zero").status == 0
    (routed,) = load_circuits("a.qpy")
    assert {routed.find_bit(qubit).index for item in routed for qubit in item.qubits} == {1, 2, 3}
    assert command("verify a.qasm a.qpy --from-zero").status == 0
    refused("route a.qasm -o b.qpy -d line:5 --exclude 9", "9")
