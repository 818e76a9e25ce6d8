"""Edits to a circuit's steps, and the note in which the router lists them for ``verify``.

Nothing here says that an edit is right. The router finds edits, and ``verify`` checks each.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlledGate, Gate, ParameterExpression
from qiskit.circuit.library import MCXGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.converters import circuit_to_dag, dag_to_circuit

from .control_flow import unrouted
from .high_level import TOFFOLIS, ancillas_for_ands, synthesised, through_ands
from .program import Program, Step, is_standard
from .writing import write_dag

NOTE_KEY, NOTE_VERSION = "from_zero", 1

SIMPLIFY, CHEAPEN, HIDE = RULES = ("simplify", "cheapen", "hide")
"""Why the edits of a pass are right.

Under "simplify" and "cheapen", the new gates act as the old ones on what is known of the state.
What is known next follows from the new gates under the former, and from the old under the latter.
Under "hide", they differ by phases that no later measurement can show.
"""

ROUNDING = 1e-10
"""An amplitude that is smaller than this counts as 0."""

_GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
_BASES = {
    name: (gate.base_gate.name, gate.num_ctrl_qubits)
    for name, gate in _GATES.items()
    if isinstance(gate, ControlledGate) and len(gate.params) == len(gate.base_gate.params)
}
_FACTORS = (1, -1, 0.5, -0.5)
_GENERIC_ANGLES = (0.8317246953, 2.2094713587, 1.3725918463, 0.4569823171)


class Multiple(NamedTuple):
    """An angle of a new gate: a factor times the angle at ``place`` of the gate it replaces."""

    place: int
    factor: float


class Form(NamedTuple):
    """A standard gate, or a "unitary" whose one angle is its matrix, under any controls.

    Each control is a qubit, with the bit for which the gate acts.
    """

    name: str
    targets: tuple[int, ...]
    angles: tuple[Any, ...] = ()
    controls: tuple[tuple[int, int], ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        return (*dict(self.controls), *self.targets)

    @property
    def is_bound(self) -> bool:
        return not (self.angles and any(isinstance(a, ParameterExpression) for a in self.angles))

    @property
    def matrix(self) -> np.ndarray:
        """On the targets. An unbound angle takes a value at which no entry is 0 by chance."""
        if self.name == "unitary":
            return self.angles[0]
        return _matrix(self.name, self.angles and self.at(_GENERIC_ANGLES).angles)

    def at(self, values: Iterable[float]) -> Form:
        """With each unbound angle replaced by the value in its place."""
        pairs = zip(self.angles, values, strict=False)
        angles = (new if isinstance(old, ParameterExpression) else old for old, new in pairs)
        return self._replace(angles=tuple(angles))

    def in_place_of(self, old: Form) -> Form:
        """With each ``Multiple`` worked out."""

        def value(angle: Any) -> Any:
            return angle.factor * old.angles[angle.place] if type(angle) is Multiple else angle

        return self._replace(angles=tuple(map(value, self.angles)))


@functools.lru_cache(maxsize=4096)
def _matrix(name: str, angles: tuple[float, ...]) -> np.ndarray:
    return _GATES[name].base_class(*angles).to_matrix()


def form_of(step: Step) -> Form | None:
    """None for anything but a gate whose matrix is known, and finite."""
    item, qubits = step.item, step.qubits
    if item.is_standard_gate() and (name := item.name) in _GATES:
        name, count = _BASES.get(name, (name, 0))
        angles, state = item.params, -1
        if not (angles or count):
            return Form(name, qubits)
    elif isinstance(gate := item.operation, UnitaryGate):
        matrix = gate.to_matrix()
        return Form("unitary", qubits, (matrix,)) if np.isfinite(matrix).all() else None
    elif isinstance(gate, ControlledGate) and is_standard(base := gate.base_gate):
        name, count, angles, state = base.name, gate.num_ctrl_qubits, gate.params, gate.ctrl_state
        if count + base.num_qubits != len(qubits) or len(angles) != len(_GATES[name].params):
            return None
    else:
        return None
    angles = tuple(each if getattr(each, "parameters", ()) else float(each) for each in angles)
    if not all(math.isfinite(each) for each in angles if isinstance(each, float)):
        return None
    controls = tuple((qubits[at], state >> at & 1) for at in range(count))
    return Form(name, qubits[count:], angles, controls)


class Edit(NamedTuple):
    """The steps with the ``old`` numbers go, and the ``new`` gates come where the first one was.

    With ``ancillas``, the new gates are those of the one old gate, made with these qubits at 0.
    """

    old: tuple[int, ...]
    new: Sequence[Form] = ()
    ancillas: tuple[int, ...] = ()


class Pass(NamedTuple):
    """Edits that share a rule, and count the steps that the pass before has left."""

    rule: str
    edits: Sequence[Edit]


def in_order(count: int, edits: Iterable[Edit]) -> Iterator[Edit | int]:
    """Each edit in its place among the numbers of the steps that stay."""
    edit_of = {at: edit for edit in edits for at in edit.old}
    for at in range(count):
        if (edit := edit_of.get(at)) is None:
            yield at
        elif at == edit.old[0]:
            yield edit


def edited(steps: Sequence[Step], edits: Iterable[Edit]) -> list[Step]:
    result = []
    for each in in_order(len(steps), edits):
        if isinstance(each, int):
            result.append(steps[each])
        elif (old := form_of(steps[each.old[0]])) is not None and each.ancillas:
            result += _with_ancillas(old, each.ancillas)
        elif old is not None:
            result += (_step_of(gate.in_place_of(old)) for gate in each.new)
    return result


def _step_of(form: Form) -> Step:
    gate = _GATES[form.name].base_class(*form.angles)
    if form.controls:
        state = sum(bit << at for at, (_, bit) in enumerate(form.controls))
        gate = gate.control(len(form.controls), ctrl_state=state, annotated=False)
    return Step(CircuitInstruction(gate), form.qubits)


def _with_ancillas(form: Form, ancillas: Sequence[int]) -> list[Step]:
    """Only an X or a Z can do with fewer ancillas than its ANDs need."""
    gate, wires = _step_of(form).item.operation, (*form.qubits, *ancillas)
    if ancillas_for_ands(gate) <= len(ancillas):
        inner, around = through_ands(gate), []
    elif form.name in ("x", "z"):
        inner = synthesised(MCXGate(len(form.controls)), TOFFOLIS, clean=len(ancillas))
        around = [_step_of(Form("x", (qubit,))) for qubit, bit in form.controls if not bit]
        around += [_step_of(Form("h", form.targets))] * (form.name == "z")
    else:
        raise ValueError(f"too few ancillas for a controlled '{form.name}'")
    wire_of = dict(zip(inner.qubits, wires, strict=False))
    steps = [Step(item, tuple(wire_of[qubit] for qubit in item.qubits)) for item in inner.data]
    return [*around, *steps, *around]


def with_steps(circuit: QuantumCircuit, steps: list[Step]) -> QuantumCircuit:
    """These steps on the circuit's bits, with no global phase."""
    written = unrouted(Program(steps), range(circuit.num_qubits))
    dag = write_dag(written, circuit_to_dag(circuit.copy_empty_like()))
    return dag_to_circuit(dag, copy_operations=False)


# The note, in what JSON can hold.


def as_note(passes: Iterable[Pass]) -> dict[str, Any]:
    def gate(form: Form) -> list:
        angles = [[*each] if type(each) is Multiple else float(each) for each in form.angles]
        return [form.name, [*form.targets], angles, [[*control] for control in form.controls]]

    def edit(each: Edit) -> dict[str, list]:
        if each.ancillas:
            return {"old": [*each.old], "ancillas": [*each.ancillas]}
        return {"old": [*each.old], "new": [*map(gate, each.new)]}

    listed = [{"rule": rule, "edits": [*map(edit, edits)]} for rule, edits in passes]
    return {"version": NOTE_VERSION, "passes": listed}


def read_note(note: Any) -> list[Pass]:
    """Raises a ValueError for anything that :func:`as_note` could not have written."""
    if not isinstance(note, Mapping) or note.get("version") != NOTE_VERSION:
        raise ValueError(f"it is not of version {NOTE_VERSION}, which this release reads")
    try:
        passes = [Pass(each["rule"], [*map(_read_edit, each["edits"])]) for each in note["passes"]]
    except (TypeError, LookupError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"it is malformed ({error!r:.80})") from None
    if not all(each.rule in RULES for each in passes):
        raise ValueError("it names an unknown rule")
    return passes


def _read_edit(given: Mapping[str, Any]) -> Edit:
    new = [_read_gate(*gate) for gate in given.get("new", ())]
    edit = Edit(_distinct(given["old"]), new, _distinct(given.get("ancillas", ())))
    if not edit.old or sorted(edit.old) != [*edit.old] or (edit.ancillas and new):
        raise ValueError(given)
    return edit


def _read_gate(name: str, targets: list, angles: list, controls: list) -> Form:
    _distinct([*targets, *(qubit for qubit, _ in controls)])
    is_whole = (len(targets), len(angles)) == (_GATES[name].num_qubits, len(_GATES[name].params))
    if not is_whole or len(targets) > 2 or not all(bit in (0, 1) for _, bit in controls):
        raise ValueError(name)
    if controls and len(targets) > 1 and name != "swap":
        raise ValueError(name)
    bits = tuple((qubit, int(bit)) for qubit, bit in controls)
    return Form(name, tuple(targets), tuple(map(_read_angle, angles)), bits)


def _read_angle(given: Any) -> float | Multiple:
    if isinstance(given, list) and _distinct(given[:1]) and given[1] in _FACTORS:
        return Multiple(*given)
    if not abs(angle := float(given)) < 1e3:
        raise ValueError(given)
    return angle


def _distinct(numbers: Sequence[Any]) -> tuple[int, ...]:
    if not all(type(each) is int and each >= 0 for each in numbers):
        raise ValueError(numbers)
    if len(set(numbers)) < len(numbers):
        raise ValueError(numbers)
    return tuple(numbers)
