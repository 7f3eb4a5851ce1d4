"""CSV files as people save them."""

import re

import pandas as pd
import pytest
from samples import PLANT_FILE

import ecnlp
from ecnlp import InputError

PLANT = PLANT_FILE.read_text().replace("Press", "Préss").replace("217.4", "1217.4")
PAPER = "name,p1,p2,n,pr,lambda1,lambda2\né,1200.5,1,1000,0.5,0.25,2\nb,2,1.125,3,0.75,0.5,1e-3\n"
BRIEF = "cycle_time,buffer,demand,mtbf1,mtbf2,power1,power2\n1,5,0.5,80,60,48,30\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(text, mark, quote=""):
    return re.sub(r"\b(1)(\d{3}(?:[.,]\d\b)?)(?=[,;])", rf"{quote}\1{mark}\2{quote}", text)


def header(text, change):
    first, rest = text.split("\n", 1)
    return f"{change(first)}\n{rest}"


def units_below(header):
    parts = [re.fullmatch(r"(\w+)(?: \[(.*)\])?", cell).groups("-") for cell in header.split(",")]
    return "\n".join(",".join(row) for row in zip(*parts, strict=True))


FORMS = {
    "a row of units": lambda t: header(t, units_below),
    "units in cells": lambda t: t.replace("weld,45,", "weld,45 s,").replace(",115.5,", ",115.5kW,"),
    "a split prefix": lambda t: t.replace("kW", "K W"),
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "windows-1252": lambda t: t.encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r").strip(),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": european,
    "sep line": lambda t: "sep=;\n" + european(t),
    "thousands": lambda t: grouped(t.replace("1000,0.5", '"1,000",0.5'), ",", '"'),
    "thousands points": lambda t: grouped(european(t), "."),
    "thousands spaces": lambda t: grouped(european(t), "\u202f"),
    "percent": lambda t: t.replace(",0.75,", ",75 %,"),
    "capitals": lambda t: header(t, str.upper),
    "spaces": lambda t: header(t, lambda h: h.replace("_", " ").replace("1", " 1").title()),
    "round brackets": lambda t: t.replace("[", "(").replace("]", ")"),
    "title": lambda t: "Lines, as of March\n\n" + t,
    "empty rows and columns": lambda t: "".join(f",{row},\n,,\n\n" for row in t.splitlines()),
    "spare delimiter": lambda t: header(t.replace("\n", ",\n"), lambda h: h[:-1]),
    "padding": lambda t: t.replace(",", " , "),
    "quotes": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
}


@pytest.mark.filterwarnings("error::ecnlp.EcnlpWarning")
@pytest.mark.parametrize("clean", [PLANT, PAPER], ids=["plant", "paper"])
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_one(read, clean, form):
    pd.testing.assert_frame_equal(read(FORMS[form](clean)), read(clean))


@pytest.mark.parametrize("row", ["Total,1202.5,2.125,1003,0.9,0.75,2", "SUM:,1202.5,2.125,,,,"])
def test_a_total_is_no_line(read, row):
    with pytest.warns(ecnlp.EcnlpWarning, match="row 4 is named"):
        pd.testing.assert_frame_equal(read(PAPER + row), read(PAPER))


def test_a_unit_that_contradicts_the_header_is_refused(read):
    with pytest.raises(InputError, match="'45 min'"):
        read(PLANT.replace("weld,45,", "weld,45 min,"))
    with pytest.raises(InputError, match="'min' below it"):
        read(header(PLANT, lambda h: h + "\n,min,,parts/h"))


def test_code_pages(read):
    assert read(PAPER.encode("cp1252"))["name"][0] == "é"
    assert read(PAPER.replace("é", "ř").encode("cp1250"), encoding="cp1250")["name"][0] == "ř"


def test_units_convert(read):
    units = (
        "cycle_time [s],buffer [parts],demand [1/d],mtbf1 (h),mtbf2 [min],power1 [W],power2 [MW]"
    )
    row = read(f"{units}\n90,5,480,2,30,1500,0.25\n", hours=24).iloc[0]
    found = row[["pr", "tau", "lambda1", "lambda2", "p1", "p2"]].tolist()
    assert found == pytest.approx([0.5, 0.025, 0.5, 2, 1.5, 250])
    assert read(PAPER.replace(",pr,", ",pr [%],").replace("0.75", "75%"))["pr"].tolist() == [
        0.005,
        0.75,
    ]
    assert read(BRIEF)["pr"][0] == 0.5


@pytest.mark.parametrize(("cell", "delimiter"), [("1,200", ";"), ("1.200", ";"), ('"1,200"', ",")])
def test_an_unsettled_mark_is_refused_until_it_is_given(read, cell, delimiter):
    text = BRIEF.replace("0.5", "5e-1").replace(",", delimiter).replace("80", cell)
    with pytest.raises(InputError, match=r"row 2, column 'mtbf1' is '1.200'.*--decimal"):
        read(text)
    assert sorted(1 / read(text, decimal=mark)["lambda1"][0] for mark in ".,") == [1.2, 1200]


def test_what_is_left_out_is_named(read):
    with pytest.warns(ecnlp.EcnlpWarning) as warnings:
        read(BRIEF.replace("power2\n", "power2,paint,\n").replace("30\n", "30,9,9\nSource: us\n"))
    told = " ".join(str(warning.message) for warning in warnings)
    assert "'paint' is not used" in told
    with pytest.raises(InputError, match=r"'idel_power1' .* as idle_power does"):
        read(BRIEF.replace("power2\n", "power2,idel_power1\n").replace("30\n", "30,9\n"))
    assert "column 9 has no heading" in told and "row 3 holds only a text" in told


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "no header"),
        (BRIEF.split("\n")[0], "no lines"),
        (BRIEF.replace("mtbf2", "mtfb2"), r"lacks mtbf2\n.*'mtfb2'"),
        (BRIEF.replace("mtbf2", "MTBF 1"), "two columns for mtbf1"),
        (PLANT.replace("mtbf2 [min]", "mtbf2"), "no unit of time in 'mtbf2'"),
        (PLANT.replace("mtbf2 [min]", "mtbf2 [m]"), "unit 'm'; it must be a time"),
        (PLANT.replace("[parts/h]", "[rpm]"), "unit 'rpm'"),
        (PLANT.replace(",105,", ",205,"), r"row 2, column 'idle_power1 \[kW\]' is '205'.*at most"),
        (PLANT.replace(",105,", ",nan,"), "is 'nan'"),
        (PLANT.replace(",105,", ",90%,"), "is '90%'"),
        (PLANT.replace(",100,", ",1,100,"), "row 2 has more cells"),
        (PLANT.replace("Cure", '"Cure'), "row 3 opens a quotation"),
        ("t\n\n" + BRIEF + "1,2.5,x,,1,1,1\n", "row 5, column 'buffer' is '2.5'"),
        (BRIEF + "1,1,x,1,1,1,1\n" * 5000, "and 4,975 more"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        (b"\x89PNG\0" + bytes(range(1, 200)), "nor text"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_errors_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="more than 5,000,000 rows"):
        read(BRIEF + "\n" * 5_001_000)
    monkeypatch.setattr("ecnlp.plant.tables.reading.text.MAX_BYTES", 50)
    with pytest.raises(InputError, match="larger than"):
        read(BRIEF)
