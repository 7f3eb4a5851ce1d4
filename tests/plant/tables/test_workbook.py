import csv
import zipfile

import openpyxl
import pandas as pd
import pytest
from samples import PLANT_FILE

from ecnlp import InputError, read_lines

ROWS = list(csv.reader(PLANT_FILE.read_text().splitlines()))


def typed(cell):
    return float(cell) if cell[:1].isdigit() else cell or None


@pytest.fixture
def read(tmp_path):
    def reader(edit=lambda sheet: None, convert=typed, rows=ROWS, **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([convert(cell) for cell in row])
        edit(book.active)
        book.save(tmp_path / "lines.xlsx")
        return read_lines(tmp_path / "lines.xlsx", **options)

    return reader


def shifted(sheet):
    sheet.insert_rows(3)
    sheet.insert_rows(1, 2)
    sheet.insert_cols(1)
    sheet["A1"] = "Our lines"
    sheet.merge_cells("A1:F1")
    sheet.parent.create_sheet("Notes", 0)["A1"] = "name"


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"convert": str},
        {"convert": lambda cell: cell.replace(".", ",")},
        {"edit": shifted},
    ],
)
def test_a_workbook_reads_as_the_csv(read, form):
    pd.testing.assert_frame_equal(read(**form), read_lines(PLANT_FILE))


def test_a_merged_number_holds_for_each_row(read):
    assert read(lambda sheet: sheet.merge_cells("I4:I5"))["idle_power1"].tolist()[2:] == [12, 12]


@pytest.mark.parametrize("heading", ["pr", "pr [%]"])
def test_a_cell_formatted_as_a_percentage(read, heading):
    rows = [["p1", "p2", "n", heading, "lambda1", "lambda2"], ["1", "1", "1", "0.5", "1", "1"]]
    assert read(lambda s: setattr(s["D2"], "number_format", "0%"), rows=rows)["pr"][0] == 0.5


def test_a_choice_of_sheet(read):
    def second(sheet):
        sheet.parent.copy_worksheet(sheet)["A2"] = "other"

    with pytest.raises(InputError, match="choose one with --sheet"):
        read(second)
    with pytest.raises(InputError, match="its sheets are 'Sheet', 'Sheet Copy'"):
        read(second, sheet="May")
    assert (
        read(second, sheet="sheet copy")["name"][0] == read(second, sheet=2)["name"][0] == "other"
    )


@pytest.mark.parametrize("value", ["=G3/2", "#DIV/0!", True])
def test_an_optional_cell_without_a_number_is_not_taken_as_empty(read, value):
    with pytest.raises(InputError, match=r"row 3, column 'idle_power1 \[kW\]'"):
        read(lambda sheet: sheet.cell(3, 9, value))


def test_damaged_and_inflated_workbooks(tmp_path):
    for size, message in ((10, "not a readable xlsx"), (60_000_000, "unpacks to 60 MB")):
        with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/sharedStrings.xml", bytes(size))
        with pytest.raises(InputError, match=message):
            read_lines(tmp_path / "a.xlsx")
