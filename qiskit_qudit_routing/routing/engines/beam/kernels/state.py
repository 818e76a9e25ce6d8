"""The state of a pass, what gates cost it, and how a change is drafted, and kept or undone.

Each candidate has two rows in each state array: one is committed, and the other is a draft. An
action changes the draft and notes what it touched, so scoring and undoing it take time in
proportion to the change and not to the chip.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....._jit.compiler import inner
from .....codegen.emit import slots
from ....analysis import kinds

DONE_BITS = 62

site_of, slot_at = inner(slots.site_of), inner(slots.slot_at)


class PassState(NamedTuple):
    # What is given.
    terms: np.ndarray
    operands: np.ndarray
    facts: np.ndarray
    links: np.ndarray
    distance: np.ndarray
    costs: np.ndarray
    rules: np.ndarray
    # Each qubit's terms in the order of this pass, and where each operand stands among them.
    lanes: np.ndarray
    lane_of: np.ndarray
    queues: np.ndarray
    status: np.ndarray
    # The candidates.
    slots: np.ndarray
    sites: np.ndarray
    qubits: np.ndarray
    tallies: np.ndarray
    log: np.ndarray
    # Working space.
    counters: np.ndarray
    touched: np.ndarray  # Sites, and qubits offset by the number of sites.
    touched_at: np.ndarray
    nodes: np.ndarray
    moves: np.ndarray


@inner
def draft_of(candidate: int) -> int:
    return 2 * candidate + 1


@inner
def committed(draft: int) -> int:
    return draft - 1


@inner
def candidate_in(row: int) -> int:
    return row >> 1


@inner
def slot_beside(slot: int) -> int:
    """The other bit of the same site."""
    return slot ^ 1


@inner
def is_raised(s: PassState, row: int, site: int) -> bool:
    return s.sites[row, site].load == 2


@inner
def is_done(s: PassState, row: int, term: int) -> bool:
    qubit = s.qubits[row, s.operands[term, 0].qubit]
    ahead = s.lane_of[term, 0] - qubit.lane
    return ahead < 0 or (ahead < DONE_BITS and (qubit.done >> ahead) & 1 != 0)


@inner
def tip_site(s: PassState, row: int, term: int, k: int) -> int:
    """Where operand ``k`` acts from; -1 for scratch that is yet to be placed."""
    return site_of(s.qubits[row, s.operands[term, k].qubit].tip)


@inner
def touch(s: PassState, what: int) -> None:
    counters = s.counters[0]
    if s.touched_at[what] != counters.attempt:
        s.touched_at[what] = counters.attempt
        s.touched[counters.touched] = what
        counters.touched += 1


@inner
def touch_qubit(s: PassState, qubit: int) -> None:
    touch(s, len(s.facts) + qubit)


@inner
def copy_site(s: PassState, source: int, target: int, site: int) -> None:
    s.sites[target, site] = s.sites[source, site]
    for bit in range(2):
        slot = slot_at(site, bit)
        s.slots[target, slot] = s.slots[source, slot]


@inner
def synchronise(s: PassState, source: int, target: int) -> None:
    """Copy what was touched from one row to its twin: a commit, or an undo."""
    counters, num_sites = s.counters[0], len(s.facts)
    for at in range(counters.touched):
        what = s.touched[at]
        if what < num_sites:
            copy_site(s, source, target, what)
        else:
            s.qubits[target, what - num_sites] = s.qubits[source, what - num_sites]
    s.tallies[target] = s.tallies[source]
    counters.touched = 0
    counters.attempt += 1


@inner
def clone(s: PassState, source: int, target: int) -> None:
    s.counters[0].probes += len(s.facts) // 2
    for site in range(len(s.facts)):
        copy_site(s, source, target, site)
    for qubit in range(len(s.queues)):
        s.qubits[target, qubit] = s.qubits[source, qubit]
    s.tallies[target] = s.tallies[source]


@inner
def record(
    s: PassState, row: int, code: int, subject: int, a: int, b: int, c: int, detail: int
) -> None:
    """Append to the row's plan. Plans share their beginnings, as linked lists in one log."""
    counters, tally = s.counters[0], s.tallies[row]
    if counters.log_end == len(s.log):
        counters.overflowed = True
        return
    entry = s.log[counters.log_end]
    entry.code, entry.subject, entry.detail = code, subject, detail
    entry.a, entry.b, entry.c = a, b, c
    entry.layers, counters.layers = counters.layers, 0.0
    entry.previous, tally.last_instruction = tally.last_instruction, counters.log_end
    counters.log_end += 1


# What gates cost a candidate, and how long they take.


SWAP_GATES, MOVE_GATES = 3, 2

_LONGEST_STEP = 100.0


@inner
def find_link(s: PassState, a: int, b: int) -> int:
    """The index of the link between two sites, or -1."""
    for link in range(s.facts[a].first_link, s.facts[a].end_link):
        if s.links[link].site == b:
            return link
    return -1


@inner
def are_coupled(s: PassState, a: int, b: int) -> bool:
    return find_link(s, a, b) >= 0


@inner
def by_raised_sites(
    s: PassState, row: int, a: int, b: int, if_none: float, if_one: float, if_both: float
) -> float:
    if is_raised(s, row, a) != is_raised(s, row, b):
        return if_one
    return if_both if is_raised(s, row, a) else if_none


@inner
def gate_cost(s: PassState, row: int, a: int, b: int) -> float:
    """The cost of a CX between one bit of each site, on an edge of weight 1."""
    return by_raised_sites(s, row, a, b, 1.0, s.costs[0].one_raised, s.costs[0].two_raised)


@inner
def gates_across(s: PassState, row: int, term: int, a: int, b: int) -> int:
    """The gates that a term on two qubits takes: one, for a rotation that the device has."""
    is_native = s.terms[term].kind <= kinds.FREE_ROTATION and s.costs[0].rotation < 2
    if is_native and not (is_raised(s, row, a) or is_raised(s, row, b)):
        return 1
    return s.terms[term].gates


@inner
def copy_cost(s: PassState, row: int, source: int, site: int) -> float:
    """The same for making or clearing a copy, while it is on ``site``."""
    if not is_raised(s, row, site):
        return gate_cost(s, row, source, site)
    costs = s.costs[0]
    return costs.fill_from_raised if is_raised(s, row, source) else costs.fill_from_plain


@inner
def duration(s: PassState, link: int, gates: int, cost: float) -> float:
    """The layers that gates take on a link."""
    layers = min(cost, _LONGEST_STEP) if s.rules[0].time_follows_cost else float(gates)
    return layers * s.links[link].layers


@inner
def spend(s: PassState, row: int, a: int, b: int, gates: int, cost: float) -> float:
    """Account for gates on an edge, at ``cost`` together if its weight is 1. Returns the cost."""
    tally, link = s.tallies[row], find_link(s, a, b)
    layers, total = duration(s, link, gates, cost), cost * s.links[link].weight
    end = max(s.sites[row, a].clock, s.sites[row, b].clock) + layers
    softness, depth = s.rules[0].softness, max(tally.depth, end)
    for index in (a, b):
        tally.crowding -= math.exp((s.sites[row, index].clock - tally.depth) / softness)
        touch(s, index)
        site = s.sites[row, index]
        if site.raised:
            tally.cost += (end - site.clock) * s.facts[index].hold_cost
        site.clock, site.raised = end, is_raised(s, row, index)
        site.last_fired, site.has_open_gate = -1, False
    s.counters[0].layers += layers
    tally.cost += total
    if end > tally.depth:
        tally.crowding = max(tally.crowding, 0.0) * math.exp((tally.depth - end) / softness) + 2
    else:
        tally.crowding = max(tally.crowding + 2 * math.exp((end - depth) / softness), 1.0)
    tally.depth = depth
    return total


@inner
def keep_busy(s: PassState, row: int, index: int, layers: int) -> None:
    """Account for the time of a measurement or reset, which may be that of many gates."""
    tally, site, softness = s.tallies[row], s.sites[row, index], s.rules[0].softness
    if layers:
        touch(s, index)
        others = max(tally.crowding - math.exp((site.clock - tally.depth) / softness), 0.0)
        site.clock, site.last_fired = site.clock + layers, -1
        depth = max(tally.depth, site.clock)
        tally.crowding = others * math.exp((tally.depth - depth) / softness)
        tally.crowding = max(tally.crowding + math.exp((site.clock - depth) / softness), 1.0)
        tally.depth = depth
        s.counters[0].layers += layers


@inner
def spend_in_site(s: PassState, row: int, index: int, chance: float) -> None:
    """Account for a one-site gate, which is free on a plain site or straight after another."""
    site = s.sites[row, index]
    if is_raised(s, row, index) and not site.has_open_gate:
        touch(s, index)
        site.has_open_gate = True
        s.tallies[row].cost += chance * s.costs[0].in_site


@inner
def write_turn(s: PassState, row: int, qubit: int, site: int, chance: float) -> None:
    """Account for the one-qubit gate before a run, when the run's first gate needs it."""
    if s.qubits[row, qubit].turned:
        touch_qubit(s, qubit)
        s.qubits[row, qubit].turned = False
        spend_in_site(s, row, site, chance)


@inner
def bring_into_use(s: PassState, row: int, index: int, now: float) -> None:
    """A site decays from its first gate to the circuit's end, where a backward pass starts."""
    site, rules, waits = s.sites[row, index], s.rules[0], 0.0
    if rules.backward and site.load == 0:
        waits = now - site.clock
    elif not site.in_use:
        waits = rules.expected_depth - now
    s.tallies[row].opening += max(waits, 0.0) * s.facts[index].idle_cost


# The terms that a SWAP could still take into itself, which saves up to three gates.
#
# Terms of one run commute. So a term that two neighbours have fired can be put off after all, until
# they change places, as long as neither has moved or acted in a later run.


_KEPT = 3


@inner
def forget_terms(s: PassState, row: int, qubit: int) -> None:
    for at in range(_KEPT):
        s.qubits[row, qubit].recent[at] = -1


@inner
def act_in_run(s: PassState, row: int, qubit: int) -> None:
    """Note that the qubit uses the frame of its current run, so that earlier runs are closed."""
    me = s.qubits[row, qubit]
    if me.recent_run != me.run:
        me.recent_run = me.run
        forget_terms(s, row, qubit)


@inner
def remember_term(s: PassState, row: int, qubit: int, term: int) -> None:
    act_in_run(s, row, qubit)
    recent = s.qubits[row, qubit].recent
    for at in range(_KEPT - 1, 0, -1):
        recent[at] = recent[at - 1]
    recent[0] = term


@inner
def shared_term(s: PassState, row: int, qubit: int, other: int) -> int:
    """The latest term that both remember, or -1."""
    mine, theirs = s.qubits[row, qubit].recent, s.qubits[row, other].recent
    for at in range(_KEPT):
        for there in range(_KEPT):
            if mine[at] == theirs[there] >= 0:
                return mine[at]
    return -1
