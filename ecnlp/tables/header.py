"""The two layouts of a file, its limits, and what the cells of its header mean."""

import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ecnlp.cases import BUFFER, COLUMNS, Column, above_zero
from ecnlp.errors import InputError

MOST_ROWS = 5_000_000
MOST_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
HEADER_WITHIN = 200  # rows from the top


def _shortest(at_most: str) -> Column:
    return Column(lambda x: (x >= 0) & (x < math.inf), "0 or more", math.nan, at_most, "time")


PLANT = {
    "cycle_time": above_zero("time"),
    "buffer": BUFFER,
    "demand": above_zero("rate"),
    "mtbf1": above_zero("time"),
    "mtbf2": above_zero("time"),
    "power1": above_zero("power"),
    "power2": above_zero("power"),
    "idle_power1": above_zero("power", math.nan, at_most="power1"),
    "idle_power2": above_zero("power", math.nan, at_most="power2"),
    "shortest_mttr1": _shortest(at_most="longest_mttr1"),
    "longest_mttr1": above_zero("time", math.nan),
    "shortest_mttr2": _shortest(at_most="longest_mttr2"),
    "longest_mttr2": above_zero("time", math.nan),
    "mttr1": above_zero("time", math.nan),
    "mttr2": above_zero("time", math.nan),
}
_LAYOUTS = (COLUMNS, PLANT)


@dataclass(frozen=True)
class Heading:
    """A column of the file: its place from 0, its heading as written, and the unit in that."""

    place: int
    text: str
    unit: str


def _parts(cell: Any) -> tuple[str, str]:
    """A heading without case, spaces and punctuation, and its unit."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)[:200]).split())
    name, unit = text, ""
    if found := re.fullmatch(r"(.*?)[\[(]([^\[\]()]*)[\])][\s:*]*", text):
        name, unit = found.groups()
    name = name.casefold().replace("λ", "lambda").replace("τ", "tau")
    return re.sub(r"[\s_\-.:*\u200b\ufeff]+", "", name), unit.strip()


def _names(layout: Mapping[str, Column]) -> dict[str, str]:
    return {name.replace("_", ""): name for name in ("name", *layout)}


def _required(layout: Mapping[str, Column]) -> list[str]:
    return [name for name, rule in layout.items() if rule.default is None]


def _best_layout(row: Sequence[Any]) -> tuple[bool, int, Mapping[str, Column]]:
    """Whether the row has all that a layout requires, how many of its names, and the layout."""
    keys = {_parts(cell)[0] for cell in row if cell != ""}
    matches = [(layout, {n for k, n in _names(layout).items() if k in keys}) for layout in _LAYOUTS]
    fits = [(found >= set(_required(layout)), len(found), layout) for layout, found in matches]
    return max(fits, key=lambda fit: fit[:2])


def find_header(rows: Iterable[Sequence[Any]]) -> tuple[int, int, bool]:
    """How many names the likeliest header knows, its index, and whether it is complete."""
    best = 0, 0, False
    for index, row in enumerate(rows):
        complete, known, _ = _best_layout(row)
        if complete:
            return known, index, True
        best = max(best, (known, index, False), key=lambda found: found[0])
    return best


def read_header(row: Sequence[Any], number: int) -> tuple[Mapping[str, Column], dict[str, Heading]]:
    """The layout, and the heading of each column that it uses."""
    _, known, layout = _best_layout(row)
    if known < 2:
        paper, plant = (", ".join(_required(layout)) for layout in _LAYOUTS)
        raise InputError(f"it has no header; a row must name the columns {paper}, or {plant}")
    names, headings, unused = _names(layout), {}, []
    for place, cell in enumerate(row):
        (key, unit), text = _parts(cell), " ".join(str(cell).split())
        if key in names and names[key] in headings:
            raise InputError(f"row {number} has two columns for {names[key]}; keep one")
        if key in names:
            headings[names[key]] = Heading(place, text, unit)
        elif text:
            nearest = names[difflib.get_close_matches(key, names, 1, 0.0)[0]]
            unused.append(f"column {text!r} is not used; the nearest known name is {nearest!r}")
    if missing := [name for name in _required(layout) if name not in headings]:
        raise InputError(
            "\n".join([f"the header in row {number} lacks {', '.join(missing)}", *unused])
        )
    for message in unused:
        warnings.warn(message, stacklevel=1)
    return layout, headings
