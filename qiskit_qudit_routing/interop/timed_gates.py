"""The timed list of native gates, for a lab's control software. docs/hardware.md specifies it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Operation
from qiskit.utils import apply_prefix

from ..device.device import QuditDevice, as_device
from ..files.gate_sets import IDEAL
from ..files.text import PathLike, one_entry_a_line, write_atomically
from ..gates import CustomPairGate, FramePhases, LevelPulse, NativeInstruction
from ..gates.operators import straight_line
from .instructions import in_native_form, sites_of

FORMAT = "qudit-timed-gates"
VERSION = 1

_FEMTOSECONDS = 10**15  # Times are summed as whole numbers, so that no two gates seem to overlap.

Record = dict[str, Any]


def to_timed_gates(routed: QuantumCircuit, device: QuditDevice) -> Record:
    """A routed circuit as a list of pulses, phases and two-site gates, each with its start.

    Every gate runs as late as it can, and lasts as long as ``device.target`` says. The result
    holds only what JSON can.

    Args:
        routed: a circuit routed for ``device``, with all angles bound and no condition.
        device: a device with a gate set, or a qubit chip whose gates have durations.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditDevice, route
        >>> from qiskit_qudit_routing.interop import to_timed_gates
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.cz(0, 1)
        >>> device = QuditDevice([(0, 1)], levels=3, gate_set="flux-cz")
        >>> to_timed_gates(route(circuit, device, "bridge"), device)["duration"]
        4e-08
    """
    device, flat = as_device(device), straight_line(routed, ("barrier", "delay"))
    if flat.num_qubits > device.num_sites:
        raise ValueError(
            f"the circuit has {flat.num_qubits} sites and the device {device.num_sites}: "
            "give the device that it was routed for"
        )
    records, matrices = [], {}
    parts = [_parts(item, flat, device) for item in flat.data]
    lengths = [_length(item, flat, device) for item in flat.data]
    starts, total = _latest_starts(flat, lengths)
    for item, operations, start, length in zip(flat.data, parts, starts, lengths, strict=True):
        for operation in operations:
            times = {"start": start / _FEMTOSECONDS, "duration": length / _FEMTOSECONDS}
            records.append(times | _record(operation, item, flat))
            start, length = start + length, 0
            if isinstance(operation, CustomPairGate):
                rows = operation.level_matrix().tolist()
                matrices[operation.name] = [[[z.real, z.imag] for z in row] for row in rows]
    layout = routed.layout
    return {
        "format": FORMAT,
        "version": VERSION,
        "gate_set": IDEAL if device.gate_set is None else device.gate_set.name,
        "levels": list(device.levels),
        "labels": [str(label) for label in device.labels],
        "bits": flat.num_clbits,
        "initial_sites": layout and layout.initial_index_layout(filter_ancillas=True),
        "final_sites": layout and layout.final_index_layout(),
        "duration": total / _FEMTOSECONDS,
        "matrices": matrices,
        "gates": sorted(records, key=lambda record: record["start"]),
    }


def save_timed_gates(routed: QuantumCircuit, device: QuditDevice, path: PathLike) -> None:
    """Write :func:`to_timed_gates` as JSON, with one gate on each line."""
    write_atomically(path, timed_gates_json(routed, device))


def timed_gates_json(routed: QuantumCircuit, device: QuditDevice) -> str:
    return one_entry_a_line(to_timed_gates(routed, device), ("gates",))


def _parts(item: CircuitInstruction, flat: QuantumCircuit, device: QuditDevice) -> list[Operation]:
    if item.name in ("barrier", "delay") or not item.qubits:
        return []
    return in_native_form(item.operation, device.levels[sites_of(item, flat)[0]])


def _length(item: CircuitInstruction, flat: QuantumCircuit, device: QuditDevice) -> int:
    sites, target = tuple(sites_of(item, flat)), device.target
    if item.name == "barrier" or not sites:
        return 0
    if item.name == "delay":
        (length,), unit = item.params, item.operation.unit
        if unit == "expr" or (unit == "dt" and target.dt is None):
            raise ValueError("the length of a delay is not known: give it in seconds")
        seconds = length * target.dt if unit == "dt" else apply_prefix(length, unit)
    elif not target.instruction_supported(item.name, sites):
        raise ValueError(
            f"the device has no '{item.name}' on sites {list(sites)}: give the device that the "
            "circuit was routed for"
        )
    else:
        places = target[item.name]
        seconds = getattr(places.get(sites) or places.get(None), "duration", None)
    if seconds is None:
        raise ValueError(
            f"the device gives no duration for '{item.name}' on sites {list(sites)}: "
            "add one, or give the device a gate set"
        )
    return round(seconds * device.share_of_figures(item.operation) * _FEMTOSECONDS)


def _latest_starts(flat: QuantumCircuit, lengths: list[int]) -> tuple[list[int], int]:
    remaining: dict[Hashable, int] = defaultdict(int)
    before_the_end = []
    for item, length in zip(reversed(flat.data), reversed(lengths), strict=True):
        wires = (*item.qubits, *item.clbits)
        before_the_end.append(max((remaining[wire] for wire in wires), default=0) + length)
        remaining.update(dict.fromkeys(wires, before_the_end[-1]))
    total = max(before_the_end, default=0)
    return [total - time for time in reversed(before_the_end)], total


def _record(operation: Operation, item: CircuitInstruction, flat: QuantumCircuit) -> Record:
    is_named_by_kind = isinstance(operation, NativeInstruction) and not isinstance(
        operation, CustomPairGate
    )
    name = operation.kind if is_named_by_kind else operation.name
    record: Record = {"gate": name, "sites": sites_of(item, flat)}
    if isinstance(operation, LevelPulse):
        angle, phase = map(float, operation.params)
        record |= {"levels": list(operation.levels), "angle": angle, "phase": phase}
    elif isinstance(operation, FramePhases):
        record["phases"] = [float(angle) for angle in operation.params]
    elif operation.params and not isinstance(operation, CustomPairGate):
        record["parameters"] = [float(value) for value in operation.params]
    if item.clbits:
        record["bit"] = flat.find_bit(item.clbits[0]).index
    return record
