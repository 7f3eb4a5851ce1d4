"""Rules in the simulator: by hand, against other simulators, and for any rules at all."""

import math
from dataclasses import replace

import made_up
import numpy as np
import pytest
import sleep_simulated as study
from references import reference_lines

import ecnlp
from ecnlp import InputError, Line, Machine, Sleep
from ecnlp.lines.sleep import places_downstream, places_upstream

REFERENCES = reference_lines("sleep")
SLOW = Machine(0, 5)
FAST = Machine(0, 10, 6, cycle_time=0.5, off_power=1, startup_time=2, name="Wash")


def test_the_cycle_worked_by_hand():
    run = study.by_hand()
    shares = run.asleep[0], run.starting[0], run.working[0], run.starts[0]
    assert shares == pytest.approx((6 / 16, 2 / 16, 8 / 16, 1 / 16), abs=2e-4)
    assert run.production_rate == pytest.approx(1)
    assert run.mean_power == pytest.approx(5 + (6 * 1 + 2 * 8 + 8 * 10) / 16, rel=1e-4)


def test_a_machine_that_cools_starts_sooner_after_a_short_sleep():
    line = Line([SLOW, replace(FAST, cooling_time=5)], [10], cycle_time=1)
    run = ecnlp.simulate(line, [1, 1], sleep=[None, Sleep(wake_above=3)], events=10**5)
    start = 2 * (1 - math.exp(-3 / 5))
    # It then works off 3 + start parts, at one more a minute than come in.
    assert run.starts[1] == pytest.approx(1 / (2 * (3 + start)), rel=1e-3)
    assert run.starting[1] / run.starts[1] == pytest.approx(start, rel=1e-3)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_rules(name):
    rate, power, starts = study.against_reference(REFERENCES[name], precision=1.5e-3)
    assert abs(rate) < 3e-3 and abs(power) < 3e-3 and abs(starts) < 0.01


def test_whole_parts_make_and_draw_the_same_behind_large_buffers():
    assert np.abs(study.against_whole_parts(40, duration=4e4)).max() < 0.015


@pytest.mark.parametrize("seed", range(12))
def test_no_rules_deadlock_a_line_or_add_to_its_output(seed):
    random = np.random.default_rng(seed)
    line = made_up.with_startups(random, 7)
    rules = []
    for i, machine in enumerate(line.machines):
        behind = places_downstream(line, i)
        before = places_upstream(line, i)
        below = int(random.choice([0, behind - 1])) if behind else None
        above = int(random.choice([1, before])) if before else None
        rules.append(Sleep(below, above) if machine.startup_time else None)
    point = [machine.max_efficiency for machine in line.machines]
    awake, run = (ecnlp.simulate(line, point, events=30_000, sleep=each) for each in (None, rules))
    assert 0.3 * awake.production_rate < run.production_rate < awake.interval[1]
    made = np.multiply(run.working, ecnlp.lines.line.speeds(line))
    assert made == pytest.approx(run.production_rate, rel=0.02)
    shares = run.working, run.starved, run.blocked, run.down, run.asleep, run.starting
    assert np.sum(shares, axis=0) == pytest.approx(1)
    assert not any(awake.asleep + awake.starts)


def test_the_picture_shows_the_time_asleep_and_starting():
    ax = ecnlp.plot_line(Line([FAST, SLOW], [10]), [1, 1], sleep=[Sleep(4), None])
    heights = {bars.get_label(): bars[0].get_height() for bars in ax.containers}
    assert (heights["asleep"], heights["starting"]) == pytest.approx((0.375, 0.125), abs=1e-3)


def with_rules(*rules, machines=(FAST, SLOW)):
    return ecnlp.simulate(Line(machines, [10]), [1, 1], sleep=rules)


SLOTS = Line([Machine(0.1, 1, distribution="geometric", startup_time=1, name="Wash")] * 2, [3])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_rules(None, Sleep(wake_above=2)), "machine 2 has a rule.*no startup_time"),
        (lambda: with_rules(Sleep(10), None), "Wash.*wake_below=10.*10 places"),
        (lambda: with_rules(Sleep(wake_above=1), None), "Wash.*no buffer places upstream"),
        (lambda: with_rules(None, Sleep(None, 11), machines=(SLOW, FAST)), "Wash.*more than 10"),
        (lambda: with_rules(4, None), "Wash.* is 4"),
        (lambda: with_rules(Sleep(4)), "length 1"),
        (lambda: Sleep(wake_above=0), "wake_above"),
        (lambda: replace(FAST, startup_power=0.5), "Wash.*at least the off power"),
        (lambda: ecnlp.simulate(SLOTS, [0.8, 0.8], sleep=[Sleep(1), None]), "Wash.*slots"),
        (lambda: ecnlp.solve(SLOTS, 0.5, may_sleep=True), "Wash.*slots"),
    ],
)
def test_bad_input_names_the_machine(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_parts_that_pile_up_before_a_sleeping_machine_are_no_output():
    last = Machine(0.03, 40, cycle_time=0.5, startup_time=1)
    line = Line([Machine(0, 50), last], [10**6])
    run = ecnlp.simulate(line, [1, 0.94], sleep=[None, Sleep(wake_above=10**6)], events=10**5)
    assert run.production_rate == pytest.approx(2 * run.working[1]) and run.production_rate < 0.1
    assert not run.settled and run.interval[0] < 1 <= run.interval[1]
