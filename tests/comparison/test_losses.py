"""Workers and schedulers that go in the middle of a campaign."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
import rogues
from samples import line_of

from ecnlp import compare
from ecnlp.comparison import executors

pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks, and sends signals")
QUICK = ["compare", "--suite", "paper", "--solvers", "bisection,newton", "--repeats", "1"]


def test_a_solver_may_fork():
    assert compare([(line_of(), 0.5)], ["newton", rogues.forks], jobs=1, timeout=5).agree


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["timeout", "died"])
def test_all_that_a_lost_worker_started_ends(tmp_path, monkeypatch, ending):
    monkeypatch.setenv("CHILDREN", str(tmp_path / "children"))
    if ending == "timeout":
        monkeypatch.setenv("HANG", "1")
    found = compare([(line_of(), 0.6)], [rogues.leaves_children], jobs=1, timeout=1, repeats=1)
    children = [int(word) for word in (tmp_path / "children").read_text().split()]
    assert ending in found.runs["reason"][0] and len(children) == 6

    def alive(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE

    until(lambda: not any(map(alive, children)), seconds=10)


def until(test, seconds=60):
    deadline = time.monotonic() + seconds
    while not test():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "message"), [(0, "no longer answers"), (1, "has had no worker for 2 s")]
)
@pytest.mark.parametrize("cases", [100, 300])
def test_a_cluster_that_goes_leaves_a_run_that_resumes(
    cli, tmp_path, monkeypatch, victim, message, cases
):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    rows = tmp_path / "runs.jsonl"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        started = []
        for part in (["scheduler", "--port", str(port)], ["worker", address, "--no-nanny"]):
            command = [sys.executable, "-m", f"distributed.cli.dask_{part[0]}", *part[1:], *local]
            started.append(
                stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            )
            stack.callback(started[-1].kill)

        def strike():
            until(lambda: rows.exists() and rows.stat().st_size)
            monkeypatch.setattr(executors, "WORKER_SECONDS", 2)
            started[victim].kill()

        threading.Thread(target=strike, daemon=True).start()
        arguments = [*QUICK, "--cases", cases, "--out", tmp_path]
        run = cli(*arguments, "--scheduler", address)
    assert run.status == 2 and message in run.err and "--resume" in run.err
    assert "Traceback" not in run.err and (not victim or "the last worker has left" in run.err)
    assert f"all {cases} cases" in cli(*arguments, "--resume").out


@pytest.mark.slow
def test_resuming_tries_lost_cases_again_and_no_others(cli, tmp_path):
    arguments = [*QUICK, "--cases", "4", "--out", tmp_path]
    path = tmp_path / "runs.jsonl"
    whole = cli(*arguments, "--format", "json").rows
    failed = {"status": "failed", "verdict": "failed", "e1": None}
    changes = {
        2: failed | {"message": executors.LOST, "lost": True},
        3: failed | {"message": "ZeroDivisionError"},
    }
    stored = [row | changes.get(row["case"], {}) for row in whole]
    path.write_text("".join(json.dumps(row) + "\n" for row in stored))
    rows = cli(*arguments, "--resume", "--format", "json").rows
    assert rows[:2] + rows[4:] == stored[:2] + stored[4:]
    assert [(row["case"], row["e1"]) for row in rows[2:4]] == [(2, r["e1"]) for r in whole[2:4]]
    assert [json.loads(line) for line in path.read_text().splitlines()] == rows
