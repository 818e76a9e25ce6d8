"""Routes circuits with this package and with its rivals, and reports what each costs."""

from .api import compare
from .cases import Case
from .data import ErrorPoint, ErrorSweep, RouterResult
from .results import Comparison, Sweep

__all__ = ["Case", "Comparison", "ErrorPoint", "ErrorSweep", "RouterResult", "Sweep", "compare"]
