"""The choices open to one candidate while it works on the current term."""

from __future__ import annotations

import math

from ....compiling.compiler import inner
from ...analysis import kinds
from . import records as r
from .firing import complete, ends_run, fire, harvest
from .spending import keep_busy
from .state import PassState, record, site_of, slot_at, slot_beside, tip_site, touch_qubit
from .transport import copy_to, evict, move_to, occupy, set_root, settle, swap
from .unpacking import make_alone

_LARGE_TREE = 4
_OUT_OF_REACH = 1e5


@inner
def gap(s: PassState, a: int, b: int, c: int) -> float:
    """How far operands on these sites are from one another. Every hop must lessen it."""
    if c < 0:
        return s.distance[a, b]
    ab, ac, bc = s.distance[a, b], s.distance[a, c], s.distance[b, c]
    return min(ab + ac, ab + bc, ac + bc)


@inner
def gap_if_at(s: PassState, row: int, term: int, k: int, site: int) -> float:
    arity = s.terms[term].arity
    other = tip_site(s, row, term, (k + 1) % arity)
    third = tip_site(s, row, term, (k + 2) % 3) if arity == 3 else -1
    return gap(s, site, max(other, third), min(other, third))


@inner
def aim(s: PassState, row: int, term: int) -> None:
    """Put each operand's tip on the copy that is nearest to the others."""
    arity = s.terms[term].arity
    for turn in range(2 * arity - 1):
        k = turn % arity
        qubit = s.operands[term, k].qubit
        me = s.qubits[row, qubit]
        if me.size > 1:
            touch_qubit(s, qubit)
            slot, shortest = me.newest, math.inf
            while slot >= 0:
                length = gap_if_at(s, row, term, k, site_of(slot))
                if length < shortest:
                    me.tip, shortest = slot, length
                slot = s.slots[row, slot].older


@inner
def begin(s: PassState, row: int, term: int) -> None:
    """What a candidate does for a new term before it has any choice."""
    s.tallies[row].copies_barred = False
    if s.terms[term].arity > 1:
        aim(s, row, term)
        return
    site = -1
    if s.terms[term].arity == 1:
        qubit = s.operands[term, 0].qubit
        if s.terms[term].kind == kinds.ALONE:
            make_alone(s, row, qubit)
            site = site_of(s.qubits[row, qubit].root)
            keep_busy(s, row, site, s.terms[term].gates)
        complete(s, row, term, 0)
    record(s, row, r.FIRE, term, site, site, -1, -1)


@inner
def is_operand(s: PassState, term: int, qubit: int) -> bool:
    for k in range(s.terms[term].arity):
        if s.operands[term, k].qubit == qubit:
            return True
    return False


@inner
def can_enter(s: PassState, row: int, term: int, slot: int) -> bool:
    """Is the slot the site's first empty one or, if it has none, a copy that may be cleared?"""
    site, held = site_of(slot), s.slots[row, slot]
    if s.sites[row, site].load < s.facts[site].capacity:
        return held.qubit < 0 and (
            slot == slot_at(site, 0) or s.slots[row, slot_beside(slot)].qubit >= 0
        )
    return held.qubit >= 0 and held.parent >= 0 and not is_operand(s, term, held.qubit)


@inner
def propose(s: PassState, count: int, action: int, operand: int, where: int) -> int:
    move = s.moves[count]
    move.action, move.operand, move.where = action, operand, where
    return count + 1


@inner
def propose_hops(s: PassState, row: int, k: int, site: int, count: int) -> int:
    term, rules, copies_barred = s.counters[0].term, s.rules[0], s.tallies[row].copies_barred
    qubit, kind = s.operands[term, k].qubit, s.terms[term].kind
    me, first = s.qubits[row, qubit], count
    low, end = slot_at(site, 0), slot_at(site, s.facts[site].capacity)
    if s.slots[row, low].qubit == qubit or s.slots[row, slot_beside(low)].qubit == qubit:
        return count
    if not rules.may_meet and s.terms[term].arity == 2 and gap_if_at(s, row, term, k, site) == 0:
        return count
    copyable = kind < kinds.GENERAL and (kind == kinds.CCZ or k < 2) and not copies_barred
    keeps_tree = copyable and me.size >= _LARGE_TREE and not ends_run(s, row, term, k)
    for slot in range(low, end):
        if can_enter(s, row, term, slot):
            if copyable:
                count = propose(s, count, r.COPY, k, slot)
            if not copyable or (rules.may_move and not keeps_tree):
                count = propose(s, count, r.MOVE, k, slot)
    if count > first and (keeps_tree or not rules.may_swap):
        return count
    for slot in range(low, end):
        held = s.slots[row, slot]
        if held.qubit >= 0 and held.parent < 0 and not is_operand(s, term, held.qubit):
            count = propose(s, count, r.SWAP, k, slot)
    return count


@inner
def propose_allocations(s: PassState, row: int, term: int) -> int:
    """Empty bits beside the two other operands; failing that, the nearest one."""
    count = 0
    for k in range(2):
        facts = s.facts[tip_site(s, row, term, k)]
        for link in range(facts.first_link, facts.end_link):
            for bit in range(2):
                slot = slot_at(s.links[link].site, bit)
                if can_enter(s, row, term, slot):
                    count = propose(s, count, r.ALLOCATE, 2, slot)
    if count:
        return count
    origin, shortest = tip_site(s, row, term, 1), _OUT_OF_REACH
    for slot in range(slot_at(len(s.facts), 0)):
        if s.distance[origin, site_of(slot)] < shortest and can_enter(s, row, term, slot):
            count, shortest = propose(s, 0, r.ALLOCATE, 2, slot), s.distance[origin, site_of(slot)]
    return count


@inner
def list_moves(s: PassState, row: int, term: int) -> int:
    """Fill ``s.moves`` with actions to try: firing, and each hop that closes the gap."""
    arity, count, may_stay = s.terms[term].arity, 0, 0
    if tip_site(s, row, term, arity - 1) < 0:
        return propose_allocations(s, row, term)
    for k in range(arity):
        me = s.qubits[row, s.operands[term, k].qubit]
        if me.tip != me.root and s.rules[0].may_move and ends_run(s, row, term, k):
            may_stay |= 1 << k
    for stay_at_tip in range(may_stay + 1):
        if stay_at_tip & may_stay == stay_at_tip:
            count = propose(s, count, r.FIRE, 0, stay_at_tip)
    if arity == 3 and s.rules[0].may_swap:
        count = propose(s, count, r.FIRE_TURNING_LEFT, 0, 0)
        count = propose(s, count, r.FIRE_TURNING_RIGHT, 0, 0)
    for k in range(arity):
        here = tip_site(s, row, term, k)
        current = gap_if_at(s, row, term, k, here)
        for link in range(s.facts[here].first_link, s.facts[here].end_link):
            if gap_if_at(s, row, term, k, s.links[link].site) < current:
                count = propose_hops(s, row, k, s.links[link].site, count)
    return count


@inner
def travel(s: PassState, row: int, qubit: int, action: int, slot: int) -> None:
    if action != r.SWAP and s.slots[row, slot].qubit >= 0:
        evict(s, row, slot)
    if action == r.ALLOCATE:
        occupy(s, row, slot, qubit)
        set_root(s, row, qubit, slot)
        record(s, row, r.ALLOCATE, qubit, site_of(slot), -1, -1, -1)
    elif action == r.COPY:
        copy_to(s, row, qubit, slot)
    else:
        settle(s, row, qubit, s.qubits[row, qubit].tip)
        if action == r.MOVE:
            move_to(s, row, qubit, slot)
        else:
            settle(s, row, s.slots[row, slot].qubit, slot)
            swap(s, row, qubit, s.slots[row, slot].qubit)


@inner
def act(s: PassState, row: int, action: int, k: int, where: int) -> bool:
    """Apply an action to a draft. False, with nothing changed, if it is not possible."""
    term = s.counters[0].term
    displaced = s.slots[row, where].qubit if action == r.SWAP else -1
    fires = r.FIRE <= action < r.WAIT
    if fires:
        if not fire(s, row, term, action, where):
            return False
    elif action == r.DROP_COPIES:
        s.tallies[row].copies_barred = True
    else:
        travel(s, row, s.operands[term, k].qubit, action, where)
    for each in range(s.terms[term].arity + 1):
        qubit = s.operands[term, each].qubit if each < s.terms[term].arity else displaced
        if qubit < 0 or s.qubits[row, qubit].root < 0:
            continue
        if action == r.DROP_COPIES:
            settle(s, row, qubit, s.qubits[row, qubit].root)
        elif fires or each == k or qubit == displaced:
            harvest(s, row, qubit)
    return True
