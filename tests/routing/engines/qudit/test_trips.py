import math

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library as standard
from qudit_routing_cases import STRATEGIES, across, assert_routes, line
from qudit_states import (
    aer_state,
    circuit_of,
    haar,
    matrix_of_map,
)

from qiskit_qudit_routing import QuditDevice, count_gates, gates, library, route


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_table_1(d):
    gate = gates.ControlledAdd([d - 1], 1, (d, d))
    for n in range(3, 11):
        ours, theirs = (
            count_gates(across(gate, line(n, 2 * d), strategy)[1])
            for strategy in ("relay", "swap-return")
        )
        assert (ours.two_site, ours.depth) == (2 * n - 3, 2 * n - 3)
        assert (theirs.two_site, theirs.depth) == (6 * n - 11, 6 * math.ceil(n / 2) - 5)


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_the_relay_is_the_papers_circuit_for_any_control_level(d):
    device = line(4, 2 * d)
    for level in range(d):
        amount = level % (d - 1) + 1
        circuit, routed = across(gates.ControlledAdd([level], amount, (d, d)), device, "relay")
        paper = library.relay(3, d, control_level=level, amount=amount)
        assert [item.operation for item in routed.data] == [item.operation for item in paper.data]
        assert_routes(circuit, routed, device)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_routed_qutrits_run_on_aer(strategy):
    device = line(4, [3, 9, 6, 3])
    circuit = circuit_of(
        4,
        (gates.QuditSum(3), 0, 3),
        (gates.QuditCZ(3), 2, 0),
        (gates.TwoSiteUnitary(haar(9, 0), (3, 3)), 3, 1),
    )
    routed = route(circuit, device, strategy, initial_layout=range(4))
    assert_routes(circuit, routed, device, lambda state, c: aer_state(c, device.levels, state))


@pytest.mark.parametrize(
    ("gate", "levels", "strategy", "expected"),
    [
        (gates.QuditSum(3), 6, "relay", 2 * 5),
        (gates.QuditCZ(3), 6, "relay", 2 * 5),
        (gates.QuditSum(3), 3, "relay", 13),
        (gates.QuditSum(3), 9, "auto", 5),
        (gates.QuditCXTilde(3), 9, "auto", 5),
        (gates.QuditSum(3), 6, "auto", 7),
        (gates.ControlledUnitary([0], haar(3, 0), 3), 6, "auto", 5),
        (gates.ControlledAdd([0, 2], 1, (4, 4)), 8, "auto", 5),
        (gates.TwoSiteUnitary(haar(9, 0), (3, 3)), 3, "auto", 6 + 7),
        (gates.TwoSiteUnitary(haar(9, 0), (3, 3)), 9, "auto", 6 + 4),
        (gates.TwoSiteUnitary(haar(9, 0), (3, 3)), 3, "swap-return", 12 + 7),
        (gates.TwoSiteUnitary(np.kron(haar(3, 0), haar(3, 1)), (3, 3)), 3, "relay", 0),
    ],
)
def test_each_gate_takes_the_cheapest_way_that_the_levels_allow(gate, levels, strategy, expected):
    device = line(4, levels)
    circuit, routed = across(gate, device, strategy)
    assert count_gates(routed).two_site == expected
    assert_routes(circuit, routed, device)


def test_a_reflection_in_any_basis_is_one_controlled_gate():
    first, second = (np.outer(v, v.conj()) for v in (haar(3, 0)[0], haar(3, 1)[0]))
    gate = gates.TwoSiteUnitary(np.eye(9) - 2 * np.kron(second, first), (3, 3))
    circuit, routed = across(gate, line(3, 6), "relay")
    assert count_gates(routed).two_site == 3
    assert_routes(circuit, routed, line(3, 6))


@pytest.mark.parametrize(("strategy", "expected"), [("auto", 0), ("swap-return", 9)])
def test_a_swap_is_a_relabelling_or_three_gates(strategy, expected):
    swap = gates.TwoSiteUnitary(matrix_of_map((3, 3), lambda x, y: (y, x)), (3, 3))
    circuit, routed = across(swap, line(3, 3), strategy)
    assert count_gates(routed).two_site == expected
    assert_routes(circuit, routed, line(3, 3))


def test_gates_with_one_control_share_their_relay():
    gate, device = gates.ControlledAdd([2], 1, (3, 3)), line(5, 6)
    circuit = QuantumCircuit(5)
    for target in range(1, 5):
        circuit.append(gate, [0, target])
        circuit.append(gates.QuditFourier(3), [target])
    routed = route(circuit, device, initial_layout=range(5))
    assert count_gates(routed).two_site == 4 + 2 * 3
    assert_routes(circuit, routed, device)


@pytest.mark.parametrize(
    ("device", "layout", "expected"),
    [
        (QuditDevice(nx.cycle_graph(5), [3, 3, 3, 6, 6]), [0, 1, 3, 4, 2], 5),
        (line(5, [3, 3, 6, 6, 3]), range(5), 6 + 5),
        (line(5, [3, 6, 6, 3, 3]), range(5), 6 + 5),
        (line(5, [3, 2, 6, 2, 3]), [0, 2, 4], 7),
    ],
    ids=["avoided", "passed by the control", "passed by the target", "empty qubits carry a flag"],
)
def test_sites_with_too_few_levels(device, layout, expected):
    circuit = circuit_of(len(layout), (gates.ControlledAdd([2], 1, (3, 3)), 0, len(layout) - 1))
    routed = route(circuit, device, "relay", initial_layout=layout)
    assert count_gates(routed).two_site == expected
    assert_routes(circuit, routed, device)


@pytest.mark.parametrize("d", [2, 4, 5])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_sum_cz_and_a_general_gate_in_other_dimensions(d, strategy):
    general = gates.TwoSiteUnitary(haar(d * d, d), (d, d))
    for gate in (gates.QuditSum(d), gates.QuditCZ(d), general):
        for device in (line(3, 2 * d), line(3, [d, d * d, d])):
            assert_routes(*across(gate, device, strategy), device)


def test_a_gate_on_two_qubits_takes_no_more_than_its_cx_count():
    gate = gates.TwoSiteUnitary(standard.iSwapGate().to_matrix(), (2, 2))
    circuit, routed = across(gate, line(2, 2), "auto")
    assert count_gates(routed).elementary == 2
    assert_routes(circuit, routed, line(2, 2))
