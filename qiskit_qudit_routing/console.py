"""Keeps text printable where the output is not Unicode, as in a file or a pipe on Windows."""

from __future__ import annotations

import locale
import sys

_IN_ASCII = {"─": "-", "×": "x", "⊗": "x", "±": "+/-", "…": "...", "π": "pi", "µ": "u", "⟩": ">"}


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
