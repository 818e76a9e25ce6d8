"""Proves a routed circuit equal to its input, trying each reading of the input in turn."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from ...program.tolerance import NOISE
from ..binding import bound
from ..claim import Claim
from ..native import has_native_instructions, read_back
from ..readout import drop_shared_readout
from ..result import Different, Undecided, too_coarse
from ..unrolling import JUMPS, Unrolling
from .attempt import attempt
from .blocks import in_blocks, without_blocks
from .events import Event, Kind, backwards
from .factors import rescaled
from .fences import LOOPS, Fence, FenceReader
from .forms import NEARLY_SIMPLE
from .local.proof import local_proof
from .matching import Layout
from .reading import WITH_CHOICE_OF_AXES, EventReader
from .tally import ProofTally, Stuck
from .variants import unrollings

_MOST_COUNTER_VALUES = 256
_MOST_PER_TURN = 1e-9
_FINER = (NEARLY_SIMPLE, 1e-9)
_NOT_FOLLOWED = "the circuit is wrong, or rewritten in a way that the replay cannot follow"


class _Side(NamedTuple):
    """A circuit or block, with the outermost circuit's numbers for its wires and classical bits."""

    circuit: QuantumCircuit
    wires: Sequence[int]
    clbits: Sequence[int]
    aliases: Mapping[str, str]

    def events(
        self, unrolled: QuantumCircuit, scope: list[int], is_input: bool, by_definition: bool
    ) -> list[Event]:
        clbits = dict(zip(unrolled.clbits, self.clbits, strict=True))
        fences = FenceReader(clbits, scope, self.aliases, skip_idle=is_input)
        reader = EventReader(fences, self.aliases, by_definition)
        return list(in_blocks(reader.read(unrolled, self.wires)))

    def block(self, fence: Fence, at: int, wires: Sequence[int], value: int | None) -> _Side:
        """A loop's counter gets the ``value``, or else a name that both circuits share."""
        block, aliases = fence.item.operation.blocks[at], self.aliases
        counter = fence.item.operation.params[1] if fence.item.name == "for_loop" else None
        if isinstance(counter, Parameter) and value is not None:
            block = bound(block, {counter.name: value})
        elif isinstance(counter, Parameter):
            aliases = {**aliases, counter.name: f"\0{max(aliases.values(), key=len, default='')}"}
        return _Side(block, wires, fence.clbits, aliases)


def replay(claim: Claim) -> str:
    """What was shown, or an exception."""
    if any(dim != 2 for dim in claim.dims):
        raise Undecided("the replay follows qubit data only")
    is_native = has_native_instructions(claim.routed)
    ideal, error = read_back(claim.routed) if is_native else (claim.routed, 0.0)
    try:
        tally = _with_or_without_readout(claim, ideal)
    except Stuck as stuck:
        where = "with the native gates read back as ideal ones, " * is_native
        # An ideal gate that finds its site raised may only show that the router's hint is wrong.
        if stuck.is_fault and not (is_native and stuck.at is not None):
            raise Different(f"{where}{stuck}") from None
        raise Undecided(f"{where}{stuck}: {_NOT_FOLLOWED}") from None
    tally.rounding += error and error * _most_turns(ideal)
    if tally.rounding > claim.tolerance:
        raise too_coarse(tally.rounding, claim.tolerance)
    return _shown(tally, bool(claim.circuit.parameters))


def _with_or_without_readout(claim: Claim, ideal: QuantumCircuit) -> ProofTally:
    """A measurement may hide a dropped phase, but may also keep gates from cancelling."""
    sites, clbits = list(range(ideal.num_qubits)), range(ideal.num_clbits)
    end = dict(zip(claim.start, claim.end, strict=True))

    def prove(own: QuantumCircuit, routed: QuantumCircuit) -> ProofTally:
        sides = _Side(own, claim.start, clbits, {}), _Side(routed, sites, clbits, {})
        return _Proof(*sides, claim.tolerance).run(end, sites, {})

    try:
        return prove(claim.circuit, ideal)
    except Stuck as stuck:
        if stuck.is_fault:
            raise
        unread = claim.circuit.copy(), ideal.copy()
        if drop_shared_readout(*unread, claim.end):
            with contextlib.suppress(Stuck):
                return prove(*unread)
        raise


def _most_turns(circuit: QuantumCircuit) -> int:
    """How often ``for`` loops can make one instruction run."""
    most = 1
    for item in circuit.data:
        for block in item.operation.blocks if item.is_control_flow() else ():
            turns = len(item.operation.params[0]) if item.name == "for_loop" else 1
            most = max(most, turns * _most_turns(block))
    return most


def _shown(tally: ProofTally, has_parameters: bool) -> str:
    phase = "global phase included" if tally.knows_phase else "up to a phase of a multiple of π/4"
    return (
        f"every gate matches the input's{' for all values of the parameters' * has_parameters}, "
        f"{phase if tally.phase_matters else 'but for phases that a measurement hides'}, "
        f"to within {max(tally.rounding, 1e-15):.1g} in all"
        f"{', counting one turn of each while loop' * tally.per_turn}; upper levels end empty"
    )


class _Proof:
    def __init__(self, own: _Side, routed: _Side, tolerance: float) -> None:
        self._own, self._routed, self._tolerance = own, routed, tolerance
        self._unrolled = Unrolling(toffolis=True, deep=False)(routed.circuit)
        self._inner_results: dict[tuple, ProofTally | str] = {}

    def run(self, end: Layout, sites: list[int], homes: Layout) -> ProofTally:
        """The closest match. ``homes`` is where a jump out of the loop has to find the qubits."""
        failures, matches = [], []
        check_inside = functools.partial(self._check_inside, homes)
        try:
            routed = self._routed.events(self._unrolled, sites, is_input=False, by_definition=False)
        except Stuck as stuck:
            raise self._explained(stuck) from None
        if (quick := self._locally(routed, end)) and quick.rounding <= self._tolerance:
            return quick
        for inverse, is_eager in self._readings(list(end), routed):
            sides = rescaled(inverse, routed)
            # Gates that are as small as the tolerance are easily dropped by mistake.
            for slight in (self._tolerance, *(s for s in _FINER if s < self._tolerance)):
                try:
                    tally = attempt(*sides, end, check_inside, self._tolerance, slight, is_eager)
                except Stuck as stuck:
                    failures.append(stuck.with_traceback(None))
                    if stuck.is_fault and self._has_free_inputs(routed):
                        raise self._explained(stuck, is_fault=True) from None
                    break
                if tally.rounding <= self._tolerance:
                    return tally
                matches.append(tally)
        if matches:
            return min(matches, key=lambda tally: tally.rounding)
        raise self._explained(max(failures, key=lambda s: float("inf") if s.at is None else s.at))

    def _locally(self, routed: list[Event], end: Layout) -> ProofTally | None:
        """For the input's likeliest unrolling. What is wrong with it is said by the full proof."""
        with contextlib.suppress(Stuck):
            unrolled = next(unrollings(self._own.circuit, _has_scratch(routed, len(end))))
            own = self._own.events(unrolled, list(end), is_input=True, by_definition=False)
            return local_proof(*rescaled(own, routed), end)
        return None

    def _readings(
        self, qubits: list[int], routed: list[Event]
    ) -> Iterator[tuple[list[Event], bool]]:
        """The input backwards: gate by gate, then block by block, then with rounding."""
        try:
            for unrolled in unrollings(self._own.circuit, _has_scratch(routed, len(qubits))):
                events = self._own.events(unrolled, qubits, is_input=True, by_definition=True)
                yield backwards(list(without_blocks(events, None))), False
                if WITH_CHOICE_OF_AXES & unrolled.count_ops().keys():
                    events = self._own.events(unrolled, qubits, is_input=True, by_definition=False)
                yield backwards(list(without_blocks(events, NOISE))), False
                yield backwards(list(without_blocks(events, NEARLY_SIMPLE))), True
        except Stuck as stuck:
            raise Undecided(f"an instruction of the input {stuck}") from None

    def _has_free_inputs(self, routed: list[Event]) -> bool:
        """After a fence a qubit may be known, and then a wrong-looking gate may be harmless."""
        return not any(event.kind is Kind.FENCE for event in routed)

    def _explained(self, stuck: Stuck, is_fault: bool = False) -> Stuck:
        place = "at the end, the replay"
        if stuck.at is not None:
            item, index = self._unrolled.data[stuck.at], self._unrolled.find_bit
            on = ", ".join(str(self._routed.wires[index(qubit).index]) for qubit in item.qubits)
            place = f"instruction {stuck.at} ('{item.name}' on {on or 'no site'})"
        return Stuck(f"{place} {stuck}", stuck.at, is_fault=is_fault)

    def _check_inside(
        self,
        homes: Layout,
        own: Fence,
        routed: Fence,
        layout: Layout,
        others: list[int],
        empty: list[int],
    ) -> ProofTally:
        if routed.item.name in JUMPS:
            if layout != homes:
                raise Stuck("leaves its loop with qubits away from their sites")
            return ProofTally()
        key = (own.number, routed.number, tuple(layout.items()), tuple(others))
        if key not in self._inner_results:
            stay = {site: site for site in (*layout.values(), *others)}
            renamed = {layout[qubit]: home for qubit, home in homes.items() if qubit in layout}
            blocks = functools.partial(
                self._check_blocks,
                (own, routed),
                [layout.get(wire, -1) for wire in own.wires],
                (stay, [*stay, *empty], stay if routed.item.name in LOOPS else renamed),
            )
            try:
                self._inner_results[key] = _over_all_turns(own, blocks)
            except Stuck as stuck:
                self._inner_results[key] = f"has a block in which {stuck}"
        if isinstance(result := self._inner_results[key], str):
            raise Stuck(result)
        return result

    def _check_blocks(
        self,
        fences: tuple[Fence, Fence],
        own_wires: list[int],
        places: tuple[Layout, list[int], Layout],
        value: int | None,
    ) -> ProofTally:
        """Each block has to do what the input's does, and leave all sites as it found them."""
        (own, routed), total, worst = fences, ProofTally(), 0.0
        for at in range(len(own.item.operation.blocks)):
            sides = (
                self._own.block(own, at, own_wires, value),
                self._routed.block(routed, at, routed.wires, value),
            )
            total.include(tally := _Proof(*sides, self._tolerance).run(*places))
            worst = max(worst, tally.rounding)
        total.rounding = worst
        return total


def _has_scratch(routed: list[Event], num_qubits: int) -> bool:
    return len({bit for event in routed for bit in event.bits}) > num_qubits


def _over_all_turns(fence: Fence, check_blocks: functools.partial[ProofTally]) -> ProofTally:
    """A loop's counter is first left unbound, and failing that given each of its values."""
    values = fence.item.operation.params[0] if fence.item.name == "for_loop" else [None]
    try:
        total = check_blocks(None)
    except Stuck:
        is_counted = values != [None] and isinstance(fence.item.operation.params[1], Parameter)
        if not is_counted or len(values) > _MOST_COUNTER_VALUES:
            raise
        total = ProofTally()
        for value in values:
            total.include(check_blocks(value))
        return total
    total.rounding *= len(values)
    if fence.item.name == "while_loop":
        if total.rounding > _MOST_PER_TURN:
            raise Stuck(f"each of any number of turns is off by up to {total.rounding:.1g}")
        total.per_turn = True
    return total
