"""One face for the two exact kinds of line: the paper's, and that with two speeds."""

from typing import NamedTuple

from ecnlp.line import Line, require_exact
from ecnlp.theory import speeds
from ecnlp.theory.contours import Contour, UnequalContour
from ecnlp.theory.rate import Numbers, flow


class Formula(NamedTuple):
    """All that an exact line's rate depends on, as floats or as arrays of such lines."""

    a1: Numbers  # N τ λ_i, with τ the longer cycle time
    a2: Numbers
    pace: Numbers = 1.0  # the slower machine's speed, in parts per cycle of the line
    slower: int = 0  # machine 1 or 2, or 0 for the paper's line
    lead: Numbers = 0.0  # by what share the other machine is faster

    def flow(self, e1: Numbers, e2: Numbers) -> tuple[Numbers, ...]:
        """PR, the shares of time that each machine waits, ∂PR/∂e1 and ∂PR/∂e2."""
        a1, a2, pace, slower, lead = self
        if not slower:
            rate, blockage, starvation, slope1, slope2 = flow(e1, e2, a1, a2)
        elif slower == 1:
            rate, blockage, starvation, slope1, slope2 = speeds.flow(e1, e2, a1, a2, lead)
        else:  # a line and its reverse make the same
            rate, starvation, blockage, slope2, slope1 = speeds.flow(e2, e1, a2, a1, lead)
        return pace * rate, blockage, starvation, pace * slope1, pace * slope2

    def least(self, rate: Numbers) -> tuple[Numbers, Numbers]:
        """(14): the share of time that each machine must work, and so be up for."""
        slow = rate / self.pace
        if not self.slower:
            return slow, slow
        fast = slow / (1.0 + self.lead)
        return (slow, fast) if self.slower == 1 else (fast, slow)

    def mirrored(self) -> "Formula":
        return Formula(self.a2, self.a1, self.pace, -self.slower % 3, self.lead)

    def contour(self, rate: float) -> Contour | UnequalContour:
        if self.slower:
            return UnequalContour(self.flow, *self.least(rate))
        return Contour(self.a1, self.a2, rate / self.pace)


def formula_of(line: Line, who: str = "the formula") -> Formula:
    first, second = require_exact(line, who, "production_rate, solve or simulate").machines
    cycle = line.cycle_time
    tau1, tau2 = first.cycle_time or cycle, second.cycle_time or cycle
    longer, shorter, slower = (tau1, tau2, 1) if tau1 > tau2 else (tau2, tau1, 2 * (tau1 < tau2))
    filling_time = line.buffers[0] * longer
    a1, a2 = filling_time * first.failure_rate, filling_time * second.failure_rate
    return Formula(a1, a2, cycle / longer, slower, (longer - shorter) / shorter)
