"""The defaults that a line's advice rests on, and how far its saving would move without them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ecnlp.arrays import Point
from ecnlp.errors import InputError
from ecnlp.kinds import kind_of
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.line import Line, works_in_slots
from ecnlp.lines.machine import Machine, never_fails, power_when_idle, power_when_off
from ecnlp.lines.operation import AfterDemand, power_of
from ecnlp.planning.runs import Runs
from ecnlp.plant.advice.plans import Plans
from ecnlp.plant.advice.trials import waits_at
from ecnlp.plant.tables.table import Table
from ecnlp.simulation.result import power_in

_MATTERS = 5e-3  # of the power, by which the saving must move
_EVENTS = 2e5  # of each of two paired runs


class Alternative(NamedTuple):
    """What the plans come to if something else holds. Both are NaN if the demand is then missed."""

    condition: str
    saving: float  # as a share of today's power
    mean_power: float
    is_estimated: bool = False  # whether its rates come from the approximation


class Assumption(NamedTuple):
    """A default that matters."""

    column: str
    machines: tuple[int, ...]  # that lack it, counted from 0; empty if no machine has it
    taken: str
    outcomes: list[Alternative]


class _Default(NamedTuple):
    column: str
    taken: str
    alternatives: dict[str, Callable[[Machine], Machine]]
    concerns: Callable[[Machine], bool] = lambda _: True


def _fails(machine: Machine) -> bool:
    return not never_fails(machine)


def _staying_powered(machine: Machine) -> Machine:
    return replace(machine, down_power=power_when_idle(machine), off_power=power_when_off(machine))


_DEFAULTS = (
    _Default(
        "off_power",
        "a machine that is switched off is taken to draw its down power, or else nothing",
        {
            "it draws nothing": lambda m: replace(m, off_power=0.0),
            "it draws half its idle power": lambda m: replace(m, off_power=power_when_idle(m) / 2),
        },
        concerns=lambda m: m.startup_time is not None,
    ),
    _Default(
        "startup_power",
        "a start is taken to draw the working power",
        {"it draws twice that": lambda m: replace(m, startup_power=2 * m.power)},
        concerns=lambda m: m.startup_time is not None,
    ),
    _Default(
        "down_power",
        "a machine under repair is taken to draw nothing",
        {"it keeps its idle power": _staying_powered},
        concerns=_fails,
    ),
    _Default(
        "down_cv",
        "repair times are taken to vary as much as their mean",
        {
            "they vary half as much": lambda m: replace(m, down_cv=0.5),
            "they vary half as much again": lambda m: replace(m, down_cv=1.5),
        },
        concerns=_fails,
    ),
)


def assumptions_of(table: Table, i: int, plans: Plans) -> list[Assumption]:
    """List the defaults of line i that matter, the one that matters most first."""
    if not plans.best.exists:
        return []
    base = _outcome("", plans, plans.case.line)

    def movement(outcome: Alternative) -> float:
        if math.isnan(outcome.mean_power):
            return _MATTERS
        if math.isnan(base.saving):
            return abs(outcome.mean_power / base.mean_power - 1)
        return abs(outcome.saving - base.saving)

    def as_followed(outcome: Alternative) -> Alternative:
        """Add the change that the formulas give to what the plans state."""
        power = plans.best.mean_power
        return outcome._replace(
            saving=outcome.saving - base.saving + 1 - power / plans.today_left_on.mean_power,
            mean_power=outcome.mean_power - base.mean_power + power,
        )

    found = [
        each._replace(outcomes=[as_followed(o) for o in each.outcomes if movement(o) >= _MATTERS])
        for each in _defaults_used(table, i, plans)
    ]
    mattering = [each for each in found if each.outcomes]
    return sorted(mattering, key=lambda each: -max(map(movement, each.outcomes)))


def _defaults_used(table: Table, i: int, plans: Plans) -> Iterator[Assumption]:
    line = plans.case.line
    failing = tuple(k for k, machine in enumerate(line.machines) if not never_fails(machine))
    for default in _DEFAULTS:
        lacking = tuple(
            k
            for k, is_given in enumerate(table.gives(i, default.column))
            if not is_given and default.concerns(line.machines[k])
        )
        outcomes = []
        for condition, change in default.alternatives.items() if lacking else ():
            try:
                machines = [change(m) if k in lacking else m for k, m in enumerate(line.machines)]
                outcomes.append(_outcome(condition, plans, replace(line, machines=machines)))
            except (InputError, ArithmeticError):  # this kind of line cannot have that
                continue
        some = lacking if any(table.gives(i, default.column)) else ()
        yield Assumption(default.column, some, default.taken, outcomes)

    try:
        if failing and not (table.gives_failures(i) or works_in_slots(line)):
            by_work = replace(line, failures="operation")
            outcome = _outcome("they age only while they work", plans, by_work)
            yield Assumption("failures", (), "machines are taken to age while they wait", [outcome])
        stated = table.gives(i, "shortest_mttr")
        held = tuple(k for k in failing if not (stated[k] or math.isnan(plans.today[k])))
        if held and plans.today_left_on.exists and not works_in_slots(line):
            halved = tuple(2 * e / (1 + e) if k in held else e for k, e in enumerate(plans.today))
            outcome = _outcome("they can be twice as fast", plans, line, halved)
            taken = "repairs are kept no faster than today's"
            yield Assumption("shortest_mttr", held if any(stated) else (), taken, [outcome])
    except ArithmeticError:  # the approximation does not converge
        return


def _outcome(condition: str, plans: Plans, line: Line, also: Point | None = None) -> Alternative:
    """Find the best of the plans' repair times on another line, with rates scaled by estimate."""
    actual = plans.case.line
    demand = plans.case.production_rate
    today = plans.today_left_on.running if plans.today_left_on.exists else None
    best = plans.best_switched_off.running
    assert best
    runs = [run for run in (best, plans.best_always_on.running, today) if run]
    rates = {run.efficiencies: run.rate for run in runs}
    flows_otherwise = _flows_otherwise(line, actual)
    if flows_otherwise:
        rates = {p: rate * _estimate(line, p) / _estimate(actual, p) for p, rate in rates.items()}
    if also and today:
        rates[also] = today.rate * _estimate(line, also) / _estimate(line, today.efficiencies)

    enough = {point: rate for point, rate in rates.items() if rate >= demand * (1 - 1e-9)}
    needed = [best, today] if today else [best]
    if line is not actual and any(
        rates[run.efficiencies] < min(run.rate, demand) for run in needed
    ):
        return Alternative(condition, math.nan, math.nan)
    enough |= {run.efficiencies: rates[run.efficiencies] for run in needed}
    powers = [
        plans.power(line, point, rate, after_demand)
        for point, rate in enough.items()
        for after_demand in (AfterDemand.IDLES, AfterDemand.SWITCHES_OFF)
        if not waits_at(line, point, plans.today)
    ]
    if plans.best.needs_simulation:
        powers.append(_by_simulation(plans, line, flows_otherwise))
    power = min(powers, default=math.inf)
    if power == math.inf:
        return Alternative(condition, math.nan, math.nan)
    if today is None:
        return Alternative(condition, math.nan, power)
    left_on = plans.power(line, today.efficiencies, rates[today.efficiencies], AfterDemand.IDLES)
    return Alternative(condition, 1 - power / left_on, power, flows_otherwise or also is not None)


def _by_simulation(plans: Plans, line: Line, flows_otherwise: bool) -> float:
    """Return the recommended plan's power on another line, or infinity if it misses the demand.

    Other powers need only its run's shares of time, and another flow needs paired runs.
    """
    running = plans.best.running
    operation = plans.best.operation
    assert running and running.run and operation
    demand = plans.case.production_rate
    if not flows_otherwise:
        return power_of(line, operation, demand, running.rate, power_in(line, running.run)).mean
    means_of = Runs(line, seed=0).paired_means(operation, _EVENTS)
    before = means_of(plans.case.line, operation)
    after = means_of(line, operation)
    rate = running.rate * after.rate / before.rate
    if rate < min(running.rate, demand):
        return math.inf
    return power_of(line, operation, demand, rate, running.power + after.power - before.power).mean


def _flows_otherwise(line: Line, other: Line) -> bool:
    """Tell whether two lines differ in more than their powers."""
    pairs = zip(line.machines, other.machines, strict=True)
    return line.failures != other.failures or any(a.down_cv != b.down_cv for a, b in pairs)


def _estimate(line: Line, point: Point) -> float:
    held = zip(point, line.machines, strict=True)
    return kind_of(line).rates(line)(
        tuple(e if never_fails(m) else min(e, BELOW_ONE) for e, m in held)
    )
