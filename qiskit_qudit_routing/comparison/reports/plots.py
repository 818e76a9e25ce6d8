"""Plots of gates and depth against the rival, and of fidelity against the error rate."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ...console import printable
from ..data import WITHOUT_UPPER
from .findings import shows_ideal_gates, sweep_kinds
from .tables import in_order_shown
from .text import decimal, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..data import ComparisonData, Measure, SweepData
    from ..gate_sets import Standing

MAX_NAMED_CASES = 100
MEASURE_NAMES = {
    "two_site": "two-site gates",
    "depth": "two-site depth",
    "cost": "weighted cost",
    "loss": "loss",
}
_IDEAL_LABEL = "with ideal upper-level gates"


def plot_costs(comparison: ComparisonData, *, ax: Axes | None = None) -> Figure:
    """Each router's two-site gates and depth, with their ratios to the rival's."""
    if not getattr(comparison, "rows", ()):
        raise ValueError("plot_costs needs one comparison that did not fail")
    rows = [row for row in in_order_shown(comparison) if row.counts is not None]
    figure, ax = prepare(ax, (6.5, 3.8))
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    palette = {
        "ours": (OURS, OURS_LIGHT),
        WITHOUT_UPPER: (PLAIN, PLAIN_LIGHT),
        comparison.rival.router: (RIVAL, RIVAL_LIGHT),
    }
    colours = [palette.get(row.router, (OTHER, OTHER_LIGHT)) for row in rows]
    measures: tuple[Measure, ...] = ("two_site", "depth")
    for shade, measure in enumerate(measures):
        values = [row.measure(measure) or 0 for row in rows]
        places = [index - 0.19 + 0.38 * shade for index in range(len(rows))]
        bars = ax.barh(places, values, 0.36, color=[pair[shade] for pair in colours])
        rival = comparison.rival.measure(measure)
        labels = [f"{value:,}" + (f"  ({value / rival:.2f}×)" if rival else "") for value in values]
        ax.bar_label(bars, labels, padding=3, fontsize=8, color=INK)
    ax.set_yticks(range(len(rows)), [printable(row.label) for row in rows], parse_math=False)
    ax.tick_params(axis="y", length=0)
    ax.invert_yaxis()
    ax.set_xlim(0, 1.38 * max(1, *(row.measure("two_site") or 0 for row in rows)))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set_xlabel(_IDEAL_LABEL if shows_ideal_gates([comparison]) else "")
    keys = [Patch(color=OTHER), Patch(color=OTHER_LIGHT)]
    legend_above(ax, 2, handles=keys, labels=["two-site gates", "two-site depth"])
    return figure


def plot_ratios(sweep: SweepData, *, ax: Axes | None = None) -> Figure:
    """Each case's two-site gates, depth, and loss or weighted cost, as ratios to its rival's."""
    if not hasattr(sweep, "comparisons"):
        raise ValueError("plot_ratios needs a sweep: for one comparison, use plot_costs")
    figure, ax = prepare(ax, (8, ratios_height(len(sweep))))
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullLocator

    shown = [1.0]
    cost = "cost" if sweep.ratio("loss") is None else "loss"
    for measure, look in (
        ("two_site", {"marker": "o", "color": OURS, "zorder": 3}),
        ("depth", {"marker": "D", "color": OURS_LIGHT, "ms": 5}),
        (cost, {"marker": "|", "color": INK, "ms": 11, "zorder": 4}),
    ):
        ratios = [case.ok and case.ratio(measure) for case in sweep]  # type: ignore[arg-type]
        shown += filter(None, ratios)
        values = [ratio or math.nan for ratio in ratios]
        ax.plot(values, range(len(sweep)), linestyle="", label=MEASURE_NAMES[measure], **look)  # type: ignore[arg-type]
    ax.axvline(1, color=RIVAL, label="the rival")
    ax.set_xlim(min(shown) / 1.15, max(shown) * 1.15)
    ax.set_xscale("log")
    is_narrow = max(shown) / min(shown) < 8
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9) if is_narrow else (1, 2, 5)
    ax.xaxis.set_major_locator(LogLocator(subs=steps, numticks=30))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    is_all_ideal = all(shows_ideal_gates([case]) for case in sweep if case.ok)
    label = "ours ÷ the rival's (lower is better)" + f", {_IDEAL_LABEL}" * is_all_ideal
    ax.set(xlabel=label, ylim=(max(len(sweep), 1) - 0.5, -0.5))
    if len(sweep) <= MAX_NAMED_CASES:
        ax.set_yticks(range(len(sweep)), _case_names(sweep), parse_math=False)
    ax.grid(axis="y", color=FAINT)
    legend_above(ax, 4)
    return figure


def draw_standings(ranked: list[Standing], *, ax: Axes | None = None) -> Figure:
    """Each gate set's loss and two-site gates, as ratios to ours without upper levels."""
    figure, ax = prepare(ax, (8, ratios_height(2 * len(ranked))))
    for shift, name, colour in ((-0.19, "loss", OURS), (0.19, "two_site", OURS_LIGHT)):
        ratios = [getattr(each, name) for each in ranked]
        places = [index + shift for index in range(len(ranked))]
        widths = [ratio or 0 for ratio in ratios]
        bars = ax.barh(places, widths, 0.36, color=colour, label=MEASURE_NAMES[name])
        ax.bar_label(bars, list(map(decimal, ratios)), padding=3, fontsize=8, color=INK)
    ax.axvline(1, color=PLAIN, label="ours without upper levels")
    names = [f"{printable(each.gate_set, 28)} on {printable(each.device, 20)}" for each in ranked]
    ax.set_yticks(range(len(ranked)), names, parse_math=False)
    ax.invert_yaxis()
    ax.margins(x=0.08)
    ax.set_xlabel("ours ÷ ours without upper levels (lower is better)")
    legend_above(ax, 3)
    return figure


def ratios_height(num_cases: int) -> float:
    """The height, in inches, that :func:`plot_ratios` needs."""
    return 1.2 + 0.24 * min(num_cases, MAX_NAMED_CASES)


def _case_names(sweep: SweepData) -> list[str]:
    return [
        f"{printable(case.circuit, 28)} on {printable(case.device, 20)}"
        + (f", {printable(kind, 28)}" if kind else "")
        + ("" if case.ok else " (failed)")
        for case, kind in zip(sweep, sweep_kinds(sweep), strict=True)
    ]


# Success and fidelity against the error rate of upper-level gates.


if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..data import ComparisonData, ErrorSweep, RouterResult


def plot_error_sweep(comparison: ComparisonData, *, ax: Axes | None = None) -> Figure:
    """Our best circuit at each upper-level error rate, against those without upper levels.

    Dashed lines are the estimated success, which counts every error, readout included. Points
    with bars, and the band, are simulated fidelities with one standard error. Upper levels pay in
    the shaded range. A hollow point's circuit does not use them.
    """
    sweep = getattr(comparison, "error_sweep", None)
    if sweep is None:
        raise ValueError("this comparison has no error sweep: call compare with noise=...")
    figure, ax = prepare(ax, (6.5, 3.8))
    _draw_ours(ax, sweep)
    _draw_level(ax, comparison.rival, "Sabre", RIVAL)
    if comparison.without_upper is not None:
        _draw_level(ax, comparison.without_upper, "No upper levels", PLAIN)
    rates = [point.upper_error for point in sweep.points]
    rates += [] if comparison.upper_error is None else [comparison.upper_error]
    _scale_rates(ax, min(rates), max(rates))
    if sweep.gain_ends is not None:
        ax.axvspan(rates[0], sweep.gain_ends, color=OURS, alpha=0.06, linewidth=0)
        _mark(ax, sweep.gain_ends, f"break-even {percent(sweep.gain_ends, 2)}", INK, 0.94)
    if (own := comparison.upper_error) is not None:
        _mark(ax, own, f"this noise {percent(own)}", OTHER, 0.05)
    ax.set(xlabel="error of an upper-level two-site gate", ylabel="fidelity or success")
    _scale_chances(ax, [comparison.rival.success or 0, *(point.success for point in sweep.points)])
    ax.grid(axis="y", color=FAINT)
    handles, labels = ax.get_legend_handles_labels()
    by_label = dict(sorted(zip(labels, handles, strict=True), key=lambda pair: pair[0]))
    legend_above(
        ax, (len(by_label) + 1) // 2, handles=list(by_label.values()), labels=list(by_label)
    )
    return figure


def _draw_ours(ax: Axes, sweep: ErrorSweep) -> None:
    rates = [point.upper_error for point in sweep.points]
    estimates = [point.success for point in sweep.points]
    ax.plot(rates, estimates, ".--", color=OURS, lw=1, label="Ours, estimated")
    simulated = [
        (point.upper_error, point.fidelity, point.fidelity_error)
        for point in sweep.points
        if point.fidelity is not None
    ]
    if simulated:
        at, values, errors = zip(*simulated, strict=True)
        label = "Ours, simulated"
        ax.errorbar(at, values, errors, fmt="o-", ms=4, color=OURS, capsize=3, label=label)
    plain = [point for point in sweep.points if not point.counts.upper_two_site]
    heights = [point.success if point.fidelity is None else point.fidelity for point in plain]
    ax.plot([point.upper_error for point in plain], heights, "o", c=OURS, mfc="w", zorder=3)


def _draw_level(ax: Axes, row: RouterResult, name: str, colour: str) -> None:
    if row.success is not None:
        ax.axhline(row.success, color=colour, ls="--", lw=1, label=f"{name}, estimated")
    if row.fidelity is not None and row.fidelity_error is not None:
        low, high = row.fidelity - row.fidelity_error, row.fidelity + row.fidelity_error
        ax.axhspan(low, high, color=colour, alpha=0.25, linewidth=0)
        ax.axhline(row.fidelity, color=colour, label=f"{name}, simulated")


def _scale_chances(ax: Axes, estimates: list[float]) -> None:
    """Those of a large circuit are tiny, and lie decades apart."""
    from matplotlib.ticker import FormatStrFormatter, NullFormatter

    ax.margins(y=0.2)
    low, high = ax.get_ylim()
    if 0 < min(estimates) < max(estimates) / 10:
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
        room = (max(estimates) / min(estimates)) ** 0.15
        low, high = min(estimates) / room, high * room
    ax.set_ylim(max(low, 0), min(high, 1.02))
    ax.yaxis.set_major_formatter(FormatStrFormatter("%.3g"))


def _scale_rates(ax: Axes, lowest: float, highest: float) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    if lowest > 0 and highest > 3 * lowest:
        ax.set_xscale("log")
        steps = (1, 2, 5) if highest < 300 * lowest else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=steps))
        ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda rate, _: percent(rate)))


def _mark(ax: Axes, rate: float, text: str, colour: str, height: float) -> None:
    ax.axvline(rate, color=colour, linestyle=":", linewidth=1)
    left, middle, right = ax.xaxis.get_transform().transform(
        [ax.get_xlim()[0], rate, ax.get_xlim()[1]]
    )
    on_the_right = middle - left < 0.6 * (right - left)
    ax.annotate(
        text,
        (rate, height),
        xycoords=("data", "axes fraction"),
        xytext=(4 if on_the_right else -4, 0),
        textcoords="offset points",
        ha="left" if on_the_right else "right",
        va="center",
        fontsize=9,
        color=colour,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )


# The colours and axes that the plots share.


if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

OURS = "#1f6fc5"
OURS_LIGHT = "#9cc3ee"
PLAIN = "#2a8a78"
PLAIN_LIGHT = "#a5d6cc"
RIVAL = "#d9730d"
RIVAL_LIGHT = "#f3c394"
OTHER = "#77808c"
OTHER_LIGHT = "#c8cdd4"
FAINT = "#e8ebef"
INK = "#22272e"


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            'plots and the HTML page need matplotlib: run pip install ".[plot]" in a clone'
        ) from error


def prepare(ax: Axes | None, size: tuple[float, float]) -> tuple[Figure, Axes]:
    """``ax`` or new axes, in the plots' common style, with their figure."""
    require_matplotlib()
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(OTHER_LIGHT)
    ax.tick_params(which="both", color=OTHER_LIGHT, labelcolor=INK, labelsize=9)
    ax.set_axisbelow(True)
    figure: Any = ax.figure
    return figure.figure, ax  # The second step leaves a subfigure.


def legend_above(ax: Axes, columns: int, **options: Any) -> None:
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.5,
        **options,
    )


def blues() -> Colormap:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("upper", ["#dbe9f9", OURS, "#0a2f5c"])
