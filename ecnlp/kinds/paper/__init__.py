"""The paper's line: two exponential machines with one cycle time."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from ecnlp.arrays import Both, Numbers
from ecnlp.kinds.paper import algebra, newton, suites
from ecnlp.kinds.paper.contour import PapersContour
from ecnlp.kinds.paper.rate import flow_of_odds
from ecnlp.kinds.protocol import ExactKind, Flow, NewtonSystem, Parameters
from ecnlp.kinds.special import Operations
from ecnlp.lines.line import Line, Traits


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


def _precise_rate(line: Line, point: Sequence[Decimal]) -> Decimal:
    from ecnlp.kinds.paper import reference  # loads mpmath

    return reference.rate_of(line, point)


def _matches(traits: Traits) -> bool:
    is_plain_pair = traits.two_machines and traits.plain
    return is_plain_pair and traits.times == "exponential" and traits.one_cycle_time


KINDS = [
    ExactKind(
        name="two exponential machines with one cycle time",
        matches=_matches,
        formula=_formula,
        algebra=algebra.rate,
        precise_rate=_precise_rate,
        suites={"paper": suites.paper, "factory": suites.factory, "extreme": suites.extreme},
        rounding=1e-13,
        uniqueness="That f falls, so that there is one optimum, is proved.",
        in_papers_terms=True,
    )
]
