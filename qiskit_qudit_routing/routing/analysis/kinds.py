"""The kinds of term, and the records in which the analysis gives terms, operands and runs."""

from __future__ import annotations

from ..._jit.arrays import record_type

# Kinds of term. All up to AND_END are diagonal in their operands' runs.
ROTATION = 0  # RZZ by a known angle.
FREE_ROTATION = 1  # RZZ by an unbound angle.
CCZ = 2
AND_START = 3  # A CCZ that brings its third operand, a scratch qubit, into being.
AND_END = 4  # The CCZ that clears it again.
GENERAL = 5  # Any other two-qubit block.
OPAQUE = 6  # One of the device's own two-qubit gates, to be written as it is.
LIFT = 7  # On qutrits: the second operand goes to level 2 if both hold, or comes back.
LIFTED_SIGN = 8  # A sign where the ends of two chains of lifts both hold.
ALONE = 9  # One qubit's share of an operation that needs its sites within levels 0 and 1.
BARRIER = 10  # One qubit's share of a barrier, or an operation on no qubit.
FREE_TURN = 11  # RZ by an unbound angle. The search never sees it.
CANCELLED = 12
# Kinds that only the analysis is given.
ONE_QUBIT = 13
TWO_QUBIT = 14

TERM = record_type(
    kind="i4",
    arity="i4",
    gates="i4",  # Two-site gates across one edge; for ALONE, the layers that it lasts.
    gates_with_swap="i4",  # The same, if the operands change places too.
    source="i4",  # The index of its block, unbound angle or operation; a CCZ's row of gates.
    angle="f8",
)
OPERAND = record_type(
    qubit="i4",
    run="i4",
    level="i4",  # 0 if the qubit is flipped within its run, else 1.
    earlier="i4",  # The qubit's previous term.
)
RUN = record_type(qubit="i4", previous="i4", size="i4", joinable="i4")
