"""What else would help: finite changes outside the choice of repair times.

Each is tried alone on the recommended plan. Its repair times, waits and rules stay, and the line is
switched off once the demand is made, so that more output becomes a saving at equal output.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ecnlp.arrays import Point
from ecnlp.kinds import is_exact
from ecnlp.lines.line import Line, cycle_times, successors, with_machine, works_in_slots
from ecnlp.lines.operation import Operation, power_of
from ecnlp.planning.bottleneck import rate_by
from ecnlp.planning.runs import Runs
from ecnlp.plant.advice.plans import Plans
from ecnlp.plant.advice.rates import Running
from ecnlp.plant.advice.rounding import changed
from ecnlp.plant.advice.trials import waits_at

MOST_LISTED = 5
SHORTER_CYCLE = 0.1
_FEWEST_NEW_PLACES = 3
_LEAST_SAVING = 5e-4  # of the plan's power; less is lost in the runs' noise
# Every change gets a short run, and the best get a longer one. Both are in events.
_SHORT_RUN = 1e5
_LONG_RUN = 6e5
_FINALISTS = 7
_PERIODS = 1500  # in which such a change must keep to the service
_MARGIN = 3e-3  # above the demand, that a simulated change which lowers the rate must leave
_STATIONS_TRIED = 6  # of a very long line: so many that wait least, and as many that draw most


class Lever(StrEnum):
    """What a change acts on."""

    BUFFER = "larger_buffer"
    FAILURES = "half_the_failures"
    CYCLE = "faster_cycle"
    COUNT = "one_machine_fewer"


class Change(NamedTuple):
    """A changed line, and its efficiencies at the same repair times."""

    lever: Lever
    machine: int  # from 0; a buffer has that of its upstream machine
    line: Line
    efficiencies: Point


class Help(NamedTuple):
    """A change, and the power that it saves."""

    change: Change
    saving: float


def what_else(plans: Plans, seed: int) -> list[Help]:
    """List the changes that save most, the best first."""
    plan = plans.best
    if not (plan.exists and plan.running):
        return []
    line = plans.case.line
    running = plan.running
    changes = list(
        changes_to(line, running.efficiencies, plans.today, _worth_trying(line, running))
    )

    def ranked(changes: list[Change], events: float) -> list[Help]:
        return sorted(savings(plans, changes, seed, events), key=lambda each: -each.saving)

    if len(changes) > _FINALISTS:
        changes = [each.change for each in ranked(changes, _SHORT_RUN)[:_FINALISTS]]
    best = ranked(changes, _LONG_RUN)[:MOST_LISTED]
    return [each for each in best if each.saving > _LEAST_SAVING * plan.mean_power]


def savings(plans: Plans, changes: list[Change], seed: int, events: float) -> Iterator[Help]:
    """Yield the saving of each change that leaves the demand met, by paired runs of this length."""
    line = plans.case.line
    demand = plans.case.production_rate
    plan = plans.best
    assert plan.running and plan.operation
    advised = plan.operation.switched_off()
    runs = Runs(line, seed)
    rate_of = rate_by(runs.paired(advised.efficiencies, events))
    means_of = runs.paired_means(advised, events)

    def running(variant: Line, operation: Operation) -> tuple[float, float | None]:
        """Return the rate, and the power if no formula gives it."""
        if plan.needs_simulation:
            return means_of(variant, operation)[:2]
        return rate_of(variant, operation.efficiencies), None

    # Paired runs give a ratio far more precisely than a rate, so the plan's own rate is scaled.
    rate, power = running(line, advised)
    scale = 1.0 if plan.needs_simulation else plan.running.rate / rate
    before = power_of(line, advised, demand, scale * rate, power).mean
    for change in changes:
        operation = advised._replace(efficiencies=change.efficiencies)
        lowers_the_rate = change.lever is Lever.COUNT
        if lowers_the_rate:
            operation = operation._replace(waits=waits_at(line, change.efficiencies, plans.today))
        rate, power = running(change.line, operation)
        if is_exact(line) or not is_exact(change.line):
            rate *= scale
        if lowers_the_rate and not _still_holds(plans, change.line, operation, rate, seed):
            continue
        yield Help(change, before - power_of(change.line, operation, demand, rate, power).mean)


def _still_holds(plans: Plans, line: Line, operation: Operation, rate: float, seed: int) -> bool:
    """Tell whether a change that lowers the rate keeps the demand and the service."""
    demand = plans.case.production_rate
    if rate < demand * (1 + _MARGIN):
        return False
    if not plans.service:
        return True
    run = Runs(line, seed).by_period(operation, demand, _PERIODS)
    return (run.periods_met or 0) >= plans.service


def changes_to(line: Line, point: Point, today: Point, stations: list[int]) -> Iterator[Change]:
    """Yield each change to these stations and to the buffers beside them."""
    for k, taker in enumerate(successors(line)):
        if k in stations or taker in stations:
            buffers = list(line.buffers)
            buffers[k] += max(buffers[k], _FEWEST_NEW_PLACES)
            yield Change(Lever.BUFFER, k, replace(line, buffers=buffers), point)
    for i in stations:
        machine = line.machines[i]
        if machine.failure_rate and point[i] < 1:
            halved = with_machine(line, i, failure_rate=machine.failure_rate / 2)
            e = 2 * point[i] / (1 + point[i])  # at the same repair time
            yield Change(Lever.FAILURES, i, halved, changed(point, {i: e}))
        if not works_in_slots(line):
            faster = with_machine(line, i, cycle_time=(1 - SHORTER_CYCLE) * cycle_times(line)[i])
            yield Change(Lever.CYCLE, i, faster, point)
        if machine.count > 1:
            fewer = with_machine(line, i, count=machine.count - 1)
            e = float(np.fmax(point[i], today[i]))  # the others have no time left to wait
            yield Change(Lever.COUNT, i, fewer, changed(point, {i: e}))


def _worth_trying(line: Line, running: Running) -> list[int]:
    if running.run is None or len(line.machines) <= 2 * _STATIONS_TRIED:
        return list(range(len(line.machines)))
    waiting = np.add(running.run.starved, running.run.blocked)
    powers = np.array([machine.count * machine.power for machine in line.machines])
    return sorted(
        {
            *waiting.argsort()[:_STATIONS_TRIED].tolist(),
            *powers.argsort()[-_STATIONS_TRIED:].tolist(),
        }
    )
