"""Sequences of one-site unitaries and elementary gates on two sites, and their circuits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import CZGate, UGate
from qiskit.synthesis import OneQubitEulerDecomposer

from ..gates import ControlledSign, SiteUnitary
from ..gates.base import check_level
from ..gates.unitary import TOLERANCE, two_dimensions

_EULER = OneQubitEulerDecomposer("U")


class Local(NamedTuple):
    """A unitary on the first (0) or second (1) site."""

    site: int
    matrix: np.ndarray


class SignStep(NamedTuple):
    """C^a(M_b): negates the one state with the first site at ``a`` and the second at ``b``."""

    a: int
    b: int


Step = Local | SignStep


def elementary_gate(a: int, b: int, dims: Sequence[int]) -> Instruction:
    """Funahashi's C^a(M_b), which negates ``|a, b⟩`` alone; for levels 1 of two qubits, ``cz``."""
    dims = two_dimensions(dims)
    a, b = check_level(a, dims[0]), check_level(b, dims[1])
    return CZGate() if dims == (2, 2) and a == b == 1 else ControlledSign([a], [b], dims)


def inverted(steps: Sequence[Step]) -> list[Step]:
    return [
        step if isinstance(step, SignStep) else Local(step.site, step.matrix.conj().T)
        for step in reversed(steps)
    ]


def mirrored(steps: Iterable[Step]) -> list[Step]:
    """The same steps with the two sites' roles exchanged."""
    return [
        SignStep(step.b, step.a)
        if isinstance(step, SignStep)
        else Local(1 - step.site, step.matrix)
        for step in steps
    ]


def conjugated(frame: Sequence[Step], inner: Iterable[Step]) -> list[Step]:
    return [*frame, *inner, *inverted(frame)]


def sign_count(steps: Iterable[Step]) -> int:
    return sum(isinstance(step, SignStep) for step in steps)


def as_circuit(steps: Iterable[Step], dims: Sequence[int], name: str) -> QuantumCircuit:
    """The steps as a circuit of two sites, with each run of one-site unitaries merged."""
    circuit = QuantumCircuit(2, name=name)
    waiting: dict[int, np.ndarray] = {}
    for step in _as_cz(steps) if tuple(dims) == (2, 2) else steps:
        if isinstance(step, Local):
            before = waiting.get(step.site)
            waiting[step.site] = step.matrix if before is None else step.matrix @ before
            continue
        _append_locals(circuit, waiting)
        circuit.append(elementary_gate(step.a, step.b, dims), [0, 1], copy=False)
    _append_locals(circuit, waiting)
    return circuit


def one_site_gate(matrix: np.ndarray) -> tuple[Instruction | None, float]:
    """A gate, or None if none is needed, and the global phase that make up ``matrix``."""
    if np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() < TOLERANCE:
        return None, float(np.angle(matrix[0, 0]))
    if len(matrix) > 2:
        return SiteUnitary(matrix.astype(complex), check_input=False), 0.0
    *angles, phase = _EULER.angles_and_phase(matrix.astype(complex))
    return UGate(*angles), phase


def _append_locals(circuit: QuantumCircuit, waiting: dict[int, np.ndarray]) -> None:
    for site, matrix in sorted(waiting.items()):
        gate, phase = one_site_gate(matrix)
        circuit.global_phase += phase
        if gate is not None:
            circuit.append(gate, [site], copy=False)
    waiting.clear()


def _as_cz(steps: Iterable[Step]) -> Iterable[Step]:
    """On two qubits, move each sign to ``|1, 1⟩``, so that plain gates stay plain."""
    for step in steps:
        if isinstance(step, Local):
            yield step
        else:
            flips = [Local(site, np.eye(2)[::-1]) for site, level in enumerate(step) if not level]
            yield from conjugated(flips, [SignStep(1, 1)])
