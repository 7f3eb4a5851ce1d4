"""The check that every method's point must pass, against high-precision optima."""

import pytest
from samples import line_of

from ecnlp import Line, Machine, theory
from ecnlp.comparison.of_lines.reference_optimum import optimum
from ecnlp.solvers.exact import lacks_a_bound, violation
from ecnlp.solvers.problem import problem_of


def moved_along_the_contour(line, rate, step):
    e1 = optimum(line, rate)[0] + step
    return e1, theory.contour(line, rate, e1)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("p1", [0.5, 2])
def test_a_point_passes_only_within_1e_6_of_the_optimum_in_each_efficiency(side, p1):
    line = line_of(p1=p1)
    unit = side * 1e-6 / max(p1, 1)  # which moves the faster-moving efficiency by 1e-6
    problem = problem_of(line, 0.5)
    assert violation(problem, moved_along_the_contour(line, 0.5, 0.9 * unit)) == ""
    far = moved_along_the_contour(line, 0.5, 1.1 * unit)
    assert "more than 1e-06 from the optimum" in violation(problem, far)


def test_a_tiny_efficiency_needs_four_digits_of_its_own():
    line = line_of(p1=1)
    rate = 1e-6
    e1 = optimum(line, rate)[0]
    assert e1 < 1e-3
    assert violation(problem_of(line, rate), moved_along_the_contour(line, rate, 9e-5 * e1)) == ""
    assert violation(problem_of(line, rate), moved_along_the_contour(line, rate, 11e-5 * e1))


@pytest.mark.parametrize("side", [-1, 1])
def test_the_rate_must_be_met_to_1e_8(side):
    point = optimum(line_of(), 0.5)
    assert violation(problem_of(line_of(), 0.5 * (1 + side * 0.9e-8)), point) == ""
    assert "has the rate 0.5" in violation(problem_of(line_of(), 0.5 * (1 + side * 1.1e-8)), point)


@pytest.mark.parametrize(
    ("bound", "inwards"),
    [({"e1_max": 0.7}, -1), ({"e1_min": 0.8}, 1), ({"e2_min": 0.6}, -1), ({"e2_max": 0.53}, 1)],
)
def test_an_optimum_on_a_bound_passes_and_no_point_beside_it(bound, inwards):
    line = line_of(**bound)
    problem = problem_of(line, 0.5)
    assert violation(problem, optimum(line, 0.5)) == ""
    assert "from the optimum" in violation(
        problem, moved_along_the_contour(line, 0.5, inwards * 3e-6)
    )
    assert "outside" in violation(problem, moved_along_the_contour(line, 0.5, -inwards * 1e-9))


def test_a_slack_rate_is_met_at_the_lower_bounds_alone():
    problem = problem_of(line_of(e1_min=0.8, e2_min=0.9), 0.3)
    assert violation(problem, (0.8, 0.9)) == violation(problem, (0.8 + 7e-9, 0.9)) == ""
    assert "above the lower bounds" in violation(problem, (0.8, 0.9 + 1e-8))


@pytest.mark.parametrize("point", [(1.0, 0.5), (0.0, 0.5)])
def test_an_exponential_machine_is_neither_always_up_nor_always_down(point):
    assert "outside the bounds" in violation(problem_of(line_of(), 0.5), point)


def test_a_bernoulli_machine_may_be_always_up():
    line = Line([Machine.bernoulli(0.1), Machine.bernoulli(1)], [1])
    assert violation(problem_of(line, 0.7), (1.0, 0.7)) == ""
    assert "outside the bounds" in violation(problem_of(line, 0.7), (0.0, 0.7))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("slow", "lacks"),
    [
        (Machine(0.5, 0.01), True),
        (Machine(0.5, 0.01, max_efficiency=0.99), False),
        (Machine(0.5, 100), False),
        (Machine(0.5, 0.01, cycle_time=0.5), False),  # then neither is the slower
    ],
)
def test_only_a_cheap_slower_machine_with_no_upper_bound_lacks_one(order, slow, lacks):
    line = Line([slow, Machine(0.5, 1, cycle_time=0.5, max_efficiency=0.9)][::order], [1])
    assert lacks_a_bound(problem_of(line, 0.5)) == lacks
