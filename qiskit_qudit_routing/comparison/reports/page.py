"""Results as HTML: a fragment for notebooks, and one self-contained page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from html import escape
from importlib import resources
from typing import Any

from ... import __version__
from ...console import printable
from ..data import ComparisonData, Measure, SweepData
from ..gate_sets import standings
from .chip import plot_chip, plot_timeline
from .findings import (
    Finding,
    findings_of,
    rival_name,
    settings_line,
    shows_ideal_gates,
    sweep_kinds,
    title,
)
from .plots import (
    MEASURE_NAMES,
    draw_standings,
    plot_costs,
    plot_error_sweep,
    plot_ratios,
    ratios_height,
    require_matplotlib,
)
from .tables import Table, break_even, gain_ends, method_name, tables_of
from .text import NONE, decimal

# The page runs no script and loads nothing, whatever the names in it say.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_METHOD = (
    "Every router is counted after translation. A two-site gate is one that the device has; on a "
    "bare graph, a SWAP counts 3 and a controlled phase 2. Elementary gates count one per "
    "transition driven. Loss is minus the log of the estimated success. Qiskit gets "
    "optimization level 3 and the best of three seeds; its time is that of one seed."
)
_PLOT_SIZE = (5.6, 3.5)
_FRAGMENT = '<div class="tex2jax_ignore mathjax_ignore">'  # Or notebooks typeset "$" in names.


def as_fragment(result: ComparisonData | SweepData) -> str:
    """The tables and findings, unstyled so that they follow the notebook's theme."""
    heading = ""
    if isinstance(result, ComparisonData):
        heading = f"<p><b>{escape(title(result))}</b><br>{escape(settings_line(result))}</p>"
    return f"{_FRAGMENT}{heading}{_tables(tables_of(result))}{_findings(findings_of(result))}</div>"


def as_page(result: ComparisonData | SweepData, max_plotted: int) -> str:
    require_matplotlib()
    if isinstance(result, SweepData) and len(result) == result.planned == 1:
        result = result[0]
    if isinstance(result, SweepData):
        heading = f"Routing compared in {len(result)} cases"
        body = _sweep_body(result, max_plotted)
    else:
        heading, body = title(result), _case_body(result, plotted=True)
    css = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(heading)}</title>\n<style>\n{css}</style>\n</head>\n<body>\n<main>\n"
        f"<h1>{escape(heading)}</h1>\n{body}\n"
        f"<footer>{_METHOD} Made by qiskit-qudit-routing {__version__}.</footer>\n"
        "</main>\n</body>\n</html>\n"
    )
    # In ASCII the page survives whichever encoding it is written in.
    return page.encode("ascii", "xmlcharrefreplace").decode()


def _sweep_body(sweep: SweepData, max_plotted: int) -> str:
    ranked = standings(sweep)
    if ranked:  # A mean over different gate sets would describe no machine.
        best = [
            (each.gate_set, f" on {printable(each.device, 40)}") for each in ranked if each.is_best
        ]
        tiles = [
            _tile(printable(name), f"to calibrate next{where}", "gain") for name, where in best
        ]
        tiles = tiles or [_tile("none", "of these gate sets cuts the loss")]
    else:
        against = f"against the rival, geometric mean{_label(sweep.comparisons)}"
        cost: Measure = "cost" if sweep.ratio("loss") is None else "loss"
        measures: tuple[Measure, ...] = ("two_site", "depth", cost)
        tiles = [_ratio_tile(sweep.ratio(m), f"{MEASURE_NAMES[m]} {against}") for m in measures]
    passed, failed = sum(c.verified == "passed" for c in sweep), sum(not c.ok for c in sweep)
    caption = "verified" + (f"; {failed} failed" if failed else "")
    tiles.append(_tile(f"{passed} of {sweep.planned}", caption, "" if sweep.ok else "failed"))
    parts = [f'<div class="tiles">{"".join(tiles)}</div>']
    parts.append(f"<section>{_tables(tables_of(sweep))}{_findings(findings_of(sweep))}</section>")
    if ranked:
        caption, size = (
            "What each gate set's upper levels save",
            (11.4, ratios_height(2 * len(ranked))),
        )
        parts.append(_figure(draw_standings, ranked, caption, size))
    if sweep.ratio() is not None:
        size = (11.4, ratios_height(len(sweep)))
        caption = "Gates and depth against the rival"
        parts.append(_figure(plot_ratios, sweep, caption, size))
    kinds = zip(sweep, sweep_kinds(sweep), strict=True)
    routed = [(case, kind) for case, kind in kinds if case.error is None]
    parts.append("<h2>Each case</h2>" if routed else "")
    if len(routed) > max_plotted:
        parts.append(f'<p class="quiet">The first {max_plotted} cases have plots of their own.</p>')
    for index, (case, kind) in enumerate(routed):
        summary = escape(
            title(case) + (f", {printable(kind)}" if kind and kind != case.gate_set else "")
        )
        body = _case_body(case, plotted=index < max_plotted)
        parts.append(f"<details><summary>{summary}</summary>{body}</details>")
    return "\n".join(parts)


def _case_body(case: ComparisonData, plotted: bool) -> str:
    findings = _findings(findings_of(case))
    if case.error is not None:
        return f"<section>{findings}</section>"
    tables = tables_of(case)
    parts = [
        f'<p class="quiet">{escape(settings_line(case))}</p>',
        f'<div class="tiles">{"".join(_case_tiles(case))}</div>',
        f"<section>{_table(tables[0])}{findings}</section>",
    ]
    if plotted:
        parts.append(f'<div class="plots">{"".join(_case_figures(case))}</div>')
    if noisy := _tables(tables[1:]):
        parts.append(f"<section>{noisy}</section>")
    if case.noise is not None:
        settings = _findings([(name, str(value)) for name, value in case.noise.items()])
        parts.append(f"<details><summary>The noise model</summary>{settings}</details>")
    return "\n".join(parts)


def _case_tiles(case: ComparisonData) -> list[str]:
    rival = rival_name(case).replace(" ", "\N{NO-BREAK SPACE}")
    measures: list[Measure] = ["two_site", "depth" if case.ours.loss is None else "loss"]
    label = _label([case])
    tiles = [
        _ratio_tile(case.ratio(name), f"{MEASURE_NAMES[name]} against {rival}{label}")
        for name in measures
    ]
    if case.without_upper is not None:
        name: Measure = "two_site" if case.ours.loss is None else "loss"
        caption = f"{MEASURE_NAMES[name]} against ours without upper levels"
        tiles.append(_ratio_tile(case.levels_ratio(name), caption))
    if case.has_upper_levels:
        weight = break_even(case)
        shown = decimal(weight) if weight is not None and weight > 0 else "none"
        tiles.append(_tile(shown, "break-even weight of an upper-level gate"))
    if case.error_sweep is not None:
        tiles.append(_tile(gain_ends(case), "upper-level error at which the gain ends"))
    caption = "verification" + (f" ({method_name(case)})" if case.verified_by else "")
    return [*tiles, _tile(case.verified, caption, "" if case.ok else "failed")]


def _case_figures(case: ComparisonData) -> list[str]:
    plots: list[tuple[Callable[..., Any], str]] = [
        (plot_costs, f"Gates and depth against {rival_name(case)}")
    ]
    if case.error_sweep is not None:
        plots.append((plot_error_sweep, "Fidelity against upper-level error"))
    if case.usage is not None and case.has_upper_levels:
        plots.append((plot_chip, "Upper-level use on the chip"))
        plots.append((plot_timeline, "When each site is raised"))
    wide = (11.4, 3.0) if len(plots) % 2 else _PLOT_SIZE  # An odd one out takes a whole row.
    sizes = [wide, *[_PLOT_SIZE] * (len(plots) - 1)]
    return [
        _figure(plot, case, text, size) for (plot, text), size in zip(plots, sizes, strict=True)
    ]


def _figure(plot: Callable[..., Any], result: Any, caption: str, size: tuple[float, float]) -> str:
    """The plot as an embedded SVG, drawn without pyplot so that no window or backend is needed."""
    from matplotlib import rc_context, style
    from matplotlib.figure import Figure

    drawing = io.BytesIO()
    repeatable = {"svg.fonttype": "none", "svg.hashsalt": "qudit"}
    with style.context("default"), rc_context(repeatable), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # The browser's fonts draw the text.
        figure = Figure(figsize=size, layout="constrained")
        plot(result, ax=figure.subplots())
        figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    wide = ' class="wide"' if size[0] > _PLOT_SIZE[0] else ""
    return (
        f"<figure{wide}><figcaption>{caption}</figcaption>"
        f'<img alt="{caption}" src="{source}"></figure>'
    )


def _label(cases: Sequence[ComparisonData]) -> str:
    return ", with ideal upper-level gates" if shows_ideal_gates(cases) else ""


def _ratio_tile(ratio: float | None, caption: str) -> str:
    if ratio is None:
        return _tile(NONE, caption)
    return _tile(f"{ratio:.2f}×", caption, "gain" if ratio < 1 else "loss" if ratio > 1 else "")


def _tile(value: str, caption: str, kind: str = "") -> str:
    return f'<div class="tile {kind}"><b>{escape(value)}</b>{escape(caption)}</div>'


def _tables(tables: list[Table]) -> str:
    return "".join(map(_table, tables))


def _table(table: Table) -> str:
    def cells(tag: str, texts: list[str]) -> str:
        return "".join(
            f'<{tag} style="text-align:left" class="name">{escape(text)}</{tag}>'
            if index < table.text_columns
            else f"<{tag}>{escape(text)}</{tag}>"
            for index, text in enumerate(texts)
        )

    headings = [text.replace("-\n", "-").replace("\n", " ") for text in table.headings]
    rows = "\n".join(
        f'<tr class="{kind}">{cells("td", row)}</tr>'
        for row, kind in zip(table.rows, table.kinds, strict=True)
    )
    return (
        '<div class="scroll"><table>'
        f"<thead><tr>{cells('th', headings)}</tr></thead>\n<tbody>\n{rows}\n</tbody></table></div>"
    )


def _findings(findings: list[Finding]) -> str:
    lines = "\n".join(
        f"<dt>{escape(topic)}</dt><dd>{escape(text)}</dd>" for topic, text in findings
    )
    return f"<dl>\n{lines}\n</dl>"
