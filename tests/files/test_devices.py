import json

import networkx as nx
import pytest
from qiskit.circuit.library import CZGate, ECRGate, SXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, Target

from qiskit_qudit_routing import QuditDevice
from qiskit_qudit_routing.files import load_device, save_device


@pytest.fixture
def from_text(tmp_path):
    def saved_and_loaded(text, name="chip.txt", **options):
        (tmp_path / name).write_text(text)
        return load_device(tmp_path / name, **options)

    return saved_and_loaded


def document(**fields):
    return json.dumps({"format": "qudit-device", "version": 1, "edges": [[0, 1]], **fields})


@pytest.mark.parametrize(
    ("spec", "qubits", "expected"),
    [
        ("line", 5, CouplingMap.from_line(5)),
        ("ring", 5, CouplingMap.from_ring(5)),
        ("ring", 2, CouplingMap.from_line(2)),
        ("grid", 9, CouplingMap.from_grid(3, 3)),
        ("grid", 10, CouplingMap.from_grid(4, 4)),
        ("heavy-hex", 19, CouplingMap.from_heavy_hex(3)),
        ("heavy-hex", 20, CouplingMap.from_heavy_hex(5)),
        ("line:20", 3, CouplingMap.from_line(20)),
        ("Grid:4X5", None, CouplingMap.from_grid(4, 5)),
        ("heavy_hex:7", None, CouplingMap.from_heavy_hex(7)),
    ],
)
def test_lattices_are_numbered_as_in_qiskit(spec, qubits, expected):
    device = load_device(spec, qubits, levels=3)
    assert set(device.coupling_map.get_edges()) == set(expected.get_edges())
    assert device.levels == (3,) * expected.size()


@pytest.mark.parametrize("spec", ["line", "ring", "grid"])
@pytest.mark.parametrize("qubits", [0, 1])
def test_the_smallest_lattice_has_one_site(spec, qubits):
    assert load_device(spec, qubits).num_sites == 1


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("grid:4", "rows and columns"),
        ("grid:0x3", "rows and columns"),
        ("line:-3", "number of sites"),
        ("line:", "number of sites"),
        ("heavy-hex:4", "odd code distance"),
        ("line", "needs a circuit to fit"),
        ("torus", "there is no device 'torus': use line, ring"),
        ("gone.json", "gone.json: cannot be read"),
    ],
)
def test_bad_names_are_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        load_device(spec)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 3\n",
        "# a chip\n\n 0\t1  # first\n3 1\n1 0\n",
        "Chip of May 2031\nsource,target\n0,1\n1,3\n,\n",
        'sep=;\n"q1";"q2"\n"0";"1"\n1.0;3.0\n',
        "0 1 {}\n1 3 {}\n",
        "0E+00,1E+00\n1,3\n",
        "(0, 1),\n(1, 3),\n",
        "[[0, 1], [1, 3]]",
    ],
)
def test_edge_lists(from_text, text):
    device = from_text(text)
    assert (sorted(device.graph.edges), device.levels) == ([(0, 1), (1, 3)], (4, 4, 4, 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n1 two\n", ":2: expected two site numbers"),
        ("O 1\n1 2\n", ":1: expected two site numbers"),
        ("0-1\n1 2\n", ":1: expected two site numbers"),
        ("0 1\n-1 2\n", ":2: expected two site numbers"),
        ("0 1\n1 2.5\n", ":2: expected two site numbers"),
        ("0 1\n2 2\n", ":2: site 2 is coupled to itself"),
        ("0 2000000000\n", ":1: more than 20,000 sites"),
        ("0,1\n#N/A,2\n", ":2: expected two site numbers"),
        ("\n", ": the file is empty"),
        ("source target\n", ": holds no edge"),
    ],
)
def test_broken_edge_lists(from_text, text, message):
    with pytest.raises(ValueError, match=r"chip\.txt" + message):
        from_text(text)


def test_a_column_of_remarks_is_skipped_with_a_warning(from_text):
    with pytest.warns(UserWarning, match="not used: the edges' 'note'"):
        device = from_text("from,to,note\n0,1,checked twice\n1,2,\n")
    assert sorted(device.graph.edges) == [(0, 1), (1, 2)]


def test_levels_come_from_the_site_then_the_file_and_the_caller_overrules(from_text):
    text = document(levels=3, sites=[{}, {"levels": 2}, {}])
    assert from_text(text).levels == (3, 2, 3)
    assert from_text(text, levels=4).levels == (4, 4, 4)
    assert from_text(document(levels=[2, 3, 4])).levels == (2, 3, 4)
    assert from_text(document(sites=3)).levels == (4, 4, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(version=4, novelty=1), "version 4.*upgrade"),
        (document(version="1"), '"version" must be a whole number'),
        ('{"edges": []}', "is not a device file"),
        ('{\n"format": }', r"json:2: is not valid JSON"),
        (document(level=3), 'unknown key "level": did you mean "levels"'),
        (document()[:-1] + ', "edges": []}', '"edges" is given twice'),
        (document(levels=1), "from 2 to"),
        (document(levels=2.5), "must be a whole number"),
        (document(levels=[3], sites=2), "1 entries for 2 sites"),
        (document(sites=1), "names site 1"),
        (document(sites=2_000_000_000), "1 to 20,000 sites"),
        (document(sites=[3, 3]), "must be an object"),
        (document(edges=[[0, 0]]), "coupled to itself"),
        (document(edges=[[0, True]]), r"edges\[0\] must be a whole number"),
        (document(edges=[[0, 1, 2]]), "must name two sites"),
        (document(edges=[{"sites": [0, 1], "error": 1.5}]), "rate from 0 to 1"),
        (document(edges=[{"sites": [0, 1], "error": float("inf")}]), "rate from 0 to 1"),
        (document(edges=[{"sites": [0, 1], "duration": 300}]), "time in seconds"),
        (document(edges=[{"sites": [0, 1], "error": 0.1}, [1, 0]]), "repeats the edge"),
        (document(sites=[{"t1": 0}, {}]), "above 0"),
        (document(directed="no"), "true or false"),
        (document(gates=["cx", "magic"]), "standard Qiskit gates"),
        (document(gates=["u"]), "a two-site gate"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(24),
)
def test_broken_json(from_text, text, message):
    with pytest.raises(ValueError, match=message) as raised:
        from_text(text, "chip.json")
    assert "chip.json" in str(raised.value)


@pytest.mark.parametrize(
    "device",
    [
        QuditDevice(nx.grid_2d_graph(2, 2), [2, 3, 4, 6]),
        QuditDevice(nx.empty_graph(1)),
        QuditDevice(CouplingMap([(1, 0), (1, 2)])),
        QuditDevice(
            GenericBackendV2(3, ["ecr", "rz", "sx"], coupling_map=[[0, 1], [2, 1]], seed=1)
        ),
        QuditDevice(GenericBackendV2(3, seed=2), levels=3),
    ],
    ids=["labels", "one site", "directed", "ecr", "figures per direction"],
)
def test_saved_devices_come_back(tmp_path, device):
    save_device(device, tmp_path / "chip.json")
    loaded = load_device(tmp_path / "chip.json")
    assert loaded.levels == device.levels
    assert set(loaded.coupling_map.get_edges()) == set(device.coupling_map.get_edges())
    assert loaded.calibration == device.calibration
    assert loaded.qubit_target.dt == device.qubit_target.dt
    assert set(loaded.qubit_target) >= set(device.qubit_target)


def test_a_target_that_the_file_cannot_hold_is_refused(tmp_path):
    target = Target(num_qubits=3)
    target.add_instruction(SXGate(), dict.fromkeys([(0,), (1,), (2,)]))
    target.add_instruction(CZGate(), {(0, 1): None})
    target.add_instruction(ECRGate(), {(1, 2): None})
    with pytest.raises(ValueError, match="gate that all edges share"):
        save_device(QuditDevice(target), tmp_path / "chip.json")
    assert not list(tmp_path.iterdir())
