import networkx as nx
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Measure, Parameter, Qubit
from qiskit.circuit import library as standard
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Layout, Target, TranspilerError
from qudit_routing_cases import STRATEGIES, assert_routes, line
from qudit_states import (
    aer_counts,
    circuit_of,
    through_qpy,
)

from qiskit_qudit_routing import (
    CostModel,
    QuditDevice,
    compare,
    count_gates,
    gates,
    generate_qudit_pass_manager,
    library,
    route,
)
from qiskit_qudit_routing.cost.loss import objective_of


def test_registers_loose_wires_and_layout_forms_survive_qpy():
    circuit = QuantumCircuit(QuantumRegister(2, "ancilla"), [Qubit()], ClassicalRegister(1, "q"))
    circuit.append(gates.QuditSum(3), [0, 2])
    device, sites = line(4, 6), dict(zip(circuit.qubits, [3, 1, 0], strict=True))
    by_site = {site: qubit for qubit, site in sites.items()}
    for layout in (sites, Layout(sites), by_site, [by_site.get(site) for site in range(4)]):
        routed = route(circuit, device, initial_layout=layout)
        assert routed.layout.initial_index_layout(filter_ancillas=True) == [3, 1, 0]
    assert_routes(circuit, through_qpy(route(through_qpy(circuit), device)), device)


def test_unbound_angles_are_routed_once_and_bound_later():
    angle, device = Parameter("angle"), line(4, 6)
    circuit = circuit_of(4, (gates.QuditSum(3), 0, 3), (gates.LevelPhase(2, angle, 3), 3))
    circuit.rx(angle, 0)
    circuit.rzz(2 * angle, 1, 2)
    circuit.cp(angle, 2, 1, ctrl_state=0)
    circuit.append(gates.ControlledAdd([2], 1, (3, 2)), [3, 1])
    routed = route(circuit, device, initial_layout=[1, 0, 2, 3])
    assert_routes(circuit.assign_parameters([0.4]), routed.assign_parameters([0.4]), device)


def test_toffolis_and_library_gates_on_qubit_wires_are_unrolled():
    circuit = circuit_of(4, (gates.ControlledAdd([2], 1, (3, 2)), 3, 0))
    circuit.ccx(0, 1, 2)
    circuit.append(standard.QFTGate(3), [2, 0, 1])
    assert_routes(circuit, route(circuit, line(4, 4)), line(4, 4))


def test_plain_gates_become_the_backends_own_along_its_directed_edges():
    edges = [[0, 1], [2, 1], [2, 3]]
    backend = GenericBackendV2(4, ["ecr", "rz", "sx", "x"], coupling_map=edges, seed=0)
    device = QuditDevice(backend, 6)
    circuit = circuit_of(3, (gates.ControlledAdd([2], 1, (3, 2)), 2, 0))
    circuit.h(0)
    circuit.cx(1, 0)
    routed = route(circuit, device, initial_layout=[0, 1, 3])
    plain = [item for item in routed.data if item.is_standard_gate()]
    assert "ecr" in routed.count_ops()
    for item in plain:
        sites = tuple(routed.find_bit(qubit).index for qubit in item.qubits)
        assert backend.target.instruction_supported(item.name, sites)
    assert_routes(circuit, routed, device)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_conditions_loops_and_readout(strategy):
    circuit = QuantumCircuit(5, 3)
    circuit.append(gates.QuditShift(3, 2), [0])
    circuit.h(1)
    circuit.measure(1, 2)
    with circuit.for_loop(range(5)):
        circuit.append(gates.QuditSum(3), [0, 4])
        with circuit.if_test((circuit.clbits[2], 1)):
            circuit.append(gates.QuditSum(3), [0, 4])
            circuit.break_loop()
    with circuit.if_test((circuit.clbits[2], 0)):
        circuit.append(gates.QuditShift(3, 1), [4])
    circuit.compose(library.measure_qudit(3), [4, 2, 3], [0, 1], inplace=True)
    routed = route(circuit, line(5, 6), strategy, initial_layout=range(5))
    assert set(aer_counts(routed, shots=20)) == {"010", "101"}


def test_nothing_is_relayed_through_a_site_after_its_last_readout():
    circuit = QuantumCircuit(3, 1)
    circuit.measure(1, 0)
    circuit.append(gates.QuditSum(3), [0, 2])
    routed = route(circuit, line(3, 6), "relay", initial_layout=range(3))
    on_middle = [item.name for item in routed.data if routed.qubits[1] in item.qubits]
    assert on_middle[-1] == "measure" and len(on_middle) > 1


SUM = circuit_of(2, (gates.QuditSum(3), 0, 1))


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        (line(1, 6), {}, "the device has only 1 sites"),
        (line(3, [2, 3, 2]), {}, "2 wires of 3 levels or more, but the device has 1"),
        (line(3, [2, 3, 3]), {"initial_layout": [0, 1]}, "wire 0, of 3 levels, on site 0"),
        (line(3, 3), {"initial_layout": [0, 0]}, "a site twice"),
        (line(3, 3), {"initial_layout": [0, 3]}, "numbered 0 to 2"),
        (line(3, 3), {"initial_layout": [0]}, "1 sites for 2 qubits"),
        (line(3, 3), {"initial_layout": 1}, "1 sites for 2 qubits"),
        (QuditDevice(nx.empty_graph(2), 3), {}, "disconnected"),
        (line(3, [3, 2, 3]), {"strategy": "swap-return"}, "too few levels"),
        (line(2, 3), {"strategy": "bridge"}, "does not route qudit data"),
    ],
)
def test_what_cannot_be_routed_is_refused(device, options, message):
    with pytest.raises((TranspilerError, ValueError), match=message):
        route(SUM, device, **options)


def test_a_site_instruction_inside_a_gate_is_refused():
    gate = Gate("hidden", 2, [])
    gate.definition = SUM
    with pytest.raises(TranspilerError, match="append that definition"):
        route(circuit_of(2, (gate, 0, 1)), line(2, 3))


def test_a_routed_circuit_is_not_taken_for_qudit_data():
    circuit = circuit_of(3, (standard.CXGate(), 0, 2))
    routed = route(circuit, line(3, 4), "relay", initial_layout=range(3))
    for again in (routed, through_qpy(routed), routed.decompose()):
        with pytest.raises(TranspilerError, match="already routed"):
            route(again, line(3, 8))


@pytest.mark.parametrize("are_zero", [True, False])
def test_the_pass_manager_takes_qudit_data(are_zero):
    circuit = circuit_of(3, *[(gates.QuditSum(3), wire, (wire + 1) % 3) for wire in range(3)])
    device = line(5, [2, 3, 3, 3, 2])
    routed = generate_qudit_pass_manager(device, qubits_initially_zero=are_zero).run(circuit)
    assert_routes(circuit, routed, device)
    assert count_gates(routed).two_site == 6


def test_a_sum_has_one_cost_wherever_it_is_asked_for():
    model, device = CostModel(upper_weight=5, depth_weight=0), line(2, 6)
    routed = route(SUM, device, cost_model=model)
    assert model.cost(routed) == objective_of(routed, device, model) == 1
    assert compare(SUM, device, cost_model=model).ours.cost == 1


def test_qudits_are_never_swapped_as_qubits_to_reach_a_readout():
    target = Target(num_qubits=3)
    target.add_instruction(standard.CXGate(), dict.fromkeys([(0, 1), (1, 0), (1, 2), (2, 1)]))
    target.add_instruction(standard.UGate(*map(Parameter, "abc")))
    target.add_instruction(Measure(), {(2,): None})
    circuit = QuantumCircuit(3, 1)
    circuit.append(gates.QuditSum(3), [1, 2])
    circuit.measure(0, 0)
    with pytest.raises(TranspilerError, match="sites that can do measure"):
        route(circuit, QuditDevice(target, 3), initial_layout=range(3))
