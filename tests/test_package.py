"""What holds for the package as a whole: its promise to earlier releases, and its docstrings."""

import doctest
import importlib
import inspect
import json
from pathlib import Path

import pytest
from public_interface import MODULES, flags, parameters, plugins, resolved

import qiskit_qudit_routing

RELEASES = sorted((Path(__file__).parent / "stored").glob("interface_*.json"))
EXPORTED = [f"{m}:{name}" for m in MODULES for name in importlib.import_module(m).__all__]
MAIN = "route verify compare encode count_gates to_operator generate_qudit_pass_manager"
MAIN += " QuditDevice CostModel QuditAerBackend"


def split(listed):
    """The parameters that may be given by position, and the others."""
    stars = (place for place, each in enumerate(listed) if each.startswith("*"))
    place = next(stars, len(listed))
    return listed[:place], [each for each in listed[place:] if each != "*"]


def still_takes(old, new):
    """Does every call that fitted ``old`` fit ``new``, with the same defaults?"""

    def same(before, after):
        return after == before or ("=" not in before and after.split("=")[0] == before)

    (by_position, by_name), positions = split(old), split(new)[0]
    known = {each.split("=")[0] for each in old}
    return (
        len(positions) >= len(by_position)
        and all(map(same, by_position, positions))
        and all(any(same(each, other) for other in new) for each in by_name)
        and all("=" in each or each[0] == "*" or each in known for each in new)
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a b=1 c=2 * k=0 more=1", True),
        ("a=0 b=1 k=0", True),
        ("b=1 a * k=0", False),
        ("a b=2 * k=0", False),
        ("a * b=1 k=0", False),
        ("a b=1", False),
        ("a b=1 * k=0 needed", False),
    ],
)
def test_a_change_of_signature_is_judged_by_its_callers(new, fits):
    assert still_takes(["a", "b=1", "*", "k=0"], new.split()) == fits


@pytest.mark.parametrize("file", RELEASES, ids=lambda file: file.stem)
def test_what_a_release_offered_is_still_there(file):
    released, broken = json.loads(file.read_text()), []
    for path, old in released["names"].items():
        try:
            found = resolved(path)
        except (AttributeError, ImportError):
            broken.append(f"{path} is gone")
            continue
        if old is not None and not still_takes(old, parameters(found)):
            broken.append(f"{path} took {old}, and takes {parameters(found)}")
    assert not broken, "\n".join(broken)
    assert set(released["plugins"]) <= set(plugins())
    today = flags()
    for flag, choices in released["flags"].items():
        assert not today[flag] or (choices and set(choices) <= set(today[flag])), flag


def examples_of(path):
    return doctest.DocTestFinder().find(resolved(path), path, globs={})


def has_example(path):
    found = resolved(path)
    return callable(found) and any(test.examples for test in examples_of(path))


@pytest.mark.parametrize("path", {resolved(p): p for p in EXPORTED if has_example(p)}.values())
def test_the_example_in_a_docstring_runs(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert sum(runner.run(test).failed for test in examples_of(path)) == 0


def test_what_is_exported_is_documented():
    found = {path: resolved(path) for path in EXPORTED}
    assert [path for path, each in found.items() if callable(each) and not each.__doc__] == []
    assert [name for name in MAIN.split() if not has_example(f"{MODULES[0]}:{name}")] == []
    assert all(
        inspect.ismodule(getattr(qiskit_qudit_routing, m.split(".")[1])) for m in MODULES[1:]
    )
