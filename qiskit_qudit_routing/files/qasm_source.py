"""An OpenQASM program as one text with its includes, and what it declares, within the limits.

Qiskit's readers would open an include themselves, as UTF-8 only and past our size checks.
"""

from __future__ import annotations

import ast
import bisect
import itertools
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..checks import shortened
from . import limits
from .limits import MAX_CIRCUIT_BYTES, MAX_INCLUDES, check_limit
from .text import check_decoded, decode, is_file, line_at, read_bytes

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
        path = next(filter(is_file, places), None)
        if path is None:
            raise ValueError(f"{where}: cannot find the included file '{shortened(name)}'")
        if any(outer.exists() and path.samefile(outer) for outer in chain):
            raise ValueError(f"{where}: '{shortened(name)}' includes itself")
        self.included.append(path)
        self._bytes += path.stat().st_size
        check_limit(len(self.included), MAX_INCLUDES, "includes", where)
        check_limit(self._bytes, MAX_CIRCUIT_BYTES, "bytes", where)
        self._add_file(read_bytes(path, MAX_CIRCUIT_BYTES), (*chain, path))


def _without_comments(text: str, path: Path) -> str:
    def blank(found: re.Match[str]) -> str:
        part = found[0]
        if part.startswith("/*") and not part[2:].endswith("*/"):
            raise ValueError(f"{path}:{line_at(text, found.start())}: this comment never ends")
        return " " + "\n" * part.count("\n") if part.startswith("/") else part

    return _STRING_OR_COMMENT.sub(blank, text)


# Finds what an OpenQASM program declares, and refuses it if it would grow past the limits.
#
# It works on the text, in one pass, because a reader builds registers and gates as it meets them.
# Errors of syntax are left to the reader.


_DECLARING = ("gate", "opaque", "qreg", "creg", "qubit", "bit", "let")
_GATE = re.compile(
    r"(gate|opaque)\s+(?P<name>\w+)\s*+(?:\((?P<params>[^)]*)\))?(?P<qubits>[^{;]*)[{;]"
)
_OLD_REGISTER = re.compile(r"(?P<kind>[qc]reg)\s+(?P<name>\w+)\s*+(?:\[(?P<size>[^\]]*)\])?")
_NEW_REGISTER = re.compile(r"(?P<kind>(?:qu)?bit)\b\s*+(?:\[(?P<size>[^\]]*)\])?\s*+(?P<name>\w+)")
_ANNOTATIONS = re.compile(r"(?:@.*\n\s*)+")
_ALIAS = re.compile(r"let\s+(?P<name>\w+)\s*=")
_WORD_WITHOUT_INDEX = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*+\[[^\[\]:]*+\])")
_PHYSICAL_QUBIT = re.compile(r"\$0*(\d{5,})")
_HUGE_INDEX = re.compile(r"\[\s*\d{19}")
_ARITHMETIC: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
}


@dataclass
class Definition:
    """A ``gate`` or ``opaque`` statement, which spans ``start`` to ``end`` in the text."""

    num_params: int
    num_qubits: int
    is_opaque: bool
    start: int
    end: int
    operations: int = 1
    depth: int = 1
    calls: set[str] = field(default_factory=set)


class Outline:
    """The gates that a program defines and the registers that it declares, by name."""

    def __init__(self, source: Source) -> None:
        self.gates: dict[str, Definition] = {}
        self.registers: set[str] = set()
        self._source = source
        self._widths: dict[str, int] = {}
        self._open: Definition | None = None
        self._offset = self._braces = self._qubits = self._clbits = self._operations = 0
        for self._offset, piece in source.pieces():
            if piece.startswith("@") and (annotations := _ANNOTATIONS.match(piece)):
                self._offset, piece = self._offset + annotations.end(), piece[annotations.end() :]
            self._braces += piece.endswith("{") - piece.endswith("}")
            if piece.count("(") > limits.MAX_BRACKET_DEPTH:
                depths = itertools.accumulate((char == "(") - (char == ")") for char in piece)
                self._check(max(depths), limits.MAX_BRACKET_DEPTH, "nested brackets")
            if not (piece.startswith(_DECLARING) and self._declare(piece)):
                self._count(piece)
        for found in _PHYSICAL_QUBIT.finditer(source.text):
            self._offset = found.start()
            self._check(int(found[1][:18]) + 1, limits.MAX_QUBITS, "qubits")
        if huge := _HUGE_INDEX.search(source.text):  # Qiskit's reader would panic.
            raise ValueError(f"{source.at_offset(huge.start())}: this index is out of range")

    def _declare(self, piece: str) -> bool:
        if found := _GATE.match(piece):
            self._add_gate(found)
        elif found := _OLD_REGISTER.match(piece) or _NEW_REGISTER.match(piece):
            self._add_register(found["kind"], found["name"], self._size(found["size"] or "1"))
        elif found := _ALIAS.match(piece):
            joined = sum(self._widths.get(word, 0) for word in re.findall(r"\w+", piece))
            self._widths[found["name"]] = min(joined, self._qubits)
        return found is not None

    def _add_gate(self, found: re.Match[str]) -> None:
        params, qubits = (len(re.findall(r"\w+", found[key] or "")) for key in ("params", "qubits"))
        end = self._offset + found.end()
        definition = Definition(params, qubits, found[1] == "opaque", self._offset, end)
        if found["name"] in self.gates:
            raise ValueError(f"{self._where()}: '{shortened(found['name'])}' is already defined")
        self.gates[found["name"]] = definition
        self._open = None if definition.is_opaque else definition
        self._check(len(self.gates), limits.MAX_DEFINITIONS, "gate definitions")

    def _add_register(self, kind: str, name: str, size: int) -> None:
        self.registers.add(name)
        if kind.startswith("q"):
            self._widths[name] = size
            self._qubits += size
            self._check(self._qubits, limits.MAX_QUBITS, "qubits")
        else:
            self._clbits += size
            self._check(self._clbits, limits.MAX_CLBITS, "classical bits")

    def _count(self, piece: str) -> None:
        operations = repeats = 1
        for word in _WORD_WITHOUT_INDEX.findall(piece):
            if (called := self.gates.get(word)) and called is not self._open:
                operations = max(operations, called.operations)
                if self._open:
                    self._open.calls.add(word)
                    self._open.depth = max(self._open.depth, called.depth + 1)
            elif word in self._widths:
                repeats = max(repeats, self._widths[word])
        if self._open:
            self._extend(self._open, piece, operations)
        else:
            self._operations += operations * repeats
            self._check(self._operations, limits.MAX_OPERATIONS, "operations, once expanded")

    def _extend(self, definition: Definition, piece: str, operations: int) -> None:
        definition.end = self._offset + len(piece)
        if not self._braces:
            self._open = None
            return
        definition.operations += operations
        self._check(definition.operations, limits.MAX_OPERATIONS, "operations, once expanded")
        self._check(definition.depth, limits.MAX_DEFINITION_DEPTH, "nested gate definitions")

    def _size(self, text: str) -> int:
        try:
            without_leading_zeros = re.sub(r"\b0+(?=\d)", "", " ".join(text.split()))
            size = _evaluate(ast.parse(without_leading_zeros, mode="eval").body)
        except (SyntaxError, ValueError, ZeroDivisionError, RecursionError, MemoryError):
            size = -1
        if size < 0:
            raise ValueError(
                f"{self._where()}: a register's size must be a whole number, "
                f"not '{shortened(text)}'"
            )
        return size

    def _check(self, count: int, limit: int, things: str) -> None:
        if count > limit:
            limits.check_limit(count, limit, things, self._where())

    def _where(self) -> str:
        return self._source.at_offset(self._offset)


def _evaluate(node: ast.expr) -> int:
    if isinstance(node, ast.Constant) and type(node.value) is int:
        return node.value
    if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        return _ARITHMETIC[type(node.op)](_evaluate(node.left), _evaluate(node.right))
    raise ValueError("not arithmetic on whole numbers")
