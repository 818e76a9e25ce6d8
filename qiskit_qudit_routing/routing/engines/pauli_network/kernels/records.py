"""The data of the search for a network.

A *slot* holds one Pauli string as it looks in the present tableau, with one letter per site. The
first slots are the window of rotations. The rest are the rows of the Clifford circuit that must
have been applied by the end. Arrays of the beam have one row per state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tableau import letters_anticommute

UNIT = 16
"""Tree costs are whole numbers, and this is one typical gate."""

HOLE = 6
"""A site that a string passes over costs a gate to fill, but other gates often fill it anyway."""

TICKS = 4
"""Times are whole numbers, and this is one typical layer of gates."""

WEIGHT_SCALE, CURVE_SCALE = 1 << 16, 1 << 10
"""Outlooks are whole numbers too, so that equal ones are exactly equal."""

NONE = -1
LETTERS = 16
ANTICOMMUTING = np.array(
    [sum(letters_anticommute(a, b) << b for b in range(LETTERS)) for a in range(LETTERS)]
)
"""For each letter, those that anticommute with it, as a set of bits."""

READY, WAITING, ROW = range(3)
"""The kinds of slot, each of which has its curve."""

LIVING, OFFERED, EVENTS, LOADED, QUEUED, WANTED, WATCHED, WORK = range(8)
"""The entries of ``counts``."""

SLOT, WEIGHT, KIND, BURDEN = range(4)
"""The columns of ``watched``."""

EARLIER, PLACE, FIRST, SECOND = range(4)
"""The columns of ``events``: an edge and two letters, or a site, NONE and a rotation."""


class Tuning(NamedTuple):
    """How states are scored: see beam.py."""

    pull: float = 2.5
    layer_decay: float = 0.55
    order_decay: float = 0.975
    floor: float = 0.075
    drift: float = 0.18
    last_drift: float = 0.5
    ramp: float = 18.0
    slack: int = UNIT
    """How much dearer than the cheapest a rotation may be, for a gate that helps it to be tried."""
    patience: int = 10
    """After this many gates without a rotation there is no slack."""


class NetworkSearch(NamedTuple):
    # The sites. An edge is an index into ``neighbour``, and stands once for each direction.
    first_edge: np.ndarray
    edge_site: np.ndarray
    neighbour: np.ndarray
    reverse: np.ndarray
    edge_cost: np.ndarray
    edge_ticks: np.ndarray
    pulse_cost: np.ndarray
    layer_cost: float
    letter_count: np.ndarray
    link_cost: np.ndarray
    forest: np.ndarray
    """Sites and their parents, from the leaves inwards. If it has rows, all trees follow it."""
    site_key: np.ndarray
    """Entry 0 is for no site, and the sites follow."""
    # The work.
    rotations: np.ndarray
    """One row per rotation: its letter on each qubit, which picks the rows whose product it is."""
    root: int
    """The site on which rotations must be gathered and then stay, or NONE for any."""
    row_weight: np.ndarray
    tracked: int
    """Slots from this one on have no weight."""
    # The score.
    tuning: Tuning
    curve: np.ndarray
    """How much a tree cost counts, for each kind of slot."""
    fade: np.ndarray
    """How much a site counts towards the depth, by how many ticks it is behind."""
    weight: np.ndarray
    # The window, which all states share.
    rotation_in: np.ndarray
    queue: np.ndarray
    """The slots in use, oldest first, and then the free ones."""
    blocks: np.ndarray
    decay: np.ndarray
    """Per slot, the factor on the weights of those that wait for it."""
    # The beam.
    letters: np.ndarray
    letter_words: np.ndarray
    """The same memory as ``letters``, for copying."""
    support_key: np.ndarray
    cost: np.ndarray
    blockers: np.ndarray
    """How many rotations a slot waits for, or NONE once it is done."""
    clock: np.ndarray
    axis: np.ndarray
    """Per site, the letter of its last gate."""
    allowed: np.ndarray
    """Per site, the letters that a gate may use, as a set of bits."""
    spent: np.ndarray
    stalled: np.ndarray
    last_event: np.ndarray
    living: np.ndarray
    """The states, best first."""
    children: np.ndarray
    # The best next gates. An offer is a state, an edge and two letters, as the digits of a number.
    offers: np.ndarray
    offer_score: np.ndarray
    offer_outlook: np.ndarray
    events: np.ndarray
    counts: np.ndarray
    # Scratch.
    memo_key: np.ndarray
    memo_cost: np.ndarray
    members: np.ndarray
    nearest: np.ndarray
    watched: np.ndarray
    wanted: np.ndarray
    wanted_edges: np.ndarray
    changes: np.ndarray
    changed: np.ndarray
