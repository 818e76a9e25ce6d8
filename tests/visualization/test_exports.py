import base64
import csv
import io
import json
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

from qiskit_qudit_routing.comparison import Comparison, Sweep
from qiskit_qudit_routing.cost.counts import GateCounts


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def plot_texts(self):
        drawings = (base64.b64decode(source.partition(",")[2]) for source in self.sources)
        return [" ".join(ElementTree.fromstring(drawing).itertext()) for drawing in drawings]


def named(case, name):
    """A sweep with ``name`` wherever users' text can reach."""
    failed = replace(case, circuit=name, rows=(), usage=None, error=name)
    return Sweep((replace(case, circuit=name, device=name, notes=(name,)), failed), 2)


def test_the_table_shows_each_rows_figures(paper_case):
    lines = [" ".join(text.split()) for text in str(paper_case).splitlines()]
    assert any(text.startswith("Ours (relay) 7 7 0 7 22 7.0 ") for text in lines)
    assert any(text.startswith("Swap-return (paper's rival) 19 0 0 13 19 19.0 ") for text in lines)
    assert any(text.startswith("All-to-all 1 two-site") for text in lines)
    assert any(text.startswith(f"Break-even weight {paper_case.break_even:.2f}") for text in lines)
    assert f"Verification {paper_case.verification}" in " ".join(lines)


def test_large_figures_and_long_names_fit_100_columns_uncut(paper_case):
    counts = GateCounts(12_345_678, 11_222_333, 9_888_777, 7_654_321, 45_678_901)
    noisy = {"success": 1e-120, "fidelity": 0.5, "fidelity_error": 0.01}
    rows = tuple(
        replace(row, counts=counts, cost=2e7, seconds=987.0, **noisy) for row in paper_case
    )
    case = replace(
        paper_case, circuit="長" * 300, device="d" * 300, rows=rows, noise={}, fidelity_kind="state"
    )
    for result in (case, Sweep((case,), 1)):
        text = str(result)
        assert max(map(cell_len, text.splitlines())) <= 100
        assert text.count("12,345,678") >= 2
        assert text.count("0.010") >= 2
    assert str(case).count("987.0 s") == 5


def test_markup_and_control_characters_stay_text_in_the_terminal(paper_case):
    sweep = named(paper_case, "[red]:smile:\x1b[2J\u202e[/x]")
    for result in (sweep, *sweep):
        console = Console(file=io.StringIO(), width=200)
        console.print(result)
        for text in (str(result), console.file.getvalue()):
            assert r"[red]:smile:\x1b[2J\u202e[/x]" in text
            assert "\x1b" not in text


def test_csv_has_a_line_per_router_and_one_for_a_failed_case(paper_case):
    lines = list(csv.DictReader(io.StringIO(named(paper_case, 'a,"b"').to_csv())))
    assert [line["router"] for line in lines] == [*(row.router for row in paper_case), ""]
    assert {line["circuit"] for line in lines} == {'a,"b"'}
    assert (lines[3]["two_site"], lines[3]["depth"], lines[3]["verified"]) == ("19", "13", "")
    assert (lines[0]["verified"], lines[5]["error"]) == ("passed", 'a,"b"')


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_csv_names_are_never_formulas_but_numbers_stay_numbers(paper_case, name):
    text = named(replace(paper_case, break_even=-0.5), name).to_csv()
    lines = list(csv.DictReader(io.StringIO(text)))
    assert {cell[0] for cell in (lines[0]["circuit"], lines[0]["device"], lines[5]["error"])} <= {
        "'", "\\"
    }  # fmt: skip
    assert lines[0]["break_even"] == "-0.5"


@given(st.text(st.characters()))
def test_any_name_survives_json_and_can_be_written_out(paper_case, name):
    sweep = named(paper_case, name)
    assert Sweep.from_json(sweep.to_json()) == sweep
    for text in (str(sweep), sweep.to_csv(), sweep._repr_html_()):
        assert text.replace("\n", "").isprintable()


def test_json_keeps_times_and_reads_from_bytes(paper_case):
    read = Comparison.from_json(paper_case.to_json().encode("utf-16"))
    assert read == paper_case
    assert str(read) == str(paper_case)
    assert Sweep.from_json(paper_case.to_json()) == Sweep((paper_case,), 1)
    with pytest.raises(ValueError, match=r"Sweep\.from_json"):
        Comparison.from_json(Sweep((), 0).to_json())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3.*upgrade"),
        ({"version": "1"}, "no valid version"),
        ({"format": []}, "not a comparison"),
        ({"seed": "0"}, r"results\.seed cannot be '0'"),
        ({"rows": [{"router": "ours"}]}, r"rows\[0\] lacks 'label'"),
        ({"rows": []}, "lacks our row or the rival's"),
    ],
)
def test_damaged_or_newer_json_is_refused(paper_case, change, message):
    with pytest.raises(ValueError, match=message):
        Comparison.from_json(json.dumps(json.loads(paper_case.to_json()) | change))


def test_truncated_json_is_refused(paper_case):
    with pytest.raises(ValueError, match="not JSON"):
        Comparison.from_json(paper_case.to_json()[:100])


def test_the_page_is_self_contained_and_can_be_remade_from_json(paper_case):
    html = paper_case.to_html()
    page = Page(html)
    assert html.isascii()
    assert [source[:18] for source in page.sources] == ["data:image/svg+xml"] * 3
    assert not {"script", "link"} & page.tags
    assert "Qiskit level 3 with Sabre" in page.text
    assert Comparison.from_json(paper_case.to_json()).to_html() == html


def test_names_stay_text_in_the_page_its_plots_and_notebooks(paper_case):
    name = '<i a="$\\x$">&lt;é'
    sweep = named(paper_case, name)
    report = Page(sweep.to_html(max_plotted=0))
    for page in (report, Page(sweep._repr_html_()), Page(sweep[0]._repr_html_())):
        assert "i" not in page.tags
        assert name in page.text
    (ratios,) = report.plot_texts()
    assert f"{name} on {name}" in ratios


def test_without_matplotlib_only_the_page_fails_and_names_the_extra(paper_case, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "table" in Page(paper_case._repr_html_()).tags
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        paper_case.to_html()


def test_no_name_folds_on_a_terminal_of_80_columns(paper_case):
    case = replace(paper_case, circuit="multiplier_15", device="heavy-hex")
    for result, name in ((case, "Swap-return (paper's rival)"), (Sweep((case,), 1), case.circuit)):
        console = Console(file=io.StringIO(), width=80)
        console.print(result)
        assert f"\n{name} " in console.file.getvalue()
