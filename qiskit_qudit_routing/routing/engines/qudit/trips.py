"""The ways to apply a distant gate and leave every qudit where it was."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from qiskit.circuit.library import GlobalPhaseGate

from ....cost.chip import Chip
from ....gates import SiteUnitary
from ....gates.unitary import with_sites_exchanged
from ....ir.program import Placed
from ....synthesis.steps import one_site_gate
from . import carriers
from .carriers import Hop
from .gate_costs import Interaction, View
from .paths import (
    MAX_RELAY_LEVELS,
    SWAPS_ONLY,
    Carrier,
    Crossing,
    can_carry,
    cheapest_path,
    meeting_points,
)

Built = TypeVar("Built")


class Trip(NamedTuple):
    """Hops out, the gates that fire there, and the same hops undone."""

    outward: list[Hop]
    firing: list[Placed]


class TripPlanner:
    """Plans trips over a chip, given the dimension ``held`` on each site.

    With ``as_published``, an empty site is treated like one that holds data, as in Saha et al.,
    and a relay is preferred to swaps even where it is dearer.
    """

    def __init__(self, chip: Chip, held: Sequence[int], *, as_published: bool) -> None:
        self._chip, self._held, self._as_published = chip, held, as_published

    def by_swaps(self, gate: Interaction, ends: Sequence[int]) -> Iterator[list[Trip]]:
        """Both qudits swap towards the middle, which halves the depth."""
        for sites, points in self.swap_paths(ends):
            point = min(points, key=lambda point: abs(2 * point + 2 - len(sites)))
            firing = on_neighbours(gate, sites[point : point + 2])
            yield [Trip(self.approach(Crossing(sites, point, point + 1)), firing)]

    def by_flags(self, gate: Interaction, view: View, ends: Sequence[int]) -> Iterator[list[Trip]]:
        """One relay of a flag for each set of control levels that act alike."""
        on_control, on_target, branches = view.parts
        carrier = Carrier(2, 2 if self._as_published else 2 * len(branches))
        for path, sites, below in self._relays(ends, view.control, carrier):
            swaps, d = self.approach(path), gate.dims[view.control]
            onward = [carriers.copy_hop(pair, 2, size) for pair, size in _pairs(sites, below)][1:]
            local = _on_each_site(gate, (on_control, on_target), (sites[0], sites[-1]))
            trips = [Trip(swaps, local)] if local else []
            for levels, action in branches:
                key = (view.control, levels, below[-1])
                fire = _built(gate, key, carriers.fire_on_flag, action, below[-1])
                start = carriers.flag_hop((sites[0], sites[1]), levels, d, below[1])
                trips.append(Trip([*swaps, start, *onward], [Placed(fire, sites[-2:])]))
            yield trips

    def by_digit(self, gate: Interaction, view: View, ends: Sequence[int]) -> Iterator[list[Trip]]:
        """One relay of a copy of the control's whole digit."""
        d = gate.dims[view.control]
        for path, sites, below in self._relays(ends, view.control, Carrier(d, 2)):
            hops = [carriers.copy_hop(pair, d, size) for pair, size in _pairs(sites, below)]
            key = (view.control, "digit", below[-1])
            fire = _built(gate, key, carriers.fire_on_digit, view.actions, below[-1])
            yield [Trip(self.approach(path) + hops, [Placed(fire, sites[-2:])])]

    def by_visit(self, gate: Interaction, guest: int, ends: Sequence[int]) -> Iterator[list[Trip]]:
        """One qudit travels as an upper digit into the other's site, where the gate is local."""
        d = gate.dims[guest]
        path = self._path(ends[guest], ends[1 - guest], Carrier(d, 4, len(gate.matrix)))
        if path is None:
            return
        sites = path.sites[path.first : path.last + 1]
        below = [1, *(self._held[site] for site in sites[1:-1]), gate.dims[1 - guest]]
        hops = self.approach(path)
        for pair, size in _pairs(sites, below):
            hops += carriers.move_hops(pair, d, size)
        matrix = gate.matrix if guest else with_sites_exchanged(gate.matrix, gate.dims)
        fire = _built(gate, (guest, "visit"), SiteUnitary, matrix)
        yield [Trip(hops, [Placed(fire, (sites[-1],))])]

    def swap_paths(self, ends: Sequence[int]) -> Iterator[tuple[list[int], range]]:
        """The cheapest path for swaps alone, if any, with the points at which the two can meet."""
        if path := self._path(ends[0], ends[1], SWAPS_ONLY):
            yield path.sites, meeting_points(self._chip, self._held, path.sites)

    def approach(self, path: Crossing) -> list[Hop]:
        """The swaps that take each end of a path to where its relay starts or ends."""
        near_source, near_target = path.sites[: path.first + 1], path.sites[path.last :]
        return self.advance(near_source) + self.advance(near_target[::-1])

    def advance(self, sites: Sequence[int]) -> list[Hop]:
        """The swaps that take the first site's qudit to the last. Into an empty site, two gates."""
        hops: list[Hop] = []
        d = self._held[sites[0]]
        for pair in itertools.pairwise(sites):
            if self._held[pair[1]] == 1 and not self._as_published:
                hops += carriers.move_hops(pair, d, (1, 1))
            else:
                hops += carriers.swap_hops(pair, max(d, self._held[pair[1]]))
        return hops

    def _relays(
        self, ends: Sequence[int], control: int, carrier: Carrier
    ) -> Iterator[tuple[Crossing, tuple[int, ...], list[int]]]:
        """The path, if one relays; its relay's sites; and the levels below what each carries."""
        d = self._held[ends[control]]
        path = self._path(ends[control], ends[1 - control], carrier)
        if path is None or path.last == path.first + 1 or d > MAX_RELAY_LEVELS:
            return
        sites = tuple(path.sites[path.first : path.last + 1])
        yield path, sites, [1, *(self._below(site, d) for site in sites[1:-1])]

    def _below(self, site: int, d: int) -> int:
        as_data = (
            self._as_published and self._held[site] == 1 and can_carry(self._chip, site, 2 * d)
        )
        return d if as_data else self._held[site]

    def _path(self, source: int, target: int, carrier: Carrier) -> Crossing | None:
        empty_cost = 6 if self._as_published else 4
        return cheapest_path(self._chip, self._held, source, target, carrier, empty_cost)


def on_neighbours(gate: Interaction, sites: Sequence[int]) -> list[Placed]:
    """The gate itself, on coupled sites."""
    if gate.factors is not None:
        return _on_each_site(gate, gate.factors, sites)
    if gate.native is not None:
        operation, first = gate.native
        return [Placed(operation, (sites[first], sites[1 - first]))]
    return [placed for layer in gate.layers for placed in on_neighbours(layer, sites)]


def _on_each_site(
    gate: Interaction, matrices: Sequence[np.ndarray], sites: Sequence[int]
) -> list[Placed]:
    placed = []
    for matrix, site in zip(matrices, sites, strict=True):
        operation, phase = _built(gate, (id(matrix),), one_site_gate, matrix)
        placed += [] if operation is None else [Placed(operation, (site,))]
        placed += [Placed(GlobalPhaseGate(phase), ())] if phase else []
    return placed


def _pairs(
    sites: Sequence[int], below: Sequence[int]
) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Each hop's two sites and their levels below, as far as ``below`` goes."""
    return zip(itertools.pairwise(sites), itertools.pairwise(below), strict=False)


def _built(gate: Interaction, key: tuple, build: Callable[..., Built], *arguments: object) -> Built:
    if key not in gate.firing:
        gate.firing[key] = build(*arguments)
    return gate.firing[key]
