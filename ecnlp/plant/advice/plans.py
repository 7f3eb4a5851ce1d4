"""The plans for one line. Every one of them makes the same parts."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.case import Case
from ecnlp.lines.line import Line, speeds, up_share
from ecnlp.lines.machine import power_when_idle, power_when_off
from ecnlp.lines.operation import AfterDemand, Operation, power_of
from ecnlp.plant.advice.rates import Remedy, Running
from ecnlp.plant.advice.steps import PlanStep

PLANS = ("today_left_on", "today_switched_off", "best_always_on", "best_switched_off", "floor")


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
    steps: tuple[PlanStep, ...] = ()  # that lead to it from today's line left on
    operation: Operation | None = None  # with its waits
    periods_met: float = math.nan  # if periods can be simulated

    @property
    def exists(self) -> bool:
        """Tell whether the plan has a power."""
        return not math.isnan(self.mean_power)

    @property
    def has_rules(self) -> bool:
        """Tell whether some machine sleeps under it."""
        return bool(self.operation and self.operation.rules)

    @property
    def needs_simulation(self) -> bool:
        """Tell whether it has rules or waits, which no formula covers."""
        return bool(self.operation and (self.operation.rules or self.operation.waits))


class LowerService(NamedTuple):
    """A share of periods below the service, and the least power found that keeps to it."""

    service: float
    mean_power: float


class Plans(NamedTuple):
    """A line's plans, in the order of `PLANS`, and what else the advice needs."""

    today_left_on: Plan
    today_switched_off: Plan
    best_always_on: Plan
    best_switched_off: Plan
    floor: Plan
    case: Case  # whose bounds are those that the advice kept to
    today: Point  # the efficiencies, with NaN for an unknown one
    lowest: Point  # those of the longest repair times that the plant accepts
    highest_rate: float = math.nan  # if the demand is out of reach
    remedy: Remedy | None = None  # what would then reach it
    best_with_sleep: Plan | None = None  # if some machine has a start-up time
    period: float | None = None  # in which a line that is switched off restarts once
    service: float = 0.0  # the least share of periods that a best plan meets
    most_service: float = math.nan  # if that is out of reach
    lower_service: LowerService | None = None  # if it would save clearly more
    as_read: Line | None = None  # in which a machine with no start-up time keeps its off power

    @property
    def best(self) -> Plan:
        """Return the plan that the advice leads with."""
        sleeping = self.best_with_sleep
        return sleeping if sleeping and sleeping.has_rules else self.best_switched_off

    def by_name(self) -> dict[str, Plan]:
        """Return the five plans, and then the one with sleep if there is one."""
        found = {name: getattr(self, name) for name in (*PLANS, "best_with_sleep")}
        return {name: plan for name, plan in found.items() if plan}

    def power(self, line: Line, point: Point, rate: float, after_demand: AfterDemand) -> float:
        """Return the mean power of a variant of the line, with no sleep and the same demand."""
        operation = Operation(point, (), after_demand, self.period)
        return power_of(line, operation, self.case.production_rate, rate).mean

    def worth_of_startups(self) -> float:
        """Return the most that the machines with no start-up time could save by being off."""
        assert self.as_read and self.best.running
        line = self.as_read
        share = self.best.running_share
        total = 0.0
        for machine, e, speed in zip(
            line.machines, self.best.running.efficiencies, speeds(line), strict=True
        ):
            if machine.startup_time is None:
                working = self.case.production_rate / share / speed
                waiting = share * (up_share(line, e, working) - working) + 1 - share
                total += (
                    machine.count * (power_when_idle(machine) - power_when_off(machine)) * waiting
                )
        return total

    def part_energy(self, plan: Plan) -> float:
        """Return a plan's energy for each good part, in the line's units."""
        return plan.mean_power * self.case.line.cycle_time / self.case.production_rate

    def beyond_longest(self, plan: Plan) -> list[int]:
        """List the machines whose repairs take longer under a plan than the plant accepts."""
        point = plan.running.efficiencies if plan.exists and plan.running else ()
        return [i for i, e in enumerate(point) if e < self.lowest[i] * (1 - 1e-9)]


def floor_power(line: Line, demand: float) -> float:
    """Return what the line would draw if no machine ever waited with its power on."""
    total = 0.0
    for machine, speed in zip(line.machines, speeds(line), strict=True):
        working = demand / speed
        resting = min(machine.down_power, power_when_off(machine))
        total += machine.count * (working * machine.power + (1 - working) * resting)
    return total
