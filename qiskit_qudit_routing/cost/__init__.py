"""What is counted in a routed circuit, and what it costs."""

from .counts import CostModel, GateCounts, count_gates

__all__ = ["CostModel", "GateCounts", "count_gates"]
