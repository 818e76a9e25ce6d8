"""How qubits get about: by copies, moves and SWAPs, and back to sites of their own.

The slots that hold one qubit form a tree of copies along its run's axis. They are all alike, so
any of them can be the one that remains.
"""

from __future__ import annotations

import math

import numpy as np

from ....._jit.compiler import inner, scramble
from . import records as r
from .state import (
    MOVE_GATES,
    SWAP_GATES,
    PassState,
    act_in_run,
    bring_into_use,
    by_raised_sites,
    copy_cost,
    duration,
    find_link,
    forget_terms,
    gate_cost,
    gates_across,
    is_raised,
    record,
    shared_term,
    site_of,
    slot_at,
    slot_beside,
    spend,
    spend_in_site,
    touch,
    touch_qubit,
    write_turn,
)

# While a tree is being cut back, its slots' qubit numbers are shifted by this to mark them.
_DOOMED = 1 << 28
_LIFTED_MOVE_GATES, _LIFTED_SWAP_GATES = 4, 9
# When a qubit leaves a low bit, one that stays in the high bit must come down.
_CHANCE_OF_LOW_BIT = 0.5
_TIE = 1e-4


@inner
def mark_of(slot: int) -> int:
    """What a slot adds to its qubit's shape."""
    return scramble(site_of(slot)) & 0xFFFFFFF


@inner
def occupy(s: PassState, row: int, slot: int, qubit: int) -> None:
    touch(s, site_of(slot))
    touch_qubit(s, qubit)
    held, site, me = s.slots[row, slot], s.sites[row, site_of(slot)], s.qubits[row, qubit]
    held.qubit, held.parent, held.older, held.clearing = qubit, -1, -1, 0.0
    site.load, site.in_use = site.load + 1, True
    me.shape, me.size = me.shape ^ mark_of(slot), me.size + 1


@inner
def vacate(s: PassState, row: int, slot: int, qubit: int) -> None:
    touch(s, site_of(slot))
    touch_qubit(s, qubit)
    held, site, me = s.slots[row, slot], s.sites[row, site_of(slot)], s.qubits[row, qubit]
    if held.parent < 0:
        spend_in_site(s, row, site_of(slot), _CHANCE_OF_LOW_BIT)
    s.tallies[row].clearing -= held.clearing
    held.qubit = -1
    site.load, site.raised, site.has_open_gate = site.load - 1, False, False
    me.shape, me.size = me.shape ^ mark_of(slot), me.size - 1


@inner
def set_root(s: PassState, row: int, qubit: int, slot: int) -> None:
    me = s.qubits[row, qubit]
    if me.root != slot:
        forget_terms(s, row, qubit)
    me.root = me.tip = me.newest = slot


@inner
def trade_homes(s: PassState, row: int, qubit: int, site: int, margin: float) -> None:
    """Take ``site`` as home, giving its owner the old one, if that gains more than ``margin``."""
    me, owner = s.qubits[row, qubit], s.sites[row, site].owner
    if owner == qubit:
        return
    here = site_of(me.root)
    gain = s.distance[here, me.home] - s.distance[here, site]
    if owner >= 0:
        there = site_of(s.qubits[row, owner].root)
        gain += s.distance[there, site] - s.distance[there, me.home]
    if gain > margin:
        touch(s, site)
        touch(s, me.home)
        if owner >= 0:
            touch_qubit(s, owner)
            s.qubits[row, owner].home = me.home
        s.sites[row, me.home].owner, s.sites[row, site].owner, me.home = owner, qubit, site


@inner
def rehome(s: PassState, row: int, qubit: int) -> None:
    """Keep the matching of qubits to homes short, so that it estimates the cost of unpacking.

    Trading on a tie too spreads a long way home along its path, where any qubit can shorten it.
    """
    me = s.qubits[row, qubit]
    if me.home < 0 or s.rules[0].fixed_homes:
        return
    site = site_of(me.root)
    trade_homes(s, row, qubit, site, -_TIE)
    if me.home != site:
        for link in range(s.facts[site].first_link, s.facts[site].end_link):
            trade_homes(s, row, qubit, s.links[link].site, _TIE)


@inner
def copy_to(s: PassState, row: int, qubit: int, slot: int) -> None:
    me, held = s.qubits[row, qubit], s.slots[row, slot]
    a, b = site_of(me.tip), site_of(slot)
    act_in_run(s, row, qubit)
    write_turn(s, row, qubit, a, 1.0)
    bring_into_use(s, row, b, s.sites[row, a].clock)
    occupy(s, row, slot, qubit)
    held.parent, held.older = me.tip, me.newest
    held.clearing = spend(s, row, a, b, 1, copy_cost(s, row, a, b))
    s.tallies[row].clearing += held.clearing
    me.tip = me.newest = slot
    record(s, row, r.COPY, qubit, a, b, -1, -1)


@inner
def uncopy(s: PassState, row: int, qubit: int, slot: int, neighbour: int) -> None:
    a, b = site_of(neighbour), site_of(slot)
    spend(s, row, a, b, 1, copy_cost(s, row, a, b))
    vacate(s, row, slot, qubit)
    record(s, row, r.UNCOPY, qubit, a, b, -1, -1)


@inner
def list_tree(s: PassState, row: int, qubit: int) -> int:
    """Put the qubit's slots into ``nodes``, newest first, so each comes before its parent."""
    count, slot = 0, s.qubits[row, qubit].newest
    while slot >= 0:
        s.nodes[count] = slot
        count, slot = count + 1, s.slots[row, slot].older
    return count


@inner
def shed(s: PassState, row: int, qubit: int, count: int) -> int:
    """Uncopy the doomed slots of the listed tree. The rest stay listed; returns their number."""
    me, kept = s.qubits[row, qubit], 0
    for at in range(count):
        slot = s.nodes[at]
        if s.slots[row, slot].qubit != qubit:
            me.tip = me.root if me.tip == slot else me.tip
            uncopy(s, row, qubit, slot, s.slots[row, slot].parent)
            continue
        if kept and s.slots[row, s.nodes[kept - 1]].older != slot:
            touch(s, site_of(s.nodes[kept - 1]))
            s.slots[row, s.nodes[kept - 1]].older = slot
        s.nodes[kept] = slot
        kept += 1
    me.newest = s.nodes[0]
    return kept


@inner
def evict(s: PassState, row: int, slot: int) -> None:
    """Clear a copy, and all that were made from it."""
    qubit = s.slots[row, slot].qubit
    count = list_tree(s, row, qubit)
    for at in range(count - 2, -1, -1):
        held = s.slots[row, s.nodes[at]]
        if s.nodes[at] == slot or s.slots[row, held.parent].qubit != qubit:
            held.qubit += _DOOMED
    shed(s, row, qubit, count)


@inner
def settle(s: PassState, row: int, qubit: int, slot: int) -> None:
    """Uncopy until only ``slot`` holds the qubit."""
    if s.qubits[row, qubit].size == 1:
        return
    count, on_path = list_tree(s, row, qubit), slot
    for at in range(count):
        if s.nodes[at] == on_path:
            on_path = s.slots[row, on_path].parent
        else:
            s.slots[row, s.nodes[at]].qubit += _DOOMED
    path_length = shed(s, row, qubit, count)
    for at in range(path_length - 1, 0, -1):
        uncopy(s, row, qubit, s.nodes[at], s.nodes[at - 1])
    held = s.slots[row, slot]
    s.tallies[row].clearing -= held.clearing
    held.parent, held.older, held.clearing = -1, -1, 0.0
    set_root(s, row, qubit, slot)
    if path_length > 1:
        rehome(s, row, qubit)


@inner
def move_to(s: PassState, row: int, qubit: int, slot: int) -> None:
    """Move a qubit that has no copies into an empty slot next to it."""
    origin, costs = s.qubits[row, qubit].root, s.costs[0]
    a, b, gates = site_of(origin), site_of(slot), MOVE_GATES
    if not is_raised(s, row, a):
        act_in_run(s, row, qubit)
    write_turn(s, row, qubit, a, 1.0)
    bring_into_use(s, row, b, s.sites[row, a].clock)
    occupy(s, row, slot, qubit)
    cost = by_raised_sites(s, row, a, b, gates, costs.move_with_plain, costs.move_with_raised)
    if s.qubits[row, qubit].lifted:
        gates, cost = _LIFTED_MOVE_GATES, _LIFTED_MOVE_GATES * costs.level_in_swap
    spend(s, row, a, b, gates, cost)
    vacate(s, row, origin, qubit)
    set_root(s, row, qubit, slot)
    rehome(s, row, qubit)
    record(s, row, r.MOVE, qubit, a, b, -1, -1)


@inner
def exchange(s: PassState, row: int, qubit: int, other: int) -> None:
    """Note that two qubits without copies have changed places."""
    mine, theirs = s.qubits[row, qubit].root, s.qubits[row, other].root
    for mover, slot in ((qubit, theirs), (other, mine)):
        touch_qubit(s, mover)
        s.slots[row, slot].qubit = mover
        s.qubits[row, mover].shape ^= mark_of(mine) ^ mark_of(theirs)
        set_root(s, row, mover, slot)
    rehome(s, row, qubit)
    rehome(s, row, other)


@inner
def swap(s: PassState, row: int, qubit: int, other: int) -> None:
    """Exchange two neighbours that have no copies, within a gate that they share if they can."""
    a, b = site_of(s.qubits[row, qubit].root), site_of(s.qubits[row, other].root)
    code, detail, term = r.SWAP, other, shared_term(s, row, qubit, other)
    gates, layers, cost = SWAP_GATES, SWAP_GATES, gate_cost(s, row, a, b)
    if s.qubits[row, qubit].lifted or s.qubits[row, other].lifted:
        gates, layers, cost = _LIFTED_SWAP_GATES, _LIFTED_SWAP_GATES, s.costs[0].level_in_swap
    elif term >= 0:
        code, detail, layers = r.SWAP_IN_GATE, term, s.terms[term].gates_with_swap
        gates = layers - gates_across(s, row, term, a, b)
        if term == s.sites[row, a].last_fired == s.sites[row, b].last_fired:
            layers = gates
    link = find_link(s, a, b)
    spend(s, row, a, b, layers, layers * cost)
    if code == r.SWAP_IN_GATE:  # The plan will do the whole term here, and not where it was paid.
        whole = s.terms[term].gates_with_swap
        s.tallies[row].cost -= (layers - gates) * cost * s.links[link].weight
        s.counters[0].layers = duration(s, link, whole, whole * cost)
    exchange(s, row, qubit, other)
    record(s, row, code, qubit, a, b, -1, detail)


# Giving qubits sites of their own again: for a measurement, and at the end.


@inner
def is_root(s: PassState, row: int, slot: int) -> bool:
    return s.slots[row, slot].qubit >= 0 and s.slots[row, slot].parent < 0


@inner
def residents(s: PassState, row: int, site: int) -> int:
    return int(is_root(s, row, slot_at(site, 0))) + int(is_root(s, row, slot_at(site, 1)))


@inner
def clear_copies(s: PassState, row: int, site: int) -> None:
    for slot in (slot_at(site, 0), slot_at(site, 1)):
        if s.slots[row, slot].qubit >= 0 and s.slots[row, slot].parent >= 0:
            evict(s, row, slot)


@inner
def next_towards(s: PassState, site: int, goal: int) -> int:
    best, shortest = site, math.inf
    for link in range(s.facts[site].first_link, s.facts[site].end_link):
        length = s.links[link].length + s.distance[goal, s.links[link].site]
        if length < shortest:
            best, shortest = s.links[link].site, length
    return best


@inner
def shift(s: PassState, row: int, crowded: int, hole: int, stays: int) -> None:
    """Shift qubits along the path to a hole, until a site on it that held two holds one."""
    while True:
        source = hole
        while residents(s, row, source) == 0:
            source = next_towards(s, source, crowded)
        was_crowded, slot = residents(s, row, source) == 2, slot_at(source, 1)
        if not is_root(s, row, slot) or (was_crowded and s.slots[row, slot].qubit == stays):
            slot = slot_beside(slot)
        qubit, site = s.slots[row, slot].qubit, source
        settle(s, row, qubit, slot)
        while site != hole:
            # Retrace the walk from the hole, which is known to pass only empty sites.
            step = hole
            while next_towards(s, step, crowded) != site:
                step = next_towards(s, step, crowded)
            clear_copies(s, row, step)
            move_to(s, row, qubit, slot_at(step, 0))
            site = step
        if was_crowded:
            return
        hole = source


@inner
def nearest_hole(s: PassState, row: int, site: int) -> int:
    best, shortest = -1, math.inf
    for other in range(len(s.facts)):
        if s.distance[site, other] < shortest and residents(s, row, other) == 0:
            best, shortest = other, s.distance[site, other]
    return best


@inner
def make_alone(s: PassState, row: int, qubit: int) -> None:
    """Leave the qubit alone on its site. No qubit that was alone ends up sharing."""
    site = site_of(s.qubits[row, qubit].root)
    while residents(s, row, site) == 2:
        shift(s, row, site, nearest_hole(s, row, site), qubit)
    clear_copies(s, row, site)


@inner
def match_holes(s: PassState, row: int, crowded: np.ndarray, holes: np.ndarray) -> int:
    """Pair each crowded site with a hole, by exchanges that shorten the total distance."""
    count = hole_count = 0
    for site in range(len(s.facts)):
        if s.sites[row, site].load == 2:
            crowded[count], count = site, count + 1
        elif s.sites[row, site].load == 0:
            holes[hole_count], hole_count = site, hole_count + 1
    improved = True
    while improved:
        improved = False
        for i in range(count):
            for j in range(hole_count):
                gain = np.float64(s.distance[crowded[i], holes[i]])
                gain -= s.distance[crowded[i], holes[j]]
                if j < count:
                    gain += s.distance[crowded[j], holes[j]]
                    gain -= s.distance[crowded[j], holes[i]]
                if gain > 1e-3:
                    holes[i], holes[j], improved = holes[j], holes[i], True
    return count


@inner
def unpack(s: PassState, row: int, crowded: np.ndarray, holes: np.ndarray) -> None:
    """Give every qubit a site of its own, once all terms are done."""
    count = match_holes(s, row, crowded, holes)
    while count:
        for at in range(count):
            # An earlier shift may have relieved this site, or filled this hole, on its way.
            if s.sites[row, crowded[at]].load == 2 and s.sites[row, holes[at]].load == 0:
                shift(s, row, crowded[at], holes[at], -1)
        count = match_holes(s, row, crowded, holes)
