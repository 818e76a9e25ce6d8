"""Gate sets by name, and the JSON file of a user's own."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from ..checks import checked_version, shortened, shown
from ..device.gate_sets import NAMED_SETS, GateSet
from .limits import MAX_DEVICE_BYTES
from .text import PathLike, checked_name, decode, parse_json, read_bytes, write_atomically

FORMAT = "qudit-gate-set"
VERSION = 2
IDEAL = "ideal"

_NAMES = (IDEAL, *NAMED_SETS)


def load_gate_set(spec: PathLike) -> GateSet | None:
    """The gate set of this name or in this JSON file; None for ``"ideal"``.

    Example:
        >>> from qiskit_qudit_routing.files import load_gate_set, save_gate_set
        >>> save_gate_set(load_gate_set("ion"), "mine.json")  # A start for a set of your own.
        >>> load_gate_set("mine.json").plain_gate
        'rxx'
    """
    path = gate_set_file(spec)
    if path is None:
        return read_gate_set(spec)
    if not path.suffix and len(path.parts) < 2 and not path.exists():
        raise ValueError(
            f"there is no gate set '{shortened(spec)}': use {', '.join(_NAMES)}, or a file"
        )
    document = parse_json(decode(read_bytes(path, MAX_DEVICE_BYTES), path), path)
    try:
        if not isinstance(document, dict) or document.pop("format", FORMAT) != FORMAT:
            raise ValueError(f'is not a gate set file, which has "format": "{FORMAT}"')
        checked_version({"version": document.pop("version", VERSION)}, VERSION)
        return read_gate_set(document)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def save_gate_set(gate_set: GateSet, path: PathLike) -> None:
    """Write a gate set as JSON, with all its matrices and figures."""
    if not isinstance(gate_set, GateSet):
        raise ValueError(f"a GateSet is needed, not {shortened(repr(gate_set))}")
    document = {"format": FORMAT, "version": VERSION, **gate_set.to_dict()}
    write_atomically(path, json.dumps(document, indent=2) + "\n")


def gate_set_file(spec: PathLike) -> Path | None:
    return None if spec in _NAMES else Path(spec)


def read_gate_set(value: Any) -> GateSet | None:
    """From a name, or from the object that describes a set."""
    if isinstance(value, dict):
        checked_name(str(value.get("name")))
        return GateSet.from_dict(value)
    if value not in _NAMES:
        raise ValueError(f"a gate set is {', '.join(_NAMES)} or an object, not {shown(value)}")
    return None if value == IDEAL else GateSet.named(value)
