"""Sabre knows no error rates, but any part of the chip with the shape of its route will do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...program.steps import Routed
from ..engine import Job
from ..placement.embedding import cheapest_embedding
from ..placement.layouts import is_uniform, link_matrix, site_costs


class ChipPart(NamedTuple):
    """Where each site of a route goes, and what the route costs there."""

    price: float
    site_for: dict[int, int]

    def moved(self, routed: Routed) -> Routed:
        if all(old == new for old, new in self.site_for.items()):
            return routed
        new = self.site_for.__getitem__
        placed = [each._replace(sites=tuple(map(new, each.sites))) for each in routed.placed]
        start, end = [*map(new, routed.start)], [*map(new, routed.end)]
        return replace(routed, start=start, end=end, placed=placed)


def best_part(
    uses: Mapping[tuple[int, int], float], depth: float, start: Sequence[int], job: Job
) -> ChipPart:
    """For a route from ``start`` that has so many gates on each pair of sites."""
    chip, sites = job.chip, np.array(sorted({*start, *(site for on in uses for site in on)}))
    pairs = np.searchsorted(sites, [*uses]).reshape(-1, 2)
    gates = link_matrix(pairs, np.array([*uses.values()], float), len(sites))
    costs = np.where(chip.region == job.regions[0], site_costs(chip, depth), np.inf)

    def part(on: np.ndarray) -> ChipPart:
        price = gates.multiply(chip.edges[on][:, on]).sum() / 2 + costs[on].sum()
        site_for = dict(zip(sites.tolist(), on.tolist(), strict=True))
        return ChipPart(float(price + chip.depth_price * depth), site_for)

    if job.start is None and not is_uniform(chip):
        found = cheapest_embedding(gates, np.tile(costs, (len(sites), 1)), chip)
        if found is not None:
            return min(part(sites), part(found), key=lambda each: each.price)
    return part(sites)
