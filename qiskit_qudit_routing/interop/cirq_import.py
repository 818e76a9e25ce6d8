"""Converts a Cirq circuit to one of qudit data."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter, Reset
from qiskit.circuit.classical import expr

from ..checks import shortened
from ..gates.one_site import exchange_matrix
from ..gates.unitary import TOLERANCE, check_matrix_size
from ..synthesis.from_matrices import Control, QuditCircuitBuilder
from .instructions import optional

_MAX_OUTCOMES = 256
"""A condition is tried on every outcome of the measurements that it reads."""

_MAX_ROWS_CHECKED = 256
_BIND = "give its symbols values with cirq.resolve_parameters"


def from_cirq(circuit: Any, qubit_order: Sequence[Any] | None = None) -> QuantumCircuit:
    """A ``cirq.Circuit`` on qudits, qubits or both, as a circuit that ``route`` takes.

    Each measurement gets a classical register named after its key, with ceil(log2 d) bits for each
    of its qids in turn, low bit first. In the name, ``_`` stands for other signs than letters and
    digits, and a name that is taken gets a number, as in ``m_2``. A classical control becomes an
    ``if``. A symbol in a gate's exponent becomes a ``Parameter`` of the same name.

    A gate with several controls is written out in gates on two qudits. Any other on more than two
    is too, if Cirq can decompose it or it changes the levels of at most two of them. Noise is
    refused, and so is the reset of a qudit. An idle wire gets an identity, which tells its
    dimension. Cirq's states have the first qid as the leading digit, the reverse of Qiskit's.
    The global phase is kept, unless Cirq's decomposition drops it from a gate with symbols or
    with more than 256 rows.

    Args:
        circuit: the circuit. It needs the ``cirq`` extra.
        qubit_order: the qid of each wire, which may include idle ones. By default they are sorted.

    Example:
        >>> import cirq
        >>> from qiskit_qudit_routing.interop import from_cirq
        >>> qutrit, qubit = cirq.LineQid.for_qid_shape([3, 2])
        >>> flip = cirq.X(qubit).controlled_by(qutrit, control_values=[2])
        >>> converted = from_cirq(cirq.Circuit(flip, cirq.measure(qutrit, qubit, key="m")))
        >>> [item.name for item in converted], converted.cregs
        (['level_cu_3x2', 'measure_level_3', 'measure'], [ClassicalRegister(3, 'm')])
    """
    if not isinstance(circuit, optional("cirq", "cirq").AbstractCircuit):
        raise ValueError(f"from_cirq takes a cirq.Circuit, not {type(circuit).__name__}")
    qids = sorted(circuit.all_qubits()) if qubit_order is None else list(qubit_order)
    if len(set(qids)) < len(qids) or not circuit.all_qubits() <= set(qids):
        raise ValueError("qubit_order must list each of the circuit's qids once")
    importer = _Importer(qids)
    for index, moment in enumerate(circuit):
        for operation in moment:
            try:
                importer.add(operation)
            except ValueError as error:
                raise ValueError(
                    f"{shortened(operation, 80)} in moment {index}: {error}"
                ) from error
    return importer.builder.finished()


class _Reading(NamedTuple):
    register: ClassicalRegister
    qids: tuple[Any, ...]


class _Importer:
    def __init__(self, qids: list[Any]) -> None:
        self._cirq, self._sympy = optional("cirq", "cirq"), optional("sympy", "cirq")
        self.builder = QuditCircuitBuilder(QuantumCircuit(len(qids)), self._cirq.qid_shape(qids))
        self._circuit, self._wires = self.builder.circuit, {qid: at for at, qid in enumerate(qids)}
        self._readings: dict[Any, _Reading] = {}
        self._parameter = functools.cache(Parameter)

    def add(self, operation: Any) -> None:
        cirq, operation = self._cirq, operation.untagged
        gate, wires = operation.gate, self._wires_of(operation.qubits)
        if operation.classical_controls:
            self._conditional(operation)
        elif isinstance(operation, cirq.CircuitOperation):
            for inner in operation.mapped_circuit(deep=True).all_operations():
                self.add(inner)
        elif isinstance(gate, cirq.MeasurementGate):
            self._measure(operation, wires)
        elif isinstance(gate, cirq.ResetChannel):
            if gate.dimension > 2:
                raise ValueError("only a qubit can be reset: measure the qudit, and shift it back")
            self.builder.append(Reset(), wires)
        elif cirq.is_parameterized(operation):
            self._symbolic(operation, wires)
        elif isinstance(gate, cirq.WaitGate):
            self._circuit.delay(gate.duration.total_nanos(), wires, "ns")
        elif isinstance(gate, cirq.IdentityGate):
            return
        elif cirq.has_unitary(operation):
            self._unitary(operation, wires)
        elif not self._decompose(operation):
            raise ValueError("it is no gate and no measurement: take the noise out of the circuit")

    def _wires_of(self, qids: Iterable[Any]) -> list[int]:
        if any(qid not in self._wires for qid in qids):
            raise ValueError("its decomposition needs an ancilla: write that into the circuit")
        return [self._wires[qid] for qid in qids]

    def _unitary(self, operation: Any, wires: list[int]) -> None:
        cirq, inner = self._cirq, operation
        controls: list[list[Control]] = [[]]
        if isinstance(operation, cirq.ControlledOperation):
            values, inner = operation.control_values, operation.sub_operation
            is_product = isinstance(values, cirq.ProductOfSums)
            choices = [values] if is_product else [zip(levels) for levels in values.expand()]
            controls = [[*zip(wires, choice, strict=False)] for choice in choices]
        is_whole = isinstance(inner.gate, cirq.MatrixGate | cirq.EigenGate | cirq.CSwapGate)
        if is_whole or len(inner.qubits) <= 2 or not self._decompose(operation):
            check_matrix_size(cirq.qid_shape(inner), "the gate")
            for each in controls:
                self.builder.unitary(cirq.unitary(inner), self._wires_of(inner.qubits), each)

    def _decompose(self, operation: Any) -> bool:
        """Adds its parts, if Cirq has any that are right, and the global phase that they lack."""
        if (parts := self._cirq.decompose_once(operation, None)) is None:
            return False
        self._wires_of([qid for part in parts for qid in part.qubits])
        first, second = (self._missing_factor(operation, parts, seed) for seed in range(2))
        if first is None or second is None:
            return False  # As for a ThreeQubitDiagonalGate on qubits that are not adjacent.
        if abs(first - second) < TOLERANCE:
            self._circuit.global_phase += float(np.angle(first))
        for part in parts:
            self.add(part)
        return True

    def _missing_factor(self, operation: Any, parts: list[Any], seed: int) -> complex | None:
        """At random values of the symbols. None if the parts make another gate, 1 if unknown."""
        cirq, qids, random = self._cirq, operation.qubits, np.random.default_rng(seed)
        values = {name: random.uniform() for name in sorted(cirq.parameter_names(operation))}
        whole, product = cirq.resolve_parameters((operation, cirq.Circuit(parts)), values)
        if math.prod(cirq.qid_shape(qids)) > _MAX_ROWS_CHECKED or not cirq.has_unitary(whole):
            return 1
        whole, product = cirq.unitary(whole), product.unitary(qids)
        factor = complex(np.vdot(product, whole)) / len(whole)
        return factor if np.abs(whole - factor * product).max() < TOLERANCE else None

    def _symbolic(self, operation: Any, wires: list[int]) -> None:
        if isinstance(operation.gate, self._cirq.GlobalPhaseGate):
            sympy = self._sympy
            logarithm = sympy.expand_log(sympy.log(operation.gate.coefficient), force=True)
            self._circuit.global_phase += self._expression(sympy.expand(logarithm / sympy.I))
        elif found := self._term_and_time(operation):
            self.builder.evolution(found[0], self._expression(found[1]), wires)
        elif not self._decompose(operation):
            raise ValueError(f"only a gate's exponent can stay a symbol: {_BIND}")

    def _term_and_time(self, operation: Any) -> tuple[np.ndarray, Any] | None:
        """The gate as ``exp(-i time term)``, if it is a power of one, with or without controls."""
        cirq, gate = self._cirq, operation.gate
        if isinstance(operation, cirq.ControlledOperation):
            if found := self._term_and_time(operation.sub_operation.untagged):
                check_matrix_size(cirq.qid_shape(operation), "the gate")
                fires = np.zeros(cirq.qid_shape(operation.controls))
                fires[*zip(*operation.control_values.expand(), strict=True)] = 1
                return np.kron(np.diag(fires.ravel()), found[0]), found[1]
        elif isinstance(gate, cirq.EigenGate):
            parts = gate._eigen_components()  # The method by which such a gate is defined.
            if not cirq.is_parameterized([gate.global_shift, *(turns for turns, _ in parts)]):
                term = sum((turns + gate.global_shift) * projector for turns, projector in parts)
                if np.asarray(term).dtype != object:
                    return -np.pi * np.asarray(term), gate.exponent
        return None

    def _expression(self, value: Any) -> Any:
        value = self._sympy.sympify(value)
        if value.is_Symbol:
            return self._parameter(value.name)
        if value.is_number and value.is_real:
            return float(value)
        for is_kind, combine in (
            (value.is_Add, operator.add),
            (value.is_Mul, operator.mul),
            (value.is_Pow, operator.pow),
        ):
            if is_kind:
                return functools.reduce(combine, map(self._expression, value.args))
        raise ValueError(f"'{shortened(value)}' is no real sum, product or power: {_BIND}")

    def _measure(self, operation: Any, wires: list[int]) -> None:
        gate, builder = operation.gate, self.builder
        if gate.confusion_map:
            raise ValueError("a confusion map is noise: give it to the device's gate set instead")
        register = ClassicalRegister(sum(map(builder.bits_for, wires)), self._free_name(gate.key))
        self._circuit.add_register(register)
        self._readings[gate.mkey] = _Reading(register, operation.qubits)
        bits = iter(register)
        for wire, is_inverted in zip(wires, gate.full_invert_mask(), strict=True):
            flips = [exchange_matrix(0, 1, builder.dims[wire])] * is_inverted
            for flip in flips:
                builder.unitary(flip, [wire])
            builder.measure(wire, [next(bits) for _ in range(builder.bits_for(wire))])
            for flip in flips:
                builder.unitary(flip, [wire])

    def _free_name(self, key: str) -> str:
        name = re.sub(r"\W+", "_", key).strip("_")
        name = name if name[:1].isalpha() else f"m{name}"
        taken = {register.name for register in (*self._circuit.qregs, *self._circuit.cregs)}
        names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
        return next(each for each in names if each not in taken)

    def _conditional(self, operation: Any) -> None:
        conditions = [
            self._condition(each) for each in sorted(operation.classical_controls, key=str)
        ]
        if any(each is None for each in conditions):
            return
        with contextlib.ExitStack() as blocks:
            for condition in conditions:
                blocks.enter_context(self._circuit.if_test(condition))
            self.add(operation.without_classical_controls())

    def _condition(self, condition: Any) -> Any:
        """Qiskit's form of it, or None if it never holds."""
        keys = list(dict.fromkeys(condition.keys))
        if getattr(condition, "index", -1) != -1 or any(key not in self._readings for key in keys):
            raise ValueError(f"the condition '{condition}' must read a key's latest measurement")
        readings = [self._readings[key] for key in keys]
        registers = [reading.register for reading in readings]
        if isinstance(condition, self._cirq.KeyCondition) and len(registers[0]) > 1:
            return expr.not_equal(registers[0], 0)
        shapes = [self._cirq.qid_shape(reading.qids) for reading in readings]
        if math.prod(map(math.prod, shapes)) > _MAX_OUTCOMES:
            raise ValueError(
                f"the condition '{condition}' reads more than {_MAX_OUTCOMES} outcomes: measure "
                "the qids that it needs under a key of their own"
            )
        cases = []
        for outcome in itertools.product(*(np.ndindex(shape) for shape in shapes)):
            results = self._cirq.ClassicalDataDictionaryStore()
            for key, levels, reading in zip(keys, outcome, readings, strict=True):
                results.record_measurement(key, levels, reading.qids)
            if condition.resolve(results):
                cases.append([*zip(registers, map(_as_bits, outcome, shapes), strict=True)])
        if len(cases) == len(registers) == 1:
            return cases[0][0]
        tests = [functools.reduce(expr.logic_and, itertools.starmap(expr.equal, c)) for c in cases]
        return functools.reduce(expr.logic_or, tests) if tests else None


def _as_bits(levels: Sequence[int], dims: Sequence[int]) -> int:
    """The value of a measurement's register."""
    places = itertools.accumulate(((dim - 1).bit_length() for dim in dims), initial=0)
    return sum(level << place for level, place in zip(levels, places, strict=False))
