"""Cuts a program into straight basic blocks for a router, and joins the results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit, Store
from qiskit.circuit.classical import expr

from ..gates.measurement import measures_level
from .program import JUMPS, Placed, Program, Routed, Step

BlockRouter = Callable[[list[Step], Sequence[int], bool], Routed]
"""Routes steps from the given sites; if the flag is set, every qubit must end where it began."""

_READOUT = ("measure", "barrier", "delay")


def split_readout(program: Program) -> tuple[Program, list[Step]]:
    """The program without its final measurements, and those, to be placed after all else."""
    body, readout = [], []
    busy_qubits: set[int] = set()
    busy_clbits: set[Clbit] = set()
    for step in reversed(program.steps):
        if (
            busy_qubits.isdisjoint(step.qubits)
            and (step.item.name in _READOUT or measures_level(step.item.name))
            and busy_clbits.isdisjoint(step.clbits)
        ):
            readout.append(step)
            continue
        body.append(step)
        busy_qubits.update(step.qubits)
        if not step.item.is_standard_gate():
            busy_clbits.update(step.clbits, _clbits_read(step))
    return Program(body[::-1], program.phases), readout[::-1]


def route_program(
    program: Program, start: Sequence[int], router: BlockRouter, *, restore: bool = False
) -> Routed:
    """Route basic block by basic block. A block ends with its qubits where it found them."""
    routed = Routed(start, start, phases=list(program.phases))
    for basic_block, divider in _basic_blocks(program):
        if basic_block:
            routed.extend(router(basic_block, routed.end, restore))
        if divider is not None:
            bodies = [route_program(b, routed.end, router, restore=True) for b in divider.bodies]
            sites = tuple(routed.end[qubit] for qubit in divider.qubits) if bodies else ()
            routed.placed.append(Placed(divider.item.operation, sites, divider.clbits, (*bodies,)))
    return routed


def is_straight(program: Program) -> bool:
    """Is the whole program one basic block?"""
    return not any(map(_divides, program.steps))


def place(step: Step, site_of: Sequence[int]) -> Placed:
    """A step that needs no routing, on its qubits' sites."""
    return Placed(step.item.operation, tuple(site_of[qubit] for qubit in step.qubits), step.clbits)


def unrouted(program: Program, site_of: Sequence[int]) -> Routed:
    """A program on the given sites as it is, whether or not they are coupled."""
    routed = Routed(site_of, site_of, phases=list(program.phases))
    for step in program.steps:
        bodies = tuple(unrouted(body, site_of) for body in step.bodies)
        routed.placed.append(place(step, site_of)._replace(bodies=bodies))
    return routed


def _basic_blocks(program: Program) -> Iterator[tuple[list[Step], Step | None]]:
    basic_block: list[Step] = []
    for step in program.steps:
        if _divides(step):
            yield basic_block, step
            basic_block = []
        else:
            basic_block.append(step)
    yield basic_block, None


def _divides(step: Step) -> bool:
    """Control flow of one-qubit operations needs no routing, so it ends no basic block."""
    if step.bodies:
        return any(_needs_routing(block) for block in step.item.operation.blocks)
    return not step.item.is_standard_gate() and step.item.name in JUMPS


def _needs_routing(block: QuantumCircuit) -> bool:
    for item in block.data:
        if item.is_control_flow():
            if any(map(_needs_routing, item.operation.blocks)):
                return True
        elif item.name in JUMPS or (len(item.qubits) > 1 and item.name != "barrier"):
            return True
    return False


def _clbits_read(step: Step) -> Iterator[Clbit]:
    """The bits in a condition, switch target or store, which need not be among its own."""
    operation = step.item.operation
    if isinstance(operation, Store):
        sources = [operation.lvalue, operation.rvalue]
    elif step.bodies:
        sources = [getattr(operation, name, None) for name in ("condition", "target")]
    else:
        return
    for source in sources:
        if isinstance(source, expr.Expr):
            parts = [variable.var for variable in expr.iter_vars(source)]
        else:
            parts = [source[0] if isinstance(source, tuple) else source]
        for part in parts:
            if isinstance(part, ClassicalRegister):
                yield from part
            elif isinstance(part, Clbit):
                yield part
