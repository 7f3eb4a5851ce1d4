"""A sheet for a plant to fill in, with a row for each machine."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ecnlp.lines.line import MAX_MACHINES
from ecnlp.output.display import labelled
from ecnlp.output.writer import replacing
from ecnlp.plant.tables.checks import Describe
from ecnlp.plant.tables.schema import BY_NAME

# Each column's unit, and its cells for three made-up machines. No plant is likely to have one of
# these numbers in the same place, so that one which is left over can be told.
_EXAMPLE: dict[str, tuple[str, list[str | float]]] = {
    "machine": ("", ["Example saw", "Example lathe", "Example washer"]),
    "cycle_time": ("s", [40.7, 44.3, 38.9]),
    "buffer": ("", [13, 29, ""]),
    "demand": ("parts/h", [59.3, "", ""]),
    "mtbf": ("min", [121.7, 91.3, 203.9]),
    "mttr": ("min", [8.3, 10.7, 6.1]),
    "shortest_mttr": ("min", [5.3, 6.7, 4.1]),
    "power": ("kW", [20.3, 18.7, 50.9]),
    "idle_power": ("kW", [12.1, 10.3, 39.7]),
    "off_power": ("kW", [0.13, 0.17, 1.9]),
    "startup_time": ("min", [0.7, 2.3, 14.9]),
}
_MORE = {
    "startup_power": "kW",
    "cooling_time": "min",
    "max_starts": "1/h",
    "down_power": "kW",
    "longest_mttr": "min",
    "count": "",
    "scrap": "%",
    "parts_per_cycle": "",
    "feeds": "",
    "line": "",
    "failures": "",
    "distribution": "",
    "up_cv": "",
    "down_cv": "",
}
_NEEDED = ("cycle_time", "buffer", "demand", "mtbf", "mttr", "power", "idle_power")
_TITLE = "Replace the three made-up machines by your own, in the order of the flow."
_ON_MORE = "If your line needs one of these, add a column with its heading."


def write_template(path: Path) -> None:
    """Write the sheet as CSV or xlsx. It can be read as it is."""
    headings = [labelled(name, unit) for name, (unit, _) in _EXAMPLE.items()]
    helps = [("Needed. " if name in _NEEDED else "") + BY_NAME[name].help for name in _EXAMPLE]
    machines = list(zip(*(cells for _, cells in _EXAMPLE.values()), strict=True))
    more = {
        labelled(name, unit): BY_NAME.get(name, BY_NAME["name"]).help
        for name, unit in _MORE.items()
    }
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            others = f"{_ON_MORE} {'; '.join(more)}"
            with draft.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([[_TITLE], [others], helps, [], headings, *machines])
        else:
            _write_workbook(draft, [helps, headings, *machines], more)


def samples_left(
    above: Sequence[Sequence[object]], cells: Mapping[str, Sequence], describe: Describe
) -> Iterator[str]:
    """Name the template's made-up values that are still there. `cells` are as they were typed."""
    if not any(_TITLE in row for row in above):
        return
    left = [
        (row, name)
        for name, (_, samples) in _EXAMPLE.items()
        for row, cell in enumerate(cells.get(name, ())[:MAX_MACHINES])
        if cell != "" and cell in samples
    ]
    if left:
        others = f", with {len(left) - 1} more cells" if len(left) > 1 else ""
        yield f"the template's made-up sample is still there: {describe(*min(left))}{others}"


def _write_workbook(path: Path, rows: list[Sequence], more: dict[str, str]) -> None:
    from xlsxwriter import Workbook

    helps, headings, *machines = rows
    with Workbook(path) as book:
        wrapped = {"text_wrap": True, "valign": "top"}
        bold = book.add_format({"bold": True})
        sheet = book.add_worksheet("line")
        sheet.set_column(0, len(headings) - 1, 15)
        sheet.write_string(0, 0, _TITLE, bold)
        sheet.set_row(1, 78)
        small = {"font_size": 9, "font_color": "#4c5a66", "left": 1, "left_color": "#c5ced5"}
        sheet.write_row(1, 0, helps, book.add_format(wrapped | small))
        sheet.set_row(3, 32)
        header = {"bold": True, "bg_color": "#dfe9f0"}
        sheet.write_row(3, 0, headings, book.add_format(wrapped | header))
        for row, cells in enumerate(machines, 4):
            sheet.write_row(row, 0, cells, book.add_format({"align": "left"}))
        sheet.freeze_panes(4, 1)

        rest = book.add_worksheet("more columns")
        rest.set_column(0, 0, 22)
        rest.set_column(1, 1, 100)
        rest.write_string(0, 0, _ON_MORE, bold)
        for row, explained in enumerate(more.items(), 2):
            rest.write_row(row, 0, explained)
        for each in (sheet, rest):
            each.set_landscape()
            each.fit_to_pages(1, 0)
