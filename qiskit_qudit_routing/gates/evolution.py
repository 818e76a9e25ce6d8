"""Gates that are the evolution under a Hermitian matrix, for a time that may be unbound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from scipy.optimize import linear_sum_assignment

from .base import SiteInstruction, Wire, check_dimension
from .one_site import Angle, bound_angle
from .unitary import check_matrix_size

_ROUNDING = 1e-9


class GeneratedGate(SiteInstruction):
    """``exp(-i angle H)``. The angle is the last parameter."""

    def generator(self) -> np.ndarray:
        """H, in Qiskit's order: the first site's level varies fastest."""
        raise NotImplementedError

    def at(self, angle: Angle) -> Self:
        """The same gate at another angle."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other.params = [*self.params[:-1], angle]
        return other

    def level_matrix(self) -> np.ndarray:
        energies, states = eigensystem(self.generator())
        return states * np.exp(-1j * bound_angle(self.params[-1]) * energies) @ states.conj().T

    def on_wires(self) -> tuple[Operation, list[Wire]] | None:
        if not self.is_parameterized():
            return None
        widths = [(dim - 1).bit_length() for dim in self.dims]
        sizes = [2**width for width in widths]
        inside = np.arange(math.prod(sizes)).reshape(sizes[::-1])[*map(slice, self.dims[::-1])]
        generator = np.zeros((math.prod(sizes),) * 2, complex)
        generator[np.ix_(inside.ravel(), inside.ravel())] = self.generator()
        wires = [(site, bit) for site, width in enumerate(widths) for bit in range(width)]
        return _on_qubits(generator, self.params[-1]).to_gate(), wires

    def inverse(self, annotated: bool = False) -> Self:
        return self.at(-self.params[-1])


class Evolution(GeneratedGate):
    """``exp(-i time term)``, for a Hermitian ``term`` on one qudit or two.

    Args:
        term: its matrix. For two qudits that is ``np.kron(on_second, on_first)``, as in Qiskit.
        time: may be unbound if the term is on one qudit, or if one-qudit gates make it
            diagonal.
        dims: the levels of each qudit: one number, or a pair.

    Example:
        >>> import numpy as np
        >>> from qiskit_qudit_routing.gates import Evolution
        >>> from qiskit_qudit_routing.qudit_data import spin_operators
        >>> _, _, sz = spin_operators(3)
        >>> Evolution(np.kron(sz, sz), 0.2, (3, 3)).name
        'evolution_3x3'
    """

    kind = "evolution"

    def __init__(self, term: ArrayLike, time: Angle, dims: int | Sequence[int]) -> None:
        sizes = tuple(map(check_dimension, dims if isinstance(dims, Sequence) else [dims]))
        if not 0 < len(sizes) < 3:
            raise ValueError(f"a term acts on one qudit or two, but dims has {len(sizes)} entries")
        super().__init__(sizes, [check_hermitian(term, sizes), time], "exp(-itH)")
        if not self.is_parameterized() and not math.isfinite(bound_angle(time)):
            raise ValueError(f"the time of an evolution must be finite, not {time}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        term, time = params
        return cls(term, time, dims)

    def generator(self) -> np.ndarray:
        return self.params[0]


def check_hermitian(matrix: ArrayLike, dims: Sequence[int]) -> np.ndarray:
    """A Hermitian copy of ``matrix``, or a ValueError if it is none on sites of these levels."""
    check_matrix_size(dims, "the Hermitian matrix")
    try:
        given = np.array(matrix, dtype=complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError("a Hermitian matrix must be rows of numbers, of equal length") from error
    if given.shape != (math.prod(dims),) * 2:
        raise ValueError(
            f"on {' and '.join(map(str, dims))} levels a matrix has {math.prod(dims)} rows and "
            f"columns, but this one has the shape {given.shape}: correct it, or the levels"
        )
    if not np.isfinite(given).all():
        raise ValueError("the matrix has an entry that is NaN or infinite: correct it")
    if np.abs(given - given.conj().T).max() > _ROUNDING * max(np.abs(given).max(), 1):
        raise ValueError("the matrix is not Hermitian: add its conjugate transpose to it")
    return (given + given.conj().T) / 2


def eigensystem(hermitian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors. A diagonal matrix keeps its levels in their order."""
    if np.count_nonzero(hermitian) == np.count_nonzero(hermitian.diagonal()):
        return hermitian.diagonal().real, np.eye(len(hermitian), dtype=complex)
    return np.linalg.eigh(hermitian)


class ProductBasis(NamedTuple):
    """The eigenvectors are products of two sites' columns x and y, with ``energies[x, y]``."""

    bases: tuple[np.ndarray, np.ndarray]
    energies: np.ndarray


def product_basis(hermitian: np.ndarray, dims: Sequence[int]) -> ProductBasis | None:
    """If a Hermitian matrix on two sites has one: as near to the levels as it can be."""
    by_site, bases = hermitian.reshape(dims[1], dims[0], dims[1], dims[0]), []
    noise = 1e-13 * max(np.abs(hermitian).max(), 1)
    for site, contraction in enumerate(("yxwz,wy->xz", "yxwz,zx->yw")):
        probe = np.random.default_rng(0).normal(size=(2, *[dims[1 - site]] * 2))
        probe = probe[0] + 1j * probe[1]
        part = np.einsum(contraction, by_site, probe + probe.conj().T)
        vectors = eigensystem(np.where(abs(part) < noise, 0, part))[1]
        bases.append(vectors[:, linear_sum_assignment(-abs(vectors))[1]])
    turn = np.kron(bases[1], bases[0])
    turned = turn.conj().T @ hermitian @ turn
    if np.abs(turned - np.diag(turned.diagonal())).max() > noise:
        return None
    return ProductBasis((bases[0], bases[1]), turned.diagonal().real.reshape(by_site.shape[:2]).T)


def _on_qubits(generator: np.ndarray, angle: Angle) -> QuantumCircuit:
    """A phase on each eigenvector."""
    energies, states = eigensystem(generator)
    circuit = QuantumCircuit(len(generator).bit_length() - 1, name="evolution")
    *controls, target = wires = range(circuit.num_qubits)
    circuit.unitary(states.conj().T, wires)
    for state in np.flatnonzero(energies).tolist():
        zeros = [wire for wire in wires if not state >> wire & 1]
        phase = -float(energies[state]) * angle
        if zeros:
            circuit.x(zeros)
        circuit.mcp(phase, controls, target) if controls else circuit.p(phase, target)
        if zeros:
            circuit.x(zeros)
    circuit.unitary(states, wires)
    return circuit
