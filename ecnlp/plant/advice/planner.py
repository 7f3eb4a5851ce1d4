"""Work out a line's plans: solve for the long run, and then keep what holds in each period."""

import math
from contextlib import suppress
from dataclasses import replace

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, mean_power, speeds, works_in_slots
from ecnlp.lines.machine import never_fails
from ecnlp.lines.operation import AfterDemand, Operation, power_of
from ecnlp.lines.sleep import has_startups
from ecnlp.planning.options import Options
from ecnlp.planning.runs import Unsolved
from ecnlp.planning.sleep import solving as sleep
from ecnlp.plant.advice import rounding
from ecnlp.plant.advice.plans import Plan, Plans, floor_power
from ecnlp.plant.advice.rates import Rates
from ecnlp.plant.advice.remedy import remedy_for
from ecnlp.plant.advice.steps import (
    LEAST_SAVING,
    steps_to_meet,
    steps_towards,
)
from ecnlp.plant.advice.terms import Terms
from ecnlp.plant.advice.with_sleep import way_to
from ecnlp.plant.results.today import Running, efficiencies_for, running_at
from ecnlp.solvers.approximated import has_a_choice, power_of_working
from ecnlp.solvers.solution import Solution, Status
from ecnlp.solving import solve_demand

_USABLE_SURPLUS = 0.01  # of the rate, which the other machines can still turn into a saving


def plans_for(
    case: Case, mttrs: Point, states_shortest: tuple[bool, ...], terms: Terms, options: Options
) -> Plans:
    """Work out the plans, from today's mean repair times."""
    today = efficiencies_for(case.line, mttrs)
    lowest = tuple(machine.min_efficiency for machine in case.line.machines)
    case = replace(case, line=_what_can_be_done(case.line, today, states_shortest))
    if has_startups(case.line) and not math.isnan(terms.period):
        options = options._replace(period=terms.period)
    planner = _Planner(case, today, terms, options)
    todays = planner.left_on, planner.switched_off
    always_on = planner.best_always_on()
    floor = Plan("bound", mean_power=floor_power(case.line, case.production_rate))
    if always_on.status != Status.INFEASIBLE:
        best = planner.best_switched_off(always_on)
        plans = Plans(*todays, always_on, best, floor, case, today, lowest)
        return plans._replace(best_with_sleep=planner.with_sleep(best), period=options.period)

    highs = kind_of(case.line).bounds(case.line)[1]
    highest = planner.rates.running(highs).rate
    remedy = None
    if case.production_rate >= min(speeds(case.line)):
        floor = Plan(Status.INFEASIBLE.value, "a machine is too slow even if it never stops")
    else:
        remedy = remedy_for(planner.rates, highs, terms)
    plans = Plans(*todays, always_on, always_on, floor, case, today, lowest, highest, remedy)
    return plans._replace(best_with_sleep=planner.with_sleep(always_on))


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


class _Planner:
    def __init__(self, case: Case, today: Point, terms: Terms, options: Options) -> None:
        self._line = case.line
        self._demand = case.production_rate
        self._today = today
        self._terms = terms
        self._options = options
        self.rates = Rates(case.line, case.production_rate, options)
        self.left_on, self.switched_off = self._todays_plans()

    def best_always_on(self) -> Plan:
        """Return the best plan for a line that is never switched off."""
        solution = self._solved(self._line, may_stop=False)
        if solution.status == Status.OPTIMAL and has_a_choice(self._line):
            solution = self._left_alone(solution)
        return self._reached_by_steps(solution, may_stop=False)

    def best_switched_off(self, always_on: Plan) -> Plan:
        """Return the best plan for a line that may be switched off."""
        plan = self._reached_by_steps(self._solved(self._line, may_stop=True), may_stop=True)
        if always_on.exists and not plan.mean_power < always_on.mean_power:
            return always_on
        return plan

    def with_sleep(self, awake: Plan) -> Plan | None:
        """Return the best plan whose machines may sleep, or None if none has a start-up time."""
        line = self._line
        if not has_startups(line):
            return None
        if works_in_slots(line):
            return replace(awake, message="machines that work in slots cannot sleep")
        if not awake.exists:
            return awake
        no_better = replace(awake, message="no rule for sleep clearly pays")
        try:
            found = sleep.confirmed(line, self._demand, self._options, [AfterDemand.SWITCHES_OFF])
        except Unsolved:
            return no_better
        if not any(found.sleep):
            return no_better
        point = rounding.rounded(line, found.efficiencies, self._today, self._terms, True)
        target = self._left_on(point).switched_off()._replace(rules=found.sleep)
        today = self._left_on(self._today)
        start = today if self.left_on.exists else self._left_on(point)
        with suppress(Unsolved, ValueError):
            running = self.rates.measure(start)
            way = way_to(line, self._demand, self._options, start, running, target)
            if way and way.power.mean < (1 - LEAST_SAVING) * awake.mean_power:
                first = [] if self.left_on.exists else steps_to_meet(self.rates, today, start)
                steps = (*first, *way.steps)
                mean, share, _ = way.power
                return Plan(Status.OPTIMAL.value, "", mean, share, way.running, steps)
        return no_better

    def _left_on(self, point: Point) -> Operation:
        return Operation(point, (), AfterDemand.IDLES, self._options.period)

    def _todays_plans(self) -> tuple[Plan, Plan]:
        if any(map(math.isnan, self._today)):
            unknown = Plan("unknown", "today's repair times are not all given")
            return unknown, unknown
        try:
            running = self._running_at(self._today)
        except ValueError as error:
            failed = Plan(Status.FAILED.value, str(error))
            return failed, failed
        self.rates.add(running)
        if running.rate < self._demand * (1 - 1e-9):
            message = "today the line misses the demand"
            short = Plan(Status.INFEASIBLE.value, message, running=running)
            return short, short
        self.rates.vouch_for(self._today)
        today = self._left_on(self._today)
        return self._plan("feasible", today), self._plan("feasible", today.switched_off())

    def _reached_by_steps(self, solution: Solution, may_stop: bool) -> Plan:
        """Go from today towards an optimum, for as long as the steps pay."""
        status = Status.OPTIMAL.value
        message = ""
        if solution.status == Status.OPTIMAL:
            stops = solution.running_share < 1
            point = solution.efficiencies
            target = rounding.rounded(self._line, point, self._today, self._terms, stops)
            self._take_in(solution, target)
        elif self.left_on.exists:
            target = self._today
            status = self.left_on.status
            message = f"no better repair times than today's were found: {solution.message}"
        else:
            return Plan(solution.status.value, solution.message)
        way = steps_towards if self.left_on.exists else steps_to_meet
        today = self._left_on(self._today)
        end = self._left_on(target)
        steps = way(self.rates, today, end.switched_off() if may_stop else end)
        reached = today if self.left_on.exists else end
        if steps:
            reached = steps[-1].after
        if reached.efficiencies == self._today:
            message = message or "today's times are as good"
        return replace(self._plan(status, reached), message=message, steps=tuple(steps))

    def _take_in(self, solution: Solution, target: Point) -> None:
        """Let a solution's run stand for its point, and its confirmation for the rounded point."""
        point = solution.efficiencies
        rate = solution.production_rate / solution.running_share
        if not self.rates.is_measured(Operation(point)):
            power = mean_power(self._line, point, rate)
            self.rates.add(Running(point, rate, power, solution.simulation))
        self.rates.vouch_for(target)

    def _left_alone(self, best: Solution) -> Solution:
        """Solve again with today's repair times for the machines where a change hardly pays."""
        line = self._line
        rate_at = kind_of(line).rates(line)
        at_best = rate_at(best.efficiencies)
        multiplier = max(best.marginal_power - power_of_working(line, best.efficiencies), 0.0)

        def power_at(point: Point) -> float:
            """Estimate the power, once the other machines have made up for the rate."""
            missing = max(1 - rate_at(point) / at_best, -_USABLE_SURPLUS) * self._demand
            return mean_power(line, point, self._demand) + multiplier * missing

        def drawn(found: Solution) -> float:
            operation = self._left_on(found.efficiencies)
            return power_of(line, operation, self._demand, found.production_rate).mean

        allowed = rounding.allowed_loss(drawn(best), self.left_on.mean_power)
        tried: list[int] = []
        for limit in (allowed, allowed / 10):
            alone = rounding.to_leave_alone(best.efficiencies, self._today, power_at, limit)
            if alone and alone != tried:
                tried = alone
                again = self._solved(rounding.pinned(line, alone, self._today), may_stop=False)
                if again.status == Status.OPTIMAL and drawn(again) <= drawn(best) + allowed:
                    return again
        return best

    def _plan(self, status: str, operation: Operation) -> Plan:
        running = self.rates.measure(operation)
        power = power_of(self._line, operation, self._demand, running.rate)
        return Plan(status, "", power.mean, power.running_share, running)

    def _solved(self, line: Line, may_stop: bool) -> Solution:
        try:
            if not has_a_choice(line):
                return self._at_highest()
            return solve_demand(line, self._demand, self._options._replace(may_stop=may_stop))
        except ValueError as error:
            return Solution(Status.FAILED, str(error))

    def _at_highest(self) -> Solution:
        """Run a line on which no machine saves by being down, so that all are best up."""
        highs = kind_of(self._line).bounds(self._line)[1]
        running = self.rates.running(highs)
        if not self.rates.may_be_enough(Operation(highs)):
            return Solution(Status.INFEASIBLE, "the demand is out of reach")
        return Solution(Status.OPTIMAL, efficiencies=highs, production_rate=running.rate)

    def _running_at(self, point: Point) -> Running:
        return running_at(self._line, point, self._options.seed, self._options.precision)
