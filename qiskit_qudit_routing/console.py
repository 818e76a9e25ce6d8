"""Keeps text printable: whatever a user's file holds, and where the output is not Unicode."""

from __future__ import annotations

import locale
import sys

_IN_ASCII = {"─": "-", "×": "x", "⊗": "x", "±": "+/-", "…": "...", "π": "pi", "µ": "u", "⟩": ">"}


def printable(text: object, limit: int | None = None) -> str:
    """``text`` on one line, with control and direction characters written out, as in ``\\x1b``.

    Past ``limit`` characters its middle is left out, since names tend to differ at their ends.
    """
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))
    if limit is None or len(shown) <= limit:
        return shown
    head = (limit - 1) // 2
    return f"{shown[:head]}…{shown[head + 1 - limit :]}"


def encodable(text: str) -> str:
    """The text, with a stand-in for each character that ``print`` or ``open`` would refuse."""
    for encoding in {getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)}:
        if encoding and not text.isascii():
            text = "".join(_in(encoding, character) for character in text)
    return text


def _in(encoding: str, character: str) -> str:
    try:
        character.encode(encoding)
    except UnicodeEncodeError:
        return _IN_ASCII.get(character) or ascii(character)[1:-1]
    return character
