"""The pipeline: the stages that take a circuit to a device, in their order.

1. **Unroll** the circuit into a program of steps (:func:`unroll`). With ``from_zero``,
   rewritten circuits then take the same way, and compete (:mod:`.from_zero`).
2. **Analyse** what it needs, and what each site and edge costs (:func:`analyse`).
3. **Lay out and route** it by a portfolio of engines, each of which estimates its cost.
4. **Emit** the candidates that may win, as gates on sites (both in :mod:`.portfolio`).
5. **Peephole:** cancel and merge what the engines leave.
6. **Translate** the qubit gates to the device's own.
7. **Lower** the upper-level gates to the gate set's.
8. **Place** the finished circuit on the part of the chip where its loss is least.

:meth:`Pipeline.select` takes each candidate through the stages from 5 on, and keeps the cheapest.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import TranspilerError

from ..codegen.lower.lower import Lowerer
from ..codegen.peephole import peephole
from ..codegen.translate.translator import Translator
from ..codegen.translate.writer import move_to_readout
from ..cost.chip import Chip
from ..cost.counts import METADATA_KEY
from ..cost.loss import is_judged_by_loss
from ..device.device import QuditDevice
from ..device.plain_gates import TURNS
from ..ir.control_flow import place, split_readout
from ..ir.dimensions import data_dimensions, has_qudit_data, on_data_levels
from ..ir.program import Borrowing, Program, Routed
from ..ir.tolerance import TOLERANCE
from ..ir.unrolling import Ancillas, idle_qubits, read_circuit
from .from_zero.rewriting import rewritten
from .job import QUDIT_STRATEGIES, Job, Options
from .layout.placement import relocated
from .layout.regions import assign_regions, regions_of
from .packing import packed_programs
from .portfolio import Incumbent, Result, routings_of

_PEEPHOLE_TOLERANCE = _TRANSLATION_TOLERANCE = 0.05 * TOLERANCE
_ENGINE_TOLERANCE = 0.8 * TOLERANCE
"""The rest covers floating-point noise."""


class Pipeline:
    """One circuit on its way onto one device.

    Args:
        qubits: which of the circuit's qubits hold data. The rest are idle, and known to be zero.
        sites: where those start, if that is fixed.
        spare_sites_are_zero: whether sites that the circuit does not need start at zero. If not,
            they are carried along like qubits, after the circuit's own.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        device: QuditDevice,
        options: Options,
        sites: Sequence[int] | None = None,
        *,
        qubits: Sequence[int] | None = None,
        spare_sites_are_zero: bool = True,
    ) -> None:
        if options.from_zero and not spare_sites_are_zero:
            raise ValueError(
                "from_zero=True takes every site to start in |0>, and qubits_initially_zero=False "
                "says that they need not: leave one of them out"
            )
        self._circuit, self._device, self._options = circuit, device, options
        self._qubits = range(circuit.num_qubits) if qubits is None else qubits
        self._sites, self._is_zero = sites, spare_sites_are_zero
        self._is_placed = sites is not None or "layout" in options.without
        self._lowerers: dict[QuditDevice, Lowerer] = {}

    def run(self) -> Routed:
        """The cheapest routing, with its final measurements, in the device's gates."""
        best = Incumbent(self._device, self._options.given_model, self._circuit)
        jobs = itertools.chain(self._jobs(self._circuit, self._sites), self._jobs_from_zero(best))
        return self.select(jobs, self._finish, best).finished

    def select(
        self, jobs: Iterable[Job], finish: Callable[[Routed, Job], Result], best: Incumbent
    ) -> Result:
        """The one loop that selects: for the whole program, and for each of its basic blocks."""
        for job, routed in routings_of(jobs, best):
            try:
                best.offer(finish(routed, job))
            except TranspilerError as failure:  # It needs a gate that the device cannot make.
                best.failures.append(failure)
        if best.result is None:
            raise best.failures[0]
        return best.result

    def _jobs(self, circuit: QuantumCircuit, start: Sequence[int] | None) -> Iterator[Job]:
        """By loss, the chip competes with fewer levels too, so that more never do worse."""
        device, options = self._device, self._options
        devices = [device]
        if options.strategy == "auto" and is_judged_by_loss(device, options.given_model):
            devices = [*device.with_fewer_levels, device]
        programs = []
        if not options.pack or len(self._qubits) <= device.num_working_sites:
            programs = [*unroll(circuit, self._qubits, device, options, self._is_zero)]
        for each in devices:
            for program in programs if each is devices[0] else programs[:1]:
                if each is device or max(program.dims, default=2) <= max(each.levels):
                    try:
                        job = analyse(program, each, options, start, self._is_zero)
                    except TranspilerError:
                        if program is programs[0]:
                            raise
                        continue  # The layout leaves its ancillas out of reach.
                    yield replace(job, route_block=self._route_block)
        if options.pack:
            for program, sites in packed_programs(self._circuit, device, options, self._sites):
                job = analyse(program, device, options, sites)
                yield replace(job, route_block=self._route_block)

    def _jobs_from_zero(self, best: Incumbent) -> Iterator[Job]:
        """They come after the exact jobs, so that those find what they would find alone."""
        options = self._options
        if not options.from_zero or options.pack or has_qudit_data(self._circuit):
            return
        chip = Chip.of(self._device, options.given_model)
        exact = best.result.finished if best.result else None
        for circuit, notes, sites in rewritten(self._circuit, chip, exact, self._is_placed):
            with contextlib.suppress(TranspilerError):  # It joins qubits that lie apart.
                for job in self._jobs(circuit, self._sites if self._is_placed else sites):
                    yield replace(job, program=replace(job.program, notes=notes))

    def _finish(self, routed: Routed, job: Job) -> Result:
        if not job.chip.is_discrete:
            routed = peephole(routed, _PEEPHOLE_TOLERANCE)

        def generate_code(emitted: Routed) -> Routed:
            return self._in_native_gates(_with_readout(emitted, job.program, job.device), job)

        if not self._is_placed and job.options.strategy == "auto" and job.chip.unit_loss:
            return Result(routed, *relocated(routed, generate_code, job))
        return Result(routed, generate_code(routed))

    def _route_block(self, job: Job) -> Routed:
        def finish(routed: Routed, _: Job) -> Result:
            return Result(routed, self._in_native_gates(routed, job))

        return self.select([job], finish, Incumbent(job.device, job.options.given_model)).emitted

    def _in_native_gates(self, routed: Routed, job: Job) -> Routed:
        if job.device not in self._lowerers:
            translator = Translator(job.device, job.options.parameter_bounds)
            self._lowerers[job.device] = Lowerer(translator, job.options.given_model)
        lowerer = self._lowerers[job.device]
        return lowerer.lower(lowerer.translator.translate(routed, _TRANSLATION_TOLERANCE))


def unroll(
    circuit: QuantumCircuit,
    qubits: Sequence[int],
    device: QuditDevice,
    options: Options,
    spare_sites_are_zero: bool = True,
) -> Iterator[Program]:
    """The circuit in gates that the engines take: without ancillas, and with them if it can."""
    check_width(len(qubits), device)
    own = {} if device.native_target is None else device.plain_gates.own_operations
    keeps_wide_gates = options.strategy == "auto" and "toffolis" not in options.without
    if dims := _qudit_dimensions(circuit, qubits, device):
        if options.strategy not in QUDIT_STRATEGIES:
            raise ValueError(
                f"strategy {options.strategy!r} does not route qudit data: choose from "
                + ", ".join(QUDIT_STRATEGIES)
            )
        circuit, keeps_wide_gates, own = on_data_levels(circuit), False, {}

    def read(ancillas: Ancillas | None) -> Program:
        whole = read_circuit(circuit, keeps_wide_gates, qubits, own, options.hls_config, ancillas)
        body, readout = split_readout(whole)
        offered = ancillas and ancillas.spare
        return replace(
            whole, steps=body.steps, readout=readout, dims=dims, ancillas_offered=offered
        )

    def with_ancillas() -> Program:
        if not spare_sites_are_zero:
            return read(Ancillas())
        room = np.bincount(Chip.of(device, options.given_model).region + 1)[1:].max(initial=0)
        return read(Ancillas(max(int(room) - len(qubits), 0), idle_qubits(circuit, qubits)))

    try:
        program = read(None)
    except TranspilerError:  # Some gates have no form without ancillas.
        yield with_ancillas()
        return
    yield program
    if program.could_borrow and (keeps_wide_gates or options.hls_config):
        borrowing = with_ancillas()
        differs = borrowing.num_ancillas or len(borrowing.steps) != len(program.steps)
        yield from [borrowing] if differs else []


def analyse(
    program: Program,
    device: QuditDevice,
    options: Options,
    sites: Sequence[int] | None = None,
    spare_sites_are_zero: bool = True,
) -> Job:
    """What the engines need to know: the chip's costs, and the part of it for each qubit."""
    if sites is not None and program.num_ancillas:
        sites = _with_nearest_sites(
            sites, program.num_ancillas, Chip.of(device, options.given_model)
        )
    chip, regions = _part_of_the_chip(program, device, options, sites)
    chip = chip.with_readout(_share_that_is_read(program))
    if not spare_sites_are_zero:
        regions, sites = _with_spare_sites(regions, sites, chip)
    if sites is None and "layout" in options.without:
        sites = _in_site_order(regions, chip)
    dims = program.dims and program.dims + (2,) * (len(regions) - program.num_qubits)
    return Job(
        program.steps,
        chip,
        options,
        regions,
        _ENGINE_TOLERANCE,
        sites,
        dims=dims,
        program=program,
        device=device,
    )


def _with_nearest_sites(sites: Sequence[int], count: int, chip: Chip) -> list[int]:
    distance = chip.distance[list(sites)].sum(axis=0)
    distance[list(sites)] = np.inf
    return [*sites, *np.argsort(distance, kind="stable")[:count].tolist()]


def _with_readout(routed: Routed, program: Program, device: QuditDevice) -> Routed:
    phases = [*routed.phases, *program.phases]
    routed = replace(routed, placed=[*routed.placed], phases=phases, dims=program.dims)
    routed.packing, routed.notes = program.packing, routed.notes | program.notes
    if program.ancillas_offered is not None:
        ancillas = range(program.num_qubits, program.num_qubits + program.num_ancillas)
        routed.borrowing = Borrowing(program.ancillas_offered, ancillas)
    if device.native_target is not None:
        move_to_readout(routed, program.readout, device)
    routed.placed += (place(step, routed.end) for step in program.readout)
    return routed


def _share_that_is_read(program: Program) -> float:
    """Measurements per qubit. Only the last stage knows on which sites they fall."""
    steps = (*program.all_steps(), *program.readout)
    return sum(bool(step.clbits) for step in steps) / max(
        program.num_qubits + program.num_ancillas, 1
    )


def _part_of_the_chip(
    program: Program, device: QuditDevice, options: Options, sites: Sequence[int] | None
) -> tuple[Chip, np.ndarray]:
    """The sites that can do all that the circuit asks or, if it does not fit there, all."""

    def regions_on(chip: Chip) -> np.ndarray:
        if sites is None:
            return assign_regions(program, program.num_qubits + program.num_ancillas, chip)
        return regions_of(program, sites, chip)

    model, on_the_way = options.given_model, _scarce(program, device)
    if needs := on_the_way | _scarce(Program(program.readout), device):
        with contextlib.suppress(TranspilerError):
            chip = Chip.of(device, model, needs)
            if ((regions := regions_on(chip)) >= 0).all():
                return chip, regions
    if needs and program.dims:
        raise TranspilerError(
            f"the qudits do not fit on the sites that can do {', '.join(sorted(needs))}: use "
            "a device, or an initial_layout, with enough such sites in one connected part"
        )
    chip = Chip.of(device, model)
    # Translation then takes qubits to where they can be served, by SWAPs of plain sites.
    return chip.as_qubits if on_the_way else chip, regions_on(chip)


def _qudit_dimensions(
    circuit: QuantumCircuit, wires: Sequence[int], device: QuditDevice
) -> tuple[int, ...]:
    """The levels of each wire if the circuit holds qudit data, and otherwise nothing."""
    if not has_qudit_data(circuit):
        return ()
    if METADATA_KEY in circuit.metadata:
        raise TranspilerError(
            "the circuit is already routed, so its upper levels are working space and not qudit "
            "data: route the circuit that it was made from"
        )
    dims = data_dimensions(circuit)
    return tuple(dims[wire] for wire in wires)


def _scarce(program: Program, device: QuditDevice) -> frozenset[str]:
    """The program's instructions that nothing can replace, and that only some sites can do."""
    if device.native_target is None or not (scarce := device.plain_gates.scarce):
        return frozenset()
    return scarce & {TURNS, *(step.item.name for step in program.all_steps())}


def _with_spare_sites(
    regions: np.ndarray, sites: Sequence[int] | None, chip: Chip
) -> tuple[np.ndarray, Sequence[int] | None]:
    if sites is not None:
        sites = [*sites, *sorted(set(range(chip.num_sites)) - set(sites))]
        return chip.region[sites], sites
    left = chip.region.tolist()
    for region in regions.tolist():
        left.remove(region)
    return np.array([*regions, *left], dtype=np.int32), None


def _in_site_order(regions: np.ndarray, chip: Chip) -> list[int]:
    free = {each: iter(np.flatnonzero(chip.region == each).tolist()) for each in set(regions)}
    return [next(free[region]) for region in regions]


def check_width(num_qubits: int, device: QuditDevice) -> None:
    if num_qubits > device.num_sites:
        raise TranspilerError(
            f"the circuit has {num_qubits} qubits but the device has only {device.num_sites} "
            "sites: use a larger device" + ", or pack=True" * (max(device.levels) > 3)
        )
