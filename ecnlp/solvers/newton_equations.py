"""Which equations Newton's method solves for each exact kind of line, and where it starts."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ecnlp.solvers import newton_speeds, newton_step
from ecnlp.solvers.bounds import ALL_BUT_PERFECT, clip
from ecnlp.solvers.problem import Both, Problem
from ecnlp.theory.contours import excess_odds
from ecnlp.theory.rate import Numbers

Equations = tuple[Callable[..., Both], tuple[Numbers, ...]]  # a step, and the terms that it needs


def equations(problem: Problem, log: Any, exp: Any) -> tuple[Equations, Both]:
    """The equations, and a start in z. That of the paper's line serves two speeds too."""
    (a1, a2, pace, slower, lead), (w1, w2) = problem.formula, problem.weights
    rate = problem.rate / pace
    terms = newton_step.terms_of(a1, a2, rate)
    z1, z2 = newton_step.start(terms, w1 / w2, log, exp)
    if not slower:
        return (newton_step.step, terms), (z1, z2)
    # It stops just past the bound, so that the slide then puts it exactly there.
    top = excess_odds(clip(problem.highs[slower - 1], 0.0, ALL_BUT_PERFECT), rate) * (1 + 1e-6)
    if slower == 1:
        terms = newton_speeds.terms_of(a1, a2, rate, lead, top)
        return (newton_speeds.step, terms), (clip(z1, 0.0, top), z2)
    terms = newton_speeds.terms_of(a2, a1, rate, lead, top)
    return (partial(newton_speeds.step, swapped=True), terms), (z1, clip(z2, 0.0, top))
