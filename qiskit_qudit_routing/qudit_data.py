"""Circuits whose wires are qudits.

A circuit of qudit data is one that uses site instructions and has not been routed. To simulate
it for reference, encode ``on_data_levels(circuit)`` with ``levels=data_dimensions(circuit)``.
"""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit

from .cost.counts import CostModel
from .device.device import QuditDevice
from .ir.dimensions import data_dimensions, has_qudit_data, on_data_levels
from .transpiler.api import route

__all__ = ["data_dimensions", "has_qudit_data", "on_data_levels", "route_qudit_data"]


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
