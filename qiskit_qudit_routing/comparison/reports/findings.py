"""What the figures of a result mean, in sentences."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

from ...console import printable
from ..data import IDEAL, ComparisonData, Measure, RouterResult, SweepData, mean_ratio
from ..gate_sets import levels_loss_ratio, standings
from .text import decimal, percent, significant

Finding = tuple[str, str]
"""A topic and what was found."""

IDEAL_GATES = (
    "ideal: any I - 2 P⊗Q counts one. No machine offers that; name a gate set to count real gates"
)
_WORDS: dict[Measure, str] = {"two_site": "gates", "depth": "depth", "cost": "cost", "loss": "loss"}


def title(case: ComparisonData) -> str:
    size = f" ({case.num_qubits} {'qudits' if case.qudit_data else 'qubits'})"
    size = "" if case.num_qubits is None else size
    gates = "" if case.gate_set == IDEAL else f" with {printable(case.gate_set, 40)} gates"
    return f"{printable(case.circuit, 200)}{size} on {printable(case.device, 200)}{gates}"


def settings_line(case: ComparisonData) -> str:
    line, model = f"Effort {printable(case.effort)}, seed {case.seed}.", case.cost_model
    if case.judged_by == "loss":
        return f"{line} Loss, minus the log of the estimated success, decides."
    if case.judged_by == "success":
        line += " The estimated success decides."
    if not case.has_upper_levels:
        return line
    per = " per transition" if model.elementary else ""
    return (
        f"{line} Against a plain gate, an upper-level gate costs {model.upper_weight:.3g}{per} on "
        f"two sites and {model.site_weight:.3g} on one."
    )


def rival_name(case: ComparisonData) -> str:
    return "qudit SWAPs" if case.qudit_data else "Qiskit level 3"


def shows_ideal_gates(cases: Sequence[ComparisonData]) -> bool:
    return any(case.gate_set == IDEAL and case.has_upper_levels for case in cases)


def findings_of(result: ComparisonData | SweepData) -> list[Finding]:
    found = _sweep_findings(result) if isinstance(result, SweepData) else _case_findings(result)
    return [(topic, printable(text)) for topic, text in found]


def _case_findings(case: ComparisonData) -> list[Finding]:
    if case.error is not None:
        return [("Failed", case.error)]
    found = [(f"Against {rival_name(case)}", _against_rival(case))]
    if case.without_upper is not None:
        found.append(("Upper levels add", _levels_add(case)))
    if case.has_upper_levels:
        found.append(("Break-even weight", _break_even(case)))
    if shows_ideal_gates([case]):
        assumed = "" if case.ours.loss is None else ". The loss gives each a plain gate's error"
        found.append(("Upper-level gates", IDEAL_GATES + assumed))
    if case.all_to_all is not None:
        gates = f"{case.all_to_all:,} two-site gates"
        found.append(("All-to-all", f"{gates} if all pairs were coupled"))
    if case.chosen == "qiskit":
        found.append(("Engine", "Qiskit's own routing: our engines found nothing cheaper"))
    elif case.engine is not None:
        found.append(("Engine", case.engine))
    found += [("Verification", case.verification), *_noise_findings(case)]
    found += [("Failed", f"{row.label}: {row.error}") for row in case if row.error is not None]
    return found + [("Note", note) for note in case.notes]


def _noise_findings(case: ComparisonData) -> list[Finding]:
    found = []
    if case.gate_error is not None and case.upper_error is not None:
        plain, upper = percent(case.gate_error), percent(case.upper_error)
        source = " (the device's medians)" if (case.noise or {}).get("calibrated") else ""
        upper = f", {upper} on upper levels" if case.has_upper_levels else ""
        found.append(("Two-site gate error", f"{plain} plain{upper}{source}"))
    if case.ours.success is not None and case.rival.success:
        gain = case.ours.success / case.rival.success
        found.append(("Under this noise", f"ours has {gain:.3g}× the rival's estimated success"))
    if case.error_sweep is not None:
        found.append(("Gain from upper levels", _gain(case)))
    return found


def _sweep_findings(sweep: SweepData) -> list[Finding]:
    found = _gate_set_findings(sweep)
    ranks_gate_sets = bool(found)
    if sweep.interrupted:
        found.append(("Interrupted", f"{len(sweep)} of {sweep.planned} cases finished"))
    kinds = sweep_kinds(sweep)
    for kind in dict.fromkeys(kinds):
        cases = [case for case, own in zip(sweep, kinds, strict=True) if own == kind and case.ok]
        found.append((f"With {printable(kind)}" if kind else "Overall", _means(cases)))
        if (levels := _mean_ratios(cases, ComparisonData.levels_ratio)) and not ranks_gate_sets:
            found.append(("Upper levels add", f"{levels} of ours without them"))
    if any(case.without_upper for case in sweep):
        found.append(("Break-even", "the upper-level weight at which the levels add nothing"))
    if shows_ideal_gates(sweep.comparisons):
        found.append(("Upper-level gates", IDEAL_GATES))
    rivals = {case.qudit_data for case in sweep if case.error is None}
    if False in rivals:
        found.append(("Rival", "Qiskit level 3 with Sabre, best of three seeds"))
    if True in rivals:
        found.append(("Rival for qudit data", "qudit SWAPs; each controlled gate counts one"))
    if engines := Counter(case.engine for case in sweep if case.engine).most_common():
        found.append(("Engines", ", ".join(f"{name} in {count}" for name, count in engines)))
    if any(case.chosen == "qiskit" for case in sweep):
        found.append(("*", "Qiskit's own routing was the cheapest candidate, and is our result"))
    for case, kind in zip(sweep, kinds, strict=True):
        where = title(case) + (f", {kind}" if kind and case.gate_set == IDEAL else "")
        found += [("Failed", f"{where}: {reason}") for reason in _failures(case)]
    for note, count in Counter(note for case in sweep for note in case.notes).items():
        found.append(("Note", f"In {count} of {len(sweep)} cases: {note}"))
    return found


def sweep_kinds(sweep: SweepData) -> list[str]:
    """Per case, its gate set and weight, as far as those vary in the sweep."""
    sets = {case.gate_set for case in sweep}
    weights = {case.cost_model.upper_weight for case in sweep if case.judged_by == "cost"}
    return [
        ", ".join(
            [case.gate_set] * (len(sets) > 1)
            + [f"weight {case.cost_model.upper_weight:.3g}"] * (len(weights) > 1)
        )
        for case in sweep
    ]


def _gate_set_findings(sweep: SweepData) -> list[Finding]:
    ranked = standings(sweep)
    answers = [
        f"{each.gate_set} on {each.device}: its upper-level gates cut the loss to "
        f"{decimal(each.loss)} of ours without them, and pay in {each.paying} of {each.cases}"
        for each in ranked
        if each.is_best
    ]
    if ranked and not answers:
        answers = ["none: with these figures, no set's upper-level gates cut the loss"]
    return [("Calibrate next", answer) for answer in answers]


def _failures(case: ComparisonData) -> list[str]:
    reasons = [f"{row.label}: {row.error}" for row in case if row.error is not None]
    if case.verified == "failed":
        reasons.append(case.verification)
    return reasons if case.error is None else [case.error]


def _cost(case: ComparisonData) -> Measure:
    return "cost" if case.judged_by == "cost" or case.ours.loss is None else "loss"


def _means(cases: list[ComparisonData]) -> str:
    costs = [ratio for case in cases if (ratio := case.ratio(_cost(case))) is not None]
    if not costs:
        return "no case gives a ratio to its rival"

    wins, _, losses = map([*map(_side, costs)].count, range(3))
    text = (
        f"{_mean_ratios(cases, ComparisonData.ratio)} of the rival's (geometric means); ours is "
        f"cheaper in {wins}, equal in {len(costs) - wins - losses} and dearer in {losses}"
    )
    if gateless := sum(case.ratio() == 0 for case in cases):
        text += f"; {gateless} with no two-site gate left out of the means"
    return text


def _mean_ratios(
    cases: list[ComparisonData], ratio: Callable[[ComparisonData, Measure], float | None]
) -> str:
    measures: list[Measure] = ["two_site", "depth", *dict.fromkeys(map(_cost, cases))]
    means = {name: mean_ratio(ratio(case, name) for case in cases) for name in measures}
    return ", ".join(f"{_WORDS[name]} {mean:.2f}" for name, mean in means.items() if mean)


def _ratios(ratio: Callable[[Measure], float | None], cost: Measure) -> str:
    measures: tuple[Measure, ...] = ("two_site", "depth", cost)
    return ", ".join(f"{decimal(ratio(name))}× the {_WORDS[name]}" for name in measures)


def _against_rival(case: ComparisonData) -> str:
    if case.rival.counts is None:
        return "unknown, since the rival failed"
    if not case.rival.counts.two_site:
        return f"the rival needs no two-site gate, and ours {case.ours.measure('two_site')}"
    if math.inf in (case.ours.loss, case.rival.loss):
        who = "ours" if case.rival.loss != math.inf else "the rival"
        return f"{'both use' if case.ours.loss == case.rival.loss else f'{who} uses'} a dead gate"
    verdict = ("ours is cheaper", "a tie", "ours is dearer")[_side(case.ratio(_cost(case)) or 0)]
    return f"{verdict}: {_ratios(case.ratio, _cost(case))}"


def _side(ratio: float) -> int:
    """0, 1 or 2 for a ratio that shows as less than 1.00, as that, or as more."""
    return (round(ratio, 2) >= 1) + (round(ratio, 2) > 1)


def _levels_add(case: ComparisonData) -> str:
    if not case.uses_upper_levels:
        return "nothing here: our circuit does not use them"
    measure, ratio = _cost(case), case.levels_ratio(_cost(case))
    saved = _WORDS[measure]
    if case.judged_by == "success":
        saved, ratio = "loss under this noise", levels_loss_ratio(case)
    if ratio is None:
        return "unknown: ours without them gives no figure to compare with"
    change = f"{abs(1 - ratio):.0%} {'less' if ratio < 1 else 'more'} {saved}"
    ratios = _ratios(case.levels_ratio, measure)
    if _side(ratio) == 1:
        return f"no gain, a tie with ours without them: {ratios}"
    return f"{'a gain' if ratio < 1 else 'no gain'}, {change} than ours without them: {ratios}"


def _break_even(case: ComparisonData) -> str:
    if not case.ours.counts or not case.ours.counts.upper_two_site:
        return "none: our circuit has no upper-level two-site gate"
    others: list[tuple[RouterResult | None, str, float | None]] = [
        (case.without_upper, "ours without upper levels", case.levels_break_even),
        (case.rival, rival_name(case), case.break_even),
    ]
    weights = [
        f"{decimal(weight) if weight > 0 else 'none'} against {name}"
        for row, name, weight in others
        if row is not None and weight is not None
    ]
    if not weights:
        return "unknown, since the rival failed"
    unit = "transition" if case.cost_model.elementary else "gate"
    return f"{', '.join(weights)}: ours wins if an upper-level {unit} costs fewer plain gates"


def _gain(case: ComparisonData) -> str:
    assert case.error_sweep is not None
    rate, points = case.error_sweep.gain_ends, case.error_sweep.points
    if rate is None and points[0].pays:
        return f"holds up to an error of {percent(points[-1].upper_error)}, the highest tried"
    if rate is None:
        return f"none at an error of {percent(points[0].upper_error)}, the lowest tried"
    text = f"ends at an upper-level error of about {percent(rate, 2)}"
    if not case.gate_error:
        return text
    return f"{text}, {significant(rate / case.gate_error, 2)} times a plain gate's"
