"""One sheet of an xlsx workbook as rows of cells: floats where Excel has numbers, else text."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

from ecnlp.errors import InputError
from ecnlp.tables.header import HEADER_WITHIN, MOST_BYTES, find_header

_MOST_PACKING = 200  # real sheets pack about 5 to 20 times
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    SyntaxError,
    TypeError,
    ValueError,
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def sheet_rows(data: bytes, sheet: str | int | None) -> Iterator[list[Any]]:
    """The rows of the named or numbered sheet, or else of the only one with lines in it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked > min(MOST_BYTES, max(_MOST_PACKING * len(data), 50e6)):
                raise InputError(
                    f"it unpacks to {unpacked / 1e6:,.0f} MB; the limit is {MOST_BYTES / 1e6:,.0f} "
                    f"MB, and {_MOST_PACKING} times the size of the file"
                )
            book = _open(data, data_only=True)
            chosen = _choose(book.worksheets, sheet)
            has_formulas, merged = _scan(archive, chosen._worksheet_path)
        formulas = _open(data, data_only=False)[chosen.title] if has_formulas else None
        yield from _fill_merged(_rows(chosen, formulas), merged)
    except InputError:
        raise
    except (*_DAMAGE, OSError) as error:
        raise InputError(f"it is not a readable xlsx workbook ({error}); save it again") from None


def _open(data: bytes, data_only: bool) -> Any:
    import openpyxl  # slow to import

    with warnings.catch_warnings(action="ignore"):  # about styles, which play no part
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
        if (key := str(wanted).strip().casefold()) not in by_name:
            raise InputError(f"it has no sheet {wanted!r}; its sheets are {titles}")
        return by_name[key]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    scores = [find_header(islice(_rows(sheet, None), HEADER_WITHIN)) for sheet in visible]
    complete = [sheet.title for sheet, score in zip(visible, scores, strict=True) if score[2]]
    if len(complete) > 1:
        raise InputError(f"the sheets {complete} all hold lines; choose one with --sheet")
    return max(zip(visible, scores, strict=True), key=lambda pair: (pair[1][2], pair[1][0]))[0]


def _scan(archive: zipfile.ZipFile, path: str) -> tuple[bool, set[str]]:
    """Whether the sheet has formulas, and its merged ranges. Streaming openpyxl hides both."""
    has_formulas, merged, tail = False, set(), b""
    with archive.open(path) as part:
        while block := part.read(1 << 20):
            block, tail = tail + block, block[-64:]
            has_formulas = has_formulas or bool(_FORMULA.search(block))
            merged |= {found.decode() for found in _MERGE.findall(block)}
    return has_formulas, merged


def _rows(sheet: Any, formulas: Any) -> Iterator[list[Any]]:
    for stream in filter(None, (sheet, formulas)):
        stream.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    sources = formulas.iter_rows() if formulas else repeat(repeat(None))
    for row, source in zip(sheet.iter_rows(), sources, strict=False):
        yield list(map(_cell, row, source))


def _cell(cell: Any, source: Any) -> Any:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has calculated must not pass for an empty cell.
        uncalculated = source is not None and source.data_type == "f" and cell.data_type == "n"
        return str(getattr(source.value, "text", source.value)) if uncalculated else ""
    if type(value) not in (int, float):
        return str(value)
    if cell.has_style and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(value)
    return float(value)


class Percentage(float):
    """A number that its cell shows with a per cent sign."""


def _fill_merged(rows: Iterator[list[Any]], merged: set[str]) -> Iterator[list[Any]]:
    """Give each cell of a merged range the number that it shows."""
    from openpyxl.utils import range_boundaries

    starting: dict[int, list[tuple[int, int, int]]] = {}
    for left, top, right, bottom in map(range_boundaries, merged):
        starting.setdefault(top, []).append((left - 1, right, bottom))
    active: list[tuple[int, int, int, Any]] = []
    for number, row in enumerate(rows, 1):
        for left, right, bottom in starting.get(number, ()):
            if left < len(row) and re.match(r"\s*\d[\d.,%\s]*$", str(row[left])):
                active.append((left, right, bottom, row[left]))
        active = [span for span in active if span[2] >= number]
        for left, right, _, value in active:
            row += [""] * (right - len(row))
            row[left:right] = [value] * (right - left)
        yield row
