"""The `newton` method for many exact lines at once, with no `Line` made for any."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Array, Numbers
from ecnlp.kinds import kind_with
from ecnlp.kinds.protocol import ExactKind, Flow, Parameters
from ecnlp.kinds.special import ALL_BUT_PERFECT
from ecnlp.lines.line import Traits
from ecnlp.solvers import bounds, newton
from ecnlp.solvers.problem import Problem, rows_of
from ecnlp.solvers.protocol import RATE_TOLERANCE


class MachineColumns(NamedTuple):
    """One machine of each line, with the fields of `Machine`. NaN stands for None."""

    failure_rate: Numbers
    power: Numbers
    idle_power: Numbers
    min_efficiency: Numbers
    max_efficiency: Numbers
    cycle_time: Numbers
    down_power: Numbers
    off_power: Numbers


class Pairs(NamedTuple):
    """Lines of two machines, in columns. A single number stands for a whole column."""

    rate: Array
    cycle_time: Numbers
    buffer: Array
    machines: tuple[MachineColumns, MachineColumns]


class Group(NamedTuple):
    """The rows of some pairs that share one formula."""

    rows: Array | slice
    problem: Problem
    parameters: Parameters
    off_power: Numbers


class Optima(NamedTuple):
    """What Newton's method found for each row of a problem."""

    e1: Array
    e2: Array
    flow: Flow
    mean_power: Array
    marginal_power: Array
    steps: Array
    is_slack: Array
    is_out_of_reach: Array
    is_solved: Array  # the other rows need the single solver and its safeguards


def groups(pairs: Pairs, rows_by_times: Mapping[str, Array]) -> Iterator[Group]:
    """Split lines with no plant features by their formula. `rows_by_times` has their masks."""
    tau1, tau2 = (
        np.where(np.isnan(machine.cycle_time), pairs.cycle_time, machine.cycle_time)
        for machine in pairs.machines
    )
    by_speed = (True, 0, tau1 == tau2), (False, 0, tau1 > tau2), (False, 1, tau1 < tau2)
    for times, mask in rows_by_times.items():
        for one_cycle_time, slowest, has_these_speeds in by_speed:
            chosen = mask & has_these_speeds
            if not chosen.any():
                continue
            kind = kind_with(Traits(True, one_cycle_time, times, plain=True))
            if isinstance(kind, ExactKind):
                rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
                yield _group(kind, rows, *rows_of((pairs, (tau1, tau2)), rows), slowest)


def _group(
    kind: ExactKind, rows: Array | slice, pairs: Pairs, taus: tuple[Array, Array], slowest: int
) -> Group:
    first, second = pairs.machines
    failure_rates = first.failure_rate, second.failure_rate
    parameters = Parameters(pairs.cycle_time, taus, failure_rates, (pairs.buffer,), slowest)
    formula = kind.formula(parameters)
    idle1, idle2 = (np.fmin(machine.power, machine.idle_power) for machine in pairs.machines)
    busy1, busy2 = formula.least(1.0)
    highs = first.max_efficiency, second.max_efficiency
    if limits := formula.limits:
        highs = np.minimum(highs[0], limits[0]), np.minimum(highs[1], limits[1])
    problem = Problem(
        formula=formula,
        rate=pairs.rate,
        weights=(idle1 - first.down_power, idle2 - second.down_power),
        lows=(first.min_efficiency, second.min_efficiency),
        highs=highs,
        extra=(first.power - idle1) * busy1 + (second.power - idle2) * busy2,
        base=first.down_power + second.down_power,
    )
    off1, off2 = (
        np.where(np.isnan(m.off_power), m.down_power, m.off_power) for m in pairs.machines
    )
    return Group(rows, problem, parameters, off1 + off2)


def optima(problem: Problem) -> Optima:
    """Solve a problem whose rate is an array."""
    with np.errstate(all="ignore"):  # a row that overflows is not called solved
        is_out_of_reach = np.asarray(bounds.out_of_reach(problem))
        at_lows = np.asarray(bounds.is_slack(problem))
        wanted = ~(is_out_of_reach | at_lows)
        e1, e2, steps = newton.solve_batch(problem, wanted)
        if at_lows.any():
            e1 = np.where(at_lows, problem.lows[0], e1)
            e2 = np.where(at_lows, problem.lows[1], e2)
        flow = problem.formula.flow(e1, e2)
        power = np.asarray(problem.mean_power(e1, e2, flow.rate))
        marginal = bounds.marginal_power(problem, (e1, e2), (flow.derivative1, flow.derivative2))

    meets_rate = flow.rate >= problem.rate * (1 - RATE_TOLERANCE)
    exceeds_rate = np.asarray(flow.rate > problem.rate * (1 + RATE_TOLERANCE))
    # Only slack lower bounds may lift the rate above the one required.
    is_solved = meets_rate & (at_lows | ~exceeds_rate) & np.isfinite(power) & ~is_out_of_reach
    if (machine := problem.formula.wants_bound) is not None:
        is_solved &= ((e1, e2)[machine] < ALL_BUT_PERFECT) | (problem.highs[machine] < 1)
    return Optima(
        e1=e1,
        e2=e2,
        flow=flow,
        mean_power=power,
        marginal_power=np.where(exceeds_rate, 0.0, marginal),
        steps=steps * wanted,
        is_slack=exceeds_rate,
        is_out_of_reach=is_out_of_reach,
        is_solved=is_solved,
    )
