"""Puts one comparison together."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from qiskit import QuantumCircuit

from ..hardware.cost import count_gates
from ..hardware.device import QuditDevice
from ..hardware.price import dead_instructions
from ..hardware.work import record_of
from ..simulation import QuditNoise
from ..validation import verify
from .cases import Settings
from .error_sweep import sweep_upper_error
from .failures import explain
from .noisy import with_fidelities
from .results import Comparison
from .routers import Contest
from .usage import measure_usage


def measure_case(
    blank: Comparison,
    circuit: QuantumCircuit,
    device: QuditDevice,
    settings: Settings,
    on_step: Callable[[str], object],
) -> Comparison:
    """``blank`` with its figures filled in. Raises if our own router cannot route the circuit."""
    contest = Contest(circuit, device, settings, on_step)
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
        result = verify(contest.circuit, case.ours.routed, method=method, seed=case.seed)
    except BaseException as error:
        return replace(case, verification=f"not checked: {explain(error)}")
    checked_by = None if result.status == "not checked" else result.method
    return replace(case, verified=result.status, verified_by=checked_by, verification=str(result))


def _with_caveats(case: Comparison, contest: Contest) -> Comparison:
    notes = []
    if case.qudit_data:
        notes.append(
            "The data are qudits, which Qiskit cannot route. As in Saha et al., each controlled "
            f"gate counts one. Upper levels are those from {contest.data_levels} up."
        )
        if max(contest.device.levels) < (needed := 2 * contest.data_levels):
            notes.append(f"A relay needs sites of {needed} levels, and this device has none.")
    for row in case:
        if row.loss == math.inf and row.routed is not None:
            dead = ", ".join(dead_instructions(row.routed, contest.device)[:3])
            notes.append(f"{row.label} uses what the calibration marks as dead: {dead}.")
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
    if case.qudit_data:
        return replace(case, notes=(*case.notes, "The noise model covers qubit data only."))
    return with_fidelities(case, contest, noise)


def _with_error_sweep(case: Comparison, contest: Contest) -> Comparison:
    noise = contest.settings.noise
    is_wanted = contest.settings.upper_errors != () and max(contest.device.levels) > 2
    if not isinstance(noise, QuditNoise) or case.noise is None or not is_wanted:
        return case
    return replace(case, error_sweep=sweep_upper_error(case, contest, noise))
