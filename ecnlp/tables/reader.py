"""The one reader of files of lines."""

import os
import warnings
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np

from ecnlp.cases import Column, faults, refuse
from ecnlp.errors import InputError
from ecnlp.tables import plant, units
from ecnlp.tables.body import STRETCH, Body, gather
from ecnlp.tables.header import HEADER_WITHIN, MOST_BYTES, PLANT, Heading, find_header, read_header
from ecnlp.tables.text import text_rows
from ecnlp.tables.workbook import sheet_rows

_NUMBER = "a plain number, with its unit in the header and any formula calculated and saved"
_AMBIGUOUS = "unambiguous, and its mark could be decimal or for thousands; give --decimal . or ,"


def read_lines(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    hours: float | None = None,
) -> Any:
    """Read a CSV, TSV or xlsx file of lines, in the paper's columns or in a plant's.

    Parameters
    ----------
    path
        The file. Its content decides how it is read, not its name.
    sheet
        A sheet's name, or its number from 1. Needed only if several hold lines.
    decimal
        "." or ",". Needed only if the file does not settle it.
    encoding
        Needed only for a code page other than Windows-1252.

    Returns
    -------
    pandas.DataFrame
        In the paper's columns, for `solve_batch` and `compare`. A plant's file also gives
        `demand` and today's `mttr1` and `mttr2`, for `in_plant_terms`.

    Raises
    ------
    InputError
        With the row, column and value of every bad cell, up to 25.
    """
    import pandas as pd  # slow to import

    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}; it must be '.' or ','")
    try:
        rows, delimiter = _open(path, sheet, encoding)
        top = list(islice(rows, HEADER_WITHIN))
        index = find_header(top)[1]
        layout, headings = read_header(top[index] if top else [], index + 1)
        start = index + 1
        if start < len(top) and (completed := units.with_units_of(top[start], headings)):
            headings, start = completed, start + 1
        scales, time_unit, hours = units.scales(layout, headings)
        body = gather(chain(top[start:], rows), top[index], headings, start + 1, bool(delimiter))
        if not body.numbers:
            raise InputError("it has a header but no lines")
        columns = _columns(body, layout, headings, scales, decimal, delimiter)
    except InputError as error:
        separator = "\n" if "\n" in str(error) and str(error).startswith("row") else " "
        raise InputError(f"{path}:{separator}{error}") from None
    names = body.names or [""] * len(body.numbers)
    columns = plant.in_paper_terms(columns) if layout is PLANT else columns
    table = pd.DataFrame(
        {"name": [name or str(i) for i, name in enumerate(names, 1)], **columns}, copy=False
    )
    table.attrs["units"] = {
        "time": time_unit,
        "hours": hours if time_unit else None,
        "columns": {name: (scale.label, scale.factor) for name, scale in scales.items()},
    }
    return table


def _open(path: Any, sheet: Any, encoding: str | None) -> tuple[Iterator[list[Any]], str]:
    """The rows, and the delimiter, which is "" for a workbook."""
    try:
        with open(os.fspath(path), "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > MOST_BYTES else file.read(size + 1 if size else MOST_BYTES + 1)
    except (OSError, TypeError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(data)) > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES / 1e6:,.0f} MB, the limit; split it")
    if not data or data.isspace():
        raise InputError("it is empty")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or has a password; save it as plain xlsx")
    if data.startswith(b"PK\x03\x04"):
        return sheet_rows(data, sheet), ""
    if sheet is not None:
        raise InputError(f"it is a text file, so it has no sheet {sheet!r}")
    return text_rows(data, encoding)


def _decimal_mark(body: Body, delimiter: str) -> str | None:
    """The mark that the file's numbers show, or None if they show neither or both."""
    parts = [cells for column in body.columns.values() for cells in column]
    shown = [mark for mark in ".," if any(cells.shows(mark) for cells in parts)]
    if len(shown) == 2:
        warnings.warn("the file mixes decimal points and decimal commas", stacklevel=1)
    # Between commas, a point is no mark for thousands unless some cell shows a decimal comma.
    if not shown and delimiter == "," and not any(cells.holds(",") for cells in parts):
        return "."
    return shown[0] if len(shown) == 1 else None


def _columns(
    body: Body,
    layout: Mapping[str, Column],
    headings: Mapping[str, Heading],
    scales: Mapping[str, units.Scale],
    decimal: str | None,
    delimiter: str,
) -> dict[str, Any]:
    """The checked numbers in the table's own units."""
    mark = decimal or _decimal_mark(body, delimiter)
    columns, found = {}, []
    for name, parts in body.columns.items():
        stretches = []
        for count, cells in enumerate(parts):
            values, percent, unreadable, ambiguous = cells.numbers(mark, strict=bool(decimal))
            scaled = values * scales[name].factor
            scaled[percent] = values[percent]  # 50% under the heading [%] is still a half
            if layout[name].measures != "fraction":
                unreadable = sorted(unreadable + percent)
            for places, rule in ((unreadable, _NUMBER), (ambiguous, _AMBIGUOUS)):
                if places:
                    found.append((np.array(places) + count * STRETCH, name, rule))
            stretches.append(scaled)
        columns[name] = np.concatenate(stretches)
    for name, values in columns.items():  # equal values in different units may round apart
        if (limit := columns.get(layout[name].at_most)) is not None:
            np.copyto(values, limit, where=np.isclose(values, limit, rtol=1e-14, atol=0))
    for rows, name, rule in list(faults(columns, layout)):
        told = [places for places, column, _ in found if column == name]
        found.append((np.setdiff1d(rows, np.concatenate(told)) if told else rows, name, rule))
    found = [(np.setdiff1d(rows, body.overlong), name, rule) for rows, name, rule in found]
    found.append((body.overlong, "", "no longer; put a cell that holds the delimiter in quotes"))

    def describe(index: int, name: str) -> str:
        if not name:
            return f"row {body.numbers[index]} has more cells than the header"
        cell = body.columns[name][index // STRETCH][index % STRETCH]
        value = repr(cell[:60]) if cell else "empty"
        return f"row {body.numbers[index]}, column {headings[name].text!r} is {value}"

    refuse([fault for fault in found if len(fault[0])], describe)
    return columns
