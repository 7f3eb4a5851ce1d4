"""The bisection takes the steps of the paper's Fig. 4."""

from itertools import pairwise

import pytest
from samples import line_of

import ecnlp
from ecnlp import theory


@pytest.mark.parametrize("p1", [0.5, 2])
def test_each_step_halves_the_bracket_towards_the_root(p1):
    line = line_of(p1=p1)
    steps = []
    found = ecnlp.bisect(line, 0.5, 1e-6, callback=steps.append)
    balanced = theory.balanced_efficiency(line, 0.5)
    assert steps[0].bracket == ((balanced, 1) if p1 < 1 else (0.5, balanced))
    for step, following in pairwise(steps):
        (low, high), (e1, e2) = step.bracket, step.efficiencies
        assert e1 == (low + high) / 2 and e2 == pytest.approx(theory.contour(line, 0.5, e1))
        assert step.f == pytest.approx(theory.characteristic(line, 0.5, e1))
        assert following.bracket == ((e1, high) if step.f > p1 else (low, e1))
    assert [abs(step.f - p1) < 1e-6 for step in steps] == [False] * (len(steps) - 1) + [True]
    assert (found.efficiencies, found.iterations) == (steps[-1].efficiencies, len(steps))
    assert found.solver_status == "|f - P1/P2| < epsilon" and found.evaluations > len(steps)


def test_it_takes_no_step_if_the_balanced_point_is_the_root():
    found = ecnlp.bisect(line_of(p1=1), 0.5, 1e-6)
    assert (found.iterations, found.solver_status) == (0, "|f - P1/P2| < epsilon")
    assert found.efficiencies == (theory.balanced_efficiency(line_of(), 0.5),) * 2


def test_the_default_epsilon_is_relative_to_the_ratio_of_the_powers():
    line = line_of(p1=0.01)
    assert (
        ecnlp.solve(line, 0.5, "bisection").iterations == ecnlp.bisect(line, 0.5, 1e-12).iterations
    )


def test_it_stops_when_no_float_is_left_in_the_bracket():
    found = ecnlp.bisect(line_of(p1=0.3), 0.5, 1e-300)
    assert found.solver_status == "a closed bracket" and 45 < found.iterations < 56


def test_a_slack_rate_takes_no_step():
    found = ecnlp.solve(line_of(e1_min=0.8, e2_min=0.8), 0.3, "bisection")
    assert (found.iterations, found.evaluations, found.solver_status) == (0, 1, "a slack rate")


def test_only_the_ratio_of_the_powers_matters():
    line = ecnlp.Line([ecnlp.Machine(0.5, power=20), ecnlp.Machine(0.5, power=40)], [1])
    first_row_of_table_i = (0.7589, 0.5498)
    assert ecnlp.bisect(line, 0.5, 1e-10).efficiencies == pytest.approx(
        first_row_of_table_i, abs=5e-5
    )
