"""One solve of an exact line: the bounds first, then the method, then the check."""

import math
from dataclasses import replace
from time import perf_counter

from ecnlp.arrays import Point, absolute
from ecnlp.kinds.special import ALL_BUT_PERFECT
from ecnlp.lines.line import Line, label, repair_rates
from ecnlp.solvers import bounds
from ecnlp.solvers.bounds import is_slack
from ecnlp.solvers.problem import Problem, problem_of
from ecnlp.solvers.protocol import (
    BREAKDOWNS,
    RATE_TOLERANCE,
    SLACK,
    Outcome,
    Solver,
    broke_down,
    failed,
    overshoot,
    unchecked_solution,
)
from ecnlp.solvers.solution import Callback, Solution, Status

_DISTANCE = 1e-6


def violation(problem: Problem, point: Point) -> str:
    """Say why the point is not the optimum, or return "" if the optimum is within 1e-6 of it."""
    where = "its point e = ({:.10g}, {:.10g})".format(*point)
    rate = problem.rate
    for e, low, high in zip(point, problem.lows, problem.highs, strict=True):
        if not (is_possible(problem, e) and low <= e <= high):
            return f"{where} is outside the bounds"
    if is_slack(problem):
        if all(e <= low * (1 + RATE_TOLERANCE) for e, low in zip(point, problem.lows, strict=True)):
            return ""
        return f"{where} is above the lower bounds, which meet the rate"
    reached = problem.formula.flow(*point).rate
    if not absolute(reached - rate) <= RATE_TOLERANCE * rate:
        return f"{where} has the rate {reached:.12g}, not {rate:.12g}"
    for e, side in zip(point, (problem, problem.mirrored()), strict=True):
        reach = _DISTANCE * min(1.0, 100 * e)  # tiny efficiencies need their own digits
        if not _too_low(side, e - reach) or _too_low(side, e + reach):
            return f"{where} is more than {reach:.1g} from the optimum"
    return ""


def is_possible(problem: Problem, e: float) -> bool:
    """Tell whether a machine of this line can have the efficiency at all."""
    return 0 < e < 1 or (e == 1 and problem.formula.limits is not None)


def lacks_a_bound(problem: Problem) -> bool:
    """Tell whether a machine with no upper bound is best at an e = 1 that it cannot have."""
    machine = problem.formula.wants_bound
    if machine is None:
        return False
    side = problem.mirrored() if machine == 1 else problem
    return bool(side.highs[0] == 1) and not is_slack(problem) and _too_low(side, ALL_BUT_PERFECT)


def _too_low(problem: Problem, e1: float) -> bool:
    """Tell whether the optimum gives machine 1 more than e1, by the sign of f - P1/P2."""
    low1, low2 = problem.lows
    high1, high2 = problem.highs
    contour = problem.formula.contour(float(problem.rate))
    if e1 <= contour.least or e1 < low1:
        return True
    if e1 >= high1:
        return False
    e2, f = contour.at(e1)
    if low2 <= e2 <= high2:
        return bool(f > problem.weights[0] / problem.weights[1])
    return bool(e2 > high2)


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
            return unchecked_solution(outcome, name, seconds)
        fault = ""
        if check and not outcome.solves_optimality_equations:
            fault = violation(problem, outcome.efficiencies)
        if (machine := problem.formula.wants_bound) is not None:
            is_near_one = not outcome.efficiencies[machine] < 1 - 1e-5
            if (fault or is_near_one) and lacks_a_bound(problem):
                return Solution(Status.FAILED, _needs_a_bound(line, machine), solver=name)
        if fault:
            solution = failed(outcome, fault, name, seconds)
            if solver.is_checked:
                return solution
            return replace(solution, efficiencies=outcome.efficiencies)  # for a referee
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
    if not (is_possible(problem, e1) and is_possible(problem, e2)):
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
