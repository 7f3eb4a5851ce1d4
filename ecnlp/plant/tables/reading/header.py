"""Where a file's header is, and which of its cells serves as which column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.plant.tables.reading.cells import Cell, rough_value
from ecnlp.plant.tables.schema import LAYOUTS, MACHINES, PAPER, PLANT, Column, Layout
from ecnlp.plant.tables.units import unit_of
from ecnlp.plant.tables.vocabulary import (
    IGNORE,
    Meaning,
    Vocabulary,
    changes_the_answer,
    column_of,
    hint,
)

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


@dataclass(frozen=True)
class ColumnHeading:
    """A column of the file: its place from 0, its heading as written, and what that says."""

    place: int
    text: str
    unit: str
    key: str = ""
    is_mapped: bool = False
    has_cells_unit: bool = False  # whether it states none itself, and each of its cells does


class MatchedHeader(NamedTuple):
    """The heading of each column that is used, and all that is wrong with the header."""

    headings: dict[str, ColumnHeading]
    missing: list[str]  # required columns that are not there
    problems: list[str]  # sentences, those about the missing columns among them


def matched(header: Header, below: Rows, vocabulary: Vocabulary, notes: list[str]) -> MatchedHeader:
    """Match a header's cells to columns, and note those that are not used."""
    layout = header.layout
    meanings = [vocabulary.meaning(text) for text in header.texts]
    _check_mappings(vocabulary, meanings, header)
    claims: dict[str, list[ColumnHeading]] = {}
    unknown: list[tuple[str, Meaning, int]] = []
    for place, text in enumerate(header.texts):
        found = _min_or_minutes(place, header.texts, meanings)
        if name := column_of(found, layout):
            heading = ColumnHeading(place, text, found.unit, found.key, found.is_mapped)
            claims.setdefault(name, []).append(heading)
        elif text and found.name != IGNORE:
            unknown.append((text, found, place))

    _share_out(claims, layout)
    unused = [
        f"column {quoted(t)} is not used{hint(found, layout)}" for t, found, _ in unknown[:100]
    ]
    headings = {}
    problems: list[str] = []
    for name, rivals in claims.items():
        headings[name] = _chosen(name, rivals, header, problems)
        for other in rivals:
            if other is not headings[name]:
                unused.append(_replaced(other, headings[name]))
    for text, found, place in unknown:
        has_numbers = any(place < len(row) and abs(rough_value(row[place])) >= 0 for row in below)
        if role := changes_the_answer(found, layout, has_numbers):
            problems.append(
                f"column {quoted(text)} is not understood, and may change the answer, as {role} "
                "does. Give it the heading of the column that it is, with the machine's number "
                "if a row is a whole line. Or work it into the other columns, and leave it out "
                f'with --column "{text}={IGNORE}"'
            )
    if {"buffer", "buffer_before"} <= headings.keys():
        unused.append(_replaced(headings.pop("buffer_before"), headings["buffer"]))
    if {"feeds", "fed_by"} <= headings.keys():
        unused.append(_replaced(headings.pop("fed_by"), headings["feeds"]))
    if missing := layout.missing(headings.keys() | vocabulary.supplied):
        lacks = f"the header in row {header.first + 1} lacks {', '.join(missing)}"
        remedies = _remedies(missing, "takt_time" in claims, bool(unknown))
        problems = [lacks, *unused[:20], *remedies, *problems]
    elif not problems:
        notes += unused
    return MatchedHeader(headings, missing, problems)


def _check_mappings(vocabulary: Vocabulary, meanings: list[Meaning], header: Header) -> None:
    used = {meaning.key for meaning in meanings if meaning.is_mapped}
    for key, _ in vocabulary.mapped:
        if key not in used:
            there = ", ".join(quoted(text) for text in header.texts[:30] if text)
            raise InputError(f"--column names {quoted(key)}, but the headings are {there}")


def _min_or_minutes(place: int, texts: list[str], meanings: list[Meaning]) -> Meaning:
    """Read "MTTR min": min is minutes if the mtbf has a unit and no column says otherwise."""
    found = meanings[place]
    if (found.name, found.unit.lower()) != ("mttr", "min") or found.is_mapped:
        return found
    as_minimum = found._replace(name="shortest_mttr", unit="")
    others = meanings[:place] + meanings[place + 1 :]
    mine = {other.name: other for other in others if other.machine == found.machine}
    if "longest_mttr" in mine and not mine["longest_mttr"].unit and "shortest_mttr" not in mine:
        return as_minimum
    is_timed = any(other.unit for other in others if other.name in ("mtbf", "cycle_time"))
    if texts[place].endswith(("]", ")")) or (is_timed and "mttr" not in mine):
        return found
    return as_minimum


def _share_out(claims: dict[str, list[ColumnHeading]], layout: Layout) -> None:
    """Give another column to the second of two headings that would mean the same alone."""

    def move(source: str, target: str, which: str) -> None:
        rivals = claims.get(source, [])
        moved = [each for each in rivals if re.search(which, each.key) and not each.is_mapped]
        if len(rivals) == 2 and len(moved) == 1 and target not in claims:
            rivals.remove(moved[0])
            claims[target] = moved

    for i in ("", "1", "2"):
        move(f"idle_power{i}", f"off_power{i}", "standby")
    if layout is MACHINES:
        move("name", "machine", "^name$")  # beside the line, a name is the machine's
        move("machine", "operation", "station")
        if "machine" not in claims and "operation" in claims:
            claims["machine"] = claims.pop("operation")


def _chosen(
    name: str, rivals: list[ColumnHeading], header: Header, problems: list[str]
) -> ColumnHeading:
    """Pick among headings for one column: a mapped one, or the one spelt as the column is."""
    own = "line" if header.layout is MACHINES and name == "name" else re.sub(r"[\d_]", "", name)
    best = [heading for heading in rivals if heading.is_mapped]
    best = best or [heading for heading in rivals if heading.key == own]
    if len(best) > 1 or (not best and len(rivals) > 1 and not header.layout.is_text(name)):
        texts = " and ".join(quoted(heading.text) for heading in (best or rivals)[:2])
        problems.append(
            f"row {header.first + 1} has two columns for {name}, {texts}; keep one, or give "
            f'--column "{rivals[-1].text}={IGNORE}"'
        )
    return (best or rivals)[0]


def _replaced(unused: ColumnHeading, used: ColumnHeading) -> str:
    return f"column {quoted(unused.text)} is not used, for {quoted(used.text)} is"


def _remedies(missing: list[str], has_takt: bool, has_unknown: bool) -> list[str]:
    """Say what to type for the columns that are missing."""
    lines = []
    if "cycle_time" in missing and has_takt:
        lines.append(
            "takt is the time that demand allows for a part; cycle_time is what a machine needs"
        )
    if has_unknown:
        lines.append('if another heading means one of these, say so with --column "HEADING=NAME"')
    if "demand" in missing:
        lines.append('a demand can also be given as in --demand "65 parts/h"')
    return lines


def keyword_header(keywords: list[str], rows: Rows) -> Header:
    """Return the row that names most of a function's keywords, with each spelled as it has it."""
    spellings = {name.casefold(): name for name in ("name", *keywords)}
    spellings |= {name: name for name in keywords}
    best = Header(False, 0, PAPER, [], 0, 1)
    most = 0
    for index, row in enumerate(rows):
        texts = [re.sub(r"[ -]", "_", text) for text in texts_of(row)]
        texts = [spellings.get(text) or spellings.get(text.casefold(), text) for text in texts]
        named = len({text for text in texts if text.isidentifier()})
        known = len(set(texts) & set(spellings.values()))
        if (known, named) > (best.known, most):
            most = named
            columns = {
                text: Column(text, "", "", "text" if text == "name" else "") for text in texts
            }
            is_complete = bool(keywords) and set(keywords) <= set(texts)
            best = Header(is_complete, known, Layout(columns, ()), texts, index, index + 1)
    return best


def keyword_headings(header: Header) -> dict[str, ColumnHeading]:
    """Return the heading of each column of such a header."""
    texts = [text for text in header.texts if text]
    if not texts:
        raise InputError("it has no header; a row must name the keywords of the model's function")
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f"row {header.first + 1} has two columns for {text}; keep one")
    return {text: ColumnHeading(header.texts.index(text), text, "") for text in texts}
