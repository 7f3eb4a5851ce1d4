"""Tables with a row for each machine, in a plant's terms and one unit of time."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ecnlp.cases import Case, cases_of
from ecnlp.errors import InputError, quoted
from ecnlp.feeds import MOST_MACHINES
from ecnlp.line import Line
from ecnlp.machine import LEAST_CV, MOST_CV, Machine
from ecnlp.rules import BUFFER, Column, above_zero, down_power, faults, refuse

_CV = Column(lambda x: (x >= LEAST_CV) & (x <= MOST_CV), "from 0.01 to 10", 1.0, "", "fraction")
TEXTS = ("name", "machine", "feeds", "distribution")
BY_MACHINE = {
    "buffer": replace(BUFFER, default=math.nan),
    "demand": above_zero("rate", math.nan),
    "cycle_time": above_zero("time"),
    "mtbf": above_zero("time"),
    "power": above_zero("power"),
    "idle_power": above_zero("power", math.nan, at_most="power"),
    "down_power": down_power(below=("power", "idle_power")),
    "mttr": above_zero("time", math.nan),
    "shortest_mttr": Column(
        lambda x: (x >= 0) & (x < math.inf), "0 or more", math.nan, "longest_mttr", "time"
    ),
    "longest_mttr": above_zero("time", math.nan),
    "up_cv": _CV,
    "down_cv": _CV,
}
NEEDED = ("buffer", "demand", "cycle_time", "mtbf", "power")
_SPELLINGS = {"exp": "exponential", "expon": "exponential", "logn": "lognormal"}


class Listed(NamedTuple):
    """A case, and the table's row of each of its machines."""

    case: Case
    rows: list[int]


def is_by_machine(table: Any) -> bool:
    return hasattr(table, "keys") and "mtbf" in table


def all_cases(table: Any) -> Iterator[Case]:
    """The cases of a table in any layout."""
    return (each.case for each in lines_of(table)) if is_by_machine(table) else cases_of(table)


def lines_of(table: Any, notes: list[str] | None = None) -> list[Listed]:
    """The table's lines. Each has the longest of its cycle times as its own.

    What is ignored goes into `notes`.
    """
    if missing := [name for name in NEEDED if name not in table]:
        raise InputError(f"the table lacks {', '.join(missing)}; it needs {', '.join(NEEDED)}")
    size = len(table["mtbf"])
    try:
        given = {
            n: np.broadcast_to(np.asarray(table[n], float), size) for n in BY_MACHINE if n in table
        }
        columns = {name: values.tolist() for name, values in given.items()}
        for name, source in (("name", "line"), *zip(TEXTS, TEXTS, strict=True)):
            if source in table:
                cells = np.broadcast_to(np.asarray(table[source], dtype=object), size)
                columns[name] = [_text(cell) for cell in cells]
    except (TypeError, ValueError) as error:
        raise InputError(f"the table's columns must be numbers, of one length: {error}") from None
    refuse(list(faults(given, BY_MACHINE)), lambda i, n: f"row {i + 1}: {n} is {given[n][i]}")
    groups: dict[str, list[int]] = {}
    current = "1"
    for row, name in enumerate(columns.get("name", [""] * size)):
        groups.setdefault(current := name or current, []).append(row)
    lines = []
    for name, rows in groups.items():
        try:
            lines.append(_listed(name, rows, columns, [] if notes is None else notes))
        except InputError as error:
            raise InputError(f"line {quoted(name)}: {error}") from None
    return lines


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def _listed(
    name: str, rows: list[int], columns: Mapping[str, list[Any]], notes: list[str]
) -> Listed:
    if not 2 <= len(rows) <= MOST_MACHINES:
        count = f"{len(rows):,} machine{'s' * (len(rows) > 1)}"
        raise InputError(f"it has {count}; a line takes 2 to {MOST_MACHINES}, a row for each")
    cells = {  # without the empty ones
        row: {k: v[row] for k, v in columns.items() if v[row] == v[row] and v[row] != ""}
        for row in rows
    }
    names = {row: cells[row].get("machine", str(i)) for i, row in enumerate(rows, 1)}
    fed = _fed(names, {row: cells[row].get("feeds", "") for row in rows})
    order = [*fed, *(row for row in rows if row not in fed)]
    demands = sorted({own["demand"] for own in cells.values() if "demand" in own})
    if len(demands) != 1:
        raise InputError("its rows differ in demand" if demands else "it has no demand")
    for row in order[:-1]:
        if "buffer" not in cells[row]:
            raise InputError(f"machine {quoted(names[row])} has no buffer behind it")
    if "buffer" in cells[order[-1]]:
        last = f"{quoted(names[order[-1]])} ends line {quoted(name)}"
        notes.append(f"machine {last}, so its buffer is ignored")
    times = {own["cycle_time"] for own in cells.values()}
    line = Line(
        [_machine(names[row], cells[row], own_time=len(times) > 1) for row in order],
        [cells[row]["buffer"] for row in fed],
        max(times),
        [order.index(row) + 1 for row in fed.values()],
    )
    return Listed(Case(name, line, demands[0] * max(times)), order)


def _fed(names: dict[int, str], feeds: dict[int, str]) -> dict[int, int]:
    """The row that each row feeds, but for the one that ends the line."""
    rows = list(names)
    by_name = {name.casefold(): row for row, name in names.items()}
    for row, name in names.items():
        if by_name[name.casefold()] != row:
            raise InputError(f"two machines are named {quoted(name)}; is a line's name missing?")
    ending = {"", "-", "–", "—", "end", "none", "n/a", "out", "exit", "customer"} - by_name.keys()
    ends = [row for row in rows if feeds[row].casefold() in ending]
    if len(ends) == len(rows):
        return dict(pairwise(rows))
    if len(ends) > 1:
        two = " and ".join(quoted(names[row]) for row in ends[:2])
        raise InputError(f"it has two ends, for {two} feed nothing; only one machine may")
    if not any(name.isdigit() for name in by_name):
        by_name |= {str(number): row for number, row in enumerate(rows, 1)}
    for row in rows:
        if row not in ends and feeds[row].casefold() not in by_name:
            fault = f"{quoted(names[row])} feeds {quoted(feeds[row])}"
            raise InputError(f"machine {fault}, which is none of its machines")
    if not ends:
        last = f"{quoted(names[rows[-1]])} feeds {quoted(feeds[rows[-1]])}"
        raise InputError(f"feeds has a loop and no end, for even the last machine {last}")
    return {row: by_name[feeds[row].casefold()] for row in rows if row not in ends}


def _machine(name: str, cells: dict[str, Any], own_time: bool) -> Machine:
    kept = ("idle_power", "down_power", "shortest_mttr", "longest_mttr", "up_cv", "down_cv")
    word = "".join(filter(str.isalpha, cells.get("distribution", "weibull").lower())) or "weibull"
    return Machine.from_mtbf(
        cells["mtbf"],
        cells["power"],
        cycle_time=cells["cycle_time"] if own_time else None,
        distribution=_SPELLINGS.get(word, word[:60]),
        name=name,
        **{key: cells[key] for key in kept if key in cells},
    )
