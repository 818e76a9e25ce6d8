"""What work between two sites is made of: a set's two-site gates on that edge, and pulses."""

from __future__ import annotations

import hashlib
import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...gates import NativeInstruction
from ...gates.evolution import ProductBasis, eigensystem, product_basis
from ...gates.native import TunableGate
from ...gates.one_site import Angle
from ...gates.unitary import with_sites_exchanged
from ..gate_sets import GateSet
from .drive import Drive, transitions_of
from .shapes import Barred, Dims

_USEFUL_PHASES = (math.pi, math.pi / 2, 2 * math.pi / 3, math.pi / 4)
_MOST_GAPS = 3
_EXACT = 1e-13


class GateUse(NamedTuple):
    """A tool by its number, with an angle if it is tunable."""

    tool: int
    angle: float | None = None


class Tool:
    """A two-site gate, one way round. Its matrices and ``forbidden`` follow the toolbox's order."""

    def __init__(
        self, instruction: NativeInstruction, is_reversed: bool, forbidden: np.ndarray, dims: Dims
    ) -> None:
        self.instruction, self.is_reversed, self.forbidden = instruction, is_reversed, forbidden
        self._dims, self.is_tunable = dims, isinstance(instruction, TunableGate)
        own = instruction.generator() if self.is_tunable else instruction.level_matrix()
        self.action = with_sites_exchanged(own, dims[::-1]) if is_reversed else own
        """The generator of a tunable gate, and otherwise the matrix."""

    def matrix(self, angle: float | None) -> np.ndarray:
        if angle is None:
            return self.action
        energies, states = self.eigensystem
        return states * np.exp(-1j * angle * energies) @ states.conj().T

    def at(self, angle: Angle | None) -> NativeInstruction:
        return self.instruction if angle is None else self.instruction.at(angle)

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        return eigensystem(self.action)

    @cached_property
    def period(self) -> float:
        """The angle after which a tunable gate repeats, if its eigenvalues are whole numbers."""
        energies = self.eigensystem[0]
        return math.tau if np.abs(energies - energies.round()).max() < _EXACT else math.inf

    @cached_property
    def product_basis(self) -> ProductBasis | None:
        """If one-site gates make it diagonal, as they do the ions'. A fixed gate has angle 1."""
        if self.is_tunable:
            return product_basis(self.action, self._dims)
        if np.abs(self.action - np.diag(self.action.diagonal())).max() > _EXACT:
            return None
        return product_basis(np.diag(-np.angle(self.action.diagonal())), self._dims)

    @property
    def generic_matrix(self) -> np.ndarray:
        """At an angle that is nothing special."""
        return self.matrix(1.0 if self.is_tunable else None)

    def useful_angles(self) -> list[float | None]:
        """Those at which a tunable gate's phases are simple shares of a turn, smallest first."""
        if not self.is_tunable:
            return [None]
        energies = self.eigensystem[0]
        gaps = {round(abs(a - b), 9): abs(a - b) for a, b in itertools.combinations(energies, 2)}
        kept = [gaps[key] for key in sorted(gaps) if key][:_MOST_GAPS]
        angles = {round(phase / gap, 9): phase / gap for phase in _USEFUL_PHASES for gap in kept}
        return [sign * float(angles[key]) for key in sorted(angles) for sign in (1, -1)]


class Toolbox:
    """The gates and transitions that a set has between sites of ``dims`` levels.

    Attributes:
        settings: each fixed gate, and each tunable one at a few useful angles.
        drives: per site, with every pulse equally dear.
    """

    def __init__(self, gate_set: GateSet, dims: Dims, barred: Barred = ()) -> None:
        self.dims, self.transitions = dims, [transitions_of(gate_set, dim) for dim in dims]
        self.tools: list[Tool] = []
        for gate, is_reversed in itertools.product(gate_set.gates, (False, True)):
            own = (dims[1], dims[0]) if is_reversed else dims
            forbidden = np.array(
                [[(x, y) in gate.forbidden for x in range(own[0])] for y in range(own[1])]
            )
            banned = (forbidden.T if is_reversed else forbidden).ravel()
            for instruction in () if (gate.name, is_reversed) in barred else gate.instructions(own):
                self._add(Tool(instruction, is_reversed, banned, dims))
        self.settings = [
            GateUse(number, angle)
            for number, tool in enumerate(self.tools)
            for angle in tool.useful_angles()
        ]
        self._inverses = {
            number: other
            for (number, a), (other, b) in itertools.product(enumerate(self.tools), repeat=2)
            if _undoes(b, a)
        }

    @cached_property
    def drives(self) -> list[Drive]:
        pairs = zip(self.dims, self.transitions, strict=True)
        return [Drive(dim, dict.fromkeys(transitions, 1.0)) for dim, transitions in pairs]

    @cached_property
    def fingerprint(self) -> str:
        """The same for toolboxes that can do the same, whatever their sets' names and figures."""
        digest = hashlib.sha256(repr((self.dims, self.transitions)).encode())
        for tool in self.tools:
            entries = np.array([tool.action.real, tool.action.imag]).round(12) + 0.0
            digest.update(entries.tobytes() + tool.forbidden.tobytes() + bytes([tool.is_tunable]))
        return digest.hexdigest()[:24]

    def matrix(self, use: GateUse) -> np.ndarray:
        return self.tools[use.tool].matrix(use.angle)

    def instruction(self, use: GateUse) -> NativeInstruction:
        return self.tools[use.tool].at(use.angle)

    def inverse(self, use: GateUse) -> GateUse | None:
        """The gate that undoes this one exactly, and is allowed on whatever it can give."""
        if use.tool not in self._inverses:
            return None
        return GateUse(self._inverses[use.tool], use.angle and -use.angle)

    def on_site(self, site: int, matrix: np.ndarray) -> np.ndarray:
        """A one-site matrix, as one on both sites."""
        other = np.eye(self.dims[1 - site])
        return np.kron(matrix, other) if site else np.kron(other, matrix)

    def _add(self, tool: Tool) -> None:
        """A gate that is the same either way round is kept once."""
        if not any(
            each.instruction.name.rpartition("_")[0] == tool.instruction.name.rpartition("_")[0]
            and np.array_equal(each.action, tool.action)
            and np.array_equal(each.forbidden, tool.forbidden)
            for each in self.tools
        ):
            self.tools.append(tool)


def _undoes(second: Tool, first: Tool) -> bool:
    if first.is_tunable or second.is_tunable:
        is_inverse = first is second
    else:
        is_inverse = np.abs(second.action @ first.action - np.eye(len(first.action))).max() < _EXACT
    reached = first.action[np.ix_(second.forbidden, ~first.forbidden)]
    return bool(is_inverse and np.abs(reached).max(initial=0) < _EXACT)
