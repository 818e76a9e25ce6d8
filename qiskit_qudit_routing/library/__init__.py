"""The papers' circuits. Each function returns a ``QuantumCircuit`` with one wire per site."""

from .distant import far_swap, relay, teleport_swap
from .qubit_swaps import (
    axis_swap,
    control_product,
    cz_swap,
    observable_swap,
    one_way_swap,
    xor_swap,
    xyz_swap,
)
from .qudit_swaps import cx_tilde, cyclic_shift, qudit_swap, signed_cyclic_shift
from .readout import measure_qudit

__all__ = [
    "axis_swap",
    "control_product",
    "cx_tilde",
    "cyclic_shift",
    "cz_swap",
    "far_swap",
    "measure_qudit",
    "observable_swap",
    "one_way_swap",
    "qudit_swap",
    "relay",
    "signed_cyclic_shift",
    "teleport_swap",
    "xor_swap",
    "xyz_swap",
]
