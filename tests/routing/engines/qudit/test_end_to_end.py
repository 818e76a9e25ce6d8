import numpy as np
import pytest
from qudit_routing_cases import STRATEGIES, across, line, random_circuit
from qudit_states import circuit_of, haar, through_qpy

from qiskit_qudit_routing import CostModel, compare, count_gates, gates, library, route, verify


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_verify_accepts_routed_qudit_data_and_misses_no_dropped_gate(strategy):
    circuit = random_circuit([3, 2, 3], 3, np.random.default_rng(0))
    circuit.append(gates.QuditSum(3), [0, 2])
    routed = route(circuit, line(3, 6), strategy, initial_layout=range(3))
    assert verify(circuit, routed) and verify(through_qpy(circuit), through_qpy(routed))
    del routed.data[max(at for at, item in enumerate(routed.data) if len(item.qubits) == 2)]
    assert verify(circuit, routed).status == "failed"


def test_route_costs_qudit_data_by_the_cost_model():
    circuit, device = circuit_of(4, (gates.QuditSum(3), 0, 3)), line(4, 9)
    cheap, dear = (
        count_gates(route(circuit, device, initial_layout=range(4), cost_model=CostModel(weight)))
        for weight in (1, 10)
    )
    assert (cheap.two_site, dear.two_site) == (5, 7)


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_compare_sets_the_relay_against_qudit_swaps(d):
    device = line(4, 2 * d)
    circuit, _ = across(gates.ControlledAdd([d - 1], 1, (d, d)), device, "relay")
    result = compare(circuit, device, strategy="relay", initial_layout=[0, 1, 2, 3])
    assert (result.ours.counts.two_site, result.rival.counts.two_site) == (5, 13)
    assert result.verified == "passed"
    assert "each controlled gate counts one" in " ".join(result.notes)


def test_the_papers_circuits_and_a_general_gate_are_routed_and_verified():
    general = gates.TwoSiteUnitary(haar(9, 0), (3, 3))
    circuit = circuit_of(4, (library.cyclic_shift(3), 0, 3, 1), (general, 2, 0))
    circuit.append(library.qudit_swap(3, form="sum"), [3, 2])
    result = compare(circuit, line(4, [3, 9, 6, 3]))
    assert result.verified == "passed"
    assert result.ours.counts.two_site < result.rival.counts.two_site
