"""The one place where files are read, decoded, parsed as JSON, and written whole or not at all."""

from __future__ import annotations

import codecs
import json
import os
import re
import secrets
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..checks import shortened
from .limits import check_limit

PathLike = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {
    re.compile(rb"[^\0]\0\0\0"): "utf-32-le",
    re.compile(rb"\0\0\0[^\0]"): "utf-32-be",
    re.compile(rb"[^\0]\0[^\0]\0"): "utf-16-le",
    re.compile(rb"\0[^\0]\0[^\0]"): "utf-16-be",
}
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_CHUNK = 2**24


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. A pipe has no size to check beforehand, so the reading is bounded too."""
    chunks: list[bytes] = []
    try:
        check_limit(path.stat().st_size, limit, "bytes", str(path))
        with path.open("rb") as stream:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                check_limit(sum(map(len, chunks)), limit, "bytes", str(path))
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from error
    return b"".join(chunks)


def is_file(path: Path) -> bool:
    """False also for a name that no file can have."""
    try:
        return path.is_file()
    except OSError:
        return False


def decode(data: bytes, path: Path) -> str:
    """Text with plain spaces and line ends.

    Bytes of a legacy code page are kept as lone surrogates. They do no harm in a comment, and
    :func:`check_decoded` refuses them elsewhere, so the code page is never guessed.
    """
    marked = (name for mark, name in _WIDE_MARKS.items() if data.startswith(mark))
    unmarked = (name for start, name in _UNMARKED.items() if start.match(data))
    encoding = next(marked, None) or next(unmarked, "utf-8")
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path}: is cut short, or is not {encoding.upper()} text") from error
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{path}: is not a text file")
    if "\r" in text:
        text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    return text if text.isascii() else _INVISIBLE.sub("", _ODD_SPACE.sub(" ", text))


def check_decoded(text: str, path: Path) -> None:
    if not text.isascii() and (found := _UNDECODED.search(text)):
        raise ValueError(f"{path}:{line_at(text, found.start())}: {_not_utf8(found[0])}")


def checked_name(name: str) -> str:
    """A name from a file, which is refused if it is in a legacy code page."""
    if found := _UNDECODED.search(name):
        raise ValueError(_not_utf8(found[0]))
    return name


def _not_utf8(surrogate: str) -> str:
    return f"byte {ord(surrogate) & 0xFF:#x} is not UTF-8: remove it, or save the file as UTF-8"


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


# Writes a file completely or not at all.


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write ``content`` (text as UTF-8), leaving an existing file as it was if that fails.

    The file keeps its permissions, and a symbolic link keeps pointing at it.
    """
    path = Path(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    check_writable(path)
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a terminal must not be replaced by a file.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise ValueError(f"{path}: cannot be written: {error.strerror}") from error


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written, so that no long work is done for nothing."""
    if path.is_dir():
        raise ValueError(f"{path}: is a folder: give the name of a file")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist: create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{path}: cannot be written: permission denied")


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".qudit-route-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


# Parses and writes JSON text.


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
