"""The repair times that would reach a demand which is out of reach of those allowed."""

from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact
from ecnlp.lines.line import Line, cycle_times, highest_efficiency, repair_rates
from ecnlp.lines.machine import efficiency_at, never_fails
from ecnlp.lines.operation import Operation
from ecnlp.plant.advice import rounding
from ecnlp.plant.advice.rates import Rates
from ecnlp.plant.advice.terms import Terms

# Shares of the repair times allowed, from the longest down. Each is about 4% below the last.
_SHARES = np.geomspace(1, 1e-3, 170).tolist()
_LEAST_FOR_ONE = 0.25  # if one machine would need less than this share, all are asked to help
_MARGIN = 6e-3  # above the demand, so that a solve with these times can confirm it
_MAX_RUNS = 4


class Remedy(NamedTuple):
    """Faster repairs of some machines, and the efficiencies of all."""

    machines: tuple[int, ...]
    efficiencies: Point


def remedy_for(rates: Rates, highs: Point, terms: Terms) -> Remedy | None:
    """Try the machine that helps most, and then all alike. `highs` must be known to `rates`."""
    line = rates.line
    failing = tuple(i for i, machine in enumerate(line.machines) if not never_fails(machine))
    if not failing:
        return None
    best = max(failing, key=lambda i: rates.rate(Operation(_faster(line, highs, (i,), 0.5, terms))))
    for machines, least in (((best,), _LEAST_FOR_ONE), (failing, 0.0)):
        points = [_faster(line, highs, machines, s, terms) for s in _SHARES if s >= least]
        if point := _first_enough(rates, points):
            return Remedy(tuple(i for i in machines if point[i] > highs[i]), point)
    return None


def _first_enough(rates: Rates, points: list[Point]) -> Point | None:
    """Return the first of ever better points that makes the demand, as a run confirms."""
    aim = rates.demand * (1 if is_exact(rates.line) else 1 + _MARGIN)
    place = 0
    for _ in range(_MAX_RUNS):
        place = bisect_left(
            points, True, lo=place, key=lambda point: rates.rate(Operation(point)) >= aim
        )
        if place == len(points):
            break
        if rates.running(points[place]).surely_made >= (aim + rates.demand) / 2:
            return points[place]
        place += 1
    return None


def _faster(
    line: Line, point: Point, machines: tuple[int, ...], share: float, terms: Terms
) -> Point:
    """Shorten these machines' repairs to a share, in round times, as far as their kind allows."""
    free = replace(line, machines=[replace(m, max_efficiency=1.0) for m in line.machines])
    repairs = repair_rates(line, point)
    changes = {}
    for i in machines:
        mttr = rounding.rounded_down(share / repairs[i], terms.repair, digits=2)
        e = efficiency_at(line.machines[i], 1 / mttr, cycle_times(line)[i])
        changes[i] = min(e, highest_efficiency(free, i))
    return rounding.changed(point, changes)
