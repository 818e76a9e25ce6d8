"""Runs both circuits from the same inputs, and bounds the distance between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from qiskit import QuantumCircuit

from ..claim import Claim, drop_shared_readout
from ..result import Different, Undecided, too_coarse
from ..unrolling import Unrolling, is_reset
from .branching import STEP_WORK, run_branches
from .distance import MISS, Inputs, Outputs, coherent_difference, observable_difference

if TYPE_CHECKING:
    from .on_aer import AerProgram

MOST_STATES, MOST_BRANCHED_STATES, MOST_WHOLE_STATES = 2**20, 2**17, 2**10
"""Basis states of the data: for Aer, for following branches, and for doing so from all of them."""

_ALWAYS_WHOLE = 64
_RANDOM_INPUTS, _INPUTS_ON_AER = 8, 3
_AER_SPEED = 8
_ONLY_FROM_ZERO = (
    "; they agree from |0...0>, which is all that transpile promises unless "
    "qubits_initially_zero=False"
)


def simulate(claim: Claim, rng: np.random.Generator, work: float) -> str:
    """What was shown, or an exception. ``work`` is the most amplitudes to take through gates."""
    size = math.prod(claim.dims)
    if size > MOST_STATES:
        raise Undecided(f"{math.log2(size):.0f} qubits are too many to simulate (at most 20)")
    pair = _CircuitPair(claim, work)
    if claim.from_zero:
        if (most := pair.distance_from_zero()) > claim.tolerance:
            raise too_coarse(most, claim.tolerance)
        return (
            "from |0...0>, the same outcomes and states after them, "
            f"to within {max(most, 1e-15):.1g}; upper levels end empty"
        )
    try:
        most = math.inf
        if size > _ALWAYS_WHOLE:
            count = _INPUTS_ON_AER if pair.is_on_aer else _RANDOM_INPUTS
            most = pair.distance(inputs := Inputs.random(claim.dims, claim.tolerance, count, rng))
        if most > claim.tolerance and size <= MOST_WHOLE_STATES:
            most = pair.distance(inputs := Inputs.basis(claim.dims, claim.tolerance))
    except Different as fault:
        raise Different(f"{fault}{_ONLY_FROM_ZERO * pair.agree_from_zero()}") from None
    if most > claim.tolerance:
        raise too_coarse(most, claim.tolerance)
    same = (
        "operator, global phase included" if pair.is_coherent else "outcomes and states after them"
    )
    how = (
        f"by a bound from random inputs that errs once in {1 / MISS:.0e}"
        if inputs.is_random
        else "from every input"
    )
    return f"the same {same}, to within {max(most, 1e-15):.1g}, {how}; upper levels end empty"


class _CircuitPair:
    def __init__(self, claim: Claim, work: float) -> None:
        self._claim, self._work = claim, work
        unroll = Unrolling(claim.routed.num_qubits, toffolis=True, matrices=True)
        self._circuits = unroll(claim.circuit), unroll(claim.routed)
        self._readout = drop_shared_readout(*self._circuits, claim.end)
        self.is_coherent = False
        self._programs: list[AerProgram] = []
        size = math.prod(claim.dims)
        if size > MOST_WHOLE_STATES and all(map(_is_static, self._circuits)):
            self._prefer_aer(size)
        if size > MOST_BRANCHED_STATES and not self.is_on_aer:
            raise Undecided("above 17 qubits, only gates on at most 26 bits at once are simulated")

    @property
    def is_on_aer(self) -> bool:
        return bool(self._programs)

    def distance(self, inputs: Inputs) -> float:
        """An upper bound. Raises ``Different`` if a lower bound is above the tolerance."""
        wanted, got = self._outputs(inputs)
        lost, size = wanted.lost + got.lost, len(inputs.columns)
        has_free_phase = self._readout or self._claim.from_zero
        exact = None if has_free_phase else coherent_difference(wanted, got, size)
        self.is_coherent = exact is not None
        if exact is not None and (bounds := inputs.bounds(exact))[0] - lost <= inputs.tolerance:
            return bounds[1] + lost
        least, most = inputs.bounds(self._observable(wanted, got))
        # The matching of phases and branches is the best on average, and not in the worst case.
        if least / 2 - lost > inputs.tolerance:
            raise Different(f"the circuits are {'at least ' * inputs.is_random}{least:.2g} apart")
        if exact is None:
            return most + lost
        if least > bounds[0] / 100:
            raise Different(
                f"the circuits are {'at least ' * inputs.is_random}{bounds[0]:.2g} apart"
            )
        (_, rows, amplitudes), *_ = wanted.branches
        angle = np.angle(np.vdot(amplitudes, amplitudes - exact[rows]))
        raise Different(f"the global phase is off by {angle:.4g}")

    def distance_from_zero(self) -> float:
        return self.distance(Inputs.basis(self._claim.dims, self._claim.tolerance, count=1))

    def agree_from_zero(self) -> bool:
        """Is that so, although the circuits differ by more than a global phase?"""
        try:
            return self.distance_from_zero() <= self._claim.tolerance
        except (Different, Undecided):
            return False

    def _observable(self, wanted: Outputs, got: Outputs) -> np.ndarray:
        dims = self._claim.dims
        states, outcomes = np.arange(math.prod(dims)), np.zeros(math.prod(dims), dtype=np.int64)
        for qubit, _ in self._readout:
            outcomes = outcomes * dims[qubit] + states // math.prod(dims[:qubit]) % dims[qubit]
        overwritten = sum(1 << clbit for _, clbit in self._readout)
        return observable_difference(wanted, got, outcomes, overwritten)

    def _prefer_aer(self, size: int) -> None:
        """Aer is quicker for each amplitude, but each copy or AND doubles its state."""
        from .on_aer import MOST_WIRES, AerProgram

        programs = [AerProgram(*side, self._claim.dims) for side in self._sides()]
        wires = max(program.wires for program in programs)
        is_quicker = 2**wires * _INPUTS_ON_AER < _AER_SPEED * size * _RANDOM_INPUTS
        if wires <= MOST_WIRES and (is_quicker or size > MOST_BRANCHED_STATES):
            self._programs = programs

    def _sides(self) -> list[tuple[QuantumCircuit, Sequence[int], Sequence[int]]]:
        claim, everyone = self._claim, range(len(self._claim.dims))
        return [
            (self._circuits[0], everyone, everyone),
            (self._circuits[1], claim.start, claim.end),
        ]

    def _outputs(self, inputs: Inputs) -> list[Outputs]:
        each = inputs.columns.size + STEP_WORK
        if self.is_on_aer:
            each = 2 ** self._programs[1].wires * inputs.columns.shape[1] / _AER_SPEED
        if each * max(map(len, self._circuits)) > self._work:
            raise Undecided("simulating it would take too long")
        if self.is_on_aer:
            return [program.run(inputs) for program in self._programs]
        return [run_branches(*side, inputs, self._work) for side in self._sides()]


def _is_static(circuit: QuantumCircuit) -> bool:
    return not any(
        item.is_control_flow() or item.clbits or item.name == "store" or is_reset(item)
        for item in circuit.data
    )
