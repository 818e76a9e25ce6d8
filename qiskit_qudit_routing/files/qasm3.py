"""Reads OpenQASM 3 through Qiskit's importer. Import this module only when it is needed."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError
from qiskit import QuantumCircuit

from ..checks import shortened
from .gate_names import is_known_name, with_own_names
from .limits import MAX_POWER_QUBITS, check_limit
from .qasm3_modifiers import SpecifiedModifiers
from .qasm3_shapes import PlainStatements, parse_quietly
from .qasm_outline import Outline
from .qasm_source import Source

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
