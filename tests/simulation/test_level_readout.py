import json

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import TranspilerError

from qiskit_qudit_routing import (
    GateSet,
    QuditAerBackend,
    QuditDevice,
    gates,
    interop,
    loss_of,
    post_select,
    route,
    verify,
)
from qiskit_qudit_routing.files import load_circuits, save_circuits
from qiskit_qudit_routing.simulation import QuditNoise, simulate_fidelity

DEVICE = QuditDevice(nx.path_graph(4), 3, "flux-cz")
CONFUSION = [[0.9, 0.1, 0], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]]


def toffoli(angle=np.pi):
    """Qubit 1 is not measured, and the bits are in another order than the qubits."""
    circuit = QuantumCircuit(3, 3)
    circuit.rx(angle, [0, 1])
    circuit.ccx(0, 1, 2)
    circuit.measure([0, 2], [2, 0])
    return circuit


def with_confusion(matrix):
    entries = GateSet.named("flux-cz").to_dict()
    entries["level_readout"] = {"confusion": matrix, "duration": 1e-6}
    return DEVICE.with_gate_set(GateSet.from_dict(entries))


def counts_of(routed, device=DEVICE, noise=None, shots=1000):
    job = QuditAerBackend(device, noise).run(routed, shots=shots, seed_simulator=0)
    return job.result().get_counts()


def test_the_users_bits_keep_their_places(tmp_path):
    save_circuits([route(toffoli(), DEVICE, read_levels=True)], tmp_path / "read.qpy")
    (routed,) = load_circuits(tmp_path / "read.qpy")
    assert post_select(counts_of(routed), routed) == ({"101": 1000}, 1.0)
    assert verify(toffoli(), routed, "replay") and verify(toffoli(), routed, "aer")
    assert verify(toffoli(1.0), routed).status == "failed"


def test_it_takes_unbound_angles_control_flow_and_a_samplers_result():
    circuit = toffoli(Parameter("t"))
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    routed = route(circuit, DEVICE, read_levels=True)
    assert verify(circuit, routed)
    job = BackendSamplerV2(backend=QuditAerBackend(DEVICE)).run([(routed, [np.pi])], shots=20)
    assert post_select(job.result()[0], routed) == ({"101": 20}, 1.0)


def test_post_selection_raises_the_success_and_reports_the_share_kept():
    routed = route(toffoli(), DEVICE, read_levels=True)
    noise = QuditNoise().calibrated_to(DEVICE).with_upper_error(0.1)
    counts, kept = post_select(every := counts_of(routed, noise=noise, shots=2000), routed)
    right = sum(count for bits, count in every.items() if bits.endswith("101"))
    assert counts["101"] / sum(counts.values()) > right / 2000 + 0.03
    selected = simulate_fidelity(routed, DEVICE, noise, post_select=True)
    assert selected.kept == pytest.approx(kept, abs=0.03) and kept < 0.95
    assert selected.value > simulate_fidelity(routed, DEVICE, noise).value


@pytest.mark.parametrize("level", range(3))
def test_a_level_is_misread_as_the_confusion_matrix_says(level):
    device, circuit = with_confusion(CONFUSION), QuantumCircuit(1, 2)
    circuit.append(gates.SiteUnitary(np.roll(np.eye(3), level, 0)), [0])
    circuit.append(gates.MeasureLevel(3), [0], [0, 1])
    counts = counts_of(route(circuit, device), device, QuditNoise().calibrated_to(device))
    found = [counts.get(bits, 0) / 1000 for bits in ("00", "01", "10")]
    assert found == pytest.approx(CONFUSION[level], abs=0.05)


def test_the_loss_and_the_timed_list_take_it():
    routed = route(toffoli(), DEVICE, read_levels=True)
    sites = routed.count_ops()["measure_level_3"]
    extra = loss_of(routed, with_confusion(CONFUSION)) - loss_of(routed, with_confusion(np.eye(3)))
    assert extra == pytest.approx(-sites * np.log(np.trace(CONFUSION) / 3))
    listed = json.loads(json.dumps(interop.to_timed_gates(routed, DEVICE)))
    flags = [gate["bits"][1] for gate in listed["gates"] if gate["gate"] == "measure_level"]
    assert sorted(flags) == listed["upper_level_bits"] and len(flags) == sites == 3


def test_what_cannot_be_post_selected_is_refused():
    with pytest.raises(ValueError, match="route it with read_levels=True"):
        post_select({"101": 1}, route(toffoli(), DEVICE))
    with pytest.raises(ValueError, match="counts of all its registers"):
        post_select({"101": 1}, route(toffoli(), DEVICE, read_levels=True))
    with pytest.raises(ValueError, match="transpose the matrix"):
        with_confusion(np.transpose(CONFUSION))
    data = QuantumCircuit(1)
    data.append(gates.QuditFourier(3), [0])
    with pytest.raises(TranspilerError, match="those hold data"):
        route(data, DEVICE, read_levels=True)
