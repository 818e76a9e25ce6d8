import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from qudit_states import aer_counts, assert_close, haar

from qiskit_qudit_routing import QuditDevice, route, to_operator, verify
from qiskit_qudit_routing.interop import from_cirq, to_cirq
from qiskit_qudit_routing.qudit_data import data_dimensions, has_qudit_data

T, S = sympy.symbols("t s")
QUTRIT, QUBIT, QUQUART, OTHER, THIRD, LAST = cirq.LineQid.for_qid_shape([3, 2, 4, 2, 2, 3])
SHIFT, CLOCK = cirq.XPowGate(dimension=3), cirq.ZPowGate(dimension=3)


def assert_same_operator(converted, circuit, qids):
    dims = [qid.dimension for qid in qids]
    assert data_dimensions(converted) == dims
    assert_close(to_operator(converted, dims).data, circuit.unitary(qids[::-1]), 1e-8)


def random_gate(qids, seed):
    shape = cirq.qid_shape(qids)
    return cirq.MatrixGate(haar(int(np.prod(shape)), seed), qid_shape=shape).on(*qids)


@given(st.lists(st.integers(2, 4), min_size=2, max_size=4), st.integers(0, 2**31))
def test_gates_with_any_controls_keep_their_operator(dims, seed):
    random, qids = np.random.default_rng(seed), cirq.LineQid.for_qid_shape(dims)
    circuit = cirq.Circuit(cirq.global_phase_operation(np.exp(1j * random.normal())))
    for step in range(2):
        order = [qids[at] for at in random.permutation(len(qids))]
        width = random.integers(1, 3)
        controls = order[width : random.integers(width, len(qids) + 1)]
        values = [random.integers(qid.dimension, size=2).tolist() for qid in controls]
        gate = random_gate(order[:width], seed + step)
        circuit.append(gate.controlled_by(*controls, control_values=values))
    assert_same_operator(from_cirq(circuit, qids), circuit, qids)


def as_one_matrix(*operations):
    qids = sorted((inner := cirq.Circuit(operations)).all_qubits())
    return cirq.MatrixGate(inner.unitary(), qid_shape=cirq.qid_shape(qids)).on(*qids)


OPERATIONS = {
    "toffoli": cirq.CCX(THIRD, QUBIT, OTHER),
    "open controls": cirq.Y(QUBIT).controlled_by(OTHER, THIRD, control_values=[0, 1]),
    "a power of ccz": cirq.CCZ(THIRD, QUBIT, OTHER) ** 0.3,
    "fredkin": cirq.CSWAP(THIRD, QUBIT, OTHER).controlled_by(QUTRIT, control_values=[2]),
    "a qft": cirq.qft(OTHER, QUBIT, THIRD),
    "a phase on three qubits": cirq.ThreeQubitDiagonalGate([*range(1, 9)])(OTHER, QUBIT, THIRD),
    "any on three qubits": random_gate([THIRD, QUBIT, OTHER], 0),
    "a controlled phase": cirq.global_phase_operation(1j).controlled_by(QUTRIT, QUQUART),
    "either of two states": SHIFT(LAST).controlled_by(
        QUTRIT, QUBIT, control_values=cirq.SumOfProducts([[2, 0], [0, 1]])
    ),
    "controls within a matrix": as_one_matrix(
        random_gate([QUTRIT, LAST], 1).controlled_by(QUBIT),
        random_gate([LAST], 2).controlled_by(QUBIT, control_values=[0]),
    ),
    "a subcircuit": cirq.CircuitOperation(
        cirq.FrozenCircuit(random_gate([LAST, QUBIT], 3), CLOCK(QUTRIT).with_tags("mine")), -2
    ),
    "nothing": cirq.IdentityGate(qid_shape=(3, 2, 4)).on(QUTRIT, QUBIT, QUQUART),
    "a wait": cirq.wait(QUTRIT, QUBIT, nanos=20),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_keeps_its_operator(name):
    circuit = cirq.Circuit(OPERATIONS[name])
    assert_same_operator(from_cirq(circuit), circuit, sorted(circuit.all_qubits()))


def test_a_circuit_on_qubits_gets_qiskits_own_gates():
    a, b, c = cirq.LineQubit.range(3)
    converted = from_cirq(cirq.Circuit(cirq.H(a), cirq.CX(b, a), cirq.CCX(c, a, b), cirq.reset(a)))
    placed = [(item.name, *map(converted.qubits.index, item.qubits)) for item in converted]
    assert placed == [("h", 0), ("cx", 1, 0), ("ccx", 2, 0, 1), ("reset", 0)]
    assert not has_qudit_data(converted)


@pytest.mark.parametrize(
    "operation",
    [
        SHIFT(QUTRIT) ** T,
        cirq.ZPowGate(dimension=4, exponent=2 * T - S / 3, global_shift=0.2)(QUQUART),
        (CLOCK(LAST) ** (T * S)).controlled_by(QUQUART, control_values=[(1, 3)]),
        (SHIFT(QUTRIT) ** T**2).controlled_by(QUBIT, control_values=[0]),
        cirq.rx(T)(QUBIT),
        cirq.H(QUBIT) ** T,
        cirq.CX(OTHER, QUBIT) ** T,
        cirq.ISWAP(OTHER, QUBIT) ** T,
        cirq.CCX(OTHER, THIRD, QUBIT) ** T,
        cirq.PhasedXPowGate(phase_exponent=S, exponent=T)(QUBIT),
        cirq.FSimGate(T, S)(QUBIT, OTHER),
        cirq.global_phase_operation(sympy.exp(sympy.I * T)),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_symbols_become_parameters(operation):
    circuit, values = cirq.Circuit(operation), {"t": 1.7, "s": -0.4}
    converted, qids = from_cirq(circuit), sorted(circuit.all_qubits())
    assert {each.name for each in converted.parameters} == cirq.parameter_names(circuit)
    bound = converted.assign_parameters(values, strict=False)
    assert_same_operator(bound, cirq.resolve_parameters(circuit, values), qids)


@pytest.mark.parametrize("level", range(3))
def test_results_arrive_on_the_documented_bits(level):
    circuit = cirq.Circuit(
        SHIFT(QUTRIT) ** level,
        cirq.measure(QUTRIT, QUBIT, key="first", invert_mask=[False, True]),
        cirq.measure(QUTRIT, key="q"),
        cirq.X(OTHER).with_classical_controls("q"),
        SHIFT(LAST).with_classical_controls(sympy.Symbol("first") > 1, "first"),
        SHIFT(LAST).with_classical_controls(sympy.Eq(sympy.Symbol("first"), 5)),
        SHIFT(LAST).with_classical_controls(sympy.Symbol("q") > 7),
        cirq.measure(LAST, OTHER, QUBIT, key="1st, again"),
        cirq.measure(QUTRIT, key="q", invert_mask=[True]),
    )
    converted, records = from_cirq(circuit), cirq.Simulator(seed=0).run(circuit).records
    (first,), (earlier, later), (again,) = (records[key][0] for key in ("first", "q", "1st, again"))
    wanted = {
        "first": f"{first[1]}{first[0]:02b}",
        "q_2": f"{earlier[0]:02b}",
        "q_3": f"{later[0]:02b}",
        "m1st_again": f"{again[2]}{again[1]}{again[0]:02b}",
    }
    (outcome,) = aer_counts(converted, shots=2)
    names = [register.name for register in converted.cregs]
    assert dict(zip(names, outcome.split()[::-1], strict=True)) == wanted


def test_a_converted_circuit_is_routed_and_goes_back():
    circuit = cirq.Circuit(random_gate([QUTRIT], 0), random_gate([QUBIT, QUTRIT], 1))
    circuit.append(SHIFT(LAST).controlled_by(QUTRIT, QUBIT, control_values=[2, 1]))
    converted = from_cirq(circuit)
    assert_close(to_cirq(converted).unitary(), circuit.unitary())
    converted = from_cirq(circuit + cirq.measure(LAST, QUBIT))
    assert verify(converted, route(converted, QuditDevice([(0, 1), (1, 2)], 4)))


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (random_gate([QUTRIT, QUBIT, LAST], 0), "moment 0: the gate changes the levels of 3"),
        (cirq.depolarize(0.1)(QUBIT), "take the noise out"),
        (cirq.reset(QUTRIT), "only a qubit can be reset"),
        (cirq.measure(QUBIT, confusion_map={(0,): np.eye(2)}), "confusion map"),
        (cirq.X(QUBIT).with_classical_controls("never"), "latest measurement"),
        (SHIFT(QUTRIT) ** sympy.sin(T), "resolve_parameters"),
        (cirq.ThreeQubitDiagonalGate([T, *range(7)])(OTHER, QUBIT, THIRD), "resolve_parameters"),
        ((SHIFT(QUTRIT) ** T).controlled_by(LAST, QUBIT), "can have no symbol"),
        (
            cirq.ControlledOperation(cirq.LineQubit.range(10, 43), SHIFT(QUTRIT)),
            "up to 32 controls",
        ),
    ],
    ids=range(9),
)
def test_what_has_no_counterpart_is_refused(operation, message):
    with pytest.raises(ValueError, match=message):
        from_cirq(cirq.Circuit(operation))


def test_the_arguments_are_checked():
    with pytest.raises(ValueError, match=r"takes a cirq\.Circuit, not list"):
        from_cirq([SHIFT(QUTRIT)])
    with pytest.raises(ValueError, match="each of the circuit's qids once"):
        from_cirq(cirq.Circuit(SHIFT(QUTRIT)), [LAST])
