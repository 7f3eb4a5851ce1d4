"""From a plant's terms to the paper's, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecnlp.by_machine import is_by_machine
from ecnlp.errors import InputError
from ecnlp.rules import checked_columns
from ecnlp.solvers import bounds
from ecnlp.solvers.problem import problems_of
from ecnlp.tables import plant_machines
from ecnlp.tables.figures import AT_BOUND, Today, labelled, of_the_line, worded
from ecnlp.tables.units import units_of
from ecnlp.theory.rate import BELOW_ONE

_BOUNDS = ("longest_mttr1", "shortest_mttr1", "longest_mttr2", "shortest_mttr2")


def in_paper_terms(given: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    """A plant's columns, all in one unit of time, as the paper's."""
    own = {f"tau{i}": given[f"cycle_time{i}"] for i in (1, 2) if f"cycle_time{i}" in given}
    cycle = given["cycle_time"] if "cycle_time" in given else np.maximum(*own.values())
    columns = {
        "p1": given["power1"],
        "p2": given["power2"],
        "n": given["buffer"],
        "pr": given["demand"] * cycle,
        "lambda1": 1 / given["mtbf1"],
        "lambda2": 1 / given["mtbf2"],
        "tau": cycle,
        **own,
    }
    for i in (1, 2):
        for end, repair in (("min", f"longest_mttr{i}"), ("max", f"shortest_mttr{i}")):
            if repair in given:
                columns[f"e{i}_{end}"] = given[f"mtbf{i}"] / (given[f"mtbf{i}"] + given[repair])
    empty = np.full(len(columns["pr"]), np.nan)
    if (np.isnan(given.get("mttr1", empty)) != np.isnan(given.get("mttr2", empty))).any():
        notes.append("today's figures need both mttr1 and mttr2; some lines give one")
    kept = ("idle_power1", "idle_power2", "demand", "mttr1", "mttr2", "down_power1", "down_power2")
    return columns | {name: given[name] for name in kept if name in given}


def in_plant_terms(lines: Any, results: Any, *, seed: int = 0) -> Any:
    """Results in the terms and units of the plant's file that the lines came from.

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
    """
    if "demand" not in lines or not (
        is_by_machine(lines) or "units" in getattr(lines, "attrs", ())
    ):
        raise InputError("lines must come from read_lines, of a file in a plant's columns")
    if len(lines) != len(results):
        raise InputError(f"there are {len(lines)} lines but {len(results)} results")
    if is_by_machine(lines):
        return plant_machines.in_plant_terms(lines, results, seed)
    line, units, new = checked_columns(lines), units_of(lines, "1"), {}
    e = {i: results[f"e{i}"].to_numpy() for i in (1, 2)}
    for i in (1, 2):
        own = units_of(lines, str(i))
        repair = (1 - e[i]) / (e[i] * line[f"lambda{i}"]) / own.per_repair
        new[labelled(f"mttr{i}", own.repair)] = repair
    highest, today = np.empty(len(lines)), Today(np.empty(len(lines)), np.empty(len(lines)))
    known = "mttr1" in lines and "mttr2" in lines
    for rows, problem in problems_of({n: v for n, v in line.items() if n in lines}):
        highest[rows] = bounds.highest_rate(problem)
        if known:
            odds = (line[f"lambda{i}"][rows] * lines[f"mttr{i}"].to_numpy()[rows] for i in (1, 2))
            e1, e2 = (np.minimum(1 / (1 + each), BELOW_ONE) for each in odds)
            today.rate[rows] = problem.formula.flow(e1, e2)[0]
            today.power[rows] = problem.mean_power(e1, e2, today.rate[rows])
    figures = line["tau"], line["pr"], highest, _binding(line, e), today if known else None
    new |= of_the_line(results, units, *figures)
    table = results.assign(message=worded(results, new, units), **new)
    first = ["name", "solver", "status", "e1", "e2", "mean_power", *new]
    return table[first + [name for name in results if name not in first]]


def with_power_unit(lines: Any, results: Any) -> Any:
    """For people, a plant's mean power names its unit. In JSON the common keys stay."""
    if lines is None or "demand" not in lines:
        return results
    if not units_of(lines, "" if is_by_machine(lines) else "1").power:
        return results
    return results.rename(columns={"mean_power": "mean_power [kW]"})


def _binding(line: Mapping[str, Any], e: Mapping[int, Any]) -> Any:
    """For each line, the names of the limits on repair time that it stands at."""
    at = []
    for i in (1, 2):
        low, high = line[f"e{i}_min"], line[f"e{i}_max"]
        at += [(low > 0) & (e[i] < low + AT_BOUND), (high < 1) & (e[i] > high - AT_BOUND)]
    texts = [", ".join(n for bit, n in enumerate(_BOUNDS) if code >> bit & 1) for code in range(16)]
    return np.array(texts, dtype=object)[sum(flag << bit for bit, flag in enumerate(at))]
