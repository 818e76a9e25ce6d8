"""Ranks a sweep's gate sets by what their upper-level gates save."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from .data import IDEAL, ComparisonData, SweepData, mean_ratio

PAYING_RATIO = 0.99
"""A smaller saving of loss than this is within the luck of the search."""


@dataclass(frozen=True)
class Standing:
    """One gate set on one device. Ratios are geometric means, over ours without upper levels.

    Attributes:
        paying: in how many of the ``cases`` our circuit uses upper levels and loses less.
        is_best: whether it is the set to calibrate: the real one that saves most, if any does.
    """

    device: str
    gate_set: str
    cases: int
    paying: int
    two_site: float | None
    pulses: float | None
    loss: float | None
    is_best: bool = False


def standings(sweep: SweepData) -> list[Standing]:
    """Per device, the sets in order of their loss. Empty unless the sweep has several sets."""
    groups: dict[tuple[str, str], list[ComparisonData]] = defaultdict(list)
    for case in sweep:
        if case.ok and case.without_upper is not None:
            groups[case.device, case.gate_set].append(case)
    if len({gate_set for _, gate_set in groups}) < 2:
        return []
    devices = list(dict.fromkeys(device for device, _ in groups))
    contests: dict[int, list[Standing]] = defaultdict(list)
    for (device, gate_set), cases in groups.items():
        # Devices that each have one set are alternatives, so they are ranked together.
        contest = devices.index(device) if len(devices) < len(groups) else 0
        contests[contest].append(_standing(device, gate_set, cases))
    return [standing for each in contests.values() for standing in _ranked(each)]


def levels_loss_ratio(case: ComparisonData) -> float | None:
    """Our loss over ours without upper levels, under the noise if there is one."""
    ours, plain = case.ours.success, case.without_upper and case.without_upper.success
    if ours and plain and plain < 1:
        return math.log(ours) / math.log(plain)
    return case.levels_ratio("loss")


def _standing(device: str, gate_set: str, cases: list[ComparisonData]) -> Standing:
    losses = list(map(levels_loss_ratio, cases))
    paying = sum(
        case.uses_upper_levels and (loss or case.levels_ratio("cost") or 1) < PAYING_RATIO
        for case, loss in zip(cases, losses, strict=True)
    )
    two_site = mean_ratio(case.levels_ratio() for case in cases)
    pulses = mean_ratio(case.levels_ratio("pulses") for case in cases)
    return Standing(device, gate_set, len(cases), paying, two_site, pulses, mean_ratio(losses))


def _ranked(rivals: list[Standing]) -> list[Standing]:
    ranked = sorted(rivals, key=lambda each: (each.gate_set == IDEAL, each.loss or math.inf))
    first = ranked[0]
    pays = first.gate_set != IDEAL and first.paying > 0 and (first.loss or 1) < PAYING_RATIO
    return [replace(first, is_best=pays), *ranked[1:]]
