"""From a long-run optimum to a plan that holds when it is followed, and the steps to it."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import kind_of
from ecnlp.lines.line import Line
from ecnlp.lines.machine import efficiency_at, never_fails
from ecnlp.lines.operation import AfterDemand, Operation
from ecnlp.planning.options import Options
from ecnlp.planning.sleep.search import SWEEPS
from ecnlp.planning.sleep.solving import SleepPlanner
from ecnlp.plant.advice import rounding
from ecnlp.plant.advice.steps import LEAST_SAVING, PlanStep, merged, step_between, steps_towards
from ecnlp.plant.advice.terms import Terms
from ecnlp.plant.advice.trials import Followed, Trials, waits_at

_HALVINGS = 5
_MOST_CANDIDATES = 12  # of the search for sleep, that get a second run
_NEXT_AIM = 1.0005  # times the rate of the one before
_AIM_ERRS = 0.02
_OTHER_AIM = 5e-3  # a change in the aim that is worth two more sweeps


class Way(NamedTuple):
    """Steps, and the long run of where they end."""

    steps: list[PlanStep]
    end: Followed


class Targets:
    """Finds operations that a short run shows to keep the demand and the service."""

    def __init__(self, trials: Trials, today: Point, terms: Terms) -> None:
        self._trials = trials
        self._line = trials.line
        self._today = today
        self._terms = terms
        self.too_tight: list[Operation] = []  # that would do in the long run

    def between(self, safe: Operation, wanted: Point) -> Operation:
        """Lengthen the stops of a safe operation towards the wanted ones, as far as that holds.

        The wanted stops are random, and a fixed wait costs less output. So a wait may double.
        """
        line = self._line
        trials = self._trials
        shortest, todays, longest = (
            np.array(rounding.mttrs_at(line, point))
            for point in (safe.efficiencies, self._today, kind_of(line).bounds(line)[0])
        )
        if trials.service:  # no wait outlasts a period
            longest = np.fmin(longest, todays + 0.99 * self._terms.period)
        longer = np.maximum(np.subtract(rounding.mttrs_at(line, wanted), shortest), 0)
        waits = np.array(waits_at(line, wanted, self._today) or 0.0)

        def at(share: float) -> Operation:
            stops = shortest + min(share, 1) * longer + max(share - 1, 0) * waits
            machines = zip(
                line.machines, safe.efficiencies, np.minimum(stops, longest), strict=True
            )
            point = tuple(
                e if never_fails(m) or not stop else min(efficiency_at(m, 1 / stop, math.nan), e)
                for m, e, stop in machines
            )
            return safe._replace(efficiencies=self._rounded(tuple(map(float, point))))

        def furthest(holds: float, fails: float) -> float:
            for _ in range(_HALVINGS):
                middle = (holds + fails) / 2
                if trials.holds(at(middle)):
                    holds = middle
                else:
                    self.too_tight.append(at(middle))
                    fails = middle
            return holds

        if trials.holds(at(1.0)):
            return min(at(1.0), at(furthest(1.0, 2.0)), key=trials.short_power)
        self.too_tight.append(at(1.0))
        share = furthest(0.0, 1.0)
        return at(share) if share else safe

    def with_sleep(self, left_on: Operation, options: Options) -> Callable[[], Operation | None]:
        """Search for rules. Return a function that gives the best which still holds.

        The search runs without stopping, which is far less noisy, at the rate that the service
        needs. It adds no wait after a repair.
        """
        trials = self._trials
        planner = SleepPlanner(_without_waits(self._line, self._today), options, whole_parts=True)
        search = planner.search
        planner.aim_at(trials.demand)
        least_aim = search.aim

        def followed(found: Operation) -> Operation:
            point = self._rounded(found.efficiencies)
            return left_on.switched_off()._replace(efficiencies=point, rules=found.rules)

        def aim_for(found: Operation) -> float:
            if not trials.service:
                return least_aim
            return max(planner.short(found).rate / trials.spare_demand(followed(found)), least_aim)

        search.aim = aim_for(planner.start)
        search.run(AfterDemand.SWITCHES_OFF)
        first_aim = search.aim
        search.aim = aim_for(search.best() or planner.start)
        if abs(search.aim / first_aim - 1) > _OTHER_AIM:
            search.refine(AfterDemand.SWITCHES_OFF, SWEEPS[2:])
        aim = search.aim
        search.aim = least_aim
        frontier = []  # from the cheapest, each with more output
        while (found := search.best()) and found.rules:
            rate = planner.short(found).rate
            if rate > aim * (1 - _AIM_ERRS) or not trials.service:
                frontier.append(followed(found))
            elif search.aim == least_aim:
                self.too_tight.append(followed(found))
            search.aim = rate * _NEXT_AIM

        def best() -> Operation | None:
            if not trials.service:
                return next(filter(trials.holds, frontier[:_MOST_CANDIDATES]), None)
            # Near the service a tenth of a point can be worth per cents, so long runs decide.
            place = bisect_left(frontier, True, key=trials.surely_holds)
            return frontier[place] if place < len(frontier) else None

        return best

    def _rounded(self, point: Point) -> Point:
        return rounding.rounded(self._line, point, self._today, self._terms, stops=True)


def _without_waits(line: Line, today: Point) -> Line:
    machines = [
        m if math.isnan(e) or never_fails(m) else replace(m, min_efficiency=min(e, 1 - 1e-9))
        for m, e in zip(line.machines, today, strict=True)
    ]
    return replace(line, machines=machines)


def way_to(
    trials: Trials, today: Operation, todays_power: float, target_of: Callable[[], Operation | None]
) -> Way | None:
    """Order the changes from today's line left on, and give their end a long run.

    `todays_power` is NaN if today's line misses the demand, or that is not known.
    """
    steps: list[PlanStep] = []
    today_holds = not math.isnan(todays_power) and trials.holds(today)

    def end_of_the_steps() -> Operation | None:
        target = target_of()
        if target is None:
            return None
        steps.clear()
        start = today
        if not today_holds and today.efficiencies != target.efficiencies:
            start = today._replace(efficiencies=target.efficiencies)
            steps.append(step_between(today, start, math.nan))
        trials.measure(start)
        steps.extend(steps_towards(trials, start, target) if trials.holds(start) else ())
        return steps[-1].after if steps else today

    end = trials.confirmed(end_of_the_steps)
    if end is None:
        return None
    if steps and math.isnan(steps[0].saving) and not math.isnan(todays_power):
        saving = trials.short_power(today) - trials.short_power(steps[0].after)
        steps[0] = steps[0]._replace(saving=saving)
    # The long run gives the sum of the savings, and the short ones their proportions.
    sizes = [abs(step.saving) for step in steps]
    missing = todays_power - end.power.mean - sum(step.saving for step in steps)
    if not math.isnan(missing) and any(sizes):
        shares = np.divide(sizes, sum(sizes)).tolist()
        steps = [
            s._replace(saving=s.saving + k * missing) for s, k in zip(steps, shares, strict=True)
        ]
    if steps:
        steps[-1] = steps[-1]._replace(starts=end.starts)
    least = LEAST_SAVING * (end.power.mean if math.isnan(todays_power) else todays_power)
    return Way(merged(steps, least), end)
