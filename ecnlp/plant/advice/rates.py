"""What one line makes at the repair times that the advice considers, for as few runs as will do."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact, kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, cycle_times, highest_efficiency, mean_power, repair_rates
from ecnlp.lines.machine import efficiency_at, never_fails
from ecnlp.lines.operation import Operation, Power, power_of
from ecnlp.lines.sleep import Rules
from ecnlp.planning.options import Options
from ecnlp.planning.runs import FULL, Runs, Stream, Unsolved
from ecnlp.plant.advice import rounding
from ecnlp.plant.advice.terms import Terms
from ecnlp.simulation.result import Simulation


class Running(NamedTuple):
    """A line while it runs. If its rate is simulated, `run` has the interval."""

    efficiencies: Point
    rate: float
    power: float
    run: Simulation | None = None
    rules: Rules = ()

    @property
    def surely_made(self) -> float:
        """Return the rate, or the lower end of its interval."""
        return self.run.interval[0] if self.run else self.rate


def running_at(
    line: Line, point: Point, seed: int, precision: float | None = None, share: float = FULL
) -> Running:
    """Work the line out exactly, or simulate it. Raise ValueError if that cannot be done."""
    if is_exact(line):
        rate = kind_of(line).rate(line, tuple(min(e, BELOW_ONE) for e in point))
        return Running(point, rate, mean_power(line, point, rate))
    try:
        run = Runs(line, seed, precision).run(point, share, Stream.TODAY)
    except Unsolved as ending:
        raise ValueError(ending.solution.message) from None
    return Running(point, run.production_rate, mean_power(line, point, run.production_rate), run)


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


# Shares of the repair times allowed, from the longest down. Each is about 4% below the last.
_SHARES = np.geomspace(1, 1e-3, 170).tolist()
_LEAST_FOR_ONE = 0.25  # if one machine would need less than this share, all are asked to help
_MARGIN = 6e-3  # above the demand, so that a solve with these times can confirm it
_MAX_RUNS = 4


class Remedy(NamedTuple):
    """Faster repairs of some machines, and the efficiencies of all."""

    machines: tuple[int, ...]
    efficiencies: Point


def remedy_for(rates: Rates, highs: Point, terms: Terms) -> Remedy | None:
    """Try the machine that helps most, and then all alike. `highs` must be known to `rates`."""
    line = rates.line
    failing = tuple(i for i, machine in enumerate(line.machines) if not never_fails(machine))
    if not failing:
        return None
    best = max(failing, key=lambda i: rates.rate(Operation(_faster(line, highs, (i,), 0.5, terms))))
    for machines, least in (((best,), _LEAST_FOR_ONE), (failing, 0.0)):
        points = [_faster(line, highs, machines, s, terms) for s in _SHARES if s >= least]
        if point := _first_enough(rates, points):
            return Remedy(tuple(i for i in machines if point[i] > highs[i]), point)
    return None


def _first_enough(rates: Rates, points: list[Point]) -> Point | None:
    """Return the first of ever better points that makes the demand, as a run confirms."""
    aim = rates.demand * (1 if is_exact(rates.line) else 1 + _MARGIN)
    place = 0
    for _ in range(_MAX_RUNS):
        place = bisect_left(
            points, True, lo=place, key=lambda point: rates.rate(Operation(point)) >= aim
        )
        if place == len(points):
            break
        if rates.running(points[place]).surely_made >= (aim + rates.demand) / 2:
            return points[place]
        place += 1
    return None


def _faster(
    line: Line, point: Point, machines: tuple[int, ...], share: float, terms: Terms
) -> Point:
    """Shorten these machines' repairs to a share, in round times, as far as their kind allows."""
    free = replace(line, machines=[replace(m, max_efficiency=1.0) for m in line.machines])
    repairs = repair_rates(line, point)
    changes = {}
    for i in machines:
        mttr = rounding.rounded_down(share / repairs[i], terms.repair, digits=2)
        e = efficiency_at(line.machines[i], 1 / mttr, cycle_times(line)[i])
        changes[i] = min(e, highest_efficiency(free, i))
    return rounding.changed(point, changes)
