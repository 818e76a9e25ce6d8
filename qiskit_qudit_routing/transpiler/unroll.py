"""The init stage: unrolls high-level gates but keeps Toffolis whole."""

from __future__ import annotations

from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target, TransformationPass
from qiskit.transpiler.passes import HLSConfig

from ..hardware.plain_gates import own_operations
from ..program.binding import with_parameters_of
from ..program.control_flow import unrouted
from ..program.reading import read_circuit
from ..program.writing import write_dag


class UnrollAroundToffolis(TransformationPass):
    """Leaves gates on one or two qubits, Toffolis, controlled swaps and multi-controlled gates."""

    def __init__(self, target: Target | None, hls_config: HLSConfig | None) -> None:
        super().__init__()
        self._own = {} if target is None else own_operations(target)
        self._hls_config = hls_config

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        program = read_circuit(circuit, True, None, self._own, self._hls_config)
        unrolled = write_dag(unrouted(program, range(dag.num_qubits())), dag.copy_empty_like())
        return with_parameters_of(dag, unrolled)
