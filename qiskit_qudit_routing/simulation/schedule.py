"""Turns a routed circuit and its device's noise into the steps that every simulator reads."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, CircuitInstruction, ForLoopOp, Gate, Instruction, Parameter, Store
from qiskit.circuit.classical import expr

from ..cost.counts import count_gates
from ..cost.schedule import seconds_of, starts_before_end
from ..device.device import QuditDevice
from ..device.gate_sets.level_readout import mean_error
from ..gates import MeasureLevel, as_site_instruction
from ..ir.control_flow import split_readout
from ..ir.program import JUMPS, Program, Step, single_step_circuit
from . import channels
from .noise_figures import NoiseFigures, check_device, check_noise
from .noise_table import NoiseTable, is_frame_change
from .steps import Apply, Classical, Clear, Leak, NoisyStep, Read, Wait, all_steps, check_levels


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

    @cached_property
    def sites_read_by_level(self) -> set[int]:
        reads = (step for step in all_steps(self.steps) if isinstance(step, Read))
        return {read.site for read in reads if read.confusion is not None}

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


# Reads a circuit's instructions as spans of time, and checks them against the device.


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
        if isinstance(reading := as_site_instruction(item.operation), MeasureLevel):
            self._note_levels(reading.name, sites, reading.dims)
            confusion, duration = self.figures.level_readout(sites[0], reading.dims[0])
            read = Read(
                sites[0], item.clbits, final, mean_error(confusion), confusion, reading.bits
            )
            return Slot(sites, 0 if final else duration, [read])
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
            Read(site, (clbit,), final, self.figures.readout_error(site, item.name))
            for clbit in item.clbits
        ]
        steps += [Clear(site)] if "reset" in words else []
        duration = 0 if final else self.figures.readout_time(item.name, site)
        return Slot(sites, duration, steps, 1 if "reset" in words else 0)

    def _gate(self, operation: Instruction, sites: tuple[int, ...]) -> Slot:
        instruction = as_site_instruction(operation)
        dims = instruction.dims if instruction else (2,) * len(sites)
        operation = instruction or _as_gate(operation)
        self._note_levels(operation.name, sites, dims)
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

    def _note_levels(self, name: str, sites: tuple[int, ...], dims: tuple[int, ...]) -> None:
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
            self.sizes[site] = max(self.sizes.get(site, 2), dim)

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


# Places the waits, during which sites decay, between a circuit's steps.
#
# Operations run as late as possible. A gate acts at the middle of its slot, so its sites decay
# for half its duration before it and half after. Control flow stops the whole chip: every site
# waits for it, and for as long as the branch that is taken lasts.


class Timer:
    """Puts a wait before each slot's steps, for the time since its sites last acted."""

    def __init__(self, figures: NoiseTable, active: set[int]) -> None:
        self._fading = {site for site in active if figures.coherence(site)}
        self._active = active
        self._finished: set[int] = set()

    def place(self, slots: Sequence[Slot | Stop], started: set[int]) -> list[NoisyStep]:
        """``started`` holds the sites that may have left level 0, and is kept up to date."""
        steps: list[NoisyStep] = []
        pending: list[Slot] = []
        for slot in slots:
            if isinstance(slot, Slot):
                pending.append(slot)
                continue
            steps += self._place_block(pending, started)
            pending = []
            if slot.blocks:
                started |= self._active
            blocks = tuple((block, self.place(inner, started)) for block, inner in slot.blocks)
            steps.append(Classical(slot.item, blocks))
        return steps + self._place_block(pending, started)

    def _place_block(self, slots: list[Slot], started: set[int]) -> list[NoisyStep]:
        moments, length = _times_before_end(slots)
        last = dict.fromkeys(started, length)
        steps: list[NoisyStep] = []
        for slot, moment in zip(slots, moments, strict=True):
            if slot.steps and not slot.commutes_with_waits:
                for site in slot.sites:
                    steps += self._wait(site, last.get(site, moment) - moment)
                    last[site] = moment
            for step in slot.steps:
                if isinstance(step, Apply):
                    started.update(step.sites)
                elif isinstance(step, Read) and step.final:
                    self._finished.add(step.site)
                if not isinstance(step, Clear) or step.site in started:
                    steps.append(step)
        for site in sorted(last):
            steps += self._wait(site, last[site])
        return steps

    def _wait(self, site: int, time: float) -> list[NoisyStep]:
        # Rounding lets equal waits share one channel.
        time = round(time, 15)
        if time <= 0 or site not in self._fading or site in self._finished:
            return []
        return [Wait(site, time)]


def _times_before_end(slots: list[Slot]) -> tuple[list[float], float]:
    """How long before the end each slot's steps happen, and the length of the whole."""
    starts = starts_before_end([slot.sites for slot in slots], [slot.duration for slot in slots])
    moments = [start - slot.duration * slot.lead for slot, start in zip(slots, starts, strict=True)]
    return moments, max(starts, default=0.0)


# Writes out the control flow whose course is known before the circuit runs.


MAX_UNROLLED = 200_000


def flatten(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with boxes opened and ``for`` loops unrolled, unless they jump or are huge."""
    if not circuit.has_control_flow_op():
        return circuit
    flat = circuit.copy_empty_like()
    for item in circuit.data:
        if not item.is_control_flow():
            flat._append(item)
            continue
        operation, blocks = item.operation, [flatten(block) for block in item.operation.blocks]
        if isinstance(operation, BoxOp):
            _inline(flat, blocks[0], item)
        elif isinstance(operation, ForLoopOp) and _can_unroll(operation, blocks[0]):
            indices, variable, _ = operation.params
            for index in indices:
                _inline(flat, _iteration(blocks[0], variable, index), item)
        else:
            flat._append(item.replace(operation=operation.replace_blocks(blocks)))
    return flat


def _can_unroll(loop: ForLoopOp, body: QuantumCircuit) -> bool:
    return len(loop.params[0]) * (len(body.data) + 1) <= MAX_UNROLLED and not _jumps_out(body)


def _jumps_out(block: QuantumCircuit) -> bool:
    return any(
        item.name in JUMPS
        or (item.name in ("if_else", "switch_case") and any(map(_jumps_out, item.operation.blocks)))
        for item in block.data
    )


def _iteration(
    body: QuantumCircuit, variable: Parameter | expr.Var | None, index: int
) -> QuantumCircuit:
    if isinstance(variable, Parameter):
        return body.assign_parameters({variable: index}, strict=False)
    if variable is None:
        return body
    iteration = body.copy_empty_like(vars_mode="drop")
    for captured in body.iter_captures():
        iteration.add_capture(captured)
    for local in (variable, *body.iter_declared_vars()):
        iteration.add_uninitialized_var(local)
    iteration.append(Store(variable, expr.lift(index, variable.type)))
    for item in body.data:
        iteration._append(item)
    return iteration


def _inline(flat: QuantumCircuit, block: QuantumCircuit, item: CircuitInstruction) -> None:
    # Locals of different blocks, or of one block's iterations, may share a name.
    local_names = [*block.iter_declared_vars(), *block.iter_declared_stretches()]
    renamed = {local: f"local_{uuid.uuid4().hex}" for local in local_names}
    flat.compose(
        block, item.qubits, item.clbits, inplace=True, inline_captures=True, var_remap=renamed
    )
