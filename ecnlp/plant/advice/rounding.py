"""From an optimum to times that people can follow."""

import math
from collections.abc import Mapping

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.lines.line import Line, cycle_times, mean_power, repair_rates, weights
from ecnlp.lines.machine import efficiency_at
from ecnlp.plant.advice.terms import Terms
from ecnlp.plant.tables.units import Scale

ROUNDING_LOSS = 1e-3  # of the power, that times of two digits may cost
_SAME = 1e-6  # efficiencies this close are the same


def changed(point: Point, changes: Mapping[int, float]) -> Point:
    """Return the point with other efficiencies for some machines."""
    return tuple(changes.get(i, e) for i, e in enumerate(point))


def mttrs_at(line: Line, point: Point) -> Point:
    """Return the mean repair times of these efficiencies. A lower bound of 0 has no end."""
    return tuple(1 / rate if rate else math.inf for rate in repair_rates(line, point))


def rounded(line: Line, point: Point, today: Point, terms: Terms, stops: bool) -> Point:
    """Round what a crew is told down to two digits, or to three where that would cost too much.

    That is a mean repair time, or the wait after each repair where a stop is to be longer. A
    shorter stop never lowers the rate, so a confirmed one still holds. On a line that `stops`, the
    output gained is not wasted, so two digits cost next to nothing.
    """
    lows, highs = kind_of(line).bounds(line)
    power_left = math.inf if stops else ROUNDING_LOSS * mean_power(line, point, 0.0)
    todays_mttrs = mttrs_at(line, today)
    found = []
    for i, (machine, e, mttr) in enumerate(
        zip(line.machines, point, mttrs_at(line, point), strict=True)
    ):
        is_a_wait = e < today[i] and machine.distribution != "bernoulli"
        kept = (today[i], highs[i]) if is_a_wait else (today[i], highs[i], lows[i])
        if same := [other for other in kept if abs(other - e) <= _SAME]:
            found.append(same[0])
            continue
        fixed = todays_mttrs[i] if is_a_wait else 0.0
        unit = terms.unit_for(mttr - fixed) if is_a_wait else terms.repair
        for digits in (2, 3):
            shorter = fixed + rounded_down(mttr - fixed, unit, digits)
            new = max(min(efficiency_at(machine, 1 / shorter, cycle_times(line)[i]), highs[i]), e)
            loss = weights(line)[i] * (new - e)
            if loss <= power_left:
                break
        power_left -= loss
        found.append(new)
    return tuple(found)


def rounded_down(time: float, unit: Scale, digits: int) -> float:
    """Round a time down to so many digits in a unit. A solver's last digits do not count."""
    value = time / unit.factor
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return math.floor(value / step + 1e-3) * step * unit.factor
