"""Reads OpenQASM 3 through Qiskit's importer. Import this module only when it is needed."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import openqasm3
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, ParameterExpression
from qiskit.circuit.library import UGate, UnitaryGate
from qiskit.quantum_info import Operator
from qiskit_qasm3_import import converter, types
from qiskit_qasm3_import.data import Scope, Symbol
from qiskit_qasm3_import.exceptions import raise_from_node
from qiskit_qasm3_import.state import GateScope, State

from ..checks import shortened
from ..gates.operators import is_unbound
from .gate_names import is_known_name, with_own_names
from .limits import MAX_OPERATIONS, MAX_POWER_QUBITS, check_limit
from .qasm_source import Outline, Source

_POSITION = re.compile(r"L?(?P<line>\d+)(?:,|:C)\d+: (?P<reason>.*)", re.DOTALL)
_UNSUPPORTED = re.compile(r"node of type (\w+) is not supported")


def read_qasm3(source: Source) -> QuantumCircuit:
    outline = Outline(source)
    source.text = with_own_names(source.text, filter(is_known_name, outline.gates))
    plain = PlainStatements(source)
    statements = _parse(plain.rest, source).statements
    for node in _nodes(statements):
        if isinstance(node, ast.QuantumGateDefinition):
            _name_arguments_in_order(node)
        elif isinstance(node, ast.QuantumGate | ast.QuantumPhase):
            _check_modifiers(node, source)
    try:
        program = ast.Program(plain.put_back(statements))  # type: ignore[arg-type]
        return SpecifiedModifiers().convert(program).circuit
    except Exception as error:  # The importer assumes a valid program, so it can raise anything.
        raise ValueError(_explained(error, source, plain.current_line)) from error


def _parse(text: str, source: Source) -> ast.Program:
    try:
        return parse_quietly(text)
    except QASM3ParsingError as error:
        cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
        token = getattr(cause, "offendingToken", None)
        if token is None:
            raise ValueError(_explained(error, source, 1)) from error
        found = "end of the file" if token.text == "<EOF>" else f"'{shortened(token.text)}'"
        line = min(token.line, text.rstrip().count("\n") + 1)
        raise ValueError(f"{source.at_line(line)}: syntax error: unexpected {found}") from error


def _nodes(value: Any) -> Iterator[ast.QASMNode]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _nodes(item)
    elif isinstance(value, ast.QASMNode):
        yield value
        yield from _nodes([getattr(value, field.name) for field in dataclasses.fields(value)])


def _name_arguments_in_order(definition: ast.QuantumGateDefinition) -> None:
    """The importer (0.6) binds a gate's angles in alphabetical order, not in the order declared."""
    names = {old.name: f"_angle{place:06}" for place, old in enumerate(definition.arguments)}
    angles: list[Any] = [definition.arguments]
    for node in _nodes(definition.body):
        if isinstance(node, ast.QuantumGate):
            angles.append(node.arguments)
        elif isinstance(node, ast.QuantumPhase):
            angles.append(node.argument)
    for node in _nodes(angles):
        if isinstance(node, ast.Identifier):
            node.name = names.get(node.name, node.name)


def _check_modifiers(call: ast.QuantumGate | ast.QuantumPhase, source: Source) -> None:
    """The importer builds a modified gate, of any size, before it looks at the operands."""
    where = source.at_line(call.span.start_line if call.span else 1)
    targets = len(call.qubits)
    for modifier in call.modifiers:
        count = modifier.argument
        if modifier.modifier is ast.GateModifierName.pow:
            check_limit(targets, MAX_POWER_QUBITS, "qubits under 'pow'", where)
        elif modifier.modifier is not ast.GateModifierName.inv:
            if count is not None and not isinstance(count, ast.IntegerLiteral):
                raise ValueError(f"{where}: write the number of controls as a plain number")
            targets -= 1 if count is None else count.value
    if targets < 0:
        raise ValueError(f"{where}: the gate has more controls than operands")


def _explained(error: Exception, source: Source, line: int) -> str:
    reason = str(getattr(error, "message", error)) or type(error).__name__
    if found := _POSITION.match(reason):
        line, reason = int(found["line"]), found["reason"]
    reason = _UNSUPPORTED.sub(r"Qiskit's OpenQASM 3 importer does not support \1", reason)
    return f"{source.at_line(line)}: {shortened(reason, 200)}"


# Makes ctrl, inv and pow mean what the OpenQASM 3 specification says.
#
# Qiskit's importer reads U, u2 and u3 as Qiskit's gates, whose global phases differ from
# the language's. Under a control that phase can be measured. It also takes a fractional power of a
# rotation by scaling the angle, which leaves the principal branch once the angle is large.


# From a gate's angles: those of Qiskit's UGate, and the global phase that goes with it.
_PHASED: dict[str, Callable[..., tuple[Any, ...]]] = {
    "U": lambda theta, phi, lam: (theta, phi, lam, theta / 2),
    "u3": lambda theta, phi, lam: (theta, phi, lam, -(phi + lam) / 2),
    "u2": lambda phi, lam: (math.pi / 2, phi, lam, -(phi + lam) / 2),
}


class SpecifiedModifiers(converter.ConvertVisitor):
    """Qiskit's importer, corrected. Only the whole program's global phase is left as it was."""

    def __init__(self) -> None:
        super().__init__()
        self._built_per_call: set[str] = set()
        self._lacks_phase: str | None = None

    def visit_QuantumGate(self, node: ast.QuantumGate, context: State) -> State:
        name = node.name.name
        self._lacks_phase = name if name in _PHASED and node.modifiers else None
        context = super().visit_QuantumGate(node, context)
        if name in _PHASED and not node.modifiers and context.scope is Scope.GATE:
            angles = [self._resolve_angle(argument, context) for argument in node.arguments]
            context.circuit.global_phase += _PHASED[name](*angles)[-1]
        return context

    def visit_QuantumPhase(self, node: ast.QuantumPhase, context: State) -> State:
        """Without a control there is no gate, so each modifier changes the angle."""
        modifiers, angle = list(node.modifiers), self._resolve_angle(node.argument, context)
        while modifiers and modifiers[-1].modifier.name in ("inv", "pow"):
            modifier = modifiers.pop()
            exponent = self._exponent(modifier, context)
            if exponent % 1 and isinstance(angle, ParameterExpression):
                _warn_of_the_branch()
            elif exponent % 1:
                angle = math.pi - (math.pi - angle) % math.tau
            angle = angle * exponent
        if not modifiers:
            context.circuit.global_phase += angle
            return context
        gate = QuantumCircuit(name="gphase", global_phase=angle).to_gate()
        for modifier in reversed(modifiers):
            gate = self._apply_gate_modifier(modifier, gate, context)
        qubit_nodes: list[Any] = node.qubits
        operands = [self._resolve_qarg(qubit, context) for qubit in qubit_nodes]
        for qubits in self._broadcast_gate(operands, node):
            context.circuit.append(gate, qubits)
        return context

    def visit_QuantumGateDefinition(self, node: ast.QuantumGateDefinition, context: State) -> State:
        """A gate that holds a modifier is built for each call: Qiskit cannot bind it afterwards."""
        if not node.arguments or not any(map(self._holds_a_modifier, node.body)):
            return super().visit_QuantumGateDefinition(node, context)
        self._built_per_call.add(node.name.name)
        build = functools.cache(functools.partial(self._built, node, context))
        return self._define_gate(
            node.name.name, build, len(node.arguments), len(node.qubits), node, context
        )

    def _holds_a_modifier(self, statement: Any) -> bool:
        if isinstance(statement, ast.QuantumGate) and statement.name.name in self._built_per_call:
            return True
        return bool(getattr(statement, "modifiers", ()))

    def _built(self, node: ast.QuantumGateDefinition, context: State, *angles: Any) -> Gate:
        if len(angles) != len(node.arguments):
            raise ValueError(f"'{node.name.name}' takes {len(node.arguments)} angles")
        with GateScope(context) as inner:
            inner.circuit = body = QuantumCircuit(len(node.qubits))
            for names, values, kind in (
                (node.arguments, angles, types.Angle()),
                (node.qubits, body.qubits, types.Qubit()),
            ):
                for name, value in zip(names, values, strict=True):
                    inner.symbol_table.insert(Symbol(name.name, value, kind, Scope.GATE, node))
            for statement in node.body:
                self.visit(statement, inner)
        self._lacks_phase = None
        return _gate_of(node.name.name, body, list(angles))

    def _apply_gate_modifier(
        self, modifier: ast.QuantumGateModifier, gate: Gate, context: State
    ) -> Gate:
        if self._lacks_phase is not None:
            *angles, phase = _PHASED[self._lacks_phase](*gate.params)
            body = QuantumCircuit(1, global_phase=phase)
            body.append(UGate(*angles), [0])
            gate, self._lacks_phase = _gate_of("phased_u", body, gate.params), None
        if modifier.modifier.name != "pow":
            return super()._apply_gate_modifier(modifier, gate, context)
        exponent = self._exponent(modifier, context)
        if not is_unbound(gate):
            return _power(gate, exponent)
        if type(gate).power is not Gate.power:  # A rotation, which scales its angle.
            if exponent % 1:
                _warn_of_the_branch()
            return gate.power(exponent)
        if exponent % 1 or abs(exponent) > MAX_OPERATIONS**0.5:
            raise_from_node(
                modifier, "a fractional or huge power of this gate needs numbers for its angles"
            )
        body, factor = QuantumCircuit(gate.num_qubits), gate if exponent > 0 else gate.inverse()
        for _ in range(int(abs(exponent))):
            body.append(factor, body.qubits)
        return body.to_gate()

    def _exponent(self, modifier: ast.QuantumGateModifier, context: State) -> float:
        if modifier.argument is None:  # inv
            return -1
        return self._resolve_constant_float(modifier.argument, context)


def _gate_of(name: str, body: QuantumCircuit, angles: list[Any]) -> Gate:
    gate = Gate(name, body.num_qubits, angles)
    gate.definition = body
    return gate


def _power(gate: Gate, exponent: float) -> Gate:
    """The principal power, as Qiskit's own gate where that is the same."""
    exact = Operator(gate).power(exponent, assume_unitary=True).data
    if type(gate).power is not Gate.power:
        named = gate.power(exponent)
        if np.allclose(Operator(named).data, exact, rtol=0, atol=1e-12):
            return named
    return UnitaryGate(exact, label=f"{gate.name}^{exponent}")


def _warn_of_the_branch() -> None:
    warnings.warn(
        "a fractional power of a gate with an unbound angle scales that angle, which is "
        "OpenQASM's meaning only for values between -π and π",
        stacklevel=2,
    )


# Spares the OpenQASM 3 parser most of a long program.
#
# The parser takes milliseconds a statement, and a long program is mostly a few shapes of statement
# with other numbers in them. So each shape is parsed once, with its k-th number written as k, and
# its syntax tree is filled in for every statement of that shape.


_MARK = "__plain_statements"
_NUMBER = re.compile(r"(?<![\w.])(\d{1,99}(?:\.\d*)?(?:[eE][+-]?\d+)?)(?![\w.])", re.ASCII)
_NOT_PLAIN = re.compile(r"""(?<!\w)\d|[@."'#]|\b(?:else|pragma)\b""")
_PLAIN_KINDS = (
    ast.QuantumGate,
    ast.QuantumMeasurementStatement,
    ast.QuantumReset,
    ast.QuantumBarrier,
)

_PARSING = threading.Lock()

_Filler = Callable[[list[str]], Any]


def parse_quietly(text: str) -> ast.Program:
    """ANTLR prints the errors that it raises. The lock keeps the stream safe among threads."""
    with _PARSING, contextlib.redirect_stderr(io.StringIO()):
        return openqasm3.parse(text)


class PlainStatements:
    """The top-level gates, measurements, resets and barriers of a program.

    Attributes:
        rest: the program with a mark in place of each run of them, and the same line numbers.
        current_line: where the statement that :meth:`put_back` gave last starts.
    """

    def __init__(self, source: Source) -> None:
        self.current_line = 1
        self._fillers: dict[tuple, _Filler | None] = {}
        self._runs: list[list[tuple[int, _Filler, str]]] = []
        self.rest = "".join(self._take_out(source))

    def put_back(self, statements: list[Any]) -> Iterator[ast.Statement]:
        """The statements of the whole program, given those of :attr:`rest`."""
        runs = iter(self._runs)
        for statement in statements:
            if isinstance(statement, ast.QuantumGate) and statement.name.name == _MARK:
                for self.current_line, fill, text in next(runs):
                    yield fill(_NUMBER.findall(text))
            else:
                self.current_line = statement.span.start_line
                yield statement

    def _take_out(self, source: Source) -> Iterator[str]:
        if _MARK in source.text:
            yield source.text
            return
        line, end, depth, last, in_run = 1, 0, 0, "", False
        for offset, piece in source.pieces():
            gap = source.text[end:offset]
            line += gap.count("\n")
            # After a closing brace, a statement may be the body of "for int i in {1, 2}".
            fill = self._filler(piece) if depth == 0 and last == ";" == piece[-1:] else None
            if fill is None:
                yield gap + piece
            else:
                yield "\n" * gap.count("\n")
                if not in_run:
                    self._runs.append([])
                    yield f"{_MARK} q;"
                yield "\n" * piece.count("\n")
                self._runs[-1].append((line, fill, piece))
            line += piece.count("\n")
            end, last, in_run = offset + len(piece), piece[-1:], fill is not None
            depth += (last == "{") - (last == "}")

    def _filler(self, statement: str) -> _Filler | None:
        parts = _NUMBER.split(statement)
        shape = (tuple(parts[::2]), tuple(map(str.isdigit, parts[1::2])))
        if shape not in self._fillers:
            self._fillers[shape] = _parse_shape(*shape)
        return self._fillers[shape]


def _parse_shape(words: tuple[str, ...], is_whole: tuple[bool, ...]) -> _Filler | None:
    if any(map(_NOT_PLAIN.search, words)):
        return None
    numbers = [f"{place}" if whole else f"{place}.0" for place, whole in enumerate(is_whole)]
    text = "".join(word + number for word, number in zip(words, [*numbers, ""], strict=True))
    try:
        statements = parse_quietly(text).statements
        is_plain = len(statements) == 1 and isinstance(statements[0], _PLAIN_KINDS)
        return _as_filler(statements[0]) if is_plain else None
    except (QASM3ParsingError, NotImplementedError):
        return None


def _as_filler(node: Any) -> _Filler:
    if isinstance(node, ast.IntegerLiteral):
        return lambda numbers: ast.IntegerLiteral(int(numbers[node.value]))
    if isinstance(node, ast.FloatLiteral):
        return lambda numbers: ast.FloatLiteral(float(numbers[int(node.value)]))
    if isinstance(node, ast.Identifier) and node.name.startswith("$"):
        return lambda numbers: ast.Identifier(f"${numbers[int(node.name[1:])]}")
    if isinstance(node, ast.DurationLiteral | ast.ImaginaryLiteral):
        raise NotImplementedError
    if isinstance(node, list):
        items = [_as_filler(item) for item in node]
        return lambda numbers: [fill(numbers) for fill in items]
    if isinstance(node, ast.QASMNode):
        names = [field.name for field in dataclasses.fields(node) if field.init]
        fields = [_as_filler(getattr(node, name)) for name in names]
        return lambda numbers: type(node)(*[fill(numbers) for fill in fields])
    return lambda numbers: node
