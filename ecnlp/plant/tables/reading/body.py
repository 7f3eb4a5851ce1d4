"""The rows below a header, gathered into columns, without empty rows, notes and totals."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.reading.cells import Cell, Cells, rough_value
from ecnlp.plant.tables.reading.header import ColumnHeading, Header
from ecnlp.plant.tables.schema import MACHINES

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
_NAMES_A_LINE = re.compile(r"\b(line|linie|ligne|línea|linea|cell|section|hall)\b", re.I).search

Row = list[Cell]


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
    labels = [places[name] for name in ("name", "machine") if name in places] or [0]
    has_machine_rows = header.layout is MACHINES
    powers: list[float] = []  # of the machines since the last summary
    titles: list[tuple[int, str, int]] = []  # rows of text alone: number, text and place
    has_had_title = False
    for number, row in enumerate(rows, header.after + 1):
        count = len(row) - row.count("")
        if not count:
            continue
        if count < 2 or not str(row[0]).strip():
            filled = [(place, str(cell)) for place, cell in enumerate(row) if str(cell).strip()]
            if not filled:
                continue
            if len(filled) == 1 and _is_words(filled[0][1]):
                titles.append((number, filled[0][1], filled[0][0]))
                continue
        if label := _summary_label(row, labels, places, powers if has_machine_rows else None):
            notes.append(f"row {number} is named {quoted(label)}, so it is left out as a summary")
            powers.clear()
            continue

        if titles:
            if has_machine_rows:
                row = _below_a_title(row, titles, places, has_had_title, bool(powers))
            notes += _as_notes(titles)
            titles.clear()
            has_had_title = True
        if has_machine_rows and "power" in places:
            powers.append(_value(row, places["power"]))
        yield number, row
    notes += _as_notes(titles)


def _as_notes(titles: list[tuple[int, str, int]]) -> list[str]:
    return [f"row {title[0]} holds only a text, so it is taken as a note" for title in titles]


def _below_a_title(
    row: Row,
    titles: list[tuple[int, str, int]],
    places: dict[str, int],
    is_another: bool,
    is_between: bool,
) -> Row:
    """Take a title in the lines' column as the line's name. Refuse one that may start a line."""
    number, text, place = titles[-1]
    if place == places.get("name") and place < len(row) and not str(row[place]).strip():
        titles.pop()
        return [*row[:place], text, *row[place + 1 :]]
    is_short = len(text.split()) <= 4
    if "name" not in places and is_between and is_short and (is_another or _NAMES_A_LINE(text)):
        raise InputError(
            f"row {number} holds only {quoted(text)}, between two machines. If it is the title of "
            "a section for another line, name each machine's line in a column 'line' instead. If "
            "it is a note, delete it"
        )
    return row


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


def _summary_label(
    row: Row, labels: list[int], places: dict[str, int], powers: list[float] | None
) -> str:
    """Return the row's name if it is that of a total or an average, and "" if not."""
    for place in labels:
        text = str(row[place])[:80].lower() if place < len(row) else ""
        if not _MAY_BE_SUMMARY(text):
            continue
        if _IS_SUMMARY(text):
            return str(row[place])
        if _ENDS_AS_SUMMARY(text):
            may_be_a_machine = powers is not None and place == places.get("machine", place)
            if not may_be_a_machine or _sums_up(_value(row, places["power"]), powers or []):
                return str(row[place])
    return ""


def _sums_up(power: float, powers: list[float]) -> bool:
    """Tell whether a power is missing, or the sum or the mean of those above it."""
    if math.isnan(power):
        return True
    if len(powers) < 2:
        return False
    summaries = [sum(powers)]
    if len(set(powers)) > 1:
        summaries.append(sum(powers) / len(powers))
    return any(math.isclose(power, summary, rel_tol=0.01) for summary in summaries)


def _value(row: Row, place: int) -> float:
    return rough_value(row[place]) if place < len(row) else math.nan


def _is_words(text: str) -> bool:
    """Tell words from a row that was saved with another delimiter."""
    text = text[:1000]
    return bool(re.search(r"[^\W\d]{2}", text)) and len(re.findall(r"[,;\t|]\s*\d", text)) < 4
