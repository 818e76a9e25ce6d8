"""Named gates on one or two qudits of any dimension. The first site controls."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .base import (
    SiteInstruction,
    check_dimension,
    check_level,
    pack_levels,
    permutation_matrix,
    unpack_levels,
)
from .one_site import check_unitary, level_pair
from .unitary import TOLERANCE, check_matrix_size, two_dimensions


class QuditFourier(SiteInstruction):
    """QFT_d: sends level x to the sum over k of ``exp(2πi xk/d) |k⟩ / √d``."""

    kind = "qudit_fourier"
    _sign: ClassVar[int] = 1

    def __init__(self, d: int) -> None:
        super().__init__((d,), [], "QFT" if self._sign == 1 else "QFT†")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0], *params)

    def level_matrix(self) -> np.ndarray:
        d = self.dims[0]
        products = np.outer(range(d), range(d)) % d
        return np.exp(self._sign * 2j * np.pi * products / d) / np.sqrt(d)

    def inverse(self, annotated: bool = False) -> QuditFourier:
        return (QuditFourierInverse if self._sign == 1 else QuditFourier)(self.dims[0])


class QuditFourierInverse(QuditFourier):
    """The inverse of :class:`QuditFourier`."""

    kind = "qudit_fourier_dg"
    _sign = -1


class QuditNegate(SiteInstruction):
    """X_d of Garcia-Escartin and Chamorro-Posada: sends level x to -x modulo d."""

    kind = "qudit_negate"

    def __init__(self, d: int) -> None:
        super().__init__((d,), [], "negate")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0], *params)

    def level_matrix(self) -> np.ndarray:
        return permutation_matrix([-level % self.dims[0] for level in range(self.dims[0])])

    def inverse(self, annotated: bool = False) -> Self:
        return self.copy()


class QuditShift(SiteInstruction):
    """Adds ``amount`` to the level, modulo d."""

    kind = "qudit_shift"

    def __init__(self, d: int, amount: int = 1) -> None:
        super().__init__((d,), [check_amount(amount, check_dimension(d))], "add")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0], *params)

    def level_matrix(self) -> np.ndarray:
        return shift_matrix(self.params[0], self.dims[0])

    def inverse(self, annotated: bool = False) -> QuditShift:
        return QuditShift(self.dims[0], -self.params[0])


class LevelHadamard(SiteInstruction):
    """Funahashi's H_ab: the Hadamard gate with level ``a`` as its 0 and level ``b`` as its 1."""

    kind = "level_h"

    def __init__(self, a: int, b: int, dim: int = 4) -> None:
        super().__init__((dim,), level_pair(a, b, check_dimension(dim)), "H")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(params[0], params[1], dims[0])

    def level_matrix(self) -> np.ndarray:
        return hadamard_matrix(self.params[0], self.params[1], self.dims[0])

    def inverse(self, annotated: bool = False) -> Self:
        return self.copy()


class LevelSign(SiteInstruction):
    """Funahashi's M_b: negates one ``level`` of a site of ``dim`` levels."""

    kind = "level_z"

    def __init__(self, level: int, dim: int = 4) -> None:
        super().__init__((dim,), [check_level(level, check_dimension(dim))], "M")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(params[0], dims[0])

    def level_matrix(self) -> np.ndarray:
        return np.diag(np.where(np.arange(self.dims[0]) == self.params[0], -1, 1 + 0j))

    def inverse(self, annotated: bool = False) -> Self:
        return self.copy()


def check_amount(amount: Any, d: int) -> int:
    """``amount`` modulo d, or a ValueError unless it is a whole number that changes a level."""
    if not isinstance(amount, numbers.Real) or amount not in range(1 - d, d) or amount == 0:
        raise ValueError(
            f"the amount must be a whole number from 1 to {d - 1}, or its negative, not {amount!r}"
        )
    return int(float(amount)) % d


def shift_matrix(amount: int, dim: int) -> np.ndarray:
    return np.roll(np.eye(dim, dtype=complex), amount, axis=0)


def hadamard_matrix(a: int, b: int, dim: int) -> np.ndarray:
    matrix = np.eye(dim, dtype=complex)
    matrix[np.ix_([a, b], [a, b])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    return matrix


# Two-qudit gates in which the level of the first site chooses what the second undergoes.


class LevelControlled(SiteInstruction):
    """The base class: a gate that applies ``action(level)`` to the second site."""

    def action(self, level: int) -> np.ndarray:
        """The unitary on the second site while the first is at ``level``."""
        raise NotImplementedError

    def level_matrix(self) -> np.ndarray:
        check_matrix_size(self.dims, f"'{self.name}'")
        return multiplexed_matrix([self.action(level) for level in range(self.dims[0])])

    def ranks(self) -> tuple[int, int] | None:
        identity = np.eye(self.dims[1])
        reflection, fires = None, 0
        for action in map(self.action, range(self.dims[0])):
            if np.abs(action - identity).max() < TOLERANCE:
                continue
            reflection = action.conj().T if reflection is None else reflection
            if np.abs(action - reflection).max() > TOLERANCE:
                return None
            fires += 1
        if reflection is None:
            return 0, 0
        return fires, round((self.dims[1] - np.trace(reflection).real) / 2)


class ControlledAdd(LevelControlled):
    """On ``control_levels``, add ``amount`` to the second site, modulo its dimension.

    With the one control level d - 1 it is the distant gate that Saha et al. route.
    """

    kind = "level_cadd"

    def __init__(self, control_levels: Iterable[int], amount: int, dims: Sequence[int]) -> None:
        dims = two_dimensions(dims)
        mask, amount = pack_levels(control_levels, dims[0]), check_amount(amount, dims[1])
        self.control_levels = unpack_levels(mask)
        super().__init__(dims, [mask, amount], f"if {_listed(self.control_levels)}: +{amount}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(unpack_levels(params[0]), params[1], dims)

    def action(self, level: int) -> np.ndarray:
        return shift_matrix(self.params[1] * (level in self.control_levels), self.dims[1])

    def inverse(self, annotated: bool = False) -> ControlledAdd:
        return ControlledAdd(self.control_levels, -self.params[1], self.dims)


class ControlledUnitary(LevelControlled):
    """Funahashi's C^a(U): on ``control_levels`` of ``control_dim``, apply ``matrix``."""

    kind = "level_cu"

    def __init__(self, control_levels: Iterable[int], matrix: ArrayLike, control_dim: int) -> None:
        mask = pack_levels(control_levels, check_dimension(control_dim))
        unitary = check_unitary(matrix)
        self.control_levels = unpack_levels(mask)
        label = f"if {_listed(self.control_levels)}: U"
        super().__init__((control_dim, len(unitary)), [mask, unitary], label)

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(unpack_levels(params[0]), params[1], dims[0])

    def action(self, level: int) -> np.ndarray:
        return self.params[1] if level in self.control_levels else shift_matrix(0, self.dims[1])

    def inverse(self, annotated: bool = False) -> ControlledUnitary:
        return ControlledUnitary(self.control_levels, self.params[1].conj().T, self.dims[0])


class Multiplexer(LevelControlled):
    """Applies ``unitaries[k]`` to the second site while the first is at level k."""

    kind = "level_mux"

    def __init__(self, unitaries: Iterable[ArrayLike]) -> None:
        actions = list(map(check_unitary, unitaries)) if isinstance(unitaries, Iterable) else []
        sizes = sorted({len(action) for action in actions})
        if len(sizes) != 1:
            raise ValueError(f"give one unitary per control level, all of one size, not {sizes}")
        super().__init__((len(actions), sizes[0]), [np.array(actions)], "if k: U_k")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(params[0])

    def action(self, level: int) -> np.ndarray:
        return self.params[0][level]

    def inverse(self, annotated: bool = False) -> Multiplexer:
        return Multiplexer(self.params[0].conj().transpose(0, 2, 1))


def multiplexed_matrix(actions: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The matrix, in Qiskit's order, that applies ``actions[k]`` at the first site's level k."""
    controls, targets = len(actions), len(actions[0])
    matrix = np.zeros((targets, controls, targets, controls), dtype=complex)
    for level, action in enumerate(actions):
        matrix[:, level, :, level] = action
    return matrix.reshape(controls * targets, -1)


def _listed(levels: Sequence[int]) -> str:
    return "|".join(map(str, levels))


# Two-qudit gates of arithmetic modulo d. The first site controls.


class _TwoDigits(LevelControlled):
    """A gate on two sites of d levels that has no parameter but d."""

    _symbol: ClassVar[str]
    _sign: ClassVar[int] = 1

    def __init__(self, d: int) -> None:
        super().__init__((d, d), [], self._symbol)

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0], *params)


class QuditSum(_TwoDigits):
    """CX_d, also called SUM or the generalised CNOT: ``|x, y⟩ → |x, y + x⟩``."""

    kind = "qudit_sum"
    _symbol = "SUM"

    def action(self, level: int) -> np.ndarray:
        return shift_matrix(self._sign * level, self.dims[1])

    def inverse(self, annotated: bool = False) -> QuditSum:
        return (QuditSumInverse if self._sign == 1 else QuditSum)(self.dims[0])


class QuditSumInverse(QuditSum):
    """CX_d†: ``|x, y⟩ → |x, y - x⟩``."""

    kind = "qudit_sum_dg"
    _symbol, _sign = "SUM†", -1


class QuditCZ(_TwoDigits):
    """CZ_d: multiplies ``|x, y⟩`` by ``exp(2πi xy/d)``."""

    kind = "qudit_cz"
    _symbol = "CZ_d"

    def action(self, level: int) -> np.ndarray:
        d = self.dims[1]
        return np.diag(np.exp(self._sign * 2j * np.pi * (level * np.arange(d) % d) / d))

    def inverse(self, annotated: bool = False) -> QuditCZ:
        return (QuditCZInverse if self._sign == 1 else QuditCZ)(self.dims[0])


class QuditCZInverse(QuditCZ):
    """The inverse of :class:`QuditCZ`."""

    kind = "qudit_cz_dg"
    _symbol, _sign = "CZ_d†", -1


class QuditCXTilde(_TwoDigits):
    """CX~ of Garcia-Escartin and Chamorro-Posada: ``|x, y⟩ → |x, -x - y⟩``, its own inverse."""

    kind = "qudit_cx_tilde"
    _symbol = "CX~"

    def action(self, level: int) -> np.ndarray:
        d = self.dims[1]
        return permutation_matrix([(-level - target) % d for target in range(d)])

    def inverse(self, annotated: bool = False) -> Self:
        return self.copy()


class DigitSum(LevelControlled):
    """Adds the first site's upper digit to the second's, modulo d; ``sign=-1`` subtracts it.

    Each site's level is ``data + below * digit``, where ``below`` gives the number of levels
    that each site's own data takes (1 if the digit is all that it holds). ``DigitSum(2, (d, d))``
    acts as C_Xc^{+d}, and ``DigitSum(d, (d, d))`` passes a whole digit over sites of d² levels.
    """

    kind = "digit_sum"

    def __init__(self, d: int, below: Sequence[int], sign: int = 1) -> None:
        d = check_dimension(d)
        is_pair = isinstance(below, Sequence) and len(below) == 2
        if not is_pair or not all(isinstance(n, numbers.Integral) and int(n) > 0 for n in below):
            raise ValueError(f"below needs two numbers of levels, each 1 or more, not {below!r}")
        if sign not in (1, -1):
            raise ValueError(f"the sign must be 1 or -1, not {sign!r}")
        label = "+digit" if sign == 1 else "-digit"
        super().__init__([d * levels for levels in below], [d, int(sign)], label)

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        d = check_dimension(check_level(params[0], dims[0] + 1))  # QPY gives it back as a float.
        return cls(d, [dim // d for dim in dims], params[1])

    def action(self, level: int) -> np.ndarray:
        d, sign = self.params
        digit = level // (self.dims[0] // d)
        return shift_matrix(sign * digit * (self.dims[1] // d), self.dims[1])

    def inverse(self, annotated: bool = False) -> DigitSum:
        return DigitSum.from_parts(self.dims, [self.params[0], -self.params[1]])
