"""One site, from its first site instruction until it is needed as a plain qubit again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from qiskit.transpiler import TranspilerError

from ...device.rules.drive import Drive
from ...gates import BitU, LevelPhase, NativeInstruction, ParityRZ, SiteInstruction
from ...gates.encoding import padded_matrix
from ...gates.operators import is_unbound
from ...ir import matrices
from ...ir.matrices import IDENTITY, Matrix
from ...ir.program import Placed

Ideal: TypeAlias = SiteInstruction | Matrix
"""A site instruction, or a plain one-qubit gate."""


class RebasedSite:
    """The first ``size`` columns of its basis hold the site's states; the others are free.

    Attributes:
        is_squeezed: whether a rule has left it with only states 0 and 2, until it is undone.
        ideal: the list of the certificate in which the site's one-site gates are noted.
    """

    def __init__(
        self, site: int, drive: Drive, pending: Matrix | None, placed: list[Placed]
    ) -> None:
        self.site, self.drive, self._placed, self._on = site, drive, placed, (site,)
        self.level_basis, self.size = np.eye(drive.dim, dtype=complex), 2
        self.ideal: list[Ideal] = []
        self.is_squeezed = self._has_had_a_step = False
        if pending is not None:
            self.turn(pending)

    @property
    def states(self) -> list[int]:
        """The columns of the level basis that may be occupied."""
        return [0, 2] if self.is_squeezed else list(range(self.size))

    def write(self, instructions: list[NativeInstruction]) -> None:
        self._placed += [Placed(instruction, self._on) for instruction in instructions]

    def turn(self, gate: Matrix) -> None:
        """Take a plain one-qubit gate into the level basis."""
        self.size, self.level_basis = 2, self.level_basis @ _spread(gate, self.drive.dim).conj().T
        self.ideal.append(gate)

    def absorb(self, instruction: SiteInstruction) -> None:
        """Take a one-site instruction into the level basis."""
        self.resize(instruction.dims[0])
        self.level_basis = (
            self.level_basis @ padded(instruction.level_matrix(), self.drive.dim).conj().T
        )
        self.ideal.append(instruction)

    def narrow(self) -> None:
        """The site is known to be within levels 0 and 1. A plain gate tells ``verify`` so."""
        if self.size > 2:
            self.size = 2
            self.ideal.append(IDENTITY)

    def resize(self, size: int) -> None:
        """A spare bit is cheapest to use if the site's qubit is turned alike under both values."""
        if self.size == 2 < size:
            (a, b, *_), (c, d, *_) = self.level_basis[:2].tolist()
            if abs(a * d - b * c) > 1 - 1e-9 and np.abs(self.level_basis[2:, :2]).max() < 1e-13:
                self.level_basis = _spread((a, b, c, d), self.drive.dim if size == 4 else 2)
                self.level_basis = padded(self.level_basis, self.drive.dim)
        self.size = size

    def start_step(self) -> tuple[list[Ideal], list[Ideal]]:
        """The lists of the gates before and after a step, for its entry in the certificate."""
        before, self.ideal = [] if self._has_had_a_step else self.ideal, []
        self._has_had_a_step = True
        return before, self.ideal

    def move_to(self, level_basis: np.ndarray) -> None:
        self.write(self.drive.realise(level_basis @ self.level_basis.conj().T))
        self.level_basis = level_basis

    def settle(self) -> Matrix | None:
        """Bring the qubit back to levels 0 and 1. Returns the gate that it then still owes."""
        self.narrow()
        self.write(self.drive.align(self.level_basis, self.drive.lowest_two, self.drive.lowest_two))
        a, b, c, d = self.level_basis[:2, :2].conj().T.ravel().tolist()
        if not matrices.is_scalar((a, b, c, d)):
            return a, b, c, d
        # No plain gate will show ``verify`` that the level basis ends here, so none may be left.
        self.write(self.drive.realise(a * np.eye(self.drive.dim)))
        return None


def padded(matrix: np.ndarray, dim: int) -> np.ndarray:
    return matrix if len(matrix) == dim else padded_matrix(matrix, (len(matrix),), (dim,))


def _spread(gate: Matrix, dim: int) -> np.ndarray:
    """A one-qubit gate on a site's low bit."""
    a, b, c, d = gate
    if dim == 4:
        return np.array([[a, b, 0, 0], [c, d, 0, 0], [0, 0, a, b], [0, 0, c, d]], dtype=complex)
    return np.array([[a, b, 0], [c, d, 0], [0, 0, 1]] if dim == 3 else [[a, b], [c, d]], complex)


def parts_of(instruction: SiteInstruction) -> Iterator[SiteInstruction]:
    """Instructions whose product is this one. Each is bound, or diagonal with one last angle."""
    if not is_unbound(instruction) or isinstance(instruction, LevelPhase | ParityRZ):
        yield instruction
    elif isinstance(instruction, BitU):
        bit, theta, phi, lam = instruction.params
        yield BitU(bit, 0.0, 0.0, lam)
        if is_unbound(turn := BitU(bit, theta, 0.0, 0.0)):
            # A turn about Y is one about Z, between two quarter turns about X.
            quarter = BitU(bit, math.pi / 2, -math.pi / 2, math.pi / 2)
            yield from (quarter, ParityRZ(1 << bit, theta), quarter.inverse())
        else:
            yield turn
        yield BitU(bit, 0.0, 0.0, phi)
    else:
        raise TranspilerError(f"'{instruction.name}' has an unbound angle: bind it before routing")


def at_unit_angle(diagonal: SiteInstruction) -> SiteInstruction:
    return diagonal.from_parts(diagonal.dims, [*diagonal.params[:-1], 1.0])
