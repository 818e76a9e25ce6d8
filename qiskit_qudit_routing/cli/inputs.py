"""The circuits, devices, noise and cost models that the arguments name."""

from __future__ import annotations

import os
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from ..cost.counts import CostModel
from ..device.calibration import Calibration
from ..device.device import QuditDevice
from ..device.gate_sets import GateSet
from ..files import load_circuits, load_device, load_gate_set
from ..files.circuits import circuit_files
from ..files.devices.loading import device_and_notes, is_sized_to_fit
from ..files.qpy import is_routed
from ..simulation import QuditNoise
from .messages import say

SAMPLES = Path(__file__).parent.parent / "samples"


def input_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, and those in the folders named, each once."""
    files: dict[str, Path] = {}
    for path in paths:
        for match in _matches(path):
            for file in circuit_files(match):
                files.setdefault(os.path.abspath(file), file)
    return list(files.values())


def short_names(files: Sequence[Path]) -> list[str]:
    """Each file's name without its extension, or its whole path where that is ambiguous."""
    stems = Counter(file.stem for file in files)
    return [file.stem if stems[file.stem] == 1 else str(file) for file in files]


def numbered(name: str, count: int) -> list[str]:
    """Names for the circuits of one file."""
    return [name] if count == 1 else [f"{name}#{number}" for number in range(1, count + 1)]


def load_unrouted(path: Path) -> list[QuantumCircuit]:
    circuits = load_circuits(path)
    if any(map(is_routed, circuits)):
        raise ValueError(f"{path}: is already routed: give the circuit that it was made from")
    return circuits


def device_source(
    spec: str, levels: int | list[int] | None, gate_set: str | None = None, quiet: bool = False
) -> QuditDevice | Callable[[QuantumCircuit], QuditDevice]:
    """A device of fixed size is made now, so that a fault in it stops the command at once."""
    if is_sized_to_fit(spec):
        own = None if gate_set is None else load_gate_set(gate_set)
        return partial(_fitted_device, spec, levels, own)
    device, notes = device_and_notes(spec, None, levels, gate_set)
    for note in () if quiet else notes:
        say(note)
    return device


def _fitted_device(
    spec: str, levels: int | list[int] | None, gate_set: GateSet | None, circuit: QuantumCircuit
) -> QuditDevice:
    return load_device(spec, circuit.num_qubits, levels, gate_set)


def _matches(path: Path) -> list[Path]:
    """The shells of Windows leave a pattern such as ``*.qasm`` to the program."""
    if path.exists():
        return [path]
    if matches := sorted(path.parent.glob(path.name)) if "*" in path.name else []:
        return matches
    raise ValueError(f"{path}: there is no such file or folder")


# The noise and the costs that the arguments name. Both depend on the device.


@dataclass(frozen=True)
class Noise:
    """A preset, with the figures that the device reports in place of its own; or "device"."""

    preset: str
    upper_error: float | None = None

    def __call__(self, device: QuditDevice) -> QuditNoise:
        noise = QuditNoise() if self.preset == "device" else QuditNoise.preset(self.preset)
        if self.preset == "device" or device.calibration != Calibration():
            noise = noise.calibrated_to(device)
        return noise if self.upper_error is None else noise.with_upper_error(self.upper_error)


@dataclass(frozen=True)
class CostOptions:
    """The noise's costs, or the default ones, except where an option gives another."""

    noise: Noise | None
    given: Mapping[str, Any]

    def __call__(self, device: QuditDevice) -> CostModel:
        model = CostModel() if self.noise is None else self.noise(device).cost_model(device)
        return replace(model, **self.given) if self.given else model


def noise_of(arguments: Namespace, default_preset: str | None = None) -> Noise | None:
    preset = arguments.noise or default_preset
    if preset in (None, "none"):
        if arguments.upper_error is not None:
            raise ValueError("--upper-error changes a noise model: give --noise as well")
        return None
    return Noise(str(preset), arguments.upper_error)


def costs_of(
    arguments: Namespace, noise: Noise | None, upper_weight: float | None
) -> CostOptions | None:
    """None if no option sets a cost, so that a device with error rates is routed by loss."""
    costs = {
        "upper_weight": upper_weight,
        "site_weight": arguments.site_weight,
        "depth_weight": arguments.depth_weight,
        "elementary": arguments.elementary or None,
    }
    given = {name: cost for name, cost in costs.items() if cost is not None}
    return CostOptions(noise, given) if given or noise is not None else None
