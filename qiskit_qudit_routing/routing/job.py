"""The contract of an engine: the ``Job`` that it is given, and the ``Candidate`` it gives back."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from qiskit.transpiler.passes import HLSConfig

from ..cost.chip import Chip
from ..cost.counts import CostModel
from ..device.device import QuditDevice
from ..ir.program import Program, Routed, Step
from ..ir.ranges import NamedRanges

Found = TypeVar("Found")

SMALL_SHARE = 0.2
"""A job with less than this of the usual budget leaves out the searches that seldom gain."""


def _lowest_candidate(job: Job) -> Routed:
    return job.candidates_for(job)[0].write()


@dataclass(frozen=True)
class Job:
    """One basic block of a program, to be routed onto a chip.

    Attributes:
        steps: no final measurement and, for most engines, no control flow that needs routing.
            There may be barriers, resets, other measurements, unbound angles and multi-controlled
            gates.
        regions: per qubit, the connected part of the chip in which it lives. Every other site
            of the chip starts in |0> and must end so.
        tolerance: how far the result may be from the steps, in operator norm.
        start: the qubits' sites, if those are fixed.
        restore: whether each qubit must end where it began.
        share: its part of the usual budget, from 0 to 1; a basic block's is that of the program.
        bound: the lowest estimate that another engine has given so far.
        dims: for qudit data, the levels of each wire; empty for qubits.
        program: the whole of which the steps are a part, with its final measurements.
        is_block: whether the steps are only a basic block of a program with control flow.
        route_block: gives the cheapest routing of such a block, judged in the device's gates.
        candidates_for: gives every engine's candidates for a part that this one leaves to them,
            lowest first.
        device: that of the chip, for the stages that write its gates.
        memo: the results of :meth:`shared`. A job with other steps needs a new one.
        engines: the names of those that are to try it, if not all are.
        hint: the start of the best routing so far, which is a good layout to try.
    """

    steps: list[Step]
    chip: Chip
    options: Options
    regions: np.ndarray
    tolerance: float
    start: Sequence[int] | None = None
    restore: bool = False
    share: float = 1.0
    bound: float = math.inf
    dims: tuple[int, ...] = ()
    program: Program = field(default_factory=Program, compare=False, repr=False)
    is_block: bool = False
    route_block: Callable[[Job], Routed] = field(
        default=_lowest_candidate, compare=False, repr=False
    )
    candidates_for: Callable[[Job], list[Candidate]] = field(
        default=lambda _: [], compare=False, repr=False
    )
    memo: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)
    device: QuditDevice = field(kw_only=True, compare=False, repr=False)
    engines: frozenset[str] | None = None
    hint: Sequence[int] | None = None

    def shared(self, work_out: Callable[[Job], Found], on_any_chip: bool = False) -> Found:
        """``work_out(self)``, which runs once for each chip, or in all, however many ask."""
        key = work_out if on_any_chip else (work_out, self.chip, self.options.effort)
        if key not in self.memo:
            self.memo[key] = work_out(self)
        return self.memo[key]

    @property
    def num_qubits(self) -> int:
        return len(self.regions)


class Candidate(NamedTuple):
    """A way to do a job. Only the candidates that may win are emitted, translated and judged.

    ``estimate`` is in the chip's costs: the gates, ``chip.layer_cost`` for each layer of
    two-site depth, and ``chip.site_penalty`` for each qubit's last site.
    """

    engine: str
    estimate: float
    write: Callable[[], Routed]


Engine = Callable[[Job], Iterable[Candidate]]
"""Gives no candidate, quickly, for a job that it cannot do or cannot win."""


# The settings of one routing.


STRATEGIES = ("auto", "relay", "swap-return", "bridge")
QUDIT_STRATEGIES = ("auto", "relay", "swap-return")
EFFORTS = ("fast", "default", "thorough")
IDEAS = (
    "commutation",
    "shared-trees",
    "in-site-gates",
    "toffolis",
    "moves",
    "swaps",
    "layout",
    "parities",
    "sweeps",
)
"""What the "auto" router can be told to do without, to measure what each contributes."""


@dataclass(frozen=True)
class Options:
    strategy: str = "auto"
    effort: str = "default"
    seed: int = 0
    given_model: CostModel | None = None
    without: frozenset[str] = frozenset()
    hls_config: HLSConfig | None = None
    binds_separately: bool = False
    """Whether the result will be a ``SeparatelyBinding``, which no pass can see to."""
    wide_blocks: bool = False
    """Whether blocks of control flow should span every site, for passes that narrow them later."""
    pack: bool = False
    parameter_bounds: NamedRanges = ()
    from_zero: bool = False

    @classmethod
    def checked(
        cls,
        strategy: str,
        effort: str,
        seed: int | None,
        cost_model: CostModel | None,
        without: tuple[str, ...] = (),
    ) -> Options:
        """Options from a user's arguments; a ValueError names any that is wrong."""
        _check_choice("strategy", strategy, STRATEGIES)
        _check_choice("effort", effort, EFFORTS)
        for idea in without:
            _check_choice("idea", idea, IDEAS)
        if seed is not None and (not isinstance(seed, numbers.Integral) or int(seed) < 0):
            raise ValueError(f"the seed must be a whole number, 0 or more, not {seed!r}")
        if cost_model is not None and not isinstance(cost_model, CostModel):
            raise ValueError(f"cost_model must be a CostModel, not {type(cost_model).__name__}")
        return cls(strategy, effort, int(seed or 0), cost_model, frozenset(without))

    @property
    def cost_model(self) -> CostModel:
        return self.given_model or CostModel()


def _check_choice(what: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise ValueError(f"unknown {what} {given!r}: choose from {', '.join(choices)}")
