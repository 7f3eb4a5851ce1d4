"""One way to sample a line's least power over its rates, for `energy_curve` and for stopping.

A source gives points of the curve: exact ones, the approximation's, or simulated ones with the
corrections of `solve`. `sampled` halves the segments that its caller finds too rough.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.lines.line import mean_power
from ecnlp.lines.sleep import Rules
from ecnlp.planning.confirmed import Search
from ecnlp.planning.runs import FULL, Unsolved
from ecnlp.solvers import batch, bounds
from ecnlp.solvers.approximated import Approximation
from ecnlp.solvers.problem import Problem
from ecnlp.solvers.protocol import BREAKDOWNS
from ecnlp.solvers.solution import Callback, Solution, Status


class CurvePoint(NamedTuple):
    """An optimum, at a rate that it surely makes."""

    rate: float
    power: float
    efficiencies: Point
    doubt: float = 0.0  # how much more it may really make
    found: Solution | None = None  # by the approximation
    rules: Rules = ()


# It takes rates, of which infinity stands for the upper bounds. A rate that fails gets no point,
# and one that the lower bounds exceed gets theirs.
Source = Callable[[list[float]], Iterable[CurvePoint]]


def exact_points(problem: Problem) -> Source:
    """Return the source of an exact line, whose problem must be `attainable`."""
    top = float(bounds.highest_rate(problem))
    highs = float(problem.highs[0]), float(problem.highs[1])

    def points(rates: list[float]) -> Iterator[CurvePoint]:
        found = batch.optima(problem._replace(rate=np.minimum(rates, top)))
        for k, rate in enumerate(rates):
            if rate >= top:
                yield CurvePoint(top, float(problem.mean_power(*highs, top)), highs)
            elif found.is_solved[k]:
                made = float(np.asarray(found.flow.rate)[k]) if found.is_slack[k] else rate
                point = float(found.e1[k]), float(found.e2[k])
                yield CurvePoint(made, float(found.mean_power[k]), point)

    return points


def estimated_points(model: Approximation, callback: Callback | None) -> Source:
    """Return the source of an approximation's own optima."""

    def points(rates: list[float]) -> Iterator[CurvePoint]:
        for found in (model.solve(rate, callback) for rate in rates):
            if found.status == Status.OPTIMAL:
                yield CurvePoint(
                    found.production_rate, found.mean_power, found.efficiencies, 0, found
                )

    return points


def simulated_points(search: Search, with_gradient: bool) -> Source:
    """Return the source whose every point is a search of its own, at the precision of this one."""

    def points(rates: list[float]) -> Iterator[CurvePoint]:
        for rate in rates:
            if rate == np.inf:
                last = search.tried(search.top().found, FULL)
            else:
                try:
                    last = search.for_rate(rate).corrected(with_gradient)
                except (Unsolved, *BREAKDOWNS):
                    continue
            point = last.found.efficiencies
            low, high = last.run.interval
            if low > 0:
                power = mean_power(search.line, point, low)
                yield CurvePoint(low, power, point, high - low, last.found)

    return points


def sampled(
    source: Source,
    points: list[CurvePoint],
    to_halve: Callable[[list[CurvePoint]], Array],
    most: int,
) -> list[CurvePoint]:
    """Add points to these, until no segment is left to halve or the source has been asked enough.

    `to_halve` tells, for each segment between the points so far, whether it is too rough.
    """
    asked: set[float] = set()
    points = undominated(points)
    while len(points) > 1:
        rates = np.array([point.rate for point in points])
        middles = ((rates[:-1] + rates[1:]) / 2)[to_halve(points)].tolist()
        middles = [rate for rate in middles if rate not in asked][: most - len(asked)]
        if not middles:
            break
        asked.update(middles)
        points = undominated([*points, *source(middles)])
    return points


def chord_errors(points: list[CurvePoint]) -> Array:
    """Return how far the curve may lie from each chord, by how the chords turn at its ends.

    Where it turns one way, the curve lies in the triangle that the neighbouring chords enclose,
    and a smooth one reaches a quarter of its height. Half is taken. At its top the curve may turn
    straight up, so the last segment takes all.
    """
    widths = np.diff([point.rate for point in points])
    rises = np.diff([point.power for point in points])
    if len(widths) < 2:
        return rises
    turns = np.diff(rises / widths)
    before = np.append(turns[0], turns)
    after = np.append(turns, turns[-1])
    one_way = np.abs(before * after) / np.maximum(np.abs(before + after), 1e-300) / 2
    both_ways = np.maximum(np.abs(before), np.abs(after)) / 4
    heights = np.where(before * after > 0, one_way, both_ways)
    heights[-1] = abs(turns[-1])
    return np.minimum(heights * widths, rises)  # since the curve rises


def undominated(points: list[CurvePoint]) -> list[CurvePoint]:
    """Sort by rate, and drop repetitions and each point that another beats on both counts."""
    distinct = {(point.efficiencies, point.rules): point for point in reversed(points)}.values()
    kept: list[CurvePoint] = []
    for point in sorted(distinct, key=lambda each: (-each.rate, each.power)):
        if not kept or (point.power < kept[-1].power and point.rate < kept[-1].rate):
            kept.append(point)
    return kept[::-1]
