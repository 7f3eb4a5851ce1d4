"""The solutions of a table's lines as typed columns, from which a plant's values are worked out."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.line import repair_rates
from ecnlp.lines.sleep import Rules
from ecnlp.planning.bottleneck import bottleneck
from ecnlp.plant.results.solve_table import Results
from ecnlp.plant.tables.table import Table
from ecnlp.solvers import bounds
from ecnlp.solvers.problem import problem_of
from ecnlp.solvers.solution import Status

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = ("mean_power", "production_rate", "marginal_power", "energy_per_part", "running_share")


class WholeLines(NamedTuple):
    """Each line's interval of its rate, the most that it can make, and its bottleneck."""

    production_rate_low: Array
    production_rate_high: Array
    highest_rate: Array
    bottleneck: Array


class Solved(NamedTuple):
    """A value for each line, or for each machine. The machines stand line after line."""

    statuses: Array
    messages: Array
    efficiencies: Array  # by machine
    repair_rates: Array  # by machine
    mean_power: Array
    production_rate: Array
    marginal_power: Array
    energy_per_part: Array
    running_share: Array
    whole: WholeLines | None
    checks: dict[str, Array]  # what --certify and --simulate found, by column
    rules: dict[int, Rules]  # by line


def whole_lines(results: Results) -> WholeLines | None:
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


def solved_from(results: Results, whole: WholeLines | None) -> Solved:
    """Gather the solutions of a table that has just been solved."""
    numbers = results.numbers
    if results.table.listed is None:
        efficiencies = _side_by_side(numbers["e1"], numbers["e2"])
        rates = _side_by_side(numbers["repair_rate1"], numbers["repair_rate2"])
    else:
        points = list(map(results.point, range(len(results.table))))
        lines = (each.case.line for each in results.table.listed)
        efficiencies = np.concatenate(points)
        rates = np.concatenate(list(map(repair_rates, lines, points)))
        rates[np.isnan(efficiencies)] = np.nan
    return Solved(
        statuses=results.words["status"].array(),
        messages=results.words["message"].array(),
        efficiencies=efficiencies,
        repair_rates=rates,
        **{name: numbers[name] for name in _NUMBERS},
        whole=whole,
        checks={name: numbers[name] for name in results.check_names},
        rules={i: solution.sleep for i, solution in results.solutions.items()},
    )


def solved_in(table: Table, rows: "pd.DataFrame") -> Solved:
    """Read the solutions that a user or a stored run hands in, with a row for each of the table.

    Their checks and rules are left out, since the rows keep those columns.
    """

    def column(name: str) -> Array:
        return rows[name].to_numpy() if name in rows else np.full(len(rows), np.nan)

    if table.listed is None:
        efficiencies = _side_by_side(column("e1"), column("e2"))
        rates = _side_by_side(column("repair_rate1"), column("repair_rate2"))
    else:
        efficiencies = column("efficiency")[rows_of_machines(table)]
        rates = column("repair_rate")[rows_of_machines(table)]
        rows = rows.iloc[[each.rows[0] for each in table.listed]]
    return Solved(
        statuses=rows["status"].to_numpy(dtype=object),
        messages=rows["message"].to_numpy(dtype=object),
        efficiencies=efficiencies,
        repair_rates=rates,
        **{name: column(name) for name in _NUMBERS},
        whole=WholeLines(*map(column, WholeLines._fields)) if "bottleneck" in rows else None,
        checks={},
        rules={},
    )


def _side_by_side(first: Array, second: Array) -> Array:
    return np.column_stack([first, second]).ravel()


def rows_of_machines(table: Table) -> Array:
    """Return each machine's row, in a table that has a row for each."""
    assert table.listed is not None
    return np.concatenate([each.rows for each in table.listed])
