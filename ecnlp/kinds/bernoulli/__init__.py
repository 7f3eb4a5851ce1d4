"""Bernoulli machines, which are up in each slot with the chance e.

One is the geometric machine with P = 1 - e and R = e. The conventions, the closed form and the
aggregation of longer lines are those of Li and Meerkov's Production Systems Engineering.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ecnlp.arrays import Both, Numbers
from ecnlp.kinds.bernoulli import algebra
from ecnlp.kinds.geometric import reference
from ecnlp.kinds.geometric.rate import flow, newton_start, newton_system
from ecnlp.kinds.protocol import (
    ApproximatedKind,
    ExactKind,
    Flow,
    NewtonSystem,
    Parameters,
    Terms,
    log_uniform,
)
from ecnlp.kinds.search import SearchedContour
from ecnlp.kinds.special import Operations, Three
from ecnlp.lines.line import Line
from ecnlp.lines.machine import Machine


def steepness(
    e1: Numbers, u1: Numbers, e2: Numbers, u2: Numbers, constants: Terms, on: Operations
) -> Three:
    """Return K, and the gradient of ln K in the logarithms of the odds. The one constant is N."""
    mean_up, share_up, _ = on.log_mean(e1, e2)
    mean_alone, share_alone, _ = on.log_mean(e1 * u2, e2 * u1)
    of_up = 1.0 / mean_up
    of_alone = constants[0] / mean_alone
    k = of_up + of_alone
    return (
        k,
        (of_alone * (e1 - share_alone) - of_up * share_up * u1) / k,
        (of_alone * (share_alone - u2) - of_up * (1.0 - share_up) * u2) / k,
    )


class BernoulliFormula(NamedTuple):
    """The rate of two Bernoulli machines."""

    places: Numbers
    speed: Numbers

    @property
    def limits(self) -> Both:
        return 1.0, 1.0

    @property
    def wants_bound(self) -> None:
        return None

    def flow(self, e1: Numbers, e2: Numbers) -> Flow:
        return flow(steepness, (self.places,), self.speed, e1, e2)

    def least(self, rate: Numbers) -> Both:
        working = rate / self.speed
        return working, working

    def repair_rates(self, e1: Numbers, e2: Numbers, parameters: Parameters) -> Both:
        slot = parameters.cycle_times[0]
        return e1 / slot, e2 / slot

    def mirrored(self) -> "BernoulliFormula":
        return self

    def contour(self, rate: float) -> SearchedContour:
        return SearchedContour(self, rate)

    def newton(self, rate: Numbers, ratio: Numbers, highs: Both, on: Operations) -> NewtonSystem:
        own_rate = rate / self.speed
        failing = 1.0 - own_rate  # roughly, as e is near the rate
        guess = newton_start(self.places, (failing, failing), own_rate, ratio, on)
        return newton_system(steepness, (self.places,), own_rate, self.limits, guess, on)


def _formula(parameters: Parameters) -> BernoulliFormula:
    speed = parameters.cycle_time / parameters.cycle_times[0]
    return BernoulliFormula(parameters.buffers[0], speed)


def _draw(shares: Iterator[float], _: int) -> tuple[Line, float]:
    rate, ratio, size = islice(shares, 3)
    machines = [Machine.bernoulli(log_uniform(ratio, 0.1, 10)), Machine.bernoulli(1.0)]
    return Line(machines, [round(log_uniform(size, 1, 1000))]), 0.1 + 0.89 * rate


_PAIR = ExactKind(
    name="two Bernoulli machines",
    matches=lambda traits: traits.times == "bernoulli" and traits.two_machines,
    formula=_formula,
    algebra=algebra.rate,
    precise_rate=reference.bernoulli_rate_of,
    suites={"bernoulli": _draw},
    rounding=1e-10,
    uniqueness="That f falls, so that there is one optimum, is proved for Bernoulli machines.",
)
_LONG = ApproximatedKind(
    name="three or more Bernoulli machines",
    matches=lambda traits: traits.times == "bernoulli",
    network=algebra.aggregation,
    ceiling=1 - 1e-6,
    has_doubtful_gradient=lambda _: True,
    suites={},
)
KINDS = [_PAIR, _LONG]
