"""The stage: the circuits that do as the input does from ``|0...0>``, and may be cheaper.

1. Drop hidden phases, and what known states make needless. That only takes gates away.
2. Write what is left in fewer CX, where known states allow that.
3. Prepare the state of the leading Clifford gates anew, on a graph that the chip holds.

The second and third may cost an engine the structure that it lives on, so each competes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError

from ...cost.chip import Chip
from ...ir.edits import (
    CHEAPEN,
    HIDE,
    NOTE_KEY,
    SIMPLIFY,
    Edit,
    Form,
    Pass,
    as_note,
    edited,
    form_of,
    with_steps,
)
from ...ir.program import Routed, Step
from ...ir.unrolling import read_circuit
from .graphs import coupling_of, on_shallow_trees
from .hidden_phases import without_hidden_phases
from .known_states import cheapened, simplified
from .stabilizer_states import StabilizerState, leading_cliffords, preparation

_SELF_INVERSE = ("x", "y", "z", "h")
_LEAST_GAIN = 0.01
"""For a smaller share of the gates, a circuit is not routed once more."""

_LEAST_CLIFFORDS = 0.05
"""Nor is it for leading Cliffords that are a smaller share."""

_MOSTLY_CLIFFORDS = 0.5
"""Above this share, they decide the layout."""


class Rewritten(NamedTuple):
    """A circuit, the notes from which ``verify`` proves it, and any layout that it was made for."""

    circuit: QuantumCircuit
    notes: dict[str, Any]
    sites: Sequence[int] | None


@dataclass(frozen=True)
class _Version:
    """The input's steps after some passes of edits."""

    steps: list[Step]
    forms: list[Form | None]
    passes: tuple[Pass, ...] = ()

    def after(self, rule: str, edits: Sequence[Edit]) -> _Version:
        if not edits:
            return self
        steps = edited(self.steps, edits)
        kept = dict(zip(map(id, self.steps), self.forms, strict=True))
        forms = [kept.get(id(step)) or form_of(step) for step in steps]
        return _Version(steps, forms, (*self.passes, Pass(rule, edits)))

    @cached_property
    def size(self) -> int:
        """Roughly its CX gates and resets, less the gates that meet their inverse."""
        stacks, size = defaultdict[int, list[Form | None]](lambda: [None]), 0
        for step, gate in zip(self.steps, self.forms, strict=True):
            own = [stacks[qubit] for qubit in step.qubits]
            if gate and gate.name in _SELF_INVERSE and all(_is_same(s[-1], gate) for s in own):
                size -= _size_of(gate)
                for stack in own:
                    stack.pop()
                continue
            size += _size_of(gate) if gate else step.item.name == "reset"
            for stack in own:
                stack.append(gate)
        return size


def _is_same(last: Form | None, gate: Form) -> bool:
    return last is not None and last.name == gate.name and last == gate


def _size_of(gate: Form) -> int:
    width = len(gate.qubits)
    if gate.name == "rccx" or (width == 2 and gate.name in ("unitary", "swap")):
        return 3
    if width != 2:
        return 0 if width == 1 else 7 if width == 3 else 14 * (width - 2)
    return 1 if gate.name in _SELF_INVERSE else 2


def rewritten(
    circuit: QuantumCircuit, chip: Chip, exact: Routed | None, is_placed: bool
) -> Iterator[Rewritten]:
    """Each circuit that may gain.

    Args:
        exact: the cheapest routing of the circuit as it is, which shows where its qubits fit.
        is_placed: whether they have to start there.
    """
    try:
        steps = read_circuit(circuit, keep_wide_gates=True).steps
    except TranspilerError:  # Some gates have a form only with ancillas, or only on the device.
        return
    given = _Version(steps, [*map(form_of, steps)])
    for version, sites in _versions(given, circuit.num_qubits, chip, exact, is_placed):
        notes = {NOTE_KEY: as_note(version.passes)}
        yield Rewritten(with_steps(circuit, version.steps), notes, sites)


def _versions(
    given: _Version, num_qubits: int, chip: Chip, exact: Routed | None, is_placed: bool
) -> Iterator[tuple[_Version, Sequence[int] | None]]:
    def without_phases(version: _Version, cheapens: bool = False) -> _Version:
        edits = without_hidden_phases(version.steps, version.forms, cheapens=cheapens)
        return version.after(HIDE, edits)

    def simpler(version: _Version) -> _Version:
        result = version.after(SIMPLIFY, simplified(version.steps, version.forms, num_qubits))
        return result if result is version else without_phases(result)

    def cheaper(version: _Version) -> _Version:
        spare = int((chip.region >= 0).sum()) - num_qubits
        version = without_phases(version, cheapens=True)
        return version.after(CHEAPEN, cheapened(version.steps, version.forms, num_qubits, spare))

    # Where a phase has gone from between two CX, a second pass finds those.
    simple = without_phases(given)
    simple = simpler(simple if simple is given else without_phases(simple))
    last = given
    for version in (simple, cheaper(simple)):
        if version is not last and version.size < (1 - _LEAST_GAIN) * last.size:
            yield (last := version), None
    if exact is not None:
        routing = max(sum(len(each.sites) == 2 for each in exact.placed) / max(given.size, 1), 1)
        start = exact.start[:num_qubits]
        for edits, sites in _stabilizer_edits(simple, chip, start, is_placed, routing):
            yield cheaper(simple.after(SIMPLIFY, edits)), sites


def _stabilizer_edits(
    version: _Version, chip: Chip, start: Sequence[int], is_placed: bool, routing: float
) -> Iterator[tuple[list[Edit], Sequence[int] | None]]:
    """Edits for the groups of qubits that the leading Cliffords join, with the layout to use.

    The groups are prepared on their own gates' edges, where the exact route has them ``start``,
    and on trees. ``routing`` is how many gates on the chip one of the circuit's has come to.
    """
    leading = leading_cliffords(version.steps, version.forms)
    share = sum(map(_size_of, leading.values())) / max(version.size, 1)
    joined = nx.Graph(gate.qubits for gate in leading.values() if len(gate.qubits) == 2)
    parts = sorted(nx.connected_components(joined), key=len, reverse=True)
    groups = [joined.subgraph(part) for part in parts if len(part) > 2]
    if share < _LEAST_CLIFFORDS or not groups:
        return
    layouts = [None, start]
    if not is_placed and (trees := on_shallow_trees(groups, len(start), chip)):
        layouts.append(trees)
    edits: list[list[Edit]] = [[] for _ in layouts]
    for group in groups:
        old = {at: gate for at, gate in leading.items() if gate.qubits[0] in group}
        state, (size, depth) = StabilizerState(sorted(group)), _size_and_depth(old.values())
        for gate in old.values():
            state.apply(gate)
        for sites, found in zip(layouts, edits, strict=True):
            graph = group if sites is None else coupling_of(group, sites, chip)
            new = preparation(state, graph, most := size if sites is None else size * routing)
            if new is not None and _size_and_depth(new) < (most, depth):
                found.append(Edit(tuple(old), new))
    for at, (sites, found) in enumerate(zip(layouts, edits, strict=True)):
        if found and found not in edits[at + 1 :]:
            # No search for a layout finds the place of a large tree again.
            yield found, sites if share > _MOSTLY_CLIFFORDS else None


def _size_and_depth(gates: Iterable[Form]) -> tuple[int, int]:
    size, layers = 0, defaultdict[int, int](int)
    for gate in gates:
        if len(qubits := gate.qubits) == 2:
            size += _size_of(gate)
            layers[qubits[0]] = layers[qubits[1]] = max(layers[qubit] for qubit in qubits) + 1
    return size, max(layers.values(), default=0)
