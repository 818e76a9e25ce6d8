"""Where the qubits start, and where the finished circuit goes."""
