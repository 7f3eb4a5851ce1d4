"""What the advice says beside its steps: the tables, the assumptions and the cautions."""

import re

import numpy as np
import pandas as pd
import pytest
from sheets import PAIR, advised, saved

import ecnlp

pytestmark = pytest.mark.filterwarnings("ignore:line ")


def test_the_table_of_repair_times_says_which_way_each_goes(cli, tmp_path):
    sheet = PAIR | {"shortest_mttr": [2, 2], "idle_power": [15, 45], "off_power": 0}
    out = cli("advise", saved(sheet, tmp_path)).out
    assert re.search(r"Saw +2 min, not 8 min +off\n +Oven +6 min, as today +off", out)


def test_a_repair_time_beyond_the_longest_is_never_kept_without_a_word(cli, tmp_path):
    path = saved(PAIR | {"mttr": [18, 6], "longest_mttr": [10, None]}, tmp_path)
    assert "Saw keeps a mean repair time of 18 min, above its longest_mttr of 10 min" in " ".join(
        cli("advise", path).out.split()
    )
    within = advised(PAIR | {"longest_mttr": [10, 12]}, tmp_path)
    assert not within["message"].str.contains("longest").any()
    assert np.max(within["mttrs"]["best_always_on"]) == 12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sheet", "column", "condition", "filled"),
    [
        ({"down_power": [5.9, 14.9]}, "off_power", "it draws nothing", 0),
        ({"down_power": 0}, "off_power", "half its idle power", [3, 7.5]),
        ({"off_power": 0, "mttr": [20, 30]}, "shortest_mttr", "twice as fast", [10, 15]),
        ({"off_power": 0, "mttr": [20, 30]}, "down_cv", "half as much,", 0.5),
        (
            {"off_power": 0, "mttr": [25, 30], "buffer": [2, None]},
            "failures",
            "they work",
            "operation",
        ),
    ],
)
def test_filling_in_an_assumed_column_moves_the_saving_as_was_said(
    tmp_path, sheet, column, condition, filled
):
    sheet = PAIR | {"demand": 0.9} | sheet
    said = advised(sheet, tmp_path)["assumed"]["best_switched_off"]
    sentence = next(text for text in said if f"column {column} " in text)
    word, promised = re.search(rf"{condition}[^.]* (\w+) ([\d.]+)%", sentence).groups()
    plans = advised(sheet | {column: filled}, tmp_path, precision=2e-3)
    saving = plans["saving"]["best_switched_off"] / plans["mean_power"]["today_left_on"]
    assert 100 * saving == pytest.approx(float(promised), abs={"about": 0.3, "roughly": 1}[word])
    assert not any(f"column {column} " in text for text in plans["assumed"]["best_switched_off"])


@pytest.mark.filterwarnings("ignore:column")
def test_numbers_that_were_not_read_are_named_beside_the_saving(tmp_path):
    more = {"Idle consumption (kW)": [1, 2], "paint": ["red", "blue"]}
    for plans in (advised(PAIR | more, tmp_path), ecnlp.advise(PAIR | more).set_index("plan")):
        assert plans["assumed"]["best_switched_off"][-1] == (
            "The numbers under 'Idle consumption (kW)' were not read."
        )


def test_the_figures_around_the_steps_are_those_of_the_plans(cli, tmp_path):
    path = saved(PAIR | {"shortest_mttr": [2, 2], "idle_power": [15, 45], "off_power": 0}, tmp_path)
    powers = [row["mean_power"] for row in cli("advise", path, "--format", "json").rows]
    left_on, switched_off, always_on, best, floor = powers
    out = " ".join(cli("advise", path, "--out", tmp_path / "advice.html").out.split())
    page = (tmp_path / "advice.html").read_text(encoding="utf-8")
    assert f"already switch it off, the other steps save about {switched_off - best:.3g} kW" in out
    assert f"in place of the above. It saves about {left_on - always_on:.3g} kW" in page
    assert f"the last {best - floor:.3g} kW would take" in page
    for power in powers:  # a part takes a minute
        assert f"{power:#.4g} {power / 60:#.4g} {1 - power / left_on:.1%}" in out


def test_the_lead_counts_the_faster_repairs_and_the_longer_stops(cli, tmp_path):
    sheet = PAIR | {"power": [2, 90], "idle_power": [1, 80], "off_power": [0, 30]}
    sheet |= {"mttr": [30, 6], "shortest_mttr": [2, 6], "off_power": [1, 1], "down_power": [0, 1]}
    sheet |= {"mtbf": [120, 40], "cycle_time": [0.75, 0.2], "buffer": [40, None]}
    out = " ".join(cli("advise", saved(sheet, tmp_path)).out.split())
    assert "epair Saw faster" in out and "eave Oven" in out and "changing 2 repair times" in out


def test_the_machine_that_is_said_to_be_too_slow_is_the_one_to_speed_up(tmp_path):
    sheet = PAIR | {"cycle_time": [0.5, 1.1]}
    assert "Oven is too slow" in advised(sheet, tmp_path)["message"]["best_switched_off"]
    faster = advised(sheet | {"cycle_time": 0.5}, tmp_path)
    assert faster["status"]["best_switched_off"] == "optimal"


def test_the_assumption_that_moves_the_saving_most_comes_first(tmp_path):
    plans = advised(PAIR | {"idle_power": PAIR["power"]}, tmp_path)
    saving = 100 * plans["saving"]["best_switched_off"] / plans["mean_power"]["today_left_on"]
    moves = [
        np.abs(np.array(others, dtype=float) - saving).max()
        for sentence in plans["assumed"]["best_switched_off"]
        if (others := re.findall(r"saving is \w+ ([\d.]+)%", sentence))
    ]
    assert len(moves) > 1 and moves == sorted(moves, reverse=True)


@pytest.mark.filterwarnings("ignore:.*order")
def test_rows_out_of_the_order_of_the_flow_keep_their_own_repair_times(tmp_path):
    sheet = pd.DataFrame(PAIR | {"shortest_mttr": [2, 3], "feeds": ["Oven", None], "off_power": 0})
    for rows in (sheet, sheet[::-1]):
        plans = advised(rows, tmp_path)
        assert plans["machines"]["today_left_on"] == list(rows["machine"])
        assert plans["mttrs"]["today_left_on"] == list(rows["mttr"])


@pytest.mark.parametrize(
    ("flaw", "caution", "mended"),
    [
        ({"buffer": [5, None]}, "the buffer downstream of Saw is small", {"buffer": [6, None]}),
        (
            {"mttr": [8, None]},
            "the mttr or the shortest_mttr of Oven",
            {"shortest_mttr": [None, 3]},
        ),
    ],
)
def test_a_caution_names_its_machine_and_goes_with_its_cause(cli, tmp_path, flaw, caution, mended):
    assert caution in cli("advise", saved(PAIR | flaw, tmp_path)).err
    assert caution not in cli("advise", saved(PAIR | flaw | mended, tmp_path)).err


@pytest.mark.slow
def test_on_a_long_line_each_other_plan_has_a_table_of_settings(cli, tmp_path):
    count = 11
    sheet = {"machine": [f"M{k}" for k in range(count)], "buffer": [*[20] * (count - 1), None]}
    sheet |= {"cycle_time": 0.75, "demand": 0.6, "mtbf": 200, "mttr": 6, "power": 50}
    sheet |= {"idle_power": 50, "startup_time": 0, "max_starts": 0}
    cli("advise", saved(sheet, tmp_path), "--precision", "0.005", "--out", tmp_path / "advice.html")
    page = (tmp_path / "advice.html").read_text(encoding="utf-8")
    other = page[page.index("If the line must stay on") : page.index("What else would help")]
    assert "The machines then idle" in other
    assert re.findall(r">(M\d+)</t", other) == sheet["machine"]
