"""Collects a translation's output, and merges the one-qubit gates that follow each other."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

import networkx as nx
from qiskit.circuit import Operation, ParameterExpression
from qiskit.circuit import library as lib
from qiskit.circuit.library import CXGate, SwapGate
from qiskit.transpiler import TranspilerError

from ...device.device import QuditDevice
from ...device.plain_gates import TURNS
from ...gates.operators import is_unbound
from ...ir.matrices import IDENTITY, Matrix, is_scalar, product, z_flip
from ...ir.program import Phase, Placed, Routed, Step
from ...ir.ranges import AngleRanges
from ...ir.tolerance import ErrorBudget
from .one_qubit import SiteBasis, folded_into, matrix_of


class PlainWriter:
    """One-qubit gates wait until something else acts on their site.

    The global phase is ``phase`` plus ``phases``, which may be unbound.
    """

    def __init__(
        self,
        device: QuditDevice,
        basis: Callable[[int], SiteBasis],
        error_budget: ErrorBudget,
        ranges: AngleRanges,
    ) -> None:
        self.ranges = ranges
        self.placed: list[Placed] = []
        self.error_budget, self.phase, self.phases = error_budget, 0.0, list[Phase]()
        self._device, self._gates, self._basis = device, device.plain_gates, basis
        self._pending: dict[int, Matrix] = {}
        self._all_turn = TURNS not in self._gates.scarce

    def flush_all(self) -> None:
        for site in sorted(self._pending):
            self.flush(site)

    def turn(self, site: int, gate: Matrix) -> None:
        if gate is not IDENTITY:
            earlier = self._pending.get(site)
            self._pending[site] = gate if earlier is None else product(gate, earlier)

    def take_pending(self, site: int) -> Matrix:
        return self._pending.pop(site, IDENTITY)

    def flush(self, site: int) -> None:
        gate = self._pending.pop(site, None)
        if gate is not None and self._lacks_turns(site) and not is_scalar(gate):
            with self._elsewhere(site) as there:
                self.turn(there, gate)
        elif gate is not None:
            basis = self._basis(site)
            decomposition = basis.decompose(gate, True)
            if decomposition.error and not self.error_budget.spend(decomposition.error):
                decomposition = basis.decompose(gate, False)
            self.placed += [Placed(each, (site,)) for each in decomposition.gates]
            self.phase += decomposition.phase

    def write(self, placed: Placed) -> None:
        for site in placed.sites:
            self.flush(site)
        self.placed.append(placed)

    def add_one_qubit(self, gate: Operation, site: int) -> None:
        if self._lacks_turns(site) and is_unbound(gate):
            with self._elsewhere(site) as there:
                self.add_one_qubit(gate, there)
            return
        basis = self._basis(site)
        is_free = bool(gate.params) and is_unbound(gate)
        if (is_free or not basis.is_universal) and self._gates.runs(gate, (site,)):
            self.write(Placed(gate, (site,)))
        elif is_free:
            unbounded = basis.names - self._gates.limits.keys()
            names = unbounded if unbounded & FREE_TURNS else basis.names
            by_template = basis.template is not None and not names & FREE_TURNS
            names, about_x = (
                frozenset("u") if by_template else names,
                partial(self._in_one_pulse, site),
            )
            for part in with_unbound_rotations(gate, names, self.phases, about_x):
                if by_template and is_unbound(part):
                    decomposition = basis.by_template(part.params)
                    self.phases.append(decomposition.phase)
                    for each in decomposition.gates:
                        self.write(Placed(each, (site,)))
                elif is_unbound(part):
                    self.write(Placed(part, (site,)))
                else:
                    self.turn(site, matrix_of(part))
        else:
            self.turn(site, matrix_of(gate))
            if not basis.is_universal:  # A product of short words may have no short word.
                self.flush(site)

    def _in_one_pulse(self, site: int, angle: Phase) -> list[Operation] | None:
        """``RX(angle)`` by the site's own, unless the two fixed pulses would merge with others."""
        if "rx" not in self._basis(site).names or z_flip(self._pending.get(site)) != 0:
            return None
        if (limit := self._gates.limits.get("rx", [None])[0]) is None:
            return [lib.RXGate(angle)]
        if (folding := folded_into(limit, self.ranges.of(angle), math.tau)) is None:
            return None
        self.phase += math.pi * folding.periods
        flips = [lib.ZGate()] * folding.is_negated
        return [*flips, lib.RXGate(folding.piece_of(angle, math.tau)), *flips]

    def _lacks_turns(self, site: int) -> bool:
        return not self._all_turn and not self._gates.can_do(TURNS, (site,))

    @contextlib.contextmanager
    def _elsewhere(self, site: int) -> Iterator[int]:
        """Gives the site's qubit a place on a site that can turn it, for the time being."""
        way, there = to_a_site_that_turns(site, self._device)
        for placed in way:
            self.write(placed)
        yield there
        for placed in reversed(way):
            self.write(placed)


# One-qubit gates with unbound angles, as fixed gates around rotations that a site has.


FREE_TURNS = frozenset(("rz", "rx", "r", "u", "u3", "p", "u1"))
"""The gates that can take an unbound angle."""

_QUARTER = math.pi / 2
_FROM_Z = {"rx": lib.HGate(), "ry": lib.RXGate(-_QUARTER)}
"""The gate that turns the Z axis into each other one."""


def with_unbound_rotations(
    gate: Operation,
    names: Collection[str],
    phases: list[Phase],
    about_x: Callable[[Phase], list[Operation] | None],
) -> Iterator[Operation]:
    """Bound gates of any kind, and unbound ones from ``names``. Adds the phases left over.

    ``about_x`` gives the site's own way to turn about X by an unbound angle, if that is better.
    """
    for axis, angle in _rotations(gate, phases):
        if not isinstance(angle, ParameterExpression):
            yield {"rx": lib.RXGate, "ry": lib.RYGate, "rz": lib.RZGate}[axis](angle)
        elif axis == "rz":
            yield from _about_z(angle, names, phases)
        elif "rz" in names and (own := about_x(angle)) is not None:
            yield from own if axis == "rx" else (lib.SdgGate(), *own, lib.SGate())
        else:
            yield _FROM_Z[axis].inverse()
            yield from _about_z(angle, names, phases)
            yield _FROM_Z[axis]


def _rotations(gate: Operation, phases: list[Phase]) -> list[tuple[str, Phase]]:
    name, params = gate.name, gate.params
    if name in ("rx", "ry", "rz"):
        return [(name, params[0])]
    if name == "r":
        return [("rz", -params[1]), ("rx", params[0]), ("rz", params[1])]
    theta, phi, lam = [*((0.0, 0.0) if name in ("p", "u1") else (_QUARTER,)), *params][-3:]
    phases += (phi / 2, lam / 2)
    return [("rz", lam), ("ry", theta), ("rz", phi)]


def _about_z(angle: Phase, names: Collection[str], phases: list[Phase]) -> list[Operation]:
    if "rz" in names:
        return [lib.RZGate(angle)]
    if "rx" in names or "r" in names:  # These leave no unbound phase, which Qiskit binds slowly.
        turn = lib.RXGate(angle) if "rx" in names else lib.RGate(angle, 0)
        return [lib.HGate(), turn, lib.HGate()]
    for name, make in (("u", lib.UGate), ("u3", lib.U3Gate)):
        if name in names:
            return [_FROM_Z["ry"], make(angle, 0, 0), _FROM_Z["ry"].inverse()]
    for name, make in (("p", lib.PhaseGate), ("u1", lib.U1Gate)):
        if name in names:
            phases.append(-angle / 2)
            return [make(angle)]
    raise TranspilerError(
        f"the device has no rotation that can take the unbound angle {angle}: call "
        "assign_parameters first"
    )


# Takes qubits to sites that have an instruction which their own sites lack.


_CX, _SWAP = CXGate(), SwapGate()


def by_way_of_capable_sites(placed: Placed, device: QuditDevice) -> tuple[list[Placed], Placed]:
    """The SWAPs that lead to the nearest place that has the instruction, and it on that place."""
    goal = _nearest(placed.operation.name, placed.sites, device, taken=())
    swaps, sites = [], list(placed.sites)
    for k, site in enumerate(goal):
        here = sites[k]
        swaps += _exchange(here, site, device)
        sites = [site if each == here else here if each == site else each for each in sites]
    return swaps, placed._replace(sites=goal)


def to_a_site_that_turns(site: int, device: QuditDevice) -> tuple[list[Placed], int]:
    """CX that exchange a site's qubit with the nearest site that has one-qubit gates, and that."""
    gates = device.plain_gates
    both_ways = nx.subgraph_view(
        device.working_graph,
        filter_edge=lambda a, b: "cx" in gates.on(a, b).keys() & gates.on(b, a),
    )
    for there, path in nx.single_source_shortest_path(both_ways, site).items():
        if gates.can_do(TURNS, (there,)):
            edges = itertools.pairwise(path)
            return [Placed(_CX, on) for edge in edges for on in (edge, edge[::-1], edge)], there
    raise TranspilerError(
        f"the circuit needs site {site}, which has no one-qubit gates, nor a CX both ways to a "
        "site that has: use a smaller circuit, or another initial_layout"
    )


def move_to_readout(routed: Routed, readout: Sequence[Step], device: QuditDevice) -> None:
    """Put each qubit that is finally measured on a site that can do it, while there are enough."""
    gates, end = device.plain_gates, list(routed.end)
    measured = {step.qubits[0] for step in readout if step.item.name == "measure"}
    for qubit in sorted(measured):
        here = end[qubit]
        if "measure" not in gates.on(here):
            (there,) = _nearest("measure", (here,), device, {end[each] for each in measured})
            routed.placed += _exchange(here, there, device)
            end = [there if each == here else here if each == there else each for each in end]
    routed.end = end


def _nearest(
    name: str, sites: tuple[int, ...], device: QuditDevice, taken: Collection[int]
) -> tuple[int, ...]:
    """The sites themselves, if they lead to no place that has it."""
    hops = [nx.single_source_shortest_path_length(device.working_graph, site) for site in sites]
    distances = {
        place: sum(hop[site] for hop, site in zip(hops, place, strict=True))
        for place, listed in device.plain_gates.working.items()
        if name in listed and all(site in hops[0] and site not in taken for site in place)
    }
    return min(distances, key=distances.__getitem__, default=sites)


def _exchange(a: int, b: int, device: QuditDevice) -> list[Placed]:
    """The sites between the two keep what they hold."""
    edges = list(itertools.pairwise(nx.shortest_path(device.working_graph, a, b)))
    return [Placed(_SWAP, edge) for edge in (*edges, *edges[-2::-1])]
