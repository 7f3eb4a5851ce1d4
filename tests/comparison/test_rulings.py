"""The words and the errors in the referee's ruling on single answers."""

from dataclasses import replace

import pytest

import ecnlp
from ecnlp import Line, Machine, Solution, Status
from ecnlp.comparison.of_lines.referee import APPROXIMATED_TOLERANCES, judge
from ecnlp.comparison.protocol import Tolerances
from ecnlp.lines.case import Case

THREE = Case(
    "three", Line([Machine(0.02, p, max_efficiency=0.98) for p in (30, 10, 20)], [8, 8]), 0.7
)
TWO = Case("two", Line([Machine(0.05, 600), Machine(0.02, 500)], [5]), 0.7)


def test_a_failed_solver_keeps_its_own_reason():
    answers = {"says": Solution(Status.FAILED, "out of memory"), "mute": Solution(Status.FAILED)}
    reasons = [ruling.reason for ruling in judge(TWO, answers, Tolerances()).values()]
    assert reasons == ["out of memory", "it gave no reason"]


@pytest.mark.parametrize(("share", "verdict"), [(0.5e-8, "agree"), (2e-8, "disagree")])
def test_a_reported_cost_is_judged_relatively(share, verdict):
    best = ecnlp.solve(TWO.line, 0.7)
    answer = replace(best, mean_power=best.mean_power * (1 + share))
    assert judge(TWO, {"mine": answer}, Tolerances())["mine"].verdict == verdict


@pytest.mark.parametrize("case", [TWO, THREE], ids=["exact", "approximated"])
def test_only_a_ruling_by_the_approximation_says_so(case):
    short = Solution(Status.OPTIMAL, efficiencies=(0.6,) * len(case.line.machines))
    answers = {"short": short, "gives up": Solution(Status.INFEASIBLE)}
    for ruling in judge(case, answers, APPROXIMATED_TOLERANCES).values():
        assert ruling.verdict == "disagree"
        assert ("by the approximation alone" in ruling.reason) == (case is THREE)


def test_the_reference_is_measured_from_the_answer_that_bears_it_out():
    answers = {
        name: ecnlp.solve(THREE.line, 0.7 * (1 + more), "slsqp", confirm=False)
        for name, more in (("reference", 0), ("other", 3e-7))
    }
    rulings = judge(THREE, answers, APPROXIMATED_TOLERANCES)
    assert rulings["reference"].cost_error == pytest.approx(rulings["other"].cost_error, rel=1e-3)
    assert 1e-8 < rulings["other"].cost_error < 1e-6


def test_the_reference_is_measured_from_the_nearest_of_the_other_answers():
    answers = {
        name: ecnlp.solve(THREE.line, 0.7 * (1 + more), "slsqp", confirm=False)
        for name, more in (("reference", 0), ("near", 5e-8), ("far", 5e-7))
    }
    rulings = judge(THREE, answers, APPROXIMATED_TOLERANCES)
    errors = [rulings[name].e_error for name in answers]
    assert errors[0] == errors[1] < errors[2]


@pytest.mark.parametrize(("tolerance", "verdict"), [(1e-4, "disagree"), (1e-3, "agree")])
def test_a_printed_cost_is_judged_by_the_relative_tolerance(tolerance, verdict):
    best = ecnlp.solve(TWO.line, 0.7)
    case = replace(TWO, printed=(*best.efficiencies, best.mean_power + 0.25))
    ruling = judge(case, {"mine": best}, Tolerances(objective=tolerance))["mine"]
    assert ruling.verdict == verdict
    assert verdict == "agree" or ruling.reason == "it differs from Table I by 0.25"
