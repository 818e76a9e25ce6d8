import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba import njit

from qiskit_qudit_routing._jit.arrays import as_c_arrays, record_type
from qiskit_qudit_routing._jit.cache import remove_stale_folders
from qiskit_qudit_routing._jit.compiler import inner

TWO_SMALL_KERNELS = """
import sys
import numpy as np
from qiskit_qudit_routing._jit import signatures
from qiskit_qudit_routing._jit.notice import skip_notice
from qiskit_qudit_routing.routing.engines.beam.kernels import records, review

signatures.stored = dict  # No helper is to compile the large kernels meanwhile.
if "silent" in sys.argv:
    skip_notice()
plan = np.zeros(0, records.INSTRUCTION)
review.time_from_end(plan, False, np.zeros(1), np.zeros(1))
review.trace_plan(plan, -1, plan, np.zeros(1, np.int32))
"""


def notices(folder, *arguments):
    command = [sys.executable, "-c", TWO_SMALL_KERNELS, *arguments]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    result = subprocess.run(command, env=environment, capture_output=True, check=True, text=True)
    return result.stderr.count("is compiling")


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    assert [notices(tmp_path), notices(tmp_path)] == [1, 0]


def test_a_caller_that_announces_it_can_silence_the_notice(tmp_path):
    assert notices(tmp_path, "silent") == 0


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:99], lambda data: data[:-400] + bytes(200) + data[-200:]],
    ids=["cut short", "overwritten"],
)
def test_a_damaged_cache_is_compiled_again(tmp_path, suffix, damage):
    notices(tmp_path)
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [notices(tmp_path), notices(tmp_path)] == [1, 0]


EVERY_KERNEL = """
import networkx as nx
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_qudit_routing import QuditDevice, route, verify

toffoli, paulis, line = QuantumCircuit(4), QuantumCircuit(4), nx.path_graph(5)
toffoli.ccx(0, 3, 1)
toffoli.cx(2, [0, 1, 3])
for first in range(4):
    paulis.h(first)
    paulis.cx([first, (first + 1) % 4, (first + 2) % 4], (first + 3) % 4)
    paulis.rz(0.3, (first + 3) % 4)
backend = GenericBackendV2(5, coupling_map=[*map(list, line.edges)], seed=0)
for circuit, device in (toffoli, QuditDevice(line, 3, "exchange")), (paulis, backend):
    assert verify(circuit, route(circuit, device, effort="fast"))
"""


def test_the_kernels_run_as_plain_python(tmp_path):
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", EVERY_KERNEL]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert not result.returncode, result.stderr
    assert not any(tmp_path.iterdir())


def test_only_the_kernels_used_longest_ago_are_removed(tmp_path):
    names = ["kernels-of-someone-else", "recipes", *(f"kernels-0.1-{n:016x}" for n in range(4))]
    for used, name in enumerate(names):
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (used, used))
    remove_stale_folders(tmp_path, kept=2)
    assert {each.name for each in tmp_path.iterdir()} == {*names[:2], *names[-2:]}


class Tables(NamedTuple):
    numbers: np.ndarray
    records: np.ndarray


@inner
def rotate_row(tables, row):
    for column in range(3):
        tables.records[column].value = tables.numbers[row, column]
    for column in range(3):
        tables.numbers[row, column] = tables.records[(column + 1) % 3].value


def test_c_arrays_are_read_and_written_as_numpy_does():
    compiled, plain = (
        Tables(np.arange(6.0).reshape(2, 3), np.zeros(3, record_type(flag="?", value="i4")))
        for _ in range(2)
    )
    njit(lambda tables: rotate_row(as_c_arrays(tables), 1))(compiled)
    rotate_row.py_func(plain._replace(records=plain.records.view(np.recarray)), 1)
    assert compiled.numbers.tolist() == plain.numbers.tolist() == [[0, 1, 2], [4, 5, 3]]


@inner
def extremes(whole, real):
    return min(whole, 3), max(whole, real, -1), min(real, 0.5), max(0.5, real)


CALL_EXTREMES = njit(lambda whole, real: extremes(whole, real))


@pytest.mark.parametrize("numbers", [(2, 0.25), (7, 9.5), (-4, -3.0), (5, np.nan)])
def test_min_and_max_give_what_python_gives(numbers):
    np.testing.assert_equal(CALL_EXTREMES(*numbers), extremes.py_func(*numbers))
