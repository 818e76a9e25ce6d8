"""Parses and writes JSON text."""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..checks import shortened
from .text import check_decoded


def parse_json(text: str, path: Path) -> Any:
    """The document, without its nulls. A key that is given twice is an error."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        # In some code pages, the second byte of a letter is a backslash.
        check_decoded("\n" * (error.lineno - 1) + text.split("\n")[error.lineno - 1], path)
        raise ValueError(f"{path}:{error.lineno}: is not valid JSON: {error.msg}") from error
    except RecursionError as error:
        raise ValueError(f"{path}: its lists are nested too deeply") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def one_entry_a_line(document: dict[str, Any], long_lists: Collection[str]) -> str:
    def written(key: str, value: Any) -> str:
        if key not in long_lists or not value:
            return json.dumps(value)
        return "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in value) + "\n  ]"

    return "{\n" + ",\n".join(f'  "{k}": {written(k, v)}' for k, v in document.items()) + "\n}\n"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise ValueError(f'"{shortened(key)}" is given twice')
        record[key] = value
    return {key: value for key, value in record.items() if value is not None}
