"""Solve a line whose machines may sleep: search, and confirm on fresh random numbers."""

import math
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.kinds.decomposed import HIGHEST_EFFICIENCY
from ecnlp.lines.line import Line, repair_rates
from ecnlp.lines.machine import Machine, never_fails
from ecnlp.lines.restarts import over_a_period
from ecnlp.planning.confirmed import CONFIDENCES, MARGIN_PER_PRECISION
from ecnlp.planning.runs import FULL, MEDIUM, Trials, Unsolved
from ecnlp.planning.sleep.runs import Setting, ShortRuns
from ecnlp.planning.sleep.search import Search
from ecnlp.planning.stopping import NO_BOUND
from ecnlp.simulation.result import Means, Simulation
from ecnlp.solvers.solution import Solution, Status

MEANING = (
    "the best rules that a search on the simulator found; a fresh run confirms the rate with 99% "
    "confidence, which is no proof that nothing is cheaper"
)
CLEAR_GAIN = 1e-3  # of the power without sleep, which a plan with rules must save
_EVENTS_FOR_A_SWEEP = 7e5  # over the machines, which is the length of a short run
_SHORTEST_RUN = 3e4
_FIRST_STREAM = 24


class Task(NamedTuple):
    """What is asked of the line."""

    line: Line
    demand: float
    may_stop: bool
    period: float  # NaN if restarts cost nothing
    seed: int
    precision: float | None

    def mean_power(self, rate: float, power: float) -> float:
        """Return the mean over all the time, for a line that makes and draws this while it runs."""
        return over_a_period(self.line, power, self.share(rate), self.period)

    def share(self, rate: float) -> float:
        """Return the share of time that the line runs."""
        return min(self.demand / rate, 1.0) if self.may_stop else 1.0

    def is_met_by(self, run: Simulation) -> bool:
        """Tell whether a run surely makes the demand, and keeps to every max_starts."""
        return run.interval[0] >= self.demand and self.keeps_to_max_starts(run.starts)

    def keeps_to_max_starts(self, starts: Point) -> bool:
        """Tell whether no station starts more often than it may."""
        limits = zip(starts, self.line.machines, strict=True)
        return all(m.max_starts is None or count <= m.max_starts for count, m in limits)


def solve(task: Task, awake: Solution | None) -> Solution:
    """Return a plan with sleep if it clearly beats `awake`, the best without, and else that.

    `awake` is None for a line that has no repair time to choose.
    """
    began = perf_counter()
    if awake and awake.status == Status.INFEASIBLE:  # sleep never adds output
        return awake
    try:
        found = _confirmed(task)
    except Unsolved as ending:
        found = ending.solution
    if awake and (not any(found.sleep) or found.mean_power > (1 - CLEAR_GAIN) * awake.mean_power):
        found = awake
    nothing = (math.nan,) * len(task.line.machines)
    if found.status != Status.OPTIMAL:
        found = replace(found, efficiencies=nothing, repair_rates=nothing)
    before = awake or Solution(Status.FAILED, solver="search")
    return replace(found, solver=before.solver, seconds=before.seconds + perf_counter() - began)


def _confirmed(task: Task) -> Solution:
    line = task.line
    lows, highs = kind_of(line).bounds(line)
    highs = tuple(map(_attainable, line.machines, highs))
    start = Setting(highs, (None,) * len(highs))
    trials = Trials(line, task.seed, task.precision)
    run = trials.run(highs, MEDIUM, _FIRST_STREAM)
    if run.interval[1] < task.demand:
        most = f"{run.production_rate:.6g} parts per cycle, by simulation"
        message = (
            f"the rate {task.demand:.10g} is out of reach; the most that the line makes is {most}"
        )
        raise Unsolved(Status.INFEASIBLE, message, run)
    margin = 1 + MARGIN_PER_PRECISION * trials.full_precision(run)
    runs = ShortRuns(line, highs, task.seed, max(_EVENTS_FOR_A_SWEEP / len(highs), _SHORTEST_RUN))
    runs.calibrate(start, run.production_rate, run.mean_power)

    def mean_power(found: Means) -> float:
        return task.mean_power(found.rate, found.power)

    search = Search(runs, (lows, highs), task.demand * margin, mean_power)
    search.run()
    for attempt, confidence in enumerate(CONFIDENCES, 1):
        setting = search.best() or start
        stream = _FIRST_STREAM + attempt
        run = trials.run(setting.efficiencies, FULL, stream, confidence, rules=setting.rules)
        if task.is_met_by(run):
            return _solution(task, setting, run, len(runs.known))
        runs.calibrate(setting, run.production_rate, run.mean_power)
        del runs.known[setting]
        search.aim *= margin**0.5
    raise Unsolved(Status.FAILED, f"the rate {task.demand:.10g} cannot be confirmed", run)


def _attainable(machine: Machine, high: float) -> float:
    return HIGHEST_EFFICIENCY if high == 1 and not never_fails(machine) else high


def _solution(task: Task, setting: Setting, run: Simulation, evaluations: int) -> Solution:
    line = task.line
    point = setting.efficiencies
    share = task.share(run.interval[0])
    power = task.mean_power(run.interval[0], run.mean_power)
    more = task._replace(demand=1.001 * task.demand).mean_power(run.interval[0], run.mean_power)
    unbounded = [e for e, m in zip(point, line.machines, strict=True) if m.max_efficiency == 1]
    return Solution(
        Status.OPTIMAL,
        f"{MEANING}; {NO_BOUND}" if HIGHEST_EFFICIENCY in unbounded else MEANING,
        efficiencies=point,
        repair_rates=repair_rates(line, point),
        mean_power=power,
        energy_per_part=power * line.cycle_time / (share * run.production_rate),
        production_rate=share * run.production_rate,
        # Only while more demand just means more running time do the runs give a price for it.
        marginal_power=(more - power) / (0.001 * task.demand) if share < 0.99 else math.nan,
        blockage=run.blockage,
        starvation=run.starvation,
        evaluations=evaluations,
        simulation=run,
        running_share=share,
        sleep=setting.rules,
    )
