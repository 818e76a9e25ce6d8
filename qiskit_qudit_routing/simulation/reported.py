"""Reads the figures that a ``Target`` reports, in the units of :class:`QuditNoise`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from statistics import median

from ..gates import LevelPulse
from ..hardware.calibration import DEAD_ERROR
from ..hardware.device import QuditDevice
from ..hardware.schedule import ErrorTable


def process_infidelity(average_infidelity: float, states: int) -> float:
    """A ``Target`` reports the average. Past full depolarising it only says "broken"."""
    return min(average_infidelity * (states + 1) / states, 1 - 1 / states**2)


def median_figures(device: QuditDevice) -> dict[str, float]:
    """The medians over working edges and sites, named as the fields of ``QuditNoise``."""
    table, calibration = ErrorTable(device), device.calibration
    readouts = (table.listed("measure", (site,)) for site in range(device.num_sites))
    samples: dict[str, Iterable[float | None]] = {
        "gate_error": _working(calibration.edge_error.values(), 2),
        "gate_time": calibration.edge_duration.values(),
        "site_error": _working(calibration.site_error.values(), 1),
        "site_time": calibration.site_duration.values(),
        "readout_error": calibration.readout_error.values(),
        "readout_time": [each.duration for each in readouts if each],
        "t1": calibration.t1.values(),
        "t2": calibration.t2.values(),
    }
    known = {name: [v for v in values if v is not None] for name, values in samples.items()}
    if not any(known.values()):
        raise ValueError(
            "the device reports no error rates or times: make it from a calibrated Target or "
            "backend, or leave the noise uncalibrated"
        )
    return {name: median(values) for name, values in known.items() if values}


def native_figures(device: QuditDevice) -> dict[str, float]:
    """The medians of a gate set's best two-site gate, and of its pulses above level 1."""
    target, gates, pulses = device.target, [], []
    for name in sorted(target.operation_names - device.qubit_target.operation_names):
        listed = [
            (process_infidelity(own.error, rated_states(device, sites)), own.duration)
            for sites, own in target[name].items()
        ]
        if target.operation_from_name(name).num_qubits == 2:
            gates.append(tuple(map(median, zip(*listed, strict=True))))
        elif name.startswith(LevelPulse.kind) and not name.startswith(f"{LevelPulse.kind}_0_1_"):
            pulses += listed
    found = dict(zip(("upper_error", "upper_time"), min(gates, default=()), strict=False))
    typical = map(median, zip(*pulses, strict=True))
    return found | dict(zip(("upper_site_error", "upper_site_time"), typical, strict=False))


def rated_states(device: QuditDevice, sites: tuple[int, ...]) -> int:
    """Over how many states a native gate's error is averaged: for a pulse, its transition's."""
    return 2 if len(sites) == 1 else math.prod(device.levels[site] for site in sites)


def _working(errors: Iterable[float | None], num_sites: int) -> list[float | None]:
    return [process_infidelity(e, 2**num_sites) for e in errors if e is not None and e < DEAD_ERROR]
