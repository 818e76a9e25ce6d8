"""tests/interop/test_mqt_import.py checks each gate against MQT Qudits itself."""

import subprocess
import sys

import numpy as np
import pytest
from qudit_states import aer_counts

from qiskit_qudit_routing import to_operator
from qiskit_qudit_routing.files import limits, load_circuits
from qiskit_qudit_routing.qudit_data import data_dimensions

HEAD = "DITQASM 2.0;\nqreg q [3][3,2,4];\ncreg meas[3];\n"
BODY = "x q[0];\nrxy (0, 3, pi, 0.5) q[2] ctl q[0] [1];\nmeasure q -> meas;\n"
TYPED = """/* As a person might
   type it; */ DITQASM 2.0; include "qelib1.inc";
qreg q[3] [ 3, 2, 4 ]; creg meas [3];;
x q[ 0 ]; // No ; ends this comment
barrier q[0], q; barrier;
rxy(0,3.0,-(2-1)*pi**1, /* phi */ 1/2)
    q[2]ctl q[0][1];
measure q[0]->meas[0]; measure q[2] -> meas[2]; // The end"""


@pytest.mark.parametrize("text", [HEAD + BODY, HEAD.partition("\n")[2] + BODY, TYPED], ids=range(3))
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_file_is_read_however_it_is_typed(tmp_path, text, encoding, newline):
    (tmp_path / "mine.qasm").write_text(text, encoding, newline=newline)
    (circuit,) = load_circuits(tmp_path)
    assert (circuit.name, data_dimensions(circuit)) == ("mine", [3, 2, 4])
    assert aer_counts(circuit, 2) == {"11001": 2}


def test_a_matrix_is_found_after_its_folder_has_moved(tmp_path, read):
    (tmp_path / "main.qasm.matrices").mkdir()
    np.save(tmp_path / "main.qasm.matrices/a.npy", np.eye(3)[[1, 2, 0]])
    np.save(tmp_path / "CUo[3]_b.npy", np.diag([1, 1j, -1]))
    text = "cuone (/gone/main.qasm.matrices/a.npy) q[0]; cuone (C:\\gone\\CUo[3]_b.npy) q[0];"
    circuit = read("qreg q [1][3];" + text)
    assert np.allclose(to_operator(circuit).data, np.diag([1, 1j, -1])[:, [2, 0, 1]])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cnot q[0], q[1];", "'cnot' is no gate of DITQASM: use x, z"),
        ("x q[0]\nx q[1];", "is a ';' missing"),
        ("x q[0]", "lacks a bracket or a semicolon"),
        ("rz (0, 1, 2 q[0];", "lacks a bracket"),
        ("/* x q[0];", "comment never ends"),
        ("x q[3];", "index 3 is out of range"),
        ("x meas[0];", "no register 'meas' of this kind"),
        ("x q;", "single qudits"),
        ("csum q[0];", "acts on 2 qudits, not 1"),
        ("csum q[0], q[0];", "twice"),
        ("barrier (1) q;", "takes no parameter"),
        ("x (1) q[0];", "takes no parameter"),
        ("rxy (0, 1, 0,5, 2) q[0];", r"\(a, b, theta, phi\), but has 5"),
        ("rxy (0, 3, 1, 1) q[0];", "level 3.0 is out of range"),
        ("rz (0, 1, 1/0) q[0];", "parameters are numbers"),
        ("rz (0, 1, 9**9**9) q[0];", "parameters are numbers"),
        ("rz (0, 1, 1e999) q[0];", "parameters are numbers"),
        ("rz (0, 1, exit()) q[0];", "parameters are numbers"),
        ("pm (0, 1, 1) q[0];", "each of the levels 0 to 2 once"),
        ("s q[2];", "prime"),
        ("rdu q[0], q[1];", "drawn at random"),
        ("x q[0] ctl q[1] [2];", "no level 2"),
        ("x q[0] ctl q[1] q[2] [1];", "one level for each"),
        ("x q[0] ctl q[1];", "write controls as in"),
        ("cuone (custom_data) q[0];", "save_to_file"),
        ("cuone (gone.npy) q[0];", "cannot find the matrix 'gone.npy'"),
        ("measure q[0];", "write a measurement as in"),
        ("measure q -> meas[0];", "3 qudits are measured into 1"),
        ("measure q[0] -> meas[0]; measure q[1] -> meas[0];", "of another size"),
        ("qreg q [1];", "already declared"),
        ("qreg r [2][3];", "lists the levels of 1"),
        ("qreg r [1][1];", "2 levels or more"),
        ("qreg r;", "write a register as in"),
        ("qreg r [1][33];", "more than 32 levels"),
        ("qreg r [99999999999];", "qudits, which is the limit"),
        ("creg c[99999999999];", "entries, which is the limit"),
        ("DITQASM 3.0;", "not supported"),
        ('include "mine.inc";', "includes no other file"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(read, line, message):
    with pytest.raises(ValueError, match=rf"main\.qasm:5: .*{message}"):
        read(f"{HEAD}// The next line is wrong.\n{line}")


@pytest.mark.parametrize(
    ("array", "cut", "message"),
    [
        (np.full((3, 3), None), None, "not an array of object"),
        (np.eye(2), None, r"3 rows and columns, not .* shape \(2, 2\)"),
        (np.eye(100), None, "too large"),
        (np.full((3, 3), np.nan), None, "not unitary"),
        (np.eye(3), -8, "damaged"),
        (np.eye(3), 20, "damaged"),
    ],
)
def test_only_a_unitary_is_read_from_a_matrix_file(tmp_path, read, array, cut, message):
    np.save(file := tmp_path / "a.npy", array)
    file.write_bytes(file.read_bytes()[:cut])
    with pytest.raises(ValueError, match=rf"main\.qasm:4: .*{message}"):
        read(f"{HEAD}cuone (a.npy) q[0];")


@pytest.mark.parametrize(
    ("limit", "value", "things"),
    [("MAX_OPERATIONS", 8, "operations, once expanded"), ("MAX_CIRCUIT_BYTES", 1000, "bytes of")],
)
def test_what_the_gates_grow_into_is_limited(read, monkeypatch, limit, value, things):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match=rf"main\.qasm:5: .* {things}"):
        read(HEAD + "h q[0] ctl q[1] q[2] [1, 1];\n" * 2)


@pytest.mark.parametrize("line", ["measure q -> meas;", "barrier q;"])
def test_a_whole_register_counts_as_its_qudits(read, monkeypatch, line):
    monkeypatch.setattr(limits, "MAX_OPERATIONS", 5)
    with pytest.raises(ValueError, match=r"main\.qasm:5: .* operations"):
        read(f"{HEAD}{line}\n{line}")


def test_the_command_reads_it_without_mqt_qudits(tmp_path):
    (tmp_path / "a.qasm").write_text(HEAD + BODY)
    script = "import sys; sys.modules['mqt'] = None; from qiskit_qudit_routing.cli import main; "
    arguments = ["route", "a.qasm", "--device", "line:3", "--levels", "4", "-o", "a.qpy"]
    command = [sys.executable, "-c", script + "sys.exit(main())", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert not result.returncode, result.stderr
    assert aer_counts(*load_circuits(tmp_path / "a.qpy"), 2) == {"11001": 2}
