"""The bottleneck: the machine whose speed moves the line's rate most."""

from collections.abc import Callable

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact, kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, cycle_times, with_machine, works_in_slots
from ecnlp.planning.runs import Runs
from ecnlp.simulation.result import Simulation

SPEED_UP = 0.05
_LESS_UP = 0.02
_CANDIDATES = 6  # that wait least; one that waits more than these is no bottleneck
_EVENTS = 3e5  # of each run


def bottleneck(line: Line, point: Point, run: Simulation | None = None) -> int:
    """Return the machine, from 0, that makes the line gain most by working 5% faster.

    Machines that work in slots share their speed. There it is the machine whose efficiency moves
    the rate most, as Li and Meerkov define it. A run at this point spares a long line most trials.
    """
    candidates = list(range(len(point)))
    if run:
        candidates = np.argsort(np.add(run.starved, run.blocked))[:_CANDIDATES].tolist()
    rate = rate_by(Runs(line, seed=0).paired(point, _EVENTS))
    if works_in_slots(line):  # an efficiency may have no room upwards, so the loss is measured
        return min(candidates, key=lambda i: rate(line, _less_up(point, i)))
    return max(candidates, key=lambda i: rate(sped_up(line, i, SPEED_UP), point))


def rate_by(simulated: Callable[[Line, Point], float]) -> Callable[[Line, Point], float]:
    """Return a function that gives a line's exact rate if it has one, and else the simulated."""

    def rate(line: Line, point: Point) -> float:
        if is_exact(line):
            return kind_of(line).rate(line, tuple(min(e, BELOW_ONE) for e in point))
        return simulated(line, point)

    return rate


def sped_up(line: Line, i: int, share: float) -> Line:
    """Return the line with machine i faster by this share."""
    return with_machine(line, i, cycle_time=cycle_times(line)[i] / (1 + share))


def _less_up(point: Point, i: int) -> Point:
    return (*point[:i], point[i] * (1 - _LESS_UP), *point[i + 1 :])
