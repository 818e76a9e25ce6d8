"""Searches for the rules that the named sets ship with, harder than for a user's set.

Name some sets to search only for theirs. Delete a file to have its rules found anew.
"""

from __future__ import annotations

import itertools
import sys

from ..gate_sets import NAMED_SETS, GateSet
from .library import SHIPPED, RuleLibrary
from .shapes import all_shapes

_EFFORT = 2

if __name__ == "__main__":
    for gate_set in map(GateSet.named, sys.argv[1:] or NAMED_SETS):
        library = RuleLibrary(gate_set, SHIPPED, _EFFORT)
        for first, second in itertools.product((2, 3, 4), repeat=2):
            for shape in all_shapes((first, second)):
                library.rules(shape)
