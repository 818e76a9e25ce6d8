"""Looks over a block before it is lowered, for the steps that may take a cheaper rule."""

from __future__ import annotations

import enum
import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Instruction
from qiskit.transpiler import TranspilerError

from ...device.rules.shapes import LEVEL, StepSide, Use
from ...gates import BitU, LevelPhase, ParityRZ, SiteInstruction, as_site_instruction
from ...gates.base import permutation_matrix
from ...gates.unitary import reflection_projectors
from ...ir.program import Placed
from ...ir.writing import jumps_out, sites_used
from ..marks import Emptying, Filling

OPAQUES = ("barrier", "delay")
"""Instructions that may stand on a site whose upper levels are in use."""


@dataclass(eq=False)
class Finding:
    """What is known of one two-site instruction.

    Attributes:
        fills: its second site is within levels 0 and 1 before it.
        empties: that site is within them after it.
        undoer: the instruction that undoes it, if what comes between cannot tell a rule of the
            use ``loosest`` from an exact one.
        follower: a step between the site that it lifts and another that has three states.
    """

    reflection: Reflection
    fills: bool = False
    empties: bool = False
    undoer: Finding | None = None
    loosest: Use = Use.FILL
    follower: Finding | None = None


class _Open(NamedTuple):
    """A fill whose undoing may yet come, and the step at which it was met."""

    finding: Finding
    sites: tuple[int, ...]
    time: int


def survey(placed: Sequence[Placed]) -> dict[int, Finding]:
    """The findings, by each two-site site instruction's place in the list."""
    surveyor = _Surveyor()
    for time, each in enumerate(placed):
        surveyor.meet(each, time)
    surveyor.find_plain(list(surveyor.latest))
    return surveyor.findings


def sites_reached(placed: Placed, *busy: Iterable[int]) -> tuple[int, ...]:
    """The sites that a plain instruction acts on. A jump stops all that are ``busy``."""
    if placed.sites and not placed.bodies:
        return placed.sites
    return tuple(sorted(sites_used(placed).union(*busy if jumps_out(placed) else ())))


class _Surveyor:
    def __init__(self) -> None:
        self.findings: dict[int, Finding] = {}
        # The sites that may be above level 1, each with its last step if that could empty it.
        self.latest: dict[int, Finding | None] = {}
        self._open: dict[int, list[_Open]] = defaultdict(list)
        # Per site, when it last met an instruction that touches at least so much of it.
        self._touched: dict[int, list[int]] = defaultdict(lambda: [-1] * (len(Touch) + 1))

    def meet(self, placed: Placed, time: int) -> None:
        operation, sites = placed.operation, placed.sites
        if not isinstance(operation, SiteInstruction):
            sites = sites_reached(placed, self.latest, self._open)
            if operation.name not in OPAQUES:
                self.find_plain(sites)
            for site in sites:
                self._open.pop(site, None)
        elif len(sites) == 2:
            self._meet_pair(placed, Finding(reflection_of(operation)), time)
        else:
            self.latest[sites[0]] = None
            if self._open.get(sites[0]):
                self._touch(sites[0], _touch_of(operation), time)

    def find_plain(self, sites: Sequence[int]) -> None:
        """These sites are now certain to be within levels 0 and 1."""
        for site in sites:
            if finding := self.latest.pop(site, None):
                finding.empties = True

    def _meet_pair(self, placed: Placed, finding: Finding, time: int) -> None:
        sites, reflection = placed.sites, finding.reflection
        self.findings[time] = finding
        self.find_plain(
            [s for s, side in zip(sites, reflection.sides, strict=True) if side.size == 2]
        )
        if isinstance(placed, Filling):
            self.find_plain(sites[1:])
        finding.fills = sites[1] not in self.latest
        if reflection.sides == (LEVEL, LEVEL):
            for lift in (each for each in self._open[sites[0]] if each.sites[1] == sites[0]):
                lift.finding.follower = lift.finding.follower or finding
        finding.empties = self._undoes(finding, sites) or isinstance(placed, Emptying)
        for site, side, touch in zip(sites, reflection.sides, reflection.touches, strict=True):
            self._touch(site, touch, time)
            if side.size > 2:
                self.latest[site] = finding if site == sites[1] else None
        if finding.empties:
            self.find_plain(sites[1:])
        elif finding.fills and reflection.raising is not None:
            opened = _Open(finding, sites, time)
            for site in sites:
                self._open[site].append(opened)

    def _undoes(self, finding: Finding, sites: tuple[int, ...]) -> bool:
        """Pair the step with the fill that it undoes, if nothing in between forbids that."""
        earlier = next((each for each in self._open[sites[1]][::-1] if each.sites == sites), None)
        if earlier is None or earlier.finding.reflection is not finding.reflection:
            return False
        if not any(each is earlier for each in self._open[sites[0]]):
            return False
        first, second = (sum(t > earlier.time for t in self._touched[site]) for site in sites)
        earlier.finding.undoer, earlier.finding.loosest = finding, Use.PHASED
        if second <= Touch.RAISED:
            earlier.finding.loosest = Use.SHIFTED if first else Use.SCRAMBLED
        for site in sites:  # Pairs must nest, so fills that came later stay exact.
            while self._open[site].pop() is not earlier:
                pass
        return True

    def _touch(self, site: int, touch: Touch, time: int) -> None:
        self._touched[site][1 : touch + 1] = [time] * touch
        if touch == Touch.ALL:
            self._open.pop(site, None)


def _touch_of(instruction: SiteInstruction) -> Touch:
    if not instruction.is_parameterized():
        return Touch.of(instruction.level_matrix())
    first = instruction.params[0]
    if isinstance(instruction, LevelPhase):
        return Touch.RAISED if (first, *instruction.dims) == (2, 3) else Touch.LEVEL
    is_phase = isinstance(instruction, BitU) and instruction.params[1] == 0
    return Touch.LEVEL if is_phase or isinstance(instruction, ParityRZ) else Touch.ALL


# Reads an ideal two-site instruction as I - 2 P⊗Q, in the terms that rules use.


# The gates that raise a site, each with the order of its states in which it is the standard one.
_RAISING = {(0, 2, 1): (0, 1, 2), (2, 1, 0): (1, 0, 2), (2, 3, 0, 1): (0, 1, 2, 3)}


class Touch(enum.IntEnum):
    """How much of a site's state an instruction depends on."""

    RAISED = 1
    """Only on whether the site is above level 1."""
    LEVEL = 2
    """Only on its level, which stays as it is."""
    ALL = 3

    @classmethod
    def of(cls, matrix: np.ndarray) -> Touch:
        """Of a one-site matrix."""
        diagonal = matrix.diagonal()
        if np.abs(matrix - np.diag(diagonal)).max() > 1e-13:
            return cls.ALL
        pairs = zip(diagonal[::2].tolist(), diagonal[1::2].tolist(), strict=False)
        return cls.RAISED if all(abs(a - b) < 1e-13 for a, b in pairs) else cls.LEVEL


@dataclass(frozen=True, eq=False)
class Reflection:
    """Instructions with one matrix share one of these.

    Attributes:
        bases: per site, the states of its side as columns.
        extras: per site, a gate that goes with the step, where a side fires on the complement.
        raising: the second site's states in the order of a fill, if this can be one.
    """

    sides: tuple[StepSide, StepSide]
    bases: tuple[np.ndarray, np.ndarray]
    extras: tuple[np.ndarray | None, np.ndarray | None]
    touches: tuple[Touch, Touch]
    raising: np.ndarray | None


def reflection_of(instruction: SiteInstruction) -> Reflection:
    if not all(type(param) is int for param in instruction.params):
        raise _not_lowered(instruction.name)
    return _by_name(instruction.name, *instruction.params)


@functools.cache
def _by_name(name: str, *params: int) -> Reflection:
    instruction = as_site_instruction(Instruction(name, 2, 0, list(params)))
    if instruction is None or not instruction.ranks():
        raise _not_lowered(name)
    return _by_matrix(instruction.dims, instruction.level_matrix().astype(complex).tobytes())


@functools.cache
def _by_matrix(dims: tuple[int, int], data: bytes) -> Reflection:
    matrix = np.frombuffer(data, complex).reshape(dims[0] * dims[1], -1)
    projectors = list(reflection_projectors(matrix, dims) or ())
    touches = Touch.of(projectors[0]), Touch.of(projectors[1])
    extras: list[np.ndarray | None] = [None, None]
    for site, dim in enumerate(dims):
        if 2 * _rank(projectors[site]) > dim:
            extras[1 - site] = np.eye(dims[1 - site]) - 2 * projectors[1 - site]
            projectors[site] = np.eye(dim) - projectors[site]
    sides = StepSide(dims[0], _rank(projectors[0])), StepSide(dims[1], _rank(projectors[1]))
    raising = None
    if extras[0] is None and extras[1] is None and touches[0] < Touch.ALL:
        for images, order in _RAISING.items():
            if np.array_equal(np.eye(dims[1]) - 2 * projectors[1], permutation_matrix(images)):
                raising = permutation_matrix(order)
    bases = _eigenbasis(projectors[0]), _eigenbasis(projectors[1])
    return Reflection(sides, bases, (extras[0], extras[1]), touches, raising)


def _rank(projector: np.ndarray) -> int:
    return round(np.trace(projector).real)


def _eigenbasis(projector: np.ndarray) -> np.ndarray:
    """The vectors that the projector keeps come last. A diagonal one keeps the levels apart."""
    if Touch.of(projector) == Touch.ALL:
        return np.linalg.eigh(projector)[1]
    return permutation_matrix(np.argsort(projector.diagonal().real, kind="stable").tolist())


def _not_lowered(name: str) -> TranspilerError:
    return TranspilerError(f"'{name}' is no gate I - 2 P⊗Q, so it has no rule: route the circuit")
