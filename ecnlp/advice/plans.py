"""The five plans for one line. Every one of them makes the same parts."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ecnlp.advice import tidying
from ecnlp.arrays import Point
from ecnlp.cases import Case
from ecnlp.errors import InputError
from ecnlp.kinds import is_exact, kind_of
from ecnlp.line import Line, mean_power, off_power, speeds
from ecnlp.machine import never_fails, power_when_idle, power_when_off
from ecnlp.results.solving import Options
from ecnlp.results.today import Running, efficiencies_for, running_at
from ecnlp.solution import Solution, Status
from ecnlp.solvers.approximated import power_of_working
from ecnlp.solvers.driver import solve_demand

PLANS = ("today_left_on", "today_switched_off", "best_always_on", "best_switched_off", "floor")
_USABLE_SURPLUS = 0.01  # of the rate, which the other machines can still turn into a saving


@dataclass(frozen=True)
class Plan:
    """One way to make the demand."""

    # A best plan's is as a solution's. Today's is "feasible", "infeasible" or "unknown", and the
    # floor's is "bound".
    status: str
    message: str = ""
    mean_power: float = math.nan
    running_share: float = math.nan
    running: Running | None = None

    @property
    def exists(self) -> bool:
        """Tell whether the plan has a power."""
        return not math.isnan(self.mean_power)


class Plans(NamedTuple):
    """A line's plans, in the order of `PLANS`, and what else the advice needs."""

    today_left_on: Plan
    today_switched_off: Plan
    best_always_on: Plan
    best_switched_off: Plan
    floor: Plan
    case: Case  # whose bounds are those that the advice kept to
    today: Point  # the efficiencies, with NaN for an unknown one
    highest_rate: float = math.nan  # if the demand is out of reach
    most_helpful: int | None = None  # the machine whose repairs would then help most

    def by_name(self) -> dict[str, Plan]:
        """Return the five plans."""
        return dict(zip(PLANS, self[: len(PLANS)], strict=True))  # type: ignore[arg-type]


def plans_for(
    case: Case, mttrs: Point, states_shortest: tuple[bool, ...], time_unit: float, options: Options
) -> Plans:
    """Work out the plans. Repair times are rounded in `time_unit`, a multiple of the line's."""
    today = efficiencies_for(case.line, mttrs)
    case = replace(case, line=_what_can_be_done(case.line, today, states_shortest))
    planner = _Planner(case, today, time_unit, options)
    left_on, switched_off = planner.todays_plans()
    always_on, solution = planner.always_on(left_on)
    floor = Plan("bound", mean_power=floor_power(case.line, case.production_rate))
    if always_on.status == Status.INFEASIBLE:
        highs = kind_of(case.line).bounds(case.line)[1]
        run = solution.simulation
        highest = run.production_rate if run else running_at(case.line, highs, options.seed).rate
        helpful = _most_helpful(case, highs)
        if helpful is None:
            floor = Plan(Status.INFEASIBLE.value, "a machine is too slow even if it never stops")
        return Plans(
            left_on, switched_off, always_on, always_on, floor, case, today, highest, helpful
        )
    best_off = planner.switched_off(switched_off, always_on)
    return Plans(left_on, switched_off, always_on, best_off, floor, case, today)


def floor_power(line: Line, demand: float) -> float:
    """Return what the line would draw if no machine ever waited with its power on."""
    total = 0.0
    for machine, speed in zip(line.machines, speeds(line), strict=True):
        working = demand / speed
        resting = min(machine.down_power, power_when_off(machine))
        total += machine.count * (working * machine.power + (1 - working) * resting)
    return total


def _what_can_be_done(line: Line, today: Point, states_shortest: tuple[bool, ...]) -> Line:
    """Allow today's repair times, and none faster unless the plant says that it can."""
    machines = []
    for machine, e, is_stated in zip(line.machines, today, states_shortest, strict=True):
        if not (math.isnan(e) or never_fails(machine)):
            high = max(machine.max_efficiency, e) if is_stated else e
            low = min(machine.min_efficiency, high)
            machine = replace(machine, min_efficiency=low, max_efficiency=high)
        machines.append(machine)
    return replace(line, machines=machines)


def _most_helpful(case: Case, point: Point) -> int | None:
    """Return the machine that adds most output if its down time halves, or None if none can do."""
    line = case.line
    if case.production_rate >= min(speeds(line)):
        return None
    rate_at = kind_of(line).rates(line)
    rates = [rate_at(tidying.changed(point, {i: (1 + e) / 2})) for i, e in enumerate(point)]
    return rates.index(max(rates))


class _Planner:
    def __init__(self, case: Case, today: Point, time_unit: float, options: Options) -> None:
        self._line = case.line
        self._demand = case.production_rate
        self._today = today
        self._time_unit = time_unit
        self._options = options
        self._idle_power = sum(m.count * power_when_idle(m) for m in case.line.machines)

    def todays_plans(self) -> tuple[Plan, Plan]:
        if any(map(math.isnan, self._today)):
            unknown = Plan("unknown", "today's repair times are not all given")
            return unknown, unknown
        try:
            running = self._running_at(self._today)
        except ValueError as error:
            failed = Plan(Status.FAILED.value, str(error))
            return failed, failed
        if running.rate < self._demand * (1 - 1e-9):
            short = Plan(
                Status.INFEASIBLE.value, "today the line misses the demand", running=running
            )
            return short, short
        left_on = self._stopping("feasible", running, self._idle_power)
        return left_on, self._stopping("feasible", running, off_power(self._line))

    def always_on(self, today: Plan) -> tuple[Plan, Solution]:
        """Return the best plan for a line that is never switched off, and its first solve."""
        solution = self._solved(self._line, may_stop=False)
        if solution.status != Status.OPTIMAL:
            return self._or_today(Plan(solution.status.value, solution.message), today), solution
        plan = self._never_stopping(solution, solution.efficiencies)
        allowed = tidying.allowed_loss(plan.mean_power, today.mean_power)
        tidied = self._left_alone(solution, plan.mean_power + allowed, allowed)
        point = tidying.rounded(self._line, tidied.efficiencies, self._today, self._time_unit)
        return self._or_today(self._never_stopping(tidied, point), today), solution

    def switched_off(self, today: Plan, always_on: Plan) -> Plan:
        """Return the best plan for a line that may be switched off."""
        solution = self._solved(self._line, may_stop=True)
        plan = Plan(solution.status.value, solution.message)
        if solution.status == Status.OPTIMAL and solution.running_share < 1:
            rate = solution.production_rate / solution.running_share
            point = solution.efficiencies
            running = Running(point, rate, mean_power(self._line, point, rate), solution.simulation)
            plan = self._tidied_stop(running, today)
        if always_on.exists and not plan.mean_power < always_on.mean_power:
            plan = always_on
        return self._or_today(plan, today)

    def _left_alone(self, best: Solution, most_power: float, allowed: float) -> Solution:
        """Solve again with today's repair times for the machines where a change hardly pays."""
        line = self._line
        rate_at = kind_of(line).rates(line)
        at_best = rate_at(best.efficiencies)
        price = max(best.marginal_power - power_of_working(line, best.efficiencies), 0.0)

        def power_at(point: Point) -> float:
            """Estimate the power, once the other machines have made up for the rate."""
            missing = max(1 - rate_at(point) / at_best, -_USABLE_SURPLUS) * self._demand
            return mean_power(line, point, self._demand) + price * missing

        tried: list[int] = []
        for limit in (allowed, allowed / 10):
            alone = tidying.to_leave_alone(best.efficiencies, self._today, power_at, limit)
            if alone and alone != tried:
                tried = alone
                again = self._solved(tidying.pinned(line, alone, self._today), may_stop=False)
                is_solved = again.status == Status.OPTIMAL
                if (
                    is_solved
                    and self._never_stopping(again, again.efficiencies).mean_power <= most_power
                ):
                    return again
        return best

    def _tidied_stop(self, best: Running, today: Plan) -> Plan:
        """Leave machines alone and round the others' times, if a new run shows little loss."""
        line = self._line
        off = off_power(line)
        plan = self._stopping(Status.OPTIMAL.value, best, off)
        rate_at = kind_of(line).rates(line)
        correction = best.rate / rate_at(best.efficiencies)

        def power_at(point: Point) -> float:
            rate = correction * rate_at(point)
            if rate < self._demand:
                return math.inf
            return off + self._demand * (mean_power(line, point, rate) - off) / rate

        allowed = tidying.allowed_loss(plan.mean_power, today.mean_power)
        alone = tidying.to_leave_alone(best.efficiencies, self._today, power_at, allowed)
        for machines in (alone, []):
            point = tidying.changed(best.efficiencies, {i: self._today[i] for i in machines})
            point = tidying.rounded(line, point, self._today, self._time_unit)
            if point == best.efficiencies:
                break
            running = self._running_at(point)
            tidied = self._stopping(Status.OPTIMAL.value, running, off)
            surely_made = running.run.interval[0] if running.run else running.rate
            slack = allowed + tidying.ROUNDING_LOSS * plan.mean_power
            if surely_made >= self._demand and tidied.mean_power <= plan.mean_power + slack:
                return tidied
        return plan

    def _never_stopping(self, solution: Solution, point: Point) -> Plan:
        """Make the plan of a point at or just above a solution's."""
        line = self._line
        rate = kind_of(line).rate(line, point) if is_exact(line) else solution.production_rate
        running = Running(point, rate, mean_power(line, point, rate), solution.simulation)
        if solution.is_slack:  # it cannot run slowly enough, and must wait
            return self._stopping(Status.OPTIMAL.value, running, self._idle_power)
        # Its small margin above the demand is not made, so that it equals the other plans.
        return Plan(Status.OPTIMAL.value, "", mean_power(line, point, self._demand), 1.0, running)

    def _stopping(self, status: str, running: Running, resting_power: float) -> Plan:
        share = min(self._demand / running.rate, 1.0)
        return Plan(status, "", share * running.power + (1 - share) * resting_power, share, running)

    def _or_today(self, plan: Plan, today: Plan) -> Plan:
        """Keep today's repair times unless the plan is clearly better."""
        if not today.exists or plan.mean_power < today.mean_power * (
            1 - tidying.noticeable(self._line)
        ):
            return plan
        if plan.exists:
            return replace(today, status=Status.OPTIMAL.value, message="today's times are as good")
        return replace(today, message=f"no better plan than today's was found: {plan.message}")

    def _solved(self, line: Line, may_stop: bool) -> Solution:
        solver, seed, _, precision = self._options[:4]
        try:
            return solve_demand(line, self._demand, solver, None, True, seed, may_stop, precision)
        except InputError as error:
            return Solution(Status.FAILED, str(error))

    def _running_at(self, point: Point) -> Running:
        return running_at(self._line, point, self._options.seed, self._options.precision)
