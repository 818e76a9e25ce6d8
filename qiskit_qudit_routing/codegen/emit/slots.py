"""Each site has two slots, for its low bit and its high bit. They are numbered site by site."""

from __future__ import annotations

LOW, HIGH = 0, 1


def slot_at(site: int, bit: int = LOW) -> int:
    return 2 * site + bit


def site_of(slot: int) -> int:
    return slot >> 1


def bit_of(slot: int) -> int:
    return slot & 1
