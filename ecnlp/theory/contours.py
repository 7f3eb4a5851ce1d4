"""The contour (12), and the characteristic function f along it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ecnlp.theory.rate import BELOW_ONE, Numbers, flow_of_odds


@dataclass
class Contour:
    """All (e1, e2) with PR = rate, for a_i = N τ λ_i. It counts its evaluations of PR.

    Points are found in z = r - r0, the odds of e above those of the rate, because z keeps
    its digits at both ends of (PR_r, 1), where e does not.
    """

    a1: float
    a2: float
    rate: float
    evaluations: int = 0

    @property
    def least(self) -> float:
        """(14): e1 must exceed this."""
        return self.rate

    def at(self, e1: float) -> tuple[float, float]:
        """e2(e1) and f(e1), for rate < e1 < 1."""
        rate = self.rate
        r0, z1 = rate / (1 - rate), excess_odds(e1, rate)

        def surplus(t: float) -> float:
            """PR - rate where r2 = r0 exp(t), measured from the slower machine."""
            z2 = r0 * math.expm1(t)
            _, blockage, starvation, _, _ = self._flow(z1, z2)
            slower, loss = (z1, blockage) if z1 < z2 else (z2, starvation)
            return (1 - rate) * slower / (1 + r0 + slower) - loss

        # With no buffer, z1 z2 = r0 (1 + r0). A buffer can only lower z2.
        z2 = r0 * math.expm1(_root(surplus, math.log1p((1 + r0) / z1)))
        return min(efficiency_of(z2, rate), BELOW_ONE), self._characteristic(z1, z2)

    def balanced(self) -> tuple[float, float]:
        """ē and f(ē), the values of (17) and (23)."""
        r0 = self.rate / (1 - self.rate)
        h = self.a1 * self.a2 / (self.a1 + self.a2)
        # The cubic (16), written in z. Cardano's (17) loses digits when two roots are close.
        product = r0 * (1 + r0)
        limit = min(math.sqrt(product), r0 / (h * (1 + r0)))
        z = _root(lambda z: z * (z + h * (1 + r0 + z) ** 2) - product, limit)
        return min(efficiency_of(z, self.rate), BELOW_ONE), self._characteristic(z, z)

    def _flow(self, z1: float, z2: float) -> tuple[float, ...]:
        self.evaluations += 1
        r0 = self.rate / (1 - self.rate)
        return flow_of_odds(r0 + z1, r0 + z2, z2 - z1, self.a1, self.a2)

    def _characteristic(self, z1: float, z2: float) -> float:
        """f as the ratio of slopes (42): the same function as (21)/(22), without its 0/0."""
        *_, slope1, slope2 = self._flow(z1, z2)
        return slope1 / slope2 if slope2 else math.inf


@dataclass
class UnequalContour:
    """The contour of two machines with unequal speeds. It has no ē to start from."""

    flow: Callable[[float, float], tuple[float, ...]]
    least: float  # (14), for each machine
    least2: float
    evaluations: int = 0

    def at(self, e1: float) -> tuple[float, float]:
        """e2(e1) and f(e1). Where even a perfect machine 2 is not enough, f is infinite."""
        least1, least2 = self.least, self.least2

        def surplus(t: float) -> float:
            """The time that the busier machine has to spare, less the time that it waits."""
            self.evaluations += 1
            e2 = partner(t)
            _, blockage, starvation, _, _ = self.flow(e1, e2)
            if e1 / least1 < e2 / least2:
                return (e1 - least1 - blockage) / least1
            return (e2 - least2 - starvation) / least2

        def partner(t: float) -> float:
            return min(efficiency_of(math.expm1(t), least2), BELOW_ONE)

        # With no buffer, the line makes e1 e2 at the slower speed. A buffer can only lower e2.
        enough = min(max(least1, least2) / e1, BELOW_ONE)
        limit = math.log1p(excess_odds(enough, least2))
        if enough == BELOW_ONE and surplus(limit) <= 0:
            return BELOW_ONE, math.inf
        e2 = partner(_root(surplus, limit))
        *_, slope1, slope2 = self.flow(e1, e2)
        return e2, slope1 / slope2 if slope2 > 0 else math.inf


def excess_odds(efficiency: Numbers, rate: Numbers) -> Numbers:
    return (efficiency - rate) / ((1.0 - efficiency) * (1.0 - rate))


def efficiency_of(z: Numbers, rate: Numbers) -> Numbers:
    """The inverse of `excess_odds`. It never rounds below the rate."""
    room = 1.0 - rate
    return rate + room * (room * z / (1.0 + room * z))


def _root(rising: Callable[[float], float], limit: float) -> float:
    """The root in [0, limit] of a function that is not positive at 0."""
    from scipy.optimize import brentq  # slow to import, and most commands never need it

    # The margin keeps the sign at the limit clear of rounding.
    return brentq(rising, 0.0, limit * 1.001, xtol=1e-16 * limit, rtol=1e-15, maxiter=500)
