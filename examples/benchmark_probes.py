"""How ``benchmark.py`` measures memory, and where the time goes. Memory needs Linux and glibc."""

from __future__ import annotations

import ctypes
import gc
import multiprocessing
import re
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from circuit_families import local_cx
from qiskit import transpile

import qiskit_qudit_routing
from qiskit_qudit_routing import count_gates, encode, route, verify
from qiskit_qudit_routing.files import load_device

PACKAGE = Path(qiskit_qudit_routing.__file__).parent

# The innermost of these folders or modules on the stack names the stage.
STAGES = {
    "ir": "reading and writing circuits",
    "analysis": "analysis",
    "layout": "layout and placement",
    "beam": "the beam search",
    "pauli_network": "Pauli networks",
    "parity_sweep": "parity sweeps",
    "sabre": "Sabre",
    "emit": "emission",
    "lower": "lowering to a gate set",
    "translate": "translation",
    "loss": "the loss",
}


def shares_of_time(work: Callable[[], object]) -> dict[str, float]:
    """Samples this thread's stack while it works."""
    seconds, done, worker = Counter(), threading.Event(), threading.get_ident()

    def sample() -> None:
        last = time.perf_counter()
        while not done.wait(0.002):
            frames = traceback.walk_stack(sys._current_frames()[worker])
            files = (Path(frame.f_code.co_filename).with_suffix("") for frame, _ in frames)
            modules = (part for f in files if f.is_relative_to(PACKAGE) for part in f.parts[:-4:-1])
            stage = next(filter(None, map(STAGES.get, modules)), "all else")
            now = time.perf_counter()
            seconds[stage] += now - last
            last = now

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        work()
    finally:
        done.set()
        sampler.join()
    return {stage: spent / seconds.total() for stage, spent in seconds.most_common()}


def scaling_rows(qubits: int, sizes: Sequence[int], reach: int, effort: str) -> Iterator[tuple]:
    """Each side runs in a new process, so that its memory is its own."""
    for size in sizes:
        for side in (_qiskit_rows, partial(_our_rows, effort=effort)):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                for row in process.submit(side, qubits, size, reach).result():
                    yield size, *row


def _qiskit_rows(qubits: int, size: int, reach: int) -> list[tuple]:
    circuit, target = local_cx(qubits, size, reach), load_device("heavy-hex", qubits).qubit_target
    routed, figures = _measured(
        lambda: transpile(circuit, target=target, optimization_level=1, seed_transpiler=0)
    )
    return [("Qiskit level 1", *figures, f"{count_gates(routed).two_site} gates")]


def _our_rows(qubits: int, size: int, reach: int, effort: str) -> list[tuple]:
    circuit, device = local_cx(qubits, size, reach), load_device("heavy-hex", qubits)
    route(local_cx(5, 20, 4), device, effort="fast")
    routed, routing = _measured(lambda: route(circuit, device, effort=effort))
    encoded, encoding = _measured(lambda: encode(routed))
    verdict, checking = _measured(lambda: verify(circuit, routed, method="replay"))
    return [
        (f"route, {effort}", *routing, f"{count_gates(routed).two_site} gates"),
        ("encode", *encoding, f"{len(encoded.data)} operations"),
        ("verify", *checking, verdict.status),
    ]


def _measured(work: Callable[[], Any]) -> tuple[Any, tuple[float, int, int]]:
    """The result, with the seconds, the process's peak memory and its rise during the work."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # Or the work would reuse memory that others have freed.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, start = _megabytes("VmRSS"), time.perf_counter()
    result = work()
    return result, (time.perf_counter() - start, peak := _megabytes("VmHWM"), peak - before)


def _megabytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) // 1024
