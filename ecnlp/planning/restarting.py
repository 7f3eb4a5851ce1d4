"""Stopping when the restart costs something, once in each period."""

from collections.abc import Callable
from dataclasses import replace

from ecnlp.lines.line import Line, off_power
from ecnlp.lines.machine import power_when_idle
from ecnlp.lines.restarts import over_a_period, rests
from ecnlp.solvers.solution import Solution, Status


def solve(line: Line, period: float, solved: Callable[[Line, bool], Solution]) -> Solution:
    """Return the better of stopping and staying on. `solved` takes a line, and if it may stop.

    A restart's cost hardly depends on the rate, so the best rate is found without it. A machine
    that had better stay on then gets its idle power as its off power, and the rate is found again.
    """
    stopped = solved(line, True)
    if stopped.status != Status.OPTIMAL or stopped.running_share == 1:
        return stopped
    candidates = [_charged(line, line, stopped, period), solved(line, False)]
    resting = zip(line.machines, rests(line, stopped.running_share, period), strict=True)
    machines = [
        replace(m, off_power=power_when_idle(m)) if rest.stays_on else m for m, rest in resting
    ]
    if (partly_on := replace(line, machines=machines)) != line:
        candidates.append(_charged(line, partly_on, solved(partly_on, True), period))
    found = (each for each in candidates if each.status == Status.OPTIMAL)
    return min(found, key=lambda each: each.mean_power)


def _charged(line: Line, solved_as: Line, solution: Solution, period: float) -> Solution:
    share = solution.running_share
    while_running = (solution.mean_power - (1 - share) * off_power(solved_as)) / share
    power = over_a_period(line, while_running, share, period)
    energy = power * line.cycle_time / solution.production_rate
    return replace(solution, mean_power=power, energy_per_part=energy)
