"""The one reader of files: of lines, and of the cases of a user's model."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ecnlp.arrays import Array
from ecnlp.errors import InputError, one_of, positive, quoted, warn
from ecnlp.lines.line import FAILURES, MAX_MACHINES
from ecnlp.plant.tables.by_machine import too_few_or_many
from ecnlp.plant.tables.checks import Fault, with_known_words
from ecnlp.plant.tables.equivalents import resolved
from ecnlp.plant.tables.reading.arrangement import arranged
from ecnlp.plant.tables.reading.body import Body, Row, gather
from ecnlp.plant.tables.reading.cells import Cell, Cells, is_amount, rough_value
from ecnlp.plant.tables.reading.columns import (
    checked,
    decimal_mark,
    describer,
    likely_summaries,
    raw_column,
    refuse_cells,
    unit_problems,
    units_of,
    with_cells_unit,
)
from ecnlp.plant.tables.reading.header import (
    HEADER_WITHIN,
    ColumnHeading,
    Header,
    MatchedHeader,
    Rows,
    find_header,
    keyword_header,
    keyword_headings,
    matched,
    read_header,
    texts_of,
)
from ecnlp.plant.tables.reading.implausible import (
    Doubts,
    refuse_misleading,
    unread_above,
    unread_columns,
)
from ecnlp.plant.tables.reading.text import ZIP, read_bytes, text_rows
from ecnlp.plant.tables.reading.workbook import Metadata, sheet_rows
from ecnlp.plant.tables.schema import MACHINES, PAPER, papers_rules
from ecnlp.plant.tables.table import Table, assembled
from ecnlp.plant.tables.template import samples_left
from ecnlp.plant.tables.vocabulary import Vocabulary, mappings

if TYPE_CHECKING:
    import pandas as pd

MAX_WARNINGS = 20
_IS_A_REMARK = re.compile("(remark|comment|note)s?", re.IGNORECASE).fullmatch


class Settings(NamedTuple):
    """What a user says about a file, as `read_lines` describes it."""

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    hours: float | None = None
    columns: Mapping[str, str] | Iterable[str] | None = None
    demand: str | float | None = None
    buffers: str | None = None
    failures: str | None = None


def read_lines(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    hours: float | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    demand: str | float | None = None,
    buffers: str | None = None,
    failures: str | None = None,
) -> "pd.DataFrame":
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
    columns
        What headings mean, as in `{"Taktzeit": "cycle_time"}`. "ignore" leaves a column out.
    demand
        The demand of every line, as in "65 parts/h", in place of the file's own.
    buffers
        "before" if a row's buffer stands upstream of its machine, or "after" if downstream.
    failures
        "time" or "operation", for every line, in place of the file's own.

    Returns
    -------
    pandas.DataFrame
        For `solve_batch`, `advise`, `in_plant_terms` and `compare`, with all times in one unit. A
        row for each machine keeps its columns. A row for each line comes in the paper's columns,
        and a plant's also has `demand` and today's `mttr1` and `mttr2`. If a plant's file states
        units, the columns `time_unit` and `power_unit` carry them.

    Raises
    ------
    InputError
        With the row, column and value of every bad cell, up to 25.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "line.csv")
    >>> _ = path.write_text('''machine,cycle time [s],buffer,MTBF [min],power [kW]
    ... Saw,45,20,100,115
    ... Weld,42,,45,90''')
    >>> read_lines(path, demand="60 parts/h")[["machine", "cycle_time", "demand", "time_unit"]]
      machine  cycle_time  demand time_unit
    0     Saw        0.75     1.0       min
    1    Weld        0.70     1.0       min
    """
    settings = Settings(sheet, decimal, encoding, hours, columns, demand, buffers, failures)
    return read_table(path, settings).frame()


def read_table(path: str | os.PathLike[str], settings: Settings) -> Table:
    """Read a file into a checked table, and warn of all that is doubtful in it."""
    if settings.hours is not None:
        settings = settings._replace(hours=positive("hours", settings.hours))
    if settings.buffers is not None:
        one_of("buffers", settings.buffers, ("before", "after"))
    if settings.failures is not None:
        one_of("failures", settings.failures, FAILURES)
    vocabulary = Vocabulary(mappings(settings.columns))
    with _reading(path, settings) as (notes, of_rows):
        return _read(read_bytes(path), settings, vocabulary, notes, of_rows)


def read_cases(path: str | os.PathLike[str], settings: Settings, keywords: list[str]) -> list[dict]:
    """Read a file with a column for each keyword of a function. An empty cell is left out."""
    with _reading(path, settings) as (notes, of_rows):
        header_in = partial(keyword_header, keywords)
        rows, delimiter, sheet = _rows(read_bytes(path), settings, header_in)
        top = list(islice(rows, HEADER_WITHIN))
        header = header_in(top)
        headings = keyword_headings(header)
        for name in filter(_IS_A_REMARK, sorted(headings.keys() - keywords) if keywords else ()):
            notes.append(f"column {quoted(headings.pop(name).text)} is not used")
        body = gather(chain(top[header.after :], rows), header, headings, bool(delimiter), of_rows)
        refuse_misleading(sheet, headings, body)
        columns: dict[str, list] = {name: _words(body, name) for name in headings}
        for name in headings:
            if not _holds_numbers(columns[name]):
                body.columns.pop(name, None)
        mark = settings.decimal or decimal_mark(body, delimiter, notes)
        found = []
        for name, cells in body.columns.items():
            raw = raw_column("", cells, mark, bool(settings.decimal))
            found += [fault._replace(column=name) for fault in raw.faults]
            found += [
                Fault(np.array(at), name, "a plain number")
                for unit, at in raw.units.items()
                if unit != "%"
            ]
            given = raw.values[~np.isnan(raw.values)]
            is_whole = (given == np.round(given)) & (np.abs(given) < 2**53)
            kind = int if is_whole.all() else float
            columns[name] = ["" if np.isnan(value) else kind(value) for value in raw.values]
        refuse_cells(found, body, headings)
    for name, column in columns.items():
        if name != "name" and {str(cell).lower() for cell in column} <= {"true", "false", ""}:
            columns[name] = [cell and cell.lower() == "true" for cell in column]
    records = zip(*columns.values(), strict=True)
    return [
        {k: cell for k, cell in zip(columns, row, strict=True) if cell != ""} for row in records
    ]


def _words(body: Body, name: str) -> list[str]:
    if name in body.texts:
        return body.texts[name]
    return [text for cells in body.columns[name] for text in cells.texts()]


def _holds_numbers(cells: list[str]) -> bool:
    """Tell a column of numbers from one of labels, which may also look like "007" or "08:00"."""
    if any(re.fullmatch(r"0\d+|\d+:\d\d(:\d\d)?", cell) for cell in cells):
        return False
    bare = {re.sub(r"^[$€£¥]|[$€£¥]$| \S+$", "", cell).strip() for cell in cells}  # of any unit
    return any(np.isfinite(rough_value(cell)) and not cell[-1].isalpha() for cell in bare)


@contextmanager
def _reading(path: object, settings: Settings) -> Iterator[tuple[list[str], list[str]]]:
    """Name the file in any error, and warn of the notes on it, and then of those on its rows."""
    if settings.decimal not in (None, ".", ","):
        raise InputError(f"decimal is {settings.decimal!r}; it must be '.' or ','")
    notes: list[str] = []
    of_rows: list[str] = []  # these can be many, and must not crowd out the others
    try:
        yield notes, of_rows
    except InputError as error:
        is_a_list = "\n" in str(error) and str(error).startswith("row")
        separator = "\n" if is_a_list else " "
        raise InputError(f"{path}:{separator}{error}") from None
    finally:
        notes += of_rows
        if len(notes) > MAX_WARNINGS:
            notes[MAX_WARNINGS:] = [f"and {len(notes) - MAX_WARNINGS:,} more warnings"]
        for note in notes:
            warn(note)


def _read(
    data: bytes, settings: Settings, vocabulary: Vocabulary, notes: list[str], of_rows: list[str]
) -> Table:
    # Whether the demand has a column is left open until the rows above the header are known.
    lenient = replace(vocabulary, supplied=frozenset({"demand"}))
    rows, delimiter, sheet = _rows(data, settings, partial(find_header, vocabulary=lenient))
    top = list(islice(rows, HEADER_WITHIN))
    demand = _given_demand(settings.demand, top[: find_header(top, lenient).first], vocabulary)
    if demand:
        vocabulary = lenient
    header = read_header(top, vocabulary)
    layout = header.layout
    match = matched(header, top[header.after :], vocabulary, of_rows)
    if match.problems:
        raise InputError("\n".join(_header_problems(match, header, top[header.after :])))
    headings = match.headings
    unread = unread_columns(top, header, headings, vocabulary)
    if settings.demand is not None:
        if layout is PAPER:
            raise InputError("--demand needs a file in a plant's columns; this one has pr")
        headings = {name: h for name, h in headings.items() if name not in ("demand", "takt_time")}
    body = gather(chain(top[header.after :], rows), header, headings, bool(delimiter), of_rows)
    refuse_misleading(sheet, headings, body)
    mark = settings.decimal or decimal_mark(body, delimiter, notes)

    is_strict = bool(settings.decimal)
    raws = {name: raw_column(name, cells, mark, is_strict) for name, cells in body.columns.items()}
    if demand and layout is not PAPER and not headings.keys() & {"demand", "takt_time"}:
        headings["demand"], cell = demand
        one = raw_column(
            "demand", [Cells([cell])], mark if settings.demand is None else None, False
        )
        if not 0 < one.values[0] < np.inf:
            raise InputError(
                f'the demand is {quoted(cell)}; write it as in "65 parts/h" or "1200/day"'
            )
        headings["demand"] = with_cells_unit("demand", headings["demand"], one, notes)
        raws["demand"] = one._replace(values=np.repeat(one.values, len(body.numbers)), units={})
    for name, raw in raws.items():
        headings[name] = with_cells_unit(name, headings[name], raw, notes)

    rules = papers_rules(headings) if layout is PAPER else layout.columns
    units = units_of(rules, {name: headings[name] for name in raws}, settings.hours, notes)
    scales = {name: units.shown[name] for name in raws}
    columns = checked(body, raws, rules, headings, scales)
    for place in likely_summaries(columns, len(body.numbers)):
        doubt = f"row {body.numbers[place]} looks like the sum or the mean of the others"
        if layout is not MACHINES:  # it is then a line of its own, and changes no other
            notes.append(f"{doubt}; if it is, delete it")
        elif "count" not in columns or columns["count"][place] != 1:
            raise InputError(f"{doubt}; delete it, or if it is a machine give it a 'count' of 1")
    describe = describer(body, headings)
    texts = with_known_words(_texts(body, header, headings, settings, notes), describe)
    columns = resolved(layout, columns, texts, describe)
    typed = body.texts | {name: raw.values[:MAX_MACHINES].tolist() for name, raw in raws.items()}
    notes += samples_left(top[: header.first], typed, describe)
    if layout is not PAPER:
        notes += unread_above(top[: header.first], headings.get("demand"), layout)
        doubts = Doubts(layout, columns, body.columns, units, describe)
        of_rows += doubts.of_table(texts.get("name"))
    if layout is MACHINES:
        columns, texts = arranged(columns, texts, headings, settings.buffers, describe, notes)
    table = assembled(layout, columns, texts, units)
    return replace(table, unread=unread)


def _header_problems(match: MatchedHeader, header: Header, first_rows: list[Row]) -> list[str]:
    """List all that is wrong with a header, so that one round of changes mends it."""
    try:
        body = gather(iter(first_rows), header, match.headings, True, [])
    except InputError:
        return match.problems
    if header.layout is MACHINES and len(body.numbers) == 1 and "buffer" in match.missing:
        return [too_few_or_many(1)]
    headings = {
        name: with_cells_unit(name, match.headings[name], raw_column(name, cells, None, False), [])
        for name, cells in body.columns.items()
    }
    return match.problems + unit_problems(header.layout.columns, headings)


def _rows(
    data: bytes, settings: Settings, header_in: Callable[[Rows], Header]
) -> tuple[Iterator[Row], str, Metadata]:
    """Return the file's rows, their delimiter, which is "" in a workbook, and a sheet's marks."""
    if data.startswith(ZIP):
        rows, sheet = sheet_rows(data, settings.sheet, header_in)
        return rows, "", sheet
    if settings.sheet is not None:
        raise InputError(f"it is a text file, so it has no sheet {quoted(settings.sheet)}")
    return *text_rows(data, settings.encoding, header_in), Metadata()


def _given_demand(
    given: str | float | None, above: list[Row], vocabulary: Vocabulary
) -> tuple[ColumnHeading, Cell] | None:
    """Return a demand that stands outside the table: the user's own, or one above the header."""
    if given is not None:
        stated = given if isinstance(given, str) else positive("demand", given)
        return ColumnHeading(-1, "--demand", ""), stated
    found = []
    for row in above:
        cells = [(text, cell) for text, cell in zip(texts_of(row), row, strict=False) if text]
        for text, _ in cells:  # as in "Demand: 65 parts/h"
            if pair := re.fullmatch(r"([^:=]+)[:=](.+)", text):
                cells = [(pair[1], ""), (pair[2].strip(), pair[2])]
        for k, ((label, _), (text, cell)) in enumerate(pairwise(cells)):
            meaning = vocabulary.meaning(label)
            if meaning.name == "demand" and is_amount(text):
                beside = next(
                    (unit for unit, _ in cells[k + 2 : k + 3] if is_amount(f"1 {unit}")), ""
                )
                found.append((ColumnHeading(-1, label, meaning.unit or beside), cell))
    return found[0] if len(found) == 1 else None


def _texts(
    body: Body,
    header: Header,
    headings: dict[str, ColumnHeading],
    settings: Settings,
    notes: list[str],
) -> dict[str, Array]:
    """Return the columns of text, with the names and the kind of failure settled."""
    texts = dict(body.texts)
    size = len(body.numbers)
    stated = set(texts.get("failures", ())) - {"", "-"}
    if stated and all(map(is_amount, stated)):  # a log's count of them
        notes.append(f"column {quoted(headings['failures'].text)} holds numbers, so it is not used")
        del texts["failures"]
    if settings.failures:
        texts["failures"] = [settings.failures] * size
    names = texts.get("name", [""] * size)
    if header.layout is not MACHINES:
        texts["name"] = [name or str(i) for i, name in enumerate(names, 1)]
    elif all(names) and len(set(names)) == size:  # no line has just one machine
        is_beside_a_station = headings["name"].key == "name" and "feeds" not in texts
        if "machine" not in texts or is_beside_a_station:
            texts["machine"] = texts.pop("name")
    return {name: np.array(cells, dtype=object) for name, cells in texts.items()}
