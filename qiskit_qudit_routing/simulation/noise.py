"""The description of a device's noise, in terms of its levels."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from ..cost.counts import CostModel
from ..device.device import QuditDevice
from ..device.gate_sets import NAMED_SETS
from .channels import Coherence
from .noise_figures import (
    PLAIN_OF,
    PRESETS,
    QUBIT_FIGURES,
    NoiseFigures,
    check_device,
    rescaled,
    upper_figures,
)
from .noise_table import cost_model_for, median_figures, native_figures


@dataclass(frozen=True, kw_only=True)
class QuditNoise(NoiseFigures):
    """Gate errors, decay, dephasing, leakage and readout error. Times are in seconds.

    A gate's error is its process infidelity: the probability of a uniformly random error on the
    levels that it is defined on. Each ``upper_`` figure that is left out equals the plain one.

    Attributes:
        gate_error: of a plain two-site gate, per CX that it counts for.
        upper_error: of a two-site gate that involves upper levels.
        site_error: of a plain one-site gate. Rotations about Z are free and take no time.
        upper_site_error: of a one-site gate that involves upper levels.
        grows_with_levels: the upper errors are those of ququarts, and a gate on D states gets
            the error that lies on the line in D² through the plain and the upper one.
        leakage: the probability that a two-site gate lifts a site from the gate's top level to
            the next, if the site has one.
        readout_error: the probability that a measured bit is recorded as its opposite.
        gate_time, upper_time, site_time, upper_site_time: the durations of those four gates.
        readout_time: the duration of a measurement or reset before the circuit's end.
        t1: the lifetime of level 1, with level k decaying k times as fast; or the lifetimes of
            levels 1, 2, and so on. None means no decay.
        t2: the coherence time of levels 0 and 1; or those of 0 and 1, 1 and 2, and so on. None
            means no dephasing beyond what decay causes.
        calibrated: take each edge's and site's figures from the device's ``Target``. Set it
            through :meth:`calibrated_to`.
        includes_decay: the gates' errors hold the decay and dephasing during them, as measured
            errors do. Otherwise those come on top. The presets set it.
        decays_to_ground: every level decays to level 0, as in an ion, and not down a ladder. The
            times are then those of each level with level 0, and one time serves all levels.
    """

    @classmethod
    def preset(cls, name: str, **changes: Any) -> QuditNoise:
        """One of ``PRESETS``, or a named gate set's figures on qutrits, with any changes."""
        if name in NAMED_SETS:
            own = cls().calibrated_to(QuditDevice([(0, 1)], 3, gate_set=name))
            return cls(**{**own.to_dict(), "calibrated": False, "includes_decay": True, **changes})
        if name not in PRESETS:
            names = ", ".join([*PRESETS, *NAMED_SETS])
            raise ValueError(f"there is no noise preset {name!r}: use one of {names}")
        plain = cls(**{**QUBIT_FIGURES, **changes})
        upper = upper_figures(name, plain.gate_error, plain.site_error)
        return cls(**{**QUBIT_FIGURES, **upper, "includes_decay": True, **changes})

    def with_upper_error(self, rate: float) -> QuditNoise:
        """The same noise with another error for two-site gates that involve upper levels."""
        return dataclasses.replace(self, upper_error=rate)

    def calibrated_to(self, device: QuditDevice) -> QuditNoise:
        """This noise with the figures that the device reports per edge and site.

        The plain figures become the device's medians. If it has a gate set, each native gate gets
        its own error and duration, and each level its own decay. Otherwise each upper figure keeps
        its ratio to the plain one.
        """
        changes: dict[str, Any] = median_figures(check_device(device))
        for upper, plain in PLAIN_OF.items():
            if plain in changes:
                value = rescaled(getattr(self, upper), getattr(self, plain), changes[plain])
                changes[upper] = min(value, 1) if upper.endswith("error") else value
        ladder = self.coherence
        if (gate_set := device.gate_set) is not None:
            changes |= {**native_figures(device), "grows_with_levels": False}
            times = (self.t1, self.t2)
            if gate_set.t1 or gate_set.t2:
                times = (gate_set.t1 or None, gate_set.t2 or None)
            ladder = Coherence.from_times(*times, gate_set.decays_to_ground, measured=True)
            changes["decays_to_ground"] = gate_set.decays_to_ground
        coherence = ladder.matched_to(changes.get("t1"), changes.get("t2"))
        changes["t1"], changes["t2"] = coherence.times()
        return dataclasses.replace(self, calibrated=True, **changes)

    def cost_model(self, device: QuditDevice | None = None) -> CostModel:
        """The costs with which the router keeps the most fidelity under this noise.

        They guide the search. Among its results, with upper levels and without, ``route`` then
        takes the one whose loss is least under this noise. A changed copy has the weights alone.

        Args:
            device: tells how many levels the gates will use. The default assumes ququarts.
        """
        return cost_model_for(self, 4 if device is None else max(check_device(device).levels))
