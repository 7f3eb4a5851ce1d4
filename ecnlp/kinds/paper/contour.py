"""The paper's contour (12), and the characteristic function f along it."""

import math
from dataclasses import dataclass

from ecnlp.arrays import Numbers, Pair
from ecnlp.kinds.paper.rate import flow_of_odds
from ecnlp.kinds.search import root
from ecnlp.kinds.special import BELOW_ONE, efficiency_of, excess_odds


@dataclass
class PapersContour:
    """All (e1, e2) with PR = PR_r, for a_i = N τ λ_i. Points are found in the excess odds z."""

    a1: float
    a2: float
    least: float  # PR_r, which by (14) each efficiency must exceed
    most: float = 1.0
    evaluations: int = 0

    def at(self, e1: float) -> Pair:
        """Return e2(e1) and f(e1), for PR_r < e1 < 1."""
        rate = self.least
        r0 = rate / (1 - rate)
        z1 = float(excess_odds(e1, rate))

        def surplus(t: float) -> float:
            """Return PR - PR_r where r2 = r0 exp(t), measured from the weaker machine."""
            z2 = r0 * math.expm1(t)
            _, blockage, starvation, _, _ = self._flow(z1, z2)
            if z1 < z2:
                return float((1 - rate) * z1 / (1 + r0 + z1) - blockage)
            return float((1 - rate) * z2 / (1 + r0 + z2) - starvation)

        # With no buffer, z1 z2 = r0 (1 + r0). A buffer can only lower z2.
        z2 = r0 * math.expm1(root(surplus, math.log1p((1 + r0) / z1)))
        return self._efficiency(z2), self._characteristic(z1, z2)

    def balanced(self) -> Pair:
        """Return ē and f(ē), the values of (17) and (23)."""
        r0 = self.least / (1 - self.least)
        h = self.a1 * self.a2 / (self.a1 + self.a2)
        # The cubic (16), written in z. Cardano's (17) loses digits when two roots are close.
        product = r0 * (1 + r0)
        limit = min(math.sqrt(product), r0 / (h * (1 + r0)))
        z = root(lambda z: z * (z + h * (1 + r0 + z) ** 2) - product, limit)
        return self._efficiency(z), self._characteristic(z, z)

    def _efficiency(self, z: float) -> float:
        return min(float(efficiency_of(z, self.least)), BELOW_ONE)

    def _flow(self, z1: float, z2: float) -> tuple[Numbers, ...]:
        self.evaluations += 1
        r0 = self.least / (1 - self.least)
        return flow_of_odds(r0 + z1, r0 + z2, z2 - z1, self.a1, self.a2)

    def _characteristic(self, z1: float, z2: float) -> float:
        """Return f as the ratio of derivatives (42). That is (21)/(22), without its 0/0."""
        *_, derivative1, derivative2 = self._flow(z1, z2)
        return float(derivative1 / derivative2) if derivative2 else math.inf
