"""Energy curves with sleep, and the settings of a block that holds one."""

import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import sleep_curves
from samples import line_of, run_model, solved

import ecnlp
from ecnlp import InputError, Line, Machine, Sleep

SAW = Machine.from_mtbf(90, 20, idle_power=12, shortest_mttr=8, longest_mttr=30)
WASHER = replace(SAW, power=60, idle_power=50, off_power=2, cycle_time=0.5, startup_time=1)
LINE = Line([WASHER, SAW], [12])


@pytest.fixture(scope="module")
def curve():
    return ecnlp.energy_curve(LINE, 0.65, 0.8, tolerance=5e-3, may_sleep=True)


def plant(curve, rate):
    m = pyo.ConcreteModel()
    m.line = ecnlp.CurveBlock(curve=curve)
    m.line.running.unfix()
    m.line.production_rate.fix(rate)
    m.power = pyo.Objective(expr=m.line.mean_power)
    return solved(m, "highs")


def test_it_covers_its_range_never_falls_and_agrees_with_solve(curve):
    assert (curve.rates[0], curve.rates[-1]) == (0.65, 0.8) and min(np.diff(curve.mean_powers)) >= 0
    assert all(isinstance(rules[0], Sleep) and rules[1] is None for rules in curve.sleep)
    best = ecnlp.solve(LINE, 0.7, may_sleep=True, precision=3e-3)
    assert curve(0.7) == pytest.approx(best.mean_power, rel=0.015)
    assert pickle.loads(pickle.dumps(curve)) == curve


@pytest.mark.parametrize("rate", [0.65, 0.71, 0.8])
def test_a_blocks_settings_make_its_rate_and_draw_its_power(curve, rate):
    more_rate, more_power = sleep_curves.errors_of_the_settings(curve, rate, 1e-3)
    assert -1e-3 < more_rate < 0.01 and abs(more_power) < 0.01


def test_two_points_share_the_time_and_efficiencies_alone_are_refused():
    rules = [(Sleep(wake_below=4), None), None]
    curve = ecnlp.EnergyCurve(LINE, (0.6, 0.8), (40, 60), ((0.8, 0.8), (0.9, 0.9)), 0.01, rules)
    block = plant(curve, 0.65).line
    longer, shorter = block.settings()
    assert longer == (pytest.approx(0.75), (0.8, 0.8), rules[0])
    assert shorter == (pytest.approx(0.25), (0.9, 0.9), (None, None))
    assert [setting.share for setting in plant(curve, 0.8).line.settings()] == [1]
    assert plant(curve, 0).line.settings() == []
    with pytest.raises(InputError, match=r"settings\(\)"):
        block.efficiencies()
    with pytest.raises(InputError, match="sleep has length 1"):
        replace(curve, sleep=rules[:1])


def test_without_a_start_up_time_it_is_the_plain_curve_with_one_setting():
    plain = ecnlp.energy_curve(line_of(), may_sleep=True)
    assert plain == ecnlp.energy_curve(line_of()) and set(plain.sleep) == {(None, None)}
    block = plant(plain, 0.5).line
    assert block.settings() == [(1, block.efficiencies(), (None, None))]


def test_a_line_with_no_repair_time_to_choose_has_a_curve_too():
    machines = [replace(m, min_efficiency=m.max_efficiency) for m in (WASHER, SAW)]
    found = ecnlp.energy_curve(Line(machines, [12]), 0.3, tolerance=2e-2, may_sleep=True)
    assert found.rates[0] == 0.3 and found.mean_powers[0] == found.mean_powers[1] < found(
        found.rates[-1]
    )


def test_bad_input_is_named():
    with pytest.raises(InputError, match="bernoulli, and machines that work in slots cannot sleep"):
        ecnlp.energy_curve(Line([Machine.bernoulli(5)] * 2, [3]), may_sleep=True)
    with pytest.raises(InputError, match=r"highest is 0\.95, but the most"):
        ecnlp.energy_curve(LINE, highest=0.95, tolerance=2e-2, may_sleep=True)


@pytest.mark.slow
def test_a_day_with_sleep_costs_less():
    day = run_model("day_with_sleep")
    assert day.m.cost() < 0.9 * day.awake.cost() and day.m.line[16].settings() == []


@pytest.mark.slow
def test_a_curve_ends_sooner_to_keep_near_its_tolerance():
    machine = ecnlp.Machine.from_mtbf
    machines = [
        machine(120, 60, idle_power=50, shortest_mttr=5, cycle_time=0.5, startup_time=1.5),
        machine(90, 20, idle_power=10, shortest_mttr=6, cycle_time=1),
        machine(150, 40, idle_power=30, shortest_mttr=5, cycle_time=0.6, startup_time=2),
    ]
    curve = ecnlp.energy_curve(ecnlp.Line(machines, [15, 15]), tolerance=0.01, may_sleep=True)
    assert curve.tolerance < 0.02 and curve.rates[-1] > 0.95 * 90 / 96
