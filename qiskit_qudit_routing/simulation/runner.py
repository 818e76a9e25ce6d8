"""Hands one scheduled circuit to Aer, unless it cannot fit in memory."""

from __future__ import annotations

import dataclasses
from functools import lru_cache
from typing import Any

import numpy as np
import psutil
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator
from qiskit_aer import AerJob, AerSimulator

from ..gates.operators import is_unbound
from .aer_circuit import AerCircuit, aer_circuit, probe_wires, wires_needed
from .schedule import Schedule
from .sparse_states import key_bits
from .steps import Apply, SimulationTooLarge, all_steps

METHODS = ("automatic", "statevector", "density_matrix", "matrix_product_state", "stabilizer")

_MAX_DENSITY_WIRES = 12
_MAX_SUPEROPERATOR_WIRES = 4
_QUICK_STATEVECTOR_WIRES = 18


def prepare(plan: Schedule, options: dict[str, Any]) -> tuple[AerCircuit, str]:
    """The encoded circuit and the method to run it with."""
    method, wires = options.get("method", "automatic"), wires_needed(plan)
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if method == "stabilizer" or (method == "automatic" and wires > _QUICK_STATEVECTOR_WIRES):
        if encoded := _for_stabilizer(plan, options["shots"]):
            return encoded, "stabilizer"
        if method == "stabilizer":
            raise ValueError(
                "method='stabilizer' needs a routed Clifford circuit and no noise: use 'automatic'"
            )
    if method == "automatic":
        method = "density_matrix" if _density_is_cheaper(plan, options) else "statevector"
    _check_memory(plan, method, options)
    if method == "density_matrix" and _widest_error(plan) > _MAX_SUPEROPERATOR_WIRES:
        raise SimulationTooLarge(
            f"a gate's error spans {_widest_error(plan)} wires, too many for a density matrix: "
            "use method='statevector'"
        )
    return aer_circuit(plan, inline_kraus=method != "density_matrix"), method


def _for_stabilizer(plan: Schedule, shots: int) -> AerCircuit | None:
    """A gate that spares upper levels is no Clifford, so a first run shows that none needs to."""
    if not plan.figures.is_noiseless:
        return None
    trusting = dataclasses.replace(plan, keeps_to_levels=True)
    watched = _in_clifford_gates(aer_circuit(trusting, watched=True))
    if watched is None:
        return None
    options = {"shots": shots if plan.is_dynamic else 1, "seed_simulator": 0}
    result = submit(watched, "stabilizer", options).result()
    if not result.success or any(
        odds[1] for label, odds in result.data(0).items() if label.startswith("watch")
    ):
        return None
    return _in_clifford_gates(aer_circuit(trusting))


def _in_clifford_gates(encoded: AerCircuit) -> AerCircuit | None:
    rewritten = in_clifford_gates(encoded.circuit)
    return None if rewritten is None else dataclasses.replace(encoded, circuit=rewritten)


def _density_is_cheaper(plan: Schedule, options: dict[str, Any]) -> bool:
    """One density matrix costs as much as 2^wires trajectories, and may serve every shot."""
    wires = wires_needed(plan)
    if plan.figures.is_noiseless or plan.is_dynamic or probe_wires(plan):
        return False
    fits = wires <= _MAX_DENSITY_WIRES and 16 * 4**wires <= _memory(options)
    is_narrow = _widest_error(plan) <= _MAX_SUPEROPERATOR_WIRES
    return fits and is_narrow and 2**wires <= options["shots"]


def _widest_error(plan: Schedule) -> int:
    noisy = (step for step in all_steps(plan.steps) if isinstance(step, Apply) and step.error)
    return max((key_bits(plan.sizes[site] for site in step.sites) for step in noisy), default=0)


def submit(encoded: AerCircuit, method: str, options: dict[str, Any]) -> AerJob:
    model = None if encoded.noise_model.is_ideal() else encoded.noise_model
    given = {name: value for name, value in options.items() if value is not None}
    return AerSimulator().run(encoded.circuit, noise_model=model, **{**given, "method": method})


def _check_memory(plan: Schedule, method: str, options: dict[str, Any]) -> None:
    if method not in ("statevector", "density_matrix"):
        return
    wires = wires_needed(plan)
    exponent = 4 + (wires if method == "statevector" else 2 * wires)
    if 2**exponent > (memory := _memory(options)):
        raise SimulationTooLarge(
            f"the circuit's {len(plan.sizes)} busy sites take {wires} wires, whose "
            f"{method.replace('_', ' ')} needs 2^{exponent} bytes, but {memory / 2**30:.3g} GiB "
            "are available: try method='matrix_product_state', or estimate_success"
        )


def _memory(options: dict[str, Any]) -> int:
    limit = options.get("max_memory_mb")
    return int(limit * 2**20) if limit else psutil.virtual_memory().available


# Rewrites a Clifford circuit in the gates of Aer's stabilizer method, which has no size limit.


_STABILIZER_GATES = ("x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "swap")
_MAX_WIRES = 4


def in_clifford_gates(circuit: QuantumCircuit) -> QuantumCircuit | None:
    """The same circuit up to a global phase, or None if one of its gates is not Clifford."""
    rewritten = circuit.copy_empty_like()
    for item in circuit.data:
        operation = item.operation
        if item.is_control_flow():
            blocks = [in_clifford_gates(block) for block in operation.blocks]
            if any(block is None for block in blocks):
                return None
            rewritten._append(item.replace(operation=operation.replace_blocks(blocks)))
        elif item.name in _STABILIZER_GATES or not isinstance(operation, Gate):
            rewritten._append(item)
        elif is_unbound(operation) or operation.num_qubits > _MAX_WIRES:
            return None
        elif (gates := _synthesized(Operator(operation).data.tobytes())) is not None:
            rewritten.compose(gates, item.qubits, inplace=True)
        else:
            return None
    return rewritten


@lru_cache(maxsize=1024)
def _synthesized(entries: bytes) -> QuantumCircuit | None:
    flat = np.frombuffer(entries, complex)
    matrix = flat.reshape(round(len(flat) ** 0.5), -1)
    try:
        gates = Clifford.from_matrix(matrix).to_circuit()
    except QiskitError:
        return None
    # Qiskit rounds the matrix first, and would take a small rotation for the identity.
    return gates if Operator(gates).equiv(matrix, rtol=0, atol=1e-10) else None
