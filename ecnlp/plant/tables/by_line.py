"""Tables with a row for each line of two machines, in the paper's columns."""

import math
from collections.abc import Mapping

import numpy as np

from ecnlp.arrays import Array, Numbers
from ecnlp.lines.case import FIELDS
from ecnlp.lines.machine import SLOTTED
from ecnlp.plant.tables.schema import KEPT_OF_PLANT, PAPER

_NO_PLANT_FEATURE = {"count": 1, "scrap": 0, "up_cv": 1, "down_cv": 1}


def filled(columns: Mapping[str, Array], name: str) -> Numbers:
    """Return a column with its default in the empty cells, or just that default."""
    default = PAPER.columns[name].default
    if name not in columns:
        return math.nan if default is None else default
    if default is None or math.isnan(default):
        return columns[name]
    return np.where(np.isnan(columns[name]), default, columns[name])


def _cycle_time(columns: Mapping[str, Array], machine: str) -> Array:
    own = filled(columns, f"tau{machine}")
    return np.where(np.isnan(own), filled(columns, "tau"), own)


def plain_rows(columns: Mapping[str, Array], texts: Mapping[str, Array]) -> dict[str, Array]:
    """Return the masks of the rows that have no plant feature, by the name of their times.

    A row that `Line` might refuse is left out too, so that it gets its message from there.
    """
    is_plain = columns["n"] > 0
    if "failures" in texts:
        is_plain &= texts["failures"] != "operation"
    for names in FIELDS.values():
        is_plain &= columns[names["failure_rate"]] != 0
        idle = np.fmin(columns[names["power"]], filled(columns, names["idle_power"]))
        is_plain &= idle > filled(columns, names["down_power"])
        is_plain &= ~(filled(columns, names["off_power"]) > idle)
        for field, usual in _NO_PLANT_FEATURE.items():
            if names[field] in columns:
                is_plain &= filled(columns, names[field]) == usual
    if "distribution" not in texts:
        return {"exponential": is_plain}

    distributions = texts["distribution"]
    tau1, tau2 = (_cycle_time(columns, i) for i in FIELDS)
    in_slots = is_plain & (tau1 == tau2)
    is_geometric = in_slots & (distributions == "geometric")
    for names in FIELDS.values():
        chance = columns[names["failure_rate"]] * tau1
        lowest = filled(columns, names["min_efficiency"])
        is_geometric &= (chance < 1) & (lowest <= 1 / (1 + chance))
    return {
        "exponential": is_plain & ~np.isin(distributions, ("lognormal", *SLOTTED)),
        "geometric": is_geometric,
        "bernoulli": in_slots & (distributions == "bernoulli"),
    }


def other_rows(columns: Mapping[str, Array], texts: Mapping[str, Array]) -> list[int]:
    """List the rows that are not plain, and so need a `Line` of their own."""
    return np.flatnonzero(~np.logical_or.reduce(list(plain_rows(columns, texts).values()))).tolist()


def in_papers_terms(given: Mapping[str, Array]) -> dict[str, Array]:
    """Turn a plant's columns, all in one unit of time, into the paper's."""
    empty = np.full(len(given["demand"]), np.nan)
    own = {f"tau{i}": given[f"cycle_time{i}"] for i in FIELDS if f"cycle_time{i}" in given}
    longer = np.fmax(own.get("tau1", empty), own.get("tau2", empty))
    cycle = given.get("cycle_time", longer)
    cycle = np.where(np.isnan(cycle), longer, cycle)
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
    for i in FIELDS:
        for bound, repair in (("min", f"longest_mttr{i}"), ("max", f"shortest_mttr{i}")):
            if repair in given:
                e = efficiency_for(given[f"mtbf{i}"], given[repair], _cycle_time(columns, i))
                columns[f"e{i}_{bound}"] = e if bound == "max" else np.where(e < 1, e, np.nan)
    as_they_stand = ["idle_power1", "idle_power2", *KEPT_OF_PLANT]
    as_they_stand += [name for name in given if name in PAPER.columns]
    return columns | {name: given[name] for name in as_they_stand if name in given}


def efficiency_for(mtbf: Array, mttr: Array, slot: Array) -> Array:
    """Return the efficiencies that mean repair times give. A Bernoulli machine's mtbf is NaN."""
    with np.errstate(all="ignore"):
        usual = np.where(np.isinf(mtbf), 1.0, mtbf / (mtbf + mttr))
        return np.where(np.isnan(mtbf), np.minimum(slot / mttr, 1.0), usual)


def within_todays_times(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return the bounds that allow today's repair times, and none faster unless one is stated."""
    bounds = {}
    for i in (i for i in FIELDS if f"mttr{i}" in columns):
        slot = _cycle_time(columns, i)
        with np.errstate(divide="ignore"):
            today = efficiency_for(1 / columns[f"lambda{i}"], columns[f"mttr{i}"], slot)
        high = bounds[f"e{i}_max"] = np.fmax(columns.get(f"e{i}_max", np.nan), today)
        if f"e{i}_min" in columns:
            bounds[f"e{i}_min"] = np.where(columns[f"e{i}_min"] > high, high, columns[f"e{i}_min"])
    return bounds
