"""Processes, as many as Qiskit's settings for parallelism allow."""

from __future__ import annotations

import contextlib
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from .._jit.threads import flag, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_FORKING = 0.25
"""Seconds of work that are left. The clock decides only where an item is done, never how."""


# Shares a list among forked processes, since much of a routing holds Python's lock.
#
# A fork inherits the tables and kernels, and does not run the user's script again as a spawned
# process would. A pool of Qiskit's would pickle the device for each item, and lose the tables.


def map_on_cores(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``[work(item) for item in items]``, with the same results, errors and warnings.

    The first items are done here, which makes the tables. So is any that a worker has failed to
    deliver for whatever reason, which raises its error as a plain loop would.
    """
    results: list[Result] = []
    delivered: dict[int, Result] | None = None
    began = time.perf_counter()
    for at, item in enumerate(items):
        left = len(items) - at
        if delivered is None and at and left > 1:
            is_long = (time.perf_counter() - began) * left / at > _WORTH_FORKING
            if is_long and (count := min(_process_count(), left)) > 1:
                delivered = _in_workers(work, items, at, count)
        results.append(delivered[at] if delivered and at in delivered else work(item))
    return results


def _process_count() -> int:
    """Only Linux forks safely. A fork of Qiskit's running threads must not use them again."""
    is_safe = (
        sys.platform == "linux"
        and threading.current_thread() is threading.main_thread()
        and not multiprocessing.current_process().daemon
        and not flag("QISKIT_FORCE_THREADS")
    )
    return thread_count() if is_safe else 1


def _in_workers(work: Callable, items: Sequence, first: int, count: int) -> dict[int, Any]:
    context = multiprocessing.get_context("fork")
    workers, delivered = dict[Any, Any](), dict[int, Any]()
    waiting = iter(range(first, len(items)))
    try:
        with contextlib.suppress(OSError), warnings.catch_warnings():  # No more processes.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            for _ in range(count):
                ours, theirs = context.Pipe()
                given = (work, items, theirs, [*workers, ours])
                worker = context.Process(target=_serve, args=given, daemon=True)
                with theirs:
                    worker.start()
                workers[ours] = worker
        busy, free = dict[Any, int](), list[Any](workers)
        while True:
            for pipe, at in zip(free, waiting, strict=False):
                with contextlib.suppress(OSError):
                    pipe.send(at)
                    busy[pipe] = at
            if not busy:
                return delivered
            free = []
            for pipe in list[Any](wait(busy)):
                at = busy.pop(pipe)
                with contextlib.suppress(EOFError, OSError):  # The worker has died.
                    answer = pipe.recv_bytes()
                    free.append(pipe)
                    with contextlib.suppress(Exception):  # Empty, or of a class that is not here.
                        delivered[at] = pickle.loads(answer)
    finally:
        for pipe, worker in workers.items():
            worker.kill()
            worker.join()
            pipe.close()


def _serve(work: Callable, items: Sequence, pipe: Connection, parents: list[Connection]) -> None:
    """Answers each index with its result, or with nothing if there was an error or a warning."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C, and ends its workers.
    for end in parents:  # Then the pipe ends when the parent does.
        end.close()
    os.environ["QISKIT_IN_PARALLEL"] = "TRUE"
    gc.freeze()  # A search for garbage would copy every page that is shared with the parent.
    with contextlib.suppress(EOFError, OSError):
        while True:
            item, answer = items[pipe.recv()], b""
            with contextlib.suppress(BaseException), warnings.catch_warnings(record=True) as heard:
                result = work(item)
                answer = b"" if heard else pickle.dumps(result)
            pipe.send_bytes(answer)
