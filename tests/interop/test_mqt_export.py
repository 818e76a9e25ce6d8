import sys

import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit as MqtCircuit
from mqt.qudits.simulation.backends import TNSim
from qiskit import QuantumCircuit
from qudit_states import aer_state, assert_close, through_qpy

from qiskit_qudit_routing import gates
from qiskit_qudit_routing.interop import save_ditqasm, to_mqt


def mqt_state(circuit):
    return TNSim(provider=None).execute(circuit).reshape(circuit.dimensions).T


def loaded(path):
    circuit = MqtCircuit()
    circuit.load_from_file(str(path))
    return circuit


def test_mqt_gives_the_state_that_aer_gives(exported):
    circuit, levels = exported
    for source in (circuit, through_qpy(circuit)):
        assert_close(mqt_state(to_mqt(source, levels)), aer_state(circuit, levels))


def test_mqt_reads_the_file_and_gives_the_state_that_aer_gives(exported, tmp_path):
    circuit, levels = exported
    save_ditqasm(circuit, tmp_path / "my circuit.qasm", levels)
    assert_close(mqt_state(loaded(tmp_path / "my circuit.qasm")), aer_state(circuit, levels))


def test_the_file_keeps_final_measurements_and_shares_equal_matrices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circuit = QuantumCircuit(2, 3)
    circuit.x([0, 1])
    circuit.measure(0, 2)
    save_ditqasm(circuit, "out.qasm")
    assert (tmp_path / "out.qasm").read_text().endswith("measure q[0] -> meas[2];\n")
    assert len(list((tmp_path / "out.qasm.matrices").iterdir())) == 1
    assert_close(mqt_state(loaded("out.qasm")), [[0, 0], [0, 1]])


def test_a_level_takes_one_entry_of_the_classical_register(tmp_path):
    circuit = QuantumCircuit(3, 5)
    circuit.append(gates.QuditShift(3, 2), [1])
    circuit.append(gates.MeasureLevel(3), [1], [0, 1])
    circuit.measure(2, 2)
    circuit.append(gates.MeasureLevel(4), [0], [3, 4])
    save_ditqasm(through_qpy(circuit), path := tmp_path / "out.qasm")
    assert [line for line in path.read_text().splitlines() if "meas[" in line] == [
        "creg meas[3];",
        "measure q[1] -> meas[0]; // The level's bits, low bit first, are [0, 1].",
        "measure q[2] -> meas[1];",
        "measure q[0] -> meas[2]; // The level's bits, low bit first, are [3, 4].",
    ]
    assert to_mqt(circuit).dimensions == loaded(path).dimensions == [4, 3, 2]
    circuit.append(gates.QuditShift(3), [1])
    with pytest.raises(ValueError, match="only at the end"):
        to_mqt(circuit)


def test_a_refused_circuit_leaves_an_earlier_file_alone(tmp_path):
    path = tmp_path / "out.qasm"
    path.write_text("earlier")
    midway, resetting = QuantumCircuit(1, 1), QuantumCircuit(1)
    midway.measure(0, 0)
    midway.x(0)
    resetting.reset(0)
    for circuit, message in [(midway, "only at the end"), (resetting, "'reset' has no unitary")]:
        with pytest.raises(ValueError, match=message):
            save_ditqasm(circuit, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "message"), [("a (1).qasm", "cannot name"), ("no/a.qasm", "does not exist")]
)
def test_a_path_that_cannot_be_used_is_refused(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        save_ditqasm(QuantumCircuit(1), tmp_path / name)


def test_a_missing_mqt_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mqt.qudits.quantum_circuit", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[mqt\]"'):
        to_mqt(QuantumCircuit(1))
