"""Whatever figures a target or a file holds, the result is a right circuit or a clear error."""

import contextlib
import json
import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties, QubitProperties, TranspilerError
from uneven_chips import uneven_chip

from qiskit_qudit_routing import QuditDevice, loss_of, route, verify
from qiskit_qudit_routing.files import load_device, save_device

ODD = [math.nan, math.inf, -math.inf, -1.0, 0.0, 5e-324, 1e-300, 0.1, 0.5, 1.0, 40.0, 1e300, None]
RING = QuantumCircuit(4)
RING.h(range(4))
RING.cp(0.3, [0, 1, 2, 3, 0], [1, 2, 3, 0, 2])
RING.measure_all()


def target_with(changes):
    target = uneven_chip(nx.path_graph(6)).native_target
    qubits = list(target.qubit_properties)
    for name, figure, place, value in changes:
        if figure in ("t1", "t2"):
            qubits[place] = QubitProperties(**{"t1": 1e-4, "t2": 1e-4, figure: value})
            continue
        sites = list(target[name])[place]
        figures = {"duration": 1e-7, "error": 1e-3, figure: value}
        target.update_instruction_properties(name, sites, InstructionProperties(**figures))
    target.qubit_properties = qubits
    return target


def assert_routes(device):
    routed = route(RING, device)
    assert verify(RING, routed)
    assert loss_of(routed, device) >= 0


changes = st.tuples(
    st.sampled_from(["cz", "sx", "measure"]),
    st.sampled_from(["duration", "error", "t1", "t2"]),
    st.integers(0, 5),
    st.sampled_from(ODD),
)


@settings(max_examples=80)
@given(st.lists(changes, min_size=1, max_size=2), st.sampled_from([2, 4]))
def test_odd_figures_in_a_target(changes, levels):
    try:
        device = QuditDevice(target_with(changes), levels)
    except ValueError as error:
        assert any(figure in str(error).lower() for _, figure, _, _ in changes)
    else:
        with contextlib.suppress(TranspilerError):  # Dead gates may leave too little room.
            assert_routes(device)


@pytest.mark.parametrize("figure", ["duration", "error", "t1", "t2"])
def test_nan_means_unknown(figure):
    unknown, missing = (
        QuditDevice(target_with([("cz", figure, 2, value)]), 2) for value in (math.nan, None)
    )
    assert route(RING, unknown) == route(RING, missing)


def numbers_in(value):
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(each, dict | list):
            yield from numbers_in(each)
        elif isinstance(each, int | float):
            yield value, key


@settings(max_examples=80)
@given(st.integers(0, 999), st.sampled_from([*ODD, 10**400, True, "1", []]))
def test_odd_figures_in_a_device_file(tmp_path_factory, place, value):
    file = tmp_path_factory.mktemp("fuzz") / "device.json"
    save_device(QuditDevice(target_with([]), 2), file)
    written = json.loads(file.read_text())
    places = list(numbers_in(written))
    holder, key = places[place % len(places)]
    holder[key] = value
    file.write_text(json.dumps(written))
    try:
        device = load_device(str(file))
    except ValueError as error:
        assert "device.json" in str(error)
    else:
        with contextlib.suppress(TranspilerError):
            assert_routes(device)
