"""The iteration of `ecnlp.solvers.newton`, and the slide into the bounds, over arrays."""

from typing import Any

import numpy as np

from ecnlp.solvers.newton_step import (
    LAST_STEP,
    LONGEST_STEP,
    MOST_STEPS,
    VANISHED,
    log_mean_array,
    start,
    step,
    terms_of,
)
from ecnlp.theory.contours import efficiency_of, excess_odds


def optimum(a1: Any, a2: Any, rate: Any, ratio: Any, box: Any) -> tuple[Any, Any, Any]:
    """e1, e2 and the steps taken. A row that does not converge gets NaN.

    `box` is None, or the arrays (min e1, max e1, min e2, max e2, which rows to slide).
    """
    terms = terms_of(a1, a2, rate)
    first = start(terms, ratio, np.log, np.exp)
    z1, z2, steps = _iterate(*first, terms, ratio)
    e1, e2 = efficiency_of(z1, rate), efficiency_of(z2, rate)
    if box is None:
        return e1, e2, steps
    low1, high1, low2, high2, sliding = box
    for own, other, low, high, a, guess in (
        (e1, e2, low1, high1, (a1, a2), first[1]),
        (e2, e1, low2, high2, (a2, a1), first[0]),
    ):
        rows = np.flatnonzero(sliding & ((own < low) | (own > high)))
        own[rows] = np.clip(own[rows], low[rows], high[rows])
        pinned = excess_odds(own[rows], rate[rows])
        _, z, more = _iterate(pinned, guess[rows], terms_of(a[0][rows], a[1][rows], rate[rows]))
        other[rows] = efficiency_of(z, rate[rows])
        steps[rows] += more
    return np.clip(e1, low1, high1), e2, steps


def _iterate(z1: Any, z2: Any, terms: Any, ratio: Any = None) -> tuple[Any, Any, Any]:
    """Step all rows together, and drop each from the arrays as it converges."""
    found1, found2 = np.full(len(z1), np.nan), np.full(len(z1), np.nan)
    steps, rows = np.full(len(z1), MOST_STEPS), np.arange(len(z1))
    for count in range(1, MOST_STEPS + 1):
        if not len(rows):
            break
        change1, change2 = step(z1, z2, terms, ratio, np.log, log_mean_array)
        size = np.abs(change1) + np.abs(change2)
        damping = LONGEST_STEP / np.maximum(size, LONGEST_STEP)
        z1, z2 = z1 * np.exp(change1 * damping), z2 * np.exp(change2 * damping)
        converged = size < LAST_STEP
        if ratio is None:
            converged |= (change2 < 0) & (z2 < VANISHED * terms[0])
        done = np.flatnonzero(converged)
        if len(done):
            places, left = rows[done], np.flatnonzero(~converged)
            found1[places], found2[places], steps[places] = z1[done], z2[done], count
            rows, z1, z2, terms = rows[left], z1[left], z2[left], tuple(t[left] for t in terms)
            ratio = None if ratio is None else ratio[left]
    return found1, found2, steps
