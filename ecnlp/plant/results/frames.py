"""Results as a DataFrame, with a row for each row of their table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecnlp.arrays import Array, Point
from ecnlp.kinds import is_exact, kind_of
from ecnlp.lines.case import Case
from ecnlp.lines.line import repair_rates, speeds
from ecnlp.planning.bottleneck import bottleneck
from ecnlp.planning.options import Options
from ecnlp.plant.results.solve_table import OF_TWO, Results
from ecnlp.plant.tables.table import Tabular, table_of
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
