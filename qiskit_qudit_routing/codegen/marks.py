"""Instructions of which more is known than their matrix. A gate set may have cheaper rules."""

from __future__ import annotations

from ..ir.program import Placed


class Filling(Placed):
    """A two-site instruction whose second site is within levels 0 and 1 before it."""

    __slots__ = ()


class Emptying(Placed):
    """A two-site instruction whose second site is within levels 0 and 1 after it."""

    __slots__ = ()
