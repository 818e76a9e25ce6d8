"""The beam search: every state takes one gate at a time, and the best go on."""

from __future__ import annotations

import math

import numpy as np

from ....._jit.arrays import as_c_arrays
from ....._jit.compiler import inlined, inner, kernel
from .records import (
    ANTICOMMUTING,
    BURDEN,
    CURVE_SCALE,
    EARLIER,
    EVENTS,
    KIND,
    LETTERS,
    LIVING,
    LOADED,
    NONE,
    OFFERED,
    READY,
    ROW,
    SLOT,
    TICKS,
    WAITING,
    WANTED,
    WATCHED,
    WEIGHT,
    WEIGHT_SCALE,
    WORK,
    NetworkSearch,
)
from .window import fire, measure, record, slide, tree_cost, weigh

FINISHED, TOO_DEAR, HISTORY_FULL = range(3)


@inner
def copy_row(table: np.ndarray, source: int, target: int) -> None:
    for at in range(table.shape[1]):
        table[target, at] = table[source, at]


@inlined
def copy_state(s: NetworkSearch, source: int, target: int) -> None:
    for table in (s.letter_words, s.support_key, s.cost, s.blockers, s.clock, s.axis, s.allowed):
        copy_row(table, source, target)
    s.spent[target], s.stalled[target] = s.spent[source], s.stalled[source]
    s.last_event[target] = s.last_event[source]
    s.counts[WORK] += s.letter_words.shape[1] // 2


@inlined
def conjugate(s: NetworkSearch, state: int, a: int, b: int, here: int, there: int) -> None:
    """Take every string through the gate."""
    against_a, against_b = ANTICOMMUTING[here], ANTICOMMUTING[there]
    key_a, key_b, letters, count = s.site_key[a + 1], s.site_key[b + 1], s.letters, 0
    for slot in range(letters.shape[2]):
        p, q = letters[state, a, slot], letters[state, b, slot]
        letters[state, a, slot] = new_p = p ^ here * (against_b >> q & 1)
        letters[state, b, slot] = new_q = q ^ there * (against_a >> p & 1)
        toggle = key_a * ((p == 0) != (new_p == 0)) ^ key_b * ((q == 0) != (new_q == 0))
        s.support_key[state, slot] ^= toggle
        s.changed[count] = slot
        count += (toggle != 0) & (s.blockers[state, slot] != NONE) & (slot < s.tracked)
    for at in range(count):
        s.cost[state, s.changed[at]] = tree_cost(s, state, s.changed[at], NONE)
    s.counts[WORK] += 2 * letters.shape[2] + 4 * count


@inner
def apply_gate(s: NetworkSearch, state: int, edge: int, here: int, there: int) -> None:
    a, b = s.edge_site[edge], s.neighbour[edge]
    s.spent[state] += gate_cost(s, state, edge, here, there)
    end = max(s.clock[state, a], s.clock[state, b]) + s.edge_ticks[edge]
    s.clock[state, a] = s.clock[state, b] = end
    s.axis[state, a], s.axis[state, b] = here, there
    s.stalled[state] += 1
    record(s, state, edge, here, there)
    conjugate(s, state, a, b, here, there)
    fire(s, state)


@inlined
def take_offers(s: NetworkSearch) -> None:
    """A state's last child takes over its storage, and the others that of childless states."""
    per_state, spare = len(s.neighbour) * LETTERS * LETTERS, 0
    for rank in range(s.counts[OFFERED]):
        s.children[s.offers[rank] // per_state] += 1
    for rank in range(s.counts[OFFERED]):
        s.living[rank] = state = s.offers[rank] // per_state
        if s.children[state] > 1:
            while s.children[spare]:
                spare += 1
            copy_state(s, state, spare)
            s.children[state] -= 1
            s.children[spare], s.living[rank] = 1, spare
    for rank in range(s.counts[OFFERED]):
        edge, letters = divmod(s.offers[rank] % per_state, LETTERS * LETTERS)
        apply_gate(s, s.living[rank], edge, letters // LETTERS, letters % LETTERS)
        s.children[s.living[rank]] = 0
    s.counts[LIVING] = s.counts[OFFERED]


@inlined
def trace_back(s: NetworkSearch) -> None:
    """Leave only the best state's events in the history, in order."""
    event, later = s.last_event[s.living[0]], NONE
    while event != NONE:
        s.events[event, EARLIER], later, event = later, event, s.events[event, EARLIER]
    s.counts[EVENTS] = 0
    while later != NONE:
        copy_row(s.events, later, s.counts[EVENTS])
        later = s.events[later, EARLIER]
        s.counts[EVENTS] += 1


@kernel
def run_search(search: NetworkSearch, cost_limit: float, work_limit: int) -> int:
    """Go on until the rotations are done. It can be called again with a longer history."""
    s, weighed = as_c_arrays(search), NONE
    for slot in range(len(s.queue), s.tracked if s.counts[EVENTS] == 0 else 0):
        measure(s, 0, slot)
    while True:
        if s.counts[EVENTS] + len(s.living) * (len(s.rotations) + 1) > len(s.events):
            return HISTORY_FULL
        left = slide(s)
        if left == 0:
            trace_back(s)
            return FINISHED
        if s.spent[s.living[0]] > cost_limit or s.counts[WORK] > work_limit:
            return TOO_DEAR
        if left + s.counts[LOADED] * len(s.rotations) != weighed:
            weighed = left + s.counts[LOADED] * len(s.rotations)
            weigh(s, left)
        s.counts[OFFERED] = 0
        for rank in range(s.counts[LIVING]):
            offer_gates(s, s.living[rank])
        if s.counts[OFFERED] == 0:
            return TOO_DEAR
        take_offers(s)


# Finds and scores the gates that a state could apply next.
#
# A gate is named by an edge and a letter for each end. It is I - 2 P⊗Q, where P and Q are the
# two letters' -1 eigenspaces. A string takes on one end's letter if it anticommutes with the
# other's.


_ANY_LETTER = (1 << LETTERS) - 2


@inner
def want(s: NetworkSearch, state: int, edge: int, here: int, there: int) -> None:
    """Consider each gate with one of the letters ``here`` and one of those ``there``."""
    if s.reverse[edge] < edge:
        edge, here, there = s.reverse[edge], there, here
    if not s.wanted[edge, 0]:  # No gate has the letter 0, so its entry marks the edge.
        s.wanted[edge, 0], s.wanted_edges[s.counts[WANTED]] = 1, edge
        s.counts[WANTED] += 1
    here &= s.allowed[state, s.edge_site[edge]]
    for letter in range(1, LETTERS):
        if here >> letter & 1:
            s.wanted[edge, letter] |= there & s.allowed[state, s.neighbour[edge]]


@inlined
def want_progress(s: NetworkSearch, state: int, slot: int) -> None:
    """Consider the gates that make this rotation cheaper."""
    cost = s.cost[state, slot]
    for site in range(len(s.members)):
        own = s.letters[state, site, slot]
        if own == 0:
            continue
        leaves = tree_cost(s, state, slot, site) < cost
        for edge in range(s.first_edge[site], s.first_edge[site + 1]):
            other = s.letters[state, s.neighbour[edge], slot]
            if other and leaves:
                want(s, state, edge, 1 << own, ANTICOMMUTING[other])
            elif not other and tree_cost(s, state, slot, s.neighbour[edge]) < cost:
                want(s, state, edge, ANTICOMMUTING[own], _ANY_LETTER)


@inlined
def watch(s: NetworkSearch, state: int) -> int:
    """List the slots that count. Returns the state's outlook, which is the sum of their burdens."""
    watched, count, outlook = s.watched, 0, 0
    for slot in range(s.tracked):
        blockers, cost = s.blockers[state, slot], min(s.cost[state, slot], s.curve.shape[1] - 1)
        kind = ROW if slot >= len(s.queue) else READY if blockers == 0 else WAITING
        burden = s.weight[slot] * s.curve[kind, cost]
        watched[count, SLOT], watched[count, WEIGHT] = slot, s.weight[slot]
        watched[count, KIND], watched[count, BURDEN] = kind, burden
        count += blockers != NONE
        outlook += burden * (blockers != NONE)
    s.counts[WATCHED] = count
    s.counts[WORK] += 2 * s.tracked
    return outlook


@inlined
def tally_changes(s: NetworkSearch, state: int, edge: int, size: int) -> None:
    """Sum up what it would do to the outlook if one end of the edge joined or left a string.

    ``changes[end, p, q]`` is for the strings with ``p`` on that end and ``q`` on the other.
    """
    a, b, changes, watched = s.edge_site[edge], s.neighbour[edge], s.changes, s.watched
    for p in range(size):
        for q in range(size):
            changes[0, p, q] = changes[1, p, q] = 0
    last, met = s.curve.shape[1] - 1, 0
    for at in range(s.counts[WATCHED]):
        slot = watched[at, SLOT]
        p, q = s.letters[state, a, slot], s.letters[state, b, slot]
        if p | q:
            weight, kind, burden = watched[at, WEIGHT], watched[at, KIND], watched[at, BURDEN]
            cost_a, cost_b = tree_cost(s, state, slot, a), tree_cost(s, state, slot, b)
            changes[0, p, q] += weight * s.curve[kind, min(cost_a, last)] - burden
            changes[1, q, p] += weight * s.curve[kind, min(cost_b, last)] - burden
            met += 1
    s.counts[WORK] += s.counts[WATCHED] + 4 * met + size * size


@inner
def offer(s: NetworkSearch, score: float, outlook: int, choice: int) -> None:
    """Keep the best offers in order. Of two with the same outlook, one is all but redundant."""
    at = min(s.counts[OFFERED], len(s.offers) - 1)
    for other in range(s.counts[OFFERED]):
        if s.offer_outlook[other] == outlook:
            if s.offer_score[other] <= score:
                return
            at = other
    s.counts[OFFERED] = max(s.counts[OFFERED], at + 1)
    while at and s.offer_score[at - 1] > score:
        s.offers[at], s.offer_score[at] = s.offers[at - 1], s.offer_score[at - 1]
        s.offer_outlook[at] = s.offer_outlook[at - 1]
        at -= 1
    s.offers[at], s.offer_score[at], s.offer_outlook[at] = choice, score, outlook


@inner
def gate_cost(s: NetworkSearch, state: int, edge: int, here: int, there: int) -> float:
    """A site needs a pulse between two gates unless they have the same letter on it."""
    a, b = s.edge_site[edge], s.neighbour[edge]
    pulses = s.pulse_cost[a] * (s.axis[state, a] != here)
    return s.edge_cost[edge] + pulses + s.pulse_cost[b] * (s.axis[state, b] != there)


@inlined
def offer_edge(s: NetworkSearch, state: int, edge: int, outlook: int, paid: float) -> None:
    size = max(s.letter_count[s.edge_site[edge]], s.letter_count[s.neighbour[edge]])
    changes = s.changes
    tally_changes(s, state, edge, size)
    for here in range(1, size):
        wanted, s.wanted[edge, here] = s.wanted[edge, here], 0
        for there in range(1, size if wanted else 0):
            if wanted >> there & 1:
                after = outlook
                for other in range(1, size):
                    on_a = changes[0, here, other] + changes[0, 0, other]
                    on_b = changes[1, there, other] + changes[1, 0, other]
                    after += (ANTICOMMUTING[there] >> other & 1) * on_a
                    after += (ANTICOMMUTING[here] >> other & 1) * on_b
                score = paid + gate_cost(s, state, edge, here, there)
                score += after / (WEIGHT_SCALE * CURVE_SCALE)
                if s.counts[OFFERED] < len(s.offers) or score < s.offer_score[len(s.offers) - 1]:
                    choice = (state * len(s.neighbour) + edge) * LETTERS + here
                    offer(s, score, after, choice * LETTERS + there)
                s.counts[WORK] += size
    s.wanted[edge, 0] = 0


@inlined
def want_gates(s: NetworkSearch, state: int) -> None:
    """Consider the gates that help one of the cheapest rotations that are ready."""
    reach = 1 << 60
    for slot in range(len(s.queue)):
        if s.blockers[state, slot] == 0:
            reach = min(reach, s.cost[state, slot])
    # Without slack the lowest cost falls with every gate, so the search ends.
    reach += s.tuning.slack if s.stalled[state] < s.tuning.patience else 0
    s.counts[WANTED] = 0
    for slot in range(len(s.queue)):
        if s.blockers[state, slot] == 0 and s.cost[state, slot] <= reach:
            want_progress(s, state, slot)


@inner
def offer_gates(s: NetworkSearch, state: int) -> None:
    """The depth is a soft maximum of the sites' clocks, so that near misses count too."""
    outlook, latest, crowd, faintest = watch(s, state), 0, 0.0, len(s.fade) - 1
    want_gates(s, state)
    for site in range(len(s.members)):
        latest = max(latest, s.clock[state, site])
    for site in range(len(s.members)):
        crowd += s.fade[min(latest - s.clock[state, site], faintest)]
    for at in range(s.counts[WANTED]):
        edge = s.wanted_edges[at]
        on_a = s.fade[min(latest - s.clock[state, s.edge_site[edge]], faintest)]
        on_b = s.fade[min(latest - s.clock[state, s.neighbour[edge]], faintest)]
        both = 2 * max(on_a, on_b) / s.fade[min(s.edge_ticks[edge], faintest)]
        depth = latest / TICKS + math.log(crowd - on_a - on_b + both)
        offer_edge(s, state, edge, outlook, s.spent[state] + s.layer_cost * depth)
