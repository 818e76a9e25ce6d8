"""The timed list of native gates, for a lab's control software: see docs/reference/formats.md."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Operation

from ..cost.counts import record_of
from ..cost.schedule import seconds_of, starts_before_end
from ..device.device import QuditDevice, as_device
from ..files.gate_sets import IDEAL
from ..files.qpy import places_of
from ..files.text import PathLike, one_entry_a_line, write_atomically
from ..gates import (
    CustomPairGate,
    CustomTunableGate,
    FramePhases,
    LevelPulse,
    MeasureLevel,
    SiteInstruction,
)
from ..gates.operators import straight_line
from ..ir.packing import packing_of
from ..ir.post_selection import level_bits
from .instructions import bits_of, in_native_form, sites_of

FORMAT = "qudit-timed-gates"
VERSION = 2

_FEMTOSECONDS = 10**15  # Times are summed as whole numbers, so that no two gates seem to overlap.
_MEASURE_TWO_LEVELS = MeasureLevel(2).name

Record = dict[str, Any]


def to_timed_gates(routed: QuantumCircuit, device: QuditDevice) -> Record:
    """A routed circuit as a list of pulses, phases and two-site gates, each with its start.

    Every gate runs as late as it can, and lasts as long as ``device.target`` says; a tunable gate
    as long as its angle needs. The result holds only what JSON can.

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
    records, matrices, generators = [], {}, {}
    parts = [_parts(item, flat, device) for item in flat.data]
    lengths = [_length(item, flat, device) for item in flat.data]
    before_end = starts_before_end([(*item.qubits, *item.clbits) for item in flat.data], lengths)
    total = max(before_end, default=0)
    starts = [total - time for time in before_end]
    for item, operations, start, length in zip(flat.data, parts, starts, lengths, strict=True):
        for operation in operations:
            times = {"start": start / _FEMTOSECONDS, "duration": length / _FEMTOSECONDS}
            records.append(times | _record(operation, item, flat))
            start, length = start + length, 0
            if isinstance(operation, CustomPairGate):
                matrices[operation.name] = _rows(operation.level_matrix())
            elif isinstance(operation, CustomTunableGate):
                generators[operation.name] = _rows(operation.generator())
    initial, final = places_of(routed) or (None, None)
    own_bits, flags = level_bits(routed) if "read_levels" in record_of(routed) else (0, 0)
    return {
        "format": FORMAT,
        "version": VERSION,
        "gate_set": IDEAL if device.gate_set is None else device.gate_set.name,
        "levels": list(device.levels),
        "labels": [str(label) for label in device.labels],
        "bits": flat.num_clbits,
        "upper_level_bits": list(range(own_bits, own_bits + flags)),
        "initial_sites": initial and [site for site, _ in initial],
        "final_sites": final and [site for site, _ in final],
        "packing": {"initial": initial, "final": final} if packing_of(routed) else None,
        "duration": total / _FEMTOSECONDS,
        "matrices": matrices,
        "generators": generators,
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
    name = "measure" if item.name == _MEASURE_TWO_LEVELS else item.name
    if name == "barrier" or not sites:
        return 0
    if name == "delay":
        if (seconds := seconds_of(item.operation, device)) is None:
            raise ValueError("the length of a delay is not known: give it in seconds")
    elif not target.instruction_supported(name, sites):
        raise ValueError(
            f"the device has no '{name}' on sites {list(sites)}: give the device that the "
            "circuit was routed for"
        )
    else:
        places = target[name]
        seconds = getattr(places.get(sites) or places.get(None), "duration", None)
    if seconds is None:
        raise ValueError(
            f"the device gives no duration for '{name}' on sites {list(sites)}: "
            "add one, or give the device a gate set"
        )
    return round(seconds * device.share_of_figures(item.operation) * _FEMTOSECONDS)


def _record(operation: Operation, item: CircuitInstruction, flat: QuantumCircuit) -> Record:
    record: Record = {"gate": operation.name, "sites": sites_of(item, flat)}
    parameters = operation.params
    if isinstance(operation, CustomPairGate | CustomTunableGate):
        parameters = parameters[1:]  # Its matrix is listed once, under its name.
    elif isinstance(operation, SiteInstruction):
        record["gate"] = operation.kind
    if isinstance(operation, LevelPulse):
        angle, phase = map(float, parameters)
        return record | {"levels": list(operation.levels), "angle": angle, "phase": phase}
    if isinstance(operation, FramePhases):
        return record | {"phases": [float(angle) for angle in parameters]}
    if isinstance(operation, SiteInstruction):
        record["dims"] = list(operation.dims)  # A ququart may run a qutrit's gate.
    if parameters:
        record["parameters"] = [float(value) for value in parameters]
    if isinstance(operation, MeasureLevel):
        record["bits"] = bits_of(item, flat)
    elif item.clbits:
        record["bit"] = bits_of(item, flat)[0]
    return record


def _rows(matrix: np.ndarray) -> list[list[list[float]]]:
    return [[[z.real, z.imag] for z in row] for row in matrix.tolist()]
