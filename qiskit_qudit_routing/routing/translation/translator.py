"""Walks through a routed program, and has each instruction written in the device's own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from qiskit.circuit import ControlFlowOp, Gate, Operation
from qiskit.circuit.library import CXGate, SwapGate, UnitaryGate
from qiskit.transpiler import TranspilerError

from ...gates import SiteInstruction
from ...hardware.device import QuditDevice
from ...hardware.plain_gates import ROTATIONS, TURNS
from ...program.control_flow import unrouted
from ...program.reading import read_circuit
from ...program.steps import JUMPS, Placed, Routed, is_standard
from ...program.tolerance import Allowance
from ...program.writing import jumps_out, sites_used
from .blocks import in_cx, moved_onto, resynthesised, synthesised
from .detours import by_way_of_capable_sites
from .entanglers import Entanglers
from .one_qubit import SiteBasis
from .two_qubit import EdgeWriter
from .writer import PlainWriter

_CX, _SWAP = CXGate(), SwapGate()


class Translator:
    """Translates for one device, and remembers what it has worked out about its gates."""

    def __init__(self, device: QuditDevice) -> None:
        self.device, self._bases = device, dict[int | frozenset[str], SiteBasis]()
        self._definitions: dict[tuple | None, Routed] = {}

    def translate(self, routed: Routed, tolerance: float) -> Routed:
        """The same program in the device's gates. Site instructions stay as they are."""
        operations = (placed.operation for placed in routed.placed)
        plain = {each.name for each in operations if not isinstance(each, SiteInstruction)}
        if self.device.runs_anywhere(plain):
            return routed
        out = PlainWriter(self.device, self.basis, Allowance(tolerance))
        placed = routed.placed
        if not all(kind.as_cz for kind in self.entanglers.kinds.values()):
            placed = resynthesised(placed, self.entanglers.unusual_on, out.allowance, out.phases)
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
        return Entanglers(self.device.plain_gates)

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
        if self._gates.runs(gate, sites):
            out.write(Placed(gate, sites))
        elif isinstance(gate, UnitaryGate):
            self.add_all(moved_onto(in_cx(gate.to_matrix(), out.allowance), sites, out.phases))
        elif gate.name == "swap":
            if not (self._translator.merges_at_swaps and self._edges.add_swap(sites)):
                self.add_all(Placed(_CX, on) for on in (sites, sites[::-1], sites))
        elif gate.name not in ROTATIONS or not self._edges.add_rotation(gate, sites):
            self._add_definition(gate, sites)

    def _add_in_several_gates(self, cx: Operation, sites: tuple[int, ...]) -> None:
        offered = self._translator.entanglers.on(*sites)
        rewrite = synthesised(cx.to_matrix(), offered, self._out.allowance)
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
