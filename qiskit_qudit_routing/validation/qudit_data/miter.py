"""The routed circuit so far, times the inverse of the input so far, kept as small matrices.

1. That product starts as one embedding for each site, which takes a wire's levels to the site's.
2. Multiply in the routed gates on one pair of sites, and the inverse of the input's next gates on
   their wires. If the result is again one embedding for each site, those gates are matched.
3. Gates that match nothing yet, such as the hops of a relay, wait. Later gates are moved in front
   of them by identities on three sites, until they match or cancel.

Gates are zero outside the levels on which they are defined, so one that meets a higher level
matches nothing. Every identity is checked on all the states that its sites can hold.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...gates.unitary import with_sites_exchanged
from ..native import on_both
from ..result import Undecided

NEAR = 4e-6
"""The most by which one identity may miss. The misses are added up."""

_EXACT, _MOST_LEAKED = 1e-9, 1e-10
_MOST_WAITING, _MOST_MERGED = 256, 32


class InputStep(NamedTuple):
    """A gate of the input, or with no matrix an instruction that gates do not cross."""

    wires: tuple[int, ...]
    matrix: np.ndarray | None
    opaque: Any = None


class _Content(NamedTuple):
    """The wires on a site, the first varying fastest, and the site's state for each of theirs."""

    wires: tuple[int, ...]
    embedding: np.ndarray


class _Waiting(NamedTuple):
    slots: tuple[int, int]
    matrix: np.ndarray


class _Run(NamedTuple):
    """Input gates on one pair of wires: their places, and their product as a list's one item."""

    wires: tuple[int, ...]
    places: list[int]
    product: list[np.ndarray]


class Miter:
    """A *slot* is a site as the waiting gates name it. Later SWAPs only change whose it is.

    Attributes:
        error: bounds the distance in operator norm, by the identities so far.
    """

    def __init__(
        self,
        steps: Iterable[InputStep],
        dims: Mapping[int, int],
        start: Mapping[int, int],
        sites: Sequence[int],
        levels: int,
    ) -> None:
        self.error, self._dims, self._levels = 0.0, dims, levels
        self._queues: dict[int, deque[InputStep]] = {wire: deque() for wire in dims}
        for step in steps:
            for wire in step.wires:
                self._queues[wire].append(step)
        self._identity = np.eye(levels, dtype=complex)
        self._contents = dict.fromkeys(sites, _Content((), self._identity[:, :1]))
        for wire, site in start.items():
            self._contents[site] = _Content((wire,), self._identity[:, : dims[wire]])
        self._home = dict(start)
        self._slot, self._turn = (
            {site: site for site in sites},
            dict.fromkeys(sites, self._identity),
        )
        self._waiting: list[_Waiting] = []
        for wire in dims:
            self._take_one_wire_gates(wire)

    def turn(self, site: int, gate: np.ndarray) -> None:
        self._turn[site] = gate @ self._turn[site]

    def apply(self, gate: np.ndarray, sites: Sequence[int]) -> None:
        """Multiply in the routed gates on two sites."""
        slots = self._slot[sites[0]], self._slot[sites[1]]
        gate = gate @ on_both(self._turn[sites[0]], self._turn[sites[1]])
        self._turn[sites[0]] = self._turn[sites[1]] = self._identity
        if self._last_on(slots, len(self._waiting)) is None or not self._only_moves(gate, sites):
            self._move_to_front(_Waiting(slots, gate))
        if len(self._waiting) > _MOST_WAITING:
            raise self._unmatched()

    def settled(self, site: int) -> tuple[int | None, np.ndarray]:
        """The wire on a site on which no gate waits, if it has one, and its embedding."""
        slot = self._slot[site]
        if self._last_on([slot], len(self._waiting)) is not None:
            raise self._unmatched()
        for wire in self._contents[slot].wires:
            self._take_trivial_gates(wire)
        wires, embedding = self._contents[slot]
        if len(wires) > 1:
            raise Undecided(f"site {site} holds the wires {list(wires)}, where it may hold one")
        return (wires[0] if wires else None), self._turn[site] @ embedding

    def next_step(self, wire: int) -> InputStep | None:
        return next(iter(self._queues[wire]), None)

    def pass_opaque(self, site_of: Mapping[int, int]) -> None:
        """These wires' next step has been matched, with each at the lowest levels of its site."""
        for wire, site in site_of.items():
            self._contents[self._slot[site]] = _Content(
                (wire,), self._identity[:, : self._dims[wire]]
            )
            self._turn[site] = self._identity
            self._queues[wire].popleft()
            self._take_one_wire_gates(wire)

    def _unmatched(self) -> Undecided:
        sites = [site for site, slot in self._slot.items() if slot in self._waiting[0].slots]
        return Undecided(f"some gates on sites {sites} match none of the input's")

    # Matching the input.

    def _take_one_wire_gates(self, wire: int) -> None:
        queue, slot = self._queues[wire], self._home[wire]
        while queue and len(queue[0].wires) == 1 and queue[0].matrix is not None:
            wires, embedding = self._contents[slot]
            self._contents[slot] = _Content(wires, self._undone(embedding, wires, queue.popleft()))

    def _undone(self, states: np.ndarray, wires: Sequence[int], step: InputStep) -> np.ndarray:
        """``states``, with a column for each state of the wires, times the step's inverse."""
        assert step.matrix is not None
        if tuple(wires) == step.wires:
            return states @ step.matrix.conj().T
        axes = [len(wires) - wires.index(wire) for wire in reversed(step.wires)]
        shaped = states.reshape(-1, *(self._dims[wire] for wire in reversed(wires)))
        last = np.moveaxis(shaped, axes, range(-len(axes), 0))
        done = (last.reshape(-1, len(step.matrix)) @ step.matrix.conj().T).reshape(last.shape)
        return np.moveaxis(done, range(-len(axes), 0), axes).reshape(states.shape)

    def _ready_within(self, wires: Sequence[int]) -> Iterator[InputStep]:
        """The input's next gates that act on no other wire, in an order in which they can run."""
        queues = {wire: iter(self._queues[wire]) for wire in wires}
        heads = {wire: next(queue, None) for wire, queue in queues.items()}
        while ready := [
            step
            for step in heads.values()
            if step is not None and step.matrix is not None
            if all(heads.get(wire) is step for wire in step.wires)
        ]:
            yield (step := min(ready, key=lambda each: len(each.wires)))
            heads.update({wire: next(queues[wire], None) for wire in step.wires})

    def _matches(self, gate: np.ndarray | None, slots: Sequence[int]) -> bool:
        """If so, the slots get their new contents. With no gate, the input's must cancel."""
        first, second = (self._contents[slot] for slot in slots)
        wires, states = first.wires + second.wires, on_both(first.embedding, second.embedding)
        best, taken = None, list[InputStep]()
        if gate is not None:
            states = gate @ states
            if np.abs(np.square(np.abs(states)).sum(axis=0) - 1).max() > _MOST_LEAKED:
                return False
        for step in itertools.chain([None] * (gate is not None), self._ready_within(wires)):
            if step is not None:
                states = self._undone(states, wires, step)
                taken.append(step)
            for miss, contents in self._factorings(states, wires) if _may_end(step) else ():
                if miss < (best[0] if best else NEAR):
                    best = miss, contents, len(taken)
            if best and best[0] < _EXACT:
                break
        if best is None:
            return False
        self.error += best[0]
        for slot, content in zip(slots, best[1], strict=True):
            self._contents[slot] = content
            self._home.update(dict.fromkeys(content.wires, slot))
        self._take(taken[: best[2]])
        return True

    def _factorings(
        self, states: np.ndarray, wires: tuple[int, ...]
    ) -> Iterator[tuple[float, list[_Content]]]:
        """Each way to share the wires between two sites, with how far it is from ``states``."""
        shaped = states.reshape(self._levels, self._levels, *(self._dims[w] for w in wires[::-1]))
        for ends in itertools.product((0, 1), repeat=len(wires)):
            parts = [
                tuple(w for w, at in zip(wires, ends, strict=True) if at == end) for end in (0, 1)
            ]
            sizes = [math.prod(self._dims[wire] for wire in part) for part in parts]
            if max(sizes) <= self._levels:
                axes = [1 + len(wires) - wires.index(w) for w in (parts[0] + parts[1])[::-1]]
                ordered = shaped.transpose(0, 1, *axes).reshape(states.shape)
                if found := _as_product(ordered, sizes):
                    yield found[0], [*map(_Content, parts, found[1])]

    def _take_trivial_gates(self, wire: int) -> bool:
        """Those that need no routed gate on two sites: they are inside one site, or cancel."""
        took = False
        while (step := self.next_step(wire)) is not None and step.matrix is not None:
            slots = sorted({self._home[each] for each in step.wires})
            if len(slots) == 1 and all(self.next_step(each) is step for each in step.wires):
                wires, embedding = self._contents[slots[0]]
                self._contents[slots[0]] = _Content(wires, self._undone(embedding, wires, step))
                self._take([step])
            elif len(slots) != 2 or not self._matches(None, slots):
                break
            took = True
        return took

    def _take(self, steps: Sequence[InputStep]) -> None:
        wires = [wire for step in steps for wire in step.wires]
        for wire in wires:
            self._queues[wire].popleft()
        for wire in set(wires):
            self._take_one_wire_gates(wire)

    def _is_matched(self, gate: _Waiting) -> bool:
        if self._matches(gate.matrix, gate.slots):
            return True
        while any(self._take_trivial_gates(w) for s in gate.slots for w in self._contents[s].wires):
            if self._matches(gate.matrix, gate.slots):
                return True
        return False

    # Gates that wait.

    def _last_on(self, slots: Sequence[int], before: int) -> int | None:
        earlier = reversed(range(before))
        return next((at for at in earlier if {*slots} & {*self._waiting[at].slots}), None)

    def _supports(self, slots: Sequence[int], before: int) -> list[np.ndarray]:
        """For each slot, columns that span all that it can hold before that waiting gate."""
        needed, causes = set(slots), []
        for gate in reversed(self._waiting[:before]):
            if needed.intersection(gate.slots):
                needed.update(gate.slots)
                causes.append(gate)
        spans = {slot: self._contents[slot].embedding for slot in needed}
        for (a, b), matrix in reversed(causes):
            states = (matrix @ on_both(spans[a], spans[b])).reshape(self._levels, self._levels, -1)
            spans[a], spans[b] = _span(states.transpose(1, 0, 2)), _span(states)
        return [spans[slot] for slot in slots]

    def _only_moves(self, gate: np.ndarray, sites: Sequence[int]) -> bool:
        """Is it one-site gates, perhaps with a SWAP? The waiting gates then need not know of it."""
        slots = [self._slot[site] for site in sites]
        spans = self._supports(slots, len(self._waiting))
        for order in (1, -1):
            first, second = spans[::order]
            turned = gate if order == 1 else gate @ _swap(self._levels)
            found = _as_product(turned @ on_both(first, second), [first.shape[1], second.shape[1]])
            if found and found[0] < _EXACT:
                self.error += found[0]
                for site, slot, span, own in zip(
                    sites, slots[::order], (first, second), found[1], strict=True
                ):
                    self._slot[site], self._turn[site] = slot, own @ span.conj().T
                return True
        return False

    def _move_to_front(self, gate: _Waiting) -> None:
        place = len(self._waiting)
        while (at := self._last_on(gate.slots, place)) is not None:
            earlier = self._waiting[at]
            if set(earlier.slots) == set(gate.slots):
                matrix = self._in_order(gate, earlier.slots) @ earlier.matrix
                gate = _Waiting(self._waiting.pop(at).slots, matrix)
            elif moved := self._in_front_of(at, gate, place) or self._past_input(at, gate, place):
                gate = moved
            else:
                self._waiting.insert(place, gate)
                return
            place = at
        self._waiting.insert(0, gate)
        at = 0
        while at < len(self._waiting):
            gate = self._waiting[at]
            if self._last_on(gate.slots, at) is None and self._is_matched(gate):
                del self._waiting[at]
                at = -1
            at += 1

    def _past_input(self, at: int, gate: _Waiting, place: int) -> _Waiting | None:
        """A relay's hop may have merged with the input's gates before it: divide those out."""
        earlier = self._waiting[at]
        if self._last_on(earlier.slots, at) is not None:
            return None
        first, second = (self._contents[slot] for slot in earlier.slots)
        wires, embedding = first.wires + second.wires, on_both(first.embedding, second.embedding)
        states, taken = earlier.matrix @ embedding, list[InputStep]()
        for step in itertools.islice(self._ready_within(wires), _MOST_MERGED):
            states = self._undone(states, wires, step)
            taken.append(step)
            self._waiting[at] = earlier._replace(matrix=states @ embedding.conj().T)
            if _may_end(step) and (moved := self._in_front_of(at, gate, place)):
                self._take(taken)
                return moved
        self._waiting[at] = earlier
        return None

    def _in_order(self, gate: _Waiting, slots: Sequence[int]) -> np.ndarray:
        if gate.slots[0] == slots[0]:
            return gate.matrix
        return with_sites_exchanged(gate.matrix, (self._levels,) * 2)

    def _in_front_of(self, at: int, gate: _Waiting, place: int) -> _Waiting | None:
        """A gate on two slots that does, before a waiting gate, what this one does after it."""
        earlier = self._waiting[at]
        (shared,) = set(earlier.slots) & set(gate.slots)
        slots = [sum(earlier.slots) - shared, shared, sum(gate.slots) - shared]
        first = self._in_order(earlier, slots[:2]).reshape([self._levels] * 4)
        second, spans = self._in_order(gate, slots[1:]), self._supports(slots, at)
        found = _conjugated(first, second, spans)
        if found is None and self._last_on([shared], len(self._waiting)) == at < place:
            # Native gates come with one-site gates, whose border is anywhere.
            turn = _turn_of_control(second, self._supports(slots[1:], place))
            found = _conjugated(first, on_both(turn.conj().T, self._identity) @ second, spans)
            if found is not None:
                site = next(site for site, slot in self._slot.items() if slot == shared)
                self._turn[site] = self._turn[site] @ turn
                self.error += _missed(second, turn, self._supports(slots[1:], place))
        if found is None:
            return None
        self.error += found[0]
        return _Waiting((slots[found[1]], slots[2]), found[2])


def _may_end(step: InputStep | None) -> bool:
    """A gate on one wire changes nothing about whether the sites are entangled."""
    return step is None or len(step.wires) > 1


class InputSteps:
    """Collects the input's steps, less those that need no routed gate on two sites.

    Those are gates on a pair that multiply to one-wire gates, perhaps with a SWAP.

    Attributes:
        names: for each wire, the one whose data it has after the SWAPs so far.
    """

    def __init__(self, dims: Mapping[int, int]) -> None:
        self.error, self.names, self._dims = 0.0, {wire: wire for wire in dims}, dims
        self._steps: list[InputStep | None] = []
        self._run_on: dict[int, _Run] = {}

    def __iter__(self) -> Iterator[InputStep]:
        return (step for step in self._steps if step is not None)

    def add(self, step: InputStep) -> None:
        """Its wires are those of ``names``' values."""
        wires, matrix = step.wires, step.matrix
        run = self._run_on.get(wires[0]) if wires else None
        self._steps.append(step)
        if matrix is None or run is None or self._run_on.get(wires[-1]) is not run:
            for closed in [
                each for wire in wires if wire in self._run_on for each in self._run_on[wire].wires
            ]:
                self._run_on.pop(closed, None)
            if matrix is None or len(wires) == 1:
                return
            run = self._run_on[wires[0]] = self._run_on[wires[1]] = _Run(
                wires, [], [np.eye(len(matrix))]
            )
        sizes = [self._dims[wire] for wire in run.wires]
        if len(wires) == 1:
            matrix = on_both(
                *(matrix if w == wires[0] else np.eye(self._dims[w]) for w in run.wires)
            )
        elif wires != run.wires:
            matrix = with_sites_exchanged(matrix, sizes[::-1])
        run.places.append(len(self._steps) - 1)
        run.product[0] = matrix @ run.product[0]
        if len(wires) == 2:
            self._replace_if_trivial(run, sizes)

    def _replace_if_trivial(self, run: _Run, sizes: Sequence[int]) -> None:
        for is_swap in (False, True)[: 1 + (sizes[0] == sizes[1])]:
            matrix = _swap(sizes[0]) @ run.product[0] if is_swap else run.product[0]
            if (found := _as_product(matrix, sizes, sizes)) and found[0] < _EXACT:
                self.error += found[0]
                for place in run.places:
                    self._steps[place] = None
                for wire, gate in zip(run.wires, found[1], strict=True):
                    del self._run_on[wire]
                    self._steps.append(InputStep((wire,), gate))
                if is_swap:
                    other = dict(zip(run.wires, run.wires[::-1], strict=True))
                    self.names = {wire: other.get(name, name) for wire, name in self.names.items()}
                return


def _as_product(
    states: np.ndarray, sizes: Sequence[int], levels: Sequence[int] | None = None
) -> tuple[float, list[np.ndarray]] | None:
    """Two embeddings whose tensor product is near the states of two sites, and how near."""
    levels = levels or [math.isqrt(len(states))] * 2
    shaped = states.reshape(levels[1], levels[0], sizes[1], sizes[0]).transpose(0, 2, 1, 3)
    by_site = shaped.reshape(levels[1] * sizes[1], -1)
    row = by_site[np.square(np.abs(by_site)).sum(axis=1).argmax()]
    if not (norm := np.linalg.norm(row)):
        return None
    column = by_site @ (row.conj() / norm)
    if np.linalg.norm(by_site - np.outer(column, row / norm)) > 2 * NEAR:
        return None
    row = column.conj() @ by_site  # With one row alone, rounding would grow from gate to gate.
    first, second = _isometry(row.reshape(levels[0], -1)), _isometry(column.reshape(levels[1], -1))
    return float(np.linalg.norm(states - on_both(first, second))), [first, second]


def _isometry(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _span(states: np.ndarray) -> np.ndarray:
    left, sizes, _ = np.linalg.svd(states.reshape(len(states), -1), full_matrices=False)
    return left[:, : max(np.count_nonzero(sizes > _EXACT), 1)]


def _swap(levels: int) -> np.ndarray:
    return np.eye(levels**2).reshape(levels, levels, -1).transpose(1, 0, 2).reshape(levels**2, -1)


def _conjugated(
    first: np.ndarray, second: np.ndarray, spans: Sequence[np.ndarray]
) -> tuple[float, int, np.ndarray] | None:
    """For gates on sites 0, 1 and on 1, 2: one for before the first that replaces the second.

    Returns by how much it misses, which of sites 0 and 1 it acts on with site 2, and its matrix.
    """
    levels = len(first)
    # An axis for each site's level, last site first, and then one for the states.
    states = on_both(on_both(spans[0], spans[1]), spans[2]).reshape(levels, levels**2, -1)
    earlier = first.reshape(levels**2, -1)
    wanted = (second @ (earlier @ states).reshape(levels**2, -1)).reshape(states.shape)
    pulled = (earlier.conj().T @ wanted).reshape(*[levels] * 3, *(s.shape[1] for s in spans[::-1]))
    for kept, there, back in (
        (1, "cbazyx,ax->cbzy", "cbzy,ax->cbazyx"),
        (0, "cbazyx,by->cazx", "cazx,by->cbazyx"),
    ):
        idle = spans[1 - kept]
        part = np.einsum(there, pulled, idle.conj()) / idle.shape[1]
        again = earlier @ np.einsum(back, part, idle).reshape(states.shape)
        if (miss := float(np.linalg.norm(again - wanted))) < NEAR:
            inputs = on_both(spans[kept], spans[2])
            return miss, kept, part.reshape(levels**2, -1) @ inputs.conj().T
    return None


def _turn_of_control(gate: np.ndarray, spans: Sequence[np.ndarray]) -> np.ndarray:
    """If the first site only controls the gate and is then turned: that turn, up to phases."""
    levels = len(spans[0])
    states = (gate @ on_both(*spans)).reshape(levels, levels, spans[1].shape[1], -1)
    probe = np.random.default_rng(0).normal(size=(levels, spans[1].shape[1], 2)) @ [1, 1j]
    return _isometry(np.einsum("bayx,by->ax", states, probe)) @ spans[0].conj().T


def _missed(gate: np.ndarray, turn: np.ndarray, spans: Sequence[np.ndarray]) -> float:
    """What the gate gives outside the turn's range."""
    states = gate @ on_both(*spans)
    return float(np.linalg.norm(states - on_both(turn @ turn.conj().T, np.eye(len(turn))) @ states))
