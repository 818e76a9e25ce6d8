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

from ..gates import FluxCZ, FramePhases, LevelPulse
from ..gates.operators import straight_line
from .instructions import in_native_form, optional, sites_of

_PULSES = {(0, 1): "prx", (1, 2): "prx_12"}
# π pulses that take levels 11 to 20, and 02 to 11: (which site of the pair, the pulse).
_TURN_ROUND = ((0, "prx_12"), (0, "prx"), (1, "prx"), (1, "prx_12"))

_Call = tuple[str, Sequence[int], dict[str, Any]]


def to_iqm(
    routed: QuantumCircuit, cz_pairs: Iterable[Sequence[int]], names: Sequence[str] | None = None
) -> Any:
    """An ``iqm.pulse.Circuit`` of ``prx``, ``prx_12`` and ``cz``. It needs the ``iqm`` extra.

    Phases on levels are folded into the phases of later pulses. Those that are left at the end
    are dropped, since no measurement shows them. Classical bit k has the key ``"ck"``, and an
    earlier result for the same bit has a number added, as in ``"ck_0"``.
    No such circuit has been run on hardware.

    Args:
        routed: a circuit routed with ``gate_set="flux-cz"`` and up to three levels, with all
            angles bound and no condition.
        cz_pairs: each edge as a pair of sites, the second of which is the one that the chip's CZ
            pulse takes through level 2. A gate the other way round costs eight more pulses.
        names: each site's name on the chip. By default site 0 is ``"QB1"``.
    """
    pulse, flat = optional("iqm.pulse", "iqm"), straight_line(routed, ("barrier", "delay"))
    names = [f"QB{site + 1}" for site in range(flat.num_qubits)] if names is None else list(names)
    if not flat.num_qubits <= len(names) == len(set(names)):
        raise ValueError(f"names must give each of the {flat.num_qubits} sites its own name")
    operations = [
        pulse.CircuitOperation(name, tuple(str(names[site]) for site in sites), arguments)
        for name, sites, arguments in _IqmWriter(flat, cz_pairs).calls()
    ]
    return pulse.Circuit(routed.name, tuple(operations))


class _IqmWriter:
    def __init__(self, flat: QuantumCircuit, cz_pairs: Iterable[Sequence[int]]) -> None:
        self._flat, self._pairs = flat, {tuple(pair) for pair in cz_pairs}
        self._frames: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(3))

    def calls(self) -> Iterator[_Call]:
        flat = self._flat
        last_write = {item.clbits[0]: index for index, item in enumerate(flat.data) if item.clbits}
        writes: dict[int, int] = defaultdict(int)
        for index, item in enumerate(flat.data):
            sites = sites_of(item, flat)
            if item.name == "measure":
                bit = flat.find_bit(item.clbits[0]).index
                suffix = "" if last_write[item.clbits[0]] == index else f"_{writes[bit]}"
                writes[bit] += 1
                yield "measure", sites, {"key": f"c{bit}{suffix}"}
            elif sites:
                for operation in in_native_form(item.operation, 2):
                    yield from self._calls_for(operation, sites)

    def _calls_for(self, operation: Operation, sites: list[int]) -> Iterator[_Call]:
        frame, fits = self._frames[sites[0]], max(getattr(operation, "dims", (2,))) <= 3
        if fits and isinstance(operation, FramePhases):
            frame[: len(operation.params)] += [float(angle) for angle in operation.params]
        elif fits and isinstance(operation, LevelPulse) and operation.levels in _PULSES:
            (a, b), (angle, phase) = operation.levels, map(float, operation.params)
            yield _pulse(_PULSES[a, b], sites[0], angle, phase + frame[a] - frame[b])
        elif fits and isinstance(operation, FluxCZ):
            yield from self._flux_cz(operation, sites)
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

    def _flux_cz(self, gate: FluxCZ, sites: list[int]) -> Iterator[_Call]:
        """The gate is diagonal, so whatever phases the π pulses add, undoing them takes away."""
        pair = self._as_calibrated(sites)
        turn = _TURN_ROUND if pair != sites else ()
        if turn and gate.dims != (3, 3):
            raise ValueError(
                f"the CZ on sites {sites} has to be turned round, which needs level 2 of both: "
                "give both three levels"
            )
        yield from (_pulse(name, sites[which], math.pi, 0) for which, name in turn)
        yield "cz", pair, {}
        yield from (_pulse(name, sites[which], math.pi, math.pi) for which, name in turn[::-1])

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
