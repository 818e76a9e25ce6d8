"""The choices open to a candidate, and how it carries out a term whose operands are close."""

from __future__ import annotations

import math

from ....._jit.compiler import inner
from ....analysis import kinds
from . import records as r
from .state import (
    DONE_BITS,
    SWAP_GATES,
    PassState,
    act_in_run,
    are_coupled,
    gate_cost,
    gates_across,
    is_raised,
    keep_busy,
    record,
    remember_term,
    site_of,
    slot_at,
    slot_beside,
    spend,
    spend_in_site,
    tip_site,
    touch_qubit,
    write_turn,
)
from .transport import (
    copy_to,
    evict,
    exchange,
    make_alone,
    move_to,
    occupy,
    set_root,
    settle,
    swap,
    vacate,
)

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


# Carrying out terms whose operands are close enough.


_HARVEST_REACH = 48
_SPLIT_UNBOUND_ROTATION = 1.01
"""In one-site gates. For as many two-site gates, an unbound rotation stays one instruction."""
_CHANCE_OF_OTHER_TURN = 0.5
"""A controlled gate takes a Hadamard into itself, and about half of all turns are that."""


@inner
def ends_run(s: PassState, row: int, term: int, k: int) -> bool:
    """Is the current term the last of this operand's run that is still to do?"""
    me = s.qubits[row, s.operands[term, k].qubit]
    done, lane = me.done | 1 << (s.lane_of[term, k] - me.lane), me.lane
    while done & 1:
        done, lane = done >> 1, lane + 1
    return s.lanes[lane].run != me.run


@inner
def complete(s: PassState, row: int, term: int, stay_at_tip: int) -> None:
    """Mark a term done. An operand whose run ends keeps its root, or its tip if its bit is set."""
    s.tallies[row].usual += s.status[term].usual_cost
    for k in range(s.terms[term].arity):
        qubit = s.operands[term, k].qubit
        me = s.qubits[row, qubit]
        touch_qubit(s, qubit)
        act_in_run(s, row, qubit)
        me.done |= 1 << (s.lane_of[term, k] - me.lane)
        while me.done & 1:
            me.done, me.lane = me.done >> 1, me.lane + 1
        me.turned, me.run = s.lanes[me.lane].run != me.run, s.lanes[me.lane].run
        if me.turned or not s.rules[0].may_share:
            settle(s, row, qubit, me.tip if (stay_at_tip >> k) & 1 else me.root)


@inner
def fire_lift(s: PassState, row: int, term: int, a: int, b: int) -> None:
    costs = s.costs[0]
    control = s.qubits[row, s.operands[term, 0].qubit]
    target = s.qubits[row, s.operands[term, 1].qubit]
    if s.terms[term].kind == kinds.LIFT:
        cost = costs.lift_from_level if control.lifted else costs.lift_from_plain
        target.lifted = not target.lifted
        s.tallies[row].cost += costs.in_site * (s.terms[term].source >= 0)
    else:
        cost = costs.level_with_level if target.lifted else costs.level_with_plain
    spend(s, row, a, b, 1, cost)


@inner
def fire_pair(s: PassState, row: int, term: int, a: int, b: int) -> None:
    kind = s.terms[term].kind
    if a == b:
        spend_in_site(s, row, a, 1.0)
    elif kind >= kinds.LIFT:
        fire_lift(s, row, term, a, b)
    else:
        gates = gates_across(s, row, term, a, b)
        chance = _CHANCE_OF_OTHER_TURN if kind != kinds.GENERAL else 1.0
        write_turn(s, row, s.operands[term, 0].qubit, a, chance)
        write_turn(s, row, s.operands[term, 1].qubit, b, chance)
        spend(s, row, a, b, gates, gates * gate_cost(s, row, a, b))
        # Between its CX, a general block turns both bits; a rotation only one, a plain one if any.
        raised = int(s.sites[row, a].raised) + int(s.sites[row, b].raised)
        turns = raised if kind == kinds.GENERAL else raised // 2
        s.tallies[row].cost += s.costs[0].in_site * turns * (gates - 1)
        if kind == kinds.FREE_ROTATION and raised == 1:
            s.tallies[row].cost += _SPLIT_UNBOUND_ROTATION * s.costs[0].in_site
        s.sites[row, a].last_fired = s.sites[row, b].last_fired = term
        for k, site in enumerate((a, b)):
            qubit = s.operands[term, k].qubit
            if kind != kinds.OPAQUE and site == site_of(s.qubits[row, qubit].root):
                remember_term(s, row, qubit, term)
    record(s, row, r.FIRE, term, a, b, -1, -1)


@inner
def fire_across(s: PassState, row: int, term: int, a: int, b: int) -> bool:
    """A CZ by four gates, over a site that holds one qubit. Nothing moves."""
    is_cz = s.terms[term].kind == kinds.ROTATION and s.terms[term].gates == 1
    if not (is_cz and s.rules[0].may_bridge):
        return False
    for link in range(s.facts[a].first_link, s.facts[a].end_link):
        middle = s.links[link].site
        if s.sites[row, middle].load == 1 and are_coupled(s, middle, b):
            held = s.slots[row, slot_at(middle, 0)].qubit
            if not s.qubits[row, max(held, s.slots[row, slot_at(middle, 1)].qubit)].lifted:
                for outer in (a, b, a, b):
                    spend(s, row, outer, middle, 1, gate_cost(s, row, outer, middle))
                record(s, row, r.FIRE_ACROSS, term, a, b, middle, -1)
                return True
    return False


@inner
def fire(s: PassState, row: int, term: int, code: int, stay_at_tip: int) -> bool:
    """Fire the current term from its operands' tips, if they are close enough."""
    if s.terms[term].arity == 2:
        a, b = tip_site(s, row, term, 0), tip_site(s, row, term, 1)
        if a == b or are_coupled(s, a, b):
            fire_pair(s, row, term, a, b)
        elif not fire_across(s, row, term, a, b):
            return False
    elif not fire_triple(s, row, term, code):
        return False
    complete(s, row, term, stay_at_tip)
    if s.terms[term].kind == (kinds.AND_START if s.rules[0].backward else kinds.AND_END):
        scratch = s.operands[term, 2].qubit
        slot = s.qubits[row, scratch].root
        vacate(s, row, slot, scratch)
        set_root(s, row, scratch, -1)
        record(s, row, r.RELEASE, scratch, site_of(slot), -1, -1, -1)
    return True


@inner
def site_for_early_fire(s: PassState, row: int, term: int, k: int, slot: int) -> int:
    """Where operand ``k`` can meet the qubit in ``slot`` at no extra cost, or -1."""
    operand, site = s.operands[term, k], site_of(slot)
    partner = s.qubits[row, operand.qubit]
    if partner.run != operand.run or s.lane_of[term, k] - partner.lane >= DONE_BITS:
        return -1
    if s.slots[row, slot_beside(slot)].qubit == operand.qubit:
        return site if s.rules[0].may_meet else -1
    if s.rules[0].eager and partner.root >= 0 and are_coupled(s, site, site_of(partner.root)):
        return site_of(partner.root)
    return -1


@inner
def harvest(s: PassState, row: int, qubit: int) -> None:
    """Fire, ahead of their turn, the ready terms that the qubit's tip happens to be next to."""
    me, ahead = s.qubits[row, qubit], 0
    while me.tip >= 0 and ahead < _HARVEST_REACH and s.lanes[me.lane + ahead].run == me.run >= 0:
        here = site_of(me.tip)
        if not s.rules[0].eager and s.sites[row, here].load < 2:
            return
        term, is_done = s.lanes[me.lane + ahead].term, (me.done >> ahead) & 1
        ahead += 1
        s.counters[0].probes += 1
        if is_done or s.terms[term].arity != 2 or term == s.counters[0].term:
            continue
        k = 1 if s.operands[term, 0].qubit == qubit else 0
        there = site_for_early_fire(s, row, term, k, me.tip)
        if there >= 0:
            fire_pair(s, row, term, here if k else there, there if k else here)
            complete(s, row, term, 0)
            ahead = 0


# Carrying out a term on three qubits.


PLAIN_TOFFOLI_GATES = 8


@inner
def fire_turning(s: PassState, row: int, term: int, middle: int, end: int) -> bool:
    """Seven plain gates, after which the operand in the middle and one end have changed places."""
    qubit, other = s.operands[term, middle].qubit, s.operands[term, end].qubit
    m, near = tip_site(s, row, term, middle), tip_site(s, row, term, end)
    far = tip_site(s, row, term, 3 - middle - end)
    if s.qubits[row, qubit].size + s.qubits[row, other].size > 2:
        return False
    if is_raised(s, row, m) or is_raised(s, row, near) or is_raised(s, row, far):
        return False
    last = 1 if s.costs[0].rotation < 2 else 2
    for outer, gates in ((far, 1), (near, 1), (far, 1), (near, 2), (far, last)):
        spend(s, row, outer, m, gates, float(gates))
    exchange(s, row, qubit, other)
    return True


@inner
def fire_in_a_row(s: PassState, row: int, term: int, middle: int, code: int) -> int:
    """Through level 2 of the middle site, or by plain gates. Returns the instruction, or -1."""
    before, after, costs = (middle + 2) % 3, (middle + 1) % 3, s.costs[0]
    m = tip_site(s, row, term, middle)
    lifting, signing = tip_site(s, row, term, after), tip_site(s, row, term, before)
    lift = costs.level_with_raised if is_raised(s, row, lifting) else costs.lift_from_plain
    sign = costs.level_with_raised if is_raised(s, row, signing) else costs.level_with_plain
    has_level = s.facts[m].levels > 2 and not is_raised(s, row, m)
    if code != r.FIRE:
        if has_level and 2 * lift + sign + SWAP_GATES < PLAIN_TOFFOLI_GATES - 1:
            return -1
        end = before if code == r.FIRE_TURNING_LEFT else after
        return code if fire_turning(s, row, term, middle, end) else -1
    if has_level and 2 * lift + sign < PLAIN_TOFFOLI_GATES:
        for outer, cost in ((lifting, lift), (signing, sign), (lifting, lift)):
            spend(s, row, outer, m, 1, float(cost))
        return r.FIRE_ON_QUTRIT
    for at in range(PLAIN_TOFFOLI_GATES):
        outer = signing if at & 1 else lifting
        spend(s, row, outer, m, 1, gate_cost(s, row, outer, m))
    return r.FIRE_ON_QUBITS


@inner
def fire_triple(s: PassState, row: int, term: int, code: int) -> bool:
    """With two operands on one site, or with all three in a row."""
    a, b, c = tip_site(s, row, term, 0), tip_site(s, row, term, 1), tip_site(s, row, term, 2)
    if code != r.FIRE and s.terms[term].kind != kinds.CCZ:
        return False
    if a != b and a != c and b != c:
        for middle, m, left, right in ((0, a, b, c), (1, b, a, c), (2, c, a, b)):
            if are_coupled(s, m, left) and are_coupled(s, m, right):
                code = fire_in_a_row(s, row, term, middle, code)
                if code >= 0:
                    record(s, row, code, term, a, b, c, middle)
                return code >= 0
        return False
    shared = c if b == c else a
    lone, costs = a + b + c - 2 * shared, s.costs[0]
    if code != r.FIRE or not are_coupled(s, shared, lone):
        return False
    cost = costs.both_bits_with_raised if is_raised(s, row, lone) else costs.both_bits_with_plain
    spend(s, row, shared, lone, 1, cost)
    record(s, row, r.FIRE, term, a, b, c, -1)
    return True
