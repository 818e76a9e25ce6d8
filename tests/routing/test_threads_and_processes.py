import os
import signal
import subprocess
import sys
import threading
import time

import networkx as nx
import pytest
from qiskit.circuit.library import quantum_volume

from qiskit_qudit_routing import QuditDevice, route
from qiskit_qudit_routing._jit.threads import thread_count
from qiskit_qudit_routing.routing.engines.beam.plan import PassRunner, Stopped

ROUTE_AND_PRINT = """
import networkx as nx
from qiskit.circuit.random import random_circuit
from qiskit_qudit_routing import QuditDevice, route

routed = route(random_circuit(9, 8, 3, seed=1), QuditDevice(nx.grid_2d_graph(3, 3)), seed=5)
print([(i.name, [routed.find_bit(q).index for q in i.qubits], i.params) for i in routed.data])
"""
PLAIN_TRANSPILE = """
import sys
sys.modules["qiskit_ibm_runtime"] = None  # Its own plugins load Aer.
from qiskit import QuantumCircuit, transpile

transpile(QuantumCircuit(2), coupling_map=[[0, 1]], basis_gates=["cx", "u"])
print([m for m in ("qiskit_qudit_routing", "numba", "qiskit_aer") if m in sys.modules])
"""


def output_of(script, **settings):
    command, environment = [sys.executable, "-c", script], {**os.environ, **settings}
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout.decode()


def test_the_circuit_depends_on_neither_threads_nor_process():
    one, three = (output_of(ROUTE_AND_PRINT, RAYON_NUM_THREADS=n, PYTHONHASHSEED=n) for n in "13")
    assert "relay_start" in one
    assert one == three


def test_a_plain_transpile_loads_neither_numba_nor_aer():
    assert output_of(PLAIN_TRANSPILE).strip() == "['qiskit_qudit_routing']"


@pytest.mark.parametrize(
    ("settings", "threads"),
    [
        ({}, 5),
        ({"QISKIT_NUM_PROCS": "3"}, 3),
        ({"QISKIT_PARALLEL": "FALSE"}, 1),
        ({"QISKIT_IN_PARALLEL": "TRUE"}, 1),
        ({"QISKIT_IN_PARALLEL": "TRUE", "QISKIT_FORCE_THREADS": "TRUE"}, 5),
    ],
)
def test_qiskits_settings_limit_the_threads(monkeypatch, settings, threads):
    for name in [name for name in os.environ if name.startswith("QISKIT_")]:
        monkeypatch.delenv(name)
    for name, value in {"RAYON_NUM_THREADS": "5", **settings}.items():
        monkeypatch.setenv(name, value)
    assert thread_count() == threads


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_stops_the_kernel(monkeypatch):
    run, once, stopped = PassRunner.run, threading.Lock(), threading.Event()

    def interrupt_then_run(self, *arguments):
        if threading.current_thread() is not threading.main_thread() and once.acquire(False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            # On a busy machine this thread's work could end before the main thread hears that.
            deadline = time.monotonic() + 10
            while not self._stop[0] and time.monotonic() < deadline:
                time.sleep(0.01)
        try:
            return run(self, *arguments)
        except Stopped:
            stopped.set()
            raise

    monkeypatch.setattr(PassRunner, "run", interrupt_then_run)
    with pytest.raises(KeyboardInterrupt):
        route(quantum_volume(20, seed=0), QuditDevice(nx.path_graph(20)), effort="thorough")
    assert stopped.wait(30)
