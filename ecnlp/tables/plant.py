"""Results in the terms and units of a plant's file."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, quoted, whole
from ecnlp.kinds import is_exact
from ecnlp.kinds.special import BELOW_ONE
from ecnlp.solvers import batch, bounds
from ecnlp.solvers.approximated import limits_reached
from ecnlp.tables import by_line
from ecnlp.tables.table import Table, Tabular, table_of
from ecnlp.tables.today import Running, efficiencies_for, running_at
from ecnlp.tables.units import Units

if TYPE_CHECKING:
    import pandas as pd

_NO_UNITS = "; the headers give no units, so all times share one: do they need some, as in [min]?"
_AT_EXACT_BOUND = 1e-7  # an interior-point method stops just short of a bound
_LIMITS = ("longest_mttr1", "shortest_mttr1", "longest_mttr2", "shortest_mttr2")
_NEWEST = ("running_share", "today_part_energy")  # these come last, after the older columns


@dataclass(frozen=True)
class PlantResults:
    """Results under their plain names, with the unit of each column that has one."""

    frame: "pd.DataFrame"
    units: dict[str, str]

    def labelled(self, power_too: bool = False) -> "pd.DataFrame":
        """Put the units into the names. Programs get `mean_power` as it is in every result."""
        names = {name: f"{name} [{unit}]" for name, unit in self.units.items() if unit}
        if not power_too:
            names.pop("mean_power", None)
        return self.frame.rename(columns=names)


class Today:
    """Each line at today's repair times, worked out when first asked for."""

    def __init__(self, table: Table, seed: int) -> None:
        self._table = table
        self._seed = seed
        self.known: dict[int, Running | None] = {}

    def of(self, i: int) -> Running | None:
        """Return line i today, or None if that is not known."""
        if i not in self.known:
            case = self._table.case(i)
            point = efficiencies_for(case.line, self._table.todays_mttrs(i))
            found = None
            try:
                if not any(map(math.isnan, point)):
                    found = running_at(case.line, point, self._seed)
            except ValueError as error:
                warnings.warn(
                    f"line {quoted(case.name)} has no figures for today: {error}", stacklevel=2
                )
            self.known[i] = found
        return self.known[i]


def in_plant_terms(lines: Tabular, results: "pd.DataFrame", *, seed: int = 0) -> "pd.DataFrame":
    """Put results into the terms and units of the plant's file that the lines came from.

    Parameters
    ----------
    lines
        What `read_lines` gave for a file in a plant's columns.
    results
        What `solve_batch` gave for those lines.
    seed
        Of the simulation that gives today's figures, for a line with no exact formula.

    Returns
    -------
    pandas.DataFrame
        The results with repair times, throughput, the cost of one more part, the binding
        bounds and today's figures. Each new column has its unit in its name.

    Examples
    --------
    >>> import ecnlp
    >>> lines = dict(cycle_time=[1, 1], buffer=10, demand=0.7, mtbf=90, power=[40, 20])
    >>> in_plant_terms(lines, ecnlp.solve_batch(lines))["mttr"].round(1).tolist()
    [36.5, 4.6]
    """
    table = table_of(lines)
    if not table.is_plant:
        raise InputError("lines must come from read_lines, of a file in a plant's columns")
    if table.size != len(results):
        raise InputError(f"there are {table.size} lines but {len(results)} results")
    return plant_results(table, results, Today(table, whole("seed", seed, least=0))).labelled()


def plant_results(
    table: Table, results: "pd.DataFrame", today: Today, may_simulate: bool = True
) -> PlantResults:
    """Add a plant's columns to results that have a row for each row of the table."""
    figures = _LineFigures(table.size)
    if table.listed is None:
        own = _by_line(table, results, figures, today, may_simulate)
        first = ["name", "solver", "status", "e1", "e2", "mean_power"]
    else:
        own = _by_machine(table, results, figures, today, may_simulate)
        first = ["name", "machine", "solver", "status", "efficiency", "mean_power"]
    has_today = "mttr" in table.columns or {"mttr1", "mttr2"} <= table.columns.keys()
    new = own | _line_columns(results, table.units, figures, has_today)
    values = {name: column for name, (_, column) in new.items()}
    frame = results.assign(
        message=_messages(results, values, table.units, figures.is_simulated), **values
    )
    order = dict.fromkeys([*first, *new, *results.columns])
    order_kept = [name for name in order if name not in _NEWEST]
    frame = frame[order_kept + [name for name in _NEWEST if name in order]]
    return PlantResults(
        frame, {"mean_power": table.units.power} | {n: u for n, (u, _) in new.items()}
    )


class _LineFigures:
    """What is known of each row's line, with rates in parts per cycle."""

    def __init__(self, size: int) -> None:
        self.cycle, self.demand, self.highest = np.full((3, size), np.nan)
        self.today_rate, self.today_power, self.today_low, self.today_high = np.full(
            (4, size), np.nan
        )
        self.binding = np.full(size, "", dtype=object)
        self.is_simulated = np.ones(size, dtype=bool)

    def add_today(self, rows: list[int], today: Today, i: int, may_simulate: bool) -> None:
        running = today.of(i) if may_simulate else today.known.get(i)
        if running:
            self.today_rate[rows] = running.rate
            self.today_power[rows] = running.power
            if running.run:
                self.today_low[rows], self.today_high[rows] = running.run.interval


Columns = dict[str, tuple[str, Array]]  # by name, the unit and the values


def _by_line(
    table: Table, results: "pd.DataFrame", figures: _LineFigures, today: Today, may_simulate: bool
) -> Columns:
    columns = table.columns
    pairs = by_line.pairs_of(columns)
    figures.cycle[:] = pairs.cycle_time
    figures.demand[:] = pairs.rate
    if "highest_rate" in results:
        figures.highest[:] = results["highest_rate"]
    for rows, problem, parameters, _ in batch.groups(
        pairs, by_line.plain_rows(columns, table.texts)
    ):
        figures.is_simulated[rows] = False
        with np.errstate(all="ignore"):
            figures.highest[rows] = bounds.highest_rate(problem)
            if {"mttr1", "mttr2"} <= columns.keys():
                e1, e2 = (
                    by_line.efficiency_for(1 / failure_rate, columns[name][rows], slot)
                    for name, failure_rate, slot in zip(
                        ("mttr1", "mttr2"),
                        parameters.failure_rates,
                        parameters.cycle_times,
                        strict=True,
                    )
                )
                limit1, limit2 = problem.formula.limits or (BELOW_ONE, BELOW_ONE)
                e1 = np.minimum(e1, limit1)
                e2 = np.minimum(e2, limit2)
                figures.today_rate[rows] = problem.formula.flow(e1, e2).rate
                figures.today_power[rows] = problem.mean_power(e1, e2, figures.today_rate[rows])
    for i in np.flatnonzero(figures.is_simulated).tolist():
        figures.add_today([i], today, i, may_simulate)

    own = {}
    codes = np.zeros(table.size, dtype=int)  # a bit for each of the `_LIMITS`
    for k, machine in enumerate(pairs.machines):
        e = results[f"e{k + 1}"].to_numpy()
        at_lowest = (machine.min_efficiency > 0) & (e < machine.min_efficiency + _AT_EXACT_BOUND)
        at_highest = (machine.max_efficiency < 1) & (e > machine.max_efficiency - _AT_EXACT_BOUND)
        codes += (at_lowest + 2 * at_highest) << (2 * k)
        label, factor = table.units.repair(str(k + 1))
        own[f"mttr{k + 1}"] = label, 1 / results[f"repair_rate{k + 1}"].to_numpy() / factor
    words = [", ".join(n for bit, n in enumerate(_LIMITS) if code >> bit & 1) for code in range(16)]
    figures.binding = np.array(words, dtype=object)[codes]
    return own


def _by_machine(
    table: Table, results: "pd.DataFrame", figures: _LineFigures, today: Today, may_simulate: bool
) -> Columns:
    assert table.listed is not None
    efficiencies = results["efficiency"].to_numpy()
    figures.highest[:] = results["highest_rate"]
    for i, (case, rows) in enumerate(table.listed):
        figures.cycle[rows] = case.line.cycle_time
        figures.demand[rows] = case.production_rate
        figures.binding[rows] = limits_reached(case.line, tuple(efficiencies[rows]))
        figures.is_simulated[rows] = not is_exact(case.line)
        figures.add_today(rows, today, i, may_simulate or is_exact(case.line))
    label, factor = table.units.repair()
    own = {"mttr": (label, 1 / results["repair_rate"].to_numpy() / factor)}
    if "mttr" in table.columns:
        own["today_mttr"] = label, table.columns["mttr"] / factor
    return own


def _line_columns(
    results: "pd.DataFrame", units: Units, figures: _LineFigures, has_today: bool
) -> Columns:
    """Return the columns that describe a whole line."""
    rate = units.rate.label
    per_cycle = units.rate.factor * figures.cycle  # the parts per cycle in one of those
    per_rate = f"kW per {rate.replace('parts', 'part')}" if units.power and rate else ""
    has_intervals = "production_rate_low" in results
    new = {"throughput": (rate, results["production_rate"].to_numpy() / per_cycle)}
    if has_intervals:
        new["throughput_low"] = rate, results["production_rate_low"].to_numpy() / per_cycle
        new["throughput_high"] = rate, results["production_rate_high"].to_numpy() / per_cycle
    new["demand"] = rate, figures.demand / per_cycle
    new["max_throughput"] = rate, figures.highest / per_cycle
    new["part_energy"] = (
        units.energy.label,
        results["energy_per_part"].to_numpy() / units.energy.factor,
    )
    new["marginal_cost"] = per_rate, results["marginal_power"].to_numpy() * per_cycle
    new["binding"] = "", figures.binding
    if not has_today:
        return new

    new["today_throughput"] = rate, figures.today_rate / per_cycle
    if has_intervals:
        new["today_throughput_low"] = rate, figures.today_low / per_cycle
        new["today_throughput_high"] = rate, figures.today_high / per_cycle
    is_short = (figures.today_rate < figures.demand * (1 - 1e-9)) & ~(
        figures.today_high >= figures.demand
    )
    saving = figures.today_power - results["mean_power"].to_numpy()
    shortfall = (figures.demand - figures.today_rate) / per_cycle
    energy = figures.today_power * figures.cycle / figures.today_rate / units.energy.factor
    new["today_power"] = units.power, figures.today_power
    # Drawing less by missing the demand is no saving, and no loss either.
    new["saving"] = units.power, np.where(is_short, np.nan, saving)
    new["shortfall"] = rate, np.where(is_short, shortfall, 0 * figures.today_rate)
    new["today_part_energy"] = units.energy.label, energy
    return new


def _messages(
    results: "pd.DataFrame", new: dict[str, Array], units: Units, is_simulated: Array
) -> Array:
    """Return the messages, with those of a demand out of reach in the file's own terms."""
    messages = results["message"].to_numpy(dtype=object, copy=True)
    demand = new["demand"]
    most = new["max_throughput"]
    for row in np.flatnonzero((results["status"] == "infeasible").to_numpy() & (most <= demand)):
        weakest = results["bottleneck"].iloc[row] if "bottleneck" in results else ""
        messages[row] = out_of_reach(demand[row], most[row], units, weakest, is_simulated[row])
    return messages


def out_of_reach(demand: float, most: float, units: Units, weakest: str, simulated: bool) -> str:
    """Word a demand that is out of reach. Both rates are in the table's shown unit."""
    unit = units.rate.label or "parts per unit of time"
    amount = f"about {most:.4g} {unit}, by simulation" if simulated else f"{most:.6g} {unit}"
    message = f"the demand of {demand:.6g} is out of reach; the most that it can make is {amount}"
    if weakest:
        message += f", and its bottleneck is machine {weakest}"
    return message if units.time else message + _NO_UNITS
