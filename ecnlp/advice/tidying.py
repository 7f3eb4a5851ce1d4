"""From an optimum to advice that people can follow: few changes, and round times."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact, kind_of
from ecnlp.line import Line, cycle_times, mean_power, repair_rates, weights
from ecnlp.machine import efficiency_at

SHARE_OF_GAIN = 0.05  # that leaving machines alone may cost
ROUNDING_LOSS = 1e-3  # of the power, that times of two digits may cost
_LEAST_LOSS = 5e-4  # of the power, that it may always cost
_MOST_LOSS = 2e-3
_SAME = 1e-6  # efficiencies this close are the same


def noticeable(line: Line) -> float:
    """Return the least share of the power that counts as a saving. Simulation blurs less."""
    return 5e-4 if is_exact(line) else 1.5e-3


def allowed_loss(best_power: float, todays_power: float) -> float:
    """Return the power that may be given up for fewer changes."""
    gain = 0.0 if math.isnan(todays_power) else todays_power - best_power
    return min(max(SHARE_OF_GAIN * gain, _LEAST_LOSS * best_power), _MOST_LOSS * best_power)


def changed(point: Point, changes: Mapping[int, float]) -> Point:
    """Return the point with other efficiencies for some machines."""
    return tuple(changes.get(i, e) for i, e in enumerate(point))


def to_leave_alone(
    best: Point, today: Point, power_at: Callable[[Point], float], allowed: float
) -> list[int]:
    """Choose machines to keep today's repair times, the cheapest first, within a total loss."""
    most = power_at(best) + allowed

    def power_with(machines: list[int]) -> float:
        try:
            return power_at(changed(best, {i: today[i] for i in machines}))
        except ArithmeticError:  # the approximation does not settle there
            return math.inf

    powers = {i: power_with([i]) for i, e in enumerate(today) if abs(e - best[i]) > _SAME}
    alone: list[int] = []
    for i in sorted(powers, key=powers.__getitem__):
        if powers[i] <= most and power_with([*alone, i]) <= most:
            alone.append(i)
    return alone


def pinned(line: Line, machines: list[int], today: Point) -> Line:
    """Return the line with these machines held at today's efficiencies."""
    held = list(line.machines)
    for i in machines:
        low = min(today[i], 1 - _SAME)
        held[i] = replace(held[i], min_efficiency=low, max_efficiency=today[i])
    return replace(line, machines=held)


def rounded(line: Line, point: Point, today: Point, time_unit: float) -> Point:
    """Round each repair time down to two digits, or to three where that would cost too much.

    A shorter repair never lowers the rate, so a confirmed one still holds.
    """
    lows, highs = kind_of(line).bounds(line)
    power_left = ROUNDING_LOSS * mean_power(line, point, 0.0)
    found = []
    for i, (machine, e, repair_rate) in enumerate(
        zip(line.machines, point, repair_rates(line, point), strict=True)
    ):
        special = [other for other in (today[i], lows[i], highs[i]) if abs(other - e) <= _SAME]
        if special:
            found.append(special[0])
            continue
        for digits in (2, 3):
            mttr = _rounded_down(1 / repair_rate / time_unit, digits) * time_unit
            new = min(efficiency_at(machine, 1 / mttr, cycle_times(line)[i]), highs[i])
            loss = weights(line)[i] * (new - e)
            if loss <= power_left:
                break
        power_left -= loss
        found.append(new)
    return tuple(found)


def _rounded_down(value: float, digits: int) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return math.floor(value / step + 1e-9) * step
