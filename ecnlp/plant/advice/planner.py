"""Work out a line's plans: solve for the long run, and then keep what holds in each period."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.case import Case
from ecnlp.lines.line import (
    Line,
    efficiencies_for,
    highest_efficiency,
    mean_power,
    speeds,
    works_in_slots,
)
from ecnlp.lines.machine import never_fails, power_when_idle
from ecnlp.lines.operation import AfterDemand, Operation, power_of
from ecnlp.lines.sleep import has_startups
from ecnlp.planning.options import Options
from ecnlp.planning.runs import Unsolved
from ecnlp.planning.sleep.solving import attainable_highs
from ecnlp.plant.advice import rounding
from ecnlp.plant.advice.dependable import Targets, way_to
from ecnlp.plant.advice.plans import LowerService, Plan, Plans, floor_power
from ecnlp.plant.advice.rates import Rates, Running, remedy_for, running_at
from ecnlp.plant.advice.steps import LEAST_SAVING, steps_to_meet, steps_towards
from ecnlp.plant.advice.terms import Terms
from ecnlp.plant.advice.trials import Trials, waits_at
from ecnlp.solvers.approximated import has_a_choice
from ecnlp.solvers.solution import Solution, Status
from ecnlp.solving import solve_demand

USUAL_SERVICE = 0.95
BELOW_TODAY = 0.02  # the service is that far below today's share of periods, if that is lower
_CLEARLY_MORE = 0.01  # of today's power, that a lower service must save to be mentioned
_SERVICE_NOISE = 0.02


def plans_for(case: Case, mttrs: Point, lowest: Point, terms: Terms, options: Options) -> Plans:
    """Work out the plans, from today's mean repair times."""
    today = efficiencies_for(case.line, mttrs)
    as_read = case.line
    case = replace(case, line=_what_can_be_done(case.line, today))
    if any(machine.startup_time for machine in case.line.machines):
        options = options._replace(period=terms.period)
    planner = _Planner(case, today, terms, options)
    todays = planner.left_on, planner.switched_off
    always_on = planner.best_always_on()
    floor = Plan("bound", mean_power=floor_power(as_read, case.production_rate))
    plans = Plans(*todays, always_on, always_on, floor, case, today, lowest, period=options.period)
    plans = plans._replace(service=planner.trials.service, most_service=planner.most_service)
    plans = plans._replace(as_read=as_read)
    if always_on.status != Status.INFEASIBLE:
        best = planner.best_switched_off(always_on)
        plans = plans._replace(best_switched_off=best, best_with_sleep=planner.with_sleep(best))
        return plans._replace(lower_service=planner.lower_service(plans.best))

    plans = plans._replace(best_with_sleep=planner.with_sleep(always_on))
    if not math.isnan(plans.most_service):
        return plans
    highs = kind_of(case.line).bounds(case.line)[1]
    plans = plans._replace(highest_rate=planner.rates.running(highs).rate)
    if case.production_rate >= min(speeds(case.line)):
        too_slow = Plan(Status.INFEASIBLE.value, "a machine is too slow even if it never stops")
        return plans._replace(floor=too_slow)
    return plans._replace(remedy=remedy_for(planner.rates, highs, terms))


def _what_can_be_done(line: Line, today: Point) -> Line:
    """Keep each machine with no start-up time on: once the demand is made, and after a repair."""
    machines = []
    for i, (machine, e) in enumerate(zip(line.machines, today, strict=True)):
        if machine.startup_time is None:
            machine = replace(machine, off_power=power_when_idle(machine), startup_power=None)
            if not never_fails(machine):
                no_wait = min(highest_efficiency(line, i), 1.0 if math.isnan(e) else e)
                machine = replace(machine, min_efficiency=min(no_wait, BELOW_ONE))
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
        self._fastest = self._left_on(attainable_highs(case.line))
        running, message = self._today_running()
        is_met = running is not None and running.rate >= self._demand * (1 - 1e-9)
        base = self._left_on(today) if is_met else self._fastest
        self.trials = Trials(case.line, self._demand, today, base, options)
        self.trials.service = self._service(base)
        self._targets = Targets(self.trials, today, terms)
        self.most_service = math.nan  # if the service is out of reach
        if is_met:
            self.rates.vouch_for(today)
            self.left_on = self._plan("feasible", base)
            self.switched_off = self._plan("feasible", base.switched_off())
        elif running:
            met = self.trials.periods_met(self._left_on(today))
            short = Plan(
                Status.INFEASIBLE.value, "today the line misses the demand", running=running
            )
            self.left_on = self.switched_off = replace(short, periods_met=met)
        else:
            status = "unknown" if any(map(math.isnan, today)) else Status.FAILED.value
            self.left_on = self.switched_off = Plan(status, message)

    def best_always_on(self) -> Plan:
        """Return the best plan for a line that is never switched off."""
        solution = self._solved(self._line, may_stop=False)
        if solution.status == Status.OPTIMAL and self._is_service_out_of_reach():
            return Plan(Status.INFEASIBLE.value, "the service is out of reach")
        return self._reached_by_steps(solution, may_stop=False)

    def best_switched_off(self, always_on: Plan) -> Plan:
        """Return the best plan for a line that may be switched off."""
        if not has_startups(self._line):
            return always_on
        plan = self._reached_by_steps(self._solved(self._line, may_stop=True), may_stop=True)
        if always_on.exists and not plan.mean_power < always_on.mean_power:
            return always_on
        return plan

    def with_sleep(self, awake: Plan) -> Plan | None:
        """Return the best plan whose machines may sleep, or None if none may."""
        line = self._line
        if all(m.startup_time is None or m.max_starts == 0 for m in line.machines):
            return None
        if works_in_slots(line):
            return replace(awake, message="machines that work in slots cannot sleep")
        if not (awake.exists and awake.operation):
            return awake
        no_better = replace(awake, message="no rule for sleep clearly pays")
        waiting = awake.operation.efficiencies if awake.operation.waits else None
        try:
            best_rules = self._targets.with_sleep(self._left_on(self._today), self._options)
        except Unsolved:
            return no_better

        def target() -> Operation | None:
            """Offer the waits that pay without sleep too. The steps take those that still do."""
            found = best_rules()
            return self._targets.between(found, waiting) if found and waiting else found

        plan = self._by_trials(Status.OPTIMAL.value, target)
        pays = plan and plan.mean_power < (1 - LEAST_SAVING) * awake.mean_power
        return plan if plan and plan.has_rules and pays else no_better

    def lower_service(self, best: Plan) -> LowerService | None:
        """Return the cheapest operation that missed the service, if it saves clearly more."""
        if not (self.trials.service and best.operation and self.left_on.exists):
            return None
        trials = self.trials
        own = trials.short_power(best.operation._replace(waits=()))
        found = []
        for operation in self._targets.too_tight:
            # Rounded down, so that asking for it gives that plan.
            service = math.floor((trials.short_share(operation) - _SERVICE_NOISE) * 20) / 20
            gain = own - trials.short_power(operation)
            if 0 < service < trials.service and gain > _CLEARLY_MORE * self.left_on.mean_power:
                found.append(LowerService(service, best.mean_power - gain))
        return min(found, key=lambda each: each.mean_power, default=None)

    def _left_on(self, point: Point) -> Operation:
        period = None if math.isnan(self._terms.period) else self._terms.period
        return Operation(point, (), AfterDemand.IDLES, period)

    def _today_running(self) -> tuple[Running | None, str]:
        """Return today's line while it runs, or else why that is not known."""
        if any(map(math.isnan, self._today)):
            return None, "today's repair times are not all given"
        try:
            running = running_at(
                self._line, self._today, self._options.seed, self._options.precision
            )
        except ValueError as error:
            return None, str(error)
        self.rates.add(running)
        return running, ""

    def _service(self, base: Operation) -> float:
        if not self.trials.has_periods:
            return 0.0
        if self._terms.service is not None:
            return self._terms.service
        return max(min(USUAL_SERVICE, self.trials.periods_met(base) - BELOW_TODAY), 0.0)

    def _is_service_out_of_reach(self) -> bool:
        service = self.trials.service
        if not service or self.left_on.periods_met >= service:
            return False
        most = self.trials.periods_met(self._fastest)
        self.most_service = most if most < service else math.nan
        return most < service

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

        def ending(point: Point) -> Operation:
            return self._left_on(point).switched_off() if may_stop else self._left_on(point)

        if self.trials.service or waits_at(self._line, target, self._today):
            safe = ending(self._fastest.efficiencies)
            plan = self._by_trials(status, lambda: self._targets.between(safe, target))
            if self.trials.service:
                plan = plan or self._by_trials(status, lambda: safe)
                plan = plan or Plan(Status.FAILED.value, "no run bears out the service")
            elif not (plan and plan.needs_simulation):  # no wait pays, so a formula serves
                if plan is None:
                    message = "no run confirms that a plan with waits makes the demand"
                plan = self._by_rates(status, ending(tuple(np.fmax(target, self._today).tolist())))
        else:
            plan = self._by_rates(status, ending(target))
        if plan.operation and plan.operation.efficiencies == self._today:
            message = message or "today's times are as good"
        return replace(plan, message=message or plan.message)

    def _by_rates(self, status: str, target: Operation) -> Plan:
        """Return the plan that the steps reach, for a line that is judged by its long-run rate."""
        self.rates.vouch_for(target.efficiencies)
        today = self._left_on(self._today)
        steps = (steps_towards if self.left_on.exists else steps_to_meet)(self.rates, today, target)
        reached = today if self.left_on.exists else self._left_on(target.efficiencies)
        return replace(
            self._plan(status, steps[-1].after if steps else reached), steps=tuple(steps)
        )

    def _by_trials(self, status: str, target_of: Callable[[], Operation | None]) -> Plan | None:
        """Return the plan that the steps reach, when each is run as it is worded."""
        trials = self.trials
        try:
            if not trials.service:
                trials.calibrate(self.left_on.running if self.left_on.exists else None)
            way = way_to(trials, self._left_on(self._today), self.left_on.mean_power, target_of)
            if way is None:
                return None
            end = way.end.operation
            with_waits = trials.with_waits(end)
            running = way.end.running
            if running is None:
                has_formula = not (with_waits.rules or with_waits.waits)
                running = self.rates.measure(end) if has_formula else trials.running(end)
        except (Unsolved, ValueError):  # a machine stops too seldom to be simulated
            return None
        mean, share, _ = way.end.power
        steps = tuple(way.steps)
        return Plan(status, "", mean, share, running, steps, with_waits, trials.periods_met(end))

    def _take_in(self, solution: Solution, target: Point) -> None:
        """Let a solution's run stand for its point, and its confirmation for the rounded point."""
        point = solution.efficiencies
        rate = solution.production_rate / solution.running_share
        if not self.rates.is_measured(Operation(point)):
            power = mean_power(self._line, point, rate)
            self.rates.add(Running(point, rate, power, solution.simulation))
        self.rates.vouch_for(target)

    def _plan(self, status: str, operation: Operation) -> Plan:
        """Return the plan of an operation with neither rules nor waits."""
        running = self.rates.measure(operation)
        if self.trials.service:
            power = self.trials.followed(operation).power
        else:
            power = power_of(self._line, operation, self._demand, running.rate)
        met = self.trials.periods_met(operation)
        return Plan(status, "", power.mean, power.running_share, running, (), operation, met)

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
