"""Writes a routed circuit as OpenQASM on qubits, by way of its encoding."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate, Operation, Parameter
from qiskit.circuit.library import U3Gate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from ..gates.encoding import encode, site_dimensions, wire_count
from ..gates.operators import exact_weyl, is_unbound
from .gate_names import is_known_name
from .qpy import places_of

# Qiskit's exporter assumes its own longer qelib1.inc, which other readers lack.
_IN_BOTH_LIBRARIES = frozenset(
    ("u1", "u2", "u3", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "id")
) | {"cx", "cy", "cz", "ch", "crz", "ccx"}
# Words of the languages that Qiskit's exporters would leave as names.
_RESERVED_IN_2 = ("pi", "sin", "cos", "tan", "exp", "ln", "sqrt", "barrier")
_RESERVED_IN_3 = (
    *("switch", "case", "default", "nop", "readonly", "void", "im", "true", "false", "pragma"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt", "mod"),
    *("ceiling", "floor", "popcount", "rotl", "rotr", "real", "imag"),
)
_EXACT, _TOLERATED = 1e-10, 1e-6


def encoded_qasm(routed: QuantumCircuit, version: int | None = None) -> str:
    """OpenQASM 2 if that can express the circuit and ``version`` is not 3; otherwise OpenQASM 3."""
    circuit = _in_library_gates(encode(routed), {})
    try:
        text = _exported(circuit, version)
    except QiskitError as error:
        raise ValueError(
            f"OpenQASM {version or 3} cannot express this circuit ({error.message}): write "
            + ("OpenQASM 3 or QPY" if version == 2 else "QPY")
        ) from error
    header, body = text.split("\n", 1)
    return "\n".join((header, *(f"// {line}" for line in _legend(routed)), body.rstrip(), ""))


def _exported(circuit: QuantumCircuit, version: int | None) -> str:
    try:
        if version != 3:
            return _version_2(circuit)
    except qasm2.QASM2ExportError:
        if version == 2:
            raise
    # The exporter renames whatever has the name of a basis gate.
    return qasm3.dumps(circuit, basis_gates=("U", *_RESERVED_IN_3))


def _version_2(circuit: QuantumCircuit) -> str:
    if circuit.num_vars or circuit.num_stretches or "delay" in circuit.count_ops():
        raise qasm2.QASM2ExportError("it has no delays or classical variables")
    for register in circuit.cregs:  # Only the exporter of version 3 renames such a register.
        if _is_taken(register.name, _RESERVED_IN_2) or register.name in circuit.count_ops():
            raise qasm2.QASM2ExportError(
                f"the register '{register.name}' has the name of a gate, or a reserved word"
            )
    return qasm2.dumps(circuit)


def _is_taken(name: str, reserved: Sequence[str]) -> bool:
    return name in reserved or is_known_name(name)


def _legend(routed: QuantumCircuit) -> list[str]:
    widths = [wire_count(dim) for dim in site_dimensions(routed)]
    first_wire = [0, *itertools.accumulate(widths)]
    lines = ["Each site's level is written in binary on consecutive wires, low bit first."]
    places = zip(*places_of(routed) or (), strict=True)
    for qubit, ((start, first_bit), (end, last_bit)) in enumerate(places):
        lines.append(
            f"qubit {qubit} starts on wire {first_wire[start] + first_bit} (site {start}) "
            f"and ends on wire {first_wire[end] + last_bit} (site {end})"
        )
    return lines


def _in_library_gates(circuit: QuantumCircuit, defined: dict[tuple, Gate]) -> QuantumCircuit:
    """Each other gate stays one operation, defined once by ``u3`` and ``cx``."""
    portable = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_standard_gate() and item.name in _IN_BOTH_LIBRARIES:
            portable._append(item)
            continue
        operation = item.operation
        if not item.is_standard_gate() and _is_exported_wrongly(operation):
            opened = _in_library_gates(operation.definition, defined)
            portable.compose(opened, item.qubits, inplace=True)
            continue
        if item.is_control_flow():
            blocks = [_in_library_gates(block, defined) for block in operation.blocks]
            operation = operation.replace_blocks(blocks)
        elif item.is_standard_gate() and item.name == "u":
            operation = U3Gate(*item.params)
        elif isinstance(operation, Gate) and not is_unbound(operation):
            if not operation.num_qubits:
                continue
            if isinstance(operation, UnitaryGate) or item.is_standard_gate():
                operation = _defined_gate(operation, defined)
        if type(operation) is Gate and type(item.operation) is Gate:
            operation = _own_gate(operation, defined)
        portable._append(item.replace(operation=operation))
    return portable


def _is_exported_wrongly(operation: Operation) -> bool:
    """Qiskit puts an angle such as ``2*t`` both into a gate's definition and into its call."""
    if not (isinstance(operation, Gate) and is_unbound(operation)):
        return False
    is_plain = type(operation) is Gate and all(isinstance(p, Parameter) for p in operation.params)
    return not is_plain and operation.definition is not None


def _own_gate(gate: Gate, defined: dict[tuple, Gate]) -> Gate:
    """A gate that the user defined, under a name that means nothing else."""
    is_taken = _is_taken(gate.name, (*_RESERVED_IN_2, *_RESERVED_IN_3, "wire"))
    own = Gate(f"{gate.name}_own" if is_taken else gate.name, gate.num_qubits, gate.params)
    if gate.definition is not None:
        own.definition = _in_library_gates(gate.definition, defined)
    return own


def _defined_gate(gate: Gate, defined: dict[tuple, Gate]) -> Gate:
    matrix = Operator(gate).data
    key = (gate.name, matrix.tobytes())
    if key not in defined:
        defined[key] = Gate(f"{gate.name}_g{len(defined)}", gate.num_qubits, [])
        defined[key].definition = _decomposed(gate, matrix)
    return defined[key]


def _decomposed(gate: Gate, matrix: np.ndarray) -> QuantumCircuit:
    whole = QuantumCircuit(gate.num_qubits)
    whole.append(gate, whole.qubits)
    body = _translator().run(whole)
    if gate.num_qubits == 2 and _deviation(body, matrix) > _EXACT:
        # To save a CX, Qiskit's own choice drops an angle below about 1e-4.
        body = _translator().run(exact_weyl(matrix).circuit())
    if _deviation(body, matrix) > _TOLERATED:
        raise ValueError(f"Qiskit could not decompose a '{gate.name}' gate exactly: write QPY")
    return body


def _deviation(body: QuantumCircuit, matrix: np.ndarray) -> float:
    return np.abs(Operator(body).data - matrix).max()


@cache
def _translator() -> PassManager:
    return generate_preset_pass_manager(optimization_level=0, basis_gates=["u3", "cx"])
