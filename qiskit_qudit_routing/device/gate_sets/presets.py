"""The named gate sets. Each figure gives its source, or says that it is assumed.

No figure was checked against its paper's own text. "At second hand" marks one that another account
of the paper bears out, and "unconfirmed" one that none was found for.
"""

from typing import Any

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
    'Ringbauer et al., "A universal qudit quantum processor with trapped ions" (unconfirmed)'
)


def _figures(error: float, duration: float, source: str) -> dict[str, Any]:
    return {"error": error, "duration": duration, "source": source}


_PULSE_SOURCE = f"a Clifford gate's error and a π/2 pulse's time, {_LIU}; assumed for every angle"
_TRANSMON = {
    "transitions": {
        (0, 1): _figures(4.6e-4, 55e-9, _PULSE_SOURCE),
        (1, 2): _figures(1.7e-3, 45e-9, _PULSE_SOURCE),
        (2, 3): _figures(2.3e-3, 95e-9, _PULSE_SOURCE),
    },
    "readout": _figures(0.02, 1e-6, "assumed"),
    "t1": (180e-6, 101e-6, 73e-6),
    "t2": (76e-6, 37e-6, 23e-6),
    "decay_source": _LIU,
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
                f"error: a controlled exchange on qutrits, {_RINGBAUER}; assumed for ququarts and "
                "for every angle; duration: assumed",
            )
        },
        "plain": {
            "gate": "rxx",
            **_figures(
                0.012,
                200e-6,
                f"error: 0.007 to 0.017, {_RINGBAUER}; duration: assumed",
            ),
        },
        "transitions": {
            (0, level): _figures(2e-4, 10e-6, f"error: {_RINGBAUER}; duration: assumed")
            for level in (1, 2, 3)
        },
        "readout": _figures(0.003, 500e-6, "assumed"),
        "t1": (1.1, 1.1, 1.1),
        "t2": (0.1, 0.1, 0.1),
        "decay_source": "assumed",
    },
}
