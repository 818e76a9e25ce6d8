import base64
import functools
import io
import json
import zlib

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import NAMES
from qiskit import QuantumCircuit, qpy

from qiskit_qudit_routing import CostModel, QuditDevice, count_gates, gates, route, verify


@functools.cache
def routed_case(name, levels):
    circuit = QuantumCircuit(5)
    circuit.mcx([0, 1, 2, 3], 4)
    for target in (2, 3, 4):
        circuit.cp(0.3 * target, 0, target)
        circuit.ry(0.4, target)
    circuit.ccx(4, 1, 3)
    device = QuditDevice(nx.path_graph(5), levels, name)
    routed = route(circuit, device, cost_model=CostModel(site_weight=0))
    assert count_gates(routed).upper_two_site
    return circuit, routed


def mutants(routed, random):
    """Each drops a native instruction, repeats it, or changes one of its angles."""
    places = [at for at, item in enumerate(routed.data) if not item.is_standard_gate()]
    for at in random.choice(places, 10, replace=False).tolist():
        mutant, item = routed.copy(), routed.data[at]
        if isinstance(item.operation, gates.LevelPulse) and random.random() < 0.5:
            theta, phi = item.params
            mutant.data[at] = item.replace(operation=item.operation.varied([theta + 0.01, phi]))
        elif random.random() < 0.5:
            del mutant.data[at]
        else:
            mutant.data.insert(at, item)
        yield mutant


@pytest.mark.parametrize("levels", [3, 4])
@pytest.mark.parametrize("name", NAMES)
def test_no_wrong_mutant_passes(name, levels):
    circuit, routed = routed_case(name, levels)
    assert verify(circuit, routed, "replay")
    caught = 0
    for mutant in mutants(routed, np.random.default_rng(levels)):
        if verify(circuit, mutant, "replay"):
            assert verify(circuit, mutant, "aer")  # It changed only a level that is empty.
        else:
            caught += 1
    assert caught >= 7


def test_a_large_circuit_is_checked_after_qpy():
    circuit = QuantumCircuit(40)
    for first in (0, 8, 3):
        circuit.mcx(list(range(first, 39)), 39)
        circuit.ry(0.3, range(40))
    device = QuditDevice(nx.path_graph(circuit.num_qubits), 3, "exchange")
    file = io.BytesIO()
    qpy.dump(route(circuit, device, effort="fast", cost_model=CostModel()), file)
    (loaded,) = qpy.load(io.BytesIO(file.getvalue()))
    assert count_gates(loaded).upper_two_site > 100
    for routed in (loaded, gates.restore(loaded)):
        result = verify(circuit, routed)
        assert result and result.method == "replay"


def test_the_hint_of_another_circuit_proves_nothing():
    circuit, routed = routed_case("exchange", 3)
    other = circuit.copy()
    other.data[0] = other.data[0].replace(qubits=[other.qubits[q] for q in (0, 1, 2, 4, 3)])
    device = QuditDevice(nx.path_graph(5), 3, "exchange")
    forged = route(other, device, effort="fast", cost_model=CostModel(site_weight=0))
    forged.metadata = routed.metadata
    assert not verify(circuit, forged, "replay")


def with_listing(routed, change):
    record = routed.metadata["qudit_routing"]
    text, _, matrices = zlib.decompress(base64.b64decode(record["readback"])).partition(b"\n")
    change(listing := json.loads(text))
    data = zlib.compress(json.dumps(listing).encode() + b"\n" + matrices)
    changed = routed.copy()
    changed.metadata = {"qudit_routing": {**record, "readback": base64.b64encode(data).decode()}}
    return changed


def test_an_inexact_step_cannot_be_called_exact():
    def call_all_exact(listing):
        assert any(step[0] == "open" for step in listing["steps"])
        for step in listing["steps"]:
            step[0] = "exact"

    circuit, routed = routed_case("exchange", 3)
    result = verify(circuit, with_listing(routed, call_all_exact), "replay")
    assert result.status == "not checked" and "not the step that the router meant" in result.reason


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda listing: listing.update(version=2), "version 2"),
        (lambda listing: listing["steps"].pop(), "damaged"),
        (lambda listing: listing["steps"][0].__setitem__(-1, [[0, 3], [0, 3]]), "damaged"),
    ],
)
def test_a_damaged_hint_leaves_the_circuit_unchecked(change, reason):
    circuit, routed = routed_case("flux-cz", 3)
    result = verify(circuit, with_listing(routed, change), "replay")
    assert result.status == "not checked" and reason in result.reason
    assert verify(circuit, with_listing(routed, change))  # It is small enough to simulate.
