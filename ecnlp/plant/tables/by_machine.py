"""Tables with a row for each machine, in a plant's terms and one unit of time."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ecnlp.arrays import Array
from ecnlp.errors import InputError, quoted
from ecnlp.lines.case import Case
from ecnlp.lines.line import MAX_MACHINES, Line
from ecnlp.lines.machine import Machine
from ecnlp.output.display import counted
from ecnlp.plant.tables.schema import SCHEMA

_ENDS_THE_LINE = {"", "-", "–", "—", "end", "none", "n/a", "out", "exit", "customer"}
_FIELDS = {column.name: column.field for column in SCHEMA if column.field}

Cells = dict[str, float]  # a row's numbers, without the empty ones


class Listed(NamedTuple):
    """A case, and the table's row of each of its machines."""

    case: Case
    rows: list[int]


def rows_by_line(names: Sequence[str] | Array) -> dict[str, list[int]]:
    """Group the rows by their line. A row without a name belongs to the line above."""
    groups: dict[str, list[int]] = {}
    current = "1"
    for row, name in enumerate(names):
        current = name or current
        groups.setdefault(current, []).append(row)
    return groups


def lines_of(columns: Mapping[str, Array], texts: Mapping[str, Array]) -> list[Listed]:
    """Make the table's lines. Each has the longest of its cycle times as its own."""
    numbers = {name: values.tolist() for name, values in columns.items()}
    lines = []
    for name, rows in rows_by_line(texts.get("name", [""] * len(columns["power"]))).items():
        cells = {
            row: {
                key: values[row] for key, values in numbers.items() if not math.isnan(values[row])
            }
            for row in rows
        }
        words = {row: {key: values[row] for key, values in texts.items()} for row in rows}
        try:
            lines.append(_listed(name, cells, words))
        except InputError as error:
            raise InputError(f"line {quoted(name)}: {error}") from None
    return lines


def too_few_or_many(machines: int) -> str:
    """Say that a line cannot have this many machines."""
    text = (
        f"it has {counted(machines, 'machine')}; a line takes 2 to {MAX_MACHINES}, a row for each"
    )
    if machines == 1:
        text += (
            ". The saving comes from machines that wait for one another, so add the machine that "
            "feeds this one or the one that it feeds"
        )
    return text


def _listed(name: str, cells: dict[int, Cells], words: dict[int, dict[str, str]]) -> Listed:
    rows = list(cells)
    if not 2 <= len(rows) <= MAX_MACHINES:
        raise InputError(too_few_or_many(len(rows)))
    names = {row: words[row].get("machine") or str(i) for i, row in enumerate(rows, 1)}
    fed = _fed(names, {row: words[row].get("feeds", "") for row in rows})
    order = [*fed, *(row for row in rows if row not in fed)]

    demands = {own["demand"] for own in cells.values() if "demand" in own}
    if len(demands) != 1:
        raise InputError(
            "its rows differ in demand" if demands else "it has no demand; give --demand"
        )
    failures = {own["failures"] for own in words.values() if own.get("failures")}
    if len(failures) > 1:
        raise InputError("its rows differ in failures; all its machines must fail in one way")
    places = [cells[row].get("buffer", 0) for row in order]
    is_in_series = not any(own.get("feeds") for own in words.values())
    if is_in_series and places[-1] and places[:-1] != places[1:]:
        raise InputError(
            f"its last machine, {quoted(names[order[-1]])}, has a buffer too, so it is not clear "
            "on which side of its machine each buffer stands; give --buffers before or --buffers "
            "after, or leave the last one empty if they stand downstream"
        )
    for row in order[:-1]:
        if "buffer" not in cells[row]:
            raise InputError(
                f"machine {quoted(names[row])} has no buffer downstream of it; write 0 if there is "
                "none"
            )
    times = {own["cycle_time"] for own in cells.values()}
    machines = [
        _machine(
            names[row], cells[row], words[row].get("distribution") or "weibull", len(times) > 1
        )
        for row in order
    ]
    line = Line(
        machines,
        buffers=[int(cells[row]["buffer"]) for row in fed],
        cycle_time=max(times),
        feeds=[order.index(row) + 1 for row in fed.values()],
        failures=failures.pop() if failures else "time",
    )
    return Listed(Case(name, line, demands.pop() * max(times)), order)


def _fed(names: dict[int, str], feeds: dict[int, str]) -> dict[int, int]:
    """Return the row that each row feeds, but for the one that ends the line."""
    rows = list(names)
    by_name = {name.casefold(): row for row, name in names.items()}
    for row, name in names.items():
        if by_name[name.casefold()] != row:
            raise InputError(
                f"two machines are named {quoted(name)}; is a line's name missing? If they work "
                "side by side, give one row a count"
            )
    ending = _ENDS_THE_LINE - by_name.keys()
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


def _machine(name: str, cells: Cells, distribution: str, has_own_time: bool) -> Machine:
    fields: dict = {field: cells[column] for column, field in _FIELDS.items() if column in cells}
    slot = fields["cycle_time"] if has_own_time else fields.pop("cycle_time")
    # Today's repair time can always be had, and none faster unless the sheet says so.
    shortest = min(
        (cells[name] for name in ("mttr", "shortest_mttr") if name in cells), default=0.0
    )
    longest = max(cells.get("longest_mttr", math.inf), shortest)
    if distribution == "bernoulli":  # it stays down for a mean of 1 / e slots
        if longest <= slot:
            raise InputError(f"machine {quoted(name)}: its longest_mttr must exceed one cycle")
        bounds = {"min_efficiency": slot / longest, "max_efficiency": slot / max(shortest, slot)}
        return Machine(0.0, distribution=distribution, name=name, **bounds, **fields)
    return Machine.from_mtbf(
        cells["mtbf"],
        shortest_mttr=shortest,
        longest_mttr=None if longest == math.inf else longest,
        distribution=distribution,
        name=name,
        **fields,
    )
