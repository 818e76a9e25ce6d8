"""The named gate sets. Each figure gives its source, or says that it is assumed.

"At second hand" marks a figure that was read in another account of its paper, and not in the paper.
"""

import math
from typing import Any

from .level_readout import falling_by_one

_LIU = (
    'Liu et al., "Performing SU(d) operations and rudimentary algorithms in a superconducting '
    'transmon qudit for d=3 and d=4" (at second hand)'
)
_GOSS = (
    'Goss et al., "High-fidelity qutrit entangling gates for superconducting circuits" '
    "(at second hand)"
)
_IQM = (
    "Abdurakhimov et al., \"Technology and Performance Benchmarks of IQM's 20-Qubit Quantum "
    'Computer" (at second hand)'
)
_RINGBAUER = (
    'Ringbauer et al., "A universal qudit quantum processor with trapped ions" (at second hand)'
)
_HRMO = (
    'Hrmo et al., "Native qudit entanglement in a trapped ion quantum processor" (at second hand)'
)


def _figures(error: float, duration: float, source: str) -> dict[str, Any]:
    return {"error": error, "duration": duration, "source": source}


def _level_readout(errors: list[float], duration: float, source: str) -> dict[str, Any]:
    source += "; assumed: a level is misread as the one below"
    return {"confusion": falling_by_one(errors).tolist(), "duration": duration, "source": source}


def _light_shift(error: float, duration: float, angle: float) -> dict[str, Any]:
    source = f"error: {_HRMO}; assumed: the duration, and that it is for the most entangling angle"
    return {**_figures(error, duration, source), "angle": angle}


_PULSE_SOURCE = f"a Clifford gate's error and a π/2 pulse's time, {_LIU}; assumed for every angle"
_TRANSMON = {
    "transitions": {
        (0, 1): _figures(4.6e-4, 55e-9, _PULSE_SOURCE),
        (1, 2): _figures(1.7e-3, 45e-9, _PULSE_SOURCE),
        (2, 3): _figures(2.3e-3, 95e-9, _PULSE_SOURCE),
    },
    "readout": _figures(0.02, 1e-6, "assumed"),
    "level_readout": _level_readout(
        [0.009, 0.055, 0.055, 0.089], 1e-6, f"errors: {_LIU}; duration: assumed"
    ),
    "t1": (180e-6, 101e-6, 73e-6),
    "t2": (76e-6, 37e-6, 23e-6),
    "decay_source": _LIU,
}
_ION = {
    "transitions": {
        (0, level): _figures(2e-4, 10e-6, f"error: {_RINGBAUER}; duration: assumed")
        for level in (1, 2, 3)
    },
    "readout": _figures(0.003, 500e-6, "assumed to be that of a qutrit"),
    "level_readout": _level_readout(
        [0.003] * 4, 500e-6, f"on qutrits, {_RINGBAUER}; assumed for ququarts"
    ),
    "t1": (1.1, 1.1, 1.1),
    "t2": (0.1, 0.1, 0.1),
    "decay_source": _RINGBAUER,
}
_TUNABLE_CZ = _figures(0.005, 40e-9, f"the median error and the longest time, {_IQM}")
_FLUX_CZ = _figures(0.005, 40e-9, "assumed: as good with upper levels filled as the plain cz")

NAMED_SETS: dict[str, dict[str, Any]] = {
    "flux-cz": {"gates": {"flux_cz": _FLUX_CZ}, "plain": _TUNABLE_CZ, **_TRANSMON},
    "exchange": {
        "gates": {
            "flux_cz": _FLUX_CZ,
            "half_exchange": _figures(0.005, 20e-9, "assumed: the cz's error, in half its time"),
        },
        "plain": _TUNABLE_CZ,
        **_TRANSMON,
    },
    "cross-kerr": {
        "gates": {
            # A process infidelity on two qutrits, times 9/10, is the average gate infidelity.
            "cross_kerr_dg": _figures(
                0.0243, 580e-9, f"97.3% on qutrits, {_GOSS}; assumed for ququarts"
            ),
            "cross_kerr": _figures(
                0.0432, 783e-9, f"95.2% on qutrits, {_GOSS}; assumed for ququarts"
            ),
        },
        "plain": _figures(0.01, 200e-9, "assumed"),
        **_TRANSMON,
    },
    "ion": {
        "gates": {
            "molmer_sorensen": _figures(
                0.025,
                400e-6,
                f"error: a controlled exchange on qutrits, {_RINGBAUER}; assumed for ququarts; "
                "duration: assumed",
            )
        },
        "plain": {
            "gate": "rxx",
            **_figures(0.012, 200e-6, f"error: 0.007 to 0.017, {_RINGBAUER}; duration: assumed"),
        },
        **_ION,
    },
    "light-shift": {
        "gates": {
            "light_shift": {
                **_light_shift(0.013, 300e-6, 2 * math.pi / 3),
                "ququarts": _light_shift(0.030, 400e-6, math.pi),
            }
        },
        "plain": {"gate": "rzz", **_light_shift(0.004, 200e-6, math.pi / 2)},
        **_ION,
    },
}
