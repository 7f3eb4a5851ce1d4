"""The referee's own optimum."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import line_of, optima, rates, real_lines

import ecnlp
from ecnlp import Line, Machine
from ecnlp.comparison.of_lines.reference_optimum import optimum


@pytest.mark.parametrize("file_name", ["optima.csv", "two_speeds.csv", "slotted.csv"])
def test_it_matches_the_reference_values(file_name):
    for case, row in optima(file_name):
        if row["status"] == "optimal":
            found = optimum(case.line, case.production_rate)
            assert found == pytest.approx((row["e1"], row["e2"]), abs=1e-14), case.name


def test_it_matches_the_closed_form_of_a_bernoulli_line_with_one_place():
    """There 1/PR = 1/e1 + 1/e2 - 1, so that e is inversely as the root of the power."""
    line = Line([Machine.bernoulli(4), Machine.bernoulli(1)], [1])
    assert optimum(line, 0.25) == pytest.approx((0.3, 0.6), abs=1e-15)
    assert optimum(line, 0.7) == pytest.approx((0.7, 1.0), abs=1e-15)


@given(real_lines(), rates, st.floats(-0.02, 0.02), st.floats(-0.02, 0.02))
def test_a_poor_start_gives_the_same_optimum_or_none(line, rate, off1, off2):
    best = optimum(line, rate)
    start = [e + off * min(e, 1 - e) for e, off in zip(best, (off1, off2), strict=True)]
    again = optimum(line, rate, tuple(start))
    assert again is None or again == pytest.approx(best, abs=1e-14)
    solution = ecnlp.solve(line, rate, "bisection")
    if solution.status == "optimal":
        assert best == pytest.approx(solution.efficiencies, abs=1e-8)


@pytest.mark.parametrize("bound", ["e1_min", "e1_max", "e2_min", "e2_max"])
def test_a_start_on_a_bound_that_does_not_hold_leaves_it(bound):
    free = optimum(line_of(), 0.5)
    start = list(free)
    machine = int(bound[1]) - 1
    start[machine] += 1e-4 if bound.endswith("max") else -1e-4
    line = line_of(**{bound: start[machine]})
    assert optimum(line, 0.5, tuple(start)) == pytest.approx(free, abs=1e-14)


def test_a_slack_rate_gives_the_lower_bounds_and_one_out_of_reach_the_upper():
    line = line_of(e1_min=0.6, e2_min=0.7, e1_max=0.8, e2_max=0.9)
    assert optimum(line, 0.1) == (0.6, 0.7)
    assert optimum(line, 0.85) == (0.8, 0.9)
    assert optimum(replace(line, buffers=[2]), 0.6, (math.nan, math.nan)) is None
