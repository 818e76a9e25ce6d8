"""What the exports share: instructions as matrices, or as pulses and phases."""

from __future__ import annotations

import importlib
import math
from collections.abc import Sequence
from types import ModuleType

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Operation
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer

from ..gates import FramePhases, LevelPulse, MeasureLevel, NativeInstruction, as_site_instruction
from ..gates.operators import matrix_on_levels


def optional(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this needs {module}: run pip install ".[{extra}]" in a clone of the project'
        ) from error


def sites_of(item: CircuitInstruction, circuit: QuantumCircuit) -> list[int]:
    return [circuit.find_bit(qubit).index for qubit in item.qubits]


def is_measurement(item: CircuitInstruction) -> bool:
    """Of levels 0 and 1, or of a site's level."""
    return item.name == "measure" or isinstance(as_site_instruction(item.operation), MeasureLevel)


def bits_of(item: CircuitInstruction, circuit: QuantumCircuit) -> list[int]:
    return [circuit.find_bit(clbit).index for clbit in item.clbits]


def key_of(item: CircuitInstruction, circuit: QuantumCircuit) -> str:
    """What a measurement's result is called: ``"c3"``, or ``"c3_c4"`` for a level in two bits."""
    return "_".join(f"c{bit}" for bit in bits_of(item, circuit))


def big_endian(
    item: CircuitInstruction, circuit: QuantumCircuit, dims: Sequence[int]
) -> tuple[np.ndarray, list[int]]:
    """An instruction's matrix and its sites in ascending order, the first as the leading digit."""
    sites = sites_of(item, circuit)[::-1]
    shape = [dims[site] for site in sites]
    matrix, order = matrix_on_levels(item.operation, shape[::-1]), np.argsort(sites).tolist()
    by_site = matrix.reshape(shape * 2).transpose(order + [len(sites) + axis for axis in order])
    return by_site.reshape(matrix.shape), sorted(sites)


# What the exports for hardware share: one-site gates as pulses and phases.


_NO_ANGLE = 1e-12


def in_native_form(operation: Operation, levels: int) -> list[Operation]:
    """A plain one-site gate as a pulse, if it needs one, and then phases; others as they are.

    The phases leave the upper levels alone. An ideal upper-level gate is refused.
    """
    if instruction := as_site_instruction(operation):
        if not isinstance(instruction, NativeInstruction | MeasureLevel):
            raise ValueError(
                f"'{operation.name}' is an ideal gate, which no hardware has: route the circuit "
                "on a device with a gate set"
            )
        return [instruction]
    if not isinstance(operation, Gate) or operation.num_qubits != 1:
        return [operation]
    theta, phi, lam, phase = OneQubitEulerDecomposer("U").angles_and_phase(Operator(operation).data)
    # U(theta, phi, lam) is R(theta, pi/2 - lam) and then P(phi + lam).
    pulse = [LevelPulse(0, 1, theta, math.pi / 2 - lam, levels)] if abs(theta) > _NO_ANGLE else []
    return [*pulse, FramePhases([phase, phase + phi + lam, *[0.0] * (levels - 2)])]
