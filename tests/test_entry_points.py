"""Input as people really give it to the public functions."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from samples import LINE_FILE

import ecnlp
from ecnlp import InputError, Line, Machine, theory

PLANT = {"cycle_time": 1, "buffer": [10, None], "demand": 0.7, "mtbf": 90, "mttr": 10}
PLANT |= {"idle_power": [40, 20], "startup_time": 0, "max_starts": 0}
PLANT |= {"power": [40, 20], "time_unit": "min", "power_unit": "kW"}


@pytest.mark.parametrize("call", [ecnlp.advise, ecnlp.solve_batch, ecnlp.compare])
def test_a_dataframe_with_a_sheets_headings_is_sent_to_the_file_reader(call, tmp_path):
    sheet = {"cycle time [min]": 1, "buffer": [10, None], "demand [parts/h]": 40}
    sheet = pd.DataFrame(sheet | {"MTBF [min]": 90, "mttr [min]": 10, "power [kW]": [40, 20]})
    with pytest.raises(InputError, match=r"cycle time \[min\].*to_csv.*read_lines") as refusal:
        call(sheet)
    assert "lambda1" not in str(refusal.value)
    sheet.to_csv(tmp_path / "line.csv", index=False)
    assert set(ecnlp.solve_batch(ecnlp.read_lines(tmp_path / "line.csv"))["status"]) == {"optimal"}


def test_the_contour_takes_a_bernoulli_optimum_at_its_bound():
    line = Line([Machine.bernoulli(0.1), Machine.bernoulli(1)], [1])
    e1, e2 = ecnlp.solve(line, 0.7).efficiencies
    assert e1 == 1 and theory.contour(line, 0.7, e1) == pytest.approx(e2)
    assert theory.characteristic(line, 0.7, e1) == pytest.approx(0.7**2)  # PR = 1/(1/e1+1/e2-1)


@pytest.mark.parametrize("powers", [{"idle_power": 0}, {"down_power": 1}])
def test_the_papers_functions_do_not_depend_on_the_powers(powers):
    def values(first):
        line = Line([first, Machine(0.5, 1)], [1])
        at_point = [f(line, (0.7, 0.6)) for f in (theory.production_rate, theory.shortage)]
        on_contour = [f(line, 0.5, 0.7) for f in (theory.contour, theory.characteristic)]
        return [*at_point, *on_contour, theory.balanced_efficiency(line, 0.5)]

    assert values(Machine(0.5, 1, **powers)) == values(Machine(0.5, 1))


def test_a_plan_with_sleep_gets_no_certificate():
    line = Line([Machine(0.02, 20, max_efficiency=0.95, startup_time=1)] * 2, [10])
    plan = ecnlp.solve(line, 0.5, may_sleep=True, precision=0.01)
    with pytest.raises(InputError, match="sleep"):
        ecnlp.certify(line, 0.5, plan)


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.longdouble])
def test_any_float_is_taken_without_a_warning(kind):
    with warnings.catch_warnings(action="error", category=ecnlp.EcnlpWarning):
        assert Machine(kind(0.5), kind(40)) == Machine(0.5, 40)


def test_a_students_number_may_come_from_a_roster():
    lines = [ecnlp.ProblemSet(seed).line for seed in (4711, np.int64(4711), np.float64(4711))]
    assert lines[0] == lines[1] == lines[2]


def test_a_period_whose_mark_is_in_doubt_is_refused():
    with pytest.raises(InputError, match=r"either 1440 or 1\.44"):
        ecnlp.advise(PLANT, period="1,440 min")
    with pytest.raises(InputError, match=r"either 1440 or 1\.44"):
        ecnlp.advise(PLANT, period="1.440 min")
    saved = [ecnlp.advise(PLANT, period=p)["energy_saved"][3] for p in ("7,5 h", "450 min")]
    assert saved[0] == pytest.approx(saved[1])


@pytest.mark.parametrize(
    "words", [["key", "M\udcfcller"], ["advise", LINE_FILE, "--period", "9" * 400 + " h"]]
)
def test_odd_words_on_the_command_line_get_an_error(cli, words):
    assert cli(*words).status == 2


def test_series_are_paired_by_label_and_a_duration_is_no_number():
    power = pd.Series({"oven": 0.5, "press": 2.0})
    table = {
        "p1": power,
        "p2": 1,
        "n": pd.Series({"press": 9, "oven": 1}),
        "pr": 0.5,
        "lambda1": 0.5,
        "lambda2": 0.5,
    }
    assert ecnlp.solve_batch(table)["mean_power"]["oven"] == pytest.approx(0.9292, abs=1e-4)
    with pytest.raises(InputError, match="only one has"):
        ecnlp.solve_batch(table | {"n": pd.Series({"saw": 9, "oven": 1})})
    for duration in (pd.Series(pd.Timedelta("1 min"), power.index), [np.timedelta64(1), None]):
        with pytest.raises(InputError, match="tau holds durations"):
            ecnlp.solve_batch(table | {"tau": duration})
    with pytest.raises(InputError, match="must be a number"):
        ecnlp.Machine.from_mtbf(np.timedelta64(90, "ns"), 1)


@pytest.mark.parametrize("column", ["cycle_time", "mtbf1", "idle_powr1", "scrap_rate"])
def test_a_dicts_column_that_would_change_the_answer_is_not_dropped(column):
    table = {
        "p1": 40,
        "p2": 20,
        "n": 10,
        "pr": 0.6,
        "lambda1": 0.01,
        "lambda2": 0.01,
        "asset_number": 7,
    }
    assert ecnlp.solve_batch(table)["status"][0] == "optimal"
    with pytest.raises(InputError, match=f"'{column}' is not read"):
        ecnlp.solve_batch(table | {column: 0.1})


def test_a_line_with_startup_times_stops_only_with_a_period():
    line = ecnlp.Line([ecnlp.Machine(0.01, 50, max_efficiency=0.97, startup_time=30)] * 2, [10])
    with pytest.raises(InputError, match="needs the period"):
        ecnlp.solve(line, 0.6, may_stop=True)
    free, charged = (ecnlp.solve(line, 0.6, may_stop=True, period=p) for p in (math.inf, 480))
    plain = ecnlp.Line([ecnlp.Machine(0.01, 50, max_efficiency=0.97)] * 2, [10])
    assert free.mean_power == ecnlp.solve(plain, 0.6, may_stop=True).mean_power < charged.mean_power
