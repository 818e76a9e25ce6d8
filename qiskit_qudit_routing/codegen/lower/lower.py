"""From a routed program in ideal instructions to one in a gate set's own."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...cost.counts import CostModel
from ...cost.pairs import pair_costs_of
from ...cost.steps import RuleCosts, counting_model
from ...device.rules.shapes import Use
from ...gates import FramePhases, SiteInstruction
from ...gates.operators import is_unbound
from ...ir.matrices import Matrix, product
from ...ir.program import Placed, Routed, is_standard
from ..translate.one_qubit import matrix_of
from ..translate.translator import Translator
from .certificate import Certificate
from .qudit_data import QuditLowering
from .sites import RebasedSite, at_unit_angle, parts_of
from .survey import OPAQUES, Finding, sites_reached, survey
from .ways import Script, ScriptLine, StepWay, Ways


class Lowerer:
    """Lowers for one device, on one thread, and remembers the ways that it has found."""

    def __init__(self, translator: Translator, cost_model: CostModel | None = None) -> None:
        self.translator, self._cost_model = (
            translator,
            counting_model(translator.device, cost_model),
        )

    def lower(self, routed: Routed) -> Routed:
        """A translated program, with no site instruction but those of the device's gate set.

        Without a gate set, or without any site instruction, the program is given back.
        """
        if self.translator.device.gate_set is None or not _uses_levels(routed):
            return routed
        if routed.dims:
            return replace(self._qudit_lowering.lower(routed), certificate="")
        lowering = _Lowering(self)
        return replace(lowering.block(routed), certificate=lowering.certificate)

    @cached_property
    def rule_costs(self) -> RuleCosts:
        return RuleCosts(self.translator.device, self._cost_model)

    @cached_property
    def _qudit_lowering(self) -> QuditLowering:
        device = self.translator.device
        return QuditLowering(pair_costs_of(device, self._cost_model), device.levels)

    @cached_property
    def ways(self) -> Ways:
        return Ways(self.rule_costs)


def _uses_levels(routed: Routed) -> bool:
    return any(
        isinstance(each.operation, SiteInstruction) or any(map(_uses_levels, each.bodies))
        for each in routed.placed
    )


class _Lowering:
    """What all the blocks of one program share."""

    def __init__(self, lowerer: Lowerer) -> None:
        self.translator, self.levels = lowerer.translator, lowerer.translator.device.levels
        self.drive, self.certificate = lowerer.rule_costs.drive, Certificate()
        self.pairs = PairWriter(lowerer.ways, self.certificate)

    def block(self, routed: Routed) -> Routed:
        writer, findings = _BlockWriter(self), survey(routed.placed)
        for time, placed in enumerate(routed.placed):
            operation, sites = placed.operation, placed.sites
            if time in findings:
                pair = writer.rebased(sites[0]), writer.rebased(sites[1])
                writer.placed += self.pairs.written(operation, findings[time], pair)
            elif isinstance(operation, SiteInstruction):
                writer.write_in_site(operation, sites[0])
            elif len(sites) == 1 and is_standard(operation) and not is_unbound(operation):
                writer.turn(placed)
            else:
                writer.write_other(placed)
        writer.flush_all()
        return replace(routed, placed=writer.placed, phases=[*routed.phases, writer.plain.phase])


class _BlockWriter:
    """Each site either has a level basis, or is a plain qubit."""

    def __init__(self, lowering: _Lowering) -> None:
        self.placed: list[Placed] = []
        self.plain, self._lowering = PlainTurns(self.placed, lowering.translator), lowering
        self._rebased: dict[int, RebasedSite] = {}

    def rebased(self, site: int) -> RebasedSite:
        if site not in self._rebased:
            drive = self._lowering.drive(self._lowering.levels[site])
            self._rebased[site] = RebasedSite(site, drive, self.plain.take(site), self.placed)
        return self._rebased[site]

    def write_in_site(self, instruction: SiteInstruction, site: int) -> None:
        rebased = self.rebased(site)
        for part in parts_of(instruction):
            if is_unbound(part):
                native, unit = [Placed(phases_for(part, rebased), (site,))], at_unit_angle(part)
                self.placed += self._lowering.certificate.noted("phases", unit, native, [rebased])
            else:
                rebased.absorb(part)

    def turn(self, placed: Placed) -> None:
        if rebased := self._rebased.get(placed.sites[0]):
            rebased.turn(matrix_of(placed.operation))
        else:
            self.plain.hold(placed)

    def write_other(self, placed: Placed) -> None:
        """Nothing crosses a plain two-site gate, a barrier, a measurement or control flow."""
        sites = sites_reached(placed, self._rebased, self.plain.owed, self.plain.held)
        if placed.bodies:
            placed = placed._replace(bodies=tuple(map(self._lowering.block, placed.bodies)))
        elif placed.operation.name in OPAQUES:
            raised = [s for s in sites if s in self._rebased and self._rebased[s].size > 2]
            for rebased in map(self.rebased, raised):
                rebased.move_to(np.eye(rebased.drive.dim, dtype=complex))
            sites = tuple(site for site in sites if site not in raised)
        self._flush(sites)
        self.placed.append(placed)

    def flush_all(self) -> None:
        self._flush(sorted({*self._rebased, *self.plain.owed, *self.plain.held}))

    def _flush(self, sites: Iterable[int]) -> None:
        for site in sites:
            if site in self._rebased and (owed := self._rebased.pop(site).settle()):
                self.plain.owed[site] = owed
            self.plain.flush(site)


# Writes one two-site step by its rule.


Pair = tuple[RebasedSite, RebasedSite]


class _Undoing(NamedTuple):
    """A fill that left something behind, and its level bases just before and after its gates."""

    script: Script
    before: list[np.ndarray]
    after: list[np.ndarray]
    first_was_squeezed: bool


class PairWriter:
    def __init__(self, ways: Ways, certificate: Certificate) -> None:
        self._ways, self._certificate = ways, certificate
        self._undoings: dict[Finding | None, _Undoing] = {}

    def written(self, ideal: SiteInstruction, finding: Finding, pair: Pair) -> list[Placed]:
        """The rule's instructions. The sites themselves write the pulses that come first."""
        if finding.fills:
            pair[1].narrow()
        for site, size in zip(pair, ideal.dims, strict=True):
            site.resize(size)
        if finding in self._undoings:
            role, native = "close", _undo(self._undoings.pop(finding), pair)
        else:
            role, native = self._do(finding, pair)
        native = self._certificate.noted(role, ideal, native, pair)
        if finding.empties:
            pair[1].narrow()
        return native

    def _do(self, finding: Finding, pair: Pair) -> tuple[str, list[Placed]]:
        first, second = pair
        squeezed = first.is_squeezed, second.is_squeezed
        way = self._ways.way_for(finding, first, second)
        if way.use == Use.SQUEEZED:
            first.resize(3)
            first.is_squeezed, second.is_squeezed = False, True
        ends = (second, first) if way.is_reversed else pair
        script, before = _prepare(way, ends)
        if way.use.is_undone:
            after = [site.level_basis.copy() for site in pair]
            self._undoings[finding.undoer] = _Undoing(script, before, after, squeezed[0])
        elif way.use == Use.EMPTY:
            second.size = 2
        role = "open" if way.use.is_undone else "empty" if way.use == Use.EMPTY else "exact"
        return role, _placed(script.lines, ends)


def _prepare(way: StepWay, ends: Pair) -> tuple[Script, list[np.ndarray]]:
    """Write the pulses before a rule's gates, and set the level bases to those after them.

    Returns the rule and, if it is to be undone, the level bases just before its gates.
    """
    level_bases = [site.level_basis.dot(basis) for site, basis in zip(ends, way.bases, strict=True)]
    (script, layouts), before = way.variants.choose(level_bases), []
    for end, (site, level_basis) in enumerate(zip(ends, level_bases, strict=True)):
        pulses = site.drive.align(level_basis, way.variants.classes[end], layouts[end])
        if end and way.use in (Use.FILL, Use.EMPTY):  # These need each state's phase, too.
            levels = list(script.layouts[end])
            level_basis[levels] *= level_basis[levels, range(len(levels))].conj()[:, None]
        if (opening := script.openings[end]) is not None:
            before.append(opening @ level_basis @ way.bases[end].conj().T)
            site.move_to(before[-1])
        else:
            site.write(pulses)
            if way.use.is_undone:
                before.append(level_basis @ way.bases[end].conj().T)
        site.level_basis = script.leftovers[end].dot(level_basis).dot(way.returns[end])
    return script, before


def _undo(undoing: _Undoing, pair: Pair) -> list[Placed]:
    for site, after, before in zip(pair, undoing.after, undoing.before, strict=True):
        site.move_to(after)
        site.level_basis = before
    pair[0].is_squeezed, pair[1].is_squeezed, pair[1].size = undoing.first_was_squeezed, False, 2
    return _placed(undoing.script.inverse_lines, pair)


def _placed(lines: list[ScriptLine], ends: Pair) -> list[Placed]:
    return [Placed(each, tuple([ends[end].site for end in on])) for each, on in lines]


# Holds back plain one-qubit gates, so that they can merge with the pulses next to them.


class PlainTurns:
    """Each site's gates, until something else acts on it.

    Attributes:
        held: gates that are written as they are, unless they merge.
        owed: the gate that is left of a site's level basis. It comes before those.
        phase: the global phase that the gates written so far leave out.
    """

    def __init__(self, placed: list[Placed], translator: Translator) -> None:
        self.phase, self._placed, self._translator = 0.0, placed, translator
        self.held: dict[int, list[Placed]] = {}
        self.owed: dict[int, Matrix] = {}

    def hold(self, placed: Placed) -> None:
        self.held.setdefault(placed.sites[0], []).append(placed)

    def take(self, site: int) -> Matrix | None:
        """The product of all that is held back on the site, which is then no longer written."""
        total = self.owed.pop(site, None)
        for placed in self.held.pop(site, ()):
            gate = matrix_of(placed.operation)
            total = gate if total is None else product(gate, total)
        return total

    def flush(self, site: int) -> None:
        if site not in self.owed:
            self._placed += self.held.pop(site, ())
        elif gate := self.take(site):
            decomposition = self._translator.basis(site).decompose(gate, False)
            self._placed += [Placed(each, (site,)) for each in decomposition.gates]
            self.phase += decomposition.phase


# One-site instructions with unbound angles, as free phases between fixed pulses.


def phases_for(diagonal: SiteInstruction, site: RebasedSite) -> FramePhases:
    """Bring the states of each phase to levels of their own, and give those levels' phases."""
    site.resize(diagonal.dims[0])
    rates = np.angle(at_unit_angle(diagonal).level_matrix().diagonal()).round(6)
    distinct, per_state = np.unique(rates, return_inverse=True)
    classes = site.drive.classes(per_state)
    layouts = np.array(sorted(set(itertools.permutations(classes.tolist()))))
    layout = layouts[site.drive.costs(site.level_basis, classes, layouts).argmin()]
    site.write(site.drive.align(site.level_basis, classes, layout))
    angles = {
        each: rate * diagonal.params[-1] for each, rate in enumerate(distinct.tolist()) if rate
    }
    return FramePhases([angles.get(each, 0.0) for each in layout.tolist()])
