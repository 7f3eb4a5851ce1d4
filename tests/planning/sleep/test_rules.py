"""The rules that are chosen, and the restart of a whole line."""

import math
from dataclasses import replace

import made_up
import numpy as np
import pytest
import sleep_long_lines
import sleep_rules
import sleep_thresholds
from references import reference_lines
from samples import ROOT, line_of, slow

import ecnlp
from ecnlp import Line, Machine
from ecnlp.planning.sleep import search

SAW = Machine.from_mtbf(90, 20, idle_power=12, shortest_mttr=8, longest_mttr=8)
WASHER = replace(SAW, power=60, idle_power=50, off_power=2, cycle_time=0.5, startup_time=1)
OVEN = replace(WASHER, startup_time=60, startup_power=150)


def solved(*machines, rate=0.7, **options):
    return ecnlp.solve(Line(machines, [12]), rate, may_sleep=True, precision=3e-3, **options)


def test_a_plan_is_close_to_the_best_known_and_meets_its_demand():
    output, power = sleep_rules.on_reference(reference_lines("sleep")["balanced-4"])
    assert output > 0 and power < 0.01


def test_thresholds_are_nearly_as_good_as_the_best_of_all_rules():
    chain = sleep_thresholds.chain
    best, thresholds, none = sleep_thresholds.powers(chain.LINE, 5, chain.DEMAND)
    assert best * (1 - 1e-7) <= thresholds < 1.01 * best and none > 1.05 * best
    exact = ecnlp.solve(chain.as_ecnlp(chain.LINE, 5), chain.DEMAND, may_stop=True, period=math.inf)
    assert none == pytest.approx(exact.mean_power, rel=3e-3)


@pytest.mark.parametrize("may_stop", [False, True])
def test_a_plan_makes_and_draws_what_it_says(may_stop):
    stopping = {"may_stop": True, "period": math.inf} if may_stop else {}
    found = solved(WASHER, SAW, **stopping)
    line = Line([WASHER, SAW], [12])
    run = ecnlp.simulate(line, found.efficiencies, 3, sleep=found.sleep, precision=1e-3)
    share = found.running_share
    assert found.sleep[0] and found.sleep[1] is None and (share < 1) == may_stop
    assert share * run.production_rate > 0.7
    assert found.mean_power == pytest.approx(share * run.mean_power + 2 * (1 - share), rel=4e-3)
    assert found.mean_power < 0.8 * ecnlp.solve(line, 0.7, **stopping).mean_power


def test_a_tight_demand_is_still_met():
    most = ecnlp.production_rate(Line([WASHER, SAW], [12]), [SAW.max_efficiency] * 2)
    found = solved(
        replace(WASHER, startup_time=3), SAW, rate=0.98 * most, may_stop=True, period=math.inf
    )
    assert found.sleep[0].wake_below >= 3  # which bridges a start
    assert found.simulation.interval[0] >= 0.98 * most


def test_it_keeps_to_max_starts():
    washer = replace(WASHER, startup_time=4, startup_power=5)
    free = solved(washer, SAW, may_stop=True, period=math.inf).simulation.starts[0]
    found = solved(replace(washer, max_starts=0.97 * free), SAW, may_stop=True, period=math.inf)
    assert 0 < found.simulation.starts[0] <= 0.97 * free
    assert solved(replace(WASHER, max_starts=0), SAW, may_stop=True, period=math.inf).sleep == (
        None,
        None,
    )


@pytest.mark.slow
def test_two_levels_may_share_one_max_starts():
    oven = Machine.from_mtbf(300, 85, idle_power=74, shortest_mttr=14, longest_mttr=14)
    oven = replace(oven, cycle_time=0.4, startup_time=40, startup_power=140, cooling_time=120)
    line = Line([SAW, SAW, replace(oven, max_starts=0.05), SAW], [12, 24, 16])
    found = ecnlp.solve(line, 0.6, may_sleep=True, may_stop=True, period=math.inf, precision=5e-3)
    assert None not in (found.sleep[2].wake_below, found.sleep[2].wake_above)
    assert found.simulation.starts[2] <= 0.05


@pytest.mark.parametrize("machines", [(OVEN, SAW), (SAW, SAW)], ids=["no gain", "no start-up time"])
def test_where_no_rule_pays_the_plan_is_that_without_sleep(machines):
    awake = ecnlp.solve(Line(machines, [12]), 0.7, may_stop=True, period=math.inf)
    found = solved(*machines, may_stop=True, period=math.inf)
    assert found.sleep == (None, None)
    assert (found.mean_power, found.efficiencies) == (awake.mean_power, awake.efficiencies)


def test_a_line_that_never_fails_may_sleep():
    machines = [
        replace(m, failure_rate=0, min_efficiency=0, max_efficiency=1) for m in (WASHER, SAW)
    ]
    found = solved(*machines, may_stop=True, period=math.inf)
    assert found.sleep[0].wake_below == 1  # the longest sleep after which nothing runs dry
    assert solved(*machines, rate=1.1).status == "infeasible"


def test_a_restart_is_charged_once_in_each_period():
    line = Line([OVEN, SAW], [12])
    free = ecnlp.solve(line, 0.5, may_stop=True, period=math.inf)
    share = free.running_share
    # A start takes 148 kW more than being off for an hour, and staying on 48 kW more throughout.
    long = ecnlp.solve(line, 0.5, may_stop=True, period=1440)
    assert long.mean_power - free.mean_power == pytest.approx(148 * 60 / 1440)
    short = ecnlp.solve(line, 0.5, may_stop=True, period=300)
    assert short.mean_power - free.mean_power == pytest.approx(48 * (1 - share))
    assert ecnlp.solve(line_of(), 0.5, may_stop=True, period=1).mean_power == pytest.approx(
        ecnlp.solve(line_of(), 0.5, may_stop=True, period=math.inf).mean_power
    )


def test_a_demand_near_capacity_falls_back_on_the_plan_without_sleep():
    lazy = replace(SAW, idle_power=5, off_power=5, startup_time=2)
    most = ecnlp.production_rate(Line([lazy, SAW], [12]), [SAW.max_efficiency] * 2)
    found = solved(lazy, SAW, rate=0.9999 * most)
    assert (found.status, found.sleep) == ("optimal", (None, None))


def test_a_line_that_draws_nothing_needs_no_rule():
    machine = Machine(0.02, 0, startup_time=1)
    found = solved(machine, machine, rate=0.5)
    assert (found.status, found.mean_power, found.sleep) == ("optimal", 0, (None, None))


def test_a_marginal_power_is_that_of_running_longer_or_else_the_message_says_why_not():
    found, more = (
        solved(WASHER, SAW, rate=rate, may_stop=True, period=math.inf) for rate in (0.6, 0.62)
    )
    assert found.marginal_power == pytest.approx((more.mean_power - found.mean_power) / 0.02, 0.03)
    always_on = solved(WASHER, SAW)
    assert math.isnan(always_on.marginal_power) and "marginal power" in always_on.message


def test_the_search_changes_repair_times_too():
    furnace = Machine.from_mtbf(90, 80, shortest_mttr=4, longest_mttr=60, cycle_time=0.5)
    found = solved(WASHER, furnace, rate=0.7)
    at_bounds = solved(WASHER, replace(furnace, min_efficiency=furnace.max_efficiency), rate=0.7)
    assert found.sleep[0] and found.efficiencies[1] < 0.8
    assert found.mean_power < 0.9 * at_bounds.mean_power


@pytest.mark.slow
def test_spare_output_is_not_all_spent_on_the_first_machine_that_may_sleep(monkeypatch):
    line = made_up.with_startups(np.random.default_rng(0), 4)
    demand = 0.96 * made_up.capacity(line)
    found = ecnlp.solve(line, demand, may_sleep=True, precision=3e-3)
    monkeypatch.setattr(search, "SWEEPS", [s._replace(stiffness=math.inf) for s in search.SWEEPS])
    monkeypatch.setattr(search.SleepSearch, "try_rules_of_thumb", lambda *_: None)
    greedy = ecnlp.solve(line, demand, may_sleep=True, precision=3e-3)
    assert found.mean_power < 0.92 * greedy.mean_power


@pytest.mark.slow
def test_rules_and_longer_repairs_are_traded_against_each_other():
    table = ecnlp.read_lines(ROOT / "models" / "made_up_oven_line.csv")
    (case,) = ecnlp.cases_of(table.assign(shortest_mttr=table["mttr"]))
    found = ecnlp.solve(case.line, case.production_rate, may_sleep=True, precision=2e-3)
    assert found.mean_power < 1.01 * 95.4  # the least known, from a search with may_stop


@pytest.mark.parametrize("count", [slow(30), slow(100)])
def test_a_long_line_does_as_well_as_any_rule_of_thumb(count):
    found = sleep_long_lines.against_rules_of_thumb(count, is_uniform=True, precision=0.02)
    assert found.excess < 0.02 and found.rules > 0.9 * count


def test_a_huge_buffer_gives_no_power_below_the_floor():
    last = Machine(0.03, 40, cycle_time=0.5, max_efficiency=0.94, startup_time=1, max_starts=0.015)
    found = ecnlp.solve(Line([Machine(0, 50), last], [10**6]), 0.85, may_sleep=True, precision=5e-3)
    assert found.mean_power >= 0.85 * (50 + 40 * 0.5) and found.simulation.working[1] > 0.42
