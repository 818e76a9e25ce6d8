"""Rules: how each step of the router is built from a gate set's gates and pulses.

One :class:`~.library.RuleLibrary` gives the search its costs and the lowering its gates.
"""
