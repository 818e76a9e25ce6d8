"""Property tests: whatever the search chooses, the state is the input's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit import ParameterVector
from random_cases import random_case, seeds
from site_checks import assert_equivalent

from qiskit_qudit_routing import CostModel, count_gates, generate_qudit_pass_manager, route
from qiskit_qudit_routing.codegen.emit.bits import BitWriter
from qiskit_qudit_routing.ir.matrices import H, X
from qiskit_qudit_routing.routing.job import IDEAS

MIXES = [(4,), (3,), (2,), (2, 3, 4), (3, 4, 6)]
models = st.builds(
    CostModel, st.sampled_from([0, 1, 1.4, 2, 9]), st.sampled_from([0, 0.1, 2]), st.booleans()
)


@pytest.mark.parametrize("levels", MIXES)
@given(seeds, st.sampled_from(["fast", "default"]))
def test_random_circuits(levels, seed, effort):
    circuit, device = random_case(seed, levels)
    routed = route(circuit, device, effort=effort, seed=seed)
    assert_equivalent(circuit, routed, device)
    if levels == (2,):
        assert set(routed.count_ops()) <= {"cx", "u"}


def test_no_plain_gate_follows_a_site_gate_that_clears_one_scratch_bit_and_starts_the_next():
    bits = BitWriter(1)
    low = bits.claim(0, 0)
    bits.turn(scratch := bits.claim(1, 0), X)
    bits.flush(scratch)
    bits.turn(scratch, X)
    bits.release(scratch)
    bits.turn(scratch := bits.claim(1, 0), H)
    bits.flush(scratch)
    bits.turn(low, H)
    bits.flush(low)
    assert [placed.operation.name for placed in bits.finish()] == ["site_unitary_4"]


@given(seeds, st.sampled_from(MIXES), models)
def test_any_costs(seed, levels, model):
    circuit, device = random_case(seed, levels)
    routed = route(circuit, device, cost_model=model)
    assert_equivalent(circuit, routed, device)
    assert count_gates(routed).elementary is not None


@given(seeds, st.sampled_from(MIXES))
def test_a_given_layout_is_kept(seed, levels):
    circuit, device = random_case(seed, levels)
    sites = np.random.default_rng(seed).permutation(device.num_sites)[: circuit.num_qubits]
    routed = route(circuit, device, initial_layout=sites)
    assert routed.layout.initial_index_layout(filter_ancillas=True) == sites.tolist()
    assert_equivalent(circuit, routed, device)


@given(seeds, st.sampled_from(MIXES))
def test_angles_bound_after_routing(seed, levels):
    angles = ParameterVector("angle", 3)
    circuit, device = random_case(seed, levels, lambda random: 2 * angles[random.integers(3)] + 1)
    routed = route(circuit, device, effort="fast")
    values = dict(zip(angles, (0.3, -1.7, 2.9), strict=True))
    bound = (each.assign_parameters(values, strict=False) for each in (circuit, routed))
    assert_equivalent(*bound, device)


@given(seeds, st.sampled_from(MIXES))
def test_spare_sites_that_may_hold_anything_are_carried_along(seed, levels):
    circuit, device = random_case(seed, levels)
    routed = generate_qudit_pass_manager(device, qubits_initially_zero=False).run(circuit)
    assert_equivalent(circuit, routed, device, carried=device.num_sites)


@pytest.mark.parametrize("idea", IDEAS)
@settings(max_examples=8)
@given(seeds, st.sampled_from(MIXES))
def test_without_one_idea(idea, seed, levels):
    circuit, device = random_case(seed, levels)
    routed = generate_qudit_pass_manager(device, effort="fast", without=[idea]).run(circuit)
    assert_equivalent(circuit, routed, device)
