import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager, TranspilerError
from qudit_states import (
    aer_counts,
    assert_close,
    circuit_of,
    elementary_count,
    evolved,
    haar,
    on_sites,
    random_state,
    through_qpy,
)
from routed_qubits import LEVELS, routed_by_auto

from qiskit_qudit_routing import (
    QuditDevice,
    count_gates,
    gates,
    generate_qudit_pass_manager,
    route,
    to_operator,
)
from qiskit_qudit_routing.transpiler.conversions import LowerToElementary

LINE = QuditDevice(nx.path_graph(4), 4)
TWO_QUBIT_GATES = [
    gate for gate in get_standard_gate_name_mapping().values() if gate.num_qubits == 2
]


def assert_same_state(routed, lowered, device, d=2):
    sites = routed.layout.initial_index_layout(filter_ancillas=True)
    state = on_sites(random_state([d] * len(sites), 0), sites, device.levels)
    assert_close(evolved(state, lowered), evolved(state, routed))


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        (gates.RelayStart(), 2),
        (gates.RelayPass(), 4),
        (gates.RelayFire(), 2),
        (gates.RelayPassInverse(3), 9),
        (gates.ControlledFlip([3], 1), 2),
        (gates.ControlledExchange([1], 1, 2, (2, 3)), 1),
        (gates.ControlledSign([0, 1, 3], [1, 2]), 6),
        (gates.ControlledSign([0, 1], [3], (2, 4)), 2),
        (gates.QuditSum(2), 1),
    ],
)
def test_a_reflection_takes_the_product_of_its_ranks(gate, expected):
    circuit = circuit_of(2, (gate, 1, 0))
    lowered = LowerToElementary()(circuit)
    assert elementary_count(lowered) == count_gates(circuit).elementary == expected
    assert_close(to_operator(lowered, gate.dims[::-1]).data, to_operator(circuit).data)


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES, ids=lambda gate: gate.name)
def test_standard_gates_bound_or_not_take_as_many_as_are_counted(gate):
    circuit = circuit_of(2, (gate, 1, 0))
    values = dict(zip(circuit.parameters, [0.3, 0.5, 0.7, 1.1], strict=False))
    bound = circuit.assign_parameters(values)
    for source in (circuit, bound):
        lowered = LowerToElementary()(source)
        assert elementary_count(lowered) == count_gates(source).elementary
        assert_close(Operator(lowered.assign_parameters(values, strict=False)), Operator(bound))


@pytest.mark.parametrize("strategy", ["relay", "auto"])
@pytest.mark.parametrize("seed", range(2))
def test_routed_circuits_keep_their_state_layout_and_count(strategy, seed):
    routed = route(random_circuit(4, 5, max_operands=3, seed=seed), LINE, strategy, "fast")
    for source in (routed, through_qpy(routed)):
        lowered = LowerToElementary()(source)
        assert_same_state(routed, lowered, LINE)
        assert elementary_count(lowered) == count_gates(routed).elementary
        assert lowered.layout.initial_index_layout() == routed.layout.initial_index_layout()
        assert lowered.layout.final_index_layout() == routed.layout.final_index_layout()
        assert lowered.metadata == routed.metadata


@pytest.mark.parametrize("kind", LEVELS)
def test_the_output_of_auto_on_each_kind_of_site(kind):
    routed, device = routed_by_auto(kind)
    for source in (routed, through_qpy(routed)):
        lowered = LowerToElementary()(source)
        assert_same_state(routed, lowered, device)
        assert elementary_count(lowered) == count_gates(routed).elementary


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        (gates.QuditSum(3), 4),
        (gates.QuditCZ(5), 16),
        (gates.DigitSum(3, (3, 3)), 36),
        (gates.ControlledUnitary([0, 2], np.diag([1, 1j]), 5), 4),
        (gates.Multiplexer([np.diag([1, np.exp(1j * k)]) for k in range(6)]), 10),
        (gates.Multiplexer([np.eye(3)] * 2), 0),
        (gates.RelayFire(3), 6),
    ],
)
def test_other_controlled_gates_are_lowered_level_by_level(gate, expected):
    circuit = circuit_of(2, (gate, 0, 1))
    lowered = LowerToElementary()(circuit)
    assert elementary_count(lowered) <= expected
    assert_close(to_operator(lowered, gate.dims).data, gate.level_matrix())


def test_a_backends_gates_and_unbound_angles():
    backend = GenericBackendV2(4, ["ecr", "rz", "sx", "x"], coupling_map=LINE.coupling_map, seed=0)
    circuit, device = QuantumCircuit(4), QuditDevice(backend)
    circuit.cp(Parameter("angle"), 0, 3)
    circuit.cx(1, 2)
    routed = route(circuit, device, "relay", initial_layout=range(4))
    lowered = LowerToElementary()(routed)
    assert "ecr" in routed.count_ops()
    assert elementary_count(lowered) == count_gates(routed).elementary
    assert_same_state(routed.assign_parameters([0.6]), lowered.assign_parameters([0.6]), device)


def test_routed_qudit_data():
    device = QuditDevice(nx.path_graph(3), [3, 9, 3])
    general = gates.TwoSiteUnitary(haar(9, 0), (3, 3))
    circuit = circuit_of(3, (gates.QuditSum(3), 0, 2), (general, 2, 1))
    for strategy in ("auto", "relay", "swap-return"):
        routed = route(circuit, device, strategy, initial_layout=range(3))
        lowered = LowerToElementary()(routed)
        assert elementary_count(lowered) > count_gates(routed).two_site
        assert_same_state(routed, lowered, device, 3)


def test_control_flow_is_lowered_inside():
    circuit = QuantumCircuit(4, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.for_loop(range(1, 3)) as turn:
        circuit.crx(np.pi * turn, 0, 3)
        with circuit.if_test((circuit.clbits[0], 1)):
            circuit.break_loop()
    circuit.measure(3, 1)
    lowered = LowerToElementary()(route(circuit, LINE, "relay", initial_layout=range(4)))
    assert elementary_count(lowered) > 0
    assert set(aer_counts(lowered, 30)) == {"00", "11"}


def test_the_pass_as_a_last_stage_and_on_a_second_circuit():
    circuit, lowering = random_circuit(3, 3, max_operands=2, seed=0), LowerToElementary()
    manager = generate_qudit_pass_manager(LINE, "relay", initial_layout=[3, 0, 1])
    routed = manager.run(circuit)
    manager.optimization = PassManager(lowering)
    assert manager.run(circuit).layout.final_index_layout() == [3, 0, 1]
    assert elementary_count(lowering(routed)) == count_gates(routed).elementary
    assert lowering(circuit).layout is None


def test_an_unrouted_toffoli_is_refused():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    with pytest.raises(TranspilerError, match="route it first"):
        LowerToElementary()(circuit)
