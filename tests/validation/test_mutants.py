"""Both methods against a plain simulation, on right circuits and on changed ones.

For a long run, set ``QUDIT_MUTANT_CASES`` to the number of circuits.
"""

import functools
import os

import networkx as nx
import numpy as np
import pytest
from mutations import MUTATIONS, drop, mutant_of, retarget
from plain_simulation import distance
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.circuit.library import PauliEvolutionGate, RXGate
from qiskit.quantum_info import SparsePauliOp, random_unitary
from qiskit.synthesis import adder_ripple_c04, synth_qft_full
from random_cases import random_device
from random_programs import RandomProgram

from qiskit_qudit_routing import QuditDevice, route, verify
from qiskit_qudit_routing.routing import portfolio

CASES = int(os.environ.get("QUDIT_MUTANT_CASES", 40))
_SURELY_RIGHT, _SURELY_WRONG = 1e-9, 4e-4


@functools.cache
def routed_program(seed):
    random = np.random.default_rng(seed)
    device = random_device(random, 4, [(2,), (3,), (4,), (2, 3, 4, 4)][seed % 4])
    circuit = RandomProgram(random, int(random.integers(3, 5)), is_tame=False).circuit
    return circuit, route(circuit, device, effort="fast" if seed % 3 else "default", seed=seed)


def true_distance(circuit, routed):
    """The most at several values of the parameters; None if a loop may not end."""
    most = 0.0
    for value in (0.7, 290.1, -290.1)[: 3 if circuit.parameters else 1]:
        first, second = (
            each.assign_parameters({p: value * (ord(p.name[0]) - 114) for p in each.parameters})
            for each in (circuit, routed)
        )
        try:
            most = max(most, distance(first, second, [4] * routed.num_qubits))
        except AssertionError as error:
            return None if "loop" in str(error) else 2.0
    return most


@pytest.mark.parametrize("mutate", MUTATIONS)
def test_no_verdict_contradicts_a_plain_simulation(mutate):
    caught = 0
    for seed in range(CASES):
        circuit, routed = routed_program(seed)
        mutant = mutant_of(routed, mutate, np.random.default_rng([seed, MUTATIONS.index(mutate)]))
        if mutant is None or (apart := true_distance(circuit, mutant)) is None:
            continue
        simulated, replayed = (verify(circuit, mutant, method) for method in ("aer", "replay"))
        if apart > _SURELY_WRONG:
            assert (simulated.status, bool(replayed)) == ("failed", False), seed
            caught += 1
        elif apart < _SURELY_RIGHT:
            assert simulated or "such as abs" in simulated.reason, seed
            assert replayed.status != "failed", seed
        assert {simulated.status, replayed.status} != {"passed", "failed"}, seed
    assert caught


@pytest.mark.parametrize("method", ["aer", "replay"])
def test_the_circuits_pass_before_they_are_changed(method):
    verdicts = {seed: verify(*routed_program(seed), method) for seed in range(CASES)}
    assert all(verdict.status != "failed" for verdict in verdicts.values())
    missed = {seed: verdict.reason for seed, verdict in verdicts.items() if not verdict}
    assert len(missed) <= (CASES // 40 if method == "replay" else 0), missed


def trotter_step(size):
    random = np.random.default_rng(size)
    words = ["".join(random.choice(list("IIXYZ"), size)) for _ in range(12)]
    circuit = QuantumCircuit(size)
    circuit.append(PauliEvolutionGate(SparsePauliOp(words, random.random(12)), 1), range(size))
    return circuit


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize(
    "circuit", [adder_ripple_c04(15), synth_qft_full(24), trotter_step(24)], ids=len
)
def test_a_large_circuit_is_replayed_and_its_mutants_do_not_pass(circuit, levels):
    routed = route(circuit, QuditDevice(nx.grid_2d_graph(6, 6), levels), seed=0)
    result = verify(circuit, routed)
    assert (result.method, bool(result)) == ("replay", True)
    assert "global phase included" in result.reason
    assert verify(circuit, routed, "aer").status == "not checked"
    two_site = [at for at, item in enumerate(routed.data) if len(item.qubits) == 2]
    for mutate in (drop, retarget):
        mutant = routed.copy()
        mutate(mutant, two_site[-5], np.random.default_rng(0))
        assert not verify(circuit, mutant)


def dense_phases(size):
    circuit = QuantumCircuit(size)
    for a in range(size):
        for b in range(a):
            circuit.rzz(0.1 + a / 7 + b / 11, a, b)
    return circuit


def random_layers(size):
    random, circuit = np.random.default_rng(size), QuantumCircuit(size)
    for pair in random.permuted([range(size)] * 3, axis=1).reshape(-1, 2).tolist():
        circuit.unitary(random_unitary(4, seed=random), pair)
    return circuit


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize(
    ("engine", "circuit"),
    [
        (portfolio.parity_sweep_candidates, dense_phases(16)),
        (portfolio.pauli_network_candidates, trotter_step(16)),
        (portfolio.beam_candidates, random_layers(16)),
        (portfolio.sabre_candidates, random_layers(16)),
    ],
    ids=["sweeps", "parities", "search", "qiskit"],
)
def test_no_mutant_of_any_engines_wide_circuit_passes(
    monkeypatch, request, engine, circuit, levels
):
    monkeypatch.setattr(portfolio, "ENGINES", (engine,))
    routed = route(circuit, QuditDevice(nx.grid_2d_graph(5, 5), levels))
    assert request.node.callspec.id.startswith(routed.metadata["qudit_routing"]["engine"])
    assert verify(circuit, routed, "replay")
    random = np.random.default_rng(levels)
    for at in random.choice(len(routed.data), 4).tolist():
        mutant = routed.copy()
        mutant.data.insert(at, CircuitInstruction(RXGate(0.01), routed.data[at].qubits[:1]))
        assert not verify(circuit, mutant, "replay")


@pytest.mark.parametrize("factor", [1e-9, 1e-13])
def test_a_small_factor_of_an_unbound_angle_is_not_dropped(factor):
    hertz = Parameter("f")
    own, other = QuantumCircuit(24), QuantumCircuit(24)
    own.rzz(factor * hertz + 0.3, 0, 23)
    other.rzz(3 * factor * hertz + 0.3, 0, 23)
    device = QuditDevice(nx.path_graph(24), 2)
    assert verify(own, route(own, device))
    assert not verify(own, route(other, device))
