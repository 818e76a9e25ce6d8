"""The check that simulates no state, and so works at any size.

1. Write each instruction as events on the bits of its sites (:mod:`.reading`).
2. Enter the input backwards, and then the routed circuit (:mod:`.attempt`). Clifford gates go
   into a tableau, and every other gate becomes rotations about Paulis in a stack, where those that
   meet by commutation merge (:mod:`.miter`). Empty bits count as stabilisers.
3. Rotations on one qubit (:mod:`.matrices`) or two (:mod:`.pairs`) are multiplied out where that
   shortens them. Gates with many controls are followed through their ANDs (:mod:`.ancillas`).
4. The circuits are equal if the stack is empty and the tableau only moves qubits.

Where no bit holds a parity, a quicker proof does without the tableau (:mod:`.local`). It goes
first.

Every step is an identity, up to rounding that is added up. The patterns only choose which
identity to use, so a bad choice can lose a proof but cannot make one.
"""
