"""One attempt to cancel a routed circuit's events against its input's."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from ...program.tolerance import NOISE
from ..angles import ONE
from .clifford_phase import clifford_phase
from .events import Event
from .follower import Follower, left_over, require_empty
from .ledger import Entry
from .matching import FenceMatcher, InnerCheck, Layout
from .paulis import Pauli, anticommute, sign_of, times, unsigned
from .residue import Residue
from .tally import ProofTally, Stuck
from .toffolis import ResidueWithToffolis

MOST_ROUNDING = 0.02
"""Beyond this, what is left over is reported as gates, and not as a distance."""

_MOST_TERMS = 4096
_MOST_LEFT = 64


def attempt(
    inverse: Iterable[Event],
    routed: Iterable[Event],
    end: Layout,
    check_inside: InnerCheck,
    tolerance: float,
    slight: float,
    is_eager: bool,
) -> ProofTally:
    """Raises ``Stuck`` unless the input's ``inverse`` and then ``routed`` only move qubits."""
    residue = ResidueWithToffolis([2 * site for site in end], ProofTally())
    follower, fences = Follower(residue), FenceMatcher(residue, check_inside)
    slight = min(slight, MOST_ROUNDING)
    residue.slight, residue.is_eager = slight * is_eager, is_eager
    follower.follow(inverse, fences.expect, is_routed=False)
    residue.slight = slight
    follower.follow(routed, fences.match, is_routed=True)
    for bit in sorted(residue.frame.rows.keys() - {2 * site for site in end.values()})[::-1]:
        require_empty(residue, bit)
    if fences.awaits_more or residue.ands.mask:
        raise Stuck("finds that some of the input is missing")
    left = residue.ledger.since(0)
    _require_qubits_in_place(residue, end, left, tolerance)
    if sum(entry.size for entry in left) > max(MOST_ROUNDING, tolerance):
        raise left_over(left)
    residue.drop(left)
    _compare_phase(residue, tolerance)
    return residue.tally


def _require_qubits_in_place(
    residue: Residue, end: Layout, left: list[Entry], tolerance: float
) -> None:
    """Where little is left, it is also multiplied out, which can show that the circuits differ."""
    is_small = len(left) <= _MOST_LEFT and all(entry.is_rotation for entry in left)
    can_tell = is_small and not residue.ledger.stirred
    is_misplaced = False
    for number, (qubit, site) in enumerate(end.items()):
        row = [residue.reduced(pauli) for pauli in residue.frame.row(2 * site)]
        for found, wanted in zip(row, ((1 << number, 0, 0), (0, 1 << number, 0)), strict=True):
            is_misplaced |= found != wanted
            distance = _least_distance(found, wanted, left, residue.width) if can_tell else 0.0
            if distance > tolerance + residue.tally.rounding:
                raise Stuck(
                    f"finds that site {site} does not hold what the input makes of the qubit that "
                    f"began on site {qubit}: the circuits are at least {distance:.2g} apart",
                    is_fault=True,
                )
    if is_misplaced:
        raise left_over(left)


def _least_distance(found: Pauli, wanted: Pauli, left: list[Entry], width: int) -> float:
    """Half the distance between two observables bounds that of the circuits from below."""
    terms = {unsigned(found): float(sign_of(found))}
    for entry in left:
        turned = [
            (pauli, size) for pauli, size in terms.items() if anticommute(pauli, entry.paulis[0])
        ]
        for pauli, size in turned:
            terms[pauli] = size * math.cos(entry.angle)
        for pauli, size in turned:
            image = times(entry.paulis[0], pauli, 1)
            share = sign_of(image) * size * math.sin(entry.angle)
            terms[unsigned(image)] = terms.get(unsigned(image), 0.0) + share
        if len(terms) > _MOST_TERMS:
            return 0.0
    on_inputs: dict[tuple[int, int], complex] = defaultdict(complex, {wanted[:2]: -1})
    for (x, z, quarters), size in terms.items():
        on_inputs[x, z % (1 << width)] += size * 1j**quarters  # Z is 1 on the spare qubits.
    return math.hypot(*map(abs, on_inputs.values())) / 2


def _compare_phase(residue: Residue, tolerance: float) -> None:
    tally = residue.tally
    if not tally.phase_matters:
        return
    if any(symbol and abs(factor) > NOISE for symbol, factor in tally.phase.items()):
        raise Stuck("finds that the global phases differ by an unbound angle")
    own = clifford_phase(residue.cliffords)
    tally.knows_phase &= own is not None
    period = math.pi / 4 if own is None else math.tau
    angle = math.remainder(tally.phase[ONE] + (own or 0.0), period)
    if abs(2 * math.sin(angle / 2)) > tolerance + tally.rounding:
        raise Stuck(f"finds the global phase off by {angle:.4g}", is_fault=True)
    tally.rounding += abs(angle)
