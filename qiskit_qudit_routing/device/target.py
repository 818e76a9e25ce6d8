"""Checks a user's ``Target``, and builds and reads the one that lists our instructions."""

from __future__ import annotations

import contextlib
import copy
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import circuit
from qiskit.circuit import Instruction, Parameter
from qiskit.circuit.library import CXGate, UGate
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from .. import gates
from ..checks import checked_duration, checked_lifetime, checked_rate, checked_time_step, is_unknown
from ..gates.measurement import measures_level
from .calibration import Calibration, Edge
from .gate_sets import GateSet
from .gate_sets.listing import ListedInstruction, add_plain_gates
from .plain_gates import Figures
from .target_parts import rebuilt

_CONTROL_FLOW = {
    "if_else": circuit.IfElseOp,
    "switch_case": circuit.SwitchCaseOp,
    "for_loop": circuit.ForLoopOp,
    "while_loop": circuit.WhileLoopOp,
    "break_loop": circuit.BreakLoopOp,
    "continue_loop": circuit.ContinueLoopOp,
    "box": circuit.BoxOp,
}
_LEVEL_MARKS = re.compile(rf"({gates.SiteUnitary.kind}|{gates.FramePhases.kind})_(?P<levels>\d+)")


def plain_target(
    num_sites: int, directed_edges: Iterable[Edge], gate_set: GateSet | None = None
) -> Target:
    """A qubit target with measurement, reset, delay and control flow.

    Its gates are the set's plain ones, with their figures, or else ``cx`` and ``u``.
    """
    target = Target(num_qubits=num_sites)
    if gate_set is not None:
        add_plain_gates(target, gate_set, directed_edges)
    else:
        rotation = UGate(*map(Parameter, ("theta", "phi", "lam")))
        for each in (rotation, circuit.Measure(), circuit.Reset(), circuit.Delay(Parameter("t"))):
            target.add_instruction(each, {(site,): None for site in range(num_sites)})
        if edges := dict.fromkeys(directed_edges):
            target.add_instruction(CXGate(), edges)
    for name, operation in _CONTROL_FLOW.items():
        target.add_instruction(operation, name=name)
    return target


def with_site_instructions(
    qubit_target: Target, levels: Sequence[int], edges: Iterable[Edge], calibration: Calibration
) -> Target:
    """A copy of ``qubit_target`` that lists each site instruction where the levels allow it.

    A name holds its dimensions, so passes that re-place a circuit keep upper-level work on sites
    that have the levels. A two-site instruction borrows its edge's figures, and a one-site
    instruction those of one pulse.
    """
    target = copy.deepcopy(qubit_target)
    every_site = [(site,) for site in range(len(levels))]
    both_ways = [pair for a, b in edges for pair in ((a, b), (b, a))]
    places: dict[tuple[int, ...], InstructionProperties | None] = {}
    for sites in (*every_site, *both_ways):
        error, duration = calibration.ideal_figures(sites)
        known = error is not None or duration is not None
        places[sites] = InstructionProperties(duration, error) if known else None
    for example in _examples(set(levels)):
        hosts = {
            sites: properties
            for sites, properties in places.items()
            if len(sites) == len(example.dims)
            and all(levels[site] >= dim for site, dim in zip(sites, example.dims, strict=True))
        }
        if hosts:
            free = [Parameter(f"p{index}") for index in range(len(example.params))]
            target.add_instruction(Instruction(example.name, example.num_qubits, 0, free), hosts)
    return target


def add_level_readouts(
    target: Target, levels: Sequence[int], figures: Callable[[str, tuple[int, ...]], Figures]
) -> None:
    """List the measurement of each number of levels, on the sites that have so many."""
    for dim in sorted({3, 4, *levels} - {2}):
        example, hosts = gates.MeasureLevel(dim), {}
        for site in (site for site, count in enumerate(levels) if count >= dim):
            with contextlib.suppress(ValueError):  # Its confusion matrix lacks a level.
                error, duration = figures(example.name, (site,))
                is_known = error or duration is not None
                hosts[site,] = InstructionProperties(duration, error) if is_known else None
        if hosts:
            target.add_instruction(Instruction(example.name, 1, example.num_clbits, []), hosts)


def without_site_instructions(target: Target) -> Target:
    """The qubit target from which a device made this one."""
    ours = {example.name for example in _examples(set(levels_in(target) or ()))}
    ours |= {each.name for each in target.operations if isinstance(each, ListedInstruction)}
    ours.update(filter(measures_level, target.operation_names))
    return rebuilt(target, {name: {} for name in ours})


def levels_in(target: Target) -> list[int] | None:
    """The levels per site that a target lists, or None if it lacks our instructions."""
    marks = list(filter(None, map(_LEVEL_MARKS.fullmatch, target.operation_names)))
    if not marks:
        return None
    levels = [2] * target.num_qubits
    for mark in marks:
        for (site,) in target[mark.string]:
            levels[site] = max(levels[site], int(mark["levels"]))
    return levels


def _examples(site_levels: set[int]) -> list[gates.SiteInstruction]:
    """One instruction of each name that routing qubit data can give."""
    examples: list[gates.SiteInstruction] = [
        gates.SiteUnitary(np.eye(dim), check_input=False) for dim in sorted({2, 3, 4} | site_levels)
    ]
    examples += [gates.RelayStart(), gates.RelayStartInverse(), gates.RelayFire()]
    examples += [gates.RelayPass(), gates.RelayPassInverse(), gates.BitU(0, 0, 0, 0)]
    examples.append(gates.ParityRZ(1, 0))
    for dim in (3, 4):
        examples += [gates.LevelPhase(0, 0, dim), gates.LevelExchange(0, 1, dim)]
    for dims in itertools.product((2, 3, 4), repeat=2):
        if dims != (2, 2):
            examples.append(gates.ControlledSign([1], [1], dims))
            if dims[1] != 2:
                examples.append(gates.ControlledExchange([1], 0, 1, dims))
            if dims[1] != 3:
                examples.append(gates.ControlledFlip([1], 0, dims))
    return examples


@functools.cache
def site_instruction_names() -> frozenset[str]:
    """The names of the instructions that routing qubit data can give."""
    return frozenset(example.name for example in _examples(set()))


# Checks the figures of a user's Target, so that all later code may trust them.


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
