"""Sheets as engineers write them are read as meant, or refused with what to do."""

import datetime as dt
import io

import openpyxl
import pytest
from openpyxl.styles import Font

import ecnlp
from ecnlp import InputError
from ecnlp.plant.tables.table import table_of

CLEAN = {
    "Machine": ["Cut", "Bend", "Coat"],
    "Cycle time (s)": [30, 36, 24],
    "MTBF (min)": [95, 180, 60],
    "MTTR (min)": [5, 20, 15],
    "Buffer": [8, 25, ""],
    "Power (kW)": [10, 45, 30],
    "Demand (parts/h)": [60, "", ""],
}


def sheet(without=None, more=None):
    columns = {name: cells for name, cells in CLEAN.items() if name != without} | (more or {})
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.fixture
def case(read):
    return lambda content, **options: table_of(read(content, **options)).case(0)


def figures(case):
    line = case.line
    own = [x for m in line.machines for x in (m.failure_rate * m.cycle_time, m.power, m.count)]
    return pytest.approx([*own, *line.buffers, case.production_rate])


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize(
    ("without", "more", "options"),
    [
        ("MTBF (min)", {"Availability (%)": [95, 90, 80]}, {}),
        ("MTBF (min)", {"Failure rate (1/h)": [60 / 95, 60 / 180, 1]}, {}),
        ("MTTR (min)", {"Repair rate (1/h)": [12, 3, 4]}, {}),
        ("Cycle time (s)", {"Speed (parts/h)": [120, 100, 150]}, {}),
        ("Demand (parts/h)", {"Takt time (s)": [60, "", ""]}, {}),
        ("Demand (parts/h)", {}, {"demand": "60 parts/h"}),
        ("Cycle time (s)", {"Taktzeit [s]": [30, 36, 24]}, {"columns": {"Taktzeit": "cycle_time"}}),
        ("Buffer", {"Buffer before": ["", 8, 25]}, {}),
        (None, {"Buffer": ["", 8, 25]}, {"buffers": "before"}),
        (None, {"Cycle time (s)": [30, 144, 24], "Parts per cycle": [1, 4, 1]}, {}),
    ],
)
def test_equivalents_give_the_same_line(case, without, more, options):
    assert figures(case(sheet(without, more), **options)).expected == figures(case(sheet()))


def test_counts_scrap_and_machines_that_never_fail(case):
    more = {"Qty": [1, 3, 1], "Scrap (%)": [0, 4, 0], "Availability (%)": [100, 90, 80]}
    cut, bend, _ = case(sheet("MTBF (min)", more)).line.machines
    assert (cut.failure_rate, bend.count, bend.scrap) == (0, 3, 0.04)


@pytest.mark.filterwarnings("ignore")
def test_rows_are_ordered_and_joined_by_their_step(case):
    line = case(sheet(more={"Sequence": [20, 10, 30]})).line
    assert [machine.name for machine in line.machines] == ["Bend", "Cut", "Coat"]
    with pytest.raises(InputError, match=r"Cut.*Bend|Bend.*Cut"):
        case(sheet(more={"Sequence": [10, 10, 30]}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            sheet("Power (kW)", {"Puissance [kW]": [1, 2, 3]}),
            r'(?s)Puissance.*--column "HEADING=NAME"',
        ),
        (sheet("Demand (parts/h)"), "--demand"),
        (sheet(more={"Buffer": ["", 8, 25]}), "--buffers before"),
        (sheet(more={"Scrap (%)": [0, 100, 0]}), "Bend"),
        (sheet(more={"Count": [1, 0, 1]}), "Bend"),
        (sheet().replace("\nCoat", "\nLine B,,,,,,\nCoat"), "section"),
    ],
)
def test_a_refusal_says_what_to_do(case, text, message):
    with pytest.raises(InputError, match=message):
        case(text)


def workbook(edit):
    book = openpyxl.Workbook()
    book.active.append(list(CLEAN))
    for row in zip(*CLEAN.values(), strict=True):
        book.active.append(row)
    edit(book.active)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_minutes_typed_as_a_clock_time_are_refused(case):
    def edit(cells):
        cells["D2"] = dt.time(5, 0)
        cells["D2"].number_format = "h:mm"

    with pytest.raises(InputError, match="5:00"):
        case(workbook(edit))


def test_what_may_be_misread_is_refused_or_questioned(case):
    def strike(cells):
        for cell in cells[3]:
            cell.font = Font(strike=True)

    with pytest.raises(InputError, match="row 3 is struck out"):
        case(workbook(strike))
    with pytest.raises(InputError, match="--buffers before"):
        case(sheet(more={"Buffer": [99, 8, 25]}))
    with pytest.warns(ecnlp.EcnlpWarning, match="give each time its unit"):
        case("cycle_time,buffer,demand,mtbf,mttr,power\n1,5,0.1,2,8,1\n1,,,3,8,1")


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_template_is_read_as_it_comes(cli, tmp_path, suffix):
    path = tmp_path / f"line.{suffix}"
    assert cli("template", path).status == 0
    with pytest.warns(ecnlp.EcnlpWarning, match="made-up sample is still there"):
        assert len(table_of(ecnlp.read_lines(path)).case(0).line.machines) > 1
    assert cli("template", path).status == 2  # it overwrites no one's work


@pytest.mark.parametrize(
    ("without", "more"),
    [
        ("Demand (parts/h)", {"Demand (bottles/h)": [60, "", ""]}),
        ("Demand (parts/h)", {"Demand boards per hour": [60, "", ""]}),
        ("Demand (parts/h)", {"Demand": ["60 Flaschen/h", "", ""]}),
        ("Cycle time (s)", {"Cycle time [s/board]": [30, 36, 24]}),
        ("Cycle time (s)", {"Speed (cans/h)": [120, 100, 150]}),
        ("Buffer", {"Buffer [boards]": [8, 25, ""]}),
    ],
)
def test_any_word_for_the_product_means_parts(case, without, more):
    assert figures(case(sheet(without, more))) == figures(case(sheet())).expected


@pytest.mark.parametrize("unit", ["kg/h", "tonnes/h", "m/min", "thousand/h", "bottles/crate"])
def test_an_amount_that_is_no_count_is_refused(read, unit):
    with pytest.raises(InputError, match=f"has the unit '{unit}'"):
        read(sheet("Demand (parts/h)", {f"Demand ({unit})": [60, "", ""]}))


def test_two_products_are_refused_and_a_cost_per_hour_is_no_product(read):
    text = sheet("Buffer", {"Buffer (crates)": [8, 25, ""]}).replace("parts/h", "bottles/h")
    with pytest.raises(InputError, match="name different products"):
        read(text)
    with pytest.warns(ecnlp.EcnlpWarning, match="'Machine cost/h' is not used"):
        read(sheet(more={"Machine cost/h": [1, 2, 3]}))


def test_a_mapped_heading_keeps_the_unit_at_its_end(case):
    text = sheet("Power (kW)", {"Running W": [10_000, 45_000, 30_000]})
    assert figures(case(text, columns={"Running W": "power"})) == figures(case(sheet())).expected


def test_all_problems_of_a_header_come_at_once(read):
    more = {"MTBF": [1, 2, 3], "Rework rate": [1, 1, 2], "Idle power (kVA)": [1, 2, 3]}
    text = sheet("MTBF (min)", more).replace("Buffer", "WIP")
    with pytest.raises(InputError) as error:
        read(text)
    for words in ("lacks buffer", "'Rework rate' is not understood", "'kVA'", "time in 'MTBF'"):
        assert words in str(error.value)


@pytest.mark.parametrize("without", [None, "Buffer"])
def test_a_sheet_of_one_machine_is_refused_for_that(read, without):
    with pytest.raises(InputError, match="it has 1 machine; a line takes 2"):
        read("\n".join(sheet(without).splitlines()[:2]))


@pytest.mark.parametrize("word", ["unlimited", "Infinite", "inf", "∞"])
def test_an_unlimited_buffer_is_refused_for_that(read, word):
    with pytest.raises(InputError, match="no unlimited buffer") as error:
        read(sheet(more={"Buffer": [8, word, ""]}))
    assert "write 0" not in str(error.value) and str(error.value).count("row 3") == 1
