"""Writes one high-level operation as smaller gates, with ancillas if it is offered any."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate, Operation, SessionEquivalenceLibrary
from qiskit.circuit.library import XGate, ZGate, get_standard_gate_name_mapping
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

TOFFOLIS = ("ccx", "ccz", "cswap")
WIDE_GATES = (*TOFFOLIS, "mcx", "mcphase")
NARROW_GATES = tuple(
    name for name, gate in get_standard_gate_name_mapping().items() if gate.num_qubits <= 2
)
NEVER_BORROWING = ("PauliEvolution", "qft", "clifford", "permutation", "linear_function")
"""Qiskit's operations whose synthesis takes no ancilla."""


@functools.cache
def names_with_plugins() -> frozenset[str]:
    return frozenset(HighLevelSynthesisPluginManager().plugins_by_op)


def synthesised(
    operation: Operation,
    kept: Iterable[str],
    config: HLSConfig | None = None,
    dirty: int = 0,
    clean: int = 0,
) -> QuantumCircuit:
    """By Qiskit's plugins, down to narrow gates and those that are ``kept``.

    The wires are the operation's, then the ancillas in any state, then those in ``|0>``.
    """
    occupied = operation.num_qubits + dirty
    circuit = QuantumCircuit(occupied + clean, operation.num_clbits)
    if clean:  # Qiskit takes every qubit to be 0 until a gate acts on it.
        circuit.x(range(occupied))
        circuit.barrier()  # Or the operation could come before the X on one of its ancillas.
    circuit.append(operation, range(operation.num_qubits), circuit.clbits, copy=False)
    synthesis = HighLevelSynthesis(
        _term_by_term(config),
        basis_gates=[*NARROW_GATES, "unitary", *kept],
        # With it, a control is added to an inner Toffoli, and not to each of its parts.
        equivalence_library=SessionEquivalenceLibrary,
        qubits_initially_zero=bool(clean),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot synthesize")  # An error follows, if it matters.
        result = synthesis(circuit)
    if clean:
        del result.data[: occupied + 1]
    return result


def _term_by_term(config: HLSConfig | None) -> HLSConfig:
    """Qiskit's default spreads a bond's terms over qubits that it takes to be all coupled."""
    config = config or HLSConfig()
    return HLSConfig(
        config.use_default_on_unspecified,
        config.plugin_selection,
        config.plugin_evaluation_fn,
        **{"PauliEvolution": ["basic"], **config.methods},
    )


def ancillas_for_ands(gate: ControlledGate) -> int:
    """How many :func:`through_ands` takes. It leaves a Toffoli, or a gate with one control."""
    return gate.num_ctrl_qubits - (2 if isinstance(gate.base_gate, XGate | ZGate) else 1)


def through_ands(gate: ControlledGate) -> QuantumCircuit:
    """A multi-controlled one-qubit gate on its own wires and clean ancillas after them.

    The controls are ANDed from both ends inwards. Each AND is a Toffoli up to phases, in three CX
    onto the ancilla, and those phases go when it is undone (Maslov, "Advantages of using
    relative-phase Toffoli gates with an application to multiple control Toffoli optimization").
    """
    target, ancillas = gate.num_ctrl_qubits, ancillas_for_ands(gate)
    is_sign = ancillas == target - 2
    opening = QuantumCircuit(gate.num_qubits + ancillas)
    for control in range(target):
        if not gate.ctrl_state >> control & 1:
            opening.x(control)
    if isinstance(gate.base_gate, XGate):
        opening.h(target)
    operands = list(range(target + is_sign))
    for ancilla in range(gate.num_qubits, opening.num_qubits):
        opening.rccx(operands[0], operands[1], ancilla)
        operands = [*operands[:1:-1], ancilla]
    circuit = opening.copy()
    if is_sign:
        circuit.ccz(*operands)
    else:
        circuit.append(gate.base_gate.control(1, annotated=False), [*operands, target])
    return circuit.compose(opening.inverse())
