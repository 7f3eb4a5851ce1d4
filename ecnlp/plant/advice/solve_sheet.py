"""The results of `solve` as a sheet in plain words, with a row for each machine."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ecnlp.output.display import plain, rounded
from ecnlp.plant.advice.as_read import SIMULATED
from ecnlp.plant.advice.sheet import height_for
from ecnlp.plant.advice.solve_document import MEANING, by_making_less, interval, rule_of, task_of
from ecnlp.plant.results.values import LineFigures, SolvedLine
from ecnlp.plant.tables.units import Units
from ecnlp.solvers.solution import Status

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

_WIDTHS = 28, 18, 12, 12, 52, 11, 13, 10, 10, 10, 18, 44, 12, 12  # of the columns
_ADVICE_COLUMN = 4
_MAX_ROWS = 1_000_000
_TEXT = {"text_wrap": True, "align": "left", "indent": 1}
_NUMBER_FORMATS = "0.00E+00", "0.000", "0.00", "0.0", "#,##0"


def add_advice(book: "Workbook", lines: Iterable[SolvedLine], units: Units) -> None:
    """Add the sheet `advice`."""
    sheet = book.add_worksheet("advice")
    # The first row of each line has a rule above it.
    looks: dict[bool, dict] = {False: {"valign": "top"}}
    looks[True] = {"valign": "top", "top": 1, "top_color": "#9aa5ad"}
    texts = {first: book.add_format(look | _TEXT) for first, look in looks.items()}
    warning = book.add_format(looks[True] | _TEXT | {"font_color": "#b03a00"})
    numbers = {
        first: [book.add_format(look | {"num_format": code}) for code in _NUMBER_FORMATS]
        for first, look in looks.items()
    }

    def write(cells: list[str | float], first: bool, is_solved: bool) -> None:
        wrapped = [(c, _WIDTHS[k]) for k, c in enumerate(cells) if isinstance(c, str)]
        if any(len(text) > width / 2 for text, width in wrapped):
            sheet.set_row(row, height_for(wrapped))
        for place, value in enumerate(cells):
            if isinstance(value, str) and value:
                form = warning if place == _ADVICE_COLUMN and not is_solved else texts[first]
                sheet.write_string(row, place, plain(value), form)
            elif not isinstance(value, str) and math.isfinite(value):
                size = abs(value) or 1
                magnitude = (size >= 0.01) + (size >= 1) + (size >= 10) + (size >= 1000)
                sheet.write_number(row, place, value, numbers[first][magnitude])
            elif first:
                sheet.write_blank(row, place, None, texts[first])

    row = 1
    notes = [MEANING]
    for line in lines:
        if row == 1:
            _add_header(book, sheet, line.machines[0].unit, units)
        if row + len(line.machines) > _MAX_ROWS:
            sheet.write_string(row, 0, "The sheet is full. The other lines are in results.")
            return
        figures = line.figures
        is_solved = line.status == Status.OPTIMAL
        if not math.isnan(figures.throughput_low):
            notes[1:] = [SIMULATED.replace("This line", "A simulated line")]
        for k, machine in enumerate(line.machines if is_solved else line.machines[:1]):
            words = ". ".join(filter(None, (task_of(machine), rule_of(machine))))
            if machine.unit != line.machines[0].unit:
                words += f"; its times are in {machine.unit}"
            times = machine.figures.today_mttr, machine.figures.mttr
            cells: list[str | float] = [line.name, machine.name, *times, words]
            if not is_solved:
                reason = f"{line.status.capitalize()}: {line.message}."
                cells[1:] = "", "", "", reason
            if k == 0:
                cells += [figures.demand, figures.throughput]
                cells += [figures.today_power, figures.mean_power, figures.saving]
                cells += [line.bottleneck, _remark(figures, units)]
                cells += [figures.today_part_energy, figures.part_energy]
            write(cells, k == 0, is_solved)
            row += 1
    for number, text in enumerate(notes, row + 1):
        sheet.set_row(number, height_for([(text, sum(_WIDTHS[:9]))]))
        sheet.merge_range(number, 0, number, 8, text, texts[False])


def _remark(figures: LineFigures[float], units: Units) -> str:
    remarks = []
    if simulated := interval(figures.throughput_low, figures.throughput_high):
        remarks.append(simulated.strip(" ()").capitalize() + ".")
    if figures.running_share < 1:
        remarks.append(f"It runs for {figures.running_share:.1%} of the time.")
    if figures.shortfall > 0:
        shortfall = rounded(figures.shortfall, 3, units.rate.label)
        remarks.append(f"Today it misses the demand by {shortfall}.")
    elif cause := by_making_less(figures):
        remarks.append(f"The saving comes {cause}.")
    return " ".join(remarks)


def _add_header(book: "Workbook", sheet: "Worksheet", time: str, units: Units) -> None:
    rate = units.rate.label
    power = units.power
    energy = units.energy.label
    columns = [
        ("Line", ""),
        ("Machine", ""),
        ("Repair time today", time),
        ("Repair time to aim for", time),
        ("Advice", ""),
        ("Demand", rate),
        ("Throughput", rate),
        ("Power today", power),
        ("Power advised", power),
        ("Saving", power),
        ("Bottleneck", ""),
        ("Remarks", ""),
        ("Energy per part today", energy),
        ("Energy per part advised", energy),
    ]
    look = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#dfe9f0"}
    left = book.add_format(look | _TEXT)
    right = book.add_format(look | {"align": "right"})
    sheet.set_row(0, 48)
    for place, ((title, unit), width) in enumerate(zip(columns, _WIDTHS, strict=True)):
        sheet.set_column(place, place, width)
        heading = f"{title} [{unit}]" if unit else title
        sheet.write_string(0, place, heading, right if width < 15 else left)
    sheet.freeze_panes(1, 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
