"""How well a machine tells a site's levels apart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...checks import check_keys, checked_duration, shown
from .ratings import joined, read_places

_ROUNDING = 2e-3
"""Published rows are given to three digits."""


@dataclass(frozen=True, eq=False)
class LevelReadout:
    """A confusion matrix has a row for each level, with the chance of reading it as each level.

    ``on`` has the matrices of single sites.
    """

    confusion: np.ndarray
    duration: float
    on: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)
    source: str = ""

    @classmethod
    def read(cls, entry: Mapping[str, Any], what: str = "level_readout") -> LevelReadout:
        check_keys(entry, ("confusion", "duration", "on", "source"), what)
        on = {}
        for sites, own in read_places(entry, 1, what).items():
            check_keys(own, ("confusion",), where := f"{what} on {joined(sites)}")
            on[sites] = _read_confusion(own.get("confusion"), where)
        duration = checked_duration(entry.get("duration"), f'"duration" of {what}')
        confusion = _read_confusion(entry.get("confusion"), what)
        return cls(confusion, duration, on, str(entry.get("source", "")))

    def at(self, site: int, dim: int) -> np.ndarray:
        """On a site's lowest ``dim`` levels. Whatever reads higher counts as the top one."""
        given = self.on.get((site,), self.confusion)
        if len(given) < dim:
            raise ValueError(
                f"the confusion matrix of site {site} has {len(given)} levels, and {dim} are read: "
                "add the missing rows and columns"
            )
        confusion = given[:dim, :dim].copy()
        confusion[:, -1] += given[:dim, dim:].sum(axis=1)
        return confusion / confusion.sum(axis=1, keepdims=True)

    def to_dict(self) -> dict[str, Any]:
        on = {joined(sites): {"confusion": own.tolist()} for sites, own in self.on.items()}
        extras = {key: each for key, each in (("on", on), ("source", self.source)) if each}
        return {"confusion": self.confusion.tolist(), "duration": self.duration, **extras}


def falling_by_one(errors: list[float]) -> np.ndarray:
    """The confusion matrix if each level is misread as the one below, and level 0 as level 1."""
    confusion = np.diag(1 - np.array(errors)) + np.diag(errors[1:], -1)
    confusion[0, 1] = errors[0]
    return confusion


def with_errors_scaled(confusion: np.ndarray, factor: float) -> np.ndarray:
    errors = confusion - np.diag(confusion.diagonal())
    errors *= factor / np.maximum(factor * errors.sum(axis=1, keepdims=True), 1)
    return errors + np.diag(1 - errors.sum(axis=1))


def mean_error(confusion: np.ndarray) -> float:
    return float(1 - confusion.diagonal().mean())


def _read_confusion(given: Any, what: str) -> np.ndarray:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
        raise ValueError(
            f'"confusion" of {what} must be a square matrix, with a row for each level, not '
            f"{shown(given)}"
        )
    for level, row in enumerate(matrix):
        if not (row.min() >= 0 and abs(row.sum() - 1) <= _ROUNDING):
            raise ValueError(
                f'row {level} of "confusion" of {what} must be the chances of reading that '
                f"level as each level, which add up to 1, not {shown(row.tolist())}: if the "
                "columns do, transpose the matrix"
            )
    return matrix
