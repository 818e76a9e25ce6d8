"""Numba kernels. They work on arrays alone and know nothing of Qiskit."""
