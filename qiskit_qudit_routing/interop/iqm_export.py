"""Exports a circuit in the "flux-cz" gates on qutrits to IQM's iqm-pulse."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.utils import apply_prefix

from ..gates import FluxCZ, FramePhases, LevelPulse, MeasureLevel
from ..gates.operators import straight_line
from .instructions import in_native_form, key_of, optional, sites_of
from .iqm_timing import UPPER_PULSE, with_phases_for_starts

_PULSES = {(0, 1): "prx", (1, 2): UPPER_PULSE}
_MEASUREMENTS = {"measure": "measure", MeasureLevel(2).name: "measure"}
_MEASUREMENTS[MeasureLevel(3).name] = "measure_012"
# With levels 0 and 1 of both sites exchanged, the pulse the other way round negates 00 and 21.
# These phases on the first site and on the second make that 11 and 02.
_PHASES_AFTER_TURNING = ((0, math.pi, math.pi), (math.pi, 0, math.pi))

_Call = tuple[str, Sequence[int], dict[str, Any]]


def to_iqm(
    routed: QuantumCircuit,
    cz_pairs: Iterable[Sequence[int]],
    names: Sequence[str] | None = None,
    *,
    builder: Any = None,
    frame_is_tracked: bool = False,
) -> Any:
    """An ``iqm.pulse.Circuit`` of ``prx``, ``prx_12`` and ``cz``. It needs the ``iqm`` extra.

    Phases on levels are folded into the phases of later pulses. Those that are left at the end
    are dropped, since no measurement shows them. Classical bit k has the key ``"ck"``, and an
    earlier result for the same bit has a number added, as in ``"ck_0"``. A qutrit's level is read
    by ``measure_012``, with a key such as ``"c0_c1"`` that names its low bit and its high bit.
    The lab's calibration of it must tell three levels apart, which one threshold cannot.
    No such circuit has been run on hardware.

    The phase that a ``prx_12`` needs depends on when it starts. So a circuit that has one is
    refused without ``builder`` or ``frame_is_tracked``.

    Args:
        routed: a circuit routed with ``gate_set="flux-cz"`` and up to three levels, with all
            angles bound and no condition.
        cz_pairs: each edge as a pair of sites, the second of which is the one that the chip's CZ
            pulse takes through level 2. A gate the other way round costs four more pulses.
        names: each site's name on the chip. By default site 0 is ``"QB1"``.
        builder: the lab's ``iqm.pulse.builder.ScheduleBuilder``. The result is right on the
            schedule that it gives by default: ``circuit_to_timebox``, then
            ``timeboxes_to_playlist``. Export again when a duration or a frequency is recalibrated,
            and let no later pass move a pulse against another.
        frame_is_tracked: the control electronics keep the frame of the 1-2 transition in phase
            themselves, so no phase is corrected. iqm-pulse's own ``prx_12`` does not.
    """
    pulse, flat = optional("iqm.pulse", "iqm"), straight_line(routed, ("barrier", "delay"))
    _check_timing(builder, frame_is_tracked)
    names = [f"QB{site + 1}" for site in range(flat.num_qubits)] if names is None else list(names)
    if not flat.num_qubits <= len(names) == len(set(names)):
        raise ValueError(f"names must give each of the {flat.num_qubits} sites its own name")
    operations = [
        pulse.CircuitOperation(name, tuple(str(names[site]) for site in sites), arguments)
        for name, sites, arguments in _IqmWriter(flat, cz_pairs).calls()
    ]
    if not frame_is_tracked and any(each.name == UPPER_PULSE for each in operations):
        if builder is None:
            raise ValueError(
                "the phase of a prx_12 depends on when it starts, which only the chip's timing "
                "tells: pass the lab's iqm.pulse ScheduleBuilder as builder= or, if the control "
                "electronics keep the frame of the 1-2 transition, frame_is_tracked=True"
            )
        operations = with_phases_for_starts(_with_readout_last(operations), builder)
    return pulse.Circuit(routed.name, tuple(operations))


def _check_timing(builder: Any, frame_is_tracked: Any) -> None:
    if not isinstance(frame_is_tracked, bool):
        raise ValueError(f"frame_is_tracked must be True or False, not {frame_is_tracked!r:.60}")
    if builder is None:
        return
    if not isinstance(builder, optional("iqm.pulse.builder", "iqm").ScheduleBuilder):
        raise ValueError(f"builder must be an iqm.pulse ScheduleBuilder, not {builder!r:.60}")
    if frame_is_tracked:
        raise ValueError(
            "builder corrects the phases of prx_12, and frame_is_tracked=True leaves them: give "
            "one of the two"
        )


def _with_readout_last(operations: list[Any]) -> list[Any]:
    """Then a pass that multiplexes the final measurements moves no pulse."""
    last = {name: each for each in operations for name in each.locus}
    final = {id(each) for each in last.values() if each.name in _MEASUREMENTS.values()}
    return sorted(operations, key=lambda each: id(each) in final)


class _IqmWriter:
    def __init__(self, flat: QuantumCircuit, cz_pairs: Iterable[Sequence[int]]) -> None:
        self._flat, self._pairs = flat, {tuple(pair) for pair in cz_pairs}
        self._frames: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(3))

    def calls(self) -> Iterator[_Call]:
        flat = self._flat
        last_write = {bit: index for index, item in enumerate(flat.data) for bit in item.clbits}
        writes: dict[str, int] = defaultdict(int)
        for index, item in enumerate(flat.data):
            sites = sites_of(item, flat)
            if item.name in _MEASUREMENTS:
                key, is_kept = key_of(item, flat), index in map(last_write.get, item.clbits)
                suffix = "" if is_kept else f"_{writes[key]}"
                writes[key] += 1
                yield _MEASUREMENTS[item.name], sites, {"key": key + suffix}
            elif sites:
                for operation in in_native_form(item.operation, 2):
                    yield from self._calls_for(operation, sites)

    def _calls_for(self, operation: Operation, sites: list[int]) -> Iterator[_Call]:
        frame, fits = self._frames[sites[0]], max(getattr(operation, "dims", (2,))) <= 3
        if fits and isinstance(operation, FramePhases):
            frame[: len(operation.params)] += [float(angle) for angle in operation.params]
        elif fits and isinstance(operation, LevelPulse) and operation.levels in _PULSES:
            (a, b), (angle, phase) = operation.levels, map(float, operation.params)
            # iqm-pulse drops whole turns, but each negates these two levels against the third.
            rest = math.remainder(angle, math.tau)
            phase += frame[a] - frame[b] + math.pi * (rest < 0)
            frame[[a, b]] += (angle - rest) / 2
            yield _pulse(_PULSES[a, b], sites[0], abs(rest), phase)
        elif fits and isinstance(operation, FluxCZ):
            yield from self._flux_cz(sites)
        elif operation.name == "cz":
            yield "cz", self._as_calibrated(sites), {}
        elif operation.name in ("barrier", "reset"):
            yield operation.name, sites, {}
        elif operation.name == "delay" and operation.unit not in ("dt", "expr"):
            seconds = apply_prefix(operation.params[0], operation.unit)
            yield "delay", sites, {"duration": float(seconds)}
        else:
            raise ValueError(
                f"'{operation.name}' has no counterpart in iqm-pulse: route the circuit with "
                'gate_set="flux-cz" and levels=3, and give delays in seconds'
            )

    def _flux_cz(self, sites: list[int]) -> Iterator[_Call]:
        """Turning it round leaves level 2 where it is, so the pulse meets 22 no more than before.

        The gate is diagonal, so whatever phases the π pulses add, undoing them takes away.
        """
        pair = self._as_calibrated(sites)
        turned = sites if pair != sites else []
        yield from (_pulse("prx", site, math.pi, 0) for site in turned)
        yield "cz", pair, {}
        for site, phases in zip(turned, _PHASES_AFTER_TURNING, strict=False):
            yield _pulse("prx", site, math.pi, math.pi)
            self._frames[site] += phases

    def _as_calibrated(self, sites: list[int]) -> list[int]:
        listed = [pair for pair in (sites, sites[::-1]) if tuple(pair) in self._pairs]
        if len(listed) != 1:
            raise ValueError(
                f"cz_pairs must list the edge {sites} one way round, ending in the site that its "
                "CZ pulse takes through level 2"
            )
        return listed[0]


def _pulse(name: str, site: int, angle: float, phase: float) -> _Call:
    return name, [site], {"angle": angle, "phase": float(phase % math.tau)}
