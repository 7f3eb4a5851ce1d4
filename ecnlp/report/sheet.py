"""The advice as a sheet of a workbook, with a row for each machine."""

import math
from collections.abc import Iterable
from typing import Any

from ecnlp.display import plain
from ecnlp.report.advice import MEANING, SIMULATED, Advice, rounded

_WORDS = 52  # the width of the advice
_TEXT = {"text_wrap": True, "align": "left", "indent": 1}


def add_advice(book: Any, advice: Iterable[Advice]) -> None:
    sheet, row, simulated = book.add_worksheet("advice"), 1, False
    looks: list[dict[str, Any]] = [
        {"valign": "top"},
        {"valign": "top", "top": 1, "top_color": "#9aa5ad"},
    ]
    texts = [book.add_format(look | _TEXT) for look in looks]
    warning = book.add_format(looks[1] | _TEXT | {"font_color": "#b03a00"})
    codes = "0.00E+00", "0.000", "0.00", "0.0", "#,##0"
    numbers = [[book.add_format({**look, "num_format": code}) for code in codes] for look in looks]

    def write(cells: list[Any], first: bool, solved: bool) -> None:
        for place, value in enumerate(cells):
            if isinstance(value, str):
                form = warning if place == 4 and not solved and first else texts[first]
                if value:
                    sheet.write_string(row, place, plain(value), form)
                elif first:
                    sheet.write_blank(row, place, None, form)
            elif math.isfinite(value):
                size = abs(value) or 1
                digits = (size >= 0.01) + (size >= 1) + (size >= 10) + (size >= 1000)
                sheet.write_number(row, place, value, numbers[first][digits])
            elif first:
                sheet.write_blank(row, place, None, texts[first])

    for each in advice:
        if row == 1:
            _add_header(book, sheet, each)
        if row + len(each.tasks) > 1_000_000:
            sheet.write_string(row, 0, "The sheet is full. The other lines are in results.")
            return
        solved, figures = each.status == "optimal", each.figures
        simulated |= each.has("throughput_low")
        for k, task in enumerate(each.tasks if solved else each.tasks[:1]):
            cells: list[Any] = [each.name, task.machine, task.today, task.aim, task.words]
            if task.unit != each.tasks[0].unit:
                cells[4] += f"; its times are in {task.unit}"
            if not solved:
                cells[1:] = "", "", "", f"{each.status.capitalize()}: {figures['message']}."
                sheet.set_row(row, 15 * (1 + len(cells[4]) // (_WORDS - 6)))
            if not k:
                keys = ("demand", "throughput", "today_power", "mean_power", "saving")
                cells += [
                    *(figures.get(key, math.nan) for key in keys),
                    each.bottleneck,
                    _remark(each),
                ]
            write(cells, not k, solved)
            row += 1
    for number, text in enumerate(
        [MEANING, SIMULATED.replace("This line", "A simulated line")][: 1 + simulated]
    ):
        sheet.set_row(row + 1 + number, 32)
        sheet.merge_range(row + 1 + number, 0, row + 1 + number, 8, text, texts[0])


def _remark(advice: Advice) -> str:
    remarks = []
    if advice.has("throughput_low"):
        remarks.append(advice.interval("throughput").strip(" ()").capitalize() + ".")
    if advice.figures.get("shortfall", 0) > 0:
        short = f"{rounded(advice.figures['shortfall'], 3)} {advice.units['shortfall']}".rstrip()
        remarks.append(f"Today it misses the demand by {short}.")
    return " ".join(remarks)


def _add_header(book: Any, sheet: Any, advice: Advice) -> None:
    time, rate, power = advice.tasks[0].unit, advice.units["demand"], advice.units["mean_power"]
    columns = [
        ("Line", "", 28),
        ("Machine", "", 18),
        ("Repair time today", time, 12),
        ("Repair time to aim for", time, 12),
        ("Advice", "", _WORDS),
        ("Demand", rate, 11),
        ("Throughput", rate, 13),
        ("Power today", power, 10),
        ("Power advised", power, 10),
        ("Saving", power, 10),
        ("Bottleneck", "", 18),
        ("Remarks", "", 44),
    ]
    look = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#dfe9f0"}
    left, right = (book.add_format(look | side) for side in (_TEXT, {"align": "right"}))
    sheet.set_row(0, 48)
    for place, (title, unit, width) in enumerate(columns):
        sheet.set_column(place, place, width)
        sheet.write_string(
            0, place, title + f" [{unit}]" * bool(unit), right if width < 15 else left
        )
    sheet.freeze_panes(1, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
