"""Newton's method on the optimality equations (12) and (19), one case at a time.

Two safeguards: a step is never longer than `LONGEST_STEP`, and a case that has not
converged after `MOST_STEPS` goes to the bisection, which `solver_status` then says.
"""

from math import exp, log

from ecnlp.line import Line, Pair
from ecnlp.solution import Callback, Step
from ecnlp.solvers import bisection
from ecnlp.solvers.bounds import slack_corner, slide
from ecnlp.solvers.newton_step import (
    LAST_STEP,
    LONGEST_STEP,
    MOST_STEPS,
    VANISHED,
    Terms,
    log_mean,
    start,
    step,
    terms_of,
)
from ecnlp.solvers.outcome import Outcome
from ecnlp.theory.contours import efficiency_of, excess_odds

CONVERGED = "a converged step"


def solve(line: Line, rate: float, callback: Callback | None) -> Outcome:
    if corner := slack_corner(line, rate):
        return Outcome(corner, 0, 1, "a slack rate")
    a1, a2 = line.scaled_failure_rates
    p1, p2 = line.idle_powers
    terms, ratio = terms_of(a1, a2, rate), p1 / p2
    steps = 0

    def partner(i: int, e: float) -> float:
        nonlocal steps
        mirrored = terms_of(a2, a1, rate) if i else terms
        point, more = _iterate((excess_odds(e, rate), first[1 - i]), mirrored, None, rate, None)
        steps += more
        return point[1]

    try:
        first = start(terms, ratio, log, exp)
        point, steps = _iterate(first, terms, ratio, rate, callback)
        return Outcome(slide(line, point, partner), steps, steps, CONVERGED)
    except (ArithmeticError, ValueError):
        outcome = bisection.solve(line, rate, callback)
        return outcome._replace(solver_status=f"the bisection's help, at {outcome.solver_status}")


def _iterate(
    first: Pair, terms: Terms, ratio: float | None, rate: float, callback: Callback | None
) -> tuple[Pair, int]:
    z1, z2 = first
    if callback:
        callback(Step((efficiency_of(z1, rate), efficiency_of(z2, rate))))
    for steps in range(1, MOST_STEPS + 1):
        change1, change2 = step(z1, z2, terms, ratio, log, log_mean)
        size = abs(change1) + abs(change2)
        if size > LONGEST_STEP:
            change1, change2 = change1 * LONGEST_STEP / size, change2 * LONGEST_STEP / size
        z1, z2 = z1 * exp(change1), z2 * exp(change2)
        if callback:
            callback(Step((efficiency_of(z1, rate), efficiency_of(z2, rate))))
        if size < LAST_STEP or (ratio is None and change2 < 0 and z2 < VANISHED * terms[0]):
            return (efficiency_of(z1, rate), efficiency_of(z2, rate)), steps
    raise ArithmeticError("Newton's method did not converge")
