import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import IfElseOp, Parameter, ParameterVector
from qiskit.circuit.library import RXGate, RZZGate

from qiskit_qudit_routing import generate_qudit_pass_manager, route, verify
from qiskit_qudit_routing.device.device import as_device
from qiskit_qudit_routing.device.target_parts import rebuilt
from qiskit_qudit_routing.ir.ranges import AngleRanges
from tests.site_checks import assert_equivalent
from tests.uneven_chips import uneven_chip

T, S = Parameter("t"), Parameter("s ) + 1")


def fractional_target(with_cz=True):
    target = uneven_chip(nx.path_graph(4)).native_target
    for gate, like, highest in ((RZZGate(T), "cz", math.pi / 2), (RXGate(T), "sx", math.pi)):
        target.add_instruction(gate, dict(target[like]), angle_bounds=[(0, highest)])
    target.add_instruction(IfElseOp, name="if_else")
    return target if with_cz else rebuilt(target, {"cz": {}})


TARGET = fractional_target()


def ising(coupling, field=0.3):
    circuit = QuantumCircuit(3)
    for _ in range(2):
        circuit.rx(field, range(3))
        circuit.rzz(coupling, [0, 1], [1, 2])
    return circuit


def is_within_bounds(circuit):
    highest = {"rzz": math.pi / 2, "rx": math.pi}
    return all(0 <= i.params[0] <= highest[i.name] for i in circuit.data if i.name in highest)


def assert_right(circuit, routed, bounds, target=TARGET):
    """For every value; and for those of the range, the device takes each angle."""
    assert verify(circuit, routed)
    for value in (*bounds, sum(bounds) / 2, bounds[1] + 2.5):
        bound = routed.assign_parameters([value] * routed.num_parameters)
        given = circuit.assign_parameters([value] * circuit.num_parameters)
        assert_equivalent(given, bound, as_device(target))
        assert is_within_bounds(bound) or value > bounds[1]


@pytest.mark.parametrize(
    ("angle", "bounds"),
    [
        (T, (0, math.pi / 2)),
        (T, (-0.7, 0)),
        (-2 * T, (0, 0.7)),
        (T, (1.7, 3)),
        (T + 1, (2.3, 3.5)),
        (T - 20, (0, 0.3)),
        (T * S, (0.1, 1.2)),
        (T.sin() ** 2, (-4, 4)),
    ],
    ids=str,
)
def test_an_angle_whose_range_allows_takes_one_gate(angle, bounds):
    circuit = ising(angle)
    routed = route(circuit, TARGET, parameter_bounds=dict.fromkeys(circuit.parameters, bounds))
    assert (routed.count_ops()["rzz"], routed.count_ops().get("cz")) == (4, None)
    assert_right(circuit, routed, bounds)


@pytest.mark.parametrize(
    ("angle", "bounds"),
    [(T, (-0.1, 0.1)), (T, (1, 2)), (3 * T, (0, 0.7)), (T * S, (0, 1))],
    ids=str,
)
def test_any_other_keeps_its_two(angle, bounds):
    routed = route(ising(angle), TARGET, parameter_bounds={T: bounds})
    assert (routed.count_ops().get("rzz"), routed.count_ops()["cz"]) == (None, 8)


def test_without_a_cz_a_wide_range_is_cut_into_pieces():
    target = fractional_target(with_cz=False)
    routed = route(ising(T), target, parameter_bounds={T: (0, 3)})
    assert routed.count_ops()["rzz"] == 8
    assert_right(ising(T), routed, (0, 3), target)


@pytest.mark.parametrize("bounds", [(0, 3), (-3, 0), (7, 8), (4, 6)])
def test_a_bounded_rx_takes_one_pulse(bounds):
    circuit = ising(0.4, T)
    routed = route(circuit, TARGET, parameter_bounds={"t": bounds})
    assert (routed.count_ops()["rx"], routed.count_ops().get("sx")) == (6, None)
    assert_right(circuit, routed, bounds)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_random_rotations_stay_right(seed):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for name in random.choice(["rzz", "rxx", "rzx", "cp", "cry", "rx", "ry", "rz"], 8):
        qubits = random.permutation(3)[: 1 + (name not in ("rx", "ry", "rz"))].tolist()
        getattr(circuit, name)(random.uniform(-2, 2) * T + random.uniform(-9, 9), *qubits)
        circuit.x(int(random.integers(3)))
    bounds = (low := random.uniform(-3, 3), low + random.uniform(0, 0.7))
    assert_right(circuit, route(circuit, TARGET, parameter_bounds={T: bounds}), bounds)


def test_vectors_and_control_flow_through_a_pass_manager():
    angles, circuit = ParameterVector("θ", 3), QuantumCircuit(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        for angle in angles:
            circuit.rzz(angle, 0, 1)
            circuit.ry(0.4, [0, 1])
    for vector, third in ((angles, angles[2]), ("θ", "θ[2]")):
        manager = generate_qudit_pass_manager(
            TARGET, parameter_bounds={third: (-1, 1), vector: (0, 1)}
        )
        routed = manager.run(circuit)
        counts = routed.data[-1].operation.blocks[0].count_ops()
        assert (counts["rzz"], counts["cz"]) == (2, 2)
        assert verify(circuit, routed)
    assert not manager.run(QuantumCircuit(1)).data
    with pytest.raises(ValueError, match=r"'θ\[2\]', which the circuit lacks"):
        manager.run(ising(T))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"u": (0, 1)}, "'u', which the circuit lacks: its parameters are t"),
        ({T: (1, 0)}, "the lower one first"),
        ({T: (0, math.nan)}, "two finite numbers"),
        ({T: (0, 1j)}, "two finite numbers"),
        ({T: 0.7}, "two finite numbers"),
        ({T: (0, 1), "t": (0, 2)}, "two ranges"),
        ({2 * T: (0, 1)}, "give a Parameter"),
        ([(0, 1)], "takes a dictionary"),
    ],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises(ValueError, match=message):
        route(ising(T), TARGET, parameter_bounds=bounds)


@pytest.mark.parametrize(
    "angle",
    [
        *((math.pi - T) * (S - 1), -(T**2), (-T) ** 3, T / (S + 9), 2**T, 1e-7 * T - S / 3),
        *((3 * T).cos() - S.sin(), T.abs().exp(), (T + 9).log().arctan(), (T / 9).arccos()),
    ],
    ids=str,
)
@given(low=st.floats(-4, 1), width=st.floats(0, 3))
def test_a_range_holds_every_value(angle, low, width):
    least, most = AngleRanges(tuple((p.name, (low, low + width)) for p in (T, S))).of(angle)
    for t, s in np.random.default_rng(0).uniform(low, low + width, (8, 2)):
        value = float(angle.bind({T: t, S: s}, allow_unknown_parameters=True))
        assert least - 1e-12 <= value <= most + 1e-12


@pytest.mark.parametrize("angle", [1 / T, T.tan(), T.log(), T**0.5, T**-1, T + S], ids=str)
def test_no_range_is_guessed(angle):
    assert AngleRanges((("t", (-2, 2)),)).of(angle) is None
