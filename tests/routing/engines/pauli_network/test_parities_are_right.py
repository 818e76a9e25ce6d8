"""Property tests: each way of carrying parities gives the input's operator, phase included."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, random_clifford
from random_cases import add_random_gates, random_angle, random_device, seeds
from site_checks import assert_equivalent

from qiskit_qudit_routing import route
from qiskit_qudit_routing.routing import portfolio
from qiskit_qudit_routing.routing.engines.pauli_network.emitter import write_networks
from qiskit_qudit_routing.routing.engines.pauli_network.engine import Method, proposal_by
from qiskit_qudit_routing.routing.engines.pauli_network.network import Limits, Style
from qiskit_qudit_routing.routing.engines.pauli_network.rotations import Tables, recover
from qiskit_qudit_routing.routing.job import Candidate

WAYS = [
    (Method.PLAIN, (2,)),
    (Method.PLAIN, (3,)),
    (Method.PACKED, (4,)),
    (Method.PACKED, (2, 3, 4, 4)),
    (Method.TREES, (4,)),
]
styles = st.sampled_from([Style(width, window) for width in (1, 5) for window in (1, 4, 64)])


def parity_case(seed, levels, angle=random_angle):
    """Trotter steps, Clifford circuits, any other gates and barriers; and some start sites."""
    random = np.random.default_rng(seed)
    size = int(random.integers(3, 8))
    n = max(2, size - int(random.integers(3)))
    circuit = QuantumCircuit(n, global_phase=random.random())
    for kind in random.integers(6, size=random.integers(1, 5)):
        if kind < 3:
            letters = list(("IXYZ", "IZ", "XYZZ")[kind])
            words = ["".join(random.choice(letters, n)) for _ in range(random.integers(1, 12))]
            terms = SparsePauliOp(words, random.uniform(-1, 1, len(words)))
            circuit.compose(PauliEvolutionGate(terms, angle(random)).definition, inplace=True)
        elif kind == 3:
            circuit.compose(random_clifford(n, random).to_circuit(), inplace=True)
        elif kind == 4:
            add_random_gates(circuit, random, random.integers(1, 6), angle)
        else:
            circuit.barrier(random.permutation(n)[: random.integers(1, n + 1)].tolist())
    return circuit, random_device(random, size, levels), random.permutation(size)[:n].tolist()


def routed_by(way, style, circuit, device, sites, restore=False):
    def only_this_way(job):
        recovered = recover(job.steps, job.num_qubits, job.tolerance)
        segments = [Tables(segment) for segment in recovered.segments]
        job = type(job)(**{**vars(job), "restore": restore})
        plan = proposal_by(segments, job, way, job.start, style, Limits())
        if plan is None:  # With ancillas, the circuit may be out of this method's reach.
            return
        write = partial(write_networks, recovered, plan.networks, job.start, job.chip.num_sites)
        yield Candidate("parities", plan.estimate, write)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(portfolio, "ENGINES", (only_this_way,))
        return route(circuit, device, initial_layout=sites, effort="fast")


@pytest.mark.parametrize(("way", "levels"), WAYS)
@given(seeds, styles, st.booleans())
def test_any_circuit_from_any_sites(way, levels, seed, style, restore):
    circuit, device, sites = parity_case(seed, levels)
    routed = routed_by(way, style, circuit, device, sites, restore)
    assert_equivalent(circuit, routed, device)
    if restore:
        assert routed.layout.final_index_layout() == sites


@pytest.mark.parametrize(("way", "levels"), WAYS)
@settings(max_examples=10)
@given(seeds)
def test_angles_bound_after_routing(way, levels, seed):
    angles = ParameterVector("angle", 3)
    circuit, device, sites = parity_case(seed, levels, lambda r: 2 * angles[r.integers(3)] + 1)
    routed = routed_by(way, Style(), circuit, device, sites)
    values = dict(zip(angles, (0.3, -1.7, 2.9), strict=True))
    bound = (each.assign_parameters(values, strict=False) for each in (circuit, routed))
    assert_equivalent(*bound, device)
