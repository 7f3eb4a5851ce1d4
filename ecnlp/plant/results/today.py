"""What a line makes and draws at given repair times, such as today's."""

import math
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact, kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, cycle_times, mean_power
from ecnlp.lines.machine import efficiency_at, never_fails
from ecnlp.lines.sleep import Rules
from ecnlp.planning.runs import FULL, Runs, Stream, Unsolved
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


def efficiencies_for(line: Line, mttrs: Point) -> Point:
    """Return the efficiencies that mean repair times give. An unknown one is NaN."""
    point = []
    for machine, mttr, slot in zip(line.machines, mttrs, cycle_times(line), strict=True):
        if never_fails(machine):
            point.append(1.0)
        elif math.isnan(mttr):
            point.append(math.nan)
        else:
            if machine.distribution == "geometric":  # a repair takes at least one slot
                mttr = max(mttr, slot)
            point.append(efficiency_at(machine, 1 / mttr if mttr else math.inf, slot))
    return tuple(point)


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
