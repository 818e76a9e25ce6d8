"""Comparisons and sweeps as CSV: one line per case and router."""

from __future__ import annotations

import csv
import io
from dataclasses import asdict
from typing import Any

from ...console import printable
from ..data import ComparisonData, RouterResult, SweepData

VERSION = 2

_CASE = ("circuit", "device", "num_qubits", "num_sites", "strategy", "effort", "seed")
_COSTS = ("upper_weight", "site_weight", "elementary_prices")
_COUNTS = ("two_site", "upper_two_site", "upper_one_site", "depth", "elementary")
_FIGURES = ("cost", "seconds", "success", "fidelity", "fidelity_error")
_OURS_ONLY = ("break_even", "gain_ends", "chosen", "verified", "verified_by")
_CONTEXT = ("all_to_all", "qudit_data", "gate_error", "upper_error")
_VERSION_1 = (*_CASE, *_COSTS, "router", *_COUNTS, *_FIGURES, *_OURS_ONLY, *_CONTEXT)
_NEW_CONTEXT = ("gate_set", "judged_by", "fidelity_kind")
_NEW_OURS_ONLY = ("engine", "levels_break_even")
# New columns go last, so that a reader of an earlier version finds its own in their places.
_VERSION_2 = ("depth_weight", "pulses", "loss", *_NEW_CONTEXT, *_NEW_OURS_ONLY)
COLUMNS = (*_VERSION_1, "error", "version", *_VERSION_2)


def as_csv(result: ComparisonData | SweepData) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for case in result if isinstance(result, SweepData) else [result]:
        for own in [_router_cells(case, row) for row in case] or [{"error": case.error}]:
            cells = _case_cells(case) | own
            writer.writerow({name: _as_text(value) for name, value in cells.items()})
    return text.getvalue()


def _case_cells(case: ComparisonData) -> dict[str, Any]:
    costs = asdict(case.cost_model)
    costs["elementary_prices"] = costs.pop("elementary")
    cells = {name: getattr(case, name) for name in (*_CASE, *_CONTEXT, *_NEW_CONTEXT)}
    return cells | costs | {"version": VERSION}


def _router_cells(case: ComparisonData, row: RouterResult) -> dict[str, Any]:
    cells = {name: getattr(row, name) for name in ("router", *_FIGURES, "loss", "error")}
    if row.counts is not None:
        cells |= asdict(row.counts)
    if row.router == "ours":
        cells |= {name: getattr(case, name, None) for name in (*_OURS_ONLY, *_NEW_OURS_ONLY)}
        cells["gain_ends"] = case.error_sweep.gain_ends if case.error_sweep else None
    return cells


def _as_text(value: Any) -> Any:
    """Keeps a spreadsheet from reading a name as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
