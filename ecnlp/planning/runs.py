"""The simulations of one solve, within a budget of events."""

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.lines.line import Line, label, parts_per_product, successors
from ecnlp.lines.sleep import Rules
from ecnlp.simulation.batches import WARM_UP
from ecnlp.simulation.relaxation import SETTLED, TimeScales, time_scales
from ecnlp.simulation.result import Simulation, half_width
from ecnlp.simulation.run import cycles_for, run_line
from ecnlp.solvers.solution import Solution, Status

PRECISION = 8e-4  # of a full run, unless it would take more than RUN_EVENTS
RUN_EVENTS = 6e6
RUN_EVENTS_IF_ASKED = 1e9  # where the user states a precision
# Shares of a full run's events. A ninth gives a third of its precision.
COARSE = 1 / 64
MEDIUM = 1 / 9
FULL = 1.0
_PAIRED_STREAM = 21


def stream_seed(seed: int, stream: int) -> int:
    """Return a stream's seed. Small ones are left to the user, so that a check is fresh."""
    return (seed << 8 | 128 + stream) << 32


class Unsolved(Exception):
    """Ends a search, with the solution that says why."""

    def __init__(self, status: Status, message: str, run: Simulation | None = None) -> None:
        self.solution = Solution(status, message, simulation=run)


class Trials:
    """Runs one line at point after point. Runs of one stream share their random numbers."""

    def __init__(
        self, line: Line, seed: int, precision: float | None, run_events: float | None = None
    ) -> None:
        self.line = line
        self.precision = precision or PRECISION
        self.run_events = run_events or (RUN_EVENTS if precision is None else RUN_EVENTS_IF_ASKED)
        self._most_events = 2 * max(self.run_events, RUN_EVENTS)  # if a machine seldom stops
        self.spent = 0.0  # events
        self.last_events = 0.0
        self._seed = seed
        self._levels: Array | None = None

    def shortened(self, share: float) -> "Trials":
        """Return trials of their own, whose full run is a share of one of these."""
        return Trials(self.line, self._seed, self.precision / share**0.5, share * self.run_events)

    def run(
        self,
        point: Point,
        share: float,
        stream: int = 0,
        confidence: float = 0.99,
        precision: float | None = None,
        rules: Rules = (),
    ) -> Simulation:
        """Run for a share of a full run's events, or less if that reaches a like precision."""
        scales = self._scales(point, rules)
        limit = max(cycles_for(scales, share * self.run_events), self._settling(point, scales))
        precision = precision or self.precision / share**0.5
        run = self._counted(point, scales, stream, confidence, precision, limit, rules)
        # The next run starts from these levels, which spares a long line most of its warm-up.
        needs = np.array(parts_per_product(self.line))[successors(self.line)]
        self._levels = np.array(run.buffer_levels) / needs
        return run

    def rate_over(self, point: Point, cycles: float, stream: int) -> float:
        """Return the rate of a run of a given length, as a difference of two runs needs."""
        return self._counted(point, self._scales(point), stream, 0.99, None, cycles).production_rate

    def full_precision(self, run: Simulation) -> float:
        """Foretell from the last run what precision a full one reaches."""
        with_all_events = half_width(run) * min(self.last_events / self.run_events, 1) ** 0.5
        return max(self.precision, with_all_events)

    def _counted(
        self,
        point: Point,
        scales: TimeScales,
        stream: int,
        confidence: float,
        precision: float | None,
        limit: float,
        rules: Rules = (),
    ) -> Simulation:
        line = self.line
        seed = stream_seed(self._seed, stream)
        run = run_line(
            line, point, scales, seed, confidence, precision, limit, line.failures, rules
        )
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
            f"the rate cannot be confirmed within the budget: {label(self.line, machine)} stops so "
            f"seldom, and then for so long, that one run would take about "
            f"{cycles / cycles_for(scales, 1):.1g} events, against {self._most_events:.2g}. Give "
            "it a longest_mttr, or say that it never fails, or state a precision to allow more",
        )


class Paired:
    """Runs of one length on the same random numbers, for a line and for variants of it."""

    def __init__(self, line: Line, point: Point, seed: int, events: float) -> None:
        self._seed = seed
        self._cycles = cycles_for(time_scales(line, point), events)

    def rate(self, line: Line, point: Point) -> float:
        """Return a variant's rate."""
        return Trials(line, self._seed, None).rate_over(point, self._cycles, _PAIRED_STREAM)
