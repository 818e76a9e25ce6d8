"""Reads and writes QPY, the format of routed circuits."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Sequence
from pathlib import Path

from qiskit import QuantumCircuit, qpy

from ..checks import checked_version, shortened
from ..gates import as_site_instruction, restore
from ..ir import packing
from .limits import MAX_CLBITS, MAX_OPERATIONS, MAX_QUBITS, check_limit

MAGIC = b"QISKIT"
ROUTED_KEY = "qudit_routing"
ROUTED_VERSION = 1

Places = list[list[int]]

# A circuit's header: the size of its name, the type and size of its global phase, then its qubits,
# classical bits, size of metadata, registers and instructions. Variables follow from version 12.
_HEADER = struct.Struct("!HcHIIQIQ")
_MAY_BE_HEADER = re.compile(rb"[fi](?=\0\x08.{8}\0{4})|[pev](?=.{10}\0{4}(?!\0{4}))", re.DOTALL)


def read_qpy(data: bytes, path: Path) -> list[QuantumCircuit]:
    version = data[len(MAGIC)] if len(data) > len(MAGIC) else 0
    if version > qpy.QPY_VERSION:
        raise ValueError(
            f"{path}: is QPY version {version}, and this Qiskit reads up to {qpy.QPY_VERSION}: "
            "upgrade Qiskit"
        )
    _check_declared_sizes(data, version, path)
    try:
        circuits = qpy.load(io.BytesIO(data))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's compiled reader is not an Exception.
        reason = shortened(getattr(error, "message", error), 100)
        raise ValueError(f"{path}: the QPY file is cut short or damaged ({reason})") from error
    if not circuits:
        raise ValueError(f"{path}: holds no circuit")
    try:
        return [_with_our_classes(circuit) for circuit in circuits]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def qpy_bytes(circuits: Sequence[QuantumCircuit]) -> bytes:
    stream = io.BytesIO()
    try:
        qpy.dump(list(circuits), stream)
    except (qpy.QpyError, TypeError) as error:
        raise ValueError(f"QPY cannot hold this circuit: {error}") from error
    return stream.getvalue()


def is_routed(circuit: QuantumCircuit) -> bool:
    return ROUTED_KEY in (circuit.metadata or {})


def places_of(routed: QuantumCircuit) -> tuple[Places, Places] | None:
    """Each qubit's site and its bit of that site's level, at the start and at the end, if known."""
    if (record := packing.packing_of(routed)) is not None:
        checked_version(record, packing.VERSION)
        return [[*place] for place in record["initial"]], [[*place] for place in record["final"]]
    if (layout := routed.layout) is None:
        return None
    initial = layout.initial_index_layout(filter_ancillas=True)
    return [[site, 0] for site in initial], [[site, 0] for site in layout.final_index_layout()]


def _check_declared_sizes(data: bytes, version: int, path: Path) -> None:
    """Qiskit makes every bit that a header declares, and one damaged byte can declare billions.

    Blocks and gate definitions have headers too, at places that only a full reading gives. So a
    header is recognised by its shape, and by the JSON metadata that it points to.
    """
    header_size = _HEADER.size + (4 if version >= 12 else 0)
    for found in _MAY_BE_HEADER.finditer(data, 2, len(data) - 8):
        start = found.start() - 2
        if start + header_size > len(data):
            break
        name, _, phase, qubits, clbits, metadata, _, size = _HEADER.unpack_from(data, start)
        first = start + header_size + name + phase
        ends = data[first : first + 1] + data[first + metadata - 1 : first + metadata]
        if ends in (b"{}", b"nl") and b"\0" not in data[first : first + min(metadata, 99)]:
            where = f"{path}: the QPY file is damaged or too large"
            check_limit(qubits, MAX_QUBITS, "qubits", where)
            check_limit(clbits, MAX_CLBITS, "classical bits", where)
            check_limit(size, MAX_OPERATIONS, "operations", where)


def _with_our_classes(circuit: QuantumCircuit) -> QuantumCircuit:
    if is_routed(circuit):
        record = circuit.metadata[ROUTED_KEY]
        version = record.get("version") if isinstance(record, dict) else None
        if type(version) is not int or version < 1:
            raise ValueError(f"the metadata '{ROUTED_KEY}' is damaged: it has no version")
        if version > ROUTED_VERSION:
            raise ValueError(
                f"the routed circuit has format version {version}, and this release reads up to "
                f"{ROUTED_VERSION}: upgrade qiskit-qudit-routing"
            )
    return restore(circuit) if _has_site_instruction(circuit) else circuit


def _has_site_instruction(circuit: QuantumCircuit) -> bool:
    return any(
        any(map(_has_site_instruction, item.operation.blocks))
        if item.is_control_flow()
        else as_site_instruction(item.operation) is not None
        for item in circuit.data
        if not item.is_standard_gate()
    )
