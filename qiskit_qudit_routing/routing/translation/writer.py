"""Collects a translation's output, and merges the one-qubit gates that follow each other."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from qiskit.circuit import Operation

from ...gates.operators import is_unbound
from ...hardware.device import QuditDevice
from ...hardware.plain_gates import TURNS
from ...program.steps import Phase, Placed
from ...program.tolerance import Allowance
from ..emission.frames import IDENTITY, Matrix, is_scalar, product
from .detours import to_a_site_that_turns
from .one_qubit import SiteBasis, matrix_of
from .unbound import FREE_TURNS, with_unbound_rotations


class PlainWriter:
    """One-qubit gates wait until something else acts on their site.

    The global phase is ``phase`` plus ``phases``, which may be unbound.
    """

    def __init__(
        self, device: QuditDevice, basis: Callable[[int], SiteBasis], allowance: Allowance
    ) -> None:
        self.placed: list[Placed] = []
        self.allowance, self.phase, self.phases = allowance, 0.0, list[Phase]()
        self._device, self._gates, self._basis = device, device.plain_gates, basis
        self._pending: dict[int, Matrix] = {}
        self._all_turn = TURNS not in self._gates.scarce

    def flush_all(self) -> None:
        for site in sorted(self._pending):
            self.flush(site)

    def turn(self, site: int, gate: Matrix) -> None:
        if gate is not IDENTITY:
            earlier = self._pending.get(site)
            self._pending[site] = gate if earlier is None else product(gate, earlier)

    def take_pending(self, site: int) -> Matrix:
        return self._pending.pop(site, IDENTITY)

    def flush(self, site: int) -> None:
        gate = self._pending.pop(site, None)
        if gate is not None and self._lacks_turns(site) and not is_scalar(gate):
            with self._elsewhere(site) as there:
                self.turn(there, gate)
        elif gate is not None:
            basis = self._basis(site)
            spelling = basis.spell(gate, True)
            if spelling.error and not self.allowance.spend(spelling.error):
                spelling = basis.spell(gate, False)
            self.placed += [Placed(each, (site,)) for each in spelling.gates]
            self.phase += spelling.phase

    def write(self, placed: Placed) -> None:
        for site in placed.sites:
            self.flush(site)
        self.placed.append(placed)

    def add_one_qubit(self, gate: Operation, site: int) -> None:
        if self._lacks_turns(site) and is_unbound(gate):
            with self._elsewhere(site) as there:
                self.add_one_qubit(gate, there)
            return
        basis = self._basis(site)
        is_free = bool(gate.params) and is_unbound(gate)
        if (is_free or not basis.is_universal) and self._gates.runs(gate, (site,)):
            self.write(Placed(gate, (site,)))
        elif is_free:
            unbounded = basis.names - self._gates.limits.keys()
            names = unbounded if unbounded & FREE_TURNS else basis.names
            by_template = basis.template is not None and not names & FREE_TURNS
            for part in with_unbound_rotations(gate, {"u"} if by_template else names, self.phases):
                if by_template and is_unbound(part):
                    spelling = basis.by_template(part.params)
                    self.phases.append(spelling.phase)
                    for each in spelling.gates:
                        self.write(Placed(each, (site,)))
                elif is_unbound(part):
                    self.write(Placed(part, (site,)))
                else:
                    self.turn(site, matrix_of(part))
        else:
            self.turn(site, matrix_of(gate))
            if not basis.is_universal:  # A product of short words may have no short word.
                self.flush(site)

    def _lacks_turns(self, site: int) -> bool:
        return not self._all_turn and not self._gates.can_do(TURNS, (site,))

    @contextlib.contextmanager
    def _elsewhere(self, site: int) -> Iterator[int]:
        """Gives the site's qubit a place on a site that can turn it, for the time being."""
        way, there = to_a_site_that_turns(site, self._device)
        for placed in way:
            self.write(placed)
        yield there
        for placed in reversed(way):
            self.write(placed)
