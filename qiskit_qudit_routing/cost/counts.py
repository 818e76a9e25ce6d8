"""What is counted in a routed circuit, and what it costs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ForLoopOp, Gate, Operation
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from ..device.device import QuditDevice, as_device
from ..device.plain_gates import ROTATIONS
from ..gates import (
    FramePhases,
    LevelPhase,
    LevelPulse,
    MeasureLevel,
    NativeInstruction,
    ParityRZ,
    as_site_instruction,
)
from ..gates.operators import exact_weyl, is_unbound
from .schedule import Clock, ErrorTable

PHASE_GATES = ("id", "p", "rz", "u1", "z", "s", "sdg", "t", "tdg", "global_phase")

_CX_COUNTS = {
    **dict.fromkeys(("cx", "cy", "cz", "ch", "ecr"), 1),
    **dict.fromkeys(("cp", "crx", "cry", "crz", "cu", "cu1", "cu3", "iswap", "dcx"), 2),
    **dict.fromkeys(("rxx", "ryy", "rzz", "rzx", "xx_plus_yy", "xx_minus_yy"), 2),
    "swap": 3,
}


@dataclass(frozen=True)
class GateCounts:
    """The work in a routed circuit.

    Attributes:
        two_site: gates ``I - 2 P⊗Q`` on two sites. A SWAP counts 3 and a controlled phase 2,
            but a gate that the device has counts 1.
        upper_two_site: those of them that involve upper levels.
        upper_one_site: one-site gates that involve upper levels.
        depth: the longest chain of two-site gates.
        elementary: two-site gates for hardware that drives one transition at a time, where each
            gate takes rank(P) × rank(Q). None if some gate is not of the form ``I - 2 P⊗Q``.
        pulses: one-site gates, on any levels, other than phases.
    """

    two_site: int = 0
    upper_two_site: int = 0
    upper_one_site: int = 0
    depth: int = 0
    elementary: int | None = 0
    pulses: int = field(default=0, compare=False)


@dataclass(frozen=True)
class CostModel:
    """Costs of upper-level gates, in units of one plain CX.

    Attributes:
        upper_weight: the cost of a two-site gate that involves upper levels.
        site_weight: the cost of a one-site gate that does.
        elementary: cost a two-site gate once per transition, rank(P) × rank(Q) times.
        depth_weight: the cost of one layer of two-site gates, when routings are weighed against
            each other. :meth:`cost` leaves it out.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import CostModel, gates
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.cx(0, 1), circuit.append(gates.RelayStart(), [0, 1])
        >>> CostModel(upper_weight=2.5).cost(circuit)
        3.5
    """

    upper_weight: float = 1.0
    site_weight: float = 0.1
    elementary: bool = False
    depth_weight: float = 0.4

    # No field, so that it is neither compared nor saved, and a changed copy has none.
    judge: ClassVar[Any] = None

    def __post_init__(self) -> None:
        for name in ("upper_weight", "site_weight", "depth_weight"):
            weight = getattr(self, name)
            if not isinstance(weight, numbers.Real) or not 0 <= float(weight) < math.inf:
                raise ValueError(f"{name} must be a finite number, 0 or more, not {weight!r}")

    def judged_by(self, judge: Callable[[QuantumCircuit, QuditDevice], float]) -> CostModel:
        """A copy whose weights only guide the search: of its results, ``judge``'s lowest wins."""
        copy = replace(self)
        object.__setattr__(copy, "judge", judge)
        return copy

    def error_table(self, device: QuditDevice) -> ErrorTable | None:
        """If the weights only stand for a loss, the figures by which routings are judged."""
        return None

    def cost(self, routed: QuantumCircuit | GateCounts) -> float:
        """The weighted cost of a routed circuit, or of its counts."""
        counts = routed if isinstance(routed, GateCounts) else count_gates(routed)
        plain, upper = self._plain_and_upper(counts)
        return plain + self.upper_weight * upper + self.site_weight * counts.upper_one_site

    def break_even(self, ours: GateCounts, rival: GateCounts) -> float | None:
        """The ``upper_weight`` at which ``ours`` costs as much as a qubit-only ``rival``.

        None if ``ours`` has no upper-level two-site gate. Below zero, it loses at any weight.
        """
        plain, upper = self._plain_and_upper(ours)
        if not upper:
            return None
        return (self.cost(rival) - plain - self.site_weight * ours.upper_one_site) / upper

    def _plain_and_upper(self, counts: GateCounts) -> tuple[int, int]:
        plain = counts.two_site - counts.upper_two_site
        if self.elementary and counts.elementary is not None:
            return plain, counts.elementary - plain
        return plain, counts.upper_two_site


def count_gates(
    routed: QuantumCircuit,
    device: QuditDevice | Target | BackendV2 | None = None,
    *,
    data_levels: int | None = None,
) -> GateCounts:
    """Count a routed circuit's gates.

    Every branch of a condition and the body of a ``while`` count once; the body of a ``for``
    counts once per iteration.

    Args:
        routed: a circuit with one wire per site.
        device: its own two-site gates, such as ``rzz`` or ``iswap``, count 1. A circuit that this
            package has routed remembers them, so it needs no device.
        data_levels: levels from this one up are the upper ones. It is 2 for qubits, and routed
            qudit data remembers its own.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import count_gates
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.swap(0, 1), circuit.cx(1, 2)
        >>> count_gates(circuit).two_site
        4
    """
    record = record_of(routed)
    native = record.get("native", ())
    if device is not None:
        native = as_device(device).qubit_target.operation_names
    return count_work(work_in(routed), native, data_levels or record.get("data_levels", 2))


def count_work(
    work: Iterable[Work], native: Collection[str] = (), data_levels: int = 2
) -> GateCounts:
    """The one counter, for a circuit or an engine's output. ``native`` gates count 1."""
    return _Counter(native, data_levels).count(work)[0]


def times_run(operation: Operation) -> int:
    """How often the blocks of a control-flow operation count."""
    indices = operation.params[0] if isinstance(operation, ForLoopOp) else None
    return len(indices) if isinstance(indices, range | tuple | list) else 1


_PLAIN = [GateCounts(size, 0, 0, size, size) for size in range(4)]
_PULSE = GateCounts(pulses=1)


class _Counter:
    def __init__(self, native: Collection[str], data_levels: int) -> None:
        self._native, self._data_levels = native, data_levels
        # Each operation is kept with its counts, so that its id is not given to another.
        self._known: dict[int, tuple[Operation, GateCounts]] = {}

    def count(self, work: Iterable[Work]) -> tuple[GateCounts, Collection[int]]:
        """The counts, and the sites that have two-site gates."""
        parts: list[tuple[GateCounts, int]] = []
        uses: dict[int, int] = {}
        clock = Clock[int]()
        for each in work:
            if each.bodies:
                for body in each.bodies:
                    (inner, busy), repeats = self.count(body.placed), times_run(each.operation)
                    parts.append((inner, repeats))
                    if repeats * inner.depth:
                        clock.run({*each.sites, *busy}, repeats * inner.depth)
                continue
            key = id(each.operation)
            if key not in uses:
                uses[key] = 0
                self._known[key] = each.operation, self._counts_of(each.operation)
            uses[key] += 1
            if len(each.sites) == 2 and (depth := self._known[key][1].depth):
                clock.run(each.sites, depth)
        parts += ((self._known[key][1], repeats) for key, repeats in uses.items())
        parts = [part for part in parts if part[0] is not _PLAIN[0]]
        all_reflections = all(part.elementary is not None for part, _ in parts)
        counts = GateCounts(
            sum(part.two_site * repeats for part, repeats in parts),
            sum(part.upper_two_site * repeats for part, repeats in parts),
            sum(part.upper_one_site * repeats for part, repeats in parts),
            clock.end,
            sum((p.elementary or 0) * repeats for p, repeats in parts) if all_reflections else None,
            sum(part.pulses * repeats for part, repeats in parts),
        )
        return counts, clock

    def _counts_of(self, operation: Operation) -> GateCounts:
        if isinstance(operation, Gate):
            if operation.num_qubits > 2:
                raise ValueError(
                    f"'{operation.name}' acts on {operation.num_qubits} sites: route it first"
                )
            if operation.num_qubits < 2:
                return _PLAIN[0] if operation.name in PHASE_GATES else _PULSE
            return _PLAIN[1 if operation.name in self._native else _cx_count(operation)]
        if instruction := as_site_instruction(operation):
            is_upper = max(instruction.dims) > self._data_levels or self._data_levels == 2
            if instruction.num_qubits == 1:
                if isinstance(instruction, FramePhases | MeasureLevel):
                    return _PLAIN[0]
                if isinstance(instruction, LevelPulse):
                    is_upper = instruction.levels[1] >= self._data_levels
                is_phase = isinstance(instruction, LevelPhase | ParityRZ)
                return GateCounts(upper_one_site=int(is_upper), pulses=int(not is_phase))
            ranks = (1, 1) if isinstance(instruction, NativeInstruction) else instruction.ranks()
            return GateCounts(1, int(is_upper), 0, 1, math.prod(ranks) if ranks else None)
        return _PLAIN[0]


def _cx_count(gate: Gate) -> int:
    if gate.name in _CX_COUNTS and type(gate) is not Gate:
        return _CX_COUNTS[gate.name]
    if is_unbound(gate):
        return 3
    try:
        matrix = Operator(gate).data
    except QiskitError:  # It is opaque, so it can only be one of the device's own.
        return 1
    weyl = exact_weyl(matrix)
    a, b, c = np.round(np.abs([weyl.a, weyl.b, weyl.c]) * 4 / np.pi, 8)
    return 3 if c else 2 if b or a not in (0, 1) else int(a)


# Instructions on sites: the form in which circuits and engines' outputs are counted.


METADATA_KEY = "qudit_routing"

# Only a standard gate's name counts, and making each one's object would take most of the time.
_STANDARD = get_standard_gate_name_mapping()


class Work(Protocol):
    """One instruction on sites. ``bodies`` holds the blocks of control flow."""

    @property
    def operation(self) -> Operation: ...
    @property
    def sites(self) -> tuple[int, ...]: ...
    @property
    def bodies(self) -> Sequence[WorkBody]: ...


class WorkBody(Protocol):
    @property
    def placed(self) -> Sequence[Work]: ...


class _CircuitWork(NamedTuple):
    operation: Operation
    sites: tuple[int, ...]
    bodies: tuple[_CircuitBody, ...] = ()


class _CircuitBody(NamedTuple):
    placed: list[Work]


def work_in(circuit: QuantumCircuit, sites: Sequence[int] | None = None) -> list[Work]:
    """A circuit's instructions, without the angles on which no figure depends."""
    site_of = dict(zip(circuit.qubits, sites or range(circuit.num_qubits), strict=True)).__getitem__
    work: list[Work] = []
    for item in circuit.data:
        on = tuple(map(site_of, item.qubits))
        if item.is_standard_gate() and item.name not in ROTATIONS:
            work.append(_CircuitWork(_STANDARD[item.name], on))
        elif item.is_control_flow():
            bodies = (_CircuitBody(work_in(block, on)) for block in item.operation.blocks)
            work.append(_CircuitWork(item.operation, on, tuple(bodies)))
        else:
            work.append(_CircuitWork(item.operation, on))
    return work


def record_of(routed: QuantumCircuit) -> Mapping[str, Any]:
    """What the router noted in a circuit's metadata; empty if it has not routed this one."""
    record = routed.metadata.get(METADATA_KEY)
    return record if isinstance(record, Mapping) else {}
