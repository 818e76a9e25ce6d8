"""Targets that are not one gate set on every site and edge."""

import math

import networkx as nx
import numpy as np
import pytest
from plain_simulation import distance
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Measure, Reset
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap, InstructionProperties, Target, TranspilerError
from qiskit.transpiler.passes import HLSConfig
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from random_targets import A, B, C, assert_runs_on, target_with

from qiskit_qudit_routing import QuditDevice, count_gates, route
from qiskit_qudit_routing.ir.tolerance import TOLERANCE

U, CX = lib.UGate(A, B, C), lib.CXGate()
ALL_STAGES = {f"{stage}_method": "qudit" for stage in ("init", "layout", "routing")}
every_strategy = pytest.mark.parametrize("strategy", ["auto", "relay", "swap-return", "bridge"])
every_way_in = pytest.mark.parametrize("stages", [{"routing_method": "qudit"}, ALL_STAGES], ids=len)


def sites(*numbers):
    return {(site,): None for site in numbers}


def line(size):
    return {edge: None for a in range(size - 1) for edge in ((a, a + 1), (a + 1, a))}


def uniform(size, one, two, bounds=None):
    places = [(gate, sites(*range(size))) for gate in one] + [(gate, line(size)) for gate in two]
    return target_with(size, places, bounds)


def triangle():
    circuit = QuantumCircuit(3)
    for a in range(3):
        circuit.h(a)
        circuit.cx(a, a - 1)
        circuit.t(a - 1)
    return circuit


def checked(circuit, target, *args, levels=2, **options):
    device = QuditDevice(target, levels)
    routed = route(circuit, device, *args, **options)
    assert_runs_on(routed, device.target)
    assert distance(circuit, routed, device.levels) < TOLERANCE
    return routed


@pytest.mark.parametrize(
    ("one", "bounds"),
    [
        ([lib.RZGate(A), lib.RXGate(A)], {"rx": [(0, math.pi / 2)]}),
        ([lib.RZGate(A), lib.RXGate(A)], {"rx": [(0.1, 0.6)], "rz": [(0, math.pi)]}),
        ([lib.RZGate(A), lib.RXGate(math.pi / 2)], None),
        ([lib.RXGate(A), lib.RYGate(A)], {"ry": [(-1, 0)]}),
        ([lib.PhaseGate(A), lib.SXGate()], None),
        ([lib.RZGate(A), lib.HGate()], None),
    ],
)
def test_one_qubit_gates_and_their_bounds(one, bounds):
    circuit = triangle()
    circuit.u(2.5, -1, 4, 1)
    checked(circuit, uniform(3, one, [lib.CZGate()], bounds))


@every_strategy
@pytest.mark.parametrize("bounds", [None, (0, math.pi / 2), (-math.pi / 2, 0), (0, 0.3)])
@pytest.mark.parametrize("native", [lib.RZZGate(A), lib.RXXGate(A), lib.RZXGate(A)], ids=str)
def test_a_rotation_is_the_only_two_qubit_gate(native, bounds, strategy):
    circuit = triangle()
    circuit.ryy(-2.4, 0, 1)
    target = uniform(3, [U], [native], {native.name: bounds and [bounds]})
    checked(circuit, QuditDevice(target, 2).target, strategy)


def own_gate():
    body = QuantumCircuit(2, name="own")
    body.iswap(0, 1)
    body.cp(-0.5, 0, 1)
    return body.to_gate()


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize(
    ("native", "given"),
    [
        (lib.RZZGate(A), lib.RZZGate(0.3)),
        (lib.RZZGate(A), lib.CPhaseGate(-2)),
        (lib.RXXGate(A), lib.CRYGate(1)),
        (lib.iSwapGate(), lib.iSwapGate()),
        (lib.iSwapGate(), lib.DCXGate()),
        (own_gate(), own_gate()),
        (own_gate(), lib.UnitaryGate(Operator(own_gate()))),
    ],
)
def test_a_native_gate_is_used_as_such_and_counts_one(native, given, levels):
    circuit = QuantumCircuit(2)
    circuit.append(given, [1, 0])
    routed = checked(circuit, uniform(2, [U], [native]), levels=levels)
    assert routed.count_ops()[native.name] == count_gates(routed).two_site == 1


@every_strategy
@pytest.mark.parametrize("edges", [line(4), {(3, 2): None}], ids=len)
def test_an_opaque_gate_is_taken_to_an_edge_that_has_it(edges, strategy):
    pulse, circuit = Gate("pulse", 2, []), QuantumCircuit(4)
    circuit.cx(0, 3)
    circuit.append(pulse, [0, 2])
    circuit.cx(1, 2)
    device = QuditDevice(target_with(4, [(U, sites(0, 1, 2, 3)), (CX, line(4)), (pulse, edges)]))
    routed = route(circuit, device, strategy)
    assert_runs_on(routed, device.target)
    stand_in = lib.UnitaryGate(random_unitary(4, seed=0))
    for each in (circuit, routed):
        each.data = [i.replace(operation=stand_in) if i.name == "pulse" else i for i in each.data]
    assert distance(circuit, routed, device.levels) < TOLERANCE


@every_strategy
@pytest.mark.parametrize("levels", [2, 4])
def test_clifford_t_stays_exact_and_short(levels, strategy):
    gates = [lib.HGate(), lib.SGate(), lib.SdgGate(), lib.TGate(), lib.TdgGate()]
    circuit = triangle()
    circuit.ccx(0, 1, 2)
    ops = checked(circuit, uniform(3, gates, [CX]), strategy, levels=levels).count_ops()
    assert ops["t"] + ops["tdg"] <= 10


@every_strategy
@pytest.mark.parametrize("able", [(1, 2, 3), (0, 2, 3), (3,)], ids=str)
@pytest.mark.parametrize("layout", [None, [0, 1, 2]], ids=str)
def test_sites_that_cannot_measure_or_reset(layout, able, strategy):
    circuit = triangle()
    circuit.reset(1)
    circuit.cx(0, 1)
    circuit.measure_all()
    places = [(U, sites(0, 1, 2, 3)), (CX, line(4)), (Measure(), sites(*able)), (Reset(), sites(3))]
    checked(circuit, target_with(4, places), strategy, levels=4, initial_layout=layout)


def test_a_site_without_gates_is_left_out():
    target = target_with(4, [(U, sites(1, 2, 3)), (CX, line(4))])
    assert 0 not in checked(triangle(), target).layout.initial_index_layout(filter_ancillas=True)


@every_strategy
@pytest.mark.parametrize("able", [(0, 2), (0,)], ids=str)
def test_a_site_without_gates_borrows_a_neighbours_if_it_is_needed(able, strategy):
    circuit, device = triangle(), QuditDevice(target_with(3, [(U, sites(*able)), (CX, line(3))]))
    circuit.rx(A, range(3))
    routed = route(circuit, device, strategy)
    assert_runs_on(routed, device.target)
    bound = [each.assign_parameters([0.7]) for each in (circuit, routed)]
    assert distance(*bound, device.levels) < TOLERANCE


def test_the_better_of_an_edges_gates_is_used():
    edges = [(CX, {(0, 1): 0.2, (1, 0): 1.0}), (lib.ECRGate(), {(1, 0): 0.01})]
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    assert "cx" not in checked(circuit, target_with(2, [(U, sites(0, 1)), *edges])).count_ops()


def test_a_global_gate_couples_every_pair_with_its_figures():
    target = Target(num_qubits=3)
    target.add_instruction(U)
    target.add_instruction(CX, {None: InstructionProperties(1e-7, 0.05)})
    target.add_instruction(lib.CZGate(), {(0, 1): InstructionProperties(1e-7, 0.01)})
    errors = QuditDevice(target).calibration.edge_error
    assert errors == {(0, 1): 0.01, (0, 2): 0.05, (1, 2): 0.05}
    assert count_gates(checked(triangle(), target)).two_site == 3


def test_a_targets_own_measurement_runs_where_it_is_listed():
    circuit = triangle()
    circuit.add_bits(QuantumCircuit(0, 1).clbits)
    circuit.append(MidCircuitMeasure(), [0], [0])
    circuit.cx(0, 1)
    places = [(U, sites(0, 1, 2)), (CX, line(3)), (MidCircuitMeasure(), sites(2))]
    device = QuditDevice(target_with(3, places))
    assert_runs_on(route(circuit, device), device.target)


@pytest.mark.parametrize("level", range(4))
@every_way_in
def test_a_simulator_with_a_coupling_map(stages, level):
    backend = AerSimulator(coupling_map=CouplingMap.from_line(4), basis_gates=["u", "cx"])
    on_the_line = QuditDevice(nx.path_graph(4), 2).target
    options = {"optimization_level": level, "seed_transpiler": 1, **stages}
    for routed in (route(triangle(), backend), transpile(triangle(), backend, **options)):
        assert_runs_on(routed, on_the_line)
        assert distance(triangle(), routed, [2] * 4) < TOLERANCE


def test_an_instruction_that_the_device_lacks_is_named():
    circuit = triangle()
    circuit.reset(0)
    with pytest.raises(TranspilerError, match="reset"):
        route(circuit, uniform(3, [U], [CX]))


@every_way_in
def test_the_plugins_honour_hls_config(stages):
    circuit, target = QuantumCircuit(4), QuditDevice(nx.complete_graph(4), 2).target
    circuit.append(lib.QFTGate(4), range(4))
    options = {
        "target": target,
        "hls_config": HLSConfig(qft=[("full", {"approximation_degree": 2})]),
    }
    ours, theirs = transpile(circuit, **options, **stages), transpile(circuit, **options)
    assert Operator.from_circuit(ours).equiv(Operator.from_circuit(theirs))
    assert not Operator.from_circuit(ours).equiv(circuit)


@every_way_in
def test_the_plugins_honour_approximation_degree(stages):
    circuit, target = QuantumCircuit(2), QuditDevice([(0, 1)], 2).target
    circuit.unitary(np.diag([1, 1, 1, np.exp(0.01j)]), [0, 1])
    options = {"target": target, "optimization_level": 1, **stages}
    assert count_gates(transpile(circuit, **options)).two_site == 2
    assert count_gates(transpile(circuit, approximation_degree=0.9, **options)).two_site == 0
