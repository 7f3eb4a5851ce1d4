"""The parts of a piece of advice, which the terminal, the page and the workbook all show."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from ecnlp.output.display import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
