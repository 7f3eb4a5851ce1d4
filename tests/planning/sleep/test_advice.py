"""Advice with sleep: a plant that knows only the words follows them."""

import re

import pandas as pd
import pytest
from whole_parts_in_shifts import Orders, followed

import ecnlp
from ecnlp import Line, Machine, Sleep

SHEET = {
    "Machine": ["Saw", "Washer", "Furnace"],
    "Cycle time (s)": [60, 30, 50],
    "Buffer": [12, 10, None],
    "Demand (parts/h)": [42, None, None],
    "MTBF (min)": [90, 120, 200],
    "MTTR (min)": [6, 5, 8],
    "Longest MTTR (min)": [6, 5, 8],
    "Power (kW)": [20, 60, 50],
    "Idle power (kW)": [12, 50, 30],
    "Off power (kW)": [0, 2, 1],
    "Warm-up (s)": [30, 90, 7200],
    "Warm-up energy (kWh)": [None, 1.75, 240],
}
STARTS = [(0.5, 20), (1.5, 70), (120, 120)]  # minutes and kW


@pytest.fixture
def path(tmp_path):
    pd.DataFrame(SHEET).to_csv(tmp_path / "line.csv", index=False)
    return tmp_path / "line.csv"


class Plant:
    def __init__(self):
        self.below = dict.fromkeys(SHEET["Machine"])
        self.above = dict.fromkeys(SHEET["Machine"])
        self.switches_off = False

    def follow(self, words):
        for name, rule in re.findall(r"[Pp]ut (\w+) to sleep (.*?); about", words):
            below = re.search(r"is full, and start it when (\d+|that is empty)", rule)
            above = re.search(r"is empty, and start it when that holds (\d+)", rule)
            self.below[name] = below and (int(below[1]) if below[1].isdigit() else 0)
            self.above[name] = above and int(above[1])
        self.switches_off |= "once it has made 336 parts" in words

    def measure(self):
        frame = pd.DataFrame(SHEET)
        machines = [
            Machine(
                1 / row[4],
                *row[7:9],
                cycle_time=row[1] / 60,
                off_power=row[9],
                startup_time=t,
                startup_power=p,
            )
            for row, (t, p) in zip(frame.to_numpy(), STARTS, strict=True)
        ]
        levels = list(self.below.values()), list(self.above.values())
        orders = Orders(SHEET["MTTR (min)"], [0] * 3, *levels, self.switches_off)
        return followed(Line(machines, [12, 10]), orders, 336.0, 480.0, 2000)


@pytest.mark.slow
def test_each_step_saves_what_it_says(path):
    plans = ecnlp.advise(ecnlp.read_lines(path), precision=2e-3).set_index("plan")
    best = plans.loc["best_with_sleep"]
    plant = Plant()
    today = before = plant.measure().mean_power
    for step in best["steps"]:
        plant.follow(step["instruction"])
        power, met, starts, output = plant.measure()
        assert met > 0.93 and output > 0.999
        assert step["saving"] == pytest.approx(before - power, abs=0.01 * today)
        if step["action"] == "sleep":
            starts = starts[SHEET["Machine"].index(step["machines"][0])]
            if hourly := re.search(r"about (\d+) starts? an hour", step["instruction"]):
                assert int(hourly[1]) == pytest.approx(60 * starts, abs=1)
            else:
                minutes = re.search(r"about one start in (\d+) minutes", step["instruction"])[1]
                assert int(minutes) == pytest.approx(1 / starts, rel=0.25)
        before = power
    assert [step["action"] for step in best["steps"]][:2] == ["sleep", "switch_off"]
    assert "Furnace idles" in best["steps"][1]["instruction"] and plant.above["Furnace"] is None
    assert best["wake_above"] == list(plant.above.values())
    assert sum(step["saving"] for step in best["steps"]) == pytest.approx(best["saving"])
    assert (
        plans["mean_power"]["floor"] < best["mean_power"] < plans["mean_power"]["best_switched_off"]
    )


@pytest.mark.slow
def test_what_else_would_help_is_worked_out_with_the_rules(path, tmp_path):
    best = ecnlp.advise(ecnlp.read_lines(path), precision=2e-3).iloc[-1]
    rules = list(map(Sleep, best["wake_below"], best["wake_above"]))

    def power(sheet):
        pd.DataFrame(sheet).to_csv(tmp_path / "changed.csv", index=False)
        table = ecnlp.read_lines(tmp_path / "changed.csv")
        (case,) = ecnlp.cases_of(table)
        point = table["mtbf"] / (table["mtbf"] + table["mttr"])
        shifts = {"period": 480, "production_rate": case.production_rate, "events": 10**6}
        return ecnlp.simulate(case.line, point, sleep=rules, **shifts).mean_power

    said = {(each["change"], each["machine"]): each["saving"] for each in best["would_help"]}
    saved = power(SHEET) - power(SHEET | {"Cycle time (s)": [54, 30, 50]})
    assert said["faster_cycle", "Saw"] == pytest.approx(saved, abs=3e-3 * best["mean_power"])


def test_without_start_up_times_it_says_what_they_could_save(cli, tmp_path):
    sheet = pd.DataFrame(SHEET).iloc[:2, :10].assign(Buffer=[12, None])
    sheet.to_csv(path := tmp_path / "line.csv", index=False)
    rows = cli("advise", path, "--format", "json", "--service", 0).rows
    (bound,) = re.findall(r"could save up to (?:about )?([\d.]+) kW", " ".join(rows[3]["assumed"]))
    assert len(rows) == 5 and rows[3]["saving"] == 0
    assert 0.9 < float(bound) / (rows[3]["mean_power"] - rows[4]["mean_power"]) <= 1  # the floor


@pytest.mark.slow
def test_solve_gives_the_rules_in_columns(cli, path, tmp_path):
    flags = "--may-sleep", "--may-stop", "--period", "8 h", "--precision", 5e-3
    out = cli("solve", path, *flags, "--out", tmp_path / "out.csv").out
    washer = pd.read_csv(tmp_path / "out.csv").iloc[1]
    assert washer["asleep"] > 0.2
    assert "wake_above" in out and washer["wake_above"] >= 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Warm-up (s)": [30, None, 7200]}, "row 3.*startup_time above 0"),
        ({"Warm-up energy (kWh)": [None, 0.01, 240]}, "Washer.*at least the off power"),
    ],
)
def test_a_start_that_cannot_be_is_named(cli, tmp_path, changes, message):
    pd.DataFrame(SHEET | changes).to_csv(tmp_path / "line.csv", index=False)
    done = cli("advise", tmp_path / "line.csv")
    assert done.status == 2 and re.search(message, done.err)
