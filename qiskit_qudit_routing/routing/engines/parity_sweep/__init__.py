"""Sweeps dense two-qubit phases down a line of parities."""
