"""Decomposes a one-qubit gate in the gates that a site has."""

from __future__ import annotations

import cmath
import contextlib
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Operation, ParameterVector, SessionEquivalenceLibrary
from qiskit.circuit.library import (
    PhaseGate,
    RXGate,
    RYGate,
    RZGate,
    SXGate,
    UGate,
    XGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator

from ...device.plain_gates import PlainGates
from ...device.target_parts import Bounds, Interval
from ...ir.matrices import Matrix, as_matrix, euler_angles
from ...ir.program import Phase
from ...ir.tolerance import NEAR, NOISE

_QUARTER = math.pi / 2
_ADDITIVE = {"rx": math.pi, "ry": math.pi, "rz": math.pi, "p": 0.0, "u1": 0.0}
"""Rotations whose angles add up, with the global phase that a further 2π brings."""
MOST_PIECES = 256
_ANGLES = ParameterVector("euler", 3)


class Decomposition(NamedTuple):
    """Gates that equal a matrix once the global phase is added, to within ``error``."""

    gates: tuple[Operation, ...]
    phase: float
    error: float = 0.0


class SiteBasis:
    """The one-qubit gates of a kind of site, and the decompositions found in them so far."""

    def __init__(self, gates: PlainGates, site: int) -> None:
        self.names, self.euler = gates.gates_on(site), gates.euler_basis(site)
        self._gates, self._known = gates, dict[tuple[Matrix, bool], Decomposition]()
        self._quarter_turn: Gate | None = SXGate() if self.euler in ("ZSX", "ZSXX") else None
        if self.euler == "ZXZ" and "rx" in gates.limits and gates.allows(RXGate(_QUARTER)):
            self._quarter_turn = RXGate(_QUARTER)

        self.template = None if self.euler or gates.is_discrete else _template(gates, self.names)

    @property
    def is_universal(self) -> bool:
        """Does a short word make any gate, so that it pays to multiply gates together?"""
        return self.euler is not None or self.template is not None

    def by_template(self, angles: Sequence[Phase]) -> Decomposition:
        """``U(*angles)``, which may be unbound."""
        assert self.template is not None
        circuit = self.template.assign_parameters(
            dict(zip(_ANGLES, angles, strict=True)), strict=False
        )
        return Decomposition(tuple(item.operation for item in circuit.data), circuit.global_phase)

    def decompose(self, matrix: Matrix, rounded: bool) -> Decomposition:
        """With ``rounded``, a gate that is very near one of fewer pulses becomes that one."""
        found = self._known.get((matrix, rounded))
        if found is None:
            found = self._known[matrix, rounded] = self._decompose(
                matrix, NEAR if rounded else NOISE
            )
        return found

    def _decompose(self, matrix: Matrix, reach: float) -> Decomposition:
        theta, phi, lam, phase = euler_angles(matrix)
        special = round(theta / _QUARTER) * _QUARTER
        error = abs(theta - special) / 2
        theta, error = (special, error) if error < reach else (theta, 0.0)
        if not theta and abs(math.remainder(phi + lam, math.tau)) < NOISE:
            return Decomposition((), phase, error)
        gates: tuple[Operation, ...]
        if self.euler == "U":
            is_phase = not theta and "p" in self.names
            gates = (PhaseGate(phi + lam) if is_phase else UGate(theta, phi, lam),)
        elif self.template is not None:
            gates, more, _ = self.by_template((theta, phi, lam))
            phase += more
        elif self.euler is None:
            gates, more, _ = _from_few_gates((theta, phi, lam), self.names)
            phase += more
        elif self._quarter_turn is not None:
            gates, more = self._with_quarter_turns(theta, phi, lam)
            phase += more
        else:
            circuit = _decomposer(self.euler)(UGate(theta, phi, lam).to_matrix(), atol=NOISE)
            gates = tuple(item.operation for item in circuit.data)
            phase += circuit.global_phase
        if self._gates.limits:
            pieces = [within_bounds(gate, self._gates.limits) for gate in gates]
            gates = tuple(gate for piece in pieces for gate in piece.gates)
            phase += sum(piece.phase for piece in pieces)
        return Decomposition(gates, phase, error)

    def _with_quarter_turns(
        self, theta: float, phi: float, lam: float
    ) -> tuple[tuple[Operation, ...], float]:
        """``U(theta, phi, lam)`` as Z rotations around the fewest pulses, and its phase."""
        pulse, phase = self._quarter_turn, (phi + lam) / 2
        parts: list[float | Operation]
        if not theta:
            parts = [phi + lam]
        elif theta == _QUARTER:
            parts = [lam - _QUARTER, pulse, phi + _QUARTER]
        elif theta == math.pi and "x" in self.names:
            parts, phase = [XGate(), phi - lam + math.pi], phase - _QUARTER
        else:
            parts = [lam, pulse, theta - math.pi, pulse, phi + math.pi]
        gates = []
        for part in parts:
            if isinstance(part, float):
                turns = round(part / math.tau)
                phase += math.pi * turns
                if abs(angle := part - turns * math.tau) >= NOISE:
                    gates.append(RZGate(angle))
            else:
                gates.append(part)
                phase -= math.pi / 4 if part.name == "sx" else 0
        return tuple(gates), phase


def matrix_of(gate: Operation) -> Matrix:
    if type(gate) is UGate:  # Most gates are, and their own method is ten times as slow.
        theta, phi, lam = gate.params
        cos, sin = math.cos(theta / 2), math.sin(theta / 2)
        return cos, cmath.rect(-sin, lam), cmath.rect(sin, phi), cmath.rect(cos, phi + lam)
    return as_matrix(gate.to_matrix())


def within_bounds(gate: Operation, limits: Mapping[str, Bounds]) -> Decomposition:
    """A rotation as the fewest equal ones within its bounds. Other gates stay as they are."""
    limit = limits[gate.name][0] if gate.name in limits and gate.name in _ADDITIVE else None
    if limit is None or gate.is_parameterized():
        return Decomposition((gate,), 0.0)
    for pieces, angle, turns in equal_pieces(float(gate.params[0]), limit, math.tau):
        return Decomposition((type(gate)(angle),) * pieces, _ADDITIVE[gate.name] * turns)
    raise TranspilerError(
        f"the device's '{gate.name}' takes angles from {limit[0]} to {limit[1]}, which cannot make "
        f"up {gate.params[0]}: widen the bounds in its target"
    )


def equal_pieces(angle: float, bounds: Interval, period: float) -> Iterator[tuple[int, float, int]]:
    """Each count and size of equal pieces that add up to the angle, with the periods added."""
    low, high = bounds
    for pieces in range(1, MOST_PIECES):
        first = math.ceil((max(low, -math.tau) * pieces - angle - NOISE) / period)
        turns = 0 if low * pieces <= angle <= high * pieces else first
        piece = (angle + turns * period) / pieces
        if piece <= high + NOISE:
            yield pieces, min(max(piece, low), high), turns


class Folding(NamedTuple):
    """An angle, perhaps negated, with whole periods added, and then cut into equal pieces."""

    pieces: int
    is_negated: bool
    periods: int

    def piece_of(self, angle: Phase, period: float) -> Phase:
        angle = -angle if self.is_negated else angle
        angle = angle + self.periods * period if self.periods else angle
        return angle / self.pieces if self.pieces > 1 else angle


def folded_into(
    bounds: Interval | None, values: Interval | None, period: float, most_pieces: int = 1
) -> Folding | None:
    """The simplest folding that takes all of these values to within the bounds, if one does."""
    if bounds is None or values is None:
        return None
    low, high = bounds
    for pieces in range(1, most_pieces + 1):
        for is_negated, least in ((False, values[0]), (True, -values[1])):
            first = math.ceil((max(low, -math.tau) * pieces - least - NOISE) / period)
            for periods in (0, first):
                folding = Folding(pieces, is_negated, periods)
                if all(low <= folding.piece_of(end, period) <= high for end in values):
                    return folding
    return None


def _template(gates: PlainGates, names: frozenset[str]) -> QuantumCircuit | None:
    """A U gate in a provider's own gates, by the rules that it has given Qiskit."""
    target = Target(num_qubits=1)
    for name in sorted(names):
        target.add_instruction(gates.operations[name], {(0,): None}, name=name)
    theta, phi, lam = _ANGLES
    for word, phase in (
        ([UGate(theta, phi, lam)], 0),
        ([RZGate(lam), RYGate(theta), RZGate(phi)], (phi + lam) / 2),
        ([RZGate(lam - _QUARTER), RXGate(theta), RZGate(phi + _QUARTER)], (phi + lam) / 2),
    ):
        circuit = QuantumCircuit(1, global_phase=phase)
        for gate in word:
            circuit.append(gate, [0])
        with contextlib.suppress(TranspilerError):
            return BasisTranslator(SessionEquivalenceLibrary, None, target)(circuit)
    return None


@functools.lru_cache(maxsize=4096)
def _from_few_gates(angles: tuple[float, ...], basis: frozenset[str]) -> Decomposition:
    """``U(*angles)`` on a site without an Euler basis, such as Clifford+T, as Qiskit writes it."""
    circuit = QuantumCircuit(1)
    circuit.u(*angles, 0)
    known = sorted(basis.intersection(get_standard_gate_name_mapping()))
    result = transpile(circuit, basis_gates=known, optimization_level=1) if known else None
    if result is not None:
        result.global_phase = 0
        wanted, made = Operator(circuit).data, Operator(result).data
        phase = cmath.phase(np.vdot(made, wanted))
        if np.allclose(wanted, cmath.rect(1, phase) * made, rtol=0, atol=NEAR):
            return Decomposition(tuple(item.operation for item in result.data), phase)
    raise TranspilerError(
        f"the device's one-qubit gates, {sorted(basis)}, cannot make U{angles}: add a rotation "
        "to its target"
    )


@functools.cache
def _decomposer(basis: str) -> OneQubitEulerDecomposer:
    return OneQubitEulerDecomposer(basis)
