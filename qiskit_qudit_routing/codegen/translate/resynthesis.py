"""Merges the gates that follow each other on one pair of sites, and writes them anew if it pays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Operation
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator
from qiskit.synthesis import TwoQubitBasisDecomposer, TwoQubitWeylDecomposition

from ...cost.counts import count_work
from ...gates.operators import exact_weyl
from ...ir.matrices import IDENTITY, Matrix, as_matrix, euler_angles, on_both, product
from ...ir.program import Phase, Placed, has_matrix
from ...ir.tolerance import NEAR, NOISE, ErrorBudget
from .entanglers import CX_ONLY, Entangler, dressed_as, phase_and_distance
from .one_qubit import matrix_of

_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


class PairBlock(NamedTuple):
    """Gates on two sites, from the first that acts on both."""

    sites: tuple[int, ...]
    gates: list[Placed]


class Rewrite(NamedTuple):
    """Gates on qubits 0 and 1 that equal a block once the phase is added, to within ``error``."""

    cost: float
    gates: list[Placed]
    phase: float
    error: float


def in_blocks(placed: Sequence[Placed]) -> list[Placed | PairBlock]:
    """The same work, with each run of bound plain gates on a pair of sites as one block."""
    grouped: list[Placed | PairBlock] = []
    open_on: dict[int, PairBlock] = {}
    for each in placed:
        sites = each.sites
        block = open_on.get(sites[0]) if sites else None
        can_join = not each.bodies and has_matrix(each.operation) and 0 < len(sites) < 3
        if can_join and block is not None and open_on.get(sites[-1]) is block:
            block.gates.append(each)
            continue
        for site in list(open_on) if each.bodies or not sites else sites:
            for closed in open_on[site].sites if site in open_on else ():
                del open_on[closed]
        if can_join and len(sites) == 2:
            block = open_on[sites[0]] = open_on[sites[1]] = PairBlock(sites, [each])
            grouped.append(block)
        else:
            grouped.append(each)
    return grouped


def resynthesised(
    placed: Sequence[Placed],
    entanglers: Callable[[int, int], list[Entangler] | None],
    error_budget: ErrorBudget,
    phases: list[Phase],
    least: int = 1,
) -> list[Placed]:
    """Each block in as few of its edge's gates as it takes; as it is where that gives None.

    Blocks with fewer than ``least`` two-qubit gates stay as they are too.
    """
    result: list[Placed] = []
    for each in in_blocks(placed):
        if not isinstance(each, PairBlock):
            result.append(each)
            continue
        is_long = sum([len(gate.sites) - 1 for gate in each.gates]) >= least
        offered = entanglers(*each.sites) if is_long else None
        rewrite = None if offered is None else _cheaper(each, offered, error_budget)
        result += each.gates if rewrite is None else moved_onto(rewrite, each.sites, phases)
    return result


def moved_onto(rewrite: Rewrite, sites: Sequence[int], phases: list[Phase]) -> list[Placed]:
    phases.append(rewrite.phase)
    return [Placed(gate.operation, tuple(sites[k] for k in gate.sites)) for gate in rewrite.gates]


def synthesised(
    matrix: np.ndarray, offered: list[Entangler], error_budget: ErrorBudget, below: float = math.inf
) -> Rewrite | None:
    """The cheapest rewrite that the error budget affords, if one has a cost below the given one."""
    rewrites = [each for each in _rewrites(matrix, offered, below) if each.cost < below]
    for rewrite in sorted(rewrites, key=lambda each: each.cost):
        if rewrite.error < 4 * NEAR and error_budget.spend(rewrite.error):
            return rewrite
    return None


def in_cx(matrix: np.ndarray, error_budget: ErrorBudget) -> Rewrite:
    """Any two-qubit unitary in standard gates. Rotations make every one, so this cannot fail."""
    rewrite = synthesised(matrix, CX_ONLY, error_budget)
    return rewrite or _by_rotations(exact_weyl(matrix), NOISE, CX_ONLY[0])


def _cheaper(
    block: PairBlock, offered: list[Entangler], error_budget: ErrorBudget
) -> Rewrite | None:
    pairs = [gate for gate in block.gates if len(gate.sites) == 2]
    own = {each.kind.name: each for each in reversed(offered)}
    if len(pairs) == 1 and pairs[0].operation.name in own:
        return None
    per_cx = min((each.loss for each in offered if each.kind.makes_cx), default=math.inf)

    def cost_of(gate: Placed) -> float:
        if (native := own.get(gate.operation.name)) is not None:
            return native.loss_at(native.law and gate.operation.params[0])
        return per_cx * count_work([gate]).two_site

    cost = sum(map(cost_of, pairs))
    below = cost * (1 - 1e-9) if cost >= 0 else math.inf  # Not a number: no CX, and none needed.
    return synthesised(_matrix_of(block), offered, error_budget, below)


def _rewrites(matrix: np.ndarray, offered: list[Entangler], below: float) -> Iterator[Rewrite]:
    weyl = exact_weyl(matrix)
    coordinates = np.abs([weyl.a, weyl.b, weyl.c])
    size = int(np.count_nonzero(coordinates >= NEAR))
    if not size:
        yield _by_rotations(weyl, NEAR, CX_ONLY[0])
    for each in {each.kind.name: each for each in reversed(offered)}.values():
        kind, sites = each.kind, (1, 0) if each.is_turned else (0, 1)
        if kind.is_free_rotation and size * each.loss_at(0) < below:
            yield from (_by_rotations(weyl, reach, each) for reach in (NEAR, NOISE))
        elif kind.matrix is not None:
            seen = matrix[_EXCHANGED] if each.is_turned else matrix
            if each.loss < below and abs(kind.coordinates - coordinates).max() < NEAR:
                yield _by_one(seen, each, sites)
            elif max(2, size) * each.loss < below and kind.decomposer is not None:
                yield _by_qiskit(kind.decomposer, seen, each, sites)
        if kind.as_cz and 2 * size * each.loss < below:  # Exact also where Qiskit rounds.
            yield _by_rotations(weyl, NOISE, each)


def _by_rotations(weyl: TwoQubitWeylDecomposition, reach: float, each: Entangler) -> Rewrite:
    terms = list(
        zip((lib.RXXGate, lib.RYYGate, lib.RZZGate), (weyl.a, weyl.b, weyl.c), strict=True)
    )
    kept = [Placed(kind(-2 * angle), (0, 1)) for kind, angle in terms if abs(angle) >= reach]
    error = sum(abs(angle) for _, angle in terms if abs(angle) < reach)
    before, after = (map(as_matrix, pair) for pair in ((weyl.K2r, weyl.K2l), (weyl.K1r, weyl.K1l)))
    gates, phase = _between([*before], kept, [*after], (0, 1))
    uses = 1 if each.kind.is_free_rotation else 2
    cost = uses * sum(each.loss_at(gate.operation.params[0]) for gate in kept)
    return Rewrite(cost, gates, phase + weyl.global_phase, error)


def _by_one(matrix: np.ndarray, each: Entangler, on: tuple[int, int]) -> Rewrite:
    dressing, error = dressed_as(np.asarray(each.kind.matrix), matrix)
    gates, phase = _between(dressing.before, [Placed(each.kind.gate, on)], dressing.after, on)
    return Rewrite(each.loss, gates, phase + dressing.phase, error)


def _by_qiskit(
    decomposer: TwoQubitBasisDecomposer, matrix: np.ndarray, each: Entangler, on: tuple[int, int]
) -> Rewrite:
    circuit = decomposer(matrix, approximate=False)
    site_of = dict(zip(circuit.qubits, on, strict=True))
    gates = [
        Placed(
            each.kind.gate if len(item.qubits) == 2 else item.operation,
            tuple(site_of[qubit] for qubit in item.qubits),
        )
        for item in circuit.data
    ]
    cost = each.loss * sum(len(gate.sites) == 2 for gate in gates)
    return Rewrite(cost, gates, *phase_and_distance(_matrix_of(PairBlock(on, gates)), matrix))


def _between(
    before: Sequence[Matrix], middle: list[Placed], after: Sequence[Matrix], sites: Sequence[int]
) -> tuple[list[Placed], float]:
    angles = [euler_angles(matrix) for matrix in (*before, *after)]
    turns = [Placed(lib.UGate(*each[:3]), (sites[k % 2],)) for k, each in enumerate(angles)]
    return [*turns[:2], *middle, *turns[2:]], sum(each[3] for each in angles)


def _matrix_of(block: PairBlock) -> np.ndarray:
    matrix, pending = np.eye(4, dtype=complex), [IDENTITY, IDENTITY]
    for gate in block.gates:
        place = block.sites.index(gate.sites[0])
        if len(gate.sites) == 1:
            pending[place] = product(matrix_of(gate.operation), pending[place])
        else:
            own = _pair_matrix(gate.operation)
            matrix = (own[_EXCHANGED] if place else own) @ on_both(pending[0], pending[1]) @ matrix
            pending = [IDENTITY, IDENTITY]
    return on_both(pending[0], pending[1]) @ matrix


def _pair_matrix(gate: Operation) -> np.ndarray:
    return gate.to_matrix() if has_matrix(gate) else Operator(gate).data
