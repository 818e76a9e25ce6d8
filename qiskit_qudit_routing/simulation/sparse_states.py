"""State vectors of which only the non-zero amplitudes are kept, each under a key of its levels.

A routed circuit's upper levels hold copies, so its state has about as many non-zero amplitudes
as the logical circuit's, although n ququarts have 4^n levels between them. Noisy trajectories go
their own ways (:class:`SparseStates`); the inputs of a check share their keys (``LevelStates``).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

KEY_BITS = 63
_NEGLIGIBLE = 1e-10


def key_bits(sizes: Iterable[int]) -> int:
    """The number of bits that name one level of each site."""
    return sum((size - 1).bit_length() for size in sizes)


class SparseStates:
    """Rows of a key and an amplitude. A key holds each site's level, then the state's number.

    It starts with one state, number 0, in which all sites are at level 0.
    """

    def __init__(self, sizes: dict[int, int]) -> None:
        self.sizes = sizes
        self._fields, self._level_bits = fields_for(sizes), key_bits(sizes.values())
        self.keys = np.zeros(1, np.int64)
        self.amplitudes = np.ones(1, complex)
        self.count = 1

    def duplicate_first(self, copies: int) -> None:
        """Add copies of state 0."""
        rows = self._numbers() == 0
        numbers = np.arange(self.count, self.count + copies) << self._level_bits
        self.keys = np.concatenate([self.keys, (numbers[:, None] | self.keys[rows]).ravel()])
        self.amplitudes = np.concatenate([self.amplitudes, np.tile(self.amplitudes[rows], copies)])
        self.count += copies

    def apply(self, matrix: np.ndarray, sites: Sequence[int]) -> None:
        """Apply one unitary to every state."""
        columns, patterns = self._columns(sites)
        rest = self.keys & ~self._mask(sites)
        entries = np.abs(matrix) > _NEGLIGIBLE
        if entries.sum() == len(matrix):
            images = entries.argmax(axis=0)
            self.keys = rest | patterns[images][columns]
            self.amplitudes *= matrix[images, np.arange(len(matrix))][columns]
            return
        groups, group_of = np.unique(rest, return_inverse=True)
        blocks = np.zeros((len(groups), len(matrix)), complex)
        blocks[group_of, columns] = self.amplitudes
        # BLAS would spread this thin product over threads, which costs more than it saves.
        blocks = np.einsum("gc,rc->gr", blocks, matrix)
        kept = np.flatnonzero(_squares(blocks.ravel()) > _NEGLIGIBLE**2)
        self.keys = (groups[:, None] | patterns).ravel()[kept]
        self.amplitudes = blocks.ravel()[kept]

    def populations(self, site: int) -> np.ndarray:
        """Per state, the population of each of the site's levels."""
        size = self.sizes[site]
        totals = np.bincount(self._cells(site), _squares(self.amplitudes), self.count * size)
        return totals.reshape(self.count, size)

    def apply_each(self, matrices: np.ndarray, site: int) -> None:
        """Apply to each state its own matrix, which has at most one entry per row and column."""
        images = np.abs(matrices).argmax(axis=1)
        factors = np.take_along_axis(matrices, images[:, None, :], axis=1).ravel()
        moves = ((images - np.arange(self.sizes[site])) << self._fields[site].shift).ravel()
        cells = self._cells(site)
        self.amplitudes *= factors[cells]
        if moves.any():
            self.keys += moves[cells]
        if not factors.all():
            kept = np.flatnonzero(self.amplitudes)
            self.keys, self.amplitudes = self.keys[kept], self.amplitudes[kept]

    def fidelities(self, ideal: SparseStates, spare_sites: Iterable[int]) -> np.ndarray:
        """Per state, the fidelity with ``ideal``, leaving out spare sites that it has at 0."""
        empty = [site for site in spare_sites if not (ideal.keys & self._mask([site])).any()]
        compared = self._mask(self.sizes) & ~self._mask(empty)
        order = np.argsort(ideal.keys)
        places = np.searchsorted(ideal.keys[order], self.keys & compared)
        partners = order[np.minimum(places, len(order) - 1)]
        terms = ideal.amplitudes[partners].conj() * self.amplitudes
        terms[ideal.keys[partners] != self.keys & compared] = 0
        groups, group_of = np.unique(self.keys & ~compared, return_inverse=True)
        overlaps = np.bincount(group_of, terms.real) ** 2 + np.bincount(group_of, terms.imag) ** 2
        return np.bincount(groups >> self._level_bits, overlaps, self.count)

    def _numbers(self) -> np.ndarray:
        return self.keys >> self._level_bits

    def _levels(self, site: int) -> np.ndarray:
        return (self.keys >> self._fields[site].shift) & self._fields[site].mask

    def _cells(self, site: int) -> np.ndarray:
        return self._numbers() * self.sizes[site] + self._levels(site)

    def _mask(self, sites: Iterable[int]) -> int:
        return sum(self._fields[site].mask << self._fields[site].shift for site in sites)

    def _columns(self, sites: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Each row's column in a matrix on these sites, and each column's bits in a key."""
        sizes = [self.sizes[site] for site in sites]
        columns = self._levels(sites[0])
        if len(sites) == 2:
            columns += sizes[0] * self._levels(sites[1])
        return columns, keys_of([self._fields[site] for site in sites], sizes, np.int64)


def _squares(amplitudes: np.ndarray) -> np.ndarray:
    return amplitudes.real**2 + amplitudes.imag**2


_ROUNDING = 1e-15


class Field(NamedTuple):
    """Where a site's level lies in a key."""

    shift: int
    mask: int


def fields_for(dims: Mapping[int, int]) -> dict[int, Field]:
    fields, shift = {}, 0
    for site, dim in dims.items():
        fields[site] = Field(shift, (1 << (width := (dim - 1).bit_length())) - 1)
        shift += width
    return fields


def keys_of(fields: Sequence[Field], dims: Sequence[int], kind: type) -> np.ndarray:
    """The key of each combination of levels. The first site's level varies fastest."""
    keys: np.ndarray = np.zeros(1, dtype=kind)
    for field, dim in zip(fields, dims, strict=True):
        keys = np.concatenate([keys | level << field.shift for level in range(dim)])
    return keys


class LevelStates(NamedTuple):
    """``amplitudes`` has a row for each key, and a column for each input state."""

    keys: np.ndarray
    amplitudes: np.ndarray

    def levels(self, field: Field) -> np.ndarray:
        return (self.keys >> field.shift & field.mask).astype(np.int64, copy=False)

    def rows(self, chosen: np.ndarray) -> LevelStates:
        return LevelStates(self.keys[chosen], self.amplitudes[chosen])

    def joined(self, other: LevelStates) -> LevelStates:
        return LevelStates(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def after(self, gate: np.ndarray, fields: Sequence[Field], dims: Sequence[int]) -> LevelStates:
        """The sites have to be within ``dims`` levels."""
        local, stride = np.zeros(len(self.keys), dtype=np.int64), 1
        for field, dim in zip(fields, dims, strict=True):
            local, stride = local + stride * self.levels(field), stride * dim
        own = keys_of(fields, dims, self.keys.dtype.type)
        rest, is_used = self.keys ^ own[local], np.abs(gate) > _ROUNDING
        if is_used.sum() == len(gate) == is_used.any(axis=0).sum() == is_used.any(axis=1).sum():
            images = is_used.argmax(axis=0)[local]
            return LevelStates(rest | own[images], gate[images, local, None] * self.amplitudes)
        others, group = np.unique(rest, return_inverse=True)
        sources, source = np.unique(local, return_inverse=True)
        targets = np.flatnonzero(is_used[:, sources].any(axis=1))
        columns = self.amplitudes.shape[1]
        spread = np.zeros((len(sources), len(others), columns), dtype=complex)
        spread[source, group] = self.amplitudes
        turned = gate[np.ix_(targets, sources)] @ spread.reshape(
            len(sources), len(others) * columns
        )
        states = LevelStates((own[targets, None] | others).ravel(), turned.reshape(-1, columns))
        return states.rows(np.abs(states.amplitudes).max(axis=1) > 10 * _ROUNDING)


def fewest(mixed: Sequence[LevelStates]) -> list[LevelStates]:
    """As few as give the same mixture."""
    if len(mixed) < 2:
        return list(mixed)
    keys = np.unique(np.concatenate([each.keys for each in mixed]))
    stacked = np.zeros((len(mixed), len(keys), mixed[0].amplitudes.shape[1]), dtype=complex)
    for layer, each in zip(stacked, mixed, strict=True):
        layer[np.searchsorted(keys, each.keys)] = each.amplitudes
    _, sizes, parts = np.linalg.svd(stacked.reshape(len(mixed), -1), full_matrices=False)
    kept = [
        (size, part) for size, part in zip(sizes, parts, strict=True) if size > 1e-13 * sizes[0]
    ]
    if len(kept) == len(mixed):
        return list(mixed)
    return [LevelStates(keys, size * part.reshape(len(keys), -1)) for size, part in kept]
