"""Writes a CX or a two-qubit rotation with one use of an edge's own gate, where one will do."""

from __future__ import annotations

import math

from qiskit.circuit import Operation
from qiskit.transpiler import TranspilerError

from ...gates.operators import is_unbound
from ...hardware.device import QuditDevice
from ...program.steps import Phase, Placed
from ...program.tolerance import NOISE
from ..emission.frames import IDENTITY, H, Matrix, X, Z, product
from .entanglers import S_DAGGER, Dressing, Entangler, Entanglers, adjoint, as_rzz
from .one_qubit import equal_pieces
from .writer import PlainWriter

_BARE = Dressing((IDENTITY, IDENTITY), (IDENTITY, IDENTITY))


class EdgeWriter:
    """Each method says whether the edge has a gate that serves; if not, it has written nothing."""

    def __init__(self, out: PlainWriter, entanglers: Entanglers, device: QuditDevice) -> None:
        self._out, self._entanglers, self._device = out, entanglers, device
        self._limits = device.plain_gates.limits
        self._cx_ways: dict[tuple[int, ...], tuple[Placed, Dressing] | None] = {}

    def add_cx(self, sites: tuple[int, ...]) -> bool:
        if (way := self._cx_way(sites)) is not None:
            self._write_dressed(*way)
            return True
        if (rotation := self._best_rotation(sites, is_bound=True)) is None:
            return False
        self._turn_both(sites, (IDENTITY, H))
        self._add_rzz(math.pi / 2, sites, rotation)
        self._turn_both(sites, (S_DAGGER, product(H, S_DAGGER)))
        self._out.phase += math.pi / 4
        return True

    def add_swap(self, sites: tuple[int, ...]) -> bool:
        """One-qubit gates pass through a SWAP, so those around it merge: two pulses fewer."""
        if (way := self._cx_way(sites)) is None or way[1] is _BARE or not self._cx_way(sites[::-1]):
            return False
        carried = []
        for site, first in zip(way[0].sites, way[1].before, strict=True):
            carried.append(product(self._out.take_pending(site), first))
            self._out.turn(site, adjoint(first))
        for on in (sites, sites[::-1], sites):
            self.add_cx(on)
        self._turn_both(way[0].sites, (carried[1], carried[0]))
        return True

    def _cx_way(self, sites: tuple[int, ...]) -> tuple[Placed, Dressing] | None:
        if sites not in self._cx_ways:
            self._cx_ways[sites] = self._way_to_cx(*sites)
        return self._cx_ways[sites]

    def add_rotation(self, gate: Operation, sites: tuple[int, ...]) -> bool:
        if (rotation := self._best_rotation(sites, not is_unbound(gate))) is None:
            return False
        first, second = as_rzz(gate.name).after
        self._turn_both(sites, (first, second))
        self._add_rzz(gate.params[0], sites, rotation)
        self._turn_both(sites, (adjoint(first), adjoint(second)))
        return True

    def _way_to_cx(self, control: int, target: int) -> tuple[Placed, Dressing] | None:
        errors = self._device.calibration.site_error
        turning = 2 * (errors.get(control, 0) + errors.get(target, 0)) + NOISE

        def is_cx(each: Entangler) -> bool:
            return each.kind.name == "cx" and not each.is_turned

        able = (each for each in self._entanglers.on(control, target) if each.kind.as_cz)
        best = min(able, key=lambda each: each.loss + turning * (not is_cx(each)), default=None)
        if best is None or (cz := best.kind.as_cz) is None:
            return None
        placed = Placed(best.kind.gate, (target, control) if best.is_turned else (control, target))
        if is_cx(best):
            return placed, _BARE
        (a, b), (c, d) = cz.before, cz.after
        if best.is_turned:
            return placed, Dressing((product(a, H), b), (product(H, c), d), cz.phase)
        return placed, Dressing((a, product(b, H)), (c, product(H, d)), cz.phase)

    def _best_rotation(self, sites: tuple[int, ...], is_bound: bool) -> Entangler | None:
        """The edge's rotation by any angle, unless two CX do better or its bounds may not hold."""
        offered = self._entanglers.on(*sites)
        two_cx = min((2 * each.loss for each in offered if each.kind.as_cz), default=math.inf)
        for each in offered:
            is_safe = is_bound or each.kind.name not in self._limits or two_cx == math.inf
            if each.kind.is_free_rotation and is_safe and each.loss <= two_cx:
                return each
        return None

    def _add_rzz(self, angle: Phase, sites: tuple[int, ...], rotation: Entangler) -> None:
        """``RZZ(angle + π)`` is ``RZZ(angle)`` times ``-i Z⊗Z``, and an X negates the angle."""
        name, sites = rotation.kind.name, sites[::-1] if rotation.is_turned else sites
        pieces, is_negated, half_turns = 1, False, 0
        limit = self._limits.get(name, [None])[0]
        if limit is not None and isinstance(angle, int | float):
            ways = [
                (count, sign < 0, piece, added)
                for sign in (1, -1)
                for count, piece, added in equal_pieces(sign * angle, limit, math.pi)
            ]
            if not ways:
                raise TranspilerError(
                    f"the device's '{name}' takes angles from {limit[0]} to {limit[1]}, which "
                    f"cannot make up {angle}: widen the bounds in its target"
                )
            pieces, is_negated, angle, half_turns = min(ways)
        flip = (X if is_negated else IDENTITY, IDENTITY)
        self._turn_both(sites, flip)
        gate = Placed(rotation.kind.gate.base_class(angle), sites)
        for _ in range(pieces if not isinstance(angle, float) or abs(angle) > NOISE else 0):
            self._write_dressed(gate, as_rzz(name))
        if half_turns % 2:
            self._turn_both(sites, (Z, Z))
        self._out.phase += half_turns * math.pi / 2
        self._turn_both(sites, flip)

    def _write_dressed(self, placed: Placed, dressing: Dressing) -> None:
        self._turn_both(placed.sites, dressing.before)
        self._out.write(placed)
        self._turn_both(placed.sites, dressing.after)
        self._out.phase += dressing.phase

    def _turn_both(self, sites: tuple[int, ...], gates: tuple[Matrix, Matrix]) -> None:
        self._out.turn(sites[0], gates[0])
        self._out.turn(sites[1], gates[1])
