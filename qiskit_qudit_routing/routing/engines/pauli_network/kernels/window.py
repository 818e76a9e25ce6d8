"""The window: the next rotations, which of them wait for which, and how much each counts."""

from __future__ import annotations

from ....._jit.compiler import inlined, inner, scramble
from .records import (
    ANTICOMMUTING,
    EARLIER,
    EVENTS,
    FIRST,
    HOLE,
    LIVING,
    LOADED,
    NONE,
    PLACE,
    QUEUED,
    SECOND,
    UNIT,
    WEIGHT_SCALE,
    WORK,
    NetworkSearch,
)


@inner
def record(s: NetworkSearch, state: int, place: int, first: int, second: int) -> None:
    event = s.counts[EVENTS]
    s.events[event, EARLIER], s.events[event, PLACE] = s.last_event[state], place
    s.events[event, FIRST], s.events[event, SECOND] = first, second
    s.last_event[state] = event
    s.counts[EVENTS] += 1


@inner
def fire(s: NetworkSearch, state: int) -> None:
    """Apply each rotation that is on one site and waits for no other."""
    for at in range(s.counts[QUEUED]):
        slot = s.queue[at]
        if s.blockers[state, slot] == 0 and s.cost[state, slot] == 0:
            site = 0
            while s.letters[state, site, slot] == 0:
                site += 1
            record(s, state, site, NONE, s.rotation_in[slot])
            if site == s.root:
                s.allowed[state, site] &= ~ANTICOMMUTING[s.letters[state, site, slot]]
            s.blockers[state, slot], s.stalled[state] = NONE, 0
            for later in range(at + 1, s.counts[QUEUED]):
                s.blockers[state, s.queue[later]] -= s.blocks[slot, s.queue[later]]


@inner
def measure(s: NetworkSearch, state: int, slot: int) -> None:
    """Work out the key and the cost of a slot whose letters are new."""
    key = 1 if slot < len(s.queue) and s.root != NONE else 2
    for site in range(len(s.members)):
        if s.letters[state, site, slot]:
            key ^= s.site_key[site + 1]
    s.support_key[state, slot] = key
    s.cost[state, slot] = tree_cost(s, state, slot, NONE) if slot < s.tracked else 0


@inlined
def decompose(s: NetworkSearch, state: int, slot: int) -> None:
    """Write the slot's rotation in the state's tableau, as a product of rows."""
    rotation, sites = s.rotation_in[slot], len(s.members)
    for site in range(sites):
        s.letters[state, site, slot] = 0
    for row in range(2 * s.rotations.shape[1]):
        if s.rotations[rotation, row >> 1] >> (row & 1) & 1:
            for site in range(sites):
                s.letters[state, site, slot] ^= s.letters[state, site, len(s.queue) + row]


@inlined
def load(s: NetworkSearch) -> None:
    """Put the next rotation into a free slot of every state."""
    queued, rotation, qubits = s.counts[QUEUED], s.counts[LOADED], s.rotations.shape[1]
    slot = s.queue[queued]
    s.rotation_in[slot] = rotation
    for at in range(queued):
        earlier, clashes = s.rotation_in[s.queue[at]], 0
        for qubit in range(qubits):
            clashes ^= ANTICOMMUTING[s.rotations[rotation, qubit]] >> s.rotations[earlier, qubit]
        s.blocks[s.queue[at], slot] = clashes & 1
    for rank in range(s.counts[LIVING]):
        state, blockers = s.living[rank], 0
        decompose(s, state, slot)
        measure(s, state, slot)
        for at in range(queued):
            if s.blockers[state, s.queue[at]] != NONE:
                blockers += s.blocks[s.queue[at], slot]
        s.blockers[state, slot] = blockers
    s.counts[WORK] += (queued + s.counts[LIVING] * len(s.members)) * qubits
    s.counts[QUEUED] += 1
    s.counts[LOADED] += 1


@inlined
def drop_laggards(s: NetworkSearch) -> None:
    """States that still hold a rotation which the best one did long ago would stop the window."""
    done, oldest = 0, NONE
    for at in range(s.counts[QUEUED] - 1, -1, -1):
        if s.blockers[s.living[0], s.queue[at]] == NONE:
            done, oldest = done + 1, s.queue[at]
    if 3 * done > len(s.queue) or done == s.counts[QUEUED] > 0:
        kept = 0
        for rank in range(s.counts[LIVING]):
            if s.blockers[s.living[rank], oldest] == NONE:
                s.living[kept], s.living[rank] = s.living[rank], s.living[kept]
                kept += 1
        s.counts[LIVING] = kept


@inlined
def free_slots(s: NetworkSearch) -> None:
    kept = 0
    for at in range(s.counts[QUEUED]):
        slot = s.queue[at]
        for rank in range(s.counts[LIVING]):
            if s.blockers[s.living[rank], slot] != NONE:
                s.queue[at], s.queue[kept] = s.queue[kept], slot
                kept += 1
                break
    s.counts[QUEUED] = kept


@inlined
def slide(s: NetworkSearch) -> int:
    """Replace finished rotations with the next. Returns how many the best state has left."""
    while True:
        drop_laggards(s)
        free_slots(s)
        loaded = s.counts[LOADED]
        while s.counts[QUEUED] < len(s.queue) and s.counts[LOADED] < len(s.rotations):
            load(s)
        for rank in range(s.counts[LIVING] if s.counts[LOADED] > loaded else 0):
            fire(s, s.living[rank])
        left = 0
        for at in range(s.counts[QUEUED]):
            left += s.blockers[s.living[0], s.queue[at]] != NONE
        if left or s.counts[LOADED] == len(s.rotations):
            return left + len(s.rotations) - s.counts[LOADED]


@inlined
def weigh(s: NetworkSearch, left: int) -> None:
    """A rotation counts less the more must come before it; the rows count more near the end."""
    tuning, by_order = s.tuning, 1.0
    for at in range(s.counts[QUEUED]):
        slot, by_layer = s.queue[at], 1.0
        blockers = s.blockers[s.living[0], slot]
        for before in range(at if blockers > 0 else 0):
            earlier = s.queue[before]
            by_layer = min(by_layer, s.decay[earlier] if s.blocks[earlier, slot] else 1.0)
        s.decay[slot] = 1.0 if blockers == NONE else by_layer * tuning.layer_decay
        # A little noise tells apart states that have the same costs in different slots.
        noise = scramble(s.rotation_in[slot] + s.site_key[1]) & 255
        weight = tuning.pull * (by_layer * by_order + tuning.floor)
        s.weight[slot] = int(WEIGHT_SCALE * weight) + noise
        by_order *= 1.0 if blockers == NONE else tuning.order_decay
    drift = tuning.drift + tuning.last_drift * tuning.ramp / (tuning.ramp + left)
    for slot in range(len(s.queue), s.tracked):
        s.weight[slot] = int(WEIGHT_SCALE * drift * s.row_weight[slot - len(s.queue)])
    s.counts[WORK] += s.counts[QUEUED] * s.counts[QUEUED] // 2


# How many gates it takes to gather a Pauli string onto one site.
#
# The estimate is the cost of a tree over the sites on which the string acts: a minimum spanning
# tree, or for long strings, where that takes too long, a part of one fixed forest. It depends on
# those sites alone, so it is remembered under a key that is the XOR of theirs. Some gate always
# lowers it: the one that drops a leaf, or that fills a hole next to one.


_FAR = 1 << 40


@inlined
def spanning_cost(s: NetworkSearch, size: int) -> int:
    """Prim's algorithm on the first ``size`` members."""
    members, nearest, total = s.members, s.nearest, 0
    for each in range(size):
        nearest[each] = _FAR
    for left in range(size - 1, 0, -1):
        joined, best, lowest = members[left], 0, _FAR
        for each in range(left):
            nearest[each] = cost = min(nearest[each], s.link_cost[joined, members[each]])
            if cost < lowest:
                best, lowest = each, cost
        total += lowest
        members[best], members[left - 1] = members[left - 1], members[best]
        nearest[best] = nearest[left - 1]
    s.counts[WORK] += size * size // 2
    return total


@inlined
def forest_cost(s: NetworkSearch, size: int) -> int:
    """An edge of the forest is needed if there are members on both sides of it."""
    below, total = s.nearest, 0
    for site in range(len(below)):
        below[site] = 0
    for each in range(size):
        below[s.members[each]] = 1
    for at in range(len(s.forest)):
        site, parent = s.forest[at, 0], s.forest[at, 1]
        total += (s.link_cost[site, parent] + HOLE) * ((below[site] > 0) & (below[site] < size))
        below[parent] += below[site]
    return total - HOLE * max(size - 1, 0)


@inner
def fresh_cost(s: NetworkSearch, state: int, slot: int, toggled: int) -> int:
    root, size, to_fill = s.root if slot < len(s.queue) else NONE, 0, 0
    for site in range(len(s.members)):
        acts = (s.letters[state, site, slot] != 0) != (site == toggled)
        s.members[size] = site
        size += acts | (site == root)
        to_fill += UNIT * ((site == root) > acts)
    s.counts[WORK] += len(s.members)
    return to_fill + (forest_cost(s, size) if len(s.forest) else spanning_cost(s, size))


@inner
def tree_cost(s: NetworkSearch, state: int, slot: int, toggled: int) -> int:
    """The slot's cost if site ``toggled`` joined or left its string. ``NONE`` changes nothing."""
    key = s.support_key[state, slot] ^ s.site_key[toggled + 1]
    place = key & (len(s.memo_key) - 1)
    if s.memo_key[place] != key:
        s.memo_key[place], s.memo_cost[place] = key, fresh_cost(s, state, slot, toggled)
    return s.memo_cost[place]
