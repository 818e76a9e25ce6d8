"""One pass of the search: a beam over the terms, from a given layout.

1. Take the next term. Each candidate aims its operands' trees at one another.
2. Each candidate that has not yet fired it tries every action: fire, or copy, move or swap an
   operand one hop closer. Terms that become free on the way are fired at once.
3. Keep the best distinct results. Repeat from 2 until all have fired.
4. After the last term, unpack each candidate and keep the cheapest.

Every hop shortens the gap. A candidate whose own copies block all hops drops them and goes on
with moves and SWAPs, which nothing can block, so the pass always ends.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....._jit.arrays import as_c_arrays
from ....._jit.compiler import inner, kernel, scramble, uniform
from ....analysis import kinds
from . import records as r
from .actions import act, begin, list_moves
from .state import (
    PassState,
    candidate_in,
    clone,
    committed,
    draft_of,
    forget_terms,
    is_done,
    site_of,
    slot_at,
    synchronise,
    tip_site,
)
from .transport import occupy, set_root, unpack

FINISHED, STOPPED, LOG_FULL, STUCK = range(4)

# Over this many last terms, the cost of homing rises to the real cost of unpacking.
_ENDGAME = 6


class Beam(NamedTuple):
    members: np.ndarray  # The candidates that are alive, best first.
    choices: np.ndarray  # The best results of this round, in order.
    children: np.ndarray
    crowded: np.ndarray
    holes: np.ndarray


@inner
def commit(s: PassState, draft: int) -> None:
    update_estimates(s, draft)
    synchronise(s, draft, committed(draft))


@inner
def start_candidate(s: PassState, start: np.ndarray, homes: np.ndarray) -> None:
    row = draft_of(0)
    for index in range(len(s.facts)):
        site = s.sites[row, index]
        site.load, site.clock, site.last_fired, site.owner = 0, 0.0, -1, -1
        site.raised = site.in_use = site.has_open_gate = False
        s.slots[row, slot_at(index, 0)].qubit = s.slots[row, slot_at(index, 1)].qubit = -1
    tally = s.tallies[row]
    tally.cost = tally.usual = tally.clearing = tally.outlook = tally.homing = 0.0
    tally.opening, tally.depth, tally.crowding = 0.0, 0.0, len(s.facts)
    tally.signature, tally.last_instruction = 0, -1
    for qubit in range(len(s.queues)):
        me, head = s.qubits[row, qubit], s.queues[qubit].head
        me.size, me.shape, me.done, me.home, me.lifted, me.turned = 0, 0, 0, -1, False, False
        me.lane, me.run, me.recent_run = head, s.lanes[head].run, -1
        forget_terms(s, row, qubit)
        set_root(s, row, qubit, -1)
        if qubit < len(start):
            occupy(s, row, slot_at(start[qubit], 0), qubit)
            set_root(s, row, qubit, slot_at(start[qubit], 0))
            if s.rules[0].has_homes:
                me.home, s.sites[row, homes[qubit]].owner = homes[qubit], qubit
    synchronise(s, row, committed(row))
    clone(s, row, committed(row))


@inner
def set_weight(s: PassState, beam: Beam, term: int, weight: float) -> None:
    change = weight - s.status[term].weight
    if change != 0:
        s.status[term].weight = weight
        for at in range(s.counters[0].alive):
            draft = draft_of(beam.members[at])
            s.tallies[draft].outlook += change * excess(s, draft, term)
            s.tallies[committed(draft)].outlook = s.tallies[draft].outlook


@inner
def look_ahead(s: PassState, beam: Beam, qubit: int) -> None:
    """Weigh a qubit's next terms, each by the operand on which it has to wait longest."""
    weigh_queue(s, qubit)
    lane = s.lanes[s.queues[qubit].head]
    while lane.weight > 0:
        weight = lane.weight
        for k in range(s.terms[lane.term].arity):
            weight = min(weight, s.lanes[s.lane_of[lane.term, k]].weight)
        set_weight(s, beam, lane.term, s.rules[0].foresight * weight)
        lane = s.lanes[lane.following]


@inner
def offer(s: PassState, beam: Beam, row: int, action: int, operand: int, where: int) -> None:
    """Enter a draft among the round's choices, unless they are all better or one is its twin."""
    counters, rules, signature = s.counters[0], s.rules[0], s.tallies[row].signature
    value = score(s, row) + rules.noise * uniform(signature ^ rules.seed)
    place = min(counters.chosen, len(beam.choices) - 1)
    if place < counters.chosen and value >= beam.choices[place].score:
        return
    for at in range(counters.chosen):
        if beam.choices[at].signature == signature:
            if value >= beam.choices[at].score:
                return
            place = at
    counters.chosen = max(counters.chosen, place + 1)
    while place > 0 and beam.choices[place - 1].score > value:
        beam.choices[place] = beam.choices[place - 1]
        place -= 1
    choice = beam.choices[place]
    choice.score, choice.signature, choice.parent = value, signature, candidate_in(row)
    choice.action, choice.operand, choice.where = action, operand, where


@inner
def try_action(s: PassState, beam: Beam, draft: int, action: int, operand: int, where: int) -> bool:
    log_end = s.counters[0].log_end
    if not act(s, draft, action, operand, where):
        return False
    update_estimates(s, draft)
    offer(s, beam, draft, action, operand, where)
    synchronise(s, committed(draft), draft)
    s.counters[0].log_end = log_end
    return True


@inner
def expand(s: PassState, beam: Beam, draft: int) -> None:
    can_go_on = False
    for at in range(list_moves(s, draft, s.counters[0].term)):
        move = s.moves[at]
        can_go_on |= try_action(s, beam, draft, move.action, move.operand, move.where)
    if not (can_go_on or s.tallies[draft].copies_barred):
        try_action(s, beam, draft, r.DROP_COPIES, 0, 0)


@inner
def adopt_choices(s: PassState, beam: Beam) -> None:
    """Make the choices the new members. A parent's last child takes its place; others copy it."""
    counters, spare = s.counters[0], 0
    for candidate in range(len(beam.children)):
        beam.children[candidate] = -1
    for at in range(counters.chosen):
        beam.children[beam.choices[at].parent] = at
    for at in range(counters.chosen):
        choice = beam.choices[at]
        member = choice.parent
        if beam.children[member] != at:
            while beam.children[spare] >= 0:
                spare += 1
            member, spare = spare, spare + 1
            clone(s, draft_of(choice.parent), draft_of(member))
            clone(s, draft_of(choice.parent), committed(draft_of(member)))
        beam.members[at] = member
        if choice.action != r.WAIT:
            act(s, draft_of(member), choice.action, choice.operand, choice.where)
            commit(s, draft_of(member))
    counters.alive = counters.chosen


@inner
def carry_out(s: PassState, beam: Beam, term: int) -> None:
    counters, is_gate = s.counters[0], s.terms[term].arity > 1
    counters.term = term
    set_weight(s, beam, term, 1.0)
    for at in range(counters.alive):
        draft = draft_of(beam.members[at])
        if not (is_gate and is_done(s, draft, term)):
            begin(s, draft, term)
            if counters.touched:
                update_estimates(s, draft)
            synchronise(s, draft, committed(draft))
    while is_gate and counters.alive:
        counters.chosen = waiting = 0
        for at in range(counters.alive):
            waiting += is_done(s, draft_of(beam.members[at]), term)
        if waiting == counters.alive:
            return
        for at in range(counters.alive):
            draft = draft_of(beam.members[at])
            if is_done(s, draft, term):
                offer(s, beam, draft, r.WAIT, 0, 0)
            else:
                expand(s, beam, draft)
        adopt_choices(s, beam)


@inner
def cheapest_ending(s: PassState, beam: Beam) -> int:
    rules, best, lowest = s.rules[0], 0, math.inf
    for at in range(s.counters[0].alive):
        draft = draft_of(beam.members[at])
        unpack(s, draft, beam.crowded, beam.holes)
        if s.counters[0].touched:
            commit(s, draft)
        tally = s.tallies[draft]
        value = tally.cost + rules.layer_cost * tally.depth + tally.opening
        value += rules.homing_cost * tally.homing if rules.fixed_homes else 0.0
        if value < lowest:
            best, lowest = draft, value
    return best


@kernel
def run_pass(
    state: PassState,
    arrays: Beam,
    order: np.ndarray,
    start: np.ndarray,
    homes: np.ndarray,
    stop: np.ndarray,
) -> tuple[int, int]:
    """Returns how the pass ended and, if it finished, the row of the best candidate."""
    s, beam = as_c_arrays(state), as_c_arrays(arrays)
    counters, rules = s.counters[0], s.rules[0]
    counters.log_end, counters.overflowed, counters.alive, beam.members[0] = 0, False, 1, 0
    counters.layers = 0.0
    lay_lanes(s, order)
    start_candidate(s, start, homes)
    for qubit in range(len(s.queues)):
        look_ahead(s, beam, qubit)
    rise = max(0.0, min(s.costs[0].move_with_plain, rules.hop_cost) - rules.homing_cost)
    for step in range(len(order)):
        endgame = max(0.0, 1 - (len(order) - 1 - step) / _ENDGAME)
        counters.homing_cost = rules.homing_cost + endgame * rise
        term = order[step]
        if rules.picks_terms:
            term = pick_term(s, draft_of(beam.members[0]), order, step)
        carry_out(s, beam, term)
        if stop[0] or counters.overflowed or not counters.alive:
            return (STOPPED if stop[0] else LOG_FULL if counters.overflowed else STUCK), 0
        strike_off(s, term)
        for k in range(s.terms[term].arity):
            look_ahead(s, beam, s.operands[term, k].qubit)
    best = cheapest_ending(s, beam)
    return (LOG_FULL if counters.overflowed else FINISHED), best


# Each qubit's terms in order, and which term the beam takes next.
#
# A pass either follows the order that it is given, or picks at each step, of the terms that are
# ready, the one that is least late for the leading candidate::
#
#     lateness = excess + haste × when its operands are free + patience × its place in the order


_WINDOW = 48
"""How far past a qubit's first open term another may be picked. It must be below DONE_BITS."""
_STALE = -2


@inner
def usual_cost(s: PassState, term: int) -> float:
    arity, rules = s.terms[term].arity, s.rules[0]
    if arity == 2:
        return min(s.terms[term].gates, rules.pair_cost)
    return rules.toffoli_cost if arity == 3 else 0.0


@inner
def lay_lanes(s: PassState, order: np.ndarray) -> None:
    """List each qubit's terms in order, each list closed by a term of -1."""
    for qubit in range(len(s.queues)):
        s.queues[qubit].head = 1
    for term in order:
        for k in range(s.terms[term].arity):
            s.queues[s.operands[term, k].qubit].head += 1
    end = 0
    for qubit in range(len(s.queues)):
        queue = s.queues[qubit]
        end += queue.head
        queue.head, queue.tip = end - 1, _STALE
        last = s.lanes[queue.head]
        last.term, last.run, last.weight = -1, -1, 0.0
    for at in range(len(order) - 1, -1, -1):
        term = order[at]
        status = s.status[term]
        status.weight, status.usual_cost, status.position = 0.0, usual_cost(s, term), at
        for k in range(s.terms[term].arity):
            queue = s.queues[s.operands[term, k].qubit]
            lane = s.lanes[queue.head - 1]
            lane.term, lane.run = term, s.operands[term, k].run
            lane.following, lane.weight = queue.head, 0.0
            queue.head = s.lane_of[term, k] = queue.head - 1
    s.counters[0].next_pinned = -1


@inner
def strike_off(s: PassState, term: int) -> None:
    """Remove a term from its operands' queues, once every candidate has done it."""
    for k in range(s.terms[term].arity):
        queue, own = s.queues[s.operands[term, k].qubit], s.lane_of[term, k]
        queue.tip = _STALE
        if queue.head == own:
            queue.head = s.lanes[own].following
        else:
            before = s.lanes[queue.head]
            while before.following != own:
                before = s.lanes[before.following]
            before.following = s.lanes[own].following


@inner
def weigh_queue(s: PassState, qubit: int) -> None:
    rules, lane, weight = s.rules[0], s.lanes[s.queues[qubit].head], 1.0
    for _ in range(rules.horizon):
        if lane.term < 0:
            break
        lane.weight, following = weight, s.lanes[lane.following]
        weight *= rules.decay_in_run if following.run == lane.run else rules.decay
        lane = following


@inner
def is_pinned(s: PassState, term: int) -> bool:
    """Opaque operations keep their order for their bits, and ANDs for their scratch's room."""
    kind = s.terms[term].kind
    return kind >= kinds.ALONE or kind == kinds.AND_START or kind == kinds.AND_END


@inner
def lateness(s: PassState, leader: int, term: int) -> float:
    """Infinite for a term that is not ready."""
    rules, status, start = s.rules[0], s.status[term], 0.0
    if status.position >= s.counters[0].next_pinned:
        return math.inf
    for k in range(s.terms[term].arity):
        head = s.queues[s.operands[term, k].qubit].head
        if s.lanes[head].run != s.operands[term, k].run or s.lane_of[term, k] - head >= _WINDOW:
            return math.inf
        start = max(start, s.sites[leader, tip_site(s, leader, term, k)].clock)
    if is_done(s, leader, term):
        return -math.inf
    return excess(s, leader, term) + rules.haste * start + rules.patience * status.position


@inner
def find_favourite(s: PassState, leader: int, qubit: int) -> None:
    queue = s.queues[qubit]
    queue.favourite, queue.lateness, queue.tip = -1, math.inf, s.qubits[leader, qubit].tip
    at, run = queue.head, s.lanes[queue.head].run
    while s.lanes[at].run == run >= 0 and at - queue.head < _WINDOW:
        value = lateness(s, leader, s.lanes[at].term)
        if value < queue.lateness:
            queue.favourite, queue.lateness = s.lanes[at].term, value
        at = s.lanes[at].following
        s.counters[0].probes += 3


@inner
def pick_term(s: PassState, leader: int, order: np.ndarray, step: int) -> int:
    """Favourites are worked out again when their qubit has moved, and before they are picked."""
    counters = s.counters[0]
    is_new_span = counters.next_pinned < step
    if is_new_span:
        counters.next_pinned = step
        while counters.next_pinned < len(order) and not is_pinned(s, order[counters.next_pinned]):
            counters.next_pinned += 1
    if counters.next_pinned == step:
        return order[step]
    while True:
        best = 0
        counters.probes += len(s.queues) // 4
        for qubit in range(len(s.queues)):
            if is_new_span or s.queues[qubit].tip != s.qubits[leader, qubit].tip:
                find_favourite(s, leader, qubit)
            if s.queues[qubit].lateness < s.queues[best].lateness:
                best = qubit
        is_new_span, believed = False, s.queues[best].lateness
        find_favourite(s, leader, best)
        if s.queues[best].lateness <= believed:
            return s.queues[best].favourite


# The score by which the beam ranks its candidates. Lower is better.
#
# ::
#
#     score = cost + clearing - usual + outlook + homing_cost × homing
#             + depth_cost × (depth + softness × log crowding) + opening
#
# cost
#     the cost of the gates so far
# clearing
#     what it will cost to clear the copies that exist
# usual
#     what the terms that are done usually cost, so that doing one early is no loss
# outlook
#     over each qubit's next horizon terms, foresight × decay^(terms before it) × excess,
#     where excess = hop_cost × (distance between the operands - 1); for operands that share a
#     site it is negative, at 1 + meeting_bonus times what the term then saves. A Toffoli counts
#     the tree that joins its three operands
# homing
#     the distance of all qubits from sites of their own, where they must end
# depth
#     the latest time at which a site is free
# crowding
#     the sum over sites of exp((when it is free - depth) / softness), so that a delay counts
#     even before it lengthens the circuit
# opening
#     the decay of the sites that were brought into use, which then wait like any other


@inner
def score(s: PassState, row: int) -> float:
    tally, rules = s.tallies[row], s.rules[0]
    spent = tally.cost + tally.clearing - tally.usual
    to_come = tally.outlook + s.counters[0].homing_cost * tally.homing
    soft_depth = tally.depth + rules.softness * math.log(tally.crowding)
    return spent + to_come + rules.depth_cost * soft_depth + tally.opening


@inner
def reach(s: PassState, row: int, term: int, k: int) -> tuple[int, int]:
    """Two sites from which an operand could act: its root, and its tip if the run is open."""
    operand = s.operands[term, k]
    qubit = s.qubits[row, operand.qubit]
    return site_of(qubit.root), site_of(qubit.tip if qubit.run == operand.run else qubit.root)


@inner
def apart(s: PassState, a: tuple[int, int], b: tuple[int, int]) -> float:
    """The least distance between two reaches. Scratch that is yet to be placed will be near."""
    (root, tip), (other_root, other_tip), distance = a, b, s.distance
    if root < 0 or other_root < 0:
        return 1.0
    nearest = distance[root, other_root]
    if root != tip or other_root != other_tip:
        nearest = min(nearest, distance[root, other_tip], distance[tip, other_root])
        nearest = min(nearest, distance[tip, other_tip])
    return nearest


@inner
def excess(s: PassState, row: int, term: int) -> float:
    """How much more than its usual cost a term would cost if it were next."""
    arity = s.terms[term].arity
    if arity < 2 or is_done(s, row, term):
        return 0.0
    hop_cost = s.rules[0].hop_cost
    a, b = reach(s, row, term, 0), reach(s, row, term, 1)
    span = apart(s, a, b)
    if arity == 2:
        if span == 0:
            return (1 + s.rules[0].meeting_bonus) * (s.costs[0].in_site - s.status[term].usual_cost)
        return hop_cost * (span - 1)
    c = reach(s, row, term, 2)
    left, right = apart(s, a, c), apart(s, b, c)
    edges = (span + left + right) / 2  # A walk round three sites goes twice over their tree.
    if min(span, left, right) > 0:
        return hop_cost * (edges - 2)
    saving = s.status[term].usual_cost - s.costs[0].both_bits_with_plain
    return hop_cost * (edges - 1) - min(saving, hop_cost)


@inner
def distance_home(s: PassState, row: int, qubit: int) -> float:
    me = s.qubits[row, qubit]
    return s.distance[site_of(me.root), me.home] if me.home >= 0 else 0.0


@inner
def signature_of(s: PassState, row: int, qubit: int) -> int:
    """A hash of where a qubit is and what it has done. Equal candidates are kept only once."""
    me = s.qubits[row, qubit]
    return scramble(((me.lane * 40009 + site_of(me.root)) << 32) + me.shape + me.done * 0x2545F491)


@inner
def update_estimates(s: PassState, draft: int) -> None:
    """Bring the draft's outlook, homing and signature up to date with what was touched."""
    old, tally, counters = committed(draft), s.tallies[draft], s.counters[0]
    s.status[counters.term].visit = counters.attempt
    tally.outlook += excess(s, draft, counters.term) - excess(s, old, counters.term)
    for at in range(counters.touched):
        qubit = s.touched[at] - len(s.facts)
        if qubit < 0:
            continue
        tally.homing += distance_home(s, draft, qubit) - distance_home(s, old, qubit)
        now, then = s.qubits[draft, qubit], s.qubits[old, qubit]
        in_place = now.tip == then.tip and now.root == then.root and now.shape == then.shape
        if in_place and now.lane == then.lane and now.done == then.done:
            continue
        tally.signature ^= signature_of(s, draft, qubit) ^ signature_of(s, old, qubit)
        lane = s.lanes[s.queues[qubit].head]
        while lane.weight > 0:
            status = s.status[lane.term]
            if status.weight > 0 and status.visit != counters.attempt:
                status.visit = counters.attempt
                change = excess(s, draft, lane.term) - excess(s, old, lane.term)
                tally.outlook += status.weight * change
            lane = s.lanes[lane.following]
