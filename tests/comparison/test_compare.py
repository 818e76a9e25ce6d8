import math
from dataclasses import replace

import networkx as nx
import pytest
from comparison.samples import all_pairs, far_cx, line, line_for
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, TranspilerError

from qiskit_qudit_routing import CostModel, QuditDevice, compare, count_gates, gates, route
from qiskit_qudit_routing.comparison import Case, routers
from qiskit_qudit_routing.cost.counts import GateCounts
from qiskit_qudit_routing.synthesis import to_elementary


def test_rows_give_the_papers_figures(paper_case):
    assert [row.router for row in paper_case] == [
        "ours", "sabre", "sabre-swap", "swap-return", "bridge"
    ]  # fmt: skip
    # Start and its inverse drive 1 × 2 transitions, four passes 2 × 2 and the fire 2 × 1.
    assert paper_case.ours.counts == GateCounts(7, 7, 0, 7, 22)
    assert paper_case["swap-return"].counts == GateCounts(19, 0, 0, 13, 19)
    assert paper_case["sabre-swap"].counts.two_site == 3 * 3 + 1
    assert paper_case.all_to_all == 1
    assert paper_case.verified == "passed"
    assert "paper's rival" in paper_case["swap-return"].label
    assert all(row.seconds > 0 for row in paper_case)


def test_a_given_layout_binds_every_router(paper_case):
    for row in paper_case:
        assert row.routed.layout.initial_index_layout() == [0, 1, 2, 3, 4], row.router


def test_without_a_layout_the_rival_chooses_its_own():
    assert compare(far_cx(), line(5), strategy="relay").rival.counts.two_site == 1


def test_the_rival_is_the_best_of_three_seeds_at_level_3():
    circuit, device = all_pairs(7), QuditDevice(nx.grid_2d_graph(3, 3))
    result = compare(circuit, device, strategy="relay", seed=4, verify=False)
    sizes = [
        transpile(circuit, target=device.qubit_target, optimization_level=3, seed_transpiler=seed)
        for seed in (4, 5, 6)
    ]
    assert result.rival.counts.two_site == min(each.count_ops()["cx"] for each in sizes)
    layouts = [result[name].routed.layout for name in ("ours", "sabre-swap")]
    assert layouts[0].initial_index_layout(True) == layouts[1].initial_index_layout(True)


def test_auto_is_what_route_gives_and_has_the_published_scheme_beside_it():
    circuit, device, model = all_pairs(5), line(5), CostModel(1.2, 0.2)
    result = compare(circuit, device, effort="fast", seed=3, cost_model=model)
    routed = route(circuit, device, effort="fast", seed=3, cost_model=model)
    assert result.ours.routed == routed
    assert result.ours.cost == model.cost(routed)
    assert result.chosen == routed.metadata["qudit_routing"]["chosen"]
    assert result["relay"].counts == count_gates(route(circuit, device, "relay", seed=3))
    assert result.verified == "passed"


def test_it_says_when_qiskits_own_routing_was_chosen(paper_case):
    assert "Qiskit's own routing" in str(replace(paper_case, strategy="auto", chosen="qiskit"))
    assert "Qiskit's own routing" not in str(replace(paper_case, strategy="auto", chosen="search"))


@pytest.mark.parametrize("elementary", [False, True])
def test_at_the_break_even_weight_both_cost_the_same(elementary):
    model = CostModel(elementary=elementary)
    result = compare(all_pairs(), line(4), strategy="relay", cost_model=model, verify=False)
    even = replace(model, upper_weight=result.break_even)
    assert even.cost(result.ours.routed) == pytest.approx(result.rival.cost)


def test_a_loss_is_shown_as_a_loss():
    result = compare(all_pairs(5), line(5), strategy="swap-return", verify=False)
    assert result.ratio() > 1
    assert "ours is dearer" in str(result)
    assert result.break_even is None
    assert result.verified == "not checked"


def test_a_dynamic_circuit():
    circuit = QuantumCircuit(4, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
        circuit.cx(1, 3)
    with circuit.for_loop(range(3)):
        circuit.cx(1, 3)
    circuit.measure(3, 1)
    result = compare(circuit, line(4), strategy="relay", initial_layout=range(4))
    assert [row.error for row in result] == [None] * 5
    assert (result.ours.counts.two_site, result.all_to_all) == (4 * 3, 4)
    assert result.verified == "passed"


def test_unbound_parameters():
    result = compare(all_pairs(4, Parameter("t")), line(4))
    assert all(len(row.routed.parameters) == 1 for row in result)
    assert (result.all_to_all, result.verified) == (12, "passed")


@pytest.mark.parametrize("width", [0, 2])
def test_an_empty_circuit(width):
    result = compare(QuantumCircuit(width), line(3))
    assert [row.counts for row in result] == [GateCounts()] * 7
    assert (result.ratio(), result.break_even, result.notes) == (None, None, ())
    assert result.ok
    assert "the rival needs no two-site gate" in str(result)


def test_every_router_writes_a_targets_own_gates():
    backend = GenericBackendV2(
        5, ["ecr", "rz", "sx", "x"], coupling_map=CouplingMap.from_line(5), seed=1
    )
    result = compare(all_pairs(), QuditDevice(backend))
    for row in result:
        assert not {"cx", "u"} & set(row.routed.count_ops()), row.router
    assert result.verified == "passed"


def test_a_failing_rival_loses_nothing_else(monkeypatch, paper_case):
    def refuse(*args, **options):
        if options["optimization_level"] == 3 and "target" in options:
            raise TranspilerError("cannot handle\nthis")
        return transpile(*args, **options)

    monkeypatch.setattr(routers, "transpile", refuse)
    result = compare(far_cx(), line(5), strategy="relay", initial_layout=range(5))
    assert (result.rival.error, result.rival.counts) == ("cannot handle this", None)
    assert result.rows[:1] + result.rows[2:] == paper_case.rows[:1] + paper_case.rows[2:]
    assert (result.ratio(), result.break_even, result.verified) == (None, None, "passed")
    assert "failed" in next(text for text in str(result).splitlines() if "with Sabre" in text)
    assert "cannot handle this" in result.to_csv()
    assert "cannot handle this" in result.to_html()


def test_a_wrong_circuit_is_reported_and_counts_in_no_mean(monkeypatch):
    def drop_last_gate(*args, **options):
        routed = route(*args, **options)
        del routed.data[-1]
        return routed

    monkeypatch.setattr(routers, "route", drop_last_gate)
    sweep = compare([far_cx()], line(5), strategy="relay", initial_layout=range(5))
    assert (sweep[0].verified, sweep.ok, sweep.ratio()) == ("failed", False, None)
    assert "FAILED" in str(sweep)


@pytest.mark.parametrize("d", [3, 4])
def test_qudit_data_is_compared_with_qudit_swaps_as_in_the_paper(d):
    circuit = QuantumCircuit(4)
    circuit.append(gates.ControlledAdd([d - 1], 1, (d, d)), [0, 3])
    result = compare(circuit, line(4, 2 * d), initial_layout=range(4))
    assert [row.router for row in result] == ["ours", "swap-return", "without-upper"]
    assert (result.ours.counts.two_site, result.ours.counts.upper_two_site) == (5, 5)
    assert (result.rival.counts.two_site, result.rival.counts.upper_two_site) == (13, 0)
    assert result.break_even == pytest.approx(13 / 5)
    assert (result.all_to_all, result.verified) == (None, "passed")
    assert "each controlled gate counts one" in " ".join(str(result).split())


@pytest.mark.parametrize("weight", [1, 2])
def test_qudit_data_is_counted_and_costed_in_elementary_gates(weight):
    circuit = QuantumCircuit(3)
    circuit.append(gates.QuditSum(3), [0, 2])
    model = CostModel(weight, 0, elementary=True)
    options = {"strategy": "relay", "initial_layout": range(3), "cost_model": model}
    result = compare(circuit, line(3, 6), **options)
    for row in result:
        assert row.counts.elementary == count_gates(to_elementary(row.routed)).two_site
        assert row.counts.elementary > row.counts.two_site
    assert result.rival.cost == result.rival.counts.elementary
    assert result.ours.cost == weight * result.ours.counts.elementary
    assert result.break_even == pytest.approx(result.rival.cost / result.ours.counts.elementary)


def test_a_lone_case_takes_names_functions_and_callbacks():
    steps, results = [], []
    case = Case(far_cx, line_for, "mine", "chain")
    result = compare(case, strategy="relay", on_step=steps.append, on_result=results.append)
    assert (result.circuit, result.device, result.num_sites) == ("mine", "chain", 5)
    assert results == [result]
    assert {"routing: Bridge", "verifying"} <= set(steps)


def test_a_lone_case_that_cannot_be_routed_raises():
    with pytest.raises(TranspilerError, match="5 qubits"):
        compare(far_cx(), line(3), strategy="relay")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"circuit": "adder.qasm"}, "QuantumCircuit or a function"),
        ({"circuit": [Case(far_cx, line_for)]}, "holds its own device"),
        ({"device": None}, "needs a device"),
        ({"device": []}, "devices is empty"),
        ({"device": nx.path_graph(5)}, r"QuditDevice\(...\)"),
        ({"strategy": "best"}, "unknown strategy"),
        ({"effort": "huge"}, "unknown effort"),
        ({"seed": -1}, "seed"),
        ({"shots": 0.5}, "shots"),
        ({"verify": "yes"}, "verify"),
        ({"weights": 2}, "list of numbers"),
        ({"weights": []}, "weights is empty"),
        ({"weights": [1, math.nan]}, "upper_weight"),
        ({"cost_model": 2}, "CostModel"),
        ({"noise": "equal"}, "QuditNoise"),
        ({"upper_errors": [0.1]}, "pass noise"),
        ({"executor": 4}, "get_executor"),
    ],
)
def test_bad_arguments_are_refused_before_a_sweep_starts(options, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"circuit": [far_cx()], "device": line(5), **options})
