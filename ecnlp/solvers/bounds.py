"""What bounds on efficiency add to the paper's problem, for floats and for arrays alike.

PR rises in e1 and e2, so the box's corners decide feasibility. Cost has one minimum along
the contour, so the bounded optimum is the free one, slid along the contour into the box.
"""

from collections.abc import Callable
from enum import StrEnum

import numpy as np

from ecnlp.arrays import Both, Numbers, Point, Truths
from ecnlp.kinds import kind_of
from ecnlp.kinds.special import BELOW_ONE, clip
from ecnlp.lines.line import Line, works_in_slots
from ecnlp.lines.machine import Machine, never_fails
from ecnlp.solvers.problem import Problem

_AT_LIMIT = 2e-9  # an efficiency this near a limit that it can have is taken to be there


def highest_rate(problem: Problem) -> Numbers:
    """Return the rate at the upper bounds."""
    high1, high2 = problem.highs
    return problem.formula.flow(clip(high1, 0.0, BELOW_ONE), clip(high2, 0.0, BELOW_ONE)).rate


def out_of_reach(problem: Problem) -> Truths:
    """Tell whether the upper bounds fall short of the rate."""
    high1, high2 = problem.highs
    least1, least2 = problem.formula.least(problem.rate)
    one_is_short = (least1 >= high1) | (least2 >= high2)
    is_capped = (high1 < 1.0) | (high2 < 1.0)
    if not some(is_capped):
        return one_is_short
    return one_is_short | (is_capped & (problem.rate > highest_rate(problem)))


def is_slack(problem: Problem) -> Truths:
    """Tell whether the lower bounds meet the rate by themselves. They are then the optimum."""
    low1, low2 = problem.lows
    least1, least2 = problem.formula.least(problem.rate)
    both_keep_up = (low1 > least1) & (low2 > least2)
    if not some(both_keep_up):
        return both_keep_up
    return both_keep_up & (problem.formula.flow(low1, low2).rate >= problem.rate)


def slide(problem: Problem, point: Both, partner: Callable[[int, Both, Truths], Numbers]) -> Both:
    """Move a point of the contour along it, into the bounds.

    `partner(i, point, moved)` gives the other machine's efficiency on the contour, where that of
    machine i, counted from 0, has moved.
    """
    e1, e2 = point
    low1, low2 = problem.lows
    high1, high2 = problem.highs
    if some(moved := (e1 < low1) | (e1 > high1)):
        e1 = clip(e1, low1, high1)
        e2 = partner(0, (e1, e2), moved)
    if some(moved := (e2 < low2) | (e2 > high2)):
        e2 = clip(e2, low2, high2)
        e1 = clip(partner(1, (e1, e2), moved), low1, high1)
    return onto_limits(problem, (e1, e2))


def onto_limits(problem: Problem, point: Both) -> Both:
    """Round an efficiency up to a limit that a machine can have, if it is all but there."""
    if not problem.formula.limits:
        return point
    e1, e2 = (
        clip(e + (high - e < _AT_LIMIT), 0.0, high)
        for e, high in zip(point, problem.highs, strict=True)
    )
    return e1, e2


def marginal_power(problem: Problem, point: Both, derivatives: Both) -> Numbers:
    """Return weight over derivative, as in (40), for the machines that no bound holds."""
    e1, e2 = point
    low1, low2 = problem.lows
    high1, high2 = problem.highs
    free1 = (low1 < e1) & (e1 < high1)
    free2 = (low2 < e2) & (e2 < high2)
    # In a corner of the box, any machine that is not at its maximum sets the multiplier.
    if some(in_corner := (free1 | free2) == 0):
        free1 = free1 | (in_corner & ((e1 < high1) | (e2 >= high2)))
        free2 = free2 | (in_corner & ((e2 < high2) | (e1 >= high1)))
    weight = free1 * problem.weights[0] + free2 * problem.weights[1]
    derivative = free1 * derivatives[0] + free2 * derivatives[1]
    return problem.extra + weight / (derivative + 1e-300)


def unreachable(rate: float, highest: float) -> str:
    """Word a rate that is out of reach."""
    return (
        f"the rate {rate:.10g} is out of reach; "
        f"the highest that the bounds allow is {highest:.10g} parts per cycle"
    )


def some(condition: Truths) -> bool:
    """Tell whether a condition holds for the one line, or for any line of a batch."""
    return condition if type(condition) is bool else bool(np.any(condition))


_AT_BOUND = 1e-6  # an interior-point method stops just short of a bound


class Limit(StrEnum):
    """A limit, by the name of its column."""

    NONE = ""
    LONGEST = "longest_mttr"
    SHORTEST = "shortest_mttr"
    LACKING = "no shortest_mttr"  # the repair should be as fast as possible, and nothing says how


def limits_reached(line: Line, point: Point) -> list[Limit]:
    """Return the limit that each machine of a line stands at."""

    def limit(machine: Machine, e: float, high: float) -> Limit:
        if never_fails(machine):
            return Limit.NONE
        if e > high - _AT_BOUND:
            has_shortest = machine.max_efficiency < 1 or works_in_slots(line)
            return Limit.SHORTEST if has_shortest else Limit.LACKING
        is_at_low = machine.min_efficiency > 0 and e < machine.min_efficiency + _AT_BOUND
        return Limit.LONGEST if is_at_low else Limit.NONE

    return list(map(limit, line.machines, point, kind_of(line).bounds(line)[1]))
