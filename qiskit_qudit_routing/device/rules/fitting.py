"""Levenberg and Marquardt's method, for fitting one-site gates and angles between native gates."""

from __future__ import annotations

import functools
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

Point = TypeVar("Point")

_MOST_STEPS, _MOST_DAMPING = 150, 1e4
_PATIENCE, _LEAST_PROGRESS = 6, 0.85
"""A fit is given up when this many steps leave more than this share of its squared error."""


class LeastSquares(Protocol[Point]):
    def errors(self, point: Point) -> tuple[Any, np.ndarray]:
        """Whatever :meth:`slopes` needs, and the errors as real numbers."""

    def slopes(self, found: Any) -> np.ndarray:
        """The errors' derivatives, with a row for each direction in which a point can move."""

    def moved(self, point: Point, step: np.ndarray) -> Point: ...


def on_one_thread() -> AbstractContextManager[Any]:
    """Threads make products this small many times slower, and would change their rounding."""
    return _controller().limit(limits=1, user_api="blas")


_controller = functools.cache(ThreadpoolController)


def descend(problem: LeastSquares[Point], point: Point, precision: float) -> tuple[Point, bool]:
    """Where the descent from a point ends, and whether every error there is below ``precision``."""
    damping, squares = 0.1, []
    found, errors = problem.errors(point)
    for _ in range(_MOST_STEPS):
        squares.append(errors @ errors)
        if np.abs(errors).max() < precision:
            return point, True
        if len(squares) > _PATIENCE and squares[-1] > _LEAST_PROGRESS * squares[-1 - _PATIENCE]:
            break
        slopes = problem.slopes(found)
        curvature, gradient = slopes @ slopes.T, slopes @ errors
        while damping < _MOST_DAMPING:
            damped = curvature + damping * np.eye(len(gradient))
            tried = problem.moved(point, -lapack.dposv(damped, gradient, overwrite_a=True)[1])
            outcome = problem.errors(tried)
            if outcome[1] @ outcome[1] < squares[-1]:
                point, (found, errors) = tried, outcome
                damping = max(damping / 5, 1e-11)
                break
            damping *= 4
        else:
            break
    return point, False
