"""What a comparison finds, as plain data."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import get_args

from ..cost.counts import CostModel
from .exports import Exportable
from .json_format import as_json, from_json
from .rows import ErrorSweep, Measure, RouterResult
from .usage import Usage

_TIE = 1e-9
IDEAL = "ideal"
WITHOUT_UPPER = "without-upper"


@dataclass(frozen=True)
class Comparison(Exportable):
    """One circuit on one device, by every router. ``comparison["sabre"]`` is that router's row.

    Attributes:
        circuit: the circuit's name.
        device: the device's name.
        rows: ours first, then the rival, then the other baselines. Empty if the case failed.
        qudit_data: whether the circuit's data are qudits, so that the rival is "swap-return".
        all_to_all: the two-site gates that Qiskit's level 3 needs if every pair is coupled.
        break_even: the ``upper_weight`` at which our circuit costs as much as the rival's.
        chosen: the candidate that our router returned; "qiskit" is Qiskit's own routing.
        verified: "passed", "failed" or "not checked".
        verified_by: the method of that check, if there was one.
        verification: how our circuit was checked, or why it was not, in one line.
        noise: the noise's settings, if any were given.
        gate_error: the noise's error rate of a plain two-site gate.
        upper_error: its error rate of an upper-level two-site gate.
        usage: where and when our circuit uses upper levels, for the plots.
        notes: what else a reader of the figures should know.
        error: why the case failed. Only a sweep gives failed cases; a lone one raises.
        gate_set: the name of the device's upper-level gates.
        judged_by: what our circuit and Qiskit's seed were chosen by: "cost", "loss" or "success".
        engine: which of our engines routed the circuit.
        levels_break_even: as ``break_even``, against ours without upper levels.
        fidelity_kind: "state" or "outcomes", as in ``FidelityEstimate``, for every row.
    """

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

    def to_json(self) -> str:
        """Everything but the routed circuits, in a form that :meth:`from_json` reads back."""
        return as_json("qudit-comparison", self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Comparison:
        """Read what :meth:`to_json` wrote."""
        result = _stored(text)
        if isinstance(result, Sweep):
            raise ValueError("this JSON holds a sweep: read it with Sweep.from_json")
        return result


@dataclass(frozen=True)
class Sweep(Exportable):
    """A sequence of comparisons, by circuit, then device, then gate set, then weight.

    Attributes:
        comparisons: the finished cases, failed ones included.
        planned: the number of cases asked for.
    """

    comparisons: tuple[Comparison, ...]
    planned: int

    def __len__(self) -> int:
        return len(self.comparisons)

    def __iter__(self) -> Iterator[Comparison]:
        return iter(self.comparisons)

    def __getitem__(self, index: int) -> Comparison:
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

    def to_json(self) -> str:
        """Every case's figures, in a form that :meth:`from_json` reads back."""
        return as_json("qudit-sweep", self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Sweep:
        """Read what :meth:`to_json` wrote. A lone comparison reads as a sweep of one."""
        result = _stored(text)
        return result if isinstance(result, Sweep) else Sweep((result,), 1)


def mean_ratio(ratios: Iterable[float | None]) -> float | None:
    """The geometric mean of those above zero."""
    known = [ratio for ratio in ratios if ratio]
    return statistics.geometric_mean(known) if known else None


def _uses_upper_levels(row: RouterResult) -> bool:
    return row.counts is not None and row.counts.upper_two_site + row.counts.upper_one_site > 0


def _stored(text: str | bytes) -> Comparison | Sweep:
    result = from_json({"qudit-comparison": Comparison, "qudit-sweep": Sweep}, text)
    for case in result if isinstance(result, Sweep) else [result]:
        needed = {"ours", "swap-return" if case.qudit_data else "sabre"}
        if case.error is None and not needed <= {row.router for row in case}:
            raise ValueError("the JSON is damaged: a case lacks our row or the rival's")
        if case.error_sweep is not None and not case.error_sweep.points:
            raise ValueError("the JSON is damaged: an error sweep has no points")
    return result
