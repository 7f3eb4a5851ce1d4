"""One sheet of an xlsx workbook as rows of cells: floats where Excel has numbers, else text."""

import datetime as dt
import io
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import Any

from ecnlp.errors import InputError, quoted
from ecnlp.tables.forms import refusal
from ecnlp.tables.header import HEADER_WITHIN, MOST_BYTES, find_header
from ecnlp.tables.marks import Book, Marks
from ecnlp.tables.numbers import Measured, is_amount
from ecnlp.tables.units import CLOCK, unit_of

_MOST_PACKING = 200  # real sheets pack about 5 to 20 times
_MOST_EMPTY = 20_000_000  # cells between those that are filled
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, ValueError, OSError
_OTHER_FORMS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "Index/Document.iwa": "a Numbers document",
    "word/document.xml": "a Word document",
}
_PLAIN = {str, float}


def sheet_rows(data: bytes, sheet: str | int | None, notes: list[str]) -> Iterator[list[Any]]:
    """The rows of the named or numbered sheet, or else of the only one with lines in it."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check(archive, len(data))
            book, values = Book(archive), CalamineWorkbook.from_filelike(io.BytesIO(data))
            cells, marks = _choose(book, values, sheet)
    except InputError:
        raise
    except (*_DAMAGE, CalamineError, RuntimeError, StopIteration) as error:
        reason = quoted(error)
        raise InputError(f"it is not a readable xlsx workbook ({reason}); save it again") from None
    return _rows(cells, marks, notes)


def _check(archive: zipfile.ZipFile, size: int) -> None:
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > min(MOST_BYTES, max(_MOST_PACKING * size, 50e6)):
        raise InputError(
            f"it unpacks to {unpacked / 1e6:,.0f} MB; the limit is {MOST_BYTES / 1e6:,.0f} "
            f"MB, and {_MOST_PACKING} times the size of the file"
        )
    for part in _OTHER_FORMS.keys() & set(archive.namelist()):
        raise refusal(_OTHER_FORMS[part])


def _choose(book: Book, values: Any, wanted: str | int | None) -> tuple[Any, Marks]:
    sheets = [sheet for sheet in values.sheets_metadata if "WorkSheet" in str(sheet.typ)]
    names = [sheet.name for sheet in sheets if str(sheet.visible).endswith(".Visible")]
    if wanted is not None:
        by_name = {str(number): sheet.name for number, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.name.strip().casefold(): sheet.name for sheet in sheets}
        if (key := str(wanted).strip().casefold()) not in by_name:
            titles = ", ".join(quoted(sheet.name) for sheet in sheets[:30])
            raise InputError(f"it has no sheet {quoted(wanted)}; its sheets are {titles}")
        names = [by_name[key]]
    best, complete, fault, spare = None, [], None, _MOST_EMPTY
    for name in names or [sheet.name for sheet in sheets]:
        marks = book.marks(name)
        if (empty := max(marks.height * marks.width - 10 * marks.cells, 0)) > spare:
            fault = InputError(
                f"sheet {quoted(name)} reaches to row {marks.height:,} and column {marks.width:,} "
                "but is nearly empty; delete the stray cells, or copy the table to a new workbook"
            )
            continue
        spare, cells = spare - empty, values.get_sheet_by_name(name)
        score = find_header(list(islice(_rows(cells, marks, []), HEADER_WITHIN)))[:2]
        complete += [name] * score[0]
        if best is None or score > best[0]:
            best = score, cells, marks
    if len(complete) > 1:
        raise InputError(f"the sheets {complete[:30]} all hold lines; choose one with --sheet")
    if best is None or (fault and not complete):
        raise fault or InputError("it has no sheet")
    return best[1:]


def _rows(cells: Any, marks: Marks, notes: list[str]) -> Iterator[list[Any]]:
    left, last = cells.start[1] if cells.start else 0, max(marks.texts, default=0)
    rows = chain(cells.iter_rows() if cells.start else (), repeat(None))
    merges, hidden = sorted(marks.merged, reverse=True), []
    spans: list[tuple[int, int, int, Any]] = []
    for number, found in enumerate(rows, 1):
        if found is None and number > last:
            break
        row: list[Any] = [""] * left + (found or [])
        if row.count("") == len(row) and number not in marks.texts:
            yield []
            continue
        if not _PLAIN.issuperset(map(type, row)):
            row = list(map(_cell, row))
        for place, text in marks.texts.get(number, {}).items():
            row += [""] * (place + 1 - len(row))
            row[place] = text
        for place, unit in marks.units.get(number, {}).items():
            if place < len(row) and type(row[place]) is float:
                row[place] = Measured(row[place], unit)
        while merges and merges[-1][0] <= number:
            top, bottom, first, end = merges.pop()
            if top == number and first < len(row) and _fills(row, first, end):
                spans.append((bottom, first, min(end + 1, len(row)), row[first]))
        spans = [span for span in spans if span[0] >= number]
        for _, first, end, value in spans:
            row[first:end] = [value] * (end - first)
        hidden += [number] * (number in marks.hidden_rows)
        yield row
    if hidden:
        listed = ", ".join(map(str, hidden[:10])) + f" and {len(hidden) - 10:,} more" * (
            len(hidden) > 10
        )
        notes.append(f"hidden rows are read like any other: row {listed}; delete what is not meant")


def _fills(row: list[Any], first: int, last: int) -> bool:
    """Whether a merged value holds for each of its cells. A title or a note does not."""
    value, alone = row[first], row.count("") == len(row) - 1
    if first == last or (isinstance(value, str) and unit_of(value.strip("[]()"))):
        return True
    return not alone and (not isinstance(value, str) or is_amount(value))


def _cell(value: Any) -> Any:
    if type(value) is int:
        return float(value)
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date(1899, 12, 31), value)
    if isinstance(value, dt.datetime) and value < dt.datetime(1900, 2, 28):  # a time past a day
        value -= dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        return Measured(value.total_seconds(), CLOCK)
    return value if type(value) in _PLAIN else str(value)
