"""An exact line that may run faster than its demand D, and be switched off once that is made.

With z*(r) the least power at the rate r, the mean power M(r) is that of `lines.operation`. It is
minimised over r ≥ D. If restarts are free and the line draws z0 while it is off, then

    M(r) = z0 + D (z*(r) - z0) / r,

whose minimum is where the tangent from (0, z0) touches the energy curve. M can have several minima,
at either end of the rates or between them. A line that draws less by running on is never stopped.
"""

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Numbers
from ecnlp.kinds.special import ALL_BUT_PERFECT
from ecnlp.lines.line import Line, with_machine
from ecnlp.lines.operation import (
    Power,
    Standstill,
    over_all_time,
    rates_that_allow_a_restart,
    switched_off,
)
from ecnlp.planning.options import Options
from ecnlp.solvers import batch, bounds, exact
from ecnlp.solvers.problem import Problem, problem_of, rows_of
from ecnlp.solvers.protocol import Outcome
from ecnlp.solvers.registry import solver_for
from ecnlp.solvers.solution import Solution, Status

NO_BOUND = (
    "a machine should be repaired as fast as possible, and has no bound (shortest_mttr or "
    "max_efficiency), so its e is all but 1"
)
# The rates to try, as shares of the way down from the most that the line makes. The curve bends
# most near its top.
_EXACT_GRID = np.concatenate([np.linspace(1, 0.025, 40), np.geomspace(0.0125, 1e-6, 14)])
_HALVINGS = 24
_ROWS_AT_A_TIME = 256
# The rate is kept this far above one at which a start just fits, as solvers meet a rate to 1e-8.
_ROOM_FOR_A_START = 1e-7


class BestRates(NamedTuple):
    """For each row, the best rate to run at, and what holds it there."""

    rate: Array
    at_lows: Array
    at_highs: Array
    at_restart: Array  # whether the standstill is just long enough for some machine's start


class Stopped(NamedTuple):
    """A batch's optima while its lines run, and their values over all the time."""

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
    standstill = Standstill(group.off_power)
    best = best_rates(problem, standstill)
    found = batch.optima(problem._replace(rate=np.where(best.at_lows, demand, best.rate)))
    e1 = np.where(best.at_highs, problem.highs[0], found.e1)
    e2 = np.where(best.at_highs, problem.highs[1], found.e2)
    flow = problem.formula.flow(e1, e2)
    while_running = problem.mean_power(e1, e2, flow.rate)
    stops = best.rate > demand
    power = over_all_time(standstill, np.where(stops, demand, flow.rate), flow.rate, while_running)
    marginal = np.where(stops, power.marginal, found.marginal_power)
    is_solved = (found.is_solved | best.at_highs) & ~is_out_of_reach
    found = found._replace(
        e1=e1, e2=e2, flow=flow, is_solved=is_solved, is_out_of_reach=is_out_of_reach
    )
    return Stopped(found, power.running_share, power.mean, marginal)


def attainable(problem: Problem) -> Problem:
    """Replace an open upper bound of 1 by 1 - 1e-9."""
    if problem.formula.limits:
        return problem
    high1, high2 = problem.highs
    low1, low2 = problem.lows
    high1 = np.maximum(np.minimum(high1, ALL_BUT_PERFECT), low1)
    return problem._replace(highs=(high1, np.maximum(np.minimum(high2, ALL_BUT_PERFECT), low2)))


def best_rates(problem: Problem, standstill: Standstill) -> BestRates:
    """Minimise M for each row of an `attainable` problem, whose rate is the demand."""
    size = np.size(problem.rate)
    parts = [
        _best_rates(*rows_of((problem, standstill), slice(first, first + _ROWS_AT_A_TIME)))
        for first in range(0, size, _ROWS_AT_A_TIME)
    ]
    return BestRates(*map(np.concatenate, zip(*parts, strict=True)))


@np.errstate(all="ignore")  # a rate at which Newton fails is only a candidate less
def _best_rates(problem: Problem, standstill: Standstill) -> BestRates:
    demand = np.asarray(problem.rate)
    is_slack = np.asarray(bounds.is_slack(problem))
    lowest = problem.formula.flow(*np.broadcast_arrays(*problem.lows, demand)[:2]).rate
    highs = np.broadcast_arrays(*problem.highs, demand)[:2]
    top = np.asarray(problem.formula.flow(*highs).rate)
    bottom = np.where(is_slack, lowest, demand)

    def sampled(rows: Array, rates: Array) -> Array:
        """Return the rates, M, and a number with the sign of its derivative."""
        found = batch.optima(rows_of(problem, rows)._replace(rate=rates))
        power = over_all_time(rows_of(standstill, rows), demand[rows], rates, found.mean_power)
        mean = np.where(found.is_solved, power.mean, np.inf)
        derivative = np.where(found.is_solved, found.marginal_power - power.marginal, -np.inf)
        return np.array([rates, mean, derivative])

    rates = bottom[:, None] + (top - bottom)[:, None] * (1 - _EXACT_GRID)
    rates[:, 0] *= 1 + 1e-12 * is_slack  # just above the corner, which has two derivatives
    first_rates = rates[:, 0]
    restarts = rates_that_allow_a_restart(standstill, demand * (1 + _ROOM_FOR_A_START))
    if restarts:
        within = [np.clip(rate, first_rates, rates[:, -1]) for rate in restarts]
        rates = np.sort(np.column_stack([rates, *within]), axis=1)
    owners = np.repeat(np.arange(len(demand)), rates.shape[1])
    grid = sampled(owners, rates.ravel()).reshape(3, *rates.shape)
    best_place = grid[1].argmin(axis=1)
    best_rate, least, _ = grid[:, np.arange(len(demand)), best_place]

    # Halve every cell that must hold a minimum.
    rows, cells = np.nonzero(_holds_a_minimum(grid[:, :, :-1], grid[:, :, 1:]))
    left = grid[:, rows, cells]
    right = grid[:, rows, cells + 1]
    for _ in range(_HALVINGS if len(rows) else 0):
        middle = sampled(rows, (left[0] + right[0]) / 2)
        is_left = _holds_a_minimum(left, middle)
        right = np.where(is_left, middle, right)
        left = np.where(is_left, left, middle)
    for row, (rate, mean, _) in zip([*rows, *rows], np.hstack([left, right]).T, strict=True):
        if mean < least[row]:
            least[row] = mean
            best_rate[row] = rate

    at_top = over_all_time(standstill, demand, top, problem.mean_power(highs[0], highs[1], top))
    at_highs = at_top.mean < least
    at_lows = is_slack & (best_rate == first_rates) & ~at_highs
    at_restart = np.zeros(len(demand), dtype=bool)
    for rate in restarts:
        is_here = (np.abs(best_rate / rate - 1) < 2 * _ROOM_FOR_A_START) & ~at_highs & ~at_lows
        best_rate = np.where(is_here, rate, best_rate)
        at_restart |= is_here
    best_rate = np.where(at_highs, top, np.where(at_lows, bottom, best_rate))
    running_on = problem.mean_power(*problem.lows, lowest)
    stops = ~(is_slack & (running_on <= np.fmin(least, at_top.mean)))
    return BestRates(
        np.where(stops, best_rate, demand), at_lows & stops, at_highs & stops, at_restart & stops
    )


def _holds_a_minimum(left: Array, right: Array) -> Array:
    """Tell whether M falls into a cell from an end that is no higher than the other."""
    _, mean_left, derivative_left = left
    _, mean_right, derivative_right = right
    falls_from_left = (derivative_left < 0) & (mean_right >= mean_left)
    return falls_from_left | ((derivative_right > 0) & (mean_left >= mean_right))


def stopped(line: Line, running: Solution, power: Power[float] | Power[Array]) -> Solution:
    """Turn the solution of a line while it runs into its means over all the time."""
    rate = float(power.running_share * running.production_rate)
    return replace(
        running,
        mean_power=float(power.mean),
        production_rate=rate,
        energy_per_part=float(power.mean) * line.cycle_time / rate,
        marginal_power=float(power.marginal),
        running_share=float(power.running_share),
        is_slack=False,
    )


def solve(line: Line, demand: float, options: Options) -> Solution:
    """Find the best rate by `newton`, and then its efficiencies by the solver that was chosen."""
    name, solver = solver_for(line, options.solver)
    began = perf_counter()
    problem = attainable(problem_of(line, demand))
    if bounds.out_of_reach(problem):
        return exact.solve(name, solver, line, demand, options.callback)
    standstill = switched_off(line, options.period)
    best = best_rates(problem._replace(rate=np.array([demand])), standstill)
    rate = float(best.rate[0])
    if best.at_lows[0] or best.at_highs[0]:
        corner = problem.highs if best.at_highs[0] else problem.lows
        outcome = Outcome(tuple(map(float, corner)), solver_status="a corner of the bounds")
        running = exact.solution_at(problem._replace(rate=rate), line, outcome, name, 0.0)
    else:
        bounded = line
        if (i := problem.formula.wants_bound) is not None:
            bounded = with_machine(line, i, max_efficiency=float(problem.highs[i]))
        running = exact.solve(name, solver, bounded, rate, options.callback)
    if running.status != Status.OPTIMAL:
        return running
    running = replace(running, seconds=perf_counter() - began - running.build_seconds)
    if ALL_BUT_PERFECT in running.efficiencies:
        running = replace(running, message=NO_BOUND)
    if rate <= demand:
        return running
    power = over_all_time(standstill, demand, running.production_rate, running.mean_power)
    if best.at_restart[0]:  # more demand must then come from a higher rate, in the same time
        power = power._replace(marginal=np.asarray(running.marginal_power))
    return stopped(line, running, power)
