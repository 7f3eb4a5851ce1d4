"""A piece of advice as a sheet of a workbook."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ecnlp.output.display import plain
from ecnlp.output.document import Bars, Block, Grid, Heading, Paragraph

if TYPE_CHECKING:
    from xlsxwriter import Workbook

_COLUMNS = 7  # that a paragraph spans
# In characters. The sheet prints one page wide, so each wide column would shrink the print.
_WIDTHS = (26, *[16] * (_COLUMNS - 1), *[11] * 15)
_LINE = 15  # the height of a line of text, in points
_FITS = 0.9  # the share of a column's width that wrapped text can count on
_CHART_ROWS = 12
_LOOKS: dict[str, dict[str, object]] = {
    "plain": {},
    "lead": {"bold": True, "bg_color": "#eaf4fa"},
    "step": {"indent": 1},
    "note": {"font_color": "#4c5a66"},
    "warning": {"font_color": "#b03a00"},
}


def add_sheet(book: "Workbook", name: str, blocks: Iterable[Block]) -> None:
    """Write the blocks one below the other."""
    sheet = book.add_worksheet(name)
    for place, width in enumerate(_WIDTHS):
        sheet.set_column(place, place, width)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    wrapped = {"text_wrap": True, "valign": "top"}
    tones = {tone: book.add_format(wrapped | look) for tone, look in _LOOKS.items()}
    title = book.add_format({"bold": True, "font_size": 13})
    sides: dict[bool, dict[str, object]] = {
        True: {"align": "left", "indent": 1},
        False: {"align": "right"},
    }
    cells = {is_left: book.add_format(wrapped | side) for is_left, side in sides.items()}
    header = {"bold": True, "bg_color": "#dfe9f0"}
    headers = {is_left: book.add_format(wrapped | side | header) for is_left, side in sides.items()}

    row = 0
    for block in blocks:
        match block:
            case Heading(text, _):
                sheet.write_string(row + 1, 0, plain(text), title)
                row += 2
            case Paragraph(text, tone):
                sheet.set_row(row, height_for([(text, sum(_WIDTHS[:_COLUMNS]))]) + 4)
                sheet.merge_range(row, 0, row, _COLUMNS - 1, "", tones[tone])
                sheet.write_string(row, 0, plain(text), tones[tone])
                row += 1
            case Grid(rows, has_header, left):
                for number, texts in enumerate(rows):
                    looks = headers if has_header and number == 0 else cells
                    sheet.set_row(row, height_for(zip(texts, _WIDTHS, strict=False)))
                    for place, text in enumerate(texts):
                        if place not in left and _is_number(text):
                            sheet.write_number(row, place, float(text), looks[False])
                        else:
                            sheet.write_string(row, place, plain(text), looks[place in left])
                    row += 1
            case Bars(labels, values, axis_title):
                chart = book.add_chart({"type": "bar"})
                for k, (label, value) in enumerate(zip(labels, values, strict=True), row + 2):
                    sheet.write_string(k, 0, label)  # the chart's data, which it covers
                    sheet.write_number(k, 1, float(f"{value:.4g}"))
                first = row + 2
                last = first + len(labels) - 1
                series = {
                    "categories": [name, first, 0, last, 0],
                    "values": [name, first, 1, last, 1],
                }
                chart.add_series(series | {"data_labels": {"value": True}, "gap": 40})
                chart.set_x_axis({"name": axis_title, "min": 0})
                chart.set_y_axis({"reverse": True, "crossing": "max"})
                chart.set_legend({"none": True})
                chart.set_size({"width": 620, "height": 20 * (_CHART_ROWS - 1)})
                sheet.insert_chart(row, 0, chart, {"y_offset": 10})
                row += _CHART_ROWS


def height_for(cells: Iterable[tuple[str, int]]) -> float:
    """Return the height that a row needs for these wrapped texts, in columns of these widths."""
    lines = (len(textwrap.wrap(text, int(_FITS * width))) for text, width in cells)
    return _LINE * max(1, *lines)


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdecimal()
