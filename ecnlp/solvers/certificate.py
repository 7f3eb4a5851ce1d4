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

from ecnlp.arrays import Point
from ecnlp.errors import InputError
from ecnlp.kinds import exact_kind
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, checked_efficiencies, checked_rate
from ecnlp.solvers import newton
from ecnlp.solvers.problem import Problem, problem_of
from ecnlp.solvers.protocol import BREAKDOWNS
from ecnlp.solvers.solution import Solution, Status

GAP = 5e-7  # half of the 1e-6 that is promised, which leaves room for the point's own error
_PIECES = np.linspace(0.0, 1.0, 5)  # where a failing step is split
_MAX_EVALUATIONS = 2_000_000


@dataclass(frozen=True)
class Certificate:
    """No feasible point has a mean power below `lower_bound`.

    Attributes
    ----------
    lower_bound
        The proved bound on the global optimum.
    mean_power
        That of the given point, recomputed.
    gap
        (mean_power - lower_bound) / mean_power.
    evaluations, seconds
        How often the proof evaluated PR, and how long it took.

    Examples
    --------
    >>> import ecnlp
    >>> line = ecnlp.Line([ecnlp.Machine(0.5, 0.5), ecnlp.Machine(0.5, 1.0)], buffers=[1])
    >>> round(ecnlp.certify(line, 0.5, (0.7, 0.7)).lower_bound, 4)
    0.9292
    """

    lower_bound: float
    mean_power: float
    gap: float
    evaluations: int
    seconds: float


def certify(
    line: Line, production_rate: float, solution: Solution | Sequence[float]
) -> Certificate:
    """Prove how close a feasible point is to the global optimum of a line that never stops.

    Parameters
    ----------
    line
        Two machines with an exact formula.
    production_rate
        PR_r, in parts per `line.cycle_time`.
    solution
        A solution, or just its efficiencies.

    Returns
    -------
    Certificate
        Its bound is within 1e-6 of the optimum, so a worse point gets its true gap.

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
    rounding = exact_kind(line, "certify", "simulate to check it").rounding
    rate = checked_rate(line, production_rate)
    problem = problem_of(line, rate)
    point = _feasible_point(line, problem, solution)
    cost = float(problem.mean_power(point[0], point[1], problem.formula.flow(*point).rate))

    # A solver only suggests which z to try. If it is wrong, the proof fails and z is lowered.
    weights = np.array(problem.weights)
    best = min(weights @ point, weights @ _hint(line, problem))
    low1, low2 = np.array([problem.lows, problem.formula.least(rate)]).max(axis=0).tolist()  # (14)
    problem = problem._replace(lows=(low1, low2))
    bound = weights @ np.array(problem.lows)
    gap = GAP
    evaluations = 0
    while (z := best * (1 - gap)) > bound:
        proved, count = _nothing_cheaper(problem, z, rounding)
        evaluations += count
        if proved:
            bound = z
        gap *= 4
    least_rate = max(rate, float(problem.formula.flow(low1, low2).rate))
    bound = float(bound + problem.extra * least_rate + problem.base) * (1 - rounding)
    return Certificate(bound, cost, max(1 - bound / cost, 0.0), evaluations, perf_counter() - began)


def _feasible_point(line: Line, problem: Problem, solution: Solution | Sequence[float]) -> Point:
    if isinstance(solution, Solution):
        if solution.status != Status.OPTIMAL:
            raise InputError(f"the solution is {solution.status}, so it has no point to certify")
        if solution.running_share < 1:
            raise InputError("the solution stops the line, and certify covers one that never does")
        if any(solution.sleep):
            raise InputError("the solution lets machines sleep, and certify covers no sleep")
        solution = solution.efficiencies
    point = checked_efficiencies(line, solution)
    for e, low, high in zip(point, problem.lows, problem.highs, strict=True):
        if not low <= e <= high:
            raise InputError(f"the efficiency {e} is outside its bounds, so it is not feasible")
    reached = problem.formula.flow(*point).rate
    if not reached >= problem.rate * (1 - 1e-8):
        raise InputError(f"{point} reaches only the rate {reached:.10g}, not {problem.rate:.10g}")
    return point


def _hint(line: Line, problem: Problem) -> Point:
    """Return Newton's own point, which is there even if a machine is best at e = 1."""
    with suppress(*BREAKDOWNS):
        return newton.solve(line, problem, None).efficiencies
    return 1.0, 1.0


def _nothing_cheaper(problem: Problem, z: float, rounding: float) -> tuple[bool, int]:
    """Return whether steps could be found for z, and how many corners were tried."""
    w1, w2 = map(float, problem.weights)
    low1, low2 = map(float, problem.lows)
    high1, high2 = (min(float(high), BELOW_ONE) for high in problem.highs)
    too_little = problem.rate * (1 - rounding)
    least2 = problem.formula.least(problem.rate)[1]
    z *= 1 + rounding  # so that rounding leaves no sliver uncovered
    edges = np.linspace(low1, min(high1, (z - w2 * low2) / w1), 65)[None, :]
    evaluations = 0
    while evaluations < _MAX_EVALUATIONS:
        left = edges[:, :-1].ravel()
        right = edges[:, 1:].ravel()
        top = np.clip((z - w1 * left) / w2, least2, high2)
        with np.errstate(all="ignore"):  # NaN fails the test below
            corners = np.asarray(problem.formula.flow(right, top).rate)
        evaluations += len(corners)
        failing = ~(corners < too_little)
        if not failing.any():
            return True, evaluations
        worst = np.argmax(corners)
        on_line = problem.formula.flow(float(left[worst]), float(top[worst])).rate
        evaluations += 1
        left = left[failing, None]
        right = right[failing, None]
        if on_line >= too_little or (right - left).min() < 1e-15 * low1:
            break  # no steps can be fine enough
        edges = left + (right - left) * _PIECES
        edges[:, -1:] = right
    return False, evaluations
