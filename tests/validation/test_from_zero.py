"""``verify(..., from_zero=True)`` on right circuits, on changed ones, and on false notes.

For a long run, set ``QUDIT_MUTANT_CASES`` to the number of circuits.
"""

import copy
import io
import os
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from from_zero_cases import distance_from_zero, random_circuit_from_zero
from mutations import add_clifford, change_angle, drop, move, mutant_of, retarget
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.converters import circuit_to_dag, dag_to_circuit
from random_cases import random_dynamic_case

from qiskit_qudit_routing import QuditDevice, route, verify
from qiskit_qudit_routing.ir.edits import RULES, Edit, Multiple, Pass, as_note, form_of
from qiskit_qudit_routing.ir.unrolling import read_circuit
from qiskit_qudit_routing.validation.claim import Claim
from qiskit_qudit_routing.validation.from_zero.check import edited_claim
from qiskit_qudit_routing.validation.result import Undecided

CASES = int(os.environ.get("QUDIT_MUTANT_CASES", 12))


def on_a_line(circuit, **options):
    device = QuditDevice(nx.path_graph(circuit.num_qubits), 2)
    return route(circuit, device, effort="fast", **options)


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    return circuit


def with_note(routed, rule, *edits, version=1):
    note = {"version": version, "passes": [{"rule": rule, "edits": [*edits]}]}
    routed.metadata = {"qudit_routing": {"from_zero": note}}
    return routed


@pytest.mark.parametrize("size", [5, 60])
def test_the_assumption_is_an_argument_and_the_note_survives_a_file(size):
    qpy.dump(on_a_line(circuit := ghz(size), from_zero=True), file := io.BytesIO())
    (routed,) = qpy.load(io.BytesIO(file.getvalue()))
    assert verify(circuit, routed, from_zero=True)
    assert not (exact := verify(circuit, routed))
    assert "from_zero=True" in exact.reason
    assert verify(circuit, on_a_line(circuit), from_zero=True)
    routed.z(3)
    assert not verify(circuit, routed, from_zero=True)


def test_a_small_circuit_needs_no_note():
    routed = on_a_line(circuit := ghz(9), from_zero=True)
    routed.metadata = {}
    assert verify(circuit, routed, from_zero=True).method == "aer"
    assert verify(circuit, routed, from_zero=True)
    circuit.s(0)
    assert verify(circuit, routed, from_zero=True).status == "failed"


def test_no_verdict_contradicts_a_plain_simulation():
    wrong = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        routed = on_a_line(circuit := random_circuit_from_zero(random, 3), from_zero=True)
        for mutate in (drop, move, retarget, change_angle, add_clifford):
            if (mutant := mutant_of(routed, mutate, random)) is None:
                continue
            apart = distance_from_zero(circuit, mutant, [4] * 3)
            statuses = {
                verify(circuit, mutant, m, from_zero=True).status for m in ("aer", "replay")
            }
            assert not (apart > 4e-4 and "passed" in statuses)
            assert not (apart < 1e-9 and "failed" in statuses)
            wrong += apart > 4e-4
    assert wrong > 8


def random_edit(circuit, random):
    """Drops steps, or takes a control from a gate, whether or not that is right."""
    steps = read_circuit(dag_to_circuit(circuit_to_dag(circuit)), keep_wide_gates=True).steps
    at = int(random.integers(len(steps)))
    gate, kind = form_of(steps[at]), random.integers(3)
    if kind == 0 and gate and gate.controls:
        angles = [Multiple(place, 1) for place in range(len(gate.angles))]
        return Edit((at,), [gate._replace(controls=gate.controls[1:], angles=angles)])
    return Edit((at, at + int(random.integers(1, 4))) if kind == 1 else (at,))


def test_every_edit_that_is_accepted_is_right():
    verdicts = Counter()
    for seed in range(CASES):
        random = np.random.default_rng(seed)
        circuit = random_circuit_from_zero(random, 3) if seed % 4 else random_dynamic_case(seed)[0]
        claim = Claim(circuit, circuit, [], [], levels := [2] * circuit.num_qubits, 1e-4)
        for rule in RULES * 4:
            note = as_note([Pass(rule, [random_edit(circuit, random)])])
            try:
                result = edited_claim(claim, note, random).circuit
            except Undecided:
                verdicts["refused"] += 1
            else:
                verdicts[rule] += 1
                assert distance_from_zero(circuit, result, levels) < 1e-8
    assert len(verdicts) == len(RULES) + 1


def written(*gates, size=3):
    circuit = QuantumCircuit(size, size)
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    return circuit


T = Parameter("t")
H, READ = ("h", [0, 1]), ("measure", [0, 1], [0, 1])
FALSE_EDITS = {
    "an unknown control": ([("h", 0), ("cx", 0, 1)], [("h", 0)], "simplify", {"old": [1]}),
    "a control that an angle moves": (
        [("rx", T, 0), ("cx", 0, 1)], [("rx", T, 0)], "simplify", {"old": [1]}
    ),
    "a measured control": (
        [("h", 0), ("measure", 0, 0), ("cx", 0, 1)], [("h", 0), ("measure", 0, 0)],
        "simplify", {"old": [2]},
    ),
    "a phase that is kicked back": (
        [("h", 0), ("x", 1), ("cz", 0, 1)], [("h", 0), ("x", 1)], "cheapen", {"old": [2]}
    ),
    "the wrong sign of an angle": (
        [("h", 0), ("x", 1), ("rzz", T, 0, 1)], [("h", 0), ("x", 1), ("rz", T, 0)],
        "simplify", {"old": [2], "new": [["rz", [0], [[0, 1]], []]]},
    ),
    "gates that are not neighbours": (
        [("h", 0), ("t", 0), ("h", 0)], [("t", 0)], "simplify", {"old": [0, 2]}
    ),
    "a reset that matters": ([("x", 0), ("reset", 0)], [("x", 0)], "simplify", {"old": [1]}),
    "a measurement": ([("x", 0), ("measure", 0, 0)], [("x", 0)], "hide", {"old": [1]}),
    "a flip before a measurement": (
        [("x", 0), ("measure", 0, 0)], [("measure", 0, 0)], "hide", {"old": [0]}
    ),
    "a phase on a qubit that is not read": (
        [H, ("cz", 0, 1), ("measure", 0, 0)], [H, ("measure", 0, 0)], "hide", {"old": [2]}
    ),
    "a phase that interferes": (
        [H, ("cz", 0, 1), H, READ], [H, H, READ], "hide", {"old": [2]}
    ),
    "a phase that a CX takes elsewhere": (
        [H, ("t", 1), ("cx", 0, 1), ("measure", 1, 1)], [H, ("cx", 0, 1), ("measure", 1, 1)],
        "hide", {"old": [2]},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", FALSE_EDITS)
def test_a_false_edit_is_refused_although_the_circuit_matches_it(case):
    gates, left, rule, edit = FALSE_EDITS[case]
    circuit, routed = written(*gates), with_note(written(*left), rule, edit)
    result = verify(circuit, routed, "replay", from_zero=True)
    assert (result.status, "note on its edits cannot be used" in result.reason) == (
        "not checked",
        True,
    )
    assert verify(circuit, routed, from_zero=True).status == "failed"


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        ({"old": [9], "ancillas": [4]}, "ancillas"),
        ({"old": [9], "ancillas": [99]}, "ancillas"),
        ({"old": [9], "new": [["x", [7], [], [[0, 0], [1, 0], [2, 0]]]]}, "change the state"),
        ({"old": [9], "new": [["x", [7], [], [[0, 1], [1, 1]]]]}, "change the state"),
        ({"old": [9], "new": [["x", [5], [], []]]}, "another qubit"),
        ({"old": [9], "new": [["rx", [7], [[0, 1]], []]]}, "angle"),
        ({"old": [9], "new": [["rx", [7], [float("nan")], []]]}, "malformed"),
        ({"old": [-1]}, "malformed"),
        ({"old": [10]}, "lacks"),
        ("drop", "malformed"),
    ],
)
def test_a_bad_edit_of_a_wide_gate_is_named(edit, reason):
    circuit = written(("ry", 1.0, range(8)), ("barrier",), ("mcx", [0, 1, 2], 7), size=8)
    routed = with_note(circuit.copy(), "cheapen", edit)
    assert reason in verify(circuit, routed, "replay", from_zero=True).reason


def test_a_note_of_another_version_is_not_read():
    routed = with_note(ghz(3), "simplify", version=2)
    assert "version 1" in verify(ghz(3), routed, "replay", from_zero=True).reason


@pytest.mark.parametrize("gate", [["z", [7], [], []], ["rx", [7], [1e-5], []], ["t", [7], [], []]])
def test_a_stabilizer_state_is_checked_with_its_signs(gate):
    routed = on_a_line(circuit := ghz(20), from_zero=True)
    routed.metadata = copy.deepcopy(routed.metadata)
    routed.metadata["qudit_routing"]["from_zero"]["passes"][0]["edits"][0]["new"].append(gate)
    assert "cannot be used" in verify(circuit, routed, "replay", from_zero=True).reason
