"""Circuits in which much is known from zero, and a judge for them that is only a simulation."""

import numpy as np
from plain_simulation import distance
from qiskit import QuantumCircuit
from qiskit.circuit import library as lib
from qiskit.quantum_info import random_clifford
from random_cases import add_random_gates, random_angle

_CLASSICAL = [
    lib.XGate(), lib.CXGate(), lib.CCXGate(), lib.CCXGate(), lib.CCXGate(ctrl_state=1),
    lib.CSwapGate(), lib.SwapGate(), lib.CZGate(), lib.TGate(), lib.MCXGate(3, ctrl_state=5),
]  # fmt: skip


def distance_from_zero(circuit, routed, levels):
    """Between the states that go with each classical result, after resets at the start."""
    both = circuit.copy(), routed.copy()
    everyone = range(circuit.num_qubits)
    start = routed.layout.initial_index_layout(filter_ancillas=True) if routed.layout else everyone
    resets = QuantumCircuit(circuit.num_qubits)
    resets.reset(everyone)
    for each, wires in zip(both, (everyone, start), strict=True):
        each.compose(resets, wires, front=True, inplace=True)
    return distance(*both, levels)


def random_circuit_from_zero(random, size, angle=random_angle):
    """A start that leaves some states known, then any gates, and some measurements."""
    circuit = QuantumCircuit(size, size)
    kind = random.integers(4)
    if kind == 0:
        circuit.compose(random_clifford(size, seed=random).to_circuit(), inplace=True)
    for qubit in range(size if kind else 0):
        gates = [lib.IGate(), lib.XGate(), lib.HGate(), lib.HGate(), lib.RYGate(angle(random))]
        circuit.append([*gates, lib.Reset()][random.integers(6)], [qubit])
    for _ in range(random.integers(1, 4)):
        computed = QuantumCircuit(size)
        for _ in range(random.integers(5) * (kind % 2)):
            if (gate := _CLASSICAL[random.integers(len(_CLASSICAL))]).num_qubits <= size:
                computed.append(gate, random.choice(size, gate.num_qubits, False).tolist())
        circuit.compose(computed, inplace=True)
        add_random_gates(circuit, random, random.integers(1 if kind % 2 else 2, 4), angle)
        circuit.compose(computed.inverse(), inplace=True)
        if (event := random.integers(12)) < 3:
            qubit = int(random.integers(size))
            [circuit.barrier, circuit.reset, lambda q: circuit.measure(q, q)][event](qubit)
    read = [qubit for qubit in range(size) if random.random() < 0.8]
    if read:
        circuit.measure(read, read)
    return circuit


def toffoli_ladder(controls):
    """An AND of qubits in superposition, computed onto ancillas, copied, and uncomputed."""
    circuit, ladder = QuantumCircuit(2 * controls), QuantumCircuit(2 * controls)
    circuit.ry(np.pi / 3, range(controls))
    for at in range(1, controls):
        ladder.ccx(controls + at - 2 if at > 1 else 0, at, controls + at - 1)
    circuit.compose(ladder, inplace=True)
    circuit.cx(2 * controls - 2, 2 * controls - 1)
    return circuit.compose(ladder.inverse())
