"""Runs a large circuit of gates on Aer, on as few wires as it needs at one time.

Wherever a site's next instruction is defined on fewer levels than its last, a probe records
whether the levels given up are empty. Their wires are then 0, and serve another site.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerError, AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveProbabilities

from ...gates import as_site_instruction
from ...gates.encoding import encode, site_dimensions, wire_count
from ...simulation.sparse_states import Field, keys_of
from ..result import Undecided
from ..unrolling import Unrolling
from .distance import Inputs, Outputs, level_fault

MOST_WIRES = 26

_AER_GATES = frozenset(("u", "p", "rx", "ry", "rz", "x", "h", "sx", "cx", "cz", "cp", "ccx"))
_UNROLL = Unrolling(toffolis=True)


class AerProgram:
    """An unrolled circuit, whose data of ``dims`` levels go from ``start`` to ``end``."""

    def __init__(
        self, sites: QuantumCircuit, start: Sequence[int], end: Sequence[int], dims: Sequence[int]
    ) -> None:
        self._first, self._last = (dict(zip(at, dims, strict=True)) for at in (start, end))
        self._circuit = QuantumCircuit(global_phase=sites.global_phase)
        self._held: list[list[Qubit]] = [[] for _ in sites.qubits]
        self._free: list[Qubit] = []
        self._probes: dict[str, tuple[int, str]] = {}
        for site, dim in self._first.items():
            self._widen(site, dim)
        self._data_wires, self._input_rows = self.wires, self._rows(self._first)
        self._write(sites)

    @property
    def wires(self) -> int:
        return self._circuit.num_qubits

    def run(self, inputs: Inputs) -> Outputs:
        results = [self._simulate(column) for column in inputs.columns.T]
        lengths, lost = np.linalg.norm(inputs.columns, axis=0), 0.0
        for label, (allowed, fault) in self._probes.items():
            leaks = np.sqrt([sum(result[label][allowed:]) for result in results])
            lost += inputs.size_of_leak(np.diag(leaks * lengths), fault, is_total=True)
        states = np.array([result["state"] for result in results]).T * lengths
        states *= np.exp(1j * float(self._circuit.global_phase))
        return Outputs([(0, np.arange(len(states)), states)], lost, is_coherent=True)

    def _simulate(self, column: np.ndarray) -> dict:
        state = np.zeros(2**self._data_wires, dtype=complex)
        state[self._input_rows] = column / np.linalg.norm(column)
        circuit = QuantumCircuit(self._circuit.qubits)
        circuit.initialize(state, range(self._data_wires))
        for item in self._circuit.data:
            circuit._append(item)
        save = SaveAmplitudes(self.wires, self._rows(self._last).tolist(), "state")
        circuit.append(save, circuit.qubits)
        try:
            simulator = AerSimulator(method="statevector", enable_truncation=False)
            result = simulator.run(circuit, shots=1).result()
        except AerError as error:
            raise Undecided(f"Aer cannot run the circuit: {error.message}") from error
        if not result.success:
            raise Undecided(f"Aer cannot run the circuit: {result.status}")
        return result.data(0)

    def _rows(self, dims: dict[int, int]) -> np.ndarray:
        """The place of each basis state of the data in Aer's state."""
        rows = np.zeros(1, dtype=np.int64)
        for site, dim in dims.items():
            fields = [Field(self._circuit.find_bit(wire).index, 1) for wire in self._held[site]]
            rows = (keys_of(fields, [2] * len(fields), np.int64)[:dim, None] | rows).ravel()
        return rows

    def _write(self, sites: QuantumCircuit) -> None:
        most = [
            max(dim, self._first.get(site, 2), self._last.get(site, 2))
            for site, dim in enumerate(site_dimensions(sites))
        ]
        encoded = encode(sites, most)
        homes = [(site, bit) for site, dim in enumerate(most) for bit in range(wire_count(dim))]
        home = dict(zip(encoded.qubits, homes, strict=True))
        uses = [_levels_used(item, sites) for item in sites.data]
        at_first, after = self._next_uses(sites, uses)
        for site, dim in self._first.items():
            self._narrow(site, dim, *at_first[site])
        for coded, used, coming in zip(encoded.data, uses, after, strict=True):
            for site, dim in used.items():
                self._widen(site, dim)
            self._add(
                coded.replace(
                    qubits=[self._held[s][b] for s, b in map(home.__getitem__, coded.qubits)]
                )
            )
            for (site, dim), following in zip(used.items(), coming, strict=True):
                self._narrow(site, dim, *following)
        for site, dim in self._last.items():
            self._widen(site, dim)

    def _next_uses(
        self, sites: QuantumCircuit, uses: list[dict[int, int]]
    ) -> tuple[list[tuple[int, str]], list[list[tuple[int, str]]]]:
        """Per site, the levels and name of its first instruction; per instruction, of the next."""
        coming = [(self._last.get(site, 1), "") for site in range(sites.num_qubits)]
        after = []
        for item, used in zip(reversed(sites.data), reversed(uses), strict=True):
            after.append([coming[site] for site in used])
            for site, dim in used.items():
                coming[site] = (dim, item.name)
        return coming, after[::-1]

    def _widen(self, site: int, dim: int) -> None:
        while len(self._held[site]) < (dim - 1).bit_length():
            if not self._free:
                self._free.append(Qubit())
                self._circuit.add_bits(self._free)
            self._held[site].append(self._free.pop())

    def _narrow(self, site: int, dim: int, next_dim: int, next_name: str) -> None:
        if next_dim >= dim:
            return
        wires, label = self._held[site], f"probe {len(self._probes)}"
        self._probes[label] = (next_dim, level_fault(site, next_dim, next_name))
        self._circuit.append(SaveProbabilities(len(wires), label), wires)
        while len(wires) > (next_dim - 1).bit_length():
            self._free.append(wires.pop())

    def _add(self, item: CircuitInstruction) -> None:
        operation = item.operation
        if (item.is_standard_gate() and item.name in _AER_GATES) or isinstance(
            operation, UnitaryGate
        ):
            self._circuit._append(item)
        elif (matrix := item.matrix) is not None:
            self._circuit._append(item.replace(operation=UnitaryGate(matrix, check_input=False)))
        elif getattr(operation, "definition", None) is not None:
            inner = _UNROLL(operation.definition)
            self._circuit.global_phase += inner.global_phase
            for part in inner.data:
                self._add(
                    part.replace(qubits=[item.qubits[inner.find_bit(q).index] for q in part.qubits])
                )
        else:
            raise Undecided(f"'{item.name}' has no definition to simulate")


def _levels_used(item: CircuitInstruction, circuit: QuantumCircuit) -> dict[int, int]:
    sites = [circuit.find_bit(qubit).index for qubit in item.qubits]
    instruction = None if item.is_standard_gate() else as_site_instruction(item.operation)
    return dict(zip(sites, instruction.dims if instruction else [2] * len(sites), strict=True))
