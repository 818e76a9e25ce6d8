"""Turns the claim about a packed circuit into claims that the other checks decide.

1. The input equals its gates in the order, and of the kinds, that packing takes.
2. Those gates, written here on the levels of their sites, equal the routed circuit.

The order comes from code that the router shares, so the first claim is checked like any other.
"""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Gate
from qiskit.quantum_info import Operator
from qiskit.transpiler import TranspilerError

from ...gates import MeasureLevel, SiteUnitary, TwoSiteUnitary, as_site_instruction
from ...gates.encoding import copy_classical_parts
from ...ir.packing import VERSION, Place, packing_of, regrouped
from ...ir.program import JUMPS
from ..angles import has_finite_angles, has_only_smooth_angles
from ..claim import Claim, samples
from ..result import Different, Undecided
from ..unrolling import Unrolling, accesses, is_measurement

_VALUES_TRIED = 3


def packed_claims(
    circuit: QuantumCircuit, routed: QuantumCircuit, tolerance: float, rng: np.random.Generator
) -> Iterator[Claim]:
    """All of them hold if the packed circuit is right. A fault of the first is not the router's."""
    initial, final = _places(circuit, routed)
    if not has_finite_angles(circuit) or not has_finite_angles(routed):
        raise Undecided("an angle is NaN or infinite")
    on_site = defaultdict[int, dict[int, int]](dict)
    for qubit, (site, bit) in enumerate(initial):
        on_site[site][bit] = qubit
    groups = [[own[bit] for bit in sorted(own)] for own in on_site.values()]
    start, end = [*on_site], [final[group[0]][0] for group in groups]
    for places, sites in ((initial, start), (final, end)):
        pairs = zip(groups, sites, strict=True)
        if any(places[q] != (site, bit) for own, site in pairs for bit, q in enumerate(own)):
            raise Different("the packing's record splits a pair, or leaves a low bit empty")
    if len(set(end)) < len(end) or sum(map(len, groups)) < len(initial):
        raise Different("the packing's record has two qubits in one place")
    try:
        ordered, everyone = regrouped(circuit, groups), [*range(circuit.num_qubits)]
    except TranspilerError as error:
        raise Undecided(f"the input cannot be packed: {error.message}") from error
    yield Claim(circuit, ordered, everyone, everyone, [2] * len(everyone), tolerance / 2)
    claim = Claim(ordered, routed, start, end, [2 ** len(own) for own in groups], tolerance / 2)
    claims = [claim]
    if ordered.num_parameters or routed.num_parameters:
        claims = [sample for sample, _ in samples(claim, rng)][:_VALUES_TRIED]
        if not claims or not all(has_only_smooth_angles(each) for each in (ordered, routed)):
            raise Undecided("random values do not stand for all: bind the parameters first")
    for each in claims:
        yield replace(each, circuit=_on_levels(each, groups))


def _places(circuit: QuantumCircuit, routed: QuantumCircuit) -> list[list[Place]]:
    record = packing_of(routed) or {}
    try:
        if record["version"] != VERSION:
            raise Undecided(f"the packing has version {record['version']}: upgrade this package")
        places = [
            [(operator.index(site), operator.index(bit)) for site, bit in record[key]]
            for key in ("initial", "final")
        ]
    except (LookupError, TypeError, ValueError) as error:
        raise Undecided("the record of the packing in its metadata is damaged") from error
    if any(len(each) != circuit.num_qubits for each in places):
        raise Different(f"the packing has {len(places[0])} qubits; the input {circuit.num_qubits}")
    if routed.num_clbits != circuit.num_clbits:
        raise Different("the circuits differ in their number of classical bits")
    if any(not 0 <= s < routed.num_qubits or b not in (0, 1) for each in places for s, b in each):
        raise Different("the packing names a site or a bit that the routed circuit lacks")
    return places


def _on_levels(claim: Claim, groups: Sequence[Sequence[int]]) -> QuantumCircuit:
    """With the routed circuit's own final readings of levels, once they are seen to be right."""
    flat = Unrolling(widest=4, toffolis=True, matrices=True)(claim.circuit)
    place_of = {q: (wire, bit) for wire, own in enumerate(groups) for bit, q in enumerate(own)}
    body, wanted = _split_readout(flat, place_of, claim.dims)
    packed = _written(flat, body, range(flat.num_qubits), place_of, claim.dims)
    read, wire_on = defaultdict(list), {site: wire for wire, site in enumerate(claim.end)}
    for item in claim.routed.data:
        reading = None if item.is_standard_gate() else as_site_instruction(item.operation)
        if isinstance(reading, MeasureLevel):
            wire = wire_on.get(claim.routed.find_bit(item.qubits[0]).index, -1)
            clbits = [claim.routed.find_bit(clbit).index for clbit in item.clbits]
            for bit, clbit in zip(reading.bits, clbits, strict=True):
                read[clbit].append((wire, bit))
            if wire >= 0:
                packed.append(reading, [wire], clbits)
    if read != wanted:
        raise Different("the packed qubits are not read into the input's classical bits")
    return packed


def _split_readout(
    flat: QuantumCircuit, place_of: Mapping[int, Place], dims: Sequence[int]
) -> tuple[list[CircuitInstruction], dict[int, list[Place]]]:
    """Without the final measurements of packed qubits; and those, in order, for each bit."""
    body, readout, busy = [], defaultdict[int, list[Place]](list), set[object]()
    for item in reversed(flat.data):
        place = place_of[flat.find_bit(item.qubits[0]).index] if item.qubits else None
        is_last = is_measurement(item) and busy.isdisjoint((*item.qubits, *item.clbits))
        if place and is_last and dims[place[0]] > 2:
            readout[flat.find_bit(item.clbits[0]).index].insert(0, place)
            continue
        body.append(item)
        busy.update(item.qubits, (bit for bit in accesses(item) if isinstance(bit, Clbit)))
    return body[::-1], readout


def _written(
    source: QuantumCircuit,
    items: Sequence[CircuitInstruction],
    qubits: Sequence[int],
    place_of: Mapping[int, Place],
    dims: Sequence[int],
) -> QuantumCircuit:
    """Every block spans all the wires."""
    packed, number = QuantumCircuit(len(dims)), dict(zip(source.qubits, qubits, strict=True))
    copy_classical_parts(source, packed)
    for item in items:
        operation, on = item.operation, [number[qubit] for qubit in item.qubits]
        wires = [*dict.fromkeys(place_of[qubit][0] for qubit in on)]
        sizes = [dims[wire] for wire in wires]
        if item.is_control_flow():
            blocks = [_written(b, b.data, on, place_of, dims) for b in operation.blocks]
            operation, wires = operation.replace_blocks(blocks), [*range(len(dims))]
        elif item.name in JUMPS:
            operation, wires = type(operation)(len(dims), len(item.clbits)), [*range(len(dims))]
        elif max(sizes, default=2) > 2:
            if not isinstance(operation, Gate) or len(wires) > 2 or operation.is_parameterized():
                raise Undecided(f"'{item.name}' on packed qubits is no fixed gate on two sites")
            first_bit = dict(zip(wires, (0, sizes[0] // 2), strict=False))
            bits = [first_bit[place_of[qubit][0]] + place_of[qubit][1] for qubit in on]
            matrix = Operator(np.eye(math.prod(sizes))).compose(operation, bits).data
            operation = TwoSiteUnitary(matrix, sizes) if sizes[1:] else SiteUnitary(matrix)
        packed._append(
            CircuitInstruction(operation, [packed.qubits[w] for w in wires], item.clbits)
        )
    return packed
