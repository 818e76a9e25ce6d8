"""Finds what an OpenQASM program declares, and refuses it if it would grow past the limits.

It works on the text, in one pass, because a reader builds registers and gates as it meets them.
Errors of syntax are left to the reader.
"""

from __future__ import annotations

import ast
import itertools
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from ..checks import shortened
from . import limits
from .qasm_source import Source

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
