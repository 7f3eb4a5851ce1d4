"""The contour (12) and Newton's step for formulas that offer only a rate and its derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ecnlp.arrays import Numbers, Pair, absolute
from ecnlp.kinds.protocol import Formula, Terms
from ecnlp.kinds.special import BELOW_ONE, Operations, Three, efficiency_of, excess_odds

_NUDGE = 1e-6  # of the difference that gives second derivatives
_MARGIN = 1.001  # keeps the sign at a search's limit clear of rounding


def root(rising: Callable[[float], float], limit: float) -> float:
    """Find the root in [0, limit] of a function that is not positive at 0."""
    from scipy.optimize import brentq  # slow to import, and most commands never need it

    return brentq(rising, 0.0, limit * _MARGIN, xtol=1e-16 * limit, rtol=1e-15, maxiter=500)


@dataclass
class SearchedContour:
    """A contour whose points are found by searching the formula's rate."""

    formula: Formula
    rate: float
    evaluations: int = 0

    def __post_init__(self) -> None:
        self.least, self._least2 = map(float, self.formula.least(self.rate))
        self.most, most2 = map(float, self.formula.limits or (1.0, 1.0))
        self._most2 = min(most2, BELOW_ONE)

    def at(self, e1: float) -> Pair:
        least1 = self.least
        least2 = self._least2

        def partner(t: float) -> float:
            return min(float(efficiency_of(math.expm1(t), least2)), self._most2)

        def surplus(t: float) -> float:
            """Return the time that the busier machine has to spare, less the time it waits."""
            self.evaluations += 1
            e2 = partner(t)
            flow = self.formula.flow(e1, e2)
            if e1 / least1 < e2 / least2:
                return float(e1 - least1 - flow.blockage) / least1
            return float(e2 - least2 - flow.starvation) / least2

        # With no buffer, the line makes e1 e2 at the slower speed. A buffer can only lower e2.
        enough = min(max(least1, least2) / e1, self._most2)
        limit = math.log1p(excess_odds(enough, least2))
        if enough == self._most2 and surplus(limit * _MARGIN) <= 0:
            return self._most2, math.inf
        is_within_rounding = limit < 1e-9 and surplus(limit * _MARGIN) <= 0
        e2 = enough if is_within_rounding else partner(root(surplus, limit))
        return e2, self._characteristic(e1, e2)

    def balanced(self) -> Pair | None:
        if self.least != self._least2:
            return None
        most = min(self.most, self._most2)

        def surplus(excess: float) -> float:
            self.evaluations += 1
            e = min(self.least + excess, most)
            return float(e - self.least - self.formula.flow(e, e).blockage)

        if surplus(most - self.least) <= 0:
            return None
        e = min(self.least + root(surplus, most - self.least), most)
        return e, self._characteristic(e, e)

    def _characteristic(self, e1: float, e2: float) -> float:
        flow = self.formula.flow(e1, e2)
        return float(flow.derivative1 / flow.derivative2) if flow.derivative2 > 0 else math.inf


# From (z1, z2, terms, operations) to Φ, which is 0 on the contour, and its derivatives in y = ln z.
Residual = Callable[[Numbers, Numbers, Terms, Operations], Three]


def differenced_change(
    residual: Residual,
    here: Three,
    z: tuple[Numbers, Numbers],
    terms: Terms,
    ratio: Numbers,
    on: Operations,
) -> Numbers:
    """Return Newton's change in y1 for Φ = 0 and ln f = ln(P1/P2). `here` is the residual at z.

    Since de/dy = z / m², with m = 1 + the odds of e, f = (Φ1 m1² / z1) / (Φ2 m2² / z2). The step
    needs the derivatives of ln f along the contour alone, and one difference in that direction
    gives them. `terms` must start with the odds of (14) for each machine.
    """
    z1, z2 = z
    off_contour, phi1, phi2 = here
    nudge = _NUDGE / (phi1 + phi2)
    _, next1, next2 = residual(z1 + z1 * nudge * phi2, z2 - z2 * nudge * phi1, terms, on)
    odds1, odds2 = terms[:2]
    m1 = 1.0 + odds1 + z1
    m2 = 1.0 + odds2 + z2
    per_nudge = 1.0 / (nudge * phi1 * phi2)
    f1 = (next1 - phi1) * per_nudge + 2.0 * z1 / m1 - 1.0
    f2 = (next2 - phi2) * per_nudge - 2.0 * z2 / m2 + 1.0
    off_ratio = on.log(phi1 * m1 * m1 * z2 / (phi2 * m2 * m2 * z1 * ratio))
    # On the contour the determinant is positive, as f falls. Off it, it must not turn the step.
    return (phi2 * off_ratio - f2 * off_contour) / absolute(phi1 * f2 - phi2 * f1)
