"""The one signature of a method, and how its outcome becomes a `Solution`."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ecnlp.line import Line, Pair
from ecnlp.solution import Callback, Solution, Status
from ecnlp.solvers.bounds import multiplier
from ecnlp.theory.rate import flow


class Outcome(NamedTuple):
    """The point at which a method stopped."""

    efficiencies: Pair
    iterations: int = 0
    evaluations: int = 0
    solver_status: str = ""
    marginal_power: float | None = None  # if None, it follows from the slopes at the point
    build_seconds: float = 0.0
    message: str = ""


# A method gets a line that can reach the rate.
Method = Callable[[Line, float, Callback | None], Outcome]

RATE_TOLERANCE = 1e-8
SLACK = "the lower bounds on efficiency already exceed the rate"


def failed(outcome: Outcome, reason: str, solver: str, seconds: float) -> Solution:
    return Solution(
        Status.FAILED,
        f"{solver} ended with {outcome.solver_status}, and {reason}",
        iterations=outcome.iterations,
        evaluations=outcome.evaluations,
        seconds=seconds,
        build_seconds=outcome.build_seconds,
        solver=solver,
        solver_status=outcome.solver_status,
    )


def solution_of(line: Line, rate: float, outcome: Outcome, solver: str, seconds: float) -> Solution:
    """Work out the line's figures at the outcome's point."""
    e1, e2 = outcome.efficiencies
    if not (0.0 < e1 < 1.0 and 0.0 < e2 < 1.0):
        return failed(outcome, f"e = ({e1}, {e2}) is not inside (0, 1)", solver, seconds)
    a1, a2 = line.scaled_failure_rates
    reached, blockage, starvation, slope1, slope2 = flow(e1, e2, a1, a2)
    if not reached >= rate * (1.0 - RATE_TOLERANCE):
        return failed(outcome, f"its point reaches only the rate {reached}", solver, seconds)
    first, second = line.machines
    (w1, w2), extra = line.idle_powers, line.extra_power
    marginal, message = outcome.marginal_power, outcome.message
    if reached > rate * (1.0 + RATE_TOLERANCE):
        marginal, message = 0.0, SLACK
    elif marginal is None:
        marginal = extra + multiplier(
            (e1, first.min_efficiency, first.max_efficiency, w1, slope1),
            (e2, second.min_efficiency, second.max_efficiency, w2, slope2),
        )
    power = w1 * e1 + w2 * e2 + extra * reached
    if not math.isfinite(power):
        return failed(outcome, "the mean power overflows", solver, seconds)
    return Solution(
        Status.OPTIMAL,
        message,
        (e1, e2),
        (first.failure_rate * e1 / (1.0 - e1), second.failure_rate * e2 / (1.0 - e2)),
        power,
        power * line.cycle_time / reached,
        reached,
        marginal,
        blockage,
        starvation,
        outcome.iterations,
        outcome.evaluations,
        seconds,
        outcome.build_seconds,
        solver,
        outcome.solver_status,
    )
