"""One two-site gate of a set: a built-in one, or a user's matrix or generator."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import gates
from ...checks import check_keys, shown
from ...gates.unitary import check_two_site_unitary, nearest_unitary, two_dimensions
from ..plain_gates import Edge
from .ratings import ANGLE_KEYS, FIGURE_KEYS, USUAL_LAW, AngleLaw, Rating, read_numbers

MOST_LEVELS = 4

Dims = tuple[int, int]
Pairs = tuple[tuple[int, ...], ...]

_KEYS = ("matrix", "generator", "levels", "forbidden", "one_way", "ququarts")
_FLUX_RESONANCES = ((1, 3), (2, 2), (3, 3))
"""With equal anharmonicities, the tuning that joins 11 to 02 also joins 22 to 13, and 33 to 24."""


class _BuiltIn(NamedTuple):
    instructions: Callable[[Dims], list[gates.NativeInstruction]]
    forbidden: Pairs = ()
    law: AngleLaw | None = None


_BUILT_IN = {
    gates.FluxCZ.kind: _BuiltIn(lambda dims: [gates.FluxCZ(dims)], _FLUX_RESONANCES),
    gates.HalfExchange.kind: _BuiltIn(
        lambda dims: [gates.HalfExchange(dims, sign) for sign in (1, -1) if dims[1] > 2],
        _FLUX_RESONANCES,
    ),
    gates.CrossKerr.kind: _BuiltIn(lambda dims: [gates.CrossKerr(dims)]),
    gates.CrossKerrInverse.kind: _BuiltIn(lambda dims: [gates.CrossKerrInverse(dims)]),
    # Its angle is half that of the same gate as an rxx, and so is its floor.
    gates.MolmerSorensen.kind: _BuiltIn(
        lambda dims: [gates.MolmerSorensen(dims, 0.0)],
        law=USUAL_LAW._replace(min_angle=USUAL_LAW.min_angle / 2),
    ),
    gates.LightShift.kind: _BuiltIn(lambda dims: [gates.LightShift(dims, 0.0)], law=USUAL_LAW),
}


@dataclass(frozen=True, eq=False)
class PairGate:
    """A built-in gate has neither ``matrix`` nor ``generator``.

    Attributes:
        forbidden: pairs of the two sites' levels.
        one_way: True if it follows the device's edges, or else the ordered pairs where it runs.
        ququart_rating: its figures where a site has four levels, if those differ.
    """

    name: str
    rating: Rating
    matrix: np.ndarray | None = None
    levels: Dims = (MOST_LEVELS, MOST_LEVELS)
    forbidden: Pairs = ()
    generator: np.ndarray | None = None
    one_way: bool | Pairs = False
    ququart_rating: Rating | None = None

    @classmethod
    def read(cls, name: str, entry: Mapping[str, Any]) -> PairGate:
        what = f"gate {name!r}"
        check_keys(entry, (*_KEYS, *FIGURE_KEYS, *ANGLE_KEYS), what)
        matrix, generator, levels, usual, law = None, None, cls.levels, cls.forbidden, None
        if "matrix" in entry and "generator" in entry:
            raise ValueError(f"{what} has a 'matrix' and a 'generator': give one of them")
        if "matrix" in entry:
            matrix, levels = _read_matrix(name, entry, "matrix")
        elif "generator" in entry:
            (generator, levels), law = _read_matrix(name, entry, "generator"), USUAL_LAW
        elif name in _BUILT_IN and "levels" not in entry:
            _, usual, law = _BUILT_IN[name]
        else:
            raise ValueError(
                f"{what} needs a 'matrix' or a 'generator', or one of the names "
                + ", ".join(_BUILT_IN)
            )
        forbidden = _read_forbidden(entry.get("forbidden", usual), levels, what)
        rating, on_ququarts = Rating.read(entry, what, 2, law), None
        if "ququarts" in entry:
            where = f"'ququarts' of {what}"
            check_keys(entry["ququarts"], (*FIGURE_KEYS, *ANGLE_KEYS), where)
            on_ququarts = Rating.read(entry["ququarts"], where, 2, rating.law)
        one_way = _read_directions(entry.get("one_way", False), what)
        return cls(name, rating, matrix, levels, forbidden, generator, one_way, on_ququarts)

    @property
    def is_built_in(self) -> bool:
        return self.matrix is None and self.generator is None

    def rating_on(self, dims: Iterable[int]) -> Rating:
        return (MOST_LEVELS in dims and self.ququart_rating) or self.rating

    def runs_from(self, a: int, b: int, directed_edges: Collection[Edge]) -> bool:
        """With ``a`` as its first site. Where an edge has no direction, the lower site is first."""
        if self.one_way is True:
            return (a, b) in directed_edges and (a < b or (b, a) not in directed_edges)
        return self.one_way is False or (a, b) in self.one_way

    def instructions(self, dims: Dims) -> list[gates.NativeInstruction]:
        """The settings of this gate between sites of ``dims`` levels; a tunable gate's at angle 0.

        There are none if the gate could take such a site to a level that it lacks.
        """
        whole = self.matrix if self.generator is None else self.generator
        if whole is None:
            return _BUILT_IN[self.name].instructions(dims)
        if dims[0] > self.levels[0] or dims[1] > self.levels[1]:
            return []
        kept = [x + self.levels[0] * y for y in range(dims[1]) for x in range(dims[0])]
        if np.abs(np.delete(whole[:, kept], kept, axis=0)).max(initial=0) > 1e-11:
            return []
        if self.generator is None:
            return [gates.CustomPairGate(self.name, whole[np.ix_(kept, kept)], dims)]
        return [gates.CustomTunableGate(self.name, whole[np.ix_(kept, kept)], 0.0, dims)]

    def action_to_dict(self) -> dict[str, Any]:
        """What the gate does, without its figures or directions."""
        entry: dict[str, Any] = {}
        for key, matrix in (("matrix", self.matrix), ("generator", self.generator)):
            if matrix is not None:
                rows = [[_as_json(value) for value in row] for row in matrix.tolist()]
                entry = {key: rows, "levels": list(self.levels)}
        if self.forbidden or (self.is_built_in and _BUILT_IN[self.name].forbidden):
            entry["forbidden"] = [list(pair) for pair in self.forbidden]
        return entry

    def to_dict(self) -> dict[str, Any]:
        entry = {**self.action_to_dict(), **self.rating.to_dict()}
        if self.one_way is not False:
            entry["one_way"] = self.one_way is True or [list(pair) for pair in self.one_way]
        if self.ququart_rating is not None:
            entry["ququarts"] = self.ququart_rating.to_dict()
        return entry


def _read_matrix(name: str, entry: Mapping[str, Any], key: str) -> tuple[np.ndarray, Dims]:
    try:
        matrix = np.array(entry[key], dtype=complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"the {key} of gate {name!r} must be rows of equal length, of numbers or of texts "
            "such as '0.6-0.8j'"
        ) from error
    side = math.isqrt(len(matrix)) if matrix.ndim else 0
    if "levels" not in entry and (matrix.shape != (side**2, side**2) or side < 2):
        raise ValueError(
            f"the {key} of gate {name!r} has shape {matrix.shape}, which fits no two equal sites: "
            "give 9×9 for qutrits or 16×16 for ququarts, or say its 'levels', such as (3, 4)"
        )
    try:
        levels = two_dimensions(entry.get("levels", (side, side)))
        if key == "generator":
            matrix = gates.CustomTunableGate(name, matrix, 0.0, levels).generator()
        else:
            matrix = nearest_unitary(check_two_site_unitary(matrix, levels)[0])
            gates.CustomPairGate(name, matrix, levels)
    except ValueError as error:
        fix = "; for a measured one, take scipy.linalg.polar(matrix)[0]" * ("U†U" in str(error))
        raise ValueError(f"gate {name!r}: {error}{fix}") from error
    if max(levels) > MOST_LEVELS:
        raise ValueError(
            f"gate {name!r} is on sites of {max(levels)} levels: cut it down to {MOST_LEVELS}"
        )
    return matrix, levels


def _read_forbidden(listed: Any, levels: Dims, what: str) -> Pairs:
    if not isinstance(listed, Iterable) or isinstance(listed, str):
        raise ValueError(f"'forbidden' of {what} must list pairs of levels, such as [(2, 2)]")
    pairs = sorted({read_numbers(pair, 2, f"a forbidden input of {what}") for pair in listed})
    for pair in pairs:
        if pair[0] >= levels[0] or pair[1] >= levels[1]:
            raise ValueError(f"{what} forbids {pair}, but its sites have {levels} levels")
    return tuple(pairs)


def _read_directions(given: Any, what: str) -> bool | Pairs:
    if isinstance(given, bool):
        return given
    if not isinstance(given, list | tuple | set):
        raise ValueError(
            f"'one_way' of {what} must be true, or list the edges as they run, such as "
            f"[(0, 1), (2, 1)], not {shown(given)}"
        )
    return tuple(sorted({read_numbers(pair, 2, f"an edge of {what}") for pair in given}))


def _as_json(value: complex) -> float | str:
    return repr(value).strip("()") if value.imag else value.real
