import networkx as nx
import pytest
from qiskit import QuantumCircuit
from qudit_states import circuit_of, haar
from routed_qubits import LEVELS, routed_by_auto

from qiskit_qudit_routing import CostModel, QuditDevice, gates, route
from qiskit_qudit_routing.synthesis import to_elementary


def relayed_qubits():
    circuit = QuantumCircuit(4, global_phase=0.4)
    for qubit in range(4):
        circuit.unitary(haar(2, qubit), [qubit])
    circuit.cx(3, 0)
    circuit.cp(0.7, 0, 2)
    circuit.barrier()
    circuit.ccx(1, 3, 0)
    device = QuditDevice(nx.path_graph(4), [3, 4, 4, 2])
    return route(circuit, device, "relay", initial_layout=range(4)), list(device.levels)


def routed_qutrits():
    circuit = circuit_of(3, *[(gates.SiteUnitary(haar(3, wire)), wire) for wire in range(3)])
    circuit.append(gates.QuditSum(3), [2, 0])
    circuit.append(gates.TwoSiteUnitary(haar(9, 0), (3, 3)), [0, 1])
    device = QuditDevice([(0, 2), (2, 1)], [3, 3, 6])
    return route(circuit, device, "relay", initial_layout=[0, 2, 1]), list(device.levels)


def lowered_qubits():
    routed, levels = relayed_qubits()
    return to_elementary(routed), levels


def native(gate_set, levels):
    circuit = QuantumCircuit(3)
    for qubit in range(3):
        circuit.unitary(haar(2, qubit), [qubit])
    circuit.ccx(0, 1, 2)
    circuit.cp(0.7, 0, 2)
    device = QuditDevice(nx.path_graph(3), levels, gate_set)
    routed = route(circuit, device, cost_model=CostModel(0.5, 0), initial_layout=range(3))
    assert any(isinstance(item.operation, gates.NativeInstruction) for item in routed)
    return routed, list(device.levels)


def unrouted():
    circuit = QuantumCircuit(3)
    with circuit.for_loop(range(3)) as turn:
        circuit.rx(turn / 2, 2)
    circuit.unitary(haar(8, 0), [1, 0, 2])
    circuit.append(gates.ControlledAdd([1], 2, (2, 3)), [2, 1])
    return circuit, [2, 3, 2]


def tunable_gates():
    term = haar(6, 0) + haar(6, 0).conj().T
    circuit = circuit_of(3, (gates.SiteUnitary(haar(3, 0)), 0), (gates.SiteUnitary(haar(3, 1)), 1))
    circuit.append(gates.Evolution(term, 0.3, (2, 3)), [2, 0])
    circuit.append(gates.LightShift((3, 3), 0.7), [1, 0])
    circuit.append(gates.CustomTunableGate("mine", term, -0.4, (3, 2)), [1, 2])
    return circuit, [3, 3, 2]


EXPORTED = {
    "tunable gates": tunable_gates,
    **{f"auto on {kind}": lambda k=kind: (routed_by_auto(k)[0], LEVELS[k]) for kind in LEVELS},
    "relayed qubits": relayed_qubits,
    "qutrit data": routed_qutrits,
    "elementary gates": lowered_qubits,
    **{
        f"{name} gates": lambda name=name, levels=levels: native(name, levels)
        for name, levels in (("flux-cz", 3), ("exchange", 3), ("cross-kerr", 4), ("ion", 4))
    },
    "a loop and a wide gate": unrouted,
}


@pytest.fixture(params=EXPORTED, scope="session")
def exported(request):
    """A circuit of sites, and its sites' levels."""
    return EXPORTED[request.param]()
