"""The engine for circuits whose wires are qudits."""
