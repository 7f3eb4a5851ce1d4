"""Results in the units of the plant's sheet that their lines came from."""

from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError
from ecnlp.output.display import labelled
from ecnlp.plant.results.pairs import groups_of
from ecnlp.plant.tables import by_line
from ecnlp.plant.tables.table import Table, Tabular, table_of
from ecnlp.plant.tables.units import Units
from ecnlp.solvers import bounds
from ecnlp.solvers.solution import Status

if TYPE_CHECKING:
    import pandas as pd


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
