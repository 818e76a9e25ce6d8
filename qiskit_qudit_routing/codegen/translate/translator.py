"""Walks through a routed program, and has each instruction written in the device's own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

from qiskit.circuit import ControlFlowOp, Gate, Operation
from qiskit.circuit.library import CXGate, SwapGate, UnitaryGate
from qiskit.transpiler import TranspilerError

from ...device.device import QuditDevice
from ...device.plain_gates import ROTATIONS, TURNS
from ...device.target_parts import Interval
from ...gates import SiteInstruction
from ...gates.operators import is_unbound
from ...ir.control_flow import unrouted
from ...ir.matrices import IDENTITY, H, Matrix, X, Z, adjoint, product
from ...ir.program import JUMPS, Phase, Placed, Routed, is_standard
from ...ir.ranges import AngleRanges, NamedRanges
from ...ir.tolerance import NOISE, ErrorBudget
from ...ir.unrolling import read_circuit
from ...ir.writing import jumps_out, sites_used
from .entanglers import S_DAGGER, Dressing, Entangler, Entanglers, as_rzz
from .one_qubit import MOST_PIECES, Folding, SiteBasis, equal_pieces, folded_into
from .resynthesis import in_cx, moved_onto, resynthesised, synthesised
from .writer import PlainWriter, by_way_of_capable_sites

_CX, _SWAP = CXGate(), SwapGate()
_ENTANGLERS: WeakKeyDictionary[QuditDevice, Entanglers] = WeakKeyDictionary()


class Translator:
    """Translates for one device, and remembers what it has worked out about its gates."""

    def __init__(self, device: QuditDevice, parameter_bounds: NamedRanges = ()) -> None:
        self.ranges = AngleRanges(parameter_bounds)
        self.device, self._bases = device, dict[int | frozenset[str], SiteBasis]()
        self._definitions: dict[tuple | None, Routed] = {}

    def translate(self, routed: Routed, tolerance: float) -> Routed:
        """The same program in the device's gates. Site instructions stay as they are."""
        operations = (placed.operation for placed in routed.placed)
        plain = {each.name for each in operations if not isinstance(each, SiteInstruction)}
        if self.device.runs_anywhere(plain):
            return routed
        out = PlainWriter(self.device, self.basis, ErrorBudget(tolerance), self.ranges)
        placed = routed.placed
        if not all(kind.as_cz for kind in self.entanglers.kinds.values()):
            placed = resynthesised(placed, self.entanglers.unusual_on, out.error_budget, out.phases)
        _Walk(self, out).add_all(_with_whole_swaps(placed) if self.merges_at_swaps else placed)
        out.flush_all()
        return replace(routed, placed=out.placed, phases=[*routed.phases, *out.phases, out.phase])

    def definition(self, gate: Operation) -> Routed:
        """A gate's parts on sites 0 and 1."""
        is_plain = is_standard(gate) and all(type(angle) is float for angle in gate.params)
        key = (gate.name, *gate.params) if is_plain else None
        if key is None or key not in self._definitions:
            self._definitions[key] = unrouted(read_circuit(gate.definition, False), (0, 1))
        return self._definitions[key]

    @cached_property
    def merges_at_swaps(self) -> bool:
        gates = self.device.plain_gates
        return not (gates.is_discrete or TURNS in gates.scarce or "cx" in gates.operations)

    @cached_property
    def entanglers(self) -> Entanglers:
        if (device := self.device) not in _ENTANGLERS:
            _ENTANGLERS[device] = Entanglers(device.plain_gates, device.angle_laws)
        return _ENTANGLERS[device]

    def basis(self, site: int) -> SiteBasis:
        """Sites with the same gates share one."""
        if site not in self._bases:
            gates = self.device.plain_gates
            names = gates.gates_on(site)
            self._bases[site] = self._bases.get(names) or SiteBasis(gates, site)
            self._bases[names] = self._bases[site]
        return self._bases[site]


def _with_whole_swaps(placed: Sequence[Placed]) -> Iterator[Placed]:
    at = 0
    while at < len(placed):
        each = placed[at]
        if each.operation is _CX and _is_swap(placed[at : at + 3]):
            each, at = Placed(_SWAP, each.sites), at + 2
        yield each
        at += 1


def _is_swap(three: Sequence[Placed]) -> bool:
    if len(three) < 3 or three[1].operation is not _CX or three[2].operation is not _CX:
        return False
    return three[0].sites == three[1].sites[::-1] == three[2].sites


class _Walk:
    def __init__(self, translator: Translator, out: PlainWriter) -> None:
        self._translator, self._out, self._gates = translator, out, translator.device.plain_gates
        self._edges = EdgeWriter(out, translator.entanglers, translator.device)

    def add_all(self, placed: Iterable[Placed]) -> None:
        for each in placed:
            operation, sites = each.operation, each.sites
            if not is_standard(operation) and not isinstance(operation, UnitaryGate):
                self._add_other(each)
            elif len(sites) == 1:
                self._out.add_one_qubit(operation, sites[0])
            elif operation.name != "cx":
                self._add_two_qubit(operation, sites)
            elif not self._edges.add_cx(sites):
                self._add_in_several_gates(operation, sites)

    def _add_two_qubit(self, gate: Operation, sites: tuple[int, ...]) -> None:
        out = self._out
        if self._gates.runs(gate, sites) and not self._has_a_smaller_angle(gate):
            out.write(Placed(gate, sites))
        elif isinstance(gate, UnitaryGate):
            self.add_all(moved_onto(in_cx(gate.to_matrix(), out.error_budget), sites, out.phases))
        elif gate.name == "swap":
            if not (self._translator.merges_at_swaps and self._edges.add_swap(sites)):
                self.add_all(Placed(_CX, on) for on in (sites, sites[::-1], sites))
        elif gate.name not in ROTATIONS or not self._edges.add_rotation(gate, sites):
            self._add_definition(gate, sites)

    def _has_a_smaller_angle(self, gate: Operation) -> bool:
        is_dearer_for_it = gate.name in self._translator.device.angle_laws and not is_unbound(gate)
        return is_dearer_for_it and abs(gate.params[0]) > math.pi / 2 + NOISE

    def _add_in_several_gates(self, cx: Operation, sites: tuple[int, ...]) -> None:
        offered = self._translator.entanglers.on(*sites)
        rewrite = synthesised(cx.to_matrix(), offered, self._out.error_budget)
        if rewrite is None:
            raise TranspilerError(
                f"no working gate between sites {sites[0]} and {sites[1]} can make a CX: list one "
                "in the device's target"
            )
        self.add_all(moved_onto(rewrite, sites, self._out.phases))

    def _add_definition(self, gate: Operation, sites: tuple[int, ...]) -> None:
        inner = self._translator.definition(gate)
        self._out.phases += inner.phases
        self.add_all(
            Placed(each.operation, tuple([sites[k] for k in each.sites])) for each in inner.placed
        )

    def _add_other(self, placed: Placed) -> None:
        operation, sites, out = placed.operation, placed.sites, self._out
        name = operation.name
        if isinstance(operation, ControlFlowOp):
            blocks = (unrouted(read_circuit(block, False), sites) for block in operation.blocks)
            bodies = (self._translator.translate(body, 0.0) for body in placed.bodies or blocks)
            placed = placed._replace(bodies=tuple(bodies))
            if jumps_out(placed):
                out.flush_all()
            for site in sorted(sites_used(placed)):
                out.flush(site)
            out.write(placed)
        elif name in JUMPS:
            out.flush_all()
            out.write(placed)
        elif name not in self._gates.operations or name in self._gates.on(*sites):
            out.write(placed)
        elif isinstance(operation, Gate) and operation.definition is not None:
            self._add_definition(operation, sites)
        else:
            there, moved = by_way_of_capable_sites(placed, self._translator.device)
            self.add_all(there)
            out.write(moved)
            self.add_all(reversed(there))


# Writes a CX or a two-qubit rotation with one use of an edge's own gate, where one will do.


_BARE = Dressing((IDENTITY, IDENTITY), (IDENTITY, IDENTITY))


class EdgeWriter:
    """Each method says whether the edge has a gate that serves; if not, it has written nothing."""

    def __init__(self, out: PlainWriter, entanglers: Entanglers, device: QuditDevice) -> None:
        self._out, self._entanglers, self._device = out, entanglers, device
        self._limits = device.plain_gates.limits
        self._cx_ways = entanglers.cx_ways

    def add_cx(self, sites: tuple[int, ...]) -> bool:
        if (way := self._cx_way(sites)) is not None:
            self._write_dressed(*way)
            return True
        if (rotation := self._best_rotation(sites, math.pi / 2)) is None:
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
        if (rotation := self._best_rotation(sites, gate.params[0])) is None:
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

    def _best_rotation(self, sites: tuple[int, ...], angle: Phase) -> Entangler | None:
        """The edge's rotation by any angle, unless two CX do better or its bounds may not hold."""
        offered = self._entanglers.on(*sites)
        two_cx = min((2 * each.loss for each in offered if each.kind.as_cz), default=math.inf)
        for each in offered:
            if each.kind.is_free_rotation and each.loss <= two_cx:
                limit = self._limits.get(each.kind.name, [None])[0]
                is_safe = limit is None or not getattr(angle, "parameters", ())
                if is_safe or two_cx == math.inf or self._folded(angle, limit, 1):
                    return each
        return None

    def _folded(self, angle: Phase, limit: Interval | None, most: int) -> Folding | None:
        return folded_into(limit, self._out.ranges.of(angle), math.pi, most)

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
        elif (folding := self._folded(angle, limit, MOST_PIECES)) is not None:
            pieces, is_negated, half_turns = folding
            angle = folding.piece_of(angle, math.pi)
        elif rotation.law is not None and isinstance(angle, int | float):
            half_turns = -round(angle / math.pi)
            angle += half_turns * math.pi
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
