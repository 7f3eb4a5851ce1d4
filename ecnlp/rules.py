"""The paper's columns, and the rules that a table's numbers must keep."""

import difflib
import math
import warnings
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecnlp.errors import InputError

MOST_FAULTS = 25  # listed in one error


@dataclass(frozen=True)
class Column:
    """The rule for a column of numbers. An empty cell is NaN."""

    accepts: Callable[[Any], Any]
    accepted: str
    default: float | None = None  # None if the column is required
    at_most: str = ""  # a column that it must not exceed
    measures: str = ""  # "time", "rate", "power" or "fraction"; "" for a count
    below: tuple[str, ...] = ()  # columns that it must stay under


def above_zero(measures: str, default: float | None = None, at_most: str = "") -> Column:
    return Column(
        lambda x: (x > 0) & (x < math.inf), "a number above 0", default, at_most, measures
    )


def down_power(below: tuple[str, ...]) -> Column:
    return Column(lambda x: (x >= 0) & (x < math.inf), "0 or more", 0.0, "", "power", below)


BUFFER = Column(lambda x: (x >= 1) & (x < 1e18) & (x == np.floor(x)), "a whole number, 1 or more")
_RATE = Column(lambda x: (x > 0) & (x < 1), "above 0 and below 1", measures="fraction")
_LOWEST = Column(lambda x: (x >= 0) & (x < 1), "at least 0 and below 1", 0.0, measures="fraction")
_HIGHEST = Column(lambda x: (x > 0) & (x <= 1), "above 0 and at most 1", 1.0, measures="fraction")

COLUMNS = {
    "p1": above_zero("power"),
    "p2": above_zero("power"),
    "n": BUFFER,
    "pr": _RATE,
    "lambda1": above_zero("rate"),
    "lambda2": above_zero("rate"),
    "tau": above_zero("time", 1.0),
    "idle_power1": above_zero("power", math.nan, at_most="p1"),
    "idle_power2": above_zero("power", math.nan, at_most="p2"),
    "e1_min": replace(_LOWEST, at_most="e1_max"),
    "e1_max": _HIGHEST,
    "e2_min": replace(_LOWEST, at_most="e2_max"),
    "e2_max": _HIGHEST,
    "tau1": above_zero("time", math.nan),
    "tau2": above_zero("time", math.nan),
    "down_power1": down_power(below=("p1", "idle_power1")),
    "down_power2": down_power(below=("p2", "idle_power2")),
}
# These go beyond the paper's line. They are stored and shown only where they are used.
BEYOND = ("tau1", "tau2", "down_power1", "down_power2")
REQUIRED = [name for name, rule in COLUMNS.items() if rule.default is None]


def flag(name: str) -> str:
    """A column or an option as the command line spells it."""
    return f"--{name.replace('_', '-')}"


def faults(
    columns: Mapping[str, Any], rules: Mapping[str, Column]
) -> Iterator[tuple[Any, str, str]]:
    """Yield (row indices, column, what is accepted) for each rule that some rows break."""
    for name, values in columns.items():
        rule = rules[name]
        good = rule.accepts(values)
        if rule.default is not None:
            good |= np.isnan(values)
        if not good.all():
            yield np.flatnonzero(~good), name, rule.accepted
        if rule.at_most in columns and (over := good & (values > columns[rule.at_most])).any():
            yield np.flatnonzero(over), name, f"at most {rule.at_most}"
        for other in rule.below:
            if other in columns and (over := good & (values >= columns[other])).any():
                yield np.flatnonzero(over), name, f"below {other}"
                good &= ~over


def rules_for(names: Container[str]) -> Mapping[str, Column]:
    """A plant's demand, or a rate beside own cycle times, may exceed 1 and not be mistyped."""
    free = any(name in names for name in ("demand", "tau1", "tau2"))
    return {**COLUMNS, "pr": above_zero("fraction")} if free else COLUMNS


def refuse(found: list[tuple[Any, str, str]], describe: Callable[[int, str], str]) -> None:
    """Raise one error for all the faults, in row order. `describe` words a row's cell."""
    if not found:
        return
    first = [(int(row), name, rule) for rows, name, rule in found for row in rows[:MOST_FAULTS]]
    first.sort(key=lambda fault: fault[0])
    lines = [f"{describe(row, name)}; it must be {rule}" for row, name, rule in first[:MOST_FAULTS]]
    if more := sum(len(rows) for rows, _, _ in found) - len(lines):
        lines.append(f"and {more:,} more")
    raise InputError("\n".join(lines))


def checked_columns(table: Any) -> dict[str, Any]:
    """Every one of `COLUMNS` as a checked array, from a DataFrame or a dict of arrays."""
    if not hasattr(table, "keys"):
        raise InputError(f"the table is a {type(table).__name__}; give a DataFrame or a dict")
    if missing := [name for name in REQUIRED if name not in table]:
        raise InputError(f"the table lacks {', '.join(missing)}; it needs {', '.join(REQUIRED)}")
    for name in map(str, table):
        if name not in COLUMNS and (near := difflib.get_close_matches(name, COLUMNS, 1, 0.8)):
            warnings.warn(f"column {name!r} is not used; is it {near[0]!r}?", stacklevel=3)
    given = {name: _numbers(name, table[name]) for name in COLUMNS if name in table}
    lengths = {name: len(values) for name, values in given.items() if values.ndim}
    if "name" in table and np.ndim(table["name"]):
        lengths["name"] = len(table["name"])
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns differ in length: {lengths}")
    size = max(lengths.values(), default=1)
    given = {name: np.broadcast_to(values, size) for name, values in given.items()}
    found = list(faults(given, rules_for(table)))
    refuse(found, lambda i, name: f"row {i + 1}: {name} is {given[name][i]}")
    for name, rule in COLUMNS.items():
        if name not in given:
            given[name] = np.broadcast_to(np.float64(rule.default), size)
        elif rule.default is not None:
            given[name] = np.where(np.isnan(given[name]), rule.default, given[name])
    return given


def _numbers(name: str, values: Any) -> Any:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"column {name} must hold numbers: {error}") from None
    if array.ndim > 1:
        raise InputError(f"column {name} has {array.ndim} dimensions; it must have one")
    return array
