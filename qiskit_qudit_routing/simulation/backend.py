"""A Qiskit backend that runs routed circuits on Aer."""

from __future__ import annotations

import dataclasses
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities
from qiskit_aer.noise import NoiseModel

from .. import __version__
from ..device.device import QuditDevice
from .aer_circuit import aer_circuit
from .noise import QuditNoise
from .noise_figures import check_device, check_noise
from .runner import prepare, submit
from .schedule import Schedule, check_bound, check_circuit, schedule
from .steps import Read, check_shots, seeded

Binds = Mapping[Parameter, Sequence[float]]


class QuditAerBackend(AerSimulator):
    """Simulates a device of qubits, qutrits and ququarts, with or without noise.

    ``transpile(circuit, backend, routing_method="qudit")`` gives circuits for it. Qiskit's
    ``BackendSamplerV2`` and ``BackendEstimatorV2`` run on it, and so does IBM Runtime's local
    ``SamplerV2``. Only the levels that a circuit can reach are simulated, so a small circuit on a
    large device stays cheap.

    Args:
        device: the chip.
        noise: its noise, or None for an ideal chip.
        options: defaults for ``shots``, ``memory``, ``seed_simulator``, ``max_memory_mb`` and
            Aer's ``method``.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditAerBackend, QuditDevice, route
        >>> device = QuditDevice([(0, 1), (1, 2)], levels=4)
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.x(0), circuit.cx(0, 2), circuit.measure_all()
        >>> QuditAerBackend(device).run(route(circuit, device), shots=10).result().get_counts()
        {'101': 10}
    """

    # Aer's and IBM Runtime's samplers call ``run`` only on an AerSimulator. For any other backend
    # they build their own simulator from its target, which would lose the noise and the levels.

    def __init__(
        self, device: QuditDevice, noise: QuditNoise | None = None, **options: Any
    ) -> None:
        self._device = check_device(device)
        if noise is not None:
            check_noise(noise)
        self._noise = noise
        super().__init__()
        self.name, self.backend_version, self.description = "qudit_aer", __version__, None
        self.set_options(**options)

    def set_option(self, key: str, value: Any) -> None:
        """Set the default of one of this backend's options."""
        BackendV2.set_options(self, **{key: value})

    @classmethod
    def _default_options(cls) -> Options:
        return Options(
            shots=1024, memory=False, seed_simulator=None, method="automatic", max_memory_mb=None
        )

    @property
    def device(self) -> QuditDevice:
        return self._device

    @property
    def noise(self) -> QuditNoise | None:
        return self._noise

    @property
    def target(self) -> Target:
        return self._device.target

    @property
    def max_circuits(self) -> None:
        return None

    def run(
        self,
        run_input: QuantumCircuit | Iterable[QuantumCircuit],
        parameter_binds: Sequence[Binds] | None = None,
        **options: Any,
    ) -> JobV1:
        """Run routed circuits. The counts are on their own classical bits.

        Args:
            run_input: one circuit or several.
            parameter_binds: as for Aer: per circuit, each parameter's list of values.
            options: this backend's options, or any other of ``AerSimulator``'s.

        Raises:
            ValueError: if a circuit does not fit the device, or an option is wrong.
            SimulationTooLarge: if a circuit's state does not fit in memory.
        """
        options = self._run_options(options)
        plans = [self._schedule(circuit) for circuit in _bind(run_input, parameter_binds)]
        prepared = [prepare(plan, options) for plan in plans]
        # Aer seeds shot k with the seed plus k, so neighbouring seeds would share their shots.
        seeds = seeded(options["seed_simulator"]).integers(2**62, size=len(plans))
        parts = [
            submit(encoded, method, {**options, "seed_simulator": int(seed)})
            for (encoded, method), seed in zip(prepared, seeds, strict=True)
        ]
        return QuditAerJob(self, parts, [plan.circuit for plan in plans])

    def level_populations(self, circuit: QuantumCircuit, **options: Any) -> np.ndarray:
        """Entry (s, k) is the population of level k of site s, before any final measurements.

        It is exact without noise or with ``method="density_matrix"``, and otherwise the mean
        over ``shots`` trajectories; so it is for a dynamic circuit. Options are as for :meth:`run`.
        """
        options, plan = self._run_options(options), self._schedule(circuit)
        unread = [step for step in plan.steps if not (isinstance(step, Read) and step.final)]
        encoded, method = prepare(dataclasses.replace(plan, steps=unread), options)
        for site, wires in encoded.wires.items():
            encoded.circuit.append(SaveProbabilities(len(wires), label=f"site {site}"), wires)
        populations = np.zeros((self._device.num_sites, max(self._device.levels)))
        populations[:, 0] = 1
        if plan.sizes:
            saved = submit(encoded, method, options).result().data(0)
            for site, size in plan.sizes.items():
                populations[site, :size] = saved[f"site {site}"][:size]
        return populations

    def to_aer(self, circuit: QuantumCircuit) -> tuple[QuantumCircuit, NoiseModel]:
        """The qubit circuit and the noise model with which any ``AerSimulator`` runs this circuit.

        The wires are the bits of each busy site's level, low bit first, in the order of the
        sites; one more may follow for readout. Each classical variable becomes a register. The
        model's errors attach to labelled identity gates, so do not transpile the circuit.
        """
        encoded = aer_circuit(self._schedule(circuit))
        return encoded.circuit, encoded.noise_model

    def _schedule(self, circuit: QuantumCircuit) -> Schedule:
        plan = schedule(circuit, self._device, self._noise or QuditNoise())
        check_bound(circuit)
        return plan

    def _run_options(self, given: dict[str, Any]) -> dict[str, Any]:
        if "noise_model" in given:
            raise ValueError("give the noise as QuditAerBackend(device, noise), not as noise_model")
        if unknown := sorted(set(given) - set(self.options) - set(AerSimulator().options)):
            raise ValueError(f"there is no run option '{unknown[0]}' here or in AerSimulator")
        options = {**self.options, **{name: v for name, v in given.items() if v is not None}}
        seeded(options["seed_simulator"])
        return {**options, "shots": check_shots(options["shots"])}


def _bind(run_input: Any, parameter_binds: Sequence[Binds] | None) -> list[QuantumCircuit]:
    is_batch = isinstance(run_input, Iterable) and not isinstance(run_input, QuantumCircuit | str)
    circuits = [check_circuit(one) for one in (run_input if is_batch else [run_input])]
    if parameter_binds is None:
        return circuits
    if isinstance(parameter_binds, Mapping) or len(parameter_binds) != len(circuits):
        raise ValueError(f"parameter_binds must be a list of {len(circuits)}: one dict per circuit")
    bound = []
    for circuit, binds in zip(circuits, parameter_binds, strict=True):
        columns = [np.atleast_1d(values).tolist() for values in binds.values()]
        if len({len(column) for column in columns}) > 1:
            raise ValueError("in parameter_binds, a circuit's parameters need equally many values")
        rows = zip(*columns, strict=True) if columns else [()]
        for row in rows:
            values = dict(zip(binds, row, strict=True))
            bound.append(circuit.assign_parameters(values, strict=False) if row else circuit)
    return bound


# The job that QuditAerBackend.run returns.


class QuditAerJob(JobV1):
    """Aer's jobs, one per circuit since each has its own noise model, as one."""

    def __init__(
        self, backend: BackendV2, parts: Sequence[JobV1], circuits: Sequence[QuantumCircuit]
    ) -> None:
        super().__init__(backend, str(uuid.uuid4()))
        self._parts = parts
        # Aer's headers also list the registers that stand for variables.
        self._headers = [
            {"memory_slots": c.num_clbits, "creg_sizes": [[r.name, r.size] for r in c.cregs]}
            for c in circuits
        ]

    def submit(self) -> None:
        """Do nothing: the backend has submitted the job."""

    def result(self, timeout: float | None = None) -> Result:
        """Wait for the circuits, for at most ``timeout`` seconds in all."""
        start, results = time.monotonic(), []
        for part, header in zip(self._parts, self._headers, strict=True):
            left = None if timeout is None else max(timeout - (time.monotonic() - start), 0)
            results.append(part.result(timeout=left))
            for experiment in results[-1].results:
                experiment.header = {**(experiment.header or {}), **header}
        failed = [result for result in results if not result.success]
        return Result(
            backend_name=self.backend().name,
            backend_version=self.backend().backend_version,
            job_id=self.job_id(),
            success=not failed,
            results=[experiment for result in results for experiment in result.results],
            status=failed[0].status if failed else "COMPLETED",
            metadata={},  # Aer's sampler reads it.
        )

    def status(self) -> JobStatus:
        statuses = {part.status() for part in self._parts}
        if len(statuses) == 1:
            return statuses.pop()
        for status in (JobStatus.ERROR, JobStatus.CANCELLED):
            if status in statuses:
                return status
        return JobStatus.RUNNING if statuses else JobStatus.DONE

    def cancel(self) -> bool:
        """Cancel the circuits that have not started, and tell whether there were any."""
        return sum(bool(part.cancel()) for part in reversed(self._parts)) > 0
