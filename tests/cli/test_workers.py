import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from qiskit_qudit_routing.cli import compare_command
from qiskit_qudit_routing.comparison import Sweep

SWEEP = "compare . --strategy relay --device line --no-verify --json -"


def test_processes_give_the_serial_results(command):
    serial, parallel = command(SWEEP), command(f"{SWEEP} --jobs 2")
    assert Sweep.from_json(parallel.out) == Sweep.from_json(serial.out)
    assert [case.ok for case in Sweep.from_json(parallel.out)] == [True, True, False]
    assert not multiprocessing.active_children()


def test_a_dask_cluster_gives_the_serial_results_without_the_files(command, monkeypatch):
    distributed = pytest.importorskip("distributed")
    serial = command(SWEEP)
    monkeypatch.delattr(compare_command, "_load_one")  # With which a worker would read a file.
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        remote = command(f"{SWEEP} --scheduler", cluster.scheduler_address)
    assert Sweep.from_json(remote.out) == Sweep.from_json(serial.out)


def test_a_scheduler_that_does_not_answer(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(compare_command, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        refused(f"{SWEEP} --scheduler {address}", f"no Dask scheduler answers at {address}")


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_ends_a_sweep_cleanly_and_keeps_its_rows():
    eager_progress = (
        "import sys; from qiskit_qudit_routing.cli import main, progress;"
        "progress.FIRST_LINE_SECONDS = progress.LINE_SECONDS = 0.05; sys.exit(main())"
    )
    weights = ",".join(map(str, range(1, 2001)))
    line = "compare a.qasm --strategy relay -d line --no-verify --json out.json --jobs 2"
    with subprocess.Popen(
        [sys.executable, "-c", eager_progress, *line.split(), "--upper-weight", weights],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "of 2000 done" in line and "] 0 of" not in line)
        os.killpg(process.pid, signal.SIGINT)
        last_words = process.stderr.readlines()  # It ends only when no worker is left.
    sweep = Sweep.from_json(Path("out.json").read_text())
    assert process.returncode == 130
    assert all(line.startswith("qudit-route: ") for line in last_words), last_words
    assert f"kept {len(sweep)} of 2,000 cases" in last_words[-1]
    assert 0 < len(sweep) < 2000
    assert all(case.ok for case in sweep)
