"""A plant's values, in its own units and in one shape for both layouts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from ecnlp.arrays import Array, Value
from ecnlp.kinds import is_exact
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.lines.sleep import Rules, Sleep
from ecnlp.planning.bottleneck import bottleneck, of_pairs
from ecnlp.plant.results.pairs import groups_of, pairs_of
from ecnlp.plant.results.solved import Solved, rows_of_machines
from ecnlp.plant.results.today import Today
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.table import Table
from ecnlp.plant.tables.units import Units
from ecnlp.solvers import batch, bounds
from ecnlp.solvers.active_bounds import LIMITS, Limit, limit_codes, limits_reached
from ecnlp.solvers.solution import Status

_NO_UNITS = "; the headers give no units, so all times share one: do they need some, as in [min]?"
_STRETCH = 4096  # lines that are turned into Python's numbers at a time


class LineValues(NamedTuple, Generic[Value]):
    """A whole line's values. What is not known is NaN, and only a simulation has intervals."""

    throughput: Value
    throughput_low: Value
    throughput_high: Value
    demand: Value
    max_throughput: Value
    part_energy: Value
    marginal_cost: Value
    mean_power: Value
    running_share: Value
    per_cycle: Value  # the throughput of one part in each cycle
    today_throughput: Value
    today_throughput_low: Value
    today_throughput_high: Value
    today_power: Value
    today_part_energy: Value
    saving: Value  # against today's line running all the time; NaN if that misses the demand
    shortfall: Value


class MachineValues(NamedTuple, Generic[Value]):
    """A machine's values. Its times are in its own column's unit."""

    efficiency: Value
    mttr: Value
    today_mttr: Value


class SolvedMachine(NamedTuple):
    """One machine of a solved line."""

    name: str
    values: MachineValues[float]
    unit: str  # of its times
    limit: Limit
    rule: Sleep | None


class SolvedLine(NamedTuple):
    """One line's results."""

    number: int  # in its table, from 0
    name: str
    status: str
    message: str
    bottleneck: str
    values: LineValues[float]
    machines: list[SolvedMachine]  # in the order of the line
    checks: dict[str, float]  # what --certify and --simulate found, by column


@dataclass(frozen=True)
class PlantValues:
    """The values of all lines. The machines stand line after line, each in its line's order."""

    table: Table
    statuses: Array
    messages: Array
    bottlenecks: Array
    lines: LineValues[Array]
    machines: MachineValues[Array]
    limits: Array  # by machine, as places in `LIMITS`
    checks: dict[str, Array]
    rules: dict[int, Rules]  # by line

    def solved_lines(self, reached: Array) -> Iterator[SolvedLine]:
        """Yield one line after another, of those that the run has reached."""
        table = self.table
        names = table.names()
        place = 0
        for first in range(0, len(table), _STRETCH):
            part = slice(first, first + _STRETCH)
            numbers = zip(*(column[part].tolist() for column in self.lines), strict=True)
            for i, values in enumerate(numbers, first):
                labels = self._labels(i)
                if reached[i]:
                    rules = self.rules.get(i) or (None,) * len(labels)
                    machines = [
                        self._machine(place + k, *labels[k], rule) for k, rule in enumerate(rules)
                    ]
                    checks = {name: float(column[i]) for name, column in self.checks.items()}
                    words = str(names[i]), self.statuses[i], self.messages[i], self.bottlenecks[i]
                    yield SolvedLine(i, *words, LineValues(*values), machines, checks)
                place += len(labels)

    def _labels(self, i: int) -> list[tuple[str, str]]:
        """Return the name of each machine of line i, and the unit of its times."""
        units = self.table.units
        if self.table.listed is None:
            return [(number, units.repair(number).label) for number in "12"]
        machines = self.table.listed[i].case.line.machines
        return [(machine.name, units.repair().label) for machine in machines]

    def _machine(self, place: int, name: str, unit: str, rule: Sleep | None) -> SolvedMachine:
        values = MachineValues(*(float(column[place]) for column in self.machines))
        return SolvedMachine(name, values, unit, LIMITS[self.limits[place]], rule)


class _Facts:
    """What is known of each line besides its solution, with rates in parts per cycle."""

    def __init__(self, size: int) -> None:
        self.cycle, self.demand, self.highest = np.full((3, size), np.nan)
        self.today_rate, self.today_power = np.full((2, size), np.nan)
        self.today_low, self.today_high = np.full((2, size), np.nan)
        self.is_simulated = np.ones(size, dtype=bool)


def values_of(table: Table, solved: Solved, today: Today, may_simulate: bool = True) -> PlantValues:
    """Work out a plant's values from the solutions of its lines."""
    machines = _machine_values(table, solved)
    facts = _Facts(len(table))
    if solved.whole:
        facts.highest[:] = solved.whole.highest_rate
    limits = np.zeros(len(machines.efficiency), dtype=int)
    if table.listed is None:
        pairs = pairs_of(table)
        facts.cycle[:] = pairs.cycle_time
        facts.demand[:] = pairs.rate
        for group in groups_of(table):
            _add_exact_pairs(table, group, facts)
            _add_their_limits(group, machines.efficiency.reshape(-1, 2), limits.reshape(-1, 2))

    starts = _starts(table)
    for i in np.flatnonzero(facts.is_simulated).tolist():
        case = table.case(i)
        own = slice(starts[i], starts[i + 1])
        reached = limits_reached(case.line, tuple(machines.efficiency[own]))
        limits[own] = [LIMITS.index(limit) for limit in reached]
        facts.cycle[i] = case.line.cycle_time
        facts.demand[i] = case.production_rate
        facts.is_simulated[i] = not is_exact(case.line)
        if running := today.of(i) if may_simulate or is_exact(case.line) else today.known.get(i):
            facts.today_rate[i] = running.rate
            facts.today_power[i] = running.power
            if running.run:
                facts.today_low[i], facts.today_high[i] = running.run.interval

    lines = _line_values(solved, facts, table.units)
    statuses = solved.statuses
    bottlenecks = _bottlenecks(table, solved, may_simulate)
    messages = solved.messages.copy()
    is_beyond = (statuses == Status.INFEASIBLE) & (lines.max_throughput <= lines.demand)
    for i in np.flatnonzero(is_beyond).tolist():
        rates = lines.demand[i], lines.max_throughput[i]
        messages[i] = out_of_reach(*rates, table.units, bottlenecks[i], facts.is_simulated[i])
    return PlantValues(
        table, statuses, messages, bottlenecks, lines, machines, limits, solved.checks, solved.rules
    )


def _starts(table: Table) -> Array:
    """Return where each line's machines start among all, and where the last line's end."""
    if table.listed is None:
        return 2 * np.arange(len(table) + 1)
    return np.cumsum([0, *(len(each.rows) for each in table.listed)])


def _machine_values(table: Table, solved: Solved) -> MachineValues[Array]:
    unknown = np.full(table.size, np.nan)
    if table.listed is None:
        today = np.column_stack([table.columns.get(f"mttr{k}", unknown) for k in "12"]).ravel()
        factors = np.tile([table.units.repair(k).factor for k in "12"], table.size)
    else:
        today = table.columns.get("mttr", unknown)[rows_of_machines(table)]
        factors = np.full(table.size, table.units.repair().factor)
    return MachineValues(solved.efficiencies, 1 / solved.repair_rates / factors, today / factors)


@np.errstate(all="ignore")
def _add_exact_pairs(table: Table, group: batch.Group, facts: _Facts) -> None:
    """Add the facts of all the lines that share a formula, with no `Line` made for any."""
    rows, problem, parameters, _ = group
    facts.is_simulated[rows] = False
    facts.highest[rows] = bounds.highest_rate(problem)
    if not {"mttr1", "mttr2"} <= table.columns.keys():
        return
    point = []
    for k, limit in enumerate(problem.formula.limits or (BELOW_ONE, BELOW_ONE)):
        mtbf = np.divide(1, parameters.failure_rates[k])
        mttr = table.columns[f"mttr{k + 1}"][rows]
        point.append(
            np.minimum(by_line.efficiency_for(mtbf, mttr, parameters.cycle_times[k]), limit)
        )
    e1, e2 = point
    facts.today_rate[rows] = problem.formula.flow(e1, e2).rate
    facts.today_power[rows] = problem.mean_power(e1, e2, facts.today_rate[rows])


def _add_their_limits(group: batch.Group, efficiencies: Array, limits: Array) -> None:
    problem = group.problem
    for k, (low, high) in enumerate(zip(problem.lows, problem.highs, strict=True)):
        has_shortest = (high < 1) | (problem.formula.limits is not None)
        limits[group.rows, k] = limit_codes(efficiencies[group.rows, k], low, high, has_shortest)


def _line_values(solved: Solved, facts: _Facts, units: Units) -> LineValues[Array]:
    per_cycle = 1 / (units.rate.factor * facts.cycle)
    power = solved.mean_power
    low = high = np.full(len(power), np.nan)
    if solved.whole:
        low = solved.whole.production_rate_low
        high = solved.whole.production_rate_high
    is_short = facts.today_rate < facts.demand * (1 - 1e-9)
    is_short &= ~(facts.today_high >= facts.demand)
    shortfall = (facts.demand - facts.today_rate) * per_cycle
    return LineValues(
        throughput=solved.production_rate * per_cycle,
        throughput_low=low * per_cycle,
        throughput_high=high * per_cycle,
        demand=facts.demand * per_cycle,
        max_throughput=facts.highest * per_cycle,
        part_energy=solved.energy_per_part / units.energy.factor,
        marginal_cost=solved.marginal_power / per_cycle,
        mean_power=power,
        running_share=solved.running_share,
        per_cycle=per_cycle,
        today_throughput=facts.today_rate * per_cycle,
        today_throughput_low=facts.today_low * per_cycle,
        today_throughput_high=facts.today_high * per_cycle,
        today_power=facts.today_power,
        today_part_energy=facts.today_power * facts.cycle / facts.today_rate / units.energy.factor,
        # Drawing less by missing the demand is no saving, and no loss either.
        saving=np.where(is_short, np.nan, facts.today_power - power),
        shortfall=np.where(is_short, shortfall, 0 * facts.today_rate),
    )


def _bottlenecks(table: Table, solved: Solved, may_simulate: bool) -> Array:
    if solved.whole:
        return solved.whole.bottleneck
    e = solved.efficiencies.reshape(-1, 2)
    found = of_pairs(pairs_of(table), by_line.plain_rows(table.columns, table.texts), e)
    for i in np.flatnonzero((found < 0) & ~np.isnan(e[:, 0]) & may_simulate).tolist():
        found[i] = bottleneck(table.case(i).line, tuple(e[i]))
    return np.array(["", "1", "2"], dtype=object)[found + 1]


def out_of_reach(demand: float, most: float, units: Units, weakest: str, simulated: bool) -> str:
    """Word a demand that is out of reach. Both rates are in the table's shown unit."""
    unit = units.rate.label or "parts per unit of time"
    amount = f"about {most:.4g} {unit}, by simulation" if simulated else f"{most:.6g} {unit}"
    message = f"the demand of {demand:.6g} is out of reach; the most that it can make is {amount}"
    if weakest:
        message += f", and its bottleneck is machine {weakest}"
    return message if units.time else message + _NO_UNITS
