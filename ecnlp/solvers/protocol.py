"""What a method is given, what it gives back, and what it declares."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan
from time import perf_counter
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.line import Line
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.solution import Callback, Solution, Status

RATE_TOLERANCE = 1e-8
SLACK = "the lower bounds on efficiency already exceed the rate"
BREAKDOWNS = ArithmeticError, ValueError, RuntimeError


class Outcome(NamedTuple):
    """The point at which a method stopped."""

    efficiencies: Point
    iterations: int = 0
    evaluations: int = 0
    solver_status: str = ""  # for people; no check reads it
    marginal_power: float | None = None  # if None, it follows from the derivatives at the point
    build_seconds: float = 0.0
    message: str = ""
    solves_optimality_equations: bool = False  # so that checking them again would add nothing
    converged: bool = True  # by the method's own rule


class Subproblem(NamedTuple):
    """The least power within bounds, with estimate(e) + gradient_modifier · e + offset ≥ rate."""

    rate: float
    lows: Point
    highs: Point
    gradient_modifier: Point
    offset: float


# It gets a line whose bounds let it reach the rate.
FormulaMethod = Callable[[Line, Problem, Callback | None], Outcome]
# It is set up once for a line, and then asked for one subproblem after another.
NetworkMethod = Callable[[Line], Callable[[Subproblem, Callback | None], Outcome]]


@dataclass(frozen=True)
class Solver:
    """A method, and what it needs of a line's kind."""

    summary: str
    with_formula: FormulaMethod  # for the kinds that have an exact formula
    with_network: NetworkMethod | None = None  # for those that have an approximation
    stand_by: NetworkMethod | None = None  # for a subproblem on which that one's point is rejected
    unavailable: Callable[[], str] = lambda: ""  # why it cannot run here, or ""
    needs_tight_rate: bool = False  # whether it solves (P2), to which a slack rate is infeasible
    takes_tolerance: bool = False  # whether `with_formula` has that keyword, for its own stop
    is_checked: bool = True  # if not, a converged point is returned as it is, for a referee


def broke_down(solver: str, error: Exception) -> str:
    """Word an error that a method raised."""
    return f"{solver} broke down: {type(error).__name__}: {error}"


def failed(outcome: Outcome, reason: str, solver: str, seconds: float) -> Solution:
    """Make the solution of a method whose point is rejected."""
    message = f"{solver} ended with {outcome.solver_status}, and {reason}"
    unchecked = unchecked_solution(outcome, solver, seconds)
    return replace(unchecked, status=Status.FAILED, message=message, efficiencies=(nan, nan))


def unchecked_solution(outcome: Outcome, solver: str, seconds: float) -> Solution:
    """Make the solution of a method whose point is not checked."""
    return Solution(
        Status.OPTIMAL,
        efficiencies=outcome.efficiencies,
        iterations=outcome.iterations,
        evaluations=outcome.evaluations,
        seconds=seconds,
        build_seconds=outcome.build_seconds,
        solver=solver,
        solver_status=outcome.solver_status,
    )


def overshoot(rate: float, lowest: float) -> str:
    """Say why (P2) has no solution if the lower bounds give the rate `lowest`, or return ""."""
    if lowest <= rate * (1 + RATE_TOLERANCE):
        return ""
    return f"(P2) has no solution: the lower bounds already give the rate {lowest:.10g}"


class _Total(threading.local):
    """The time spent on building Pyomo models, which a comparison takes off a solver's clock."""

    seconds = 0.0


_total = _Total()


def build_time_since(began: float) -> float:
    """Return the seconds of a build that has just ended, and add them to this thread's total."""
    seconds = perf_counter() - began
    _total.seconds += seconds
    return seconds


def total_build_time() -> float:
    """Return the seconds that this thread has spent on building so far."""
    return _total.seconds
