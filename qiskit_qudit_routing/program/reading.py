"""Reads a circuit into a program, unrolling what the routers do not take whole."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    Clbit,
    ControlledGate,
    Gate,
    Operation,
    SessionEquivalenceLibrary,
)
from qiskit.circuit.library import UGate, UnitaryGate, XGate, ZGate, get_standard_gate_name_mapping
from qiskit.synthesis import QDrift
from qiskit.transpiler import TranspilerError
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

from ..gates import SiteInstruction, as_site_instruction
from .powers import with_powers_resolved
from .steps import JUMPS, Program, Step, is_wide_gate, single_step_circuit
from .unitaries import exact_definition

MAX_STEPS = 20_000_000
MAX_NESTING = 200

_TOFFOLIS = ("ccx", "ccz", "cswap")
_NARROW_GATES = [
    name for name, gate in get_standard_gate_name_mapping().items() if gate.num_qubits <= 2
]


def read_circuit(
    circuit: QuantumCircuit,
    keep_wide_gates: bool,
    qubits: Sequence[int] | None = None,
    own: Mapping[str, Operation] | None = None,
    hls_config: HLSConfig | None = None,
) -> Program:
    """The circuit as steps on qubit numbers, which count only ``qubits`` if those are given.

    With ``keep_wide_gates``, Toffolis and multi-controlled one-qubit gates stay whole. So do the
    device's ``own`` instructions. Every other gate becomes standard gates or unitaries on one or
    two qubits, in the way that ``hls_config`` names for it, if any.
    """
    program, reader = Program(), _Reader(lambda _: keep_wide_gates, own, hls_config)
    reader.check_size(circuit)
    everyone = range(circuit.num_qubits)
    number = {qubit: at for at, qubit in enumerate(everyone if qubits is None else qubits)}
    reader.read(circuit, [number.get(qubit, -1) for qubit in everyone], None, program)
    return program


def narrowed(steps: list[Step], stays_whole: Callable[[Step], bool]) -> Program:
    """A stretch with each gate on three or more qubits unrolled, unless it may stay whole."""
    result, reader = Program(), _Reader(stays_whole)
    for step in steps:
        if is_wide_gate(step):
            reader.add(step, result)
        else:
            result.steps.append(step)
    return result


def definition_of(step: Step) -> Program:
    """One level of a gate's definition, on the step's own qubits."""
    definition = step.item.operation.definition
    numbers = dict(zip(definition.qubits, step.qubits, strict=True))
    steps = [Step(item, tuple(numbers[q] for q in item.qubits)) for item in definition.data]
    return Program(steps, [definition.global_phase])


def is_toffoli(item: CircuitInstruction) -> bool:
    """Is this a gate on three qubits that takes one CCZ, its controls open or closed?"""
    if item.is_standard_gate():
        return item.name in _TOFFOLIS
    gate = item.operation
    return (
        gate.num_qubits == 3
        and is_multi_controlled(gate)
        and isinstance(gate.base_gate, XGate | ZGate)
    )


def is_multi_controlled(operation: Operation) -> bool:
    """Is this a one-qubit gate under two or more controls, with no further qubits?"""
    return (
        isinstance(operation, ControlledGate)
        and operation.num_ctrl_qubits == operation.num_qubits - 1 >= 2
        # A controlled CU gate has a fourth angle, a phase, which its base gate ignores.
        and not (isinstance(operation.base_gate, UGate) and len(operation.params) > 3)
    )


class _Reader:
    def __init__(
        self,
        keeps: Callable[[Step], bool],
        own: Mapping[str, Operation] | None = None,
        hls_config: HLSConfig | None = None,
    ) -> None:
        self._keeps, self._own, self._hls_config = keeps, own or {}, hls_config
        self._configured = hls_config.methods.keys() if hls_config else frozenset()
        self._sizes: dict[tuple[str, int], int] = {}
        self._copies: dict[int, object] = {}

    def read(
        self,
        circuit: QuantumCircuit,
        qubits: Sequence[int],
        clbits: Mapping[Clbit, Clbit] | None,
        program: Program,
    ) -> None:
        number = dict(zip(circuit.qubits, qubits, strict=True)).__getitem__
        program.phases.append(circuit.global_phase)
        for item in circuit.data:
            on = tuple(map(number, item.qubits))
            if item.is_parameterized() and item.is_standard_gate():
                item = _with_constants_as_numbers(item)
            if item.is_standard_gate() and 0 < len(on) < 3:
                program.steps.append(Step(item, on))
            else:
                bits = tuple(clbits[bit] for bit in item.clbits) if clbits else item.clbits
                self.add(Step(item, on, bits), program)

    def add(self, step: Step, program: Program) -> None:
        operation = step.item.operation
        if step.item.is_control_flow():
            bodies = tuple(Program() for _ in operation.blocks)
            for block, body in zip(operation.blocks, bodies, strict=True):
                self.read(block, step.qubits, None, body)
            program.steps.append(step._replace(bodies=bodies))
        elif step.item.is_standard_gate() and not step.qubits:
            program.phases.append(operation.params[0])
        elif self._stays_whole(step):
            program.steps.append(step)
        elif self._is_irreplaceable(operation):
            program.steps.append(step._replace(needs_no_edge=len(step.qubits) > 2))
        elif (inner := self._unrolled(operation)) is not None:
            others = (item.operation for item in inner.data if not item.is_standard_gate())
            if any(map(as_site_instruction, others)):
                raise TranspilerError(
                    f"the definition of '{operation.name}' holds a site instruction: append that "
                    "definition as a circuit, so that its wires are taken for qudits"
                )
            self.read(
                inner, step.qubits, dict(zip(inner.clbits, step.clbits, strict=True)), program
            )
        elif len(step.qubits) > 2 or (len(step.qubits) == 2 and step.item.matrix is None):
            raise TranspilerError(
                f"'{operation.name}' acts on {len(step.qubits)} qubits and has no definition, so "
                "it cannot be routed: define it, or replace it with gates that have one"
            )
        else:
            program.steps.append(step)

    def check_size(self, circuit: QuantumCircuit, depth: int = 0) -> int:
        """The unrolled size, found without unrolling; refuses definitions that explode."""
        if depth > MAX_NESTING:
            raise TranspilerError(f"definitions nest over {MAX_NESTING} deep: flatten the circuit")
        size = len(circuit.data)
        for item in circuit.data:
            if not item.is_standard_gate():
                size += self._inner_size(item, depth + 1)
            if size > MAX_STEPS:
                raise TranspilerError(
                    f"the circuit unrolls to more than {MAX_STEPS:,} instructions: split it, or "
                    "look for gate definitions that repeat each other"
                )
        return size

    def _inner_size(self, item: CircuitInstruction, depth: int) -> int:
        operation = item.operation
        if item.is_control_flow():
            return sum(self.check_size(block, depth) for block in operation.blocks)
        key = (item.name, operation.num_qubits)
        if key not in self._sizes:
            library_made = _module_of(operation).startswith("qiskit.circuit.library")
            inner = None if library_made else getattr(operation, "definition", None)
            self._sizes[key] = 0 if inner is None else self.check_size(inner, depth)
        return self._sizes[key]

    def _stays_whole(self, step: Step) -> bool:
        item = step.item
        if item.is_directive() or item.name in JUMPS or isinstance(item.operation, SiteInstruction):
            return True
        if isinstance(item.operation, UnitaryGate):
            return len(step.qubits) <= 2
        if item.name in self._configured:
            return False
        if getattr(self._own.get(item.name), "num_qubits", None) == len(step.qubits) < 3:
            return True
        return (is_toffoli(item) or is_multi_controlled(item.operation)) and self._keeps(step)

    def _is_irreplaceable(self, operation: Operation) -> bool:
        """Is this the device's own at any width, such as a channel, and not made of gates?"""
        if operation.name not in self._own or operation.name in self._configured:
            return False
        if isinstance(operation, UnitaryGate | ControlledGate):  # No need to build a definition.
            return False
        inner = getattr(operation, "definition", None)
        return inner is None or "kraus" in inner.count_ops()

    def _unrolled(self, operation: Operation) -> QuantumCircuit | None:
        if isinstance(operation, AnnotatedOperation):
            operation = with_powers_resolved(operation)
            if not isinstance(operation, AnnotatedOperation):
                return single_step_circuit(operation)
        if isinstance(operation, UnitaryGate):
            return exact_definition(operation)
        is_custom = type(operation) is Gate or _module_of(operation).startswith("qiskit.qasm")
        has_plugin = operation.name in _synthesis_plugins().plugins_by_op and not is_custom
        if has_plugin or operation.name in self._configured or not hasattr(operation, "definition"):
            synthesised = self._synthesise(operation)
            if operation.name not in synthesised.count_ops():
                return synthesised
        return getattr(operation, "definition", None)

    def _synthesise(self, operation: Operation) -> QuantumCircuit:
        # Wide gates come back whole, to be kept or unrolled like any other.
        wide = (*_TOFFOLIS, "mcx", "mcphase")
        kept = _TOFFOLIS if operation.name in wide else wide
        synthesis = HighLevelSynthesis(
            self._hls_config,
            basis_gates=[*_NARROW_GATES, "unitary", *(set(kept) - self._configured)],
            # With it, a control is added to an inner Toffoli, and not to each of its parts.
            equivalence_library=SessionEquivalenceLibrary,
            qubits_initially_zero=False,
        )
        return synthesis(single_step_circuit(self._with_own_generator(operation)))

    def _with_own_generator(self, operation: Operation) -> Operation:
        """A random synthesis advances its generator, and the caller's must stay as it is."""
        if isinstance(operation, AnnotatedOperation):
            base = self._with_own_generator(operation.base_op)
            return AnnotatedOperation(base, operation.modifiers)
        if isinstance(synthesis := getattr(operation, "synthesis", None), QDrift):
            operation = copy.copy(operation)
            operation.synthesis = copy.deepcopy(synthesis, self._copies)
        return operation


def _with_constants_as_numbers(item: CircuitInstruction) -> CircuitInstruction:
    """An expression such as ``t - t`` has a parameter but no longer depends on it."""
    params = []
    for param in item.params:
        with contextlib.suppress(TypeError):
            param = float(param)
        params.append(param)
    if all(new is old for new, old in zip(params, item.params, strict=True)):
        return item
    return item.replace(params=params)


def _module_of(operation: Operation) -> str:
    return getattr(operation, "base_class", type(operation)).__module__


@functools.cache
def _synthesis_plugins() -> HighLevelSynthesisPluginManager:
    return HighLevelSynthesisPluginManager()
