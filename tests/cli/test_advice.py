"""Advice to hand on: in the terminal, as a workbook and as a page."""

import csv
import io
import re
import warnings

import pandas as pd
import pytest
from samples import LINE_FILE, ROOT

SHORT = (
    "line,machine,cycle_time [s],buffer,demand [parts/h],mtbf [min],power [kW],mttr [min],"
    "shortest_mttr [min],idle_power [kW]\n"
    "<b>Fine</b>,Saw,60,9,40,30,10,4,1,10\n,Oven,60,9,,40,90,4,1,90\n,Pack,60,,,20,5,2,1,5\n"
    "Hopeless,Saw,60,9,59,30,10,4,1,10\n,Oven,60,9,,40,90,9,8,90\n,Pack,60,,,20,5,2,1,5\n"
)


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.csv").write_text(SHORT)
    return tmp_path / "short.csv"


def test_a_long_line_has_a_row_for_each_machine_with_the_interval_of_its_rate(cli):
    rows = cli("solve", LINE_FILE, "--format", "json").rows
    assert [row["machine"] for row in rows[:2]] == ["Turn", "Harden"]
    low, high = (rows[1][f"throughput_{end} [parts/h]"] for end in ("low", "high"))
    assert 66 <= low < high < 66.3 and rows[0]["bottleneck"] == "Harden"
    assert rows[1]["mttr [min]"] == pytest.approx(240 * (1 / rows[1]["efficiency"] - 1))


def test_a_workbook_has_the_results_and_why_a_line_has_none(cli, short, tmp_path):
    done = cli("solve", short, "--out", tmp_path / "advice.xlsx", "--format", "json")
    results = pd.read_excel(tmp_path / "advice.xlsx", engine="openpyxl")
    assert done.status == 1 and list(results["status"]) == ["optimal"] * 3 + ["infeasible"] * 3
    assert results["efficiency"][1] == pytest.approx(done.rows[1]["efficiency"], rel=1e-15)
    assert re.search(r"out of reach.* 49\.\d+ parts/h.*Oven", results["message"][3])


@pytest.mark.parametrize("long", [True, False])
def test_the_page_stands_alone_and_draws_today_and_the_advice(cli, short, tmp_path, long):
    plant = ROOT / "models" / "made_up_plant.csv"
    cli(
        "advise",
        *([short] if long else [plant, "--demand", "40 parts/h"]),
        "--out",
        tmp_path / "advice.html",
    )
    page = (tmp_path / "advice.html").read_text(encoding="utf-8")
    assert not re.search(r"""<script|<link|<b>|(src|href)=["'](?!#|data:)""", page)
    assert "is out of reach" in page and page.count("<svg") >= 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a\r=1+1", "a;=1+1", "\t=1", 'a";@x', "\x1b[2Jb", "a\x9b0m"])
def test_a_name_stays_text(cli, tmp_path, name):
    table = {"name": [name], "p1": 1, "p2": 1, "n": 1, "pr": 0.5, "lambda1": 1, "lambda2": 1}
    pd.DataFrame(table).to_csv(path := tmp_path / "in.csv", index=False, quoting=csv.QUOTE_ALL)
    cli("compare", path, "--solvers", "newton", "--repeats", "1", "--out", tmp_path / "run")
    tables = [cli("solve", path, "--format", "csv").out, (tmp_path / "run/runs.csv").read_text()]
    for text in (*tables, cli("solve", path).out, (tmp_path / "run/report.html").read_text()):
        assert not set(text) & set("\r\x1b\x9b")
    for text in tables:
        for delimiter in ",;":
            rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
            assert len(rows) == 2 and not any(re.match(r"\s*[=@]", cell) for cell in rows[1])


def test_explain_walks_through_a_long_line(cli, short, tmp_path):
    done = cli("explain", short, "--line", "<b>Fine</b>", "--out", tmp_path / "why.png")
    text = " ".join(done.out.split())
    assert done.status == 0 and (tmp_path / "why.png").stat().st_size > 10_000
    for part in ("estimated simulated", "confirm ", "It is machine 2 (Oven)", "One more part/h"):
        assert part in text
    assert cli("explain", short, "--line", "Hopeless").status == 1
    assert "--line" in cli("explain", short).err


def test_a_librarys_warning_is_no_part_of_the_advice(cli, tmp_path, monkeypatch):
    reader = csv.reader

    def noisy(*arguments, **keywords):
        warnings.warn("zzz will be renamed", FutureWarning, stacklevel=2)
        return reader(*arguments, **keywords)

    monkeypatch.setattr(csv, "reader", noisy)
    with pytest.warns(FutureWarning, match="zzz"):
        cli("advise", ROOT / "models" / "made_up_plant.csv", "--out", tmp_path / "advice.html")
    assert "zzz" not in (tmp_path / "advice.html").read_text(encoding="utf-8")
