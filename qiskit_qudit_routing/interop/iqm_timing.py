"""Corrects the phase of each ``prx_12`` for the time at which iqm-pulse plays it.

iqm-pulse plays the gate on the 0-1 drive, modulated by the difference of the two frequencies. That
modulation starts anew in each pulse, while the frame of the 1-2 transition keeps turning.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from .instructions import optional

UPPER_PULSE = "prx_12"

_NEIGHBORHOOD = 1  # As in ScheduleBuilder.timeboxes_to_playlist: a gate blocks its couplers too.


class _Pulse(NamedTuple):
    """Its start in samples, and its modulation in turns per sample."""

    start: int
    frequency: float


def with_phases_for_starts(operations: Sequence[Any], builder: Any) -> list[Any]:
    """The ``CircuitOperation``s, made right on the schedule that ``builder`` gives them."""
    corrected, pulses = list(operations), _upper_pulses(operations, builder)
    for index, (start, frequency) in pulses.items():
        arguments = operations[index].args
        phase = (arguments["phase"] + math.tau * (frequency * start % 1)) % math.tau
        corrected[index] = dataclasses.replace(corrected[index], args=arguments | {"phase": phase})
    if _upper_pulses(corrected, builder) != pulses:
        raise ValueError(
            "the builder's schedule depends on the phase of a prx_12, so no correction of the "
            "phases fits it: give prx_12 an implementation whose length is fixed"
        )
    return corrected


def _upper_pulses(operations: Sequence[Any], builder: Any) -> dict[int, _Pulse]:
    """The pulse of each ``prx_12``, by its place among the operations.

    A schedule does not say which operation a pulse is from, and a reset or a CZ may play some of
    its own. But each channel keeps their order, so they are counted.
    """
    whole, played, found = _scheduled(operations, builder), Counter[str](), {}
    raised = {operation.locus for operation in operations if operation.name == UPPER_PULSE}
    for index, operation in enumerate(operations):
        own = _scheduled([operation], builder)
        if (
            operation.name == "prx"
            and operation.locus in raised
            and sum(map(len, own.values())) > 1
        ):
            raise ValueError(
                f"the builder plays a prx on {operation.locus[0]} as several pulses, which is the "
                "same gate on levels 0 and 1 only: use an implementation of one pulse, such as "
                "'drag_crf'"
            )
        if operation.name == UPPER_PULSE:
            channel = builder.get_drive_channel(*operation.locus)
            if list(own) != [channel] or len(own[channel]) != 1 or not own[channel][0].frequency:
                raise ValueError(
                    f"the builder does not play prx_12 on {operation.locus[0]} as one modulated "
                    "pulse on its drive, so its frame is not known: use the implementation "
                    "'modulated_drag_crf' with the frequency of the 1-2 transition or, if the "
                    "electronics keep that frame, pass frame_is_tracked=True and no builder"
                )
            found[index] = whole[channel][played[channel]]
        played.update({channel: len(pulses) for channel, pulses in own.items()})
    return found


def _scheduled(operations: Sequence[Any], builder: Any) -> dict[str, list[_Pulse]]:
    """The IQ pulses on each channel that has any."""
    iq_pulse = optional("iqm.pulse.playlist.instructions", "iqm").IQPulse
    try:
        box = builder.circuit_to_timebox(operations)
        schedule = builder.resolve_timebox(box, neighborhood=_NEIGHBORHOOD)
    except (KeyError, ValueError) as error:
        raise ValueError(
            "the builder cannot schedule the circuit: give names the chip's own, and the builder "
            f"a calibration of each operation on them. iqm-pulse says: {error}"
        ) from error
    pulses: dict[str, list[_Pulse]] = {}
    for channel, segment in schedule.items():
        start = 0
        for instruction in segment:
            if isinstance(instruction, iq_pulse):
                pulse = _Pulse(start, instruction.modulation_frequency)
                pulses.setdefault(channel, []).append(pulse)
            start += instruction.duration
    return pulses
