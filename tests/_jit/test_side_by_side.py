import contextlib
import ctypes
import os
import signal
import subprocess
import sys

import psutil
import pytest

from qiskit_qudit_routing._jit import side_by_side, signatures
from qiskit_qudit_routing._jit.interrupts import keeping_interrupts
from qiskit_qudit_routing._jit.locks import locked
from qiskit_qudit_routing.routing.warmup import call_every_kernel

REVIEW = "routing.engines.beam.kernels.review"
TRACE, TIME = f"{REVIEW}:trace_plan", f"{REVIEW}:time_from_end"

# It has no __main__ guard. Of the kernels, it knows only those named on its command line.
SCRIPT = """
import sys
import numpy as np
from qiskit_qudit_routing._jit import side_by_side, signatures
from qiskit_qudit_routing.routing.engines.beam.kernels import records, review

listed = {name: each for name, each in signatures.stored().items() if name in sys.argv}
signatures.stored = lambda: listed
plan = np.zeros(0, records.INSTRUCTION)
review.time_from_end(plan, False, np.zeros(1), np.zeros(1))
print(*(helper.pid for helper in side_by_side._helpers), flush=True)
input()
for helper in side_by_side._helpers:
    helper.wait()
review.trace_plan(plan, -1, plan, np.zeros(1, np.int32))
print(len(review.trace_plan.stats.cache_hits), len(review.trace_plan.stats.cache_misses))
"""


@contextlib.contextmanager
def started(folder, *names):
    (folder / "script.py").write_text(SCRIPT)
    settings = {"NUMBA_CACHE_DIR": str(folder), "QISKIT_FORCE_THREADS": "TRUE"}
    with subprocess.Popen(
        [sys.executable, str(folder / "script.py"), *names],
        env={**os.environ, **settings, "RAYON_NUM_THREADS": "2", "QISKIT_NUM_PROCS": "2"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield process


def test_the_stored_signatures_are_those_that_routing_uses():
    call_every_kernel()
    stale = [
        name
        for name, arguments in signatures.stored().items()
        if signatures.signature_of(arguments) not in signatures.named(name).signatures
    ]
    assert not stale, "run python -m qiskit_qudit_routing.routing.warmup"
    assert next(iter(signatures.stored())).endswith(":run_pass")


def test_a_helper_compiles_the_next_kernel(tmp_path):
    with started(tmp_path, TIME, TRACE) as process:
        helpers, loaded_and_compiled = process.communicate("\n")[0].splitlines()
    assert (len(helpers.split()), loaded_and_compiled) == (1, "1 0")


def test_a_helper_does_not_outlive_a_run_that_is_killed(tmp_path):
    largest = next(iter(signatures.stored()))
    with started(tmp_path, TIME, largest) as process:
        helper = psutil.Process(int(process.stdout.readline()))
        process.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        while helper.status() != psutil.STATUS_ZOMBIE:
            psutil.wait_procs([helper], 0.1)
    assert not [*tmp_path.rglob("*run_pass*.nbc")]


@pytest.fixture
def first_run(tmp_path, monkeypatch):
    """Both small kernels are missing. Gives what is then done, in order."""
    done = []
    monkeypatch.setattr(side_by_side, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(side_by_side, "_missing", lambda: [TIME, TRACE])
    monkeypatch.setattr(side_by_side, "_compile_if_free", done.append)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a helper was started"))
    monkeypatch.setattr(side_by_side, "_helpers", [])
    monkeypatch.setenv("QISKIT_NUM_PROCS", "1")
    return done


def test_a_process_compiles_another_kernel_while_it_waits(first_run, monkeypatch):
    with contextlib.ExitStack() as other:
        other.enter_context(locked(side_by_side._lock_file(TIME)))
        monkeypatch.setattr(side_by_side.time, "sleep", lambda _: other.close())
        with side_by_side.turn_to_compile(signatures.named(TIME)):
            assert first_run == [TRACE]
            with locked(side_by_side._lock_file(TIME)) as is_free:
                assert not is_free


def test_a_suspended_process_is_not_waited_for_forever(first_run, monkeypatch):
    monkeypatch.setattr(side_by_side, "_PATIENCE_SECONDS", -1)
    with (
        locked(side_by_side._lock_file(TIME)),
        side_by_side.turn_to_compile(signatures.named(TIME)),
    ):
        assert first_run == []


def test_one_core_compiles_only_what_is_called_even_without_locks(first_run, tmp_path):
    (tmp_path / "locks").write_text("not a folder")
    with side_by_side.turn_to_compile(signatures.named(TIME)):
        assert first_run == []


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_within_a_callback_is_not_lost():
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), keeping_interrupts():
        callback()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
