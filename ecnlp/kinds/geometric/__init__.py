"""Geometric machines, which make whole parts in slots and fail with a chance in each.

The conventions and the closed form are those of Li and Meerkov's Production Systems Engineering.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ecnlp.arrays import Both, Numbers
from ecnlp.kinds import decomposed, paper
from ecnlp.kinds.aggregation import Network
from ecnlp.kinds.decomposed.network import fluid_network
from ecnlp.kinds.geometric import algebra, reference
from ecnlp.kinds.geometric.rate import flow, newton_start, newton_system, steepness
from ecnlp.kinds.protocol import (
    ApproximatedKind,
    ExactKind,
    Flow,
    NewtonSystem,
    Parameters,
    log_uniform,
)
from ecnlp.kinds.search import SearchedContour
from ecnlp.kinds.special import Operations
from ecnlp.lines.line import Line
from ecnlp.lines.machine import Machine


class GeometricFormula(NamedTuple):
    """The rate of two geometric machines."""

    places: Numbers
    chance1: Numbers  # P1, of failing in a slot
    chance2: Numbers
    speed: Numbers

    @property
    def limits(self) -> Both:
        return 1.0 / (1.0 + self.chance1), 1.0 / (1.0 + self.chance2)  # where R = 1

    @property
    def wants_bound(self) -> None:
        return None

    def flow(self, e1: Numbers, e2: Numbers) -> Flow:
        return flow(steepness, (self.places, self.chance1, self.chance2), self.speed, e1, e2)

    def least(self, rate: Numbers) -> Both:
        working = rate / self.speed
        return working, working

    def repair_rates(self, e1: Numbers, e2: Numbers, parameters: Parameters) -> Both:
        return paper.repair_rates(e1, e2, parameters)

    def mirrored(self) -> "GeometricFormula":
        return GeometricFormula(self.places, self.chance2, self.chance1, self.speed)

    def contour(self, rate: float) -> SearchedContour:
        return SearchedContour(self, rate)

    def newton(self, rate: Numbers, ratio: Numbers, highs: Both, on: Operations) -> NewtonSystem:
        own_rate = rate / self.speed
        chances = self.chance1, self.chance2
        guess = newton_start(self.places, chances, own_rate, ratio, on)
        return newton_system(steepness, (self.places, *chances), own_rate, self.limits, guess, on)


def _formula(parameters: Parameters) -> GeometricFormula:
    slot = parameters.cycle_times[0]
    lambda1, lambda2 = parameters.failure_rates
    speed = parameters.cycle_time / slot
    return GeometricFormula(parameters.buffers[0], slot * lambda1, slot * lambda2, speed)


def _network(line: Line, parameters: Parameters) -> Network:
    """Stand for the line by a fluid one, with the same variance and one place fewer."""
    slot = parameters.cycle_times[0]
    speed = 1 if slot is parameters.cycle_time else parameters.cycle_time / slot
    chances = [rate * slot for rate in parameters.failure_rates]
    return fluid_network(
        line,
        own_speeds=[speed] * len(chances),
        failure_rates=[speed * 2 * chance / (2 - chance) for chance in chances],
        places=[places - 1 for places in parameters.buffers],
    )


def _draw(shares: Iterator[float], _: int) -> tuple[Line, float]:
    rate, ratio, size, first, second = islice(shares, 5)
    chance1 = log_uniform(first, 1e-3, 0.5)
    chance2 = log_uniform(second, 1e-3, 0.5)
    machines = [
        Machine(chance1, log_uniform(ratio, 0.1, 10), distribution="geometric"),
        Machine(chance2, 1.0, distribution="geometric"),
    ]
    surely_possible = 1 / ((1 + chance1) * (1 + chance2))
    line = Line(machines, [round(log_uniform(size, 1, 1000))])
    return line, (0.1 + 0.89 * rate) * surely_possible


_PAIR = ExactKind(
    name="two geometric machines",
    matches=lambda traits: traits.times == "geometric" and traits.two_machines,
    formula=_formula,
    algebra=algebra.rate,
    precise_rate=reference.geometric_rate_of,
    suites={"geometric": _draw},
    rounding=1e-10,
    uniqueness="That f falls is observed for geometric machines, and not proved.",
)
_LONG = ApproximatedKind(
    name="three or more geometric machines",
    matches=lambda traits: traits.times == "geometric",
    network=_network,
    ceiling=decomposed.HIGHEST_EFFICIENCY,
    suites={},
)
KINDS = [_PAIR, _LONG]
