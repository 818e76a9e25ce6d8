"""What gates cost a candidate, in price and in time."""

from __future__ import annotations

import math

from ....compiling.compiler import inner
from ...analysis import kinds
from .state import PassState, is_raised, touch, touch_qubit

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
def gate_price(s: PassState, row: int, a: int, b: int) -> float:
    """The price of a CX between one bit of each site, on an edge of weight 1."""
    return by_raised_sites(s, row, a, b, 1.0, s.prices[0].one_raised, s.prices[0].two_raised)


@inner
def gates_across(s: PassState, row: int, term: int, a: int, b: int) -> int:
    """The gates that a term on two qubits takes: one, for a rotation that the device has."""
    is_native = s.terms[term].kind <= kinds.FREE_ROTATION and s.prices[0].rotation < 2
    if is_native and not (is_raised(s, row, a) or is_raised(s, row, b)):
        return 1
    return s.terms[term].gates


@inner
def copy_price(s: PassState, row: int, source: int, site: int) -> float:
    """The same for making or clearing a copy, while it is on ``site``."""
    if not is_raised(s, row, site):
        return gate_price(s, row, source, site)
    prices = s.prices[0]
    return prices.fill_from_raised if is_raised(s, row, source) else prices.fill_from_plain


@inner
def duration(s: PassState, link: int, gates: int, price: float) -> float:
    """The layers that gates take on a link."""
    layers = min(price, _LONGEST_STEP) if s.rules[0].time_follows_price else float(gates)
    return layers * s.links[link].layers


@inner
def spend(s: PassState, row: int, a: int, b: int, gates: int, price: float) -> float:
    """Account for gates on an edge, at ``price`` together if its weight is 1. Returns the cost."""
    tally, link = s.tallies[row], find_link(s, a, b)
    layers, cost = duration(s, link, gates, price), price * s.links[link].weight
    end = max(s.sites[row, a].clock, s.sites[row, b].clock) + layers
    softness, depth = s.rules[0].softness, max(tally.depth, end)
    for index in (a, b):
        tally.crowding -= math.exp((s.sites[row, index].clock - tally.depth) / softness)
        touch(s, index)
        site = s.sites[row, index]
        if site.raised:
            tally.cost += (end - site.clock) * s.facts[index].hold_price
        site.clock, site.raised = end, is_raised(s, row, index)
        site.last_fired, site.has_open_gate = -1, False
    s.counters[0].layers += layers
    tally.cost += cost
    if end > tally.depth:
        tally.crowding = max(tally.crowding, 0.0) * math.exp((tally.depth - end) / softness) + 2
    else:
        tally.crowding = max(tally.crowding + 2 * math.exp((end - depth) / softness), 1.0)
    tally.depth = depth
    return cost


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
        s.tallies[row].cost += chance * s.prices[0].in_site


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
    s.tallies[row].opening += max(waits, 0.0) * s.facts[index].idle_price
