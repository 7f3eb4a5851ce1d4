"""What a kind of line must answer.

An exact kind has a formula for two machines. An approximated kind has a network of
pseudo-machines, whose estimate of the rate simulation must correct.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, Protocol

from ecnlp.arrays import Both, Numbers, Pair, Point, Symbolic
from ecnlp.errors import InputError
from ecnlp.kinds.aggregation import Network
from ecnlp.kinds.aggregation.estimate import Estimate
from ecnlp.kinds.special import Operations
from ecnlp.lines.line import Line, Traits, cycle_times, highest_efficiency
from ecnlp.lines.machine import Machine, never_fails, power_when_idle


class Parameters(NamedTuple):
    """All that a rate depends on besides the efficiencies.

    They are one line's numbers, arrays for a batch of lines, or a block's Pyomo components.
    """

    cycle_time: Symbolic  # the line's, in which rates are counted
    cycle_times: Sequence[Symbolic]
    failure_rates: Sequence[Symbolic]
    buffers: Sequence[Symbolic]
    slowest: int  # the first machine with the longest cycle time, counted from 0


def parameters_of(line: Line) -> Parameters:
    """Return one line's parameters."""
    times = cycle_times(line)
    failure_rates = [machine.failure_rate for machine in line.machines]
    return Parameters(line.cycle_time, times, failure_rates, line.buffers, times.index(max(times)))


class Flow(NamedTuple):
    """What two machines do at given efficiencies."""

    rate: Numbers  # PR
    blockage: Numbers  # the share of time that machine 1 waits
    starvation: Numbers  # and machine 2
    derivative1: Numbers  # ∂PR/∂e1
    derivative2: Numbers


class Contour(Protocol):
    """All (e1, e2) with PR = PR_r, as in (12). It counts its evaluations of PR."""

    least: float  # e1 must exceed this, by (14)
    most: float
    evaluations: int

    def at(self, e1: float) -> Pair:
        """Return e2(e1) and f(e1). Where no e2 is enough, f is infinite."""

    def balanced(self) -> Pair | None:
        """Return ē and f(ē), where the contour crosses e1 = e2, or None if it has no such point."""


Terms = tuple[Numbers, ...]
# From (z1, z2, terms, P1/P2, operations) to the changes in ln z1 and ln z2. Here z is the odds of
# e above those of (14). With None for P1/P2, z1 stays and only the contour is solved.
NewtonStep = Callable[[Numbers, Numbers, Terms, Numbers | None, Operations], Both]


class NewtonSystem(NamedTuple):
    """The optimality equations (12) and (19), as Newton's method needs them."""

    step: NewtonStep
    terms: Terms  # the first is the odds of (14)
    start: Both  # in z
    slides_from_start: bool = False  # whether the contour alone is best solved from there too


class Formula(Protocol):
    """The exact rate of two machines, for one line or for a batch of lines."""

    @property
    def speed(self) -> Numbers:
        """Return the slower machine's parts per cycle of the line."""

    @property
    def limits(self) -> Both | None:
        """Return the highest efficiencies, if machines can have them. None means (10): e < 1."""

    @property
    def wants_bound(self) -> int | None:
        """Return the machine, from 0, that can be best at an e = 1 which it cannot have."""

    def flow(self, e1: Numbers, e2: Numbers) -> Flow:
        """Return the rate, the waiting and the derivatives at these efficiencies."""

    def least(self, rate: Numbers) -> Both:
        """Return (14): the share of time that each machine must work, and so be up for."""

    def repair_rates(self, e1: Numbers, e2: Numbers, parameters: Parameters) -> Both:
        """Return the repair rates that give these efficiencies."""

    def mirrored(self) -> "Formula":
        """Return the formula of the reversed line."""

    def contour(self, rate: float) -> Contour:
        """Return one line's contour."""

    def newton(self, rate: Numbers, ratio: Numbers, highs: Both, on: Operations) -> NewtonSystem:
        """Return the equations for this rate and P1/P2."""


# Makes a made-up line and its rate, from uniform random numbers and the case's number.
Draw = Callable[[Iterator[float], int], tuple[Line, float]]
# Names a part of a Pyomo expression that is used several times.
Shared = Callable[[Symbolic], Symbolic]


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What every kind has."""

    name: str
    matches: Callable[[Traits], bool]
    suites: Mapping[str, Draw]

    def rate(self, line: Line, point: Point) -> float:
        """Return the production rate at these efficiencies."""
        raise NotImplementedError

    def reference_rate(self, line: Line, point: Point) -> float:
        """Return the rate as the referee finds it, at efficiencies from 0 to 1."""
        raise NotImplementedError

    def rates(self, line: Line) -> Callable[[Point], float]:
        """Return a function for the rates at many points that lie near one another."""
        return lambda point: self.rate(line, point)

    def bounds(self, line: Line) -> tuple[Point, Point]:
        """Return the lowest and the highest efficiencies that a solver may choose."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class ExactKind(Kind):
    """Two machines whose rate has a formula."""

    formula: Callable[[Parameters], Formula]
    algebra: Callable[[Parameters, Symbolic, Symbolic, Shared], Symbolic]  # the rate, for Pyomo
    # The rate by a route of its own, to 60 digits or more, at efficiencies from 0 to 1.
    precise_rate: Callable[[Line, Sequence[Decimal]], Decimal]
    rounding: float  # relative, and at least ten times the error that the tests allow the rate
    uniqueness: str  # a sentence on what is known of the optimum
    in_papers_terms: bool = False  # whether the paper's equation numbers apply

    def rate(self, line: Line, point: Point) -> float:
        return float(self.formula(parameters_of(line)).flow(*point).rate)

    def reference_rate(self, line: Line, point: Point) -> float:
        return float(self.precise_rate(line, [Decimal(e) for e in point]))

    def bounds(self, line: Line) -> tuple[Point, Point]:
        lows = tuple(machine.min_efficiency for machine in line.machines)
        return lows, (highest_efficiency(line, 0), highest_efficiency(line, 1))


@dataclass(frozen=True, kw_only=True)
class ApproximatedKind(Kind):
    """Lines whose rate is estimated by a network of pseudo-machines."""

    network: Callable[[Line, Parameters], Network]
    ceiling: float  # the efficiency at which a machine with no bound stops; the algebra needs e < 1
    has_doubtful_gradient: Callable[[Line], bool] = lambda _: False  # so that runs check it

    def estimate(self, line: Line) -> Estimate:
        """Return an object that works out this line's estimated rate and its derivatives."""
        return Estimate(self.network(line, parameters_of(line)))

    def rate(self, line: Line, point: Point) -> float:
        try:
            return self.estimate(line).rate(self.inside(line, point))
        except ArithmeticError as error:
            raise InputError(f"{error} at these efficiencies; use simulate") from None

    def reference_rate(self, line: Line, point: Point) -> float:
        """Return the estimate from a cold start, or NaN. No finer reference exists for it."""
        try:
            return self.rate(line, point) if min(point) > 0 else 0.0
        except InputError:
            return math.nan

    def rates(self, line: Line) -> Callable[[Point], float]:
        estimate = self.estimate(line)
        return lambda point: estimate.rate(self.inside(line, point))

    def inside(self, line: Line, point: Point) -> Point:
        """Put the ceiling in the place of each efficiency of 1 that the algebra cannot hold."""
        highs = self.bounds(line)[1]
        return tuple(high if e == 1 else e for e, high in zip(point, highs, strict=True))

    def bounds(self, line: Line) -> tuple[Point, Point]:
        lows = []
        highs = []
        for i, machine in enumerate(line.machines):
            high = highest_efficiency(line, i)
            if high == 1 and not never_fails(machine):
                high = max(self.ceiling, machine.min_efficiency)
            costs_nothing = power_when_idle(machine) == machine.down_power
            lows.append(high if costs_nothing or never_fails(machine) else machine.min_efficiency)
            highs.append(high)
        return tuple(lows), tuple(highs)


def log_uniform(share: float, low: float, high: float) -> float:
    """Turn a uniform number from (0, 1) into one whose logarithm is uniform between two ends."""
    return low * (high / low) ** share


def two_machines(power_ratio: float, lambda1: float, lambda2: float, places: int) -> Line:
    """Make the paper's line, with P2 = 1."""
    return Line([Machine(lambda1, power_ratio), Machine(lambda2, 1.0)], [places])
