"""Proves a routed circuit equal to its input. The attempts, until one of them decides:

1. The local proof, for the input's likeliest unrolling.
2. The full proof, for each of the :func:`unrollings` and each of the ``READINGS``. One that rounds
   off too much is repeated with finer thresholds.
3. All that again, without the final measurements that both circuits make.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, SessionEquivalenceLibrary
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.transpiler.passes import HighLevelSynthesis

from ...ir.high_level import NARROW_GATES, TOFFOLIS
from ...ir.program import JUMPS
from ...ir.tolerance import NOISE
from ...ir.unrolling import is_drawn_at_random
from ..angles import Symbol, bound
from ..claim import Claim, drop_shared_readout
from ..native import has_native_instructions, read_back
from ..result import Different, Undecided, too_coarse
from ..unrolling import (
    Unrolling,
    holds,
    is_fractional_power,
    is_multi_controlled,
    undecided_if_qiskit_fails,
)
from .attempt import Layout, attempt
from .events import Event, Kind, ProofTally, Stuck, backwards
from .local.proof import local_proof
from .opaque import LOOPS, Opaque, OpaqueReader
from .reading import WITH_CHOICE_OF_AXES, EventReader
from .two_qubit import NEARLY_SIMPLE, in_blocks, without_blocks

_MOST_COUNTER_VALUES = 256
_MOST_PER_TURN = 1e-9
_FINER = (NEARLY_SIMPLE, 1e-9)
_NOT_FOLLOWED = "the circuit is wrong, or rewritten in a way that the replay cannot follow"


class Reading(NamedTuple):
    """One way to write the input's gates as events.

    Attributes:
        by_definition: whether a gate that has a choice of axes takes those of its definition.
        reach: how near a block on two qubits must be to a simpler gate to be taken for it. With
            None, its gates are taken one by one.
        is_eager: whether the routed circuit's blocks are simplified in the same way.
    """

    by_definition: bool
    reach: float | None
    is_eager: bool


READINGS = (
    Reading(by_definition=True, reach=None, is_eager=False),
    Reading(by_definition=False, reach=NOISE, is_eager=False),
    Reading(by_definition=False, reach=NEARLY_SIMPLE, is_eager=True),
)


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
        opaques = OpaqueReader(clbits, scope, self.aliases, skip_idle=is_input)
        reader = EventReader(opaques, self.aliases, by_definition)
        return list(in_blocks(reader.read(unrolled, self.wires)))

    def block(self, opaque: Opaque, at: int, wires: Sequence[int], value: int | None) -> _Side:
        """A loop's counter gets the ``value``, or else a name that both circuits share."""
        block, aliases = opaque.item.operation.blocks[at], self.aliases
        counter = opaque.item.operation.params[1] if opaque.item.name == "for_loop" else None
        if isinstance(counter, Parameter) and value is not None:
            block = bound(block, {counter.name: value})
        elif isinstance(counter, Parameter):
            aliases = {**aliases, counter.name: f"\0{max(aliases.values(), key=len, default='')}"}
        return _Side(block, wires, opaque.clbits, aliases)


def replay(claim: Claim) -> str:
    """What was shown, or an exception."""
    is_native = has_native_instructions(claim.routed)
    ideal, error = read_back(claim.routed) if is_native else (claim.routed, 0.0)
    try:
        tally = _with_or_without_readout(claim, ideal)
    except Stuck as stuck:
        where = "with the native gates read back as ideal ones, " * is_native
        # An ideal gate that finds its site raised may only show that the certificate is wrong.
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
        """The input backwards, for each of its unrollings and each of the ``READINGS``."""
        try:
            for unrolled in unrollings(self._own.circuit, _has_scratch(routed, len(qubits))):
                has_choice = bool(WITH_CHOICE_OF_AXES & unrolled.count_ops().keys())
                read = functools.cache(functools.partial(self._own.events, unrolled, qubits, True))
                for reading in READINGS:
                    events = read(reading.by_definition or not has_choice)
                    yield backwards(list(without_blocks(events, reading.reach))), reading.is_eager
        except Stuck as stuck:
            raise Undecided(f"an instruction of the input {stuck}") from None

    def _has_free_inputs(self, routed: list[Event]) -> bool:
        """After an opaque operation a qubit may be known, so a wrong gate may be harmless."""
        return not any(event.kind is Kind.OPAQUE for event in routed)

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
        own: Opaque,
        routed: Opaque,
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
        opaques: tuple[Opaque, Opaque],
        own_wires: list[int],
        places: tuple[Layout, list[int], Layout],
        value: int | None,
    ) -> ProofTally:
        """Each block has to do what the input's does, and leave all sites as it found them."""
        (own, routed), total, worst = opaques, ProofTally(), 0.0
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


def _over_all_turns(opaque: Opaque, check_blocks: functools.partial[ProofTally]) -> ProofTally:
    """A loop's counter is first left unbound, and failing that given each of its values."""
    values = opaque.item.operation.params[0] if opaque.item.name == "for_loop" else [None]
    try:
        total = check_blocks(None)
    except Stuck:
        is_counted = values != [None] and isinstance(opaque.item.operation.params[1], Parameter)
        if not is_counted or len(values) > _MOST_COUNTER_VALUES:
            raise
        total = ProofTally()
        for value in values:
            total.include(check_blocks(value))
        return total
    total.rounding *= len(values)
    if opaque.item.name == "while_loop":
        if total.rounding > _MOST_PER_TURN:
            raise Stuck(f"each of any number of turns is off by up to {total.rounding:.1g}")
        total.per_turn = True
    return total


# The ways in which a router may have unrolled the input.


Way = Callable[[QuantumCircuit], QuantumCircuit]

_MOST_WIDTHS = 4


def unrollings(circuit: QuantumCircuit, has_scratch: bool) -> Iterator[QuantumCircuit]:
    """The input's unrollings, without repeats. ``has_scratch`` only says which to try first."""
    whole = Unrolling(circuit.num_qubits, toffolis=True, deep=False)
    if set(circuit.count_ops()) <= {*NARROW_GATES, *TOFFOLIS, "barrier", "measure", "reset"}:
        yield whole(circuit)
        return
    likely = [Unrolling(toffolis=True, deep=False), whole][:: -1 if has_scratch else 1]
    ways: list[Way] = [*likely, _borrowing_qubits]
    if holds(circuit, lambda operation: isinstance(operation, PauliEvolutionGate)):
        ways += (replace(each, pauli_networks=True) for each in likely)
    seen: list[QuantumCircuit] = []
    for way in _then_narrower(ways, whole, circuit):
        try:
            unrolled = way(circuit)
        except Undecided:
            if way is whole:
                raise
            continue
        if not any(_is_same(unrolled, other) for other in seen):
            seen.append(unrolled)
            yield unrolled


def _then_narrower(ways: list[Way], whole: Way, circuit: QuantumCircuit) -> Iterator[Way]:
    """On a full device, the widest multi-controlled gates are unrolled and the others kept."""
    yield from ways
    wide = (item for item in whole(circuit).data if len(item.qubits) > 2)
    widths = sorted({len(item.qubits) for item in wide if is_multi_controlled(item.operation)})
    for width in widths[: -_MOST_WIDTHS - 1 : -1]:
        yield Unrolling(width - 1, toffolis=True, deep=False)


def _borrowing_qubits(circuit: QuantumCircuit) -> QuantumCircuit:
    if holds(circuit, is_fractional_power) or holds(circuit, is_drawn_at_random):
        raise Undecided("Qiskit's synthesis of the whole circuit would change it")
    synthesis = HighLevelSynthesis(
        basis_gates=[*NARROW_GATES, "unitary"],
        equivalence_library=SessionEquivalenceLibrary,
        qubits_initially_zero=False,
    )
    with undecided_if_qiskit_fails():
        return Unrolling(deep=False)(synthesis(circuit))


def _is_same(a: QuantumCircuit, b: QuantumCircuit) -> bool:
    pairs = zip(a.data, b.data, strict=True)
    return len(a.data) == len(b.data) and all(
        x.name == y.name and x.qubits == y.qubits for x, y in pairs
    )


# Keeps a small factor of an unbound angle from passing for rounding noise.


_MOST_OF_LARGEST, _LEAST_OF_SMALLEST = 1e3, 1e-8
"""Sums of the largest factor should be exact to within the noise; the smallest must be above it."""


def rescaled(own: list[Event], routed: list[Event]) -> tuple[list[Event], list[Event]]:
    """Both circuits, with each symbol in units in which no factor of it is near the noise.

    A parameter may be a frequency in hertz, so a factor of 1e-12 can be an angle of order one.
    """
    sizes: dict[Symbol, list[float]] = {}
    for event in (*own, *routed):
        if event.kind is Kind.PHASE and event.data.symbol and event.data.angle:
            sizes.setdefault(event.data.symbol, []).append(abs(event.data.angle))
    units = {symbol: unit for symbol, factors in sizes.items() if (unit := _unit(factors)) < 1}

    def in_units(event: Event) -> Event:
        if event.kind is not Kind.PHASE or event.data.symbol not in units:
            return event
        angle = event.data.angle / units[event.data.symbol]
        return event._replace(data=event.data._replace(angle=angle))

    return ([*map(in_units, own)], [*map(in_units, routed)]) if units else (own, routed)


def _unit(factors: list[float]) -> float:
    smallest = min(factors)
    return min(max(smallest, max(factors) / _MOST_OF_LARGEST), smallest / _LEAST_OF_SMALLEST)
