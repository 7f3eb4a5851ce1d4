"""What differs on Windows and on a cluster's file system, imitated on any system."""

import errno
import json
import os
import shlex
import shutil
import sys
import time
import types
import warnings
from pathlib import Path

import psutil
import pytest
from samples import ROOT

import ecnlp
from ecnlp.comparison import race, report
from ecnlp.ipopt import builds
from ecnlp.output.writer import check_target


def test_a_coarse_cpu_clock_gives_no_cpu_time_and_no_warning(monkeypatch, request):
    tick = 1 / 64
    monkeypatch.setattr(race, "process_time", lambda: time.process_time() // tick * tick)
    race.shortest_cpu_time.cache_clear()
    request.addfinalizer(race.shortest_cpu_time.cache_clear)
    assert race.shortest_cpu_time() == pytest.approx(0.3, rel=0.1)  # as the manual says
    with warnings.catch_warnings(action="error", category=ecnlp.EcnlpWarning):
        found = ecnlp.compare(ecnlp.suite("table1", cases=24))
    assert found.agree and found.runs["cpu_seconds"].isna().all()


def test_a_run_is_stored_on_a_file_system_without_locks(monkeypatch, tmp_path):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    ecnlp.compare(ecnlp.suite("paper", cases=1), ["bisection"], out=tmp_path)
    assert ecnlp.read_run(tmp_path).agree


def test_the_remains_of_an_uninstalled_cyipopt_count_as_none(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", types.ModuleType("cyipopt"))
    assert builds.cyipopt_version.__wrapped__() is None


def test_a_folder_that_is_denied_is_tried_once(monkeypatch, tmp_path):
    tries = []

    def deny(path, *_):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(ecnlp.InputError, match="denied"):
        patch.setattr(os, "open", deny)
        check_target(tmp_path / "out.csv", [".csv"])
    assert len(tries) == 1


def test_a_solver_may_print_what_the_encoding_lacks(cli, monkeypatch, tmp_path):
    code = 'import ecnlp\ndef talks(line, rate):\n    print("\\u03bb")\n'
    (tmp_path / "mine.py").write_text(code + "    return ecnlp.solve(line, rate)\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    words = ["--suite", "paper", "--cases", 1, "--jobs", 1, "--solvers", "mine.py:talks"]
    assert cli("compare", *words).status == 0


def test_a_copy_that_fails_midway_leaves_no_torn_example(cli, monkeypatch, tmp_path):
    def fill_the_disk(path, content):
        with path.open("wb") as file:
            file.write(content[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert cli("examples", tmp_path).status == 2
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_an_upgrade_replaces_no_file_that_is_open(cli, monkeypatch, tmp_path):
    run = shutil.copytree(ROOT / "tests" / "data" / "run_format_1", tmp_path / "run")
    manifest = json.loads((run / "run.json").read_text())
    campaign = manifest["campaign"]
    campaign["cases"] = 2  # so that the run is finished
    (run / "run.json").write_text(json.dumps(manifest))
    words = ["--suite", "paper", "--cases", 2, "--repeats", campaign["repeats"]]
    words += ["--solvers", ",".join(campaign["solvers"])]
    replace = os.replace
    replaced = []

    def as_on_windows(source, target):
        assert str(target) not in [file.path for file in psutil.Process().open_files()]
        replaced.append(Path(target).name)
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert cli("compare", *words, "--out", run, "--resume").status == 0
    assert "runs.jsonl" in replaced


@pytest.mark.parametrize("word", ["bisection,ipopt-p1 tol=1e-6", r"C:\my work\mine.py:golden"])
def test_a_command_uses_the_quotes_that_every_shell_strips(word):
    assert report._shell_word(word) == f'"{word}"'
    assert shlex.split(report._shell_word(word)) == [word]
