"""Compiles the kernels of a first run side by side, in helper processes that fill the cache.

Numba compiles one function at a time, so threads would gain nothing. Whichever process compiles a
kernel holds a lock on it. The others compile another meanwhile, and then load it from the cache.
That also shares the work between the workers of a pool.

A run never waits for a kernel that it does not call: the helpers end when it does.
"""

from __future__ import annotations

import atexit
import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import signatures
from .cache import cache_root, cached_files
from .garbage import without_garbage_collection
from .locks import locked

_MOST_HELPERS = 2
"""There are three large kernels."""

_PATIENCE_SECONDS = 120
"""A process that holds a lock for longer may have been suspended."""

_POLL_SECONDS = 0.05

_helpers: list[subprocess.Popen[bytes]] = []


@contextlib.contextmanager
def turn_to_compile(kernel: Any) -> Iterator[None]:
    """Enters when no other process is compiling this kernel. It may be in the cache by then."""
    name, deadline = signatures.name_of(kernel.py_func), time.monotonic() + _PATIENCE_SECONDS
    others = _missing() if name in signatures.stored() else []
    others = [each for each in others if each != name]
    while True:
        with locked(_lock_file(name)) as is_ours:
            if is_ours or time.monotonic() > deadline:
                _start_helpers(others)
                yield
                return
        _compile_if_free(others.pop(0)) if others else time.sleep(_POLL_SECONDS)


def _missing() -> list[str]:
    names = []
    for name in signatures.stored():
        with contextlib.suppress(ImportError, AttributeError):  # The file may be out of date.
            kernel = signatures.named(name)
            names += [] if kernel.signatures or cached_files(kernel) else [name]
    return names


def _compile_if_free(name: str) -> None:
    # Whoever calls the kernel compiles it if this fails, and then sees why.
    with locked(_lock_file(name)) as is_ours, contextlib.suppress(Exception):
        if is_ours and not cached_files(kernel := signatures.named(name)):
            type(kernel).compile(kernel, signatures.signature_of(signatures.stored()[name]))


def _lock_file(name: str) -> Path:
    return cache_root() / "locks" / name.replace(":", ".")


def _start_helpers(names: list[str]) -> None:
    from .threads import thread_count  # It imports Qiskit, which a helper can do without.

    _helpers[:] = [helper for helper in _helpers if helper.poll() is None]
    # An application that embeds Python names itself as the executable.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _helpers or not is_python or multiprocessing.parent_process() is not None:
        return
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    path = os.pathsep.join((str(Path(__file__).parents[2]), path))
    environment = {**os.environ, "PYTHONPATH": path, "NUMBA_CACHE_DIR": str(cache_root())}
    for _ in range(min(thread_count() - 1, len(names), _MOST_HELPERS)):
        with contextlib.suppress(OSError):
            # Not by multiprocessing, which would run a script again that has no __main__ guard.
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *names],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
            _helpers.append(helper)


@atexit.register
def _stop_helpers() -> None:
    for helper in _helpers:
        with helper:
            helper.kill()


def _help(names: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with without_garbage_collection():
        for name in names:
            _compile_if_free(name)
    os._exit(0)


def _end_with_parent() -> None:
    """However the parent ends, its end of the pipe closes."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    _help(sys.argv[1:])
