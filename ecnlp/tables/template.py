"""A sheet for a plant to fill in, with a row for each machine."""

import csv
from pathlib import Path

from ecnlp.tables.schema import BY_NAME
from ecnlp.tables.writer import replacing

# Each column's unit, and its cells for three made-up machines.
_EXAMPLE: dict[str, tuple[str, list[str | float]]] = {
    "name": ("", ["Example (made-up)", "", ""]),
    "machine": ("", ["Saw", "Lathe", "Washer"]),
    "count": ("", [1, 2, 1]),
    "cycle_time": ("s", [40, 90, 38]),
    "buffer": ("", [10, 30, ""]),
    "demand": ("parts/h", [60, "", ""]),
    "mtbf": ("min", [120, 90, 200]),
    "mttr": ("min", [8, 10, 6]),
    "shortest_mttr": ("min", [5, 6, 4]),
    "longest_mttr": ("min", [60, 60, 60]),
    "power": ("kW", [20, 18, 50]),
    "idle_power": ("kW", [12, 10, 40]),
    "down_power": ("kW", [1, 1, 5]),
    "off_power": ("kW", [0, 0, 2]),
    "scrap": ("%", [0, 2, 0]),
    "parts_per_cycle": ("", [1, 1, 1]),
    "feeds": ("", ["", "", ""]),
    "failures": ("", ["time", "", ""]),
    "distribution": ("", ["", "", ""]),
    "up_cv": ("", [1, 1, 1]),
    "down_cv": ("", [1, 1, 1]),
}
_NEEDED = ("cycle_time", "buffer", "demand", "mtbf", "power")
_TITLE = "Replace the three made-up machines by your own, in the order of the flow."


def write_template(path: Path) -> None:
    """Write the sheet as CSV or xlsx. It can be read as it is."""
    headings = []
    helps = []
    for name, (unit, _) in _EXAMPLE.items():
        heading = "line" if name == "name" else name
        headings.append(f"{heading} [{unit}]" if unit else heading)
        helps.append(("Needed. " if name in _NEEDED else "") + BY_NAME[name].help)
    machines = list(zip(*(cells for _, cells in _EXAMPLE.values()), strict=True))
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([[_TITLE], helps, [], headings, *machines])
        else:
            _write_workbook(draft, helps, headings, machines)


def _write_workbook(
    path: Path, helps: list[str], headings: list[str], machines: list[tuple]
) -> None:
    from xlsxwriter import Workbook

    with Workbook(path) as book:
        sheet = book.add_worksheet("line")
        small = {"text_wrap": True, "valign": "top", "font_size": 9, "font_color": "#4c5a66"}
        sheet.set_column(0, len(headings) - 1, 20)
        sheet.write_string(0, 0, _TITLE, book.add_format({"bold": True}))
        sheet.set_row(1, 66)
        sheet.write_row(1, 0, helps, book.add_format(small))
        sheet.write_row(3, 0, headings, book.add_format({"bold": True, "bg_color": "#dfe9f0"}))
        for row, cells in enumerate(machines, 4):
            sheet.write_row(row, 0, cells)
        sheet.freeze_panes(4, 2)
