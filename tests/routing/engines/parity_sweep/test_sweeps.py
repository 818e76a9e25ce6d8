"""Dense circuits through ``route``. Most tests let no other engine win, so as to check this one."""

import contextlib
import itertools
import math
from dataclasses import replace
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import random_unitary
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap
from random_cases import add_random_gates, random_angle, random_device, seeds
from site_checks import assert_equivalent

from qiskit_qudit_routing import CostModel, QuditDevice, count_gates, route
from qiskit_qudit_routing.routing import portfolio
from qiskit_qudit_routing.routing.engines.beam.engine import beam_candidates
from qiskit_qudit_routing.routing.engines.parity_sweep.engine import parity_sweep_candidates

MIXES = [(2,), (4,), (2, 3, 4, 4)]


@contextlib.contextmanager
def sweeps_win():
    """Gives a list of the sweeps that were proposed. The search routes only what they leave."""
    candidates = []

    def engine(job):
        own = list(parity_sweep_candidates(job))
        candidates.extend(own)
        return own or beam_candidates(replace(job, options=replace(job.options, effort="fast")))

    with mock.patch.object(portfolio, "ENGINES", (engine,)):
        yield candidates


def swept(circuit, device, **options):
    with sweeps_win() as candidates:
        routed = route(circuit, device, **options)
    assert candidates
    return routed


def line(size, levels=2):
    return QuditDevice(nx.path_graph(size), levels)


def qaoa(size, layers=1, pairs=None, angle=lambda: 0.7):
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    for _ in range(layers):
        for a, b in pairs or itertools.combinations(range(size), 2):
            circuit.rzz(angle(), a, b)
        circuit.rx(angle(), range(size))
    return circuit


def ladder(random, size, angle, band=None):
    """A QFT's shape with any gates: each qubit turns, then has a phase with the later ones."""
    circuit = QuantumCircuit(size)
    for first in range(size):
        circuit.unitary(random_unitary(2, seed=random), [first])
        for second in range(first + 1, min(size, first + 1 + (band or size))):
            if random.random() < 0.2:
                circuit.x(first)
            random.choice([circuit.cp, circuit.rzz, circuit.crz])(angle(), first, second)
    return circuit


def dense_piece(random, size, angle):
    kind, pairs = random.integers(5), list(itertools.combinations(range(size), 2))
    if kind == 0:
        return synth_qft_full(size, do_swaps=random.random() < 0.5, inverse=random.random() < 0.5)
    if kind == 1:
        pairs = random.permutation(pairs)[: len(pairs) - random.integers(3)].tolist()
        return qaoa(size, random.integers(1, 4), pairs, angle)
    if kind == 2 and size > 6:
        return qaoa(size, 1, [(a, b) for a, b in pairs if a < size - 3], angle)
    return ladder(random, size, angle, band=size - random.integers(1, 4))


def dense_case(seed, levels, strays=0, angle=random_angle):
    random = np.random.default_rng(seed)
    size = 8 if strays else int(random.integers(6, 9))
    circuit = QuantumCircuit(size, global_phase=random.random())
    for _ in range(random.integers(1, 3)):
        add_random_gates(circuit, random, random.integers(strays + 1), angle)
        qubits = random.permutation(size)[: size - random.integers(strays > 0, 2)].tolist()
        piece = dense_piece(random, len(qubits), lambda: angle(random) + 0.1)
        circuit.compose(piece, qubits, inplace=True)
        if strays and random.random() < 0.3:
            circuit.barrier(qubits[:3])
    add_random_gates(circuit, random, random.integers(strays + 1), angle)
    return circuit, random_device(
        random, size + int(random.integers(1 + (size < 8 or 4 not in levels))), levels
    )


@pytest.mark.parametrize("size", [3, 4, 5, 6, 9, 17, 40])
def test_a_qft_on_a_line_takes_under_n_squared_gates(size):
    counts = count_gates(route(synth_qft_full(size), line(size)))
    assert counts.two_site <= size**2 - 1
    assert counts.depth <= 5 * size


@pytest.mark.parametrize("order", [1, -1])
def test_a_qft_that_is_laid_along_the_line_needs_no_swap(order):
    routed = swept(synth_qft_full(12), line(12), initial_layout=range(12)[::order])
    assert count_gates(routed).two_site <= 12**2 - 1


def test_separate_blocks_run_side_by_side():
    one, grid = synth_qft_full(12), QuditDevice(CouplingMap.from_grid(5, 5), 2)
    alone, both = (count_gates(swept(each, grid)) for each in (one, one.tensor(one)))
    assert both.two_site < 2 * 12**2
    assert both.depth < 1.3 * alone.depth


@pytest.mark.parametrize(("size", "layers"), [(4, 1), (5, 1), (8, 3), (21, 1)])
def test_a_qaoa_layer_on_a_line_takes_about_n_squared_gates(size, layers):
    counts = count_gates(route(qaoa(size, layers), line(size)))
    assert counts.two_site <= layers * (size**2 + 2 * size)
    assert counts.depth <= layers * 5 * size


@pytest.mark.parametrize("levels", MIXES)
@settings(max_examples=12)
@given(seeds, st.sampled_from([0, 3]), st.booleans())
def test_dense_circuits_keep_their_operator(levels, seed, strays, has_layout):
    circuit, device = dense_case(seed, levels, strays)
    sites = np.random.default_rng(seed).permutation(device.num_sites)[: circuit.num_qubits]
    with sweeps_win() as candidates:
        routed = route(circuit, device, initial_layout=sites if has_layout else None)
    assume(candidates)
    assert_equivalent(circuit, routed, device)
    if has_layout:
        assert routed.layout.initial_index_layout(filter_ancillas=True) == sites.tolist()


@given(seeds, st.sampled_from(MIXES), st.sampled_from([0, 2]))
def test_angles_bound_after_routing(seed, levels, strays):
    angles = ParameterVector("angle", 3)
    circuit, device = dense_case(seed, levels, strays, lambda r: 2 * angles[r.integers(3)] + 1)
    with sweeps_win() as candidates:
        routed = route(circuit, device)
    assume(candidates)
    values = dict(zip(angles, (0.3, -1.7, 2.9), strict=True))
    bound = (each.assign_parameters(values, strict=False) for each in (circuit, routed))
    assert_equivalent(*bound, device)


@pytest.mark.parametrize("levels", [2, 4])
def test_a_banded_block_spares_the_meetings_of_its_two_ends(levels):
    size = 10 if levels == 4 else 14
    device = QuditDevice(CouplingMap.from_grid(2, size // 2), levels)
    banded, full = (ladder(np.random.default_rng(0), size, lambda: 0.4, b) for b in (4, size))
    routed = swept(banded, device)
    assert count_gates(routed).two_site < count_gates(swept(full, device)).two_site
    assert_equivalent(banded, routed, device)


def test_far_angles_are_left_out_only_within_the_tolerance():
    def gates(far):
        circuit = QuantumCircuit(12)
        for a, b in itertools.combinations(range(12), 2):
            if b == a + 1:
                circuit.h(a)
            circuit.rzz(0.3 if b - a < 5 else far, a, b)
        return count_gates(swept(circuit, line(12))).two_site

    assert gates(4e-6) < gates(1e-4) == gates(0.3)


def test_a_loop_body_ends_where_it_began():
    body, circuit = synth_qft_full(6), QuantumCircuit(6)
    with circuit.for_loop(range(1)):
        circuit.compose(body, inplace=True)
    device = line(6)
    routed = swept(circuit, device)
    (loop,) = (item for item in routed.data if item.is_control_flow())
    opened = routed.copy_empty_like().compose(loop.operation.blocks[0], loop.qubits)
    assert_equivalent(body, opened, device)


def test_an_adder_is_swept_twice_with_no_swap_between():
    size, circuit = 7, QuantumCircuit(14)
    transform = synth_qft_full(size, do_swaps=False)
    circuit.compose(transform, range(size), inplace=True)
    for a, b in itertools.combinations_with_replacement(range(size), 2):
        circuit.cp(math.pi / 2 ** (b - a), size + a, b)
    circuit.compose(transform.inverse(), range(size), inplace=True)
    assert count_gates(swept(circuit, line(14))).two_site <= 3 * size**2 + size**2 + size


def test_a_stray_gate_before_a_qft_does_not_split_it():
    circuit = QuantumCircuit(12)
    circuit.cx(4, 5)
    circuit.compose(synth_qft_full(12), inplace=True)
    assert count_gates(swept(circuit, line(12))).two_site <= 12**2


def test_branches_and_ququarts_each_save_gates():
    circuit, grid = synth_qft_full(24), CouplingMap.from_grid(6, 6)
    devices = (line(24), QuditDevice(grid, 2), QuditDevice(grid, 4))
    on_line, on_qubits, on_ququarts = (count_gates(swept(circuit, d)).two_site for d in devices)
    assert on_qubits < 0.8 * on_line
    assert on_ququarts < 0.8 * on_qubits


def test_dear_upper_levels_are_not_used():
    device = QuditDevice(CouplingMap.from_grid(4, 4), 4)
    routed = swept(synth_qft_full(14), device, cost_model=CostModel(upper_weight=1.9))
    assert count_gates(routed).upper_two_site == 0


def test_a_chip_with_no_long_path():
    star = QuditDevice(nx.balanced_tree(3, 2), 2)
    circuit = synth_qft_full(13)
    routed = swept(circuit, star)
    assert count_gates(routed).two_site < 13**2
    assert_equivalent(circuit, routed, star)


def test_sparse_circuits_get_no_candidate():
    ring = [(qubit, (qubit + step) % 40) for qubit in range(40) for step in (1, 7)]
    with sweeps_win() as candidates:
        route(qaoa(40, 2, ring), line(40))
    assert not candidates
