"""Circuits on qudits, and a plain check of their routings."""

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

from qiskit_qudit_routing import gates, to_operator
from qiskit_qudit_routing.qudit_data import data_dimensions, spin_operators

SX, SY, SZ = spin_operators(3)
HOP = np.kron(SX, SX) + np.kron(SY, SY)
EQUAL = np.diag(np.eye(3).ravel())


def spin_chain(size, steps, term=HOP, time=0.3):
    circuit = QuantumCircuit(size)
    for _ in range(steps):
        for wire in range(size):
            circuit.append(gates.Evolution(SX + SZ @ SZ, 0.2, 3), [wire])
        for wire in [*range(0, size - 1, 2), *range(1, size - 1, 2)]:
            circuit.append(gates.Evolution(term, time, (3, 3)), [wire, wire + 1])
    return circuit


def random_qudit_case(seed):
    """Qubits and qutrits under controlled gates, on a tree that may have a site to spare."""
    random = np.random.default_rng(seed)
    dims = [3, *random.choice([2, 3], random.integers(2, 4)).tolist()]
    circuit = QuantumCircuit(len(dims), global_phase=random.uniform(0, 6))
    for wire, dim in enumerate(dims):
        circuit.append(gates.SiteUnitary(random_unitary(dim, seed=random).data), [wire])
    for _ in range(random.integers(2, 6)):
        a, b = random.permutation(len(dims))[:2].tolist()
        if dims[a] == dims[b] == 2:
            circuit.cry(random.uniform(0, 6), a, b)
        else:
            level = int(random.integers(dims[a]))
            circuit.append(gates.ControlledAdd([level], 1, (dims[a], dims[b])), [a, b])
        circuit.rx(random.uniform(0, 6), a)
    graph = nx.random_labeled_tree(len(dims) + int(random.integers(2)), seed=seed % 1000)
    return circuit, graph, 3


def assert_acts_alike(circuit, routed, device):
    """On every state of the data, by their whole matrices."""
    dims, levels = data_dimensions(circuit), device.levels
    strides = np.cumprod([1, *levels])

    def states(sites):
        return sum(
            np.ix_(*[np.arange(d) * strides[s] for d, s in zip(dims, sites, strict=True)][::-1])
        ).ravel()

    start = states(routed.layout.initial_index_layout(filter_ancillas=True))
    found = to_operator(routed, levels).data[
        np.ix_(states(routed.layout.final_index_layout()), start)
    ]
    assert np.abs(found - to_operator(circuit, dims).data).max() < 1e-8
