"""A document as a sheet of a workbook."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ecnlp.output.display import Bars, Block, Grid, Heading, Paragraph, plain

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.format import Format

Look = dict[str, object]  # the properties of a cell's format

_COLUMNS = 7  # that a paragraph spans
# In characters. The sheet prints one page wide, so each wide column would shrink the print.
_WIDTHS = (26, *[16] * (_COLUMNS - 1), *[11] * 15)
_LINE = 15  # the height of a line of text, in points
_MOST_LINES = 25  # in a row, which Excel lets be 409 points high
_FITS = 0.9  # the share of a column's width that wrapped text can count on
_CHART_ROWS = 12
_LOOKS: dict[str, Look] = {
    "plain": {},
    "lead": {"bold": True, "bg_color": "#eaf4fa"},
    "step": {"indent": 1},
    "note": {"font_color": "#4c5a66"},
    "warning": {"font_color": "#b03a00"},
}
_LEFT: Look = {"align": "left", "indent": 1}
_HEADER: Look = {"bold": True, "bg_color": "#dfe9f0"}


def add_sheet(book: "Workbook", name: str, blocks: Iterable[Block]) -> None:
    """Write the blocks one below the other."""
    sheet = _Sheet(book, name)
    for block in blocks:
        match block:
            case Heading():
                sheet.heading(block)
            case Paragraph():
                sheet.paragraph(block)
            case Grid():
                sheet.grid(block)
            case Bars():
                sheet.bars(block)


class _Sheet:
    """A worksheet that is written from the top down."""

    def __init__(self, book: "Workbook", name: str) -> None:
        self._book = book
        self._sheet = book.add_worksheet(name)
        self._formats: dict[tuple, Format] = {}
        self._row = 0
        for place, width in enumerate(_WIDTHS):
            self._sheet.set_column(place, place, width)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)

    def heading(self, heading: Heading) -> None:
        title = self._format({"bold": True, "font_size": 13, "text_wrap": False})
        self._sheet.write_string(self._row + 1, 0, plain(heading.text), title)
        self._row += 2

    def paragraph(self, paragraph: Paragraph) -> None:
        form = self._format(_LOOKS[paragraph.tone])
        lines = textwrap.wrap(
            plain(paragraph.text),
            int(_FITS * sum(_WIDTHS[:_COLUMNS])),
            break_on_hyphens=False,
            break_long_words=False,
        )
        for first in range(0, len(lines), _MOST_LINES):
            part = lines[first : first + _MOST_LINES]
            self._sheet.set_row(self._row, _LINE * len(part) + 4)
            self._sheet.merge_range(self._row, 0, self._row, _COLUMNS - 1, "", form)
            self._sheet.write_string(self._row, 0, " ".join(part), form)
            self._row += 1

    def grid(self, grid: Grid) -> None:
        for number, texts in enumerate(grid.rows):
            cells = [
                float(text) if place not in grid.left and _is_number(text) else text
                for place, text in enumerate(texts)
            ]
            self._cells(cells, grid.left, _HEADER if grid.has_header and number == 0 else {})

    def bars(self, bars: Bars) -> None:
        first = self._row + 2
        last = first + len(bars.labels) - 1
        for row, (label, value) in enumerate(zip(bars.labels, bars.values, strict=True), first):
            self._sheet.write_string(row, 0, label)  # the chart's data, which it covers
            self._sheet.write_number(row, 1, float(f"{value:.4g}"))
        name = self._sheet.get_name()
        series = {"categories": [name, first, 0, last, 0], "values": [name, first, 1, last, 1]}
        chart = self._book.add_chart({"type": "bar"})
        chart.add_series(series | {"data_labels": {"value": True}, "gap": 40})
        chart.set_x_axis({"name": bars.title, "min": 0})
        chart.set_y_axis({"reverse": True, "crossing": "max"})
        chart.set_legend({"none": True})
        chart.set_size({"width": 620, "height": 20 * (_CHART_ROWS - 1)})
        self._sheet.insert_chart(self._row, 0, chart, {"y_offset": 10})
        self._row += _CHART_ROWS

    def _cells(self, cells: Sequence[str | float], left: tuple[int, ...], look: Look) -> None:
        """Write one row."""
        row = self._row
        sized = zip(cells, _WIDTHS, strict=False)
        long = [(c, width) for c, width in sized if isinstance(c, str) and len(c) > width / 2]
        if long:
            self._sheet.set_row(row, _height_for(long))
        for place, value in enumerate(cells):
            own = look | (_LEFT if place in left else {"align": "right"})
            if isinstance(value, str) and value:
                self._sheet.write_string(row, place, plain(value), self._format(own))
            elif not isinstance(value, str) and math.isfinite(value):
                self._sheet.write_number(row, place, value, self._format(own))
            elif look:
                self._sheet.write_blank(row, place, None, self._format(own))
        self._row += 1

    def _format(self, look: Look) -> "Format":
        key = tuple(look.items())
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"text_wrap": True, "valign": "top"} | look)
        return self._formats[key]


def _height_for(cells: Iterable[tuple[str, int]]) -> float:
    """Return the height that a row needs for these wrapped texts, in columns of these widths."""
    lines = (len(textwrap.wrap(text, int(_FITS * width))) for text, width in cells)
    return _LINE * max(1, *lines)


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdecimal()
