"""A body's cells as checked numbers, in the table's own units."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecnlp.errors import quoted
from ecnlp.rules import Column, faults, refuse
from ecnlp.tables.body import STRETCH, Body
from ecnlp.tables.header import Heading
from ecnlp.tables.numbers import SHORT_CLOCK, Cells
from ecnlp.tables.scales import Scale
from ecnlp.tables.units import CLOCK, is_clock, unit_of

_NUMBER = "a plain number, with its unit in the header and any formula calculated and saved"
_AMBIGUOUS = "unambiguous, and its mark could be decimal or for thousands; give --decimal . or ,"
_DURATION = "a whole duration such as 0:05:00, unless the header says [h:mm] or [mm:ss]"

Fault = tuple[Any, str, str]  # as `ecnlp.cases.faults` gives them


class Raw(NamedTuple):
    """A column as it is written."""

    values: Any
    units: dict[str, list[int]]  # the rows whose cells state each unit
    faults: list[Fault]


def decimal_mark(body: Body, delimiter: str, notes: list[str]) -> str | None:
    """The mark that the file's numbers show, or None if they show neither or both."""
    parts = [cells for column in body.columns.values() for cells in column]
    shown = [mark for mark in ".," if any(cells.shows(mark) for cells in parts)]
    if len(shown) == 2:
        notes.append("the file mixes decimal points and decimal commas")
    # Between commas, a point is no mark for thousands unless some cell shows a decimal comma.
    if not shown and delimiter == "," and not any(cells.holds(",") for cells in parts):
        return "."
    return shown[0] if len(shown) == 1 else None


def raw_column(name: str, parts: list[Cells], mark: str | None, strict: bool) -> Raw:
    stretches, units, found = [], defaultdict(list), []
    for count, cells in enumerate(parts):
        values, stated, unreadable, ambiguous = cells.numbers(mark, strict)
        stretches.append(values)
        for place, unit in stated.items():
            units[unit].append(place + count * STRETCH)
        for places, rule in ((unreadable, _NUMBER), (ambiguous, _AMBIGUOUS)):
            found.append((np.array(places, dtype=int) + count * STRETCH, name, rule))
    return Raw(np.concatenate(stretches), units, found)


def with_cells_unit(heading: Heading, raw: Raw) -> Heading:
    """A heading with no unit takes the one that its cells state, if they all state one."""
    everywhere = sum(map(len, raw.units.values())) == np.count_nonzero(~np.isnan(raw.values))
    first = next(iter(raw.units), "%")
    if heading.unit or not everywhere or first == "%":
        return heading
    return replace(heading, unit=CLOCK if first == SHORT_CLOCK else first)


def _scaled(name: str, raw: Raw, heading: Heading, kind: str, factor: float) -> Any:
    """Faults are added to the column's own."""
    own, values = unit_of(heading.unit) if heading.unit else None, raw.values * factor
    if is_clock(heading.unit):  # a bare number there may be days, as spreadsheets keep them
        timed = [*raw.units.get(CLOCK, ()), *raw.units.get(SHORT_CLOCK, ())]
        raw.faults.append((np.setdiff1d(np.flatnonzero(values > 0), timed), name, _DURATION))
    short = {"h": 60.0, "h:mm": 60.0, "hh:mm": 60.0, "m:ss": 1.0, "mm:ss": 1.0}
    for unit, rows in raw.units.items():
        stated, rule = unit_of(unit), ""
        if unit == "%":  # 50% under the heading [%] is still a half
            values[rows], rule = raw.values[rows], _NUMBER * (kind != "fraction")
        elif unit in (CLOCK, SHORT_CLOCK) and own and kind == "time":
            key = heading.unit.lower() if is_clock(heading.unit) else own.label
            seconds = 1.0 if unit == CLOCK else short.get(key, np.nan)
            values[rows], rule = values[rows] * seconds / own.size, _DURATION * (seconds != seconds)
        elif not (
            stated and (stated[:2] == (own or ("", 1.0))[:2] or (stated.kind, kind) == ("", "rate"))
        ):
            rule = f"in the header's unit, {heading.unit}" if own else _NUMBER
        raw.faults.append((np.array(rows if rule else [], dtype=int), name, rule))
    return values


def checked(
    body: Body,
    raws: Mapping[str, Raw],
    rules: Mapping[str, Column],
    headings: Mapping[str, Heading],
    scales: Mapping[str, Scale],
) -> dict[str, Any]:
    """Raise one error for all the bad cells."""
    columns = {
        name: _scaled(name, raw, headings[name], rules[name].measures, scales[name].factor)
        for name, raw in raws.items()
    }
    found = [fault for raw in raws.values() for fault in raw.faults if len(fault[0])]
    for name, values in columns.items():  # equal values in different units may round apart
        if (limit := columns.get(rules[name].at_most)) is not None:
            np.copyto(values, limit, where=np.isclose(values, limit, rtol=1e-14, atol=0))
    for rows, name, rule in list(faults(columns, rules)):
        told = [places for places, column, _ in found if column == name]
        found.append((np.setdiff1d(rows, np.concatenate(told)) if told else rows, name, rule))
    found = [(np.setdiff1d(rows, body.overlong), name, rule) for rows, name, rule in found]
    found.append((body.overlong, "", "no longer; put a cell that holds the delimiter in quotes"))

    def describe(index: int, name: str) -> str:
        if not name:
            return f"row {body.numbers[index]} has more cells than the header"
        cell = body.columns[name][index // STRETCH][index % STRETCH]
        value = quoted(cell) if cell else "empty"
        return f"row {body.numbers[index]}, column {quoted(headings[name].text)} is {value}"

    refuse([fault for fault in found if len(fault[0])], describe)
    return columns


def note_summaries(body: Body, columns: Mapping[str, Any], notes: list[str]) -> None:
    """A first or last row that is the sum or the mean of the others, whatever it is called."""
    for place, rest in ((-1, slice(None, -1)), (0, slice(1, None))) * (len(body.numbers) > 2):
        pairs = [(v[place], v[rest]) for v in columns.values() if np.ptp(v[rest]) > 0]
        matches = [np.isclose(x, (v.sum(), v.mean()), rtol=0.01).any() for x, v in pairs]
        if sum(matches) >= max(3, 0.8 * len(pairs)):
            notes.append(
                f"row {body.numbers[place]} is used, but it looks like the sum or the mean of the "
                "others; if it is, delete it"
            )
