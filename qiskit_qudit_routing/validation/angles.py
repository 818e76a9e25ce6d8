"""Unbound angles: as sums of terms that can be compared, and with values given to them."""

from __future__ import annotations

import copy
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression

from .result import Undecided

Symbol: TypeAlias = tuple[tuple[str, float], ...]
"""A product of parameters and of functions of them, each with its power. The empty one is 1."""

Sum: TypeAlias = dict[Symbol, float]

ONE: Symbol = ()

_NAME = r"[^\W\d]\w*(?:\[\d+\])?"
_TOKEN = re.compile(rf"{_NAME}|[\d.]+(?:e[-+]?\d+)?|\*\*|\S")
_NOT_SMOOTH = re.compile(r"\b(abs|sign|conj|log|asin|acos)\(|\*\*(?!\d+(?![\d.]))")
_MOST_PRODUCTS = 256


def terms_of(angle: float | ParameterExpression, aliases: Mapping[str, str]) -> Sum:
    """The angle, multiplied out. ``aliases`` gives other names to some parameters."""
    if not isinstance(angle, ParameterExpression) or not angle.parameters:
        return {ONE: float(angle)}
    if isinstance(angle, Parameter):
        return _atom(repr(aliases.get(angle.name, angle.name)))
    text, names = _spelt_out(angle)
    return _Parser(text, {token: aliases.get(name, name) for token, name in names.items()}).read()


def has_only_smooth_angles(circuit: QuantumCircuit) -> bool:
    """Is every angle of an unrolled circuit analytic, so that a random value stands for all?"""
    unbound = (angle for angle in all_angles(circuit) if getattr(angle, "parameters", ()))
    return not any(_NOT_SMOOTH.search(_spelt_out(angle)[0]) for angle in unbound)


def has_finite_angles(circuit: QuantumCircuit) -> bool:
    return all(math.isfinite(each) for each in all_angles(circuit) if isinstance(each, float))


def all_angles(circuit: QuantumCircuit) -> Iterator[float | ParameterExpression]:
    """The global phase and every instruction's angles, also inside control flow."""
    yield circuit.global_phase
    for item in circuit.data:
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from all_angles(block)
        elif item.name != "delay":
            params = (
                item.params if item.is_standard_gate() else getattr(item.operation, "params", ())
            )
            yield from (each for each in params if isinstance(each, float | ParameterExpression))


def _spelt_out(angle: ParameterExpression) -> tuple[str, dict[str, str]]:
    """Its text, and the parameter's name behind each word. A name may hold any character."""
    parameters = list(angle.parameters)
    if all(re.fullmatch(_NAME, parameter.name) for parameter in parameters):
        return str(angle), {parameter.name: parameter.name for parameter in parameters}
    prefix = "p" * (1 + max(len(parameter.name) for parameter in parameters))
    plain = {parameter: Parameter(f"{prefix}{at}") for at, parameter in enumerate(parameters)}
    return str(angle.subs(plain)), {new.name: old.name for old, new in plain.items()}


class _Parser:
    def __init__(self, text: str, names: Mapping[str, str]) -> None:
        self._text, self._names = text, names
        self._tokens = ["", *reversed(_TOKEN.findall(text))]

    def read(self) -> Sum:
        try:
            return self._closed_sum("")
        except (ValueError, IndexError, ArithmeticError):
            raise Undecided(f"the angle {self._text} cannot be read: bind it first") from None

    def _takes(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in tokens else None

    def _closed_sum(self, end: str) -> Sum:
        total: Sum = defaultdict(float, self._product())
        while sign := self._takes("+", "-"):
            for symbol, factor in self._product().items():
                total[symbol] += factor if sign == "+" else -factor
        if self._takes(end) is None:
            raise ValueError(end)
        return {symbol: factor for symbol, factor in total.items() if factor}

    def _product(self) -> Sum:
        product = self._power()
        while sign := self._takes("*", "/"):
            product = _times(product, self._power() if sign == "*" else _inverse(self._power()))
        return product

    def _power(self) -> Sum:
        if self._takes("-"):
            return _times({ONE: -1.0}, self._power())
        base = self._operand()
        if not self._takes("**"):
            return base
        exponent = self._power()
        if exponent == {ONE: 2.0}:
            return _times(base, base)
        return _atom(f"pow({_name_of(base)}, {_name_of(exponent)})")

    def _operand(self) -> Sum:
        token = self._tokens.pop()
        if token == "(":
            return self._closed_sum(")")
        if self._takes("("):
            return _atom(f"{token}({_name_of(self._closed_sum(')'))})")
        return _atom(repr(self._names[token])) if token in self._names else {ONE: float(token)}


def _atom(name: str, power: float = 1) -> Sum:
    return {((name, power),): 1.0}


def _name_of(terms: Sum) -> str:
    return "+".join(f"{factor:.13g}*{symbol}" for symbol, factor in sorted(terms.items()))


def _inverse(terms: Sum) -> Sum:
    first, scale = min(terms.items())
    if len(terms) == 1:
        return {tuple((name, -power) for name, power in first): 1 / scale}
    scaled = _name_of({symbol: factor / scale for symbol, factor in terms.items()})
    return _times({ONE: 1 / scale}, _atom(f"({scaled})", -1))


def _times(left: Sum, right: Sum) -> Sum:
    if min(len(left), len(right)) > 1 and len(left) * len(right) > _MOST_PRODUCTS:
        left, right = (_atom(f"({_name_of(terms)})") for terms in (left, right))
    product: Sum = defaultdict(float)
    for first, a in left.items():
        for second, b in right.items():
            powers = dict(first)
            for name, power in second:
                powers[name] = powers.get(name, 0) + power
            product[tuple(sorted(each for each in powers.items() if each[1]))] += a * b
    return dict(product)


# Gives values to parameters, without touching the circuit that has them.


def bound(circuit: QuantumCircuit, values: Mapping[str, float]) -> QuantumCircuit:
    """Parameters are known by name, since files keep no more. Those not named stay unbound."""
    given = {p: values[p.name] for p in circuit.parameters if p.name in values}
    if not given:
        return circuit
    # Qiskit binds the Python instructions inside blocks in place, in every copy that shares them.
    own = _unshared(circuit)
    own.assign_parameters(given, inplace=True)
    return own


def _unshared(circuit: QuantumCircuit) -> QuantumCircuit:
    fresh = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_control_flow():
            blocks = [_unshared(block) for block in item.operation.blocks]
            item = item.replace(operation=item.operation.replace_blocks(blocks))
        elif not item.is_standard_gate():
            item = item.replace(operation=copy.deepcopy(item.operation))
        fresh._append(item)
    return fresh
