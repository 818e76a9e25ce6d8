"""The base class of instructions that use a site's upper levels."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitError, Instruction, Operation

MAX_LEVELS = 1024

_MASK_BITS = 53  # QPY gives parameters back as floats, which hold no more.
_NAME = re.compile(r"(?P<stem>[a-z][a-z0-9_]*)_(?P<dims>\d{1,4}(x\d{1,4})?)")
_KINDS: dict[str, type[SiteInstruction]] = {}
_SHAPE = ("name", "num_qubits", "num_clbits")
_KINDS_WITH_VARIANTS = ("pulse", "custom", "tunable")

Wire = tuple[int, int]
"""One wire of the encoding: which of an instruction's sites, and which bit of that site."""


class SiteInstruction(Instruction):
    """An instruction on one site or two that is defined on more than levels 0 and 1.

    ``dims`` gives, per site, the number of levels that it is defined on. It may appear only
    where its sites are certain to be within those levels, just as a standard gate may appear
    only within levels 0 and 1.

    It is an opaque ``Instruction`` rather than a ``Gate``, because Qiskit's optimisers take any
    ``Gate`` for a qubit unitary. All its state is in its name, ``<kind>_<dims>``, and its
    parameters, because QPY keeps nothing else. Where a ``Target`` needs separate figures within
    one kind, as for the pulses on each transition, the name is ``<kind>_<variant>_<dims>``.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    def __init__(
        self,
        dims: Sequence[int],
        params: Sequence[Any],
        label: str,
        variant: str = "",
        num_clbits: int = 0,
    ) -> None:
        self.dims = tuple(map(check_dimension, dims))
        stem = f"{self.kind}_{variant}" if variant else self.kind
        name = f"{stem}_{'x'.join(map(str, self.dims))}"
        super().__init__(name, len(self.dims), num_clbits, list(params), label=label)

    def broadcast_arguments(self, qargs: list, cargs: list) -> Iterator[tuple[list, list]]:
        """Once for each entry of the lists, as a gate. An ``Instruction`` would join them."""
        counts = {len(operand) for operand in (*qargs, *cargs)} - {1}
        if (len(qargs), len(cargs)) != (self.num_qubits, self.num_clbits) or len(counts) > 1:
            raise CircuitError(
                f"'{self.name}' takes {self.num_qubits} wires and {self.num_clbits} classical "
                "bits: give that many, or that many lists of one length"
            )
        for at in range(max(counts, default=1)):
            yield [q[at % len(q)] for q in qargs], [c[at % len(c)] for c in cargs]

    @classmethod
    def from_name(cls, variant: str, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        """:meth:`from_parts`, for the kinds whose name holds a variant."""
        return cls.from_parts(dims, params)

    @classmethod
    def from_parts(cls, dims: tuple[int, ...], params: Sequence[Any]) -> Self:
        """Rebuild the instruction from the dimensions in its name and its parameters."""
        raise NotImplementedError

    def level_matrix(self) -> np.ndarray:
        """The unitary on ``dims``, in Qiskit's order: the first site's level varies fastest."""
        raise NotImplementedError

    def ranks(self) -> tuple[int, int] | None:
        """The ranks of P and Q if this is a two-site gate ``I - 2 P⊗Q``, otherwise None."""
        return None

    def on_wires(self) -> tuple[Operation, list[Wire]] | None:
        """A ready encoding, for instructions whose parameters may be unbound.

        None lets ``encode`` derive one from :meth:`level_matrix`.
        """
        return None


def as_site_instruction(operation: Operation) -> SiteInstruction | None:
    """``operation`` as this package's class, also after QPY; None if it is not one of ours."""
    if isinstance(operation, SiteInstruction):
        return operation
    if type(operation) is not Instruction or operation.definition is not None:
        return None
    match = _NAME.fullmatch(operation.name)
    if match is None:
        return None
    kind, variant = match["stem"], ""
    if kind not in _KINDS:
        kind, _, variant = kind.partition("_")
        if kind not in _KINDS_WITH_VARIANTS:
            return None
    dims = tuple(int(size) for size in match["dims"].split("x"))
    try:
        rebuilt = _KINDS[kind].from_name(variant, dims, operation.params)
    except (TypeError, IndexError) as error:
        raise ValueError(f"instruction '{operation.name}' has the wrong parameters") from error
    if any(getattr(rebuilt, key) != getattr(operation, key) for key in _SHAPE):
        raise ValueError(f"instruction '{operation.name}' does not fit its name's dimensions")
    rebuilt.label = operation.label or rebuilt.label
    return rebuilt


def check_dimension(levels: Any) -> int:
    """``levels`` as an int, or a ValueError if no site can have that many."""
    if type(levels) is not int and (
        isinstance(levels, bool) or not isinstance(levels, numbers.Integral)
    ):
        raise ValueError(f"a number of levels must be a whole number, not {levels!r}")
    if not 2 <= int(levels) <= MAX_LEVELS:
        raise ValueError(f"a site has from 2 to {MAX_LEVELS} levels, not {levels}")
    return int(levels)


def check_level(level: Any, dim: int) -> int:
    """``level`` as an int, or a ValueError if a site of ``dim`` levels lacks it."""
    if not isinstance(level, numbers.Real) or not 0 <= float(level) < dim or level % 1:
        raise ValueError(f"level {level!r} is out of range: use a whole number from 0 to {dim - 1}")
    return int(float(level))


def pack_levels(levels: Iterable[int], dim: int) -> int:
    """A set of levels as one parameter: bit k is set when level k is in it."""
    if dim > _MASK_BITS:
        raise ValueError(
            f"a set of levels can be named on sites of at most {_MASK_BITS} levels, not {dim}"
        )
    mask = sum({1 << check_level(level, dim) for level in levels})
    if not mask:
        raise ValueError("the set of levels is empty: name at least one")
    return mask


def unpack_levels(mask: int) -> tuple[int, ...]:
    """The inverse of :func:`pack_levels`."""
    return tuple(level for level in range(int(mask).bit_length()) if int(mask) >> level & 1)


def permutation_matrix(images: Sequence[int]) -> np.ndarray:
    """The matrix that sends level k to level ``images[k]``."""
    return np.eye(len(images), dtype=complex)[:, list(images)]


def controlled_matrix(control_levels: Iterable[int], dim: int, action: np.ndarray) -> np.ndarray:
    """``action`` on the second site while the first, of ``dim`` levels, is in one of those."""
    fires = np.zeros(dim)
    fires[list(control_levels)] = 1
    return np.kron(action, np.diag(fires)) + np.kron(np.eye(len(action)), np.diag(1 - fires))


# Turns the plain instructions that QPY gives back into this package's classes.


def restore(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy of a circuit loaded from QPY, on which ``inverse()`` works again.

    ``encode``, ``verify`` and the rest of this package read loaded circuits as they are.
    """
    restored = circuit.copy_empty_like()
    for item in circuit.data:
        operation = item.operation
        if item.is_control_flow():
            operation = operation.replace_blocks([restore(block) for block in operation.blocks])
        operation = as_site_instruction(operation) or operation
        restored.append(operation, item.qubits, item.clbits, copy=False)
    return restored
