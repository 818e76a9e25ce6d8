"""The steps of a scheduled circuit, which every simulator reads, and the limits on their size."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Instruction
from qiskit.quantum_info import Operator

from ..gates import SiteInstruction
from ..gates.encoding import padded_matrix


@dataclass(frozen=True, slots=True)
class Apply:
    """A gate on ``dims`` levels of its sites, then a random error with probability ``error``."""

    operation: Instruction
    sites: tuple[int, ...]
    dims: tuple[int, ...]
    error: float

    def matrix(self, sizes: Sequence[int]) -> np.ndarray:
        """The gate on sites of ``sizes`` levels. It leaves levels outside ``dims`` alone."""
        if isinstance(self.operation, SiteInstruction):
            matrix = self.operation.level_matrix()
        else:
            matrix = Operator(self.operation).data
        return matrix if tuple(sizes) == self.dims else padded_matrix(matrix, self.dims, sizes)


@dataclass(frozen=True, slots=True)
class Leak:
    """The chance that a site rises from ``level`` to the next."""

    site: int
    level: int
    probability: float


@dataclass(frozen=True, slots=True)
class Wait:
    """Decay and dephasing for ``time`` seconds."""

    site: int
    time: float


@dataclass(frozen=True, slots=True)
class Read:
    """A measurement. Nothing depends on the site or the bits after a ``final`` one.

    One of the level has a ``confusion`` matrix, whose mean is its ``error``. ``bits`` are those
    of the level that it records.
    """

    site: int
    clbits: tuple[Clbit, ...]
    final: bool
    error: float
    confusion: np.ndarray | None = None
    bits: tuple[int, ...] = (0,)

    def chances(self, size: int) -> np.ndarray:
        """The confusion matrix on ``size`` levels. Those above the measured read as its top one."""
        assert self.confusion is not None
        top = len(self.confusion) - 1
        return np.pad(self.confusion[np.minimum(range(size), top)], ((0, 0), (0, size - 1 - top)))


@dataclass(frozen=True, slots=True)
class Clear:
    """A reset to level 0, from any level."""

    site: int


@dataclass(frozen=True, slots=True)
class Classical:
    """A store, ``break`` or ``continue``, or control flow with the steps of each block."""

    item: CircuitInstruction
    blocks: tuple[tuple[QuantumCircuit, list[NoisyStep]], ...] = ()


NoisyStep = Apply | Leak | Wait | Read | Clear | Classical


def all_steps(steps: Sequence[NoisyStep]) -> Iterator[NoisyStep]:
    """The steps, with those inside control flow."""
    for step in steps:
        yield step
        if isinstance(step, Classical):
            for _, inner in step.blocks:
                yield from all_steps(inner)


# Refuses simulations that cannot run.


MAX_SITE_LEVELS = 32


class SimulationTooLarge(ValueError):
    """The simulation needs more memory or work than is allowed."""


def check_shots(shots: Any, least: int = 1) -> int:
    """``shots`` as an int, or a ValueError."""
    if isinstance(shots, bool) or not isinstance(shots, numbers.Integral) or int(shots) < least:
        raise ValueError(f"shots must be a whole number, {least} or more, not {shots!r}")
    return int(shots)


def seeded(seed: Any) -> np.random.Generator:
    """A generator for ``seed``, or a ValueError."""
    is_whole = isinstance(seed, numbers.Integral) and not isinstance(seed, bool)
    if seed is not None and not (is_whole and int(seed) >= 0):
        raise ValueError(f"the seed must be a whole number, 0 or more, or None, not {seed!r}")
    return np.random.default_rng(seed)


def check_levels(name: str, levels: int) -> None:
    if levels > MAX_SITE_LEVELS:
        raise SimulationTooLarge(
            f"'{name}' uses {levels} levels of a site, and the simulator holds {MAX_SITE_LEVELS}: "
            "run encode(circuit) on Aer instead"
        )


def too_much_work(max_work: float) -> SimulationTooLarge:
    return SimulationTooLarge(
        f"simulating this circuit takes more than {max_work:.2g} amplitude updates: use fewer "
        "shots, raise max_work, or use estimate_success, which works at any size"
    )
