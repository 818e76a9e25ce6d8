"""The strategies that take one gate at a time and leave every qubit where it was.

1. Find the cheapest path between the gate's two sites.
2. Carry one qubit along it: as a flag in upper levels ("relay"), by SWAPs ("swap-return"), or by
   a ladder of CX ("bridge").
3. Apply the gate, and undo the carrying.

The relay and its rival are from Saha et al., "Moving Quantum States without SWAP via Intermediate
Higher Dimensional Qudits".
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CXGate

from ...codegen.translate.resynthesis import in_cx, moved_onto
from ...cost.chip import Chip
from ...gates import RelayFire, RelayPass, RelayStart
from ...ir.control_flow import place
from ...ir.program import Placed, Routed, Step, is_interaction
from ...ir.tolerance import ErrorBudget
from ...ir.unrolling import definition_of, narrowed
from ..job import Candidate, Job
from ..layout.initial import annealed_layout, interaction_matrix, perfect_layout

Path = Sequence[int]

_CX, _START, _PASS, _FIRE = CXGate(), RelayStart(), RelayPass(), RelayFire()
_UNDO = {_START.name: _START.inverse(), _PASS.name: _PASS.inverse()}
_DIAGONAL_GATES = ("p", "rz", "u1", "z", "s", "sdg", "t", "tdg")
_RELAY_HOP_COST, _SWAP_HOP_COST = 2, 6
_LAYOUT_TRIALS = 4


def gate_by_gate_candidates(job: Job) -> Iterator[Candidate]:
    """The job's strategy or, for "auto", the relay. It has no estimate, so is always emitted."""
    strategy = "relay" if job.options.strategy == "auto" else job.options.strategy

    def write() -> Routed:
        program = narrowed(job.steps, lambda _: False)
        sites = _static_layout(program.steps, job) if job.start is None else job.start
        routed = _GateByGate(job.chip, strategy).route(program.steps, sites)
        routed.phases += program.phases
        return routed

    yield Candidate(strategy, job.bound if job.bound < math.inf else 0.0, write)


def _static_layout(steps: list[Step], job: Job) -> list[int]:
    """The layout for a strategy that never moves a qubit: the least total distance."""
    pairs = np.array([step.qubits for step in filter(is_interaction, steps)], np.int32)
    links = interaction_matrix(pairs.reshape(-1, 2), np.ones(len(pairs)), job.num_qubits)
    perfect = perfect_layout(links, job.regions, job.chip)
    if perfect is not None:
        return perfect.tolist()
    seeds = np.random.default_rng(job.options.seed).integers(2**32, size=_LAYOUT_TRIALS)
    trials = [annealed_layout(links, job.regions, job.chip, seed) for seed in seeds]
    return min(trials, key=lambda trial: trial.layout_cost).sites.tolist()


class _GateByGate:
    def __init__(self, chip: Chip, strategy: str) -> None:
        self._levels, self._strategy = chip.levels.tolist(), strategy
        self._graph = nx.from_scipy_sparse_array(chip.edges)
        self._paths: dict[tuple[int, int], Path] = {}
        # A gate that is forbidden on two raised sites cannot hand the copy on.
        self._most_hops = math.inf if chip.steps.fill_from_raised < math.inf else 2
        if math.inf in (chip.steps.fill_from_plain, chip.steps.one_raised):
            self._most_hops = 1

    def route(self, steps: list[Step], sites: Sequence[int]) -> Routed:
        routed = Routed(sites, sites)
        for step in steps:
            if not is_interaction(step):
                routed.placed.append(place(step, sites))
                continue
            path = self._path(sites[step.qubits[0]], sites[step.qubits[1]])
            first, last = self._ends_after_swaps(path, _is_opaque(step.item))
            swaps = [*_swaps(path[: first + 1]), *_swaps(path[last:][::-1])]
            routed.placed += swaps
            self._apply(step.item, path[first : last + 1], routed)
            routed.placed += reversed(swaps)
        return routed

    def _path(self, a: int, b: int) -> Path:
        if (a, b) not in self._paths:
            weight = self._hop_cost if self._strategy == "relay" else None
            self._paths[a, b] = nx.shortest_path(self._graph, a, b, weight)
        return self._paths[a, b]

    def _hop_cost(self, a: int, b: int, _: dict) -> int:
        return sum(_RELAY_HOP_COST if self._can_relay(s) else _SWAP_HOP_COST for s in (a, b))

    def _can_relay(self, site: int) -> bool:
        return self._levels[site] >= 4

    def _ends_after_swaps(self, path: Path, is_opaque: bool) -> tuple[int, int]:
        """Where on the path the two operands stand once any SWAPs are done."""
        if self._strategy == "bridge" and not is_opaque:
            return 0, len(path) - 1
        middle = (len(path) - 1) // 2
        best = (middle, middle + 1)
        if self._strategy == "relay" and not is_opaque:
            first = 0
            for last in range(1, len(path)):
                is_at_an_end = last == len(path) - 1 or last - first == self._most_hops
                if is_at_an_end or not self._can_relay(path[last]):
                    best = max(best, (first, last), key=lambda ends: ends[1] - ends[0])
                    first = last
        return best

    def _apply(self, item: CircuitInstruction, path: Path, routed: Routed) -> None:
        if len(path) == 2:
            routed.placed.append(Placed(item.operation, tuple(path)))
            return
        ends, relay = (path[0], path[-1]), _Relay(routed.placed)
        for part in _in_cx_basis(Step(item, ends), routed):
            directed = path if part.qubits[0] == path[0] else path[::-1]
            if len(part.qubits) == 1:
                if part.item.name not in _DIAGONAL_GATES:
                    relay.release(part.qubits[0])
                routed.placed.append(Placed(part.item.operation, part.qubits))
            elif self._strategy == "bridge":
                routed.placed += _bridge(directed)
            else:
                relay.fire(directed)
        for end in ends:
            relay.release(end)


class _Relay:
    """A copy of one end of a path along the high bits, kept for all the CX of one gate."""

    def __init__(self, placed: list[Placed]) -> None:
        self._placed = placed
        self._copies: list[Placed] = []

    def fire(self, path: Path) -> None:
        self.release(path[-1])
        if not self._copies:
            hops = enumerate(itertools.pairwise(path[:-1]))
            self._copies = [Placed(_PASS if at else _START, edge) for at, edge in hops]
            self._placed += self._copies
        self._placed.append(Placed(_FIRE, (path[-2], path[-1])))

    def release(self, site: int) -> None:
        """Uncopy, if the copy is of this site's qubit."""
        if self._copies and self._copies[0].sites[0] == site:
            self._placed += (Placed(_UNDO[c.operation.name], c.sites) for c in self._copies[::-1])
            self._copies = []


def _in_cx_basis(step: Step, routed: Routed) -> Iterator[Step]:
    if len(step.qubits) == 1 or (step.item.is_standard_gate() and step.item.name == "cx"):
        yield step
        return
    if step.item.is_standard_gate():
        definition = definition_of(step)
        routed.phases += definition.phases
        parts = definition.steps
    else:  # Qiskit's definition of a unitary may round it.
        gates = moved_onto(in_cx(step.item.matrix, ErrorBudget(0)), step.qubits, routed.phases)
        parts = [Step(CircuitInstruction(gate.operation), gate.sites) for gate in gates]
    for part in parts:
        yield from _in_cx_basis(part, routed)


def _is_opaque(item: CircuitInstruction) -> bool:
    """Is this one of the device's own gates, which has to run as it is?"""
    return not item.is_standard_gate() and item.matrix is None


def _swaps(path: Path) -> list[Placed]:
    return [Placed(_CX, e) for a, b in itertools.pairwise(path) for e in ((a, b), (b, a), (a, b))]


def _bridge(path: Path) -> list[Placed]:
    """The parity of the whole path reaches the target; then that of its inner sites cancels."""
    ladder = [Placed(_CX, edge) for edge in itertools.pairwise(path)]
    return [*ladder, *ladder[-2::-1], *ladder[1:], *ladder[-2:0:-1]]
