"""A quicker proof, for a circuit in which each bit only ever holds one qubit's value, or an AND.

In a deep circuit the Clifford frame spreads every rotation over all qubits, and so each step costs
as much as the circuit is wide. Here gates stay on their own qubits.

1. Follow what each bit holds, which removes copies, moves and scratch (:mod:`.bits`).
2. Enter the gates that are left, where those that meet merge or cancel (:mod:`.runs`).
3. The circuits are equal if nothing is left (:mod:`.proof`). Otherwise nothing has been shown.
"""
