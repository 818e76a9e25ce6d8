"""Reads OpenQASM 2, with the gates that Qiskit has long added to ``qelib1.inc``."""

from __future__ import annotations

import dataclasses
import re

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import MCXGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from .gate_names import is_known_name, with_own_names
from .qasm_source import Definition, Outline, Source

_LEGACY = {instruction.name: instruction for instruction in qasm2.LEGACY_CUSTOM_INSTRUCTIONS}
_POSITION = re.compile(r"<input>:(?P<line>\d+),\d+: (?P<reason>.*)", re.DOTALL)
_NOT_INCLUDED = re.compile(r"cannot use non-builtin custom instruction ('\w+') before definition")
_EXPORTED_MCX = re.compile(r"mcx(_gray)?(_\d+)?")

# Unrelated angles, of both signs and beyond a full turn, at which two definitions are compared.
_PROBES = ((0.37, 1.21, 2.03, 2.89), (-1.93, -0.59, -2.71, -1.13), (7.43, -9.67, 4.21, 11.3))
_MAX_PROBED_QUBITS = 8
_MAX_PROBED_OPERATIONS = 5_000
_MAX_IDLE_CYCLES = 1_000


def read_qasm2(source: Source) -> QuantumCircuit:
    """A gate that the file defines under a standard name is Qiskit's only if it acts the same."""
    outline = Outline(source)
    gates = {**_LEGACY, "u0": dataclasses.replace(_LEGACY["u0"], constructor=_idle)}
    for name in (*outline.gates, *outline.registers):
        gates.pop(name, None)
    own = []
    for name, definition in outline.gates.items():
        standard = _standard_gate(name, definition)
        if standard and (definition.is_opaque or _acts_as(standard, source, outline)):
            gates[name] = standard
        elif is_known_name(name):
            own.append(name)
    try:
        return _parse(with_own_names(source.text, own), list(gates.values()))
    except QiskitError as error:
        raise ValueError(_explained(error.message, source)) from error


def _parse(text: str, gates: list[qasm2.CustomInstruction]) -> QuantumCircuit:
    functions = qasm2.LEGACY_CUSTOM_CLASSICAL
    return qasm2.loads(text, include_path=(), custom_instructions=gates, custom_classical=functions)


def _idle(cycles: float) -> Instruction:
    if not 0 <= cycles <= _MAX_IDLE_CYCLES:
        raise QiskitError(f"u0 idles for 0 to {_MAX_IDLE_CYCLES:,} cycles, not {cycles:g}")
    return _LEGACY["u0"].constructor(cycles)


def _standard_gate(name: str, definition: Definition) -> qasm2.CustomInstruction | None:
    """Qiskit's gate of this name, if it has as many parameters and qubits."""
    shape = (definition.num_params, definition.num_qubits)
    if legacy := _LEGACY.get(name):
        return legacy if (legacy.num_params, legacy.num_qubits) == shape else None
    if _EXPORTED_MCX.fullmatch(name) and shape[0] == 0 and shape[1] > 1:
        return qasm2.CustomInstruction(name, *shape, lambda: MCXGate(shape[1] - 1))
    gate = get_standard_gate_name_mapping().get(name)
    if isinstance(gate, Gate) and (len(gate.params), gate.num_qubits) == shape:
        return qasm2.CustomInstruction(name, *shape, gate.base_class)
    return None


def _acts_as(standard: qasm2.CustomInstruction, source: Source, outline: Outline) -> bool:
    """Is the file's definition this gate, up to a global phase, which OpenQASM 2 lacks?"""
    too_long = outline.gates[standard.name].operations > _MAX_PROBED_OPERATIONS
    if too_long or standard.num_qubits > _MAX_PROBED_QUBITS:
        return False
    probes = {probe[: standard.num_params] for probe in _PROBES}
    try:
        return all(
            _equal_up_to_phase(
                Operator(_probe(standard, angles, source, outline)).data,
                Operator(standard.constructor(*angles)).data,
            )
            for angles in probes
        )
    except QiskitError:
        return False  # If the definition is at fault, reading the whole file will say where.


def _probe(
    gate: qasm2.CustomInstruction, angles: tuple[float, ...], source: Source, outline: Outline
) -> QuantumCircuit:
    """A circuit that calls the file's definition once."""
    needed, pending = set(), {gate.name}
    while pending:
        needed |= pending
        pending = {call for name in pending for call in outline.gates[name].calls} - needed
    spans = sorted((outline.gates[name].start, outline.gates[name].end) for name in needed)
    qubits = ",".join(f"probe__[{index}]" for index in range(gate.num_qubits))
    text = "".join(source.text[start:end] for start, end in spans)
    text += f"qreg probe__[{gate.num_qubits}]; {gate.name}({','.join(map(str, angles))}) {qubits};"
    built_in = [dataclasses.replace(legacy, builtin=True) for legacy in _LEGACY.values()]
    return _parse(with_own_names(text, needed), built_in)


def _equal_up_to_phase(a: np.ndarray, b: np.ndarray) -> bool:
    return np.allclose(a * np.exp(1j * np.angle(np.vdot(a, b))), b, rtol=0, atol=1e-10)


def _explained(message: str, source: Source) -> str:
    found = _POSITION.match(message)
    if found is None:
        return f"{source.path}: {message}"
    reason = _NOT_INCLUDED.sub(r"""\1 is not defined: add include "qelib1.inc";""", found["reason"])
    return f"{source.at_line(int(found['line']))}: {reason}"
