"""The rows below a header, gathered into columns, without empty rows, notes and totals."""

import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.reading.cells import Cell, Cells
from ecnlp.plant.tables.reading.header import ColumnHeading, Header
from ecnlp.plant.tables.schema import LAYOUTS, MACHINES

STRETCH = 4096  # rows at a time
_SUMMARY = (
    "(?:sub ?|grand )?totals?|sums?|averages?|avg|ave|means?|median|overall|ø|⌀|∑|σ|summe|gesamt"
    "|mittelwert|durchschnitt|moyenne|promedio|totale|totaal"
)
_FILLER = r"plant|site|factory|all|lines?|machines?|of|for|per|the|weighted|\d+"
# "Plant total", but not a line named "Total Care".
_IS_SUMMARY = re.compile(
    rf"\W*(?:(?:(?:{_FILLER})\W+)*(?:{_SUMMARY})(?:\W+(?:{_FILLER}|{_SUMMARY}))*"
    r"|all(?: lines| machines)?|minimum|maximum)\W*"
).fullmatch
# A spreadsheet's own "Hall 2 Average", but also a machine named "Weigh total".
_ENDS_AS_SUMMARY = re.compile(r".*\W(?:total|average|avg)\W*").fullmatch
_MAY_BE_SUMMARY = re.compile(f"{_SUMMARY}|all|imum").search

# Up to four words, with no mark of a sentence.
_MAY_BE_A_NAME = re.compile(r"(?![#*])(?:[^\s:]+\s+){0,3}[^\s:]*[^\s:.!]").fullmatch

_IS_A_RULE = re.compile(r"\s*(```\w*|[-=_]{3,})\s*").fullmatch  # drawn around a pasted table

Row = list[Cell]


class _Title(NamedTuple):
    """A row that holds one text alone."""

    number: int
    text: str
    place: int


@dataclass
class Body:
    """A file's data, by column."""

    columns: dict[str, list[Cells]]
    texts: dict[str, list[str]]
    numbers: array = field(default_factory=lambda: array("q"))  # of the rows, as the user sees them
    overlong: list[int] = field(default_factory=list)  # rows with more cells than the header


def gather(
    rows: Iterator[Row],
    header: Header,
    headings: Mapping[str, ColumnHeading],
    is_delimited: bool,
    notes: list[str],
) -> Body:
    """Collect the cells of the columns that are used."""
    layout = header.layout
    body = Body(
        columns={name: [] for name in headings if not layout.is_text(name)},
        texts={name: [] for name in headings if layout.is_text(name)},
    )
    unheaded = {place for place, text in enumerate(header.texts) if not text}
    stray: set[int] = set()
    data = _data_rows(rows, header, headings, notes)
    fitted = _fitted(data, len(header.texts), body, None if is_delimited else stray)
    while stretch := list(islice(fitted, STRETCH)):
        columns = list(zip(*stretch, strict=True))
        for name, parts in body.columns.items():
            parts.append(Cells(columns[headings[name].place]))
        for name, texts in body.texts.items():
            cells = columns[headings[name].place]
            texts += [cell.strip() if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
        stray |= {place for place in unheaded if any(str(cell).strip() for cell in columns[place])}
    notes += [f"column {place + 1} has no heading, so it is not used" for place in sorted(stray)]
    if not body.numbers:
        raise InputError("it has a header but no lines")
    return body


def _data_rows(
    rows: Iterator[Row], header: Header, headings: Mapping[str, ColumnHeading], notes: list[str]
) -> Iterator[tuple[int, Row]]:
    """Yield each row that holds data, with its number."""
    places = {name: heading.place for name, heading in headings.items()}
    labels = [places[name] for name in ("name", "machine") if name in places]
    is_of_lines = header.layout in LAYOUTS  # a model's case may be one word, such as "mean"
    labels = labels or [0] * is_of_lines
    has_machine_rows = header.layout is MACHINES
    titles: list[_Title] = []  # since the last row of data
    last = header.after

    def take_as_notes(is_before_data: bool) -> None:
        for number, text, place in titles:
            is_among_machines = has_machine_rows and (is_before_data or number == last + 1)
            if is_among_machines and place in (0, *labels) and _MAY_BE_A_NAME(text.strip()):
                raise InputError(
                    f"row {number} holds only {quoted(text)}. If it is a machine, fill in its "
                    "numbers. If it is the title of a section for another line, name each "
                    "machine's line in a column 'line'. If it is a note, delete it or start it "
                    "with #"
                )
            notes.append(f"row {number} holds only a text, so it is taken as a note")
        titles.clear()

    for number, row in enumerate(rows, header.after + 1):
        count = len(row) - row.count("")
        if not count:
            continue
        if count < 2 or not str(row[0]).strip():
            filled = [(place, str(cell)) for place, cell in enumerate(row) if str(cell).strip()]
            if all(_IS_A_RULE(text) for _, text in filled):
                continue
            if len(filled) == 1 and (is_of_lines or len(places) > 1) and _is_words(filled[0][1]):
                titles.append(_Title(number, filled[0][1], filled[0][0]))
                continue
        if label := _summary_label(number, row, labels, places if has_machine_rows else None):
            notes.append(f"row {number} is named {quoted(label)}, so it is left out as a summary")
            continue
        if titles:
            _, text, place = titles[-1]
            names_the_line = has_machine_rows and place == places.get("name")
            if names_the_line and place < len(row) and not str(row[place]).strip():
                row = [*row[:place], text, *row[place + 1 :]]
                titles.pop()
            take_as_notes(is_before_data=True)
        last = number
        yield number, row
    take_as_notes(is_before_data=False)


def _fitted(
    rows: Iterator[tuple[int, Row]], width: int, body: Body, beyond: set[int] | None
) -> Iterator[Row]:
    """Cut or pad the rows to the header's width. In a workbook, `beyond` notes what is cut."""
    lengths = set()
    padded: list[int] = []
    for number, row in rows:
        if len(row) > width:
            extra = [place for place in range(width, len(row)) if str(row[place]).strip()]
            if beyond is not None:
                beyond.update(extra)
            elif extra:
                body.overlong.append(len(body.numbers))
            else:
                padded.append(len(body.numbers))
        lengths.add(len(row))
        body.numbers.append(number)
        yield row if len(row) == width else (row + [""] * width)[:width]
    # Where every row ends in a spare delimiter, that is a habit. In only some, an unquoted
    # 1,200 may have pushed the cells along.
    if len(lengths) > 1:
        body.overlong = sorted(body.overlong + padded)


def _summary_label(number: int, row: Row, labels: list[int], places: dict[str, int] | None) -> str:
    """Return the row's name if it is that of a total or an average, and "" if not.

    `places` are those of the columns, if the rows are machines.
    """
    for place in labels:
        text = str(row[place])[:80].lower() if place < len(row) else ""
        if not _MAY_BE_SUMMARY(text):
            continue
        if _IS_SUMMARY(text):
            return str(row[place])
        if _ENDS_AS_SUMMARY(text):
            if places is not None and place == places.get("machine", place):
                raise InputError(
                    f"row {number} is named {quoted(row[place])}, which may be a machine or a "
                    "summary; rename it if it is a machine, and else delete it"
                )
            return str(row[place])
    return ""


def _is_words(text: str) -> bool:
    """Tell words from a row that was saved with another delimiter."""
    text = text[:1000]
    return bool(re.search(r"[^\W\d]{2}", text)) and len(re.findall(r"[,;\t|]\s*\d", text)) < 4
