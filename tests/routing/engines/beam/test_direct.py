import networkx as nx
import pytest
from qiskit import QuantumCircuit

from qiskit_qudit_routing import QuditDevice, count_gates, route
from qiskit_qudit_routing.cost.counts import work_in
from qiskit_qudit_routing.cost.loss import Exposure
from qiskit_qudit_routing.routing.engines.beam.plan import PassRunner
from qiskit_qudit_routing.routing.engines.sabre import Sabre
from tests.site_checks import assert_equivalent
from tests.uneven_chips import uneven_chip

RING = uneven_chip(nx.cycle_graph(14), lambda e: 1e-3 * (2 + e[0] % 3), lambda s: 1e-4 * (1 + s))


def ising_chain():
    circuit = QuantumCircuit(5)
    circuit.rx(0.3, range(5))
    circuit.rzz(0.4, [3, 0, 4, 1], [0, 4, 1, 2])
    return circuit


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("device", [RING, QuditDevice(nx.path_graph(6), 2)])
def test_a_circuit_that_fits_takes_no_search(monkeypatch, device):
    monkeypatch.delattr(PassRunner, "run")
    monkeypatch.delattr(Sabre, "run")
    routed = route(ising_chain(), device)
    assert count_gates(routed).two_site == 8
    assert_equivalent(ising_chain(), routed, device)


def test_a_very_bad_edge_is_still_gone_round():
    device = uneven_chip(nx.complete_graph(3), lambda edge: 0.3 if edge == (0, 1) else 1e-3)
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    routed = route(circuit, device, initial_layout=[0, 1])
    assert {0, 1} not in [set(each.sites) for each in work_in(routed)]


def test_moved_work_has_the_loss_that_it_would_be_read_to_have():
    circuit, site_for = QuantumCircuit(14), [(site + 5) % 14 for site in range(14)]
    circuit.cz([0, 1], [1, 2])
    circuit.delay(1, 1, "us")
    with circuit.for_loop(range(3)):
        circuit.sx(0)
        circuit.cz(0, 1)
    circuit.barrier(0, 2)
    moved = QuantumCircuit(14).compose(circuit, site_for)
    ours, read = Exposure(work_in(circuit), RING).on(site_for), Exposure(work_in(moved), RING)
    assert (ours.loss(), ours.uses()) == (pytest.approx(read.loss()), read.uses())
