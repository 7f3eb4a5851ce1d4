"""Values that no plant has are questioned by their cell, and sound ones are not."""

import datetime as dt
import re
import warnings

import openpyxl
import pandas as pd
import pytest
from samples import DATA, ROOT

import ecnlp

CLEAN = {
    "Machine": ["Saw", "Lathe", "Washer"],
    "Cycle time (s)": [40, 45, 38],
    "Buffer": [12, 30, None],
    "Demand (parts/h)": [60, None, None],
    "MTBF (min)": [120, 90, 200],
    "MTTR (min)": [8, 10, 6],
    "Power (kW)": [20, 18, 50],
    "Idle power (kW)": [12, 10, 40],
}


def text(without=(), **more):
    return pd.DataFrame(CLEAN | more).drop(columns=list(without)).to_csv(index=False)


def said(read, content, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(content, **options)
    return " ".join(str(each.message) for each in caught if each.category is ecnlp.EcnlpWarning)


def workbook(folder, change):
    book = openpyxl.Workbook()
    for row in (list(CLEAN), *zip(*CLEAN.values(), strict=True)):
        book.active.append(row)
    change(book.active)
    book.save(folder / "line.xlsx")
    return (folder / "line.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("column", "cells", "row"),
    [
        ("Power (kW)", [20, 18000, 50], 3),
        ("Power (kW)", [20000, 18000, 50000], 2),
        ("Idle power (kW)", [12, 10, 0.04], 4),
        ("Cycle time (s)", [40, 0.75, 38], 3),
        ("Cycle time (s)", [0.67, 0.75, 0.63], 3),
        ("MTBF (min)", [2, 1.5, 3.33], 2),
        ("MTBF (min)", [120, 90, 12000], 4),
        ("MTTR (min)", [8, 0.17, 6], 3),
        ("Buffer", [12, 30000, None], 3),
        ("Demand (parts/h)", [960, None, None], 2),
        ("Demand (parts/h)", [1, None, None], 2),
        ("Scrap rate", [0, 0.5, 0], 3),
        ("Yield (%)", [0.99, 0.98, 0.97], 2),
        ("Qty", [48, 46, 45], 3),
    ],
)
def test_a_slip_is_questioned_by_its_cell(read, column, cells, row):
    cell = rf"row {row} \(\w+\), column '{re.escape(column)}' is '{cells[row - 2]}"
    assert re.search(cell, said(read, text(**{column: cells})))


def test_a_fraction_under_per_cent_is_questioned_in_its_own_column(read):
    content = text(["MTBF (min)"], **{"Availability (%)": [0.94, 0.9, 0.97]})
    assert "column 'Availability (%)' is '0.94', so the machine is up for only 0.9%" in said(
        read, content
    )


def test_a_row_for_each_line_is_questioned_too(read):
    content = "cycle_time [s],buffer,demand [1/h],mtbf1 [min],mtbf2 [min],power1 [kW],power2 [kW]\n"
    assert "row 3, column 'power2 [kW]' is '9000'" in said(
        read, content + "40,9,60,90,80,20,9\n40,9,60,90,80,20,9000"
    )


SOUND = [*(ROOT / "models").glob("*.csv"), DATA / "plant_lines.csv"]
SOUND += [DATA / f"{name}.csv" for name in ("long_lines", "plant_floor", "slotted_lines")]


@pytest.mark.parametrize("path", SOUND, ids=lambda path: path.name)
def test_a_sound_file_draws_no_warning(read, path):
    assert said(read, path.read_text()) == said(read, text()) == ""


@pytest.mark.parametrize(
    "content",
    [
        text(["MTBF (min)"], **{"Uptime %": [93.75, 90, 100 * 200 / 206]}),
        text(["MTBF (min)"], MTBF=["2 h", "90 min", "12000 s"]),
        text(["MTBF (min)"], **{"Failure rate": ["0.5/h", "16/day", "0.3/h"]}),
        text(["Machine"], Station=["OP10", "OP20", "OP30"], Name=CLEAN["Machine"]),
        text(**{"Uptime (h)": ["", "", ""]}),
    ],
)
@pytest.mark.filterwarnings("ignore:column 'Uptime")
def test_another_habit_gives_the_same_line(read, content):
    plans = [
        ecnlp.solve_batch(read(each), precision=0.02)[["machine", "efficiency"]]
        for each in (content, text())
    ]
    pd.testing.assert_frame_equal(*plans, rtol=1e-5)


def test_a_yield_is_what_scrap_leaves(read):
    assert list(read(text(**{"Yield (%)": [100, 98, 95]}))["scrap"]) == pytest.approx(
        [0, 0.02, 0.05]
    )


def test_fed_by_and_a_kind_of_failure_reach_the_line(read, cli, tmp_path):
    content = text(**{"Fed by": ["", "", "Saw + Lathe"]})
    assert list(read(content)["feeds"]) == ["Washer", "Washer", ""]
    out = cli("advise", tmp_path / "lines.csv", "--failures", "operation", "--precision", 0.02).out
    assert "age only while they work" in " ".join(out.split()) and re.search(
        r"Saw .* 12 +Washer", out
    )


def test_what_cannot_be_read_says_what_to_do(read):
    with pytest.raises(ecnlp.InputError, match=r"'none'.*write 0 for none"):
        read(text(Buffer=["none", 30, None]))
    with pytest.raises(ecnlp.InputError, match="lacks mtbf") as error:
        read(text(["MTBF (min)"], **{"C/O (min)": [30, 45, 20]}))
    assert "=mtbf" not in str(error.value)
    with pytest.raises(ecnlp.InputError, match=r"row 5 .* the sum"):
        read(text() + "Line,45,42,,41,7,88,62\n")


def test_figures_above_the_table_and_alike_names_are_named(read):
    above = "Demand,60 parts/h\nShifts per day,2\nHours per shift: 8\n\n"
    warned = said(read, above + text(["Demand (parts/h)"]))
    assert "row 2, 'Shifts per day'" in warned and "row 3" in warned and "row 1" not in warned
    two = pd.concat([pd.DataFrame(CLEAN).assign(line=name) for name in ("Line A", "line  a")])
    with pytest.raises(ecnlp.InputError, match="'Line A' and 'line  a' may be one line or two"):
        read(two.to_csv(index=False))


def test_a_workbooks_hidden_column_and_merged_power_are_refused(read, tmp_path):
    def hide(sheet):
        sheet.column_dimensions["H"].hidden = True

    with pytest.raises(ecnlp.InputError, match=r"'Idle power \(kW\)' is hidden"):
        read(workbook(tmp_path, hide))
    with pytest.raises(ecnlp.InputError, match=r"rows 2 to 3 of column 'Power \(kW\)' are merged"):
        read(workbook(tmp_path, lambda sheet: sheet.merge_cells("G2:G3")))
    assert said(read, workbook(tmp_path, lambda sheet: sheet.merge_cells("D2:D4"))) == ""


def test_an_elapsed_format_states_its_unit(read, tmp_path):
    def as_durations(sheet):
        for cell in sheet["E"][1:]:
            cell.value = dt.timedelta(minutes=cell.value)
            cell.number_format = "[h]:mm"

    assert list(read(workbook(tmp_path, as_durations))["mtbf"]) == pytest.approx([120, 90, 200])


def test_a_sample_value_that_is_left_in_the_template_is_named(read, cli, tmp_path):
    cli("template", tmp_path / "template.xlsx")
    book = openpyxl.load_workbook(tmp_path / "template.xlsx")

    def warning():
        book.save(tmp_path / "filled.xlsx")
        return said(read, (tmp_path / "filled.xlsx").read_bytes())

    assert "sample is still there: row 5" in warning()
    cells = [cell for row in book["line"]["A5:K7"] for cell in row if cell.value]
    for cell in cells[:-1]:
        cell.value = cell.value[8:] if cell.column == 1 else round(cell.value) + 1
    assert "row 7 (washer), column 'startup_time [min]' is" in warning()
    cells[-1].value = 7
    assert warning() == ""


def with_row(row, place):
    rows = text().splitlines()
    return "\n".join([*rows[:place], row, *rows[place:]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(Order=[500231, 500118, 500377]), "row 3 .*not the order of the rows"),
        (text(Operation=["Cut", "Cut", "Wash"]), "side by side or one after the other"),
        (text(**{"Performance [%]": 75}), "'Performance .* may change the answer"),
        (text(**{"Changeover (min)": 30}), "'Changeover .* may change the answer"),
        (text(**{"Gas [kW]": 200}), "'Gas .* may change the answer, as power"),
        (text(Lanes=[1, 2, 1]), "'Lanes' .* may change the answer, as count"),
        (text(**{"Availability [%]": 60}), "row 2 .*in keeping with mtbf"),
        (text(**{"Speed (parts/h)": 10}), "row 2 .*in keeping with cycle_time"),
        (text(["MTBF (min)"], **{"MTBF (d)": 2}), "calendar.*--hours 24"),
        ("OEE,70%\n" + text(), "row 1, 'OEE', stands above the table and may change"),
        *((with_row("Weld 2", place), "holds only 'Weld 2'") for place in (1, 2, 4)),
    ],
)
def test_a_sheet_with_two_readings_is_refused(read, content, cause):
    with pytest.raises(ecnlp.InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        text(**{"Asset number": [4711, 12, 907], "Year built": 1999, "Maintenance owner": "AB"}),
        text(**{"Maintenance cost": 1200, "Floor area": 14}),
        text(**{"Gas pressure [bar]": 4, "Air filters": 2, "Planes": 1}),
        with_row("# to be replaced", 2),
        with_row("Source: the log of March", 4),
    ],
)
def test_an_ordinary_column_or_note_changes_nothing(read, content):
    assert ecnlp.cases_of(read(content)) == ecnlp.cases_of(read(text()))


def test_a_format_that_hides_thousands_is_refused_and_whole_days_are_a_duration(read, tmp_path):
    def formatted(column, value, form):
        def change(sheet):
            for row in (2, 3, 4):
                sheet[f"{column}{row}"] = value
                sheet[f"{column}{row}"].number_format = form

        return workbook(tmp_path, change)

    with pytest.raises(ecnlp.InputError, match="shows in thousands"):
        read(formatted("G", 90000, '0.0, "kW"'))
    assert list(read(formatted("E", 2, "d h:mm:ss"))["mtbf"]) == [2880] * 3


def test_a_count_of_failures_never_hides_how_the_machines_fail(read):
    assert "holds numbers" in said(read, text(Failures=[3, 12, 1]))
    with pytest.raises(ecnlp.InputError, match=r"row 4.*time, operation"):
        read(text(Failures=["operation", "operation", 1]))
