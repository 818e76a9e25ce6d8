"""The largest input that is read. docs/reference/formats.md lists the same figures."""

from ..device.coupling import MAX_SITES

MAX_QUBITS = MAX_SITES
MAX_CLBITS = 1_000_000
MAX_OPERATIONS = 50_000_000
MAX_CIRCUIT_BYTES = 2 * 2**30
MAX_DEVICE_BYTES = 64 * 2**20
MAX_INCLUDES = 200

MAX_DEFINITIONS = 20_000
"""Qiskit's OpenQASM 2 reader needs memory in the square of the number of gate definitions."""

MAX_DEFINITION_DEPTH = 50
"""Qiskit copies and unrolls nested definitions by recursion."""

MAX_BRACKET_DEPTH = 100
"""The OpenQASM 3 parser takes seconds to run out of stack."""

MAX_POWER_QUBITS = 10
"""The ``pow`` modifier builds its gate's matrix."""

MAX_DITQASM_LEVELS = 32
"""Each gate of a DITQASM file becomes a matrix. Those may take ``MAX_CIRCUIT_BYTES`` in all."""


def check_limit(count: int, limit: int, things: str, where: str) -> None:
    if count > limit:
        raise ValueError(f"{where}: more than {limit:,} {things}, which is the limit")
