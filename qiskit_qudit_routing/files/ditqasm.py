"""Reads DITQASM, the language of MQT Qudits, as a circuit of qudit data.

Each entry of a classical register holds a level. It becomes as many bits as that level needs, low
bit first, and the entries keep their order.
"""

from __future__ import annotations

import ast
import contextlib
import io
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit

from ..checks import shortened
from ..gates.unitary import check_matrix_size
from ..synthesis.from_matrices import Control, QuditCircuitBuilder
from . import limits
from .ditqasm_gates import CUSTOM_GATES, NAMED_GATES, WITHOUT_UNITARY, named_matrix
from .text import checked_name, is_file, line_at, read_bytes

# A file's name may hold what would otherwise end a statement, or start a comment.
_FILE = r"\([^()\n]*\.npy\s*\)"
_COMMENT = r"//[^\n]*+|/\*(?s:.*?)\*/"
_BLANK = rf"(?:\s++|{_COMMENT})*+"
_START = re.compile(rf"{_BLANK}(?:DITQASM\b|qreg\s+\w+\s*\[[^\]]*\]\s*\[)")
_STATEMENT = re.compile(rf"{_BLANK}((?:[^;(/]++|{_FILE}|{_COMMENT}|\(|/(?!\*))*+)(;|/\*|\Z)")
_FILE_OR_COMMENT = re.compile(rf"({_FILE})|{_COMMENT}")

_LIST = r"\[\s*(?P<list>\d{1,9}(?:\s*,\s*\d{1,9})*+)\s*\]"
_REGISTER = re.compile(rf"(?P<name>[^\W\d]\w*)\s*\[\s*(?P<size>\d{{1,18}})\s*\]\s*(?:{_LIST})?")
_OPERAND = re.compile(r"\s*+(?P<name>\w++)\s*+(?:\[\s*(?P<index>\d{1,18})\s*\])?\s*")
_CALL = re.compile(r"(?P<word>\w*+)\s*+(?:\((?P<given>.*)\))?(?P<rest>[^()]*)", re.DOTALL)
_CONTROLS = re.compile(rf"(?P<wires>(?:\s*\w+\s*\[\s*\d+\s*\]\s*,?)++)\s*{_LIST}\s*")
_ARITHMETIC: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_KEYWORDS = ("DITQASM", "include", "qreg", "creg", "measure", "barrier")
_NPY_HEADER_BYTES = 2**14

_Registers = dict[str, range]


def is_ditqasm(text: str) -> bool:
    """By its header or, as that is optional, by a first register that lists its levels."""
    return _START.match(text) is not None


def read_ditqasm(text: str, path: Path) -> QuantumCircuit:
    return _Reader(text, path).circuit()


class _Reader:
    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        self._qudits: _Registers = {}
        self._entries: _Registers = {}
        self._dims: list[int] = []
        self._operations = 0
        self._widths: list[int | None] = []
        self._bits: list[list[Clbit]] = []
        self._matrices: dict[tuple[str, int], np.ndarray] = {}

    def circuit(self) -> QuantumCircuit:
        """The first pass finds how many bits each entry needs."""
        self._read(self._declare)
        if not self._dims:
            raise ValueError(f"{self._path}: declares no qudit, as in 'qreg q [2][3,3];'")
        self._bits = [[Clbit() for _ in range(width or 1)] for width in self._widths]
        registers = [QuantumRegister(len(wires), name) for name, wires in self._qudits.items()]
        for name, entries in self._entries.items():
            bits = [bit for entry in entries for bit in self._bits[entry]]
            registers.append(ClassicalRegister(name=name, bits=bits))
        empty = QuantumCircuit(*registers, name=self._path.stem)
        self._builder = QuditCircuitBuilder(empty, self._dims)
        self._read(self._apply)
        return self._builder.finished()

    def _read(self, handle: Callable[[str, str | None, str], None]) -> None:
        for found in _STATEMENT.finditer(self._text):
            try:
                statement = _FILE_OR_COMMENT.sub(lambda part: part[1] or " ", found[1]).strip()
                if found[2] == "/*":
                    raise ValueError("a comment never ends")
                if not checked_name(statement):
                    continue
                if not (found[2] and (call := _CALL.fullmatch(statement))):
                    raise ValueError(f"'{shortened(statement)}' lacks a bracket or a semicolon")
                handle(call["word"], call["given"], call["rest"].strip())
            except ValueError as error:
                line = line_at(self._text, found.start(1))
                raise ValueError(f"{self._path}:{line}: {error}") from error

    def _declare(self, word: str, given: str | None, rest: str) -> None:
        if given is not None and word in _KEYWORDS:
            raise ValueError(f"'{word}' takes no parameter")
        if word == "DITQASM" and rest not in ("2", "2.0"):
            raise ValueError(f"DITQASM '{shortened(rest)}' is not supported: write 'DITQASM 2.0;'")
        if word == "include" and rest != '"qelib1.inc"':
            raise ValueError("DITQASM includes no other file: put its text here")
        if word in ("qreg", "creg"):
            self._add_register(word, rest)
        elif word == "barrier":
            self._operations += len(self._barred(rest))
        elif word == "measure":
            for wire, entry in self._measured(rest):
                self._operations += 1
                width = (self._dims[wire] - 1).bit_length()
                if self._widths[entry] not in (None, width):
                    raise ValueError(
                        "this entry holds the level of a qudit of another size already: measure "
                        "into a new one"
                    )
                self._widths[entry] = width
        else:
            self._operations += 1
        _check(self._operations, limits.MAX_OPERATIONS, "operations, once expanded")

    def _add_register(self, word: str, rest: str) -> None:
        found, example = _REGISTER.fullmatch(rest), "q [2][3,3]" if word == "qreg" else "meas[2]"
        if found is None or (word == "creg" and found["list"]):
            raise ValueError(f"write a register as in '{word} {example};', not '{shortened(rest)}'")
        name, size = found["name"], int(found["size"])
        if name in self._qudits or name in self._entries:
            raise ValueError(f"the register '{shortened(name)}' is already declared")
        if word == "creg":
            _check(len(self._widths) + size, limits.MAX_CLBITS, "classical entries")
            self._entries[name] = range(len(self._widths), len(self._widths) + size)
            self._widths += [None] * size
            return
        _check(len(self._dims) + size, limits.MAX_QUBITS, "qudits")
        dims = _numbers(found["list"]) if found["list"] else [2] * size
        if len(dims) != size:
            raise ValueError(f"the register has {size} qudits, but lists the levels of {len(dims)}")
        if min(dims, default=2) < 2:
            raise ValueError(f"a qudit has 2 levels or more, not {min(dims)}")
        _check(max(dims, default=2), limits.MAX_DITQASM_LEVELS, "levels on a qudit")
        self._qudits[name] = range(len(self._dims), len(self._dims) + size)
        self._dims += dims

    def _apply(self, word: str, given: str | None, rest: str) -> None:
        builder = self._builder
        if word == "measure":
            for wire, entry in self._measured(rest):
                builder.measure(wire, self._bits[entry])
        elif word == "barrier":
            builder.circuit.barrier(self._barred(rest))
        elif word in WITHOUT_UNITARY:
            raise ValueError(f"'{word}' {WITHOUT_UNITARY[word]}")
        elif word in NAMED_GATES or word in CUSTOM_GATES:
            self._gate(word, given or "", rest)
        elif word not in _KEYWORDS:
            raise ValueError(
                f"'{shortened(word or rest)}' is no gate of DITQASM: use "
                + ", ".join([*NAMED_GATES, *CUSTOM_GATES])
            )
        _check(len(builder.circuit.data), limits.MAX_OPERATIONS, "operations, once expanded")
        _check(builder.matrix_bytes, limits.MAX_CIRCUIT_BYTES, "bytes of matrices")

    def _gate(self, name: str, given: str, rest: str) -> None:
        operands, *controlling = re.split(r"(?<=[\s\]])ctl\s", rest, maxsplit=1)
        wires = [self._wire(each) for each in operands.split(",")]
        needed = CUSTOM_GATES[name] if name in CUSTOM_GATES else NAMED_GATES[name].num_qudits
        if len(set(wires)) < len(wires):
            raise ValueError(f"'{name}' names a qudit twice")
        if needed not in (None, len(wires)):
            raise ValueError(
                f"'{name}' acts on {needed} qudit{'s' * (needed > 1)}, not {len(wires)}"
            )
        controls = self._controls(controlling[0], wires) if controlling else []
        if name in CUSTOM_GATES:
            wires.sort()  # As MQT Qudits simulates it, in whichever order they are named.
        dims = [self._dims[wire] for wire in wires]
        check_matrix_size(dims, f"'{name}'")
        if name in CUSTOM_GATES:
            matrix = self._stored_matrix(given.strip(), math.prod(dims))
        else:
            matrix = named_matrix(name, dims, _values(given))
        self._builder.unitary(matrix, wires, controls)

    def _controls(self, text: str, targets: list[int]) -> list[Control]:
        if not (found := _CONTROLS.fullmatch(text)):
            raise ValueError(
                f"write controls as in 'ctl q[0] q[1] [2, 1]', not '{shortened(text)}'"
            )
        wires = [self._wire(each) for each in re.findall(r"\w+\s*\[[^\]]*\]", found["wires"])]
        levels = _numbers(found["list"])
        if not set(wires).isdisjoint(targets):
            raise ValueError(
                "a control is also the gate's target. MQT Qudits 0.5 writes every control so, by "
                "mistake: correct the line, or convert the circuit with interop.from_mqt"
            )
        if not len(levels) == len(wires) == len(set(wires)):
            raise ValueError("name each control once, and give one level for each")
        return [(wire, [level]) for wire, level in zip(wires, levels, strict=True)]

    def _wire(self, operand: str) -> int:
        if len(wires := _places(operand, self._qudits)) != 1:
            raise ValueError(f"a gate names single qudits, as in q[0], not '{shortened(operand)}'")
        return wires[0]

    def _barred(self, rest: str) -> list[int]:
        if not rest:
            return list(range(len(self._dims)))
        parts = {_places(each, self._qudits) for each in rest.split(",")}
        return sorted({*itertools.chain(*parts)})

    def _measured(self, rest: str) -> Iterator[tuple[int, int]]:
        qudit, arrow, entry = rest.partition("->")
        if not arrow:
            raise ValueError("write a measurement as in 'measure q[0] -> meas[0];'")
        wires, entries = _places(qudit, self._qudits), _places(entry, self._entries)
        if len(wires) != len(entries):
            raise ValueError(f"{len(wires)} qudits are measured into {len(entries)} entries")
        return zip(wires, entries, strict=True)

    def _stored_matrix(self, name: str, rows: int) -> np.ndarray:
        if not name.endswith(".npy"):
            raise ValueError(
                f"a custom gate names the .npy file of its matrix, not '{shortened(name)}': write "
                "the circuit with save_to_file of MQT Qudits, which saves those files too"
            )
        if (name, rows) not in self._matrices:
            # MQT Qudits looks from the working directory. The files may have moved together since.
            parts, folder = PureWindowsPath(name).parts, self._path.parent
            places = (Path(name), folder / name, folder.joinpath(*parts[-2:]), folder / parts[-1])
            if (file := next(filter(is_file, places), None)) is None:
                raise ValueError(f"cannot find the matrix '{name[-200:]}': put it beside this file")
            self._matrices[name, rows] = _read_npy(file, rows)
        return self._matrices[name, rows]


def _places(operand: str, registers: _Registers) -> range:
    """The wires, or the entries, that an operand names."""
    if not (found := _OPERAND.fullmatch(operand)):
        raise ValueError(f"'{shortened(operand)}' is no operand such as q[0]: is a ';' missing?")
    if found["name"] not in registers:
        raise ValueError(f"no register '{shortened(found['name'])}' of this kind is declared")
    places = registers[found["name"]]
    if found["index"] is None:
        return places
    if (index := int(found["index"])) >= len(places):
        raise ValueError(f"index {index} is out of range: '{found['name']}' has {len(places)}")
    return places[index : index + 1]


def _numbers(listed: str) -> list[int]:
    return [int(each) for each in listed.split(",")]


def _values(given: str) -> list[float]:
    listed = " ".join(given.split()).strip("[] ")
    values = [math.nan]
    with contextlib.suppress(SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        values = [
            _evaluate(ast.parse(each.strip(), mode="eval").body) for each in listed.split(",")
        ]
    if listed and not all(map(math.isfinite, values)):
        raise ValueError(f"parameters are numbers, or arithmetic with pi, not '{shortened(given)}'")
    return values if listed else []


def _evaluate(node: ast.expr) -> float:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.Name) and node.id == "pi":
        return math.pi
    if isinstance(node, ast.UnaryOp) and type(node.op) in _ARITHMETIC:
        return _ARITHMETIC[type(node.op)](_evaluate(node.operand))
    if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        return _ARITHMETIC[type(node.op)](_evaluate(node.left), _evaluate(node.right))
    raise ValueError("not arithmetic")


def _read_npy(file: Path, rows: int) -> np.ndarray:
    """The header is checked first, so that nothing is unpickled and no large array is made."""
    wanted = f"{file}: must hold a matrix of numbers, with {rows} rows and columns"
    most = _NPY_HEADER_BYTES + rows**2 * np.dtype(np.clongdouble).itemsize
    if file.stat().st_size > most:
        raise ValueError(f"{wanted}, but is too large for that")
    stream, npy = io.BytesIO(read_bytes(file, most)), np.lib.format
    try:
        is_first = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            stream
        )
        if shape == (rows, rows) and kind.kind in "biufc":
            stream.seek(0)
            return np.load(stream, allow_pickle=False)
    except Exception as error:  # NumPy parses the header as Python, which can raise anything.
        raise ValueError(f"{file}: is no .npy file, or is damaged") from error
    raise ValueError(f"{wanted}, not an array of {kind} with the shape {shape}")


def _check(count: int, limit: int, things: str) -> None:
    if count > limit:
        limits.check_limit(count, limit, things, "the circuit is too large")
