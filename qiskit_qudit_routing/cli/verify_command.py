"""``qudit-route verify``."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from ..console import printable
from ..files import load_circuits
from ..files.qpy import is_routed
from ..ir.tolerance import TOLERANCE
from . import inputs, outputs
from .messages import VERDICTS, Status, counted, report_failure, show, worst
from .progress import Progress

_VERDICT_FIELDS = ("status", "method", "reason")

Record = dict[str, Any]


def run(arguments: Namespace) -> Status:
    files = inputs.input_files([arguments.input])
    candidates = inputs.input_files([arguments.routed])
    if len(files) > 1 and not arguments.routed.is_dir():
        raise ValueError(f"{arguments.input} holds several files, so ROUTED must be a folder too")
    outputs.check_outputs(outputs.result_files({"--json": arguments.json}), files + candidates)
    pairs = _pairs(files, arguments.routed, candidates)
    records: list[Record] = []
    try:
        with Progress(len(pairs), arguments.quiet) as progress:
            return worst([_check_files(*pair, arguments, progress, records) for pair in pairs])
    finally:
        if records:
            outputs.write_json(arguments.json, "qudit-verdicts", records)


def _pairs(files: list[Path], routed: Path, candidates: list[Path]) -> list[tuple[Path, Path]]:
    """In a folder, a circuit's routed file has its name and the extension .qpy."""
    if not routed.is_dir():
        if len(candidates) > 1:
            raise ValueError(f"{routed} matches several files: give one, or their folder")
        return [(files[0], candidates[0])]
    by_name = {file.stem: file for file in candidates if file.suffix.lower() == ".qpy"}
    pairs = [(file, by_name.get(file.stem, routed / f"{file.stem}.qpy")) for file in files]
    # A folder that holds both kinds of file lists the routed ones among the inputs.
    partners = {other.resolve() for file, other in pairs if file.resolve() != other.resolve()}
    return [(file, other) for file, other in pairs if file.resolve() not in partners]


def _check_files(
    file: Path, routed_file: Path, arguments: Namespace, progress: Progress, records: list[Record]
) -> Status:
    from ..validation import verify

    places = {"input": str(file), "routed": str(routed_file)}
    tolerance = arguments.tolerance or TOLERANCE
    try:
        progress.step(f"{file.name}: reading")
        pairs = _load_pair(file, routed_file)
        progress.step(f"{file.name}: checking")
        verdicts = [
            verify(
                *pair,
                arguments.method,
                arguments.seed,
                tolerance=tolerance,
                from_zero=arguments.from_zero,
            )
            for pair in pairs
        ]
    except BaseException as error:
        subject = routed_file if str(error).startswith(str(routed_file)) else file
        status, reason = report_failure(error, subject, arguments.debug)
        records.append(places | {"status": "error", "method": None, "reason": reason})
        return status
    finally:
        progress.advance()
    stream = sys.stderr if arguments.json == outputs.STDOUT else sys.stdout
    names = inputs.numbered(str(routed_file), len(verdicts))
    for name, verdict in zip(names, verdicts, strict=True):
        show(printable(f"{name}: {verdict}"), stream)
        records.append(places | {key: getattr(verdict, key) for key in _VERDICT_FIELDS})
    return worst(VERDICTS[verdict.status] for verdict in verdicts)


def _load_pair(file: Path, routed_file: Path) -> list[tuple[QuantumCircuit, QuantumCircuit]]:
    circuits = load_circuits(file)
    if any(map(is_routed, circuits)):
        raise ValueError(f"{file}: is a routed circuit: give the input first, then the routed file")
    routed = load_circuits(routed_file)
    if any(circuit.layout is None and not is_routed(circuit) for circuit in routed):
        raise ValueError(
            f"{routed_file}: has no layout, so it is not a routed circuit: give the QPY file that "
            "route writes (OpenQASM output cannot be verified; route --verify checks it first)"
        )
    if len(routed) != len(circuits):
        raise ValueError(
            f"{routed_file}: holds {counted(len(routed), 'circuit')}, "
            f"but {file} holds {len(circuits)}"
        )
    return list(zip(circuits, routed, strict=True))
