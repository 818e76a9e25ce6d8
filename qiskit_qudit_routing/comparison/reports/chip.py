"""Pictures of one routed circuit: where on the chip, and when, it uses upper levels."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit

from ...device.device import QuditDevice
from ..usage import Usage, measure_usage
from . import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..data import ComparisonData

MAX_WHOLE_CHIP = 160
MAX_NUMBERED = 64


def plot_chip(
    source: ComparisonData | QuantumCircuit,
    device: QuditDevice | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """The chip, each site coloured by the gates that use its upper levels.

    An edge is as wide as it is busy. Of a large chip, only the part around the circuit is drawn.

    Args:
        source: a comparison, or a routed circuit.
        device: for a routed circuit, the device that it was routed for.
    """
    usage = _usage(source, device)
    figure, ax = plots.prepare(ax, (5.5, 4))
    positions = _positions(usage)
    _draw_edges(ax, usage, positions)
    _draw_sites(ax, usage, positions)
    corners = np.array(list(positions.values()))
    ax.update_datalim([corners.min(axis=0) - 0.4, corners.max(axis=0) + 0.4])
    ax.margins(0.02)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    if len(positions) < usage.num_sites:
        ax.set_title(f"{len(positions)} of {usage.num_sites} sites", fontsize=9, loc="left")
    return figure


def plot_timeline(
    source: ComparisonData | QuantumCircuit,
    device: QuditDevice | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """For each site in use, when its upper levels may be occupied.

    Args:
        source: a comparison, or a routed circuit.
        device: for a routed circuit, the device that it was routed for.
    """
    usage = _usage(source, device)
    figure, ax = plots.prepare(ax, (5.5, 4))
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    sites, raised = [site for site, _ in usage.upper_gates], dict(usage.raised)
    ninths = np.zeros((max(len(sites), 1), max([1, *map(len, raised.values())])))
    for row, site in enumerate(sites):
        digits = raised.get(site, "")
        ninths[row, : len(digits)] = list(map(int, digits))
    ax.imshow(
        ninths,
        cmap=LinearSegmentedColormap.from_list("raised", [plots.FAINT, plots.OURS]),
        vmin=0,
        vmax=9,
        aspect="auto",
        interpolation="nearest",
        extent=(0, max(usage.duration, 1), len(ninths) - 0.5, -0.5),
    )
    if len(sites) <= MAX_NUMBERED:
        for row in range(len(sites) + 1):
            ax.axhspan(row - 0.64, row - 0.36, color="white", linewidth=0)
        ax.set_ylim(len(ninths) - 0.5, -0.5)
    rows = range(0, len(sites), len(sites) // 20 + 1)
    ax.set_yticks(rows, [str(sites[row]) for row in rows])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlabel="time, in two-site gates", ylabel="site")
    if not raised:
        box = {"facecolor": "white", "edgecolor": "none"}
        ax.text(0.5, 0.5, "no site is raised", ha="center", transform=ax.transAxes, bbox=box)
    return figure


def _usage(source: ComparisonData | QuantumCircuit, device: QuditDevice | None) -> Usage:
    if isinstance(source, QuantumCircuit):
        if not isinstance(device, QuditDevice):
            raise ValueError("to plot a routed circuit, pass its QuditDevice as well")
        return measure_usage(source, device)
    usage = getattr(source, "usage", None)
    if usage is None:
        raise ValueError("this plot needs a routed circuit, or one comparison that did not fail")
    return usage


def _positions(usage: Usage) -> dict[int, np.ndarray]:
    graph = nx.empty_graph(usage.num_sites)
    graph.add_edges_from(edge[:2] for edge in usage.edges)
    if usage.num_sites > MAX_WHOLE_CHIP:
        near = {site for site, _ in usage.upper_gates} or {0}
        for _ in range(3):
            near |= nx.node_boundary(graph, near)
        graph = graph.subgraph(near)
    if usage.positions is None:
        return place_sites(graph)
    return {site: np.array(usage.positions[site]) for site in graph}


def _draw_edges(ax: Axes, usage: Usage, positions: dict[int, np.ndarray]) -> None:
    from matplotlib.collections import LineCollection

    edges = [edge for edge in usage.edges if edge[0] in positions and edge[1] in positions]
    busiest = max([1, *(gates for _, _, gates, _ in edges)])
    widest = _diameter(len(positions)) / 3
    lines = LineCollection(
        [np.array([positions[a], positions[b]]) for a, b, _, _ in edges],
        linewidths=[0.8 + widest * gates / busiest for _, _, gates, _ in edges],
        colors=[plots.OTHER if gates else plots.OTHER_LIGHT for _, _, gates, _ in edges],
        zorder=1,
    )
    ax.add_collection(lines)


def _draw_sites(ax: Axes, usage: Usage, positions: dict[int, np.ndarray]) -> None:
    from matplotlib.ticker import MaxNLocator

    gates, diameter = dict(usage.upper_gates), _diameter(len(positions))
    most = max([1, *gates.values()])
    idle = np.reshape([spot for site, spot in positions.items() if site not in gates], (-1, 2))
    ax.scatter(idle[:, 0], idle[:, 1], (diameter / 2) ** 2, "white", edgecolors=plots.OTHER_LIGHT)
    used = np.reshape([positions[site] for site in gates], (-1, 2))
    dots = ax.scatter(
        used[:, 0],
        used[:, 1],
        s=diameter**2,
        c=list(gates.values()),
        cmap=plots.blues(),
        vmin=0,
        vmax=most,
        edgecolors=plots.OTHER,
        linewidths=0.6,
    )
    bar = ax.figure.colorbar(dots, ax=ax, shrink=0.75, ticks=MaxNLocator(5, integer=True))
    bar.set_label("gates on the site's upper levels", fontsize=9)
    bar.ax.tick_params(labelsize=9, length=0)
    bar.ax.spines[:].set_visible(False)
    for site, count in gates.items() if len(positions) <= MAX_NUMBERED else ():
        colour = "white" if count > 0.35 * most else plots.INK
        x, y = positions[site]
        size = min(9, diameter * 0.55)
        ax.text(x, y, str(site), ha="center", va="center_baseline", color=colour, fontsize=size)


def _diameter(num_sites: int) -> float:
    """The size of a site's dot, in points."""
    return min(22.0, 100 / num_sites**0.5)


# Places a coupling graph's sites in the plane, so that lattices look like lattices.


MAX_RELAXED = 250
_PIVOTS = 40
_SQUARE_ENOUGH = 0.5


def place_sites(graph: nx.Graph) -> dict[int, np.ndarray]:
    """Coordinates in which an edge is about 1 long. Separate parts stand in rows."""
    positions: dict[int, np.ndarray] = {}
    width = 2 * math.sqrt(len(graph))
    left = top = row_height = 0.0
    for nodes in sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(part))):
        sites = sorted(nodes)
        points = _place_part(nx.Graph(graph.subgraph(sites)), sites)
        points -= [points[:, 0].min(), points[:, 1].max()]
        if left > width:
            left, top, row_height = 0.0, top - row_height - 1.5, 0.0
        positions.update(zip(sites, points + np.array([left, top]), strict=True))
        left += points[:, 0].max() + 1.5
        row_height = max(row_height, -points[:, 1].min())
    return positions


def _place_part(graph: nx.Graph, sites: list[int]) -> np.ndarray:
    if nx.is_tree(graph) and max(degree for _, degree in graph.degree) <= 2:
        return _snake(graph, sites)
    points = _pivot_scaling(graph, sites)
    if len(sites) <= MAX_RELAXED:
        points += np.random.default_rng(0).normal(0, 1e-3, points.shape)  # Parts twins.
        relaxed = nx.kamada_kawai_layout(graph, pos=dict(zip(sites, points, strict=True)))
        points = np.array([relaxed[site] for site in sites])
    return _squared_up(points, graph, sites)


def _snake(path: nx.Graph, sites: list[int]) -> np.ndarray:
    """A line folded into rows, since a long straight one leaves no room for its sites."""
    first = min(site for site in sites if path.degree[site] < 2)
    steps = nx.single_source_shortest_path_length(path, first)
    width = len(sites) if len(sites) <= 6 else math.ceil(math.sqrt(2 * len(sites)))
    cells = [divmod(steps[site], width) for site in sites]
    return np.array([(width - 1 - x if row % 2 else x, -row) for row, x in cells], dtype=float)


def _pivot_scaling(graph: nx.Graph, sites: list[int]) -> np.ndarray:
    """Classical scaling of the distances to a few far-apart sites."""
    columns: list[list[int]] = []
    pivot = sites[0]
    for _ in range(min(_PIVOTS, len(sites))):
        distances = nx.single_source_shortest_path_length(graph, pivot)
        columns.append([distances[site] for site in sites])
        pivot = sites[int(np.min(columns, axis=0).argmax())]
    squares = np.array(columns, dtype=float).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    return vectors[:, :2] * np.sqrt(sizes[:2])


def _squared_up(points: np.ndarray, graph: nx.Graph, sites: list[int]) -> np.ndarray:
    """Scaled, and turned so that the long side lies flat and a grid's edges follow the axes."""
    spot = dict(zip(sites, points @ [1, 1j], strict=True))
    edges = np.array([spot[a] - spot[b] for a, b in graph.edges])
    spots = np.array([spot[site] for site in sites])
    if abs(np.sum(edges**4)) > _SQUARE_ENOUGH * np.sum(np.abs(edges) ** 4):
        tilt = np.angle(np.sum(edges**4)) / 4
    else:
        tilt = np.angle(np.sum((spots - spots.mean()) ** 2)) / 2
    turned = spots * np.exp(-1j * tilt) / np.abs(edges).mean()
    if np.ptp(turned.imag) > np.ptp(turned.real):
        turned *= 1j
    return np.column_stack([turned.real, turned.imag])
