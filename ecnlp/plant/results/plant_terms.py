"""A plant's values as columns beside the results, in either layout."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, whole
from ecnlp.plant.results.solved import rows_of_machines, solved_in
from ecnlp.plant.results.today import Today
from ecnlp.plant.results.values import PlantValues, values_of
from ecnlp.plant.tables.table import Table, Tabular, table_of
from ecnlp.plant.tables.units import Units
from ecnlp.solvers.active_bounds import LIMITS

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, tuple[str, Array]]  # by name, the unit and the values

_LAST = ("running_share", "today_part_energy")  # so that the other columns keep their places


def in_plant_terms(lines: Tabular, results: "pd.DataFrame", *, seed: int = 0) -> "pd.DataFrame":
    """Put results into the terms and units of the plant's file that the lines came from.

    Parameters
    ----------
    lines
        What `read_lines` gave for a file in a plant's columns.
    results
        What `solve_batch` gave for those lines. Rows that were sorted are matched by their index.
    seed
        Of the simulation that gives today's values, for a line with no exact formula.

    Returns
    -------
    pandas.DataFrame
        The results with repair times, throughput, the cost of one more part, the binding
        bounds and today's values. Each new column has its unit in its name.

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
    today = Today(table, whole("seed", seed, least=0))
    results = _in_order_of(table, results)
    return plant_frame(values_of(table, solved_in(table, results), today), results)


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


def units_of_values(units: Units) -> dict[str, str]:
    """Return the unit of each of a line's values that has a column, in the columns' order."""
    rate = units.rate.label
    per_rate = f"kW per {rate.replace('parts', 'part')}" if units.power and rate else ""
    return {
        **dict.fromkeys(("throughput", "throughput_low", "throughput_high"), rate),
        **dict.fromkeys(("demand", "max_throughput"), rate),
        "part_energy": units.energy.label,
        "marginal_cost": per_rate,
        "binding": "",
        **{f"today_throughput{end}": rate for end in ("", "_low", "_high")},
        **dict.fromkeys(("today_power", "saving"), units.power),
        "shortfall": rate,
        "today_part_energy": units.energy.label,
    }


def plant_frame(
    values: PlantValues, results: "pd.DataFrame", label_power: bool = False
) -> "pd.DataFrame":
    """Add a plant's columns, each with its unit. Programs get `mean_power` as in every result."""
    table = values.table
    if table.listed is None:
        first = ["name", "solver", "status", "e1", "e2", "mean_power"]
        line_of_row: Array | slice = slice(None)
        new, binding = _of_pairs(values)
    else:
        first = ["name", "machine", "solver", "status", "efficiency", "mean_power"]
        machine_of_row = np.argsort(rows_of_machines(table))
        sizes = [len(each.rows) for each in table.listed]
        line_of_row = np.repeat(np.arange(len(table)), sizes)[machine_of_row]
        new, binding = _of_machines(values, machine_of_row)

    has_today = "mttr" in table.columns or {"mttr1", "mttr2"} <= table.columns.keys()
    has_intervals = "production_rate_low" in results
    for name, unit in units_of_values(table.units).items():
        is_of_today = name.startswith("today") or name in ("saving", "shortfall")
        if name == "binding":
            new[name] = unit, binding
        elif (has_today or not is_of_today) and (
            has_intervals or not name.endswith(("_low", "_high"))
        ):
            new[name] = unit, getattr(values.lines, name)[line_of_row]

    added = {name: column for name, (_, column) in new.items()}
    frame = results.assign(message=values.messages[line_of_row], **added)
    order = dict.fromkeys([*first, *new, *results.columns])
    others = [name for name in order if name not in _LAST]
    units = {name: unit for name, (unit, _) in new.items()}
    if label_power:
        units["mean_power"] = table.units.power
    labels = {name: f"{name} [{unit}]" for name, unit in units.items() if unit}
    return frame[others + [name for name in _LAST if name in order]].rename(columns=labels)


def _of_pairs(values: PlantValues) -> tuple[Columns, Array]:
    """Return the machines' own columns, and the limits that bind, where a row is a line."""
    units = values.table.units
    mttrs = values.machines.mttr.reshape(-1, 2)
    own = {f"mttr{k}": (units.repair(str(k)).label, mttrs[:, k - 1]) for k in (1, 2)}
    words = [
        ", ".join(f"{limit}{k}" for k, limit in enumerate(pair, 1) if limit)
        for pair in product(LIMITS, repeat=2)
    ]
    codes = values.limits.reshape(-1, 2) @ [len(LIMITS), 1]
    return own, np.array(words, dtype=object)[codes]


def _of_machines(values: PlantValues, machine_of_row: Array) -> tuple[Columns, Array]:
    """Return the same where a row is a machine."""
    unit = values.table.units.repair().label
    own = {"mttr": (unit, values.machines.mttr[machine_of_row])}
    if "mttr" in values.table.columns:
        own["today_mttr"] = unit, values.machines.today_mttr[machine_of_row]
    words = np.array([str(limit) for limit in LIMITS], dtype=object)
    return own, words[values.limits[machine_of_row]]
