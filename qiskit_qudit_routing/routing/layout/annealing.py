"""Places qubits so that the weighted sum of distances between linked qubits is small."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._jit.arrays import as_c_arrays
from ..._jit.compiler import inner, kernel, scramble, uniform

_ALLOWED_RISE = -np.log((np.arange(256) + 0.5) / 256)
"""One of these, times the temperature, is how much a move may cost: Metropolis's rule."""


class Placement(NamedTuple):
    """Both graphs are in compressed rows. Qubit ``q`` may sit only where ``region == home[q]``."""

    first_link: np.ndarray
    linked: np.ndarray
    link_weight: np.ndarray
    first_neighbour: np.ndarray
    neighbour: np.ndarray
    distance: np.ndarray
    site_cost: np.ndarray
    region: np.ndarray
    home: np.ndarray
    site_of: np.ndarray
    qubit_at: np.ndarray
    attraction: np.ndarray


@inner
def layout_cost(p: Placement, qubit: int, site: int) -> float:
    """What ``qubit`` would cost at ``site``, given the qubits placed so far."""
    total = p.site_cost[site]
    for link in range(p.first_link[qubit], p.first_link[qubit + 1]):
        other = p.linked[link]
        if p.site_of[other] >= 0:
            total += p.link_weight[link] * p.distance[site, p.site_of[other]]
    return total


@inner
def most_attracted_qubit(p: Placement) -> int:
    best = -1
    for qubit in range(len(p.site_of)):
        if p.site_of[qubit] < 0 and (best < 0 or p.attraction[qubit] > p.attraction[best]):
            best = qubit
    return best


@inner
def best_free_site(p: Placement, qubit: int, centre: int, seed: int) -> int:
    best, lowest = -1, math.inf
    for site in range(len(p.qubit_at)):
        if p.qubit_at[site] < 0 and p.region[site] == p.home[qubit]:
            tie_break = min(p.distance[centre, site], 1e4) + uniform(seed + site)
            cost = layout_cost(p, qubit, site) + 1e-3 * tie_break
            if cost < lowest:
                best, lowest = site, cost
    return best


@inner
def place_greedily(p: Placement, centre: int, seed: int) -> None:
    """Grow from ``centre``, always placing the qubit most strongly linked to those placed."""
    qubit = most_attracted_qubit(p)
    while qubit >= 0:
        site = best_free_site(p, qubit, centre, scramble(seed + qubit))
        p.site_of[qubit], p.qubit_at[site] = site, qubit
        for link in range(p.first_link[qubit], p.first_link[qubit + 1]):
            p.attraction[p.linked[link]] += p.link_weight[link]
        qubit = most_attracted_qubit(p)


@inner
def one_of(count: int, random: int) -> int:
    """A number below ``count``, from the low 20 bits of ``random``. Dividing would be slower."""
    return ((random & 0xFFFFF) * count) >> 20


@inner
def proposed_site(p: Placement, qubit: int, random: int) -> int:
    """A neighbour of the qubit's own site or of a partner's."""
    first, anchor = p.first_link[qubit], p.site_of[qubit]
    links = p.first_link[qubit + 1] - first
    if links and random & 1:
        anchor = p.site_of[p.linked[first + one_of(links, random >> 1)]]
    degree = p.first_neighbour[anchor + 1] - p.first_neighbour[anchor]
    return (
        p.neighbour[p.first_neighbour[anchor] + one_of(degree, random >> 21)] if degree else anchor
    )


@inner
def change_on_moving(p: Placement, qubit: int, here: int, there: int, ignored: int) -> float:
    change = p.site_cost[there] - p.site_cost[here]
    for link in range(p.first_link[qubit], p.first_link[qubit + 1]):
        site = p.site_of[p.linked[link]]
        further = p.distance[there, site] - p.distance[here, site]
        change += p.link_weight[link] * further * (p.linked[link] != ignored)
    return change


@kernel
def anneal(placement: Placement, centre: int, sweeps: int, heat: float, seed: int) -> float:
    """Place the unplaced qubits, then improve by exchanges while cooling. Returns the cost."""
    p = as_c_arrays(placement)
    place_greedily(p, centre, seed)
    for sweep in range(sweeps):
        temperature = heat * (1 - sweep / sweeps) * (1 - sweep / sweeps)
        for qubit in range(len(p.site_of)):
            seed = scramble(seed + 1)
            here, there = p.site_of[qubit], proposed_site(p, qubit, seed)
            if there == here or p.region[there] != p.region[here]:
                continue
            other = p.qubit_at[there]
            change = change_on_moving(p, qubit, here, there, other)
            if other >= 0:
                change += change_on_moving(p, other, there, here, qubit)
            if change <= temperature * _ALLOWED_RISE[seed >> 54]:
                p.site_of[qubit], p.qubit_at[there], p.qubit_at[here] = there, qubit, other
                if other >= 0:
                    p.site_of[other] = here
    total = 0.0
    for qubit in range(len(p.site_of)):
        site = p.site_of[qubit]
        total += layout_cost(p, qubit, site) + p.site_cost[site]  # Each link is met twice.
    return total / 2
