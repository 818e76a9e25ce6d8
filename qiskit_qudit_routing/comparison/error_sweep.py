"""Routes again at each upper-level error rate, and finds the rate at which the gain ends."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Any

from qiskit import QuantumCircuit

from ..hardware.cost import CostModel, GateCounts, count_gates
from ..simulation import FidelityEstimate, QuditNoise, SimulationTooLarge, estimate_success
from .noisy import simulate
from .results import Comparison
from .routers import Contest
from .rows import ErrorPoint, ErrorSweep

_MULTIPLES = (1, 1.25, 1.5, 2, 3, 4, 6, 8, 16, 32, 64, 128, 256, 1024, 4096, 16384)
_SHARES = (0.25, 0.5)
"""Tried only if upper levels do not pay even at the plain gates' error."""

_MIN_POINTS = 4
_POINTS_PAST_THE_END = 2
_PRECISION = 1.03
_SHORTLIST = 2
_RATE_WITHOUT_GATE_ERROR = 1e-4


def sweep_upper_error(case: Comparison, contest: Contest, noise: QuditNoise) -> ErrorSweep:
    """The points that the settings ask for, or enough to show where the gain ends."""
    if case.rival.success is None:
        raise ValueError("it needs the rival's estimated success")
    pool = _Pool(case, contest, noise)
    rates = contest.settings.upper_errors or _rising_rates(noise, pool.pays_after_routing)
    for rate in rates:
        pool.route_for(rate)
    find_end(rates, pool.pays_after_routing)
    # Only now is the pool complete, so that every rate is judged on the same circuits.
    return ErrorSweep(tuple(map(pool.simulated_point, rates)), find_end(rates, pool.pays))


def find_end(rates: tuple[float, ...], pays: Callable[[float], bool]) -> float | None:
    """Bisects between the first of the rising rates that does not pay and the one before it."""
    paying = list(itertools.takewhile(pays, rates))
    if not 0 < len(paying) < len(rates):
        return None
    low, high = paying[-1], rates[len(paying)]
    for _ in range(16):
        middle = math.sqrt(low * high) or high / 2
        if high <= _PRECISION * low:
            break
        low, high = (middle, high) if pays(middle) else (low, middle)
    return middle


def _rising_rates(noise: QuditNoise, pays: Callable[[float], bool]) -> tuple[float, ...]:
    """Multiples of the plain gates' error until past the gain's end, and the noise's own rate."""
    base = noise.gate_error or _RATE_WITHOUT_GATE_ERROR
    rates = [] if pays(base) else [base * share for share in _SHARES]
    past_the_end = 0
    for multiple in _MULTIPLES:
        rates.append(min(base * multiple, 1.0))
        past_the_end += not pays(rates[-1])
        if rates[-1] == 1 or (past_the_end >= _POINTS_PAST_THE_END and len(rates) >= _MIN_POINTS):
            break
    apart = [rate for rate in rates if not math.isclose(rate, noise.upper_error)]
    return tuple(sorted([*apart, noise.upper_error]))


@dataclass(frozen=True, eq=False)
class _Routing:
    cost_model: CostModel
    circuit: QuantumCircuit
    counts: GateCounts


class _Pool:
    """Our router's circuits for the rates tried so far.

    The search is a heuristic and its prices only approximate the noise, so a circuit routed for
    one rate can be the best at another. Each rate therefore picks from all of them.
    """

    def __init__(self, case: Comparison, contest: Contest, noise: QuditNoise) -> None:
        self._case, self._contest, self._noise = case, contest, noise
        assert case.ours.routed is not None and case.ours.counts is not None
        self._first = _Routing(case.cost_model, case.ours.routed, case.ours.counts)
        # Only a plain cost model tells how a circuit was routed, and so spares routing it again.
        self._routings = {case.cost_model if case.judged_by == "cost" else None: self._first}
        self._success = functools.cache(self._estimate)
        self._fidelity = functools.cache(self._simulate)

    def route_for(self, rate: float) -> None:
        model = self._prices(rate)
        # The other strategies take no notice of prices.
        if self._case.strategy == "auto" and model not in self._routings:
            self._contest.on_step(f"routing at an upper-level error of {100 * rate:.3g}%")
            circuit = self._contest.route("auto", model)
            self._routings[model] = _Routing(
                model, circuit, count_gates(circuit, self._contest.device)
            )

    def pays_after_routing(self, rate: float) -> bool:
        self.route_for(rate)
        return self.pays(rate)

    def pays(self, rate: float) -> bool:
        best = self._best(rate)
        return best.counts.upper_two_site > 0 and all(
            self._merit(best, rate) > (row.success, -self._prices(rate).cost(row.counts))
            for row in (self._case.rival, self._case.without_upper)
            if row is not None and row.success is not None and row.counts is not None
        )

    def simulated_point(self, rate: float) -> ErrorPoint:
        best = self._best(rate)
        success = self._merit(best, rate)[0]
        point = ErrorPoint(rate, best.cost_model, best.counts, success, self.pays(rate))
        if self._case.ours.fidelity is not None:
            with contextlib.suppress(SimulationTooLarge):
                found = self._fidelity(best, self._felt_rate(best, rate))
                if found.kind == self._case.fidelity_kind:
                    point = replace(point, fidelity=found.value, fidelity_error=found.error)
        return point

    def _best(self, rate: float) -> _Routing:
        """An estimate takes a while, so the prices narrow the choice first."""
        model = self._prices(rate)
        shortlist = [self._first, self._routings.get(model, self._first)]
        by_price = sorted(self._routings.values(), key=lambda each: model.cost(each.counts))
        shortlist += [each for each in by_price if each.counts.upper_two_site][:_SHORTLIST]
        shortlist += [each for each in by_price if not each.counts.upper_two_site]
        return max(shortlist, key=lambda each: self._merit(each, rate))

    def _merit(self, routing: _Routing, rate: float) -> tuple[float, float]:
        """The estimated success. The price decides where that is too small for a float."""
        success = self._success(routing, self._felt_rate(routing, rate))
        return success, -self._prices(rate).cost(routing.counts)

    def _felt_rate(self, routing: _Routing, rate: float) -> float:
        """All rates are alike to a circuit that has no upper-level two-site gate."""
        return rate if routing.counts.upper_two_site else self._noise.upper_error

    def _prices(self, rate: float) -> CostModel:
        """The weights alone, so that ``route`` tries nothing else."""
        return CostModel(
            *astuple(self._noise.with_upper_error(rate).cost_model(self._contest.device))
        )

    def _estimate(self, routing: _Routing, rate: float) -> float:
        noise = self._noise.with_upper_error(rate)
        return estimate_success(routing.circuit, self._contest.device, noise)

    def _simulate(self, routing: _Routing, rate: float) -> FidelityEstimate:
        ours = self._case.ours
        if routing is self._first and rate == self._noise.upper_error:
            assert ours.fidelity is not None and ours.fidelity_error is not None
            kind: Any = self._case.fidelity_kind
            return FidelityEstimate(ours.fidelity, ours.fidelity_error, kind)
        self._contest.on_step(f"simulating at an upper-level error of {100 * rate:.3g}%")
        noise = self._noise.with_upper_error(rate)
        return simulate(routing.circuit, self._case, self._contest, noise)
