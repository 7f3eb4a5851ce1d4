"""Newton's method on the optimality equations (12) and (19), one case at a time.

Two safeguards: a step is never longer than `LONGEST_STEP`, and a case that has not
converged after `MOST_STEPS` goes to the bisection, which `solver_status` then says.
"""

from math import exp, log

from ecnlp.line import Line, Pair
from ecnlp.solution import Callback, Step
from ecnlp.solvers import bisection
from ecnlp.solvers.bounds import is_slack, slide
from ecnlp.solvers.newton_equations import Equations, equations
from ecnlp.solvers.newton_step import LAST_STEP, LONGEST_STEP, MOST_STEPS, VANISHED, log_mean
from ecnlp.solvers.outcome import Outcome
from ecnlp.solvers.problem import Problem, problem_of
from ecnlp.theory.contours import efficiency_of, excess_odds

CONVERGED = "a converged step"


def solve(
    line: Line, rate: float, callback: Callback | None, problem: Problem | None = None
) -> Outcome:
    """A caller that has the problem hands it in, as making it takes a tenth of a solve."""
    problem = problem or problem_of(line, rate)
    if is_slack(problem):
        return Outcome(problem.lows, 0, 1, "a slack rate")
    (p1, p2), least, steps = problem.weights, problem.formula.least(rate), 0

    def partner(i: int, e: Pair, _: bool) -> float:
        nonlocal steps
        system = equations(problem.mirrored(), log, exp)[0] if i else whole
        ends, guess = least[:: -1 if i else 1], excess_odds(e[1 - i], least[1 - i])
        start = excess_odds(e[i], least[i]), guess if problem.formula.slower else first[1 - i]
        point, more = _iterate(start, system, None, ends, None)
        steps += more
        return point[1]

    try:
        whole, first = equations(problem, log, exp)
        point, steps = _iterate(first, whole, p1 / p2, least, callback)
        return Outcome(slide(problem, point, partner), steps, steps, CONVERGED)
    except (ArithmeticError, ValueError):
        outcome = bisection.solve(line, rate, callback)
        return outcome._replace(solver_status=f"the bisection's help, at {outcome.solver_status}")


def _iterate(
    first: Pair, system: Equations, ratio: float | None, least: Pair, callback: Callback | None
) -> tuple[Pair, int]:
    (z1, z2), (step, terms), (least1, least2) = first, system, least
    if callback:
        callback(Step((efficiency_of(z1, least1), efficiency_of(z2, least2))))
    for steps in range(1, MOST_STEPS + 1):
        change1, change2 = step(z1, z2, terms, ratio, log, log_mean)
        size = abs(change1) + abs(change2)
        if size > LONGEST_STEP:
            change1, change2 = change1 * LONGEST_STEP / size, change2 * LONGEST_STEP / size
        z1, z2 = z1 * exp(change1), z2 * exp(change2)
        if callback:
            callback(Step((efficiency_of(z1, least1), efficiency_of(z2, least2))))
        if size < LAST_STEP or (ratio is None and change2 < 0 and z2 < VANISHED * terms[0]):
            return (efficiency_of(z1, least1), efficiency_of(z2, least2)), steps
    raise ArithmeticError("Newton's method did not converge")
