"""From a plant's terms to the paper's, and back."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ecnlp.cases import checked_columns
from ecnlp.errors import InputError
from ecnlp.theory.rate import BELOW_ONE, flow

_AT_BOUND = 1e-7  # an interior-point method stops just short of a bound
_BOUNDS = ("longest_mttr1", "shortest_mttr1", "longest_mttr2", "shortest_mttr2")


def in_paper_terms(given: Mapping[str, Any]) -> dict[str, Any]:
    """A plant's columns, all in one unit of time, as the paper's."""
    columns = {
        "p1": given["power1"],
        "p2": given["power2"],
        "n": given["buffer"],
        "pr": given["demand"] * given["cycle_time"],
        "lambda1": 1 / given["mtbf1"],
        "lambda2": 1 / given["mtbf2"],
        "tau": given["cycle_time"],
    }
    for i in (1, 2):
        for end, repair in (("min", f"longest_mttr{i}"), ("max", f"shortest_mttr{i}")):
            if repair in given:
                columns[f"e{i}_{end}"] = given[f"mtbf{i}"] / (given[f"mtbf{i}"] + given[repair])
    empty = np.full(len(columns["pr"]), np.nan)
    if (np.isnan(given.get("mttr1", empty)) != np.isnan(given.get("mttr2", empty))).any():
        warnings.warn(
            "today's figures need both mttr1 and mttr2; some lines give one", stacklevel=1
        )
    kept = ("idle_power1", "idle_power2", "demand", "mttr1", "mttr2")
    return columns | {name: given[name] for name in kept if name in given}


def in_plant_terms(lines: Any, results: Any) -> Any:
    """Results in the terms and units of the plant's file that the lines came from.

    Parameters
    ----------
    lines
        What `read_lines` gave for a file in a plant's columns.
    results
        What `solve_batch` gave for those lines.

    Returns
    -------
    pandas.DataFrame
        The results with repair times, throughput, the cost of one more part, the binding
        bounds and today's figures. Each new column has its unit in its name.
    """
    if "demand" not in lines or "units" not in getattr(lines, "attrs", ()):
        raise InputError("lines must come from read_lines, of a file in a plant's columns")
    if len(lines) != len(results):
        raise InputError(f"there are {len(lines)} lines but {len(results)} results")
    line, units = checked_columns(lines), lines.attrs["units"]
    scales, tau = units["columns"], line["tau"]
    a1, a2 = (line["n"] * tau * line[f"lambda{i}"] for i in (1, 2))
    e = {i: results[f"e{i}"].to_numpy() for i in (1, 2)}
    power, kilowatts = results["mean_power"].to_numpy(), "kW" if scales["power1"][0] else ""
    pace, to_rate = scales["demand"][0], scales["demand"][1] * tau  # from throughput to PR

    new: dict[str, Any] = {}

    def add(name: str, unit: str, values: Any) -> None:
        new[f"{name} [{unit}]" if unit else name] = values

    for i in (1, 2):
        like = (f"mttr{i}", f"shortest_mttr{i}", f"longest_mttr{i}", f"mtbf{i}")
        label, factor = next(scales[name] for name in like if name in scales)
        add(f"mttr{i}", label, (1 - e[i]) / (e[i] * line[f"lambda{i}"]) / factor)
    demand = line["pr"] / to_rate
    high1, high2 = (np.minimum(line[f"e{i}_max"], BELOW_ONE) for i in (1, 2))
    most = flow(high1, high2, a1, a2)[0] / to_rate
    add("throughput", pace, results["production_rate"].to_numpy() / to_rate)
    add("demand", pace, demand)
    add("max_throughput", pace, most)
    hours = units["hours"] if kilowatts else None
    add("part_energy", "kWh" if hours else "", results["energy_per_part"].to_numpy() * (hours or 1))
    per_pace = f"kW per {pace.replace('parts', 'part')}" if kilowatts and pace else ""
    add("marginal_cost", per_pace, results["marginal_power"].to_numpy() * to_rate)
    add("binding", "", _binding(line, e))

    if "mttr1" in lines and "mttr2" in lines:
        now = [1 / (1 + line[f"lambda{i}"] * lines[f"mttr{i}"].to_numpy()) for i in (1, 2)]
        rate = flow(np.minimum(now[0], BELOW_ONE), np.minimum(now[1], BELOW_ONE), a1, a2)[0]
        idle = [np.fmin(line[f"p{i}"], line[f"idle_power{i}"]) for i in (1, 2)]
        today = sum(idle[i] * now[i] + (line[f"p{i + 1}"] - idle[i]) * rate for i in (0, 1))
        short = rate < line["pr"] * (1 - 1e-9)
        add("today_throughput", pace, rate / to_rate)
        add("today_power", kilowatts, today)
        # Drawing less by missing the demand is no saving, and no loss either.
        add("saving", kilowatts, np.where(short, np.nan, today - power))
        add("shortfall", pace, np.where(short, demand - rate / to_rate, 0 * rate))

    messages = results["message"].to_numpy(dtype=object, copy=True)
    for row in np.flatnonzero((results["status"] == "infeasible").to_numpy() & (most <= demand)):
        messages[row] = (
            f"the demand of {demand[row]:.6g} is out of reach; "
            f"the most that it can make is {most[row]:.6g} {pace or 'parts per unit of time'}"
        )
    table = results.assign(message=messages, **new)
    first = ["name", "solver", "status", "e1", "e2", "mean_power", *new]
    return table[first + [name for name in results if name not in first]]


def with_power_unit(lines: Any, results: Any) -> Any:
    """For people, a plant's mean power names its unit. In JSON the common keys stay."""
    if lines is None or "demand" not in lines or not lines.attrs["units"]["columns"]["power1"][0]:
        return results
    return results.rename(columns={"mean_power": "mean_power [kW]"})


def _binding(line: Mapping[str, Any], e: Mapping[int, Any]) -> Any:
    """For each line, the names of the limits on repair time that it stands at."""
    at = []
    for i in (1, 2):
        low, high = line[f"e{i}_min"], line[f"e{i}_max"]
        at += [(low > 0) & (e[i] < low + _AT_BOUND), (high < 1) & (e[i] > high - _AT_BOUND)]
    texts = [", ".join(n for bit, n in enumerate(_BOUNDS) if code >> bit & 1) for code in range(16)]
    return np.array(texts, dtype=object)[sum(flag << bit for bit, flag in enumerate(at))]
