"""What bounds on efficiency add to the paper's problem, for floats and for arrays alike.

PR rises in e1 and e2, so the box's corners settle feasibility. Cost has one minimum along
the contour, so the bounded optimum is the free one, slid along the contour into the box.
"""

from collections.abc import Callable

import numpy as np

from ecnlp.solvers.problem import Both, Problem
from ecnlp.theory.rate import BELOW_ONE, Numbers

# The slower of two unequal machines may be best at e = 1. From here on, it counts as there.
ALL_BUT_PERFECT = 1 - 1e-9


def highest_rate(problem: Problem) -> Numbers:
    return problem.formula.flow(*(clip(high, 0.0, BELOW_ONE) for high in problem.highs))[0]


def out_of_reach(problem: Problem) -> Numbers:
    (high1, high2), (least1, least2) = problem.highs, problem.formula.least(problem.rate)
    short, capped = (least1 >= high1) | (least2 >= high2), (high1 < 1.0) | (high2 < 1.0)
    return short | (capped & (problem.rate > highest_rate(problem))) if some(capped) else short


def is_slack(problem: Problem) -> Numbers:
    """Whether the lower bounds meet the rate by themselves. They are then the optimum."""
    (low1, low2), (least1, least2) = problem.lows, problem.formula.least(problem.rate)
    able = (low1 > least1) & (low2 > least2)
    return able & (problem.formula.flow(low1, low2)[0] >= problem.rate) if some(able) else able


def slide(problem: Problem, point: Both, partner: Callable[[int, Both, Numbers], Numbers]) -> Both:
    """Move a point of the contour along it, into the bounds.

    `partner(i, point, moved)` gives the other machine's efficiency on the contour, where that of
    machine i, counted from 0, has moved.
    """
    (e1, e2), (low1, low2), (high1, high2) = point, problem.lows, problem.highs
    if some(moved := (e1 < low1) | (e1 > high1)):
        e1 = clip(e1, low1, high1)
        e2 = partner(0, (e1, e2), moved)
    if some(moved := (e2 < low2) | (e2 > high2)):
        e2 = clip(e2, low2, high2)
        e1 = clip(partner(1, (e1, e2), moved), low1, high1)
    return e1, e2


def marginal_power(problem: Problem, point: Both, slopes: Both) -> Numbers:
    """Weight over slope, as in (40), for the machines that no bound holds."""
    (e1, e2), (low1, low2), (high1, high2) = point, problem.lows, problem.highs
    (w1, w2), (slope1, slope2) = problem.weights, slopes
    free1, free2 = (low1 < e1) & (e1 < high1), (low2 < e2) & (e2 < high2)
    # In a corner of the box, any machine that is not at its maximum sets the price.
    if some(corner := (free1 | free2) == 0):
        free1 = free1 | (corner & ((e1 < high1) | (e2 >= high2)))
        free2 = free2 | (corner & ((e2 < high2) | (e1 >= high1)))
    return problem.extra + (free1 * w1 + free2 * w2) / (free1 * slope1 + free2 * slope2 + 1e-300)


def unreachable(rate: float, highest: float) -> str:
    return (
        f"the rate {rate:.10g} is out of reach; "
        f"the highest that the bounds allow is {highest:.10g} parts per cycle"
    )


def some(condition: Numbers) -> bool:
    return condition if type(condition) is bool else condition.any()


def clip(value: Numbers, low: Numbers, high: Numbers) -> Numbers:
    return min(max(value, low), high) if type(value) is float else np.clip(value, low, high)
