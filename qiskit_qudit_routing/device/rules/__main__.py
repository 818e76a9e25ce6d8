"""Searches anew for the rules that the named sets ship with, harder than for a user's set."""

from __future__ import annotations

import itertools

from ..gate_sets import NAMED_SETS, GateSet
from .library import SHIPPED, RuleLibrary, RuleStore
from .shapes import all_shapes

_EFFORT = 3

if __name__ == "__main__":
    for gate_set in map(GateSet.named, NAMED_SETS):
        library = RuleLibrary(gate_set, RuleStore(gate_set, SHIPPED), _EFFORT)
        for first, second in itertools.product((2, 3, 4), repeat=2):
            for shape in all_shapes((first, second)):
                library.rules(shape)
