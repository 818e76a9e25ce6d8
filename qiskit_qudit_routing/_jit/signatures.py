"""The types of each kernel's arguments, stored so that it can be compiled before its first call.

``python -m qiskit_qudit_routing.routing.warmup`` writes the file again. If it is out of date, a
first run is slower, and no less right.
"""

from __future__ import annotations

import json
import pkgutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types

from .cache import cached_files

FILE = Path(__file__).with_name("signatures.json")
VERSION = 1

_PACKAGE = __name__.partition(".")[0]


def stored() -> dict[str, list[Any]]:
    """The arguments of each kernel by its name. The largest kernel comes first."""
    return json.loads(FILE.read_bytes())["kernels"] if FILE.exists() else {}


def of_compiled(kernels: Iterable[Any]) -> dict[str, list[Any]]:
    """What to store, for those of the kernels that this process has called."""
    called = [kernel for kernel in kernels if kernel.signatures]
    called.sort(key=lambda kernel: -max(file.stat().st_size for file in cached_files(kernel)))
    return {name_of(each.py_func): [*map(_described, each.signatures[0])] for each in called}


def store(kernels: dict[str, list[Any]]) -> None:
    text = json.dumps({"version": VERSION, "kernels": kernels}, indent=1)
    FILE.write_text(text + "\n", encoding="utf-8")


def name_of(function_or_class: Any) -> str:
    module = function_or_class.__module__.removeprefix(f"{_PACKAGE}.")
    return f"{module}:{function_or_class.__qualname__}"


def named(name: str) -> Any:
    return pkgutil.resolve_name(f"{_PACKAGE}.{name}")


def _described(kind: Any) -> Any:
    """As JSON: ``"int32[2]"`` is an array of two dimensions, and ``"a:i4 b:f8"`` a record."""
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return {
            name_of(kind.instance_class): dict(zip(kind.fields, map(_described, kind), strict=True))
        }
    if isinstance(kind, types.Array):
        return f"{_described(kind.dtype)}[{kind.ndim}]"
    if isinstance(kind, types.Record):
        return " ".join(f"{field}:{_format(kind.dtype[field])}" for field in kind.dtype.names or ())
    return str(kind)


def _format(field: np.dtype) -> str:
    return str(field.shape or "").replace(" ", "") + field.base.str[1:]


def signature_of(arguments: Sequence[Any]) -> tuple[types.Type, ...]:
    return tuple(numba.typeof(_example(each)) for each in arguments)


def _example(description: Any) -> Any:
    if isinstance(description, dict):
        ((name, fields),) = description.items()
        return named(name)(**{field: _example(each) for field, each in fields.items()})
    element, _, dimensions = description.rstrip("]").partition("[")
    if ":" in element:
        element = np.dtype([tuple(field.split(":")) for field in element.split()], align=True)
    return np.zeros([1] * int(dimensions or 0), element)[()]
