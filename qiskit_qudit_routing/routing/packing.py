"""Puts two qubits on a ququart for the whole circuit, which makes the circuit one on qudit data.

1. Pair the qubits by a matching of greatest weight, since gates inside a site need no partner.
2. Take as many of those pairs as the device needs, and a few larger numbers, to compete.
3. Bring the gates between two sites together (:mod:`..ir.packing`), and write each on their levels.

Ion machines are run this way: see Nikolaeva et al., "Efficient realization of quantum algorithms
with qudits".
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Gate, Operation
from qiskit.quantum_info import Operator
from qiskit.transpiler import TranspilerError
from scipy.linalg import logm

from ..device.device import QuditDevice
from ..gates import Evolution, MeasureLevel, SiteUnitary, TwoSiteUnitary
from ..gates.operators import is_unbound
from ..ir.control_flow import split_readout
from ..ir.dimensions import has_qudit_data
from ..ir.packing import Place, regrouped
from ..ir.program import JUMPS, Placed, Program, Routed, Step, is_interaction
from ..ir.unrolling import read_circuit
from ..ir.writing import as_circuit
from .job import QUDIT_STRATEGIES, Options

_ON_ANY_LEVELS = ("barrier", "delay", *JUMPS)
_MOST_FOR_NEIGHBOURS = 64
"""Of equal weights, prefer qubits whose numbers are near: their other partners tend to be alike."""


def packed_programs(
    circuit: QuantumCircuit, device: QuditDevice, options: Options, sites: Sequence[int] | None
) -> Iterator[tuple[Program, Sequence[int] | None]]:
    """Each with its wires' sites, if the qubits' are given."""
    if has_qudit_data(circuit):
        raise TranspilerError("pack=True pairs qubits, but the circuit has qudits: leave it out")
    if options.strategy not in QUDIT_STRATEGIES:
        raise ValueError(f"pack=True needs one of the strategies {', '.join(QUDIT_STRATEGIES)}")
    body, _ = split_readout(read_circuit(circuit, keep_wide_gates=True))
    if sites is None:
        pairings = [*_pairings(body, circuit.num_qubits, device)]
    else:
        on_site = [[q for q, own in enumerate(sites) if own == site] for site in set(sites)]
        pairings = [pairs] if (pairs := [own for own in on_site if len(own) > 1]) else []
    for pairs in pairings:
        lone = set(range(circuit.num_qubits)).difference(*pairs)
        groups = sorted([*map(tuple, pairs), *((qubit,) for qubit in lone)])
        whole = read_circuit(_SiteWriter(groups).circuit(regrouped(circuit, groups)), False)
        steps, readout = split_readout(whole)
        dims = tuple(2 ** len(own) for own in groups)
        program = replace(whole, steps=steps.steps, readout=readout, dims=dims, packing=(*groups,))
        yield program, sites and [sites[own[0]] for own in groups]


def _pairings(body: Program, num_qubits: int, device: QuditDevice) -> Iterator[list[list[int]]]:
    dead, needed = device.calibration.dead_sites, max(num_qubits - device.num_working_sites, 0)
    room = sum(count > 3 and site not in dead for site, count in enumerate(device.working_levels))
    if needed > room:
        raise TranspilerError(
            f"the circuit has {num_qubits} qubits, but with two on each of its {room} ququarts the "
            f"device holds only {device.num_working_sites + room}: use a larger device"
        )
    unfit = {q for step in body.all_steps() if not _can_be_packed(step) for q in step.qubits}
    weights = Counter(
        pair
        for step in filter(is_interaction, body.all_steps())
        for pair in itertools.combinations(sorted(set(step.qubits) - unfit), 2)
    )
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(num_qubits))
    for (a, b), count in weights.items():
        nearness = max(_MOST_FOR_NEIGHBOURS - (b - a), 0)
        graph.add_edge(a, b, count * _MOST_FOR_NEIGHBOURS * num_qubits + nearness)
    matched = (sorted(pair) for pair in rustworkx.max_weight_matching(graph, weight_fn=int))
    pairs = sorted(matched, key=lambda pair: (-weights[pair[0], pair[1]], pair))
    useful, left = min(len(pairs), room), sorted(set(range(num_qubits)).difference(unfit, *pairs))
    pairs += map(list, zip(left[::2], left[1::2], strict=False))
    if needed > len(pairs):
        raise TranspilerError(
            f"the device needs {needed} pairs of qubits, but only {num_qubits - len(unfit)} qubits "
            "can share a site: one that is measured or reset in mid-circuit cannot, since that "
            "would read its partner too. Use a larger device, or measure only at the end"
        )
    counts = {needed, needed + 1, (needed + useful + 1) // 2, useful}
    yield from (pairs[:n] for n in sorted(counts) if n and needed <= n <= max(needed, useful))


def _can_be_packed(step: Step) -> bool:
    return isinstance(step.item.operation, Gate) or step.item.name in _ON_ANY_LEVELS


class _SiteWriter:
    """Writes a regrouped circuit with one wire for each group."""

    def __init__(self, groups: Sequence[Sequence[int]]) -> None:
        self._sizes = [len(own) for own in groups]
        self._place = {q: (w, bit) for w, own in enumerate(groups) for bit, q in enumerate(own)}
        self._known: dict[tuple, Operation] = {}

    def circuit(self, source: QuantumCircuit) -> QuantumCircuit:
        body, readout = split_readout(read_circuit(source, keep_wide_gates=True))
        (routed := self._program(body)).placed.extend(self._readout(readout))
        return as_circuit(routed, source, len(self._sizes))

    def _program(self, program: Program) -> Routed:
        wires = range(len(self._sizes))
        return Routed(wires, wires, [*map(self._placed, program.steps)], program.phases)

    def _placed(self, step: Step) -> Placed:
        operation, places = step.item.operation, [self._place[qubit] for qubit in step.qubits]
        wires = tuple(dict.fromkeys(wire for wire, _ in places))
        if step.item.name in JUMPS:
            wires = ()
        elif step.item.name == "barrier":
            operation = Barrier(len(wires), operation.label)
        elif (
            not step.bodies and step.item.name != "delay" and any(self._sizes[w] > 1 for w in wires)
        ):
            if not isinstance(operation, Gate):
                raise TranspilerError(
                    f"'{operation.name}' acts in mid-circuit on qubit {step.qubits[0]}, which "
                    "shares its site: that would read its partner too, so give it its own"
                )
            operation = self._on_levels(operation, places, wires)
        return Placed(operation, wires, step.clbits, tuple(map(self._program, step.bodies)))

    def _on_levels(self, gate: Gate, places: list[Place], wires: tuple[int, ...]) -> Operation:
        dims = [2 ** self._sizes[wire] for wire in wires]
        bits = [bit + self._sizes[wires[0]] * (wire != wires[0]) for wire, bit in places]

        def spread(matrix: np.ndarray) -> np.ndarray:
            states = np.arange(math.prod(dims))
            own = np.sum([(states >> bit & 1) << at for at, bit in enumerate(bits)], axis=0)
            others = states & ~sum(1 << bit for bit in bits)
            return matrix[np.ix_(own, own)] * (others[:, None] == others)

        if is_unbound(gate):
            term = (1j * logm(gate.base_class(1.0).to_matrix())).round(12)
            return Evolution(spread(term), gate.params[0], dims)
        matrix = Operator(gate).data
        if (key := (matrix.tobytes(), *dims, *bits)) not in self._known:
            whole = spread(matrix)
            self._known[key] = TwoSiteUnitary(whole, dims) if dims[1:] else SiteUnitary(whole)
        return self._known[key]

    def _readout(self, readout: Sequence[Step]) -> Iterator[Placed]:
        """A site's level is read once for both its qubits, unless the writes' order counts."""
        written = Counter(clbit for step in readout for clbit in step.clbits)
        shared: dict[int, dict[int, Step]] = defaultdict(dict)
        for step in readout:
            if not step.clbits or self._sizes[self._place[step.qubits[0]][0]] == 1:
                yield self._placed(step)
                continue
            wire, bit = self._place[step.qubits[0]]
            if written[step.clbits[0]] > 1 or shared[wire].setdefault(bit, step) is not step:
                yield Placed(MeasureLevel(4, bit), (wire,), step.clbits)
        for wire, steps in shared.items():
            reading = MeasureLevel(4) if len(steps) == 2 else MeasureLevel(4, *steps)
            yield Placed(reading, (wire,), tuple(steps[bit].clbits[0] for bit in sorted(steps)))
