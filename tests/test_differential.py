"""Every kind of device, circuit and entry point, crossed at random, against a plain simulation.

For a long run, set ``QUDIT_DIFFERENTIAL_CASES`` to the number of cases.
"""

import copy
import os

import numpy as np
import pytest
from plain_simulation import distance
from qiskit import generate_preset_pass_manager, transpile
from qiskit.transpiler import CouplingMap, PassManager, TranspilerError
from qiskit.transpiler.preset_passmanagers import generate_embed_passmanager
from random_cases import random_device
from random_programs import RandomProgram
from random_targets import assert_runs_on, random_target

from qiskit_qudit_routing import (
    CostModel,
    QuditDevice,
    QuditLayout,
    QuditRouting,
    generate_qudit_pass_manager,
    route,
    verify,
)
from qiskit_qudit_routing.ir.tolerance import TOLERANCE

CASES = int(os.environ.get("QUDIT_DIFFERENTIAL_CASES", 250))
RARE_CASES = {
    360: "the replay is left with rotations that have a Z on a spare bit",
    1057: "an unbound angle cancels to a negative constant",
    1935: "Qiskit optimises inside nested blocks, on edges that have different gates",
}
QISKITS_ROUNDING = 2e-3
"""Qiskit's own stages round small rotations, before and after ours."""

STRATEGIES = ["auto"] * 9 + ["relay", "swap-return", "bridge"]
EFFORTS = ["fast"] * 6 + ["default"] * 13 + ["thorough"]
MODELS = [None, None, None, CostModel(2.5, 0.4), CostModel(elementary=True, depth_weight=1)]
STAGES = [["routing"], ["layout", "routing"], ["init", "routing"], ["init", "layout", "routing"]]
GATE_SETS = [None] * 6 + ["flux-cz", "exchange", "cross-kerr", "ion"]


def one_of(random, choices):
    return choices[random.integers(len(choices))]


def some_device(random, is_regular):
    size = int(random.integers(3, 6))
    bare = random_device(random, size, one_of(random, [(2,), (3,), (4,), (4,), (2, 3, 4, 4)]))
    kind, coupling = random.random(), bare.graph
    if kind < 0.2:
        coupling = CouplingMap([edge[:: random.choice([-1, 1])] for edge in coupling.edges])
    elif kind < 0.65:
        return QuditDevice(random_target(random, coupling, is_regular), bare.levels)
    return QuditDevice(coupling, bare.levels, one_of(random, GATE_SETS))


def by_route(circuit, device, random, layout):
    strategy, effort, model = (one_of(random, each) for each in (STRATEGIES, EFFORTS, MODELS))
    return route(circuit, device, strategy, effort, int(random.integers(9)), layout, model), None


def by_pass_manager(circuit, device, random, layout):
    are_zero = random.random() < 0.5
    manager = generate_qudit_pass_manager(
        device, one_of(random, STRATEGIES), initial_layout=layout, qubits_initially_zero=are_zero
    )
    return manager.run(circuit), None if are_zero else device.num_sites


def by_passes(circuit, device, random, _):
    manager = PassManager(QuditLayout(device, "fast")) + generate_embed_passmanager(device.target)
    manager.append(QuditRouting(device, one_of(random, STRATEGIES), one_of(random, EFFORTS)))
    return manager.run(circuit), None


def by_transpile(circuit, device, random, layout):
    stages = {f"{stage}_method": "qudit" for stage in one_of(random, STAGES)}
    given = {
        "optimization_level": int(random.integers(4)),
        "seed_transpiler": int(random.integers(9)),
        "initial_layout": layout,
        # Otherwise Qiskit's own init stage takes qubits that are not yet in use for zero.
        "qubits_initially_zero": "init_method" in stages,
    }
    if "init_method" not in stages:
        try:
            generate_preset_pass_manager(target=device.qubit_target, **given).init.run(circuit)
        except TranspilerError:
            pytest.skip("Qiskit's own init stage fails on this input, before any pass of ours")
    target = device.qubit_target if max(device.levels) == 2 else device.target
    return transpile(circuit, target=target, **given, **stages), None


@pytest.mark.parametrize("seed", sorted({*range(CASES), *RARE_CASES}))
def test_the_output_is_the_input_on_the_device(seed):
    random = np.random.default_rng(seed)
    entry = one_of(random, [by_route] * 5 + [by_transpile] * 3 + [by_pass_manager, by_passes])
    device = some_device(random, is_regular=entry is by_transpile)
    size = max(2, device.num_sites - int(random.integers(3)))
    program = RandomProgram(random, size, is_tame=entry is by_transpile)
    circuit, before = program.circuit, copy.deepcopy(program.circuit)
    is_pinned = random.random() < 0.25
    layout = random.permutation(device.num_sites)[:size].tolist() if is_pinned else None

    routed, carried = entry(circuit, device, random, layout)

    assert_runs_on(routed, device.target)
    if layout and entry is not by_passes:
        assert routed.layout.initial_index_layout(filter_ancillas=True) == layout
    limit = QISKITS_ROUNDING if entry is by_transpile else TOLERANCE
    if seed % 10 == 0:  # First, since binding even a deep copy can reach into the input's blocks.
        assert verify(circuit, routed, tolerance=limit).status != "failed"
    bound = routed.assign_parameters(program.values, strict=False)
    routed.assign_parameters(dict.fromkeys(program.values, 0.123), strict=False)
    wanted = before.assign_parameters(program.values, strict=False)
    assert distance(wanted, bound, device.levels, carried) < limit
    if not program.values:
        assert circuit == before
