"""One sheet of an xlsx workbook as rows of cells: floats where Excel has numbers, else text.

python-calamine gives the values. The sheet's XML tells the rest: units in number formats, error
values, formulas that were never calculated, hidden and struck-out rows, merged ranges, and how far
the cells reach. The last must be known first, for the reader keeps the whole rectangle in memory.
"""

import datetime as dt
import html
import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.reading.body import Row
from ecnlp.plant.tables.reading.cells import SHORT_CLOCK, Cell, Measured, is_amount
from ecnlp.plant.tables.reading.header import HEADER_WITHIN, Header, Rows
from ecnlp.plant.tables.reading.text import MAX_BYTES, refusal
from ecnlp.plant.tables.units import CLOCK, unit_of

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_TAG = rb"<(?:\w+:)?"
_Q = rb"""["']"""
_FILLED = re.compile(rb" r=%s([A-Z]+)(\d+)%s[^<>/]*>(?!</)" % (_Q, _Q))
_CELL = re.compile(_TAG + rb"c( [^<>]*)?(?<!/)>((?:[^<]|<(?!/?(?:\w+:)?c[ >/]))*+)")
_ATTRIBUTE = re.compile(rb"(\w+)=%s([^\"']*)" % _Q)
_FORMULA, _VALUE = (re.compile(_TAG + tag + rb"(?: [^<>]*)?/?>([^<]*)") for tag in (b"f", b"v"))
_SUSPECT = re.compile(rb"[<:]f[ >/]| t=%se%s" % (_Q, _Q))
_HIDDEN = re.compile(rb"row ([^<>]*\b(?:hidden=%s[1t]|ht=%s0%s)[^<>]*)>" % (_Q, _Q, _Q))
_COLUMNS = re.compile(_TAG + rb"col ([^<>]*)>")
_IN_THOUSANDS = "shown in thousands"
_MERGE = re.compile(rb"mergeCell ref=%s([A-Z]+)(\d+):([A-Z]+)(\d+)" % _Q)


@dataclass
class Metadata:
    """What one sheet has besides its values. Rows count from 1, and columns from 0."""

    cells: int = 0
    height: int = 0
    width: int = 0
    texts: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    units: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)  # first and last
    struck_rows: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # rows, then columns


class Book:
    """A workbook's archive, with the paths of its sheets and what its styles show."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        main = next(path for kind, path in self._links("").values() if kind == "officeDocument")
        links = self._links(main)
        book = self._xml(main)
        self.paths = {
            sheet.attrib["name"]: links[value][1]
            for sheet in book.findall(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # Libraries that write formulas set this, and store 0 or nothing as their values.
        self._fresh = any(
            c.get("fullCalcOnLoad") in ("1", "true") for c in book.findall("{*}calcPr")
        )
        styles = [self._xml(path) for kind, path in links.values() if kind == "styles"]
        self._units = _units_of_styles(styles[0]) if styles else {}
        self._struck = _struck_styles(styles[0]) if styles else set()

    def _xml(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._xml(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def metadata(self, sheet: str) -> Metadata:
        """Go through one sheet's XML."""
        metadata = Metadata()
        for block in self._blocks(self.paths[sheet]):
            if filled := _FILLED.findall(block):
                letters, numbers = (set(part) for part in zip(*filled, strict=True))
                metadata.cells += len(filled)
                metadata.width = max(metadata.width, *(_column(each) + 1 for each in letters))
                metadata.height = max(metadata.height, *map(int, numbers))
            if self._units or self._struck or _SUSPECT.search(block):
                for attributes, content in _CELL.findall(block):
                    self._mark(metadata, dict(_ATTRIBUTE.findall(attributes)), content)
            for attributes in _HIDDEN.findall(block):
                metadata.hidden_rows.add(int(dict(_ATTRIBUTE.findall(attributes)).get(b"r", 0)))
            for attributes in _COLUMNS.findall(block):
                own = dict(_ATTRIBUTE.findall(attributes))
                if own.get(b"hidden") in (b"1", b"true") or own.get(b"width") == b"0":
                    metadata.hidden_columns.append((int(own[b"min"]) - 1, int(own[b"max"]) - 1))
            for left, top, right, bottom in _MERGE.findall(block):
                metadata.merged.append((int(top), int(bottom), _column(left), _column(right)))
        return metadata

    def _blocks(self, path: str) -> Iterator[bytes]:
        """Yield pieces that end where a row does."""
        with self._archive.open(path) as part:
            rest = b""
            while block := part.read(max(1 << 20, len(rest))):
                whole, end, rest = (rest + block).rpartition(b"row>")
                yield whole + end
            yield rest

    def _mark(self, metadata: Metadata, attributes: dict[bytes, bytes], content: bytes) -> None:
        formula = _FORMULA.search(content)
        found = _VALUE.search(content)
        value = found[1].strip() if found else b""
        kind = attributes.get(b"t", b"n")
        text = b""
        if formula and ((self._fresh and value in (b"", b"0")) or (not value and kind != b"str")):
            text = b"=" + formula[1][:30] + b", a formula never calculated"
        elif kind == b"e":
            text = value or b"#ERROR"
        unit = self._units.get(attributes.get(b"s", b"0")) if kind == b"n" and value else None
        if unit == _IN_THOUSANDS:  # so the cell holds one number, and shows another
            text = value + b", which its format shows in thousands"
        if attributes.get(b"s") in self._struck and content:
            metadata.struck_rows.update(map(int, re.findall(rb"\d+", attributes.get(b"r", b""))))
        if text or unit:
            if not (place := re.fullmatch(rb"([A-Z]+)(\d+)", attributes.get(b"r", b""))):
                raise InputError("its cells state no places; open it in a spreadsheet and save it")
            row = (metadata.texts if text else metadata.units)[int(place[2])]
            row[_column(place[1])] = html.unescape(text.decode(errors="replace")) or str(unit)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _struck_styles(styles: ElementTree.Element) -> set[bytes]:
    """Return the styles whose font is struck through."""
    fonts = {
        str(index)
        for index, font in enumerate(styles.findall("{*}fonts/{*}font"))
        if any(mark.get("val") not in ("0", "false") for mark in font.findall("{*}strike"))
    }
    cell_styles = enumerate(styles.findall("{*}cellXfs/{*}xf"))
    return {b"%d" % index for index, style in cell_styles if style.get("fontId") in fonts}


def _units_of_styles(styles: ElementTree.Element) -> dict[bytes, str]:
    """Return the unit that each style shows beside a number, if it is one that we know."""
    codes = {"9": "%", "10": "%", "20": "h:mm", "18": "h:mm"}
    for form in styles.findall("{*}numFmts/{*}numFmt"):
        codes[form.get("numFmtId", "")] = form.get("formatCode", "")
    units = {}
    for index, style in enumerate(styles.findall("{*}cellXfs/{*}xf")):
        # Colours and locales go. The elapsed [h] stays, as it says that the first part is hours.
        whole = codes.get(style.get("numFmtId", ""), "")
        code = re.sub(r"\[(?!h+\])[^\]]*\]|[_*].", "", whole, flags=re.I).split(";")[0]
        literal = r'"([^"]*)"|\\(.)|(/)'
        shown = "".join("".join(parts) for parts in re.findall(literal, code)).strip()
        if re.search(r"[0#],+(?![0#?,])", re.sub(literal, "", code)):
            units[b"%d" % index] = _IN_THOUSANDS
        elif "%" in re.sub(literal, "", code):
            units[b"%d" % index] = "%"
        elif re.fullmatch(r"h+:mm( AM/PM)?", code, re.I):  # typed as 8:00, which may mean minutes
            units[b"%d" % index] = SHORT_CLOCK
        elif shown.strip("-%") and unit_of(shown):
            units[b"%d" % index] = shown
    return units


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
    data: bytes, sheet: str | int | None, header_in: Callable[[Rows], Header]
) -> tuple[Iterator[Row], Metadata]:
    """Return the named or numbered sheet, or else the only one with lines in it."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check(archive, len(data))
            book = Book(archive)
            values = CalamineWorkbook.from_filelike(io.BytesIO(data))
            cells, metadata = _choose(book, values, _sheet_names(values, sheet), header_in)
    except InputError:
        raise
    except (*_DAMAGE, CalamineError, RuntimeError, StopIteration) as error:
        reason = quoted(error)
        raise InputError(f"it is not a readable xlsx workbook ({reason}); save it again") from None
    return _rows(cells, metadata), metadata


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
    book: Book, values: "CalamineWorkbook", names: list[str], header_in: Callable[[Rows], Header]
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
        header = header_in(list(islice(_rows(cells, metadata), HEADER_WITHIN)))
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


def _rows(cells: "CalamineSheet", metadata: Metadata) -> Iterator[Row]:
    """Yield the sheet's rows as a person sees them."""
    left = cells.start[1] if cells.start else 0
    last_error = max(metadata.texts, default=0)
    rows = chain(cells.iter_rows() if cells.start else (), repeat(None))
    merges = sorted(metadata.merged, reverse=True)
    spans: list[_Span] = []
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
        yield row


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
    if type(value) is dt.date:  # whole days
        value = dt.datetime.combine(value, dt.time())
    for day_zero in _DAY_ZERO:  # a duration of more than a day comes as an early date
        if isinstance(value, dt.datetime) and 0 <= (value - day_zero).days < 59:
            value -= day_zero
    if isinstance(value, dt.timedelta):
        return Measured(value.total_seconds(), CLOCK)
    return value if type(value) is str or type(value) is float else str(value)
