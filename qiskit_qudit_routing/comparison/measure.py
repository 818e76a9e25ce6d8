"""Puts one comparison together: the routers, their fidelities, and the sweep of error rates."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Any

from qiskit import QuantumCircuit

from ..cost.counts import CostModel, GateCounts, count_gates, record_of
from ..cost.loss import dead_instructions
from ..device.device import QuditDevice
from ..simulation import (
    FidelityEstimate,
    QuditNoise,
    SimulationTooLarge,
    estimate_success,
    simulate_fidelity,
)
from ..simulation.schedule import schedule
from ..validation import verify
from .cases import Settings
from .data import IDEAL, ErrorPoint, ErrorSweep
from .results import Comparison
from .routers import Contest, explain
from .usage import measure_usage


def measure_case(
    blank: Comparison,
    circuit: QuantumCircuit,
    device: QuditDevice,
    settings: Settings,
    on_step: Callable[[str], object],
) -> Comparison:
    """``blank`` with its figures filled in. Raises if our own router cannot route the circuit."""
    contest = Contest(circuit, device.excluding(settings.exclude), settings, on_step)
    rows, all_to_all = contest.run()
    routed = rows[0].routed
    assert routed is not None
    comparison = replace(
        blank,
        rows=tuple(rows),
        qudit_data=contest.qudit_data,
        judged_by=contest.judged_by,
        chosen=record_of(routed).get("chosen"),
        engine=record_of(routed).get("engine"),
    )
    if all_to_all is not None and all_to_all.circuit is not None:
        comparison = replace(
            comparison, all_to_all=count_gates(all_to_all.circuit, device).two_site
        )
    # These add to the table, so the failure of one becomes a note and loses nothing else.
    for topic, step in (
        ("The break-even weight", _with_break_even),
        ("The summary for the plots", _with_usage),
        ("The verification", _with_verification),
        ("The notes", _with_caveats),
        ("The noise estimate", _with_noise),
        ("The error sweep", _with_error_sweep),
    ):
        try:
            comparison = step(comparison, contest)
        except BaseException as error:
            note = f"{topic} could not be done: {explain(error)}"
            comparison = replace(comparison, notes=(*comparison.notes, note))
    return comparison


def _with_break_even(case: Comparison, contest: Contest) -> Comparison:
    return replace(
        case,
        break_even=contest.break_even(case.ours, case.rival),
        levels_break_even=contest.break_even(case.ours, case.without_upper),
    )


def _with_usage(case: Comparison, contest: Contest) -> Comparison:
    return replace(case, usage=measure_usage(case.ours.routed, contest.device, contest.data_levels))


def _with_verification(case: Comparison, contest: Contest) -> Comparison:
    method = contest.settings.verify
    if not method:
        return replace(case, verification="not checked: verification was switched off")
    contest.on_step("verifying")
    method = method if isinstance(method, str) else "auto"
    try:
        result = verify(
            contest.circuit,
            case.ours.routed,
            method=method,
            seed=case.seed,
            from_zero=contest.settings.from_zero,
        )
    except BaseException as error:
        return replace(case, verification=f"not checked: {explain(error)}")
    checked_by = None if result.status == "not checked" else result.method
    return replace(case, verified=result.status, verified_by=checked_by, verification=str(result))


def _with_caveats(case: Comparison, contest: Contest) -> Comparison:
    notes = []
    if case.qudit_data:
        counted = " As in Saha et al., each controlled gate counts one."
        notes.append(
            f"The data are qudits, which Qiskit cannot route.{counted * (case.gate_set == IDEAL)} "
            f"Upper levels are those from {contest.data_levels} up."
        )
        if max(contest.device.levels) < (needed := 2 * contest.data_levels):
            notes.append(f"A relay needs sites of {needed} levels, and this device has none.")
    for row in case:
        if row.loss == math.inf and row.routed is not None:
            dead = ", ".join(dead_instructions(row.routed, contest.device)[:3])
            notes.append(f"{row.label} uses what the calibration marks as dead: {dead}.")
    if contest.settings.from_zero:
        notes.append("Our result is right only from |0...0>.")
    if contest.settings.initial_layout is not None:
        notes.append("Every router starts from the given initial layout.")
    if any(item.is_control_flow() for item in contest.circuit.data):
        notes.append(
            "Each branch of a condition and the body of a while loop count once; "
            "the body of a for loop counts once per turn."
        )
    return replace(case, notes=(*case.notes, *notes))


def _with_noise(case: Comparison, contest: Contest) -> Comparison:
    noise = contest.settings.noise
    if not isinstance(noise, QuditNoise):
        return case
    return with_fidelities(case, contest, noise)


def _with_error_sweep(case: Comparison, contest: Contest) -> Comparison:
    noise = contest.settings.noise
    is_wanted = contest.settings.upper_errors != () and max(contest.device.levels) > 2
    is_wanted &= not case.qudit_data  # They have no route without upper levels to meet.
    if not isinstance(noise, QuditNoise) or case.noise is None or not is_wanted:
        return case
    return replace(case, error_sweep=sweep_upper_error(case, contest, noise))


# Each router's simulated fidelity, all of one kind.


WORK_PER_SHOT = 500_000
"""A comparison simulates a dozen circuits, so each gets less work than a lone simulation."""


def with_fidelities(case: Comparison, contest: Contest, noise: QuditNoise) -> Comparison:
    """``case`` with the noise and its rows' fidelities, and a note for each that is missing."""
    # A router can turn a final measurement into an earlier one, by routing through its site.
    outcomes = any(
        row.success is not None and schedule(row.routed, contest.device, noise).is_dynamic
        for row in case
    )
    case = replace(
        case,
        noise=noise.to_dict(),
        gate_error=noise.gate_error,
        upper_error=noise.upper_error,
        fidelity_kind="outcomes" if outcomes else "state",
    )
    rows, missing = [], {}
    for row in case:
        try:
            if row.routed is not None and row.success is None:
                estimate_success(row.routed, contest.device, noise)
            if row.routed is not None and contest.settings.shots:
                contest.on_step(f"simulating: {row.label}")
                found = simulate(row.routed, case, contest, noise)
                row = replace(row, fidelity=found.value, fidelity_error=found.error)
        except BaseException as error:
            missing[row.label] = _reason(error)
        rows.append(row)
    notes = []
    for reason in dict.fromkeys(missing.values()):
        labels = [label for label in missing if missing[label] == reason]
        which = "any router" if len(labels) == len(rows) else ", ".join(labels)
        notes.append(f"No simulated fidelity for {which}: {reason}.")
    if outcomes and any(row.fidelity is not None for row in rows):
        notes.append("The circuit is dynamic, so every fidelity is that of its measured bits.")
    return replace(case, rows=tuple(rows), notes=(*case.notes, *notes))


def simulate(
    routed: QuantumCircuit, case: Comparison, contest: Contest, noise: QuditNoise
) -> FidelityEstimate:
    shots, outcomes = contest.settings.shots, case.fidelity_kind == "outcomes"
    budget = WORK_PER_SHOT * shots
    return simulate_fidelity(
        routed, contest.device, noise, shots, case.seed, max_work=budget, outcomes=outcomes
    )


def _reason(error: BaseException) -> str:
    if isinstance(error, SimulationTooLarge):
        return "the circuit is too large to simulate in a comparison"
    return explain(error)


# Routes again at each upper-level error rate, and finds the rate at which the gain ends.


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

    The search is a heuristic and its costs only approximate the noise, so a circuit routed for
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
        model = self._costs(rate)
        # The other strategies take no notice of costs.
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
            self._merit(best, rate) > (row.success, -self._costs(rate).cost(row.counts))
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
        """An estimate takes a while, so the costs narrow the choice first."""
        model = self._costs(rate)
        shortlist = [self._first, self._routings.get(model, self._first)]
        by_cost = sorted(self._routings.values(), key=lambda each: model.cost(each.counts))
        shortlist += [each for each in by_cost if each.counts.upper_two_site][:_SHORTLIST]
        shortlist += [each for each in by_cost if not each.counts.upper_two_site]
        return max(shortlist, key=lambda each: self._merit(each, rate))

    def _merit(self, routing: _Routing, rate: float) -> tuple[float, float]:
        """The estimated success. The cost decides where that is too small for a float."""
        success = self._success(routing, self._felt_rate(routing, rate))
        return success, -self._costs(rate).cost(routing.counts)

    def _felt_rate(self, routing: _Routing, rate: float) -> float:
        """All rates are alike to a circuit that has no upper-level two-site gate."""
        return rate if routing.counts.upper_two_site else self._noise.upper_error

    def _costs(self, rate: float) -> CostModel:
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
