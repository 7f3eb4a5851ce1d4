"""The one signature of a method, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

from ecnlp.line import Line, Point
from ecnlp.solution import Callback, Solution, Status


class Outcome(NamedTuple):
    """The point at which a method stopped."""

    efficiencies: Point
    iterations: int = 0
    evaluations: int = 0
    solver_status: str = ""
    marginal_power: float | None = None  # if None, it follows from the slopes at the point
    build_seconds: float = 0.0
    message: str = ""


# A method gets a line that can reach the rate.
Method = Callable[[Line, float, Callback | None], Outcome]
# One for the decomposition is set up once for a line, and then asked for several rates.
Approximating = Callable[[Line], Callable[[float, Callback | None], Outcome]]


class Solver(NamedTuple):
    method: Method
    summary: str
    unavailable: Callable[[], str] = str  # why it cannot run here, or ""
    exact_rate: bool = False  # whether it solves (P2), to which a slack rate is infeasible
    approximating: Approximating | None = None  # for lines of no exact kind, if it takes them


RATE_TOLERANCE = 1e-8
SLACK = "the lower bounds on efficiency already exceed the rate"
BREAKDOWNS = ArithmeticError, ValueError, RuntimeError


def broke_down(solver: str, error: Exception) -> str:
    return f"{solver} broke down: {type(error).__name__}: {error}"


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


def overshoot(rate: float, lowest: float) -> str:
    """Why (P2) has no solution if the lower bounds give this rate, or ""."""
    if lowest <= rate * (1 + RATE_TOLERANCE):
        return ""
    return f"(P2) has no solution: the lower bounds already give the rate {lowest:.10g}"
