"""The init stage: unrolls high-level gates but keeps Toffolis whole."""

from __future__ import annotations

import contextlib
from functools import partial

from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Target, TransformationPass, TranspilerError
from qiskit.transpiler.passes import HLSConfig

from ..hardware.plain_gates import own_operations
from ..program.binding import with_parameters_of
from ..program.control_flow import unrouted
from ..program.reading import Ancillas, idle_qubits, read_circuit
from ..program.writing import write_dag


class UnrollAroundToffolis(TransformationPass):
    """Leaves gates on one or two qubits, Toffolis, controlled swaps and multi-controlled gates."""

    def __init__(
        self,
        target: Target | None,
        hls_config: HLSConfig | None,
        qubits_initially_zero: bool,
        leaves_ancillas_to_layout: bool,
    ) -> None:
        super().__init__()
        self._are_zero, self._defers = qubits_initially_zero, leaves_ancillas_to_layout
        self._own = {} if target is None else own_operations(target)
        self._hls_config = hls_config

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        read = partial(read_circuit, circuit, True, None, self._own, self._hls_config)
        program = None
        with contextlib.suppress(TranspilerError):  # Some gates have no form without ancillas.
            program = read()
        if program is None or program.could_borrow:
            if self._defers:  # Only the layout stage knows the spare sites.
                return dag
            if program is None or (self._hls_config and self._hls_config.methods):
                idle = idle_qubits(circuit, range(circuit.num_qubits)) if self._are_zero else ()
                program = read(Ancillas(idle=idle))
        unrolled = write_dag(unrouted(program, range(dag.num_qubits())), dag.copy_empty_like())
        return with_parameters_of(dag, unrolled)
