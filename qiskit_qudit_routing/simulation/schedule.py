"""Turns a routed circuit and its device's noise into the steps that every simulator reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from ..hardware.device import QuditDevice
from . import channels
from .figures import NoiseTable
from .flatten import flatten
from .noise_figures import NoiseFigures, check_device, check_noise
from .slots import SlotReader, final_measurements
from .steps import Classical, Clear, Leak, NoisyStep, Read, Wait
from .timing import Timer


@dataclass(frozen=True)
class Schedule:
    """A circuit as steps, with its final measurements last.

    Attributes:
        sizes: for each site that a gate acts on, the number of levels that it can reach.
        keeps_to_levels: whether each operation is taken to find its sites within its levels.
    """

    circuit: QuantumCircuit
    steps: list[NoisyStep]
    sizes: dict[int, int]
    figures: NoiseTable
    keeps_to_levels: bool = False

    @property
    def is_dynamic(self) -> bool:
        """Does anything but gates, noise and final measurements happen?"""
        return any(
            isinstance(step, Classical | Clear) or (isinstance(step, Read) and not step.final)
            for step in self.steps
        )

    def kraus(self, step: Wait | Leak) -> np.ndarray:
        """The step's channel on the levels that its site can reach."""
        size = self.sizes[step.site]
        if isinstance(step, Leak):
            return channels.leakage(step.probability, step.level, size)
        return channels.relaxation(self.figures.coherence(step.site), step.time, size)


def check_circuit(circuit: object) -> QuantumCircuit:
    if not isinstance(circuit, QuantumCircuit):
        raise ValueError(f"a routed QuantumCircuit is needed, not {type(circuit).__name__}")
    return circuit


def check_bound(circuit: QuantumCircuit) -> None:
    if circuit.num_parameters:
        raise ValueError(
            f"the circuit has unbound parameters, such as {circuit.parameters[0]}: call "
            "assign_parameters first"
        )
    if circuit.num_input_vars:
        raise ValueError("the circuit has input variables: give them values with add_var instead")


def schedule(circuit: QuantumCircuit, device: QuditDevice, noise: NoiseFigures) -> Schedule:
    """The circuit's steps under this noise, or a ValueError if the device cannot run it."""
    check_circuit(circuit)
    figures = NoiseTable(check_device(device), check_noise(noise))
    if circuit.num_qubits > device.num_sites:
        raise ValueError(
            f"the circuit has {circuit.num_qubits} qubits but the device has {device.num_sites} "
            "sites: route it for this device"
        )
    flat = flatten(circuit)
    reader = SlotReader(figures)
    slots = reader.read(flat, range(flat.num_qubits), final_measurements(flat))
    steps = Timer(figures, set(reader.sizes)).place(slots, started=set())
    steps.sort(key=lambda step: isinstance(step, Read) and step.final)
    return Schedule(flat, steps, dict(sorted(reader.sizes.items())), figures)
