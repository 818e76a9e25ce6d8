"""A device's error rates and times, summed up per edge and site."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from .plain_gates import DEAD_ERROR, Edge, Figures, PlainGates

__all__ = ["DEAD_ERROR", "Calibration", "Edge", "loss_from"]

_TYPICAL_T1 = 100e-6


def loss_from(error: float | None) -> float:
    """An error rate in a form that adds up over gates. Plans cap it at ``DEAD_ERROR``."""
    return -math.log1p(-min(error or 0, DEAD_ERROR))


@dataclass(frozen=True)
class Calibration:
    """Figures of a device's own gates. Edges have the lower site first; times are in seconds.

    Each edge has its best gate's figures. Each site has those of its worst working gate, which
    stand for one pulse. A figure that the target lacks is left out.
    """

    edge_error: dict[Edge, float] = field(default_factory=dict)
    edge_duration: dict[Edge, float] = field(default_factory=dict)
    site_error: dict[int, float] = field(default_factory=dict)
    site_duration: dict[int, float] = field(default_factory=dict, compare=False)
    readout_error: dict[int, float] = field(default_factory=dict)
    t1: dict[int, float] = field(default_factory=dict)
    t2: dict[int, float] = field(default_factory=dict)
    dead_sites: frozenset[int] = frozenset()

    @classmethod
    def of(cls, gates: PlainGates) -> Calibration:
        found = cls(dead_sites=gates.dead_sites)
        dead = [
            (sites, listed)
            for sites, listed in gates.dead.items()
            if len(sites) == 1 or not (gates.on(*sites) or gates.on(*sites[::-1]))
        ]
        for sites, listed in (*gates.working.items(), *dead):
            if len(sites) == 2:
                for figures in listed.values():
                    found._record_edge((min(sites), max(sites)), figures)
            elif "measure" in listed and listed["measure"].error is not None:
                found.readout_error[sites[0]] = listed["measure"].error
        for site in range(gates.target.num_qubits):
            pulses = [gates.on(site)[name] for name in sorted(gates.gates_on(site))]
            error, duration = max(pulses, key=lambda pulse: pulse.error or 0, default=Figures())
            if error is not None:
                found.site_error[site] = error
            if duration is not None:
                found.site_duration[site] = duration
        for site, qubit in enumerate(gates.target.qubit_properties or ()):
            if qubit is not None and qubit.t1:
                found.t1[site] = qubit.t1
            if qubit is not None and qubit.t2:
                found.t2[site] = qubit.t2
        return found

    def ideal_figures(self, sites: tuple[int, ...]) -> Figures:
        """What an ideal upper-level gate is taken to have: an edge's figures, or one pulse's."""
        if len(sites) == 1:
            return Figures(self.site_error.get(sites[0]), self.site_duration.get(sites[0]))
        edge = (min(sites), max(sites))
        return Figures(self.edge_error.get(edge), self.edge_duration.get(edge))

    def idle_rate(self, site: int) -> float:
        """The loss per second of a qubit that waits, averaged over its states."""
        t1 = self._t1(site)
        return (1 / t1 + 2 / self.t2.get(site, t1)) / 6

    def raised_rate(self, site: int) -> float:
        """The further loss per second of a site whose upper levels are in use.

        Level k decays k times as fast as level 1, and a second bit adds one level on average.
        """
        return 1 / self._t1(site)

    def is_dead(self, a: int, b: int) -> bool:
        """Is the edge between these sites, or one of the sites, out of use?"""
        edge_is_dead = self.edge_error.get((min(a, b), max(a, b)), 0) >= DEAD_ERROR
        return edge_is_dead or a in self.dead_sites or b in self.dead_sites

    def _t1(self, site: int) -> float:
        """A site that lacks a T1 gets a typical one, or the chip's worst if that is longer."""
        return self.t1.get(site) or max(min(self.t1.values(), default=math.inf), _TYPICAL_T1)

    def _record_edge(self, edge: Edge, figures: Figures) -> None:
        error, duration = figures
        if error is not None:
            if error > self.edge_error.get(edge, 1):
                return
            self.edge_error[edge] = error
        if duration:
            self.edge_duration[edge] = duration
