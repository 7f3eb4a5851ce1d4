"""Fixed waits, and periods in which the line stops at its count."""

import math
from dataclasses import replace

import pytest
from references import reference_lines
from whole_parts_in_shifts import Orders, followed

import ecnlp
from ecnlp import InputError, Line, Machine, Sleep
from ecnlp.lines.operation import restart_of, shortest_paying_stop

STEADY = Machine(0, 10, idle_power=6, off_power=1)
OVEN = Machine(0, 80, idle_power=70, off_power=2, startup_time=40, startup_power=140)


@pytest.mark.parametrize("cooling", [None, 120])
@pytest.mark.parametrize("rate", [0.5, 0.95])
def test_a_line_that_never_fails_has_the_power_that_solve_charges(cooling, rate):
    oven = replace(OVEN, cooling_time=cooling)
    run = ecnlp.simulate(Line([STEADY, oven], [5]), [1, 1], period=480, production_rate=rate)
    standing = 1 + restart_of(oven, rate, 480).power
    assert run.mean_power == pytest.approx(rate * 90 + (1 - rate) * standing, rel=1e-9)
    assert (run.periods_met, run.running_share) == (1, pytest.approx(rate))


@pytest.mark.parametrize("cooling", [None, 10, 20])
def test_the_shortest_paying_stop_is_where_the_restart_begins_to_pay(cooling):
    oven = replace(OVEN, cooling_time=cooling)
    share = 1 - shortest_paying_stop(oven) / 480
    assert restart_of(oven, share + 1e-4, 480).stays_on
    assert not restart_of(oven, share - 1e-4, 480).stays_on


def test_a_demand_beyond_reach_is_never_met_and_the_line_never_stops():
    run = ecnlp.simulate(Line([STEADY] * 2, [5]), [1, 1], period=100, production_rate=1.1)
    assert (run.periods_met, run.running_share, run.production_rate) == pytest.approx((0, 1, 1))


@pytest.mark.parametrize(
    ("changes", "start"),
    [({}, 0), ({"down_power": 30}, 40), ({"down_power": 30, "startup_time": 90}, 60)],
    ids=["cold in its repair", "kept hot", "no time to start"],
)
def test_a_wait_draws_the_off_power_and_pays_for_the_start_that_it_adds(changes, start):
    oven = replace(OVEN, failure_rate=1 / 300, idle_power=80, **changes)
    free = Machine(0, 0, cycle_time=0.1)
    run = ecnlp.simulate(Line([oven, free], [5]), [300 / 320, 1], waits=[60, 7], precision=1e-3)
    energy = 300 * 80 + 20 * oven.down_power + (60 - start) * 2 + start * 140
    assert (run.production_rate, run.mean_power) == pytest.approx(
        (300 / 380, energy / 380), rel=2e-3
    )
    assert run.periods_met is None


def test_a_fixed_wait_costs_less_output_than_a_random_one():
    line = Line([Machine(0.05, 35, cycle_time=0.25), Machine(0, 2, cycle_time=1.5)], [10])
    fixed = ecnlp.simulate(line, [20 / 21, 1], waits=[11, 0])
    assert fixed.interval[0] > 1.1 * ecnlp.simulate(line, [20 / 32, 1]).interval[1]


@pytest.mark.parametrize("name", ["panels", "welding", "paint"])
def test_shifts_are_as_in_a_separate_model_of_whole_parts(name):
    case, known, _ = reference_lines("shifts")[name]
    mttrs = [float(mttr) for mttr in known["mttrs"].split()]
    below, above = (
        [None if level == "-" else int(level) for level in known[side].split()]
        for side in ("wake_below", "wake_above")
    )
    point = [m.efficiency(1 / mttr) for m, mttr in zip(case.line.machines, mttrs, strict=True)]
    shifts = {
        "period": 480,
        "production_rate": case.production_rate,
        "sleep": list(map(Sleep, below, above)),
    }
    run = ecnlp.simulate(case.line, point, **shifts)
    assert run.mean_power == pytest.approx(float(known["best_power"]), rel=5e-3)
    assert run.periods_met == pytest.approx(float(known["best_periods_met"]), abs=0.02)

    waits = [0, 4, *[0] * (len(point) - 2)]
    run = ecnlp.simulate(case.line, point, waits=waits, **shifts)
    count = round(case.production_rate / case.line.cycle_time * 480)
    whole = followed(case.line, Orders(mttrs, waits, below, above, True), count, 480.0, 2000)
    assert run.mean_power == pytest.approx(whole.mean_power, rel=6e-3)
    assert run.periods_met == pytest.approx(whole.periods_met, abs=0.03)


def test_stations_scrap_and_failures_by_operation_still_make_just_the_demand():
    press = Machine(0.01, 20, cycle_time=1.7, count=2, scrap=0.03, startup_time=2)
    line = Line([Machine(0.02, 10), press, Machine(0.01, 5)], [0, 8], failures="operation")
    rules = [None, Sleep(wake_below=4), None]
    run = ecnlp.simulate(
        line, [0.9] * 3, waits=[0, 3, 0], sleep=rules, period=480, production_rate=0.6
    )
    assert run.production_rate == pytest.approx(0.6, rel=1e-3) and 0.8 < run.periods_met < 1
    assert run.working[1] == pytest.approx(0.6 / 0.97 * 1.7 / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"waits": [0, -5]}, "the wait of machine 2 is -5"),
        ({"waits": [0, math.nan]}, "is nan"),
        ({"waits": 5}, "waits is 5; it must be a list"),
        ({"waits": [5]}, "waits has length 1"),
        ({"period": 480}, "period is 480, but there is no production_rate"),
        ({"production_rate": 0.5}, "there is no period"),
        ({"period": 0, "production_rate": 0.5}, "period is 0"),
        ({"period": 1e9, "production_rate": 0.5}, "leave it out for the long run"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ecnlp.simulate(Line([Machine(0.02, 10)] * 2, [5]), [0.9, 0.9], **arguments)


@pytest.mark.parametrize("arguments", [{"waits": [0, 2]}, {"period": 9, "production_rate": 0.5}])
def test_machines_that_work_in_slots_are_refused(arguments):
    with pytest.raises(InputError, match="bernoulli, and those that work in slots"):
        ecnlp.simulate(Line([Machine.bernoulli(10)] * 2, [5]), [0.9, 0.9], **arguments)
