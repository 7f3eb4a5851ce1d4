"""The simulation runs of one solve: their budget, their random numbers and their risk."""

import logging
from collections.abc import Callable, Iterator
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.lines.line import Line, label, parts_per_product, successors
from ecnlp.lines.operation import Operation
from ecnlp.lines.sleep import (
    Rules,
    Sleep,
    keeps_to_max_starts,
    places_downstream,
    places_upstream,
    whole_part_starts,
)
from ecnlp.simulation.relaxation import SETTLED, TimeScales, in_periods, time_scales
from ecnlp.simulation.result import WARM_UP, Means, Simulation, half_width
from ecnlp.simulation.run import REPLICATIONS, cycles_for, run_line, run_once
from ecnlp.solvers.solution import Solution, Status

PRECISION = 8e-4  # of a full run, unless it would take more than RUN_EVENTS
RUN_EVENTS = 6e6
RUN_EVENTS_IF_ASKED = 1e9  # where the user states a precision
# Shares of a full run's events. A ninth gives a third of its precision.
COARSE = 1 / 64
MEDIUM = 1 / 9
FULL = 1.0
# A confirming run errs at the lower end of its interval alone, so these risks add up to 1%.
CONFIDENCES = (0.99, 0.995, 0.995)
MARGIN_PER_PRECISION = 1.9  # a search aims this far above the demand, so that a run can confirm it

_log = logging.getLogger("ecnlp")


class Stream(Enum):
    """The numbers of the random streams, by their use.

    No two uses share a number, so a confirming run never sees the numbers that chose its point.
    """

    SEARCH = range(0, 1)
    CONFIRM = range(1, 4)
    CONFIRM_STOP = range(4, 5)
    GRADIENT = range(8, 12)
    TODAY = range(20, 21)
    PAIRED = range(21, 22)
    SHORT = range(22, 23)
    CAPACITY = range(24, 25)
    CONFIRM_SLEEP = range(25, 28)
    CONFIRM_STEPS = range(28, 31)
    CONFIRM_POINT = range(31, 32)
    SHORT_PERIODS = range(32, 33)
    PERIODS = range(33, 34)

    def seed(self, users_seed: int, attempt: int = 0) -> int:
        """Return an attempt's seed. Small ones are left to the user, so that a check is fresh."""
        return (users_seed << 8 | 128 + self.value[attempt]) << 32


class Attempt(NamedTuple):
    """A confirming run, and whether it surely makes the demand and keeps to every max_starts."""

    operation: Operation
    run: Simulation
    confirms: bool


class Unsolved(Exception):
    """Ends a search, with the solution that says why."""

    def __init__(self, status: Status, message: str, run: Simulation | None = None) -> None:
        self.solution = Solution(status, message, simulation=run)


class Runs:
    """Simulates one line at point after point. Runs of one stream share their random numbers."""

    def __init__(
        self, line: Line, seed: int, precision: float | None = None, run_events: float | None = None
    ) -> None:
        self.line = line
        self.precision = precision or PRECISION
        self.run_events = run_events or (RUN_EVENTS if precision is None else RUN_EVENTS_IF_ASKED)
        self._most_events = 2 * max(self.run_events, RUN_EVENTS)  # if a machine seldom stops
        self.spent = 0.0  # events
        self.last_events = 0.0
        self._seed = seed
        self._levels: Array | None = None

    def shortened(self, share: float) -> "Runs":
        """Return runs of their own, whose full length is a share of one of these."""
        return Runs(self.line, self._seed, self.precision / share**0.5, share * self.run_events)

    def run(self, point: Point, share: float, stream: Stream = Stream.SEARCH) -> Simulation:
        """Run for a share of a full run's events, or less if that reaches a like precision."""
        return self.run_of(Operation(point), share, stream)

    def run_of(
        self, operation: Operation, share: float, stream: Stream = Stream.TODAY
    ) -> Simulation:
        """Simulate an operation with rules or waits, for a share of a full run."""
        precision = self.precision / share**0.5
        return self._run(operation, share, stream.seed(self._seed), 0.99, precision)

    def followed(self, operation: Operation, demand: float, periods: float) -> Simulation:
        """Run for about so many periods, in each of which the line stops at its count."""
        line = self.line
        assert operation.period
        scales = time_scales(line, operation.efficiencies, operation.rules)
        scales = in_periods(line, scales, operation.period)
        cycles = periods / REPLICATIONS * scales.slot
        seed = Stream.PERIODS.seed(self._seed)
        return run_line(line, operation, scales, seed, 0.99, None, cycles, demand)

    def by_period(self, operation: Operation, demand: float, periods: float) -> Means:
        """Simulate period by period in one short replication, on other random numbers."""
        assert operation.period
        cycles = periods * operation.period / self.line.cycle_time
        return run_once(self.line, operation, Stream.SHORT_PERIODS.seed(self._seed), cycles, demand)

    def paired_means(
        self, operation: Operation, events: float
    ) -> Callable[[Line, Operation], Means]:
        """Return what `paired` does, for a line with rules or waits."""
        cycles = events / time_scales(self.line, operation.efficiencies, operation.rules).effort
        return partial(run_once, seed=Stream.PAIRED.seed(self._seed), cycles=cycles)

    def confirming(
        self,
        stream: Stream,
        demand: float,
        propose: Callable[[], Operation | None],
        highs: Point | None = None,
    ) -> Iterator[Attempt]:
        """Run what `propose` gives on fresh random numbers, until that confirms the demand.

        The chance that any attempt confirms an operation which misses the demand is at most 1%.
        There is no aiming above the upper bounds `highs`, so a later attempt there runs longer.
        """
        for number, confidence in enumerate(CONFIDENCES[: len(stream.value)]):
            operation = propose()
            if operation is None:
                return
            share = FULL
            precision = self.precision
            if number and operation.efficiencies == highs:
                share = 2 * FULL
                precision /= number + 1
            seed = stream.seed(self._seed, number)
            _log.info("confirming on fresh random numbers")
            run = self._run(operation, share, seed, confidence, precision)
            confirms = run.interval[0] >= demand
            if operation.rules:
                confirms = confirms and keeps_to_max_starts(self.line, run.starts)
            yield Attempt(operation, run, confirms)
            if confirms:
                return

    def rate_over(self, point: Point, cycles: float, stream: Stream, attempt: int = 0) -> float:
        """Return the rate of a run of a given length, as a difference of two runs needs."""
        seed = stream.seed(self._seed, attempt)
        return self._counted(
            Operation(point), self._scales(point), seed, 0.99, None, cycles
        ).production_rate

    def paired(self, point: Point, events: float) -> Callable[[Line, Point], float]:
        """Return a function for the rate of a variant of the line, on shared random numbers."""
        cycles = cycles_for(time_scales(self.line, point), events)

        def rate(variant: Line, efficiencies: Point) -> float:
            return Runs(variant, self._seed).rate_over(efficiencies, cycles, Stream.PAIRED)

        return rate

    def short(self, point: Point, events: float, whole_parts: bool = False) -> "ShortRuns":
        """Return runs of about so many events, for a search over many operations near a point."""
        cycles = events / time_scales(self.line, point, _middling_rules(self.line)).effort
        return ShortRuns(self.line, Stream.SHORT.seed(self._seed), cycles, whole_parts)

    def full_precision(self, run: Simulation) -> float:
        """Foretell from the last run what precision a full one reaches."""
        with_all_events = half_width(run) * min(self.last_events / self.run_events, 1) ** 0.5
        return max(self.precision, with_all_events)

    def _run(
        self, operation: Operation, share: float, seed: int, confidence: float, precision: float
    ) -> Simulation:
        point = operation.efficiencies
        scales = self._scales(point, operation.rules)
        limit = max(cycles_for(scales, share * self.run_events), self._settling(point, scales))
        run = self._counted(operation, scales, seed, confidence, precision, limit)
        # The next run starts from these levels, which spares a long line most of its warm-up.
        needs = np.array(parts_per_product(self.line))[successors(self.line)]
        self._levels = np.array(run.buffer_levels) / needs
        return run

    def _counted(
        self,
        operation: Operation,
        scales: TimeScales,
        seed: int,
        confidence: float,
        precision: float | None,
        limit: float,
    ) -> Simulation:
        line = self.line
        run = run_line(line, operation, scales, seed, confidence, precision, limit)
        self.last_events = run.duration / line.cycle_time * scales.effort
        self.spent += self.last_events
        return run

    def _scales(self, point: Point, rules: Rules = ()) -> TimeScales:
        scales = time_scales(self.line, point, rules)
        return scales if self._levels is None else scales._replace(levels=self._levels)

    def _settling(self, point: Point, scales: TimeScales) -> float:
        """Return the cycles in which each machine that matters fails often enough."""
        slowest_first = np.argsort(-scales.machines)
        time_lost = (1 - np.array(point))[slowest_first].cumsum()
        affordable = cycles_for(scales, self._most_events)
        # What the slowest machines lose can be left to the interval, which widens by as much.
        for ignored in (1e-4, 5e-3):
            if time_lost[-1] <= ignored:
                return 0.0
            machine = slowest_first[np.argmax(time_lost > ignored)]
            cycles = 1.05 * SETTLED * scales.machines[machine] / (1 - WARM_UP)
            if cycles <= affordable:
                return cycles
        raise Unsolved(
            Status.FAILED,
            f"the rate cannot be confirmed within the budget: {label(self.line, machine)} stops "
            "so seldom, and then for so long, that one run would take about "
            f"{cycles / cycles_for(scales, 1):.1g} events, against {self._most_events:.2g}. Give "
            "it a longest_mttr, or say that it never fails, or state a precision to allow more",
        )


class ShortRuns:
    """Runs of one length on shared random numbers. They err alike, so one long run corrects all.

    With `whole_parts`, their starts are raised to those that a line of whole parts may have.
    """

    def __init__(self, line: Line, seed: int, cycles: float, whole_parts: bool) -> None:
        self._whole_parts = whole_parts
        self.line = line
        self.known: dict[Operation, Means] = {}
        self._seed = seed
        self.cycles = cycles
        self._rate_factor = 1.0
        self._power_factor = 1.0

    def __call__(self, operation: Operation) -> Means:
        """Return what the line does while it runs."""
        operation = operation.while_running()
        if operation not in self.known:
            found = run_once(self.line, operation, self._seed, self.cycles)
            if self._whole_parts:
                found = found._replace(
                    starts=whole_part_starts(self.line, operation.rules, found.starts)
                )
            self.known[operation] = found
        found = self.known[operation]
        rate = found.rate * self._rate_factor
        return found._replace(rate=rate, power=found.power * self._power_factor)

    def calibrate(self, operation: Operation, rate: float, power: float) -> None:
        """Scale all runs, so that this operation has this rate and power."""
        found = self(operation)
        if found.rate:
            self._rate_factor *= rate / found.rate
        if found.power:
            self._power_factor *= power / found.power


def _middling_rules(line: Line) -> Rules:
    """Return rules that cause a typical number of starts."""
    return tuple(
        None
        if machine.startup_time is None
        else Sleep(places_downstream(line, i) // 2, places_upstream(line, i) // 2 + 1)
        for i, machine in enumerate(line.machines)
    )
