"""Checks what users give, in Python or in a file. Each message names the place and the fix."""

from __future__ import annotations

import difflib
import json
import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from typing import Any

LONGEST_DURATION = 1.0
"""In seconds. No gate or readout takes so long: such a figure is in another unit."""

SHORTEST_LIFETIME = 1e-12
"""In seconds. No pulse is so short, and the inverse of a time far below it overflows."""


def is_number(value: Any) -> bool:
    """Is it real, and can a float hold it? True and False do not count; NaN and infinity do."""
    if isinstance(value, float):
        return True
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and not sys.float_info.max < abs(value) < math.inf


def is_unknown(figure: Any) -> bool:
    """A calibration has NaN where a fit has failed."""
    return figure is None or (is_number(figure) and math.isnan(figure))


def checked_rate(value: Any, what: str) -> float:
    is_right = is_number(value) and 0 <= value <= 1
    return _accepted(value, is_right, what, "a rate from 0 to 1")


def checked_duration(value: Any, what: str) -> float:
    is_right = is_number(value) and 0 <= value < LONGEST_DURATION
    return _accepted(value, is_right, what, "a time in seconds, from 0 to below 1, as in 3e-7")


def checked_time_step(value: Any, what: str) -> float:
    """A step of exactly 1 is usual for schedules that have no unit."""
    is_right = is_number(value) and 0 < value <= LONGEST_DURATION
    return _accepted(value, is_right, what, "a time in seconds, above 0 and up to 1, as in 5e-10")


def checked_lifetime(value: Any, what: str, *, may_be_infinite: bool = False) -> float:
    """A T1 or T2. It has no upper limit, since some ions keep their state for hours."""
    is_right = is_number(value) and float(value) >= SHORTEST_LIFETIME
    is_right = is_right and (may_be_infinite or value < math.inf)
    wanted = f"a time in seconds above 0 ({SHORTEST_LIFETIME} at least), as in 2e-4"
    return _accepted(value, is_right, what, wanted)


def whole(value: Any, what: str) -> int:
    if not is_number(value) or not 0 <= value < math.inf or value % 1:
        raise ValueError(f"{what} must be a whole number, 0 or more, not {shown(value)}")
    return int(value)


def objects(value: Any, what: str) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
        raise ValueError(f"{what} must be a list of objects, not {shown(value)}")
    return value


def check_keys(record: Any, known: Iterable[str], what: str) -> None:
    """Refuse a record that is no mapping, or has a key that would be ignored."""
    if not isinstance(record, Mapping):
        raise ValueError(f"{what} must be a dictionary, not {shown(record)}")
    known = list(known)
    for key in record:
        if key not in known:
            close = difflib.get_close_matches(shortened(key, 40).lower(), known, n=1)
            hint = f'did you mean "{close[0]}"?' if close else f"use {', '.join(known)}"
            raise ValueError(f"{what} has the unknown key {shown(key)}: {hint}")


def checked_version(document: Mapping[str, Any], newest: int) -> int:
    version = whole(document.get("version"), '"version"')
    if version > newest:
        raise ValueError(
            f"has format version {shortened(version)}, and this release reads up to {newest}: "
            "upgrade qiskit-qudit-routing"
        )
    if version < 1:
        raise ValueError('"version" must be 1 or more')
    return version


def shown(value: Any) -> str:
    """A value as JSON writes it, for a message."""
    try:
        return shortened(json.dumps(value, ensure_ascii=False, default=str, skipkeys=True))
    except (ValueError, RecursionError):  # Too many digits, or too deeply nested.
        return f"this enormous {type(value).__name__}"


def shortened(text: object, width: int = 60) -> str:
    """Users' text, cut to a length that suits a message."""
    in_full = " ".join(str(text).split())
    return in_full if len(in_full) <= width else f"{in_full[: width - 3]}..."


def _accepted(value: Any, is_right: bool, what: str, wanted: str) -> float:
    if not is_right:
        raise ValueError(f"{what} must be {wanted}, not {shown(value)}")
    return float(value)
