"""Results as a DataFrame, with a row for each row of their table, also in a plant's own units."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.errors import InputError
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.case import Case
from ecnlp.lines.line import repair_rates, speeds
from ecnlp.output.display import labelled
from ecnlp.planning.bottleneck import bottleneck
from ecnlp.planning.options import Options
from ecnlp.plant.results.solve_table import OF_TWO, Results, groups_of
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.table import Table, Tabular, table_of
from ecnlp.plant.tables.units import Units
from ecnlp.solvers import bounds
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.solution import Solution, Status, solution_row

if TYPE_CHECKING:
    import pandas as pd

_SHARES = ("working", "starved", "blocked", "down")
_OF_SLEEP = ("wake_below", "wake_above", "asleep", "starting", "starts")


class WholeLines(NamedTuple):
    """Each line's interval of its rate, the most that it can make, and its bottleneck."""

    production_rate_low: Array
    production_rate_high: Array
    highest_rate: Array
    bottleneck: Array


def _whole_lines(results: Results) -> WholeLines | None:
    """Work these values out, unless the table has a row for each line and none was simulated."""
    is_simulated = any(solution.simulation for solution in results.solutions.values())
    if results.table.listed is None and not is_simulated:
        return None
    size = len(results.table)
    low, high, highest = np.full((3, size), np.nan)
    weakest = np.full(size, "", dtype=object)
    statuses = results.words["status"].array()
    for i in np.flatnonzero(results.is_done).tolist():
        case = results.table.case(i)
        line = case.line
        run = results.solutions[i].simulation if i in results.solutions else None
        is_optimal = statuses[i] == Status.OPTIMAL
        if run and is_optimal:
            low[i], high[i] = np.multiply(run.interval, results.numbers["running_share"][i])
        elif run and statuses[i] == Status.INFEASIBLE:
            highest[i] = run.production_rate
        elif is_exact(line):
            highest[i] = bounds.highest_rate(problem_of(line, case.production_rate))
        elif not run:
            continue
        point = kind_of(line).bounds(line)[1]
        if is_optimal and run:
            point = results.solutions[i].efficiencies
        elif is_optimal:
            point = results.numbers["e1"][i], results.numbers["e2"][i]
        machine = bottleneck(line, point, run)
        weakest[i] = line.machines[machine].name or str(machine + 1)
    return WholeLines(low, high, highest, weakest)


def frame_of(results: Results, with_method_details: bool = True) -> "pd.DataFrame":
    """Return a row for each row of the table."""
    import pandas as pd

    columns = {"name": results.table.names(), **results.numbers}
    columns |= {name: words.categorical() for name, words in results.words.items()}
    order = list(solution_row("", Solution(Status.FAILED)))
    if not with_method_details and results.table.listed is None:
        order = [name for name in order if name not in ("build_seconds", "solver_status")]
    order += [*results.check_names, "running_share"]
    by_lines = pd.DataFrame({name: columns[name] for name in order}, copy=False)
    whole = _whole_lines(results)
    found = by_lines.assign(**whole._asdict()) if whole else by_lines
    if results.table.listed is not None:
        found = _for_each_machine(results, found)
    if results.options.may_sleep:
        found = found.assign(**_of_sleep(results))
    return found if results.table.index is None else found.set_axis(results.table.index)


def _of_sleep(results: Results) -> dict[str, Array]:
    """Return each machine's rule, its shares of time asleep and starting, and its starts."""
    table = results.table
    numbers = ("1", "2") if table.listed is None else ("",)
    columns = {name + k: np.full(table.size, np.nan) for name in _OF_SLEEP for k in numbers}
    for i, solution in results.solutions.items():
        for k, rule in enumerate(solution.sleep):
            if rule and solution.simulation:
                row, number = (
                    (i, numbers[k]) if table.listed is None else (table.listed[i].rows[k], "")
                )
                shares = (getattr(solution.simulation, name)[k] for name in _OF_SLEEP[2:])
                for name, value in zip(
                    _OF_SLEEP, (rule.wake_below, rule.wake_above, *shares), strict=True
                ):
                    columns[name + number][row] = np.nan if value is None else value
    return columns


def _for_each_machine(results: Results, by_lines: "pd.DataFrame") -> "pd.DataFrame":
    """Repeat each line's values in the rows of its machines, and add their own."""
    assert results.table.listed is not None
    size = results.table.size
    line_of_row = np.empty(size, dtype=int)
    own = {name: np.full(size, np.nan) for name in ("efficiency", "repair_rate", *_SHARES)}
    names = np.empty(size, dtype=object)
    for i, (case, rows) in enumerate(results.table.listed):
        line_of_row[rows] = i
        names[rows] = [machine.name for machine in case.line.machines]
        point = results.point(i)
        if not math.isnan(point[0]):
            own["efficiency"][rows] = point
            own["repair_rate"][rows] = repair_rates(case.line, point)
            for name, shares in zip(_SHARES, _shares(results, i, case, point), strict=True):
                own[name][rows] = shares
    found = by_lines.drop(columns=list(OF_TWO)).iloc[line_of_row]
    found = found.assign(machine=names, **own).reset_index(drop=True)
    found = found.astype(dict.fromkeys(results.words, str))
    first = [
        "name",
        "machine",
        "solver",
        "status",
        *own,
        "mean_power",
        "production_rate",
        *WholeLines._fields,
    ]
    return found[first + [name for name in found if name not in first]]


def _shares(results: Results, i: int, case: Case, point: Point) -> list[Sequence[float]]:
    """Return the shares of running time that each machine works, waits or is down."""
    run = results.solutions[i].simulation if i in results.solutions else None
    if run:
        return [getattr(run, name) for name in _SHARES]
    rate = results.numbers["production_rate"][i] / results.numbers["running_share"][i]
    return [
        [rate / speed for speed in speeds(case.line)],
        [0.0, results.numbers["starvation"][i]],
        [results.numbers["blockage"][i], 0.0],
        [1 - e for e in point],
    ]


def solve_batch(
    table: Tabular,
    *,
    may_stop: bool = False,
    seed: int = 0,
    precision: float | None = None,
    may_sleep: bool = False,
    period: float | None = None,
) -> "pd.DataFrame":
    """Solve every line of a table: the exact ones all at once, by the `newton` method.

    Parameters
    ----------
    table
        A DataFrame or a dict of arrays, with the columns `p1, p2, n, pr, lambda1, lambda2`,
        and optionally `name, tau, distribution`, and for each machine `idle_power1, e1_min,
        e1_max, tau1, down_power1, off_power1` and so on. A single number stands for a whole
        column. NaN in an optional column means its default. Or any table from `read_lines`.
    may_stop, seed, precision, may_sleep, period
        As in `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each, with its own status. `seconds` is the batch's time over its rows.

    Examples
    --------
    >>> table = dict(p1=[0.5, 2], p2=1, n=1, pr=0.5, lambda1=0.5, lambda2=0.5)
    >>> solve_batch(table)[["status", "e1", "e2"]].round(4)
        status      e1      e2
    0  optimal  0.7589  0.5498
    1  optimal  0.5498  0.7589
    """
    options = Options(
        seed=seed, may_stop=may_stop, precision=precision, may_sleep=may_sleep, period=period
    ).checked()
    results = Results(table_of(table), options)
    results.solve()
    return frame_of(results, with_method_details=False)


_NO_UNITS = "; the headers give no units, so all times share one: do they need some, as in [min]?"


def in_plant_terms(lines: Tabular, results: "pd.DataFrame") -> "pd.DataFrame":
    """Put results into the terms and units of the plant's file that the lines came from.

    Parameters
    ----------
    lines
        What `read_lines` gave for a file in a plant's columns.
    results
        What `solve_batch` gave for those lines. Rows that were sorted are matched by their index.

    Returns
    -------
    pandas.DataFrame
        The results with repair times, throughput, the energy of a part and the cost of one more.
        Each new column has its unit in its name. For a saving, see `advise`.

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
    return plant_frame(table, _in_order_of(table, results))


def plant_frame(table: Table, results: "pd.DataFrame", label_power: bool = False) -> "pd.DataFrame":
    """Add a plant's columns, each with its unit. Programs get `mean_power` as in every result."""
    units = table.units
    cycle, demand, highest = _of_each_row(table, results)
    per_cycle = 1 / (units.rate.factor * cycle)  # the throughput of one part in each cycle
    machines = ("1", "2") if table.listed is None else ("",)
    rates = {"throughput": results["production_rate"]}
    for end in ("_low", "_high"):
        if f"production_rate{end}" in results:
            rates[f"throughput{end}"] = results[f"production_rate{end}"]
    rates |= {"demand": demand, "max_throughput": highest}
    per_rate = f"kW per {units.rate.label.replace('parts', 'part')}" if units.energy.label else ""

    new = {}
    for k in machines:
        repair = units.repair(k)
        new[labelled(f"mttr{k}", repair.label)] = 1 / results[f"repair_rate{k}"] / repair.factor
    new |= {labelled(name, units.rate.label): rate * per_cycle for name, rate in rates.items()}
    energy = results["energy_per_part"] / units.energy.factor
    new[labelled("part_energy", units.energy.label)] = energy
    new[labelled("marginal_cost", per_rate)] = results["marginal_power"] / per_cycle

    messages = np.array(results["message"], dtype=object)
    weakest = np.broadcast_to(results.get("bottleneck", ""), table.size)
    for i in np.flatnonzero((results["status"] == Status.INFEASIBLE) & (highest <= demand)):
        shown = demand[i] * per_cycle[i], highest[i] * per_cycle[i]
        messages[i] = out_of_reach(*shown, units, weakest[i])

    first = ["name", "machine", "solver", "status", "e1", "e2", "efficiency", "mean_power"]
    frame = results.assign(message=messages, **new)
    order = dict.fromkeys([*(name for name in first if name in results), *new, *results])
    power = labelled("mean_power", units.power if label_power else "")
    return frame[list(order)].rename(columns={"mean_power": power})


def _of_each_row(table: Table, results: "pd.DataFrame") -> Array:
    """Return each row's cycle time, and its line's demand and highest rate in parts per cycle."""
    cycle, demand, highest = found = np.full((3, table.size), np.nan)
    highest[:] = results.get("highest_rate", np.nan)
    for case, rows in table.listed or ():
        cycle[rows] = case.line.cycle_time
        demand[rows] = case.production_rate
    if table.listed is None:
        cycle[:] = by_line.filled(table.columns, "tau")
        demand[:] = table.columns["pr"]
        for group in groups_of(table):
            highest[group.rows] = bounds.highest_rate(group.problem)
    return found


def _in_order_of(table: Table, results: "pd.DataFrame") -> "pd.DataFrame":
    """Put sorted results back in the table's order, by their index, and check their names."""
    import pandas as pd  # slow to import

    index = pd.RangeIndex(table.size) if table.index is None else table.index
    orders = [results]
    if results.index.is_unique and index.is_unique and index.isin(results.index).all():
        orders.insert(0, results.loc[index])
    expected = {"name": table.names() if table.listed is None else table.texts["name"]}
    if "machine" in table.texts and all(table.texts["machine"]):
        expected["machine"] = table.texts["machine"]
    for order in orders:
        given = expected.keys() & set(order)
        if all(list(map(str, order[name])) == list(map(str, expected[name])) for name in given):
            return order
    raise InputError(
        "the results are not those of these lines, in this order; give what solve_batch returned "
        "for them, with its index"
    )


def out_of_reach(demand: float, most: float, units: Units, weakest: str) -> str:
    """Word a demand that is out of reach. Both rates are in the table's shown unit."""
    unit = units.rate.label or "parts per unit of time"
    message = (
        f"the demand of {demand:.6g} is out of reach; "
        f"the most that it can make is {most:.4g} {unit}"
    )
    if weakest:
        message += f", and its bottleneck is machine {weakest}"
    return message if units.time else message + _NO_UNITS
