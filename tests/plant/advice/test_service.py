"""The share of shifts that make their demand, and the words about it."""

import re

import openpyxl
import pandas as pd
import pytest
import shifts
from references import reference_lines
from samples import slow
from sheets import PAIR, advised, saved

import ecnlp

pytestmark = pytest.mark.filterwarnings("ignore:line ", "ignore:row ")
# Its oven saves most by long waits, which spend the margin.
TIGHT = PAIR | {
    "cycle_time": [0.75, 0.2],
    "mtbf": [120, 40],
    "power": [2, 90],
    "buffer": [40, None],
}
TIGHT |= {"idle_power": [1, 80], "off_power": [1, 1]}


@pytest.mark.parametrize(
    "name", ["welding", *map(slow, ["panels", "machining", "paint", "sintering"])]
)
def test_a_plan_that_is_followed_with_whole_parts_does_what_it_says(name):
    found = shifts.checked(shifts.reference_table(name), shifts=3000)
    assert found.saving == pytest.approx(found.stated_saving, abs=0.015)
    assert found.share == pytest.approx(found.stated_share, abs=0.05)
    assert found.share > min(0.95, found.todays_share - 0.02) - 0.03 and found.most_starts <= 1
    assert found.power < 1.03 * float(reference_lines("shifts")[name].known["best_power"])


@pytest.mark.slow
def test_a_higher_service_is_kept_and_costs_more(tmp_path):
    plans = [
        advised(TIGHT, tmp_path, service=service).loc["best_switched_off"]
        for service in (0, 0.8, 0.97)
    ]
    assert (
        plans[0]["periods_met"] < 0.8 <= plans[1]["periods_met"] < 0.97 <= plans[2]["periods_met"]
    )
    assert plans[0]["mean_power"] < plans[1]["mean_power"] < plans[2]["mean_power"]


def test_the_usual_service_is_95_per_cent_or_two_points_below_today(tmp_path):
    assert 0.95 <= advised(TIGHT, tmp_path)["periods_met"]["best_always_on"] < 0.97
    met = advised(TIGHT | {"demand": 1.17}, tmp_path)["periods_met"]
    assert met["today_left_on"] - 0.02 <= met["best_always_on"] <= met["today_left_on"] < 0.9


def test_the_lower_service_that_is_offered_saves_what_is_said(cli, tmp_path):
    sheet = TIGHT
    out = " ".join(cli("advise", saved(sheet, tmp_path), "--service", 0.98).out.split())
    service, saving = re.search(r"--service ([\d.]+) saves about (\d+)%", out).groups()
    plans = advised(sheet, tmp_path, service=float(service))
    found = plans["saving"]["best_switched_off"] / plans["mean_power"]["today_left_on"]
    assert 100 * found == pytest.approx(int(saving), abs=1)


def test_a_service_out_of_reach_gives_the_best_share_and_that_can_be_asked_for(cli, tmp_path):
    sheet = PAIR | {"demand": 1.17, "shortest_mttr": [6, 5]}
    plan = advised(sheet, tmp_path, service=0.99).loc["best_switched_off"]
    assert plan["status"] == "infeasible" and "service of 0.99 is out of reach" in plan["message"]
    assert cli("advise", saved(sheet, tmp_path), "--service", 0.99).status == 1
    most = float(re.search(r"ask for at most ([\d.]+)", plan["message"])[1])
    plans = advised(sheet, tmp_path, service=most)
    best = plans.loc["best_switched_off"]
    assert best["periods_met"] >= most > plans["periods_met"]["today_left_on"]
    assert best["mttrs"] == [6, 5]
    assert sum(step["saving"] for step in best["steps"]) == pytest.approx(best["saving"])


@pytest.mark.parametrize("changes", [{"mttr": None}, {"mttr": [60, 50]}], ids=["unknown", "short"])
def test_the_service_holds_where_today_gives_no_saving(tmp_path, changes):
    plans = advised(PAIR | {"shortest_mttr": [4, 4]} | changes, tmp_path)
    assert plans["periods_met"].filter(like="best").min() >= 0.95 and plans["saving"].isna().all()


@pytest.mark.parametrize("service", [-0.1, 95, "high"])
def test_a_service_that_is_no_share_is_named(service):
    with pytest.raises(ecnlp.InputError, match=f"service is '?{service}"):
        ecnlp.advise(PAIR, service=service)


@pytest.mark.parametrize(
    ("sheet", "flags", "reason"),
    [
        (None, [], "no unit of time"),
        (PAIR, ["--period", "1000 a"], "too long"),
        (PAIR | {"distribution": "geometric"}, [], "work in slots"),
    ],
)
def test_where_no_period_is_simulated_the_demand_is_met_only_on_average(
    cli, tmp_path, sheet, flags, reason
):
    pd.DataFrame(PAIR).to_csv(tmp_path / "bare.csv", index=False)
    path = tmp_path / "bare.csv" if sheet is None else saved(sheet, tmp_path)
    out = " ".join(cli("advise", path, *flags).out.split())
    assert re.search(f"met only on average, as [^.]*{reason}", out)


def test_no_wait_outlasts_a_shift(tmp_path):
    sheet = PAIR | {"mtbf": [120, 30_000], "mttr": [8, 240], "demand": 0.7, "off_power": 0}
    sheet |= {"power": [2, 90], "idle_power": [1, 80]}
    assert 0 < advised(sheet, tmp_path)["waits"]["best_always_on"][1] < 480
    unconfirmed = advised(sheet, tmp_path, service=0).loc["best_always_on"]
    assert unconfirmed["waits"][1] > 480 or "no run confirms" in unconfirmed["message"]
    sheet |= {"mtbf": [120, 2000], "mttr": [8, 20]}
    assert advised(sheet, tmp_path, service=0)["waits"]["best_always_on"][1] > 480


def test_a_wait_saves_less_if_the_machine_draws_more_when_off(tmp_path):
    low, high = (
        advised(TIGHT | {"off_power": [1, kw]}, tmp_path)["saving"]["best_always_on"]
        for kw in (1, 60)
    )
    assert high < 0.5 * low


def test_a_long_instruction_takes_several_rows_of_the_workbook(tmp_path):
    import xlsxwriter

    from ecnlp.output.display import Paragraph
    from ecnlp.output.sheet import add_sheet

    text = " ".join(f"word{k}" for k in range(2000))
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        add_sheet(book, "advice", [Paragraph(text)])
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["advice"]
    assert max(row.height for row in sheet.row_dimensions.values()) <= 409
    assert " ".join(row[0] for row in sheet.values) == text
