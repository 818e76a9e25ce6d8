"""Copies of a ``Target`` with less in them, which keep its angle bounds."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence

from qiskit.transpiler import Target

Interval = tuple[float, float]
Bounds = Sequence[Interval | None]
"""For each of a gate's angles, its lowest and highest value, if it has any."""


def rebuilt(target: Target, places: dict[str, dict], num_qubits: int | None = None) -> Target:
    """A copy in which each named instruction has the given places, and is gone if it has none."""
    size, bounds = num_qubits or target.num_qubits, angle_bounds(target)
    timing = ("dt", "granularity", "min_length", "pulse_alignment", "acquire_alignment")
    qubits = target.qubit_properties
    copy = Target(
        description=target.description,
        num_qubits=size,
        qubit_properties=qubits[:size] if qubits and len(qubits) >= size else None,
        concurrent_measurements=target.concurrent_measurements,
        **{name: getattr(target, name) for name in timing},
    )
    for name in target:
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            copy.add_instruction(operation, name=name)
        elif properties := places.get(name, target[name]):
            copy.add_instruction(operation, dict(properties), name, angle_bounds=bounds.get(name))
    return copy


def without_places(target: Target, is_ruled_out: Callable[[tuple[int, ...]], bool]) -> Target:
    """A copy that has no instruction on the sites and pairs for which this holds."""
    places = {}
    for name in target:
        if not isinstance(operation := target.operation_from_name(name), type):
            listed, width = target[name], operation.num_qubits
            if None in listed and 0 < width < 3:
                everywhere = itertools.permutations(range(target.num_qubits), width)
                listed = {sites: listed.get(sites, listed[None]) for sites in everywhere}
            places[name] = {on: each for on, each in listed.items() if not is_ruled_out(on or ())}
    return rebuilt(target, places)


def on_edges(target: Target, num_qubits: int, edges: Iterable[tuple[int, int]]) -> Target:
    """The target cut down to a coupling map, for a backend that states the two apart."""
    allowed: dict[int, list[tuple[int, ...]]] = {
        1: [(site,) for site in range(num_qubits)],
        2: list(edges),
    }
    places = {}
    for name in target:
        if not isinstance(operation := target.operation_from_name(name), type):
            listed, where = target[name], allowed.get(operation.num_qubits, ())
            places[name] = {
                sites: listed.get(sites, listed.get(None))
                for sites in where
                if sites in listed or None in listed
            }
    return rebuilt(target, places, num_qubits)


def angle_bounds(target: Target) -> dict[str, Bounds]:
    """A ``Target`` only answers whether an angle is allowed; its pickled state has the bounds."""
    if not target.has_angle_bounds():
        return {}
    entries = target.__getstate__()["base"]["gate_map"]
    return {
        name: [bound and (bound[0], bound[1]) for bound in entries[name]["angle_bounds"]]
        for name in target
        if target.gate_has_angle_bounds(name)
    }
