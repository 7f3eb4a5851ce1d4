"""The paper's functions of a line, in forms that stay accurate in double precision.

`ecnlp.theory.printed` has the equations as printed, which these are tested against.
"""

from collections.abc import Sequence

from ecnlp.errors import InputError, fraction
from ecnlp.line import Line, checked_efficiencies, checked_line
from ecnlp.theory.contours import Contour
from ecnlp.theory.rate import flow

__all__ = ["balanced_efficiency", "characteristic", "contour", "production_rate", "shortage"]


def production_rate(line: Line, efficiencies: Sequence[float]) -> float:
    """PR of (1), in parts per cycle.

    >>> from ecnlp import Line, Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> round(production_rate(line, (0.5, 0.5)), 12)
    0.333333333333
    """
    return flow(*checked_efficiencies(efficiencies), *checked_line(line).scaled_failure_rates)[0]


def shortage(line: Line, efficiencies: Sequence[float]) -> float:
    """Q of (2): the share of its up time that machine 2 is starved."""
    e1, e2 = checked_efficiencies(efficiencies)
    return flow(e1, e2, *checked_line(line).scaled_failure_rates)[2] / e2


def contour(line: Line, production_rate: float, e1: float) -> float:
    """The e2 that solves (12) for this e1. The machines' bounds play no part."""
    return _point(line, production_rate, e1)[0]


def characteristic(line: Line, production_rate: float, e1: float) -> float:
    """f(e1) of (20)-(23), which is minus the slope of the contour."""
    return _point(line, production_rate, e1)[1]


def balanced_efficiency(line: Line, production_rate: float) -> float:
    """ē of (16) and (17), where the contour crosses e1 = e2."""
    return _contour(line, production_rate).balanced()[0]


def _contour(line: Line, rate: float) -> Contour:
    return Contour(*checked_line(line).scaled_failure_rates, fraction("production_rate", rate))


def _point(line: Line, rate: float, e1: float) -> tuple[float, float]:
    curve = _contour(line, rate)
    if fraction("e1", e1) <= rate:
        raise InputError(f"e1 is {e1}; by (14) it must exceed the production rate, {rate}")
    return curve.at(float(e1))
