"""The referee's verdicts."""

import math
from dataclasses import replace

import pandas as pd
import printed
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import DATA, line_of, lines, rates, real_lines, three
from scipy.optimize import minimize

import ecnlp
from ecnlp import Solution, Status, compare
from ecnlp.comparison.of_lines.referee import judge
from ecnlp.comparison.of_lines.reference_optimum import optimum
from ecnlp.comparison.protocol import Tolerances
from ecnlp.lines.case import Case

THREE = [(line_of(), rate) for rate in (0.5, 0.6, 0.7)]


def nudged(line, rate):
    """On the contour and 1e-5 from the optimum, so its cost is right to 1e-9."""
    e1 = ecnlp.solve(line, rate).efficiencies[0] + 1e-5
    return e1, ecnlp.theory.contour(line, rate, e1)


def balanced(line, rate):
    return (ecnlp.theory.balanced_efficiency(line, rate),) * 2


def answer(*point):
    return Solution(Status.OPTIMAL, efficiencies=point)


def test_bounds_cause_no_disagreement():
    table = pd.read_csv(DATA / "optima.csv").dropna(subset="e1_min")
    found = compare(table, ["bisection", "ipopt-p2"], repeats=1)
    assert found.agree and found.summary["infeasible"].diff().iloc[-1] > 0


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (nudged, "1e-05 in e .* from the optimum"),
        (balanced, "from the optimum"),
        (lambda line, rate: (0.6, 0.6), "reaches only"),
        (lambda line, rate: (0.9, 0.9), "Corollary 3.1"),
        (lambda line, rate: (math.nan, 0.9), "outside the bounds"),
        (lambda line, rate: (1.5, 0.9), "0.5 outside the bounds"),
        (lambda line, rate: (0.9, 0.9, 0.9), "3 efficiencies for 2"),
        (lambda *case: replace(ecnlp.solve(*case), mean_power=0.1), "reports 0.1"),
        (lambda *case: Solution(Status.INFEASIBLE), "can reach"),
    ],
)
def test_wrong_solvers_are_blamed_alone_and_in_a_majority(wrong, reason):
    for solvers in ({"a": wrong}, {"a": wrong, "b": wrong, "c": wrong, "right": "bisection"}):
        runs = compare(THREE, solvers, repeats=1).runs
        assert list(runs["verdict"] == "agree") == list(runs["solver"] == "right")
        assert runs.query("solver != 'right'")["reason"].str.contains(reason).all()


@given(real_lines(), rates, st.lists(st.floats(-9, -1), min_size=2, max_size=4))
def test_a_verdict_does_not_depend_on_who_else_takes_part(line, rate, exponents):
    e1, e2 = optimum(line, rate)
    solutions = {f"{k}": answer(e1 * (1 - 10**x), e2) for k, x in enumerate(exponents)}
    solutions["right"] = ecnlp.solve(line, rate)
    case = Case("", line, rate)
    together = judge(case, solutions, Tolerances())
    assert together["right"].verdict == "agree"
    for name, solution in solutions.items():
        assert repr(judge(case, {name: solution}, Tolerances())[name]) == repr(together[name])


@given(lines, rates, st.floats(-9, -2), st.sampled_from([-1, 1]))
def test_a_point_moved_along_the_contour_gets_exactly_that_error(line, rate, exponent, side):
    best = ecnlp.bisect(line, rate, epsilon=1e-300)
    e1 = best.efficiencies[0] + side * 10**exponent
    assume(rate + 1e-6 < e1 < 1 - 1e-6)
    first, second = line.machines
    e2 = float(printed.contour(e1, rate, *line.buffers, first.failure_rate, second.failure_rate))
    ruling = judge(Case("", line, rate), {"": answer(e1, e2)}, Tolerances())[""]
    moved = max(10**exponent, abs(e2 - best.efficiencies[1]))
    dearer = (first.power * e1 + second.power * e2) / best.mean_power - 1
    assert (ruling.e_error, ruling.cost_error) == pytest.approx((moved, dearer), abs=1e-11)
    assume(abs(moved - 1e-6) > 1e-11)
    assert (ruling.verdict == "agree") == (moved < 1e-6 and dearer < 1e-8)


def scipys_default(line, rate):
    powers = [machine.power for machine in line.machines]
    meets = {"type": "ineq", "fun": lambda e: ecnlp.production_rate(line, e) - rate}
    bounds = [(1e-6, 1 - 1e-6)] * 2
    return minimize(lambda e: e @ powers, [rate**0.5] * 2, bounds=bounds, constraints=meets).x


def test_the_users_tolerances_govern_the_rate_and_table_one():
    loose = {"efficiency_tolerance": 1e-2, "cost_tolerance": 1e-2}
    assert compare("table1", [scipys_default], repeats=1, **loose).agree
    assert not compare("table1", [scipys_default], repeats=1).agree
    assert compare(THREE, [nudged], efficiency_tolerance=1e-4).agree
    assert not compare(THREE, [nudged], efficiency_tolerance=1e-4, cost_tolerance=1e-12).agree


@pytest.mark.parametrize("printed", [(0.7590, 0.5498, 0.9292), (0.7589, 0.5498, 0.9294)])
def test_table_one_is_checked(printed):
    misprinted = replace(next(iter(ecnlp.suite("table1"))), printed=printed)
    assert "Table I" in compare([misprinted], ["newton"]).runs["reason"][0]


def test_the_users_tolerance_governs_the_bounds():
    case = Case("", line_of(e1_max=0.7), 0.5)
    over = {"": answer(0.7 + 1e-4, optimum(case.line, 0.5)[1])}
    assert "outside the bounds" in judge(case, over, Tolerances(1e-5, 1e-3))[""].reason
    assert judge(case, over, Tolerances(1e-3, 1e-3))[""].verdict == "agree"


def test_only_a_solver_of_p2_may_call_a_slack_rate_infeasible():
    case = Case("", line_of(e1_min=0.8, e2_min=0.8), 0.3)
    solutions = dict.fromkeys(("p1", "p2"), Solution(Status.INFEASIBLE))
    rulings = judge(case, solutions, Tolerances(), solve_p2={"p2"})
    assert [ruling.verdict for ruling in rulings.values()] == ["disagree", "agree"]


def test_on_an_approximated_line_the_cheapest_feasible_answer_is_the_reference():
    case = Case("", three(), 0.6)
    right = ecnlp.solve(case.line, 0.6, "slsqp", confirm=False)
    dearer = ecnlp.solve(three(power=(30, 10, 20)), 0.6, "slsqp", confirm=False).efficiencies
    short = [e - 1e-3 for e in right.efficiencies]
    solutions = {
        "a": answer(*dearer),
        "b": answer(*dearer),
        "short": answer(*short),
        "right": right,
    }
    rulings = judge(case, solutions, Tolerances(1e-2, 1e-2))
    assert [r.verdict for r in rulings.values()] == ["disagree", "disagree", "agree", "agree"]
    assert rulings["right"].e_error == rulings["short"].e_error == pytest.approx(1e-3)
    assert "cheapest feasible answer; that is by the approximation alone" in rulings["a"].reason
    alone = judge(case, {"short": answer(*short)}, Tolerances(1e-2, 1e-2))["short"]
    assert alone.verdict == "unsettled" and "none to measure from" in alone.reason


def test_a_case_that_the_referee_cannot_settle_is_no_agreement(monkeypatch):
    monkeypatch.setattr("ecnlp.comparison.of_lines.referee.optimum", lambda *_: None)
    found = compare(THREE, ["newton"], repeats=1)
    assert set(found.runs["verdict"]) == {"unsettled"} and found.runs["e_error"].isna().all()
    assert not found.agree and "3 that the referee could not judge" in found.verdict


@pytest.mark.parametrize("rival", [{}, {"wrong": lambda *_: (0.9, 0.9, 0.9)}])
def test_an_answer_that_no_other_solver_bears_out_is_unsettled(rival):
    found = compare([(three(), 0.6)], {"slsqp": "slsqp", **rival})
    row = found.runs.iloc[0]
    assert not found.agree and row["verdict"] == "unsettled" and math.isnan(row["cost_error"])


def test_a_row_shows_what_follows_from_its_point_and_not_what_the_solver_says():
    def misreports(line, rate):
        wrong = {"repair_rates": (9, 9), "production_rate": 0.9, "energy_per_part": 7}
        return replace(ecnlp.solve(line, rate), **wrong)

    def says_nothing(line, rate):
        return ecnlp.solve(line, rate).efficiencies

    right = ecnlp.solve(line_of(), 0.5)
    for row in compare(THREE[:1], [misreports, says_nothing], repeats=1).runs.itertuples():
        assert (row.repair_rate1, row.repair_rate2) == pytest.approx(right.repair_rates)
        assert (row.production_rate, row.referee_rate) == pytest.approx((0.5, 0.5))
        assert (row.mean_power, row.referee_power) == pytest.approx((right.mean_power,) * 2)
        assert (row.energy_per_part, row.reason) == (pytest.approx(right.energy_per_part), "")


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_a_reported_cost_is_held_to_the_relative_tolerance(scale):
    case = Case("", line_of(p1=0.5 * scale, p2=scale), 0.5)
    right = ecnlp.solve(case.line, 0.5)
    off = {k: replace(right, mean_power=right.mean_power * (1 + k * 1e-8)) for k in (0.9, 1.1)}
    assert [r.verdict for r in judge(case, off, Tolerances()).values()] == ["agree", "disagree"]


def test_a_rate_above_that_of_slack_lower_bounds_is_against_the_corollary():
    case = Case("", line_of(e1_min=0.8, e2_min=0.8), 0.3)
    assert "Corollary" in judge(case, {"": answer(0.81, 0.8)}, Tolerances())[""].reason


def test_a_demand_that_equals_the_capacity_may_be_called_infeasible():
    line = line_of(e1_max=0.8, e2_max=0.8)
    most = ecnlp.production_rate(line, (0.8, 0.8))
    refusal = {"": Solution(Status.INFEASIBLE)}
    for share, verdict in ((1 - 2e-14, "agree"), (1 - 1e-11, "disagree")):
        assert judge(Case("", line, most * share), refusal, Tolerances())[""].verdict == verdict
