"""A check on a method's last point, so that a wrong number is never called optimal.

It can only reject a point. It never moves one, and it uses no other method's answer.
"""

from ecnlp.line import Line, Pair
from ecnlp.solvers.bounds import slack_corner
from ecnlp.solvers.outcome import RATE_TOLERANCE
from ecnlp.theory.contours import Contour
from ecnlp.theory.rate import flow

_DISTANCE = 1e-6


def doubt(line: Line, rate: float, point: Pair) -> str:
    """Why the point is not the optimum, or "" if the optimum is within 1e-6 of it."""
    where = "its point e = ({:.10g}, {:.10g})".format(*point)
    for e, machine in zip(point, line.machines, strict=True):
        if not (0 < e < 1 and machine.min_efficiency <= e <= machine.max_efficiency):
            return f"{where} is outside the bounds"
    if corner := slack_corner(line, rate):
        there = all(e <= low * (1 + RATE_TOLERANCE) for e, low in zip(point, corner, strict=True))
        return "" if there else f"{where} is above the lower bounds, which meet the rate"
    reached = flow(*point, *line.scaled_failure_rates)[0]
    if not abs(reached - rate) <= RATE_TOLERANCE * rate:
        return f"{where} has the rate {reached:.12g}, not {rate:.12g}"
    for i, e in enumerate(point):
        reach = _DISTANCE * min(1.0, 100 * e)  # tiny efficiencies need their own digits
        if not _too_low(line, rate, i, e - reach) or _too_low(line, rate, i, e + reach):
            return f"{where} is more than {reach:.1g} from the optimum"
    return ""


def _too_low(line: Line, rate: float, i: int, e: float) -> bool:
    """Whether the optimum gives machine i more than e, judged by the sign of f - P1/P2."""
    own, other = line.machines[i], line.machines[1 - i]
    if e <= rate or e < own.min_efficiency:
        return True
    if e >= own.max_efficiency:
        return False
    a, w = line.scaled_failure_rates, line.idle_powers
    partner, f = Contour(a[i], a[1 - i], rate).at(e)
    if not other.min_efficiency <= partner <= other.max_efficiency:
        return partner > other.max_efficiency
    return f > w[i] / w[1 - i]
