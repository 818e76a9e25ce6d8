"""Shows comparisons and routed circuits. The plots need matplotlib: the ``plot`` extra.

Each plot draws on ``ax``, or on a new figure, and returns the figure.
"""

from ..comparison.reports.chip import plot_chip, plot_timeline
from ..comparison.reports.csv_format import as_csv as as_csv
from ..comparison.reports.page import as_fragment as as_fragment
from ..comparison.reports.page import as_page as as_page
from ..comparison.reports.plots import plot_costs, plot_error_sweep, plot_ratios
from ..comparison.reports.tables import as_renderable as as_renderable
from ..comparison.reports.tables import as_text as as_text

__all__ = ["plot_chip", "plot_costs", "plot_error_sweep", "plot_ratios", "plot_timeline"]
