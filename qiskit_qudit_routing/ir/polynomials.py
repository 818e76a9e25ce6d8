"""Boolean functions in algebraic normal form. The sum of two is their ``^``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

Polynomial: TypeAlias = frozenset[frozenset[int]]
"""An exclusive or of products of numbered variables."""

ZERO: Polynomial = frozenset()
ONE: Polynomial = frozenset({frozenset()})
CONSTANTS = {ZERO: 0, ONE: 1}

MOST_TERMS = 32
"""A longer function is given up, and stands as a new variable."""

_MOST_PRODUCTS = 256


def variable(number: int) -> Polynomial:
    return frozenset({frozenset({number})})


def all_equal(pairs: Sequence[tuple[Polynomial, int]]) -> Polynomial | None:
    """1 just where each function has its bit. None if that is too long to multiply out."""
    factors = [function if bit else function ^ ONE for function, bit in pairs]
    if len(factors) == 1:
        return factors[0]
    if not (size := math.prod(map(len, factors))):
        return ZERO
    if size > _MOST_PRODUCTS:
        return None
    product = ONE
    for factor in factors:
        terms: set[frozenset[int]] = set()
        for term in factor:
            for other in product:
                terms ^= {term | other}
        product = frozenset(terms)
    return product
