"""Puts two qubits on a ququart for the whole circuit, which makes the circuit one on qudit data.

1. Pair the qubits by a matching of greatest weight, since gates inside a site are free.
2. Do so for as many pairs as the device needs, and for a few larger numbers.
3. Write each gate on the levels of the one or two sites that it acts on (:mod:`..ir.packing`).

Ion machines are run this way: see Nikolaeva et al., "Efficient realization of quantum algorithms
with qudits".
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit

from ..device.device import QuditDevice
from ..ir.program import Program
from .job import Options


def packed_programs(
    circuit: QuantumCircuit, device: QuditDevice, options: Options, sites: Sequence[int] | None
) -> Iterator[tuple[Program, Sequence[int] | None]]:
    """Each with its wires' sites, if the qubits' are given."""
    raise NotImplementedError
