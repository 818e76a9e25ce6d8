"""The tables of a result, for the terminal and the page."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table as RichTable
from rich.text import Text

from ...console import printable
from ..data import IDEAL, WITHOUT_UPPER, ComparisonData, ErrorPoint, RouterResult, SweepData
from ..gate_sets import standings
from .findings import Finding, findings_of, settings_line, title
from .text import NONE, chance, decimal, percent, whole


@dataclass(frozen=True)
class Table:
    """Text cells. The first ``text_columns`` hold names and the others figures.

    ``kinds`` has, per row, "ours", "rival", "failed" or "".
    """

    headings: list[str]
    rows: list[list[str]]
    kinds: list[str]
    text_columns: int = 1


class _Column(NamedTuple):
    heading: str
    cell: Callable[[Any], str]
    is_shown: bool = True
    is_text: bool = False


def tables_of(result: ComparisonData | SweepData) -> list[Table]:
    """Those that have any rows: first the main one."""
    if isinstance(result, SweepData):
        tables = [_gate_set_table(result), _sweep_table(result), _sweep_noise_table(result)]
    else:
        tables = [_router_table(result), _noise_table(result), _error_table(result)]
    return [table for table in tables if table.rows]


def in_order_shown(case: ComparisonData) -> list[RouterResult]:
    """Both of our rows, then the rivals."""
    return sorted(case, key=lambda row: row.router not in ("ours", WITHOUT_UPPER))


def gain_ends(case: ComparisonData) -> str:
    """The upper-level error rate at which the gain ends, or the bound on it."""
    sweep = case.error_sweep
    if sweep is None:
        return NONE
    if sweep.gain_ends is not None:
        return percent(sweep.gain_ends, 2)
    first, last = sweep.points[0], sweep.points[-1]
    return f">{percent(last.upper_error)}" if first.pays else "no gain"


def break_even(case: ComparisonData) -> float | None:
    """Against ours without upper levels, where there is such a row."""
    return case.break_even if case.without_upper is None else case.levels_break_even


def method_name(case: ComparisonData) -> str:
    return "simulation" if case.verified_by == "aer" else printable(case.verified_by or NONE)


def _table(columns: list[_Column], items: Sequence[Any], kind: Callable[[Any], str]) -> Table:
    shown = [column for column in columns if column.is_shown]
    rows = [[column.cell(item) for column in shown] for item in items]
    headings, names = [column.heading for column in shown], sum(c.is_text for c in shown)
    return Table(headings, rows, list(map(kind, items)), names)


def _router_table(case: ComparisonData) -> Table:
    has_loss, is_native = any(row.loss is not None for row in case), case.gate_set != IDEAL
    upper = case.has_upper_levels

    def count(name: str) -> Callable[[RouterResult], str]:
        return lambda row: whole(getattr(row.counts, name, None))

    columns = [
        _ROUTER,
        _Column("Two-\nsite\ngates", _gates),
        _Column("Of\nthem\nupper", count("upper_two_site"), upper),
        _Column("One-\nsite\nupper", count("upper_one_site"), upper and not is_native),
        _Column("Pulses", count("pulses"), has_loss or is_native),
        _Column("Two-\nsite\ndepth", count("depth")),
        _Column("Elementary\ngates", count("elementary"), upper and not is_native),
        _Column("Cost", lambda row: _cost(row.cost), case.judged_by != "loss"),
        _Column("Loss", lambda row: _loss(row.loss), has_loss),
        _Column("Compile\ntime", lambda row: _time(row.seconds)),
    ]
    return _table(columns, in_order_shown(case), lambda row: _kind(case, row))


def _noise_table(case: ComparisonData) -> Table:
    columns = [
        _ROUTER,
        _Column("Estimated\nsuccess", lambda row: chance(row.success)),
        _Column("Simulated\nfidelity", _fidelity),
    ]
    rows = [row for row in in_order_shown(case) if row.success is not None]
    return _table(columns, rows, lambda row: _kind(case, row))


def _error_table(case: ComparisonData) -> Table:
    heading = "Our best at an\nupper-level error of"
    columns = [
        _Column(heading, lambda point: percent(point.upper_error), is_text=True),
        _Column("Two-site\ngates", _gates),
        _Column("Of them\nupper", lambda point: whole(point.counts.upper_two_site)),
        _Column("Estimated\nsuccess", lambda point: chance(point.success)),
        _Column("Simulated\nfidelity", _fidelity),
        _Column("Upper levels\npay", lambda point: "yes" if point.pays else "no"),
    ]
    return _table(columns, case.error_sweep.points if case.error_sweep else (), lambda _: "")


def _sweep_table(sweep: SweepData) -> Table:
    def ours(case: ComparisonData) -> str:
        return (
            "failed"
            if case.error is not None
            else _gates(case.ours) + "*" * (case.chosen == "qiskit")
        )

    def check(case: ComparisonData) -> str:
        said = {"passed": "passed", "failed": "FAILED"}
        return said.get(case.verified, NONE if case.error is not None else "none")

    has_plain_row = any(case.without_upper for case in sweep)
    has_cost = any(case.judged_by != "loss" for case in sweep if case.error is None)
    has_loss = any(case.ratio("loss") for case in sweep)
    columns = [
        *_case_columns(sweep),
        _Column("Our\ngates", ours),
        _Column("No\nupper\nlevels", lambda case: _gates(case.without_upper), has_plain_row),
        _Column(
            "Rival\ngates", lambda case: NONE if case.error is not None else _gates(case.rival)
        ),
        _Column("Gate\nratio", lambda case: decimal(case.ratio())),
        _Column("Depth\nratio", lambda case: decimal(case.ratio("depth"))),
        _Column("Cost\nratio", lambda case: decimal(case.ratio("cost")), has_cost),
        _Column("Loss\nratio", lambda case: decimal(case.ratio("loss")), has_loss),
        _Column(
            "Break-\neven",
            lambda case: decimal(break_even(case)),
            any(case.has_upper_levels for case in sweep),
        ),
        _Column("Check", check),
    ]
    return _table(columns, sweep.comparisons, lambda case: "" if case.ok else "failed")


def _sweep_noise_table(sweep: SweepData) -> Table:
    """Fidelities where every case has one of the same kind, and otherwise the estimates."""
    cases = [case for case in sweep if case.error is None and case.noise is not None]
    kinds = {case.ours.fidelity is not None and case.fidelity_kind for case in cases}
    simulated = len(kinds) == 1 and False not in kinds

    def figure(row: RouterResult | None) -> str:
        if row is None:
            return NONE
        return _fidelity(row).replace(" ", "") if simulated else chance(row.success)

    name, has_plain_row = (
        "fidelity" if simulated else "success",
        any(c.without_upper for c in cases),
    )
    columns = [
        *_case_columns(sweep),
        _Column(f"Our\n{name}", lambda case: figure(case.ours)),
        _Column("No upper\nlevels", lambda case: figure(case.without_upper), has_plain_row),
        _Column(f"Rival\n{name}", lambda case: figure(case.rival)),
        _Column("Gain\nends at", gain_ends, any(case.error_sweep for case in cases)),
    ]
    return _table(columns, cases, lambda _: "")


def _gate_set_table(sweep: SweepData) -> Table:
    ranked, under = standings(sweep), "\nunder noise" * any(case.noise for case in sweep)
    columns = [
        _Column("Device", lambda each: printable(each.device, 80), is_text=True),
        _Column(
            "Gate set, against ours\nwithout upper levels",
            lambda each: printable(each.gate_set),
            is_text=True,
        ),
        _Column("Gate\nratio", lambda each: decimal(each.two_site)),
        _Column("Pulse\nratio", lambda each: decimal(each.pulses)),
        _Column(f"Loss\nratio{under}", lambda each: decimal(each.loss)),
        _Column("Levels\npay in", lambda each: f"{each.paying} of {each.cases}"),
    ]
    return _table(columns, ranked, lambda each: "ours" if each.is_best else "")


def _case_columns(sweep: SweepData) -> list[_Column]:
    weights = {case.cost_model.upper_weight for case in sweep if case.judged_by == "cost"}
    names_sets = any(case.gate_set != IDEAL for case in sweep)
    return [
        _Column("Circuit", lambda case: printable(case.circuit, 80), is_text=True),
        _Column("Device", lambda case: printable(case.device, 80), is_text=True),
        _Column("Gate set", lambda case: printable(case.gate_set, 40), names_sets, is_text=True),
        _Column(
            "Weight", lambda case: f"{case.cost_model.upper_weight:.3g}", weights - {1} != set()
        ),
    ]


_ROUTER = _Column("Router", lambda row: printable(row.label), is_text=True)


def _kind(case: ComparisonData, row: RouterResult) -> str:
    if row.error is not None:
        return "failed"
    return "ours" if row is case.ours else "rival" if row is case.rival else ""


def _gates(row: RouterResult | ErrorPoint | None) -> str:
    return NONE if row is None else "failed" if row.counts is None else whole(row.counts.two_site)


def _cost(cost: float | None) -> str:
    return NONE if cost is None else f"{cost:,.{0 if cost >= 1e5 else 1}f}"


def _loss(loss: float | None) -> str:
    return NONE if loss is None else f"{loss:,.{3 if loss < 10 else 1}f}"


def _time(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    return f"{1000 * seconds:.0f} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def _fidelity(row: RouterResult | ErrorPoint) -> str:
    if row.fidelity is None or row.fidelity_error is None:
        return NONE
    return f"{row.fidelity:.3f} ± {row.fidelity_error:.3f}"


# Results as tables for the terminal.


WIDTH = 100

_STYLES = {"ours": "bold", "rival": "yellow", "failed": "red", "": ""}


def as_text(result: ComparisonData | SweepData) -> str:
    text = io.StringIO()
    console = Console(
        file=text, width=WIDTH, color_system=None, force_jupyter=False, legacy_windows=False
    )
    console.print(as_renderable(result), width=WIDTH)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_renderable(result: ComparisonData | SweepData) -> RenderableType:
    """Every string goes in as ``Text``, which rich does not read as markup."""
    parts: list[RenderableType] = []
    if isinstance(result, ComparisonData):
        parts += [Text(title(result), "bold"), Text(settings_line(result)), Text()]
    for table in tables_of(result):
        parts += [_Fitted(table), Text()]
    return Group(*parts, _findings(findings_of(result)))


@dataclass(frozen=True)
class _Fitted:
    """A table that gives up the space between its columns before it folds a name."""

    table: Table

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        roomy = _rich_table(self.table, padding=1)
        wanted = console.measure(roomy, options=options.update_width(10 * WIDTH)).maximum
        yield roomy if wanted <= options.max_width else _rich_table(self.table, padding=0)


def _rich_table(table: Table, padding: int) -> RichTable:
    drawn = RichTable(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, padding)
    )
    for index, heading in enumerate(table.headings):
        if index < table.text_columns:
            drawn.add_column(Text(heading), overflow="fold")
        else:  # Names fold on a narrow screen; a figure is never cut short.
            lines = [*heading.split("\n"), *(row[index] for row in table.rows)]
            width = max(map(cell_len, lines))
            drawn.add_column(Text(heading), justify="right", no_wrap=True, min_width=width)
    for row, kind in zip(table.rows, table.kinds, strict=True):
        drawn.add_row(*map(Text, row), style=_STYLES[kind])
    return drawn


def _findings(findings: list[Finding]) -> RichTable:
    grid = RichTable.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for topic, text in findings:
        grid.add_row(Text(topic), Text(text), style="red" if topic == "Failed" else "")
    return grid
