"""A gate set on one device: which instructions run where, and with what figures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
from qiskit.circuit import Delay, Instruction, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, PhaseGate, RXXGate, RZGate, RZZGate, UGate
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from ... import gates
from ..calibration import Calibration
from ..plain_gates import DEAD_ERROR, Edge, Figures
from .gate_set import GateSet
from .pair_gates import PairGate
from .ratings import Rating

_FREE = Rating(0.0, 0.0)
_TICK = 1e-10  # The time step of a target that is made here: Qiskit's schedulers need one.


class ListedInstruction(Instruction):
    """Stands in a ``Target`` for all instructions of one name, and remembers their gate set."""

    def __init__(self, example: Instruction, gate_set: GateSet) -> None:
        free = [Parameter(f"p{index}") for index in range(len(example.params))]
        super().__init__(example.name, example.num_qubits, 0, free)
        self.gate_set = gate_set


class _Entry(NamedTuple):
    example: gates.SiteInstruction
    rating: Rating
    gate: PairGate | None = None


class Listing:
    """The instructions of a gate set on sites with these levels.

    A ququart also has a qutrit's instructions, for use while its level 3 is empty.

    Args:
        calibration: the figures of the device's own gates.
        listed: a target that has these instructions already. Its figures overrule all others.

    Attributes:
        laws: how the figures of each tunable gate, by its name, follow its angle.
    """

    def __init__(
        self,
        gate_set: GateSet,
        levels: Sequence[int],
        directed_edges: Iterable[Edge],
        calibration: Calibration,
        listed: Target | None = None,
    ) -> None:
        self.gate_set, self._directed_edges = gate_set, frozenset(directed_edges)
        self._calibration, self._listed = calibration, listed
        self._levelings = [levels, [min(count, 3) for count in levels]]
        sizes = sorted({count for each in self._levelings for count in each})
        self._entries = {entry.example.name: entry for entry in _entries(gate_set, sizes)}
        ratings = {name: entry.rating for name, entry in self._entries.items()}
        ratings[gate_set.plain_gate] = gate_set.plain
        self.laws = {name: rating.law for name, rating in ratings.items() if rating.law}

    @property
    def names(self) -> Iterable[str]:
        return self._entries.keys()

    def figures(self, name: str, sites: tuple[int, ...]) -> Figures | None:
        """The figures of the instruction with this name; None if the set lacks it."""
        if name not in self._entries:
            return None
        if self._listed is not None and name in self._listed:
            properties = self._listed[name].get(sites)
            if properties is not None:
                return Figures(properties.error, properties.duration)
        figures = self._entries[name].rating.at(sites)
        if not self.gate_set.follows_device:
            return figures
        plain = self.gate_set.plain if len(sites) == 2 else self.gate_set.transitions[0, 1]
        own = self._calibration.ideal_figures(sites)
        error, duration = map(_scaled, figures, own, plain.at(sites))
        return Figures(min(error, 1.0), duration)

    def hosts(self, name: str, edges: Iterable[Edge]) -> list[tuple[int, ...]]:
        """The sites, or the edges in each direction, on which the instruction runs."""
        example, _, gate = self._entries[name]
        places: Iterable[tuple[int, ...]] = [(site,) for site in range(len(self._levelings[0]))]
        if gate is not None:
            pairs = (pair for a, b in edges for pair in ((a, b), (b, a)))
            places = [pair for pair in pairs if self.runs(gate, *pair)]
        return [
            sites
            for sites in places
            if any(tuple(levels[s] for s in sites) == example.dims for levels in self._levelings)
        ]

    def runs(self, gate: PairGate, first: int, second: int) -> bool:
        return gate.runs_from(first, second, self._directed_edges)

    def near_dead_instructions(self, graph: nx.Graph) -> set[int]:
        """The sites of each instruction that fails too often to be used, in either direction.

        A rule may drive any transition of both its sites, so a dead pulse adds the neighbours.
        """
        found: set[int] = set()
        for name, (example, _, _) in self._entries.items():
            hosts = set(self.hosts(name, graph.edges))
            dead = {
                sites
                for sites in hosts
                if ((self.figures(name, sites) or Figures()).error or 0) >= DEAD_ERROR
                if example.dims == tuple(self._levelings[0][site] for site in sites)
            }
            for sites in dead:
                if sites[::-1] in dead or sites[::-1] not in hosts:
                    found.update(sites, graph[sites[0]] if len(sites) == 1 else ())
        return found

    def add_to(self, target: Target, edges: Sequence[Edge]) -> None:
        for name, (example, _, _) in self._entries.items():
            places = {on: _properties(self.figures(name, on)) for on in self.hosts(name, edges)}
            if places:
                target.add_instruction(ListedInstruction(example, self.gate_set), places)


def gate_set_in(target: Target) -> GateSet | None:
    """The gate set whose instructions a target lists, if any."""
    listed = (each for each in target.operations if isinstance(each, ListedInstruction))
    return next((each.gate_set for each in listed), None)


def add_plain_gates(target: Target, gate_set: GateSet, directed_edges: Iterable[Edge]) -> None:
    """Give an empty target the set's gates within levels 0 and 1. A ``u`` is one pulse."""
    sites = [(site,) for site in range(target.num_qubits)]
    theta, phi, lam = map(Parameter, ("theta", "phi", "lam"))
    two_site = {"cz": CZGate(), "rxx": RXXGate(theta), "rzz": RZZGate(theta)}[gate_set.plain_gate]
    for instruction, rating, places in (
        (UGate(theta, phi, lam), gate_set.transitions[0, 1], sites),
        (PhaseGate(lam), _FREE, sites),
        (RZGate(lam), _FREE, sites),
        (Measure(), gate_set.readout, sites),
        (Reset(), Rating(0.0, gate_set.readout.duration), sites),
        (two_site, gate_set.plain, list(directed_edges)),
    ):
        if places:
            target.add_instruction(instruction, {on: _properties(rating.at(on)) for on in places})
    target.add_instruction(Delay(Parameter("t")), dict.fromkeys(sites))
    t1, t2 = (times[0] if times else None for times in (gate_set.t1, gate_set.t2))
    target.qubit_properties = [QubitProperties(t1, t2) for _ in sites]
    target.dt = _TICK


def _entries(gate_set: GateSet, sizes: list[int]) -> Iterator[_Entry]:
    """One instruction of each name."""
    for dim in sizes:
        yield _Entry(gates.FramePhases([0.0] * dim), _FREE)
        for (a, b), rating in gate_set.transitions.items():
            if b < dim and sizes[-1] > 2:
                yield _Entry(gates.LevelPulse(a, b, 0.0, 0.0, dim), rating)
    for dims in ((a, b) for a in sizes for b in sizes if a + b > 4):
        for gate in gate_set.gates:
            for example in gate.instructions(dims)[:1]:
                yield _Entry(example, gate.rating_on(dims), gate)


def _scaled(figure: float | None, own: float | None, typical: float | None) -> float:
    """The set's figure, times the ratio of the device's own plain one to the set's."""
    return (figure or 0.0) * (own / typical if own is not None and typical else 1)


def _properties(figures: Figures | None) -> InstructionProperties | None:
    return figures and InstructionProperties(figures.duration, figures.error)
