import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from gate_set_cases import FLUX_SETS, NAMES, real_flux_pulse

from qiskit_qudit_routing import CostModel, GateSet, QuditDevice
from qiskit_qudit_routing.cost.chip import Chip
from qiskit_qudit_routing.device.rules import library
from qiskit_qudit_routing.device.rules.shapes import LEVEL, PLAIN, Shape, Use, all_shapes
from qiskit_qudit_routing.device.rules.toolbox import GateUse

GATES_ONLY = CostModel(site_weight=0)
FIRE = Shape(Use.SIGN, PLAIN, LEVEL, (3, 3))
LIFT = FIRE._replace(use=Use.FILL)


def fresh_library(gate_set):
    return library.RuleLibrary(gate_set)


def steps_of(gate_set, levels, model=GATES_ONLY):
    return Chip.of(QuditDevice(nx.path_graph(3), levels, gate_set), model).steps


@pytest.fixture
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)
    return tmp_path / "recipes"


@pytest.mark.parametrize("name", NAMES)
def test_a_named_set_has_every_rule_without_a_search(name, monkeypatch, own_cache):
    monkeypatch.setattr(library, "search", lambda *_: pytest.fail("it searched"))
    own = fresh_library(GateSet.named(name))
    for dims in itertools.product((2, 3, 4), repeat=2):
        for shape in all_shapes(dims):
            rules = own.rules(shape)
            assert rules or shape.use != Use.SIGN or name in FLUX_SETS
            assert all(each.does(shape, own.toolbox(dims)) for each in rules[::5]), shape


@pytest.mark.parametrize(
    ("name", "qutrits", "ququarts"),
    [
        ("flux-cz", (1, 2, 1, 3), (2, math.inf, 2, 4, 1)),
        ("exchange", (1, 1, 1, 1), (2, math.inf, 2, 4, 1)),
        ("light-shift", (1, 1, 1, 2), (1, 2, 1, 2, 2)),
        ("cross-kerr", (1, 2, 2, 3), (1, 2, 1, 2, 2)),
        ("ion", (1, 1, 1, 1), (1, 1, 1, 2, 2)),
    ],
)
def test_the_gates_that_each_step_takes(name, qutrits, ququarts):
    three, four = steps_of(name, 3), steps_of(name, 4)
    lifts = three.lift_from_plain, three.lift_from_level
    assert (*lifts, three.level_with_plain, three.level_with_level) == qutrits
    relay = four.fill_from_plain, four.fill_from_raised, four.one_raised
    assert (*relay, four.move_with_plain, four.both_bits_with_plain) == ququarts
    assert four.rotation == (1 if name in ("ion", "light-shift") else 2)


def test_pulses_and_errors_are_costed():
    assert steps_of("cross-kerr", 4, CostModel()).one_raised > 1
    assert steps_of("cross-kerr", 4, CostModel(upper_weight=3, site_weight=0)).two_raised == 6
    assert steps_of("cross-kerr", 4, None).one_raised > 0.0243 / 0.01


def test_a_users_rules_are_the_same_on_every_run_and_cached(own_cache, monkeypatch, caplog):
    first = fresh_library(real_flux_pulse()).rules(LIFT)
    assert "Finding the rules of gate set 'mine'" in caplog.text
    assert len(first[0].gates) == 1
    for file in own_cache.iterdir():
        file.write_text("{ damaged")
    assert fresh_library(real_flux_pulse()).rules(LIFT) == first
    monkeypatch.setattr(library, "search", lambda *_: pytest.fail("it searched"))
    assert fresh_library(real_flux_pulse()).rules(LIFT) == first


def test_a_wrong_rule_in_the_cache_is_not_used(own_cache):
    right = fresh_library(real_flux_pulse()).rules(LIFT)
    (file,) = own_cache.iterdir()
    stored = json.loads(file.read_text())
    pulse = next(a for a in stored["rules"][LIFT.key][0][1] if isinstance(a, list) and len(a) == 5)
    pulse[3] += 1e-8
    file.write_text(json.dumps(stored))
    assert fresh_library(real_flux_pulse()).rules(LIFT) == right


def test_no_rule_meets_a_forbidden_input(own_cache):
    banned = [(2, 2), (1, 2)]
    own = fresh_library(real_flux_pulse(forbidden=banned))
    (rule, *_), toolbox = own.rules(FIRE), own.toolbox((3, 3))
    states = np.eye(9)[:, FIRE.demand(rule.layouts).inputs]
    for action in rule.actions:
        if isinstance(action, GateUse):
            tool = toolbox.tools[action.tool]
            rows = [y + 3 * x if tool.is_reversed else x + 3 * y for x, y in banned]
            assert np.abs(states[rows]).max() < 1e-11
            states = toolbox.matrix(action) @ states
        else:
            states = toolbox.on_site(action.site, action.instruction(3).level_matrix()) @ states


def test_a_forbidden_input_costs_only_the_steps_that_would_meet_it(own_cache):
    entry = GateSet.named("flux-cz").to_dict()
    entry["gates"]["flux_cz"]["forbidden"] = []
    free, careful = steps_of(GateSet.from_dict(entry), 3), steps_of("flux-cz", 3)
    assert careful.level_with_plain == free.level_with_plain == 1
    assert careful.lift_from_plain == free.lift_from_plain == 1
    assert careful.lift_from_level > free.lift_from_level
