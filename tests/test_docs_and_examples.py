import re
import runpy
import sys
from pathlib import Path

import networkx as nx
import pytest
from qiskit import qasm2
from qiskit.synthesis import adder_ripple_c04

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = {
    "aer_simulation": "Simulated fidelity",
    "circuit_families": "Grover",
    "cost_comparison": "Break-even",
    "paper_table": "17",
    "pass_manager": "check passed",
    "qutrit_data": "star",
    "qutrit_models": "colouring.json",
    "when_levels_pay": "| flux-cz | Grover |",
}


@pytest.fixture
def run_example(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def code_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [*filter(code_in, PAGES)], ids=name_of)
def test_the_code_in_the_docs_runs(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {}  # A page's blocks follow on from each other.
    for code in code_in(page):
        exec(compile(code, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\((docs/[\w/-]+\.md)\)", PAGES[0].read_text("utf-8")))
    assert listed == set(map(name_of, PAGES[2:])) - {"docs/index.md"}


def test_the_files_that_contributors_are_sent_to_exist():
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", PAGES[1].read_text("utf-8"))
    roots = (ROOT, ROOT / "qiskit_qudit_routing", ROOT / "tests")
    assert paths
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/pictures/*.py")), ids=lambda s: s.stem)
def test_a_picture_can_be_drawn_again(script, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [script.name, str(picture := tmp_path / "picture.png")])
    runpy.run_path(str(script), run_name="__main__")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(name, run_example):
    output = run_example(name)
    assert EXAMPLES[name] in output
    assert "failed" not in output


@pytest.mark.parametrize(
    ("table", "shows"),
    [("gates", "3 cases, 3 verified"), ("ideas", "| toffolis |"), ("stages", "the beam search")],
)
def test_the_benchmark_takes_a_folder(table, shows, run_example, tmp_path):
    qasm2.dump(adder_ripple_c04(2), tmp_path / "adder.qasm")
    assert shows in run_example("benchmark", table, str(tmp_path))


def test_the_benchmark_runs_on_a_calibration(run_example, tmp_path):
    (tmp_path / "h.json").write_text('{"paulis": ["XZZY", "YZZX", "ZIIZ"], "coeffs": [1, 2, 3]}')
    output = run_example("benchmark", "chips", str(tmp_path), "--device", "fake_lima")
    assert re.search(r"1 cases, 1 verified: gates .*, loss (0\.\d+|1\.0)", output)


def test_the_benchmark_times_a_batch(run_example, tmp_path):
    qasm2.dump(adder_ripple_c04(1), tmp_path / "adder.qasm")
    output = run_example("benchmark", "batch", str(tmp_path), "--device", "fake_lima")
    assert re.search(r"\| fake_lima \| 1 \|( [\d.]+ \|){4} 1 \|", output)


def test_the_qudit_benchmark_times_a_chain(run_example):
    output = run_example("benchmark_qudits", "speed", "--size", "3", "--steps", "1", "--fits", "1")
    assert re.search(r"\| cross-kerr( \| [\d.]+){3} \|", output)


def test_the_qubit_encoding_of_the_models_is_the_same_model(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    example = runpy.run_path(str(ROOT / "examples" / "qutrit_models.py"))
    model = example["Model"](nx.path_graph(2), [(0.4, 0.7)])
    example["check_that_both_are_one_model"](model)
    on_qutrits, _, on_qubits, _ = example["cells"](model, "light-shift")
    assert on_qutrits == 1 and on_qubits <= 2 + 5 + 2 * 2


@pytest.mark.skipif(sys.platform != "linux", reason="reads memory from /proc")
def test_the_benchmark_measures_scaling(run_example):
    assert "| passed |" in run_example("benchmark", "scale", "--qubits", "12", "--gates", "60")
