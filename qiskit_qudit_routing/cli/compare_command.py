"""``qudit-route compare``."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from rich.console import Console

from ..comparison import Case, Comparison, Sweep, compare
from ..comparison.cases import CircuitSource
from ..comparison.routers import LOADING_STEP
from ..device.device import QuditDevice
from ..files.qpy import MAGIC
from . import inputs, messages, outputs
from .messages import Status, counted, report_failure, say, show, worst
from .progress import Progress

DEFAULT_DEVICE = "heavy-hex"
REPORT_NOISE = "equal"

_WRITERS = {"--json": "to_json", "--csv": "to_csv", "--report": "to_html"}


def run(arguments: Namespace) -> Status:
    files = inputs.input_files(arguments.inputs or [inputs.SAMPLES])
    specs = list(dict.fromkeys(arguments.device or [DEFAULT_DEVICE]))
    wanted = outputs.result_files({option: vars(arguments)[option[2:]] for option in _WRITERS})
    outputs.check_outputs(wanted, files, specs)
    if arguments.report is not None and find_spec("matplotlib") is None:
        raise ValueError('--report needs an extra: pip install ".[plot]" in a clone')
    options = _options(arguments)
    devices = [
        (spec, inputs.device_source(spec, arguments.levels, gate_set, arguments.quiet or index > 0))
        for spec in specs
        for index, gate_set in enumerate(dict.fromkeys(arguments.gate_set or [None]))
    ]
    with Progress(len(files) * len(devices), arguments.quiet) as progress:
        if not arguments.inputs:
            progress.note("comparing the samples; name files or a folder to use your own")
        is_lone = len(files) == len(devices) == 1 and files == arguments.inputs
        circuits = _circuits(files, is_lone, arguments.scheduler is not None, progress)
        cases = [
            Case(circuit, device, name, spec)
            for name, circuit in circuits
            for spec, device in devices
        ]
        result = _compare(cases, is_lone, options, arguments, progress)
    statuses = [_write(result, option, name, arguments) for option, name in wanted]
    if all(name != outputs.STDOUT for _, name in wanted):
        _print(result)
    return worst([*statuses, _outcome(result)])


def _options(arguments: Namespace) -> dict[str, Any]:
    """The arguments of ``compare``."""
    implied = REPORT_NOISE if arguments.report is not None else None
    noise = inputs.noise_of(arguments, implied)
    if noise is None and (arguments.error_sweep or arguments.shots is not None):
        raise ValueError("--error-sweep and --shots need a noise model: give --noise as well")
    weights = list(dict.fromkeys(arguments.upper_weight or [None]))
    # Asking for a report must not change the routed circuits.
    sets_costs = arguments.noise is not None or arguments.upper_error is not None
    costs = inputs.costs_of(arguments, noise if sets_costs else None, weights[0])
    options = {
        "strategy": arguments.strategy,
        "effort": arguments.effort,
        "seed": arguments.seed,
        "initial_layout": arguments.initial_layout,
        "exclude": arguments.exclude,
        "parameter_bounds": dict(arguments.parameter_bounds or ()) or None,
        "from_zero": arguments.from_zero,
        "cost_model": costs or _as_route_does,
        "verify": not arguments.no_verify,
        "noise": noise,
        "shots": arguments.shots,
        "upper_errors": arguments.error_sweep,
        "weights": weights if len(weights) > 1 else None,
    }
    return {name: value for name, value in options.items() if value is not None}


def _as_route_does(device: QuditDevice) -> None:
    """No cost model, not even the noise's."""


def _circuits(
    files: list[Path], is_lone: bool, is_remote: bool, progress: Progress
) -> list[tuple[str, CircuitSource]]:
    """OpenQASM is read when its case runs, unless that is on a machine without the file."""
    found: list[tuple[str, CircuitSource]] = []
    for name, file in zip(inputs.short_names(files), files, strict=True):
        if not is_lone and not is_remote and _is_text_file(file):
            found.append((name, partial(_load_one, file)))
            continue
        progress.step(f"{file.name}: reading")
        try:
            circuits = inputs.load_unrouted(file)
        except ValueError as error:
            if is_lone:
                raise
            found.append((name, partial(_refuse, str(error))))
        else:
            found += zip(inputs.numbered(name, len(circuits)), circuits, strict=True)
    return found


def _is_text_file(file: Path) -> bool:
    """QPY may hold several circuits, and a pipe can be read only once."""
    with contextlib.suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return stream.read(len(MAGIC)) != MAGIC
    return False


def _load_one(file: Path) -> QuantumCircuit:
    return inputs.load_unrouted(file)[0]


def _refuse(reason: str) -> QuantumCircuit:
    raise ValueError(reason)


def _compare(
    cases: list[Case],
    is_lone: bool,
    options: dict[str, Any],
    arguments: Namespace,
    progress: Progress,
) -> Comparison | Sweep:
    runs = [case for case in cases for _ in options.get("weights", [None])]
    progress.total = len(runs)
    finished: list[Comparison] = []

    def on_step(step: str) -> None:
        case = runs[len(finished)]
        if step == LOADING_STEP and arguments.strategy == "auto":
            progress.wait_for_kernel()  # Only now, so that bad input is refused without that wait.
        progress.step(f"{case.name} on {case.device_name}: {step}")

    def on_result(comparison: Comparison) -> None:
        finished.append(comparison)
        progress.advance()
        progress.step(f"finished {comparison.circuit} on {comparison.device}")
        messages.stop_if_happened()

    if is_lone and len(runs) == 1 and arguments.scheduler is None:
        return compare(cases[0], on_step=on_step, **options)
    with _executor(arguments, len(runs), progress) as executor:
        progress.step("waiting for the first result")
        return compare(cases, executor=executor, on_step=on_step, on_result=on_result, **options)


@contextlib.contextmanager
def _executor(arguments: Namespace, cases: int, progress: Progress) -> Iterator[Executor | None]:
    jobs = min(arguments.jobs or 1, cases)
    if arguments.scheduler is not None:
        progress.step(f"connecting to {arguments.scheduler}")
        with dask_cluster(arguments.scheduler, progress.note) as executor:
            yield executor
    elif jobs > 1:
        if arguments.strategy == "auto":
            progress.wait_for_kernel()  # Or every worker would compile it.
        with local_processes(jobs) as executor:
            yield executor
    else:
        yield None


def _write(result: Comparison | Sweep, option: str, name: str, arguments: Namespace) -> Status:
    """One file that cannot be written does not cost the others."""
    if isinstance(result, Sweep) and not result.comparisons:
        return Status.OK  # Interrupted at once: an earlier run's file is worth more than none.
    try:
        outputs.write(name, getattr(result, _WRITERS[option])())
    except BrokenPipeError:
        return Status.OK
    except Exception as error:
        return report_failure(error, None, arguments.debug)[0]
    return Status.OK


def _print(result: Comparison | Sweep) -> None:
    if isinstance(result, Sweep) and not result.comparisons:
        return
    if sys.stdout.isatty():
        Console().print(result)
    else:
        show(str(result))


def _outcome(result: Comparison | Sweep) -> Status:
    """Failures are repeated on standard error, where a script's user looks for them."""
    statuses = []
    for case in result if isinstance(result, Sweep) else [result]:
        if not case.ok:
            say(f"error: {case.circuit} on {case.device}: {case.error or case.verification}")
            statuses.append(Status.FAILED_CHECK if case.error is None else Status.BAD_INPUT)
    if isinstance(result, Sweep) and (result.interrupted or messages.happened()):
        say(f"interrupted: kept {len(result)} of {counted(result.planned, 'case')}")
        statuses.append(Status.INTERRUPTED)
    return worst(statuses)


# The processes or the Dask cluster that a sweep runs on.


CONNECT_SECONDS = 10


@contextlib.contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """A pool whose workers end with the block, even in the middle of a case."""
    from .._jit.threads import thread_count

    before = set(multiprocessing.active_children())
    pool = _DeafPool(
        count,
        multiprocessing.get_context("spawn"),
        initializer=_start_worker,
        initargs=(max(1, thread_count() // count),),
    )
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - before:
            worker.kill()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def dask_cluster(address: str, note: Callable[[str], None]) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError('--scheduler needs an extra: pip install ".[dask]" in a clone') from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from error
    with contextlib.closing(client):
        if not client.nthreads():
            note(f"the scheduler at {address} has no workers yet: waiting for one")
        yield client.get_executor(pure=False)


class _DeafPool(ProcessPoolExecutor):
    """A terminal sends Ctrl-C to the workers too, and each would print a traceback.

    A worker starts in ``submit`` and inherits the blocked signal, so it is deaf from its birth.
    """

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(fn, *args, **kwargs)
        previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _start_worker(threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for setting in ("RAYON_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[setting] = str(threads)
