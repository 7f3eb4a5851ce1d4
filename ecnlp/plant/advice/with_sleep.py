"""The way to a plan with sleep, in steps. All are judged by runs on the same random numbers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ecnlp.planning.confirmed import CONFIDENCES
from ecnlp.planning.runs import FULL, Trials
from ecnlp.planning.sleep.runs import Setting, ShortRuns
from ecnlp.planning.sleep.solving import Task
from ecnlp.plant.advice.steps import LEAST_SAVING, Action, Practice, Step, running_share
from ecnlp.plant.results.today import Running

_EVENTS = 1.5e6  # over the machines, which is the length of a run
_SHORTEST_RUN = 5e4
_FIRST_STREAM = 28
_RIVALS = 3  # the changes that paid most before, and so are tried for the next step


class Way(NamedTuple):
    """Steps, and the run that confirms where they end."""

    steps: list[Step]
    running: Running
    mean_power: float


def way_to(task: Task, start: Running, target: Setting) -> Way | None:
    """Order the changes from a line that is left on to the target. Return None if none holds."""
    line = task.line
    count = len(line.machines)
    runs = ShortRuns(line, start.efficiencies, task.seed, max(_EVENTS / count, _SHORTEST_RUN))
    first = Practice(start.efficiencies, rules=(None,) * count)
    runs.calibrate(_setting(first), start.rate, start.power)
    steps = _Stepper(task, runs, target).steps_from(first)
    trials = Trials(line, task.seed, task.precision)
    for attempt, confidence in enumerate(CONFIDENCES):
        if not any(step.action is Action.SLEEP for step in steps):
            break
        last = steps[-1].after
        run = trials.run(
            last.efficiencies, FULL, _FIRST_STREAM + attempt, confidence, rules=last.rules
        )
        if task.is_met_by(run):
            running = Running(
                last.efficiencies, run.production_rate, run.mean_power, run, last.rules
            )
            power = last.power_of(line, running, task.demand, task.period)
            # The long run settles the sum of the savings, and the short ones their proportions.
            total = first.power_of(line, start, task.demand, task.period) - power
            scale = total / sum(step.saving for step in steps)
            steps = [step._replace(saving=scale * step.saving) for step in steps]
            share = running_share(run.interval[0], task.demand)
            steps[-1] = steps[-1]._replace(running_share=share, starts=run.starts)
            return Way(steps, running, power)
        steps = steps[:-1]
    return None


def _setting(practice: Practice) -> Setting:
    return Setting(practice.efficiencies, practice.rules)


class _Change(NamedTuple):
    action: Action
    machine: int = 0


class _Stepper:
    def __init__(self, task: Task, runs: ShortRuns, target: Setting) -> None:
        self._task = task
        self._runs = runs
        self._target = target

    def steps_from(self, now: Practice) -> list[Step]:
        """Take the change that pays most, again and again. One that pays little joins the next."""
        least = LEAST_SAVING * self._power(now)
        savings = dict.fromkeys(self._changes(now), math.inf)
        steps: list[Step] = []
        before = now
        while savings:
            # A change rarely gains from another, so only the last round's best are tried again.
            rivals = sorted(savings, key=lambda change: -savings[change])
            is_stale = savings[rivals[0]] < least or math.inf in savings.values()
            for change in rivals if is_stale else rivals[:_RIVALS]:
                savings[change] = self._power(now) - self._power(self._after(now, change))
            best = max(rivals if is_stale else rivals[:_RIVALS], key=savings.__getitem__)
            if savings.pop(best) == -math.inf:
                break
            now = self._after(now, best)
            if best.action is Action.SWITCH_OFF:  # it concerns the whole line, so it stands alone
                alone = before._replace(switches_off=True)
                steps.append(self._step(before, alone))
                before = alone
            elif self._power(before) - self._power(now) >= least:
                steps.append(self._step(before, now))
                before = now
        return steps[:-1] if steps and steps[-1].saving < least else steps

    def _changes(self, now: Practice) -> Iterator[_Change]:
        yield _Change(Action.SWITCH_OFF)
        for i, (e, rule) in enumerate(zip(*self._target, strict=True)):
            if rule:
                yield _Change(Action.SLEEP, i)
            if e != now.efficiencies[i]:
                yield _Change(Action.REPAIR_TIMES, i)

    def _after(self, now: Practice, change: _Change) -> Practice:
        action, i = change
        if action is Action.SWITCH_OFF:
            return now._replace(switches_off=True)
        if action is Action.SLEEP:
            return now._replace(rules=_setting(now).with_rule(i, self._target.rules[i]).rules)
        moved = _setting(now).with_efficiency(i, self._target.efficiencies[i])
        return now._replace(efficiencies=moved.efficiencies)

    def _power(self, practice: Practice) -> float:
        """Return the mean power, or infinity if the demand or a max_starts is missed."""
        task = self._task
        found = self._runs(_setting(practice))
        if found.rate < task.demand * (1 - 1e-9) or not task.keeps_to_max_starts(found.starts):
            return math.inf
        running = Running(practice.efficiencies, found.rate, found.power)
        return practice.power_of(task.line, running, task.demand, task.period)

    def _step(self, before: Practice, after: Practice) -> Step:
        found = self._runs(_setting(after))
        settings = zip(*_setting(before), *_setting(after), strict=True)
        machines = tuple(i for i, (e, rule, *new) in enumerate(settings) if [e, rule] != new)
        action = Action.REPAIR_TIMES if before.rules == after.rules else Action.SLEEP
        if not machines:
            action = Action.SWITCH_OFF
            machines = tuple(range(len(after.rules)))
        saving = self._power(before) - self._power(after)
        share = running_share(found.rate, self._task.demand)
        earlier = running_share(self._runs(_setting(before)).rate, self._task.demand)
        return Step(action, machines, saving, after, share, earlier, found.starts, before)
