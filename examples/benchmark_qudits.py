"""What qudit data takes to compile, and what packing costs: two tables of docs/explanation/."""

import argparse
import statistics
import time
from collections.abc import Callable

import networkx as nx
import numpy as np
from benchmark_runs import print_heading, print_row
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from when_levels_pay import families

from qiskit_qudit_routing import QuditDevice, count_gates, gates, loss_of, route, verify
from qiskit_qudit_routing.qudit_data import spin_operators

GATE_SETS = ("ion", "light-shift", "cross-kerr")


def heisenberg_chain(size: int, steps: int) -> QuantumCircuit:
    term = sum(np.kron(spin, spin) for spin in spin_operators(3))
    circuit, bond = QuantumCircuit(size), gates.Evolution(term, 0.2, (3, 3))
    for wire in [*range(0, size - 1, 2), *range(1, size - 1, 2)] * steps:
        circuit.append(bond, [wire, wire + 1])
    return circuit


def timed(work: Callable, *arguments) -> tuple[object, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def chain_seconds(circuit: QuantumCircuit, device: QuditDevice) -> float:
    routed, routing = timed(route, circuit, device)
    verdict, checking = timed(verify, circuit, routed)
    if not verdict:
        raise SystemExit(str(verdict))
    return routing + checking


def fit_seconds(gate_set: str) -> float:
    """The gate is unseeded, so that no cache holds it."""
    circuit = QuantumCircuit(2)
    circuit.append(gates.TwoSiteUnitary(random_unitary(9).data, (3, 3)), [0, 1])
    return timed(route, circuit, QuditDevice([(0, 1)], 3, gate_set))[1]


def speed(size: int, steps: int, fits: int) -> None:
    print_heading("gate set", f"{steps} steps, s", "ten times the steps, ratio", "a new gate, s")
    for gate_set in GATE_SETS:
        device = QuditDevice(nx.path_graph(size), 3, gate_set)
        _, short, long = (
            chain_seconds(heisenberg_chain(size, count), device) for count in (1, steps, 10 * steps)
        )
        fit = statistics.median(fit_seconds(gate_set) for _ in range(fits))
        print_row(gate_set, f"{short:.1f}", f"{long / short:.1f}", f"{fit:.2f}")


def packing(gate_set: str) -> None:
    """Against our own route with a site for each qubit. Any two sites are coupled."""
    print_heading("circuit", "two-site gates", "loss")
    for name, circuit in families().items():
        wide = QuditDevice(nx.complete_graph(circuit.num_qubits), 2, gate_set)
        narrow = QuditDevice(nx.complete_graph((circuit.num_qubits + 1) // 2), 4, gate_set)
        plain, packed = route(circuit, wide), route(circuit, narrow, pack=True)
        if not (verdict := verify(circuit, packed)):
            raise SystemExit(str(verdict))
        counts = count_gates(packed).two_site / count_gates(plain).two_site
        print_row(name, f"{counts:.2f}", f"{loss_of(packed, narrow) / loss_of(plain, wide):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("speed", "packing"))
    parser.add_argument("--size", type=int, default=50, help="qutrits in the spin-1 chain")
    parser.add_argument("--steps", type=int, default=20, help="its Trotter steps")
    parser.add_argument("--fits", type=int, default=5, help="random gates to take the median of")
    parser.add_argument("--gate-set", default="ion", help="for packing")
    given = parser.parse_args()
    if given.table == "speed":
        speed(given.size, given.steps, given.fits)
    else:
        packing(given.gate_set)


if __name__ == "__main__":
    main()
