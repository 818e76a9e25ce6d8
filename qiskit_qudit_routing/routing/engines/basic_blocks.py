"""Routes a program with control flow, one basic block at a time.

1. Choose the layout for all the program's gates in a row, since it has to suit the blocks too.
2. Let the portfolio route each basic block from where the last one ended. Inside control flow, a
   block ends with its qubits where it found them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...ir.control_flow import route_program
from ...ir.program import Program, Routed, Step, is_interaction
from ..job import Candidate, Job


def basic_block_candidates(job: Job) -> Iterator[Candidate]:
    """One candidate, without an estimate, named for the engine that routed the most gates."""
    program = Program(job.steps)
    size = sum(1 for _ in program.all_steps())
    job = replace(job, bound=math.inf, is_block=True, engines=None)
    gates_by_engine = Counter[str]()

    def route_block(steps: list[Step], sites: Sequence[int], is_nested: bool) -> Routed:
        share = min(1, len(steps) / max(size, 1))
        may_leak = is_nested and not job.options.binds_separately  # See ir/writing.py.
        needs_plain_gates = may_leak and any(step.item.is_parameterized() for step in steps)
        block = replace(
            job,
            steps=steps,
            chip=job.chip.as_qubits if needs_plain_gates else job.chip,
            tolerance=0.0 if is_nested else share * job.tolerance,  # A loop repeats any rounding.
            start=sites,
            restore=is_nested,
            share=share,
            memo={},
        )
        routed = job.route_block(block)
        gates_by_engine[routed.engine] += sum(map(is_interaction, steps))
        return routed

    start = job.start
    if start is None:
        gates = [s for s in program.all_steps() if s.item.is_standard_gate() or is_interaction(s)]
        start = job.route_block(replace(job, steps=gates, memo={})).start
    routed = route_program(program, start, route_block)
    idle = "search" if job.options.strategy == "auto" else job.options.strategy
    yield Candidate(
        max(gates_by_engine, key=gates_by_engine.__getitem__, default=idle), 0.0, lambda: routed
    )
