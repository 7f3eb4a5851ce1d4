"""A check on a method's last point, so that a wrong number is never called optimal.

It can only reject a point. It never moves one, and it uses no other method's answer.
"""

from ecnlp.solvers.bounds import ALL_BUT_PERFECT, is_slack
from ecnlp.solvers.outcome import RATE_TOLERANCE
from ecnlp.solvers.problem import Problem

_DISTANCE = 1e-6


def doubt(problem: Problem, point: tuple[float, ...]) -> str:
    """Why the point is not the optimum, or "" if the optimum is within 1e-6 of it."""
    where, rate = "its point e = ({:.10g}, {:.10g})".format(*point), problem.rate
    for e, low, high in zip(point, problem.lows, problem.highs, strict=True):
        if not (0 < e < 1 and low <= e <= high):
            return f"{where} is outside the bounds"
    if is_slack(problem):
        pairs = zip(point, problem.lows, strict=True)
        there = all(e <= low * (1 + RATE_TOLERANCE) for e, low in pairs)
        return "" if there else f"{where} is above the lower bounds, which meet the rate"
    reached = problem.formula.flow(*point)[0]
    if not abs(reached - rate) <= RATE_TOLERANCE * rate:
        return f"{where} has the rate {reached:.12g}, not {rate:.12g}"
    for e, side in zip(point, (problem, problem.mirrored()), strict=True):
        reach = _DISTANCE * min(1.0, 100 * e)  # tiny efficiencies need their own digits
        if not _too_low(side, e - reach) or _too_low(side, e + reach):
            return f"{where} is more than {reach:.1g} from the optimum"
    return ""


def wants_perfection(problem: Problem) -> bool:
    """Whether the slower of two unequal machines has no bound, and is best at e = 1."""
    side = problem.mirrored() if problem.formula.slower == 2 else problem
    return side.highs[0] == 1 and not is_slack(problem) and _too_low(side, ALL_BUT_PERFECT)


def _too_low(problem: Problem, e1: float) -> bool:
    """Whether the optimum gives machine 1 more than e1, judged by the sign of f - P1/P2."""
    (low1, low2), (high1, high2), (w1, w2) = problem.lows, problem.highs, problem.weights
    contour = problem.formula.contour(problem.rate)
    if e1 <= contour.least or e1 < low1:
        return True
    if e1 >= high1:
        return False
    e2, f = contour.at(e1)
    return f > w1 / w2 if low2 <= e2 <= high2 else e2 > high2
