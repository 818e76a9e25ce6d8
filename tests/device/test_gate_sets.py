import copy
import json
import pickle

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import NAMES, PULSE, own_set, real_flux_pulse
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from scipy.linalg import expm

from qiskit_qudit_routing import GateSet, QuditDevice, gates

LINE = nx.path_graph(3)


@pytest.mark.parametrize("d", [3, 4])
def test_the_gates_are_those_of_the_papers(d):
    hop, flip = np.zeros((d * d, d * d)), np.zeros((d, d))
    hop[1 + d, 2 * d] = hop[2 * d, 1 + d] = flip[0, 1] = flip[1, 0] = 1
    for gate, matrix in [
        (gates.FluxCZ((d, d)), expm(-1j * np.pi * hop)),
        (gates.HalfExchange((d, d), -1), expm(0.5j * np.pi * hop)),
        (gates.CrossKerr((d, d)), gates.QuditCZ(d).level_matrix()),
        (gates.MolmerSorensen((d, d), 0.3), expm(-0.3j * np.kron(flip, flip))),
        (gates.LevelPulse(0, 1, 0.6, 0.0, d), expm(-0.3j * flip)),
    ]:
        assert np.allclose(gate.level_matrix(), matrix)
        assert np.allclose(gate.inverse().level_matrix(), matrix.conj().T)


@pytest.mark.parametrize("name", NAMES)
def test_every_named_figure_has_a_source(name):
    own = GateSet.named(name)
    ratings = [own.plain, own.readout, *own.transitions.values(), *(g.rating for g in own.gates)]
    assert all("assumed" in each.source or "et al." in each.source for each in ratings)
    assert own.decay_source and len(own.t1) == len(own.t2) == 3


@pytest.mark.parametrize(
    "gate_set", [*map(GateSet.named, NAMES), real_flux_pulse(on={(2, 1): {"error": 0.1}})], ids=repr
)
def test_a_set_survives_json_and_the_target(gate_set):
    assert GateSet.from_dict(json.loads(json.dumps(gate_set.to_dict()))) == gate_set
    device = QuditDevice(LINE, [3, 2, 3], gate_set)
    again = QuditDevice(pickle.loads(pickle.dumps(copy.deepcopy(device.target))))
    assert (again.gate_set, again.levels) == (gate_set, (3, 2, 3))
    for name in set(device.target) - {"delay"}:
        for sites, properties in device.target[name].items():
            if sites is not None:
                other = again.target[name][sites]
                assert (other.error, other.duration) == (properties.error, properties.duration)
                assert properties.error is not None and properties.duration is not None


def test_figures_per_edge():
    target = QuditDevice(LINE, 3, real_flux_pulse(on={(2, 1): {"error": 0.1}})).target
    errors = {sites: each.error for sites, each in target["custom_flux_3x3"].items()}
    assert errors == {(0, 1): 0.004, (1, 0): 0.004, (1, 2): 0.1, (2, 1): 0.1}


def test_a_calibrated_devices_figures_overrule_a_named_sets():
    backend = GenericBackendV2(3, ["cz", "rz", "sx", "x"], coupling_map=[[0, 1], [1, 2]], seed=1)
    target, plain = QuditDevice(backend, 3, "exchange").target, backend.target["cz"][1, 2]
    assert target["flux_cz_3x3"][2, 1].error == pytest.approx(plain.error)
    assert target["half_exchange_3x3"][1, 2].duration == pytest.approx(plain.duration / 2)
    assert QuditDevice(backend, 3, real_flux_pulse()).target["custom_flux_3x3"][1, 2].error == 0.004
    target.update_instruction_properties("pulse_1_2_3", (1,), InstructionProperties(1e-8, 0.25))
    assert QuditDevice(target).upper_figures("pulse_1_2_3", (1,)) == (0.25, 1e-8)


def test_changing_levels_keeps_the_plain_gates():
    device = QuditDevice(LINE, 4, "ion")
    assert "rxx" in device.with_levels(2).qubit_target
    assert device.with_gate_set(None).gate_set is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: own_set(1.01 * np.eye(9)), "'flux': the matrix is not unitary.*polar"),
        (lambda: own_set(np.eye(8)), r"shape \(8, 8\), which fits no two equal sites"),
        (lambda: own_set(np.eye(9), levels=(3, 4)), "need a matrix of 12 rows"),
        (lambda: own_set([[1, 0], [0]]), "rows of equal length"),
        (lambda: own_set(np.eye(9), forbidden=[(3, 0)]), r"forbids \(3, 0\)"),
        (lambda: own_set(np.eye(9), error=2), '"error" of .* a rate from 0 to 1'),
        (lambda: own_set(np.eye(9), eror=0), 'unknown key "eror"'),
        (lambda: GateSet("a", {"flux": PULSE}, {(0, 1): PULSE}), "needs a 'matrix'"),
        (lambda: GateSet("a", {"flux_cz": PULSE}, {(1, 2): PULSE}), r"must include \(0, 1\)"),
        (lambda: QuditDevice(LINE, 3, "flux"), "no gate set 'flux': use 'flux-cz'"),
        (lambda: QuditDevice(LINE, 5, "ion"), "up to 4 levels"),
        (lambda: QuditDevice(LINE, 4, real_flux_pulse()), "do not reach level 3"),
        (lambda: QuditDevice(LINE, 3, own_set(np.eye(16)[::-1])), "fits no edge"),
        (lambda: QuditDevice(LINE, 3, real_flux_pulse(on={"0-2": {}})), "0-2, which is no site"),
    ],
)
def test_a_bad_set_gets_a_clear_error(make, message):
    with pytest.raises(ValueError, match=message):
        make()
