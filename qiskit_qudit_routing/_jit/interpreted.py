"""Runs the kernels as plain Python, for a debugger, when ``NUMBA_DISABLE_JIT=1``."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point whose arrays behave as they do in compiled code."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_wrapped, arguments))

    return run


def _wrapped(value: Any) -> Any:
    """Numba widens each number to 64 bits, and gives a record's fields as attributes."""
    if isinstance(value, np.ndarray):
        return _Array(value)
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_wrapped, value))
    return value.item() if isinstance(value, np.generic) else value


def _plain(value: Any, kind: np.dtype) -> Any:
    if isinstance(value, _Array | _Record):
        return value.stored
    if isinstance(value, int) and kind.kind in "iu":
        return np.uint64(value % 2**64).astype(kind)
    return value


class _Array:
    def __init__(self, stored: np.ndarray) -> None:
        self.stored, self.shape = stored, stored.shape

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, index: Any) -> Any:
        return _wrapped(self.stored[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.stored[index] = _plain(value, self.stored.dtype)


class _Record:
    stored: Any

    def __init__(self, stored: np.void) -> None:
        object.__setattr__(self, "stored", stored)

    def __getattr__(self, field: str) -> Any:
        return _wrapped(self.stored[field])

    def __setattr__(self, field: str, value: Any) -> None:
        self.stored[field] = _plain(value, self.stored.dtype[field])
