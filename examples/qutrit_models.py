"""From a Hamiltonian on qutrits to noisy counts and a timed list, beside the same model on qubits.

Both models have one bond term, which is 1 if two qutrits are equal, and one field term, the shift
plus its inverse. With --table it also prints the table of docs/explanation/results.md. The count of
MQT Qudits needs the "mqt" extra.
"""

import argparse
import importlib.util
from collections import Counter
from typing import NamedTuple

import networkx as nx
import numpy as np
from benchmark_runs import print_heading, print_row
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq

from qiskit_qudit_routing import (
    QuditAerBackend,
    QuditDevice,
    compare,
    count_gates,
    gates,
    interop,
    route,
    to_operator,
    verify,
)
from qiskit_qudit_routing.qudit_data import clock_operators
from qiskit_qudit_routing.simulation import FidelityEstimate, QuditNoise, simulate_fidelity

SHOTS = 100
SHIFT, CLOCK = clock_operators(3)
FIELD = SHIFT + SHIFT.T
BOND = (np.kron(CLOCK.conj(), CLOCK) + np.kron(CLOCK, CLOCK.conj()) + np.eye(9)) / 3
CHIPS = {
    "light-shift": nx.complete_graph(12),
    "ion": nx.complete_graph(12),
    "cross-kerr": nx.grid_2d_graph(3, 4),
}


class Model(NamedTuple):
    """From the even superposition, each layer evolves under the bonds and then the field."""

    graph: nx.Graph
    layers: list[tuple[float, float]]


MODELS = {
    "colouring QAOA": Model(nx.circular_ladder_graph(3), [(0.55, -0.55), (1.0, -0.3)]),
    "clock model": Model(nx.path_graph(6), [(-0.6, -0.2)] * 4),
}


def on_qutrits(model: Model) -> QuantumCircuit:
    circuit = QuantumCircuit(len(model.graph))
    circuit.append(gates.QuditFourier(3), [circuit.qubits])
    for bond_time, field_time in model.layers:
        for edge in model.graph.edges:
            circuit.append(gates.Evolution(BOND, bond_time, (3, 3)), edge)
        circuit.append(gates.Evolution(FIELD, field_time, 3), [circuit.qubits])
    return circuit


def on_qubits(model: Model) -> QuantumCircuit:
    """Two qubits for each qutrit. What a gate does to the unused state is chosen to save gates."""
    circuit = QuantumCircuit(2 * len(model.graph))
    pairs = {node: [2 * node, 2 * node + 1] for node in model.graph}
    for low, high in pairs.values():
        circuit.ry(2 * np.arcsin(3**-0.5), high)
        circuit.ch(high, low, ctrl_state=0)
    for bond_time, field_time in model.layers:
        for a, b in model.graph.edges:
            circuit.cx(pairs[a], pairs[b])
            circuit.x(pairs[b])
            circuit.cp(-bond_time, *pairs[b])
            circuit.x(pairs[b])
            circuit.cx(pairs[a], pairs[b])
        for pair in pairs.values():
            circuit.unitary(in_two_cx(expm(-1j * field_time * FIELD)), pair)
    return circuit


def in_two_cx(matrix: np.ndarray) -> np.ndarray:
    """A qutrit's gate on two qubits, with the unused state's phase at which two CX are enough.

    The test is from Shende, Bullock and Markov, "Recognizing small-circuit structure in two-qubit
    operators".
    """
    yy, root = Pauli("YY").to_matrix(), np.sqrt(np.linalg.det(matrix))

    def excess(phase: float) -> float:
        whole = block_diag(matrix, np.exp(1j * phase))
        return (np.trace(whole @ yy @ whole.T @ yy) / root / np.exp(0.5j * phase)).imag

    return block_diag(matrix, np.exp(1j * brentq(excess, -np.pi, np.pi, xtol=1e-15)))


def check_that_both_are_one_model(model: Model) -> None:
    size = len(model.graph)
    wanted = to_operator(on_qutrits(model), [3] * size).data[:, 0]
    found = Statevector(on_qubits(model)).data.reshape([4] * size)[(slice(3),) * size]
    if abs(np.vdot(wanted, found.ravel())) < 1 - 1e-9:
        raise SystemExit("the qubits do not follow the qutrits")


def run_with_noise(model: Model, device: QuditDevice) -> None:
    circuit = QuantumCircuit(len(model.graph), 2 * len(model.graph))
    circuit.compose(on_qutrits(model), inplace=True)
    for node in model.graph:
        circuit.append(gates.MeasureLevel(3), [node], [2 * node, 2 * node + 1])
    routed = route(circuit, device)
    print(verify(circuit, routed))
    backend = QuditAerBackend(device, QuditNoise().calibrated_to(device))
    counts = backend.run(routed, shots=100, seed_simulator=0).result().get_counts()
    clashes = Counter()
    for bits, count in counts.items():
        colour = [int(bits, 2) >> 2 * node & 3 for node in range(len(model.graph))]
        clashes[sum(colour[a] == colour[b] for a, b in model.graph.edges)] += count
    print("shots, by the number of edges with equal ends:", dict(sorted(clashes.items())))
    interop.save_timed_gates(routed, device, "colouring.json")
    print("The timed list is in colouring.json.\n")


def mqt_count(model: Model) -> int:
    """The two-site gates that MQT Qudits writes for the bonds' matrices, without any routing."""
    from mqt.qudits.compiler import QuditCompiler
    from mqt.qudits.simulation import MQTQuditProvider

    backend, total = MQTQuditProvider().get_backend("faketraps2trits"), 0
    for bond_time, layers in Counter(time for time, _ in model.layers).items():
        bond = QuantumCircuit(2)
        bond.append(gates.Evolution(BOND, bond_time, (3, 3)), [0, 1])
        given = interop.to_mqt(bond, levels=[3, 3])
        written = QuditCompiler().compile(backend, given, ["LogEntQRCEXPass"]).instructions
        two_site = sum(len(gate.reference_lines) == 2 for gate in written)
        total += two_site * layers * model.graph.number_of_edges()
    return total


def cells(model: Model, gate_set: str) -> list[object]:
    """On qubits, the one with the higher fidelity of our route and Qiskit's."""
    qutrits, qubits = (QuditDevice(CHIPS[gate_set], levels, gate_set) for levels in (3, 2))
    encoded = compare(on_qubits(model), qubits, from_zero=True)
    circuit = on_qutrits(model)
    routed = route(circuit, qutrits)
    if not (verify(circuit, routed) and encoded.verified):
        raise SystemExit("a route is not verified")

    def fidelity(each: QuantumCircuit, device: QuditDevice) -> FidelityEstimate:
        return simulate_fidelity(each, device, QuditNoise().calibrated_to(device), SHOTS)

    rows = (encoded.ours, encoded.rival)
    rivals = [(row.counts.two_site, fidelity(row.routed, qubits)) for row in rows]
    best = max(rivals, key=lambda each: each[1].value)
    return [count_gates(routed).two_site, fidelity(routed, qutrits), *best]


def print_table() -> None:
    columns = ("gates, qutrits", "fidelity", "gates, qubits", "fidelity", "gates, MQT Qudits")
    print_heading("model", "gate set", *columns)
    for name, model in MODELS.items():
        check_that_both_are_one_model(model)
        by_mqt = mqt_count(model) if importlib.util.find_spec("mqt") else "not installed"
        for gate_set in CHIPS:
            print_row(name, gate_set, *cells(model, gate_set), by_mqt)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="store_true", help="compare with qubits: a few minutes")
    wants_table = parser.parse_args().table
    run_with_noise(MODELS["colouring QAOA"], QuditDevice(nx.complete_graph(6), 3, "light-shift"))
    if wants_table:
        print_table()


if __name__ == "__main__":
    main()
