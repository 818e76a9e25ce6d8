"""Keeps Qiskit's optimization stage from giving a new angle to a gate whose angle is fixed."""

from __future__ import annotations

from qiskit.circuit import Gate, Instruction
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target, TransformationPass
from qiskit.transpiler.passes.utils import control_flow

from ..program.steps import is_standard, single_step_circuit


class PinFixedAngles(TransformationPass):
    """That stage goes by a gate's name, but leaves alone an instruction that is no ``Gate``."""

    def __init__(self, target: Target | None) -> None:
        super().__init__()
        listed = {} if target is None else {n: target.operation_from_name(n) for n in target}
        self._names = [
            name
            for name, gate in listed.items()
            if isinstance(gate, Gate) and is_standard(gate) and gate.name == name
            if any(isinstance(angle, int | float) for angle in gate.params)
        ]

    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.named_nodes(*self._names):
            pinned = Instruction(node.name, node.num_qubits, 0, list(node.params))
            pinned.definition = single_step_circuit(node.op)
            dag.substitute_node(node, pinned)
        return dag
