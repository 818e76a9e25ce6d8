"""Keeps compiled kernels in the user's cache folder, so that uninstalling leaves nothing behind."""

from __future__ import annotations

import ast
import contextlib
import functools
import hashlib
import os
import pickle
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from .folder import cache_folder

_DIGEST_LENGTH = 16
_FOLDERS_KEPT = 100
"""Enough for several installed versions, each with a folder per module that holds a kernel."""


def cache_root() -> Path:
    return Path(getattr(numba.config, "CACHE_DIR", "") or cache_folder())


def cached_files(kernel: Any) -> list[Path]:
    """Those of its machine code. There are none until some process has compiled it."""
    folder, name = kernel.stats.cache_path, kernel.py_func.__qualname__
    return list(Path(folder).glob(f"*.{name}-*.nbc")) if folder else []


class _Locator(caching.UserWideCacheLocator):
    """Numba notices changes to a kernel's own file only, so the folder's name covers the rest."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self._folder = cache_root() / f"kernels-{numba.__version__}-{_digest(Path(source))}"

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        """The source's content counts, not its date, so a reinstall compiles nothing again."""
        return self._folder.name


class _Storage(caching.CompileResultCacheImpl):
    """Damaged machine code would crash Python, so it is stored with a checksum."""

    _locator_classes = [_Locator]  # noqa: RUF012

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(data).digest(), data

    def rebuild(self, context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, data = stored
        if hashlib.sha256(data).digest() != checksum:
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(data))


class KernelCache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            os.utime(self.cache_path)
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._discard()
            return None

    def _discard(self) -> None:
        for file in Path(self.cache_path).glob(f"{self._impl.filename_base}.*"):
            with contextlib.suppress(OSError):
                file.unlink()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk or a damaged index must not end a run.
            super().save_overload(signature, compiled)
            remove_stale_folders(Path(self.cache_path).parent)


def remove_stale_folders(root: Path, kept: int = _FOLDERS_KEPT) -> None:
    """Remove the kernels that were used longest ago, such as those of earlier versions."""
    folders = root.glob("kernels-*-" + "[0-9a-f]" * _DIGEST_LENGTH)
    for folder in sorted(folders, key=lambda each: each.stat().st_mtime, reverse=True)[kept:]:
        shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _digest(source: Path) -> str:
    """A hash of a module and of all that it imports from this package, but for this folder's."""
    seen, waiting = {source}, [source]
    while waiting:
        for imported in _imports(waiting.pop()) - seen:
            seen.add(imported)
            waiting.append(imported)
    text = b"".join(path.read_bytes() for path in sorted(seen))
    return hashlib.sha256(text).hexdigest()[:_DIGEST_LENGTH]


@functools.cache
def _imports(source: Path) -> set[Path]:
    if source == Path(__file__):
        return set()
    found = set()
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            module = source.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            found |= {module, *(module / alias.name for alias in node.names)}
    return {file for path in found if (file := path.with_suffix(".py")).is_file()}
