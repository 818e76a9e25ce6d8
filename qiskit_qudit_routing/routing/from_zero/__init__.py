"""Rewrites a circuit into cheaper ones that do the same from ``|0...0>``."""
