"""Routes as Qiskit's optimization level 3 does, but without rounding any gate.

It takes a perfect layout if there is one, and otherwise Sabre's. Each block of gates that a SWAP
has joined is written anew if that saves a gate. The result goes to the best part of the chip.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import SwapGate

from ...hardware.cost import count_work
from ...program.control_flow import place, unrouted
from ...program.reading import narrowed
from ...program.steps import Placed, Program, Routed, Step, is_interaction
from ...program.tolerance import Allowance
from ..engine import Bid, Job
from ..placement.layouts import is_uniform, link_matrix, perfect_layout
from ..translation.blocks import in_blocks, resynthesised
from ..translation.entanglers import CX_ONLY
from .moving import ChipPart, best_part
from .placeholders import PLACEHOLDER, Outline, Sabre, among_swaps, gates_and_depth, outline_of

_TRIALS, _ROUNDS = 20, 4
_BIDS = {"fast": 1, "default": 1, "thorough": 3}
_RUNS_PER_BID = 3
_MANY_BLOCKS, _FEW_TRIALS = 400, 6
"""Over so many blocks luck evens out, so one run will do. Against ququarts it seldom wins them."""
_LUCK_OF_TRIAL, _LUCK_OF_RUN = 3.0, 1.0
"""More searching may save this many times the root of the SWAPs of a quick trial, or a full run."""
_HOPE_IF_UNIFORM, _HOPE_IF_UNEVEN = 0.97, 0.88
"""What may be left of a rough price, once the blocks are rewritten and the route is well placed."""
_GOOD_EDGE = 0.3
"""The quantile of the edges' prices that a well placed route is hoped to pay."""


def bid_sabre(job: Job) -> Iterator[Bid]:
    """Asks to be priced beside the lowest bid, if one quick trial gives hope of beating that."""
    effort, is_needed = job.options.effort, job.to_beat == math.inf
    if job.restore or len(set(job.regions.tolist())) != 1 or job.regions[0] < 0:
        return
    if (effort == "fast" and not is_needed) or "sabre" in job.options.without:
        return
    if not _has_no_classical_order(job.steps):
        return
    routing = _SabreRouting(job)
    hope = routing.hope()
    if hope < job.to_beat or effort == "thorough" or job.chip.has_other_gates:
        for bid in range(_BIDS[effort]):
            yield Bid("qiskit", hope if is_needed else job.to_beat, partial(routing.write, bid))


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

    def hope(self) -> float:
        """About the lowest price that Sabre may reach. Above ``to_beat``, it may be any such."""
        job = self._job
        if (without_swaps := self._price(self.gates, 0)) >= job.to_beat:
            return without_swaps
        start = self._start(self._outline)
        routed, _ = self._sabre.run(self._outline, start, job.options.seed, trials=1, rounds=2)
        uses, depth = gates_and_depth(routed, self._sabre.sites, self._block_size)
        return self._price_with_luck(routed, sum(uses.values()), depth, _LUCK_OF_TRIAL)

    def write(self, bid: int) -> Routed:
        job, allowance = self._job, Allowance(self._job.tolerance)
        source = unrouted(self._program, range(job.num_qubits))

        def simplified(placed: list[Placed]) -> list[Placed]:
            if job.chip.is_discrete:
                return placed
            return resynthesised(placed, lambda *_: CX_ONLY, allowance, source.phases)

        renamed, placed = _without_swaps(source.placed, job.num_qubits)
        items = in_blocks(simplified(placed))
        first_seed = _RUNS_PER_BID * (max(_BIDS.values()) * job.options.seed + bid)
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
        count = 1 if is_long or chip.is_discrete else _RUNS_PER_BID  # Discrete gates do not merge.
        trials = _FEW_TRIALS if is_long and chip.levels.min() > 3 else _TRIALS
        for seed in range(first_seed, first_seed + count):
            swapped, sites = self._sabre.run(outline, start, seed, trials, _ROUNDS)
            uses, depth = gates_and_depth(swapped, self._sabre.sites, self._block_size)
            runs.append((swapped, sites, best_part(uses, depth, sites, self._job)))
            hope = self._price_with_luck(swapped, sum(uses.values()), depth, _LUCK_OF_RUN)
            if hope > self._job.to_beat or "swap" not in swapped.count_ops():
                break
        return min(runs, key=lambda run: run[2].price)

    def _start(self, outline: Outline) -> Sequence[int] | None:
        job = self._job
        if job.start is not None:
            return job.start
        pairs = np.array([on for kind, on in outline if kind is PLACEHOLDER], np.int32)
        links = link_matrix(pairs.reshape(-1, 2), np.ones(len(pairs)), job.num_qubits)
        sites = perfect_layout(links, job.regions, job.chip)
        return None if sites is None else sites.tolist()

    def _price_with_luck(
        self, swapped: QuantumCircuit, gates: float, depth: float, luck: float
    ) -> float:
        saved = min(0.5, luck / math.sqrt(swapped.count_ops().get("swap", 1)))
        return self._price(gates - saved * (gates - self.gates), (1 - saved) * depth)

    def _price(self, gates: float, depth: float) -> float:
        chip, size, sites = self._job.chip, self._job.num_qubits, np.array(self._sabre.sites)
        calmest = sites[np.argsort(chip.idle_price[sites])[:size]]
        edge = np.quantile(self._sabre.edges.data, _GOOD_EDGE) if self._sabre.edges.nnz else 1.0
        readout = np.sort(chip.site_penalty[sites])[:size].sum()
        hope = _HOPE_IF_UNIFORM if is_uniform(chip) else _HOPE_IF_UNEVEN
        return float(hope * (gates * edge + depth * chip.layer_price(calmest)) + readout)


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
