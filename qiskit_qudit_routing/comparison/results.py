"""The results that users get: their data, and the ways to show and store it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..console import encodable
from .data import ComparisonData, SweepData
from .json_format import as_json, from_json
from .reports.csv_format import as_csv
from .reports.page import as_fragment, as_page
from .reports.tables import as_renderable, as_text


class _Exportable:
    """Prints as a table, displays in notebooks, and exports as text."""

    def __str__(self: Any) -> str:
        return encodable(as_text(self))

    def __rich__(self: Any) -> Any:
        return as_renderable(self)

    def _repr_pretty_(self: Any, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self: Any) -> str:
        return as_fragment(self)

    def to_html(self: Any, max_plotted: int = 12) -> str:
        """One self-contained page with the tables and plots. It needs the ``plot`` extra.

        Args:
            max_plotted: in a sweep, how many cases get plots of their own. All get their tables.
        """
        return as_page(self, max_plotted)

    def to_csv(self: Any) -> str:
        """One line per case and router. Text that a spreadsheet would run gets a leading ``'``."""
        return as_csv(self)


@dataclass(frozen=True)
class Comparison(ComparisonData, _Exportable):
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
class Sweep(SweepData[Comparison], _Exportable):
    """A sequence of comparisons, by circuit, then device, then gate set, then weight.

    Attributes:
        comparisons: the finished cases, failed ones included.
        planned: the number of cases asked for.
    """

    comparisons: tuple[Comparison, ...]

    def to_json(self) -> str:
        """Every case's figures, in a form that :meth:`from_json` reads back."""
        return as_json("qudit-sweep", self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Sweep:
        """Read what :meth:`to_json` wrote. A lone comparison reads as a sweep of one."""
        result = _stored(text)
        return result if isinstance(result, Sweep) else Sweep((result,), 1)


def _stored(text: str | bytes) -> Comparison | Sweep:
    result = from_json({"qudit-comparison": Comparison, "qudit-sweep": Sweep}, text)
    for case in result if isinstance(result, Sweep) else [result]:
        needed = {"ours", "swap-return" if case.qudit_data else "sabre"}
        if case.error is None and not needed <= {row.router for row in case}:
            raise ValueError("the JSON is damaged: a case lacks our row or the rival's")
        if case.error_sweep is not None and not case.error_sweep.points:
            raise ValueError("the JSON is damaged: an error sweep has no points")
    return result
