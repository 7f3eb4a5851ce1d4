"""One sheet of an xlsx workbook as rows of cells: floats where Excel has numbers, else text."""

import datetime as dt
import io
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.output.display import listed
from ecnlp.plant.tables.reading.body import Row
from ecnlp.plant.tables.reading.cells import SHORT_CLOCK, Cell, Measured, is_amount
from ecnlp.plant.tables.reading.forms import MAX_BYTES, refusal
from ecnlp.plant.tables.reading.header import HEADER_WITHIN, find_header
from ecnlp.plant.tables.reading.metadata import Book, Metadata
from ecnlp.plant.tables.reading.vocabulary import Vocabulary
from ecnlp.plant.tables.units import CLOCK, unit_of

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_MAX_PACKING = 200  # real sheets pack about 5 to 20 times
_MAX_EMPTY = 20_000_000  # cells between those that are filled
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, ValueError, OSError
_OTHER_FORMS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "Index/Document.iwa": "a Numbers document",
    "word/document.xml": "a Word document",
}
_PLAIN = {str, float}
_DAY_ZERO = dt.datetime(1899, 12, 31), dt.datetime(1904, 1, 1)  # of Excel's two calendars


def sheet_rows(
    data: bytes, sheet: str | int | None, vocabulary: Vocabulary, notes: list[str]
) -> tuple[Iterator[Row], Metadata]:
    """Return the named or numbered sheet, or else the only one with lines in it."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check(archive, len(data))
            book = Book(archive)
            values = CalamineWorkbook.from_filelike(io.BytesIO(data))
            cells, metadata = _choose(book, values, _sheet_names(values, sheet), vocabulary)
    except InputError:
        raise
    except (*_DAMAGE, CalamineError, RuntimeError, StopIteration) as error:
        reason = quoted(error)
        raise InputError(f"it is not a readable xlsx workbook ({reason}); save it again") from None
    return _rows(cells, metadata, notes), metadata


def _check(archive: zipfile.ZipFile, size: int) -> None:
    unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > min(MAX_BYTES, max(_MAX_PACKING * size, 50e6)):
        raise InputError(
            f"it unpacks to {unpacked / 1e6:,.0f} MB; the limit is {MAX_BYTES / 1e6:,.0f} "
            f"MB, and {_MAX_PACKING} times the size of the file"
        )
    for part in _OTHER_FORMS.keys() & set(archive.namelist()):
        raise refusal(_OTHER_FORMS[part])


def _sheet_names(values: "CalamineWorkbook", wanted: str | int | None) -> list[str]:
    """List the sheets to look at: the one that is wanted, or else the visible ones."""
    sheets = [sheet for sheet in values.sheets_metadata if "WorkSheet" in str(sheet.typ)]
    if wanted is None:
        visible = [sheet.name for sheet in sheets if str(sheet.visible).endswith(".Visible")]
        return visible or [sheet.name for sheet in sheets]
    by_name = {str(number): sheet.name for number, sheet in enumerate(sheets, 1)}
    by_name |= {sheet.name.strip().casefold(): sheet.name for sheet in sheets}
    if (key := str(wanted).strip().casefold()) not in by_name:
        titles = ", ".join(quoted(sheet.name) for sheet in sheets[:30])
        raise InputError(f"it has no sheet {quoted(wanted)}; its sheets are {titles}")
    return [by_name[key]]


def _choose(
    book: Book, values: "CalamineWorkbook", names: list[str], vocabulary: Vocabulary
) -> tuple["CalamineSheet", Metadata]:
    """Return the sheet with the best header."""
    best = None
    best_score = False, -1
    complete = []
    fault = None
    spare = _MAX_EMPTY
    for name in names:
        metadata = book.metadata(name)
        empty = max(metadata.height * metadata.width - 10 * metadata.cells, 0)
        if empty > spare:
            fault = InputError(
                f"sheet {quoted(name)} reaches to row {metadata.height:,} and column "
                f"{metadata.width:,} but is nearly empty; delete the stray cells, or copy the "
                "table to a new workbook"
            )
            continue
        spare -= empty
        cells = values.get_sheet_by_name(name, load_merged_cells=False)  # `metadata` has those
        header = find_header(list(islice(_rows(cells, metadata, []), HEADER_WITHIN)), vocabulary)
        if header.complete:
            complete.append(name)
        if header.score > best_score:
            best = cells, metadata
            best_score = header.score
    if len(complete) > 1:
        raise InputError(f"the sheets {complete[:30]} all hold lines; choose one with --sheet")
    if best is None or (fault and not complete):
        raise fault or InputError("it has no sheet")
    return best


def _rows(cells: "CalamineSheet", metadata: Metadata, notes: list[str]) -> Iterator[Row]:
    """Yield the sheet's rows as a person sees them."""
    left = cells.start[1] if cells.start else 0
    last_error = max(metadata.texts, default=0)
    rows = chain(cells.iter_rows() if cells.start else (), repeat(None))
    merges = sorted(metadata.merged, reverse=True)
    spans: list[_Span] = []
    hidden = []
    for number, found in enumerate(rows, 1):
        if found is None and number > last_error:
            break
        row: list = [""] * left + (found or [])
        if row.count("") == len(row) and number not in metadata.texts:
            yield []
            continue
        if not _PLAIN.issuperset(map(type, row)):
            row = list(map(_cell, row))
        for place, text in metadata.texts.get(number, {}).items():
            row += [""] * (place + 1 - len(row))
            row[place] = text
        for place, unit in metadata.units.get(number, {}).items():
            if place < len(row):
                row[place] = _with_unit(row[place], unit)
        while merges and merges[-1][0] <= number:
            top, bottom, first, last = merges.pop()
            if top == number and first < len(row) and _fills(row, first, last):
                spans.append(_Span(bottom, first, min(last + 1, len(row)), row[first]))
        spans = [span for span in spans if span.bottom >= number]
        for _, first, end, value in spans:
            row[first:end] = [value] * (end - first)
        if number in metadata.hidden_rows:
            hidden.append(number)
        yield row
    for what, numbers in (("hidden", hidden), ("struck-out", sorted(metadata.struck_rows))):
        if numbers:
            which = listed(list(map(str, numbers)), most=10)
            notes.append(
                f"{what} rows are read like any other: row {which}; delete what is not meant"
            )


class _Span(NamedTuple):
    """A merged range that is still open, and its value."""

    bottom: int
    first: int
    end: int
    value: Cell


def _with_unit(cell: Cell, unit: str) -> Cell:
    """Give a number the unit that its format shows."""
    if unit == SHORT_CLOCK:
        return Measured(cell / 60, unit) if type(cell) is Measured else cell
    return Measured(cell, unit) if type(cell) is float else cell


def _fills(row: Row, first: int, last: int) -> bool:
    """Tell whether a merged value holds for each of its cells. A title or a note does not."""
    value = row[first]
    if first == last or (isinstance(value, str) and unit_of(value.strip("[]()"))):
        return True
    is_alone = row.count("") == len(row) - 1
    return not is_alone and (not isinstance(value, str) or is_amount(value))


def _cell(value: object) -> Cell:
    if type(value) is int:
        return float(value)
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_DAY_ZERO[0], value)
    for day_zero in _DAY_ZERO:  # a duration of more than a day comes as an early date
        if isinstance(value, dt.datetime) and 0 <= (value - day_zero).days < 59:
            value -= day_zero
    if isinstance(value, dt.timedelta):
        return Measured(value.total_seconds(), CLOCK)
    return value if type(value) is str or type(value) is float else str(value)
