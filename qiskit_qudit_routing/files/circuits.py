"""Reads circuits in whichever format a file has, and writes routed ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from qiskit import QuantumCircuit

from .ditqasm import is_ditqasm, read_ditqasm
from .limits import MAX_CIRCUIT_BYTES
from .qasm2 import read_qasm2
from .qasm_source import Source
from .qasm_writer import encoded_qasm
from .qpy import MAGIC, qpy_bytes, read_qpy
from .text import PathLike, decode, read_bytes, write_atomically

SUFFIX_FORMATS = {".qpy": "qpy", ".qasm": "qasm", ".qasm2": "qasm2", ".qasm3": "qasm3"}
_QASM_VERSIONS = {"qasm": None, "qasm2": 2, "qasm3": 3}


def load_circuits(path: PathLike) -> list[QuantumCircuit]:
    """The circuits in a file of OpenQASM 2 or 3, DITQASM or QPY, or in a folder of such files.

    The content decides the format. A circuit that is read from text is named after its file. A
    routed circuit comes back with its layout, its metadata and this package's instruction classes.
    DITQASM gives qudit data: each entry of a classical register becomes the bits of its level.

    Raises:
        ValueError: if the file is unreadable, broken or past a size limit. The message names the
            file and, where there is one, the line.
    """
    return [circuit for file in circuit_files(Path(path)) for circuit in _load_file(file)]


def save_circuits(
    routed: QuantumCircuit | Sequence[QuantumCircuit], path: PathLike, format: str | None = None
) -> None:
    """Write routed circuits as they are to QPY, or one of them encoded to OpenQASM.

    Args:
        routed: one circuit or several.
        path: the file, which is written completely or not at all.
        format: ``"qpy"``, ``"qasm2"``, ``"qasm3"``, or ``"qasm"`` for version 2 unless the
            circuit needs 3. By default the file's extension.
    """
    circuits = [routed] if isinstance(routed, QuantumCircuit) else list(routed)
    write_atomically(path, serialised(circuits, format or format_of(Path(path))))


def serialised(circuits: Sequence[QuantumCircuit], format: str) -> bytes:
    if format == "qpy":
        return qpy_bytes(circuits)
    if format not in _QASM_VERSIONS:
        raise ValueError(f"the format must be qpy, qasm, qasm2 or qasm3, not {format!r}")
    if len(circuits) != 1:
        raise ValueError(f"an OpenQASM file holds one circuit, not {len(circuits)}: write QPY")
    return encoded_qasm(circuits[0], _QASM_VERSIONS[format]).encode()


def format_of(path: Path) -> str:
    if path.suffix.lower() not in SUFFIX_FORMATS:
        raise ValueError(f"{path}: the name must end in one of {', '.join(SUFFIX_FORMATS)}")
    return SUFFIX_FORMATS[path.suffix.lower()]


def circuit_files(path: Path) -> list[Path]:
    """A file itself, or the circuit files directly inside a folder, hidden ones apart."""
    try:
        if not path.is_dir():
            return [path]
        files = [
            file
            for file in sorted(path.iterdir())
            if file.suffix.lower() in SUFFIX_FORMATS and file.name[0] != "." and not file.is_dir()
        ]
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from error
    if not files:
        raise ValueError(f"{path}: the folder holds no .qasm or .qpy file")
    return files


def included_files(path: Path) -> list[Path]:
    """The files that a circuit file includes; none if it is not readable OpenQASM."""
    try:
        return Source(read_bytes(path, MAX_CIRCUIT_BYTES), path).included if path.is_file() else []
    except ValueError:
        return []


def _load_file(path: Path) -> list[QuantumCircuit]:
    data = read_bytes(path, MAX_CIRCUIT_BYTES)
    try:
        if data.startswith(MAGIC):
            circuits = read_qpy(data, path)
        elif path.suffix.lower() == ".qpy":
            raise ValueError(f"{path}: is not a QPY file, or its start is damaged")
        elif is_ditqasm(decode(data, path)):
            circuits = [read_ditqasm(decode(data, path), path)]
        else:
            circuits = [_read_qasm(Source(data, path))]
    except RecursionError as error:
        raise ValueError(f"{path}: its blocks or expressions are nested too deeply") from error
    for circuit in circuits:
        _check_angles(circuit, path)
    return circuits


def _read_qasm(source: Source) -> QuantumCircuit:
    if source.version() == 2:
        circuit = read_qasm2(source)
    elif find_spec("qiskit_qasm3_import") is None:
        raise ValueError(
            f'{source.path}: reading OpenQASM 3 needs an extra: pip install ".[qasm3]" in a clone'
        )
    else:
        from .qasm3 import read_qasm3

        circuit = read_qasm3(source)
    circuit.name = source.path.stem
    return circuit


def _check_angles(circuit: QuantumCircuit, path: Path) -> None:
    for item in circuit.data:
        for param in item.params:
            if isinstance(param, QuantumCircuit):
                _check_angles(param, path)
            elif isinstance(param, float) and not math.isfinite(param):
                raise ValueError(f"{path}: a '{item.name}' gate has the angle {param}")
