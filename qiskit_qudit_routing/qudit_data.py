"""Circuits whose wires are qudits.

A circuit of qudit data is one that uses site instructions and has not been routed. To simulate
it for reference, encode ``on_data_levels(circuit)`` with ``levels=data_dimensions(circuit)``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from .cost.counts import CostModel
from .device.device import QuditDevice
from .gates.base import check_dimension
from .ir.dimensions import data_dimensions, has_qudit_data, on_data_levels
from .transpiler.api import route

__all__ = [
    "clock_operators",
    "data_dimensions",
    "has_qudit_data",
    "on_data_levels",
    "route_qudit_data",
    "spin_operators",
]


def spin_operators(dim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sx, Sy and Sz of a spin s = (dim - 1) / 2, with ħ = 1. Level k has Sz = s - k.

    Example:
        >>> from qiskit_qudit_routing.qudit_data import spin_operators
        >>> sx, sy, sz = spin_operators(3)
        >>> sz.diagonal().real.tolist()
        [1.0, 0.0, -1.0]
    """
    spin = (check_dimension(dim) - 1) / 2
    m = spin - np.arange(dim)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1).astype(complex)
    return (raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m).astype(complex)


def clock_operators(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The shift, ``|k⟩ → |k + 1 mod dim⟩``, and the clock, ``|k⟩ → exp(2πi k / dim) |k⟩``.

    Both are unitary. For a term of a Hamiltonian, add the conjugate transpose.

    Example:
        >>> import numpy as np
        >>> from qiskit_qudit_routing.gates import Evolution
        >>> from qiskit_qudit_routing.qudit_data import clock_operators
        >>> shift, clock = clock_operators(3)
        >>> bond = np.kron(clock.conj().T, clock)
        >>> Evolution(bond + bond.conj().T, 0.1, (3, 3)).name
        'evolution_3x3'
    """
    shift = np.roll(np.eye(check_dimension(dim), dtype=complex), 1, axis=0)
    return shift, np.diag(np.exp(2j * np.pi * np.arange(dim) / dim))


def route_qudit_data(
    circuit: QuantumCircuit,
    device: QuditDevice,
    strategy: str = "auto",
    seed: int = 0,
    initial_layout: Any = None,
    *,
    effort: str = "default",
    cost_model: CostModel | None = None,
) -> QuantumCircuit:
    """The same as :func:`~qiskit_qudit_routing.route`, which recognises qudit data by itself."""
    return route(circuit, device, strategy, effort, seed, initial_layout, cost_model)
