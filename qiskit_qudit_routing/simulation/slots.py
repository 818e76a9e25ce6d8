"""Reads a circuit's instructions as spans of time, and checks them against the device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.circuit.classical import expr

from ..gates import as_site_instruction
from ..hardware.cost import count_gates
from ..hardware.schedule import seconds_of
from ..program.control_flow import split_readout
from ..program.steps import JUMPS, Program, Step, single_step_circuit
from .figures import NoiseTable, is_frame_change
from .limits import check_levels
from .steps import Apply, Clear, Leak, NoisyStep, Read


@dataclass(slots=True)
class Slot:
    """A span of time on some sites. Its steps happen once the share ``lead`` of it is over."""

    sites: tuple[int, ...]
    duration: float = 0.0
    steps: list[NoisyStep] = field(default_factory=list)
    lead: float = 0.0
    commutes_with_waits: bool = False


@dataclass(slots=True)
class Stop:
    """A classical instruction, for which all sites wait."""

    item: CircuitInstruction
    blocks: list[tuple[QuantumCircuit, list[Slot | Stop]]]


class SlotReader:
    """Turns instructions into slots, and finds the levels that each site can reach."""

    def __init__(self, figures: NoiseTable) -> None:
        self.figures, self.device = figures, figures.device
        self.sizes: dict[int, int] = {}
        self._counts: dict[str, int] = {}

    def read(
        self, circuit: QuantumCircuit, wires: Sequence[int], final: set[int]
    ) -> list[Slot | Stop]:
        site_of = dict(zip(circuit.qubits, wires, strict=True))
        slots: list[Slot | Stop] = []
        for index, item in enumerate(circuit.data):
            sites = tuple(site_of[qubit] for qubit in item.qubits)
            if item.is_control_flow():
                blocks = [(b, self.read(b, sites, set())) for b in item.operation.blocks]
                slots.append(Stop(item, blocks))
            elif item.name == "store" or item.name in JUMPS:
                slots.append(Stop(item, []))
            elif sites:
                slots.append(self._slot(item, sites, index in final))
        return slots

    def _slot(self, item: CircuitInstruction, sites: tuple[int, ...], final: bool) -> Slot:
        if item.name == "barrier":
            return Slot(sites)
        if item.name == "delay":
            return Slot(sites, self._seconds(item.operation))
        words = item.name.split("_")  # A target's own are named like measure_2 and measure_reset.
        if (
            words[0] not in ("measure", "reset")
            or len(sites) > 1
            or isinstance(item.operation, Gate)
        ):
            return self._gate(item.operation, sites)
        (site,) = sites
        final = final and "reset" not in words
        steps: list[NoisyStep] = [
            Read(site, clbit, final, self.figures.readout_error(site, item.name))
            for clbit in item.clbits
        ]
        steps += [Clear(site)] if "reset" in words else []
        duration = 0 if final else self.figures.readout_time(item.name, site)
        return Slot(sites, duration, steps, 1 if "reset" in words else 0)

    def _gate(self, operation: Instruction, sites: tuple[int, ...]) -> Slot:
        instruction = as_site_instruction(operation)
        dims = instruction.dims if instruction else (2,) * len(sites)
        operation = instruction or _as_gate(operation)
        self._check_place(operation.name, sites, dims)
        for site, dim in zip(sites, dims, strict=True):
            self.sizes[site] = max(self.sizes.get(site, 2), dim)
        if is_frame_change(operation):
            return Slot(sites, 0, [Apply(operation, sites, dims, 0)], commutes_with_waits=True)
        count = self._cx_count(operation) if len(sites) == 2 and not instruction else 1
        error, duration = self.figures.gate(operation, sites, dims, count)
        steps: list[NoisyStep] = [Apply(operation, sites, dims, error)]
        if len(sites) == 2 and (leakage := 1 - (1 - self.figures.noise.leakage) ** count):
            for site, dim in zip(sites, dims, strict=True):
                if dim < self.device.levels[site]:
                    steps.append(Leak(site, dim - 1, leakage))
                    self.sizes[site] = max(self.sizes[site], dim + 1)
        return Slot(sites, duration, steps, 0.5)

    def _check_place(self, name: str, sites: tuple[int, ...], dims: tuple[int, ...]) -> None:
        if len(sites) > 2 or (len(sites) == 2 and not self.device.graph.has_edge(*sites)):
            raise ValueError(
                f"'{name}' acts on sites {sites}, which are not a coupled pair: route the circuit "
                "for this device first"
            )
        for site, dim in zip(sites, dims, strict=True):
            if dim > self.device.levels[site]:
                raise ValueError(
                    f"'{name}' uses {dim} levels of site {site}, which has "
                    f"{self.device.levels[site]}: route the circuit for this device"
                )
            check_levels(name, dim)

    def _cx_count(self, gate: Instruction) -> int:
        if gate.params or gate.mutable or gate.name not in self._counts:
            self._counts[gate.name] = count_gates(single_step_circuit(gate), self.device).two_site
        return self._counts[gate.name]

    def _seconds(self, delay: Instruction) -> float:
        length, noise = delay.params[0], self.figures.noise
        if isinstance(length, expr.Expr) and not isinstance(length, expr.Value):
            return 0.0  # A stretch fills time in which the site waits anyway.
        if not (noise.t1 or noise.t2 or noise.calibrated):
            return 0.0
        if delay.is_parameterized():
            raise ValueError(f"the delay {length} is unbound: call assign_parameters first")
        if (seconds := seconds_of(delay, self.device)) is None:
            raise ValueError("a delay is in units of dt, which this device lacks: give it in ns")
        return seconds


def final_measurements(circuit: QuantumCircuit) -> set[int]:
    """The places of the final measurements. Of several on one site, only the last takes no time."""
    site_of = {qubit: site for site, qubit in enumerate(circuit.qubits)}
    steps = [
        Step(
            item,
            tuple(site_of[qubit] for qubit in item.qubits),
            item.clbits,
            (Program(),) if item.is_control_flow() else (),
        )
        for item in circuit.data
    ]
    place_of = {id(step): place for place, step in enumerate(steps)}
    readout = [step for step in split_readout(Program(steps))[1] if step.clbits]
    last_on_site = {step.qubits: step for step in readout}
    last_on_bit = {step.clbits: step for step in readout}
    return {
        place_of[id(step)] for step in last_on_site.values() if last_on_bit[step.clbits] is step
    }


def _as_gate(operation: Instruction) -> Gate:
    if isinstance(operation, Gate) and (
        hasattr(operation, "__array__") or operation.definition is not None
    ):
        return operation
    raise ValueError(
        f"the simulator cannot run the instruction '{operation.name}': transpile or route the "
        "circuit for this device first"
    )
