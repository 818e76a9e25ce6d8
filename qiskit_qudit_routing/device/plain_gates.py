"""Which plain instructions work on each site and edge of a target, and within what bounds."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from qiskit.circuit import Gate, Operation, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

from .target_parts import Bounds, Interval, angle_bounds, rebuilt

DEAD_ERROR = 0.5
"""An instruction that fails this often is not used. Providers report dead ones as 1."""

Edge = tuple[int, int]

EULER_BASES = {
    "U": {"u"},
    "ZXZ": {"rz", "rx"},
    "ZSXX": {"rz", "sx", "x"},
    "ZSX": {"rz", "sx"},
    "U321": {"u1", "u2", "u3"},
    "U3": {"u3"},
    "PSX": {"p", "sx"},
    "U1X": {"u1", "rx"},
    "ZYZ": {"rz", "ry"},
    "XYX": {"rx", "ry"},
    "RR": {"r"},
}
"""Qiskit's names for the sets of gates that give every one-qubit gate exactly, best first."""

ROTATIONS = frozenset(("rzz", "rxx", "ryy", "rzx"))
"""The two-qubit gates that are an ``RZZ`` in some frame."""

TURNS = "one-qubit gates"
"""Stands among the names of instructions for a full set of those."""

_ROUNDING = 1e-12


class Figures(NamedTuple):
    """An instruction's error rate and its duration in seconds, where the target gives them."""

    error: float | None = None
    duration: float | None = None


class PlainGates:
    """A target's instructions on one site or two, looked up by where they run.

    Attributes:
        working: per site or ordered pair, each instruction that works there.
        dead: the same for those that are listed, but fail too often to be used.
    """

    def __init__(self, target: Target) -> None:
        self.target = target
        self.working: dict[tuple[int, ...], dict[str, Figures]] = defaultdict(dict)
        self.dead: dict[tuple[int, ...], dict[str, Figures]] = defaultdict(dict)
        self.operations: dict[str, Operation] = {}
        for name in sorted(target.operation_names):
            operation = target.operation_from_name(name)
            if isinstance(operation, type) or not 0 < operation.num_qubits < 3:
                continue
            self.operations[name] = operation
            for sites, properties in self._places(name, operation.num_qubits):
                figures = (
                    Figures(properties.error, properties.duration) if properties else Figures()
                )
                is_dead = (figures.error or 0) >= DEAD_ERROR
                (self.dead if is_dead else self.working)[sites][name] = figures
        self.working, self.dead = dict(self.working), dict(self.dead)
        self.own_operations = own_operations(target)

    def on(self, *sites: int) -> dict[str, Figures]:
        """The instructions that work on these sites, in this order."""
        return self.working.get(sites, {})

    def gates_on(self, *sites: int) -> frozenset[str]:
        return self._gate_names.intersection(self.on(*sites))

    def runs(self, operation: Operation, sites: tuple[int, ...]) -> bool:
        """Does this operation work on these sites as it is, with its angles?"""
        return operation.name in self.on(*sites) and self.allows(operation)

    def allows(self, operation: Operation) -> bool:
        """Are the operation's angles certain to be within the bounds of the target's own?"""
        limits = self.limits.get(operation.name)
        return limits is None or all(map(_is_within, operation.params, limits))

    def takes_any_angle(self, name: str) -> bool:
        """Is this rotation free over a quarter turn, from which one-qubit gates make all others?"""
        low, high = self.limits.get(name, [None])[0] or (-math.inf, math.inf)
        return high - low > math.pi / 2 - _ROUNDING

    @cached_property
    def limits(self) -> dict[str, Bounds]:
        """The angle bounds of each gate that has any. A fixed angle is its own two bounds."""
        limits = angle_bounds(self.target)
        for name in self._gate_names:
            params = self.operations[name].params
            fixed = [(p, p) if isinstance(p, int | float) else None for p in params]
            if any(fixed):
                given = limits.get(name, fixed)
                limits[name] = [one or other for one, other in zip(fixed, given, strict=True)]
        return limits

    def euler_basis(self, site: int) -> str | None:
        """The best of ``EULER_BASES`` that the site has, without bounds if it can."""
        return self._euler_bases[site]

    @cached_property
    def scarce(self) -> frozenset[str]:
        """The instructions that no others can make, and that some working site or edge lacks."""
        sites = [(s,) for s in range(self.target.num_qubits) if s not in self.dead_sites]
        places: dict[int, Sequence[tuple[int, ...]]] = {1: sites, 2: self.working_edges}
        widths = {
            name: each.num_qubits
            for name, each in self.operations.items()
            if name not in self._gate_names or (name in self.own_operations and not each.definition)
        }
        return frozenset(
            name
            for name, width in {TURNS: 1, **widths}.items()
            if not all(self.can_do(name, place) for place in places[width])
        )

    @cached_property
    def is_discrete(self) -> bool:
        """Has no one-qubit gate an angle? Most gates are then very long words, as in Clifford+T."""
        gates = (self.operations[name] for name in self._gate_names)
        return not any(gate.num_qubits == 1 and gate.is_parameterized() for gate in gates)

    @cached_property
    def has_other_gates(self) -> bool:
        """Is there a two-qubit gate that is neither a rotation nor one of the usual kinds of CX?"""
        others = self._gate_names - ROTATIONS - {"cx", "cz", "ecr"}
        return any(self.operations[name].num_qubits == 2 for name in others)

    def can_do(self, name: str, sites: tuple[int, ...]) -> bool:
        """Does this instruction, or ``TURNS``, work there in either order?"""
        if name == TURNS:
            return sites[0] not in self._without_turns
        return name in self.on(*sites) or name in self.on(*sites[::-1])

    @cached_property
    def dead_sites(self) -> frozenset[int]:
        """The sites that cannot turn a qubit, because a gate of theirs is dead."""
        has_lost = (
            s
            for (s, *more), lost in self.dead.items()
            if self._gate_names & lost.keys() and not more
        )
        return self._without_turns.intersection(has_lost)

    @cached_property
    def _without_turns(self) -> frozenset[int]:
        sites = range(self.target.num_qubits)
        if any(self._euler_bases):
            return frozenset(site for site in sites if not self._euler_bases[site])
        listed = {name for name in self._gate_names if self.operations[name].num_qubits == 1}
        fullest = max((self.gates_on(site) for site in sites), key=len) or listed
        return frozenset(site for site in sites if not fullest <= self.gates_on(site))

    @cached_property
    def working_edges(self) -> list[Edge]:
        """The pairs of working sites with a working gate in either direction, lower site first."""
        pairs = (sites for sites in self.working if len(sites) == 2)
        return sorted({(min(p), max(p)) for p in pairs if self.dead_sites.isdisjoint(p)})

    @cached_property
    def working_target(self) -> Target:
        """The target without its dead gates, and without the edges of its dead sites.

        A site keeps what it has no other way to do, such as a dead measurement: Qiskit's layout
        does not look for it, and its translation would then fail.
        """
        if not self.dead and not self.dead_sites:
            return self.target
        places = {name: self._working_places(name) for name in self.operations}
        return rebuilt(self.target, places)

    def _working_places(self, name: str) -> dict[tuple[int, ...], InstructionProperties | None]:
        def stays(sites: tuple[int, ...]) -> bool:
            is_alive, has_dead_site = name in self.on(*sites), not self.dead_sites.isdisjoint(sites)
            if len(sites) > 1:
                return is_alive and not has_dead_site
            return is_alive or has_dead_site or name not in self._gate_names

        places = self._places(name, self.operations[name].num_qubits)
        return {sites: properties for sites, properties in places if stays(sites)}

    @cached_property
    def _gate_names(self) -> frozenset[str]:
        return frozenset(name for name, each in self.operations.items() if isinstance(each, Gate))

    @cached_property
    def _euler_bases(self) -> list[str | None]:
        per_site = [self.gates_on(site) for site in range(self.target.num_qubits)]
        best = {
            names: _first_basis(names - self.limits.keys()) or _first_basis(names)
            for names in set(per_site)
        }
        return [best[names] for names in per_site]

    def _places(
        self, name: str, width: int
    ) -> Iterator[tuple[tuple[int, ...], InstructionProperties | None]]:
        listed = self.target[name]
        if None in listed:  # Everywhere.
            everywhere = itertools.permutations(range(self.target.num_qubits), width)
            yield from ((sites, listed.get(sites, listed[None])) for sites in everywhere)
        else:
            yield from listed.items()


def own_operations(target: Target) -> dict[str, Operation]:
    """The instructions that are the target's own, and not Qiskit's standard ones.

    Those on more than two sites count if they run everywhere. One of any width is a class.
    """
    names = set(target.operation_names) - get_standard_gate_name_mapping().keys()
    listed = {name: target.operation_from_name(name) for name in sorted(names)}
    return {
        name: each
        for name, each in listed.items()
        if isinstance(each, type) or 0 < each.num_qubits < 3 or None in target[name]
    }


def _first_basis(names: frozenset[str]) -> str | None:
    return next((basis for basis, needed in EULER_BASES.items() if needed <= names), None)


def _is_within(angle: float | ParameterExpression, limit: Interval | None) -> bool:
    if limit is None or isinstance(angle, ParameterExpression):
        return limit is None
    slack = _ROUNDING if limit[0] == limit[1] else 0
    return limit[0] - slack <= angle <= limit[1] + slack
