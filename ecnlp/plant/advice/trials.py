"""What a line does when a crew follows an operation just as it is worded.

A stop that is longer than today's repair is that repair and a fixed wait. Short runs on shared
random numbers compare operations, and a long run gives a plan its stated values.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.lines.line import Line, works_in_slots
from ecnlp.lines.operation import Operation, Power, power_of
from ecnlp.lines.sleep import Sleep, keeps_to_max_starts, whole_part_starts
from ecnlp.planning.options import Options
from ecnlp.planning.runs import MARGIN_PER_PRECISION, PRECISION, Runs, Stream
from ecnlp.plant.advice.rates import Running
from ecnlp.plant.advice.rounding import mttrs_at
from ecnlp.simulation.relaxation import in_periods, time_scales
from ecnlp.simulation.result import Means, Simulation
from ecnlp.simulation.run import MOST_EVENTS_IN_A_PERIOD

_EVENTS = 1.5e6  # over the machines, which is the length of a short run that never stops
_SHORTEST_RUN = 5e4
_LONGEST_RUN = 2.5e5
_SHORT_PERIODS = 384, 3072  # the least and the most, in a run of about `_LONGEST_RUN` events
_LONG_PERIODS = 24_000
_USUAL_CYCLES = 100  # in a period; with fewer, a long run has more periods
_LONG_EVENTS = 3e6  # at most, unless a precision asks for more
_SPARE_SERVICE = 3e-3  # which a short run must show, so that the long one bears it out
_ESTIMATE_ERRS = 0.02  # in the share of periods
_SPARE_RATE = 2e-3  # without which a shortfall would grow from period to period
_ROUNDING = 1e-9

Setting = tuple[int, float | Sleep]  # a machine, and its efficiency or its rule


class Followed(NamedTuple):
    """The long run of an operation."""

    operation: Operation
    power: Power[float]
    starts: Point
    running: Running | None = None  # if that run never stopped


def waits_at(line: Line, point: Point, today: Point) -> Point:
    """Return by how much each stop is longer than today's repair, or nothing if none is.

    Where today's is not known, or machines work in slots, the whole stop is one random repair.
    """
    if works_in_slots(line):
        return ()
    stops = zip(mttrs_at(line, point), mttrs_at(line, today), strict=True)
    waits = tuple(stop - repair if stop > repair else 0.0 for stop, repair in stops)
    return waits if any(waits) else ()


class Trials:
    """The `Outputs` of a line that only the simulator knows.

    With a `service` above 0 its runs go period by period, and else they never stop. Each setting is
    run once alone, and its effect is added to the nearest measured operation for an estimate.
    """

    def __init__(
        self, line: Line, demand: float, today: Point, base: Operation, options: Options
    ) -> None:
        """`base` is a left-on operation with no waits, which makes the demand."""
        self.line = line
        self.demand = demand
        self.service = 0.0
        self._today = today
        self._base = base
        self._runs = Runs(line, options.seed, options.precision)
        events = min(max(_EVENTS / len(line.machines), _SHORTEST_RUN), _LONGEST_RUN)
        # Of a full run. A sheet may hold many lines of two machines, and each must stay quick.
        self._share = 1 / 4 if len(today) == 2 else 1.0
        self._never_stopping = self._runs.short(base.efficiencies, events)
        self._by_period: dict[Operation, Means] = {}
        self._long: dict[Operation, Simulation] = {}
        self._measured: dict[Operation, frozenset[Setting]] = {}
        self._vouched: list[Operation] = []
        self._refuted: set[Operation] = set()
        self._caution = 0.0  # added to what is asked of a short run, after a long one has failed

        self.has_periods = False
        if base.period and not works_in_slots(line):
            scales = time_scales(line, base.efficiencies)
            cycles = base.period / line.cycle_time
            self.has_periods = scales.effort * cycles <= MOST_EVENTS_IN_A_PERIOD
            events = in_periods(line, scales, base.period).effort * cycles
            self._short_periods = float(np.clip(_LONGEST_RUN / events, *_SHORT_PERIODS))
            longer = (PRECISION / self._runs.precision) ** 2
            self._long_periods = max(longer, 0.25) * min(
                self._share * _LONG_PERIODS * max(_USUAL_CYCLES / cycles, 1), _LONG_EVENTS / events
            )

    def calibrate(self, base: Running | None) -> None:
        """Take in what the base makes and draws in the long run, or find that out."""
        base = base or self.running(self._base)
        self._never_stopping.calibrate(self._base, base.rate, base.power)

    def with_waits(self, operation: Operation) -> Operation:
        """Return the operation with its waits."""
        return operation._replace(waits=waits_at(self.line, operation.efficiencies, self._today))

    def in_periods(self, operation: Operation) -> Simulation:
        """Return the long run in which the line stops at its count."""
        if operation not in self._long:
            with_waits = self.with_waits(operation)
            self._long[operation] = self._runs.followed(with_waits, self.demand, self._long_periods)
        return self._long[operation]

    def periods_met(self, operation: Operation) -> float:
        """Return the share of periods that make their demand, or NaN if that is not known."""
        return float(self.in_periods(operation).periods_met or 0) if self.has_periods else math.nan

    def followed(self, operation: Operation) -> Followed:
        """Return an operation's values from its long run in periods."""
        run = self.in_periods(operation)
        return Followed(operation, Power(run.mean_power, run.running_share, math.nan), run.starts)

    def confirmed(self, propose: Callable[[], Operation | None]) -> Followed | None:
        """Give what `propose` gives a long run, until one keeps the demand and the service."""
        for followed, holds, shortfall in self._attempts(propose):
            rules = followed.operation.rules
            starts = whole_part_starts(self.line, rules, followed.starts)
            if holds and (not rules or keeps_to_max_starts(self.line, starts)):
                return followed
            self._refuted.add(followed.operation)
            self._caution += max(shortfall, 0.0) + _SPARE_SERVICE
        return None

    def running(self, operation: Operation) -> Running:
        """Return the line while it runs, from a run that never stops."""
        run = self._runs.run_of(self.with_waits(operation), self._share / 4)
        point = operation.efficiencies
        return Running(point, run.production_rate, run.mean_power, run, operation.rules)

    def spare_demand(self, operation: Operation) -> float:
        """Return the factor by which the demand could rise before the service is missed."""
        low = 0.5 * self.demand
        high = self._short(operation).rate
        offset = self._offset()
        for _ in range(7):
            middle = (low + high) / 2
            found = self._runs.by_period(self.with_waits(operation), middle, self._short_periods)
            if (found.periods_met or 0) + offset >= self.service + _SPARE_SERVICE:
                low = middle
            else:
                high = middle
        return low / self.demand

    def short_share(self, operation: Operation) -> float:
        """Return the share of periods that a short run meets, or 0 if its shortfall grows."""
        self.measure(operation)
        rate, _, met = self._values(operation)
        return met if rate > self.demand * (1 + _SPARE_RATE) else 0.0

    def short_power(self, operation: Operation) -> float:
        """Return the mean power by a short run, or by estimate, whether or not it is enough."""
        rate, power, _ = self._values(operation)
        return (
            power if self.service else power_of(self.line, operation, self.demand, rate, power).mean
        )

    def holds(self, operation: Operation) -> bool:
        """Tell by a short run whether the operation keeps the demand and the service."""
        self.measure(operation)
        return self.may_be_enough(operation)

    def surely_holds(self, operation: Operation) -> bool:
        """Tell that by the long run in periods. The service then also holds for any part of it."""
        keeps_up = self.in_periods(operation).running_share < 1 - _ROUNDING
        holds = keeps_up and self.periods_met(operation) >= self.service
        if holds:
            self._vouched.append(operation)
        return holds and operation not in self._refuted

    # The rest is as `Outputs` describes it.

    def rate(self, operation: Operation) -> float:
        return float(self._values(operation)[0])

    def power(self, operation: Operation) -> Power[float]:
        if not self.may_be_enough(operation):
            return Power(math.inf, 1.0, math.nan)
        share = min(self.demand / self.rate(operation), 1.0)
        return Power(float(self.short_power(operation)), share, math.nan)

    def starts(self, operation: Operation) -> Point:
        return self._short(operation).starts

    def may_be_enough(self, operation: Operation) -> bool:
        if operation in self._refuted:
            return False
        is_no_slower = min(np.subtract(operation.efficiencies, self._base.efficiencies)) >= 0
        base_holds = not self.service or self.periods_met(self._base) >= self.service
        if is_no_slower and base_holds and not operation.rules:
            return True
        rate, _, met = self._values(operation)
        if self.is_measured(operation):
            starts = whole_part_starts(self.line, operation.rules, self.starts(operation))
            if operation.rules and not keeps_to_max_starts(self.line, starts):
                return False
        else:
            met += _ESTIMATE_ERRS
        if any(_is_part_of(operation, whole) for whole in self._vouched):
            return True
        if not self.service:
            margin = MARGIN_PER_PRECISION * self._runs.precision / self._share**0.5
            return bool(rate >= self.demand * (1 + margin + self._caution))
        wanted = min(self.service + _SPARE_SERVICE + self._caution, 1.0)
        return bool(met >= wanted and rate > self.demand * (1 + _SPARE_RATE))

    def may_beat(self, estimated_saving: float, saving: float) -> bool:
        return True  # settings interact, so the sum of their effects can only rank the changes

    def is_measured(self, operation: Operation) -> bool:
        return self._key(operation) in self._measured

    def measure(self, operation: Operation) -> None:
        self._short(operation)

    def _attempts(
        self, propose: Callable[[], Operation | None]
    ) -> Iterator[tuple[Followed, bool, float]]:
        """Yield each long run, whether it holds, and by how much it falls short."""
        if self.service:
            for _ in range(3):
                if operation := propose():
                    followed = self.followed(operation)
                    shortfall = self.service - self.periods_met(operation)
                    yield followed, self.surely_holds(operation), shortfall
            return

        def propose_with_waits() -> Operation | None:
            operation = propose()
            return operation and self.with_waits(operation)

        runs = self._runs.shortened(self._share)
        for last, run, confirms in runs.confirming(
            Stream.CONFIRM_STEPS, self.demand, propose_with_waits
        ):
            running = Running(
                last.efficiencies, run.production_rate, run.mean_power, run, last.rules
            )
            power = power_of(self.line, last, self.demand, running.rate, running.power)
            followed = Followed(last._replace(waits=()), power, run.starts, running)
            yield followed, confirms, 1 - run.interval[0] / self.demand

    def _key(self, operation: Operation) -> Operation:
        return operation if self.service else operation.while_running()

    def _short(self, operation: Operation) -> Means:
        """Return a short run's means, with the rate while the line runs."""
        key = self._key(operation)
        if key not in self._measured:
            self._measured[key] = self._settings(operation)
        if not self.service:
            return self._never_stopping(self.with_waits(operation))
        if key not in self._by_period:
            found = self._runs.by_period(self.with_waits(key), self.demand, self._short_periods)
            self._by_period[key] = found._replace(rate=found.rate / found.running_share)
        return self._by_period[key]

    def _offset(self) -> float:
        """Return what the long run of the base adds to the short one's share of periods."""
        return self.periods_met(self._base) - (self._short(self._base).periods_met or 0)

    def _values(self, operation: Operation) -> Array:
        """Return the rate, the power and the share of periods: measured, or else estimated."""
        settings = self._settings(operation)
        if self.is_measured(operation) or len(settings) <= 1:
            found = self._short(operation)
            met = (found.periods_met or 0) + self._offset() if self.service else 1.0
            return np.array([found.rate, found.power, met])
        start = operation._replace(efficiencies=self._base.efficiencies, rules=())
        at_start = self._values(start)
        ending = self._key(operation).after_demand
        alike = [each for each in self._measured if each.after_demand is ending]
        nearest = min(alike, key=lambda each: len(self._measured[each] ^ settings))
        known = self._measured[nearest]
        values = self._values(
            operation._replace(efficiencies=nearest.efficiencies, rules=nearest.rules)
        )
        for setting in sorted(settings ^ known, key=repr):
            i, value = setting
            if isinstance(value, Sleep):
                alone = start.with_rule(i, value)
            else:
                alone = start.with_efficiency(i, value)
            values += (1 if setting in settings else -1) * (self._values(alone) - at_start)
        return values

    def _settings(self, operation: Operation) -> frozenset[Setting]:
        """Return the settings in which an operation differs from the base."""
        pairs = enumerate(zip(operation.efficiencies, self._base.efficiencies, strict=True))
        repairs = [(i, e) for i, (e, at_base) in pairs if e != at_base]
        rules = [(i, rule) for i, rule in enumerate(operation.rules) if rule]
        return frozenset([*repairs, *rules])


def _is_part_of(operation: Operation, whole: Operation) -> bool:
    """Tell whether an operation has no longer stop and no other rule than another has."""
    pairs = enumerate(zip(operation.efficiencies, whole.efficiencies, strict=True))
    return all(e >= least and operation.rule(i) in (None, whole.rule(i)) for i, (e, least) in pairs)
