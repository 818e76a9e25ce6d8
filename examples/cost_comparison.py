"""What do upper levels save against Qiskit's Sabre, and how dear may they get?

Compares every router on one circuit, then sweeps circuits, devices and the cost of an
upper-level gate. The sweep is written to cost_comparison.csv.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.synthesis import adder_ripple_c04, synth_qft_full

from qiskit_qudit_routing import QuditDevice, compare


def line(circuit: QuantumCircuit) -> QuditDevice:
    return QuditDevice(nx.path_graph(circuit.num_qubits), levels=4)


def grid(circuit: QuantumCircuit) -> QuditDevice:
    side = math.ceil(math.sqrt(circuit.num_qubits))
    return QuditDevice(nx.grid_2d_graph(side, side), levels=4)


def main():
    circuits = {"QFT": synth_qft_full(7, name="QFT"), "adder": adder_ripple_c04(3)}
    print(compare(circuits["QFT"], line), end="\n\n")

    with ThreadPoolExecutor(2) as threads:
        sweep = compare(circuits, {"line": line, "grid": grid}, weights=[1, 2], executor=threads)
    print(sweep)
    Path("cost_comparison.csv").write_text(sweep.to_csv(), encoding="utf-8")
    if not sweep.ok:
        raise SystemExit("A case failed.")


if __name__ == "__main__":
    main()
