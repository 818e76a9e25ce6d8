"""The passes that write a routed circuit on qubits, or in elementary gates."""

from __future__ import annotations

import itertools

from qiskit import QuantumCircuit
from qiskit.circuit import AncillaRegister, QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import (
    Layout,
    PropertySet,
    TransformationPass,
    TranspileLayout,
    TranspilerError,
)

from ..gates.encoding import encode, site_dimensions, wire_count
from ..ir.packing import packing_of
from ..synthesis import to_elementary


class _KeepingLayout(TransformationPass):
    """Called on a routed circuit, it starts from that circuit's layout."""

    def __call__(
        self, circuit: QuantumCircuit, property_set: PropertySet | dict | None = None
    ) -> QuantumCircuit:
        # A fresh set, or the pass would hand one circuit's layout on to the next.
        properties = PropertySet() if property_set is None else property_set
        if circuit.layout is not None:
            circuit.layout.write_into_property_set(properties)
        return super().__call__(circuit, properties)


class EncodeQuquarts(_KeepingLayout):
    """Applies ``encode``: site ``s`` becomes wires ``2s`` (low bit) and ``2s + 1`` (high bit).

    The result's ``layout`` treats the wires as the physical qubits, so ``final_index_layout()``
    gives the wire of each input qubit, and ``SparsePauliOp.apply_layout`` works on it. That holds
    for a packed circuit too, which has no layout of its own.
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        encoded = circuit_to_dag(encode(circuit), copy_operations=False)
        layout = TranspileLayout.from_property_set(dag, self.property_set)
        low_wires = list(itertools.accumulate(map(wire_count, site_dimensions(circuit)), initial=0))
        if (packing := packing_of(circuit)) is not None:
            wires = (
                [low_wires[s] + bit for s, bit in packing[key]] for key in ("initial", "final")
            )
            self._lay_out_packed_qubits(*wires, encoded=encoded)
        elif layout is not None:
            self._move_layout_to_wires(layout, low_wires, encoded)
        return encoded

    def _lay_out_packed_qubits(self, *ends: list[int], encoded: DAGCircuit) -> None:
        count, wires = len(ends[0]), set(range(encoded.num_qubits()))
        start, end = ([*own, *sorted(wires.difference(own))] for own in ends)
        qubits = [*QuantumRegister(count, "q"), *AncillaRegister(len(wires) - count, "spare")]
        self.property_set["layout"] = Layout(dict(zip(qubits, start, strict=True)))
        self.property_set["original_qubit_indices"] = {q: at for at, q in enumerate(qubits)}
        self.property_set["num_input_qubits"] = count
        moves = zip(start, end, strict=True)
        self.property_set["final_layout"] = Layout({encoded.qubits[a]: b for a, b in moves})

    def _move_layout_to_wires(
        self, layout: TranspileLayout, low_wires: list[int], encoded: DAGCircuit
    ) -> None:
        initial = {q: low_wires[s] for q, s in layout.initial_layout.get_virtual_bits().items()}
        indices = dict(layout.input_qubit_mapping)
        upper_wires = sorted(set(range(encoded.num_qubits())) - set(low_wires))
        spares = AncillaRegister(len(upper_wires), "upper_levels")
        for spare, wire in zip(spares, upper_wires, strict=True):
            initial[spare], indices[spare] = wire, len(indices)
        final = list(range(encoded.num_qubits()))
        for site, end in enumerate(layout.routing_permutation()):
            final[low_wires[site]] = low_wires[end]
        self.property_set["layout"] = Layout(initial)
        self.property_set["original_qubit_indices"] = indices
        self.property_set["final_layout"] = Layout(dict(zip(encoded.qubits, final, strict=True)))
        self.property_set["virtual_permutation_layout"] = None


# The pass that lowers a routed circuit to elementary gates.


class LowerToElementary(_KeepingLayout):
    """Rewrites every two-site gate with one-site gates and C^a(M_b).

    This suits hardware that drives one transition at a time; see
    :func:`~qiskit_qudit_routing.synthesis.to_elementary`. The layout is kept when the pass is
    called on a routed circuit, or runs in the pass manager that routes it. A separate
    ``PassManager`` starts without one, whatever its passes.
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        try:
            lowered = to_elementary(dag_to_circuit(dag, copy_operations=False))
        except ValueError as error:
            raise TranspilerError(str(error)) from error
        return circuit_to_dag(lowered, copy_operations=False)
