"""The loss of a routed circuit, and the objective by which candidates are chosen."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..device.calibration import loss_from
from ..device.device import QuditDevice, as_device
from ..device.plain_gates import DEAD_ERROR
from ..gates import as_site_instruction
from .counts import CostModel, Work, count_work, record_of, times_run, work_in
from .schedule import ErrorTable, seconds_of, starts_before_end

_JUMPS = ("break_loop", "continue_loop")

DEAD_LOSS = 1000.0
"""What the objective charges for a dead instruction. It is finite, so that candidates which cannot
avoid one are still ranked by the rest."""


def is_judged_by_loss(device: QuditDevice, cost_model: CostModel | None = None) -> bool:
    """Is the objective the loss? It is on a device with gate errors, unless a model is given."""
    return cost_model is None and any(device.calibration.edge_error.values())


def objective_of(
    routed: QuantumCircuit, device: QuditDevice, cost_model: CostModel | None = None
) -> float:
    """The loss, or else the model's cost plus its ``depth_weight`` for each two-site layer."""
    data_levels = record_of(routed).get("data_levels", 2)
    return objective_of_work(work_in(routed), device, cost_model, data_levels)


def loss_of(routed: QuantumCircuit, device: QuditDevice | Target | BackendV2) -> float:
    """Minus the log of the estimated success probability, from gates, readout and waiting.

    That is the product of the reported average fidelities. ``simulation.estimate_success`` reads
    the same figures as chances of an error, which are ``(d + 1) / d`` times as high for a gate on
    ``d`` states: so minus its log is up to a quarter higher where two-qubit gates dominate.

    Instructions run as late as they can. A site waits whenever it has nothing to do, from its
    first gate to the end of the circuit. The loss is ``math.inf`` if the circuit uses a dead gate
    or readout: one whose error is 0.5 or more.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> from qiskit_qudit_routing import loss_of, route
        >>> backend, circuit = GenericBackendV2(3, seed=0), QuantumCircuit(3)
        >>> _ = circuit.ccx(0, 1, 2), circuit.measure_all()
        >>> 0 < loss_of(route(circuit, backend), backend) < 0.1
        True
    """
    exposure = Exposure(work_in(routed), as_device(device))
    return math.inf if exposure.dead else exposure.loss()


def dead_instructions(routed: QuantumCircuit, device: QuditDevice) -> list[str]:
    """The dead gates and readouts that a circuit uses, each as in ``"cz on 3, 4"``."""
    dead = Exposure(work_in(routed), device).dead
    return [f"{name} on {', '.join(map(str, sites))}" for name, sites in sorted(dead)]


def objective_of_work(
    work: Sequence[Work], device: QuditDevice, cost_model: CostModel | None, data_levels: int = 2
) -> float:
    if is_judged_by_loss(device, cost_model):
        return loss_of_work(work, device)
    if cost_model is not None and (table := cost_model.error_table(device)) is not None:
        return Exposure(work, device, table).loss()
    return weighted_count(work, device, cost_model or CostModel(), data_levels)


def weighted_count(
    work: Sequence[Work], device: QuditDevice, model: CostModel, data_levels: int = 2
) -> float:
    native = () if device.is_bare else device.qubit_target.operation_names
    counts = count_work(work, native, data_levels)
    return model.cost(counts) + model.depth_weight * counts.depth


def loss_of_work(work: Sequence[Work], device: QuditDevice) -> float:
    """The loss, with ``DEAD_LOSS`` for each use of a dead instruction."""
    return Exposure(work, device).loss()


@dataclass(slots=True, eq=False)
class _Charge:
    """One kind of instruction at one place, and how often it runs.

    Attributes:
        first: where in the order of instructions it first runs.
        on_upper_levels: per site. It is empty for a barrier or a delay, which act on no level.
        loop: for a loop, one turn of it. ``uses`` then counts its turns.
    """

    sites: tuple[int, ...]
    first: int
    duration: float = 0.0
    loss: float = 0.0
    on_upper_levels: tuple[bool, ...] = ()
    uses: int = 0
    loop: Exposure | None = None
    operation: Operation | None = None


class Exposure:
    """What some work suffers on a device, if each instruction runs as late as it can.

    Each block of control flow counts once, in line. A ``for`` loop runs turn after turn.

    Attributes:
        errors: the loss from its instructions' own errors, with ``DEAD_LOSS`` for a dead one.
        dead: the name and sites of each dead instruction that it uses.
        duration: its length in seconds.
        waiting: per site, the seconds for which it is in use but has nothing to do.
        raised: per site, the seconds of those between two instructions on its upper levels.
    """

    def __init__(
        self, work: Sequence[Work], device: QuditDevice, table: ErrorTable | None = None
    ) -> None:
        self._device, self._table = device, table or ErrorTable(device)
        self.dead: set[tuple[str, tuple[int, ...]]] = set()
        self._charges: dict[object, _Charge] = {}
        self._order: list[_Charge] = []
        self._read(work)
        self._schedule()

    def on(self, site_for: Sequence[int]) -> Exposure:
        """That of the same work on other sites, which is quicker than reading it again."""
        moved = Exposure((), self._device, self._table)
        new = {}
        for charge in dict.fromkeys(self._order):
            sites = tuple([site_for[site] for site in charge.sites])
            if charge.loop is not None:
                turn = charge.loop.on(site_for)
                made = _Charge(sites, 0, charge.uses * turn.duration, turn.errors, loop=turn)
                moved.dead |= turn.dead
            elif charge.operation is not None:
                made = moved._charge(charge.operation, sites)
            else:
                made = _Charge(sites, 0, charge.duration)
            new[charge], made.first, made.uses = made, charge.first, charge.uses
        moved._order = [new[charge] for charge in self._order]
        moved._charges = {
            (key[0], new[each].sites, *key[2:]) if isinstance(key, tuple) else key: new[each]
            for key, each in self._charges.items()
        }
        moved._schedule()
        return moved

    def _schedule(self) -> None:
        device = self._device
        order, charges = self._order, self._charges.values()
        starts = starts_before_end([c.sites for c in order], [c.duration for c in order])
        self.duration = max(starts, default=0.0)
        self.errors = sum((charge.uses * charge.loss for charge in charges), 0.0)
        self.waiting, self.raised = [0.0] * device.num_sites, [0.0] * device.num_sites
        self._in_use: dict[int, float] = {}
        self._busy = [0.0] * device.num_sites
        for charge in charges:
            self._occupy(charge, starts[charge.first])
        for site, seconds in self._in_use.items():
            self.waiting[site] = max(round(seconds - self._busy[site], 15), 0.0)
        if any(any(charge.on_upper_levels) for charge in charges):
            self._add_raised_time(starts)

    def loss(self) -> float:
        return self.errors + sum(
            self.waiting[site] * self._table.idle_rate(site)
            + (self.raised[site] and self.raised[site] * self._table.raised_rate(site))
            for site in self._in_use
        )

    def uses(self) -> Counter[tuple[str, tuple[int, ...]]]:
        """How often each instruction runs on each site or pair, by its name."""
        uses = Counter[tuple[str, tuple[int, ...]]]()
        for key, charge in self._charges.items():
            if charge.loop is not None:
                uses.update({each: charge.uses * n for each, n in charge.loop.uses().items()})
            elif charge.on_upper_levels and isinstance(key, tuple):
                uses[key[:2]] += charge.uses
        return uses

    @property
    def on_upper_levels(self) -> set[int]:
        """The sites whose upper levels it uses."""
        sites: set[int] = set()
        for charge in self._charges.values():
            sites.update(itertools.compress(charge.sites, charge.on_upper_levels))
            sites.update(charge.loop.on_upper_levels if charge.loop else ())
        return sites

    def _read(self, work: Sequence[Work]) -> None:
        charges, order, laws = self._charges, self._order, self._device.angle_laws
        for each in work:
            key: tuple = each.operation.name, each.sites
            if laws and key[0] in laws:
                key += (self._device.share_of_figures(each.operation),)
            charge = charges.get(key)
            if charge is None:
                if each.bodies or key[0] == "delay":
                    self._read_unusual(each)
                    continue
                charge = charges[key] = self._charge(each.operation, each.sites)
            charge.uses += 1
            order.append(charge)

    def _read_unusual(self, each: Work) -> None:
        """A delay or control flow, whose name does not tell its length."""
        place, turns = len(self._order), times_run(each.operation)
        if not each.bodies:
            seconds = seconds_of(each.operation, self._device) or 0.0
            self._order.append(_Charge(each.sites, place, seconds))
        elif turns == 1:
            for body in each.bodies:
                self._read(body.placed)
        elif turns:
            turn = Exposure(each.bodies[0].placed, self._device, self._table)
            sites = tuple({*each.sites, *turn._in_use})
            loop = _Charge(sites, place, turns * turn.duration, turn.errors, (), turns, turn)
            self._charges[place] = loop
            self._order.append(loop)
            self.dead |= turn.dead

    def _charge(self, operation: Operation, sites: tuple[int, ...]) -> _Charge:
        if operation.name == "barrier" or operation.name in _JUMPS:
            return _Charge(sites, len(self._order))
        error, duration = self._table.figures(operation, sites)
        loss = loss_from(error)
        if (error or 0) >= DEAD_ERROR:
            self.dead.add((operation.name, sites))
            loss = DEAD_LOSS
        instruction = as_site_instruction(operation)
        upper = tuple(dim > 2 for dim in instruction.dims) if instruction else (False,) * len(sites)
        return _Charge(sites, len(self._order), duration or 0.0, loss, upper, operation=operation)

    def _occupy(self, charge: _Charge, start: float) -> None:
        """A site is in use from its first gate on. Charges come in the order of their first use."""
        if (turn := charge.loop) is not None:
            for site, seconds in turn._in_use.items():
                self._in_use.setdefault(site, start - turn.duration + seconds)
                self._busy[site] += charge.uses * turn._busy[site]
                self.raised[site] += charge.uses * turn.raised[site]
        elif charge.on_upper_levels:
            for site in charge.sites:
                self._in_use.setdefault(site, start)
                self._busy[site] += charge.uses * charge.duration

    def _add_raised_time(self, starts: Sequence[float]) -> None:
        raised_at: dict[int, float] = {}
        for charge, start in zip(self._order, starts, strict=True):
            if charge.loop is not None:
                for site in charge.loop._in_use:
                    raised_at.pop(site, None)
            for site, is_upper in zip(charge.sites, charge.on_upper_levels, strict=False):
                if is_upper:
                    self.raised[site] += raised_at.get(site, start) - start
                    raised_at[site] = start - charge.duration
                elif site in raised_at:
                    del raised_at[site]
