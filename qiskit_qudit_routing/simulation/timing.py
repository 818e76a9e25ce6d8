"""Places the waits, during which sites decay, between a circuit's steps.

Operations run as late as possible. A gate acts at the middle of its slot, so its sites decay
for half its duration before it and half after. Control flow stops the whole chip: every site
waits for it, and for as long as the branch that is taken lasts.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..hardware.schedule import starts_before_end
from .figures import NoiseTable
from .slots import Slot, Stop
from .steps import Apply, Classical, Clear, NoisyStep, Read, Wait


class Timer:
    """Puts a wait before each slot's steps, for the time since its sites last acted."""

    def __init__(self, figures: NoiseTable, active: set[int]) -> None:
        self._fading = {site for site in active if figures.coherence(site)}
        self._active = active
        self._finished: set[int] = set()

    def place(self, slots: Sequence[Slot | Stop], started: set[int]) -> list[NoisyStep]:
        """``started`` holds the sites that may have left level 0, and is kept up to date."""
        steps: list[NoisyStep] = []
        stretch: list[Slot] = []
        for slot in slots:
            if isinstance(slot, Slot):
                stretch.append(slot)
                continue
            steps += self._place_stretch(stretch, started)
            stretch = []
            if slot.blocks:
                started |= self._active
            blocks = tuple((block, self.place(inner, started)) for block, inner in slot.blocks)
            steps.append(Classical(slot.item, blocks))
        return steps + self._place_stretch(stretch, started)

    def _place_stretch(self, slots: list[Slot], started: set[int]) -> list[NoisyStep]:
        moments, length = _times_before_end(slots)
        last = dict.fromkeys(started, length)
        steps: list[NoisyStep] = []
        for slot, moment in zip(slots, moments, strict=True):
            if slot.steps and not slot.commutes_with_waits:
                for site in slot.sites:
                    steps += self._wait(site, last.get(site, moment) - moment)
                    last[site] = moment
            for step in slot.steps:
                if isinstance(step, Apply):
                    started.update(step.sites)
                elif isinstance(step, Read) and step.final:
                    self._finished.add(step.site)
                if not isinstance(step, Clear) or step.site in started:
                    steps.append(step)
        for site in sorted(last):
            steps += self._wait(site, last[site])
        return steps

    def _wait(self, site: int, time: float) -> list[NoisyStep]:
        # Rounding lets equal waits share one channel.
        time = round(time, 15)
        if time <= 0 or site not in self._fading or site in self._finished:
            return []
        return [Wait(site, time)]


def _times_before_end(slots: list[Slot]) -> tuple[list[float], float]:
    """How long before the end each slot's steps happen, and the length of the whole."""
    starts = starts_before_end([slot.sites for slot in slots], [slot.duration for slot in slots])
    moments = [start - slot.duration * slot.lead for slot, start in zip(slots, starts, strict=True)]
    return moments, max(starts, default=0.0)
