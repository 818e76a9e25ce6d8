import csv
import io
import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest
from qiskit import QuantumCircuit

from qiskit_qudit_routing import compare, gates
from qiskit_qudit_routing.cli import compare_command, inputs
from qiskit_qudit_routing.cli.progress import Progress
from qiskit_qudit_routing.comparison import Comparison, Sweep
from qiskit_qudit_routing.files import load_circuits, load_device, save_circuits
from qiskit_qudit_routing.simulation import QuditNoise

COMPARE = "compare --strategy relay --device line"


def saved(name):
    return Sweep.from_json(Path(name).read_text())


def test_one_case_gives_the_librarys_table_and_files(command):
    result = command(f"{COMPARE} a.qasm --seed 3 --json a.json --csv a.csv")
    expected = compare(load_circuits("a.qasm")[0], load_device("line:3"), strategy="relay", seed=3)
    comparison = Comparison.from_json(Path("a.json").read_text())
    assert result.status == 0
    assert result.out == f"{comparison}\n"
    assert (comparison.circuit, comparison.device, comparison.verified) == ("a", "line", "passed")
    assert comparison.rows == expected.rows
    assert Path("a.csv").read_bytes() == comparison.to_csv().encode()


def test_without_input_the_samples_show_a_gain(command):
    result = command("compare --json out.json")
    sweep = saved("out.json")
    assert result.status == 0
    assert [case.circuit for case in sweep] == sorted(f.stem for f in inputs.SAMPLES.glob("*.qasm"))
    assert {(case.device, case.verified) for case in sweep} == {("heavy-hex", "passed")}
    assert sweep.ratio() < 0.8


def test_a_sweep_covers_every_combination(command):
    save_circuits(load_circuits("a.qasm") * 2, "two.qpy")
    result = command(f"{COMPARE} two.qpy -d ring:4 --upper-weight 1,2.5 --no-verify --json -")
    assert [
        (case.circuit, case.device, case.cost_model.upper_weight, case.verified)
        for case in Sweep.from_json(result.out)
    ] == [
        (circuit, device, weight, "not checked")
        for circuit in ("two#1", "two#2")
        for device in ("line", "ring:4")
        for weight in (1, 2.5)
    ]


def test_a_broken_file_keeps_its_row_and_the_others(command, folder):
    (folder / "cut.qpy").write_bytes(b"QISKIT\x10")
    result = command(f"{COMPARE} . --json out.json -q")
    assert result.status == 2
    assert [case.ok for case in saved("out.json")] == [True, True, False, False]
    assert "broken.qasm:5: 'r' is not defined" in result.err
    assert result.err.count("\n") == 2


def test_files_of_one_name_are_told_apart(command, folder):
    (folder / "sub").mkdir()
    shutil.copy("b.qasm", "sub/a.qasm")
    result = command(f"{COMPARE} a.qasm sub ./a.qasm --no-verify --csv -")
    names = {row["circuit"] for row in csv.DictReader(io.StringIO(result.out))}
    assert names == {"a.qasm", str(Path("sub/a.qasm"))}


def test_noise_options(command):
    options = "--noise equal --upper-error 0.05 --error-sweep 0.01,0.1 --shots 0"
    (case,) = Sweep.from_json(command(f"{COMPARE} a.qasm {options} --json -").out)
    assert case.upper_error == 0.05
    assert case.cost_model.upper_weight > 1
    assert [point.upper_error for point in case.error_sweep.points] == [0.01, 0.1]
    assert 0 < case.ours.success < 1
    assert case.ours.fidelity is None


def test_noise_takes_a_devices_own_figures_and_levels(command, folder):
    edges = [{"sites": pair, "error": 0.016} for pair in ([0, 1], [1, 2])]
    chip = {"format": "qudit-device", "version": 1, "edges": edges}
    (folder / "chip.json").write_text(json.dumps(chip))
    options = "--levels 3 --noise scaled --error-sweep none --shots 0 --no-verify --json -"
    bare, measured = Sweep.from_json(command(f"{COMPARE} a.qasm -d chip.json {options}").out)
    assert bare.cost_model == QuditNoise.preset("scaled").cost_model(load_device("line:3", 3, 3))
    assert measured.gate_error == pytest.approx(0.016 * 5 / 4)  # As a process infidelity.


def test_bad_input_is_refused_without_waiting_for_the_kernel(refused, command, monkeypatch):
    waits = []
    monkeypatch.setattr(Progress, "wait_for_kernel", lambda _: waits.append(True))
    refused("compare a.qasm -d line:2", "3 qubits")
    assert not waits
    assert command("compare a.qasm -d line --effort fast").status == 0
    assert waits


def test_qudit_data_is_counted_alike_by_route_and_compare(command):
    circuit = QuantumCircuit(4)
    circuit.append(gates.QuditSum(3), [0, 3])
    save_circuits(circuit, "trits.qpy")
    options = "trits.qpy -d line --initial-layout 0,1,2,3 --json -"
    (case,) = Sweep.from_json(command(f"compare {options}").out)
    (record,) = json.loads(command(f"route {options} -o out.qpy").out)["circuits"]
    assert record["counts"] == asdict(case.ours.counts)
    assert (case.verified, case.ours.counts.upper_two_site) == ("passed", 0)
    assert any("needs sites of 6 levels" in note for note in case.notes)


def test_a_report_adds_noise_but_keeps_the_costs(command):
    options = "--report a.html --json a.json --shots 0 --error-sweep none"
    assert command(f"{COMPARE} a.qasm {options}").status == 0
    (case,) = saved("a.json")
    assert case.ours.success is not None
    assert (case.cost_model.upper_weight, case.cost_model.site_weight) == (1, 0.1)
    assert Path("a.html").read_text(encoding="utf-8").count("<figure") == 3


def test_an_interrupted_sweep_writes_its_finished_rows(command, monkeypatch):
    def load(file):
        if file.name == "b.qasm":
            raise KeyboardInterrupt
        return load_circuits(file)[0]

    monkeypatch.setattr(compare_command, "_load_one", load)
    result = command(f"{COMPARE} a.qasm b.qasm --json out.json")
    assert result.status == 130
    assert "interrupted: kept 1 of 2 cases" in result.err
    assert [case.circuit for case in saved("out.json")] == ["a"]
    assert command(f"{COMPARE} b.qasm a.qasm --json out.json").status == 130
    assert len(saved("out.json")) == 1


def test_a_missing_extra_is_named_before_any_work(refused, monkeypatch):
    monkeypatch.setattr(compare_command, "find_spec", lambda name: None)
    refused(f"{COMPARE} a.qasm --report a.html", 'pip install ".[plot]"')


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("broken.qasm --json out.json", "broken.qasm:5: "),
        ("a.qasm -d torus", "there is no device 'torus'"),
        ("a.qasm --initial-layout 0,1,7", "layout"),
        ("--csv a.qasm b.qasm", "is the name of a circuit"),
        ("a.qasm --csv out --json out", "would both be written to out"),
        ("a.qasm --json .", "is a folder"),
        ("a.qasm --noise equal --upper-error 1.5", "a rate from 0 to 1"),
        ("a.qasm --shots 10", "give --noise as well"),
        ("a.qasm --jobs 0", "1 or more"),
        ("a.qasm --jobs 2 --scheduler x", "not allowed with"),
    ],
)
def test_bad_input_changes_nothing(refused, line, message):
    refused(f"{COMPARE} {line}", message)


def test_several_gate_sets_are_ranked(command):
    options = "--gate-set flux-cz,ideal --levels 3 --effort fast --no-verify --json out.json"
    result = command(f"compare a.qasm -d line {options}")
    assert [(case.gate_set, case.judged_by) for case in saved("out.json")] == [
        ("flux-cz", "loss"),
        ("ideal", "cost"),
    ]
    assert "Calibrate next" in result.out
