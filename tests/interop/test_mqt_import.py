"""Both ways from MQT Qudits, its circuits and its files, against its own matrices."""

import functools

import numpy as np
import pytest
from mqt.qudits.quantum_circuit import QuantumCircuit as MqtCircuit
from mqt.qudits.quantum_circuit import QuantumRegister
from mqt.qudits.quantum_circuit.components.extensions.controls import ControlData
from mqt.qudits.simulation.backends import TNSim
from qiskit import QuantumCircuit
from qudit_states import aer_counts, aer_state, assert_close, haar

from qiskit_qudit_routing import gates, to_operator
from qiskit_qudit_routing.files import load_circuits
from qiskit_qudit_routing.files.ditqasm_gates import CUSTOM_GATES, NAMED_GATES
from qiskit_qudit_routing.interop import from_mqt, save_ditqasm
from qiskit_qudit_routing.qudit_data import data_dimensions

DIMS = [3, 2, 4, 3]
GATES = {
    "x": lambda c: [c.x(wire) for wire in range(3)],
    "z": lambda c: [c.z(wire) for wire in range(3)],
    "h": lambda c: [c.h(wire) for wire in range(3)],
    "s": lambda c: [c.s(0), c.s(1)],
    "rxy": lambda c: [c.r(2, [1, 3, 7.1, 0.4]), c.r(0, [2, 0, -0.1, 2.0])],
    "rz": lambda c: [c.rz(2, [1, 3, 7.1]), c.rz(0, [2, 0, -1e-5])],
    "rh": lambda c: [c.rh(2, [1, 3]), c.rh(0, [2, 0])],
    "virtrz": lambda c: [c.virtrz(2, [3, 0.7]), c.noisez(0, 1)],
    "pm": lambda c: c.pm(2, [1, 3, 0, 2]),
    "noisex": lambda c: c.noisex(2, [3, 1]),
    "noisey": lambda c: [c.noisey(2, [3, 1]), c.noisey(0, [0, 2])],
    "csum": lambda c: [c.csum([0, 2]), c.csum([2, 1]), c.csum([3, 0])],
    "cx": lambda c: [c.cx([0, 2], [1, 3, 2, 0.6]), c.cx([2, 1]), c.cx([3, 2], [0, 2, 0, 4.0])],
    "ls": lambda c: [c.ls([0, 2], [0.6]), c.ls([3, 0], [2.0])],
    "ms": lambda c: [c.ms([1, 2], [0.6]), c.ms([3, 0], [2.0])],
    "cuone": lambda c: c.cu_one(2, haar(4, 0)),
    "cutwo": lambda c: [c.cu_two([0, 1], haar(6, 0)), c.cu_two([3, 0], haar(9, 1))],
    "cumulti": lambda c: c.cu_multi([0, 1, 3], np.diag(np.exp(1j * np.arange(18) ** 2))),
}


def mqt_circuit(add, dims=DIMS):
    add(circuit := MqtCircuit(QuantumRegister("q", len(dims), dims)))
    return circuit


def mqt_operator(circuit):
    """In Qiskit's order."""
    dims, size = circuit.dimensions, len(circuit.dimensions)
    matrices = [gate.to_matrix(identities=2) for gate in circuit.instructions]
    matrix = functools.reduce(np.matmul, matrices[::-1])
    axes = [*range(size)][::-1] + [*range(size, 2 * size)][::-1]
    return matrix.reshape(dims * 2).transpose(axes).reshape(matrix.shape)


def unmeasured(circuit):
    result = circuit.copy_empty_like()
    for item in circuit:
        if not item.clbits:
            result.append(item)
    return result


def test_every_gate_of_the_language_is_tried():
    assert set(GATES) == {*NAMED_GATES, *CUSTOM_GATES}


@pytest.mark.parametrize("name", GATES)
def test_each_gate_has_mqts_matrix(name, tmp_path):
    circuit = mqt_circuit(GATES[name])
    assert name in {gate.qasm_tag for gate in circuit.instructions}
    (loaded,) = load_circuits(circuit.save_to_file("mine", str(tmp_path)))
    wanted = mqt_operator(circuit)
    for converted in (from_mqt(circuit, measure=False), loaded):
        assert data_dimensions(converted) == DIMS
        assert_close(to_operator(unmeasured(converted), DIMS).data, wanted)


def test_controls_and_inverses_give_the_state_that_mqt_gives(tmp_path):
    def add(circuit):
        for wire in range(4):
            circuit.cu_one(wire, haar(DIMS[wire], wire))
        circuit.h(0, ControlData([2], [2]))
        circuit.r(2, [0, 3, 1.0, 0.5], ControlData([0, 1], [2, 0]))
        circuit.x(1).control([0, 2, 3], [1, 0, 2])
        circuit.csum([3, 2]).dag()

    circuit = mqt_circuit(add)
    wanted = TNSim(provider=None).execute(circuit).reshape(DIMS).T
    assert_close(aer_state(from_mqt(circuit, measure=False), DIMS), wanted)
    with pytest.raises(ValueError, match=r"mine\.qasm:8: a control is also .* interop\.from_mqt"):
        load_circuits(circuit.save_to_file("mine", str(tmp_path)))


def test_mqt_reads_controls_as_this_package_does(tmp_path):
    text = "DITQASM 2.0;\nqreg a [2][3,2];\nqreg b [1][4];\nh b[0] ctl a[1] a[0] [0, 1];\n"
    (tmp_path / "a.qasm").write_text(text + "x a[0] ctl b[0] [2];\n")
    (circuit := MqtCircuit()).load_from_file(str(tmp_path / "a.qasm"))
    assert_close(to_operator(*load_circuits(tmp_path / "a.qasm")).data, mqt_operator(circuit))


def test_every_qudit_is_read_low_bit_first(tmp_path):
    circuit = mqt_circuit(lambda c: [c.pm(0, [2, 0, 1]), c.x(1), c.x(2)])
    (loaded,) = load_circuits(circuit.save_to_file("mine", str(tmp_path)))
    assert aer_counts(from_mqt(circuit), 2) == aer_counts(loaded, 2) == {"0001110": 2}


def test_an_export_is_read_back(exported, tmp_path):
    circuit, levels = exported
    save_ditqasm(circuit, tmp_path / "a; b.qasm", levels)
    if any(item.name == "unitary" and len(item.qubits) > 2 for item in circuit):
        with pytest.raises(ValueError, match="changes the levels of 3 qudits"):
            load_circuits(tmp_path / "a; b.qasm")
        return
    (loaded,) = load_circuits(tmp_path / "a; b.qasm")
    assert data_dimensions(loaded) == list(levels)
    assert_close(aer_state(loaded, levels), aer_state(circuit, levels))


def test_measurements_of_levels_are_read_back_onto_their_bits(tmp_path):
    circuit = QuantumCircuit(2, 4)
    circuit.append(gates.MeasureLevel(3), [1], [1, 2])
    circuit.measure(0, 3)
    save_ditqasm(circuit, tmp_path / "a.qasm")
    (loaded,) = load_circuits(tmp_path / "a.qasm")
    assert [[loaded.find_bit(bit).index for bit in item.clbits] for item in loaded] == [[1, 2], [3]]


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: c.randu([0, 1]), r"instruction 0 \('rdu'\): it is drawn at random"),
        (lambda c: c.cu_multi([0, 1, 3], haar(18, 0)), "changes the levels of 3 qudits"),
        (lambda c: c.cu_one(0, np.ones((3, 3), complex)), "not unitary"),
        (lambda c: c.cu_one(0, haar(2, 0)), "need a matrix of 3 rows"),
        (lambda c: c.x(3, ControlData([1], [2])), "no level 2"),
    ],
)
def test_what_has_no_counterpart_is_refused(add, message):
    with pytest.raises(ValueError, match=message):
        from_mqt(mqt_circuit(add))


def test_a_circuit_of_qiskits_is_refused():
    with pytest.raises(ValueError, match=r"of MQT Qudits, not qiskit\."):
        from_mqt(QuantumCircuit(1))
