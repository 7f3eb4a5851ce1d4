"""Where a file's header is. It may take two rows, and a row of units."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.layouts import LAYOUTS, PLANT, Layout
from ecnlp.plant.tables.reading.cells import Cell
from ecnlp.plant.tables.reading.vocabulary import Vocabulary, column_of
from ecnlp.plant.tables.units import unit_of

HEADER_WITHIN = 200  # rows from the top
MAX_COLUMNS = 2000  # that are looked at

_NUMBER = re.compile(r"[\s+-]*[\d.,]")

Rows = Sequence[Sequence[Cell]]


class Header(NamedTuple):
    """A row, or two, taken as the header of the layout that it fits best."""

    complete: bool
    known: int  # of its layout's columns
    layout: Layout
    texts: list[str]
    first: int  # the index of its first row,
    after: int  # and of the row below it

    @property
    def score(self) -> tuple[bool, int]:
        """Return what makes one header likelier than another."""
        return self.complete, self.known


def find_header(rows: Rows, vocabulary: Vocabulary) -> Header:
    """Return the first header that is complete, or else the likeliest."""
    best = Header(False, 0, PLANT, [], 0, 1)
    above = None
    for index, row in enumerate(rows):
        texts = texts_of(row)
        was_complete = best.complete
        candidates = [best]
        if not was_complete:
            candidates.append(_scored(texts, index, index + 1, vocabulary))
        if above and _names_columns(above) and _names_columns(texts):
            stacked = _stacked(above, texts, vocabulary)
            candidates.append(_scored(stacked, index - 1, index + 1, vocabulary))
        best = max(candidates, key=lambda header: header.score)
        above = texts
        if was_complete:  # the row below has had its chance to be the second
            break
    return best


def read_header(rows: Rows, vocabulary: Vocabulary) -> Header:
    """Find the header, and take in any row of units just above or below it."""
    header = find_header(rows, vocabulary)
    if not header.complete:
        _refuse_other_shapes(rows, header, vocabulary)
    layout = header.layout
    names = [column_of(vocabulary.meaning(text), layout) for text in header.texts]
    is_numeric = [bool(name) and not layout.is_text(name) for name in names]
    filled = [index for index, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
    neighbours = {
        "above": [index for index in filled if index < header.first][-1:],
        "below": [index for index in filled if index >= header.after][:1],
    }
    for where, indices in neighbours.items():
        for index in indices:
            pairs = zip(texts_of(rows[index]), is_numeric, strict=False)
            cells = [cell if counts else "" for cell, counts in pairs]
            if _holds_units(cells) or set(cells) - {""} == {"-"}:
                texts = [
                    _with_unit(text, cell, where, vocabulary)
                    for text, cell in zip_longest(header.texts, cells, fillvalue="")
                ]
                header = header._replace(texts=texts, after=max(header.after, index + 1))
    return header


def texts_of(row: Sequence[Cell]) -> list[str]:
    """Return a row's cells as short texts."""
    cells = (f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row[:MAX_COLUMNS])
    return [" ".join(cell[:200].split()) for cell in cells]


def _scored(texts: list[str], first: int, after: int, vocabulary: Vocabulary) -> Header:
    meanings = {vocabulary.meaning(text) for text in texts if text and not _is_data(text)}
    headers = []
    for layout in LAYOUTS:
        found = {column_of(meaning, layout) for meaning in meanings} - {""}
        complete = not layout.missing(found | vocabulary.supplied)
        headers.append(Header(complete, len(found), layout, texts, first, after))
    return max(headers, key=lambda header: header.score)


def _is_data(text: str) -> bool:
    return bool(_NUMBER.match(text)) and text not in ("1", "2") and "/" not in text


def _names_columns(texts: list[str]) -> bool:
    return any(texts) and not any(map(_is_data, texts)) and not _holds_units(texts[1:])


def _holds_units(texts: list[str]) -> bool:
    given = [text.strip("[]()") for text in texts if text.strip("-") and not text.isdigit()]
    units = sum(unit_of(text) is not None for text in given)
    return units > 0.6 * len(given) and not any(_NUMBER.fullmatch(t) or _is_data(t) for t in texts)


def _stacked(upper: list[str], lower: list[str], vocabulary: Vocabulary) -> list[str]:
    """Join two rows into one. An upper heading reaches over the empty cells to its right."""

    def is_known(text: str) -> bool:
        return any(column_of(vocabulary.meaning(text), layout) for layout in LAYOUTS)

    texts = []
    group = ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        group = top or (group if bottom else "")
        both = f"{group} {bottom}".strip() if top != bottom else top
        texts.append(bottom if is_known(bottom) and not is_known(both) else both)
    return texts


def _refuse_other_shapes(rows: Rows, header: Header, vocabulary: Vocabulary) -> None:
    for column in zip_longest(*(row[:3] for row in rows), fillvalue=""):
        if _scored(texts_of(column), 0, 0, vocabulary).known > max(header.known, 3):
            raise InputError(
                "it is transposed, with its headings down a column; put them in a row, as Paste "
                "Special and Transpose does"
            )
    if header.known < 2:
        ways = "; or ".join(", ".join(layout.required) for layout in LAYOUTS)
        raise InputError(
            f"it has no header; a row must name the columns {ways}. Map other headings to these "
            'with --column "HEADING=cycle_time" and so on, or start from ecnlp template'
        )


def _with_unit(text: str, cell: str, where: str, vocabulary: Vocabulary) -> str:
    unit = cell.strip("[]()")
    own = vocabulary.meaning(text).unit
    if not unit.strip("-") or (own and unit_of(own) == unit_of(unit)):
        return text
    if own and text.endswith(("]", ")")):
        raise InputError(f"column {quoted(text)} has the unit {quoted(unit)} {where} it; keep one")
    return f"{text} [{unit}]"
