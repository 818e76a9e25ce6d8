"""Proves a circuit on qudit data equal to its input, at any size, by local matrix identities.

It needs no hint from the router, and takes ideal gates and native ones alike.
"""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter

from ...gates import as_site_instruction
from ...gates.encoding import padded_matrix, site_dimensions
from ...gates.measurement import measures_level
from ...gates.unitary import nearest_unitary, with_sites_exchanged
from ...ir.program import JUMPS
from ..angles import bound, has_only_smooth_angles
from ..claim import Claim, samples
from ..native import on_both
from ..replay.opaque import Opaque, OpaqueReader
from ..result import Different, Undecided, too_coarse
from ..unrolling import Unrolling, is_measurement, is_reset
from .miter import NEAR, InputStep, InputSteps, Miter

_MOST_LEVELS, _MOST_COUNTER_VALUES, _VALUES_TRIED = 16, 256, 3


class _Side(NamedTuple):
    """A circuit or block, with the outermost circuit's numbers for its wires and classical bits."""

    circuit: QuantumCircuit
    wires: Sequence[int]
    clbits: Sequence[int]

    def opaques(self, everywhere: Sequence[int], is_input: bool) -> OpaqueReader:
        clbits = dict(zip(self.circuit.clbits, self.clbits, strict=True))
        return OpaqueReader(clbits, everywhere, {}, skip_idle=is_input)

    def instructions(self) -> zip[tuple[CircuitInstruction, tuple[int, ...]]]:
        number = dict(zip(self.circuit.qubits, self.wires, strict=True)).__getitem__
        items = list(self.circuit.data)
        return zip(items, (tuple(map(number, item.qubits)) for item in items), strict=True)


def check_qudit_data(claim: Claim, rng: np.random.Generator) -> str:
    """What was shown, or an exception."""
    if not (claim.circuit.num_parameters or claim.routed.num_parameters):
        return _check_bound(claim)
    if not all(has_only_smooth_angles(Unrolling()(each)) for each in (claim.circuit, claim.routed)):
        raise Undecided("an angle has a function such as abs: bind the parameters first")
    drawn = [*samples(claim, rng)][:_VALUES_TRIED]
    if not drawn:
        raise Undecided("the parameters do not take random values: bind them first")
    shown = [_check_bound(sample) for sample, _ in drawn]
    return f"at {len(shown)} random values of angles that are analytic in them, {shown[0]}"


def _check_bound(claim: Claim) -> str:
    own, routed = Unrolling()(claim.circuit), Unrolling()(claim.routed)
    levels = max(*claim.dims, *site_dimensions(routed))
    if levels > _MOST_LEVELS:
        raise Undecided(f"the replay follows sites of up to {_MOST_LEVELS} levels, not {levels}")
    proof, clbits = _Proof(claim.dims, levels), range(own.num_clbits)
    sides = (
        _Side(own, range(own.num_qubits), clbits),
        _Side(routed, range(routed.num_qubits), clbits),
    )
    try:
        error = proof.run(*sides, dict(enumerate(claim.start)), dict(enumerate(claim.end)))
    except Undecided as finding:
        raise Undecided(
            f"{finding}: the circuit is wrong, or rewritten beyond the replay"
        ) from None
    if error > claim.tolerance:
        raise too_coarse(error, claim.tolerance)
    phase = "global phase included" if proof.is_unitary else "but for phases that cannot be seen"
    return (
        f"every gate matches the input's by local identities, {phase}, to within "
        f"{max(error, 1e-15):.1g} in all; spare levels end empty"
    )


class _Proof:
    def __init__(self, dims: Sequence[int], levels: int) -> None:
        self._dims, self._levels, self.is_unitary = dims, levels, True
        self._identity = np.eye(levels, dtype=complex)
        self._matrices: dict[tuple, np.ndarray | None] = {}

    def run(
        self, own: _Side, routed: _Side, start: Mapping[int, int], end: Mapping[int, int]
    ) -> float:
        """Bounds their distance. ``start`` may have wires that only the routed circuit passes."""
        dims = {wire: self._dims[wire] for wire in start}
        steps, wireless = self._input_steps(own, dims)
        miter = Miter(steps, dims, start, routed.wires, self._levels)
        miter.error, end = steps.error, {steps.names[wire]: site for wire, site in end.items()}
        blocks, opaques = _Blocks(miter, self._identity), routed.opaques(routed.wires, False)
        for item, sites in routed.instructions():
            if (matrix := self._matrix_of(item, self._levels)) is not None:
                blocks.add(matrix, sites)
                continue
            opaque, sites = opaques.read(item, sites)
            blocks.close(sites)
            self._match(opaque, sites, miter, wireless, start)
        blocks.close(routed.wires)
        if +wireless:
            raise Undecided("a classical instruction of the input is missing")
        phase = float(routed.circuit.global_phase) - float(own.circuit.global_phase)
        return self._distance_at_the_end(miter, routed.wires, end, phase)

    def _input_steps(
        self, own: _Side, dims: Mapping[int, int]
    ) -> tuple[InputSteps, Counter[Hashable]]:
        steps, wireless, opaques = InputSteps(dims), Counter[Hashable](), own.opaques([*dims], True)
        for item, wires in own.instructions():
            on = tuple(steps.names.get(wire, wire) for wire in wires)
            if (matrix := self._matrix_of(item, None)) is not None:
                if len(matrix) != math.prod(self._dims[wire] for wire in on):
                    raise Undecided(f"'{item.name}' is not defined on all the levels of its wires")
                steps.add(InputStep(on, matrix))
                continue
            opaque, on = opaques.read(item, on)
            steps.add(InputStep(on, None, (opaque, steps.names)))
            wireless[opaque.signature] += not on
        return steps, wireless

    def _matrix_of(self, item: CircuitInstruction, levels: int | None) -> np.ndarray | None:
        """On ``levels`` of each site if those are given, and then zero outside its own."""
        if item.clbits or item.is_control_flow() or not 0 < len(item.qubits) < 3:
            return None
        params = (p.tobytes() if isinstance(p, np.ndarray) else p for p in item.params)
        if (key := (item.name, levels, *params)) not in self._matrices:
            own = None if item.is_standard_gate() else as_site_instruction(item.operation)
            matrix = own.level_matrix() if own else item.matrix
            if matrix is not None:
                matrix = nearest_unitary(np.asarray(matrix, complex))
            if matrix is not None and levels:
                dims = own.dims if own else (2,) * len(item.qubits)
                sizes = (levels,) * len(dims)
                matrix = padded_matrix(matrix, dims, sizes) - padded_matrix(0 * matrix, dims, sizes)
            if own is None and not item.is_standard_gate():
                return matrix
            self._matrices[key] = matrix
        return self._matrices[key]

    def _match(
        self,
        routed: Opaque,
        sites: Sequence[int],
        miter: Miter,
        wireless: Counter[Hashable],
        homes: Mapping[int, int],
    ) -> None:
        """A measurement, reset, store or control flow must find the same in the input."""
        self.is_unitary, item = False, routed.item
        reads = measures_level(item.name) or is_measurement(item) or is_reset(item)
        if not (reads or item.is_control_flow() or item.name in (*JUMPS, "store")):
            raise Undecided(f"'{item.name}' has no matrix")
        held = {site: miter.settled(site) for site in sites}
        site_of = {wire: site for site, (wire, _) in held.items() if wire is not None}
        heads = (miter.next_step(wire) for wire in site_of)
        found = (s for s in heads if s and s.opaque and s.opaque[0].signature == routed.signature)
        step = next(found, None)
        if step is None and not item.qubits and wireless[routed.signature] > 0:
            wireless[routed.signature] -= 1
            return
        if step is None or any(
            w not in site_of or miter.next_step(w) is not step for w in step.wires
        ):
            raise Undecided(f"'{item.name}' on sites {list(sites)} does not match the input's")
        for site, (wire, embedding) in held.items():
            size = embedding.shape[1]
            wanted = self._identity[:, :size] * embedding[0, 0]
            if reads or wire not in step.wires:
                wanted[:size] = np.diag(embedding.diagonal()) if reads else embedding[:size]
            miter.error += (miss := float(np.linalg.norm(embedding - wanted)))
            if miss > NEAR:
                raise Undecided(f"site {site} is not in the input's state at '{item.name}'")
        opaque, names = step.opaque
        if routed.may_jump and site_of != {names[wire]: site for wire, site in homes.items()}:
            raise Undecided(f"the wires are not on their own sites at '{item.name}'")
        if item.is_control_flow():
            miter.error += self._check_blocks(opaque, routed, site_of)
        miter.pass_opaque({wire: site_of[wire] for wire in step.wires})

    def _check_blocks(self, own: Opaque, routed: Opaque, site_of: Mapping[int, int]) -> float:
        is_counted = own.item.name == "for_loop"
        values = own.item.operation.params[0] if is_counted else [0]
        errors = []
        for at in range(len(own.item.operation.blocks)):
            varies = any(each.item.operation.blocks[at].parameters for each in (own, routed))
            if varies and len(values) > _MOST_COUNTER_VALUES:
                raise Undecided("a loop's angles depend on its counter, which has too many values")
            found = [
                self.run(_block(own, at, value), _block(routed, at, value), site_of, site_of)
                for value in (values if varies else values[:1])
            ]
            errors.append(sum(found) if varies else sum(found) * len(values))
        return max(errors)

    def _distance_at_the_end(
        self, miter: Miter, sites: Sequence[int], end: Mapping[int, int], phase: float
    ) -> float:
        held = {site: miter.settled(site) for site in sites}
        held = {site: miter.settled(site) for site in held}  # Cancelling gates change both sites.
        for unfinished in filter(miter.next_step, end):
            raise Undecided(f"an instruction of the input on wire {unfinished} is missing")
        finding, error = Different if self.is_unitary else Undecided, miter.error
        for site, (wire, embedding) in held.items():
            if wire is not None and end[wire] != site:
                raise finding(f"wire {wire} ends on site {site}, and the layout says {end[wire]}")
            phase += (angle := cmath.phase(embedding.trace()))
            wanted = cmath.rect(1, angle) * self._identity[:, : embedding.shape[1]]
            error += (miss := float(np.linalg.norm(embedding - wanted, 2)))
            if miss > _SURELY_WRONG + miter.error:
                raise finding(f"at the end, site {site} is {miss:.2g} from the input's state")
        phase = abs(math.remainder(phase, math.tau)) * self.is_unitary
        if phase > _SURELY_WRONG + error:
            raise Different(f"the global phase is off by {phase:.4g}")
        return error + phase


_SURELY_WRONG = 0.2
"""Twice the widest tolerance. A smaller miss is an error, which the tolerance then judges."""


def _block(opaque: Opaque, at: int, value: int) -> _Side:
    block = opaque.item.operation.blocks[at]
    counter = opaque.item.operation.params[1] if opaque.item.name == "for_loop" else None
    if isinstance(counter, Parameter):
        block = bound(block, {counter.name: value})
    return _Side(block, opaque.wires, opaque.clbits)


class _Blocks:
    """Multiplies the routed gates that follow each other on a pair, for the miter."""

    def __init__(self, miter: Miter, identity: np.ndarray) -> None:
        self._miter, self._identity = miter, identity
        self._pair_of: dict[int, tuple[int, ...]] = {}
        self._products: dict[tuple[int, ...], np.ndarray] = {}
        self._turns: dict[int, np.ndarray] = {}

    def add(self, matrix: np.ndarray, sites: tuple[int, ...]) -> None:
        if len(sites) == 1:
            earlier = self._turns.get(sites[0])
            self._turns[sites[0]] = matrix if earlier is None else matrix @ earlier
            return
        pair = self._pair_of.get(sites[0])
        if pair is None or pair != self._pair_of.get(sites[1]):
            self._hand_over(sites)
            pair = self._pair_of[sites[0]] = self._pair_of[sites[1]] = sites
        if pair != sites:
            matrix = with_sites_exchanged(matrix, (len(self._identity),) * 2)
        matrix = matrix @ on_both(*(self._turns.pop(site, self._identity) for site in pair))
        self._products[pair] = matrix @ self._products[pair] if pair in self._products else matrix

    def close(self, sites: Sequence[int]) -> None:
        self._hand_over(sites)
        for site in sites:
            if site in self._turns:
                self._miter.turn(site, self._turns.pop(site))

    def _hand_over(self, sites: Sequence[int]) -> None:
        for site in sites:
            if (pair := self._pair_of.get(site)) is not None:
                del self._pair_of[pair[0]], self._pair_of[pair[1]]
                self._miter.apply(self._products.pop(pair), pair)
