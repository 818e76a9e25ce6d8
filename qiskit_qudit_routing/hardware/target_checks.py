"""Checks the figures of a user's ``Target``, so that all later code may trust them."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from ..checks import checked_duration, checked_lifetime, checked_rate, checked_time_step, is_unknown

_checked_lifetime = partial(checked_lifetime, may_be_infinite=True)


def checked_target(target: Target) -> Target:
    """The target itself, or a copy that has None for each figure that is unknown.

    Raises:
        ValueError: if a figure is out of range, or cannot be in seconds.
    """
    instructions, qubits = _instructions_with_unknowns(target), _qubits_with_unknowns(target)
    dt = _known(target.dt, checked_time_step, "the target's dt")
    if not instructions and not qubits and dt == target.dt:
        return target
    target = copy.deepcopy(target)
    for (name, sites), properties in instructions.items():
        target.update_instruction_properties(name, sites, properties)
    if qubits:
        target.qubit_properties = [qubits.get(*each) for each in enumerate(target.qubit_properties)]
    target.dt = dt
    return target


def _instructions_with_unknowns(target: Target) -> dict[tuple[str, Any], InstructionProperties]:
    found = {}
    for name, places in target.items():
        for sites, given in places.items():
            if given is None:
                continue
            where = f"the target's '{name}'" + (f" on {sites}" if sites else "")
            duration = _known(given.duration, checked_duration, f"the duration of {where}")
            error = _known(given.error, checked_rate, f"the error of {where}")
            if (duration, error) != (given.duration, given.error):
                found[name, sites] = InstructionProperties(duration, error)
    return found


def _qubits_with_unknowns(target: Target) -> dict[int, QubitProperties]:
    """Providers also write 0 for a time that they could not measure."""
    found = {}
    for site, given in enumerate(target.qubit_properties or ()):
        if given is None:
            continue
        t1 = _known(given.t1 or None, _checked_lifetime, f"T1 of the target's qubit {site}")
        t2 = _known(given.t2 or None, _checked_lifetime, f"T2 of the target's qubit {site}")
        if (t1, t2) != (given.t1, given.t2):
            found[site] = QubitProperties(t1, t2, given.frequency)
    return found


def _known(figure: Any, checked: Callable[[Any, str], float], what: str) -> float | None:
    return None if is_unknown(figure) else checked(figure, what)
