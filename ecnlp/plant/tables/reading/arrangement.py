"""The ways in which a sheet says how its machines are arranged, turned into one.

Afterwards a row is a station, the rows of a serial line are in order, and a buffer stands in the
row of the machine before it.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.by_machine import rows_by_line
from ecnlp.plant.tables.checks import Describe
from ecnlp.plant.tables.reading.header import ColumnHeading

Columns = dict[str, Array]

_OF_THE_STATION = ("buffer", "buffer_before", "demand", "count")  # once for all its machines


def arranged(
    columns: Columns,
    texts: Columns,
    headings: Mapping[str, ColumnHeading],
    buffers: str | None,
    describe: Describe,
    notes: list[str],
) -> tuple[Columns, Columns]:
    """Return a table's columns of numbers and of text. `buffers` is "before", "after" or None."""
    columns = {name: np.array(values) for name, values in columns.items()}
    texts = dict(texts)
    size = len(columns["power"])
    names = texts.get("machine", np.full(size, "", dtype=object))
    ordered_by = "sequence" if "sequence" in texts else "operation"
    steps = texts.pop("sequence", texts.pop("operation", None))
    order = headings.get("sequence")
    is_a_sequence = order and (order.is_mapped or order.key.startswith(("seq", "step", "stage")))
    if "buffer" in headings and re.search("after|behind|out|downstream", headings["buffer"].key):
        buffers = buffers or "after"
    if "fed_by" in texts:
        texts["feeds"] = np.full(size, "", dtype=object)
    stand_before = "buffer_before" in columns or buffers == "before"
    if "buffer_before" in columns:
        columns["buffer"] = columns.pop("buffer_before")

    kept = []
    for line, rows in rows_by_line(texts.get("name", [""] * size)).items():
        if "name" in texts:
            texts["name"][rows] = line
        if steps is not None:
            ordered = _in_sequence(rows, steps)
            moved = [new for old, new in zip(rows, ordered, strict=True) if old != new]
            if moved and not is_a_sequence:
                raise InputError(
                    f"{describe(moved[0], ordered_by)}, which is not the order of the rows; give "
                    '--column "HEADING=sequence" if that column has the order of the flow, and '
                    'else --column "HEADING=ignore"'
                )
            rows = _in_stations(ordered, steps, names, columns, texts, notes)
        if "fed_by" in texts:
            _turn_round(rows, names, texts["fed_by"], texts["feeds"])
        has_feeds = "feeds" in texts and any(texts["feeds"][rows])
        if stand_before:
            _move_buffers_back(
                rows, columns["buffer"], names, texts["feeds"] if has_feeds else None, notes
            )
        elif buffers == "after" and not has_feeds:
            columns["buffer"][rows[-1]] = np.nan
        kept += rows
    texts.pop("fed_by", None)
    if steps is None:
        return columns, texts
    return {n: v[kept] for n, v in columns.items()}, {n: v[kept] for n, v in texts.items()}


def _number_in(step: str) -> float | None:
    """Return the number in a step such as "20" or "OP 20", or None."""
    found = re.fullmatch(r"\D{0,10}(\d+(?:[.,]\d+)?)", step)
    return float(found[1].replace(",", ".")) if found else None


def _in_sequence(rows: list[int], steps: Array) -> list[int]:
    numbers = {row: _number_in(steps[row]) for row in rows}
    if None in numbers.values():
        if any(numbers.values()) and not all(steps[rows]):
            raise InputError("some machines of a line have a sequence number and some have none")
        return rows
    return sorted(rows, key=lambda row: numbers[row] or 0.0)


def _in_stations(
    rows: list[int], steps: Array, names: Array, columns: Columns, texts: Columns, notes: list[str]
) -> list[int]:
    """Join the rows of one step into one station, whose row is the first of them."""
    stations: list[list[int]] = []
    for row in rows:
        if stations and steps[row] and steps[row] == steps[stations[-1][0]]:
            stations[-1].append(row)
        else:
            stations.append([row])
    kept = []
    for members in stations:
        first = members[0]
        who = " and ".join(quoted(names[row]) for row in members)
        difference = _difference(members, columns, texts)
        if len(members) == 1:
            kept.append(first)
        elif _number_in(steps[first]) is None:
            raise InputError(
                f"machines {who} share {quoted(steps[first])}, so they may work side by side or "
                "one after the other; give one row with a count, or give them steps of their own"
            )
        elif not difference:
            counts = columns.setdefault("count", np.full(len(names), np.nan))
            counts[first] = np.nan_to_num(counts[members], nan=1.0).sum()
            for name in columns.keys() & {"buffer", "demand"}:
                columns[name][first] = np.fmax.reduce(columns[name][members])
            notes.append(f"{who} share the step {quoted(steps[first])}, so they work side by side")
            kept.append(first)
        else:
            raise InputError(
                f"machines {who} share the step {quoted(steps[first])}, so they work side by side, "
                f"but they differ in {difference}. A station takes only like machines: give their "
                "means in one row with a count, or give them steps of their own"
            )
    return kept


def _difference(members: Sequence[int], columns: Columns, texts: Columns) -> str:
    """Name a column in which the rows of one station differ, or return ""."""
    for name, values in columns.items():
        cells = values[list(members)]
        if name in _OF_THE_STATION:
            cells = cells[~np.isnan(cells)]
        if name != "count" and len(np.unique(cells)) > 1:
            return name
    words = texts.keys() & {"feeds", "distribution"}
    return next((name for name in words if len(set(texts[name][list(members)])) > 1), "")


def _turn_round(rows: list[int], names: Array, fed_by: Array, feeds: Array) -> None:
    """Say of each machine what it feeds, where the sheet says what feeds it."""
    by_name = {names[row].casefold(): row for row in rows}
    for row in rows:
        cell = fed_by[row]
        parts = [cell] if cell.casefold() in by_name else re.split(r"[+,;&/]|\band\b", cell)
        for name in (part.strip() for part in parts):
            if name.casefold() in ("", "-", "–", "—", "none", "n/a", "start"):
                continue
            if name.casefold() not in by_name:
                raise InputError(
                    f"machine {quoted(names[row])} is fed by {quoted(name)}, which is none of its "
                    "line's machines"
                )
            if feeds[by_name[name.casefold()]]:
                raise InputError(f"machine {quoted(name)} feeds two machines; each may feed one")
            feeds[by_name[name.casefold()]] = names[row]


def _move_buffers_back(
    rows: list[int], places: Array, names: Array, feeds: Array | None, notes: list[str]
) -> None:
    """Move each buffer from the row of its downstream machine to that of its upstream one."""
    takers = dict(pairwise(rows))
    if feeds is not None:
        by_name = {names[row].casefold(): row for row in rows}
        takers = {row: by_name[name] for row in rows if (name := feeds[row].casefold()) in by_name}
    if len(set(takers.values())) < len(takers):
        raise InputError(
            "the buffers stand before their machines, but a machine that assembles has several; "
            "write each in the row of the machine that fills it, in a column 'buffer'"
        )
    before = places.copy()
    for row in rows:
        places[row] = before[takers[row]] if row in takers else np.nan
        if row not in takers.values() and before[row] > 0:
            notes.append(
                f"the buffer before {quoted(names[row] or 'the first machine')} is ignored, as "
                "the model never lets a first machine lack material"
            )
