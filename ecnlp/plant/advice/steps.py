"""The way from today's operation to a plan, in steps that each pay and each meet the demand."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple, Protocol

from ecnlp.arrays import Point
from ecnlp.lines.line import Line
from ecnlp.lines.operation import Operation, Power

LEAST_SAVING = 2e-3  # of today's power; a step that is worth less is left out
_RUNS_FOR_A_STEP = 5


class Action(StrEnum):
    """What a step does."""

    SWITCH_OFF = "switch_off"
    REPAIR_TIMES = "repair_times"
    SLEEP = "sleep"


class PlanStep(NamedTuple):
    """One change in how the line is operated."""

    action: Action
    machines: tuple[int, ...]  # that it changes, counted from 0
    saving: float  # once the steps before it are done; NaN if the demand was not met before it
    before: Operation
    after: Operation
    starts: Point = ()  # after it, by machine in a unit of time; empty if no machine sleeps


class Outputs(Protocol):
    """What a line makes and draws under each operation: by estimate, until it is measured."""

    line: Line

    def rate(self, operation: Operation) -> float:
        """Return the rate while the line runs."""

    def power(self, operation: Operation) -> Power[float]:
        """Return the power over all the time. Its mean is infinite if there is none."""

    def starts(self, operation: Operation) -> Point:
        """Return how often each machine starts from sleep."""

    def may_be_enough(self, operation: Operation) -> bool:
        """Tell whether the operation makes the demand."""

    def may_beat(self, estimated_saving: float, saving: float) -> bool:
        """Tell whether a change with this estimated saving may really save more than `saving`."""

    def is_measured(self, operation: Operation) -> bool:
        """Tell whether these values are more than estimates."""

    def measure(self, operation: Operation) -> object:
        """Replace the estimates by exact values, or by those of a run."""


def steps_towards(outputs: Outputs, today: Operation, target: Operation) -> list[PlanStep]:
    """Take the change that pays most, again and again, until none is worth a step."""
    now = today
    least = LEAST_SAVING * outputs.power(today).mean
    steps = []
    while True:
        after = _best_change(outputs, now, target, least)
        if after is None and target.switches_off and not now.switches_off:
            # It saves little by itself, but faster repairs pay only once it is done.
            after = now.switched_off()
        if after is None:
            break
        steps.append(_step(outputs, now, after))
        now = after
    return merged(steps[:-1] if steps and steps[-1].saving < least else steps, least)


def merged(steps: list[PlanStep], least: float) -> list[PlanStep]:
    """Join each step that saves less than `least` to the next, or else to the one before."""
    kept: list[PlanStep] = []
    for number, step in enumerate(steps, 1):
        is_small_last = number == len(steps) and step.saving < least
        if kept and (kept[-1].saving < least or is_small_last):
            earlier = kept.pop()
            saving = earlier.saving + step.saving
            step = step_between(earlier.before, step.after, saving, step.starts)
        kept.append(step)
    return kept


def step_between(
    before: Operation, after: Operation, saving: float, starts: Point = ()
) -> PlanStep:
    """Describe a change. One that also switches the line off is named for the rest of it."""
    machines = _differing(before, after)
    action = Action.REPAIR_TIMES if before.rules == after.rules else Action.SLEEP
    if not machines:
        action = Action.SWITCH_OFF
        machines = tuple(range(len(after.efficiencies)))
    return PlanStep(action, machines, saving, before, after, starts)


def steps_to_meet(outputs: Outputs, today: Operation, target: Operation) -> list[PlanStep]:
    """Return the steps of a line that misses its demand today, or of which that is not known."""
    repaired = today._replace(efficiencies=target.efficiencies)
    outputs.measure(repaired)
    power = outputs.power(repaired)
    steps = [step_between(today, repaired, math.nan)] if _differing(today, repaired) else []
    stopping = _step(outputs, repaired, repaired.switched_off())
    if target.switches_off and stopping.saving >= LEAST_SAVING * power.mean:
        steps.append(stopping)
    return steps


def _differing(one: Operation, other: Operation) -> tuple[int, ...]:
    """List the machines whose efficiency or rule differs."""
    pairs = enumerate(zip(one.efficiencies, other.efficiencies, strict=True))
    return tuple(i for i, (a, b) in pairs if a != b or one.rule(i) != other.rule(i))


def _step(outputs: Outputs, before: Operation, after: Operation) -> PlanStep:
    saving = outputs.power(before).mean - outputs.power(after).mean
    return step_between(before, after, saving, outputs.starts(after))


def _best_change(
    outputs: Outputs, now: Operation, target: Operation, least: float
) -> Operation | None:
    """Return the change that pays most, as runs show it. The estimate only says which get one."""
    power_now = outputs.power(now).mean
    everything = now._replace(efficiencies=target.efficiencies, rules=target.rules)

    def saving(change: Operation) -> float:
        return power_now - outputs.power(change).mean

    for runs_left in range(_RUNS_FOR_A_STEP, -1, -1):
        changes = sorted(_changes(outputs, now, target), key=saving, reverse=True)
        is_stuck = not any(saving(change) >= least for change in changes)
        if is_stuck and _may_pay_together(now, target):
            changes.insert(0, everything)
        measured = [change for change in changes if outputs.is_measured(change)]
        worth_a_step = [change for change in measured if saving(change) >= least]
        best = max(worth_a_step, key=saving, default=None)
        to_beat = saving(best) if best else least
        rivals = [c for c in changes if c not in measured and outputs.may_beat(saving(c), to_beat)]
        if not (rivals and runs_left):
            break
        outputs.measure(rivals[0])
    return best


def _changes(outputs: Outputs, now: Operation, target: Operation) -> Iterator[Operation]:
    """Make each change alone. If that misses the demand, add the fewest faster repairs."""
    if target.switches_off and not now.switches_off:
        yield now.switched_off()

    def repaired(operation: Operation, machines: list[int]) -> Operation:
        point = list(operation.efficiencies)
        for i in machines:
            point[i] = target.efficiencies[i]
        return operation._replace(efficiencies=tuple(point))

    remaining = _differing(now, target)
    helpers = [i for i in remaining if target.efficiencies[i] > now.efficiencies[i]]
    helpers.sort(key=lambda i: -outputs.rate(repaired(now, [i])))

    def helped(change: Operation) -> Operation:
        def is_enough(count: int) -> bool:
            return outputs.may_be_enough(repaired(change, helpers[:count]))

        if is_enough(0):
            return change
        return repaired(change, helpers[: bisect_left(range(len(helpers)), True, key=is_enough)])

    for i in remaining:
        if now.efficiencies[i] != target.efficiencies[i]:
            yield helped(repaired(now, [i]))
        if now.rule(i) != target.rule(i):
            yield helped(now.with_rule(i, target.rule(i)))


def _may_pay_together(now: Operation, target: Operation) -> bool:
    """Tell whether the changes that are left may pay as one step, although none pays alone.

    Many rules or longer stops may each save a little, and several may be needed to pay for the
    faster repairs that allow them.
    """
    longer_stops = tuple(map(min, now.efficiencies, target.efficiencies))
    return longer_stops != now.efficiencies or now.rules != target.rules
