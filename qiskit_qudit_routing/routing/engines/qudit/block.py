"""Routes a straight run of gates on qudits, nearest gate first."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from qiskit.circuit.library import GlobalPhaseGate
from qiskit.transpiler import TranspilerError

from ....cost.chip import UNREACHABLE
from ....ir.control_flow import place
from ....ir.program import Phase, Placed, Routed, Step, is_interaction
from .carriers import Hop, swap_hops
from .gate_costs import GateCosts, Interaction
from .paths import Crossing
from .trips import Trip, TripPlanner, on_neighbours

_LOOKAHEAD = 6


class Cue(NamedTuple):
    """A gate's turn in Sabre's order, and the pairs of sites to swap just before it."""

    turn: int
    swaps: list[tuple[int, ...]]


_NO_CUE = Cue(-1, [])


class Policy(NamedTuple):
    """A strategy, and for "auto" the weight of each later gate of a wire against the one before.

    With no ``foresight``, every qudit returns to its site after each gate.
    With ``cues``, gates come in Sabre's order, each after Sabre's swaps.
    """

    strategy: str
    foresight: float = 0.0
    cues: Mapping[int, Cue] | None = None


class QuditBlock:
    """Routes one run of steps, from the given site of each wire."""

    def __init__(
        self, gate_costs: GateCosts, policy: Policy, steps: Sequence[Step], start: Sequence[int]
    ) -> None:
        chip = gate_costs.chip
        self._chip, self._policy, self._steps, self._start = chip, policy, steps, start
        self._gates = dict(enumerate(map(gate_costs.interaction, steps)))
        self._strengths = list(map(gate_costs.strength, self._gates.values()))
        self._gate_costs, self._agenda = gate_costs, Agenda(steps)
        self._cues = [(policy.cues or {}).get(id(step), _NO_CUE) for step in steps]
        self._site_of = list(start)
        self._wire_at = {site: wire for wire, site in enumerate(start)}
        self._held = [1] * chip.num_sites
        for site, dim in zip(start, gate_costs.dims, strict=True):
            self._held[site] = dim
        is_auto = policy.strategy == "auto"
        self._planner = TripPlanner(chip, self._held, as_published=not is_auto)
        self.timeline = Timeline(gate_costs, shares_hops=is_auto)
        self._last_pair: tuple[int, ...] = (-1, -1)
        self._waiting: dict[int, list[Step]] = {}

    def route(self) -> Routed:
        for index in self._order():
            step, gate = self._steps[index], self._gates[index]
            if gate is None and _can_wait(step):
                self._waiting.setdefault(step.qubits[0], []).append(step)
                continue
            for pair in self._cues[index].swaps:
                self._swap(*pair)
            self._release(step.qubits)
            if gate is None:
                self.timeline.add([place(step, self._site_of)])
            else:
                self._apply(gate, step)
                self._last_pair = step.qubits
        self._release(list(self._waiting))
        self.timeline.come_back()
        return Routed(self._start, self._site_of, self.timeline.placed, self.timeline.phases)

    def _order(self) -> Iterable[int]:
        if self._policy.cues is not None:
            return self._agenda.in_order(lambda index: self._cues[index].turn)
        return self._agenda.in_order(self._distance if self._policy.foresight else self._turn)

    def _turn(self, index: int) -> int:
        """Lowest for a gate with the last one's control, since it may share that one's relay."""
        wires = self._steps[index].qubits
        if self._gates[index] is None:
            return 0
        return 1 if wires[0] == self._last_pair[0] else 2 if wires[1] == self._last_pair[1] else 3

    def _swap(self, a: int, b: int) -> None:
        if max(self._held[a], self._held[b]) > 1:
            hops = self._planner.advance([a, b] if self._held[a] > 1 else [b, a])
            self._move(hops, {a: b, b: a})

    def _move(self, hops: list[Hop], moved: dict[int, int]) -> None:
        self.timeline.add(Placed(hop.gate, hop.sites) for hop in hops)
        self._relocate(moved)

    def _distance(self, index: int) -> float:
        if not self._strengths[index]:
            return 0
        a, b = self._steps[index].qubits
        return self._chip.distance.item(self._site_of[a], self._site_of[b])

    def _release(self, wires: Sequence[int]) -> None:
        """One-qudit gates wait until their qudit is needed, so that they cut no relay short."""
        for wire in wires:
            self.timeline.add(place(step, self._site_of) for step in self._waiting.pop(wire, ()))

    def _apply(self, gate: Interaction, step: Step) -> None:
        ends = [self._site_of[wire] for wire in step.qubits]
        if gate.is_swap and self._policy.foresight:
            self._relocate({ends[0]: ends[1], ends[1]: ends[0]})
            return
        are_neighbours = ends[1] in self._chip.neighbours[ends[0]]
        if gate.factors is not None or (are_neighbours and gate.two_site <= 4):
            self.timeline.add(on_neighbours(gate, ends))
            return
        trips = min(self._round_trips(gate, ends), key=self.timeline.cost, default=None)
        limit = math.inf if trips is None else self.timeline.cost(trips)
        if path := self._better_one_way(gate, ends, limit):
            self._move(self._planner.approach(path), _destinations(path))
            self._apply(gate, step)
        elif trips is not None:
            self.timeline.travel(trips)
        elif gate.layers:
            for layer in gate.layers:
                self._apply(layer, step)
        else:
            raise self._no_way(step, ends)

    def _round_trips(self, gate: Interaction, ends: list[int]) -> Iterator[list[Trip]]:
        planner, strategy = self._planner, self._policy.strategy
        if strategy == "relay":
            if gate.views:
                relays = list(planner.by_flags(gate, gate.views[0], ends))
                yield from relays or planner.by_swaps(gate, ends)
            return
        yield from planner.by_swaps(gate, ends)
        if strategy == "swap-return":
            return
        for view in gate.views:
            yield from planner.by_flags(gate, view, ends)
            if len(view.parts.branches) > 1:
                yield from planner.by_digit(gate, view, ends)
        for guest in (0, 1) if gate.layers else ():
            yield from planner.by_visit(gate, guest, ends)

    def _better_one_way(self, gate: Interaction, ends: list[int], limit: float) -> Crossing | None:
        """Swaps that do not return, if with their effect on later gates they beat ``limit``."""
        if not self._policy.foresight or ends[1] in self._chip.neighbours[ends[0]]:
            return None
        best = None
        for sites, points in self._planner.swap_paths(ends):
            hops = self._planner.approach(Crossing(sites, points[0], points[0] + 1))
            cost = sum(self._gate_costs.cost(hop.gate, hop.sites) for hop in hops)
            cost += self._gate_costs.total(on_neighbours(gate, sites[points[0] : points[0] + 2]))
            for point in points:
                path = Crossing(sites, point, point + 1)
                score = cost + self._change(_destinations(path))
                for pair in [sites[:2]] * (point > 0) + [sites[-2:]] * (point < len(sites) - 2):
                    score -= self.timeline.saved_by_a_swap(pair)
                if score < limit:
                    best, limit = path, score
        return best

    def _change(self, moved: dict[int, int]) -> float:
        """How much dearer their next gates become if these sites' qudits move."""
        weights: dict[int, float] = {}
        for wire in (self._wire_at[site] for site in moved if site in self._wire_at):
            for turn, index in enumerate(self._agenda.next_gates(wire, _LOOKAHEAD), 1):
                weights[index] = max(weights.get(index, 0), self._policy.foresight**turn)
        change = 0.0
        for index, weight in weights.items():
            a, b = (self._site_of[wire] for wire in self._steps[index].qubits)
            after = self._chip.distance.item(moved.get(a, a), moved.get(b, b))
            change += weight * self._strengths[index] * (after - self._distance(index))
        return change

    def _relocate(self, moved: dict[int, int]) -> None:
        contents = [(to, self._wire_at.pop(at, None), self._held[at]) for at, to in moved.items()]
        for site, wire, dim in contents:
            self._held[site] = dim
            if wire is not None:
                self._wire_at[site], self._site_of[wire] = wire, site

    def _no_way(self, step: Step, ends: list[int]) -> TranspilerError:
        gate = f"'{step.item.name}' on wires {list(step.qubits)}, at sites {ends},"
        if self._chip.distance[ends[0], ends[1]] >= UNREACHABLE:
            return TranspilerError(
                f"{gate} spans disconnected parts of the device: use a layout or a device that "
                "keeps interacting qudits in one part"
            )
        d = max(self._held[site] for site in ends)
        return TranspilerError(
            f"{gate} cannot be routed by '{self._policy.strategy}': the sites between have too few "
            f"levels. A swap needs {d} on both sites, and a relay twice the levels of the data on "
            "each site that it passes. Use another layout, or a device with more levels"
        )


def _can_wait(step: Step) -> bool:
    return len(step.qubits) == 1 and not step.clbits and not step.bodies


def _destinations(path: Crossing) -> dict[int, int]:
    """Where the content of each site goes: each end advances, and those it passes step back."""
    moved: dict[int, int] = {}
    for sites in (path.sites[: path.first + 1], path.sites[path.last :][::-1]):
        moved.update(zip(sites, [sites[-1], *sites[:-1]], strict=True))
    return moved


# The steps of a basic block that are still to be routed.


_CLASSICAL = -1
"""One extra wire keeps all steps that may touch classical data in their order."""


class Agenda:
    """Hands out steps in an order that keeps the order on each wire."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps
        self._queues: dict[int, deque[int]] = defaultdict(deque)
        self._gates: dict[int, deque[int]] = defaultdict(deque)
        self._layers: list[int] = []
        for index, step in enumerate(steps):
            before = (self._layers[self._queues[w][-1]] for w in _wires(step) if self._queues[w])
            self._layers.append(max(before, default=0) + is_interaction(step))
            for wire in _wires(step):
                self._queues[wire].append(index)
                if is_interaction(step):
                    self._gates[wire].append(index)

    def in_order(self, urgency: Callable[[int], float]) -> Iterator[int]:
        """Each step's index; of those that are ready, the earliest with the least ``urgency``."""
        ready = {queue[0] for queue in self._queues.values() if self._is_ready(queue[0])}
        while ready:
            index = min(ready, key=lambda index: (urgency(index), self._layers[index], index))
            ready.remove(index)
            for wire in _wires(self._steps[index]):
                queue = self._queues[wire]
                queue.popleft()
                if is_interaction(self._steps[index]):
                    self._gates[wire].popleft()
                if queue and self._is_ready(queue[0]):
                    ready.add(queue[0])
            yield index

    def next_gates(self, wire: int, count: int) -> Iterator[int]:
        """The indices of a wire's next two-qudit gates."""
        return itertools.islice(self._gates[wire], count)

    def _is_ready(self, index: int) -> bool:
        return all(self._queues[wire][0] == index for wire in _wires(self._steps[index]))


def _wires(step: Step) -> tuple[int, ...]:
    is_classical = step.clbits or step.bodies or not step.qubits
    return (*step.qubits, _CLASSICAL) if is_classical else step.qubits


# Collects routed gates, and undoes a trip only when its sites are needed.


class Timeline:
    """The output of one basic block.

    With ``shares_hops``, a trip stays out until something else acts on one of its sites, and the
    next trip reuses the hops that the two begin with. So no other gate ever meets a raised site.
    """

    def __init__(self, gate_costs: GateCosts, *, shares_hops: bool) -> None:
        self.placed: list[Placed] = []
        self.phases: list[Phase] = []
        self._gate_costs, self._shares_hops = gate_costs, shares_hops
        self._out: list[Hop] = []
        self._latest: dict[int, Placed] = {}

    def add(self, gates: Iterable[Placed]) -> None:
        """Gates on sites that hold their own data and nothing else."""
        for placed in gates:
            busy = set(placed.sites)
            touching = (at for at, hop in enumerate(self._out) if not busy.isdisjoint(hop.sites))
            self.come_back(next(touching, len(self._out)))
            self._write(placed)

    def travel(self, trips: Sequence[Trip]) -> None:
        for trip in trips:
            shared = _shared(self._out, trip.outward)
            self.come_back(shared)
            self.placed += [Placed(hop.gate, hop.sites) for hop in trip.outward[shared:]]
            self._out = list(trip.outward)
            for placed in trip.firing:
                self._write(placed)
        if not self._shares_hops:
            self.come_back()

    def cost(self, trips: Sequence[Trip]) -> float:
        """What these trips would add to the cost, with the hops that undo them."""
        cost, out = 0.0, self._out
        for trip in trips:
            new = trip.outward[_shared(out, trip.outward) :]
            cost += 2 * sum(self._gate_costs.cost(hop.gate, hop.sites) for hop in new)
            cost += self._gate_costs.total(trip.firing)
            out = trip.outward
        return cost

    def saved_by_a_swap(self, pair: Sequence[int]) -> float:
        """What one saves now, by merging with the last gate on both sites."""
        latest = self._latest.get(pair[0])
        if not self._gate_costs.merges or latest is None or latest is not self._latest.get(pair[1]):
            return 0.0
        costs, dim = self._gate_costs, max(getattr(latest.operation, "dims", [2]))
        swap = sum(costs.cost(hop.gate, hop.sites) for hop in swap_hops((pair[0], pair[1]), dim))
        return costs.saved_by_merging(swap, costs.cost(latest.operation, latest.sites))

    def come_back(self, kept: int = 0) -> None:
        """Undo all but the first ``kept`` of the hops that are out."""
        while len(self._out) > kept:
            hop = self._out.pop()
            self.placed.append(Placed(hop.undo, hop.sites))

    def _write(self, placed: Placed) -> None:
        if isinstance(placed.operation, GlobalPhaseGate):
            self.phases.append(placed.operation.params[0])
        else:
            self.placed.append(placed)
            if len(placed.sites) == 2:
                self._latest.update(dict.fromkeys(placed.sites, placed))


def _shared(out: Sequence[Hop], outward: Sequence[Hop]) -> int:
    for at, (old, new) in enumerate(zip(out, outward, strict=False)):
        if old.gate is not new.gate or old.sites != new.sites:
            return at
    return min(len(out), len(outward))
