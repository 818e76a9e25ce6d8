"""The ranges that a user declares for parameters, and the range that an angle then has."""

from __future__ import annotations

import ast
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from qiskit.circuit import Parameter, ParameterExpression, ParameterVector

from ..device.target_parts import Interval
from .program import Phase, phase_key

ParameterBounds: TypeAlias = Mapping[Parameter | ParameterVector | str, Sequence[float]]
NamedRanges: TypeAlias = tuple[tuple[str, Interval], ...]
"""By the name of a parameter or of a whole vector. No circuit has two parameters of one name."""


def checked_ranges(given: ParameterBounds | None) -> NamedRanges:
    """From a user's ``parameter_bounds``; a ValueError names any entry that is wrong."""
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(
            f"parameter_bounds takes a dictionary such as {{theta: (0, 0.7)}}, not {given!r:.60}"
        )
    ranges: dict[str, Interval] = {}
    for key, bounds in (given or {}).items():
        if not isinstance(key, Parameter | ParameterVector | str):
            raise ValueError(
                f"parameter_bounds has the key {key!s:.60}: give a Parameter, a ParameterVector "
                "or the name of one"
            )
        name = key if isinstance(key, str) else key.name
        interval = _checked_interval(bounds, name)
        if ranges.setdefault(name, interval) != interval:
            raise ValueError(f"parameter_bounds gives '{name}' two ranges: leave one out")
    return tuple(ranges.items())


def _checked_interval(bounds: Any, name: str) -> Interval:
    ends = list(bounds) if isinstance(bounds, Iterable) else []
    is_pair = len(ends) == 2 and all(isinstance(end, numbers.Real) for end in ends)
    if not (is_pair and all(map(math.isfinite, ends)) and ends[0] <= ends[1]):
        raise ValueError(
            f"parameter_bounds gives '{name}' the range {bounds!r:.60}: give two finite numbers, "
            "the lower one first"
        )
    return float(ends[0]), float(ends[1])


def check_names(ranges: NamedRanges, parameters: Iterable[Parameter]) -> None:
    """A misspelt name would otherwise only make the circuit dearer, and nobody would know why."""
    known = {name for parameter in parameters for name in _names_of(parameter)}
    for name, _ in ranges:
        if name not in known:
            has = f"its parameters are {', '.join(sorted(known)):.200}" if known else "it has none"
            raise ValueError(f"parameter_bounds names '{name}', which the circuit lacks: {has}")


def _names_of(parameter: Parameter) -> list[str]:
    """Its own name, and then that of its vector."""
    vector = getattr(parameter, "vector", None)
    return [parameter.name] if vector is None else [parameter.name, vector.name]


class AngleRanges:
    """Bounds on angles by interval arithmetic: sure to hold, though they may be too wide."""

    def __init__(self, ranges: NamedRanges) -> None:
        self._declared, self._known = dict(ranges), dict[Hashable, Interval | None]()

    def of(self, angle: Phase) -> Interval | None:
        """None if one of its parameters has no range, or if no bound is found."""
        if not isinstance(angle, ParameterExpression):
            return angle, angle
        if not self._declared:
            return None
        if (key := phase_key(angle)) not in self._known:
            self._known[key] = self._worked_out(angle)
        return self._known[key]

    def _worked_out(self, angle: ParameterExpression) -> Interval | None:
        # A name may hold any character, so the text that is read has plain ones.
        prefix = "p" * (1 + max((len(each.name) for each in angle.parameters), default=0))
        plain, ranges = {}, {}
        for at, parameter in enumerate(angle.parameters):
            names = [name for name in _names_of(parameter) if name in self._declared]
            if not names:
                return None
            plain[parameter] = Parameter(f"{prefix}{at}")
            ranges[f"{prefix}{at}"] = self._declared[names[0]]
        try:
            low, high = _range_of(ast.parse(str(angle.subs(plain)), mode="eval").body, ranges)
        except (ArithmeticError, ValueError, SyntaxError, RecursionError):
            return None
        return (low, high) if math.isfinite(high - low) else None


_MONOTONIC: dict[str, Callable[[float], float]] = {
    name: getattr(math, name) for name in ("exp", "log", "atan", "asin", "acos")
}


def _range_of(node: ast.expr, ranges: Mapping[str, Interval]) -> Interval:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value, value
        case ast.Name(id=name) if name in ranges:
            return ranges[name]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _hull(-end for end in _range_of(operand, ranges))
        case ast.BinOp(left=left, op=operator, right=right):
            return _combined(operator, _range_of(left, ranges), _range_of(right, ranges))
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return _mapped(name, *_range_of(argument, ranges))
    raise ValueError("no bound is known")


def _combined(operator: ast.operator, left: Interval, right: Interval) -> Interval:
    match operator:
        case ast.Add():
            return left[0] + right[0], left[1] + right[1]
        case ast.Sub():
            return left[0] - right[1], left[1] - right[0]
        case ast.Mult():
            return _hull(a * b for a in left for b in right)
        case ast.Div() if not right[0] <= 0 <= right[1]:
            return _hull(a / b for a in left for b in right)
        case ast.Pow() if right[0] == right[1] or left[0] > 0:
            return _hull(math.pow(a, b) for a in _with_zero(*left) for b in right)
    raise ValueError("no bound is known")


def _mapped(name: str, low: float, high: float) -> Interval:
    if name in _MONOTONIC:
        return _hull(map(_MONOTONIC[name], (low, high)))
    if name == "abs":
        return _hull(map(abs, _with_zero(low, high)))
    if name in ("sin", "cos"):
        first_peak = math.pi / 2 * (name == "sin")
        at = math.ceil((low - first_peak) / math.pi)
        extremes = [(-1.0) ** k for k in (at, at + 1) if first_peak + k * math.pi <= high]
        return _hull([*map(getattr(math, name), (low, high)), *extremes])
    raise ValueError("no bound is known")


def _with_zero(low: float, high: float) -> tuple[float, ...]:
    return (low, 0.0, high) if low < 0 < high else (low, high)


def _hull(values: Iterable[float]) -> Interval:
    ordered = sorted(values)
    return ordered[0], ordered[-1]
