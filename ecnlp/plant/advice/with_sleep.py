"""The steps to a plan with sleep. Short runs choose them, and a long one confirms their end."""

import math
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.lines.line import Line
from ecnlp.lines.operation import Operation, Power, power_of
from ecnlp.lines.sleep import Sleep, keeps_to_max_starts
from ecnlp.planning.options import Options
from ecnlp.planning.runs import Runs, ShortRuns, Stream
from ecnlp.plant.advice.steps import PlanStep, steps_towards
from ecnlp.plant.results.today import Running

_EVENTS = 1.5e6  # over the machines, which is the length of a run
_SHORTEST_RUN = 5e4
_ROUNDING = 1e-9

Setting = tuple[int, float | Sleep]  # a machine, and its efficiency or its rule


class Way(NamedTuple):
    """Steps, and the run that confirms where they end."""

    steps: list[PlanStep]
    running: Running
    power: Power[float]


def way_to(
    line: Line, demand: float, options: Options, start: Operation, today: Running, target: Operation
) -> Way | None:
    """Order the changes from `start`, which runs as `today`. Return None if no rule holds."""
    runs = Runs(line, options.seed, options.precision)
    short = runs.short(start.efficiencies, max(_EVENTS / len(line.machines), _SHORTEST_RUN))
    short.calibrate(start, today.rate, today.power)
    steps = steps_towards(_SleepOutputs(short, demand, start), start, target)

    def end_of_the_steps() -> Operation | None:
        return steps[-1].after if steps and steps[-1].after.rules else None

    for last, run, confirms in runs.confirming(Stream.CONFIRM_STEPS, demand, end_of_the_steps):
        if not confirms:
            steps.pop()
            continue
        running = Running(last.efficiencies, run.production_rate, run.mean_power, run, last.rules)
        power = power_of(line, last, demand, running.rate, running.power)
        # The long run gives the sum of the savings, and the short ones their proportions.
        total = power_of(line, start, demand, today.rate, today.power).mean - power.mean
        scale = total / sum(step.saving for step in steps)
        scaled = [step._replace(saving=scale * step.saving) for step in steps]
        surely = power_of(line, last, demand, running.surely_made, running.power)
        scaled[-1] = scaled[-1]._replace(running_share=surely.running_share, starts=run.starts)
        return Way(scaled, running, power)
    return None


class _SleepOutputs:
    """The `Outputs` of a line that sleeps, which no formula estimates.

    So each setting is run once alone. Its effect is then added to the nearest measured operation.
    """

    def __init__(self, runs: ShortRuns, demand: float, start: Operation) -> None:
        self.line = runs.line
        self._runs = runs
        self._demand = demand
        self._start = start
        self._anchors = {self._settings(start): start}
        self._effects: dict[Setting, tuple[float, float]] = {}

    def rate(self, operation: Operation) -> float:
        return self._rate_and_power(operation)[0]

    def power(self, operation: Operation) -> Power[float]:
        if not self.may_be_enough(operation):
            return Power(math.inf, 1.0, math.nan)
        return power_of(self.line, operation, self._demand, *self._rate_and_power(operation))

    def starts(self, operation: Operation) -> Point:
        return self._runs(operation).starts

    def may_be_enough(self, operation: Operation) -> bool:
        if self.is_measured(operation) and not keeps_to_max_starts(
            self.line, self.starts(operation)
        ):
            return False
        return self.rate(operation) >= self._demand * (1 - _ROUNDING)

    def may_beat(self, estimated_saving: float, saving: float) -> bool:
        return True  # settings interact, so the sum of their effects can only rank the changes

    def is_measured(self, operation: Operation) -> bool:
        return operation.while_running() in self._runs.known

    def measure(self, operation: Operation) -> None:
        self._anchors[self._settings(operation)] = operation
        self._runs(operation)

    def _rate_and_power(self, operation: Operation) -> tuple[float, float]:
        if self.is_measured(operation):
            found = self._runs(operation)
            return found.rate, found.power
        settings = self._settings(operation)
        nearest = min(self._anchors, key=lambda other: len(other ^ settings))
        rate, power = self._rate_and_power(self._anchors[nearest])
        for setting in sorted(settings ^ nearest, key=repr):
            sign = 1 if setting in settings else -1
            more_rate, more_power = self._effect(setting)
            rate += sign * more_rate
            power += sign * more_power
        return rate, power

    def _settings(self, operation: Operation) -> frozenset[Setting]:
        """Return the settings in which an operation differs from the start."""
        pairs = enumerate(zip(operation.efficiencies, self._start.efficiencies, strict=True))
        repairs = [(i, e) for i, (e, at_start) in pairs if e != at_start]
        rules = [(i, rule) for i, rule in enumerate(operation.rules) if rule]
        return frozenset([*repairs, *rules])

    def _effect(self, setting: Setting) -> tuple[float, float]:
        """Return what one setting alone adds to the rate and to the power."""
        if setting not in self._effects:
            i, value = setting
            if isinstance(value, Sleep):
                after = self._runs(self._start.with_rule(i, value))
            else:
                after = self._runs(self._start.with_efficiency(i, value))
            before = self._runs(self._start)
            self._effects[setting] = after.rate - before.rate, after.power - before.power
        return self._effects[setting]
