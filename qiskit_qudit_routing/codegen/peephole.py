"""The peephole: writes a run of plain gates on one pair of sites anew, if that saves a gate.

Such runs arise where an engine's SWAPs, parities and gates meet.
"""

from __future__ import annotations

from dataclasses import replace

from ..ir.program import Routed
from ..ir.tolerance import ErrorBudget
from .translate.entanglers import CX_ONLY
from .translate.resynthesis import resynthesised

_SURELY_TOO_MANY = 4
"""Three CX make any gate on two qubits."""


def peephole(routed: Routed, tolerance: float) -> Routed:
    """Sabre's engine has done this already, and the named strategies stay as published."""
    if routed.engine not in ("search", "parities", "sweeps"):
        return routed
    # The search has merged the input's own runs before it began.
    least = _SURELY_TOO_MANY if routed.engine == "search" else 2
    phases = list(routed.phases)
    placed = resynthesised(routed.placed, lambda *_: CX_ONLY, ErrorBudget(tolerance), phases, least)
    return replace(routed, placed=placed, phases=phases)
