"""Exports a circuit of sites to Cirq."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit

from ..gates.encoding import site_dimensions
from ..gates.operators import straight_line
from .instructions import big_endian, is_measurement, key_of, optional, sites_of

_KEPT = ("if_else",)


def to_cirq(circuit: QuantumCircuit, levels: int | Sequence[int] | None = None) -> Any:
    """A ``cirq.Circuit`` in which site s is ``cirq.LineQid(s, dimension)``.

    Gates become ``MatrixGate``s. A measurement into classical bit k has the key ``"ck"``. That of a
    level names its bits, low bit first, as in ``"c0_c1"``, and its result is the level. An ``if``
    on a bit or register becomes a classical control. Idle sites, barriers and delays are left
    out. Cirq ties a key to one dimension, so if a bit was written earlier from a site of another
    dimension d, that earlier result has the key ``"ck_d"``.
    Cirq's states have the first site as the leading digit, the reverse of Qiskit's.

    Args:
        circuit: a routed circuit, or any circuit with one wire per site.
        levels: the sites' dimensions, where they exceed what the instructions show.
    """
    cirq, flat = optional("cirq", "cirq"), straight_line(circuit, _KEPT)
    operations = list(_Exporter(flat, site_dimensions(flat, levels)).operations(flat))
    if phase := float(flat.global_phase):
        operations.append(cirq.global_phase_operation(np.exp(1j * phase)))
    return cirq.Circuit(operations)


class _Exporter:
    def __init__(self, flat: QuantumCircuit, dims: list[int]) -> None:
        # SymPy is a requirement of Cirq, whose conditions are written in it.
        self._cirq, self._sympy = optional("cirq", "cirq"), optional("sympy", "cirq")
        self._dims = dims
        self._values: dict[Clbit, Any] = {}
        self._final_dim = {
            key_of(item, flat): dims[sites_of(item, flat)[0]]
            for item in flat.data
            if is_measurement(item)
        }

    def operations(self, flat: QuantumCircuit) -> Iterator[Any]:
        for item in flat.data:
            if item.name == "if_else":
                yield from self._branches(item, flat)
                continue
            sites = sorted(sites_of(item, flat))
            qids = [self._cirq.LineQid(site, self._dims[site]) for site in sites]
            if is_measurement(item):
                yield self._measurement(qids[0], item, flat)
            elif item.name == "reset":
                yield self._cirq.reset(*qids)
            else:
                matrix, _ = big_endian(item, flat, self._dims)
                shape = [qid.dimension for qid in qids]
                yield self._cirq.MatrixGate(matrix, name=item.name, qid_shape=shape).on(*qids)

    def _measurement(self, qid: Any, item: CircuitInstruction, flat: QuantumCircuit) -> Any:
        key = key_of(item, flat)
        key += "" if self._final_dim.get(key) == qid.dimension else f"_{qid.dimension}"
        level = self._sympy.Symbol(key)
        for place, bit in enumerate(item.clbits):
            is_whole = len(item.clbits) == 1
            self._values[bit] = level if is_whole else self._sympy.floor(level / 2**place) % 2
        return self._cirq.measure(qid, key=key)

    def _branches(self, item: CircuitInstruction, flat: QuantumCircuit) -> Iterator[Any]:
        holds = self._condition(item.operation.condition)
        for block, condition in zip(item.operation.blocks, (holds, ~holds), strict=False):
            body, opened = flat.copy_empty_like(), straight_line(block, _KEPT)
            body.compose(opened, item.qubits, item.clbits, inplace=True, inline_captures=True)
            for operation in self.operations(body) if condition != self._sympy.false else ():
                if self._cirq.is_measurement(operation):
                    raise ValueError(
                        "Cirq cannot measure under a condition: move the measurement out of the "
                        "'if', or simulate encode(circuit)"
                    )
                is_certain = condition == self._sympy.true
                yield operation if is_certain else operation.with_classical_controls(condition)

    def _condition(self, condition: Any) -> Any:
        """A bit that has not been measured is 0, but Cirq has no key for it yet."""
        if not isinstance(condition, tuple):
            raise ValueError(
                "only a condition of the form (bit or register, value) is exported to Cirq: "
                "rewrite it, or simulate encode(circuit)"
            )
        bits = [condition[0]] if isinstance(condition[0], Clbit) else condition[0]
        value = sum(2**place * self._values.get(bit, 0) for place, bit in enumerate(bits))
        return self._sympy.Eq(value, int(condition[1]))
