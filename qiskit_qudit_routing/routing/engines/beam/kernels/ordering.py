"""Orders in which the search may take the terms. Each respects every qubit's runs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....._jit.arrays import as_c_arrays
from ....._jit.compiler import inner, kernel
from ....analysis import kinds

_WINDOW = 96
_GAP_BITS = 62


class RunMembers(NamedTuple):
    """The terms of each run in compressed rows, with counts that the scheduler uses up."""

    terms: np.ndarray
    operands: np.ndarray
    previous: np.ndarray
    first_member: np.ndarray
    end_member: np.ndarray
    members: np.ndarray
    remaining: np.ndarray
    scheduled: np.ndarray


@inner
def can_go_early(runs: RunMembers, term: int) -> bool:
    if runs.scheduled[term] or runs.terms[term].kind > kinds.CCZ:
        return False
    for k in range(runs.terms[term].arity):
        previous = runs.previous[runs.operands[term, k].run]
        if previous >= 0 and runs.remaining[previous]:
            return False
    return True


@inner
def gather_ready(runs: RunMembers, run: int, batch: np.ndarray, at: int) -> int:
    """Write the run's ready terms into ``batch`` from ``at``; returns where they end."""
    while runs.scheduled[runs.members[runs.first_member[run]]]:
        runs.first_member[run] += 1
    first = runs.first_member[run]
    for member in range(first, min(first + _WINDOW, runs.end_member[run])):
        if can_go_early(runs, runs.members[member]):
            batch[at], at = runs.members[member], at + 1
    return at


@inner
def nearest_first(
    runs: RunMembers, batch: np.ndarray, pivot: int, site_of: np.ndarray, distance: np.ndarray
) -> None:
    """Sort a pivot's terms into a walk that always goes to the nearest partner next."""
    here = site_of[pivot]
    for done in range(len(batch)):
        best, shortest, there = done, math.inf, here
        for at in range(done, len(batch)):
            for k in range(runs.terms[batch[at]].arity):
                partner = runs.operands[batch[at], k].qubit
                if partner != pivot and distance[here, site_of[partner]] < shortest:
                    best, there = at, site_of[partner]
                    shortest = distance[here, there]
        batch[done], batch[best], here = batch[best], batch[done], there


@kernel
def order_by_pivots(
    arrays: RunMembers, site_of: np.ndarray, distance: np.ndarray, order: np.ndarray
) -> None:
    """Follow each term with all that are ready in its busiest run, so that they share one tree.

    Given a layout (``site_of`` is not empty), each such batch is sorted by distance.
    """
    runs, end = as_c_arrays(arrays), 0
    for term in range(len(runs.terms)):
        if runs.scheduled[term]:
            continue
        first, pivot, most = end, 0, 0
        order[end], end = term, end + 1
        if runs.terms[term].kind <= kinds.CCZ:
            for k in range(runs.terms[term].arity):
                ready = gather_ready(runs, runs.operands[term, k].run, order, first)
                if ready > most:
                    pivot, most = k, ready
            end = gather_ready(runs, runs.operands[term, pivot].run, order, first)
            if len(site_of):
                qubit = runs.operands[term, pivot].qubit
                nearest_first(runs, order[first:end], qubit, site_of, distance)
        for each in order[first:end]:
            runs.scheduled[each] = True
            for k in range(runs.terms[each].arity):
                runs.remaining[runs.operands[each, k].run] -= 1


@kernel
def find_layers(
    terms: np.ndarray, operands: np.ndarray, timetable: np.ndarray, pack: bool, layer: np.ndarray
) -> None:
    """The earliest layer of each term. With ``pack``, it may fill a gap earlier in its runs."""
    for term in range(len(terms)):
        first = taken = 0
        for k in range(terms[term].arity):
            slots = timetable[operands[term, k].qubit]
            if slots.run != operands[term, k].run or not pack:
                slots.run, slots.first, slots.taken = operands[term, k].run, slots.end, 0
            first = max(first, slots.first)
        for k in range(terms[term].arity):
            slots = timetable[operands[term, k].qubit]
            taken |= slots.taken >> min(first - slots.first, _GAP_BITS)
        while taken & 1:
            first, taken = first + 1, taken >> 1
        layer[term] = first
        for k in range(terms[term].arity):
            slots = timetable[operands[term, k].qubit]
            slots.end = max(slots.end, first + 1)
            if first - slots.first < _GAP_BITS:
                slots.taken |= 1 << (first - slots.first)
            else:
                slots.first, slots.taken = slots.end, 0
