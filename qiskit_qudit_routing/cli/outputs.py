"""Checks every output before any work starts, and writes results."""

from __future__ import annotations

import json
import os
import sys
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..console import printable
from ..files import write_atomically
from ..files.circuits import SUFFIX_FORMATS, included_files
from ..files.devices.loading import device_file
from ..files.text import check_writable
from .messages import show

STDOUT = "-"
JSON_VERSION = 1


def result_files(options: Mapping[str, str | None]) -> list[tuple[str, str]]:
    """The option and destination of each table or page that was asked for."""
    given = [(option, name) for option, name in options.items() if name is not None]
    for option, name in given:
        # Whoever takes the option for a flag puts a circuit's name after it.
        if Path(name).suffix.lower() in SUFFIX_FORMATS:
            raise ValueError(
                f"{option} takes the file to write, and {name} is the name of a circuit: "
                f"give another, or {STDOUT} for standard output"
            )
    return given


def check_outputs(
    outputs: Sequence[tuple[str, str]],
    circuits: Sequence[Path],
    devices: Iterable[str] = (),
    new_folder: Path | None = None,
) -> None:
    """Refuse an output that is an input, is another output, or cannot be written.

    Args:
        outputs: what each output comes from, and where it goes.
        circuits: the circuit files that are read.
        devices: the devices and gate sets that are read, which may be files.
        new_folder: a folder that will be made before anything is written.
    """
    inputs = [*circuits, *filter(None, map(device_file, devices))]
    if any(Path(name).is_file() for _, name in outputs):
        inputs += [included for file in circuits for included in included_files(file)]
    read = {_identity(file) for file in inputs if file.is_file()}
    written: dict[Hashable, str] = {}
    for origin, name in outputs:
        identity = STDOUT if name == STDOUT else _identity(Path(name))
        if identity in read:
            raise ValueError(f"{name} is an input, and would be overwritten: write somewhere else")
        if identity in written:
            place = "standard output" if name == STDOUT else name
            raise ValueError(f"{written[identity]} and {origin} would both be written to {place}")
        written[identity] = origin
        if name != STDOUT and Path(name).parent != new_folder:
            check_writable(Path(name))


def write(name: str, content: str | bytes) -> None:
    if name != STDOUT:
        write_atomically(name, content)
        return
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    data = data if data.endswith(b"\n") else data + b"\n"
    stream = getattr(sys.stdout, "buffer", None)
    if stream is None or sys.stdout.isatty():
        show("\n".join(map(printable, data.decode().splitlines())))
    else:
        sys.stdout.flush()
        stream.write(data)
        stream.flush()


def write_json(name: str | None, kind: str, records: list[dict[str, Any]]) -> None:
    if name is not None:
        document = {"format": kind, "version": JSON_VERSION, "circuits": records}
        write(name, json.dumps(document, indent=2) + "\n")


def _identity(path: Path) -> Hashable:
    """The same for two names of one file, also on a file system that ignores case."""
    if path.exists():
        status = path.stat()
        return status.st_dev, status.st_ino
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()
