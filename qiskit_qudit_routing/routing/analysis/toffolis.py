"""Decomposes Toffolis for plain qubits, each in the way that lets most of its gates cancel.

A CCZ is four CX onto one operand, its *pivot*, with T gates between them, and a rotation of the
other two operands, which may turn either way. Two CCZs that share those two operands' runs are
*twins*: their rotations cancel. If the pivot only serves as a control between them, and the second
is the mirror image of the first, one more CX of each cancels (Margolus's gate).
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import CXGate

from . import kinds
from .gate_list import GateList, SmallGate
from .terms import Analysis

_CX = CXGate().to_matrix()
_T = {sign: np.diag([1, 1j ** (sign / 2)]) for sign in (1, -1)}
_T_ON_PARITY = {sign: np.diag(1j ** (sign / 2 * np.array([0, 1, 1, 0]))) for sign in (1, -1)}


class _Roles(NamedTuple):
    """Operands go by their place in the term. One end of the gates is a bare CX from ``outer``."""

    pivot: int
    outer: int
    cx_first: bool
    sign: int = 1


class ToffoliSpeller:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._toffolis = np.flatnonzero(analysis.terms["kind"] == kinds.CCZ).tolist()
        self._qubits, self._runs, self._levels = (
            analysis.operands[field].tolist() for field in ("qubit", "run", "level")
        )
        self._neighbours = self._neighbouring_pairs()
        self._twins: dict[int, _Roles] = {}
        for same_pivot in (True, False):
            self._match_twins(same_pivot)

    @property
    def has_twins(self) -> bool:
        return bool(self._twins)

    @property
    def has_singles(self) -> bool:
        return len(self._twins) < len(self._toffolis)

    def spelt_out(self, singles_too: bool) -> GateList:
        """The gates with the twins spelt out, and if asked the other Toffolis too."""
        decompositions = dict(self._twins)
        if singles_too:
            decompositions = {term: self._alone(term) for term in self._toffolis} | decompositions
        gates, rows = self._analysis.gates, self._analysis.terms["source"].tolist()
        return gates.with_rows_replaced(
            {
                rows[term]: _gates(decomposition, gates.qubits_in(rows[term]))
                for term, decomposition in decompositions.items()
            }
        )

    def _match_twins(self, same_pivot: bool) -> None:
        waiting: dict[tuple[int, ...], tuple[int, int]] = {}
        for term in self._toffolis:
            for pivot in (2, 1, 0):
                if term in self._twins:
                    break
                shared = sorted(run for at, run in enumerate(self._runs[term]) if at != pivot)
                key = (*shared, self._qubits[term][pivot] if same_pivot else -1)
                if key in waiting and waiting[key][0] not in self._twins:
                    self._pair(*waiting[key], term, pivot)
                else:
                    waiting[key] = term, pivot

    def _pair(self, early: int, early_pivot: int, late: int, late_pivot: int) -> None:
        first, second = self._around(early, early_pivot), self._around(late, late_pivot)
        previous = self._analysis.runs["previous"]
        between = previous[self._runs[late][late_pivot]]
        if between >= 0 and previous[between] == self._runs[early][early_pivot]:
            outer = self._qubits[late].index(self._qubits[early][first.outer])
            first, second = first._replace(cx_first=False), _Roles(late_pivot, outer, True)
        flips = sum(self._levels[early] + self._levels[late])
        flips -= self._levels[early][early_pivot] + self._levels[late][late_pivot]
        self._twins[early], self._twins[late] = first, second._replace(sign=1 if flips % 2 else -1)

    def _alone(self, term: int) -> _Roles:
        """The pivot's run is broken up, so a short one is best."""
        sizes = self._analysis.run_sizes[self._runs[term]].tolist()
        pivot = min((2, 1, 0), key=lambda at: (sizes[at], (term, at) not in self._neighbours))
        return self._around(term, pivot)

    def _around(self, term: int, pivot: int) -> _Roles:
        """With the bare CX beside a gate on the same two qubits, if any, so that they merge."""
        return self._neighbours.get((term, pivot), _Roles(pivot, (pivot + 2) % 3, False))

    def _neighbouring_pairs(self) -> dict[tuple[int, int], _Roles]:
        found: dict[tuple[int, int], _Roles] = {}
        arities, is_toffoli = self._analysis.terms["arity"].tolist(), set(self._toffolis)
        histories: list[list[int]] = [[] for _ in range(self._analysis.width)]
        for term, arity in enumerate(arities):
            for qubit in self._qubits[term][:arity]:
                histories[qubit].append(term)
        for qubit, history in enumerate(histories):
            for before, after in pairwise(history):
                term, pair = (after, before) if after in is_toffoli else (before, after)
                partner = sum(self._qubits[pair][:2]) - qubit
                if term in is_toffoli and arities[pair] == 2 and partner in self._qubits[term]:
                    pivot, outer = map(self._qubits[term].index, (qubit, partner))
                    found.setdefault((term, pivot), _Roles(pivot, outer, cx_first=term == after))
        return found


def _gates(decomposition: _Roles, qubits: list[int]) -> list[SmallGate]:
    pivot, outer, sign = (
        qubits[decomposition.pivot],
        qubits[decomposition.outer],
        decomposition.sign,
    )
    inner = qubits[3 - decomposition.pivot - decomposition.outer]
    gates: list[SmallGate] = []
    for control, turn in 2 * ((inner, sign), (outer, -sign)):
        gates += (_T[turn], (pivot,)), (_CX, (control, pivot))
    rest = [(_T[sign], (inner,)), (_T[sign], (outer,)), (_T_ON_PARITY[-sign], (inner, outer))]
    return gates[::-1] + rest if decomposition.cx_first else rest + gates
