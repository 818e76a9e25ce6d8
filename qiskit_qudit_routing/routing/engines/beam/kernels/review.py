"""Reads a finished plan back from the log, and times it."""

from __future__ import annotations

import numpy as np

from ....._jit.compiler import kernel
from . import records as r


@kernel
def trace_plan(log: np.ndarray, last: int, plan: np.ndarray, merged_at: np.ndarray) -> int:
    """Copy the instructions that lead to ``last`` to the end of ``plan``. Returns their start.

    A term that was put off takes the place of the SWAP that merges with it. ``merged_at`` is
    working space, one 0 for each term.
    """
    first = len(plan)
    while last >= 0:
        step = log[last]
        if step.code == r.FIRE and merged_at[step.subject]:
            merged = plan[merged_at[step.subject]]
            merged.code, merged.subject = r.FIRE_AND_SWAP, step.subject
            merged.a, merged.b = step.a, step.b
        else:
            first -= 1
            plan[first] = step
            if step.code == r.SWAP_IN_GATE:
                merged_at[step.detail] = first
        last = step.previous
    return first


@kernel
def time_from_end(plan: np.ndarray, backward: bool, waits: np.ndarray, clock: np.ndarray) -> float:
    """Run every gate as late as it can, and add up each site's waiting. Returns the depth."""
    depth = 0.0
    for at in range(len(plan)):
        step = plan[at if backward else len(plan) - 1 - at]
        if step.layers:
            start = max(clock[step.a], clock[step.b], clock[step.c if step.c >= 0 else step.b])
            # Of three sites in a row, two work at a time.
            inside = step.layers / 3 if step.c >= 0 and step.code != r.FIRE else 0.0
            for site in (step.a, step.b, step.c):
                if site >= 0:
                    waits[site] += max(0.0, start - clock[site]) + inside
                    clock[site] = start + step.layers
            depth = max(depth, start + step.layers)
    return depth
