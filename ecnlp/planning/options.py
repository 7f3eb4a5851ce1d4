"""The options of one solve."""

import math
from typing import NamedTuple, Self

from ecnlp.arrays import Point
from ecnlp.errors import InputError, fraction, positive, whole
from ecnlp.lines.line import Line
from ecnlp.lines.operation import AfterDemand, Operation
from ecnlp.solvers.solution import Callback


class Options(NamedTuple):
    """How to solve. Each field is the argument of `solve` with the same name."""

    solver: str = "auto"
    callback: Callback | None = None
    confirm: bool = True
    seed: int = 0
    may_stop: bool = False
    precision: float | None = None
    may_sleep: bool = False
    period: float | None = None

    def checked(self, simulates: bool = True) -> Self:
        """Refuse what makes no sense. The seed matters only to a solve that `simulates`."""
        if self.may_sleep and not self.confirm:
            raise InputError("may_sleep needs the simulator, so it cannot go with confirm=False")
        options = self
        if self.precision is not None:
            options = options._replace(precision=fraction("precision", self.precision))
        if self.period not in (None, math.inf):
            options = options._replace(period=positive("period", self.period))
        if simulates:
            options = options._replace(seed=whole("seed", self.seed, least=0))
        return options

    def for_line(self, line: Line) -> Self:
        """Refuse to let a line with start-up times stop for free, unless the period is endless."""
        if self.may_stop and self.period is None and any(m.startup_time for m in line.machines):
            raise InputError(
                "the line has start-up times, so may_stop needs the period in which it restarts "
                'once, as in period=480 or --period "8 h"; period=math.inf makes restarts free'
            )
        return self._replace(period=None) if self.period == math.inf else self

    def operation(self, efficiencies: Point) -> Operation:
        """Return how a line with these efficiencies is operated, if no machine sleeps."""
        after_demand = AfterDemand.SWITCHES_OFF if self.may_stop else AfterDemand.RUNS_ON
        return Operation(efficiencies, (), after_demand, self.period)
