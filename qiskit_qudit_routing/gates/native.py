"""The instructions that hardware runs: pulses, free phases and two-site gates.

Each is defined on all the levels that its sites have.
"""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Operation

from .base import SiteInstruction, Wire, check_dimension
from .evolution import GeneratedGate, check_hermitian
from .one_site import Angle, LevelPhase, bound_angle, level_pair
from .unitary import check_two_site_unitary, two_dimensions

GATE_NAME = re.compile(r"[a-z][a-z0-9_]*")


class NativeInstruction(SiteInstruction):
    """The base class. On two sites, one such instruction counts as one gate."""

    def varied(self, params: list[Angle] | None = None, label: str | None = None) -> Self:
        """A copy with other angles or another label, made much faster than a new instruction."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other.params = self.params if params is None else params
        other.label = label or self.label
        return other


class LevelPulse(NativeInstruction):
    """Qiskit's ``R(theta, phi)`` on levels ``a < b`` of a site of ``dim`` levels: one pulse."""

    kind = "pulse"

    def __init__(self, a: int, b: int, theta: Angle, phi: Angle, dim: int) -> None:
        self.levels = a, b = level_pair(a, b, check_dimension(dim))
        if a > b:
            raise ValueError(f"give a pulse's lower level first, not {a} and then {b}")
        super().__init__((dim,), [theta, phi], f"R {a}-{b}", variant=f"{a}_{b}")

    @classmethod
    def from_name(cls, variant: str, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        a, _, b = variant.partition("_")
        if not (a.isdigit() and b.isdigit()):
            raise ValueError(f"a pulse's name must give its two levels, not '{variant}'")
        theta, phi = params
        return cls(int(a), int(b), theta, phi, dims[0])

    def level_matrix(self) -> np.ndarray:
        theta, phi = map(bound_angle, self.params)
        (a, b), matrix = self.levels, np.eye(self.dims[0], dtype=complex)
        matrix[a, a] = matrix[b, b] = math.cos(theta / 2)
        matrix[b, a] = -1j * cmath.rect(math.sin(theta / 2), phi)
        matrix[a, b] = -1j * cmath.rect(math.sin(theta / 2), -phi)
        return matrix

    def inverse(self, annotated: bool = False) -> LevelPulse:
        return LevelPulse(*self.levels, -self.params[0], self.params[1], self.dims[0])


class FramePhases(NativeInstruction):
    """Multiplies level k by ``exp(i angles[k])``. It is free: later pulses shift their phases."""

    kind = "phases"

    def __init__(self, angles: Sequence[Angle]) -> None:
        super().__init__((len(angles),), angles, "phases")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(params)

    def level_matrix(self) -> np.ndarray:
        return np.diag(np.exp(1j * np.array([bound_angle(angle) for angle in self.params])))

    def on_wires(self) -> tuple[Operation, list[Wire]] | None:
        if not self.is_parameterized():
            return None
        circuit = QuantumCircuit((self.dims[0] - 1).bit_length(), name="level_phases")
        for level, angle in enumerate(self.params):
            gate, wires = LevelPhase(level, angle, self.dims[0]).phase_on_wires()
            circuit.append(gate, [bit for _, bit in wires])
        return circuit.to_gate(), [(0, bit) for bit in range(circuit.num_qubits)]

    def inverse(self, annotated: bool = False) -> FramePhases:
        return FramePhases([-angle for angle in self.params])


class _FixedPairGate(NativeInstruction):
    """A two-site gate with no parameter."""

    _symbol: ClassVar[str]

    def __init__(self, dims: Sequence[int]) -> None:
        super().__init__(two_dimensions(dims), [], self._symbol)

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims, *params)


class FluxCZ(_FixedPairGate):
    """E(π), the CZ pulse of tunable transmons: it negates ``|11⟩`` and ``|02⟩``.

    The first digit is the first site's level.
    """

    kind = "flux_cz"
    _symbol = "E(π)"

    def level_matrix(self) -> np.ndarray:
        signs = np.ones(self.dims[::-1], dtype=complex)
        signs[1, 1] = signs[2:3, 0] = -1
        return np.diag(signs.ravel())

    def inverse(self, annotated: bool = False) -> FluxCZ:
        return FluxCZ(self.dims)


class HalfExchange(NativeInstruction):
    """E(±π/2), half of that pulse: it exchanges ``|11⟩`` and ``|02⟩``, with a factor of ∓i."""

    kind = "half_exchange"

    def __init__(self, dims: Sequence[int], sign: int = 1) -> None:
        dims = two_dimensions(dims)
        if sign not in (1, -1):
            raise ValueError(f"the sign must be 1 or -1, not {sign!r}")
        if dims[1] < 3:
            raise ValueError("a half exchange needs level 2 of its second site")
        super().__init__(dims, [int(sign)], "E(π/2)" if sign == 1 else "E(-π/2)")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        (sign,) = params
        return cls(dims, sign)

    def level_matrix(self) -> np.ndarray:
        states = [1 + self.dims[0], 2 * self.dims[0]]
        matrix = np.eye(math.prod(self.dims), dtype=complex)
        matrix[states, states] = 0
        matrix[states, states[::-1]] = -1j * self.params[0]
        return matrix

    def inverse(self, annotated: bool = False) -> HalfExchange:
        return HalfExchange(self.dims, -self.params[0])


class CrossKerr(_FixedPairGate):
    """CZ_d: multiplies ``|x, y⟩`` by ``exp(2πi xy/d)``, where d is the larger of ``dims``."""

    kind = "cross_kerr"
    _symbol = "CZ_d"
    _sign: ClassVar[int] = 1

    def level_matrix(self) -> np.ndarray:
        d = max(self.dims)
        products = np.outer(range(self.dims[1]), range(self.dims[0])).ravel() % d
        return np.diag(np.exp(self._sign * 2j * np.pi * products / d))

    def inverse(self, annotated: bool = False) -> CrossKerr:
        return (CrossKerrInverse if self._sign == 1 else CrossKerr)(self.dims)


class CrossKerrInverse(CrossKerr):
    """The inverse of :class:`CrossKerr`."""

    kind = "cross_kerr_dg"
    _symbol, _sign = "CZ_d†", -1


class TunableGate(GeneratedGate, NativeInstruction):
    """A two-site gate that runs at any angle. Its error and duration follow that angle."""

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims, *params)


class MolmerSorensen(TunableGate):
    """``exp(-i theta X01⊗X01)``, where X01 exchanges levels 0 and 1 and is zero above them."""

    kind = "molmer_sorensen"

    def __init__(self, dims: Sequence[int], theta: Angle) -> None:
        super().__init__(two_dimensions(dims), [theta], "MS")

    def generator(self) -> np.ndarray:
        states = [0, 1, self.dims[0], self.dims[0] + 1]
        matrix = np.zeros((math.prod(self.dims),) * 2, dtype=complex)
        matrix[states, states[::-1]] = 1
        return matrix

    def level_matrix(self) -> np.ndarray:
        theta, flip = bound_angle(self.params[0]), self.generator()
        return np.eye(len(flip)) + (math.cos(theta) - 1) * flip @ flip - 1j * math.sin(theta) * flip


class LightShift(TunableGate):
    """G(theta) of Hrmo et al.: multiplies ``|j, k⟩`` by ``exp(i theta)`` wherever j ≠ k."""

    kind = "light_shift"

    def __init__(self, dims: Sequence[int], theta: Angle) -> None:
        super().__init__(two_dimensions(dims), [theta], "G")

    def generator(self) -> np.ndarray:
        return np.diag(np.eye(self.dims[1], self.dims[0]).ravel() - 1 + 0j)


class CustomTunableGate(TunableGate):
    """``exp(-i theta generator)``: a gate of a user's ``GateSet``, with its name there."""

    kind = "tunable"

    def __init__(
        self, gate_name: str, generator: ArrayLike, theta: Angle, dims: Sequence[int]
    ) -> None:
        self.gate_name, dims = _checked_name(gate_name), two_dimensions(dims)
        params = [check_hermitian(generator, dims), theta]
        super().__init__(dims, params, gate_name, variant=gate_name)

    @classmethod
    def from_name(cls, variant: str, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        generator, theta = params
        return cls(variant, generator, theta, dims)

    def generator(self) -> np.ndarray:
        return self.params[0]


class CustomPairGate(NativeInstruction):
    """A two-site gate of a user's ``GateSet``: its name there, and its matrix in Qiskit's order."""

    kind = "custom"

    def __init__(self, gate_name: str, matrix: ArrayLike, dims: Sequence[int]) -> None:
        self.gate_name = _checked_name(gate_name)
        unitary, dims = check_two_site_unitary(matrix, dims)
        super().__init__(dims, [unitary], gate_name, variant=gate_name)

    @classmethod
    def from_name(cls, variant: str, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        (matrix,) = params
        return cls(variant, matrix, dims)

    def level_matrix(self) -> np.ndarray:
        return self.params[0]

    def inverse(self, annotated: bool = False) -> CustomPairGate:
        name = self.gate_name
        name = name.removesuffix("_dg") if name.endswith("_dg") else f"{name}_dg"
        return CustomPairGate(name, self.params[0].conj().T, self.dims)


def _checked_name(gate_name: str) -> str:
    if not isinstance(gate_name, str) or not GATE_NAME.fullmatch(gate_name):
        raise ValueError(
            "a gate's name is a small letter and then small letters, digits or _, not "
            f"{gate_name!r}"
        )
    return gate_name
