"""Toffolis up to phases, for where those phases cannot arise or cannot be seen.

See Maslov, "Advantages of using relative-phase Toffoli gates with an application to multiple
control Toffoli optimization".
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RC3XGate

from ...ir.edits import Form, form_of
from ...ir.program import Step
from ...ir.unrolling import definition_of
from .pairs import cx


def margolus(controls: Sequence[tuple[int, int]], target: int) -> list[Form]:
    """In three CX. It is a Toffoli wherever the target is 0 before it or after it."""
    inner, outer = (Form("x", (target,), (), (control,)) for control in controls)
    up, down = (Form("ry", (target,), (sign * math.pi / 4,)) for sign in (1, -1))
    return [up, outer, up, inner, down, outer, down]


def up_to_relative_phases(gate: Form) -> list[Form] | None:
    """For an X with two or three controls, or a controlled swap."""
    shape, target = (gate.name, len(gate.controls)), gate.targets[0]
    if shape == ("x", 2):
        return margolus(gate.controls, target)
    if shape == ("swap", 1):
        around = cx(target, other := gate.targets[1])
        return [around, *margolus((*gate.controls, (other, 1)), target), around]
    if shape == ("x", 3):
        flips = [Form("x", (qubit,)) for qubit, bit in gate.controls if not bit]
        inner = definition_of(Step(CircuitInstruction(RC3XGate()), gate.qubits))
        return [*flips, *filter(None, map(form_of, inner.steps)), *flips]
    return None
