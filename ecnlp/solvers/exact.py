"""One solve of an exact line: the bounds first, then the method, then the check."""

import math
from time import perf_counter

from ecnlp.line import Line, label
from ecnlp.solution import Callback, Solution, Status
from ecnlp.solvers import bounds, newton, optimality
from ecnlp.solvers.outcome import (
    BREAKDOWNS,
    RATE_TOLERANCE,
    SLACK,
    Outcome,
    Solver,
    broke_down,
    failed,
    overshoot,
)
from ecnlp.solvers.problem import Problem, problem_of


def solve(
    name: str,
    solver: Solver,
    line: Line,
    rate: float,
    callback: Callback | None,
    check: bool = True,
) -> Solution:
    if reason := solver.unavailable():
        return Solution(Status.FAILED, reason, solver=name)
    try:
        return _solve(name, solver, line, rate, callback, check)
    except BREAKDOWNS as error:
        return Solution(Status.FAILED, broke_down(name, error), solver=name)


def _solve(
    name: str, solver: Solver, line: Line, rate: float, callback: Callback | None, check: bool
) -> Solution:
    problem = problem_of(line, rate)
    if bounds.out_of_reach(problem):
        message = bounds.unreachable(rate, bounds.highest_rate(problem))
        return Solution(Status.INFEASIBLE, message, solver=name)
    if solver.exact_rate and (message := slack_fault(problem)):
        return Solution(Status.INFEASIBLE, message, solver=name)
    began, method = perf_counter(), solver.method
    if method is newton.solve:
        outcome = newton.solve(line, rate, callback, problem)
    else:
        outcome = method(line, rate, callback)
    seconds = perf_counter() - began - outcome.build_seconds
    # A converged Newton step has just solved the equations that the check would test.
    check = check and outcome.solver_status != newton.CONVERGED
    reason = optimality.doubt(problem, outcome.efficiencies) if check else ""
    if slower := problem.formula.slower:
        near = not outcome.efficiencies[slower - 1] < 1 - 1e-5
        if (reason or near) and optimality.wants_perfection(problem):
            message = (
                f"there is no optimum: {label(line, slower - 1)}, the slower, should be repaired "
                f"as fast as possible; give it a bound (shortest_mttr or max_efficiency)"
            )
            return Solution(Status.FAILED, message, solver=name)
    if reason:
        return failed(outcome, reason, name, seconds)
    return _solution(problem, line, outcome, name, seconds)


def slack_fault(problem: Problem) -> str:
    """Why (P2) has no solution although (P1′) has one, or ""."""
    if not bounds.is_slack(problem):
        return ""
    return overshoot(problem.rate, problem.formula.flow(*problem.lows)[0])


def _solution(
    problem: Problem, line: Line, outcome: Outcome, solver: str, seconds: float
) -> Solution:
    """Work out the line's figures at the outcome's point."""
    e1, e2 = outcome.efficiencies
    if not (0.0 < e1 < 1.0 and 0.0 < e2 < 1.0):
        return failed(outcome, f"e = ({e1}, {e2}) is not inside (0, 1)", solver, seconds)
    reached, blockage, starvation, slope1, slope2 = problem.formula.flow(e1, e2)
    if not reached >= problem.rate * (1.0 - RATE_TOLERANCE):
        return failed(outcome, f"its point reaches only the rate {reached}", solver, seconds)
    marginal, message = outcome.marginal_power, outcome.message
    if reached > problem.rate * (1.0 + RATE_TOLERANCE):
        marginal, message = 0.0, SLACK
    elif marginal is None:
        marginal = bounds.marginal_power(problem, (e1, e2), (slope1, slope2))
    if not math.isfinite(power := problem.mean_power(e1, e2, reached)):
        return failed(outcome, "the mean power overflows", solver, seconds)
    first, second = line.machines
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
