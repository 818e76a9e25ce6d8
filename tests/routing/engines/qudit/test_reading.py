import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import GlobalPhaseGate, QFTGate, get_standard_gate_name_mapping
from qudit_states import aer_state, assert_close, circuit_of, random_state, through_qpy

from qiskit_qudit_routing import gates, library, to_operator
from qiskit_qudit_routing.qudit_data import data_dimensions, has_qudit_data, on_data_levels

ROTATIONS = [
    gate
    for name, gate in get_standard_gate_name_mapping().items()
    if gate.num_qubits == 1 and gate.params and name != "delay"
]


def test_qubit_circuits_hold_no_qudit_data():
    circuit = circuit_of(3, (QFTGate(3), 0, 1, 2), (library.xor_swap(), 0, 1))
    circuit.measure_all()
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)
    assert not has_qudit_data(circuit) and not has_qudit_data(QuantumCircuit())


def test_site_instructions_are_found_in_blocks_and_appended_circuits_and_after_qpy():
    circuit = QuantumCircuit(3)
    circuit.x(1)
    with circuit.for_loop(range(2)):
        circuit.append(library.qudit_swap(5), [2, 0])
    for source in (circuit, through_qpy(circuit)):
        assert has_qudit_data(source)
        assert data_dimensions(source) == [5, 2, 5]


def test_an_untouched_wire_has_the_largest_dimension():
    circuit = circuit_of(4, (gates.ControlledAdd([1], 1, (2, 3)), 0, 3))
    circuit.barrier()
    circuit.h(1)
    assert data_dimensions(circuit) == [2, 2, 3, 3]


def test_narrow_gates_mean_the_same_to_aer_as_to_the_operator():
    circuit = circuit_of(2, (gates.QuditSum(3), 0, 1), (gates.QuditFourier(5), 1))
    circuit.h(0)
    circuit.cx(1, 0)
    circuit.append(gates.LevelPhase(1, 0.3, 2), [1])
    state = random_state((3, 5), 0)
    final = aer_state(on_data_levels(circuit), (3, 5), state)
    assert_close(final.ravel(), to_operator(circuit).data @ state.ravel())


@pytest.mark.parametrize("gate", ROTATIONS, ids=lambda gate: gate.name)
def test_an_unbound_rotation_turns_levels_0_and_1_only(gate):
    inner = circuit_of(1, (gate, 0), (GlobalPhaseGate(gate.params[0]),))
    circuit = circuit_of(1, (gates.QuditFourier(3), 0), (gate, 0), (inner.to_gate(), 0))
    values = [0.3, 0.5, 0.7][: circuit.num_parameters]
    widened = on_data_levels(circuit).assign_parameters(values)
    assert_close(to_operator(widened).data, to_operator(circuit.assign_parameters(values)).data)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: circuit.measure(0, 0), r"gates.MeasureLevel\(3\)"),
        (lambda circuit: circuit.reset(0), "levels 0 and 1"),
        (lambda circuit: circuit.ccx(0, 1, 2), "qubit gate on wires of"),
        (lambda circuit: circuit.cp(Parameter("angle"), 0, 1), "assign_parameters"),
    ],
)
def test_what_has_no_meaning_on_a_qudit_is_refused(add, message):
    circuit = QuantumCircuit(3, 1)
    circuit.append(gates.QuditFourier(3), [0])
    add(circuit)
    with pytest.raises(ValueError, match=message):
        on_data_levels(circuit)
