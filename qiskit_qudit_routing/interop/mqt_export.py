"""Exports a circuit of sites to MQT Qudits, as its circuit or as a DITQASM file."""

from __future__ import annotations

import hashlib
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..files.text import check_writable, write_atomically
from ..gates.encoding import site_dimensions
from ..gates.operators import straight_line
from .instructions import big_endian, bits_of, is_measurement, optional, sites_of

_CUSTOM_GATES = {1: "cuone", 2: "cutwo"}


class _Unitaries(NamedTuple):
    """A circuit as MQT Qudits can hold it: matrices on sites, then the bits of each site read."""

    dims: list[int]
    gates: list[tuple[np.ndarray, list[int]]]
    readouts: list[tuple[int, list[int]]]


def to_mqt(circuit: QuantumCircuit, levels: int | Sequence[int] | None = None) -> Any:
    """An MQT Qudits ``QuantumCircuit`` of custom gates, in which qudit s is site s.

    MQT's circuits hold no measurements, as every qudit is read at the end: so final measurements
    are left out, and any other is refused. Its states have the first site as the leading digit.

    Args:
        circuit: a routed circuit, or any circuit with one wire per site.
        levels: the sites' dimensions, where they exceed what the instructions show.
    """
    mqt = optional("mqt.qudits.quantum_circuit", "mqt")
    dims, gates, _ = _unitaries(circuit, levels)
    exported = mqt.QuantumCircuit(mqt.QuantumRegister("q", len(dims), dims))
    for matrix, sites in gates:
        if len(sites) == 1:
            exported.cu_one(sites[0], matrix)
        else:
            (exported.cu_two if len(sites) == 2 else exported.cu_multi)(sites, matrix)
    return exported


def save_ditqasm(
    circuit: QuantumCircuit, path: str | os.PathLike, levels: int | Sequence[int] | None = None
) -> None:
    """Write the circuit of :func:`to_mqt`, with its final measurements, as a DITQASM file.

    As in the files that MQT Qudits writes, each gate names a ``.npy`` file with its matrix. Those
    go into the folder ``<path>.matrices``, and are named through ``path`` as given: read a file
    that was saved under a relative path from the same working directory.

    An entry of DITQASM's classical register holds a whole level. So a measurement of a level goes
    where its low bit does, and the bits that hold only the rest of a level are left out. A
    comment names them.
    """
    path = Path(path)
    if set(str(path)) & set(")\r\n"):
        raise ValueError(
            f"{str(path)!r}: DITQASM cannot name a file whose path has ')' or a line break: "
            "choose another"
        )
    check_writable(path)
    dims, gates, readouts = _unitaries(circuit, levels)
    folder, matrices = path.with_name(f"{path.name}.matrices"), {}
    lines = ["DITQASM 2.0;", f"qreg q [{len(dims)}][{','.join(map(str, dims))}];"]
    upper = {bit for _, bits in readouts for bit in bits[1:]} - {bits[0] for _, bits in readouts}
    entries = {bit: at for at, bit in enumerate(sorted(set(range(circuit.num_clbits)) - upper))}
    lines += [f"creg meas[{len(entries)}];"] if readouts else []
    for matrix, sites in gates:
        content = _npy(matrix)
        # Named by content, so a failed export leaves the matrices of an earlier one intact.
        file = folder / f"{hashlib.sha256(content).hexdigest()[:16]}.npy"
        matrices[file] = content
        operands = ", ".join(f"q[{site}]" for site in sites)
        lines.append(f"{_CUSTOM_GATES.get(len(sites), 'cumulti')} ({file.as_posix()}) {operands};")
    for site, bits in readouts:
        note = f" // The level's bits, low bit first, are {bits}." * (len(bits) > 1)
        lines.append(f"measure q[{site}] -> meas[{entries[bits[0]]}];{note}")
    _write_matrices(folder, matrices)
    write_atomically(path, "\n".join(lines) + "\n")


def _unitaries(circuit: QuantumCircuit, levels: int | Sequence[int] | None) -> _Unitaries:
    flat = straight_line(circuit)
    if not flat.num_qubits:
        raise ValueError("a circuit of MQT Qudits needs at least one site")
    found, phase = _Unitaries(site_dimensions(flat, levels), [], []), float(flat.global_phase)
    measured: set[int] = set()
    for item in flat.data:
        sites = sites_of(item, flat)
        if is_measurement(item):
            found.readouts.append((sites[0], bits_of(item, flat)))
            measured.update(sites)
        elif not measured.isdisjoint(sites):
            raise ValueError(
                f"'{item.name}' follows a measurement on sites {sites}, but MQT Qudits measures "
                "only at the end: use to_cirq, or simulate encode(circuit)"
            )
        elif item.name == "global_phase":
            phase += float(item.params[0])
        else:
            found.gates.append(big_endian(item, flat, found.dims))
    if phase:
        matrix, sites = found.gates.pop() if found.gates else (np.eye(found.dims[0]), [0])
        found.gates.append((np.exp(1j * phase) * matrix, sites))
    return found


def _npy(matrix: np.ndarray) -> bytes:
    stream = io.BytesIO()
    np.save(stream, np.ascontiguousarray(matrix))
    return stream.getvalue()


def _write_matrices(folder: Path, matrices: dict[Path, bytes]) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise ValueError(f"{folder}: cannot be made: {error.strerror}") from error
    for file, content in matrices.items():
        write_atomically(file, content)
