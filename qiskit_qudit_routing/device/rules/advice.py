"""Tells a lab where its measured gate costs a step more than a gate very near to it would."""

from __future__ import annotations

import functools
import logging
import math

import numpy as np

from ..gate_sets import GateSet
from ..gate_sets.pair_gates import PairGate
from .constructions import constructions
from .library import RuleLibrary
from .search import MOST_GATES
from .shapes import BIT, BOTH_BITS, LEVEL, PLAIN, Dims, Shape, Use
from .toolbox import Toolbox

_SMALL_AMPLITUDE, _SMALL_PHASE = 0.15, 0.25
_ROUND_PHASES = {"0": 0, "π": 1, "π/2": 1 / 2, "-π/2": -1 / 2, "2π/3": 2 / 3, "-2π/3": -2 / 3}
_MOST_NAMED = 3
_STEPS = {
    (Use.SIGN, PLAIN, LEVEL): "a sign on |12⟩, as in the middle of a Toffoli,",
    (Use.SIGN, LEVEL, LEVEL): "a sign on |22⟩",
    (Use.SCRAMBLED, PLAIN, LEVEL): "raising |11⟩ to |12⟩",
    (Use.SCRAMBLED, LEVEL, LEVEL): "raising |21⟩ to |22⟩",
    (Use.SIGN, PLAIN, BIT): "a CZ between a qubit and one bit of a ququart",
    (Use.SIGN, BIT, BIT): "a CZ between bits of two ququarts",
    (Use.SIGN, PLAIN, BOTH_BITS): "a Toffoli between a qubit and both bits of a ququart",
}


@functools.cache
def advise(library: RuleLibrary, dims: Dims) -> None:
    """Log it, once for each set."""
    for gate in library.gate_set.gates:
        if (rounding := _rounded(gate)) is None:
            continue
        matrix, differences = rounding
        entries = library.gate_set.to_dict()
        entries["gates"][gate.name]["matrix"] = matrix
        if savings := _savings(library, Toolbox(GateSet.from_dict(entries), dims)):
            size, overlap = len(matrix), abs(np.vdot(matrix, np.asarray(gate.matrix))) ** 2
            logging.getLogger(__name__).warning(
                "Gate %r of set %r %s. The router takes a matrix as exact, so %s. Tune that "
                "away, or give the round matrix and add %.1g to the gate's error.",
                gate.name,
                library.gate_set.name,
                ", and ".join(differences[:_MOST_NAMED]),
                "; ".join(savings),
                (size**2 - overlap) / (size**2 + size),
            )


def _savings(library: RuleLibrary, nearby: Toolbox) -> list[str]:
    savings = []
    for (use, *sides), words in _STEPS.items():
        shape = Shape(use, sides[0], sides[1], nearby.dims)
        if any(side.size > dim for side, dim in zip(sides, nearby.dims, strict=True)):
            continue
        uses = [each for each in Use if each <= use and each != Use.EMPTY]
        taken = min(library.fewest_gates(shape._replace(use=each)) for each in uses)
        least = min((len(rule.gates) for rule in constructions(shape, nearby)), default=taken)
        if least < taken:
            now = f"takes {taken} gates" if taken <= MOST_GATES else "cannot be done"
            savings.append(f"{words} {now}, where {least} would do")
    return savings


def _rounded(gate: PairGate) -> tuple[np.ndarray, list[str]] | None:
    """The matrix without small leaks and with round phases, and how the gate differs from it."""
    if gate.matrix is None:
        return None
    matrix, (size, _) = gate.matrix, gate.levels
    is_large = np.abs(matrix) > _SMALL_AMPLITUDE
    if np.count_nonzero(is_large) > len(matrix):
        return None
    differences, leaks = [], np.abs(np.where(is_large, 0, matrix)) ** 2
    if leaks.max() > 1e-22:
        into, out_of = divmod(int(leaks.argmax()), len(matrix))
        kets = _ket(out_of, size), _ket(into, size)
        differences.append(f"moves {100 * leaks.max():.2g}% of {kets[0]} into {kets[1]}")
    phases = np.angle(matrix.T[is_large.T]).reshape(-1, size)
    local = phases[:1] + phases[:, :1] - phases[0, 0] if is_large.diagonal().all() else 0 * phases
    for state, phase in enumerate((phases - local).ravel().tolist()):
        offsets = {
            name: math.remainder(phase - math.pi * share, math.tau)
            for name, share in _ROUND_PHASES.items()
        }
        name = min(offsets, key=lambda each: abs(offsets[each]))
        if 1e-12 < abs(offsets[name]) < _SMALL_PHASE:
            phases.flat[state] -= offsets[name]
            differences.append(
                f"gives {_ket(state, size)} a conditional phase that is "
                f"{abs(offsets[name]):.2g} rad from {name}"
            )
    return (is_large * np.exp(1j * phases.ravel()), differences) if differences else None


def _ket(state: int, size: int) -> str:
    return f"|{state % size}{state // size}⟩"
