"""Any unitary on two qudits."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import Operator

from .base import SiteInstruction, check_dimension
from .one_site import check_unitary

MAX_MATRIX_ROWS = 4096
TOLERANCE = 1e-11
"""Matrix entries that differ by less are taken as equal."""


class TwoSiteUnitary(SiteInstruction):
    """Any unitary on two qudits, in Qiskit's order: the first site's level varies fastest.

    It is an input gate: ``route`` breaks it into controlled gates, and counts those.
    """

    kind = "two_site_unitary"

    def __init__(self, matrix: ArrayLike, dims: Sequence[int]) -> None:
        unitary, dims = check_two_site_unitary(matrix, dims)
        super().__init__(dims, [unitary], "two-site U")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(params[0], dims)

    def level_matrix(self) -> np.ndarray:
        return self.params[0]

    def ranks(self) -> tuple[int, int] | None:
        projectors = reflection_projectors(self.params[0], self.dims)
        if projectors is None:
            return None
        return round(np.trace(projectors[0]).real), round(np.trace(projectors[1]).real)

    def inverse(self, annotated: bool = False) -> TwoSiteUnitary:
        return TwoSiteUnitary(self.params[0].conj().T, self.dims)


def reflection_projectors(
    matrix: np.ndarray, dims: Sequence[int]
) -> tuple[np.ndarray, np.ndarray] | None:
    """P on the first site and Q on the second, if the unitary ``matrix`` is ``I - 2 P⊗Q``."""
    product = (np.eye(len(matrix)) - matrix) / 2
    by_site = product.reshape(dims[1], dims[0], dims[1], dims[0])
    projectors = []
    # Each partial trace is one projector times the other's rank.
    for scaled in (np.einsum("iaib->ab", by_site), np.einsum("aibi->ab", by_site)):
        other_rank = round(np.linalg.norm(scaled, 2))
        projector = scaled / max(other_rank, 1)
        if np.abs(projector @ projector.conj().T - projector).max() > TOLERANCE:
            return None
        projectors.append(projector)
    if np.abs(np.kron(projectors[1], projectors[0]) - product).max() > TOLERANCE:
        return None
    return projectors[0], projectors[1]


def with_sites_exchanged(matrix: np.ndarray, dims: Sequence[int]) -> np.ndarray:
    """The same operator, written with the second site first."""
    by_site = matrix.reshape(dims[1], dims[0], dims[1], dims[0])
    return by_site.transpose(1, 0, 3, 2).reshape(matrix.shape)


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    """Input may be unitary to 1e-8 only, and products of its parts would be less so."""
    if np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() < 1e-13:
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def two_dimensions(dims: Any) -> tuple[int, int]:
    """``dims`` as the dimensions of two sites, or a ValueError."""
    if not isinstance(dims, Sequence | np.ndarray) or np.shape(np.array(dims, object)) != (2,):
        raise ValueError(f"two sites need two dimensions, such as (3, 3), not {dims!r}")
    return check_dimension(dims[0]), check_dimension(dims[1])


def check_two_site_unitary(matrix: ArrayLike, dims: Any) -> tuple[np.ndarray, tuple[int, int]]:
    """A copy of ``matrix`` and its sites' dimensions, or a ValueError if they do not fit."""
    dims = two_dimensions(dims)
    check_matrix_size(dims, "the unitary")
    if isinstance(matrix, Operator):
        _check_subsystems(matrix.input_dims(), dims)
    unitary = check_unitary(matrix)
    if len(unitary) != math.prod(dims):
        raise ValueError(
            f"sites of {dims[0]} and {dims[1]} levels need a matrix of {math.prod(dims)} rows, "
            f"but this one has {len(unitary)}"
        )
    return unitary, dims


def _check_subsystems(own: tuple[int, ...], dims: tuple[int, int]) -> None:
    """Qiskit splits 2^n rows into n qubits, so finer subsystems are fine; others are a mix-up."""
    if len(own) > 1 and dims[0] not in itertools.accumulate(own, operator.mul):
        raise ValueError(
            f"the Operator acts on subsystems of {own} levels, which do not match dims {dims}: "
            "give the first site's dimension first"
        )


def check_matrix_size(dims: Sequence[int], what: str) -> None:
    """Refuse a dense matrix on these sites before it is allocated."""
    rows = math.prod(dims)
    if rows > MAX_MATRIX_ROWS:
        size = rows if rows < 10**9 else f"about 10^{round(math.log10(rows))}"
        raise ValueError(
            f"{what} is too large to hold: its matrix has {size} rows and the limit is "
            f"{MAX_MATRIX_ROWS}. Use fewer sites or levels"
        )
