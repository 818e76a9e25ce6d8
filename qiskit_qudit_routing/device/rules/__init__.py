"""Recipes: how each step of the router is built from a gate set's gates and pulses.

One :class:`~.book.RecipeBook` gives the search its prices and the lowering its gates.
"""
