"""The paper's functions of a line, in forms that stay accurate in double precision.

`printed` has the equations as printed, which these are tested against. `speeds` extends them
to unequal cycle times, and `decomposition` approximates every other line.
"""

from collections.abc import Sequence

from ecnlp.errors import InputError, fraction
from ecnlp.line import Kind, Line, checked_efficiencies, checked_line, checked_rate, kind_of
from ecnlp.theory.contours import Contour
from ecnlp.theory.estimate import Estimate
from ecnlp.theory.exact import formula_of
from ecnlp.theory.rate import BELOW_ONE

__all__ = ["balanced_efficiency", "characteristic", "contour", "production_rate", "shortage"]


def production_rate(line: Line, efficiencies: Sequence[float]) -> float:
    """PR of (1), in parts per `line.cycle_time`.

    It is exact for two exponential machines. For any other line it is an estimate, which can be
    several per cent off: `simulate` tells what such a line really makes.

    >>> from ecnlp import Line, Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> round(production_rate(line, (0.5, 0.5)), 12)
    0.333333333333
    """
    point = checked_efficiencies(line, efficiencies)
    if kind_of(line) is not Kind.APPROXIMATED:
        return formula_of(line).flow(*point)[0]
    try:
        return Estimate(line).rate(point)
    except ArithmeticError as error:
        raise InputError(f"{error} at these efficiencies; use simulate") from None


def shortage(line: Line, efficiencies: Sequence[float]) -> float:
    """Q of (2): the share of its up time that machine 2 is starved."""
    formula, (e1, e2) = formula_of(line, "shortage"), checked_efficiencies(line, efficiencies)
    return formula.flow(e1, e2)[2] / e2


def contour(line: Line, production_rate: float, e1: float) -> float:
    """The e2 that solves (12) for this e1. The machines' bounds play no part."""
    return _point(line, production_rate, e1, "contour")[0]


def characteristic(line: Line, production_rate: float, e1: float) -> float:
    """f(e1) of (20)-(23), which is minus the slope of the contour."""
    return _point(line, production_rate, e1, "characteristic")[1]


def balanced_efficiency(line: Line, production_rate: float) -> float:
    """ē of (16) and (17), where the contour crosses e1 = e2. It needs equal cycle times."""
    curve = formula_of(line, "balanced_efficiency").contour(checked_rate(line, production_rate))
    if not isinstance(curve, Contour):
        raise InputError("balanced_efficiency needs equal cycle times; use contour for this line")
    return curve.balanced()[0]


def _point(line: Line, rate: float, e1: float, who: str) -> tuple[float, float]:
    formula, rate = formula_of(checked_line(line), who), checked_rate(line, rate)
    curve, e1 = formula.contour(rate), fraction("e1", e1)
    if e1 <= curve.least:
        raise InputError(f"e1 is {e1}; by (14) it must exceed {curve.least}, to make the rate")
    if formula.slower == 2 and formula.flow(e1, BELOW_ONE)[0] < rate:
        raise InputError(f"e1 is {e1}, at which even a perfect machine 2 misses the rate {rate}")
    return curve.at(e1)
