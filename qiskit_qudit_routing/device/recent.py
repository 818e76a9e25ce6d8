"""Remembers the devices of the latest targets, and so their tables, while those are unchanged."""

from __future__ import annotations

from collections import deque

from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from .device import QuditDevice, as_device
from .target_parts import angle_bounds

_RECENT: deque[tuple[Target, list, QuditDevice]] = deque(maxlen=4)
_STANDARD = {gate.base_class for gate in get_standard_gate_name_mapping().values()}


def recent_device(given: QuditDevice | Target | BackendV2) -> QuditDevice:
    """:func:`as_device`, for a caller that has finished with it before the target can change."""
    target = given.target if isinstance(given, BackendV2) else given
    if not isinstance(target, Target) or (contents := _contents(target)) is None:
        return as_device(given)
    coupling = given.coupling_map if isinstance(given, BackendV2) else None
    contents.append(None if coupling is None else (coupling.size(), list(coupling.get_edges())))
    for earlier, its_contents, device in list(_RECENT):
        if earlier is target and its_contents == contents:
            return device
    _RECENT.appendleft((target, contents, device := as_device(given)))
    return device


def _contents(target: Target) -> list | None:
    """All that a device reads from it. None if it has a gate whose meaning could change unseen."""
    qubits = [qubit and (qubit.t1, qubit.t2) for qubit in target.qubit_properties or ()]
    contents: list = [target.num_qubits, target.dt, qubits, angle_bounds(target)]
    for name, places in target.items():
        operation = target.operation_from_name(name)
        if not isinstance(operation, type):
            if isinstance(operation, Gate) and operation.base_class not in _STANDARD:
                return None
            operation = operation.base_class, operation.num_qubits, repr(operation.params)
        figures = [each and (each.error, each.duration) for each in places.values()]
        contents.append((name, operation, list(places), figures))
    return contents
