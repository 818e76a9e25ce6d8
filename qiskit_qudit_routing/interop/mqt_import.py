"""Converts a circuit of MQT Qudits to one of qudit data."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from ..files.ditqasm_gates import WITHOUT_UNITARY
from ..synthesis.from_matrices import QuditCircuitBuilder
from .instructions import optional

_IN_THE_ORDER_GIVEN = ("ls", "ms")
"""Every other gate has its matrix with the lowest qudit as the leading digit."""


def from_mqt(circuit: Any, *, measure: bool = True) -> QuantumCircuit:
    """An MQT Qudits ``QuantumCircuit`` as a circuit of qudit data, in which wire s is qudit s.

    A gate with several controls is written out in gates on two qudits. A custom gate on more than
    two is too, if it changes the levels of at most two of them, and is otherwise refused. An idle
    wire gets an identity, which tells its dimension. MQT's states have the first qudit as the
    leading digit, the reverse of Qiskit's.

    Args:
        circuit: the circuit. It needs the ``mqt`` extra.
        measure: read every qudit at the end, as MQT Qudits does. The register ``meas`` gets
            ceil(log2 d) bits for each qudit in turn, low bit first.
    """
    if not isinstance(circuit, optional("mqt.qudits.quantum_circuit", "mqt").QuantumCircuit):
        kind = type(circuit)
        raise ValueError(
            f"from_mqt takes a QuantumCircuit of MQT Qudits, not {kind.__module__}.{kind.__name__}"
        )
    builder = QuditCircuitBuilder(QuantumCircuit(circuit.num_qudits), circuit.dimensions)
    for index, gate in enumerate(circuit.instructions):
        try:
            _append(gate, builder)
        except ValueError as error:
            raise ValueError(f"instruction {index} ('{gate.qasm_tag}'): {error}") from error
    if measure:
        widths = [builder.bits_for(wire) for wire in range(circuit.num_qudits)]
        builder.circuit.add_register(register := ClassicalRegister(sum(widths), "meas"))
        bits = iter(register)
        for wire, width in enumerate(widths):
            builder.measure(wire, [next(bits) for _ in range(width)])
    return builder.finished()


def _append(gate: Any, builder: QuditCircuitBuilder) -> None:
    if gate.qasm_tag in WITHOUT_UNITARY:
        raise ValueError(f"it {WITHOUT_UNITARY[gate.qasm_tag]}")
    wires, matrix = np.ravel(gate.target_qudits).tolist(), gate.__array__()
    given = gate.control_info["controls"]
    controls = zip(given.indices, given.ctrl_states, strict=True) if given else ()
    builder.unitary(
        matrix.conj().T if gate.dagger else matrix,
        wires if gate.qasm_tag in _IN_THE_ORDER_GIVEN else sorted(wires),
        [(wire, [level]) for wire, level in controls],
    )
