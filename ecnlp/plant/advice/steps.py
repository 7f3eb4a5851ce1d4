"""The way from today's practice to a plan, in steps that each pay and each leave the demand met."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.line import Line, idle_power, mean_power
from ecnlp.lines.machine import never_fails
from ecnlp.lines.restarts import over_a_period
from ecnlp.lines.sleep import Rules
from ecnlp.plant.advice.rates import Rates
from ecnlp.plant.advice.rounding import changed
from ecnlp.plant.results.today import Running

LEAST_SAVING = 2e-3  # of today's power; a step that is worth less is left out
_UNDERRATED = 3.0  # the approximation can underrate what one machine saves by about this factor
_RUNS_FOR_A_STEP = 5


class Action(StrEnum):
    """What a step does."""

    SWITCH_OFF = "switch_off"
    REPAIR_TIMES = "repair_times"
    SLEEP = "sleep"


class Practice(NamedTuple):
    """How a line is run. Once the demand is made, it waits or is switched off."""

    efficiencies: Point
    switches_off: bool = False
    rules: Rules = ()

    def power(self, line: Line, rate: float, demand: float, period: float) -> float:
        """Return the mean power over all the time, if the line makes this rate while it runs."""
        rate = max(rate, demand)  # a run's noise cannot leave it short
        running = Running(self.efficiencies, rate, mean_power(line, self.efficiencies, rate))
        return self.power_of(line, running, demand, period)

    def power_of(self, line: Line, running: Running, demand: float, period: float) -> float:
        """Return that, given the power while it runs, which with rules only a run can tell."""
        share = running_share(running.rate, demand)
        if self.switches_off:
            return over_a_period(line, running.power, share, period)
        return share * running.power + (1 - share) * idle_power(line)


class Step(NamedTuple):
    """One change of practice."""

    action: Action
    machines: tuple[int, ...]  # that it changes, counted from 0
    saving: float  # once the steps before it are done; NaN if the demand was not met before it
    after: Practice
    running_share: float  # after it
    share_before: float = math.nan
    # These two are known only on the way to sleep.
    starts: Point = ()  # after it, by machine in a unit of time
    before: Practice | None = None


def running_share(rate: float, demand: float) -> float:
    """Return the share of time that makes the demand. A run's noise cannot lift it above 1."""
    return min(demand / rate, 1.0)


def steps_towards(rates: Rates, today: Point, target: Point, may_stop: bool) -> list[Step]:
    """Take the change that pays most, again and again, until none is worth a step."""
    practice = Practice(today)
    least = LEAST_SAVING * _power(rates, practice)
    steps = []
    while True:
        after = _best_change(rates, practice, target, may_stop, least)
        if after is None and may_stop and not practice.switches_off:
            # It saves little by itself, but faster repairs pay only once it is done.
            after = practice._replace(switches_off=True)
        if after is None:
            break
        steps.append(_step(rates, practice, after))
        practice = after
    return steps[:-1] if steps and steps[-1].saving < least else steps


def steps_to_meet(rates: Rates, today: Point, target: Point, may_stop: bool) -> list[Step]:
    """Return the steps of a line that misses its demand today, or of which that is not known."""
    practice = Practice(target)
    share = running_share(rates.running(target).rate, rates.demand)
    machines = rates.line.machines
    to_change = tuple(i for i in _differing(today, target) if not never_fails(machines[i]))
    steps = [Step(Action.REPAIR_TIMES, to_change, math.nan, practice, share)] if to_change else []
    stopping = _step(rates, practice, Practice(target, switches_off=True))
    if may_stop and stopping.saving >= LEAST_SAVING * _power(rates, practice):
        steps.append(stopping)
    return steps


def _power(rates: Rates, practice: Practice) -> float:
    rate = rates.rate(practice.efficiencies)
    return practice.power(rates.line, rate, rates.demand, rates.period) if rate > 0 else math.inf


def _differing(one: Point, other: Point) -> tuple[int, ...]:
    return tuple(i for i, (a, b) in enumerate(zip(one, other, strict=True)) if a != b)


def _step(rates: Rates, before: Practice, after: Practice) -> Step:
    saving = _power(rates, before) - _power(rates, after)
    share = running_share(rates.rate(after.efficiencies), rates.demand)
    if machines := _differing(before.efficiencies, after.efficiencies):
        earlier = running_share(rates.rate(before.efficiencies), rates.demand)
        return Step(Action.REPAIR_TIMES, machines, saving, after, share, earlier)
    return Step(Action.SWITCH_OFF, tuple(range(len(after.efficiencies))), saving, after, share)


def _best_change(
    rates: Rates, now: Practice, target: Point, may_stop: bool, least: float
) -> Practice | None:
    """Return the change that pays most, as runs show it. The estimate only says which get one."""
    power_now = _power(rates, now)

    def saving(change: Practice) -> float:
        return power_now - _power(rates, change)

    for runs_left in range(_RUNS_FOR_A_STEP, -1, -1):
        changes = sorted(_changes(rates, now, target, may_stop), key=saving, reverse=True)
        if not any(saving(change) >= least for change in changes) and _needs_help(
            rates, now, target
        ):
            # Several longer stops may be needed to pay for the faster repairs that allow them.
            changes.insert(0, now._replace(efficiencies=target))
        known = [change for change in changes if rates.is_known(change.efficiencies)]
        best = max(
            (change for change in known if saving(change) >= least), key=saving, default=None
        )
        to_beat = saving(best) if best else least
        rivals = [c for c in changes if c not in known and _UNDERRATED * saving(c) > to_beat]
        if not (rivals and runs_left):
            break
        rates.running(rivals[0].efficiencies)
    return best


def _changes(rates: Rates, now: Practice, target: Point, may_stop: bool) -> Iterator[Practice]:
    if may_stop and not now.switches_off:
        yield now._replace(switches_off=True)
    for point in _next_points(rates, now.efficiencies, target):
        yield now._replace(efficiencies=point)


def _next_points(rates: Rates, now: Point, target: Point) -> Iterator[Point]:
    """Change each machine alone. If that misses the demand, add the fewest faster repairs."""
    remaining = _differing(now, target)

    def moved(*machines: int) -> Point:
        return changed(now, {i: target[i] for i in machines})

    helpers = [i for i in remaining if target[i] > now[i]]
    helpers.sort(key=lambda i: -rates.rate(moved(i)))
    for i in remaining:
        points = [moved(i, *helpers[:count]) for count in range(len(helpers) + 1)]
        if rates.may_be_enough(points[0]):
            yield points[0]
        else:
            yield points[bisect_left(points, True, hi=len(helpers), key=rates.may_be_enough)]


def _needs_help(rates: Rates, now: Practice, target: Point) -> bool:
    """Tell whether the longer stops that are left would miss the demand by themselves."""
    return not rates.may_be_enough(tuple(map(min, now.efficiencies, target)))
