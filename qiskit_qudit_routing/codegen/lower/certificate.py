"""The certificate by which ``verify`` reads native gates back as the ideal ones they stand for.

docs/reference/formats.md describes its format.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...gates import SiteInstruction
from ...ir.program import Placed
from .sites import Ideal, RebasedSite

VERSION = 1


class CertificateEntry(NamedTuple):
    """One step. Each list has an item for each of its sites, in the ideal instruction's order.

    Attributes:
        role: "exact", "empty", "open", "close" or "phases".
        ideal: the instruction; for "phases", with 1 in place of its unbound angle.
        gates: how many native instructions on all of its sites it takes.
        is_reversed: whether the first of them has the sites the other way round.
        before: the ideal one-site gates since the site last had a plain level basis, if it has had
            no step since then.
        after: those that follow, up to its next step. They are added as they come.
        level_bases: the level bases after the step, each with its columns that may be occupied.
    """

    role: str
    ideal: SiteInstruction
    gates: int
    is_reversed: bool
    before: Sequence[list[Ideal]]
    after: Sequence[list[Ideal]]
    level_bases: list[tuple[bytes, list[int]]]


class Certificate:
    """The entries of a whole circuit. Only a circuit that is kept needs its text."""

    def __init__(self) -> None:
        self._entries: list[CertificateEntry] = []

    def noted(
        self, role: str, ideal: SiteInstruction, native: list[Placed], sites: Sequence[RebasedSite]
    ) -> list[Placed]:
        """A step's native instructions, of which the first has its entry's number in its label."""
        first, (before, after) = native[0], zip(*[site.start_step() for site in sites], strict=True)
        gates = sum([len(each.sites) == len(sites) for each in native])
        level_bases = (
            [(site.level_basis.tobytes(), site.states) for site in sites] if len(sites) == 2 else []
        )
        label = f"{first.operation.label} #{len(self._entries)}"
        is_reversed = first.sites[0] != sites[0].site
        self._entries.append(
            CertificateEntry(role, ideal, gates, is_reversed, before, after, level_bases)
        )
        return [Placed(first.operation.varied(label=label), first.sites), *native[1:]]

    def __str__(self) -> str:
        packer = _CertificatePacker()
        steps = [packer.step(entry) for entry in self._entries]
        listing = json.dumps({"version": VERSION, "ideal": packer.ideal, "steps": steps})
        data = b"".join([listing.encode(), b"\n", *packer.matrices])
        return base64.b64encode(zlib.compress(data, 1)).decode()


class _CertificatePacker:
    """Numbers the ideal gates and the matrices, keeping each once."""

    def __init__(self) -> None:
        self.ideal: list[Any] = []
        self.matrices: dict[bytes, list[int]] = {}
        self._numbers: dict[object, int] = {}
        self._entries_so_far = 0

    def step(self, entry: CertificateEntry) -> list[Any]:
        ideal = self._number(entry.ideal)
        lists = (
            [list(map(self._number, each)) for each in part] for part in (entry.before, entry.after)
        )
        level_bases = [
            [self._span(level_basis), states] for level_basis, states in entry.level_bases
        ]
        return [entry.role, ideal, entry.gates, entry.is_reversed, *lists, level_bases]

    def _number(self, ideal: Ideal) -> int:
        key = ideal if isinstance(ideal, tuple) else id(ideal)
        if key not in self._numbers:
            self._numbers[key] = len(self.ideal)
            if isinstance(ideal, tuple):
                self.ideal.append(["plain", self._param(np.array(ideal))])
            else:
                self.ideal.append([ideal.name, *map(self._param, ideal.params)])
        return self._numbers[key]

    def _param(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._span(value.astype("<c16").tobytes())
        return value if isinstance(value, int) else float(value)

    def _span(self, matrix: bytes) -> list[int]:
        """Where a matrix's entries start and end, among those of all."""
        if matrix not in self.matrices:
            start, self._entries_so_far = (
                self._entries_so_far,
                self._entries_so_far + len(matrix) // 16,
            )
            self.matrices[matrix] = [start, self._entries_so_far]
        return self.matrices[matrix]
