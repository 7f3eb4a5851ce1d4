"""What it costs to switch a line off once in each period, and to have it ready for the next.

The line stands for the time L. Each machine draws the lesser of its idle power throughout, and its
off power followed by a start that ends with L.
"""

import math
from typing import NamedTuple

from ecnlp.lines.line import Line
from ecnlp.lines.machine import Machine, power_when_idle, power_when_off, power_when_starting

_HALVINGS = 50


class Rest(NamedTuple):
    """What one machine does while its line stands."""

    power: float  # its mean
    stays_on: bool = False
    start: float = 0.0  # how long before the end it is started


def rests(line: Line, share: float, period: float) -> list[Rest]:
    """Return each machine's rest, if the line runs for this share. A NaN period costs nothing."""
    return [_rest(machine, (1 - share) * period) for machine in line.machines]


def over_a_period(line: Line, running_power: float, share: float, period: float) -> float:
    """Return the mean power of a line that runs for a share of each period, and then stands."""
    resting = zip(line.machines, rests(line, share, period), strict=True)
    return share * running_power + (1 - share) * sum(m.count * rest.power for m, rest in resting)


def _rest(machine: Machine, standing: float) -> Rest:
    off = power_when_off(machine)
    if not machine.startup_time or math.isnan(standing):
        return Rest(off)
    left_on = Rest(power_when_idle(machine), stays_on=True)
    start = _start_within(machine, standing)
    if start >= standing:
        return left_on
    restarted = Rest(off + (power_when_starting(machine) - off) * start / standing, start=start)
    return restarted if restarted.power < left_on.power else left_on


def _start_within(machine: Machine, standing: float) -> float:
    """Return the length of the start that follows a sleep for the rest of this time."""
    cold = machine.startup_time or 0.0
    if machine.cooling_time is None:
        return cold
    low = 0.0
    high = min(cold, standing)
    for _ in range(_HALVINGS):
        start = (low + high) / 2
        if start < -cold * math.expm1(-(standing - start) / machine.cooling_time):
            low = start
        else:
            high = start
    return high
