"""One tolerance holds for a whole circuit, and no call changes what it is given."""

import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from plain_simulation import distance
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    InverseModifier,
    Parameter,
    PowerModifier,
)
from qiskit.circuit import library as lib
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, random_hermitian
from qiskit.synthesis import QDrift
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import HLSConfig
from scipy.linalg import expm

from qiskit_qudit_routing import QuditDevice, generate_qudit_pass_manager, route
from qiskit_qudit_routing.ir.tolerance import TOLERANCE
from qiskit_qudit_routing.routing import portfolio
from qiskit_qudit_routing.routing.engines.sabre import sabre_candidates
from qiskit_qudit_routing.routing.job import Candidate

LINE = QuditDevice(nx.path_graph(4))
CALIBRATED = QuditDevice(GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), seed=0), 2)
ROOT, INVERSE = PowerModifier(0.5), InverseModifier()


def is_exact(circuit, device, *args):
    return distance(circuit, route(circuit, device, *args), device.levels) < TOLERANCE


def many_small_turns(angle):
    circuit = QuantumCircuit(4)
    for _ in range(80):
        for qubit in range(4):
            circuit.rzz(angle, qubit, qubit - 1)
            circuit.rx(np.pi / 2 + angle, qubit)
            circuit.unitary(Operator(lib.CPhaseGate(np.pi + angle)), [qubit, qubit - 1])
    return circuit


@pytest.mark.parametrize("angle", [9e-7, 5e-5])
@pytest.mark.parametrize("strategy", ["auto", "bridge"])
def test_small_turns_add_up(strategy, angle):
    assert is_exact(many_small_turns(angle), CALIBRATED, strategy)


@pytest.mark.parametrize("angle", [8e-7, 5e-5])
def test_sabre_drops_none_either(angle, monkeypatch):
    monkeypatch.setattr(portfolio, "ENGINES", (sabre_candidates,))
    assert is_exact(many_small_turns(angle), CALIBRATED)


def test_a_loop_does_not_repeat_a_rounding():
    circuit = QuantumCircuit(2)
    with circuit.for_loop(range(1000)):
        circuit.rzz(8e-7, 0, 1)
    assert is_exact(circuit, LINE)


def test_a_wide_unitary_near_a_special_one():
    near = expm(2e-5j * random_hermitian(8, seed=1).data) @ Operator(lib.CCXGate()).data
    circuit = QuantumCircuit(3)
    for _ in range(12):
        circuit.unitary(near, [0, 1, 2])
    assert is_exact(circuit, LINE, "auto", "fast")


def test_a_random_synthesis_draws_as_it_would_for_qiskit_and_is_left_as_it_was():
    circuit, terms = QuantumCircuit(3), SparsePauliOp(["XIZ", "ZZI", "IYX"], [0.3, 0.7, 0.4])
    step = lib.PauliEvolutionGate(terms, 0.8, synthesis=QDrift(reps=2, seed=7))
    for _ in range(2):
        circuit.append(step, range(3))
    results = [route(circuit, LINE) for _ in range(2)]
    as_on_a_chip = HLSConfig(PauliEvolution=["basic"])
    drawn = transpile(
        circuit, basis_gates=["cx", "u"], optimization_level=0, hls_config=as_on_a_chip
    )
    assert all(distance(drawn, each, LINE.levels) < TOLERANCE for each in results)


def inside_a_gate(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit.to_gate()


@pytest.mark.parametrize(
    "operation",
    [
        AnnotatedOperation(lib.XGate(), [ROOT, INVERSE]),
        AnnotatedOperation(lib.ZGate(), [INVERSE, ROOT]),
        AnnotatedOperation(lib.RZGate(2.5), [PowerModifier(3), ROOT]),
        AnnotatedOperation(lib.SwapGate(), [ROOT, ControlModifier(1), INVERSE]),
        AnnotatedOperation(AnnotatedOperation(lib.YGate(), ROOT), [INVERSE, ControlModifier(2)]),
        AnnotatedOperation(
            inside_a_gate(AnnotatedOperation(lib.XGate(), [ROOT, INVERSE])), INVERSE
        ),
    ],
)
def test_fractional_powers_keep_their_order(operation):
    circuit = QuantumCircuit(3)
    circuit.append(operation, range(operation.num_qubits))
    assert is_exact(circuit, LINE)


def with_angle_in_a_block(angle):
    circuit = QuantumCircuit(4, 1)
    circuit.h(range(4))
    with circuit.if_test((0, 0)), circuit.for_loop(range(2)):
        circuit.rzz(angle, 0, 3)
        circuit.mcp(2 * angle, [0, 1], 2)
    return circuit


@pytest.mark.parametrize(
    "way_in",
    [
        lambda circuit: route(circuit, LINE),
        lambda circuit: route(circuit, LINE, "relay").copy(),
        lambda circuit: pickle.loads(pickle.dumps(route(circuit, LINE))),
        lambda circuit: generate_qudit_pass_manager(LINE).run(circuit),
        lambda circuit: transpile(circuit, target=LINE.target, routing_method="qudit"),
    ],
)
def test_each_binding_keeps_its_own_angle(way_in):
    circuit = with_angle_in_a_block(Parameter("t"))
    before = copy.deepcopy(circuit)
    routed = way_in(circuit)
    bound = {value: routed.assign_parameters([value]) for value in (1.0, 2.0)}
    routed.assign_parameters([3.0], inplace=True)
    for value, each in {**bound, 3.0: routed}.items():
        assert distance(with_angle_in_a_block(value), each, LINE.levels) < TOLERANCE
    assert circuit == before


class Panic(BaseException):
    """As from Qiskit's Rust code."""


def panic(*_):
    raise Panic


@pytest.mark.parametrize("others", [portfolio.ENGINES, ()], ids=len)
@pytest.mark.parametrize("engine", [panic, lambda _: [Candidate("broken", 0.0, panic)]])
def test_a_failing_engine_does_not_end_the_routing(engine, others, monkeypatch):
    monkeypatch.setattr(portfolio, "ENGINES", (*others, engine))
    circuit = QuantumCircuit(4)
    circuit.cx(0, [1, 2, 3])
    with pytest.warns(portfolio.EngineWarning, match="Panic"):
        assert is_exact(circuit, LINE)
