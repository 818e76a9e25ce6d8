"""Routes dense two-qubit phases, as in a QFT or QAOA, by sweeping parities along the chip.

1. Cut the job into dense blocks and the steps between them (:mod:`.blocks`).
2. For each block, find a caterpillar tree on the chip, and the CX that show the parity of every
   pair of qubits on it (:mod:`.caterpillars`).
3. Keep the cheapest, with the SWAPs that lead to it (:mod:`.planning`). The other engines route
   the steps between.
4. Emit the CX, with each rotation where its parity first shows.

The method is that of Klaver et al., "SWAP-less Implementation of Quantum Algorithms", and Dreier
et al., "Connectivity-aware Synthesis of Quantum Algorithms".
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import CXGate

from ....codegen.emit import pairs
from ....codegen.emit.bits import EMPTY, BitWriter
from ....codegen.emit.slots import HIGH, LOW, bit_of, site_of, slot_at
from ....gates import BitU
from ....ir.control_flow import place
from ....ir.matrices import rx, z_flip
from ....ir.program import Phase, Routed, Step, is_interaction
from ...job import Candidate, Job
from .blocks import DensePart, Turn, parts_of
from .caterpillars import TURN
from .planning import Swaps, SweepEstimate, SweepPlan, Visit

_NEEDED_IDEAS = {"sweeps", "commutation", "moves", "swaps"}


def parity_sweep_candidates(job: Job) -> Iterator[Candidate]:
    """One candidate, if enough of the job is dense."""
    if not _NEEDED_IDEAS.isdisjoint(job.options.without) or (cut := parts_of(job)) is None:
        return
    sweep_plan, tally, between = SweepPlan(job, cut), SweepEstimate(job.chip), 0.0
    writes: list[Callable[[SweepWriter], None]] = []
    for part in cut.parts:
        if isinstance(part, DensePart):
            visit = sweep_plan.visit(part.block)
            tally.add_swaps(visit.swaps).add_sweep(visit.offer)
            writes.append(partial(SweepWriter.add_sweep, part=part, visit=visit))
        else:
            stays = job.restore or part is not cut.parts[-1]
            candidate = _candidate_for_steps(job, part, list(sweep_plan.sites), stays)
            between += candidate.estimate
            writes.append(partial(_write_candidate, candidate=candidate))
        if between + tally.gate_cost > job.bound:
            return
    if job.restore:
        swaps = sweep_plan.bring(dict(zip(cut.renamed, sweep_plan.start, strict=True)))
        tally.add_swaps(swaps)
        writes.append(partial(SweepWriter.add_swaps, swaps=swaps))

    def write() -> Routed:
        writer = SweepWriter(job.chip.num_sites, sweep_plan.start, cut.phases)
        for each in writes:
            each(writer)
        return writer.finish(cut.renamed)

    yield Candidate("sweeps", between + tally.cost(sweep_plan.sites), write)


def _candidate_for_steps(job: Job, steps: list[Step], sites: list[int], restore: bool) -> Candidate:
    """The other engines' best, without the cost of the qubits' last sites."""
    if not any(map(is_interaction, steps)):
        return Candidate(
            "sweeps", 0.0, partial(Routed, sites, sites, [place(s, sites) for s in steps])
        )
    options = replace(job.options, without=job.options.without | {"sweeps"})
    share = job.share * min(1.0, len(steps) / len(job.steps))
    part = Job(steps, job.chip, options, job.regions, 0.0, sites, restore, share, device=job.device)
    candidate = job.candidates_for(part)[0]
    return candidate._replace(
        estimate=candidate.estimate - float(job.chip.site_penalty[sites].sum())
    )


def _write_candidate(writer: SweepWriter, candidate: Candidate) -> None:
    writer.add_routed(candidate.write())


# Writes sweeps as instructions, with each rotation where its parity first shows.


_CX = CXGate().to_matrix()


class SweepWriter:
    """Between calls each qubit is alone on a site."""

    def __init__(self, num_sites: int, start: Sequence[int], phases: Sequence[Phase]) -> None:
        self._bits, self._start = BitWriter(num_sites, phases), start
        self._phases: list[Phase] = []
        self._seat(start)

    def finish(self, renamed: Sequence[int]) -> Routed:
        bits, slots = self._bits, self._flush()
        end = [site_of(slots[qubit]) for qubit in renamed]
        placed = bits.finish()
        return Routed(self._start, end, placed, [*bits.global_phases(), *self._phases])

    def add_routed(self, routed: Routed) -> None:
        for slot in self._flush().values():
            self._bits.release(slot)
        for placed in routed.placed:
            self._bits.write(placed.operation, *placed.sites, clbits=placed.clbits)
        self._phases += routed.phases
        self._seat(routed.end)

    def add_swaps(self, swaps: Swaps) -> None:
        bits = self._bits
        for a, b in swaps:
            if bits.holder[slot_at(a)] == EMPTY:
                pairs.move(bits, slot_at(b), a)
            elif bits.holder[slot_at(b)] == EMPTY:
                pairs.move(bits, slot_at(a), b)
            else:
                pairs.swap(bits, slot_at(a), slot_at(b))

    def add_sweep(self, part: DensePart, visit: Visit) -> None:
        bits, moves = self._bits, visit.offer.packing.moves
        self._turn(part.before)
        self.add_swaps(visit.swaps)
        for site in visit.offer.start:
            bits.flush(slot_at(site))
        for here, there in moves:
            self._move(here, there)
        self._sweep(part, visit)
        for index, slot in zip(visit.order, visit.offer.schedule.end, strict=True):
            bits.holder[slot] = part.block.qubits[index]
        for there, here in reversed(moves):
            self._move(here, there)
        self._turn(part.after)

    def _sweep(self, part: DensePart, visit: Visit) -> None:
        """A parity is a set of places, as the bits of a number."""
        schedule, pivots = visit.offer.schedule, iter(visit.order)
        parity = {slot: 1 << place for place, slot in zip(visit.order, schedule.start, strict=True)}
        waiting: dict[int, list[Phase]] = defaultdict(list)
        for a, b, angle in part.block.rotations:
            waiting[1 << a | 1 << b].append(angle)
        untilted = sum(1 << place for place in part.tilts)
        for control, target in schedule.gates:
            if target == TURN:
                pivot, target = next(pivots), control
                if pivot in part.tilts:
                    self._rotate(target, parity[target], waiting, untilted)
                    self._tilt(target, part.tilts[pivot])
                    untilted ^= 1 << pivot
            else:
                self._cx(control, target)
                parity[target] ^= parity[control]
            self._rotate(target, parity[target], waiting, untilted)
        left_out = sum(abs(angle) / 2 for angles in waiting.values() for angle in angles)
        if left_out > visit.offer.error + 1e-12:
            raise RuntimeError("a sweep has missed a rotation; please report this")

    def _rotate(
        self, slot: int, parity: int, waiting: dict[int, list[Phase]], untilted: int
    ) -> None:
        """A rotation is due once the earlier of its qubits, the lowest bit, has had its turn."""
        if not parity & -parity & untilted:
            for angle in waiting.pop(parity, ()):
                pairs.turn_about_z(self._bits, slot, angle)

    def _cx(self, control: int, target: int) -> None:
        bits = self._bits
        if site_of(control) == site_of(target):
            pairs.apply_block(bits, control, target, _CX, then_swap=False)
            return
        if z_flip(bits.pending[control]) != 0:
            bits.flush(control)
        bits.flush(target)
        bits.raw_cx(control, target)

    def _tilt(self, slot: int, angle: float) -> None:
        bits = self._bits
        if bits.dim(slot) == 2:
            bits.turn(slot, rx(angle))
        else:
            bits.flush(slot)
            bits.write(BitU(bit_of(slot), angle, -math.pi / 2, math.pi / 2), site_of(slot))

    def _move(self, here: int, there: int) -> None:
        pairs.move(
            self._bits, slot_at(here, HIGH if self._bits.dim(slot_at(here)) == 4 else LOW), there
        )

    def _turn(self, turns: Mapping[int, list[Turn]]) -> None:
        slots = self._slots()
        for qubit, gates in turns.items():
            for gate in gates:
                if isinstance(gate, ParameterExpression):
                    pairs.turn_about_z(self._bits, slots[qubit], gate)
                else:
                    self._bits.turn(slots[qubit], gate)

    def _seat(self, sites: Sequence[int]) -> None:
        for qubit, site in enumerate(sites):
            self._bits.claim(qubit, site)

    def _slots(self) -> dict[int, int]:
        return {qubit: slot for slot, qubit in enumerate(self._bits.holder) if qubit != EMPTY}

    def _flush(self) -> dict[int, int]:
        slots = self._slots()
        for slot in slots.values():
            self._bits.flush(slot)
        return slots
