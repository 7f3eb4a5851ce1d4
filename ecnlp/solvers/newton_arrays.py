"""The iteration of `ecnlp.solvers.newton`, over arrays."""

from typing import Any

import numpy as np

from ecnlp.solvers.bounds import slide
from ecnlp.solvers.newton_equations import Equations, equations
from ecnlp.solvers.newton_step import LAST_STEP, LONGEST_STEP, MOST_STEPS, VANISHED, log_mean_array
from ecnlp.solvers.problem import Both, Problem
from ecnlp.theory.contours import efficiency_of, excess_odds


def optimum(problem: Problem, wanted: Any) -> tuple[Any, Any, Any]:
    """e1, e2 and the steps taken. They hold for the `wanted` rows, and are NaN if one fails."""
    (p1, p2), least = problem.weights, problem.formula.least(problem.rate)
    whole, first = equations(problem, np.log, np.exp)
    z1, z2, steps = _iterate(*first, whole, p1 / p2)

    def partner(i: int, e: Both, moved: Any) -> Any:
        rows, other = np.flatnonzero(moved & wanted), e[1 - i].copy()
        step, terms = equations(problem.mirrored(), np.log, np.exp)[0] if i else whole
        guess = excess_odds(other, least[1 - i]) if problem.formula.slower else first[1 - i]
        system = step, tuple(_some(term, rows) for term in terms)
        _, z, more = _iterate(excess_odds(e[i][rows], least[i][rows]), guess[rows], system)
        other[rows] = efficiency_of(z, least[1 - i][rows])
        steps[rows] += more
        return other

    point = efficiency_of(z1, least[0]), efficiency_of(z2, least[1])
    return *slide(problem, point, partner), steps


def _iterate(z1: Any, z2: Any, system: Equations, ratio: Any = None) -> tuple[Any, Any, Any]:
    """Step all rows together, and drop each from the arrays as it converges or breaks down."""
    found1, found2 = np.full(len(z1), np.nan), np.full(len(z1), np.nan)
    steps, rows, (step, terms) = np.full(len(z1), MOST_STEPS), np.arange(len(z1)), system
    for count in range(1, MOST_STEPS + 1):
        if not len(rows):
            break
        change1, change2 = step(z1, z2, terms, ratio, np.log, log_mean_array)
        size = np.abs(change1) + np.abs(change2)
        damping = LONGEST_STEP / np.maximum(size, LONGEST_STEP)
        z1, z2 = z1 * np.exp(change1 * damping), z2 * np.exp(change2 * damping)
        going = size >= LAST_STEP
        if ratio is None:
            going &= (change2 >= 0) | (z2 >= VANISHED * terms[0])
        if len(done := np.flatnonzero(~going)):
            places, left = rows[done], np.flatnonzero(going)
            found1[places], found2[places], steps[places] = z1[done], z2[done], count
            rows, z1, z2, terms = (
                rows[left],
                z1[left],
                z2[left],
                tuple(_some(t, left) for t in terms),
            )
            ratio = None if ratio is None else ratio[left]
    return found1, found2, steps


def _some(term: Any, rows: Any) -> Any:
    """One number may stand for every row."""
    return term[rows] if np.ndim(term) else term
