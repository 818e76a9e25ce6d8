"""Routes as Qiskit's optimization level 3 does, but without rounding any gate.

1. Take a layout that needs no SWAP if there is one, and otherwise Sabre's.
2. Show Sabre one placeholder for each block of gates on a pair, and read back its SWAPs.
3. Write each block that a SWAP has joined anew, if that saves a gate.
4. Move the result to the best part of the chip.

Sabre is from Li, Ding and Xie, "Tackling the Qubit Mapping Problem for NISQ-Era Quantum Devices",
as improved by Zou et al., "LightSABRE: A Lightweight and Enhanced SABRE Algorithm".
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Gate, Operation
from qiskit.circuit.library import CXGate, CZGate, SwapGate
from qiskit.transpiler import PropertySet, Target
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from ...codegen.translate.entanglers import CX_ONLY
from ...codegen.translate.resynthesis import PairBlock, in_blocks, resynthesised
from ...cost.chip import CouplingGraph
from ...cost.counts import count_work
from ...cost.schedule import Clock
from ...ir.control_flow import place, unrouted
from ...ir.program import Placed, Program, Routed, Step, is_interaction
from ...ir.tolerance import ErrorBudget
from ...ir.unrolling import narrowed
from ..job import SMALL_SHARE, Candidate, Job
from ..layout.embedding import cheapest_embedding
from ..layout.initial import interaction_matrix, perfect_layout, site_costs
from .beam.direct import direct_plan

_TRIALS, _ROUNDS = 20, 4
_CANDIDATES = {"fast": 1, "default": 1, "thorough": 3}
_RUNS_PER_CANDIDATE = 3
_MANY_BLOCKS, _FEW_TRIALS = 400, 6
"""Over so many blocks luck evens out, so one run will do. Against ququarts it seldom wins them."""
_LUCK_OF_TRIAL, _LUCK_OF_RUN = 3.0, 1.0
"""More searching may save this many times the root of the SWAPs of a quick trial, or a full run."""
_OPTIMISTIC_IF_UNIFORM, _OPTIMISTIC_IF_UNEVEN = 0.97, 0.88
"""What may be left of a rough cost, once the blocks are rewritten and the route is well placed."""
_GOOD_EDGE = 0.3
"""The quantile of the edges' costs that a well placed route is hoped to pay."""


def sabre_candidates(job: Job) -> Iterator[Candidate]:
    """Competes with the best candidate so far, if one quick trial gives hope of beating it."""
    effort, is_needed = job.options.effort, job.bound == math.inf
    if job.restore or len(set(job.regions.tolist())) != 1 or job.regions[0] < 0:
        return
    if effort == "fast" and not is_needed:
        return
    is_doubtful = is_needed or effort == "thorough" or job.chip.has_other_gates
    if not is_doubtful and job.shared(direct_plan) is not None:
        return
    if not _has_no_classical_order(job.steps):
        return
    routing = _SabreRouting(job)
    optimistic = routing.optimistic()
    if optimistic < job.bound or is_doubtful:
        for candidate in range(_CANDIDATES[effort]):
            yield Candidate(
                "qiskit", optimistic if is_needed else job.bound, partial(routing.write, candidate)
            )


def _has_no_classical_order(steps: Sequence[Step]) -> bool:
    """Sabre is shown only the qubits, so no classical bit may be read, or written twice."""
    others = [step for step in steps if not step.item.is_standard_gate()]
    written = [clbit for step in others for clbit in step.clbits]
    return len(set(written)) == len(written) and all(
        step.item.name in ("barrier", "measure", "reset", "delay")
        or (isinstance(step.item.operation, Gate) and not step.needs_no_edge)
        for step in others
    )


class _SabreRouting:
    def __init__(self, job: Job) -> None:
        self._job, self._sabre = job, Sabre(job)
        self._program = narrowed(job.steps, lambda _: False)
        self._outline, self.gates = _rough_outline(self._program)
        self._block_size = self.gates / max(len(self._outline), 1)

    def optimistic(self) -> float:
        """About the lowest cost that Sabre may reach. Above ``bound``, it may be any such."""
        job = self._job
        if (without_swaps := self._cost(self.gates, 0)) >= job.bound:
            return without_swaps
        start = self._start(self._outline)
        routed, _ = self._sabre.run(self._outline, start, job.options.seed, trials=1, rounds=2)
        uses, depth = gates_and_depth(routed, self._sabre.sites, self._block_size)
        return self._cost_with_luck(routed, sum(uses.values()), depth, _LUCK_OF_TRIAL)

    def write(self, candidate: int) -> Routed:
        job, error_budget = self._job, ErrorBudget(self._job.tolerance)
        source = unrouted(self._program, range(job.num_qubits))

        def simplified(placed: list[Placed]) -> list[Placed]:
            if job.chip.is_discrete:
                return placed
            return resynthesised(placed, lambda *_: CX_ONLY, error_budget, source.phases)

        renamed, placed = _without_swaps(source.placed, job.num_qubits)
        items = in_blocks(simplified(placed))
        first_seed = _RUNS_PER_CANDIDATE * (
            max(_CANDIDATES.values()) * job.options.seed + candidate
        )
        swapped, start, part = self._best_run(outline_of(items), first_seed)
        placed, end = among_swaps(items, swapped, start, self._sabre.sites)
        routed = Routed(start, [end[qubit] for qubit in renamed], simplified(placed), source.phases)
        return part.moved(routed)

    def _best_run(
        self, outline: Outline, first_seed: int
    ) -> tuple[QuantumCircuit, list[int], ChipPart]:
        """Sabre counts SWAPs, so its runs differ in depth, in shape and in the SWAPs that merge."""
        start, runs = self._start(outline), []
        chip, effort = self._job.chip, self._job.options.effort
        is_long = len(outline) > _MANY_BLOCKS and effort != "thorough"
        is_small = self._job.share < SMALL_SHARE and effort != "thorough"
        # Discrete gates do not merge.
        count = 1 if is_long or is_small or chip.is_discrete else _RUNS_PER_CANDIDATE
        trials = _FEW_TRIALS if is_long and chip.levels.min() > 3 else _TRIALS
        for seed in range(first_seed, first_seed + count):
            swapped, sites = self._sabre.run(outline, start, seed, trials, _ROUNDS)
            uses, depth = gates_and_depth(swapped, self._sabre.sites, self._block_size)
            runs.append((swapped, sites, best_part(uses, depth, sites, self._job)))
            optimistic = self._cost_with_luck(swapped, sum(uses.values()), depth, _LUCK_OF_RUN)
            if optimistic > self._job.bound or "swap" not in swapped.count_ops():
                break
        return min(runs, key=lambda run: run[2].cost)

    def _start(self, outline: Outline) -> Sequence[int] | None:
        job = self._job
        if job.start is not None:
            return job.start
        pairs = np.array([on for kind, on in outline if kind is PLACEHOLDER], np.int32)
        links = interaction_matrix(pairs.reshape(-1, 2), np.ones(len(pairs)), job.num_qubits)
        sites = perfect_layout(links, job.regions, job.chip)
        return None if sites is None else sites.tolist()

    def _cost_with_luck(
        self, swapped: QuantumCircuit, gates: float, depth: float, luck: float
    ) -> float:
        saved = min(0.5, luck / math.sqrt(swapped.count_ops().get("swap", 1)))
        return self._cost(gates - saved * (gates - self.gates), (1 - saved) * depth)

    def _cost(self, gates: float, depth: float) -> float:
        chip, size, sites = self._job.chip, self._job.num_qubits, np.array(self._sabre.sites)
        calmest = sites[np.argsort(chip.idle_cost[sites])[:size]]
        edge = np.quantile(costs, _GOOD_EDGE) if len(costs := self._sabre.edge_costs) else 1.0
        readout = np.sort(chip.site_penalty[sites])[:size].sum()
        optimistic = _OPTIMISTIC_IF_UNIFORM if chip.is_uniform else _OPTIMISTIC_IF_UNEVEN
        return float(optimistic * (gates * edge + depth * chip.layer_cost(calmest)) + readout)


def _rough_outline(program: Program) -> tuple[Outline, int]:
    """A placeholder for each run of gates on a pair, and the CX that they take at most."""
    outline: Outline = []
    sizes: list[int] = []
    last: dict[int, int] = {}
    known: dict[str, int] = {}
    for step in filter(is_interaction, program.steps):
        a, b = step.qubits
        if last.get(a, -1) != last.get(b, -2):
            last[a] = last[b] = len(outline)
            outline.append((PLACEHOLDER, step.qubits))
            sizes.append(0)
        if (name := step.item.name) not in known:
            known[name] = count_work([place(step, range(max(a, b) + 1))]).two_site
        sizes[last[a]] += known[name]
    return outline, sum(min(size, 3) for size in sizes)


def _without_swaps(placed: list[Placed], size: int) -> tuple[list[int], list[Placed]]:
    """Which qubit ends up carrying each of the input's, if SWAPs only rename them."""
    carrier, kept = list(range(size)), []
    for each in placed:
        if each.operation.base_class is SwapGate:
            a, b = each.sites
            carrier[a], carrier[b] = carrier[b], carrier[a]
        else:
            kept.append(each._replace(sites=tuple(carrier[qubit] for qubit in each.sites)))
    return carrier, kept


# Shows Sabre one placeholder for each block of gates on a pair, and reads its answer back.


PLACEHOLDER = CZGate()
_CX, _SWAP = CXGate(), SwapGate()

Outline = list[tuple[Operation, tuple[int, ...]]]
"""Placeholders and barriers, each with its qubits."""


class Sabre:
    """Sabre on a job's part of the chip, whose sites it numbers in the order of ``sites``."""

    def __init__(self, job: Job) -> None:
        self.sites = np.flatnonzero(job.chip.region == job.regions[0]).tolist()
        self._size, self._target = job.num_qubits, _target_of(job.chip.graph, tuple(self.sites))
        self.edge_costs = job.chip.edges.data[
            job.chip.region[job.chip.edges.indices] == job.regions[0]
        ]

    def run(
        self, outline: Outline, start: Sequence[int] | None, seed: int, trials: int, rounds: int
    ) -> tuple[QuantumCircuit, list[int]]:
        """The outline with SWAPs in it, and each qubit's first site."""
        if start is not None:
            wires = [self.sites.index(site) for site in start]
            swap = SabreSwap(self._target, "decay", seed % 2**63, trials=trials)
            return swap(_as_circuit(outline, wires, len(self.sites))), list(start)
        circuit, found = _as_circuit(outline, range(self._size), self._size), PropertySet()
        layout = SabreLayout(self._target, None, seed % 2**63, rounds, trials, trials)
        routed = layout(circuit, found)
        return routed, [self.sites[found["layout"][qubit]] for qubit in circuit.qubits]


@functools.lru_cache(maxsize=4)
def _target_of(graph: CouplingGraph, sites: tuple[int, ...]) -> Target:
    """Given a coupling map, Qiskit's passes would each build one."""
    target = Target(num_qubits=len(sites))
    pairs = np.transpose(graph.edges[list(sites)][:, list(sites)].nonzero()).tolist()
    target.add_instruction(PLACEHOLDER, dict.fromkeys(map(tuple, pairs)))
    return target


def gates_and_depth(
    swapped: QuantumCircuit, sites: list[int], block_size: float
) -> tuple[dict[tuple[int, int], float], float]:
    """About how many gates each pair of sites has, once SWAPs have merged with their blocks."""
    site = dict(zip(swapped.qubits, sites, strict=True))
    gates, clock = defaultdict[tuple[int, int], float](float), Clock[float]()
    last: dict[int, tuple[int, bool]] = {}
    for item in swapped.data:
        if item.name == "barrier":
            continue
        (a, b), is_swap = map(site.__getitem__, item.qubits), item.name == "swap"
        size = 3 if is_swap else block_size
        if last.get(a) == (b, not is_swap) and last.get(b) == (a, not is_swap):
            size += min(block_size + 1, 3) - block_size - 3
        gates[a, b] += size
        clock.run((a, b), size)
        last[a], last[b] = (b, is_swap), (a, is_swap)
    return gates, clock.end


def outline_of(items: Iterable[Placed | PairBlock]) -> Outline:
    return [
        (Barrier(len(item.sites)) if _is_barrier(item) else PLACEHOLDER, item.sites)
        for item in items
        if len(item.sites) > 1
    ]


def _is_barrier(item: Placed | PairBlock) -> bool:
    return isinstance(item, Placed) and item.operation.name == "barrier"


def _as_circuit(outline: Outline, wires: Sequence[int], size: int) -> QuantumCircuit:
    circuit = QuantumCircuit(size)
    qubits = [circuit.qubits[wire] for wire in wires]
    known: dict[tuple[str, tuple[int, ...]], CircuitInstruction] = {}
    for operation, on in outline:
        if (key := (operation.name, on)) not in known:
            known[key] = CircuitInstruction(operation, [qubits[k] for k in on])
        circuit._append(known[key])
    return circuit


def among_swaps(
    items: list[Placed | PairBlock], swapped: QuantumCircuit, start: list[int], sites: list[int]
) -> tuple[list[Placed], list[int]]:
    """The real gates in place of their placeholders, and each qubit's last site."""
    site_of, placed = list(start), []
    holder = {site: qubit for qubit, site in enumerate(start)}
    queues = [deque[Placed | PairBlock]() for _ in start]
    for item in items:
        for qubit in item.sites:
            queues[qubit].append(item)

    def write(item: Placed | PairBlock) -> None:
        for gate in item.gates if isinstance(item, PairBlock) else (item,):
            placed.append(gate._replace(sites=tuple(site_of[qubit] for qubit in gate.sites)))

    def next_shared(qubit: int) -> Placed | PairBlock | None:
        while queues[qubit] and len(queues[qubit][0].sites) == 1:
            write(queues[qubit].popleft())
        return queues[qubit].popleft() if queues[qubit] else None

    site = dict(zip(swapped.qubits, sites, strict=True))
    for instruction in swapped.data:
        on = [site[qubit] for qubit in instruction.qubits]
        if instruction.name != "swap":
            *_, shared = [next_shared(holder[each]) for each in on]
            assert shared is not None, "each placeholder stands for an item"
            write(shared)
            continue
        a, b = on if on[0] in holder else on[::-1]
        if b in holder:
            placed.append(Placed(_SWAP, (a, b)))
        elif a in holder:  # The other site is in |0>, so two CX move the qubit.
            placed += (Placed(_CX, (a, b)), Placed(_CX, (b, a)))
        moved = {to: holder.pop(origin) for origin, to in ((a, b), (b, a)) if origin in holder}
        holder.update(moved)
        for to, qubit in moved.items():
            site_of[qubit] = to
    for qubit in range(len(start)):
        next_shared(qubit)
    return placed, site_of


# Sabre knows no error rates, but any part of the chip with the shape of its route will do.


class ChipPart(NamedTuple):
    """Where each site of a route goes, and what the route costs there."""

    cost: float
    site_for: dict[int, int]

    def moved(self, routed: Routed) -> Routed:
        if all(old == new for old, new in self.site_for.items()):
            return routed
        new = self.site_for.__getitem__
        placed = [each._replace(sites=tuple(map(new, each.sites))) for each in routed.placed]
        start, end = [*map(new, routed.start)], [*map(new, routed.end)]
        return replace(routed, start=start, end=end, placed=placed)


def best_part(
    uses: Mapping[tuple[int, int], float], depth: float, start: Sequence[int], job: Job
) -> ChipPart:
    """For a route from ``start`` that has so many gates on each pair of sites."""
    chip, sites = job.chip, np.array(sorted({*start, *(site for on in uses for site in on)}))
    pairs = np.searchsorted(sites, [*uses]).reshape(-1, 2)
    gates = interaction_matrix(pairs, np.array([*uses.values()], float), len(sites))
    costs = np.where(chip.region == job.regions[0], site_costs(chip, depth), np.inf)

    def part(on: np.ndarray) -> ChipPart:
        cost = gates.multiply(chip.edges[on][:, on]).sum() / 2 + costs[on].sum()
        site_for = dict(zip(sites.tolist(), on.tolist(), strict=True))
        return ChipPart(float(cost + chip.depth_cost * depth), site_for)

    if job.start is None and not chip.is_uniform:
        found = cheapest_embedding(gates, np.tile(costs, (len(sites), 1)), chip)
        if found is not None:
            return min(part(sites), part(found), key=lambda each: each.cost)
    return part(sites)
