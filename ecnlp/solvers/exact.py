"""One solve of an exact line: the bounds first, then the method, then the check."""

import math
from time import perf_counter

from ecnlp.lines.line import Line, label, repair_rates
from ecnlp.solvers import bounds, optimality
from ecnlp.solvers.problem import Problem, problem_of
from ecnlp.solvers.protocol import (
    BREAKDOWNS,
    RATE_TOLERANCE,
    SLACK,
    Outcome,
    Solver,
    as_it_comes,
    broke_down,
    failed,
    overshoot,
)
from ecnlp.solvers.solution import Callback, Solution, Status


def solve(
    name: str,
    solver: Solver,
    line: Line,
    rate: float,
    callback: Callback | None,
    check: bool = True,
) -> Solution:
    """Solve the line. Without `check`, a point that meets the rate need not be the optimum."""
    if reason := solver.unavailable():
        return Solution(Status.FAILED, reason, solver=name)
    try:
        problem = problem_of(line, rate)
        if bounds.out_of_reach(problem):
            message = bounds.unreachable(rate, float(bounds.highest_rate(problem)))
            return Solution(Status.INFEASIBLE, message, solver=name)
        if solver.needs_tight_rate and (message := slack_fault(problem)):
            return Solution(Status.INFEASIBLE, message, solver=name)

        began = perf_counter()
        outcome = solver.with_formula(line, problem, callback)
        seconds = perf_counter() - began - outcome.build_seconds

        if outcome.converged and not solver.is_checked:
            return as_it_comes(outcome, name, seconds)
        violation = ""
        if check and not outcome.solves_optimality_equations:
            violation = optimality.violation(problem, outcome.efficiencies)
        if (machine := problem.formula.wants_bound) is not None:
            is_near_one = not outcome.efficiencies[machine] < 1 - 1e-5
            if (violation or is_near_one) and optimality.lacks_a_bound(problem):
                return Solution(Status.FAILED, _needs_a_bound(line, machine), solver=name)
        if violation:
            return failed(outcome, violation, name, seconds)
        return solution_at(problem, line, outcome, name, seconds)
    except BREAKDOWNS as error:
        return Solution(Status.FAILED, broke_down(name, error), solver=name)


def slack_fault(problem: Problem) -> str:
    """Say why (P2) has no solution although (P1′) has one, or return ""."""
    if not bounds.is_slack(problem):
        return ""
    return overshoot(float(problem.rate), float(problem.formula.flow(*problem.lows).rate))


def _needs_a_bound(line: Line, machine: int) -> str:
    return (
        f"there is no optimum: {label(line, machine)}, the slower, should be repaired as fast as "
        "possible; give it a bound (shortest_mttr or max_efficiency)"
    )


def solution_at(
    problem: Problem, line: Line, outcome: Outcome, solver: str, seconds: float
) -> Solution:
    """Work out the line's values at the outcome's point."""
    e1, e2 = point = outcome.efficiencies
    if not (optimality.is_possible(problem, e1) and optimality.is_possible(problem, e2)):
        return failed(outcome, f"e = ({e1}, {e2}) is not inside (0, 1)", solver, seconds)
    reached, blockage, starvation, derivative1, derivative2 = problem.formula.flow(e1, e2)
    if not reached >= problem.rate * (1.0 - RATE_TOLERANCE):
        return failed(outcome, f"its point reaches only the rate {reached}", solver, seconds)
    power = float(problem.mean_power(e1, e2, reached))
    if not math.isfinite(power):
        return failed(outcome, "the mean power overflows", solver, seconds)

    marginal = outcome.marginal_power
    message = outcome.message
    if is_slack := bool(reached > problem.rate * (1.0 + RATE_TOLERANCE)):
        marginal = 0.0
        message = SLACK
    elif marginal is None:
        on_limits = bounds.onto_limits(problem, (e1, e2))
        marginal = float(bounds.marginal_power(problem, on_limits, (derivative1, derivative2)))
    return Solution(
        status=Status.OPTIMAL,
        message=message,
        efficiencies=point,
        repair_rates=repair_rates(line, point),
        mean_power=power,
        energy_per_part=power * line.cycle_time / float(reached),
        production_rate=float(reached),
        marginal_power=marginal,
        blockage=float(blockage),
        starvation=float(starvation),
        iterations=outcome.iterations,
        evaluations=outcome.evaluations,
        seconds=seconds,
        build_seconds=outcome.build_seconds,
        solver=solver,
        solver_status=outcome.solver_status,
        is_slack=is_slack,
    )
