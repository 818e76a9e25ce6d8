"""Routes by a beam search over copies, moves and SWAPs.

1. Analyse the stretch into terms and runs, in each form that may be cheapest (:mod:`.forms`).
2. Search for a layout and a plan (:mod:`.search`).
3. Write the plan as site instructions (:mod:`.emitter`).
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ..engine import Bid, Job
from .emitter import emit
from .search import search


def bid_copies(job: Job) -> Iterator[Bid]:
    """This engine can do every job."""
    trial = search(job)
    yield Bid("search", trial.price, partial(emit, trial.plan.forward(), job))
