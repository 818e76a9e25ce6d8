"""Plots of comparisons and routed circuits. They need matplotlib: the ``plot`` extra.

Each plot draws on ``ax``, or on a new figure, and returns the figure.
"""

from .comparison.reports.chip import plot_chip, plot_timeline
from .comparison.reports.plots import plot_costs, plot_error_sweep, plot_ratios

__all__ = ["plot_chip", "plot_costs", "plot_error_sweep", "plot_ratios", "plot_timeline"]
