"""What a check found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ..console import encodable

Status = Literal["passed", "failed", "not checked"]


@dataclass(frozen=True)
class Verification:
    """The result of ``verify``, truthy only if the circuits were found equivalent.

    Attributes:
        status: "passed", "failed" (they differ) or "not checked" (nothing was decided).
        method: "aer" for simulation, or "replay".
        reason: what was shown, where the circuits differ, or what stood in the way.
    """

    status: Status
    method: str
    reason: str

    def __bool__(self) -> bool:
        return self.status == "passed"

    def __str__(self) -> str:
        method = "simulation" if self.method == "aer" else self.method
        return encodable(f"{self.status} ({method}): {self.reason}")


class Different(Exception):
    """The routed circuit is wrong."""


class Undecided(Exception):
    """The method cannot tell."""


def too_coarse(distance: float, tolerance: float) -> Undecided:
    return Undecided(
        f"the circuits were shown equal to within {distance:.2g}, but not within {tolerance:g}. "
        "Qiskit's own passes drop small rotations: if that is expected, give a larger tolerance"
    )
