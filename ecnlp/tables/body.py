"""The rows below a header, gathered into columns, without empty rows, notes and totals."""

import re
import warnings
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ecnlp.cases import MOST_FAULTS
from ecnlp.errors import InputError
from ecnlp.tables.header import MOST_ROWS, Heading
from ecnlp.tables.numbers import Cells

STRETCH = 4096  # rows at a time
_TOTALS = {"total", "totals", "subtotal", "grand total", "sum"}


@dataclass
class Body:
    columns: dict[str, list[Cells]]
    names: list[str] = field(default_factory=list)
    numbers: Any = field(default_factory=lambda: array("q"))  # of the rows, as the user sees them
    overlong: list[int] = field(default_factory=list)  # rows with more cells than the header


def gather(
    rows: Iterator[list[Any]],
    header: Sequence[Any],
    headings: Mapping[str, Heading],
    first: int,
    delimited: bool,
) -> Body:
    """`first` is the number of the first row."""
    body = Body({name: [] for name in headings if name != "name"})
    unheaded = {place for place, cell in enumerate(header) if not str(cell).strip()}
    stray: set[int] = set()
    label = headings["name"].place if "name" in headings else 0
    kept = _data_rows(rows, len(header), label, first, body, None if delimited else stray)
    while stretch := list(islice(kept, STRETCH)):
        if len(body.numbers) > MOST_ROWS:
            raise InputError(f"it has more than {MOST_ROWS:,} rows, which is the limit; split it")
        columns = list(zip(*stretch, strict=True))
        for name, parts in body.columns.items():
            parts.append(Cells(columns[headings[name].place], headings[name].unit))
        if "name" in headings:
            cells = columns[headings["name"].place]
            body.names += [c.strip() if isinstance(c, str) else f"{c:.15g}" for c in cells]
        stray |= {place for place in unheaded if any(str(cell).strip() for cell in columns[place])}
    for place in sorted(stray)[:MOST_FAULTS]:
        warnings.warn(f"column {place + 1} has no heading, so it is not used", stacklevel=1)
    return body


def _data_rows(
    rows: Iterator[list[Any]],
    width: int,
    label: int,
    first: int,
    body: Body,
    beyond: set[int] | None,
) -> Iterator[list[Any]]:
    """Rows cut or padded to the header's width. In a workbook, `beyond` notes what is cut.

    `label` is the place of the cell that names a row.
    """
    notes, lengths = [], set()
    padded: list[int] = []
    for number, row in enumerate(rows, first):
        if len(row) - row.count("") < 2 or not str(row[0]).strip():
            filled = [cell for cell in row if str(cell).strip()]
            if not filled:
                continue
            if len(filled) == 1 and _is_note(filled[0]):
                notes.append(f"row {number} holds only a text, so it is taken as a note")
                continue
        if label < len(row) and str(row[label]).strip(" :").lower() in _TOTALS:
            notes.append(f"row {number} is named {row[label]!r}, so it is not taken as a line")
            continue
        if len(row) > width:
            extra = [place for place in range(width, len(row)) if str(row[place]).strip()]
            if beyond is not None:
                beyond.update(extra)
            else:
                (body.overlong if extra else padded).append(len(body.numbers))
        lengths.add(len(row))
        body.numbers.append(number)
        yield row if len(row) == width else (row + [""] * width)[:width]
    # Where every row ends in a spare delimiter, that is a habit. In only some, an unquoted
    # 1,200 may have pushed the cells along.
    if len(lengths) > 1:
        body.overlong = sorted(body.overlong + padded)
    for note in notes[:MOST_FAULTS]:
        warnings.warn(note, stacklevel=1)


def _is_note(cell: Any) -> bool:
    """Words, and not a row that was saved with another delimiter."""
    text = str(cell)
    return bool(re.search(r"[^\W\d]{2}", text)) and len(re.findall(r"[,;\t|]\s*\d", text)) < 4
