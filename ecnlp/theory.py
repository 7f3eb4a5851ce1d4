"""The paper's functions of a line, in forms that stay accurate in double precision."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ecnlp.arrays import Pair
from ecnlp.errors import InputError, fraction, number
from ecnlp.kinds import formula_of, is_exact, kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, checked_efficiencies, checked_line, checked_rate
from ecnlp.simulation.run import within_budget

__all__ = ["balanced_efficiency", "characteristic", "contour", "production_rate", "shortage"]


def production_rate(line: Line, efficiencies: Sequence[float], *, confirm: bool = True) -> float:
    """Work out the production rate PR of (1).

    Parameters
    ----------
    line
        Any line.
    efficiencies
        One for each machine.
    confirm
        Whether to simulate a line with no exact formula. If not, its rate is an estimate that can
        be several per cent off.

    Returns
    -------
    float
        Good parts per `line.cycle_time`. It is exact for two exponential, geometric or Bernoulli
        machines. Any other line is simulated with a fixed seed, to 0.1% or for 8 million events.

    Examples
    --------
    >>> from ecnlp import Line, Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> round(production_rate(line, (0.5, 0.5)), 12)
    0.333333333333
    """
    point = checked_efficiencies(line, efficiencies)
    line = _without_powers(line)
    if confirm and not is_exact(line):
        return within_budget(line, point, seed=0, precision=1e-3).production_rate
    return kind_of(line).rate(line, point)


def shortage(line: Line, efficiencies: Sequence[float]) -> float:
    """Work out Q of (2).

    Parameters
    ----------
    line
        Two machines with an exact formula.
    efficiencies
        e1 and e2.

    Returns
    -------
    float
        The share of its up time that machine 2 is starved.

    Examples
    --------
    >>> from ecnlp import Line, Machine
    >>> round(shortage(Line([Machine(0.5, 1)] * 2, buffers=[1]), (0.5, 0.5)), 4)
    0.3333
    """
    formula = formula_of(_without_powers(line), "shortage")
    e1, e2 = checked_efficiencies(line, efficiencies)
    return float(formula.flow(e1, e2).starvation) / e2


def contour(line: Line, production_rate: float, e1: float) -> float:
    """Find the e2 that solves (12), PR(e1, e2) = PR_r. The machines' bounds play no part.

    Parameters
    ----------
    line
        Two machines with an exact formula.
    production_rate, e1
        PR_r, and the efficiency of machine 1.

    Returns
    -------
    float
        The efficiency of machine 2.

    Examples
    --------
    >>> from ecnlp import Line, Machine
    >>> round(contour(Line([Machine(0.5, 1)] * 2, buffers=[1]), 0.5, e1=0.7589), 4)
    0.5498
    """
    return _on_contour(line, production_rate, e1, "contour")[0]


def characteristic(line: Line, production_rate: float, e1: float) -> float:
    """Work out f(e1) of (20)-(23), which is -de2/de1 along the contour.

    Parameters
    ----------
    line
        Two machines with an exact formula.
    production_rate, e1
        PR_r, and the efficiency of machine 1.

    Returns
    -------
    float
        (∂PR/∂e1) / (∂PR/∂e2) on the contour. At the optimum it equals P1/P2.

    Examples
    --------
    >>> from ecnlp import Line, Machine
    >>> round(characteristic(Line([Machine(0.5, 1)] * 2, buffers=[1]), 0.5, e1=0.7589), 3)
    0.5
    """
    return _on_contour(line, production_rate, e1, "characteristic")[1]


def balanced_efficiency(line: Line, production_rate: float) -> float:
    """Find ē of (16) and (17), where the contour crosses e1 = e2.

    Parameters
    ----------
    line
        Two machines with an exact formula and equal cycle times.
    production_rate
        PR_r.

    Returns
    -------
    float
        The efficiency at which both machines together just make the rate.

    Examples
    --------
    >>> from ecnlp import Line, Machine
    >>> round(balanced_efficiency(Line([Machine(0.5, 1)] * 2, buffers=[1]), 0.5), 4)
    0.6369
    """
    formula = formula_of(_without_powers(line), "balanced_efficiency")
    balanced = formula.contour(checked_rate(line, production_rate)).balanced()
    if balanced is None:
        raise InputError(
            "balanced_efficiency needs equal cycle times, and a rate that equal efficiencies can "
            "make; use contour for this line"
        )
    return balanced[0]


def _without_powers(line: Line) -> Line:
    """Drop the powers of two machines. They play no part in a rate, but can hide its formula."""
    if is_exact(checked_line(line)) or len(line.machines) > 2:
        return line
    machines = [
        replace(m, power=1.0, down_power=0.0, idle_power=None, off_power=None, startup_power=None)
        for m in line.machines
    ]
    return replace(line, machines=machines)


def _on_contour(line: Line, rate: float, e1: float, who: str) -> Pair:
    formula = formula_of(_without_powers(line), who)
    rate = checked_rate(line, rate)
    curve = formula.contour(rate)
    e1 = 1.0 if formula.limits and number("e1", e1) == 1 else fraction("e1", e1)
    if e1 <= curve.least:
        raise InputError(f"e1 is {e1}; by (14) it must exceed {curve.least}, to make the rate")
    if e1 > curve.most:
        raise InputError(f"e1 is {e1}; machine 1 can have at most {curve.most}")
    e2, f = curve.at(e1)
    if f == math.inf and formula.flow(e1, min(e2, BELOW_ONE)).rate < rate * (1 - 1e-12):
        raise InputError(f"e1 is {e1}, at which even a perfect machine 2 misses the rate {rate}")
    return e2, f
