"""Opens boxes and gate definitions, down to the operations that the checks know."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ControlledGate,
    Gate,
    Instruction,
    Measure,
    Operation,
    PowerModifier,
    Reset,
    Store,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import (
    UnitaryGate,
    XGate,
    ZGate,
)
from qiskit.transpiler import TranspilerError
from qiskit.transpiler.passes import HLSConfig

from ..gates import as_site_instruction
from ..ir.high_level import TOFFOLIS, WIDE_GATES, names_with_plugins, synthesised
from ..ir.program import single_step_circuit
from ..ir.unrolling import (
    is_multi_controlled,
    unrolled_size,
    with_own_generator,
    with_powers_resolved,
)
from .result import Undecided


@dataclass(frozen=True)
class Unrolling:
    """Which gates on three or more qubits stay whole.

    Attributes:
        widest: the most qubits of a multi-controlled one-qubit gate.
        toffolis: whether Toffolis and controlled swaps do.
        deep: whether the blocks of control flow are unrolled too.
        matrices: whether gates that are given by a matrix stay whole.
        pauli_networks: whether an evolution becomes Qiskit's network for all-to-all coupling.
    """

    widest: int = 2
    toffolis: bool = False
    deep: bool = True
    matrices: bool = False
    pauli_networks: bool = False
    _copies: dict[int, object] = field(default_factory=dict)

    def __call__(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The circuit on the same bits, without boxes, barriers and delays."""
        with undecided_if_qiskit_fails():
            unrolled_size(circuit)
        return replace(self, _copies={})._unroll(circuit)

    def _unroll(self, circuit: QuantumCircuit) -> QuantumCircuit:
        flat = circuit.copy_empty_like()
        for item in circuit.data:
            if item.is_standard_gate() and 0 < len(item.qubits) < 3:
                flat._append(item)
            else:
                self._add(item, flat)
        return flat

    def _add(self, item: CircuitInstruction, flat: QuantumCircuit) -> None:
        operation = item.operation
        if item.name in ("barrier", "delay") and getattr(operation, "definition", None) is None:
            return
        if item.is_standard_gate() and not item.qubits:
            flat.global_phase += item.params[0]
        elif isinstance(operation, BoxOp) and not operation.body.num_declared_vars:
            _inline(self._unroll(operation.body), item, flat)
        elif item.is_control_flow() and self.deep:
            blocks = [self._unroll(block) for block in operation.blocks]
            flat._append(item.replace(operation=operation.replace_blocks(blocks)))
        elif (
            item.is_control_flow()
            or self._keeps(item)
            or (inner := self._opened(operation)) is None
        ):
            flat._append(item)
        else:
            _inline(self._unroll(inner), item, flat)

    def _keeps(self, item: CircuitInstruction) -> bool:
        operation, width = item.operation, len(item.qubits)
        if item.is_standard_gate() and item.name in TOFFOLIS:
            return self.toffolis
        if isinstance(operation, UnitaryGate):
            return width <= 2 or self.matrices
        if is_multi_controlled(operation):
            is_toffoli = width == 3 and isinstance(operation.base_gate, XGate | ZGate)
            return self.toffolis if is_toffoli else width <= self.widest
        is_readout = is_measurement(item) or is_reset(item)
        return is_readout or as_site_instruction(operation) is not None

    def _opened(self, operation: Operation) -> QuantumCircuit | None:
        """Qiskit's synthesis of a library operation, or else the operation's definition."""
        operation = with_own_generator(operation, self._copies)
        if isinstance(operation, AnnotatedOperation):
            with undecided_if_qiskit_fails():
                operation = with_powers_resolved(operation)
            if not isinstance(operation, AnnotatedOperation):
                return single_step_circuit(operation)
        has_plugin = _is_from_library(operation) and operation.name in names_with_plugins()
        if has_plugin or not hasattr(operation, "definition"):
            result = self._synthesised(operation)
            if operation.name not in result.count_ops():
                return result
        return getattr(operation, "definition", None)

    def _synthesised(self, operation: Operation) -> QuantumCircuit:
        kept = TOFFOLIS if operation.name in WIDE_GATES else WIDE_GATES
        config = HLSConfig(PauliEvolution=["default"]) if self.pauli_networks else None
        with undecided_if_qiskit_fails():
            return synthesised(operation, kept, config)


def holds(whole: QuantumCircuit | Operation, test: Callable[[Operation], bool]) -> bool:
    """Is there such an operation in it, at any depth?"""
    if isinstance(whole, QuantumCircuit):
        return any(not i.is_standard_gate() and holds(i.operation, test) for i in whole.data)
    if isinstance(whole, AnnotatedOperation | ControlledGate):
        parts = [whole.base_gate if isinstance(whole, ControlledGate) else whole.base_op]
    elif hasattr(whole, "blocks"):
        parts = whole.blocks
    else:
        parts = [] if _is_from_library(whole) else [getattr(whole, "definition", None)]
    return test(whole) or any(part is not None and holds(part, test) for part in parts)


def is_fractional_power(operation: Operation) -> bool:
    return isinstance(operation, AnnotatedOperation) and any(map(_is_fraction, operation.modifiers))


def _is_fraction(modifier: object) -> bool:
    return isinstance(modifier, PowerModifier) and modifier.power % 1 != 0


@contextlib.contextmanager
def undecided_if_qiskit_fails() -> Iterator[None]:
    try:
        yield
    except TranspilerError as error:
        raise Undecided(f"the circuit cannot be unrolled: {error.message}") from error


def _inline(inner: QuantumCircuit, item: CircuitInstruction, flat: QuantumCircuit) -> None:
    flat.compose(inner, item.qubits, item.clbits, inplace=True, copy=False, inline_captures=True)


def _is_from_library(operation: Operation) -> bool:
    """A user's gate may share its name with a library gate, and mean something else."""
    kind = getattr(operation, "base_class", type(operation))
    return kind is not Gate and kind.__module__.startswith(
        ("qiskit.circuit.library", "qiskit.quantum_info")
    )


# The classical bits and variables that an instruction reads and writes.


Resource: TypeAlias = Clbit | expr.Var


def is_measurement(item: CircuitInstruction) -> bool:
    """A plain measurement, or one of a device's others, such as ``measure_2``."""
    return _is_kind_of(item, Measure, "measure") and len(item.clbits) == 1


def is_reset(item: CircuitInstruction) -> bool:
    return _is_kind_of(item, Reset, "reset") and not item.clbits


def _is_kind_of(item: CircuitInstruction, kind: type[Instruction], name: str) -> bool:
    if item.is_standard_gate() or len(item.qubits) != 1:
        return False
    is_named = re.fullmatch(rf"{name}_\d+", item.name) and item.operation.definition is None
    return bool(is_named) or isinstance(item.operation, kind)


def accesses(item: CircuitInstruction) -> dict[Resource, bool]:
    """Each bit or variable that the instruction touches, and whether it may write it."""
    operation = item.operation
    if isinstance(operation, Store):
        read = dict.fromkeys(_resources(operation.rvalue), False)
        return read | dict.fromkeys(_resources(operation.lvalue), True)
    if not item.is_control_flow():
        return dict.fromkeys(item.clbits, True)
    found = dict.fromkeys(_resources(selector_of(operation)), False)
    for block in operation.blocks:
        outer: dict[Resource, Resource] = dict(zip(block.clbits, item.clbits, strict=True))
        own = set(block.iter_declared_vars())
        for inner in block.data:
            if inner.is_standard_gate() or inner.name in ("break_loop", "continue_loop"):
                continue
            for resource, writes in accesses(inner).items():
                if resource not in own:
                    resource = outer.get(resource, resource)
                    found[resource] = writes or found.get(resource, False)
    return found


def selector_of(operation: Any) -> Any:
    """The condition or switch target of a control-flow operation, if it has one."""
    return (
        operation.target
        if operation.name == "switch_case"
        else getattr(operation, "condition", None)
    )


def _resources(source: Any) -> Iterator[Resource]:
    if isinstance(source, tuple):
        yield from _resources(source[0])
    elif isinstance(source, ClassicalRegister):
        yield from source
    elif isinstance(source, Clbit):
        yield source
    elif isinstance(source, expr.Expr):
        for variable in expr.iter_vars(source):
            yield from [variable] if variable.standalone else _resources(variable.var)
