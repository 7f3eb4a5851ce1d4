import threading

import numpy as np
import pandas as pd
import pytest
import rogues
from samples import SOLVERS, line_of, slow

import ecnlp
from ecnlp import compare
from ecnlp.lines.case import row_of

THREE = [(line_of(), rate) for rate in (0.5, 0.6, 0.7)]


def test_the_default_is_table_one():
    found = compare(repeats=1)
    assert found.agree and len(found.runs) == 48 * 3
    assert found.runs["printed_difference"].max(skipna=False) < 6e-5
    assert (found.runs.query("solver != 'bisection'")["build_seconds"] > 0).all()


@pytest.mark.parametrize("name", ["paper", "factory", "extreme"])
@pytest.mark.parametrize("cases", [50, slow(100)])
def test_all_solvers_agree_on_each_suite(name, cases):
    assert compare(ecnlp.suite(name, cases, seed=3), SOLVERS, repeats=1).agree


def test_timing_is_warmed_up_interleaved_and_a_median(monkeypatch):
    calls = []
    clock = [0.0]
    costs = iter([100, 100, 1, 2, 2, 50, 3, 2])
    monkeypatch.setattr("ecnlp.comparison.race.perf_counter", lambda: clock[0])

    def entrant(name):
        def solver(line, rate):
            calls.append(name)
            clock[0] += next(costs)
            return ecnlp.solve(line, rate)

        return solver

    found = compare(THREE[:1], {name: entrant(name) for name in "ab"}, repeats=3)
    assert "".join(calls) == "ab" + "ab" + "ba" + "ab"
    assert list(found.runs["seconds"]) == [3, 2]
    assert found.summary["median_time_ratio"]["b"] == 0.667


@pytest.mark.slow
@pytest.mark.parametrize(("rogue", "reason"), [(rogues.dies, "died"), (rogues.hangs, "timeout")])
def test_a_lost_worker_costs_one_row(rogue, reason):
    found = compare(THREE, ["newton", rogue], jobs=1, timeout=2, repeats=1)
    lost = found.runs.query("status != 'optimal'")
    assert list(lost["case"]) == [2] and reason in lost["reason"].item() and len(found.runs) == 6


@pytest.mark.slow
@pytest.mark.parametrize("cases", [8, 20])
def test_results_depend_on_neither_processes_nor_dask(monkeypatch, cases):
    from distributed import LocalCluster

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")  # which a worker must not follow

    def rows(**where):
        runs = compare(ecnlp.suite("paper", cases), SOLVERS, repeats=1, **where).runs
        return runs.drop(columns=["seconds", "build_seconds", "cpu_seconds", "wall_seconds"])

    expected = rows()
    pd.testing.assert_frame_equal(rows(jobs=2), expected, check_exact=True)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        pd.testing.assert_frame_equal(
            rows(scheduler=cluster.scheduler_address), expected, check_exact=True
        )


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(ecnlp.InputError, match="cannot be sent to another process"):
        compare(THREE, [lambda *case: lock.locked()], jobs=2)


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("paper", {"pr": (0, 1), "n": (1, 10), "lambda1": (0, 10), "p1": (0.1, 10)}),
        ("factory", {"pr": (0.5, 0.99), "n": (1, 1000), "lambda2": (1e-4, 0.1), "p1": (0.1, 10)}),
        ("extreme", {"pr": (0.001, 0.999), "lambda1": (1e-5, 1e4), "p1": (1e-3, 1e3)}),
    ],
)
def test_suites_fill_their_ranges_and_repeat(name, ranges):
    cases = list(ecnlp.suite(name, 2000, seed=4))
    assert cases[:3] == list(ecnlp.suite(name, 3, seed=4)) != list(ecnlp.suite(name, 3, seed=5))
    for column, (low, high) in ranges.items():
        values = np.array([row_of(case)[column] for case in cases])
        assert low <= values.min() < max(1.2 * low, 0.01 * high * (low == 0))
        assert high / 1.2 < values.max() <= high


def test_a_suite_can_be_read_twice():
    cases = ecnlp.suite("factory", 3)
    whole = list(cases)
    assert list(cases) == whole and len(cases) == 3
