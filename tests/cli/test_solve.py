import json
from functools import partial

import openpyxl
import pandas as pd
import pytest
from samples import DATA, FLAGS, PLANT_FILE, SOLVERS

import ecnlp
from ecnlp.output import writer

TODAY = (
    "name,cycle_time [s],buffer,demand [parts/h],mtbf1 [h],mtbf2 [h],power1 [W],power2 [kW],"
    "mttr1 [min],mttr2 [min]\n"
    "=SUM(A1),3600,1,0.25,2,2,500,1,120,120\n"
    "[red]\x1b[1m,3600,1,0.5,2,2,500,1,,\n"
    "fast,3600,1,1.5,2,2,500,1,,\n"
)


@pytest.fixture
def today(tmp_path):
    """Row 1 of Table I in hours, now run at e = (0.5, 0.5), where PR = 1/3 and z = 0.75."""
    (tmp_path / "today.csv").write_text(TODAY)
    return tmp_path / "today.csv"


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_case(cli, solver):
    run = cli("solve", *FLAGS, "--solver", solver, "--format", "json")
    assert (run.status, run.rows[0]["solver"], run.rows[0]["status"]) == (0, solver, "optimal")
    assert run.rows[0]["mean_power"] == pytest.approx(0.9292, abs=6e-5)


def test_certify_and_simulate(cli):
    (row,) = cli("solve", *FLAGS, "--certify", "--simulate", "--format", "json").rows
    assert 0 < row["gap"] < 1e-6
    assert row["simulated_production_rate_low"] < 0.5 < row["simulated_production_rate_high"]
    assert "99% interval" in cli("solve", *FLAGS, "--certify", "--simulate").out


def test_a_file_in_the_papers_columns(cli):
    run = cli("solve", DATA / "optima.csv")
    assert run.status == 1 and "bounded-19: the rate 0.8336 is out of reach" in run.out
    assert "column 'e1' is not used" in run.err


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx"])
@pytest.mark.parametrize("solver", ["newton", "ipopt-p1"])
def test_the_plants_expected_results(cli, tmp_path, suffix, solver):
    out = tmp_path / f"out{suffix}"
    assert cli("solve", PLANT_FILE, "--out", out, "--solver", solver).status == 1
    workbook = partial(pd.read_excel, engine="openpyxl")
    found = {".csv": pd.read_csv, ".json": pd.read_json, ".xlsx": workbook}[suffix](out)
    expected = pd.read_csv(DATA / "plant_lines_expected.csv")
    if suffix == ".json":
        expected = expected.rename(columns={"mean_power [kW]": "mean_power"})
    pd.testing.assert_frame_equal(found[list(expected)], expected, rtol=1e-8)
    assert "most that it can make is 52.09" in found["message"][3]


def test_the_results_come_in_the_sheets_units(cli, today):
    _, behind, fast = cli("solve", today, "--format", "json").rows
    assert behind["part_energy [kWh]"] == pytest.approx(0.929218 / 0.5)
    assert behind["mttr1 [min]"] == pytest.approx(120 * (1 / 0.75892936 - 1))
    assert (fast["status"], fast["max_throughput [parts/h]"]) == ("infeasible", pytest.approx(1))


def test_one_more_part_an_hour_costs_what_it_says():
    lines = ecnlp.read_lines(PLANT_FILE).head(2)
    more = lines.assign(pr=lines["pr"] + 1e-5 * lines["tau"] / 60)
    now, then = (ecnlp.in_plant_terms(t, ecnlp.solve_batch(t)) for t in (lines, more))
    derivative = (then["mean_power"] - now["mean_power"]) / 1e-5
    assert list(now["marginal_cost [kW per part/h]"]) == pytest.approx(list(derivative), rel=1e-5)


def test_names_stay_text(cli, today, tmp_path):
    shown = cli("solve", today, "--out", tmp_path / "out.xlsx").out
    assert "[red]" in shown and "\x1b" not in shown
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=SUM(A1)", "s")
    assert "\n'=SUM(A1)," in cli("solve", today, "--format", "csv").out


def test_the_input_and_an_earlier_output_survive(cli, today, tmp_path, monkeypatch):
    (tmp_path / "link.csv").hardlink_to(today)
    assert cli("solve", today, "--out", tmp_path / "link.csv").status == 2
    assert today.read_text() == TODAY

    def full_disk(rows, stream):
        stream.write("[")
        raise OSError(28, "No space left on device")

    cli("solve", today, "--out", tmp_path / "out.json")
    monkeypatch.setattr(writer, "write_json", full_disk)
    assert "No space left" in cli("solve", today, "--out", tmp_path / "out.json").err
    assert len(json.loads((tmp_path / "out.json").read_text())) == 3
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", *FLAGS, "--pr", "1.5"], "--pr is 1.5"),
        (["solve", *FLAGS, "--p1", "-1e-3"], "--p1 is -1e-3"),
        (["solve", *FLAGS, "--tau", "nan"], "--tau is nan"),
        (["solve", *FLAGS, "--lambda1", "inf"], "--lambda1 is inf"),
        (["solve", *FLAGS, "--n", "2.5"], "--n is 2.5"),
        (["solve", *FLAGS, "--idle_power1", "7"], "--idle-power1 is 7"),
        (["solve", *FLAGS, "--solver", "simplex"], "'simplex'"),
        (["solve", *FLAGS, "--out", "a.doc"], "a.doc"),
        (["solve", *FLAGS[2:]], "needs --p1"),
        (["solve", "missing.csv"], "missing.csv"),
        (["solve", PLANT_FILE, *FLAGS], "choose one"),
        (["explain", *FLAGS, "--out", "a.gif"], "a.gif"),
        (["compare", "--solvers", "newton,simplex"], "'simplex'"),
        (["compare", "--suite", "paper", "--cases", "0"], "cases is 0"),
        (["compare", "--jobs", "0"], "jobs is 0"),
        (["compare", "--resume"], "needs --out"),
        (["compare", "--suite", "huge"], "'huge'"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, message):
    run = cli(*arguments)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1) and message in run.err


def test_solvers_are_listed(cli):
    out = cli("solvers").out
    assert all(f"{name} " in out for name in SOLVERS) and "through cyipopt" in out


def test_the_terminal_gives_the_optimum_and_leaves_advice_to_advise(cli, today):
    ahead = cli("solve", today, "--may-stop", "--format", "json").rows[0]
    out = cli("solve", today, "--may-stop").out
    assert ahead["running_share"] < 0.9 and f"{ahead['running_share']:.6g}" in out
    assert f"{ahead['mean_power'] / 0.25:.6g}" in out and "ecnlp advise" in out
    assert not [key for key in ahead if key.startswith(("saving", "today"))]
