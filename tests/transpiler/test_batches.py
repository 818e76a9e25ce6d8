import multiprocessing
import os
import signal
import sys
import time
import warnings

import networkx as nx
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate, UnitaryGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, QubitProperties

from qiskit_qudit_routing import QuditDevice, route
from qiskit_qudit_routing.device.recent import recent_device
from qiskit_qudit_routing.routing import parallel
from qiskit_qudit_routing.routing.parallel import map_on_cores
from tests.random_cases import random_case, random_dynamic_case
from tests.uneven_chips import uneven_chip

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="forks")


@pytest.fixture(autouse=True)
def two_workers_at_once(monkeypatch):
    for name in [name for name in os.environ if name.startswith("QISKIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RAYON_NUM_THREADS", "2")
    monkeypatch.setattr(parallel, "_WORTH_FORKING", -1)


@pytest.mark.parametrize("levels", [2, 4])
def test_a_list_gives_what_one_call_each_does(levels):
    sweep = QuantumCircuit(3, 1, name="sweep", metadata={"shots": 7})
    sweep.measure(0, 0)
    with sweep.if_test((0, 1)):
        sweep.rzz(Parameter("t"), [0, 1, 2], [1, 2, 0])
    circuits = [random_case(seed, most_gates=5)[0] for seed in range(3)]
    device = uneven_chip(nx.cycle_graph(8), lambda edge: 1e-3 * (1 + edge[0]))
    if levels > 2:
        device = QuditDevice(device.graph)
        circuits += sweep, random_dynamic_case(0)[0]
    for circuit, together in zip(circuits, route(iter(circuits), device), strict=True):
        alone = route(circuit, device)
        assert together == alone
        assert (type(together), together.name) == (type(alone), circuit.name)
        assert (together.layout, together.metadata) == (alone.layout, alone.metadata)


@on_linux
@pytest.mark.parametrize(
    ("settings", "processes"),
    [
        ({}, 3),
        ({"QISKIT_PARALLEL": "FALSE"}, 1),
        ({"QISKIT_NUM_PROCS": "1"}, 1),
        ({"QISKIT_IN_PARALLEL": "TRUE"}, 1),
        ({"QISKIT_FORCE_THREADS": "TRUE"}, 1),
    ],
)
def test_qiskits_settings_limit_the_processes(monkeypatch, settings, processes):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert len(set(map_on_cores(lambda _: os.getpid(), range(6)))) == processes


def test_what_a_worker_cannot_deliver_is_done_here():
    parent = os.getpid()

    def work(item):
        if item == 1:
            warnings.warn("heard", stacklevel=1)
        if item == 4 and os.getpid() != parent:
            os._exit(1)
        return (lambda: item) if item == 2 else item

    with pytest.warns(UserWarning, match="heard"):
        results = map_on_cores(work, range(7))
    assert [each() if callable(each) else each for each in results] == [*range(7)]
    with pytest.raises(ZeroDivisionError):
        map_on_cores(lambda item: 1 / (item - 2), range(5))


@on_linux
def test_ctrl_c_ends_the_workers():
    parent = os.getpid()

    def work(item):
        if item == 1:
            os.kill(parent, signal.SIGINT)
        time.sleep(60 * bool(item))

    with pytest.raises(KeyboardInterrupt):
        map_on_cores(work, range(4))
    assert not multiprocessing.active_children()


def test_an_unchanged_backend_keeps_its_tables():
    backend = GenericBackendV2(4, seed=0, control_flow=True)
    assert recent_device(backend) is recent_device(backend)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.update_instruction_properties("cz", (0, 1), InstructionProperties(1e-7, 0.3)),
        lambda t: setattr(t["measure"][1,], "error", 0.2),
        lambda t: setattr(t["sx"][1,], "duration", 1e-6),
        lambda t: setattr(t, "qubit_properties", [QubitProperties(1e-5, 1e-5)] * 3),
        lambda t: setattr(t, "dt", 1e-9),
        lambda t: t.add_instruction(CXGate(), {(0, 2): None}),
    ],
)
def test_a_changed_target_is_read_again(change):
    target = uneven_chip(nx.path_graph(3)).native_target
    before = recent_device(target)
    change(target)
    assert recent_device(target) is not before


def test_a_target_with_a_gate_of_its_own_is_always_read_again():
    target = uneven_chip(nx.path_graph(3), more=[UnitaryGate(CXGate().to_matrix())]).native_target
    assert recent_device(target) is not recent_device(target)


def test_an_edge_that_dies_between_calls_is_avoided():
    target, circuit = uneven_chip(nx.path_graph(4)).native_target, QuantumCircuit(2)
    circuit.cz(0, 1)
    edge = tuple(route(circuit, target).layout.final_index_layout())
    for sites in (edge, edge[::-1]):
        target.update_instruction_properties("cz", sites, InstructionProperties(1e-7, 1.0))
    assert set(route(circuit, target).layout.final_index_layout()) != set(edge)
