"""One clock for all, every repeat judged, and a user's code judged as it is now."""

import json
import os
import shutil
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from samples import DATA, line_of, three

import ecnlp
from ecnlp import compare
from ecnlp.comparison.race import shortest_cpu_time

THREE = [(line_of(), rate) for rate in (0.5, 0.6, 0.7)]
RIGHT = "import ecnlp\ndef method(line, rate):\n    return ecnlp.solve(line, rate + {})\n"


@pytest.fixture
def clock(monkeypatch):
    """A clock that stands still unless a test moves it."""
    now = [0.0]
    for module in ("comparison.race", "solvers.protocol", "solvers.nlp"):
        monkeypatch.setattr(f"ecnlp.{module}.perf_counter", lambda: now[0])
    return now


def taking(clock, seconds, calls=None, name=""):
    durations = iter(seconds)

    def solver(line, rate):
        clock[0] += next(durations)
        if calls is not None:
            calls.append(name)
        return ecnlp.solve(line, rate)

    return solver


def test_the_order_rotates_from_case_to_case(clock):
    calls = []
    compare(THREE, {name: taking(clock, [1] * 4, calls, name) for name in "abc"}, repeats=1)
    assert "".join(calls) == "abc" + "abc" + "bca" + "cab"


def test_a_short_call_is_made_again_and_timed_when_the_caches_are_warm(clock):
    solvers = {"short": taking(clock, [1, 9e-4, 2e-4]), "long": taking(clock, [1, 0.5])}
    assert list(compare(THREE[:1], solvers, repeats=1).runs["seconds"]) == pytest.approx(
        [2e-4, 0.5]
    )


def test_a_built_in_solvers_check_is_on_the_clock_and_it_does_not_simulate(clock, monkeypatch):
    def slow_check(*_):
        clock[0] += 3
        return ""

    monkeypatch.setattr("ecnlp.solvers.exact.violation", slow_check)
    assert compare(THREE[:1], ["bisection"], repeats=1).runs["seconds"].item() == 3
    monkeypatch.setattr("ecnlp.planning.confirmed.solve", pytest.fail)
    assert compare([(three(), 0.6)], ["slsqp", "ipopt-p1"], repeats=1).agree


def test_building_is_taken_off_whoever_calls_it_and_whatever_they_return(clock, monkeypatch):
    honest = ecnlp.solvers.nlp.restate

    def slow_to_build(*arguments):
        clock[0] += 10
        honest(*arguments)

    def wrapped(line, rate):
        clock[0] += 1
        return ecnlp.solve(line, rate, "ipopt-p1").efficiencies

    def builds_its_own(line, rate):
        clock[0] += 5
        return replace(ecnlp.solve(line, rate), build_seconds=4.5, seconds=99)

    monkeypatch.setattr("ecnlp.solvers.nlp.restate", slow_to_build)
    runs = compare(THREE[:1], ["ipopt-p1", wrapped, builds_its_own]).runs
    assert list(runs["seconds"]) == [0, 1, 0.5] and list(runs["build_seconds"]) == [10, 10, 4.5]


@pytest.mark.parametrize("unlucky", [1, 2, 3])
@pytest.mark.parametrize(("slip", "verdict"), [((0.9, 0.9), "disagree"), (None, "failed")])
def test_every_repeat_is_judged(unlucky, slip, verdict):
    calls = Counter()

    def erratic(line, rate):
        calls[rate] += 1
        return slip if calls[rate] == unlucky else ecnlp.solve(line, rate)

    assert set(compare(THREE[1:], [erratic], repeats=3).runs["verdict"]) == {verdict}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mine.py:method", "mine:method", "outer.py:method"])
def test_an_edited_file_is_judged_as_it_is_now(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "outer.py").write_text("from mine import method\n")
    for shift, agrees in ((0.0, True), (0.1, False), (0.0, True)):
        (tmp_path / "mine.py").write_text(RIGHT.format(shift))
        assert compare(THREE, [name], repeats=1).agree == agrees
    sys.modules.pop("mine", None)


@pytest.mark.slow
def test_a_running_cluster_judges_an_edited_file_as_it_is_now(tmp_path):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        for shift, agrees in ((0.0, True), (0.1, False)):
            (tmp_path / "mine.py").write_text(RIGHT.format(shift))
            solvers = [f"{tmp_path}/mine.py:method"]
            assert compare(THREE, solvers, scheduler=cluster.scheduler_address).agree == agrees


@pytest.mark.slow
def test_a_run_does_not_resume_with_an_edited_file(tmp_path):
    solvers = [f"{tmp_path}/mine.py:method"]
    (tmp_path / "mine.py").write_text(RIGHT.format(0.1))
    first = compare(THREE, solvers, out=tmp_path / "run")
    assert compare(THREE, solvers, out=tmp_path / "run", resume=True).verdict == first.verdict
    (tmp_path / "mine.py").write_text(RIGHT.format(0.0))
    with pytest.raises(ecnlp.InputError, match=r"mine.py:method' has changed.*another folder"):
        compare(THREE, solvers, out=tmp_path / "run", resume=True)
    assert compare(THREE, solvers, out=tmp_path / "other", resume=True).agree


def test_nor_with_a_function_whose_helper_was_typed_anew(tmp_path):
    names = {}
    exec(RIGHT.format("shift()") + "def shift(): return 0.1", names)
    compare(THREE, [names["method"]], out=tmp_path)
    compare(THREE, [names["method"]], out=tmp_path, resume=True)
    exec("def shift(): return 0.0", names)
    with pytest.raises(ecnlp.InputError, match="has changed"):
        compare(THREE, [names["method"]], out=tmp_path, resume=True)


def test_resuming_an_earlier_releases_run_warns_of_its_clock(tmp_path):
    run = shutil.copytree(DATA / "releases" / "run_format_2", tmp_path / "run")
    rows = (run / "runs.jsonl").read_text().splitlines(keepends=True)
    (run / "runs.jsonl").write_text("".join(rows[:3]))
    solvers = json.loads((run / "run.json").read_text())["campaign"]["solvers"]
    with pytest.warns(ecnlp.EcnlpWarning, match="times from an earlier release"):
        compare(ecnlp.suite("factory", 3), solvers, repeats=1, out=run, resume=True)


def test_a_solver_may_change_directory_and_live_in_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    (tmp_path / "mine.py").write_text(RIGHT.format("(os.chdir(os.sep) or 0)") + "import os")
    assert compare(THREE, ["~/mine.py:method"], out="run").agree
    assert os.listdir(tmp_path / "work") == ["run"] and (tmp_path / "work/run/report.html").exists()


def test_a_timeout_works_in_any_thread_and_for_any_function():
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(compare, THREE, [lambda *case: ecnlp.solve(*case)], timeout=9).result()
    assert found.agree


def test_options_reach_ipopt_and_the_users_tolerances_judge_it():
    solvers = ["ipopt-p1", "ipopt-p1 tol=1e-3", "ipopt-p2  max_iter=1"]
    runs = compare(THREE[:1], solvers, repeats=1).runs
    assert list(runs["verdict"]) == ["agree", "disagree", "failed"]
    assert compare(THREE, solvers[:2], efficiency_tolerance=0.01, cost_tolerance=0.01).agree
    assert ecnlp.solve(line_of(), 0.5, solvers[1]).status == "failed"


@pytest.mark.parametrize("name", ["newton tol=1", "ipopt-p1 tol", "ipopt-p1 =3"])
def test_a_bad_option_is_refused(name):
    with pytest.raises(ecnlp.InputError, match=r"takes no options|NAME=VALUE"):
        compare(THREE, [name])


@pyo.SolverFactory.register("test.rough")
class RoughAndWithoutDuals(ecnlp.ipopt.plugin.IpoptPlugin):
    def solve(self, model, **settings):
        assert model.component("dual") is None
        return super().solve(model, options={"tol": 1e-4}, **settings)


@pytest.mark.parametrize("case", [THREE[0], (three(), 0.6)], ids=["exact", "approximated"])
def test_any_pyomo_solver_is_judged_by_the_users_tolerances(case):
    solvers = ["slsqp", "ipopt-p2", "pyomo:test.rough"]
    assert list(compare([case], solvers, repeats=1).runs["verdict"]) == [
        "agree",
        "agree",
        "disagree",
    ]
    assert compare([case], solvers, efficiency_tolerance=0.01, cost_tolerance=0.01).agree


def test_ecnlps_own_bisection_is_a_pyomo_solver_too():
    assert ecnlp.solve(line_of(), 0.5, "pyomo:ecnlp.bisection").status == "optimal"


def test_the_latex_table_carries_the_warning_of_a_busy_machine():
    def waits(line, rate):
        time.sleep(0.05 + shortest_cpu_time())
        return ecnlp.solve(line, rate)

    table = compare(THREE, [waits], repeats=1).to_latex()
    assert any("busy" in line and not line.startswith("%") for line in table.splitlines())
