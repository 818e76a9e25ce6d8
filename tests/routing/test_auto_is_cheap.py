import networkx as nx
import pytest
from hypothesis import given, settings
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CXGate, UGate, quantum_volume, real_amplitudes, zz_feature_map
from qiskit.synthesis import adder_ripple_c04, synth_qft_full
from qiskit.transpiler import InstructionProperties, Target
from random_cases import random_case, random_dynamic_case, seeds
from site_checks import two_site

from qiskit_qudit_routing import CostModel, QuditDevice, count_gates, route, verify
from qiskit_qudit_routing.cost.loss import objective_of


def best_sabre(circuit, device):
    options = {"target": device.qubit_target, "optimization_level": 3}
    return min((transpile(circuit, seed_transpiler=s, **options) for s in range(3)), key=two_site)


def line(size, levels=4):
    return QuditDevice(nx.path_graph(size), levels)


def checked(circuit, device, **options):
    routed = route(circuit, device, **options)
    assert verify(circuit, routed, method="replay")
    return routed


def qaoa(angles):
    circuit = QuantumCircuit(10)
    circuit.h(range(10))
    for cost, mixer in angles:
        for a, b in nx.petersen_graph().edges:
            circuit.rzz(cost, a, b)
        circuit.rx(mixer, range(10))
    return circuit


@pytest.mark.parametrize("size", [*range(3, 13), 25, 40])
def test_a_cx_across_a_line_meets_in_the_middle(size):
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    circuit.cx(0, size - 1)
    counts = count_gates(checked(circuit, line(size), initial_layout=range(size)))
    assert counts.two_site <= 2 * size - 3
    assert counts.depth <= size


@pytest.mark.parametrize("do_swaps", [True, False])
def test_a_qft_on_a_line_costs_about_what_it_does_all_to_all(do_swaps):
    assert two_site(checked(synth_qft_full(20, do_swaps=do_swaps), line(20))) <= 420


@pytest.mark.parametrize("levels", [4, 3])
def test_ten_controls_take_about_two_gates_each(levels):
    circuit = QuantumCircuit(11)
    circuit.mcx(list(range(10)), 10)
    assert two_site(checked(circuit, line(11, levels))) <= 25


@pytest.mark.parametrize("levels", [4, 3])
def test_a_toffoli_takes_three(levels):
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    assert two_site(checked(circuit, line(3, levels))) <= 3


def test_unbound_angles_cost_no_more_than_bound_ones():
    angles = [(Parameter(f"gamma{k}"), Parameter(f"beta{k}")) for k in range(2)]
    unbound, bound = (checked(qaoa(each), line(10)) for each in (angles, [(0.3, 0.7), (0.5, 0.2)]))
    assert len(unbound.parameters) == 4
    assert two_site(unbound) <= 1.05 * two_site(bound)


@pytest.mark.parametrize(
    "circuit",
    [zz_feature_map(12), real_amplitudes(12, entanglement="linear")],
    ids=["phases", "rotations"],
)
def test_unbound_angles_stay_out_of_the_global_phase(circuit):
    assert isinstance(checked(circuit, line(12)).global_phase, float)


def test_dynamic_circuits_gain_between_and_inside_blocks():
    circuit, device = QuantumCircuit(8, 1), line(8)
    circuit.append(adder_ripple_c04(3).to_gate(), range(8))
    circuit.measure(7, 0)
    with circuit.if_test((0, 1)):
        circuit.append(adder_ripple_c04(3).to_gate(), range(8))
    ours, theirs = checked(circuit, device), best_sabre(circuit, device)
    inside = [two_site(each.get_instructions("if_else")[0].params[0]) for each in (ours, theirs)]
    assert inside[0] < 0.8 * inside[1]
    assert two_site(ours) - inside[0] < 0.8 * (two_site(theirs) - inside[1])


def test_dearer_upper_gates_are_used_less():
    circuit, weights = qaoa([(0.3, 0.7)]), (1, 2, 20)
    results = [checked(circuit, line(10), cost_model=CostModel(weight)) for weight in weights]
    upper = [count_gates(routed).upper_two_site for routed in results]
    assert upper[0] > upper[1] >= upper[2] == 0


def test_elementary_costs_lower_the_elementary_count():
    circuit, model = qaoa([(0.3, 0.7)]), CostModel(elementary=True)
    usual, costed = (checked(circuit, line(10), cost_model=each) for each in (None, model))
    assert count_gates(costed).elementary < count_gates(usual).elementary


@pytest.mark.parametrize("bad_error", [0.3, 1.0])
@pytest.mark.parametrize("bad_edge", [(0, 1), (4, 5)])
def test_a_bad_or_dead_edge_is_avoided(bad_edge, bad_error):
    target = Target(num_qubits=6)
    errors = {e: bad_error if e == bad_edge else 0.005 for e in nx.cycle_graph(6).edges}
    target.add_instruction(CXGate(), {e: InstructionProperties(error=errors[e]) for e in errors})
    for gate in (UGate(*map(Parameter, "abc")), Measure()):
        target.add_instruction(gate, {(site,): None for site in range(6)})
    circuit = QuantumCircuit(6)
    circuit.cx(0, 3)
    routed = checked(circuit, QuditDevice(target), initial_layout=range(6))
    used = {tuple(sorted(routed.find_bit(q).index for q in item.qubits)) for item in routed.data}
    assert bad_edge not in used


@pytest.mark.parametrize("case", [random_case, random_dynamic_case])
@settings(max_examples=5)
@given(seeds)
def test_thorough_is_never_worse(case, seed):
    circuit, device = case(seed, (3, 4))
    usual, thorough = (route(circuit, device, effort=e, seed=seed) for e in ("default", "thorough"))
    assert objective_of(thorough, device) <= objective_of(usual, device) + 1e-9


def test_the_result_says_when_qiskits_routing_won():
    # On plain qubits and general gates, the two routers are about even.
    device = line(12, levels=2)
    records = [
        checked(quantum_volume(12, seed=seed), device, effort=effort).metadata["qudit_routing"]
        for seed in range(3)
        for effort in ("fast", "default")
    ]
    assert {(each["engine"], each["chosen"]) for each in records} == {
        ("search", "search"),
        ("qiskit", "qiskit"),
    }
