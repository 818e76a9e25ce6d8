"""How many threads, or processes, Qiskit's settings for parallelism allow."""

from __future__ import annotations

import os

from qiskit import user_config


def thread_count() -> int:
    """The threads that one routing may use.

    As for Qiskit's own threaded passes, ``RAYON_NUM_THREADS`` sets the number, and a worker
    process of a parallel ``transpile`` gets one unless ``QISKIT_FORCE_THREADS`` is TRUE. A limit
    on Qiskit's processes (``QISKIT_NUM_PROCS``, or ``num_processes`` in its settings file) holds
    for our threads too, and so does switching its parallelism off.
    """
    settings = user_config.get_config()
    forced = flag("QISKIT_FORCE_THREADS")
    switched_off = flag("QISKIT_PARALLEL", settings.get("parallel_enabled")) is False
    if not forced and (flag("QISKIT_IN_PARALLEL") or switched_off):
        return 1
    limits = (
        os.getenv("RAYON_NUM_THREADS"),
        os.getenv("QISKIT_NUM_PROCS") or settings.get("num_processes"),
    )
    given = [int(limit) for limit in map(str, limits) if limit.isdecimal() and int(limit) > 0]
    return min(given) if given else _usable_cores()


def flag(name: str, default: bool | None = None) -> bool | None:
    value = os.getenv(name)
    return default if value is None else value.upper() == "TRUE"


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
