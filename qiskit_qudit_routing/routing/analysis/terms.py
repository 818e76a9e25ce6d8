"""A basic block as terms in runs: what must be carried out, and what may change places."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...ir.program import Program
from ...ir.unrolling import narrowed
from ..job import Job
from . import kinds
from .gate_list import ROW_LENGTH, ChainOrder, GateList
from .kernels import LARGEST_ROUNDING, Merger, analyse, ran_short

_SHARE_OF_TOLERANCE = 0.5
"""What the analysis may spend. The rest is for the engine that reads it."""


@dataclass(frozen=True)
class Analysis:
    """A basic block as terms in runs; see :mod:`.kernels`.

    Attributes:
        terms: what an engine carries out, in an order that respects every run.
        operands: three per term; those past its arity are unused.
        free_turns: rows of (run, index of the angle, level) for each unbound one-qubit turn.
        final_turns: each qubit's gate after its last run.
        renamed: which qubit ends up carrying each of the input's, after SWAPs are dropped.
        error: how far rounding has taken it from the gates, in operator norm.
    """

    gates: GateList
    terms: np.ndarray
    operands: np.ndarray
    runs: np.ndarray
    turns: np.ndarray
    blocks: np.ndarray
    free_turns: np.ndarray
    final_turns: np.ndarray
    renamed: np.ndarray
    error: float

    @classmethod
    def of(cls, gates: GateList, job: Job) -> Analysis:
        """These gates stand for the job's steps, and are rounded within its tolerance."""
        merger = _merged(gates, job, drops_tiny_blocks=True)
        if ran_short(merger):
            # Many tiny gates may have vanished one by one, which together are not tiny.
            merger = _merged(gates, job, drops_tiny_blocks=False)
        num_terms, num_runs, num_blocks = merger.counts
        terms, operands = merger.terms[:num_terms], merger.operands[:num_terms]
        kept, turned = terms["kind"] < kinds.FREE_TURN, terms["kind"] == kinds.FREE_TURN
        on = operands[turned, 0]
        return cls(
            gates,
            terms[kept],
            operands[kept],
            merger.runs[:num_runs],
            merger.turns[:num_runs],
            merger.blocks[:num_blocks],
            np.column_stack([on["run"], terms["source"][turned], on["level"]]),
            merger.pending,
            merger.renamed[: gates.num_qubits],
            float(merger.error[0]),
        )

    def without_tiny_rotations(self, tolerance: float) -> Analysis:
        """The smallest go first, for as long as the whole error stays within ``tolerance``."""
        errors = np.abs(self.terms["angle"]) / 2
        tiny = np.flatnonzero((self.terms["kind"] == kinds.ROTATION) & (errors < LARGEST_ROUNDING))
        tiny = tiny[np.argsort(errors[tiny], kind="stable")]
        tiny = tiny[self.error + np.cumsum(errors[tiny]) <= tolerance]
        if not len(tiny):
            return self
        terms, operands = (np.delete(each, tiny, axis=0) for each in (self.terms, self.operands))
        return replace(self, terms=terms, operands=operands, error=self.error + errors[tiny].sum())

    def with_durations(self, layers: Mapping[str, int]) -> Analysis:
        """The same, with the layers that each measurement and reset lasts."""
        alone = np.flatnonzero(self.terms["kind"] == kinds.ALONE)
        if not (len(alone) and layers):
            return self
        terms, opaques = self.terms.copy(), self.gates.opaques
        terms["gates"][alone] = [
            layers.get(opaques[k].item.name, 0) for k in terms["source"][alone]
        ]
        return replace(self, terms=terms)

    @property
    def num_qubits(self) -> int:
        return self.gates.num_qubits

    @property
    def width(self) -> int:
        """The number of qubits, scratch included."""
        return len(self.final_turns)

    @cached_property
    def used(self) -> np.ndarray:
        """Which entries of ``operands`` count."""
        return np.arange(3) < self.terms["arity"][:, None]

    @cached_property
    def run_sizes(self) -> np.ndarray:
        """How many of ``terms`` each run holds."""
        return np.bincount(self.operands["run"][self.used], minlength=len(self.runs))

    @cached_property
    def plain_gates(self) -> int:
        """The CX that the terms would take with all-to-all coupling."""
        arity = self.terms["arity"]
        return int(self.terms["gates"][arity == 2].sum() + 6 * np.count_nonzero(arity == 3))


def analysis_of(job: Job) -> Analysis:
    """The job with its gates on three or more qubits unrolled, so that no term has over two."""
    return job.shared(_narrow_analysis, on_any_chip=True)


def _narrow_analysis(job: Job) -> Analysis:
    return analysed(narrowed(job.steps, lambda _: False), job)


def analysed(
    program: Program, job: Job, chain_order: ChainOrder = sorted, lift: bool = False
) -> Analysis:
    """A program that is equal to the job's steps; the last arguments are :class:`GateList`'s."""
    gates = GateList(program.steps, job.num_qubits, chain_order, lift)
    gates.phases += program.phases
    return Analysis.of(gates, job)


def _merged(gates: GateList, job: Job, drops_tiny_blocks: bool) -> Merger:
    rows = np.array(gates.rows, dtype=np.int32).reshape(-1, ROW_LENGTH)
    width = gates.num_qubits + gates.num_scratch
    most = int(np.count_nonzero(rows[:, 0] != kinds.ONE_QUBIT))
    merger = Merger(
        terms=np.zeros(most, kinds.TERM),
        operands=np.zeros((most, 3), kinds.OPERAND),
        runs=np.zeros(3 * most, kinds.RUN),
        turns=np.empty((3 * most, 4), complex),
        blocks=np.empty((most, 4, 4), complex),
        counts=np.zeros(3, np.int64),
        pending=np.tile(np.eye(2, dtype=complex).ravel(), (width, 1)),
        last_run=np.full(width, -1, np.int64),
        last_term=np.full(width, -1, np.int64),
        renamed=np.arange(width, dtype=np.int64),
        work=np.empty((3, 4, 4), complex),
        error=np.zeros(1),
        budget=float(_SHARE_OF_TOLERANCE * job.tolerance),
        drops_tiny_blocks=drops_tiny_blocks,
        commute="commutation" not in job.options.without,
    )
    analyse(merger, rows, gates.matrices)
    return merger
