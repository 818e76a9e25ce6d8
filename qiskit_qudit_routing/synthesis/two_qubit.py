"""Two-qubit unitaries from at most three CZ gates, exact to rounding."""

from __future__ import annotations

import functools

import numpy as np
import scipy.linalg
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator
from qiskit.synthesis import TwoQubitBasisDecomposer

from ..gates.operators import exact_weyl
from .controlled import ANGLE_TOLERANCE, unitary_steps
from .steps import Local, SignStep, Step

_X, _Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def two_qubit_steps(unitary: np.ndarray) -> list[Step]:
    circuit = _decomposer()(unitary, approximate=False)
    # Qiskit rounds a unitary to a nearby special one, which moves entries by up to about 1e-4.
    if np.abs(Operator(circuit).data - unitary).max() > ANGLE_TOLERANCE:
        return _unrounded_steps(unitary)
    steps: list[Step] = [Local(0, np.exp(1j * circuit.global_phase) * np.eye(2))]
    for item in circuit.data:
        site = circuit.find_bit(item.qubits[0]).index
        steps.append(SignStep(1, 1) if item.name == "cz" else Local(site, item.matrix))
    return steps


@functools.cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CZGate(), euler_basis="U")


def _unrounded_steps(unitary: np.ndarray) -> list[Step]:
    """Between two CX gates, XX, YY and ZZ become X, -XZ and Z; a CZ then turns XZ into X."""
    weyl = exact_weyl(unitary)
    return [
        Local(0, np.exp(1j * weyl.global_phase) * weyl.K2r),
        Local(1, weyl.K2l),
        *unitary_steps([1], _Z @ _X, 2),
        Local(0, scipy.linalg.expm(-1j * weyl.b * _X)),
        SignStep(1, 1),
        Local(0, scipy.linalg.expm(1j * weyl.a * _X)),
        Local(1, scipy.linalg.expm(1j * weyl.c * _Z)),
        *unitary_steps([1], _X, 2),
        Local(0, weyl.K1r),
        Local(1, weyl.K1l),
    ]
