"""Do what the advice says, word for word, and check what it promised."""

import html
import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import ROOT, slow
from sheets import PAIR, advised, saved

import ecnlp

pytestmark = pytest.mark.filterwarnings("ignore:line ")
MINUTES = {"second": 1 / 60, "minute": 1, "hour": 60}


class Plant:
    """A plant that knows only its sheet and the words. Its times are in minutes."""

    def __init__(self, sheet, period=480):
        self.sheet = pd.DataFrame(sheet).set_index("machine")
        self.mttr = self.sheet["mttr"].astype(float)
        self.period = period
        self.stop = None

    def follow(self, words):
        changed = []
        for name, new, old in re.findall(
            r"epair (\w+) faster, in a mean of (\S+) min and not (\S+)", words
        ):
            assert float(new) < float(old) == pytest.approx(self.mttr[name])
            self.mttr[name] = float(new)
            changed.append(name)
        for name, wait, unit in re.findall(
            r"eave (\w+) switched off for (\S+) (\w+?)s? after each repair", words
        ):
            self.mttr[name] += float(wait) * MINUTES[unit]
            changed.append(name)
        if stop := re.search(r"stop (\S+) (\w+?)s? before the end of each", words):
            assert self.stop is not None or "Switch the line off" in words
            self.stop = float(stop[1]) * MINUTES[stop[2]]
        else:
            assert self.stop is None
        return changed

    def measure(self):
        """Return what it can make in the time left, over the demand, and its mean power."""
        sheet = self.sheet
        machines = [
            ecnlp.Machine(1 / m.mtbf, m.power, m.idle_power, cycle_time=m.cycle_time)
            for m in sheet.itertuples()
        ]
        line = ecnlp.Line(machines, [int(n) for n in sheet["buffer"][:-1]])
        point = sheet["mtbf"] / (sheet["mtbf"] + self.mttr)
        if len(machines) == 2:
            rate = ecnlp.production_rate(line, point)
        else:
            rate = ecnlp.simulate(line, point, seed=5, precision=1e-3).production_rate
        working = rate * sheet["cycle_time"]
        running = (working * sheet["power"] + (point - working) * sheet["idle_power"]).sum()
        needed = sheet["demand"].iloc[0] / rate
        if self.stop is None:
            return 1 / needed, needed * running + (1 - needed) * sheet["idle_power"].sum()
        share = 1 - self.stop / self.period
        assert share - needed < 0.005  # it does not run on for long
        return share / needed, needed * running + (1 - needed) * sheet["off_power"].sum()


def made_up(count, changeable, seed):
    random = np.random.default_rng(seed)
    mttr = random.uniform(8, 14, count).round(1)
    power = random.uniform(10, 90, count).round()
    return {
        "machine": [f"M{i}" for i in range(count)],
        "cycle_time": random.uniform(0.95, 1, count).round(2),
        "buffer": [*random.integers(6, 25, count - 1), None],
        "demand": round(random.uniform(0.5, 0.62), 2),
        "mtbf": random.uniform(60, 90, count).round(),
        "mttr": mttr,
        "shortest_mttr": np.where(np.arange(count) < changeable, (mttr / 2).round(), mttr),
        "longest_mttr": np.where(np.arange(count) < changeable, 60, mttr),
        "power": power,
        "idle_power": (power * random.uniform(0.5, 0.9, count)).round(),
        "off_power": (power * random.choice([0, 0.1, 0.4])).round(),
    }


def check_steps(sheet, plans, tolerance):
    today = plans["mean_power"]["today_left_on"]
    for plan in (plans.loc["best_switched_off"], plans.loc["best_always_on"]):
        plant = Plant(sheet)
        before = plant.measure()[1]
        for step in plan["steps"]:
            changed = plant.follow(step["instruction"])
            output, after = plant.measure()
            assert output > 1 - 1.5 * tolerance
            assert before - after == pytest.approx(step["saving"], abs=tolerance * today)
            if step["action"] == "repair_times":
                assert sorted(changed) == sorted(step["machines"])
                assert step["saving"] >= 0.002 * today
            before = after
        assert list(plant.mttr) == pytest.approx(plan["mttrs"])
        assert sum(step["saving"] for step in plan["steps"]) == pytest.approx(plan["saving"])
        assert plan["energy_saved"] == pytest.approx(8 * plan["saving"])
    assert all(step["action"] == "repair_times" for step in plans["steps"]["best_always_on"])


@pytest.mark.parametrize("seed", range(24))
def test_two_machines_save_exactly_what_each_step_says(tmp_path, seed):
    sheet = made_up(2, seed % 3, seed)
    plans = advised(sheet, tmp_path)
    check_steps(sheet, plans, 1e-9)
    assert plans["mean_power"]["best_switched_off"] <= plans["mean_power"][:3].min() * 1.002


@pytest.mark.parametrize("changeable", [0, slow(1), 3, 6])
def test_six_machines_save_what_each_step_says(tmp_path, changeable):
    sheet = made_up(6, changeable, 2) | {"off_power": 0, "demand": 0.5}
    plans = advised(sheet, tmp_path, precision=1.2e-3)
    check_steps(sheet, plans, 2e-3)
    first, *others = (step["saving"] for step in plans["steps"]["best_switched_off"])
    assert len(others) == changeable and first > max(others, default=0)


def test_what_pays_most_comes_first(tmp_path):
    sheet = PAIR | {"mttr": [8, 30], "shortest_mttr": [2, 10], "off_power": 0, "demand": 0.9}
    steps = advised(sheet, tmp_path)["steps"]["best_switched_off"]
    assert [step["machines"] for step in steps] == [["Saw", "Oven"], ["Oven"], ["Saw"]]
    plant = Plant(sheet)
    plant.follow(steps[0]["instruction"])
    before = plant.measure()[1]
    plant.mttr["Saw"] = 2
    plant.stop += 11
    assert 0 < before - plant.measure()[1] < steps[1]["saving"] < steps[0]["saving"]


def test_a_step_worth_too_little_is_left_out_of_the_figures_too(tmp_path):
    plans = advised(PAIR | {"shortest_mttr": [7.9, 6], "off_power": 0}, tmp_path)
    assert [step["action"] for step in plans["steps"]["best_switched_off"]] == ["switch_off"]
    assert plans["mttrs"]["best_switched_off"] == [8, 6]
    assert plans["saving"]["best_switched_off"] == plans["saving"]["today_switched_off"]


def test_machines_share_a_step_only_if_they_work_only_together(tmp_path):
    sheet = PAIR | {"power": [2, 90], "idle_power": [1, 80], "mttr": [30, 6], "off_power": 0}
    sheet |= {"shortest_mttr": [3, 6], "demand": 1.04}
    plans = advised(sheet, tmp_path)
    check_steps(sheet, plans, 1e-9)
    (step,) = plans["steps"]["best_always_on"]
    faster, longer = step["instruction"].split(";")
    for alone, is_met in ((faster, True), (longer, False)):
        plant = Plant(sheet)
        plant.follow(alone)
        output, power = plant.measure()
        assert (output > 1) == is_met and (
            not is_met or power > plans["mean_power"].iloc[0] * 0.998
        )


def test_the_period_and_the_price_set_the_stop_and_the_money(tmp_path):
    sheet = PAIR | {"off_power": 0}
    plan = advised(sheet, tmp_path, period="day", price=0.25).loc["best_switched_off"]
    assert plan["money_saved"] == pytest.approx(24 * 0.25 * plan["saving"])
    plant = Plant(sheet, period=1440)
    plant.follow(plan["steps"][0]["instruction"])
    assert 1 <= plant.measure()[0] < 1.001 and "each day" in plan["steps"][0]["instruction"]


def test_a_demand_by_the_shift_brings_its_own_hours(cli, tmp_path):
    path = saved(PAIR, tmp_path)
    rows = cli("advise", path, "--demand", "450/shift", "--hours", 7.5, "--format", "json").rows
    assert rows[3]["energy_saved"] == pytest.approx(7.5 * rows[3]["saving"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "soon"}, "write it as"),
        ({"period": "0 h"}, "write it as"),
        ({"price": -1}, "0 or more"),
    ],
)
def test_a_bad_period_or_price_is_named(tmp_path, options, message):
    with pytest.raises(ecnlp.InputError, match=message):
        advised(PAIR, tmp_path, **options)


def test_without_units_there_is_no_money_and_the_stop_is_a_share():
    with pytest.raises(ecnlp.InputError, match="a price needs units"):
        ecnlp.advise(PAIR, price=0.2)
    plan = ecnlp.advise(PAIR).iloc[3]
    share = (
        float(re.search(r"last (\S+)% of each period", plan["steps"][0]["instruction"])[1]) / 100
    )
    assert 0 <= 1 - share - plan["running_share"] < 1e-3 and math.isnan(plan["energy_saved"])


@pytest.mark.parametrize(
    ("sheet", "named"),
    [
        (PAIR | {"mttr": [4, 40], "demand": 1.15}, ["Oven"]),
        (PAIR | {"mttr": [20, 30], "demand": 1.25}, ["Saw", "Oven"]),
        (made_up(3, 0, 1) | {"demand": 0.78}, None),
    ],
)
def test_the_repair_time_that_is_said_to_reach_a_demand_does(tmp_path, sheet, named):
    sheet = pd.DataFrame(sheet).assign(shortest_mttr=lambda s: s["mttr"].astype(float))
    plan = advised(sheet, tmp_path, precision=2e-3).loc["best_switched_off"]
    times = re.findall(r"([\d.]+) min for (\w+)", plan["message"])
    assert plan["status"] == "infeasible" and times and named in (None, [name for _, name in times])
    for time, name in times:
        sheet.loc[sheet["machine"] == name, "shortest_mttr"] = float(time)
    again = advised(sheet, tmp_path, precision=2e-3).loc["best_switched_off"]
    assert again["status"] == "optimal" and again["running_share"] > 0.975


@pytest.mark.parametrize("form", ["terminal", "html", "xlsx", "csv"])
def test_every_form_states_every_step_in_full(cli, tmp_path, form):
    path = saved(made_up(2, 2, 2), tmp_path)
    rows = cli("advise", path, "--price", 0.2, "--format", "json").rows
    target = tmp_path / f"advice.{form}"
    if form in ("terminal", "csv"):
        flags = ["--format", "csv"] if form == "csv" else []
        text = cli("advise", path, "--price", 0.2, *flags).out
    else:
        cli("advise", path, "--price", 0.2, "--out", target)
    if form == "html":
        text = html.unescape(target.read_text(encoding="utf-8"))
    elif form == "xlsx":
        text = " ".join(
            str(c) for row in openpyxl.load_workbook(target)["advice"].values for c in row
        )
    text = " ".join(text.split())
    best = rows[3]
    assert len(best["steps"]) > 1 and rows[2]["steps"] and best["assumed"]
    place = 0
    for step in (*best["steps"], *rows[2]["steps"]):
        assert step["instruction"] in text
        if form != "csv":
            place = text.index(f"{step['instruction']} That saves {step['saving']:.3g} kW", place)
    assert all(sentence in text for sentence in best["assumed"])
    share = best["saving"] / rows[0]["mean_power"]
    lead = f"saves {best['saving']:.3g} kW ({share:.1%}), or {best['energy_saved']:.3g} kWh"
    assert form == "csv" or (lead in text and f"worth {best['money_saved']:.2f}" in text)


def test_the_press_sample_is_told_to_switch_off_first():
    lines = ecnlp.read_lines(ROOT / "models" / "made_up_press_line.csv")
    plans = ecnlp.advise(lines, precision=3e-3).set_index("plan")
    assert plans["steps"]["best_switched_off"][0]["action"] == "switch_off"
    needed = 96 / 0.99 * np.array([1 / 0.975, 1 / 0.975, 1, 1])  # parts an hour, with the scrap
    by_hand = needed @ (np.array([24 * 18, 80 * 42, 22 * 35, 25 * 6]) / 3600)
    assert plans["mean_power"]["floor"] == pytest.approx(by_hand)


def test_a_machine_that_stays_powered_is_never_told_to_wait(tmp_path):
    plans = advised(PAIR | {"down_power": [6, 0], "off_power": 0}, tmp_path, precision=3e-3)
    assert [step["machines"] for step in plans["steps"]["best_always_on"]] == [["Oven"]]
    assert plans["saving"]["best_switched_off"] > 0.05 * plans["mean_power"]["today_left_on"]


def test_a_line_that_never_fails_is_told_what_switching_off_saves(tmp_path):
    plans = advised(PAIR | {"mtbf": "never", "mttr": None, "off_power": [1, 2]}, tmp_path)
    (step,) = plans["steps"]["best_switched_off"]
    assert (
        step["saving"] == pytest.approx(0.25 * (21 - 3))
        and "stop 120 minutes" in step["instruction"]
    )
    assert ecnlp.advise(PAIR | {"mtbf": [90, "Never"]}, precision=0.01)["mean_power"].notna().all()
