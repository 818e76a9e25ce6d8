"""The figures of a noise, checked: all that the simulators need of it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..checks import is_number
from ..device.device import QuditDevice
from .channels import Coherence, Times, checked_times

# Medians of IBM's calibration of ibm_torino of 26 February 2025, rounded, with its gate errors
# converted from average gate infidelity to process infidelity.
QUBIT_FIGURES: dict[str, Any] = {
    "gate_error": 5e-3,
    "site_error": 4e-4,
    "readout_error": 0.023,
    "gate_time": 68e-9,
    "site_time": 32e-9,
    "readout_time": 1.56e-6,
    "t1": 185e-6,
    "t2": 141e-6,
}

# Morvan et al., "Qutrit Randomized Benchmarking": process fidelity 0.85 for a two-qutrit CSUM,
# and process infidelity 3.8e-3 on one qutrit.
_TRANSMON_MEASURED = {"upper_error": 0.15, "upper_site_error": 3.8e-3}
_TRANSMON_ASSUMED = {"upper_time": 500e-9, "upper_site_time": 100e-9, "leakage": 1e-3}

PRESETS = ("equal", "scaled", "transmon")


def upper_figures(preset: str, gate_error: float, site_error: float) -> dict[str, Any]:
    """What a preset says of the upper levels of a chip with these plain errors."""
    if preset == "scaled":
        # Saha et al.: errors grow as d² on one site and d⁴ on two, and d doubles.
        return {
            "upper_error": min(2**4 * gate_error, 1),
            "upper_site_error": min(2**2 * site_error, 1),
            "grows_with_levels": True,
        }
    return {**_TRANSMON_MEASURED, **_TRANSMON_ASSUMED} if preset == "transmon" else {}


_AS_PLAIN: Any = None
PLAIN_OF = {
    "upper_error": "gate_error",
    "upper_site_error": "site_error",
    "upper_time": "gate_time",
    "upper_site_time": "site_time",
}


@dataclass(frozen=True, kw_only=True)
class NoiseFigures:
    """The fields of ``QuditNoise``, which documents them."""

    gate_error: float = 0.0
    upper_error: float = _AS_PLAIN
    site_error: float = 0.0
    upper_site_error: float = _AS_PLAIN
    grows_with_levels: bool = False
    leakage: float = 0.0
    readout_error: float = 0.0
    gate_time: float = QUBIT_FIGURES["gate_time"]
    upper_time: float = _AS_PLAIN
    site_time: float = QUBIT_FIGURES["site_time"]
    upper_site_time: float = _AS_PLAIN
    readout_time: float = QUBIT_FIGURES["readout_time"]
    t1: Times = None
    t2: Times = None
    calibrated: bool = False
    includes_decay: bool = False
    decays_to_ground: bool = False

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.name in PLAIN_OF:
                value = getattr(self, PLAIN_OF[field.name])
            object.__setattr__(self, field.name, _checked(field.name, value))
        Coherence.from_times(self.t1, self.t2, self.decays_to_ground)

    def error_of(self, dims: Sequence[int]) -> float:
        """The error of one gate that is defined on ``dims`` levels of its one or two sites."""
        plain, upper = self.site_error, self.upper_site_error
        if len(dims) == 2:
            plain, upper = self.gate_error, self.upper_error
        if max(dims) == 2:
            return plain
        if not self.grows_with_levels:
            return upper
        of_qubits, of_ququarts = 4 ** len(dims), 16 ** len(dims)
        share = (math.prod(dims) ** 2 - of_qubits) / (of_ququarts - of_qubits)
        return min(max(plain + share * (upper - plain), 0), 1)

    def time_of(self, dims: Sequence[int]) -> float:
        """The duration of one gate that is defined on ``dims`` levels of its one or two sites."""
        if len(dims) == 2:
            return self.upper_time if max(dims) > 2 else self.gate_time
        return self.upper_site_time if max(dims) > 2 else self.site_time

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data for JSON. ``QuditNoise(**figures)`` rebuilds the noise."""
        figures = dataclasses.asdict(self)
        return {key: list(v) if isinstance(v, tuple) else v for key, v in figures.items()}

    @property
    def coherence(self) -> Coherence:
        """The rates at which a site's levels decay and dephase."""
        return Coherence.from_times(self.t1, self.t2, self.decays_to_ground)


def rescaled(figure: float, plain: float, new_plain: float) -> float:
    """``figure`` in the same ratio to ``new_plain`` as to ``plain``; the same excess over 0."""
    return figure * new_plain / plain if plain else figure + new_plain


def check_device(device: Any) -> QuditDevice:
    if not isinstance(device, QuditDevice):
        raise ValueError(
            f"the device must be a QuditDevice, not {type(device).__name__}: "
            "wrap it in QuditDevice(...)"
        )
    return device


def check_noise(noise: Any) -> NoiseFigures:
    if not isinstance(noise, NoiseFigures):
        raise ValueError(
            f"the noise must be a QuditNoise, such as QuditNoise.preset('equal'), not "
            f"{type(noise).__name__}"
        )
    return noise


def _checked(name: str, value: Any) -> Any:
    if name in ("t1", "t2"):
        return checked_times(name, value)
    if name in ("grows_with_levels", "calibrated", "includes_decay", "decays_to_ground"):
        if value not in (True, False):
            raise ValueError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    if name.endswith("_time"):
        if not is_number(value) or not 0 <= value < math.inf:
            raise ValueError(f"{name} must be a finite time in seconds, 0 or more, not {value!r}")
    elif not is_number(value) or not 0 <= value <= 1:
        raise ValueError(f"{name} must be a probability from 0 to 1, not {value!r}")
    return float(value)
