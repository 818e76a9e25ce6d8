"""Results that earlier releases wrote must keep their meaning. Never rewrite those in stored/."""

import csv
import json
from pathlib import Path

import pytest

from qiskit_qudit_routing import CostModel
from qiskit_qudit_routing.comparison import Comparison, Sweep
from qiskit_qudit_routing.comparison.reports.csv_format import COLUMNS
from qiskit_qudit_routing.cost.counts import GateCounts
from qiskit_qudit_routing.simulation import QuditNoise

STORED = Path(__file__).parent / "stored"


def test_a_version_1_comparison():
    case = Comparison.from_json((STORED / "comparison_v1.json").read_bytes())
    assert (case.circuit, case.verified, case.verified_by) == ("far", "passed", "aer")
    assert case.ours.counts == GateCounts(7, 7, 0, 7, 22)
    assert case.ours.success == pytest.approx(0.99**7)
    assert (case.rival.counts.two_site, case.noise["gate_error"]) == (10, 0.01)
    assert [(point.upper_error, point.pays) for point in case.error_sweep.points] == [
        (0.01, True),
        (0.02, False),
    ]
    assert case.error_sweep.gain_ends == pytest.approx(0.0143, rel=0.03)
    assert dict(case.usage.raised)[3] == "0099900"
    assert case.to_html().count("<figure") == 4


def test_a_version_1_sweep():
    routed, failed = sweep = Sweep.from_json((STORED / "sweep_v1.json").read_bytes())
    assert (routed.device, routed.cost_model, sweep.planned) == ("line", CostModel(1, 0.1), 2)
    assert sweep.ratio() == pytest.approx(7 / 10)
    assert (failed.device, failed.ok, failed.rows) == ("short", False, ())


def test_every_csv_column_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/formats.md").read_text(encoding="utf-8")
    assert [name for name in COLUMNS if f"`{name}`" not in page] == []


@pytest.mark.parametrize("stored", sorted(STORED.glob("*.csv")), ids=lambda path: path.name)
def test_a_stored_csvs_cells_keep_their_places(stored):
    old = list(csv.reader(stored.read_text(encoding="utf-8").splitlines()))
    sweep = Sweep.from_json(stored.with_suffix(".json").read_bytes())
    new = [line[: len(old[0])] for line in csv.reader(sweep.to_csv().splitlines())]
    for line in (*old[1:], *new[1:]):
        del line[COLUMNS.index("version")]
    assert new == old


def test_a_version_2_sweep_and_comparison():
    flux, exchange = sweep = Sweep.from_json((STORED / "sweep_v2.json").read_bytes())
    assert Comparison.from_json((STORED / "comparison_v2.json").read_bytes()) == flux
    assert (flux.gate_set, flux.judged_by, flux.fidelity_kind) == ("flux-cz", "success", "state")
    assert (flux.ours.counts.pulses, flux.without_upper.counts.two_site) == (21, 27)
    assert flux.ours.loss == pytest.approx(0.0581, abs=1e-4)
    assert (exchange.engine, exchange.levels_break_even) == ("search", 5.4)
    assert "Calibrate next exchange" in " ".join(str(sweep).split())


@pytest.mark.parametrize(("name", "to_ground"), [("v1", False), ("v2", False), ("v2_ions", True)])
def test_a_stored_noise_can_be_made_again(name, to_ground):
    case = Comparison.from_json((STORED / f"comparison_{name}.json").read_bytes())
    assert QuditNoise(**case.noise).decays_to_ground is to_ground


def test_only_version_1_may_lack_the_newer_fields():
    stored = json.loads((STORED / "comparison_v1.json").read_bytes())
    with pytest.raises(ValueError, match="lacks 'depth_weight'"):
        Comparison.from_json(json.dumps(stored | {"version": 2}))
