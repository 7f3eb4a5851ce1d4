"""What a plant engineer types is read as it was meant, or refused by name."""

import datetime as dt
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import ecnlp
from ecnlp import InputError
from ecnlp.plant.tables.reading import text as text_files
from ecnlp.plant.tables.units import unit_of

HEADER = (
    "name,cycle_time [s],buffer,demand [parts/h],mtbf1 [min],mtbf2 [min],power1 [kW],power2 [kW],"
    "idle_power1 [kW],shortest_mttr1 [min],shortest_mttr2 [min]"
)
CLEAN = f"{HEADER}\nPress,45,20,60,120,90,115,90,80,5,5\nWeld,30,10,90,60,30,50,40,30,3,2\n"


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_like=True, rtol=1e-12)


def workbook(edit=lambda sheet: None):
    book = openpyxl.Workbook()
    data = io.BytesIO()
    for row in CLEAN.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row.split(",")])
    edit(book.active)
    book.save(data)
    return data.getvalue()


def patched(data, old, new):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return out.getvalue()


def cell(place, value, form="General", merge=""):
    def edit(sheet):
        sheet[place] = value
        sheet[place].number_format = form
        if merge:
            sheet.merge_cells(merge)

    return edit


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mtbf1 [min]", "Machine 1 MTBF (min)"),
        ("mtbf2 [min]", "MTBF_M2 [mins]"),
        ("mtbf1 [min]", "mtbf1_min"),
        ("shortest_mttr2 [min]", "Min MTTR 2 [min]"),
        ("idle_power1 [kW]", "Standby power 1 (kW)"),
        ("buffer", "Buffer size"),
        ("name", "Line"),
        ("parts/h", "JPH"),
        ("parts/h", "UPH"),
        ("parts/h", "ea/h"),
        (",5,5", ",0:05:00,5"),
    ],
)
def test_ordinary_spellings(read, old, new):
    assert_same(read(CLEAN.replace(old, new)), read(CLEAN))


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
def test_units_above_the_header_and_a_header_of_two_rows(read):
    parts = [re.fullmatch(r"(\D+?)(\d?)(?: \[(.*)\])?", h).groups("") for h in HEADER.split(",")]
    units = [(unit, name + i) for name, i, unit in parts]
    groups = [
        (i and f"Machine {i}", f"{name} [{unit}]" if unit else name) for name, i, unit in parts
    ]
    for header in (units, groups):
        rows = "\n".join(map(",".join, zip(*header, strict=True)))
        assert_same(read(CLEAN.replace(HEADER, rows)), read(CLEAN))


@pytest.mark.parametrize(("period", "hours", "whole"), [("day", 16, 24), ("week", 80, 168)])
def test_a_demand_by_the_calendar_needs_the_running_hours(read, period, hours, whole):
    text = CLEAN.replace("parts/h", f"parts/{period}").replace(",20,60,", f",20,{60 * hours},")
    assert read(text, hours=hours)["pr"][0] == pytest.approx(0.75)
    with pytest.raises(InputError, match="--hours"):
        read(text)
    with pytest.raises(InputError, match="--hours"):
        read(text.replace(period, "shift"))
    with pytest.raises(InputError, match="hours"):
        read(text, hours=whole + 1)


@pytest.mark.parametrize(
    "edit",
    [
        cell("J2", "5 min", merge="J2:K2"),
        cell("J2", "5e0", merge="J2:K2"),
        cell("J2", dt.timedelta(minutes=5), "[h]:mm:ss"),
        cell("K2", dt.time(0, 5), "h:mm:ss"),
        cell("E2", 120, '0 "min"'),
    ],
)
def test_cells_mean_what_they_show(read, edit):
    assert_same(read(workbook(edit)), read(CLEAN))


def test_a_format_with_another_unit_is_not_taken_for_the_columns(read):
    with pytest.raises(InputError, match=r"row 2.*2 h"):
        read(workbook(cell("E2", 2, '0.00 "h"')))


def test_a_formula_that_was_never_calculated(read):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(CLEAN.replace(",5,5", ",=2+3,5").splitlines()):
            sheet.write_row(number, 0, row.split(","))
    for content in (data.getvalue(), workbook(cell("J2", "=2+3"))):
        with pytest.raises(InputError, match=r"row 2.*formula"):
            read(content)


def test_units_are_pints_where_plants_use_them():
    pint = pytest.importorskip("pint").get_application_registry()
    for text in ("ms", "sec", "minutes", "hr", "days", "week", "month", "year"):
        assert unit_of(text).size == pytest.approx(pint(text).m_as("s"))
    for text in ("W", "mW", "MW", "hp", "kWh/h", "kJ/min", "Btu/h"):
        assert unit_of(text).size == pytest.approx(pint(text).m_as("W"))
    assert unit_of("hs") == unit_of("h")
    assert not any(map(unit_of, ("m", "ks", "kVA", "fortnight", "dW")))


@pytest.mark.parametrize("name", ["Average", "Plant total", "Mean", "Ø", "All lines", "SUBTOTAL:"])
def test_summaries_are_left_out_with_a_warning(read, name):
    with pytest.warns(ecnlp.EcnlpWarning, match="row 4 .* summary"):
        assert len(read(CLEAN + f"{name},37.5,15,75,90,60,82.5,65,55,4,3.5\n")) == 2


def test_a_hidden_row_is_refused(read):
    with pytest.raises(InputError, match="row 3 is hidden"):
        read(workbook(lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True)))


def test_a_hint_is_close_and_stays_with_its_machine(read):
    with pytest.raises(InputError, match=r"'mtfb2 \[min\]' is not used; .* is 'mtbf2'"):
        read(CLEAN.replace("mtbf2", "mtfb2"))
    with pytest.raises(InputError, match="takt is the time that demand allows"):
        read(CLEAN.replace("cycle_time", "Takt"))
    with pytest.warns(ecnlp.EcnlpWarning, match=r"'Owner' is not used$"):
        read(CLEAN.replace("name", "Owner"))


@pytest.mark.parametrize(
    ("content", "form"),
    [
        (lambda: _zipped("content.xml"), "OpenDocument"),
        (lambda: "<html><table><tr><td>name", "HTML"),
        (lambda: b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "encrypted"),
        (lambda: pd.read_csv(io.StringIO(CLEAN)).T.to_csv(header=False), "transposed"),
    ],
)
def test_a_form_that_is_not_read_is_named(read, content, form):
    with pytest.raises(InputError, match=form):
        read(content())


def _zipped(name):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, "<a/>")
    return data.getvalue()


def test_small_files_that_span_a_whole_sheet(read):
    merged = b'</sheetData><mergeCells><mergeCell ref="M5:XFD1048576"/></mergeCells>'
    assert_same(read(patched(workbook(), b"</sheetData>", merged)), read(CLEAN))
    empty = b"<row/>" * 1_000_000 + b"</sheetData>"
    assert_same(read(patched(workbook(), b"</sheetData>", empty)), read(CLEAN))
    with pytest.raises(InputError, match="stray cells"):
        read(workbook(cell("XFD1048576", 1)))


def test_too_many_rows_are_refused_before_any_is_read(read, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="1,000"):
        read(CLEAN + "x,y\n" * 999)


def test_warnings_and_quoted_cells_are_capped(read):
    with pytest.warns(ecnlp.EcnlpWarning) as caught:
        read(CLEAN + "a note\n" * 500)
    caught = [each for each in caught if each.category is ecnlp.EcnlpWarning]
    assert len(caught) == 21 and "480 more" in str(caught[-1].message)
    with pytest.raises(InputError) as error:
        read(CLEAN.replace(",115,", f",{'x' * 50_000},"))
    assert len(str(error.value)) < 500
