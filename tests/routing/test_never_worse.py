"""Circuits on which Qiskit's level 3 is hard to beat: they fit, or placement is all that counts."""

import functools

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeKingston
from uneven_chips import uneven_chip

from qiskit_qudit_routing import QuditDevice, loss_of, route, verify


@functools.cache
def target():
    return FakeKingston().target


def unmeasured_chain():
    circuit = QuantumCircuit(14)
    for layer in range(4):
        circuit.ry(0.3 + layer, range(14))
        circuit.cz(range(layer % 2, 13, 2), range(layer % 2 + 1, 14, 2))
    return circuit


def parity_checks(conditional=False):
    circuit = QuantumCircuit(7, 9)
    circuit.h(range(0, 7, 2))
    for bit in range(9):
        check = 2 * (bit % 3) + 1
        circuit.cx([check - 1, check + 1], check)
        circuit.measure(check, bit)
        if conditional:
            with circuit.if_test((bit, 1)):
                circuit.x(check)
        else:
            circuit.reset(check)
    return circuit


def heisenberg_chain(size=8, steps=2):
    bonds = [(a, a + 1) for first in (0, 1) for a in range(first, size - 1, 2)]
    terms = [(2 * letter, bond, 1.0) for bond in bonds for letter in "XYZ"]
    step = PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, size), 0.2)
    circuit = QuantumCircuit(size)
    for _ in range(steps):
        circuit.append(step, range(size))
    return circuit


@pytest.mark.parametrize(
    "circuit",
    [unmeasured_chain(), parity_checks(), parity_checks(conditional=True), heisenberg_chain()],
    ids=["estimator", "syndromes", "feedback", "heisenberg"],
)
def test_the_loss_is_no_higher_than_qiskits(circuit):
    theirs = transpile(circuit, target=target(), optimization_level=3, seed_transpiler=0)
    routed = route(circuit, target())
    assert loss_of(routed, target()) <= 1.02 * loss_of(theirs, target())
    assert verify(circuit, routed)


def test_the_terms_of_a_bond_take_three_gates():
    routed = route(heisenberg_chain(12, 3), uneven_chip(nx.path_graph(14)))
    assert routed.count_ops()["cz"] == 3 * 11 * 3


@pytest.mark.parametrize("seed", range(4))
def test_a_circuit_that_fills_the_chip_exactly_gains_no_gate(seed):
    random, grid = np.random.default_rng(seed), nx.grid_2d_graph(5, 6)
    name = dict(zip(grid, random.permutation(30).tolist(), strict=True))
    circuit = QuantumCircuit(30)
    for a, b in [edge for edge in grid.edges if random.random() < 0.85]:
        circuit.ry(random.random(), [name[a], name[b]])
        circuit.cz(name[a], name[b])
    routed = route(circuit, QuditDevice(grid, 2))
    assert routed.num_nonlocal_gates() == circuit.num_nonlocal_gates()


def test_qubits_that_wait_avoid_the_sites_that_decay_fast():
    device = uneven_chip(nx.path_graph(12), lifetime=lambda site: 2e-4 if site > 7 else 1e-5)
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    circuit.barrier()
    circuit.sx([0, 1, 2])
    assert min(route(circuit, device).layout.final_index_layout()) > 7
