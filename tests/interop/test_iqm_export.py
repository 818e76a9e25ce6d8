import numpy as np
import pytest
from qiskit import QuantumCircuit
from qudit_states import haar

from qiskit_qudit_routing import QuditDevice, count_gates, gates, route, to_operator
from qiskit_qudit_routing.interop import to_iqm

builder = pytest.importorskip("iqm.pulse.builder", reason="needs the iqm extra")
prx = pytest.importorskip("iqm.pulse.gates.prx")

PAIRS = [(0, 1), (2, 1)]


def played(exported, size):
    """What a chip would do whose CZ pulse takes the second qubit of each locus through level 2."""
    exported.validate(builder.build_quantum_ops({}))
    circuit = QuantumCircuit(size)
    for operation in exported.instructions:
        sites = [int(name[2:]) - 1 for name in operation.locus]
        if operation.name == "cz":
            assert tuple(sites) in PAIRS
            signs = np.ones(9)
            signs[[1 + 3 * 1, 0 + 3 * 2]] = -1
            circuit.append(gates.TwoSiteUnitary(np.diag(signs), (3, 3)), sites)
        else:
            low, matrix = {"prx": 0, "prx_12": 1}[operation.name], np.eye(3, dtype=complex)
            matrix[low : low + 2, low : low + 2] = prx.get_unitary_prx(**operation.args)
            circuit.append(gates.SiteUnitary(matrix), sites)
    return to_operator(circuit, 3).data


def differs_by_final_phases(ours, theirs):
    rest = ours @ theirs.conj().T
    return np.allclose(np.abs(rest), np.eye(len(rest)), atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_pulses_play_the_circuit(seed):
    random, circuit = np.random.default_rng(seed), QuantumCircuit(3)
    for _ in range(12):
        site, low = random.integers([3, 2]).tolist()
        circuit.append(gates.FramePhases(random.normal(size=3).tolist()), [site])
        circuit.append(gates.LevelPulse(low, low + 1, *random.normal(size=2), 3), [site])
        circuit.unitary(haar(2, seed), [2 - site])
        circuit.append(gates.FluxCZ((3, 3)), random.permutation(PAIRS[low]).tolist())
    exported = to_iqm(circuit, PAIRS, frame_is_tracked=True)
    assert differs_by_final_phases(played(exported, 3), to_operator(circuit, 3).data)


@pytest.mark.parametrize("dims", [(3, 3), (2, 3), (3, 2)])
def test_a_cz_is_turned_round_within_levels_0_and_1(dims):
    circuit = QuantumCircuit(2)
    circuit.append(gates.FluxCZ(dims), [1, 0])
    circuit.h([0, 1])
    exported = to_iqm(circuit, PAIRS)
    assert [each.name for each in exported.instructions][:5] == ["prx", "prx", "cz", "prx", "prx"]
    held = [x + 3 * y for y in range(dims[0]) for x in range(dims[1])]
    block = np.ix_(held, held)
    assert differs_by_final_phases(played(exported, 2)[block], to_operator(circuit, 3).data[block])


def test_a_routed_toffoli_is_played_with_three_cz():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2)
    routed = route(circuit, QuditDevice(PAIRS, 3, "flux-cz"))
    exported = to_iqm(routed, PAIRS, frame_is_tracked=True)
    names = [operation.name for operation in exported.instructions]
    assert (names.count("cz"), count_gates(routed).two_site, "prx_12" in names) == (3, 3, True)
    on_qubits = [x + 3 * y + 9 * z for z in (0, 1) for y in (0, 1) for x in (0, 1)]
    block = np.ix_(on_qubits, on_qubits)
    assert differs_by_final_phases(played(exported, 3)[block], to_operator(routed, 3).data[block])


def test_measurements_resets_and_waits_keep_their_places():
    circuit = QuantumCircuit(2, 1, name="twice")
    circuit.measure(1, 0)
    circuit.reset(1)
    circuit.delay(40, 1, "ns")
    circuit.barrier()
    circuit.cz(1, 0)
    circuit.measure(0, 0)
    exported = to_iqm(circuit, PAIRS, names=["QB7", "QB3"])
    exported.validate(builder.build_quantum_ops({}))
    assert [(each.name, each.locus, each.args) for each in exported.instructions] == [
        ("measure", ("QB3",), {"key": "c0_0"}),
        ("reset", ("QB3",), {}),
        ("delay", ("QB3",), {"duration": 4e-8}),
        ("barrier", ("QB7", "QB3"), {}),
        ("cz", ("QB7", "QB3"), {}),
        ("measure", ("QB7",), {"key": "c0"}),
    ]


@pytest.mark.parametrize(
    ("gate", "sites", "message"),
    [
        (gates.FluxCZ((3, 3)), [0, 2], r"must list the edge \[0, 2\]"),
        (gates.LightShift((3, 3), 1), [0, 1], "no counterpart"),
        (gates.MeasureLevel(4), [0], "levels=3"),
        (gates.Evolution(np.eye(3), 1, 3), [0], "an ideal gate"),
        (gates.FluxCZ((4, 4)), [0, 1], "levels=3"),
        (gates.HalfExchange((3, 3)), [0, 1], "no counterpart"),
        (gates.RelayStart(), [0, 1], "an ideal gate"),
    ],
)
def test_what_the_chip_cannot_play_is_refused(gate, sites, message):
    circuit = QuantumCircuit(3, gate.num_clbits)
    circuit.append(gate, sites, circuit.clbits)
    with pytest.raises(ValueError, match=message):
        to_iqm(circuit, PAIRS)
