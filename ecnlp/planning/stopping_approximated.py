"""Stopping for a line with no exact formula: the minimum of M, as `stopping` defines it.

The curve is sampled more closely wherever M could still fall below the best point so far.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ecnlp.arrays import Array
from ecnlp.kinds import approximated_kind
from ecnlp.lines.line import Line
from ecnlp.lines.operation import Operation, Standstill, over_all_time, switched_off
from ecnlp.planning import confirmed, curve_points, stopping
from ecnlp.planning.curve_points import CurvePoint, Source
from ecnlp.planning.options import Options
from ecnlp.planning.runs import MEDIUM, Stream, Unsolved
from ecnlp.solvers import approximated
from ecnlp.solvers.approximated import Approximation
from ecnlp.solvers.protocol import BREAKDOWNS
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Solution, Status

# By what share of the power a segment must be able to beat the best point, to be halved.
_WORTH_A_SOLVE = 1e-4
_WORTH_A_RUN = 2e-3
_MOST_POINTS = 12
_CLEAR_GAIN = 0.03  # more than the corrections of a line that stays on can make up


def solve_unconfirmed(line: Line, demand: float, options: Options) -> Solution:
    """Find the best rate of the approximation alone."""
    name, solver = solver_for(line, options.solver)
    standstill = switched_off(line, options.period)
    always_on = approximated.solve(name, solver, line, demand, options.callback)
    if always_on.status != Status.OPTIMAL:
        return always_on
    first = CurvePoint(always_on.production_rate, always_on.mean_power, always_on.efficiencies)
    try:
        source = curve_points.estimated_points(Approximation(name, solver, line), options.callback)
        points = _along_the_curve(
            standstill, demand, source, [first, *source([math.inf])], _WORTH_A_SOLVE
        )
    except BREAKDOWNS:
        return always_on
    best = points[_mean_powers(standstill, demand, points).argmin()]
    running = best.found or always_on
    power = over_all_time(standstill, demand, best.rate, running.mean_power)
    stopped = stopping.stopped(line, running, power)
    if stopped.mean_power >= always_on.mean_power * (1 - 1e-7):
        return always_on
    remarks = approximated.remarks(line, stopped)
    return replace(stopped, message="; ".join([approximated.UNCONFIRMED, *remarks]))


def solve(line: Line, demand: float, options: Options) -> Solution:
    """Find the best rate by simulation, and confirm that the line makes its demand."""
    finish = partial(_confirmed_stop, switched_off(line, options.period))
    return confirmed.solve(line, demand, options, finish)[0]


def _confirmed_stop(standstill: Standstill, search: confirmed.Search) -> Solution:
    """Choose the rate from short runs along the curve, and confirm it."""
    demand = search.rate
    rough = search.for_rate(0.0, search.runs.shortened(MEDIUM))
    source = curve_points.simulated_points(rough, with_gradient=False)
    tops = list(source([math.inf]))
    if not tops or tops[0].rate <= search.aim:
        return search.confirmed()
    points = _along_the_curve(standstill, demand, source, [*source([demand]), *tops], _WORTH_A_RUN)
    powers = _mean_powers(standstill, demand, points)
    best = points[powers.argmin()]
    staying_on = points[0].power if len(points) > 1 else 0.0  # one point tells nothing of that
    is_at_demand = best is points[0] and best.efficiencies not in (
        rough.model.lows,
        rough.model.highs,
    )
    if is_at_demand or best.rate <= search.aim:
        return search.confirmed()

    stopped = _confirmed_at(standstill, search, best)
    if stopped is None:
        return search.confirmed()
    if stopped.mean_power < (1 - _CLEAR_GAIN) * staying_on:
        return stopped
    try:
        return min(search.confirmed(), stopped, key=lambda solution: solution.mean_power)
    except Unsolved:
        return stopped


def _confirmed_at(
    standstill: Standstill, search: confirmed.Search, best: CurvePoint
) -> Solution | None:
    """Run at this point for the share that surely makes the demand. Return None if none does."""
    line = search.line
    own = search.for_rate(best.rate, search.runs.shortened(1.0))
    found = best.found
    assert found
    is_corner = best.efficiencies in (own.model.lows, own.model.highs)
    if approximated_kind(line).has_doubtful_gradient(line) and not is_corner:
        with suppress(Unsolved):  # then the point that is already in hand stands
            found = own.corrected().found
    # The share of running time follows from the interval's lower end, so one run always confirms.
    operation = Operation(found.efficiencies)
    (attempt,) = own.runs.confirming(Stream.CONFIRM_STOP, search.rate, lambda: operation)
    if not attempt.confirms:
        return None
    running = own.solution(confirmed.Round(found, attempt.run))
    power = over_all_time(standstill, search.rate, attempt.run.interval[0], running.mean_power)
    stopped = stopping.stopped(line, running, power)
    remarks = approximated.remarks(line, stopped)
    return replace(stopped, message="; ".join([confirmed.MEANING, *remarks]))


def _along_the_curve(
    standstill: Standstill, demand: float, source: Source, ends: list[CurvePoint], worth: float
) -> list[CurvePoint]:
    def most_promising(points: list[CurvePoint]) -> Array:
        powers = _mean_powers(standstill, demand, points)
        shares = demand / np.array([point.rate for point in points[:-1]])
        least = np.minimum(powers[:-1], powers[1:]) - shares * curve_points.chord_errors(points)
        return (least == least.min()) & (least < (1 - worth) * powers.min())

    return curve_points.sampled(source, ends, most_promising, _MOST_POINTS)


def _mean_powers(standstill: Standstill, demand: float, points: list[CurvePoint]) -> Array:
    """Return the mean power over all the time, if the line runs at each point and then stops."""
    rates, powers = np.array([point[:2] for point in points]).T
    return over_all_time(standstill, demand, rates, powers).mean
