"""The measurement of a site's level."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from qiskit.circuit.exceptions import CircuitError

from .base import SiteInstruction, check_dimension


class MeasureLevel(SiteInstruction):
    """Measures a site of ``dim`` levels into ceil(log2 dim) classical bits, low bit first.

    Args:
        bit: record only this bit of the level, as for one of two packed qubits. The whole level
            is read all the same.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditAerBackend, QuditDevice, gates
        >>> circuit = QuantumCircuit(1, 2)
        >>> _ = circuit.append(gates.LevelExchange(0, 2, 3), [0])
        >>> _ = circuit.append(gates.MeasureLevel(3), [0], [0, 1])
        >>> QuditAerBackend(QuditDevice([(0, 1)], 3)).run(circuit, shots=5).result().get_counts()
        {'10': 5}
    """

    kind = "measure_level"

    def __init__(self, dim: int, bit: int | None = None) -> None:
        width = (check_dimension(dim) - 1).bit_length()
        if bit is not None and bit not in range(width):
            raise ValueError(f"a level below {dim} has bits 0 to {width - 1}, not {bit!r}")
        self.bits = tuple(range(width)) if bit is None else (int(bit),)
        params = [] if bit is None else self.bits
        super().__init__((dim,), params, "level", num_clbits=len(self.bits))

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0], *params)

    def level_matrix(self) -> np.ndarray:
        raise ValueError(
            f"'{self.name}' has no unitary matrix: remove it, or simulate encode(circuit)"
        )

    def inverse(self, annotated: bool = False) -> MeasureLevel:
        raise CircuitError("a measurement has no inverse: remove it first")


def measures_level(name: str) -> bool:
    """By its name, so that it holds after QPY too."""
    return name.startswith(f"{MeasureLevel.kind}_")
