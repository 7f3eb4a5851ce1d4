"""A check on a method's last point, so that a wrong number is never called optimal.

It can only reject a point. It never moves one, and it uses no other method's answer.
"""

from ecnlp.arrays import Point, absolute
from ecnlp.kinds.special import ALL_BUT_PERFECT
from ecnlp.solvers.bounds import is_slack
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import RATE_TOLERANCE

_DISTANCE = 1e-6


def violation(problem: Problem, point: Point) -> str:
    """Say why the point is not the optimum, or return "" if the optimum is within 1e-6 of it."""
    where = "its point e = ({:.10g}, {:.10g})".format(*point)
    rate = problem.rate
    for e, low, high in zip(point, problem.lows, problem.highs, strict=True):
        if not (is_possible(problem, e) and low <= e <= high):
            return f"{where} is outside the bounds"
    if is_slack(problem):
        if all(e <= low * (1 + RATE_TOLERANCE) for e, low in zip(point, problem.lows, strict=True)):
            return ""
        return f"{where} is above the lower bounds, which meet the rate"
    reached = problem.formula.flow(*point).rate
    if not absolute(reached - rate) <= RATE_TOLERANCE * rate:
        return f"{where} has the rate {reached:.12g}, not {rate:.12g}"
    for e, side in zip(point, (problem, problem.mirrored()), strict=True):
        reach = _DISTANCE * min(1.0, 100 * e)  # tiny efficiencies need their own digits
        if not _too_low(side, e - reach) or _too_low(side, e + reach):
            return f"{where} is more than {reach:.1g} from the optimum"
    return ""


def is_possible(problem: Problem, e: float) -> bool:
    """Tell whether a machine of this line can have the efficiency at all."""
    return 0 < e < 1 or (e == 1 and problem.formula.limits is not None)


def lacks_a_bound(problem: Problem) -> bool:
    """Tell whether a machine with no upper bound is best at an e = 1 that it cannot have."""
    machine = problem.formula.wants_bound
    if machine is None:
        return False
    side = problem.mirrored() if machine == 1 else problem
    return bool(side.highs[0] == 1) and not is_slack(problem) and _too_low(side, ALL_BUT_PERFECT)


def _too_low(problem: Problem, e1: float) -> bool:
    """Tell whether the optimum gives machine 1 more than e1, by the sign of f - P1/P2."""
    low1, low2 = problem.lows
    high1, high2 = problem.highs
    contour = problem.formula.contour(float(problem.rate))
    if e1 <= contour.least or e1 < low1:
        return True
    if e1 >= high1:
        return False
    e2, f = contour.at(e1)
    if low2 <= e2 <= high2:
        return bool(f > problem.weights[0] / problem.weights[1])
    return bool(e2 > high2)
