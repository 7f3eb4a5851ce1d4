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
from whole_parts_in_shifts import Orders, followed

import ecnlp

pytestmark = pytest.mark.filterwarnings("ignore:line ")
MINUTES = {"second": 1 / 60, "minute": 1, "hour": 60}


class Plant:
    """A plant that knows only its sheet and the words. Its times are in minutes."""

    def __init__(self, sheet, period=480):
        self.sheet = sheet = pd.DataFrame(sheet).set_index("machine")
        self.mttr = sheet["mttr"].astype(float)
        self.waits = 0 * self.mttr
        self.period = period
        self.count = sheet["demand"].iloc[0] * period
        self.switches_off = False
        machines = [
            ecnlp.Machine(
                1 / m.mtbf, m.power, m.idle_power, cycle_time=m.cycle_time, off_power=m.off_power
            )
            for m in sheet.itertuples()
        ]
        self.line = ecnlp.Line(machines, [int(n) for n in sheet["buffer"][:-1]])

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
            self.waits[name] = float(wait) * MINUTES[unit]
            changed.append(name)
        if "witch the line off" in words:
            assert not self.switches_off
            self.switches_off = True
            count = re.search(r"once it has made (\S+) parts and any earlier shortfall", words)[1]
            assert float(count) == pytest.approx(self.count)
        return changed

    def in_shifts(self):
        """Run shifts of whole parts."""
        none = [None] * len(self.mttr)
        orders = Orders(list(self.mttr), list(self.waits), none, none, self.switches_off)
        return followed(self.line, orders, float(self.count), float(self.period), 1500)

    def in_the_long_run(self):
        """Return the output over the demand, and the mean power."""
        sheet = self.sheet
        point = sheet["mtbf"] / (sheet["mtbf"] + self.mttr)
        if len(point) == 2 and not self.waits.any():
            rate = ecnlp.production_rate(self.line, point)
            working = rate * sheet["cycle_time"]
            running = (working * sheet["power"] + (point - working) * sheet["idle_power"]).sum()
        else:
            run = ecnlp.simulate(self.line, point, seed=5, precision=1e-3, waits=self.waits)
            rate, running = run.production_rate, run.mean_power
        share = sheet["demand"].iloc[0] / rate
        standing = sheet["off_power" if self.switches_off else "idle_power"].sum()
        return 1 / share, share * running + (1 - share) * standing


def made_up(count, changeable, seed):
    random = np.random.default_rng(seed)
    mttr = random.uniform(8, 14, count).round(1)
    power = random.uniform(10, 90, count).round()
    return {
        "machine": [f"M{i}" for i in range(count)],
        "cycle_time": random.uniform(0.95, 1, count).round(2),
        "buffer": [*random.integers(6, 25, count - 1), None],
        "demand": round(random.uniform(0.5, 0.62) * 40) / 40,  # whole parts in a shift
        "mtbf": random.uniform(60, 90, count).round(),
        "mttr": mttr,
        "shortest_mttr": np.where(np.arange(count) < changeable, (mttr / 2).round(), mttr),
        "longest_mttr": np.where(np.arange(count) < changeable, 60, mttr),
        "power": power,
        "idle_power": (power * random.uniform(0.5, 0.9, count)).round(),
        "off_power": (power * random.choice([0, 0.1, 0.4])).round(),
        "startup_time": 0,
        "max_starts": 0,
    }


def check_steps(sheet, plans, service):
    """Follow each plan step by step: in shifts, or with a service of 0 in the long run."""
    today = plans["mean_power"]["today_left_on"]
    for plan in (plans.loc["best_switched_off"], plans.loc["best_always_on"]):
        plant = Plant(sheet)
        is_exact = len(plant.mttr) == 2 and not any(plan["waits"])
        tolerance = 0.01 if service else 1e-9 if is_exact else 3e-3
        before = plant.in_shifts().mean_power if service else plant.in_the_long_run()[1]
        for step in plan["steps"]:
            changed = plant.follow(step["instruction"])
            if service:
                after, met, _, output = plant.in_shifts()
                assert met > service - 0.03
            else:
                output, after = plant.in_the_long_run()
            assert output > 1 - 0.5 * tolerance
            assert before - after == pytest.approx(step["saving"], abs=tolerance * today)
            assert step["saving"] >= 0.002 * today
            if step["action"] == "repair_times":
                assert sorted(changed) == sorted(step["machines"])
            before = after
        assert list(plant.mttr + plant.waits) == pytest.approx(plan["mttrs"])
        assert list(plant.waits) == pytest.approx(plan["waits"])
        assert sum(step["saving"] for step in plan["steps"]) == pytest.approx(plan["saving"])
        assert plan["energy_saved"] == pytest.approx(8 * plan["saving"])
        assert plan["periods_met"] >= service
        assert plan["periods_met"] == pytest.approx(
            plant.in_shifts().periods_met, abs=0.05 if service else 0.1
        )
    assert all(step["action"] == "repair_times" for step in plans["steps"]["best_always_on"])


@pytest.mark.parametrize("service", [0, 0.9])
@pytest.mark.parametrize("seed", [*range(6), *map(slow, range(6, 24))])
def test_two_machines_save_what_each_step_says(tmp_path, seed, service):
    sheet = made_up(2, seed % 3, seed)
    plans = advised(sheet, tmp_path, service=service)
    check_steps(sheet, plans, service)
    assert plans["mean_power"]["best_switched_off"] <= plans["mean_power"][:3].min() * 1.002


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changeable", "service"), [(0, 0.9), (3, 0.9), (6, 0.9), (0, 0), (1, 0), (3, 0), (6, 0)]
)
def test_six_machines_save_what_each_step_says(tmp_path, changeable, service):
    sheet = made_up(6, changeable, 2) | {"off_power": 0, "demand": 0.5}
    plans = advised(sheet, tmp_path, precision=1.2e-3, service=service)
    check_steps(sheet, plans, service)
    first, *others = (step["saving"] for step in plans["steps"]["best_switched_off"])
    assert len(others) == changeable and all(first > other for other in [0, *others])


def test_what_pays_most_comes_first(tmp_path):
    sheet = PAIR | {"mttr": [8, 30], "shortest_mttr": [2, 10], "off_power": 0, "demand": 0.9}
    steps = advised(sheet, tmp_path, service=0)["steps"]["best_switched_off"]
    assert [step["machines"] for step in steps] == [["Saw", "Oven"], ["Oven"], ["Saw"]]
    plant = Plant(sheet)
    plant.follow(steps[0]["instruction"])
    before = plant.in_the_long_run()[1]
    plant.mttr["Saw"] = 2
    assert 0 < before - plant.in_the_long_run()[1] < steps[1]["saving"] < steps[0]["saving"]


def test_a_step_worth_too_little_is_left_out_of_the_figures_too(tmp_path):
    plans = advised(PAIR | {"shortest_mttr": [7.9, 6], "off_power": 0}, tmp_path)
    assert [step["action"] for step in plans["steps"]["best_switched_off"]] == ["switch_off"]
    assert plans["mttrs"]["best_switched_off"] == [8, 6]
    assert plans["saving"]["best_switched_off"] == plans["saving"]["today_switched_off"]


def test_machines_share_a_step_only_if_they_work_only_together(tmp_path):
    sheet = PAIR | {"power": [2, 90], "idle_power": [1, 80], "mttr": [30, 6], "off_power": 0}
    sheet |= {"shortest_mttr": [3, 6], "demand": 1.05}
    plans = advised(sheet, tmp_path, service=0)
    check_steps(sheet, plans, 0)
    (step,) = plans["steps"]["best_always_on"]
    faster, longer = step["instruction"].split(";")
    for alone, is_met in ((faster, True), (longer, False)):
        plant = Plant(sheet)
        plant.follow(alone)
        output, power = plant.in_the_long_run()
        assert (output > 1) == is_met and (
            not is_met or power > plans["mean_power"].iloc[0] * 0.998
        )


def test_the_period_and_the_price_set_the_stop_and_the_money(tmp_path):
    sheet = PAIR | {"off_power": 0}
    plan = advised(sheet, tmp_path, period="day", price=0.25).loc["best_switched_off"]
    assert plan["money_saved"] == pytest.approx(24 * 0.25 * plan["saving"])
    plant = Plant(sheet, period=1440)
    plant.follow(plan["steps"][0]["instruction"])
    assert plant.switches_off and "In each day" in plan["steps"][0]["instruction"]
    assert plant.in_shifts().mean_power == pytest.approx(plan["mean_power"], rel=5e-3)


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
    assert 1 - share == pytest.approx(plan["running_share"], abs=1e-3)
    assert math.isnan(plan["energy_saved"]) and math.isnan(plan["periods_met"])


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
    again = advised(sheet, tmp_path, precision=2e-3, service=0).loc["best_switched_off"]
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
    for step in (*best["steps"], *(rows[2]["steps"] if form != "terminal" else ())):
        task, _, stop_rule = step["instruction"].partition(" In each shift, ")
        assert task in text and stop_rule in text
        if form != "csv":
            place = text.index(f"{task} That saves about {step['saving']:.3g} kW", place)
    assert form == "csv" or text.count("stop the line once") == 1
    assert all(sentence in text for sentence in best["assumed"])
    share = best["saving"] / rows[0]["mean_power"]
    lead = f"saves about {best['saving']:.3g} kW ({share:.1%}), or {best['energy_saved']:.3g} kWh"
    assert form == "csv" or (lead in text and f"worth {best['money_saved']:.2f}" in text)


@pytest.mark.slow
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
        and "about 120 minutes before the end" in step["instruction"]
    )
    assert ecnlp.advise(PAIR | {"mtbf": [90, "Never"]}, precision=0.01)["mean_power"].notna().all()
