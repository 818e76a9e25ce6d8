import contextlib

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import (
    FLUX_SETS,
    NAMES,
    assert_is_native,
    own_set,
    random_ideal_program,
    real_flux_pulse,
)
from hypothesis import assume, given, settings
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, Parameter, Store
from qiskit.circuit.classical import expr
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import TranspilerError
from random_cases import fixed_seeds, random_case, random_dynamic_case, seeds

from qiskit_qudit_routing import (
    CostModel,
    GateSet,
    QuditDevice,
    count_gates,
    encode,
    gates,
    route,
    to_operator,
    verify,
)
from qiskit_qudit_routing.codegen.lower.lower import Lowerer
from qiskit_qudit_routing.codegen.translate.translator import Translator
from qiskit_qudit_routing.device.rules import library
from qiskit_qudit_routing.ir.program import Placed, Routed
from qiskit_qudit_routing.ir.writing import write_dag
from qiskit_qudit_routing.validation.native import has_native_instructions, read_back

BY_COUNT = CostModel()


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)


def as_circuit(routed, size):
    circuit = dag_to_circuit(write_dag(routed, circuit_to_dag(QuantumCircuit(size))))
    circuit.metadata = {"qudit_routing": {"readback": str(routed.certificate)}}
    return circuit


def lowered(placed, levels, gate_set):
    device = QuditDevice(nx.path_graph(len(levels)), levels, gate_set)
    ideal, translator = Routed([], [], placed), Translator(device)
    native = as_circuit(Lowerer(translator).lower(translator.translate(ideal, 0.0)), len(levels))
    assert_is_native(native, device)
    return as_circuit(ideal, len(levels)), native


def on_qubits(circuit, levels):
    states = np.arange(np.prod(levels)).reshape(levels[::-1])[(slice(2),) * len(levels)]
    return to_operator(circuit, levels).data[:, states.ravel()]


def assert_lowers_exactly(placed, levels, gate_set, values=None):
    ideal, native = lowered(placed, levels, gate_set)
    circuits = [ideal, native]
    if has_native_instructions(native):
        circuits.append(read_back(native)[0])
    wanted, *others = (
        on_qubits(each.assign_parameters(values or {}, strict=False), levels) for each in circuits
    )
    for other in others:
        assert np.abs(other - wanted).max() < 1e-9
    return native


@contextlib.contextmanager
def unless_forbidden(name):
    """Random programs have steps that no flux pulse can do. Hypothesis fails if all have."""
    try:
        yield
    except TranspilerError as error:
        assume(name not in FLUX_SETS or "has no rule" not in str(error))
        raise


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kinds", [(3,), (4,), (2, 3, 4)], ids=str)
@given(seeds)
@settings(max_examples=20)
def test_ideal_programs_keep_their_matrix(name, kinds, seed):
    random = np.random.default_rng(seed)
    levels = random.choice(kinds, 3 if kinds == (4,) else 4).tolist()
    with unless_forbidden(name):
        assert_lowers_exactly(random_ideal_program(random, levels), levels, name)


@given(seeds)
def test_a_users_set_keeps_the_matrix(seed):
    program = random_ideal_program(np.random.default_rng(seed), [3] * 4)
    assert_lowers_exactly(program, [3] * 4, real_flux_pulse())


@pytest.mark.parametrize("name", ["cross-kerr", "ion"])
@given(seeds)
@settings(max_examples=15)
def test_unbound_angles_stay_unbound(name, seed):
    random, values = np.random.default_rng(seed), {}

    def angle():
        values[parameter := Parameter(f"t{len(values)}")] = random.uniform(-7, 7)
        return 2 * parameter + 0.3

    native = assert_lowers_exactly(
        random_ideal_program(random, [4] * 3, angle), [4] * 3, name, values
    )
    assert encode(native).parameters == native.parameters


def test_nothing_crosses_a_barrier_on_a_raised_site():
    fill, turn = Placed(gates.RelayStart(), (0, 1)), Placed(gates.BitU(0, 1.0, 2.0, 3.0), (1,))
    barrier = Placed(Barrier(2), (0, 1))
    ideal, native = lowered([fill, turn, barrier, turn, fill], [4, 4], "flux-cz")
    for each in (ideal, native):
        del each.data[[item.name for item in each.data].index("barrier") :]
    assert np.allclose(on_qubits(native, [4, 4]), on_qubits(ideal, [4, 4]))


def test_classical_work_elsewhere_leaves_a_raised_site_alone():
    host = QuantumCircuit(1, 1)
    with host.if_test((0, 1)):
        host.x(0)
    fill = Placed(gates.RelayStart(), (0, 1))
    sign = Placed(gates.ControlledSign([2, 3], [1], (4, 2)), (1, 2))
    device = QuditDevice(nx.path_graph(4), 4, "flux-cz")

    def on_the_first_three(*between):
        ideal, translator = Routed([], [], [fill, *between, sign, fill]), Translator(device)
        native = Lowerer(translator).lower(translator.translate(ideal, 0.0)).placed
        return [(each.operation, each.sites) for each in native if set(each.sites) & {0, 1, 2}]

    store = Store(expr.lift(host.clbits[0]), expr.lift(True))
    for other in (Placed(host[0].operation, (3,), tuple(host.clbits)), Placed(store, ())):
        assert on_the_first_three(other) == on_the_first_three()


def test_gates_inside_a_site_are_merged():
    fill = Placed(gates.RelayStart(), (0, 1))
    turns = [Placed(gates.BitU(0, 0.1 * k, 2.0, 3.0), (1,)) for k in range(1, 9)]
    few, many = (lowered([fill, *turns[:n], fill], [4, 4], "flux-cz")[1] for n in (1, 8))
    assert count_gates(many).pulses == count_gates(few).pulses <= 9


@pytest.mark.parametrize(
    ("name", "controls", "two_site"),
    [
        ("flux-cz", 2, 3),
        ("flux-cz", 7, 23),
        ("exchange", 7, 13),
        ("ion", 7, 13),
        ("light-shift", 7, 14),
        ("cross-kerr", 2, 4),
    ],
)
def test_many_controls_on_a_line_of_qutrits(name, controls, two_site):
    circuit = QuantumCircuit(controls + 1)
    circuit.mcx(list(range(controls)), controls)
    device = QuditDevice(nx.path_graph(controls + 1), 3, name)
    routed = route(circuit, device, cost_model=BY_COUNT)
    assert count_gates(routed).two_site == two_site
    assert verify(circuit, routed, "replay") and verify(circuit, routed, "aer")


def test_a_rotation_is_one_gate_on_ions():
    circuit = QuantumCircuit(3)
    circuit.rzz(0.3, 0, 1)
    circuit.cp(Parameter("t"), 1, 2)
    routed = route(circuit, QuditDevice(nx.path_graph(3), 2, "ion"))
    assert routed.count_ops()["rxx"] == count_gates(routed).two_site == 2
    assert verify(circuit, routed)


@pytest.mark.parametrize("name", NAMES)
@given(fixed_seeds)
@settings(max_examples=4)
def test_routed_circuits_are_native_and_right(name, seed):
    for circuit, bare in (random_case(seed, (2, 3, 4, 4)), random_dynamic_case(seed)):
        device = bare.with_gate_set(name)
        routed = route(circuit, device, effort="fast", cost_model=BY_COUNT)
        assert_is_native(routed, device)
        assert verify(circuit, routed)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("strategy", ["relay", "bridge"])
def test_the_baselines_are_lowered_too(name, strategy):
    circuit, device = QuantumCircuit(4), QuditDevice(nx.path_graph(4), 4, name)
    circuit.cry(0.4, 0, 3)
    routed = route(circuit, device, strategy, initial_layout=range(4))
    assert_is_native(routed, device)
    assert verify(circuit, routed, "aer")


def toffolis():
    circuit = QuantumCircuit(4)
    circuit.ccx(0, 1, 2)
    circuit.h(1)
    circuit.ccx(3, 2, 1)
    return circuit


@pytest.mark.parametrize("gate_set", ["flux-cz", real_flux_pulse()], ids=["named", "own"])
def test_the_plugins_read_the_set_from_the_target(gate_set):
    device = QuditDevice(nx.path_graph(4), 3, gate_set)
    stages = dict.fromkeys(("init_method", "layout_method", "routing_method"), "qudit")
    routed = transpile(toffolis(), target=device.target, scheduling_method="alap", **stages)
    assert_is_native(routed, device)
    assert count_gates(routed).upper_two_site
    assert 3 * 40e-9 < routed.estimate_duration(device.target) < 5e-6
    assert verify(toffolis(), routed, "replay")


def test_a_set_that_cannot_do_a_step_is_routed_without_it():
    device = QuditDevice(nx.path_graph(4), 3, own_set(np.eye(9)))
    routed = route(toffolis(), device, cost_model=BY_COUNT)
    assert count_gates(routed).upper_two_site == 0
    assert verify(toffolis(), routed)
    with pytest.raises(TranspilerError, match="mine has no rule for a sign step"):
        lowered([Placed(gates.ControlledSign([1], [2], (2, 3)), (0, 1))], [3, 3], device.gate_set)


def test_a_dead_native_gate_is_not_used():
    entry = GateSet.named("flux-cz").to_dict()
    entry["gates"]["flux_cz"]["on"] = {(1, 2): {"error": 1}}
    device = QuditDevice(nx.path_graph(6), 3, GateSet.from_dict(entry))
    routed = route(toffolis(), device, initial_layout=range(4), cost_model=BY_COUNT)
    native = (item for item in routed.data if item.name == "flux_cz_3x3")
    assert {1, 2} not in [{routed.find_bit(q).index for q in item.qubits} for item in native]
    assert verify(toffolis(), routed)
