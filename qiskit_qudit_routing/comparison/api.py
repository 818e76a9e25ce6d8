"""``compare``: one case, or a sweep of many."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import re
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import (
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from typing import Any, overload

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from ..cost.counts import CostModel
from ..device.device import QuditDevice
from ..device.gate_sets import GateSet
from .cases import (
    Case,
    CircuitSource,
    CostSource,
    DeviceSource,
    NoiseSource,
    Settings,
    describe_device,
    is_collection,
    list_cases,
    made,
)
from .data import IDEAL
from .results import Comparison, Sweep
from .routers import explain

Circuits = Iterable[CircuitSource] | Mapping[str, CircuitSource] | Iterable[Case]
Devices = Iterable[DeviceSource] | Mapping[str, DeviceSource]


@overload
def compare(
    circuit: Case, *, weights: None = None, gate_sets: None = None, **options: Any
) -> Comparison: ...
@overload
def compare(
    circuit: QuantumCircuit,
    device: DeviceSource,
    *,
    weights: None = None,
    gate_sets: None = None,
    **options: Any,
) -> Comparison: ...
@overload
def compare(
    circuit: Circuits | CircuitSource | Case,
    device: Devices | DeviceSource | None = None,
    **options: Any,
) -> Sweep: ...
def compare(  # type: ignore[misc]
    circuit: Circuits | CircuitSource | Case,
    device: Devices | DeviceSource | None = None,
    *,
    strategy: str = "auto",
    effort: str = "default",
    seed: int = 0,
    initial_layout: Any = None,
    cost_model: CostSource | None = None,
    verify: bool | str = True,
    noise: NoiseSource | None = None,
    shots: int = 400,
    upper_errors: Iterable[float] | None = None,
    weights: Iterable[float] | None = None,
    gate_sets: Iterable[GateSet | str | None] | None = None,
    executor: Executor | None = None,
    on_result: Callable[[Comparison], object] | None = None,
    on_step: Callable[[str], object] | None = None,
    exclude: Iterable[int | tuple[int, int]] | None = None,
    parameter_bounds: Mapping[Any, tuple[float, float]] | None = None,
    from_zero: bool = False,
) -> Comparison | Sweep:
    """Route with this package, with Qiskit and with the baselines, and report what each costs.

    One circuit on one device gives a :class:`Comparison`, and raises if it cannot be routed.
    Several of either, ``weights`` or ``gate_sets`` give a :class:`Sweep` of every combination.
    There a case that fails is reported in its row, and Ctrl-C returns the cases that have finished.

    Args:
        circuit: a circuit or a function that returns one; a list of those, or a mapping from
            names to them; or one :class:`Case` or a list of them, with no ``device``.
        device: a device or a function from a circuit to one; a list of those, or a mapping from
            names to them. A plain backend or ``Target`` has two levels.
        strategy: our router's strategy, as for ``route``.
        effort: our router's effort.
        seed: seeds every router, check and simulation. Qiskit gets this seed and the next two.
        initial_layout: where the qubits start. It binds every router, Qiskit too.
        cost_model: what our router minimises, and how every row is costed; or a function from
            the device to that, or to None for what ``route`` does by default. If it is left out,
            the noise decides, or else the loss on a device with figures, or else ``CostModel()``.
        verify: False skips the check of our circuit; "aer" or "replay" picks its method.
        noise: adds each router's estimated success and simulated fidelity, and the error sweep.
            It may be a function from the device to the noise, such as ``noise.calibrated_to``.
        shots: noisy runs per simulated circuit; 0 leaves only the estimates.
        upper_errors: the upper-level error rates at which the error sweep routes again. By
            default they rise from the plain gates' rate until the gain ends; ``[]`` skips it.
        weights: values of ``upper_weight`` to sweep; the rest comes from the cost model.
        gate_sets: gate sets or their names, each to be tried on every device; None or "ideal"
            stands for the ideal gates. The result says which one saves most.
        executor: runs a sweep's cases: threads, processes or Dask's ``client.get_executor()``.
        on_result: called in the calling thread with each comparison as it finishes.
        on_step: called with a few words as each step of a case starts, except on an executor.
        exclude: sites and edges that no router may touch, Qiskit included.
        parameter_bounds: the ranges of unbound parameters, as for ``route``.
        from_zero: our result need only be right from ``|0...0>``, and is checked for that.

    Example:
        >>> import networkx as nx
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditDevice, compare
        >>> toffoli = QuantumCircuit(3)
        >>> _ = toffoli.ccx(0, 1, 2)
        >>> result = compare(toffoli, QuditDevice(nx.path_graph(3), levels=3))
        >>> result.ours.counts.two_site, result.verified
        (3, 'passed')
    """
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}: "
            "for a Dask client, pass client.get_executor()"
        )
    cases = list_cases(circuit, device)
    rates = (
        None if upper_errors is None else tuple(sorted({*_floats(upper_errors, "upper_errors")}))
    )
    seed = 0 if seed is None else seed  # As for route.
    settings = Settings(
        strategy, effort, seed, initial_layout, cost_model, verify, noise, shots, rates
    )
    excluded = [*exclude] if isinstance(exclude, Iterator) else exclude
    settings = replace(
        settings, exclude=excluded, parameter_bounds=parameter_bounds, from_zero=from_zero
    )
    is_lone = not is_collection(circuit) and not is_collection(device)
    if is_lone and weights is None and gate_sets is None:
        comparison = CaseRun(cases[0], settings).run(on_step)
        if on_result is not None:
            on_result(comparison)
        return comparison
    costed = [settings]
    if weights is not None:
        costed = [replace(settings, weight=weight) for weight in _floats(weights, "weights")]
        if not costed:
            raise ValueError("the list of weights is empty: give at least one, or leave it out")
    if gate_sets is not None:
        costed = [replace(each, gate_set=one) for one in _gate_sets(gate_sets) for each in costed]
    numbers: dict[int, int] = {}
    runs = [
        CaseRun(case, each, f"circuit {numbers.setdefault(id(case.circuit), len(numbers) + 1)}")
        for case in cases
        for each in costed
    ]
    return run_sweep(runs, executor, on_result, on_step)


def _gate_sets(given: Iterable[GateSet | str | None]) -> list[GateSet | str]:
    found: list[GateSet | str] = []
    for each in given if is_collection(given) else [given]:
        if each in (None, IDEAL):
            found.append(IDEAL)
        else:
            found.append(each if isinstance(each, GateSet) else GateSet.named(str(each)))
    if not found:
        raise ValueError("the list of gate sets is empty: give at least one, or leave it out")
    names = [getattr(each, "name", each) for each in found]
    if len(set(names)) < len(names):
        raise ValueError(f"the gate sets are told apart by name, but are named {names}")
    return found


def _floats(values: Iterable[float], name: str) -> list[float]:
    try:
        if not isinstance(values, str):
            return [float(value) for value in values]
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a list of numbers, not {values!r}")


# Runs many cases, here or on an executor, so that no failure costs another case its result.


OnStep = Callable[[str], object] | None
Arrivals = Generator[tuple[int, Comparison], None, None]

# Qiskit numbers unnamed circuits per process, so such a name would differ from run to run.
_AUTOMATIC_NAME = re.compile(r"circuit-\d+(-\d+)?")


@dataclass(frozen=True)
class CaseRun:
    """A case with its settings: what is sent to a worker."""

    case: Case
    settings: Settings
    spare_name: str = "circuit"

    def run(self, on_step: OnStep = None) -> Comparison:
        """The comparison, with its routed circuits. Raises if the case fails."""
        from .measure import measure_case

        run = self.with_circuit().with_device().with_gate_set().with_settings()
        circuit, device = run.case.circuit, run.case.device
        assert isinstance(device, QuditDevice)
        return measure_case(run.blank(), circuit, device, run.settings, on_step or _ignore)

    def attempt(self, on_step: OnStep = None) -> Comparison:
        """The comparison without its routed circuits, or a failed one that says why."""
        run = self
        try:
            run = run.with_circuit()
            run = run.with_device()
            run = run.with_gate_set()
            run = run.with_settings()
            comparison = run.run(on_step)
        except BaseException as error:
            return run.failed(explain(error))
        return replace(comparison, rows=tuple(replace(row, routed=None) for row in comparison))

    def with_circuit(self) -> CaseRun:
        source = self.case.circuit
        circuit = source if isinstance(source, QuantumCircuit) else source()
        return replace(self, case=replace(self.case, circuit=made(circuit, QuantumCircuit)))

    def with_device(self) -> CaseRun:
        source = self.case.device
        device = source if isinstance(source, QuditDevice) else source(self.case.circuit)
        if not isinstance(device, BackendV2 | Target):
            made(device, QuditDevice)
        return replace(self, case=replace(self.case, device=device))

    def with_gate_set(self) -> CaseRun:
        device, given = self.case.device, self.settings.gate_set
        if given is None:
            return self
        assert isinstance(device, QuditDevice)
        case = replace(self.case, device=device.with_gate_set(None if given == IDEAL else given))
        return replace(self, case=case, settings=replace(self.settings, gate_set=None))

    def with_settings(self) -> CaseRun:
        assert isinstance(self.case.device, QuditDevice)
        return replace(self, settings=self.settings.for_device(self.case.device))

    def blank(self) -> Comparison:
        """A comparison that holds what is known before any routing."""
        case, settings = self.case, self.settings
        circuit = case.circuit if isinstance(case.circuit, QuantumCircuit) else None
        device = case.device if isinstance(case.device, QuditDevice) else None
        own_name = (
            "" if circuit is None or _AUTOMATIC_NAME.fullmatch(circuit.name) else circuit.name
        )
        gate_set = settings.gate_set or (device and device.gate_set) or IDEAL
        return Comparison(
            circuit=str(case.name or own_name or self.spare_name),
            device=str(case.device_name or (describe_device(device) if device else "(not made)")),
            strategy=settings.strategy,
            effort=settings.effort,
            seed=settings.seed,
            cost_model=settings.costs(device) or CostModel(),
            num_qubits=None if circuit is None else circuit.num_qubits,
            num_sites=None if device is None else device.num_sites,
            gate_set=getattr(gate_set, "name", str(gate_set)),
        )

    def failed(self, reason: str) -> Comparison:
        return replace(self.blank(), error=reason)


def run_sweep(
    runs: Sequence[CaseRun],
    executor: Executor | None,
    on_result: Callable[[Comparison], object] | None,
    on_step: OnStep,
) -> Sweep:
    """The results in the order of ``runs``; after Ctrl-C, those that had finished."""
    finished: dict[int, Comparison] = {}
    arrivals = _here(runs, on_step) if executor is None else _on_executor(runs, executor)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(arrivals):
        for index, comparison in arrivals:
            finished[index] = comparison
            if on_result is not None:
                on_result(comparison)
    return Sweep(tuple(finished[index] for index in sorted(finished)), len(runs))


def _here(runs: Sequence[CaseRun], on_step: OnStep) -> Arrivals:
    for index, run in enumerate(runs):
        yield index, run.attempt(on_step)


def _on_executor(runs: Sequence[CaseRun], executor: Executor) -> Arrivals:
    """Each result as it arrives.

    A worker that dies takes other cases with it. Those that may have been running then run again
    alone, so that the death is blamed on the case that caused it.
    """
    waiting = dict(enumerate(runs))
    with contextlib.closing(_Workers(executor)) as workers:
        while waiting:
            yield from _together(waiting, workers)
            for index in list(waiting)[: workers.max_started]:
                yield index, _alone(waiting.pop(index), workers)


def _together(waiting: dict[int, CaseRun], workers: _Workers) -> Arrivals:
    """Runs the runs side by side, and removes from ``waiting`` those that answer."""
    futures: dict[Future[Comparison], int] = {}
    try:
        for index, run in waiting.items():
            futures[workers.submit(run)] = index
        for future in as_completed(futures):
            if not future.cancelled() and not isinstance(future.exception(), Exception):
                del waiting[futures[future]]
                yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


def _alone(run: CaseRun, workers: _Workers) -> Comparison:
    try:
        return workers.submit(run).result()
    except BrokenProcessPool:
        return run.failed("its worker process died, perhaps for lack of memory")
    except Exception as error:
        return run.failed(f"the executor could not run it: {explain(error)}")


class _Workers:
    """The user's executor or, once a death has broken that process pool, another like it."""

    def __init__(self, executor: Executor) -> None:
        self._given = self._current = executor
        is_pool = isinstance(executor, ProcessPoolExecutor)
        # A pool has no public way to tell how it was made.
        names = ("max_workers", "mp_context", "initializer", "initargs") if is_pool else ()
        self._rule = {n: getattr(executor, f"_{n}") for n in names if hasattr(executor, f"_{n}")}
        self.max_started: int | None = self._rule.get("max_workers")

    def submit(self, run: CaseRun) -> Future[Comparison]:
        # Dask answers a call that it has seen before from memory, with its old failure too.
        ticket = uuid.uuid4().hex
        try:
            return self._current.submit(_work, run, ticket)
        except BrokenProcessPool:
            self.close()
            self._current = ProcessPoolExecutor(**self._rule)
            return self._current.submit(_work, run, ticket)
        except Exception as error:  # Dask pickles here, and a pool only later.
            refused: Future[Comparison] = Future()
            refused.set_exception(error)
            return refused

    def close(self) -> None:
        if self._current is not self._given:
            self._current.shutdown(wait=False, cancel_futures=True)


def _work(run: CaseRun, ticket: str) -> Comparison:
    is_child = multiprocessing.parent_process() is not None
    if not is_child or multiprocessing.get_start_method(allow_none=True) != "fork":
        return run.attempt()
    # A fork inherits thread pools without their threads, and would wait on them for ever. This
    # setting keeps Qiskit off its pool, and Aer's OpenMP starts a new one for a new thread.
    os.environ["QISKIT_IN_PARALLEL"] = "TRUE"
    fresh_thread = ThreadPoolExecutor(1)
    try:
        return fresh_thread.submit(run.attempt).result()
    finally:
        fresh_thread.shutdown(wait=False)


def _ignore(step: str) -> None:
    pass
