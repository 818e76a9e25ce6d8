"""Signatures by which to match measurements, resets, stores, control flow and opaque gates.

A signature holds, for each classical bit or variable touched, the number of writes to it so far.
Two circuits whose opaque operations have the same signatures therefore pass the same values around,
in whatever order they list them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    Parameter,
    ParameterExpression,
    Qubit,
    Store,
)
from qiskit.circuit.classical import expr

from ...ir.program import JUMPS
from ..angles import terms_of
from ..result import Undecided
from ..unrolling import accesses, is_measurement, is_reset, selector_of

LOOPS = ("for_loop", "while_loop")

_FLOW = ("flow",)
"""Every opaque operation reads this, and one that may leave its loop writes it."""

_FIELDS = {
    expr.Value: ("value",),
    expr.Cast: ("operand",),
    expr.Unary: ("op", "operand"),
    expr.Binary: ("op", "left", "right"),
    expr.Index: ("target", "index"),
}


class Opaque(NamedTuple):
    """One instruction that gates are not moved across.

    Attributes:
        wires: the numbers of the instruction's own wires.
        clbits: the numbers of its classical bits in the outermost circuit.
        number: how many control-flow instructions come before it.
    """

    signature: Hashable
    item: CircuitInstruction
    wires: tuple[int, ...]
    clbits: tuple[int, ...]
    number: int
    may_jump: bool = False


class OpaqueReader:
    """Reads one circuit's opaque operations, in order.

    Args:
        everywhere: all the wires in scope, which a jump has to find in order.
        aliases: the names that both circuits share for the counters of the loops around.
        skip_idle: whether control flow leaves out the wires that its blocks do not use.
    """

    def __init__(
        self,
        clbits: Mapping[Clbit, int],
        everywhere: Sequence[int],
        aliases: Mapping[str, str],
        *,
        skip_idle: bool,
    ) -> None:
        self._aliases = aliases
        self._clbits, self._everywhere, self._skip_idle = clbits, tuple(everywhere), skip_idle
        self._writes: Counter[Hashable] = Counter()
        self._count = 0

    def read(self, item: CircuitInstruction, on: tuple[int, ...]) -> tuple[Opaque, tuple[int, ...]]:
        """The opaque operation, and the wires that it holds up."""
        touched = {} if item.name in JUMPS else accesses(item)
        names = {self._key(resource): writes for resource, writes in touched.items()}
        names[_FLOW] = may_jump = _may_jump(item)
        versions = frozenset((name, self._writes[name], writes) for name, writes in names.items())
        self._writes.update(name for name, writes in names.items() if writes)
        clbits = tuple(self._clbits[clbit] for clbit in item.clbits)
        name = "measure" if is_measurement(item) else "reset" if is_reset(item) else item.name
        signature = (name, self._details(item, clbits), versions)
        opaque = Opaque(signature, item, on, clbits, self._count, may_jump)
        self._count += item.is_control_flow()
        if may_jump:
            return opaque, self._everywhere
        if self._skip_idle and item.is_control_flow():
            busy = _busy_qubits(item)
            on = tuple(wire for wire, qubit in zip(on, item.qubits, strict=True) if qubit in busy)
        return opaque, on

    def _details(self, item: CircuitInstruction, clbits: tuple[int, ...]) -> Hashable:
        operation = item.operation
        if isinstance(operation, Store):
            return self._key((operation.lvalue, operation.rvalue))
        if not item.is_control_flow():
            if item.name in JUMPS:
                return None
            return is_measurement(item), is_reset(item), clbits, self._key(tuple(operation.params))
        if item.name == "for_loop":
            indices, counter, _ = operation.params
            return self._key((indices, None if isinstance(counter, Parameter) else counter))
        cases = operation.cases_specifier() if item.name == "switch_case" else ()
        labels = tuple(frozenset(values) for values, _ in cases)
        return self._key(selector_of(operation)), labels, len(operation.blocks)

    def _key(self, part: Any) -> Hashable:
        """The same for the same thing in either circuit, also after a trip through a file."""
        if isinstance(part, Clbit):
            return "bit", self._clbits[part]
        if isinstance(part, ClassicalRegister | tuple | list):
            return tuple(map(self._key, part))
        if isinstance(part, ParameterExpression):
            return (
                frozenset(terms_of(part, self._aliases).items()) if part.parameters else float(part)
            )
        if isinstance(part, np.ndarray):
            return part.shape, part.tobytes()
        if isinstance(part, expr.Var):
            return ("var", part.name, repr(part.type)) if part.standalone else self._key(part.var)
        if type(part) in _FIELDS:
            fields = tuple(getattr(part, name) for name in _FIELDS[type(part)])
            return type(part).__name__, repr(part.type), self._key(fields)
        if isinstance(part, expr.Expr) or not isinstance(part, Hashable):
            raise Undecided(f"the replay cannot compare values of type {type(part).__name__}")
        return part


def _may_jump(item: CircuitInstruction) -> bool:
    if not item.is_control_flow() or item.name in LOOPS:
        return item.name in JUMPS
    return any(_may_jump(inner) for block in item.operation.blocks for inner in block.data)


def _busy_qubits(item: CircuitInstruction) -> set[Qubit]:
    if not item.is_control_flow():
        is_idle = item.name in JUMPS or item.is_directive() or item.name == "delay"
        return set() if is_idle else set(item.qubits)
    return {item.qubits[at] for block in item.operation.blocks for at in _busy_positions(block)}


def _busy_positions(block: QuantumCircuit) -> set[int]:
    return {block.find_bit(qubit).index for item in block.data for qubit in _busy_qubits(item)}
