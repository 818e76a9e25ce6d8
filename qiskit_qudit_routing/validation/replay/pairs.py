"""Cancels gates on two bits, however decomposed, by multiplying them out with the stack's."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import matrices as m
from .events import Event, Kind
from .matrices import LEAST_GAIN, PAIR_PAULIS, QUARTER, rotations_of, weight_of
from .miter import Miter, key_of
from .tableau import X, Y, Z, anticommute, sign_of, word_of
from .two_qubit import BOTH_WAYS, placed, split_simply

_MOST_ENTRIES, _MOST_TRIED = 20_000, 48


class _Prefix(NamedTuple):
    """The product of the gate and of the first ``length`` entries that rise to it."""

    length: int
    product: np.ndarray
    weight: float
    ends_entangling: bool


def settle(
    miter: Miter, bits: tuple[int, int], since: int, gate: np.ndarray | None = None
) -> list[Event] | None:
    """Take out top entries on two bits, if with a ``gate`` after them they make a simple gate.

    The entries from the slot ``since`` on that entangle the bits have to be among them. Returns
    the events that stand for it all, or None if nothing was changed.
    """
    fresh = miter.stack.since(since)
    codes = _codes_on(miter, bits) if fresh or gate is not None else {}
    owed = {e for e in fresh if e.key in codes and codes[e.key][0] not in ON_ONE_BIT}
    if gate is None and not owed:
        return None
    # Rotations that commute are parts of the input's, put off or brought forward.
    axes = {entry.paulis[0] for entry in owed}
    is_respelt = gate is not None or any(anticommute(a, b) for a in axes for b in axes)
    last = _Prefix(0, np.eye(4, dtype=complex) if gate is None else gate, 0.0, False)
    risen, prefixes = [], [] if owed else [last]
    rising = miter.stack.rising(list(codes), miter.slight)
    for entry, dropped in itertools.islice(rising, _MOST_ENTRIES):
        risen.append((entry, dropped))
        code, sign = codes[entry.key]
        product = last.product @ m.pair_rotation(code, sign * entry.angle)
        is_older = entry.slot < since and code not in ON_ONE_BIT
        last = _Prefix(len(risen), product, last.weight + weight_of(entry.angle), is_older)
        owed.discard(entry)
        if not owed:
            prefixes.append(last)
    found = _as_turns(prefixes, miter.slight)
    if found is None and miter.at is None:
        found = _most_shortened([prefix for prefix in prefixes if prefix.ends_entangling])
    elif found is None and is_respelt:
        found = _simplest(prefixes)
    if found is None:
        return None
    miter.take(risen[: found[0].length])
    return placed(found[1], bits)


def _codes_on(miter: Miter, bits: tuple[int, int]) -> dict[Hashable, tuple[int, int]]:
    """The code and sign of each rotation's key that lies on these bits."""
    codes = {}
    for code in sorted(range(1, 16), key=ON_ONE_BIT.__contains__):
        pauli = miter.tableau.before(word_of(code, bits))
        if not miter.is_screened(pauli):
            axis = miter.reduced(pauli)
            codes[key_of(axis)] = code, sign_of(axis)
    return codes


def _as_turns(prefixes: list[_Prefix], slight: float) -> tuple[_Prefix, list[Event]] | None:
    found = as_clifford_and_turns([prefix.product for prefix in prefixes], slight)
    return found and (prefixes[found[0]], found[1])


def _most_shortened(prefixes: list[_Prefix]) -> tuple[_Prefix, list[Event]] | None:
    """Blocks of the input that meet may make one controlled gate, which commutes with more."""
    best, most = None, -math.inf
    for at, events in as_simple_gates([prefix.product for prefix in prefixes[:_MOST_TRIED]]):
        if (gain := prefixes[at].weight - sum(_weights(events))) > most:
            best, most = (prefixes[at], events), gain + LEAST_GAIN
    return best


def _simplest(prefixes: list[_Prefix]) -> tuple[_Prefix, list[Event]] | None:
    """The input's rotations may have merged with later ones, which a routed block leaves out."""
    best, least = None, math.inf
    for at, events in as_simple_gates([prefix.product for prefix in prefixes[:_MOST_TRIED]]):
        if (weight := _weights(events)[0]) < least - LEAST_GAIN:
            best, least = (prefixes[at], events), weight
            if least <= 1:
                break
    return best


def _weights(events: list[Event]) -> tuple[float, float]:
    """Of the rotations that go into the stack, and of the last turns, which wait for more."""
    entered = waiting = 0.0
    for kind, bits, data, _ in events:
        if kind is Kind.TURN:
            waiting += rotations_of(data).weight
        elif bits and kind is not Kind.SWAP:
            entered += waiting + (weight_of(data[0]) if kind is Kind.ROTATION else 0)
            waiting = 0.0
    return entered, waiting


# Takes a Clifford gate off the front of a gate on bits 0 and 1, so that what is left is simple.


ON_ONE_BIT = (X, Y, Z, 4 * X, 4 * Y, 4 * Z)

_EXACT = 1e-10

_Path = tuple[int, ...]
"""A Clifford gate, as the codes of its quarter turns."""


def as_clifford_and_turns(
    gates: Sequence[np.ndarray], tolerance: float
) -> tuple[int, list[Event]] | None:
    """The first gate that is a Clifford gate and then turns, unless a later one is much nearer."""
    if not gates:
        return None
    errors, images = _nearest_cliffords(np.array(gates))
    enough, tolerance = max(4 * min(errors), _EXACT), max(tolerance, _EXACT)
    at = next(at for at, error in enumerate(errors) if error <= enough)
    if errors[at] > 8 * tolerance or (path := _paths().get(images[at])) is None:
        return None
    turns, error = m.nearest_product(gates[at] @ _undoing(path))
    if error > tolerance:
        return None
    events = [Event(Kind.TURN, (bit,), turn) for bit, turn in enumerate(turns)]
    return at, [*_quarter_turns(path), *events, Event(Kind.ROUNDING, (), error)]


def as_simple_gates(gates: Sequence[np.ndarray]) -> Iterator[tuple[int, list[Event]]]:
    """Every way to write one of the gates as a Clifford gate followed by a controlled gate."""
    if not gates:
        return
    paths, undoings = _ways_to_part()
    rests = np.array(gates)[:, None] @ undoings
    sizes = np.linalg.svd(rests.reshape(len(gates), -1, 16)[..., BOTH_WAYS], compute_uv=False)
    for at, way in np.argwhere((sizes[..., 2] < _EXACT).any(axis=2)).tolist():
        if (events := split_simply(rests[at, way].tobytes(), (0, 1), _EXACT)) is not None:
            yield at, _quarter_turns(paths[way]) + events


def _quarter_turns(path: _Path) -> list[Event]:
    return [Event(Kind.ROTATION, (0, 1), (QUARTER, word_of(code, (0, 1)))) for code in path]


@functools.cache
def _undoing(path: _Path) -> np.ndarray:
    turns = (m.pair_rotation(code, -QUARTER) for code in path)
    return functools.reduce(np.dot, turns, PAIR_PAULIS[0])


def _nearest_cliffords(gates: np.ndarray) -> tuple[list[float], list[tuple[int, ...]]]:
    """How far each gate is from a Clifford gate followed by turns; and that gate's images.

    Turns mix a bit's X, Y and Z, so what the gate makes of those three spans three Paulis.
    """
    gates = gates[:, None]
    images = gates.conj().swapaxes(2, 3) @ PAIR_PAULIS[list(ON_ONE_BIT)] @ gates
    parts = (images.reshape(-1, 2, 3, 16) @ PAIR_PAULIS.reshape(16, 16).conj().T).real / 4
    weights = (parts**2).sum(axis=2)
    order = np.argsort(weights, axis=2)
    errors = np.sqrt(np.take_along_axis(weights, order[..., :13], axis=2).sum(axis=(1, 2)))
    spans = np.sort(order[..., 13:], axis=2)[..., :2].reshape(-1, 4)
    return errors.tolist(), list(map(tuple, spans.tolist()))


@functools.cache
def _paths() -> dict[tuple[int, ...], _Path]:
    """For the images of each bit's X and Z, a shortest Clifford gate that has them."""
    paths: dict[tuple[int, ...], _Path] = {(X, Z, 4 * X, 4 * Z): ()}
    for images in (queue := list(paths)):
        for code in range(1, 16):
            crossed = (code >> 1 & 0b0101) | (code << 1 & 0b1010)
            turned = tuple(each ^ code * ((each & crossed).bit_count() & 1) for each in images)
            if turned not in paths:
                paths[turned] = (code, *paths[images])
                queue.append(turned)
    return paths


@functools.cache
def _ways_to_part() -> tuple[list[_Path], np.ndarray]:
    """A Clifford gate for each of the ten ways to see two bits as two qubits, and its inverse."""
    ways: dict[frozenset, _Path] = {}
    for (a, b, c, d), path in _paths().items():
        ways.setdefault(frozenset((frozenset((a, b, a ^ b)), frozenset((c, d, c ^ d)))), path)
    return list(ways.values()), np.array([_undoing(path) for path in ways.values()])
