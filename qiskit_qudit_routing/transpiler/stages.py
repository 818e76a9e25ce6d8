"""The passes that fit the router between Qiskit's other stages."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterable, Iterator
from functools import partial

from qiskit.circuit import Gate, Instruction, Operation
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import PassManagerState, PropertySet, WorkflowStatus
from qiskit.transpiler import AnalysisPass, Target, TransformationPass, TranspilerError
from qiskit.transpiler.passes import GatesInBasis, HLSConfig, WrapAngles
from qiskit.transpiler.passes.utils import control_flow
from qiskit.transpiler.preset_passmanagers import generate_translation_passmanager

from ..cost.counts import METADATA_KEY
from ..device.device import QuditDevice
from ..device.plain_gates import own_operations
from ..device.target import site_instruction_names
from ..gates import SiteInstruction
from ..ir.control_flow import unrouted
from ..ir.post_selection import with_level_readout
from ..ir.program import is_standard, single_step_circuit
from ..ir.unrolling import Ancillas, idle_qubits, read_circuit
from ..ir.writing import with_parameters_of, write_dag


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


# The translation stage: for what other passes add to a routed circuit.


class TranslateToDevice(TransformationPass):
    """Qiskit's translation, if anything is not the device's own; it names what cannot be."""

    def __init__(self, device: QuditDevice) -> None:
        super().__init__()
        self._device = device

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        device, names = self._device, set(dag.count_ops())
        has_qudit_data = "data_levels" in (dag.metadata or {}).get(METADATA_KEY, ())
        on_qudits = set(_site_names(node.op for node in dag.op_nodes())) if has_qudit_data else ()
        plain = names.difference(site_instruction_names(), on_qudits)
        if device.runs_anywhere(plain) or _is_in_gate_set(names, device):
            return dag
        target = device.qubit_target
        target = target if names - {"barrier"} <= set(target.operation_names) else device.target
        if on_qudits:  # No target can list every gate on qudit data.
            target = copy.deepcopy(device.qubit_target)
            for name in sorted(set(on_qudits) - set(target.operation_names)):
                target.add_instruction(Instruction, name=name)
        check = GatesInBasis(target=target)
        check.run(dag)
        if check.property_set["all_gates_in_basis"]:
            return WrapAngles(target).run(dag) if target.has_angle_bounds() else dag
        stage = generate_translation_passmanager(
            target, approximation_degree=1.0, qubits_initially_zero=False
        )
        state = PassManagerState(WorkflowStatus(), PropertySet())
        return stage.to_flow_controller().execute(dag, state)[0]


def _is_in_gate_set(names: set[str], device: QuditDevice) -> bool:
    """On an undirected graph a set's instructions need no check, and so no target of them all."""
    if device.listing is None or device.native_target is not None:
        return False
    own = {"barrier", *device.qubit_target.operation_names, *device.listing.names}
    return names <= own and device.coupling_map.is_symmetric


def _site_names(operations: Iterable[Operation]) -> Iterator[str]:
    for operation in operations:
        if isinstance(operation, SiteInstruction):
            yield operation.name
        for block in getattr(operation, "blocks", ()):
            yield from _site_names(item.operation for item in block.data)


class CheckQuditDataIsNative(AnalysisPass):
    """Qiskit's later stages refuse what the target does not list, with no word of the way out."""

    def __init__(self, target: Target | None) -> None:
        super().__init__()
        self._names = set() if target is None else set(target.operation_names)

    def run(self, dag: DAGCircuit) -> None:
        if "data_levels" in (dag.metadata or {}).get(METADATA_KEY, ()):
            for name in set(_site_names(node.op for node in dag.op_nodes())) - self._names:
                raise TranspilerError(
                    f"no target can list all the ideal gates on qudits, such as {name}, so "
                    "transpile takes qudit data only for a device with a gate set: call "
                    "route(circuit, device) or generate_qudit_pass_manager(device).run(circuit)"
                )


class ReadLevels(TransformationPass):
    """Reads the final level of each site in use, for post-selection."""

    def __init__(self, device: QuditDevice) -> None:
        super().__init__()
        self._levels = device.levels

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        return circuit_to_dag(with_level_readout(circuit, self._levels), copy_operations=False)


# Keeps Qiskit's optimization stage from giving a new angle to a gate whose angle is fixed.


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
