"""The proof without the Clifford frame: it follows long circuits, and passes no wrong one."""

import networkx as nx
import numpy as np
import pytest
from mutations import MUTATIONS, mutant_of
from plain_simulation import distance
from qiskit import QuantumCircuit

from qiskit_qudit_routing import QuditDevice, route, verify
from qiskit_qudit_routing.validation.replay import check
from qiskit_qudit_routing.validation.replay.events import Stuck
from qiskit_qudit_routing.validation.replay.local import proof


@pytest.fixture(autouse=True)
def without_the_frame(monkeypatch):
    def refuse(*_):
        raise Stuck("was not asked")

    monkeypatch.setattr(check, "attempt", refuse)
    monkeypatch.setattr(proof, "_FEWEST_FOR_BRIDGES", 0)


def scrambling(seed, size, gates):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(size, 1)
    for at in range(gates):
        pair = random.permutation(size)[:2].tolist()
        circuit.cx(*pair)
        circuit.u(*random.uniform(0, 3, 3), pair[random.integers(2)])
        if at == gates // 2:
            circuit.measure(pair[0], 0)
            circuit.reset(pair[1])
    return circuit


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_a_long_circuit_of_general_gates(levels):
    circuit = scrambling(0, 20, 600)
    routed = route(circuit, QuditDevice(nx.grid_2d_graph(4, 6), levels), effort="fast")
    assert verify(circuit, routed, "replay")


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize("seed", range(6))
def test_no_wrong_mutant_passes(levels, seed):
    circuit, random, wrong = scrambling(seed, 4, 12), np.random.default_rng(seed), 0
    routed = route(circuit, QuditDevice(nx.path_graph(4), levels), effort="fast")
    assert verify(circuit, routed, "replay")
    for mutate in 3 * list(MUTATIONS):
        if (mutant := mutant_of(routed, mutate, random)) is None:
            continue
        try:
            is_wrong = distance(circuit, mutant, [4] * 4) > 2e-4
        except AssertionError:  # An instruction meets a level on which it is not defined.
            is_wrong = True
        wrong += is_wrong
        assert not (is_wrong and verify(circuit, mutant, "replay")), mutate.__name__
    assert wrong
