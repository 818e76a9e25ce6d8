"""Names and figures as text that is safe to show."""

from __future__ import annotations

NONE = "-"


def significant(value: float, digits: int) -> str:
    """Rounded to this many digits, yet 120 rather than 1.2e+02."""
    return f"{float(f'{value:.{digits}g}'):g}"


def percent(rate: float, digits: int = 3) -> str:
    return f"{significant(100 * rate, digits)}%"


def decimal(value: float | None) -> str:
    return NONE if value is None else f"{value:.2f}"


def whole(value: int | None) -> str:
    return NONE if value is None else f"{value:,}"


def chance(value: float | None) -> str:
    if value is None:
        return NONE
    return f"{value:.3f}" if value >= 0.01 or value == 0 else f"{value:.1e}"
