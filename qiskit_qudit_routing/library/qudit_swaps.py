"""SWAPs and cyclic shifts of qudits.

They are from Garcia-Escartin and Chamorro-Posada, "A SWAP gate for qudits", and from Wilmott and
Wild, "On a generalized quantum SWAP gate".
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from qiskit import QuantumCircuit

from ..gates import QuditCXTilde, QuditCZ, QuditFourier, QuditNegate, QuditSum
from ..gates.base import check_dimension


def qudit_swap(d: int, *, form: str = "tilde", flipped: bool = False) -> QuantumCircuit:
    """Exchanges two qudits of dimension d with three controlled gates.

    Args:
        d: the dimension.
        form: "tilde" for three CX~ gates, or "sum" for the older CX_d, CX_d†, CX_d and X_d.
        flipped: turn the circuit upside down, so that the first wire controls the outer gates.
    """
    if form not in ("tilde", "sum"):
        raise ValueError(f"the form must be 'tilde' or 'sum', not {form!r}")
    outer = QuditCXTilde(d) if form == "tilde" else QuditSum(d)
    control, target = (0, 1) if flipped else (1, 0)
    circuit = QuantumCircuit(2, name="qudit_swap")
    circuit.append(outer, [control, target])
    circuit.append(outer.inverse(), [target, control])
    circuit.append(outer, [control, target])
    if form == "sum":
        circuit.append(QuditNegate(d), [control])
    return circuit


def cx_tilde(d: int, *, inverse_gates: bool = False) -> QuantumCircuit:
    """CX~ as QFT_d, CZ_d, QFT_d. It is its own inverse, so their ``inverse_gates`` give it too."""
    circuit = QuantumCircuit(2, name="cx_tilde")
    for gate, wires in ((QuditFourier(d), [1]), (QuditCZ(d), [0, 1]), (QuditFourier(d), [1])):
        circuit.append(gate.inverse() if inverse_gates else gate, wires)
    return circuit


# The circuits of Wilmott and Wild, "On a generalized quantum SWAP gate".


MAX_DIMENSION = 128
"""For composite d the number of gates grows as d³/4."""

_Additions = Iterator[tuple[int, int, int]]
"""Control, target, and how many times the one is added to the other."""


def cyclic_shift(d: int, *, form: str = "paper") -> QuantumCircuit:
    """Moves each of d qudits of dimension d down one wire, and the first to the last.

    Its only gate is the generalised CNOT, ``QuditSum``. The paper gives it for prime d; it exists
    for d = 2 and every odd d, and for no other.

    Args:
        d: the dimension, and the number of qudits.
        form: "paper" for the published five stages, or "line" for a circuit of our own with only
            d² - 1 gates, all between neighbouring wires.
    """
    if check_dimension(d) % 2 == 0 and d > 2:
        raise ValueError(
            f"generalised CNOTs cannot shift {d} qudits cyclically: as linear maps modulo {d} they "
            "have determinant 1, and a cycle of even length has determinant -1. Use "
            "signed_cyclic_shift, followed by QuditNegate on the last wire"
        )
    return _shift(d, form, "cyclic_shift")


def signed_cyclic_shift(d: int, *, form: str = "paper") -> QuantumCircuit:
    """The paper's section 4, for even d: the same shift, but the last qudit ends as -x, not x."""
    if check_dimension(d) % 2:
        raise ValueError(
            f"generalised CNOTs cannot give the signed shift of {d} qudits: they have determinant "
            "1, and for odd d it has determinant -1. Use cyclic_shift, which needs no sign"
        )
    return _shift(d, form, "signed_cyclic_shift")


def _shift(d: int, form: str, name: str) -> QuantumCircuit:
    if form not in ("paper", "line"):
        raise ValueError(f"the form must be 'paper' or 'line', not {form!r}")
    if d > MAX_DIMENSION:
        raise ValueError(f"the cyclic shift is built for d up to {MAX_DIMENSION}, not {d}")
    circuit, gate = QuantumCircuit(d, name=name), QuditSum(d)
    for control, target, times in _stages(d) if form == "paper" else _signed_swaps(d):
        for _ in range(times % d):
            circuit.append(gate, [control, target], copy=False)
    return circuit


def _signed_swaps(d: int) -> _Additions:
    """Each (x, y) → (y, -x) takes the first qudit one wire on, so it is negated d - 1 times."""
    for k in range(d - 1):
        yield from ((k + 1, k, 1), (k, k + 1, -1), (k + 1, k, 1))


def _stages(d: int) -> _Additions:
    """Stages 2 and 3 leave x_k - x_(k-1) + ... on wire k, so stage 4's sums give x_(k+1)."""
    for _ in range(d - 1):
        yield from ((k - 1, k, 1) for k in range(1, d))
    is_prime = all(d % factor for factor in range(2, d))
    yield from ((k - 2, k, 1) for k in range(2, d)) if is_prime else _revised_third_stage(d)
    yield from ((k + 1, k, 1) for k in range(d - 1))
    yield from ((k, d - 1, (-1) ** (k + d - 1)) for k in range(d - 1))


def _revised_third_stage(d: int) -> _Additions:
    """As series in the shift t, stage 2 is (1 - t)^(1 - d), and the aim is 1 / (1 + t)."""
    weights = [
        (-1) ** gap * sum(math.comb(d - 1, power) for power in range(gap + 1)) for gap in range(d)
    ]
    for k in reversed(range(d)):
        yield from ((k - gap, k, weights[gap]) for gap in range(2, k + 1))
