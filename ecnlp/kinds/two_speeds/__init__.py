"""Two exponential machines with unequal cycle times."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ecnlp.arrays import Both, Numbers
from ecnlp.kinds import paper
from ecnlp.kinds.protocol import ExactKind, Flow, NewtonSystem, Parameters, log_uniform
from ecnlp.kinds.search import SearchedContour
from ecnlp.kinds.special import Operations
from ecnlp.kinds.two_speeds import algebra, reference
from ecnlp.kinds.two_speeds.rate import flow, newton_system
from ecnlp.lines.line import Line, Traits


class TwoSpeedFormula(NamedTuple):
    """The rate of lines whose slower machine is the same one."""

    a1: Numbers  # N τ λ_i, with τ the longer cycle time
    a2: Numbers
    speed: Numbers
    slower: int  # counted from 0
    lead: Numbers  # by what share the other machine is faster

    @property
    def limits(self) -> None:
        return None

    @property
    def wants_bound(self) -> int:
        return self.slower  # its derivative does not vanish at e = 1

    def flow(self, e1: Numbers, e2: Numbers) -> Flow:
        a1, a2, speed, slower, lead = self
        if slower == 0:
            rate, blockage, starvation, derivative1, derivative2 = flow(e1, e2, a1, a2, lead)
        else:  # a line and its reverse make the same
            rate, starvation, blockage, derivative2, derivative1 = flow(e2, e1, a2, a1, lead)
        return Flow(speed * rate, blockage, starvation, speed * derivative1, speed * derivative2)

    def least(self, rate: Numbers) -> Both:
        slow = rate / self.speed
        fast = slow / (1.0 + self.lead)
        return (slow, fast) if self.slower == 0 else (fast, slow)

    def repair_rates(self, e1: Numbers, e2: Numbers, parameters: Parameters) -> Both:
        return paper.repair_rates(e1, e2, parameters)

    def mirrored(self) -> "TwoSpeedFormula":
        return TwoSpeedFormula(self.a2, self.a1, self.speed, 1 - self.slower, self.lead)

    def contour(self, rate: float) -> SearchedContour:
        return SearchedContour(self, rate)

    def newton(self, rate: Numbers, ratio: Numbers, highs: Both, on: Operations) -> NewtonSystem:
        scaled = self.a1, self.a2
        return newton_system(scaled, self.slower, self.lead, rate / self.speed, ratio, highs, on)


def _formula(parameters: Parameters) -> TwoSpeedFormula:
    slower = parameters.slowest
    longer = parameters.cycle_times[slower]
    shorter = parameters.cycle_times[1 - slower]
    lambda1, lambda2 = parameters.failure_rates
    filling_time = parameters.buffers[0] * longer
    return TwoSpeedFormula(
        a1=filling_time * lambda1,
        a2=filling_time * lambda2,
        speed=parameters.cycle_time / longer,
        slower=slower,
        lead=(longer - shorter) / shorter,
    )


def _draw(shares: Iterator[float], number: int) -> tuple[Line, float]:
    """Draw a factory's line, and make one machine faster."""
    line, rate = paper.factory(shares, number)
    gap, way = islice(shares, 2)
    # Half of the leads are those of plants, and half reach down to nothing.
    lead = log_uniform(gap, 0.01 if number % 2 else 1e-9, 9)
    machines = [replace(machine, max_efficiency=0.999) for machine in line.machines]
    faster = 0 if way < 0.5 else 1
    machines[faster] = replace(machines[faster], cycle_time=1 / (1 + lead))
    return replace(line, machines=machines), rate


def _matches(traits: Traits) -> bool:
    is_plain_pair = traits.two_machines and traits.plain
    return is_plain_pair and traits.times == "exponential" and not traits.one_cycle_time


KINDS = [
    ExactKind(
        name="two exponential machines with unequal cycle times",
        matches=_matches,
        formula=_formula,
        algebra=algebra.rate,
        precise_rate=reference.rate_of,
        suites={"speeds": _draw},
        rounding=1e-10,
        uniqueness="That f falls is observed for such a line, and proved only for equal speeds.",
    )
]
