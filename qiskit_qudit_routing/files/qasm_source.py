"""An OpenQASM program as one text, without comments and with its includes filled in.

Qiskit's readers would open an include themselves, as UTF-8 only and past our size checks.
"""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..checks import shortened
from .limits import MAX_CIRCUIT_BYTES, MAX_INCLUDES, check_limit
from .text import check_decoded, decode, line_at, read_bytes

_STANDARD_INCLUDES = ("qelib1.inc", "stdgates.inc")
_STRING_OR_COMMENT = re.compile(r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|'[^'\n]*'""", re.DOTALL)
_INCLUDE = re.compile(r"""include(?<!\winclude)\s*(["'])(?P<name>[^"'\n]*)\1\s*;""")
_HEADER = re.compile(r"\s*OPENQASM\s+(?P<version>[^\s;]+)")
_ONLY_IN_VERSION_3 = re.compile(r"stdgates\.inc|\b(?:qu)?bit(?:\s*\[|\s+\w+\s*;)|\$\d")
_PIECE = re.compile(r"\s*+([^;{}]*+(?:[;{}]|\Z))")


@dataclass(frozen=True)
class _Stretch:
    """Consecutive lines of the whole text that come from one file."""

    first_line: int
    path: Path
    line_in_file: int


class Source:
    """The text of a program, and the file and line that each of its lines came from."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.path = path
        self.included: list[Path] = []
        self._parts: list[str] = []
        self._stretches: list[_Stretch] = []
        self._lines, self._bytes = 0, len(data)
        self._add_file(data, (path,))
        self.text = "\n".join(self._parts)
        self._parts.clear()

    def version(self) -> int:
        """2 or 3. The header is optional in version 3, and Qiskit reads version 2 without it."""
        if not self.text or self.text.isspace():
            raise ValueError(f"{self.path}: the file is empty, or holds only comments")
        header = _HEADER.match(self.text)
        if header is None:
            return 3 if _ONLY_IN_VERSION_3.search(self.text) else 2
        if not re.fullmatch(r"[23](\.\d)?", header["version"]):
            raise ValueError(
                f"{self.at_offset(header.start('version'))}: OpenQASM "
                f"{shortened(header['version'])} is not supported: use version 2 or 3"
            )
        return int(header["version"][0])

    def pieces(self) -> Iterator[tuple[int, str]]:
        """The offset and text of each part that ends in a semicolon or a brace."""
        return ((found.start(1), found[1]) for found in _PIECE.finditer(self.text))

    def at_line(self, line: int) -> str:
        """``file:line`` for a line of the whole text."""
        index = bisect.bisect_right(self._stretches, line, key=lambda part: part.first_line)
        stretch = self._stretches[max(index - 1, 0)]
        return f"{stretch.path}:{stretch.line_in_file + line - stretch.first_line}"

    def at_offset(self, offset: int) -> str:
        return self.at_line(line_at(self.text, offset))

    def _add_file(self, data: bytes, chain: tuple[Path, ...]) -> None:
        path = chain[-1]
        text = _without_comments(decode(data, path), path)
        check_decoded(text, path)
        start = 0
        for include in _INCLUDE.finditer(text):
            if include["name"] not in _STANDARD_INCLUDES:
                self._add_text(text[start : include.start()], path, line_at(text, start))
                where = f"{path}:{line_at(text, include.start())}"
                self._add_include(include["name"], where, chain)
                start = include.end()
        self._add_text(text[start:], path, line_at(text, start))

    def _add_text(self, text: str, path: Path, line_in_file: int) -> None:
        self._stretches.append(_Stretch(self._lines + 1, path, line_in_file))
        self._parts.append(text)
        self._lines += text.count("\n") + 1

    def _add_include(self, name: str, where: str, chain: tuple[Path, ...]) -> None:
        places = (chain[-1].parent / name, self.path.parent / name, Path(name))
        path = next(filter(_is_file, places), None)
        if path is None:
            raise ValueError(f"{where}: cannot find the included file '{shortened(name)}'")
        if any(outer.exists() and path.samefile(outer) for outer in chain):
            raise ValueError(f"{where}: '{shortened(name)}' includes itself")
        self.included.append(path)
        self._bytes += path.stat().st_size
        check_limit(len(self.included), MAX_INCLUDES, "includes", where)
        check_limit(self._bytes, MAX_CIRCUIT_BYTES, "bytes", where)
        self._add_file(read_bytes(path, MAX_CIRCUIT_BYTES), (*chain, path))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _without_comments(text: str, path: Path) -> str:
    def blank(found: re.Match[str]) -> str:
        part = found[0]
        if part.startswith("/*") and not part[2:].endswith("*/"):
            raise ValueError(f"{path}:{line_at(text, found.start())}: this comment never ends")
        return " " + "\n" * part.count("\n") if part.startswith("/") else part

    return _STRING_OR_COMMENT.sub(blank, text)
