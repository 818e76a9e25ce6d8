"""The global phase of a Clifford circuit, which a tableau does not hold.

It follows the state that the gates make of |0…0⟩, as its stabilisers and the phase of one basis
state that it contains. The stabilisers' X parts are kept in reduced echelon form, so it can be
read off whether the state also contains a neighbour of that basis state, and with what phase.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....._jit.arrays import as_c_arrays
from ....._jit.compiler import inlined, inner, kernel
from ..tableau import CX, HADAMARD, QUARTER_TURNS

NONE = -1


class FollowedState(NamedTuple):
    """Stabiliser ``r`` is ``i ** power[r]`` times X on ``x[r]`` times Z on ``z[r]``."""

    x: np.ndarray
    z: np.ndarray
    power: np.ndarray
    pivot_row: np.ndarray
    pivot_wire: np.ndarray
    basis_state: np.ndarray


def phase_of(gates: np.ndarray, num_wires: int) -> float:
    """The phase that Clifford gates give to |0…0⟩. They must otherwise leave it as it is."""
    state = FollowedState(
        np.zeros((num_wires, num_wires), np.uint8),
        np.eye(num_wires, dtype=np.uint8),
        np.zeros(num_wires, np.int64),
        np.full(num_wires, NONE),
        np.full(num_wires, NONE),
        np.zeros(num_wires, np.uint8),
    )
    eighths = follow_phase(state, gates)
    if state.x.any() or state.basis_state.any():
        raise RuntimeError("a rebuilt Clifford circuit differs from its source; please report this")
    return eighths % 8 * np.pi / 4


@inner
def make_pivot(s: FollowedState, row: int, wire: int) -> None:
    s.pivot_row[wire], s.pivot_wire[row] = row, wire
    x, z = s.x, s.z
    for other in range(len(x)):
        if other != row and x[other, wire]:
            crossings = 0
            for each in range(len(x)):
                crossings += z[other, each] & x[row, each]
                x[other, each] ^= x[row, each]
                z[other, each] ^= z[row, each]
            s.power[other] += s.power[row] + 2 * crossings


@inlined
def follow_hadamard(s: FollowedState, wire: int) -> int:
    """Moves the basis state past a Hadamard, and returns the eighths of a turn that it gains."""
    row, bit = s.pivot_row[wire], s.basis_state[wire]
    flips, quarters = 0, 0
    if row != NONE:
        quarters = s.power[row]
        for each in range(len(s.x)):
            flips += s.x[row, each]
            quarters += 2 * (s.z[row, each] & s.basis_state[each])
    quarters = quarters & 3 if flips == 1 else 0
    s.basis_state[wire] = quarters == 2
    return 4 * bit if quarters == 2 else (quarters & 1) * (2 - quarters)


@inner
def hadamard(s: FollowedState, wire: int) -> int:
    gained, old = follow_hadamard(s, wire), s.pivot_row[wire]
    s.pivot_row[wire] = new = NONE
    for row in range(len(s.x)):
        x, z = s.x[row, wire], s.z[row, wire]
        s.x[row, wire], s.z[row, wire] = z, x
        s.power[row] += 2 * (x & z)
        if z and s.pivot_wire[row] == NONE:
            new = row
    if new != NONE:
        make_pivot(s, new, wire)
    if old != NONE:
        s.pivot_wire[old] = NONE
        for each in range(len(s.x)):
            if s.x[old, each]:
                make_pivot(s, old, each)
                break
    return gained


@inlined
def controlled_z(s: FollowedState, a: int, b: int) -> int:
    for row in range(len(s.x)):
        s.power[row] += 2 * (s.x[row, a] & s.x[row, b])
        s.z[row, a] ^= s.x[row, b]
        s.z[row, b] ^= s.x[row, a]
    return 4 * (s.basis_state[a] & s.basis_state[b])


@inlined
def quarter_turns(s: FollowedState, wire: int, turns: int) -> int:
    for row in range(len(s.x)):
        s.power[row] += turns * s.x[row, wire]
        s.z[row, wire] ^= s.x[row, wire] & turns
    return 2 * turns * s.basis_state[wire]


@kernel
def follow_phase(state: FollowedState, gates: np.ndarray) -> int:
    s, eighths = as_c_arrays(state), 0
    for at in range(len(gates)):
        kind, wire, other = gates[at, 0], gates[at, 1], gates[at, 2]
        if kind == HADAMARD:
            eighths += hadamard(s, wire)
        elif kind == QUARTER_TURNS:
            eighths += quarter_turns(s, wire, other)
        else:
            eighths += hadamard(s, other) if kind == CX else 0
            eighths += controlled_z(s, wire, other)
            eighths += hadamard(s, other) if kind == CX else 0
    return eighths
