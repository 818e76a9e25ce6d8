"""The gates that take a flag, a digit or a whole qudit from one site to the next.

A site whose own data has ``below`` levels (1 if it is empty) carries something else as an upper
digit: its level is ``data + below * digit``.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Operation
from qiskit.circuit.library import CXGate

from .... import gates
from ....gates.qudit import shift_matrix
from ....gates.unitary import TOLERANCE
from ....library import qudit_swap


class Hop(NamedTuple):
    """A two-site gate that will be undone. Equal gates are one object, so hops compare quickly."""

    gate: Operation
    undo: Operation
    sites: tuple[int, int]


def swap_hops(sites: tuple[int, int], d: int) -> list[Hop]:
    """Exchange two qudits of at most d levels."""
    return [Hop(gate, gate, (sites[a], sites[b])) for gate, (a, b) in _swap_gates(d)]


def move_hops(sites: tuple[int, int], d: int, below: tuple[int, int]) -> list[Hop]:
    """Copy the first site's upper digit to the second site, and clear the original."""
    subtract, add = _digit_sum(d, below[::-1])[::-1]
    return [copy_hop(sites, d, below), Hop(subtract, add, sites[::-1])]


def copy_hop(sites: tuple[int, int], d: int, below: tuple[int, int]) -> Hop:
    """Copy the first site's upper digit to the second site; a flag is a digit with d = 2."""
    return Hop(*_digit_sum(d, below), sites)


def flag_hop(sites: tuple[int, int], levels: tuple[int, ...], d: int, below: int) -> Hop:
    """Raise a flag on the second site when the first site's qudit is at one of ``levels``."""
    return Hop(*_raise_flag(levels, d, below), sites)


def fire_on_flag(action: np.ndarray, below: int) -> Operation:
    """Apply ``action`` to the second site when the first site's flag is raised."""
    d, raised = len(action), range(below, 2 * below)
    amount = int(np.abs(action[:, 0]).argmax())
    if not amount or np.abs(action - shift_matrix(amount, d)).max() > TOLERANCE:
        return gates.ControlledUnitary(raised, action, 2 * below)
    if below == d:
        return gates.RelayFire(d, amount)
    return CXGate() if (below, d) == (1, 2) else gates.ControlledAdd(raised, amount, (2 * below, d))


def fire_on_digit(actions: np.ndarray, below: int) -> Operation:
    """Apply ``actions[k]`` to the second site when the first site's upper digit is k."""
    return gates.Multiplexer(np.repeat(actions, below, axis=0))


@cache
def _swap_gates(d: int) -> Sequence[tuple[Operation, list[int]]]:
    swap = qudit_swap(d)
    gate = CXGate() if d == 2 else swap.data[0].operation
    return [(gate, [swap.find_bit(qubit).index for qubit in item.qubits]) for item in swap.data]


@cache
def _digit_sum(d: int, below: tuple[int, int]) -> tuple[Operation, Operation]:
    if below == (1, 1):
        gate = CXGate() if d == 2 else gates.QuditSum(d)
    elif d == 2 and below[0] == below[1]:
        gate = gates.RelayPass(below[0])
    else:
        gate = gates.DigitSum(d, below)
    return gate, gate.inverse()


@cache
def _raise_flag(levels: tuple[int, ...], d: int, below: int) -> tuple[Operation, Operation]:
    if (levels, d, below) == ((1,), 2, 1):
        gate = CXGate()
    elif len(levels) == 1 and below == d:
        gate = gates.RelayStart(d, levels[0])
    else:
        gate = gates.ControlledAdd(levels, below, (d, 2 * below))
    return gate, gate.inverse()
