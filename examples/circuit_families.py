"""Seeded circuits from common families, for ``benchmark.py``. Run it to list them."""

from __future__ import annotations

import itertools

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import (
    adder_qft_d00,
    adder_ripple_c04,
    adder_ripple_v95,
    multiplier_cumulative_h18,
    synth_qft_full,
)


def grover(size: int, rounds: int = 2) -> QuantumCircuit:
    circuit, everyone = QuantumCircuit(size), range(size)
    circuit.h(everyone)
    for _ in range(rounds):
        for flipped, turn in ((everyone[::2], False), (everyone, True)):
            if turn:
                circuit.h(everyone)
            circuit.x(flipped)
            circuit.h(size - 1)
            circuit.mcx(list(everyone[:-1]), size - 1)
            circuit.h(size - 1)
            circuit.x(flipped)
        circuit.h(everyone)
    return circuit


def walk(bits: int, steps: int = 2) -> QuantumCircuit:
    """A coined walk on a cycle: the coin, qubit 0, chooses whether to count up or down."""
    circuit = QuantumCircuit(bits + 1)
    for _ in range(steps):
        circuit.h(0)
        for _ in ("up", "down"):
            for top in range(bits, 0, -1):
                circuit.mcx(list(range(top)), top)
            circuit.x(range(bits + 1))
    return circuit


def qaoa(graph: nx.Graph, layers: int = 2) -> QuantumCircuit:
    circuit = QuantumCircuit(len(graph))
    circuit.h(circuit.qubits)
    for layer in range(layers):
        for a, b in graph.edges:
            circuit.rzz(0.4 + 0.3 * layer, a, b)
        circuit.rx(0.9 - 0.2 * layer, circuit.qubits)
    return circuit


def phase_estimation(bits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(bits + 1)
    circuit.h(range(bits))
    circuit.ry(0.8, bits)
    for bit in range(bits):
        circuit.crx(0.37 * 2**bit, bit, bits)
    return circuit.compose(synth_qft_full(bits, inverse=True), range(bits))


def chemistry(orbitals: int, excitations: int) -> QuantumCircuit:
    """Double excitations under the Jordan-Wigner mapping, as Pauli rotations."""
    random, terms = np.random.default_rng(orbitals), []
    for _ in range(excitations):
        a, b, c, d = sorted(random.choice(orbitals, 4, replace=False).tolist())
        between, angle = [*range(a + 1, b), *range(c + 1, d)], random.uniform(0.1, 1)
        for axes in itertools.product("XY", repeat=4):
            if axes.count("Y") % 2:
                terms.append(("".join(axes) + "Z" * len(between), [a, b, c, d, *between], angle))
    return trotter_step(SparsePauliOp.from_sparse_list(terms, orbitals))


def hubbard(graph: nx.Graph) -> QuantumCircuit:
    """The Fermi-Hubbard model under the Jordan-Wigner mapping, one spin after the other."""
    size, terms = len(graph), []
    for a, b in map(sorted, nx.convert_node_labels_to_integers(graph).edges):
        for shift, axis in itertools.product((0, size), "XY"):
            terms.append((axis + "Z" * (b - a - 1) + axis, range(a + shift, b + shift + 1), -0.25))
    for site in range(size):
        pair = [site, site + size]
        terms += [("ZZ", pair, 0.4), ("Z", pair[:1], -0.4), ("Z", pair[1:], -0.4)]
    return trotter_step(SparsePauliOp.from_sparse_list(terms, 2 * size))


def random_paulis(size: int, count: int, weight: int, axes: str = "XYZ") -> QuantumCircuit:
    """Terms on random qubits. With only Z, it is the cost layer of a problem like 3-SAT."""
    random, terms = np.random.default_rng(size), []
    for _ in range(count):
        qubits = random.choice(size, weight, replace=False).tolist()
        terms.append(("".join(random.choice(list(axes), weight)), qubits, random.uniform(0.1, 1)))
    return trotter_step(SparsePauliOp.from_sparse_list(terms, size))


def trotter_step(hamiltonian: SparsePauliOp) -> QuantumCircuit:
    """One rotation for each term, in the order given."""
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    circuit.append(library.PauliEvolutionGate(hamiltonian), circuit.qubits)
    return circuit


def heisenberg(graph: nx.Graph, steps: int = 2) -> QuantumCircuit:
    circuit = QuantumCircuit(len(graph))
    for _ in range(steps):
        for a, b in nx.convert_node_labels_to_integers(graph).edges:
            circuit.rxx(0.3, a, b)
            circuit.ryy(0.4, a, b)
            circuit.rzz(0.5, a, b)
    return circuit


def full_ansatz(size: int) -> QuantumCircuit:
    circuit = library.efficient_su2(size, entanglement="full", reps=2)
    return circuit.assign_parameters(np.linspace(0.1, 3, circuit.num_parameters))


def random_cx(size: int, gates: int, seed: int = 0) -> QuantumCircuit:
    """CX between random pairs, with a general rotation on one qubit after each."""
    random, circuit = np.random.default_rng(seed), QuantumCircuit(size)
    for _ in range(gates):
        pair = random.choice(size, 2, replace=False).tolist()
        circuit.cx(*pair)
        circuit.u(*random.uniform(0, 3, 3), pair[random.integers(2)])
    return circuit


def local_cx(size: int, gates: int, reach: int) -> QuantumCircuit:
    """As ``random_cx``, with the qubits on a ring and each pair at most ``reach`` apart."""
    random, circuit = np.random.default_rng(0), QuantumCircuit(size)
    for _ in range(gates):
        control = int(random.integers(size))
        pair = control, (control + int(random.integers(min(reach, size - 1))) + 1) % size
        circuit.cx(*pair)
        circuit.u(*random.uniform(0, 3, 3), pair[random.integers(2)])
    return circuit


def families() -> dict[str, list[QuantumCircuit]]:
    return {
        "adders": [adder_ripple_c04(7), adder_ripple_v95(5), adder_qft_d00(7)],
        "multipliers": [multiplier_cumulative_h18(2)],
        "Grover": [grover(6), grover(10)],
        "walks": [walk(4), walk(7)],
        "QAOA": [qaoa(nx.random_regular_graph(3, 24, 1)), qaoa(nx.gnp_random_graph(14, 0.5, 1))],
        "phase estimation": [phase_estimation(8), phase_estimation(15)],
        "chemistry": [chemistry(8, 4).decompose(), chemistry(14, 6).decompose()],
        "Heisenberg": [heisenberg(nx.grid_2d_graph(3, 4, periodic=True))],
        "variational": [full_ansatz(12)],
        "random": [random_circuit(12, 12, max_operands=3, seed=1), random_cx(24, 300)],
        "quantum volume": [library.quantum_volume(12, seed=1)],
    }


def hamiltonians() -> dict[str, list[QuantumCircuit]]:
    """Each is one ``PauliEvolutionGate``."""
    return {
        "excitations": [chemistry(10, 12), chemistry(16, 10)],
        "Hubbard": [hubbard(nx.grid_2d_graph(2, 3)), hubbard(nx.grid_2d_graph(3, 4))],
        "three-body phases": [random_paulis(20, 60, 3, "Z")],
        "random Paulis": [random_paulis(12, 60, 4)],
    }


def ising_chain(size: int, steps: int) -> QuantumCircuit:
    """For an Estimator: its angles are unbound, and nothing is measured."""
    circuit = QuantumCircuit(size)
    field, coupling = Parameter("field"), Parameter("coupling")
    for _ in range(steps):
        circuit.rx(field, circuit.qubits)
        for first in (0, 1):
            circuit.rzz(coupling, range(first, size - 1, 2), range(first + 1, size, 2))
    return circuit


def repetition_code(distance: int, rounds: int) -> QuantumCircuit:
    data, checks = range(0, 2 * distance, 2), range(1, 2 * distance - 1, 2)
    circuit = QuantumCircuit(2 * distance - 1, rounds * len(checks))
    circuit.x(data)
    for first in range(0, circuit.num_clbits, len(checks)):
        circuit.cx(data[:-1], checks)
        circuit.cx(data[1:], checks)
        circuit.measure(checks, range(first, first + len(checks)))
        circuit.reset(checks)
    return circuit


def swap_test(size: int) -> QuantumCircuit:
    circuit = QuantumCircuit(2 * size + 1, 1)
    for qubit in range(1, 2 * size + 1):
        circuit.ry(0.3 * qubit, qubit)
    circuit.h(0)
    circuit.cswap([0] * size, range(1, size + 1), range(size + 1, 2 * size + 1))
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit


def ghz(size: int) -> QuantumCircuit:
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    return circuit


def everyday() -> dict[str, list[QuantumCircuit]]:
    """Shallow enough for today's chips, and run as they are. The first five need no routing."""

    def measured(*circuits: QuantumCircuit) -> list[QuantumCircuit]:
        return [circuit.measure_all(inplace=False) for circuit in circuits]

    return {
        "Ising chain": [ising_chain(60, 3)],
        "Heisenberg chain": [heisenberg(nx.path_graph(16), 3)],
        "linear ansatz": [library.real_amplitudes(14, entanglement="linear", reps=3)],
        "syndrome rounds": [repetition_code(6, 3)],
        "GHZ": measured(ghz(40)),
        "swap test": [swap_test(3)],
        "Grover": measured(grover(5, 1)),
        "adders": measured(adder_ripple_c04(3), multiplier_cumulative_h18(2)),
        "phase estimation": measured(phase_estimation(6)),
        "QAOA": measured(qaoa(nx.random_regular_graph(3, 20, 1)), qaoa(nx.complete_graph(8))),
        "chemistry": [chemistry(8, 2), hubbard(nx.path_graph(5))],
        "quantum volume": measured(library.quantum_volume(6, seed=1)),
    }


def small_circuits() -> dict[str, list[QuantumCircuit]]:
    """A hundred measured circuits on 3 to 8 qubits. Two in five fit a chip as they are."""
    sizes = [4 + number % 5 for number in range(20)]
    groups = {
        "GHZ": [ghz(size) for size in sizes],
        "Ising": [ising_chain(size, 1 + at // 5) for at, size in enumerate(sizes)],
        "QAOA": [qaoa(nx.gnm_random_graph(n, n + 1, seed=at), 1) for at, n in enumerate(sizes)],
        "quantum volume": [library.quantum_volume(n - 1, 3, seed=at) for at, n in enumerate(sizes)],
        "random CX": [random_cx(size, 2 * size, seed=at) for at, size in enumerate(sizes)],
    }
    return {
        group: [each if each.num_clbits else each.measure_all(inplace=False) for each in circuits]
        for group, circuits in groups.items()
    }


def warm_up_circuits() -> list[QuantumCircuit]:
    """Small ones that between them call on every engine."""
    return [random_cx(5, 20), chemistry(6, 1), synth_qft_full(6)]


if __name__ == "__main__":
    for family, circuits in (everyday() | families() | hamiltonians()).items():
        print(f"{family}: {', '.join(f'{c.num_qubits} qubits' for c in circuits)}")
