"""Runs the routers of one case, and measures each result in the same way."""

from __future__ import annotations

import contextlib
import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import dill
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from ..cost.counts import CostModel, GateCounts, count_gates
from ..cost.loss import is_judged_by_loss, loss_of
from ..device.device import QuditDevice
from ..qudit_data import data_dimensions, has_qudit_data
from ..simulation import QuditNoise, estimate_success
from ..synthesis import to_elementary
from ..transpiler.api import route
from .cases import Settings
from .data import WITHOUT_UPPER, RouterResult

SABRE_SEEDS = 3
LOADING_STEP = "loading the routers"

PATIENCE = 20.0
"""The seconds that Qiskit gets on many unbound angles, beside ``_PATIENCE_FACTOR`` times ours."""
_PATIENCE_FACTOR = 30

_LABELS = {
    "sabre": "Qiskit level 3 with Sabre",
    "sabre-swap": "SabreSwap on our layout",
    "relay": "Relay (paper's scheme)",
    "swap-return": "Swap-return (paper's rival)",
    "bridge": "Bridge",
    WITHOUT_UPPER: "Ours without upper levels",
}


def shown_and_costed(
    routed: QuantumCircuit, device: QuditDevice, model: CostModel, data_levels: int
) -> tuple[GateCounts, GateCounts]:
    """The counts to show, and those that ``model`` is to cost. They differ only for qudit data.

    Most gates on qudit data are no reflections, so only lowering tells their elementary count.
    """
    counts = count_gates(routed, device, data_levels=data_levels)
    if data_levels == 2 or device.gate_set is not None:
        return counts, counts
    lowered = count_gates(to_elementary(routed), device, data_levels=data_levels)
    counts = replace(counts, elementary=lowered.two_site)
    costed = replace(lowered, upper_one_site=counts.upper_one_site)
    return counts, costed if model.elementary else counts


def data_levels_of(circuit: QuantumCircuit) -> int:
    """The levels below this number hold an unrouted circuit's data; the others are upper levels."""
    return max(data_dimensions(circuit)) if has_qudit_data(circuit) else 2


@dataclass(frozen=True)
class Contest:
    """One circuit and device, which every router gets under the same settings."""

    circuit: QuantumCircuit
    device: QuditDevice
    settings: Settings
    on_step: Callable[[str], object]

    @cached_property
    def qudit_data(self) -> bool:
        return has_qudit_data(self.circuit)

    @cached_property
    def data_levels(self) -> int:
        return data_levels_of(self.circuit)

    @cached_property
    def costs(self) -> CostModel | None:
        """What our router is given."""
        return self.settings.costs(self.device)

    @property
    def model(self) -> CostModel:
        return self.costs or CostModel()

    @property
    def judged_by(self) -> str:
        """The measure by which ours is chosen, and so Qiskit's seed too."""
        if self.model.error_table(self.device) is not None:
            return "success"
        return "loss" if is_judged_by_loss(self.device, self.costs) else "cost"

    def run(self) -> tuple[list[RouterResult], Compiled | None]:
        """The rows, and Qiskit's result on all-to-all coupling. Raises only if ours fails."""
        self._warm_up()
        strategy = self.settings.strategy
        self.on_step(f"routing: Ours ({strategy})")
        compiled = timed(partial(self.route, strategy, self.costs))
        rows, all_to_all = [self._row("ours", compiled, f"Ours ({strategy})")], None
        if self.qudit_data:
            rows.append(self._baseline("swap-return", "Qudit SWAPs (swap-return)"))
        else:
            *seeds, swapped, all_to_all = self._run_qiskit(compiled)
            rows.append(min((self._row("sabre", seed) for seed in seeds), key=self._badness))
            rows.append(self._row("sabre-swap", swapped))
            others = [name for name in ("relay", "swap-return", "bridge") if name != strategy]
            rows += map(self._baseline, others)
        if strategy == "auto" and max(self.device.levels) > self.data_levels:
            rows.append(self._baseline(WITHOUT_UPPER))
        return rows, all_to_all

    def route(
        self, strategy: str, model: CostModel | None, device: QuditDevice | None = None
    ) -> QuantumCircuit:
        given, device = self.settings, device or self.device
        return route(
            self.circuit,
            device,
            strategy,
            given.effort,
            given.seed,
            given.initial_layout,
            model,
            parameter_bounds=given.parameter_bounds,
            from_zero=given.from_zero and strategy == given.strategy,
        )

    def break_even(self, ours: RouterResult, other: RouterResult | None) -> float | None:
        """The upper weight at which ours costs as much as the other row, if that has not failed."""
        if other is None or other.routed is None or ours.routed is None:
            return None
        return self.model.break_even(self._counts(ours.routed)[1], self._counts(other.routed)[1])

    def _baseline(self, name: str, label: str | None = None) -> RouterResult:
        self.on_step(f"routing: {label or _LABELS[name]}")
        run = partial(self.route, name, self.costs)
        if name == WITHOUT_UPPER:
            levels = [min(count, self.data_levels) for count in self.device.levels]
            run = partial(self.route, "auto", self.costs, self.device.with_levels(levels))
        return self._row(name, attempt_each([run])[0], label)

    def _run_qiskit(self, ours: Compiled) -> list[Compiled]:
        """Level 3 for each seed, level 1 from our layout, and level 3 on all-to-all coupling."""
        assert ours.circuit is not None and ours.seconds is not None
        self.on_step(f"routing: {_LABELS['sabre']}")
        circuit, device, first = self.circuit, self.device, self.settings.seed
        layout = ours.circuit.layout
        start = (layout and layout.initial_index_layout(filter_ancillas=True)) or None
        pinned = None if self.settings.initial_layout is None else start
        exact = partial(transpile, circuit, seed_transpiler=first, approximation_degree=1.0)
        on_chip = partial(exact, target=device.working_target)
        runs = [
            partial(on_chip, optimization_level=3, seed_transpiler=seed, initial_layout=pinned)
            for seed in range(first, first + SABRE_SEEDS)
        ]
        # Level 1 runs SabreSwap with its best heuristic, and resynthesises nothing.
        runs += [
            partial(on_chip, optimization_level=1, routing_method="sabre", initial_layout=start),
            partial(exact, optimization_level=3, basis_gates=_basis_of(device)),
        ]
        if circuit.num_parameters <= MOST_PARAMETERS:
            return attempt_each(runs)
        patience = PATIENCE + _PATIENCE_FACTOR * ours.seconds
        return attempt_apart([_warm_up_qiskit, *runs], patience)[1:]

    def _row(self, name: str, compiled: Compiled, label: str | None = None) -> RouterResult:
        routed, seconds, error = compiled
        row = RouterResult(name, label or _LABELS[name], seconds=seconds, error=error)
        if routed is None:
            return row
        counts, costed = self._counts(routed)
        loss = loss_of(routed, self.device) if is_judged_by_loss(self.device) else None
        row = replace(row, counts=counts, cost=self.model.cost(costed), loss=loss, routed=routed)
        if isinstance(noise := self.settings.noise, QuditNoise):
            with contextlib.suppress(ValueError):  # Simulating it gives the reason.
                row = replace(row, success=estimate_success(routed, self.device, noise))
        return row

    def _badness(self, row: RouterResult) -> tuple[float, ...]:
        if row.counts is None or row.cost is None:
            return (1,)
        first = {"success": -(row.success or 0), "loss": row.loss or 0, "cost": 0}[self.judged_by]
        return 0, first, row.cost, row.counts.depth

    def _counts(self, routed: QuantumCircuit) -> tuple[GateCounts, GateCounts]:
        return shown_and_costed(routed, self.device, self.model, self.data_levels)

    def _warm_up(self) -> None:
        """Does the one-off work of every router, so that none is timed on it."""
        self.device.working_target.build_coupling_map()
        if not self.qudit_data and self.circuit.num_qubits <= self.device.num_sites:
            self.on_step(LOADING_STEP)
            _route_a_small_circuit(self.settings.strategy)


def _basis_of(device: QuditDevice) -> list[str]:
    """The device's own standard two-site gates, so that all-to-all is counted like the rows."""
    operations = device.plain_gates.operations
    own = [name for name in get_standard_gate_name_mapping() if name in operations]
    return ["u", *([name for name in own if operations[name].num_qubits == 2] or ["cx"])]


@functools.cache
def _route_a_small_circuit(strategy: str) -> None:
    if strategy == "auto":
        from ..routing.warmup import warm_up

        warm_up()
    route(_triangle(), QuditDevice([(0, 1), (1, 2)]), strategy, "fast")
    _warm_up_qiskit()


def _warm_up_qiskit() -> QuantumCircuit:
    line = QuditDevice([(0, 1), (1, 2)]).qubit_target
    return transpile(_triangle(), target=line, optimization_level=3, seed_transpiler=0)


def _triangle() -> QuantumCircuit:
    circuit = QuantumCircuit(3)
    circuit.cx([0, 1, 2], [1, 2, 0])
    return circuit


# Runs Qiskit so that neither a panic nor a hang in it ends a comparison.


MOST_PARAMETERS = 8
"""With more unbound angles Qiskit can take exponential time, in code that nothing interrupts."""

Compile = Callable[[], QuantumCircuit]

_CHILD = (
    "import dill, sys; sys.path[:], work = dill.load(sys.stdin.buffer); "
    "out, sys.stdout = sys.stdout.buffer, sys.stderr; dill.dump(dill.loads(work)(), out)"
)


class Compiled(NamedTuple):
    """A circuit with its compile time, or why there is none."""

    circuit: QuantumCircuit | None = None
    seconds: float | None = None
    error: str | None = None


def timed(run: Compile) -> Compiled:
    """Raises what ``run`` raises."""
    start = time.perf_counter()
    return Compiled(run(), time.perf_counter() - start)


def attempt_each(runs: Sequence[Compile]) -> list[Compiled]:
    results = []
    for run in runs:
        try:
            results.append(timed(run))
        except BaseException as error:
            results.append(Compiled(error=explain(error)))
    return results


def attempt_apart(runs: Sequence[Compile], patience: float) -> list[Compiled]:
    """The same in a new interpreter, which is stopped after ``patience`` seconds.

    ``multiprocessing`` would run the user's script again, and Dask's workers may not use it.
    """
    try:
        work = dill.dumps(lambda: attempt_each(runs), recurse=True)
        request = dill.dumps((list(map(os.fspath, sys.path)), work))
        command = [sys.executable, "-c", _CHILD]
        done = subprocess.run(command, input=request, capture_output=True, timeout=patience)
        if not done.returncode:
            return dill.loads(done.stdout)
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = f"Qiskit's process ended with status {done.returncode}: {last_words}"
    except subprocess.TimeoutExpired:
        reason = (
            f"Qiskit was stopped after {patience:.0f} s, since it can take exponential time over "
            "unbound angles: bind them to compare with it"
        )
    except Exception as error:
        reason = explain(error)
    return [Compiled(error=reason)] * len(runs)


# Turns an exception into the text of a failed row.


MAX_LENGTH = 500


def explain(error: BaseException) -> str:
    """The error in one line. Raises it again if it is Ctrl-C or the like, which is no failure.

    Callers catch ``BaseException``, because a panic in Qiskit's Rust code is not an ``Exception``.
    """
    if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
        raise error
    message = " ".join((error.message if isinstance(error, QiskitError) else str(error)).split())
    if not message or not isinstance(error, ValueError | OSError | QiskitError):
        message = f"{type(error).__name__}: {message}".removesuffix(": ")
    return message if len(message) <= MAX_LENGTH else message[: MAX_LENGTH - 1] + "…"
