"""What a comparison finds, as plain data."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar, get_args

from qiskit import QuantumCircuit

from ..cost.counts import CostModel, GateCounts
from .usage import Usage

_TIE = 1e-9
IDEAL = "ideal"
WITHOUT_UPPER = "without-upper"


Measure = Literal["two_site", "depth", "cost", "pulses", "loss"]


@dataclass(frozen=True)
class RouterResult:
    """One router's row. Results that differ only in ``seconds`` or ``routed`` are equal.

    Attributes:
        router: "ours", "sabre", "sabre-swap", "relay", "swap-return", "bridge" or "without-upper".
        label: the row's heading.
        counts: the routed circuit's gates; None if the router failed.
        cost: their weighted cost.
        seconds: compile time, without one-off warm-up; for "sabre", that of its best seed.
        success: the estimated probability of a run without error, if noise was given.
        fidelity: the simulated fidelity, where the circuit is small enough to simulate.
        fidelity_error: its standard error.
        error: why the router failed.
        routed: the circuit itself. Sweeps and JSON do not keep it.
        loss: on a device with figures, minus the log of the estimated success probability.
    """

    router: str
    label: str
    counts: GateCounts | None = None
    cost: float | None = None
    seconds: float | None = field(default=None, compare=False)
    success: float | None = None
    fidelity: float | None = None
    fidelity_error: float | None = None
    error: str | None = None
    routed: QuantumCircuit | None = field(
        default=None, compare=False, repr=False, metadata={"saved": False}
    )
    loss: float | None = None

    def measure(self, name: Measure) -> float | None:
        """One of the row's figures; None if the router failed, or the device gives no loss."""
        if self.counts is None:
            return None
        return getattr(self if name in ("cost", "loss") else self.counts, name)


@dataclass(frozen=True)
class ErrorPoint:
    """Our best circuit at one error rate of upper-level two-site gates.

    Attributes:
        cost_model: the costs with which ``route`` gives this circuit.
        pays: whether it uses upper levels and has a higher estimated success than every circuit
            without them: the rival's, and ours without upper levels.
    """

    upper_error: float
    cost_model: CostModel
    counts: GateCounts
    success: float
    pays: bool
    fidelity: float | None = None
    fidelity_error: float | None = None


@dataclass(frozen=True)
class ErrorSweep:
    """How the gain from upper levels shrinks as their gates get worse.

    Attributes:
        points: one per rate, in rising order.
        gain_ends: the rate at which upper levels first stop paying. None if they pay at every
            point, or not even at the first.
    """

    points: tuple[ErrorPoint, ...]
    gain_ends: float | None = None


@dataclass(frozen=True)
class ComparisonData:
    """The fields of a ``Comparison``, which describes them, and what follows from them."""

    circuit: str
    device: str
    strategy: str
    effort: str
    seed: int
    cost_model: CostModel
    num_qubits: int | None = None
    num_sites: int | None = None
    rows: tuple[RouterResult, ...] = ()
    qudit_data: bool = False
    all_to_all: int | None = None
    break_even: float | None = None
    chosen: str | None = None
    verified: str = "not checked"
    verified_by: str | None = None
    verification: str = "not checked"
    noise: dict[str, object] | None = None
    gate_error: float | None = None
    upper_error: float | None = None
    error_sweep: ErrorSweep | None = None
    usage: Usage | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    error: str | None = None
    gate_set: str = IDEAL
    judged_by: str = "cost"
    engine: str | None = None
    levels_break_even: float | None = None
    fidelity_kind: str | None = None

    def __getitem__(self, router: str) -> RouterResult:
        if self.error is not None:
            raise KeyError(f"this case has no rows, because it failed: {self.error}")
        for row in self.rows:
            if row.router == router:
                return row
        raise KeyError(f"no row is named {router!r}: use one of {[r.router for r in self.rows]}")

    def __iter__(self) -> Iterator[RouterResult]:
        return iter(self.rows)

    @property
    def ours(self) -> RouterResult:
        return self["ours"]

    @property
    def rival(self) -> RouterResult:
        """Qiskit's level 3 with Sabre or, for qudit data, qudit SWAPs there and back."""
        return self["swap-return" if self.qudit_data else "sabre"]

    @property
    def without_upper(self) -> RouterResult | None:
        """Ours on the same device without its upper levels, if it has any and ours is "auto"."""
        return next((row for row in self if row.router == WITHOUT_UPPER), None)

    @property
    def uses_upper_levels(self) -> bool:
        """Does our circuit?"""
        return self.error is None and _uses_upper_levels(self.ours)

    @property
    def has_upper_levels(self) -> bool:
        """Does any row use them, or do without them?"""
        return self.without_upper is not None or any(map(_uses_upper_levels, self))

    @property
    def ok(self) -> bool:
        """False if the case failed, or if our circuit failed its check."""
        return self.error is None and self.verified != "failed"

    def ratio(self, measure: Measure = "two_site", router: str = "ours") -> float | None:
        """A router's figure over the rival's. None if either failed or uses a dead gate."""
        return self._ratio(measure, router, self.rival if self.error is None else None)

    def levels_ratio(self, measure: Measure = "two_site") -> float | None:
        """Our figure over ours without upper levels: below 1, the levels help."""
        return self._ratio(measure, "ours", self.without_upper)

    def _ratio(self, measure: Measure, router: str, other: RouterResult | None) -> float | None:
        if measure not in get_args(Measure):
            raise ValueError(f"the measure is one of {get_args(Measure)}, not {measure!r}")
        if other is None:
            return None
        mine, theirs = self[router].measure(measure), other.measure(measure)
        if mine is None or not theirs or math.inf in (mine, theirs):
            return None
        return 1.0 if math.isclose(mine, theirs, rel_tol=_TIE) else mine / theirs


Data = TypeVar("Data", bound=ComparisonData, covariant=True)


@dataclass(frozen=True)
class SweepData(Generic[Data]):
    """The same for a ``Sweep``."""

    comparisons: tuple[Data, ...]
    planned: int

    def __len__(self) -> int:
        return len(self.comparisons)

    def __iter__(self) -> Iterator[Data]:
        return iter(self.comparisons)

    def __getitem__(self, index: int) -> Data:
        return self.comparisons[index]

    @property
    def interrupted(self) -> bool:
        """Did Ctrl-C end the sweep before every case had finished?"""
        return len(self) < self.planned

    @property
    def ok(self) -> bool:
        """True if every case finished, and none failed or failed its check."""
        return not self.interrupted and all(case.ok for case in self)

    def ratio(self, measure: Measure = "two_site") -> float | None:
        """The geometric mean of ours over the rival's, over the cases where both are above zero.

        A circuit that failed its check does not count.
        """
        return mean_ratio(case.ratio(measure) for case in self if case.ok)


def mean_ratio(ratios: Iterable[float | None]) -> float | None:
    """The geometric mean of those above zero."""
    known = [ratio for ratio in ratios if ratio]
    return statistics.geometric_mean(known) if known else None


def _uses_upper_levels(row: RouterResult) -> bool:
    return row.counts is not None and row.counts.upper_two_site + row.counts.upper_one_site > 0
