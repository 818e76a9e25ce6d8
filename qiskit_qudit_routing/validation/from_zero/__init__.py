"""Checks the edits that the router has noted for ``from_zero=True``, one by one.

What they leave of the input does the same from ``|0...0>``, and is then held to the exact proof.
The note only says what to check, so a false one can lose a proof but cannot make one.
"""
