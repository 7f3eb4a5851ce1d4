"""Where a file's header is, and what its cells mean. It may take two rows, and a row of units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

from ecnlp.errors import InputError, quoted
from ecnlp.tables.names import LAYOUTS, MACHINES, PLANT, Layout, Meaning, column_of, hint, meaning
from ecnlp.tables.units import unit_of

MOST_ROWS = 5_000_000
MOST_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
HEADER_WITHIN = 200  # rows from the top
MOST_COLUMNS = 2000  # that are looked at

_NUMBER = re.compile(r"[\s+-]*[\d.,]")


@dataclass(frozen=True)
class Heading:
    """A column of the file: its place from 0, its heading as written, and the unit in that."""

    place: int
    text: str
    unit: str


class Header(NamedTuple):
    complete: bool
    known: int  # of its layout's columns
    layout: Layout
    texts: list[str]
    first: int  # the index of its first row,
    after: int  # and of the row below it


def find_header(rows: Sequence[Sequence[Any]]) -> Header:
    """The first that is complete, or else the likeliest."""
    best, above = Header(False, 0, PLANT, [], 0, 1), None
    for index, row in enumerate(rows):
        texts, done = _texts(row), best.complete
        found = [] if done else [_scored(texts, index, index + 1)]
        if above and _names_columns(above) and _names_columns(texts):
            found.append(_scored(_stacked(above, texts), index - 1, index + 1))
        best, above = max(best, *found, best, key=lambda header: header[:2]), texts
        if done:  # the row below has had its chance to be the second
            break
    return best


def _texts(row: Sequence[Any]) -> list[str]:
    cells = (f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row[:MOST_COLUMNS])
    return [" ".join(cell[:200].split()) for cell in cells]


def _missing(found: set[str], layout: Layout) -> list[str]:
    own = {"cycle_time"} if found >= {"cycle_time1", "cycle_time2"} else set()
    return [name for name in layout.required if name not in found | own]


def _scored(texts: list[str], first: int, after: int) -> Header:
    meanings = {meaning(text) for text in texts if text and not _is_data(text)}
    fits = [(each, {column_of(m, each) for m in meanings} - {""}) for each in LAYOUTS]
    headers = (Header(not _missing(f, each), len(f), each, texts, first, after) for each, f in fits)
    return max(headers, key=lambda header: header[:2])


def _is_data(text: str) -> bool:
    return bool(_NUMBER.match(text)) and text not in ("1", "2") and "/" not in text


def _names_columns(texts: list[str]) -> bool:
    return any(texts) and not any(map(_is_data, texts)) and not _holds_units(texts[1:])


def _holds_units(texts: list[str]) -> bool:
    given = [text.strip("[]()") for text in texts if text.strip("-") and not text.isdigit()]
    units = sum(unit_of(text) is not None for text in given)
    return units > 0.6 * len(given) and not any(_NUMBER.fullmatch(t) or _is_data(t) for t in texts)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows as one. An upper heading reaches over the empty cells to its right."""
    texts, group = [], ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        group = top or (group if bottom else "")
        both = f"{group} {bottom}".strip() if top != bottom else top
        known = (t for t in (both, bottom) if any(column_of(meaning(t), e) for e in LAYOUTS))
        texts.append(next(known, both))
    return texts


def read_header(
    rows: Sequence[Sequence[Any]], notes: list[str]
) -> tuple[Header, dict[str, Heading]]:
    """The header, reaching past any row of units, and the heading of each column that is used."""
    header = find_header(rows)
    if not header.complete:
        _refuse_other_shapes(rows, header)
    texts, after = header.texts, header.after
    filled = [index for index, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
    numeric = [column_of(meaning(text), header.layout) in header.layout.rules for text in texts]
    above, below = [i for i in filled if i < header.first], [i for i in filled if i >= after]
    for index, where in [(i, "above") for i in above[-1:]] + [(i, "below") for i in below[:1]]:
        cells = [cell * used for cell, used in zip(_texts(rows[index]), numeric, strict=False)]
        if _holds_units(cells) or set(cells) - {""} == {"-"}:
            pairs = zip_longest(texts, cells, fillvalue="")
            texts, after = [_with_unit(*pair, where) for pair in pairs], max(after, index + 1)
    header = header._replace(texts=texts, after=after)
    return header, _headings(header, notes)


def _refuse_other_shapes(rows: Sequence[Sequence[Any]], header: Header) -> None:
    columns = zip_longest(*(row[:3] for row in rows), fillvalue="")
    if any(_scored(_texts(column), 0, 0).known > max(header.known, 3) for column in columns):
        raise InputError(
            "it is transposed, with its headings down a column; put them in a row, as Paste "
            "Special and Transpose does"
        )
    if header.known < 2:
        ways = "; or ".join(", ".join(layout.required) for layout in LAYOUTS)
        raise InputError(f"it has no header; a row must name the columns {ways}")


def _with_unit(text: str, cell: str, where: str) -> str:
    unit, own = cell.strip("[]()"), meaning(text).unit
    if not unit.strip("-") or (own and unit_of(own) == unit_of(unit)):
        return text
    if own and text.endswith(("]", ")")):
        raise InputError(f"column {quoted(text)} has the unit {quoted(unit)} {where} it; keep one")
    return f"{text} [{unit}]"


def _headings(header: Header, notes: list[str]) -> dict[str, Heading]:
    layout, number = header.layout, header.first + 1
    claims: dict[str, list[Heading]] = {}
    unused: list[str] = []
    for place, text in enumerate(header.texts):
        found = meaning(text)
        if name := column_of(_min_or_minutes(text, header.texts), layout):
            unit = found.unit if name == column_of(found, layout) else ""
            claims.setdefault(name, []).append(Heading(place, text, unit))
        elif text:
            advice = hint(found, layout) if len(unused) < 100 else ""
            unused.append(f"column {quoted(text)} is not used" + f"; {advice}" * bool(advice))
    if layout is MACHINES and "machine" not in claims and len(claims.get("name", ())) == 2:
        claims["name"].sort(key=lambda heading: meaning(heading.text).key == "name")
        claims["machine"] = [claims["name"].pop()]  # beside the line, a name is the machine's
    headings = {}
    for name, rivals in claims.items():
        own = "line" if layout is MACHINES and name == "name" else re.sub(r"[\d_]", "", name)
        exact = [heading for heading in rivals if meaning(heading.text).key == own]
        if len(exact) > 1 or (not exact and len(rivals) > 1 and name not in layout.texts):
            raise InputError(f"row {number} has two columns for {name}; keep one")
        headings[name] = chosen = (exact or rivals)[0]
        for other in rivals:
            if other is not chosen:
                unused.append(
                    f"column {quoted(other.text)} is not used, for {quoted(chosen.text)} is"
                )
    if missing := _missing(set(headings), layout):
        lines = [f"the header in row {number} lacks {', '.join(missing)}", *unused[:20]]
        raise InputError("\n".join(lines))
    notes += unused
    return headings


def _min_or_minutes(text: str, texts: list[str]) -> Meaning:
    """In "MTTR min", min is minutes if the mtbf has a unit and no other column says otherwise."""
    found = meaning(text)
    if (found.name, found.unit.lower()) != ("mttr", "min"):
        return found
    others = [meaning(other) for other in texts if other != text]
    mine = [other for other in others if other.machine == found.machine]
    if any(other.name == "longest_mttr" and not other.unit for other in mine) and not any(
        other.name == "shortest_mttr" for other in mine
    ):
        return found._replace(name="shortest_mttr", unit="")
    timed = any(other.unit for other in others if other.name == "mtbf")
    if text.endswith(("]", ")")) or (timed and not any(other.name == "mttr" for other in mine)):
        return found
    return found._replace(name="shortest_mttr", unit="")
