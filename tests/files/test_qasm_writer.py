import re

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit_aer import AerSimulator

from qiskit_qudit_routing import encode, gates, route
from qiskit_qudit_routing.files import load_circuits, load_device, save_circuits


def relayed(circuit, layout):
    return route(circuit, load_device("line:4"), strategy="relay", initial_layout=layout)


@pytest.mark.parametrize("strategy", ["relay", "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_the_file_prepares_the_state_on_the_wires_it_names(tmp_path, strategy, seed):
    circuit = random_circuit(3, 5, seed=seed)
    circuit.swap(0, 2)
    routed = route(circuit, load_device("line:4"), strategy, initial_layout=[3, 0, 1])
    save_circuits(routed, tmp_path / "a.qasm")
    text = (tmp_path / "a.qasm").read_text()
    expected = QuantumCircuit(8)
    expected.compose(circuit, map(int, re.findall(r"ends on wire (\d+)", text)), inplace=True)
    assert re.findall(r"starts on wire (\d+)", text) == ["6", "0", "2"]
    assert Statevector(qasm2.loads(text, strict=True)).equiv(Statevector(expected))


@pytest.mark.parametrize("format", ["qasm2", "qasm3"])
def test_each_site_instruction_stays_one_gate(tmp_path, format):
    routed = QuantumCircuit(2)
    for instruction in (
        gates.SiteUnitary(random_unitary(4, seed=1).data),
        gates.ControlledExchange([1], 1, 2, (2, 3)),
        gates.ControlledSign([3], [1], (4, 2)),
        gates.ControlledExchange([1], 1, 2, (2, 3)),
        gates.LevelExchange(1, 2),
        gates.LevelPhase(3, 0.4),
        gates.BitU(1, 0.1, 0.2, 0.3),
    ):
        routed.append(instruction, range(instruction.num_qubits))
    save_circuits(routed, tmp_path / "a.qasm", format)
    text = (tmp_path / "a.qasm").read_text()
    (loaded,) = [qasm2.loads(text)] if format == "qasm2" else load_circuits(tmp_path / "a.qasm")
    assert text.startswith(f"OPENQASM {format[-1]}")
    assert len(loaded) == len(routed)
    assert Operator(loaded).equiv(Operator(encode(routed)))


@pytest.mark.parametrize("angle", [1e-3, 1e-5, 1e-7])
def test_small_angles_are_not_rounded_away(tmp_path, angle):
    routed = QuantumCircuit(1)
    routed.append(gates.SiteUnitary(gates.LevelPhase(3, angle).level_matrix()), [0])
    save_circuits(routed, tmp_path / "a.qasm")
    assert Operator(load_circuits(tmp_path)[0]).equiv(Operator(encode(routed)), rtol=0, atol=1e-9)


def test_a_condition_around_a_relay_needs_version_3(tmp_path):
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.cx(0, 1)
    circuit.measure(1, 1)
    routed = relayed(circuit, [0, 3])
    with pytest.raises(ValueError, match=r"OpenQASM 2 cannot express.*write OpenQASM 3"):
        save_circuits(routed, tmp_path / "a.qasm2")
    save_circuits(routed, tmp_path / "a.qasm")
    assert [file.read_text()[:10] for file in tmp_path.iterdir()] == ["OPENQASM 3"]
    loaded = transpile(load_circuits(tmp_path)[0], AerSimulator(), optimization_level=0)
    assert AerSimulator().run(loaded, shots=5).result().get_counts() == {"11": 5}


@pytest.mark.parametrize("name", ["wire", "s", "u3", "measure", "A b\n;"])
def test_any_register_name_gives_a_valid_file(tmp_path, name):
    routed = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, name))
    routed.measure(0, 0)
    save_circuits(routed, tmp_path / "a.qasm")
    assert load_circuits(tmp_path)[0].count_ops() == {"measure": 1}


def test_unbound_angles_need_version_3(tmp_path):
    routed = QuantumCircuit(1)
    routed.append(gates.BitU(1, Parameter("theta"), 0, 1), [0])
    routed.append(gates.LevelPhase(3, 2 * routed.parameters[0]), [0])
    save_circuits(routed, tmp_path / "a.qasm")
    loaded = load_circuits(tmp_path)[0].assign_parameters({"theta": 0.7})
    assert Operator(loaded).equiv(Operator(encode(routed.assign_parameters([0.7]))))


@pytest.mark.parametrize("word", ["pi", "ln", "sqrt", "switch", "true", "im", "pragma", "wire"])
@pytest.mark.parametrize("format", ["qasm", "qasm3"])
def test_reserved_words_never_become_names(tmp_path, word, format):
    body = QuantumCircuit(1, name=word)
    body.ry(0.3, 0)
    as_gate, as_angle = QuantumCircuit(1), QuantumCircuit(1)
    as_gate.append(body.to_gate(), [0])
    as_angle.ry(Parameter(word), 0)
    as_register = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, word))
    with as_register.if_test((as_register.cregs[0], 0)):
        as_register.ry(0.3, 0)
    for circuit in (as_gate, as_angle, as_register):
        save_circuits(circuit, tmp_path / "a.qasm", format)
        text = (tmp_path / "a.qasm").read_text()
        loaded = (qasm2 if text.startswith("OPENQASM 2") else qasm3).loads(text)
        bound = loaded.assign_parameters([0.3] * loaded.num_parameters)
        bound = bound[0].operation.blocks[0] if circuit is as_register else bound
        assert Operator(bound).equiv(Operator(QuantumCircuit(bound.num_qubits).compose(body, [0])))


@pytest.mark.parametrize("time", [0.3, Parameter("time")], ids=["bound", "unbound"])
def test_evolutions_and_measurements_of_levels_are_written(tmp_path, time):
    term = random_unitary(3, seed=2).data
    routed = QuantumCircuit(2, 2)
    routed.append(gates.Evolution(term + term.conj().T, time, 3), [0])
    routed.append(gates.LightShift((3, 3), 2 * time), [0, 1])
    routed.append(gates.MeasureLevel(3), [1], [1, 0])
    save_circuits(routed, tmp_path / "a.qasm")
    (loaded,) = load_circuits(tmp_path / "a.qasm")
    reads = [[loaded.find_bit(bit).index for bit in (*i.qubits, *i.clbits)] for i in loaded[-2:]]
    assert reads == [[2, 1], [3, 0]]
    written, wanted = (
        each.assign_parameters([0.3] * each.num_parameters).remove_final_measurements(False)
        for each in (loaded, encode(routed))
    )
    assert Operator(written).equiv(Operator(wanted))


def test_the_file_names_the_wires_of_packed_qubits(tmp_path):
    packing = {"version": 1, "initial": [[1, 0], [1, 1]], "final": [[0, 1], [0, 0]]}
    routed = QuantumCircuit(2, metadata={"qudit_routing": {"version": 1, "packing": packing}})
    save_circuits(routed, tmp_path / "a.qasm")
    wires = re.findall(r"s on wire (\d+)", (tmp_path / "a.qasm").read_text())
    assert wires == ["2", "1", "3", "0"]
