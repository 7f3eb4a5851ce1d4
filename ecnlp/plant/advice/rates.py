"""What one line makes at the points that the advice considers, for as few runs as will do."""

import math
from functools import cache

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.line import Line, mean_power
from ecnlp.lines.operation import Operation, Power, power_of
from ecnlp.planning.options import Options
from ecnlp.planning.runs import FULL
from ecnlp.plant.results.today import Running, running_at

_RUN = FULL / 4  # its precision of about 0.16% in the rate gives a step's saving to about 0.1%
_NEAR = 0.004  # the sum of the differences in e, over which the estimate errs by less than a run
_ROUNDING = 1e-9
_UNDERRATED = 3.0  # the approximation can underrate what one machine saves by about this factor


class Rates:
    """The `Outputs` of a line that never sleeps.

    Its rates are exact, or else estimates that the nearest simulated point corrects.
    """

    def __init__(self, line: Line, demand: float, options: Options) -> None:
        self.line = line
        self.demand = demand
        self._options = options
        self._known: dict[Point, Running] = {}
        self._enough: list[Point] = []  # the points that surely make the demand
        self._estimate = cache(kind_of(line).rates(line))

    def add(self, running: Running) -> None:
        """Take in a point whose rate was found elsewhere."""
        self._known[running.efficiencies] = running

    def vouch_for(self, point: Point) -> None:
        """Note that a point is confirmed to make the demand, and so is every point above it."""
        self._enough.append(point)

    def may_beat(self, estimated_saving: float, saving: float) -> bool:
        """Tell whether a change with this estimated saving may really save more than `saving`."""
        return _UNDERRATED * estimated_saving > saving

    def is_measured(self, operation: Operation) -> bool:
        """Tell whether the rate is more than an estimate."""
        return operation.efficiencies in self._known

    def measure(self, operation: Operation) -> Running:
        """Return the line while it runs."""
        return self.running(operation.efficiencies)

    def starts(self, operation: Operation) -> Point:
        """Return no starts, as no machine sleeps."""
        return ()

    def power(self, operation: Operation) -> Power[float]:
        """Return the power over all the time, which is infinite where the rate is not known."""
        rate = self.rate(operation)
        if not rate > 0:
            return Power(math.inf, math.nan, math.nan)
        return power_of(self.line, operation, self.demand, rate)

    def rate(self, operation: Operation) -> float:
        """Return the best estimate of the rate that takes no run. It is NaN if there is none."""
        point = operation.efficiencies
        if point in self._known or is_exact(self.line):
            return self.running(point).rate
        nearest = self._nearest(point)
        try:
            return nearest.rate * self._estimate(point) / self._estimate(nearest.efficiencies)
        except ArithmeticError:  # the approximation does not converge there
            return math.nan

    def may_be_enough(self, operation: Operation) -> bool:
        """Tell whether the point makes the demand: surely if it is known, and else by estimate."""
        point = operation.efficiencies
        if self._is_above_enough(point):
            return True
        if known := self._known.get(point):
            return known.surely_made >= self.demand * (1 - _ROUNDING)
        return self.rate(operation) >= self.demand * (1 - _ROUNDING)

    def running(self, point: Point) -> Running:
        """Return the line at this point, by a run if it takes one."""
        if point not in self._known:
            self._known[point] = self._close_to_known(point) or running_at(
                self.line, point, self._options.seed, self._options.precision, _RUN
            )
        return self._known[point]

    def _close_to_known(self, point: Point) -> Running | None:
        """Carry a run over to a point that only rounding has raised."""
        if is_exact(self.line) or not self._is_above_enough(point):
            return None
        nearest = self._nearest(point)
        rate = self.rate(Operation(point))
        if _distance(point, nearest.efficiencies) > _NEAR or math.isnan(rate):
            return None
        return Running(point, rate, mean_power(self.line, point, rate), nearest.run)

    def _is_above_enough(self, point: Point) -> bool:
        """Use that a shorter repair never lowers the rate."""
        return any(np.all(np.subtract(point, other) >= 0) for other in self._enough)

    def _nearest(self, point: Point) -> Running:
        return self._known[min(self._known, key=lambda other: _distance(point, other))]


def _distance(one: Point, other: Point) -> float:
    return float(np.abs(np.subtract(one, other)).sum())
