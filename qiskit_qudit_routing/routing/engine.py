"""What an engine is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..hardware.chip import Chip
from ..program.steps import Program, Routed, Step
from .options import Options


def _lowest_bid(job: Job) -> Routed:
    return job.bids_for(job)[0].write()


@dataclass(frozen=True)
class Job:
    """One stretch of a program, to be routed onto a chip.

    Attributes:
        steps: no final measurement and, for most engines, no control flow that needs routing.
            There may be barriers, resets, other measurements, unbound angles and multi-controlled
            gates.
        regions: per qubit, the connected part of the chip in which it lives. Every other site
            of the chip starts in |0> and must end so.
        tolerance: how far the result may be from the steps, in operator norm.
        start: the qubits' sites, if those are fixed.
        restore: whether each qubit must end where it began.
        share: this stretch's part of the whole program, from 0 to 1.
        to_beat: the lowest estimate that another engine has bid so far.
        dims: for qudit data, the levels of each wire; empty for qubits.
        program: the whole of which the steps are a part, with its final measurements.
        is_block: whether the steps are only a basic block of a program with control flow.
        route_block: gives the cheapest routing of such a block, judged in the device's gates.
        bids_for: gives every engine's bids for a part that this one leaves to them, lowest first.
        memo: what one engine has worked out about these steps, for others to use.
    """

    steps: list[Step]
    chip: Chip
    options: Options
    regions: np.ndarray
    tolerance: float
    start: Sequence[int] | None = None
    restore: bool = False
    share: float = 1.0
    to_beat: float = math.inf
    dims: tuple[int, ...] = ()
    program: Program = field(default_factory=Program, compare=False, repr=False)
    is_block: bool = False
    route_block: Callable[[Job], Routed] = field(default=_lowest_bid, compare=False, repr=False)
    bids_for: Callable[[Job], list[Bid]] = field(default=lambda _: [], compare=False, repr=False)
    memo: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def num_qubits(self) -> int:
        return len(self.regions)


class Bid(NamedTuple):
    """A way to do a job. Only the bids that may win are written out, translated and priced.

    ``estimate`` is in the chip's prices: the gates, ``chip.layer_price`` for each layer of
    two-site depth, and ``chip.site_penalty`` for each qubit's last site.
    """

    engine: str
    estimate: float
    write: Callable[[], Routed]


Engine = Callable[[Job], Iterable[Bid]]
"""Gives no bid, quickly, for a job that it cannot do or cannot win."""
