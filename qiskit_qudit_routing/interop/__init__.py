"""Converts circuits from and to other qudit tools, and exports them for control software."""

from .cirq_export import to_cirq
from .cirq_import import from_cirq
from .iqm_export import to_iqm
from .mqt_export import save_ditqasm, to_mqt
from .mqt_import import from_mqt
from .timed_gates import save_timed_gates, to_timed_gates

__all__ = [
    "from_cirq",
    "from_mqt",
    "save_ditqasm",
    "save_timed_gates",
    "to_cirq",
    "to_iqm",
    "to_mqt",
    "to_timed_gates",
]
