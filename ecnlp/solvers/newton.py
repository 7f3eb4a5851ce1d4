"""Newton's method on the optimality equations (12) and (19), for one line or for a batch.

The line's formula supplies the step. Two safeguards: a step is never longer than `LONGEST_STEP`,
and one line that has not converged after `MAX_STEPS` goes to the bisection.
"""

from math import exp

import numpy as np

from ecnlp.arrays import Array, Both, Numbers, Pair, Truths, absolute
from ecnlp.kinds.protocol import NewtonSystem
from ecnlp.kinds.special import ON_ARRAYS, ON_FLOATS, Operations, efficiency_of, excess_odds
from ecnlp.lines.line import Line
from ecnlp.solvers import bisection
from ecnlp.solvers.bounds import is_slack, slide
from ecnlp.solvers.problem import Problem, rows_of
from ecnlp.solvers.protocol import Outcome
from ecnlp.solvers.solution import Callback, Step

MAX_STEPS = 40
LONGEST_STEP = 6.0  # in ln z; it keeps the iterates where the equations are nearly linear
LAST_STEP = 1e-6  # the error after a step is about its square
VANISHED = 1e-17  # once z is this much of the odds of (14), e equals (14) in every digit


def solve(
    line: Line, problem: Problem, callback: Callback | None, tolerance: float = LAST_STEP
) -> Outcome:
    """Solve one line. It stops after a step that is shorter than `tolerance`."""
    if is_slack(problem):
        return Outcome(tuple(map(float, problem.lows)), 0, 1, "a slack rate")
    least = problem.formula.least(problem.rate)
    ratio = problem.weights[0] / problem.weights[1]
    steps = 0

    def partner(i: int, point: Both, _: Truths) -> Numbers:
        nonlocal steps
        on_contour = _contour_system(problem, system, i, point, ON_FLOATS)
        found, more = _iterate(on_contour, None, (least[i], least[1 - i]), None, tolerance)
        steps += more
        return found[1]

    try:
        system = problem.formula.newton(problem.rate, ratio, problem.highs, ON_FLOATS)
        free, steps = _iterate(system, ratio, least, callback, tolerance)
        e1, e2 = slide(problem, free, partner)
    except (ArithmeticError, ValueError):
        outcome = bisection.solve(line, problem, callback)
        return outcome._replace(solver_status=f"the bisection's help, at {outcome.solver_status}")
    point = float(e1), float(e2)
    return Outcome(point, steps, steps, "a converged step", solves_optimality_equations=True)


def solve_batch(problem: Problem, wanted: Array) -> tuple[Array, Array, Array]:
    """Return e1, e2 and the steps taken. They hold for the `wanted` rows; a failure is NaN."""
    least = problem.formula.least(problem.rate)
    ratio = np.broadcast_to(problem.weights[0] / problem.weights[1], wanted.shape)
    system = problem.formula.newton(problem.rate, ratio, problem.highs, ON_ARRAYS)
    z1, z2, steps = _iterate_batch(system, ratio)

    def partner(i: int, point: Both, moved: Truths) -> Array:
        rows = np.flatnonzero(moved & wanted)
        on_contour = _contour_system(problem, system, i, point, ON_ARRAYS)
        _, z, more = _iterate_batch(rows_of(on_contour, rows), None)
        other = np.array(point[1 - i])
        other[rows] = efficiency_of(z, rows_of(least[1 - i], rows))
        steps[rows] += more
        return other

    e1, e2 = slide(problem, (efficiency_of(z1, least[0]), efficiency_of(z2, least[1])), partner)
    return np.asarray(e1), np.asarray(e2), steps


def _contour_system(
    problem: Problem, system: NewtonSystem, i: int, point: Both, on: Operations
) -> NewtonSystem:
    """Set up the search for the other machine's place on the contour, once machine i has moved."""
    least = problem.formula.least(problem.rate)
    other = 1 - i
    guess = system.start[other]
    if not system.slides_from_start:
        guess = excess_odds(point[other], least[other])
    if i == 1:
        mirrored = problem.mirrored()
        ratio = mirrored.weights[0] / mirrored.weights[1]
        system = mirrored.formula.newton(problem.rate, ratio, mirrored.highs, on)
    return system._replace(start=(excess_odds(point[i], least[i]), guess))


def _iterate(
    system: NewtonSystem,
    ratio: Numbers | None,
    least: Both,
    callback: Callback | None,
    tolerance: float,
) -> tuple[Both, int]:
    step, terms, (z1, z2), _ = system
    if callback:
        callback(Step(_point(z1, z2, least)))
    for steps in range(1, MAX_STEPS + 1):
        change1, change2 = step(z1, z2, terms, ratio, ON_FLOATS)
        size = absolute(change1) + absolute(change2)
        if size > LONGEST_STEP:
            change1 = change1 * LONGEST_STEP / size
            change2 = change2 * LONGEST_STEP / size
        z1 = z1 * exp(change1)
        z2 = z2 * exp(change2)
        if callback:
            callback(Step(_point(z1, z2, least)))
        if size < tolerance or (ratio is None and change2 < 0 and z2 < VANISHED * terms[0]):
            return _point(z1, z2, least), steps
    raise ArithmeticError("Newton's method did not converge")


def _point(z1: Numbers, z2: Numbers, least: Both) -> Pair:
    return float(efficiency_of(z1, least[0])), float(efficiency_of(z2, least[1]))


def _iterate_batch(system: NewtonSystem, ratio: Array | None) -> tuple[Array, Array, Array]:
    """Step all rows together, and drop each from the arrays as it converges or breaks down."""
    step, terms, start, _ = system
    z1, z2 = map(np.asarray, start)
    found1 = np.full(len(z1), np.nan)
    found2 = np.full(len(z1), np.nan)
    steps = np.full(len(z1), MAX_STEPS)
    rows = np.arange(len(z1))
    for count in range(1, MAX_STEPS + 1):
        if not len(rows):
            break
        change1, change2 = step(z1, z2, terms, ratio, ON_ARRAYS)
        size = np.abs(change1) + np.abs(change2)
        damping = LONGEST_STEP / np.maximum(size, LONGEST_STEP)
        z1 = z1 * np.exp(change1 * damping)
        z2 = z2 * np.exp(change2 * damping)
        going = size >= LAST_STEP
        if ratio is None:
            going &= (change2 >= 0) | (z2 >= VANISHED * terms[0])
        if len(done := np.flatnonzero(~going)):
            places = rows[done]
            found1[places] = z1[done]
            found2[places] = z2[done]
            steps[places] = count
            rows, z1, z2, terms, ratio = rows_of(
                (rows, z1, z2, terms, ratio), np.flatnonzero(going)
            )
    return found1, found2, steps
