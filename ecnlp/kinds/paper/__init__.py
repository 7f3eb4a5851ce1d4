"""The paper's line: two exponential machines with one cycle time."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ecnlp.arrays import Both, Numbers
from ecnlp.kinds.paper import algebra, newton, reference
from ecnlp.kinds.paper.contour import PapersContour
from ecnlp.kinds.paper.rate import flow_of_odds
from ecnlp.kinds.protocol import (
    ExactKind,
    Flow,
    NewtonSystem,
    Parameters,
    log_uniform,
    two_machines,
)
from ecnlp.kinds.special import Operations
from ecnlp.lines.line import Line, Traits


def paper(shares: Iterator[float], _: int) -> tuple[Line, float]:
    """Draw from the paper's own ranges, (25)."""
    rate, ratio, size, first, second = islice(shares, 5)
    line = two_machines(log_uniform(ratio, 0.1, 10), 10 * first, 10 * second, math.ceil(10 * size))
    return line, rate


def factory(shares: Iterator[float], _: int) -> tuple[Line, float]:
    """Draw from the ranges that factories have."""
    rate, ratio, size, first, second = islice(shares, 5)
    line = two_machines(
        power_ratio=log_uniform(ratio, 0.1, 10),
        lambda1=log_uniform(first, 1e-4, 0.1),
        lambda2=log_uniform(second, 1e-4, 0.1),
        places=round(log_uniform(size, 1, 1000)),
    )
    return line, 0.5 + 0.49 * rate


def extreme(shares: Iterator[float], _: int) -> tuple[Line, float]:
    """Draw from ranges that strain double precision."""
    rate, ratio, _size, first, second = islice(shares, 5)
    line = two_machines(
        power_ratio=log_uniform(ratio, 1e-3, 1e3),
        lambda1=log_uniform(first, 1e-5, 1e4),
        lambda2=log_uniform(second, 1e-5, 1e4),
        places=1,
    )
    return line, 0.001 + 0.998 * rate


class PapersFormula(NamedTuple):
    """(1)-(3), which depend on the line through a_i = N τ λ_i alone."""

    a1: Numbers
    a2: Numbers
    speed: Numbers

    @property
    def limits(self) -> None:
        return None

    @property
    def wants_bound(self) -> None:
        return None

    def flow(self, e1: Numbers, e2: Numbers) -> Flow:
        a1, a2, speed = self
        u1 = 1.0 - e1
        u2 = 1.0 - e2
        found = flow_of_odds(e1 / u1, e2 / u2, (e2 - e1) / (u1 * u2), a1, a2)
        rate, blockage, starvation, derivative1, derivative2 = found
        return Flow(speed * rate, blockage, starvation, speed * derivative1, speed * derivative2)

    def least(self, rate: Numbers) -> Both:
        working = rate / self.speed
        return working, working

    def repair_rates(self, e1: Numbers, e2: Numbers, parameters: Parameters) -> Both:
        return repair_rates(e1, e2, parameters)

    def mirrored(self) -> "PapersFormula":
        return PapersFormula(self.a2, self.a1, self.speed)

    def contour(self, rate: float) -> PapersContour:
        return PapersContour(float(self.a1), float(self.a2), float(rate / self.speed))

    def newton(self, rate: Numbers, ratio: Numbers, highs: Both, on: Operations) -> NewtonSystem:
        terms = newton.terms_of(self.a1, self.a2, rate / self.speed)
        return NewtonSystem(newton.step, terms, newton.start(terms, ratio, on), True)


def repair_rates(e1: Numbers, e2: Numbers, parameters: Parameters) -> Both:
    """Return μ1 and μ2, from (3)."""
    lambda1, lambda2 = parameters.failure_rates
    return lambda1 * e1 / (1.0 - e1), lambda2 * e2 / (1.0 - e2)


def _formula(parameters: Parameters) -> PapersFormula:
    tau = parameters.cycle_times[0]
    lambda1, lambda2 = parameters.failure_rates
    filling_time = parameters.buffers[0] * tau
    speed = parameters.cycle_time / tau
    return PapersFormula(filling_time * lambda1, filling_time * lambda2, speed)


def _matches(traits: Traits) -> bool:
    is_plain_pair = traits.two_machines and traits.plain
    return is_plain_pair and traits.times == "exponential" and traits.one_cycle_time


KINDS = [
    ExactKind(
        name="two exponential machines with one cycle time",
        matches=_matches,
        formula=_formula,
        algebra=algebra.rate,
        precise_rate=reference.rate_of,
        suites={"paper": paper, "factory": factory, "extreme": extreme},
        rounding=1e-13,
        uniqueness="That f falls, so that there is one optimum, is proved.",
        in_papers_terms=True,
    )
]
