"""Times a first run, which compiles the kernels, with one process and side by side.

Each run starts with an empty cache of its own. It takes about a minute in all.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

ROUTE = """
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_qudit_routing import route

backend = GenericBackendV2(19, coupling_map=CouplingMap.from_heavy_hex(3), seed=0)
print(route(random_circuit(8, 8, max_operands=2, seed=1, measure=True), backend).draw())
"""


def timed_run(cache: str, **settings: str) -> tuple[float, bytes]:
    """The seconds from starting Python to its end, and the routed circuit."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONUTF8": "1", **settings}
    start = time.perf_counter()
    run = subprocess.run([sys.executable, "-c", ROUTE], env=environment, capture_output=True)
    if run.returncode:
        sys.exit(run.stderr.decode())
    return time.perf_counter() - start, run.stdout


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        alone, circuit = timed_run(first, QISKIT_NUM_PROCS="1")
        together, same = timed_run(second)
        later, again = timed_run(second)
    print(f"first run, one process   {alone:5.1f} s")
    print(f"first run, side by side  {together:5.1f} s, or {together / alone:.2f} of that")
    print(f"a later run              {later:5.1f} s")
    print("the same circuit each time:", circuit == same == again)


if __name__ == "__main__":
    main()
