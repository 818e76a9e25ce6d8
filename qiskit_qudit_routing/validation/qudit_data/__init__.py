"""Proofs for circuits whose data fill the upper levels: qudits, and packed qubits."""
