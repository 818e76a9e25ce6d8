import networkx as nx
import pytest
from hypothesis import given
from qiskit import QuantumCircuit
from random_cases import random_case, seeds
from site_checks import assert_equivalent

from qiskit_qudit_routing import QuditDevice, count_gates, route

STRATEGIES = ("relay", "swap-return", "bridge")


def cx_across(device, strategy, last=None):
    circuit = QuantumCircuit(device.num_sites)
    circuit.cx(0, last or device.num_sites - 1)
    routed = route(circuit, device, strategy, initial_layout=range(device.num_sites))
    if device.num_sites <= 7:
        assert_equivalent(circuit, routed, device)
    return count_gates(routed)


@pytest.mark.parametrize("size", range(3, 11))
def test_the_papers_table(size):
    device = QuditDevice(nx.path_graph(size))
    relay, swaps = cx_across(device, "relay"), cx_across(device, "swap-return")
    assert (relay.two_site, relay.depth) == (2 * size - 3, 2 * size - 3)
    assert (swaps.two_site, swaps.depth) == (6 * size - 11, 6 * ((size - 1) // 2) + 1)


@pytest.mark.parametrize("strategy", STRATEGIES)
@given(seeds)
def test_random_circuits_on_mixed_devices(strategy, seed):
    circuit, device = random_case(seed, levels=(2, 3, 4, 4), most_gates=10)
    routed = route(circuit, device, strategy, seed=seed)
    assert_equivalent(circuit, routed, device)
    assert strategy == "relay" or count_gates(routed).upper_two_site == 0


def test_a_relay_goes_round_a_site_with_too_few_levels():
    device = QuditDevice(nx.cycle_graph(5), [4, 2, 4, 4, 4])
    counts = cx_across(device, "relay", last=2)
    assert counts.two_site == counts.upper_two_site == 5


def test_a_relay_gets_past_one_that_it_cannot_avoid():
    device = QuditDevice(nx.path_graph(6), [4, 3, 4, 4, 4, 4])
    assert cx_across(device, "relay").two_site == 6 + 7
