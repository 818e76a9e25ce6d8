"""How exact routing is."""

TOLERANCE = 1e-4
"""The most by which a whole routed circuit differs from its input, in operator norm.

Files often give angles to seven digits, so a gate that is almost of a cheaper class is rounded to
it, but only until the roundings of the whole circuit add up to this.
"""

NEAR = 5e-7
"""How near to a cheaper class a gate must be, to be rounded to it."""

NOISE = 1e-11
"""Differences this small come from floating-point arithmetic, and are not counted."""


class ErrorBudget:
    """What is left of a share of the tolerance."""

    def __init__(self, left: float) -> None:
        self.left = left

    def spend(self, error: float) -> bool:
        """Take this much, if it is there."""
        if error < NOISE:
            return True
        if error > self.left:
            return False
        self.left -= error
        return True
