"""What each gate of a job on qudit data is, and what the gates that carry it cost on the chip."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Operation

from ....codegen.lower.qudit_data import PairBlock, gathered, identity_of
from ....cost.counts import CostModel, Work, count_gates, count_work, times_run, work_in
from ....cost.pairs import PairCosts, pair_costs_of
from ....gates import ControlledUnitary, Multiplexer, QuditCXTilde, SiteInstruction, TwoSiteUnitary
from ....gates.evolution import GeneratedGate
from ....gates.operators import is_unbound, matrix_on_levels
from ....gates.unitary import (
    TOLERANCE,
    nearest_unitary,
    reflection_projectors,
    with_sites_exchanged,
)
from ....ir.program import Placed, Step, is_interaction, single_step_circuit
from ....synthesis.controlled import (
    Branches,
    actions_of,
    controlled_layers,
    local_factors,
    split_branches,
)
from ....synthesis.elementary import to_elementary
from ....synthesis.steps import SignStep
from ....synthesis.steps import Step as SynthesisStep
from ....synthesis.two_qubit import two_qubit_steps
from ....synthesis.two_qudit import onto_levels
from ...job import Job
from .carriers import copy_hop, swap_hops
from .paths import MAX_RELAY_LEVELS

_SHARE_SAVED = 0.7
"""Of the cheaper of two gates on one pair, such as a SWAP beside another gate, as a rule."""
_GATES_IF_UNBOUND, _NO_WAY = 2.0, 1e4


class GateCosts:
    """Remembers each answer, since the search routes the same gates many times."""

    def __init__(self, job: Job, model: CostModel) -> None:
        self.chip, self.dims, self._model = job.chip, job.dims, model
        self._usual_levels = sorted(job.chip.all_levels)[job.chip.num_sites // 2]
        self._described: dict[object, Interaction] = job.memo.setdefault(GateCosts, {})
        self._strengths: dict[Interaction, float] = {}
        # Each operation is kept with its cost, so that its id is not given to another.
        self._costs: dict[int, tuple[Operation, float]] = {}
        self._native = job.device.gate_set and pair_costs_of(job.device, job.options.given_model)
        job.memo[PairCosts] = self._native  # Kept until the lowering needs it.

    def interaction(self, step: Step) -> Interaction | None:
        """The description of a two-qudit gate; None for any other step."""
        if not is_interaction(step):
            return None
        item, dims = step.item, (self.dims[step.qubits[0]], self.dims[step.qubits[1]])
        operation = item.operation
        if is_unbound(operation):  # Nothing is known of it but that it needs an edge.
            return Interaction(np.zeros((0, 0)), dims, native=(operation, 0), two_site=1)
        is_named = item.is_standard_gate() or isinstance(operation, SiteInstruction)
        key = identity_of(operation) if is_named else id(item)
        if key not in self._described:
            self._described[key] = interaction_of(operation, dims, self.merges)
        return self._described[key]

    def strength(self, gate: Interaction | None) -> float:
        """About what each further site between a gate's qudits costs: a swap, or a relay hop."""
        if gate is None or gate.factors is not None or gate.is_swap:
            return 0
        if gate not in self._strengths:
            d = max(gate.dims)
            sizes = {2 if len(view.parts.branches) == 1 else d for view in gate.views}
            ways = [[hop.gate for hop in swap_hops((0, 1), d)]]
            for size in sizes:
                if size * d <= min(self._usual_levels, MAX_RELAY_LEVELS):
                    hop = copy_hop((0, 1), size, (d, d))
                    ways.append([hop.gate, hop.undo])
            self._strengths[gate] = min(sum(map(self.cost, way)) for way in ways)
        return self._strengths[gate]

    def cost(self, operation: Operation, sites: Sequence[int] = ()) -> float:
        """The model's cost, times the edge's weight if ``sites`` are given."""
        if (
            id(operation) not in self._costs
            and self._native
            and isinstance(operation, SiteInstruction)
        ):
            self._costs[id(operation)] = operation, self._native_cost(operation, self._native)
        if id(operation) not in self._costs:
            work: Sequence[Work] = [Placed(operation, (*range(operation.num_qubits),))]
            if self._model.elementary and isinstance(operation, SiteInstruction):
                # Most gates on qudits are no reflections, so only lowering tells this count.
                lowered = work_in(to_elementary(single_step_circuit(operation)))
                work = [each for each in lowered if len(each.sites) == operation.num_qubits]
            counts = count_work(work, data_levels=max(self.dims))
            self._costs[id(operation)] = operation, self._model.cost(counts)
        cost = self._costs[id(operation)][1]
        return cost * self.chip.neighbours[sites[0]][sites[1]] if cost and sites[1:] else cost

    def _native_cost(self, gate: SiteInstruction, costs: PairCosts) -> float:
        """On sites of the usual size. One-site gates merge into the pulses that are there."""
        if gate.num_qubits == 1:
            return 0.0
        sizes = gate.dims[0], gate.dims[1]
        dims = max(sizes[0], self._usual_levels), max(sizes[1], self._usual_levels)
        if is_unbound(gate):
            return _GATES_IF_UNBOUND
        matrix = nearest_unitary(gate.level_matrix())
        way = costs.cheapest(matrix, sizes, costs.rule_costs.library.toolbox(dims))
        return _NO_WAY if way is None else way.cost

    @property
    def merges(self) -> bool:
        """Are the gates on a pair compiled as one? They are for a gate set."""
        return self._native is not None

    def saved_by_merging(self, one: float, other: float) -> float:
        """What two gates of these costs save, if they are compiled as one."""
        return _SHARE_SAVED * min(one, other)

    def total_when_merged(self, gates: Sequence[Placed]) -> float:
        """A SWAP comes as three gates, which save nothing among themselves."""
        total = self.total(gates)
        for block in gathered(gates) if self.merges else ():
            if isinstance(block, PairBlock) and len(block.placed) > 1:
                kinds = Counter[int]()
                for operation, sites, _, _ in block.placed:
                    kinds[id(operation)] += self.cost(operation, sites)  # type: ignore[assignment]
                dearest = max(kinds.values())
                total -= self.saved_by_merging(kinds.total() - dearest, math.inf)
        return total

    def total(self, gates: Iterable[Placed]) -> float:
        return sum(
            times_run(operation) * sum(self.total(body.placed) for body in bodies)
            if bodies
            else self.cost(operation, sites)
            for operation, sites, _, bodies in gates
        )


# Describes each two-qudit gate as the controlled gates that the router can carry.


class View(NamedTuple):
    """A gate as controlled by its operand ``control``, 0 or 1."""

    control: int
    actions: np.ndarray
    parts: Branches


@dataclass(eq=False)
class Interaction:
    """A two-qudit gate. It is a product, or has ``views``, or else has ``layers``.

    Attributes:
        factors: the unitaries on each qudit, if the gate is their product.
        views: the ways to see it as one controlled gate.
        layers: products and controlled gates that give it in turn.
        native: the one operation that applies it on neighbours, with its first operand.
        two_site: the number of two-site gates that it takes on neighbours.
        firing: the gates that have been built to apply it at the end of a relay.
    """

    matrix: np.ndarray
    dims: tuple[int, int]
    factors: tuple[np.ndarray, np.ndarray] | None = None
    views: list[View] = field(default_factory=list)
    layers: list[Interaction] = field(default_factory=list)
    native: tuple[Operation, int] | None = None
    two_site: int = 0
    is_swap: bool = False
    firing: dict[tuple, Any] = field(default_factory=dict)


def interaction_of(
    operation: Operation, dims: tuple[int, int], stays_whole: bool = False
) -> Interaction:
    """The description of a bound gate on qudits of ``dims`` levels.

    It ``stays_whole`` for a gate set, which compiles it better than its layers.
    """
    gate = _described(nearest_unitary(matrix_on_levels(operation, dims)), dims, stays_whole)
    if gate.factors is None and stays_whole:
        gate.native, gate.two_site = (operation, 0), 1
    elif gate.factors is None and not isinstance(operation, TwoSiteUnitary | GeneratedGate):
        gate.native, gate.two_site = (
            (operation, 0),
            count_gates(single_step_circuit(operation)).two_site,
        )
    return gate


def _described(matrix: np.ndarray, dims: tuple[int, int], stays_whole: bool = False) -> Interaction:
    gate = Interaction(matrix, dims, factors=local_factors(matrix, dims))
    if gate.factors is not None:
        return gate
    for control in (0, 1):
        if (actions := actions_of(matrix, dims, control)) is not None:
            gate.views.append(View(control, actions, split_branches(actions)))
    if gate.views:
        gate.views.sort(key=lambda view: len(view.parts.branches))
        gate.native, gate.two_site = (_as_one_gate(gate.views[0].actions), gate.views[0].control), 1
        return gate
    gate.is_swap = dims[0] == dims[1] and np.abs(matrix - _swap_matrix(dims[0])).max() < TOLERANCE
    if stays_whole:
        return gate
    gate.layers = _swap_layers(dims[0]) if gate.is_swap else _layers(matrix, dims)
    gate.two_site = sum(layer.two_site for layer in gate.layers)
    return gate


def _layers(matrix: np.ndarray, dims: tuple[int, int]) -> list[Interaction]:
    if projectors := reflection_projectors(matrix, dims):
        frame, levels = onto_levels(projectors[0])
        turn = np.kron(np.eye(dims[1]), frame)
        fires = np.diag(np.isin(range(dims[0]), levels))
        matrices = [turn, np.eye(len(matrix)) - 2 * np.kron(projectors[1], fires), turn.conj().T]
    elif dims == (2, 2):
        matrices = [_two_qubit_matrix(step) for step in two_qubit_steps(matrix)]
    else:
        matrices = controlled_layers(matrix, dims)
    return [_described(layer, dims) for layer in matrices]


def _two_qubit_matrix(step: SynthesisStep) -> np.ndarray:
    if isinstance(step, SignStep):
        return np.diag(np.where(np.arange(4) == step.a + 2 * step.b, -1, 1 + 0j))
    return np.kron(step.matrix, np.eye(2)) if step.site else np.kron(np.eye(2), step.matrix)


def _swap_layers(d: int) -> list[Interaction]:
    outer = interaction_of(QuditCXTilde(d), (d, d))
    inner = _described(with_sites_exchanged(outer.matrix, (d, d)), (d, d))
    inner.native = (QuditCXTilde(d), 1)
    return [outer, inner, outer]


def _as_one_gate(actions: np.ndarray) -> Operation:
    changes = np.abs(actions - np.eye(len(actions[0]))).max(axis=(1, 2)) > TOLERANCE
    firing = actions[changes]
    if np.abs(firing - firing[0]).max() < TOLERANCE:
        return ControlledUnitary(np.flatnonzero(changes).tolist(), firing[0], len(actions))
    return Multiplexer(actions)


def _swap_matrix(d: int) -> np.ndarray:
    return np.eye(d * d).reshape(d, d, -1).transpose(1, 0, 2).reshape(d * d, -1)
