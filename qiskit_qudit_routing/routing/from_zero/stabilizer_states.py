"""Prepares the state that a circuit's leading Clifford gates make, on the edges of a graph.

It takes the state apart, and runs that backwards. In each round, a stabilizer of small support is
gathered along a tree onto one qubit, which then has a state of its own and leaves the graph.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ...ir.edits import ROUNDING, Form
from ...ir.program import Step
from .pairs import cx, unitary_of

_X, _Z, _Y = 1, 2, 3
_LETTERS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_PAULIS = np.array([np.kron(high, low) for high in _LETTERS for low in _LETTERS])
"""By their code: the first qubit's letter, plus four times the second's."""

_TO_Z = {_X: "h", _Y: "sx"}
_INVERSE = {"sx": "sxdg"}
_MOST_STABILIZERS, _FURTHER_QUBITS = 4, 3
"""How far the search around a qubit goes on after the first stabilizer that it finds."""

_ROOTS_TRIED = 8
"""Where one gate frees a qubit, further roots could only be earlier."""


def leading_cliffords(steps: Sequence[Step], forms: Sequence[Form | None]) -> dict[int, Form]:
    """The Clifford gates that only such gates precede, by their numbers."""
    found, blocked = {}, set[int]()
    for at, (step, gate) in enumerate(zip(steps, forms, strict=True)):
        if gate and blocked.isdisjoint(step.qubits) and _images(gate):
            found[at] = gate
        else:
            blocked.update(step.qubits)
    return found


def _images(gate: Form) -> tuple[tuple[int, bool], ...]:
    """For each Pauli, what the gate makes of it and whether it is negated. Empty if no Clifford."""
    qubits = gate.qubits
    if len(qubits) > 2 or not gate.is_bound:
        return ()
    if gate.name == "unitary":
        return _conjugated(unitary_of([gate], (qubits[0], -1)))
    return _standard_images(
        gate.name, gate.angles, tuple(bit for _, bit in gate.controls), len(qubits)
    )


@functools.lru_cache(maxsize=1024)
def _standard_images(
    name: str, angles: tuple[float, ...], bits: tuple[int, ...], width: int
) -> tuple[tuple[int, bool], ...]:
    gate = Form(name, tuple(range(len(bits), width)), angles, tuple(enumerate(bits)))
    return _conjugated(unitary_of([gate], (0, 1)))


def _conjugated(unitary: np.ndarray) -> tuple[tuple[int, bool], ...]:
    overlaps = np.einsum("pij,qji->pq", unitary @ _PAULIS @ unitary.conj().T, _PAULIS).real / 4
    if np.abs(overlaps - overlaps.round()).max() > ROUNDING / 100:
        return ()
    return tuple((int(np.abs(row).argmax()), bool(row.sum() < 0)) for row in overlaps)


class StabilizerState:
    """Its generators, by columns: bit k of ``x[qubit]`` says whether the k-th has an X there."""

    def __init__(self, qubits: Sequence[int]) -> None:
        self.x, self.signs = dict.fromkeys(qubits, 0), 0
        self.z = {qubit: 1 << at for at, qubit in enumerate(qubits)}

    def copy(self) -> StabilizerState:
        other = StabilizerState(())
        other.x, other.z, other.signs = dict(self.x), dict(self.z), self.signs
        return other

    def apply(self, gate: Form) -> None:
        qubits, rows = gate.qubits, [-1]
        for qubit in qubits:
            for column in (self.x[qubit], self.z[qubit]):
                rows = [*(each & ~column for each in rows), *(each & column for each in rows)]
            self.x[qubit] = self.z[qubit] = 0
        for those, (code, is_negated) in zip(rows, _images(gate), strict=False):
            self.signs ^= those * is_negated
            for at, qubit in enumerate(qubits if those else ()):
                self.x[qubit] |= those * (code >> 2 * at & 1)
                self.z[qubit] |= those * (code >> 2 * at + 1 & 1)

    def is_entangled(self, qubit: int) -> bool:
        return len({0, self.x[qubit], self.z[qubit]}) == 3


class _Span:
    """Gaussian elimination over GF(2), one vector at a time."""

    def __init__(self) -> None:
        self._basis: dict[int, tuple[int, int]] = {}
        self._count = 0

    def add(self, vector: int) -> int:
        """If this and earlier vectors add up to 0, the mask of their places; otherwise 0."""
        places, self._count = 1 << self._count, self._count + 1
        while (top := vector.bit_length()) in self._basis:
            vector, places = vector ^ self._basis[top][0], places ^ self._basis[top][1]
        if not vector:
            return places
        self._basis[top] = vector, places
        return 0


class _Round(NamedTuple):
    """The CX gates that gather a stabilizer onto ``root``, and the layer in which they end."""

    size: int
    layer: int
    root: int
    letters: dict[int, int]
    pairs: list[tuple[int, int]]


def preparation(given: StabilizerState, graph: nx.Graph, most_cx: float) -> list[Form] | None:
    """Gates on a connected graph that make the state from zero, or None if they are too many."""
    state, graph, undone = given.copy(), graph.copy(), list[Form]()
    clock = dict.fromkeys(state.x, 0)
    remoteness = nx.shortest_path_length(graph, nx.center(graph, usebounds=True)[0])
    while graph:
        best = _best_round(state, graph, clock, remoteness)
        if (most_cx := most_cx - best.size) < 0:
            return None
        gates = [Form(_TO_Z[each], (q,)) for q, each in best.letters.items() if each in _TO_Z]
        for control, target in best.pairs:
            gates.append(cx(control, target))
            clock[control] = clock[target] = max(clock[control], clock[target]) + 1
        for gate in gates:
            state.apply(gate)
        undone += gates
        graph.remove_node(best.root)
    span = _Span()
    for column in state.z.values():
        span.add(column)
    ones = span.add(state.signs)
    flips = [Form("x", (qubit,)) for at, qubit in enumerate(state.z) if ones >> at & 1]
    return [*flips, *(g._replace(name=_INVERSE.get(g.name, g.name)) for g in reversed(undone))]


def _best_round(
    state: StabilizerState, graph: nx.Graph, clock: dict[int, int], remoteness: dict[int, int]
) -> _Round:
    """The fewest gates, and then the earliest. A tie goes to the rim, which keeps the depth low."""
    roots = sorted(
        set(graph).difference(nx.articulation_points(graph)),
        key=lambda qubit: (state.is_entangled(qubit), clock[qubit] - remoteness[qubit], qubit),
    )
    best = min(_rounds(state, graph, roots[0], clock, math.inf), key=lambda each: each[:2])
    for tried, root in enumerate(roots[1:], start=1):
        if best.size == 0 or (best.size == 1 and tried >= _ROOTS_TRIED):
            break
        best = min((best, *_rounds(state, graph, root, clock, best.size)), key=lambda e: e[:2])
    return best


def _rounds(
    state: StabilizerState, graph: nx.Graph, root: int, clock: dict[int, int], to_beat: float
) -> Iterator[_Round]:
    """For the stabilizers nearest to the root. A Pauli is one if it commutes with all of them."""
    span, parent, found, further = _Span(), dict[int, int](), list[int](), _FURTHER_QUBITS
    for above, qubit in itertools.chain([(root, root)], nx.bfs_edges(graph, root)):
        parent[qubit] = above
        found += filter(None, (span.add(state.z[qubit]), span.add(state.x[qubit])))
        further -= bool(found)
        if further < 0 or len(found) >= _MOST_STABILIZERS or len(parent) > 4 * to_beat + 4:
            break
    products = [0]
    for stabilizer in found[:_MOST_STABILIZERS]:
        products += [stabilizer ^ each for each in products]
    for product in products[1:]:
        letters = {q: product >> 2 * at & 3 for at, q in enumerate(parent) if product >> 2 * at & 3}
        support, pairs, layers = set(letters), [], {qubit: clock[qubit] for qubit in parent}
        for qubit, above in reversed(parent.items()):
            if qubit in support and qubit != root:
                gates = [(above, qubit), (qubit, above)][above in support :]
                layers[above] = max(layers[above], layers[qubit]) + len(gates)
                support.add(above)
                pairs += gates
        yield _Round(len(pairs), layers[root], root, letters, pairs)
