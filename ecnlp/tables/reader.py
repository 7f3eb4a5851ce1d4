"""The one reader of files of lines."""

import os
import warnings
from itertools import chain, islice
from typing import Any

import numpy as np

from ecnlp.by_machine import lines_of
from ecnlp.errors import InputError, positive, quoted
from ecnlp.rules import rules_for
from ecnlp.tables import columns as cells
from ecnlp.tables import forms, plant
from ecnlp.tables.body import Body, gather
from ecnlp.tables.header import HEADER_WITHIN, read_header
from ecnlp.tables.names import MACHINES, PAPER, PLANT, Layout
from ecnlp.tables.scales import scales_of
from ecnlp.tables.text import text_rows
from ecnlp.tables.workbook import sheet_rows

MOST_WARNINGS = 20


def read_lines(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    hours: float | None = None,
) -> Any:
    """Read a CSV, TSV or xlsx file with a row for each machine, or for each line of two.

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
    hours
        The running hours in the demand's shift, day, week or month.

    Returns
    -------
    pandas.DataFrame
        For `solve_batch`, `in_plant_terms` and `compare`, with the file's rows and all times in
        one unit. A row for each machine keeps its columns. A row for each line comes in the
        paper's columns, and a plant's also has `demand` and today's `mttr1` and `mttr2`.

    Raises
    ------
    InputError
        With the row, column and value of every bad cell, up to 25.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}; it must be '.' or ','")
    hours, notes = None if hours is None else positive("hours", hours), list[str]()
    try:
        return _read(forms.read_bytes(path), sheet, decimal, encoding, hours, notes)
    except InputError as error:
        separator = "\n" if "\n" in str(error) and str(error).startswith("row") else " "
        raise InputError(f"{path}:{separator}{error}") from None
    finally:
        if len(notes) > MOST_WARNINGS:
            notes[MOST_WARNINGS:] = [f"and {len(notes) - MOST_WARNINGS:,} more warnings"]
        for note in notes:
            warnings.warn(note, stacklevel=1)


def _read(
    data: bytes,
    sheet: str | int | None,
    decimal: str | None,
    encoding: str | None,
    hours: float | None,
    notes: list[str],
) -> Any:
    later: list[str] = []  # the many notes on rows must not crowd out the few others
    if data.startswith(forms.ZIP):
        rows, delimiter = sheet_rows(data, sheet, notes), ""
    elif sheet is not None:
        raise InputError(f"it is a text file, so it has no sheet {quoted(sheet)}")
    else:
        rows, delimiter = text_rows(data, encoding, notes)
    top = list(islice(rows, HEADER_WITHIN))
    try:
        header, headings = read_header(top, later)
        layout = header.layout
        body = gather(chain(top[header.after :], rows), header, headings, bool(delimiter), later)
        mark = decimal or cells.decimal_mark(body, delimiter, notes)
        raws = {
            n: cells.raw_column(n, parts, mark, bool(decimal)) for n, parts in body.columns.items()
        }
        headings = {name: cells.with_cells_unit(headings[name], raw) for name, raw in raws.items()}
        rules = dict(rules_for(headings) if layout is PAPER else layout.rules)
        if layout is PLANT and "cycle_time" not in headings:
            rules |= dict.fromkeys(("cycle_time1", "cycle_time2"), rules["cycle_time"])
        scales, time = scales_of(rules, headings, hours, notes)
        columns = cells.checked(body, raws, rules, headings, scales)
        cells.note_summaries(body, columns, notes)
        table = _table(layout, body, columns, later)
    finally:
        notes += later
    table.attrs["units"] = {
        "time": time.label if time else "",
        "hours": time.size / 3600 if time else None,
        "columns": {name: tuple(scale) for name, scale in scales.items()},
    }
    return table


def _table(layout: Layout, body: Body, columns: dict[str, Any], notes: list[str]) -> Any:
    import pandas as pd  # slow to import

    if layout is MACHINES:
        table = pd.DataFrame({"name": "", **body.texts, **columns})
        names = table["name"].to_numpy(dtype=object, copy=True)
        for each in lines_of(table, notes):
            names[each.rows] = each.case.name
            if "mttr" in columns and len(set(np.isnan(columns["mttr"][each.rows]))) > 1:
                notes.append(f"today's figures of line {quoted(each.case.name)} need each mttr")
        return table.assign(name=names)
    given = body.texts.get("name") or [""] * len(body.numbers)
    numbered = [name or str(i) for i, name in enumerate(given, 1)]
    columns = plant.in_paper_terms(columns, notes) if layout is PLANT else columns
    return pd.DataFrame({"name": numbered, **columns}, copy=False)
