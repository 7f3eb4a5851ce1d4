"""A lower bound on the global optimum, from the monotonicity of PR alone.

To show that no feasible point has P1 e1 + P2 e2 ≤ z, cover that line with steps. Every
cheaper point lies below and left of some step's upper right corner, so if all the corners
have PR < PR_r, so has the point. That f falls plays no part.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ecnlp.errors import InputError
from ecnlp.line import Kind, Line, checked_efficiencies, checked_rate, kind_of, require_exact
from ecnlp.solution import Solution, Status
from ecnlp.solvers import newton
from ecnlp.solvers.outcome import BREAKDOWNS
from ecnlp.solvers.problem import Problem, problem_of
from ecnlp.theory.rate import BELOW_ONE

GAP = 5e-7  # half of the 1e-6 that is promised, which leaves room for the point's own error
# Relative, and at least ten times the error that the tests allow PR.
ROUNDING = {Kind.PAPER: 1e-13, Kind.TWO_SPEEDS: 1e-10}
_PIECES = np.linspace(0.0, 1.0, 5)  # where a failing step is split
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Certificate:
    """No feasible point has a mean power below `lower_bound`.

    `mean_power` is that of the given point, recomputed, and `gap` is
    (mean_power - lower_bound) / mean_power. `evaluations` counts those of PR.
    """

    lower_bound: float
    mean_power: float
    gap: float
    evaluations: int
    seconds: float


def certify(
    line: Line, production_rate: float, solution: Solution | Sequence[float]
) -> Certificate:
    """Prove how close a feasible point is to the global optimum.

    The bound is within 1e-6 of the optimum, so a worse point gets its true gap.

    Examples
    --------
    >>> from ecnlp import Machine, solve
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> certify(line, 0.5, solve(line, 0.5)).gap < 1e-6
    True
    >>> round(certify(line, 0.5, (0.7, 0.7)).gap, 3)
    0.115
    """
    began = perf_counter()
    rate = checked_rate(require_exact(line, "certify", "simulate to check it"), production_rate)
    if isinstance(solution, Solution) and solution.status != Status.OPTIMAL:
        raise InputError(f"the solution is {solution.status}, so it has no point to certify")
    e1, e2 = point = checked_efficiencies(line, getattr(solution, "efficiencies", solution))
    problem = problem_of(line, rate)
    (w1, w2), flow = problem.weights, problem.formula.flow
    for e, low, high in zip(point, problem.lows, problem.highs, strict=True):
        if not low <= e <= high:
            raise InputError(f"the efficiency {e} is outside its bounds, so it is not feasible")
    if not (reached := flow(e1, e2)[0]) >= rate * (1 - 1e-8):
        raise InputError(f"({e1}, {e2}) reaches only the rate {reached:.10g}, not {rate:.10g}")

    # A solver only suggests which z to try. If it is wrong, the proof fails and z is lowered.
    hint = _hint(line, rate)
    best = min(w1 * e1 + w2 * e2, w1 * hint[0] + w2 * hint[1])
    low1, low2 = lows = tuple(map(max, problem.lows, problem.formula.least(rate)))  # by (14)
    problem, rounding = problem._replace(lows=(low1, low2)), ROUNDING[kind_of(line)]
    bound, gap, evaluations = w1 * low1 + w2 * low2, GAP, 0
    while (z := best * (1 - gap)) > bound:
        proved, count = _nothing_cheaper(problem, z, rounding)
        evaluations += count
        if proved:
            bound = z
        gap *= 4
    least_rate = max(rate, flow(*lows)[0])
    bound = (bound + problem.extra * least_rate + problem.base) * (1 - rounding)
    cost = problem.mean_power(e1, e2, reached)
    return Certificate(bound, cost, max(1 - bound / cost, 0.0), evaluations, perf_counter() - began)


def _hint(line: Line, rate: float) -> Sequence[float]:
    """Newton's own point, which is there even if a machine is best at e = 1."""
    with suppress(*BREAKDOWNS):
        return newton.solve(line, rate, None).efficiencies
    return 1.0, 1.0


def _nothing_cheaper(problem: Problem, z: float, rounding: float) -> tuple[bool, int]:
    """Whether steps could be found for z, and how many corners were tried."""
    (w1, w2), (start, low2), rate = problem.weights, problem.lows, problem.rate
    high1, high2 = (min(high, BELOW_ONE) for high in problem.highs)
    z *= 1 + rounding  # so that rounding leaves no sliver uncovered
    end, floor = min(high1, (z - w2 * low2) / w1), problem.formula.least(rate)[1]
    edges, evaluations = np.linspace(start, end, 65)[None, :], 0
    while evaluations < _MOST_STEPS:
        left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        top = np.clip((z - w1 * left) / w2, floor, high2)
        with np.errstate(all="ignore"):  # NaN fails the test below
            corners = problem.formula.flow(right, top)[0]
        evaluations += len(corners)
        failing = ~(corners < rate * (1 - rounding))
        if not failing.any():
            return True, evaluations
        worst = np.argmax(corners)
        on_line = problem.formula.flow(float(left[worst]), float(top[worst]))[0]
        evaluations += 1
        left, right = left[failing, None], right[failing, None]
        if on_line >= rate * (1 - rounding) or (right - left).min() < 1e-15 * start:
            break  # no steps can be fine enough
        edges = left + (right - left) * _PIECES
        edges[:, -1:] = right
    return False, evaluations
