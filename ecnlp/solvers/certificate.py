"""A lower bound on the global optimum, from the monotonicity of PR alone.

To show that no feasible point has P1 e1 + P2 e2 ≤ z, cover that line with steps. Every
cheaper point lies below and left of some step's upper right corner, so if all the corners
have PR < PR_r, so has the point. Numerical Fact 4.1 plays no part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ecnlp.errors import InputError, fraction
from ecnlp.line import Line, checked_efficiencies, checked_line
from ecnlp.solution import Solution, Status
from ecnlp.solvers import solve
from ecnlp.theory.rate import BELOW_ONE, flow

GAP = 5e-7  # half of the 1e-6 that is promised, which leaves room for the point's own error
ROUNDING = 1e-13  # relative. PR is computed to 1e-14 or better; the tests hold it to that.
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
    >>> from ecnlp import Machine
    >>> line = Line([Machine(0.5, power=0.5), Machine(0.5, power=1.0)], buffers=[1])
    >>> certify(line, 0.5, solve(line, 0.5)).gap < 1e-6
    True
    >>> round(certify(line, 0.5, (0.7, 0.7)).gap, 3)
    0.115
    """
    began = perf_counter()
    line, rate = checked_line(line), fraction("production_rate", production_rate)
    if isinstance(solution, Solution) and solution.status != Status.OPTIMAL:
        raise InputError(f"the solution is {solution.status}, so it has no point to certify")
    e1, e2 = checked_efficiencies(getattr(solution, "efficiencies", solution))
    (first, second), (w1, w2), a = line.machines, line.idle_powers, line.scaled_failure_rates
    for e, machine in ((e1, first), (e2, second)):
        if not machine.min_efficiency <= e <= machine.max_efficiency:
            raise InputError(f"the efficiency {e} is outside its bounds, so it is not feasible")
    if not (reached := flow(e1, e2, *a)[0]) >= rate * (1 - 1e-8):
        raise InputError(f"({e1}, {e2}) reaches only the rate {reached:.10g}, not {rate:.10g}")

    # A solver only suggests which z to try. If it is wrong, the proof fails and z is lowered.
    hint = solve(line, rate).efficiencies
    best = min(w1 * e1 + w2 * e2, w1 * hint[0] + w2 * hint[1])
    low1, low2 = max(first.min_efficiency, rate), max(second.min_efficiency, rate)  # by (14)
    bound, gap, evaluations = w1 * low1 + w2 * low2, GAP, 0
    while (z := best * (1 - gap)) > bound:
        proved, count = _nothing_cheaper(line, rate, z)
        evaluations += count
        if proved:
            bound = z
        gap *= 4
    least_rate = max(rate, flow(low1, low2, *a)[0])
    bound = (bound + line.extra_power * least_rate) * (1 - ROUNDING)
    cost = w1 * e1 + w2 * e2 + line.extra_power * reached
    return Certificate(bound, cost, max(1 - bound / cost, 0.0), evaluations, perf_counter() - began)


def _nothing_cheaper(line: Line, rate: float, z: float) -> tuple[bool, int]:
    """Whether steps could be found for z, and how many corners were tried."""
    (first, second), (w1, w2) = line.machines, line.idle_powers
    high1, high2 = (min(machine.max_efficiency, BELOW_ONE) for machine in line.machines)
    z *= 1 + ROUNDING  # so that rounding leaves no sliver uncovered
    start = max(first.min_efficiency, rate)
    end = min(high1, (z - w2 * max(second.min_efficiency, rate)) / w1)
    edges, evaluations = np.linspace(start, end, 65)[None, :], 0
    while evaluations < _MOST_STEPS:
        left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        top = np.clip((z - w1 * left) / w2, rate, high2)
        with np.errstate(all="ignore"):  # NaN fails the test below
            corners = flow(right, top, *line.scaled_failure_rates)[0]
        evaluations += len(corners)
        failing = ~(corners < rate * (1 - ROUNDING))
        if not failing.any():
            return True, evaluations
        worst = np.argmax(corners)
        on_line = flow(float(left[worst]), float(top[worst]), *line.scaled_failure_rates)[0]
        evaluations += 1
        left, right = left[failing, None], right[failing, None]
        if on_line >= rate * (1 - ROUNDING) or (right - left).min() < 1e-15 * start:
            break  # no steps can be fine enough
        edges = left + (right - left) * _PIECES
        edges[:, -1:] = right
    return False, evaluations
