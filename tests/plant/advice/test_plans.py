"""`advise`: five plans that make the same parts, and the words for them."""

import math
import re

import openpyxl
import pytest
from samples import LINE_FILE, three

import ecnlp
from ecnlp.lines.operation import Operation
from ecnlp.planning.options import Options
from ecnlp.plant.advice.rates import Rates, running_at

PAIR = {"cycle_time": 1, "buffer": [10, None], "demand": 0.7, "mtbf": 90, "mttr": 10}
PAIR |= {"machine": ["Saw", "Oven"], "power": [40, 20], "idle_power": [30, 10], "off_power": [2, 1]}
PAIR |= {"startup_time": 0, "max_starts": 0}
SHEET = (
    "machine,cycle_time [s],buffer,demand [parts/h],mtbf [min],mttr [min],power [kW],paint,"
    "idle_power [kW],startup_time [min],max_starts [1/h]\n"
    "Saw,40,10,{demand},120,8,20,red,20,0,0\n"
    "Oven <b>,40,,,90,20,35,blue,35,0,0\n"
)


def plans(table):
    return ecnlp.advise(table, service=0).set_index("plan")


@pytest.mark.slow
def test_the_samples_plans_are_those_of_a_separate_simulation():
    found = plans(ecnlp.read_lines(LINE_FILE).assign(startup_time=0, max_starts=0))
    assert list(found["mean_power"]) == pytest.approx([279.4, 254.6, 263.5, 250.8, 243.6], rel=5e-3)
    assert list(found["part_energy"]) == pytest.approx(list(found["mean_power"] / 66))


def test_todays_plans_and_the_floor_by_hand():
    line = ecnlp.Line([ecnlp.Machine(1 / 90, 1)] * 2, [10])
    rate = ecnlp.production_rate(line, (0.9, 0.9))
    running = 60 * rate + 40 * (0.9 - rate)
    share = 0.7 / rate
    found = plans(PAIR)["mean_power"]
    assert found["today_left_on"] == pytest.approx(share * running + (1 - share) * 40)
    assert found["today_switched_off"] == pytest.approx(share * running + (1 - share) * 3)
    assert found["floor"] == pytest.approx(0.7 * 60)


@pytest.mark.parametrize("shortest", [None, 4])
def test_the_best_plans_can_be_done_make_the_demand_and_are_never_worse(shortest):
    found = plans(PAIR | {"shortest_mttr": shortest})
    line = ecnlp.Line([ecnlp.Machine(1 / 90, 1)] * 2, [10])
    for best, today in (
        ("best_always_on", "today_left_on"),
        ("best_switched_off", "today_switched_off"),
    ):
        plan = found.loc[best]
        assert plan["mean_power"] <= found["mean_power"][today]
        assert min(plan["mttrs"]) >= (shortest or 10)
        point = [
            90 / (90 + mttr - wait) for mttr, wait in zip(plan["mttrs"], plan["waits"], strict=True)
        ]
        rate = ecnlp.simulate(line, point, waits=plan["waits"], precision=1e-3).production_rate
        assert rate > 0.7 and plan["running_share"] * rate == pytest.approx(0.7, rel=3e-3)


def test_without_todays_times_there_is_no_saving_to_show():
    found = plans(
        {key: value for key, value in PAIR.items() if key != "mttr"} | {"shortest_mttr": 5}
    )
    assert math.isnan(found["mean_power"]["today_left_on"])
    assert found["status"]["best_always_on"] == "optimal"


def test_a_demand_out_of_reach_names_the_repair_time_that_would_reach_it(cli, tmp_path):
    (path := tmp_path / "line.csv").write_text(SHEET.format(demand=80))
    done = cli("advise", path)
    assert done.status == 1
    assert re.search(r"min for Oven <b> would reach it", " ".join(done.out.split()))


@pytest.mark.parametrize("form", ["terminal", "html", "xlsx"])
def test_each_form_has_the_lead_the_line_as_read_and_the_warnings(cli, tmp_path, form):
    (path := tmp_path / "line.csv").write_text(SHEET.format(demand=55))
    target = tmp_path / f"advice.{form}"
    if form == "terminal":
        text = cli("advise", path).out
    elif form == "html":
        cli("advise", path, "--out", target)
        text = target.read_text(encoding="utf-8")
        assert "Oven <b>" not in text and "<svg" in text
    else:
        cli("advise", path, "--out", target)
        sheets = openpyxl.load_workbook(target)
        text = " ".join(str(cell) for sheet in sheets for row in sheet.values for cell in row)
    text = " ".join(text.split())
    for phrase in ("Switch the line off", "same 55 parts/h", "The line as it was read", "paint"):
        assert phrase in text


def test_a_demand_within_the_interval_of_a_run_is_not_taken_as_met():
    running = running_at(three(), (0.8,) * 3, seed=0, precision=0.01)
    for demand, is_met in ((running.run.interval[0], True), (running.rate, False)):
        rates = Rates(three(), demand, Options())
        rates.add(running)
        assert rates.may_be_enough(Operation(running.efficiencies)) == is_met


@pytest.mark.parametrize("column", ["idle_power", "mttr"])
def test_a_gap_that_would_be_filled_in_the_advices_favour_is_refused(column):
    with pytest.raises(ecnlp.InputError, match=f"needs the {column}.* of Oven"):
        plans(PAIR | {column: [10, None]})


@pytest.mark.parametrize("service", [0, None])
def test_a_machine_with_no_startup_time_is_never_switched_off(service):
    sheet = PAIR | {"startup_time": [0, None], "time_unit": "min", "power_unit": "kW"}
    found = ecnlp.advise(sheet, service=service).set_index("plan")
    free = ecnlp.advise(sheet | {"startup_time": 0}, service=service).set_index("plan")
    best = found.loc["best_switched_off"]
    assert all(waits[1] == 0 for waits in found["waits"].drop("floor"))
    assert any("Oven idles" in step["instruction"] for step in best["steps"])
    standing = 1 - found["running_share"]["today_switched_off"]
    assert found["saving"]["today_switched_off"] == pytest.approx(standing * (30 - 2), rel=0.03)
    (bound,) = re.findall(r"for Oven could save up to (?:about )?([\d.]+) kW", best["assumed"][0])
    assert 0 < free["saving"]["best_switched_off"] - best["saving"] <= float(bound)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"period": 0.01}, "of a part"), ({"period": 480, "precision": 1e-7}, "billion events")],
)
def test_a_run_that_would_mislead_or_never_end_is_refused(options, cause):
    with pytest.raises(ecnlp.InputError, match=cause):
        ecnlp.advise(PAIR, **options)
