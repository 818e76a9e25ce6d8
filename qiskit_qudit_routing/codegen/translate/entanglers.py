"""The two-qubit gates that devices have, and the one-qubit gates that make a CZ or RZZ of them."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Gate, Operation
from qiskit.circuit.library import CXGate, CZGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.synthesis import TwoQubitBasisDecomposer

from ...device.calibration import loss_from
from ...device.gate_sets.ratings import AngleLaw
from ...device.plain_gates import ROTATIONS, PlainGates
from ...gates.operators import exact_weyl, is_unbound
from ...ir.matrices import IDENTITY, H, Matrix, X, adjoint, as_matrix, on_both, phase, product, rx
from ...ir.program import Placed, is_standard, single_step_circuit
from ...ir.tolerance import NOISE

Pair = tuple[Matrix, Matrix]

_TO_Z = {"x": H, "y": rx(math.pi / 2), "z": IDENTITY}
S_DAGGER = phase(-math.pi / 2)
_CZ_FROM: dict[str, tuple[Pair, Pair]] = {
    "cz": ((IDENTITY, IDENTITY), (IDENTITY, IDENTITY)),
    "cx": ((IDENTITY, H), (IDENTITY, H)),
    "ecr": ((IDENTITY, H), (product(S_DAGGER, X), product(S_DAGGER, H))),
}
"""Qiskit's decomposition would do too, but its one-qubit gates would take more pulses."""
_USEFUL_ANGLES, _MOST_ANGLES = (0.0, math.pi, math.pi / 2, -math.pi, -math.pi / 2, math.pi / 4), 4
_UNKNOWN_LOSS = 1e-3
"""Any figure would do: gates without one then count as equally good."""


class Dressing(NamedTuple):
    """One-qubit gates for before and after a two-qubit gate, and a global phase."""

    before: Pair
    after: Pair
    phase: float = 0.0


class EdgeGate:
    """One of a device's two-qubit gates, and what can be made of it."""

    def __init__(self, gate: Operation) -> None:
        self.gate, self.name = gate, gate.name
        self.is_free_rotation = gate.name in ROTATIONS and is_standard(gate) and is_unbound(gate)

    @cached_property
    def matrix(self) -> np.ndarray | None:
        """None for a gate that is opaque or has an unbound angle."""
        try:
            return None if is_unbound(self.gate) else Operator(self.gate).data
        except QiskitError:
            return None

    @cached_property
    def coordinates(self) -> np.ndarray:
        """Two gates with the same Weyl coordinates differ only by one-qubit gates."""
        weyl = exact_weyl(np.asarray(self.matrix))
        return np.abs([weyl.a, weyl.b, weyl.c])

    @cached_property
    def as_cz(self) -> Dressing | None:
        """What turns one use of this gate into a CZ, if anything does."""
        if self.matrix is None:
            return None
        if is_standard(self.gate) and self.name in _CZ_FROM:
            before, after = _CZ_FROM[self.name]
            made = on_both(*after) @ self.matrix @ on_both(*before)
            return Dressing(before, after, -cmath.phase(made[0, 0]))
        dressing, distance = dressed_as(self.matrix, CZGate().to_matrix())
        return dressing if distance < NOISE else None

    @property
    def makes_cx(self) -> bool:
        return self.is_free_rotation or self.as_cz is not None

    @cached_property
    def decomposer(self) -> TwoQubitBasisDecomposer | None:
        """Qiskit's makes any gate of three uses, but only of a gate between CX and iSWAP."""
        a, _, c = self.coordinates
        is_fit = abs(a - math.pi / 4) < NOISE and c < NOISE
        return TwoQubitBasisDecomposer(self.gate, euler_basis="ZSX") if is_fit else None


class Entangler(NamedTuple):
    """A gate that works on an edge. ``is_turned`` if it takes the edge's second site first."""

    kind: EdgeGate
    is_turned: bool
    loss: float
    law: AngleLaw | None = None

    def loss_at(self, angle: object) -> float:
        return self.loss * (self.law.share(angle) if self.law else 1)


CX_ONLY = [Entangler(EdgeGate(CXGate()), False, 1.0)]


class Entanglers:
    """The gates on each edge of a device, in either direction, best first."""

    def __init__(self, gates: PlainGates, laws: Mapping[str, AngleLaw]) -> None:
        self._gates, self._laws = gates, laws
        self._known: dict[tuple[int, int], list[Entangler]] = {}
        self.cx_ways: dict[tuple[int, ...], tuple[Placed, Dressing] | None] = {}
        self.kinds = {
            name: _at_its_best_angle(gate, gates)
            for name, gate in gates.operations.items()
            if isinstance(gate, Gate) and gate.num_qubits == 2
        }

    def on(self, a: int, b: int) -> list[Entangler]:
        if (a, b) not in self._known:
            found = [
                Entangler(
                    self.kinds[name], pair[0] != a, self._loss(name, pair), self._laws.get(name)
                )
                for pair in ((a, b), (b, a))
                for name in sorted(self._gates.gates_on(*pair))
            ]
            self._known[a, b] = sorted(found, key=lambda each: each.loss)
        return self._known[a, b]

    def unusual_on(self, a: int, b: int) -> list[Entangler] | None:
        """The same, or None if all are like a CX, for which the engines have planned."""
        offered = self.on(a, b)
        return None if all(each.kind.as_cz for each in offered) else offered

    def _loss(self, name: str, pair: tuple[int, int]) -> float:
        return loss_from(self._gates.on(*pair)[name].error) or _UNKNOWN_LOSS


def _at_its_best_angle(gate: Operation, gates: PlainGates) -> EdgeGate:
    """A gate such as ``cp`` serves at an angle that makes it a CX or, failing that, an iSWAP."""
    given = EdgeGate(gate)
    if given.is_free_rotation or not is_unbound(gate) or len(gate.params) > _MOST_ANGLES:
        return given
    circuit, usable = single_step_circuit(gate), []
    for angles in itertools.product(_USEFUL_ANGLES, repeat=circuit.num_parameters):
        bound = circuit.assign_parameters(angles).data[0].operation
        if gates.allows(bound) and (kind := EdgeGate(bound)).matrix is not None:
            if kind.as_cz:
                return kind
            usable += [kind] * (kind.decomposer is not None)
    return usable[0] if usable else given


def as_rzz(name: str) -> Dressing:
    """What turns the named rotation into an ``RZZ`` of the same angle."""
    first, second = (_TO_Z[axis] for axis in name[1:])
    return Dressing((adjoint(first), adjoint(second)), (first, second))


def dressed_as(have: np.ndarray, want: np.ndarray) -> tuple[Dressing, float]:
    """The one-qubit gates that bring one matrix nearest to another, and the distance left."""
    ours, theirs = (exact_weyl(m) for m in (have, want))
    before = (ours.K2r.conj().T @ theirs.K2r, ours.K2l.conj().T @ theirs.K2l)
    after = (theirs.K1r @ ours.K1r.conj().T, theirs.K1l @ ours.K1l.conj().T)
    made = np.kron(*after[::-1]) @ have @ np.kron(*before[::-1])
    angle, distance = phase_and_distance(made, want)
    (a, b), (c, d) = map(as_matrix, before), map(as_matrix, after)
    return Dressing((a, b), (c, d), angle), distance


def phase_and_distance(made: np.ndarray, want: np.ndarray) -> tuple[float, float]:
    """The global phase that ``made`` lacks, and a bound on the operator norm of what is left."""
    angle = cmath.phase(np.vdot(made, want))
    return angle, float(np.linalg.norm(want - cmath.rect(1, angle) * made))
