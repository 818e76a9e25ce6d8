"""Rewrites an engine's ideal instructions in a gate set's own.

Each site has a *level basis*: the unitary that takes the state which the ideal circuit would have
to the levels where that state really is. One-site gates only change the level basis. Pulses are
spent when a two-site gate needs certain states at certain levels, and only on that.
"""
