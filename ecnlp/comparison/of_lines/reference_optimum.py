"""The referee's own optimum of an exact line, at high precision.

A start is refined by Newton's method on (12) and (19), with derivatives from differences of the
kind's reference rate. On a bound, the sign of the bound's multiplier takes the place of (19). A
point is returned only once it meets these conditions, so a poor start costs time and never
accuracy.
"""

from collections.abc import Callable, Iterator
from decimal import Context, Decimal, localcontext
from functools import cache
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.kinds import exact_kind
from ecnlp.lines.line import Line, weights
from ecnlp.solvers import newton
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.protocol import BREAKDOWNS

Precise = tuple[Decimal, Decimal]

_CONTEXT = Context(prec=80)
_NUDGE = Decimal("1e-20")  # of a difference, relatively; a second difference keeps 20 digits
_INSIDE = Decimal("1e-15")  # relatively, below an upper bound that is only known as a float
_LAST_STEP = Decimal("1e-13")  # which bounds the error before it; after it, far less is left
_MAX_STEPS = 30
_ON_BOUND = Decimal("1e-7")  # a start this near a bound is tried there first


class _Problem(NamedTuple):
    """Minimise weights · e, so that rate(e1, e2) ≥ required, within the bounds."""

    rate: Callable[[Decimal, Decimal], Decimal]
    required: Decimal
    weights: Precise
    lows: Precise
    highs: Precise

    def mirrored(self) -> "_Problem":
        return _Problem(
            lambda e2, e1: self.rate(e1, e2),
            self.required,
            self.weights[::-1],
            self.lows[::-1],
            self.highs[::-1],
        )


def optimum(line: Line, required: float, start: Point | None = None) -> Point | None:
    """Return the optimal efficiencies, or None if Newton's method does not converge.

    Where the rate is out of reach, return the upper bounds, which come nearest to it.
    """
    kind = exact_kind(line, "the referee's optimum", "simulate")
    lows, highs = kind.bounds(line)
    with localcontext(_CONTEXT):
        problem = _Problem(
            rate=cache(lambda e1, e2: kind.precise_rate(line, (e1, e2))),
            required=Decimal(required),
            weights=_precise(weights(line)),
            lows=_precise(lows),
            highs=_precise(highs),
        )
        try:
            if problem.rate(*problem.highs) <= problem.required:
                return highs
            if min(lows) > 0 and problem.rate(*problem.lows) >= problem.required:
                return lows
            start = start or newton.solve(line, problem_of(line, required), None).efficiencies
            found = next(filter(None, _candidates(problem, _precise(start))), None)
        except BREAKDOWNS:
            return None
    return found and (float(found[0]), float(found[1]))


def _precise(pair: Point) -> Precise:
    return Decimal(pair[0]), Decimal(pair[1])


def _candidates(problem: _Problem, start: Precise) -> Iterator[Precise | None]:
    """Try the inside of the bounds and each of the four edges, the likeliest first."""
    edges = sorted(
        (abs(start[i] - bound), i, bound)
        for i in (0, 1)
        for bound in (problem.lows[i], problem.highs[i])
        if bound > 0
    )

    def on_edge(i: int, bound: Decimal) -> Precise | None:
        if i == 0:
            return _on_bound(problem, bound, start[1])
        found = _on_bound(problem.mirrored(), bound, start[0])
        return found and found[::-1]

    yield from (on_edge(i, bound) for distance, i, bound in edges if distance < _ON_BOUND)
    yield _between_bounds(problem, start)
    yield from (on_edge(i, bound) for distance, i, bound in edges if distance >= _ON_BOUND)


def _between_bounds(problem: _Problem, start: Precise) -> Precise | None:
    """Solve (12) and (19), or return None if the steps leave the bounds or do not converge."""
    w1, w2 = problem.weights
    e1, e2 = start
    for _ in range(_MAX_STEPS):
        e1, e2 = _below_highs(problem, e1, e2)
        derivative1, derivative2 = _gradient(problem, e1, e2)
        lower1 = _gradient(problem, _nudged(e1), e2)
        lower2 = _gradient(problem, e1, _nudged(e2))
        off_rate = problem.rate(e1, e2) - problem.required
        off_ratio = w2 * derivative1 - w1 * derivative2
        turn1 = (off_ratio - w2 * lower1[0] + w1 * lower1[1]) / (_NUDGE * e1)
        turn2 = (off_ratio - w2 * lower2[0] + w1 * lower2[1]) / (_NUDGE * e2)
        determinant = derivative1 * turn2 - derivative2 * turn1
        if determinant <= 0:  # at the optimum it is positive, as f falls along the contour
            return None
        step1 = (derivative2 * off_ratio - turn2 * off_rate) / determinant
        step2 = (turn1 * off_rate - derivative1 * off_ratio) / determinant
        e1 += step1
        e2 += step2
        if not (_is_within(problem, 0, e1) and _is_within(problem, 1, e2)):
            return None
        if max(abs(step1) / e1, abs(step2) / e2) < _LAST_STEP:
            return e1, e2
    return None


def _on_bound(problem: _Problem, e1: Decimal, e2: Decimal) -> Precise | None:
    """Solve (12) for e2 with e1 on a bound. Return None unless that point is the optimum."""
    for _ in range(_MAX_STEPS):
        e2 = _below_highs(problem, e1, e2)[1]
        rate = problem.rate(e1, e2)
        derivative = (rate - problem.rate(e1, _nudged(e2))) / (_NUDGE * e2)
        if derivative <= 0:
            return None
        step = (problem.required - rate) / derivative
        e2 += step
        if not _is_within(problem, 1, e2):
            return None
        if abs(step) / e2 < _LAST_STEP:
            break
    else:
        return None
    derivative1, derivative2 = _gradient(problem, *_below_highs(problem, e1, e2))
    wants_more = problem.weights[1] * derivative1 > problem.weights[0] * derivative2  # f > P1/P2
    if wants_more:
        is_held = e1 == problem.highs[0] or _is_on(e2, problem.lows[1])
    else:
        is_held = e1 == problem.lows[0] or _is_on(e2, problem.highs[1])
    return (e1, e2) if is_held else None


def _gradient(problem: _Problem, e1: Decimal, e2: Decimal) -> Precise:
    rate = problem.rate(e1, e2)
    return (
        (rate - problem.rate(_nudged(e1), e2)) / (_NUDGE * e1),
        (rate - problem.rate(e1, _nudged(e2))) / (_NUDGE * e2),
    )


def _nudged(e: Decimal) -> Decimal:
    return e * (1 - _NUDGE)


def _below_highs(problem: _Problem, e1: Decimal, e2: Decimal) -> Precise:
    """Keep a point below the upper bounds, at which a reference rate may be cut off."""
    return min(e1, problem.highs[0] * (1 - _INSIDE)), min(e2, problem.highs[1] * (1 - _INSIDE))


def _is_on(e: Decimal, bound: Decimal) -> bool:
    return abs(e - bound) <= _INSIDE * bound


def _is_within(problem: _Problem, i: int, e: Decimal) -> bool:
    return problem.lows[i] * (1 - _INSIDE) < e <= problem.highs[i] * (1 + _INSIDE)
