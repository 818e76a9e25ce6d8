"""Turns a list of gates into terms and runs.

Each qubit's history becomes a sequence of *runs* with one 2×2 *turn* before each. Within a run
every term is diagonal, so its terms commute and may act on any copy of the qubit. Blocks on the
same pair are merged, equal Toffolis cancel, and SWAPs only rename their qubits.

A gate that is almost of a cheaper class is rounded to it, and the error is taken from a budget.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit.arrays import by_reference
from ..._jit.compiler import inlined, inner, kernel
from ...ir import matrices as algebra
from ...ir.matrices import Matrix
from ...ir.tolerance import NEAR, NOISE
from . import kinds

LARGEST_ROUNDING = 2 * NEAR
"""A block may gather the errors of several gates."""

_LOOK_BACK = 96
_TERMS, _RUNS, _BLOCKS = 0, 1, 2


class Merger(NamedTuple):
    terms: np.ndarray
    operands: np.ndarray
    runs: np.ndarray
    turns: np.ndarray
    blocks: np.ndarray
    counts: np.ndarray  # Of terms, runs and blocks.
    pending: np.ndarray  # Per qubit, the gate after its last run.
    last_run: np.ndarray
    last_term: np.ndarray
    renamed: np.ndarray  # Which qubit now carries each of the input's.
    work: np.ndarray  # Three 4×4 matrices.
    error: np.ndarray  # One number: the sum of all roundings, each in operator norm.
    budget: float
    drops_tiny_blocks: bool
    commute: bool


def ran_short(merger: Merger) -> bool:
    """Did the budget for rounding come near to its end?"""
    return bool(merger.error[0] > max(merger.budget - 3 * LARGEST_ROUNDING, LARGEST_ROUNDING))


@inner
def load(rows: np.ndarray, at: int) -> Matrix:
    return (rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3])


@inner
def store(rows: np.ndarray, at: int, matrix: Matrix) -> None:
    rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3] = matrix


@inner
def slack(a: Merger) -> float:
    """How far one gate may be rounded. Up to three are rounded before the budget is read again."""
    return max(NOISE, min(LARGEST_ROUNDING, (a.budget - a.error[0]) / 3))


@inner
def level_through(gate: Matrix, allowed: float) -> int:
    """1 if the gate is diagonal, 0 if it flips the qubit, -1 if it ends a run."""
    if squared(gate[1]) < allowed * allowed:
        return 1
    return 0 if squared(gate[0]) < allowed * allowed else -1


@inner
def rounded(a: Merger, gate: Matrix) -> Matrix:
    """A gate that is nearly diagonal or nearly a flip, without its two small entries."""
    small, large = squared(gate[1]), squared(gate[0])
    a.error[0] += math.sqrt(min(small, large))
    scale = 1 / math.sqrt(max(small, large))
    on, off = (scale, 0.0) if small < large else (0.0, scale)
    return (gate[0] * on, gate[1] * off, gate[2] * off, gate[3] * on)


@inner
def rotation_gates(a: Merger, block: np.ndarray, swap_after: bool) -> int:
    return as_rotation(block, swap_after, a.work[2], slack(a), a.drops_tiny_blocks)[0]


@inner
def new_term(a: Merger, kind: int, source: int, gates: int, gates_with_swap: int) -> int:
    term = a.terms[a.counts[_TERMS]]
    term.kind, term.arity, term.source, term.angle = kind, 0, source, 0.0
    term.gates, term.gates_with_swap = gates, gates_with_swap
    a.counts[_TERMS] += 1
    return a.counts[_TERMS] - 1


@inner
def attach(a: Merger, term: int, qubit: int, before: Matrix, after: Matrix, joins: bool) -> None:
    """Make ``qubit`` the term's next operand, in its last run if the frames agree."""
    gate, run = product(before, load(a.pending, qubit)), a.last_run[qubit]
    level = level_through(gate, slack(a))
    if joins and level >= 0 and run >= 0 and a.runs[run].joinable:
        store(a.pending, qubit, product(after, rounded(a, gate)))
    else:
        fresh = a.runs[a.counts[_RUNS]]
        fresh.qubit, fresh.previous, fresh.size, fresh.joinable = qubit, run, 0, joins and a.commute
        run, level = a.counts[_RUNS], 1
        a.counts[_RUNS] += 1
        store(a.turns, run, gate)
        store(a.pending, qubit, after)
    operand = a.operands[term, a.terms[term].arity]
    operand.qubit, operand.run, operand.level = qubit, run, level
    operand.earlier = a.last_term[qubit]
    a.terms[term].arity += 1
    a.runs[run].size += 1
    a.last_run[qubit], a.last_term[qubit] = run, term


@inner
def position_in(a: Merger, term: int, qubit: int) -> int:
    for k in range(a.terms[term].arity):
        if a.operands[term, k].qubit == qubit:
            return k
    return -1


@inner
def cancel(a: Merger, term: int) -> None:
    """Remove a term of its operands' last runs. A run left empty gives its turn back."""
    a.terms[term].kind = kinds.CANCELLED
    for k in range(a.terms[term].arity):
        qubit, run = a.operands[term, k].qubit, a.operands[term, k].run
        a.runs[run].size -= 1
        if a.runs[run].size == 0:
            store(a.pending, qubit, product(load(a.pending, qubit), load(a.turns, run)))
            a.last_run[qubit] = a.runs[run].previous
        last = a.last_term[qubit]
        while last >= 0 and a.terms[last].kind == kinds.CANCELLED:
            last = a.operands[last, position_in(a, last, qubit)].earlier
        a.last_term[qubit] = last


@inner
def can_pair_with(a: Merger, term: int, first: int, second: int, third: int) -> bool:
    """Can this term merge with a new block (``third`` < 0), or cancel with a new CCZ?"""
    kind = a.terms[term].kind
    if (kind != kinds.CCZ) if third >= 0 else (kind != kinds.ROTATION and kind != kinds.GENERAL):
        return False
    for k in range(a.terms[term].arity):
        operand = a.operands[term, k]
        qubit = operand.qubit
        if (qubit != first and qubit != second and qubit != third) or (
            operand.run != a.last_run[qubit]
        ):
            return False
        if third >= 0 and level_through(load(a.pending, qubit), slack(a)) != operand.level:
            return False
    return True


@inner
def find_partner(a: Merger, first: int, second: int, third: int) -> int:
    """The latest term on the same qubits that commutes with all that came after it."""
    if a.last_run[first] < 0 or a.last_run[second] < 0:
        return -1
    shorter = a.runs[a.last_run[first]].size < a.runs[a.last_run[second]].size
    qubit = first if shorter else second
    term = a.last_term[qubit]
    for _ in range(_LOOK_BACK):
        if term < 0:
            break
        if can_pair_with(a, term, first, second, third):
            return term
        operand = a.operands[term, position_in(a, term, qubit)]
        if a.terms[term].kind != kinds.CANCELLED and operand.run != a.last_run[qubit]:
            break
        term = operand.earlier
    return -1


@inner
def merge(a: Merger, term: int, first: int, second: int) -> None:
    """Set the second work matrix to the term, then the pending gates, then the first one."""
    block, merged, later = a.work[0], a.work[1], a.work[2]
    assign(later, block, False)
    apply_before(later, load(a.pending, first), 0)
    apply_before(later, load(a.pending, second), 1)
    earlier, turned = a.terms[term], a.operands[term, 0].qubit != first
    angle = earlier.angle * (1 if a.operands[term, 0].level == a.operands[term, 1].level else -1)
    for entry in range(16):
        row, column = entry >> 2, entry & 3
        if earlier.kind == kinds.ROTATION:
            total = later[row, column] * unit(angle / 2 if column % 3 else -angle / 2)
        else:
            total, own_column = 0j, exchanged(column) if turned else column
            for k in range(4):
                own_row = exchanged(k) if turned else k
                total += later[row, k] * a.blocks[earlier.source, own_row, own_column]
        merged[row, column] = total


@inner
def gates_for(a: Merger, block: np.ndarray, swap_after: bool) -> tuple[int, bool]:
    """The two-site gates that a block takes, and whether it is a rotation."""
    gates = rotation_gates(a, block, swap_after)
    if gates >= 0:
        return gates, True
    return general_gate_count(block, swap_after, a.work[2], slack(a)), False


@inlined
def absorb_earlier_terms(a: Merger, first: int, second: int) -> None:
    """Merge earlier terms into the first work matrix: neighbours always, others where it pays."""
    block, merged = a.work[0], a.work[1]
    term = find_partner(a, first, second, -1)
    while term >= 0 and rotation_gates(a, block, True) != 0:
        merge(a, term, first, second)
        if a.last_term[first] != term or a.last_term[second] != term:
            gates, is_rotation = gates_for(a, merged, False)
            if not is_rotation and gates >= a.terms[term].gates + gates_for(a, block, False)[0]:
                return
        assign(block, merged, False)
        store(a.pending, first, IDENTITY)
        store(a.pending, second, IDENTITY)
        cancel(a, term)
        term = find_partner(a, first, second, -1)


@inlined
def add_block(a: Merger, first: int, second: int) -> bool:
    """Add the first work matrix. Returns whether it exchanged the two qubits' names."""
    block, work = a.work[0], a.work[2]
    absorb_earlier_terms(a, first, second)
    is_swap = rotation_gates(a, block, True) == 0
    found = as_rotation(block, is_swap, work, slack(a), a.drops_tiny_blocks)
    gates, angle, error, before_0, before_1, after_0, after_1 = found
    a.error[0] += error
    if gates == 0:
        store(a.pending, first, product(product(after_0, before_0), load(a.pending, first)))
        store(a.pending, second, product(product(after_1, before_1), load(a.pending, second)))
        return is_swap
    if gates > 0:
        term = new_term(a, kinds.ROTATION, -1, gates, gates + 1)
        a.terms[term].angle = angle
    else:
        plain, swapped = gates_for(a, block, False)[0], gates_for(a, block, True)[0]
        term = new_term(a, kinds.GENERAL, a.counts[_BLOCKS], plain, swapped)
        assign(a.blocks[a.counts[_BLOCKS]], block, False)
        a.counts[_BLOCKS] += 1
    attach(a, term, first, before_0, after_0, gates > 0)
    attach(a, term, second, before_1, after_1, gates > 0)
    return False


@inner
def add_term(a: Merger, kind: int, source: int, first: int, second: int, third: int) -> None:
    twin = find_partner(a, first, second, third) if kind == kinds.CCZ else -1
    if twin >= 0:
        for qubit in (first, second, third):
            store(a.pending, qubit, rounded(a, load(a.pending, qubit)))
        cancel(a, twin)
        return
    term = new_term(a, kind, source, 2 if kind == kinds.FREE_ROTATION else 1, 3)
    for qubit in (first, second, third):
        is_scratch = qubit == third and kind != kinds.CCZ
        if qubit >= 0:
            joins = (kind <= kinds.AND_END or kind == kinds.FREE_TURN) and not is_scratch
            attach(a, term, qubit, IDENTITY, IDENTITY, joins)


@kernel
def analyse(merger: Merger, gates: np.ndarray, matrices: np.ndarray) -> None:
    """Each row of ``gates`` is a kind, a source (a matrix's first row) and three qubits."""
    a = by_reference(merger)
    for gate in range(len(gates)):
        kind, source, x, y, z = (
            gates[gate, 0],
            gates[gate, 1],
            gates[gate, 2],
            gates[gate, 3],
            gates[gate, 4],
        )
        first = a.renamed[x] if x >= 0 else -1
        second = a.renamed[y] if y >= 0 else -1
        if kind == kinds.ONE_QUBIT:
            store(a.pending, first, product(load(matrices, source), load(a.pending, first)))
        elif kind == kinds.TWO_QUBIT:
            for row in range(4):
                store(a.work[0], row, load(matrices, source + row))
            if add_block(a, first, second):
                a.renamed[x], a.renamed[y] = second, first
        else:
            third = a.renamed[z] if z >= 0 else -1
            add_term(a, kind, gate if kind == kinds.CCZ else source, first, second, third)


# Small matrix algebra, and the test for a two-qubit block that is diagonal in some frames.
#
# A 2×2 matrix is a tuple of its entries by rows. A 4×4 matrix is an array in Qiskit's order, in
# which qubit 0 is the low bit of the index.


product, adjoint = inner(algebra.product), inner(algebra.adjoint)

IDENTITY: Matrix = (1 + 0j, 0j, 0j, 1 + 0j)


@inner
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inner
def index(qubit: int, own_bit: int, other_bit: int) -> int:
    return (own_bit << qubit) | (other_bit << (1 - qubit))


@inner
def apply_after(block: np.ndarray, gate: Matrix, qubit: int) -> None:
    for entry in range(8):
        column, other = entry & 3, entry >> 2
        zero, one = index(qubit, 0, other), index(qubit, 1, other)
        x, y = block[zero, column], block[one, column]
        block[zero, column] = gate[0] * x + gate[1] * y
        block[one, column] = gate[2] * x + gate[3] * y


@inner
def apply_before(block: np.ndarray, gate: Matrix, qubit: int) -> None:
    for entry in range(8):
        row, other = entry & 3, entry >> 2
        zero, one = index(qubit, 0, other), index(qubit, 1, other)
        x, y = block[row, zero], block[row, one]
        block[row, zero] = x * gate[0] + y * gate[2]
        block[row, one] = x * gate[1] + y * gate[3]


@inner
def exchanged(bits: int) -> int:
    return (bits >> 1) | ((bits & 1) << 1)


@inner
def assign(target: np.ndarray, source: np.ndarray, swap_after: bool) -> None:
    for entry in range(16):
        row, column = entry >> 2, entry & 3
        target[row, column] = source[exchanged(row) if swap_after else row, column]


@inner
def basis_from(first: complex, second: complex) -> Matrix:
    """The unitary whose first column points along this vector."""
    scale = 1 / math.sqrt(squared(first) + squared(second))
    first, second = first * scale, second * scale
    return (first, -second.conjugate(), second, first.conjugate())


@inner
def slice_of(block: np.ndarray, qubit: int, which: int) -> Matrix:
    """What the block does to ``qubit`` between two basis states of the other."""
    zero, one = index(qubit, 0, which >> 1), index(qubit, 1, which >> 1)
    left, right = index(qubit, 0, which & 1), index(qubit, 1, which & 1)
    return (block[zero, left], block[zero, right], block[one, left], block[one, right])


@inner
def input_basis(block: np.ndarray, qubit: int) -> Matrix:
    """The basis of ``qubit`` that controls the block, if any does.

    Products of slices are then all diagonal in it. The one furthest from a multiple of the
    identity gives the axis, to an accuracy linear in the block's angle.
    """
    x, y, z, largest = 0.0, 0.0, 1.0, 1e-26
    for pair in range(16):
        m = product(adjoint(slice_of(block, qubit, pair >> 2)), slice_of(block, qubit, pair & 3))
        along_x, along_y, along_z = m[1] + m[2], (m[1] - m[2]) * 1j, m[0] - m[3]
        for turn in (1 + 0j, 1j):
            a, b, c = (along_x * turn).real, (along_y * turn).real, (along_z * turn).real
            if a * a + b * b + c * c > largest:
                x, y, z, largest = a, b, c, a * a + b * b + c * c
    # Rounding noise would tilt the axis of a tiny rotation, and so split its run.
    x, y, z = x * (x * x > 1e-28), y * (y * y > 1e-28), z * (z * z > 1e-28)
    sign = -1.0 if z < 0 else 1.0
    return basis_from(complex(math.sqrt(x * x + y * y + z * z) + sign * z), sign * complex(x, y))


@inner
def output_basis(block: np.ndarray, qubit: int) -> Matrix:
    """The basis of ``qubit`` that starts with its factor of the block's first column."""
    zero, one = block[0, 0], block[index(qubit, 1, 0), 0]
    if squared(zero) + squared(one) < 0.5:
        zero, one = block[index(qubit, 0, 1), 0], block[3, 0]
    return basis_from(zero, one)


@inner
def distance_from_phases(block: np.ndarray) -> float:
    """A bound on the norm of what differs from a diagonal unitary: its largest row or column."""
    largest = 0.0
    for line in range(4):
        in_row = in_column = abs(math.sqrt(squared(block[line, line])) - 1)
        for step in range(1, 4):
            in_row += math.sqrt(squared(block[line, line ^ step]))
            in_column += math.sqrt(squared(block[line ^ step, line]))
        largest = max(largest, in_row, in_column)
    return largest


@inner
def as_rotation(
    block: np.ndarray, swap_after: bool, work: np.ndarray, slack: float, may_vanish: bool
) -> tuple[int, float, float, Matrix, Matrix, Matrix, Matrix]:
    """Try to write the block as one-qubit gates around ``RZZ(angle)``, to within ``slack``.

    Only with ``may_vanish`` is a small angle rounded to 0.

    Returns the two-site gates that this takes (0, 1 or 2; -1 if it cannot be done), the angle,
    a bound on the error, the gates before it on qubits 0 and 1, and those after.
    """
    assign(work, block, swap_after)
    in_0, in_1 = input_basis(work, 0), input_basis(work, 1)
    apply_before(work, in_0, 0)
    apply_before(work, in_1, 1)
    out_0, out_1 = output_basis(work, 0), output_basis(work, 1)
    apply_after(work, adjoint(out_0), 0)
    apply_after(work, adjoint(out_1), 1)
    error = distance_from_phases(work)
    if error > slack:
        return -1, 0.0, 0.0, IDENTITY, IDENTITY, IDENTITY, IDENTITY
    angle = cmath.phase(work[1, 1] * work[2, 2] * (work[0, 0] * work[3, 3]).conjugate()) / 2
    even = cmath.phase(work[0, 0]) + angle / 2
    odd_0, odd_1 = cmath.phase(work[1, 1]) - angle / 2, cmath.phase(work[2, 2]) - angle / 2
    out_0 = product(out_0, (unit(even), 0j, 0j, unit(odd_0)))
    out_1 = product(out_1, (1 + 0j, 0j, 0j, unit(odd_1 - even)))
    gates, from_nothing, from_quarter = 2, abs(angle) / 2, (math.pi / 2 - abs(angle)) / 2
    if error + from_nothing <= slack and (may_vanish or from_nothing < NOISE):
        gates, error = 0, error + from_nothing
    elif error + from_quarter <= slack:
        gates, angle, error = 1, math.copysign(math.pi / 2, angle), error + from_quarter
    return gates, angle, error, adjoint(in_0), adjoint(in_1), out_0, out_1


@inner
def unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@inner
def minor(block: np.ndarray, row: int, left: int, right: int) -> complex:
    return block[row, left] * block[row + 1, right] - block[row, right] * block[row + 1, left]


@inner
def general_gate_count(block: np.ndarray, swap_after: bool, work: np.ndarray, slack: float) -> int:
    """2 or 3: a block of determinant 1 needs only two CX if ``tr(U YY Uᵀ YY)`` is real."""
    assign(work, block, swap_after)
    trace, determinant = 0j, 0j
    for entry in range(16):
        row, column = entry >> 2, entry & 3
        sign = 1.0 if (row % 3 == 0) == (column % 3 == 0) else -1.0
        trace += sign * work[row, column] * work[3 - row, 3 - column]
    for middle in range(1, 4):
        left, right = 2 if middle == 1 else 1, 2 if middle == 3 else 3
        term = minor(work, 0, 0, middle) * minor(work, 2, left, right)
        term += minor(work, 2, 0, middle) * minor(work, 0, left, right)
        determinant += -term if middle == 2 else term
    return 2 if abs((trace * unit(-cmath.phase(determinant) / 2)).imag) < slack else 3
