"""A line that may run faster than its demand D, and be switched off once that is made.

At the rate r it runs for the share D / r of the time. With z*(r) the least power at that rate, and
z0 the power when it is off,

    least mean power = z0 + D min over r ≥ D of h(r),        h(r) = (z*(r) - z0) / r.

That is the tangent to the energy curve from (0, z0). h can have several minima, at either end of
the rates or between them. A line that draws no more than z0 while it runs is never stopped.
"""

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Numbers
from ecnlp.kinds.special import ALL_BUT_PERFECT
from ecnlp.lines.line import Line, off_power
from ecnlp.solvers import batch, bounds, exact
from ecnlp.solvers.problem import Problem, problem_of, rows_of
from ecnlp.solvers.protocol import Outcome, Solver
from ecnlp.solvers.solution import Callback, Solution, Status

NO_BOUND = (
    "a machine should be repaired as fast as possible, and has no bound (shortest_mttr or "
    "max_efficiency), so its e is all but 1"
)
# The rates to try, as shares of the way down from the most that the line makes. The curve bends
# most near its top.
_EXACT_GRID = np.concatenate([np.linspace(1, 0.025, 40), np.geomspace(0.0125, 1e-6, 14)])
_HALVINGS = 24
_ROWS_AT_A_TIME = 256


class Best(NamedTuple):
    """For each row, the best rate to run at, and whether that is at a corner of the bounds."""

    rate: Array
    at_lows: Array
    at_highs: Array


class Stopped(NamedTuple):
    """A batch's optima while its lines run, and their figures over all the time."""

    optima: batch.Optima
    running_share: Numbers
    mean_power: Array
    marginal_power: Array


@np.errstate(all="ignore")  # a row that overflows is not called solved
def optima(group: batch.Group) -> Stopped:
    """Solve a batch of exact lines that may stop."""
    problem = attainable(group.problem)
    demand = np.asarray(problem.rate)
    is_out_of_reach = np.asarray(bounds.out_of_reach(problem))
    best = best_rates(problem, group.off_power)
    found = batch.optima(problem._replace(rate=np.where(best.at_lows, demand, best.rate)))
    e1 = np.where(best.at_highs, problem.highs[0], found.e1)
    e2 = np.where(best.at_highs, problem.highs[1], found.e2)
    flow = problem.formula.flow(e1, e2)
    while_running = problem.mean_power(e1, e2, flow.rate)
    stops = best.rate > demand
    share = np.where(stops, demand / flow.rate, 1.0)
    marginal = np.where(stops, (while_running - group.off_power) / flow.rate, found.marginal_power)
    is_solved = (found.is_solved | best.at_highs) & ~is_out_of_reach
    found = found._replace(
        e1=e1, e2=e2, flow=flow, is_solved=is_solved, is_out_of_reach=is_out_of_reach
    )
    return Stopped(found, share, share * while_running + (1 - share) * group.off_power, marginal)


def attainable(problem: Problem) -> Problem:
    """Put all but 1 in the place of an upper bound of 1 that a machine cannot have."""
    if problem.formula.limits:
        return problem
    high1, high2 = problem.highs
    low1, low2 = problem.lows
    high1 = np.maximum(np.minimum(high1, ALL_BUT_PERFECT), low1)
    return problem._replace(highs=(high1, np.maximum(np.minimum(high2, ALL_BUT_PERFECT), low2)))


def best_rates(problem: Problem, off: Numbers) -> Best:
    """Minimise h for each row of an `attainable` problem, whose rate is the demand."""
    size = np.size(problem.rate)
    parts = [
        _best_rates(*rows_of((problem, off), slice(first, first + _ROWS_AT_A_TIME)))
        for first in range(0, size, _ROWS_AT_A_TIME)
    ]
    return Best(*map(np.concatenate, zip(*parts, strict=True)))


@np.errstate(all="ignore")  # a rate at which Newton fails is only a candidate less
def _best_rates(problem: Problem, off: Numbers) -> Best:
    demand = np.asarray(problem.rate)
    is_slack = np.asarray(bounds.is_slack(problem))
    lowest = problem.formula.flow(*np.broadcast_arrays(*problem.lows, demand)[:2]).rate
    highs = np.broadcast_arrays(*problem.highs, demand)[:2]
    top = np.asarray(problem.formula.flow(*highs).rate)
    bottom = np.where(is_slack, lowest, demand)

    def h_and_slope(rows: Array, rates: Array) -> Array:
        """Return the rates, h, and a number with the sign of its slope."""
        found = batch.optima(rows_of(problem, rows)._replace(rate=rates))
        h = np.where(found.is_solved, (found.mean_power - rows_of(off, rows)) / rates, np.inf)
        return np.array([rates, h, found.marginal_power - h])

    rates = bottom[:, None] + (top - bottom)[:, None] * (1 - _EXACT_GRID)
    rates[:, 0] *= 1 + 1e-12 * is_slack  # just above the corner, where the slope is the curve's
    owners = np.repeat(np.arange(len(demand)), len(_EXACT_GRID))
    grid = h_and_slope(owners, rates.ravel()).reshape(3, *rates.shape)
    best_place = grid[1].argmin(axis=1)
    best_rate, best_h, _ = grid[:, np.arange(len(demand)), best_place]

    # Halve every cell that must hold a minimum.
    rows, cells = np.nonzero(_holds_a_minimum(grid[:, :, :-1], grid[:, :, 1:]))
    left = grid[:, rows, cells]
    right = grid[:, rows, cells + 1]
    for _ in range(_HALVINGS if len(rows) else 0):
        middle = h_and_slope(rows, (left[0] + right[0]) / 2)
        is_left = _holds_a_minimum(left, middle)
        right = np.where(is_left, middle, right)
        left = np.where(is_left, left, middle)
    for row, (rate, h, _) in zip([*rows, *rows], np.hstack([left, right]).T, strict=True):
        if h < best_h[row]:
            best_h[row] = h
            best_rate[row] = rate

    at_highs = (problem.mean_power(highs[0], highs[1], top) - off) / top < best_h
    at_lows = is_slack & (best_rate == rates[:, 0]) & ~at_highs
    best_rate = np.where(at_highs, top, np.where(at_lows, bottom, best_rate))
    stays_on = is_slack & (problem.mean_power(*problem.lows, lowest) <= off)
    return Best(np.where(stays_on, demand, best_rate), at_lows & ~stays_on, at_highs & ~stays_on)


def _holds_a_minimum(left: Array, right: Array) -> Array:
    """Tell whether h falls into a cell from an end that is no higher than the other."""
    _, h_left, slope_left = left
    _, h_right, slope_right = right
    return ((slope_left < 0) & (h_right >= h_left)) | ((slope_right > 0) & (h_left >= h_right))


def over_all_time(line: Line, running: Solution, share: float) -> Solution:
    """Average the figures of a running line over all the time, of which it runs this share."""
    off = off_power(line)
    power = share * running.mean_power + (1 - share) * off
    rate = share * running.production_rate
    return replace(
        running,
        mean_power=power,
        production_rate=rate,
        energy_per_part=power * line.cycle_time / rate,
        marginal_power=(running.mean_power - off) / running.production_rate,
        running_share=share,
        is_slack=False,
    )


def solve_exact(
    name: str, solver: Solver, line: Line, demand: float, callback: Callback | None
) -> Solution:
    """Find the best rate by `newton`, and then its efficiencies by the solver that was chosen."""
    began = perf_counter()
    problem = attainable(problem_of(line, demand))
    if bounds.out_of_reach(problem):
        return exact.solve(name, solver, line, demand, callback)
    best = best_rates(problem._replace(rate=np.array([demand])), off_power(line))
    rate = float(best.rate[0])
    if best.at_lows[0] or best.at_highs[0]:
        corner = problem.highs if best.at_highs[0] else problem.lows
        outcome = Outcome(tuple(map(float, corner)), solver_status="a corner of the bounds")
        running = exact.solution_at(problem._replace(rate=rate), line, outcome, name, 0.0)
    else:
        machines = list(line.machines)
        if (i := problem.formula.wants_bound) is not None:
            machines[i] = replace(machines[i], max_efficiency=float(problem.highs[i]))
        running = exact.solve(name, solver, replace(line, machines=machines), rate, callback)
    if running.status != Status.OPTIMAL:
        return running
    running = replace(running, seconds=perf_counter() - began - running.build_seconds)
    if ALL_BUT_PERFECT in running.efficiencies:
        running = replace(running, message=NO_BOUND)
    if rate <= demand:
        return running
    return over_all_time(line, running, demand / running.production_rate)
