"""Two-site gates ``I - 2 P⊗Q`` in which P is a set of levels of the first site."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .base import (
    SiteInstruction,
    check_dimension,
    check_level,
    controlled_matrix,
    pack_levels,
    permutation_matrix,
    unpack_levels,
)
from .one_site import BIT_NAMES, check_bit, exchange_matrix, level_pair


class _ControlledReflection(SiteInstruction):
    """Reflects the second site while the first is in one of ``control_levels``."""

    def __init__(
        self, control_levels: Iterable[int], dims: Sequence[int], params: list[int], action: str
    ) -> None:
        mask = pack_levels(control_levels, dims[0])
        self.control_levels = unpack_levels(mask)
        super().__init__(dims, [mask, *params], f"if {_listed(mask)}: {action}")

    def reflection(self) -> np.ndarray:
        """``I - 2 Q``: what the second site undergoes."""
        raise NotImplementedError

    def level_matrix(self) -> np.ndarray:
        return controlled_matrix(self.control_levels, self.dims[0], self.reflection())

    def ranks(self) -> tuple[int, int]:
        trace = np.trace(self.reflection()).real
        return len(self.control_levels), round((self.dims[1] - trace) / 2)

    def inverse(self, annotated: bool = False) -> Self:
        return self.copy()


class ControlledFlip(_ControlledReflection):
    """On ``control_levels``, flip the second site's low (0) or high (1) ``bit``."""

    kind = "level_cx"

    def __init__(
        self, control_levels: Iterable[int], bit: int = 0, dims: Sequence[int] = (4, 4)
    ) -> None:
        dims, bit = _two_dims(dims), check_bit(bit)
        if dims[1] % (2 << bit):
            raise ValueError(f"a site of {dims[1]} levels has no whole {BIT_NAMES[bit]} bit")
        super().__init__(control_levels, dims, [bit], f"flip {BIT_NAMES[bit]}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(unpack_levels(params[0]), params[1], dims)

    def reflection(self) -> np.ndarray:
        return permutation_matrix([level ^ (1 << self.params[1]) for level in range(self.dims[1])])


class ControlledExchange(_ControlledReflection):
    """On ``control_levels``, exchange levels ``a`` and ``b`` of the second site."""

    kind = "level_cexchange"

    def __init__(
        self, control_levels: Iterable[int], a: int, b: int, dims: Sequence[int] = (4, 4)
    ) -> None:
        dims = _two_dims(dims)
        a, b = level_pair(a, b, dims[1])
        super().__init__(control_levels, dims, [a, b], f"{a}<->{b}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(unpack_levels(params[0]), params[1], params[2], dims)

    def reflection(self) -> np.ndarray:
        return exchange_matrix(self.params[1], self.params[2], self.dims[1])


class ControlledSign(_ControlledReflection):
    """On ``control_levels``, negate ``target_levels`` of the second site."""

    kind = "level_cz"

    def __init__(
        self,
        control_levels: Iterable[int],
        target_levels: Iterable[int],
        dims: Sequence[int] = (4, 4),
    ) -> None:
        dims = _two_dims(dims)
        mask = pack_levels(target_levels, dims[1])
        super().__init__(control_levels, dims, [mask], f"negate {_listed(mask)}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(unpack_levels(params[0]), unpack_levels(params[1]), dims)

    def reflection(self) -> np.ndarray:
        signs = np.ones(self.dims[1], dtype=complex)
        signs[list(unpack_levels(self.params[1]))] = -1
        return np.diag(signs)


def _two_dims(dims: Sequence[int]) -> tuple[int, int]:
    if len(dims) != 2:
        raise ValueError(f"a two-site gate needs two dimensions, not {tuple(dims)}")
    return check_dimension(dims[0]), check_dimension(dims[1])


def _listed(mask: int) -> str:
    return "|".join(map(str, unpack_levels(mask)))


# The three gates of Saha et al., "Moving Quantum States without SWAP via Intermediate Higher
# Dimensional Qudits", for data of dimension d on sites of 2d levels. The first site controls.


class _ControlledShift(SiteInstruction):
    """Adds ``amount`` to the second site, modulo its dimension, on ``control_levels``."""

    control_levels: Sequence[int]
    amount: int

    def level_matrix(self) -> np.ndarray:
        size = self.dims[1]
        shift = permutation_matrix([(level + self.amount) % size for level in range(size)])
        return controlled_matrix(self.control_levels, self.dims[0], shift)

    def paper_matrix(self) -> np.ndarray:
        """The matrix as the paper prints it, with the control as the leading digit."""
        control, target = self.dims
        by_site = self.level_matrix().reshape(target, control, target, control)
        return by_site.transpose(1, 0, 3, 2).reshape(control * target, -1)

    def ranks(self) -> tuple[int, int] | None:
        is_reflection = 2 * self.amount == self.dims[1]
        return (len(self.control_levels), self.amount) if is_reflection else None


class RelayStart(_ControlledShift):
    """C_X^{+d}: when the control is at ``control_level`` (d - 1 by default), raise the target by d.

    For qubit data it copies the control's low bit into the target's high bit.
    """

    kind = "relay_start"
    _sign: ClassVar[str] = "+"

    def __init__(self, d: int = 2, control_level: int | None = None) -> None:
        d = check_dimension(d)
        level = d - 1 if control_level is None else check_level(control_level, d)
        self.control_levels, self.amount = (level,), d
        super().__init__((d, 2 * d), [] if level == d - 1 else [level], f"C_X^{self._sign}{d}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0], *params)

    def inverse(self, annotated: bool = False) -> RelayStart:
        opposite = RelayStart if isinstance(self, RelayStartInverse) else RelayStartInverse
        return opposite.from_parts(self.dims, self.params)


class RelayStartInverse(RelayStart):
    """C_X^{-d}, which undoes :class:`RelayStart`. Modulo 2d it has the same matrix."""

    kind = "relay_start_dg"
    _sign = "-"


class RelayPass(_ControlledShift):
    """C_Xc^{+d}: when the control is at level d or above, raise the target by d.

    For qubit data it copies the control's high bit into the target's high bit.
    """

    kind = "relay_pass"
    _sign: ClassVar[str] = "+"

    def __init__(self, d: int = 2) -> None:
        d = check_dimension(d)
        self.control_levels, self.amount = range(d, 2 * d), d
        super().__init__((2 * d, 2 * d), [], f"C_Xc^{self._sign}{d}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[0] // 2, *params)

    def inverse(self, annotated: bool = False) -> RelayPass:
        opposite = RelayPass if isinstance(self, RelayPassInverse) else RelayPassInverse
        return opposite(self.amount)


class RelayPassInverse(RelayPass):
    """C_Xc^{-d}, which undoes :class:`RelayPass`. Modulo 2d it has the same matrix."""

    kind = "relay_pass_dg"
    _sign = "-"


class RelayFire(_ControlledShift):
    """C_Xc^{+a}: when the control is at level d or above, add ``amount`` to the target modulo d.

    For qubit data it is a CX from the control's high bit to the target qubit.
    """

    kind = "relay_fire"

    def __init__(self, d: int = 2, amount: int = 1) -> None:
        d = check_dimension(d)
        self.control_levels, self.amount = range(d, 2 * d), check_level(amount, d)
        if self.amount == 0:
            raise ValueError(f"the amount must be from 1 to {d - 1}, not 0")
        params = [] if self.amount == 1 else [self.amount]
        super().__init__((2 * d, d), params, f"C_Xc^+{self.amount}")

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        return cls(dims[1], *params)

    def inverse(self, annotated: bool = False) -> RelayFire:
        return RelayFire(self.dims[1], self.dims[1] - self.amount)
