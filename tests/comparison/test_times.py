"""The headline statistic, the warning of a busy machine, and work against precision."""

import math
import time

import numpy as np
import pytest
from samples import SOLVERS, line_of, three
from scipy.stats import binom

import ecnlp
from ecnlp.comparison.race import shortest_cpu_time
from ecnlp.comparison.summary import Histogram


def histogram(values):
    found = Histogram()
    for value in values:
        found.add(value)
    return found


@pytest.mark.parametrize("size", [6, 7, 48, 999])
def test_the_interval_is_the_narrowest_of_order_statistics_with_95_per_cent(size):
    found = histogram(range(1, size + 1))
    low, high = found.interval()
    assert found.median() == pytest.approx((size + 1) / 2) and low + high == size + 1
    assert binom.cdf(low - 1, size, 0.5) <= 0.025 < binom.cdf(low, size, 0.5)


def test_five_cases_give_no_interval():
    assert np.isnan(histogram(range(5)).interval()).all()


def test_the_terminal_the_report_and_latex_show_the_median_of_the_ratios(cli, tmp_path):
    found = ecnlp.compare("table1", ["bisection", "newton"], repeats=1, out=tmp_path)
    seconds = found.runs.pivot(index="case", columns="solver", values="seconds")
    ratio, low, high = found.summary.loc["newton"].filter(like="median_time_ratio")
    assert ratio == pytest.approx((seconds["newton"] / seconds["bisection"]).median(), rel=0.01)
    assert low < ratio < high
    again = [
        "compare",
        "--solvers",
        "bisection,newton",
        "--repeats",
        1,
        "--out",
        tmp_path,
        "--resume",
    ]
    for text in (cli(*again).out, (tmp_path / "report.html").read_text(), repr(found)):
        assert (
            "median time ratio" in text and f"{ratio:g}" in text and f"{low:g} to {high:g}" in text
        )
    assert cli(*again, "--format", "latex").out == found.to_latex()
    assert f"{ratio:g} & {low:g}--{high:g}" in found.to_latex()


def test_wall_time_that_is_not_cpu_time_draws_a_warning(tmp_path):
    def held_up(line, rate):
        time.sleep(0.05 + shortest_cpu_time())
        return ecnlp.solve(line, rate)

    with pytest.warns(ecnlp.EcnlpWarning, match="the machine was busy.*held_up"):
        runs = ecnlp.compare([(line_of(), 0.5)], [held_up], repeats=1, out=tmp_path).runs
    assert runs["cpu_seconds"].item() < 0.04 < runs["wall_seconds"].item()
    assert "the machine was busy" in (tmp_path / "report.html").read_text()


def test_cpu_time_that_matches_the_wall_time_draws_none(monkeypatch, recwarn):
    monkeypatch.setattr("ecnlp.comparison.race.process_time", time.perf_counter)
    assert ecnlp.compare("table1", ["bisection"]).runs["wall_seconds"].sum() > 0.005
    assert not [each for each in recwarn if "busy" in str(each.message)]


def test_each_method_pays_for_precision_with_iterations():
    cases = ecnlp.suite("factory", 5)
    table = ecnlp.work_precision(cases, tolerances=[1e-1, 1e-11], repeats=1)
    assert list(table["solver"]) == [name for name in SOLVERS for _ in range(2)]
    loose = table[::2].to_dict("list")
    tight = table[1::2].to_dict("list")
    assert np.max(tight["e_error"]) < 1e-7
    assert all(np.multiply(tight["e_error"], 100) < loose["e_error"])
    assert all(np.less(loose["iterations"], tight["iterations"]))
    drawn = ecnlp.plot_work_precision(table).get_lines()
    assert list(drawn[1].get_xdata()) == list(1e3 * table["seconds"][[3, 2]])


def test_an_own_solver_takes_part_if_it_has_a_tolerance():
    def off_by(line, rate, tolerance=1e-10):
        e1, e2 = ecnlp.solve(line, rate).efficiencies
        return (e1 + tolerance, e2) if tolerance < 0.1 else None

    solvers = {"off_by": off_by, "fixed": lambda *case: ecnlp.solve(*case)}
    cases = [(line_of(), 0.5), (line_of(e1_max=0.4), 0.5)]
    with pytest.warns(ecnlp.EcnlpWarning, match="`tolerance` is missing in fixed"):
        table = ecnlp.work_precision(cases, solvers, [1e-3, 1e-7, 1], repeats=1)
    assert list(table["e_error"]) == pytest.approx([1e-3, 1e-7, math.inf])
    assert list(table["failed"]) == [0, 0, 1] and table["iterations"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": [(three(), 0.5)]}, "exact formula"),
        ({"cases": [(line_of(e1_max=0.4), 0.5)]}, "no case takes any work"),
        ({"solvers": [lambda line, rate: None]}, "nothing to draw"),
        ({"tolerances": [0]}, "above 0"),
        ({"tolerances": 1e-3}, "a list"),
    ],
)
def test_work_precision_refuses_what_it_cannot_measure(arguments, message):
    with pytest.raises(ecnlp.InputError, match=message):
        ecnlp.work_precision(**arguments)
