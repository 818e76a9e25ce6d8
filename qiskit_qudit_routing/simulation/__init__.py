"""Noise on levels, a backend on Aer, and how well a routed circuit survives the noise."""

from typing import TYPE_CHECKING, Any

from .fidelity import FidelityEstimate, estimate_success, simulate_fidelity
from .noise import QuditNoise
from .noise_figures import PRESETS
from .steps import SimulationTooLarge

if TYPE_CHECKING:
    from .backend import QuditAerBackend

__all__ = [
    "PRESETS",
    "FidelityEstimate",
    "QuditAerBackend",
    "QuditNoise",
    "SimulationTooLarge",
    "estimate_success",
    "simulate_fidelity",
]


def __getattr__(name: str) -> Any:
    # Describing noise or estimating its effect should not wait for Aer to load.
    if name == "QuditAerBackend":
        from .backend import QuditAerBackend

        return QuditAerBackend
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
