"""The points of an energy curve whose machines may sleep.

Rules cannot be interpolated, but time can be shared. A rate between two points is made by running
each for part of the time, and its power is then exactly the chord's.
"""

import logging
from collections.abc import Container
from contextlib import suppress

import numpy as np

from ecnlp.lines.line import Line
from ecnlp.lines.operation import AfterDemand, Operation
from ecnlp.planning.curve_points import CurvePoint, undominated
from ecnlp.planning.options import Options
from ecnlp.planning.runs import Runs, Stream, Unsolved
from ecnlp.planning.sleep.search import SWEEPS
from ecnlp.planning.sleep.solving import SleepPlanner
from ecnlp.simulation.result import Simulation
from ecnlp.solvers.approximated import has_a_choice
from ecnlp.solvers.driver import solve_unconfirmed
from ecnlp.solvers.solution import Solution

# The rates that get a search, as shares of the way down from the top, where the curve bends most.
_SEARCHED = (0.0, 0.03, 0.08, 0.17, 0.32, 0.6, 1.0)
_BELOW_THE_TOP = 0.992  # of the most that the line makes; no higher rate gets a search
_WIDE_STEP = 0.15  # from one rate to the next, relatively, after which a search takes every sweep
# Below this share of the top, long repairs make a run noisy. It then aims at this precision, within
# so many events.
_LOW_RATE = 0.7
_LOW_PRECISION = 3e-3
_LOW_EVENTS = 1.3e8
_FAR_BEYOND = 7e-3
_MOST_FURTHER_POINTS = 4
_WORTH_A_POINT = 4e-3  # of the power, by which it must lie below a chord

_log = logging.getLogger("ecnlp")


class SleepingPoints:
    """Finds points from the highest rate down, so that each search starts from the one before."""

    def __init__(self, line: Line, options: Options) -> None:
        self._line = line
        self._planner = SleepPlanner(line, options)
        self._runs = self._planner.runs
        precision = max(self._runs.precision, _LOW_PRECISION)
        self._longer_runs = Runs(line, options.seed, precision, _LOW_EVENTS)
        self._most = self._planner.short(self._planner.start).rate
        self._points: dict[Operation, CurvePoint | None] = {}
        self._confirm(self._planner.start.while_running())
        (top,) = self._points.values()
        assert top
        self.top = top

    def between(self, start: float, end: float, asked: Container[object]) -> list[CurvePoint]:
        """Return confirmed points by rising rate, with the top among them unless it is beaten.

        A rate that the user has `asked` for gets a point just above it. The others stand where
        their searches land.
        """
        planner = self._planner
        highest = max(min(end, _BELOW_THE_TOP * self.top.rate), start)
        rates = np.unique(np.interp(_SEARCHED, (0, 1), (highest, start)))[::-1].tolist()
        for number, rate in enumerate(rates):
            _log.info("point %d of %d", number + 1, len(rates))
            if rate < _LOW_RATE * self.top.rate:
                planner.runs = self._longer_runs
                planner.precision = max(planner.precision, planner.runs.precision)
            is_wide = number > 0 and rate < (1 - _WIDE_STEP) * rates[number - 1]
            with suppress(Unsolved):  # a rate that cannot be confirmed gets no point
                planner.aim_at(rate, self._awake(rate))
                if number == 0:
                    planner.search.run(AfterDemand.RUNS_ON)
                else:
                    planner.search.refine(AfterDemand.RUNS_ON, SWEEPS if is_wide else SWEEPS[1:])
                best = planner.search.best()
                if best is None or best.while_running() in self._points:
                    continue
                if rate in asked:
                    self._reach(rate)
                else:
                    self._confirm(best.while_running())
        for _ in range(_MOST_FURTHER_POINTS):
            if further := self._furthest_below_a_chord(start, end):
                self._confirm(further)
        return self._curve()

    def _reach(self, rate: float) -> None:
        """Confirm a rate. If the short runs have led far beyond it, correct them and try again."""
        planner = self._planner
        operation, run = planner.confirmed()
        self._add(operation, run)
        if run.production_rate > (1 + _FAR_BEYOND) * rate:
            planner.short.calibrate(operation, run.production_rate, run.mean_power)
            planner.search.refine(AfterDemand.RUNS_ON, SWEEPS[-1:])
            if planner.search.best() != operation:
                self._add(*planner.confirmed())

    def _awake(self, rate: float) -> Solution | None:
        return solve_unconfirmed(self._line, rate, "auto") if has_a_choice(self._line) else None

    def _furthest_below_a_chord(self, start: float, end: float) -> Operation | None:
        """Choose among all that the searches have tried, by the short runs' values."""
        short = self._planner.short
        corners = [Operation(point.efficiencies, point.rules) for point in self._curve()]
        rates, powers = np.array(sorted(short(corner)[:2] for corner in corners)).T

        def gain(operation: Operation) -> float:
            rate, power = short(operation)[:2]
            is_wanted = start < rate < end and operation not in self._points
            return 1 - power / np.interp(rate, rates, powers) if is_wanted and power else 0.0

        best = max(self._planner.search.tried(), key=gain)
        return best if gain(best) > _WORTH_A_POINT else None

    def _confirm(self, operation: Operation) -> None:
        """Run an operation on fresh random numbers. It is left out if it starts too often."""
        is_low = self._planner.short(operation).rate < _LOW_RATE * self._most
        runs = self._longer_runs if is_low else self._runs
        attempt = next(runs.confirming(Stream.CONFIRM_POINT, 0.0, lambda: operation))
        self._points[operation] = None
        if attempt.confirms:
            self._add(operation, attempt.run)

    def _add(self, operation: Operation, run: Simulation) -> None:
        low, high = run.interval
        point = CurvePoint(low, run.mean_power, operation.efficiencies, high - low)
        self._points[operation.while_running()] = point._replace(rules=operation.rules)

    def _curve(self) -> list[CurvePoint]:
        return undominated([point for point in self._points.values() if point])
