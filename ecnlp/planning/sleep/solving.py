"""Solve a line whose machines may sleep: search, and confirm on fresh random numbers."""

import math
from dataclasses import replace
from time import perf_counter

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.kinds.decomposed import HIGHEST_EFFICIENCY
from ecnlp.lines.line import Line, repair_rates
from ecnlp.lines.machine import never_fails
from ecnlp.lines.operation import AfterDemand, Operation, power_of
from ecnlp.planning.options import Options
from ecnlp.planning.runs import MARGIN_PER_PRECISION, MEDIUM, Runs, Stream, Unsolved
from ecnlp.planning.sleep.search import MOST_GROUPS, SleepSearch
from ecnlp.planning.stopping import NO_BOUND, stopped
from ecnlp.simulation.result import Simulation, half_width
from ecnlp.solvers.solution import Solution, Status

MEANING = (
    "the best rules that a search on the simulator found; a fresh run confirms the rate with 99% "
    "confidence, which is no proof that nothing is cheaper"
)
CLEAR_GAIN = 1e-3  # of the power without sleep, which a plan with rules must save
_EVENTS_FOR_A_SWEEP = 7e5  # over the machines, which is the length of a short run
_EVENTS_FOR_A_MACHINE = 2000  # in a short run of a long line
NO_MARGINAL = (
    "the marginal power is not known, because the line runs all the time and the search gives no "
    "multiplier"
)
_NEARLY_ALWAYS = 0.99  # from this running share on, more demand may need other rules


def solve(line: Line, demand: float, options: Options, awake: Solution | None) -> Solution:
    """Return a plan with sleep if it clearly beats `awake`, the best without, and else that.

    `awake` is None for a line that has no repair time to choose.
    """
    began = perf_counter()
    if awake and awake.status == Status.INFEASIBLE:  # sleep never adds output
        return awake
    choices = [AfterDemand.RUNS_ON]
    if options.may_stop:
        choices.insert(0, AfterDemand.SWITCHES_OFF)
    try:
        found = _confirmed(line, demand, options, choices, awake)
    except Unsolved as ending:
        found = ending.solution
    if awake and (not any(found.sleep) or found.mean_power > (1 - CLEAR_GAIN) * awake.mean_power):
        found = awake
    nothing = (math.nan,) * len(line.machines)
    if found.status != Status.OPTIMAL:
        found = replace(found, efficiencies=nothing, repair_rates=nothing)
    before = awake or Solution(Status.FAILED, solver="search")
    return replace(found, solver=before.solver, seconds=before.seconds + perf_counter() - began)


def _confirmed(
    line: Line,
    demand: float,
    options: Options,
    choices: list[AfterDemand],
    awake: Solution | None,
) -> Solution:
    """Search with each choice of what the line does after its demand, and confirm the best."""
    planner = SleepPlanner(line, options)
    planner.aim_at(demand, awake)
    for after_demand in choices:
        planner.search.run(after_demand)
    operation, run = planner.confirmed()
    return _solution(line, demand, operation, run, len(planner.short.known))


class SleepPlanner:
    """A search on short runs of one line, and the long runs that confirm what it finds."""

    def __init__(self, line: Line, options: Options, whole_parts: bool = False) -> None:
        lows = kind_of(line).bounds(line)[0]
        highs = attainable_highs(line)
        self.start = options.operation(highs)
        self.runs = Runs(line, options.seed, options.precision)
        self._top = top = self.runs.run(highs, MEDIUM, Stream.CAPACITY)
        self.precision = self.runs.full_precision(top)  # that a confirming run should reach
        events = _EVENTS_FOR_A_SWEEP / min(len(highs), MOST_GROUPS)
        events = max(events, _EVENTS_FOR_A_MACHINE * len(highs))
        self.short = self.runs.short(highs, events, whole_parts)
        self.short.calibrate(self.start, top.production_rate, top.mean_power)
        self.search = SleepSearch(self.short, self.start, lows)

    def aim_at(self, demand: float, awake: Solution | None = None) -> None:
        """Set the demand, and try the rules of thumb, also on its optimum without sleep."""
        top = self._top
        if top.interval[1] < demand:
            message = (
                f"the rate {demand:.10g} is out of reach; the most that the line makes is "
                f"{top.production_rate:.6g} parts per cycle, by simulation"
            )
            raise Unsolved(Status.INFEASIBLE, message, top)
        self.search.demand = demand
        self.search.aim = demand * (1 + MARGIN_PER_PRECISION * self.precision)
        highs = self.start.efficiencies
        self.search.try_rules_of_thumb(highs)
        if awake and awake.status == Status.OPTIMAL:
            self.search.try_rules_of_thumb(tuple(map(min, awake.efficiencies, highs)))

    def confirmed(self) -> tuple[Operation, Simulation]:
        """Return the best operation that a fresh run confirms, with that run."""
        search = self.search
        attempts = self.runs.confirming(
            Stream.CONFIRM_SLEEP, search.demand, lambda: search.best() or self.start
        )
        for operation, run, confirms in attempts:
            if confirms:
                return operation, run
            self.short.calibrate(operation, run.production_rate, run.mean_power)
            del self.short.known[operation.while_running()]
            # Long repairs make a run less precise than that of the upper bounds foretold.
            needed = search.demand * (1 + MARGIN_PER_PRECISION * half_width(run))
            search.aim = max(needed, search.aim * (1 + self.precision))
        raise Unsolved(Status.FAILED, f"the rate {search.demand:.10g} cannot be confirmed", run)


def attainable_highs(line: Line) -> Point:
    """Return the upper bounds on efficiency, with an open bound of 1 replaced by 0.9999."""
    bounds = zip(line.machines, kind_of(line).bounds(line)[1], strict=True)
    return tuple(HIGHEST_EFFICIENCY if e == 1 and not never_fails(m) else e for m, e in bounds)


def _solution(
    line: Line, demand: float, operation: Operation, run: Simulation, evaluations: int
) -> Solution:
    point = operation.efficiencies
    power = power_of(line, operation, demand, run.interval[0], run.mean_power)
    messages = [MEANING]
    unbounded = [e for e, m in zip(point, line.machines, strict=True) if m.max_efficiency == 1]
    if HIGHEST_EFFICIENCY in unbounded:
        messages.append(NO_BOUND)
    if power.running_share >= _NEARLY_ALWAYS:
        power = power._replace(marginal=math.nan)
        messages.append(NO_MARGINAL)
    running = Solution(
        Status.OPTIMAL,
        "; ".join(messages),
        efficiencies=point,
        repair_rates=repair_rates(line, point),
        production_rate=run.production_rate,
        blockage=run.blockage,
        starvation=run.starvation,
        evaluations=evaluations,
        simulation=run,
        sleep=operation.rules,
    )
    return stopped(line, running, power)
