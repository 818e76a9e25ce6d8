"""The cases of a sweep, and the settings that they share."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from ..cost.counts import CostModel
from ..device.device import QuditDevice, as_device
from ..device.gate_sets import GateSet
from ..routing.job import Options
from ..simulation import QuditNoise

CircuitSource: TypeAlias = QuantumCircuit | Callable[[], QuantumCircuit]
Hardware: TypeAlias = QuditDevice | BackendV2 | Target
DeviceSource: TypeAlias = Hardware | Callable[[QuantumCircuit], Hardware]
CostSource = CostModel | Callable[[QuditDevice], CostModel | None]
NoiseSource = QuditNoise | Callable[[QuditDevice], QuditNoise]

_SINGLE = (str, QuantumCircuit, nx.Graph, CouplingMap, Target)  # Iterable, yet one thing.


@dataclass(frozen=True)
class Case:
    """One circuit on one device.

    Functions are called where the case runs, so what they raise fails this case alone. For
    processes they must pickle: use ``functools.partial`` of a module's function, not a lambda.

    Attributes:
        circuit: a circuit, or a function without arguments that loads or builds one.
        device: a device, or a function that makes one to fit the circuit that it is given. A
            backend or ``Target`` that lists no upper levels has two.
        name: the circuit's name in the results; by default its own.
        device_name: the device's name in the results; by default its size and levels.
    """

    circuit: CircuitSource
    device: DeviceSource
    name: str | None = None
    device_name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.circuit, QuantumCircuit) and not callable(self.circuit):
            raise ValueError(
                "a circuit is a QuantumCircuit or a function that returns one, "
                f"not {type(self.circuit).__name__}"
            )
        name, device = _named_device(self.device_name, self.device)
        object.__setattr__(self, "device_name", name)
        object.__setattr__(self, "device", device)


@dataclass(frozen=True)
class Settings:
    """The arguments of ``compare`` that say how one case is routed, checked and simulated."""

    strategy: str
    effort: str
    seed: int
    initial_layout: Any
    cost_model: CostSource | None
    verify: bool | str
    noise: NoiseSource | None
    shots: int
    upper_errors: tuple[float, ...] | None
    weight: float | None = None
    gate_set: GateSet | str | None = None
    """In place of the device's own, which None leaves alone."""
    exclude: Any = None
    parameter_bounds: Any = None
    from_zero: bool = False

    def __post_init__(self) -> None:
        model = None if callable(self.cost_model) else self.cost_model
        Options.checked(self.strategy, self.effort, self.seed, model)
        for name in ("seed", "shots"):
            value = getattr(self, name)
            if not isinstance(value, numbers.Integral) or value < 0:
                raise ValueError(f"{name} must be a whole number, 0 or more, not {value!r}")
            object.__setattr__(self, name, int(value))
        if self.shots == 1:
            raise ValueError("one shot gives no error bar: use 2 or more, or 0 for no simulation")
        if not isinstance(self.noise, QuditNoise | None) and not callable(self.noise):
            raise ValueError(
                "noise must be a QuditNoise, such as QuditNoise.preset('equal'), "
                f"not {self.noise!r:.60}"
            )
        self.costs(None)
        if self.verify not in (True, False, "auto", "aer", "replay"):
            raise ValueError(f"verify is True, False, 'aer' or 'replay', not {self.verify!r}")
        for rate in self.upper_errors or ():
            if self.noise is None:
                raise ValueError("upper_errors varies a noise model: pass noise as well")
            QuditNoise(upper_error=rate)  # Refuses an impossible rate before any work.

    def for_device(self, device: QuditDevice) -> Settings:
        """These settings, with what their functions give for this device."""
        noise, model = self.noise, self.cost_model
        if callable(model) and (given := model(device)) is not None:
            model = made(given, CostModel)
        noise = made(noise(device), QuditNoise) if callable(noise) else noise
        return replace(self, noise=noise, cost_model=model)

    def costs(self, device: QuditDevice | None) -> CostModel | None:
        """The cost model that our router gets. Those from noise depend on the device's levels."""
        model = None
        if isinstance(self.cost_model, CostModel):
            model = self.cost_model
        elif self.cost_model is None and isinstance(self.noise, QuditNoise):
            model = self.noise.cost_model(device)
        if self.weight is None:
            return model
        return replace(model or CostModel(), upper_weight=self.weight)


def list_cases(circuits: Any, devices: Any) -> list[Case]:
    """Every circuit on every device, or the explicit cases."""
    named_circuits = _named(circuits)
    explicit = [case for _, case in named_circuits if isinstance(case, Case)]
    if devices is None and len(explicit) == len(named_circuits):
        return explicit
    if explicit:
        raise ValueError("a Case holds its own device: pass only cases, and no device beside them")
    if devices is None:
        raise ValueError("compare needs a device, as in compare(circuit, QuditDevice(graph))")
    named_devices = [_named_device(*each) for each in _named(devices)]
    if not named_devices:
        raise ValueError("the list of devices is empty: give at least one")
    return [
        Case(circuit, device, name, device_name)
        for name, circuit in named_circuits
        for device_name, device in named_devices
    ]


def is_collection(source: Any) -> bool:
    """Is this several circuits or devices, rather than one?"""
    return isinstance(source, Iterable) and not isinstance(source, _SINGLE)


def describe_device(device: QuditDevice) -> str:
    """A default name for a device."""
    return f"{device.num_sites} sites, {'/'.join(map(str, sorted(set(device.levels))))} levels"


def made(value: Any, kind: type) -> Any:
    """What a user's function returned, if it is of the right kind."""
    if not isinstance(value, kind):
        raise ValueError(f"the function returned {type(value).__name__}, not a {kind.__name__}")
    return value


def _named_device(name: str | None, device: Any) -> tuple[str | None, DeviceSource]:
    if isinstance(device, BackendV2 | Target):
        return name or getattr(device, "name", None), as_device(device)
    if not isinstance(device, QuditDevice) and not callable(device):
        raise ValueError(
            "a device is a QuditDevice, a backend or a function that returns one, not "
            f"{type(device).__name__}: wrap a graph in QuditDevice(...)"
        )
    return name, device


def _named(source: Any) -> list[tuple[str | None, Any]]:
    if not is_collection(source):
        return [(None, source)]
    if isinstance(source, Mapping):
        return [(str(name), item) for name, item in source.items()]
    return [(None, item) for item in source]
