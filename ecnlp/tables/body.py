"""The rows below a header, gathered into columns, without empty rows, notes and totals."""

import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ecnlp.errors import InputError, quoted
from ecnlp.tables.header import Header, Heading
from ecnlp.tables.numbers import Cells

STRETCH = 4096  # rows at a time
_SUMMARY = (
    "(?:sub ?|grand )?totals?|sums?|averages?|avg|ave|means?|median|overall|ø|⌀|∑|σ|summe|gesamt"
    "|mittelwert|durchschnitt|moyenne|promedio|totale|totaal"
)
_FILLER = r"plant|site|factory|all|lines?|machines?|of|for|per|the|weighted|\d+"
# "Plant total" and a spreadsheet's own "Hall 2 Average", but not a line named "Total Care".
_IS_SUMMARY = re.compile(
    rf"\W*(?:(?:(?:{_FILLER})\W+)*(?:{_SUMMARY})(?:\W+(?:{_FILLER}|{_SUMMARY}))*"
    r"|.*\W(?:total|average|avg)|all(?: lines| machines)?|minimum|maximum)\W*"
).fullmatch
_MAY_BE_SUMMARY = re.compile(f"{_SUMMARY}|all|imum").search


@dataclass
class Body:
    columns: dict[str, list[Cells]]
    texts: dict[str, list[str]]
    numbers: Any = field(default_factory=lambda: array("q"))  # of the rows, as the user sees them
    overlong: list[int] = field(default_factory=list)  # rows with more cells than the header


def gather(
    rows: Iterator[list[Any]],
    header: Header,
    headings: Mapping[str, Heading],
    delimited: bool,
    notes: list[str],
) -> Body:
    texts = {
        name: heading.place for name, heading in headings.items() if name in header.layout.texts
    }
    body = Body({name: [] for name in headings if name not in texts}, {name: [] for name in texts})
    unheaded = {place for place, text in enumerate(header.texts) if not text}
    stray: set[int] = set()
    labels = [texts[name] for name in ("name", "machine") if name in texts] or [0]
    kept = _data_rows(rows, header, labels, body, None if delimited else stray, notes)
    while stretch := list(islice(kept, STRETCH)):
        columns = list(zip(*stretch, strict=True))
        for name, parts in body.columns.items():
            parts.append(Cells(columns[headings[name].place]))
        for name, place in texts.items():
            cells = columns[place]
            body.texts[name] += [c.strip() if isinstance(c, str) else f"{c:.15g}" for c in cells]
        stray |= {place for place in unheaded if any(str(cell).strip() for cell in columns[place])}
    notes += [f"column {place + 1} has no heading, so it is not used" for place in sorted(stray)]
    if not body.numbers:
        raise InputError("it has a header but no lines")
    return body


def _data_rows(
    rows: Iterator[list[Any]],
    header: Header,
    labels: list[int],
    body: Body,
    beyond: set[int] | None,
    notes: list[str],
) -> Iterator[list[Any]]:
    """Rows cut or padded to the header's width. In a workbook, `beyond` notes what is cut.

    `labels` are the places of the cells that name a row.
    """
    width, lengths = len(header.texts), set()
    padded: list[int] = []
    for number, row in enumerate(rows, header.after + 1):
        if not (count := len(row) - row.count("")):
            continue
        if count < 2 or not str(row[0]).strip():
            filled = [cell for cell in row if str(cell).strip()]
            if not filled:
                continue
            if len(filled) == 1 and _is_note(filled[0]):
                notes.append(f"row {number} holds only a text, so it is taken as a note")
                continue
        if label := _summary_label(row, labels):
            notes.append(f"row {number} is named {quoted(label)}, so it is left out as a summary")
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


def _summary_label(row: list[Any], labels: list[int]) -> str:
    for place in labels:
        text = str(row[place])[:80].lower() if place < len(row) else ""
        if _MAY_BE_SUMMARY(text) and _IS_SUMMARY(text):
            return str(row[place])
    return ""


def _is_note(cell: Any) -> bool:
    """Words, and not a row that was saved with another delimiter."""
    text = str(cell)[:1000]
    return bool(re.search(r"[^\W\d]{2}", text)) and len(re.findall(r"[,;\t|]\s*\d", text)) < 4
