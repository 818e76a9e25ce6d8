"""The kinds of step that need a rule, up to one-site gates.

Every two-site step is ``I - 2 P⊗Q``. One-site gates turn it into any other with projectors of the
same ranks on as many levels, so one rule serves them all.
"""

from __future__ import annotations

import enum
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

Dims = tuple[int, int]
Barred = tuple[tuple[str, bool], ...]
"""The gates that an edge lacks, each by its name and whether that is with the sites reversed."""
Layout = tuple[int, ...]
"""For each of a side's states, the level at which a rule expects it."""


class StepSide(NamedTuple):
    """A site that is in one of ``size`` states, of which the last ``rank`` make the step fire."""

    size: int
    rank: int

    def fires(self, state: int) -> bool:
        return state >= self.size - self.rank


PLAIN, LEVEL, BIT, BOTH_BITS = StepSide(2, 1), StepSide(3, 1), StepSide(4, 2), StepSide(4, 1)

_SIDE_NAMES = {PLAIN: "a qubit", LEVEL: "one of three levels", BIT: "a bit", BOTH_BITS: "both bits"}


class Use(enum.IntEnum):
    """What a rule must get right.

    All but ``SIGN`` raise the second site: a ``LEVEL`` from 1 to 2, or a ``BIT`` by 2. The last
    four may leave something behind, because their own inverse undoes them later.
    """

    SIGN = 0
    """Negate the states where both sides fire."""
    FILL = 1
    """Raise a site that is within levels 0 and 1."""
    EMPTY = 2
    """Undo that."""
    PHASED = 3
    """Fill, with any phase on each state."""
    SHIFTED = 4
    """Fill, keeping only the first site's state and whether the second is raised."""
    SCRAMBLED = 5
    """Fill, keeping only whether the second site is raised."""
    SQUEEZED = 6
    """The same, so that the second site is left with just two states, as by Chu et al.

    The first site is then a ``LEVEL`` whose middle state starts out vacant and takes up the rest.
    The second is ``PLAIN``, and its state 1 comes to stand for level 2.
    """

    @property
    def is_undone(self) -> bool:
        return self >= Use.PHASED


class Demand(NamedTuple):
    """A rule's matrix, in the columns ``inputs``, must equal ``wanted`` wherever ``fixed``."""

    inputs: list[int]
    wanted: np.ndarray
    fixed: np.ndarray


class Shape(NamedTuple):
    """A step between sites that have ``dims`` levels."""

    use: Use
    first: StepSide
    second: StepSide
    dims: Dims
    barred: Barred = ()

    @property
    def sides(self) -> tuple[StepSide, StepSide]:
        return self.first, self.second

    @property
    def key(self) -> str:
        sides = zip(self.sides, self.dims, strict=True)
        return " ".join([self.use.name, *(f"{s.rank}/{s.size}/{dim}" for s, dim in sides)])

    def __str__(self) -> str:
        first, second = (_SIDE_NAMES[side] for side in self.sides)
        dims = f"{self.dims[0]}×{self.dims[1]} levels"
        return f"{self.use.name.lower()} step from {first} to {second}, on {dims}"

    def is_reversed(self) -> bool:
        """A sign is symmetric, so rules are kept for only one order of its sites."""
        ends = list(zip(self.sides, self.dims, strict=True))
        return self.use == Use.SIGN and ends[0] > ends[1]

    def reversed(self) -> Shape:
        return Shape(
            self.use, self.second, self.first, (self.dims[1], self.dims[0]), turned(self.barred)
        )

    def demand(self, layouts: tuple[Layout, Layout]) -> Demand:
        """What the step asks of a rule that expects the sides' states at these levels."""
        states = list(itertools.product(range(self.first.size), range(self.second.size)))
        index = {(x, y): layouts[0][x] + self.dims[0] * layouts[1][y] for x, y in states}
        images = self._images()
        wanted = np.zeros((self.dims[0] * self.dims[1], len(images)), dtype=complex)
        fixed = np.ones(wanted.shape, dtype=bool)
        for column, image in enumerate(images.values()):
            if self.use.is_undone:
                fixed[[index[each] for each in states if self._passes(each, image)], column] = False
            else:
                fires = self.first.fires(image[0]) and self.second.fires(image[1])
                wanted[index[image], column] = -1 if fires and self.use == Use.SIGN else 1
        return Demand([index[state] for state in images], wanted, fixed)

    def _images(self) -> dict[tuple[int, int], tuple[int, int]]:
        """Each pair of states that the step can meet, and the pair that it makes of it."""
        firsts = range(self.first.size)
        if self.use == Use.SIGN:
            return {pair: pair for pair in itertools.product(firsts, range(self.second.size))}
        if self.use == Use.SQUEEZED:
            return {(x, y): (x, y if x else 0) for x in (0, 2) for y in (0, 1)}
        raised = (0, 2) if self.second == LEVEL else (2, 3)
        fill = {
            (x, y): (x, raised[y] if self.first.fires(x) else y) for x in firsts for y in (0, 1)
        }
        return {after: before for before, after in fill.items()} if self.use == Use.EMPTY else fill

    def _passes(self, state: tuple[int, int], image: tuple[int, int]) -> bool:
        """May a step that is undone later give this state in place of the right one?"""
        if self.use == Use.PHASED:
            return state == image
        if self.use == Use.SQUEEZED:
            return state[1] == image[1]
        is_raised_alike = (state[1] > 1) == (image[1] > 1)
        return is_raised_alike and (self.use == Use.SCRAMBLED or state[0] == image[0])


def raising_basis(side: StepSide) -> np.ndarray:
    """The eigenvectors of the gate that raises a site, as columns. It negates the last ones."""
    half = np.sqrt(0.5)
    if side == LEVEL:
        return np.array([[1, 0, 0], [0, half, half], [0, half, -half]], dtype=complex)
    return np.kron([[half, half], [half, -half]], np.eye(2, dtype=complex))


def uses_for(side: StepSide) -> list[Use]:
    """The ways to raise a site. Only a lift is worth leaving more than phases behind."""
    return [use for use in Use if use <= (Use.SCRAMBLED if side == LEVEL else Use.PHASED)]


def squeeze(dims: Dims, barred: Barred = ()) -> Shape:
    return Shape(Use.SQUEEZED, LEVEL, PLAIN, dims, barred)


def turned(barred: Barred) -> Barred:
    """The same, seen from the edge's other end."""
    return tuple(sorted((name, not is_reversed) for name, is_reversed in barred))


def all_shapes(dims: Dims) -> Iterator[Shape]:
    """The steps that the router takes between such sites, without the reversed ones."""
    fills = list(itertools.product((PLAIN, LEVEL, BIT), (LEVEL, BIT)))
    signs = [*fills, (PLAIN, BOTH_BITS), (BOTH_BITS, BIT)]
    shapes = [Shape(Use.SIGN, *sides, dims) for pair in signs for sides in (pair, pair[::-1])]
    shapes += [Shape(use, *pair, dims) for pair in fills for use in uses_for(pair[1])]
    if min(dims) > 2:
        shapes.append(squeeze(dims))
    for shape in dict.fromkeys(shapes):
        if shape.first.size <= dims[0] and shape.second.size <= dims[1] and not shape.is_reversed():
            yield shape
