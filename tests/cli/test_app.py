import io
import logging
import os
import re
import shutil
import subprocess
import sys

import pytest

from qiskit_qudit_routing import __version__, simulation
from qiskit_qudit_routing.cli import arguments, main, progress, route_command
from qiskit_qudit_routing.device.gate_sets import NAMED_SETS
from qiskit_qudit_routing.files import circuits
from qiskit_qudit_routing.routing import job, warmup

ROUTE = "route --strategy relay --device line"


def test_help_loads_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "qiskit_qudit_routing", "compare", "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert "--scheduler" in result.stdout
    assert "argparse" in imported
    assert not imported & {"qiskit", "qiskit_aer", "numba", "numpy", "rich"}


def test_version_and_usage(command):
    assert command("--version").out == f"qudit-route {__version__}\n"
    assert command("").status == command("rout").status == 2


def test_the_choices_are_the_librarys():
    assert tuple(job.STRATEGIES) == arguments.STRATEGIES
    assert tuple(job.EFFORTS) == arguments.EFFORTS
    assert tuple(simulation.PRESETS) == arguments.NOISE_PRESETS
    assert set(arguments.FORMATS) == {*circuits.SUFFIX_FORMATS.values(), "timed"}
    assert ("ideal", *NAMED_SETS) == arguments.GATE_SETS


def test_every_option_is_documented():
    """The manual shows the help."""
    for parser in arguments.build_parsers()[1].values():
        assert [action.dest for action in parser._actions if not action.help] == []


def test_a_fault_of_ours_is_one_line_unless_debugging(command, monkeypatch):
    monkeypatch.setattr(route_command, "route", lambda *_, **__: [][0])
    result = command(f"{ROUTE} a.qasm -o a.qpy -q")
    assert (result.status, result.err.count("\n")) == (4, 1)
    assert "a.qasm: internal error (IndexError" in result.err
    assert "Traceback" in command(f"{ROUTE} a.qasm -o a.qpy --debug").err


def test_what_the_library_logs_is_progress(command, monkeypatch):
    def slow(*arguments, route=route_command.route, **options):
        logging.getLogger("qiskit_qudit_routing.hardware").warning("finding recipes")
        return route(*arguments, **options)

    command(f"{ROUTE} a.qasm -o a.qpy")  # Only a first run may say that it compiles.
    monkeypatch.setattr(route_command, "route", slow)
    assert command(f"{ROUTE} a.qasm -o a.qpy").err == "qudit-route: finding recipes\n"
    assert command(f"{ROUTE} a.qasm -o a.qpy --quiet").err == ""


@pytest.mark.skipif(os.name != "posix", reason="needs control characters in a file's name")
@pytest.mark.parametrize("is_terminal", [False, True])
def test_names_stay_text(command, monkeypatch, is_terminal):
    name = "[bold]:zap:\x1b]0;title\x07\n\u202e"
    shutil.copy("a.qasm", f"{name}.qasm")
    shutil.copy("broken.qasm", f"{name}2.qasm")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    for line in (f"{ROUTE} . -o out", "verify . out", "compare . --strategy relay --no-verify"):
        result = command(line)
        assert "[bold]:zap:" in result.out + result.err
        assert not re.search("\x1b]|\x07|\u202e", result.out + result.err)


def test_a_console_without_unicode_gets_a_plain_table(monkeypatch):
    shutil.copy("a.qasm", "é.qasm")
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["compare", "é.qasm", "--strategy", "relay", "--no-verify"]) == 0
    table = console.buffer.getvalue()
    assert table.startswith(rb"\xe9 ")
    assert b"-" * 40 in table


@pytest.mark.parametrize(("is_cached", "quiet"), [(True, False), (False, False), (False, True)])
def test_compiling_is_announced(capsys, monkeypatch, is_cached, quiet):
    said_by_then = []
    monkeypatch.setattr(warmup, "kernel_is_cached", lambda: is_cached)
    monkeypatch.setattr(warmup, "warm_up", lambda: said_by_then.append(capsys.readouterr().err))
    progress.Progress(1, quiet).wait_for_kernel()
    assert ["compiling" in said for said in said_by_then] == ([] if is_cached else [not quiet])
