"""Compiles the kernels ahead of their first use, and tells whether that will take a while.

After a change to a kernel's arguments, run this module: it stores their types, so that a first run
can compile the kernels side by side.
"""

from __future__ import annotations

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2

from .._jit import signatures
from .._jit.compiler import KERNELS, is_ready
from .._jit.notice import skip_notice
from ..device.device import QuditDevice
from .analysis import kernels
from .engines.beam.kernels import beam
from .engines.pauli_network.kernels import beam as network_beam
from .job import Options
from .pipeline import Pipeline


def kernel_is_cached() -> bool:
    """Are the large kernels compiled already, in this process or on disk?"""
    return all(map(is_ready, (kernels.analyse, beam.run_pass, network_beam.run_search)))


def warm_up() -> None:
    """Compile the kernels, or load them from the cache. The caller tells the user of the wait."""
    skip_notice()
    circuit = QuantumCircuit(3)
    for control in range(3):
        circuit.cx(control, (control + 1) % 3)
        circuit.t(control)
    Pipeline(circuit, QuditDevice(nx.path_graph(3)), Options(effort="thorough")).run()


def call_every_kernel() -> None:
    """Of those that route qubits. One of them only places a circuit on a chip with figures."""
    warm_up()
    circuit = QuantumCircuit(3)
    circuit.cx([0, 1], [1, 2])
    backend = GenericBackendV2(5, coupling_map=[[site, site + 1] for site in range(4)], seed=0)
    Pipeline(circuit, QuditDevice(backend, 2), Options()).run()


if __name__ == "__main__":
    call_every_kernel()
    signatures.store(signatures.of_compiled(KERNELS))
