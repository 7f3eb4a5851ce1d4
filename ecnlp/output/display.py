"""Text, numbers and the parts of a document, which a terminal, a page and a workbook all show."""

import math
import re
from collections.abc import Callable, Container, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def plain(text: object) -> str:
    """Put a space for each character that could steer a terminal or break a row."""
    return CONTROL.sub(" ", str(text))


def safe(text: object) -> str:
    """Escape a user's text for a page."""
    return escape(plain(text))


def aligned(rows: Iterable[Sequence[object]], left: Container[int] = (0,)) -> list[str]:
    """Set rows in columns, those in `left` to the left. No digit is cut to fit a window."""
    from rich.cells import cell_len  # slow to import

    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gaps[i] if i in left else gaps[i] + cell for i, cell in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    return lines


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Make an HTML table. Every cell is escaped, so a user's name stays text."""

    def cells(tag: str, values: Sequence[object]) -> str:
        texts = (f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
        return "<tr>" + "".join(f"<{tag}>{safe(text)}</{tag}>" for text in texts) + "</tr>"

    title = f"<caption>{safe(caption)}</caption>" if caption else ""
    body = "".join(cells("td", row) for row in rows)
    return f"<table>{title}<thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"


def counted(count: int, thing: str) -> str:
    """Write a count with its noun, as in "1 line" and "1,200 lines"."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def listed(items: Sequence[str], most: int = 3) -> str:
    """Join items as a sentence does, and count those beyond the first `most`."""
    shown = list(items[:most])
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def rounded(value: float, digits: int, unit: str = "") -> str:
    """Write a number to so many significant digits, with its unit. NaN becomes a dash."""
    if math.isnan(value):
        return "-"
    short = float(f"{value:.{digits}g}")
    return f"{short:.12g} {unit}".rstrip()


def flag(name: str) -> str:
    """Spell a column or an option as the command line does."""
    return f"--{name.replace('_', '-')}"


def labelled(title: str, unit: str) -> str:
    """Write a heading with its unit, if it has one."""
    return f"{title} [{unit}]" if unit else title


class Heading(NamedTuple):
    """A line's name at level 1, or the title of one of its parts at level 2."""

    text: str
    level: int = 2


class Paragraph(NamedTuple):
    """Some sentences."""

    text: str
    tone: Literal["plain", "lead", "step", "note", "warning"] = "plain"


class Grid(NamedTuple):
    """A table of text. The columns that are not in `left` hold numbers."""

    rows: Sequence[Sequence[str]]
    has_header: bool = True
    left: tuple[int, ...] = (0,)


class Bars(NamedTuple):
    """A bar chart. The last bar is a bound, and is drawn apart."""

    labels: Sequence[str]
    values: Sequence[float]
    title: str


class Pictures(NamedTuple):
    """Drawings that only a page shows, each made when it is needed."""

    drawings: Sequence[Callable[["Figure"], object]]
    size: tuple[float, float]  # in inches


Block = Heading | Paragraph | Grid | Bars | Pictures


def pointing_to(warnings: Sequence[str]) -> list[Block]:
    """Return a line for the top of a page, which points to the warnings at its end."""
    if not warnings:
        return []
    count = "warning" if len(set(warnings)) == 1 else counted(len(set(warnings)), "warning")
    return [Paragraph(f"Before you act on this, read the {count} at the end.", "warning")]


def of_warnings(warnings: Sequence[str]) -> list[Block]:
    """Return the part that lists the warnings, if there are any."""
    if not warnings:
        return []
    sentences = (text[:1].upper() + text[1:] + "." for text in dict.fromkeys(warnings))
    return [Heading("Warnings", 1), *(Paragraph(text, "warning") for text in sentences)]
